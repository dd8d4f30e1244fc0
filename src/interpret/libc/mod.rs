//! Enough of the C library for examples and tests. It reaches nothing of the host but the two output streams.

mod format;
mod maths;
mod output;
mod strings;

use std::io::Write;

use super::memory::{Kind, Memory};
use super::{Step, Stop, fault};
use crate::ir::{Symbol, Type};

/// What a library function may touch.
pub struct Host<'m, 'w> {
    pub memory: Memory<'m>,
    /// Functions to run after `main`, last first.
    pub at_exit: Vec<i64>,
    stdout: &'w mut dyn Write,
    stderr: &'w mut dyn Write,
}

type Plain = fn(&mut Host, &[i64]) -> Step<i64>;

#[derive(Clone, Copy)]
pub enum Builtin {
    /// With the number of arguments that it needs.
    Plain(usize, Plain),
    Maths(maths::Function, Type),
    Setjmp,
    Longjmp,
}

impl Builtin {
    pub fn arity(self) -> usize {
        match self {
            Builtin::Plain(arity, _) => arity,
            Builtin::Maths(function, _) => function.arity(),
            Builtin::Setjmp => 1,
            Builtin::Longjmp => 2,
        }
    }
}

pub fn function(name: &[u8]) -> Option<Builtin> {
    let name = str::from_utf8(name).ok()?;
    let (arity, function): (usize, Plain) = match name {
        "setjmp" | "_setjmp" | "sigsetjmp" | "__sigsetjmp" => return Some(Builtin::Setjmp),
        "longjmp" | "_longjmp" | "siglongjmp" => return Some(Builtin::Longjmp),
        "abort" => (0, |_, _| fault("the program called abort")),
        "__assert_fail" => (1, |host, args| {
            fault(format!("assertion failed: {}", String::from_utf8_lossy(host.memory.string(args[0])?)))
        }),
        "exit" => (1, |_, args| Err(Stop::Exit(args[0] as i32))),
        "_exit" | "_Exit" => (1, |host, args| {
            host.at_exit.clear();
            Err(Stop::Exit(args[0] as i32))
        }),
        "atexit" => (1, |host, args| {
            host.at_exit.push(args[0]);
            Ok(0)
        }),
        "abs" | "labs" | "llabs" => (1, |_, args| Ok(args[0].wrapping_abs())),
        "malloc" => (1, |host, args| Ok(host.malloc(host.memory.unsigned(args[0]), 16))),
        "aligned_alloc" => (2, |host, args| {
            let align = u32::try_from(args[0]).ok().filter(|align| align.is_power_of_two());
            Ok(align.map_or(0, |align| host.malloc(host.memory.unsigned(args[1]), align)))
        }),
        "calloc" => (2, |host, args| host.calloc(args[0], args[1])),
        "realloc" => (2, |host, args| host.realloc(args[0], args[1])),
        "free" => (1, |host, args| host.free(args[0]).map(|()| 0)),
        _ => return output::function(name).or_else(|| strings::function(name)).or_else(|| maths::function(name)),
    };
    Some(Builtin::Plain(arity, function))
}

/// Makes the library's variable of this name, if it has one.
pub fn variable(symbol: Symbol, name: &[u8], memory: &mut Memory) -> Step<Option<i64>> {
    let stream = match name {
        b"stdout" => output::STDOUT,
        b"stderr" => output::STDERR,
        _ => return Ok(None),
    };
    let address = memory.allocate(memory.layout.pointer.bytes().into(), 8, Kind::Data(symbol))?;
    memory.store_pointer(address, stream)?;
    Ok(Some(address))
}

impl<'m, 'w> Host<'m, 'w> {
    pub fn new(memory: Memory<'m>, stdout: &'w mut dyn Write, stderr: &'w mut dyn Write) -> Self {
        Host { memory, at_exit: Vec::new(), stdout, stderr }
    }

    fn malloc(&mut self, size: u64, align: u32) -> i64 {
        self.memory.try_allocate(size, align, Kind::Heap).unwrap_or(0)
    }

    fn calloc(&mut self, count: i64, each: i64) -> Step<i64> {
        let size = self.memory.unsigned(count).saturating_mul(self.memory.unsigned(each));
        let block = self.malloc(size, 16);
        if block != 0 {
            self.memory.bytes_mut(block, size)?.fill(0);
        }
        Ok(block)
    }

    fn realloc(&mut self, old: i64, size: i64) -> Step<i64> {
        let (old_size, size) = (self.block_size(old)?, self.memory.unsigned(size));
        let new = self.malloc(size, 16);
        if new != 0 {
            self.memory.move_bytes(old, new, size.min(old_size))?;
            self.memory.release(old);
        }
        Ok(new)
    }

    fn free(&mut self, block: i64) -> Step<()> {
        self.block_size(block)?;
        self.memory.release(block);
        Ok(())
    }

    fn block_size(&self, block: i64) -> Step<u64> {
        match self.memory.object_at(block) {
            Some((Kind::Heap, size)) => Ok(size),
            _ if block == 0 => Ok(0),
            _ => fault("freeing what is not the start of a live heap block"),
        }
    }
}
