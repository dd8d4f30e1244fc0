//! The output half of `<stdio.h>`.

use super::format::format;
use super::{Builtin, Host, Plain};
use crate::interpret::memory::Kind;
use crate::interpret::{Step, fault};

/// A `FILE *` is one of these numbers, and points to nothing.
pub const STDOUT: i64 = 1;
pub const STDERR: i64 = 2;

pub fn function(name: &str) -> Option<Builtin> {
    let (arity, function): (usize, Plain) = match name {
        "putchar" => (1, |host, args| host.put(STDOUT, &[args[0] as u8]).map(|_| args[0] & 0xff)),
        "putc" | "fputc" => (2, |host, args| host.put(args[1], &[args[0] as u8]).map(|_| args[0] & 0xff)),
        "puts" => (1, |host, args| host.put(STDOUT, &[host.memory.string(args[0])?, b"\n"].concat())),
        "fputs" => (2, |host, args| {
            let length = host.memory.string(args[0])?.len();
            host.put_memory(args[1], args[0], length as u64)
        }),
        "fwrite" => (4, |host, args| {
            let size = host.memory.unsigned(args[1]).saturating_mul(host.memory.unsigned(args[2]));
            host.put_memory(args[3], args[0], size).map(|_| if size == 0 { 0 } else { args[2] })
        }),
        "write" => (3, |host, args| host.put_memory(args[0], args[1], host.memory.unsigned(args[2]))),
        "fflush" => (1, |host, _| Ok(if host.stdout.flush().is_ok() { 0 } else { -1 })),
        "printf" => (1, |host, args| host.print(STDOUT, args[0], &args[1..])),
        "fprintf" => (2, |host, args| host.print(args[0], args[1], &args[2..])),
        "sprintf" => (2, |host, args| host.print_into(args[0], -1, args[1], &args[2..])),
        "snprintf" => (3, |host, args| host.print_into(args[0], args[1], args[2], &args[3..])),
        "vprintf" => (2, |host, args| host.print(STDOUT, args[0], &host.listed(args[1])?)),
        "vfprintf" => (3, |host, args| host.print(args[0], args[1], &host.listed(args[2])?)),
        "vsprintf" => (3, |host, args| host.print_into(args[0], -1, args[1], &host.listed(args[2])?)),
        "vsnprintf" => (4, |host, args| host.print_into(args[0], args[1], args[2], &host.listed(args[3])?)),
        _ => return None,
    };
    Some(Builtin::Plain(arity, function))
}

impl Host<'_, '_> {
    fn put(&mut self, stream: i64, bytes: &[u8]) -> Step<i64> {
        let written = match stream {
            STDOUT => self.stdout.write_all(bytes),
            STDERR => self.stdout.flush().and_then(|()| self.stderr.write_all(bytes)),
            _ => return fault("output to a stream that is neither stdout nor stderr"),
        };
        match written {
            Ok(()) => Ok(bytes.len() as i64),
            // As the signal would end a native program.
            Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Err(super::Stop::Exit(0)),
            Err(error) => fault(format!("cannot write the program's output: {error}")),
        }
    }

    fn put_memory(&mut self, stream: i64, address: i64, size: u64) -> Step<i64> {
        let bytes = self.memory.bytes(address, size)?.to_vec();
        self.put(stream, &bytes)
    }

    fn print(&mut self, stream: i64, template: i64, args: &[i64]) -> Step<i64> {
        self.put(stream, &format(&self.memory, template, args)?)
    }

    fn print_into(&mut self, buffer: i64, capacity: i64, template: i64, args: &[i64]) -> Step<i64> {
        let mut text = format(&self.memory, template, args)?;
        let length = text.len();
        if let Some(room) = self.memory.unsigned(capacity).checked_sub(1) {
            text.truncate(room.min(length as u64) as usize);
            text.push(0);
            self.memory.write(buffer, &text)?;
        }
        Ok(length as i64)
    }

    /// The arguments that are left in a `va_list`. Some conventions pass the list itself, and others its address.
    fn listed(&self, list: i64) -> Step<Vec<i64>> {
        let is_list = |address| self.memory.kind_near(address) == Some(Kind::Arguments);
        let next = if is_list(list) { list } else { self.memory.load_pointer(list)? };
        if !is_list(next) {
            return fault("this list of arguments was not started");
        }
        Ok((0..).map_while(|index| self.memory.load(next + 8 * index, 8).ok()).collect())
    }
}
