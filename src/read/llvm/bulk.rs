//! `memcpy`, `memmove` and `memset`: in line when small and of constant size, otherwise the C library's.

use super::operand::Operand;
use super::types::Ty;
use super::{Reader, Result};
use crate::ir::{Edge, Flags, Op, Type, Value};

/// The most machine words that are copied or set in line.
const INLINE_WORDS: u32 = 12;
/// The same for an overlapping copy, which holds all of them in registers at once.
const INLINE_MOVE_WORDS: u32 = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bulk {
    Copy,
    Move,
    Set,
}

impl Reader<'_> {
    /// `source` is an address, or the byte to set. An `inline` operation never calls the library.
    pub fn bulk(&mut self, bulk: Bulk, [to, source, count, volatile]: [&Operand; 4], inline: bool) -> Result<()> {
        let count = self.resize(count, self.pointer, false);
        let is_volatile = self.function.as_constant(volatile.value()) != Some(0);
        let flags = if is_volatile { Flags::VOLATILE } else { Flags::NONE };
        let limit = self.pointer.bits() / 8 * if bulk == Bulk::Move { INLINE_MOVE_WORDS } else { INLINE_WORDS };
        match self.function.as_constant(count.value()).filter(|bytes| (0..=limit.into()).contains(bytes)) {
            Some(0) => {}
            Some(_) if bulk == Bulk::Copy && !is_volatile => {
                self.op(Op::Blit, Type::Void, &[source.value(), to.value(), count.value()]);
            }
            Some(bytes) => self.bulk_in_line(bulk, to.value(), source, bytes, flags),
            None if bulk == Bulk::Move && is_volatile => {
                return Err(self.error("a volatile `memmove` is not supported"));
            }
            None if is_volatile || inline => self.bulk_loop(bulk, to.value(), source, count.value(), flags),
            None => {
                let (routine, source) = match bulk {
                    Bulk::Copy => ("memcpy", source.clone()),
                    Bulk::Move => ("memmove", source.clone()),
                    Bulk::Set => ("memset", self.resize(source, Ty::I32, false)),
                };
                self.call_runtime(routine, &[to.clone(), source, count], self.pointer)?;
            }
        }
        Ok(())
    }

    fn bulk_in_line(&mut self, bulk: Bulk, to: Value, source: &Operand, bytes: i64, flags: Flags) {
        let pattern = (bulk == Bulk::Set).then(|| {
            let byte = self.resize(source, self.pointer, false);
            self.arithmetic_with(Op::Mul, &byte, 0x0101_0101_0101_0101)
        });
        let (mut words, mut offset) = (Vec::new(), 0);
        while offset < bytes {
            let ty = Ty::int((8 << (bytes - offset).min(8).ilog2()).min(self.pointer.bits()));
            let word = match &pattern {
                Some(pattern) => self.resize(pattern, ty, false),
                None => {
                    let address = self.offset_address(source.value(), offset);
                    self.load(ty, address, flags)
                }
            };
            words.push((word, offset));
            offset += i64::from(ty.bits() / 8);
        }
        for (word, offset) in words {
            let address = self.offset_address(to, offset);
            self.store(&word, address, flags);
        }
    }

    fn bulk_loop(&mut self, bulk: Bulk, to: Value, source: &Operand, count: Value, flags: Flags) {
        let [test, body, done] = [(); 3].map(|()| self.function.add_block());
        let index = self.function.add_param(test, self.pointer.part(), self.origin);
        let zero = self.integer(self.pointer, 0);
        self.function.terminate_with_jump(self.block, Edge { to: test, args: zero.parts }, self.origin);
        self.block = test;
        let more = self.op2(Op::Ult, index, count);
        self.terminate(Op::Branch, &[more], [body, done]);
        self.block = body;
        let byte = if bulk == Bulk::Set {
            source.clone()
        } else {
            let address = self.op2(Op::Add, source.value(), index);
            self.load(Ty::I8, address, flags)
        };
        let address = self.op2(Op::Add, to, index);
        self.store(&byte, address, flags);
        let next = self.op_with(Op::Add, index, 1);
        self.function.terminate_with_jump(body, Edge { to: test, args: [next].into_iter().collect() }, self.origin);
        self.block = done;
    }
}
