//! Atomic accesses and fences.
//!
//! The IR has only sequentially consistent loads, stores and compare-and-swap, of 32 and 64 bits. Every
//! other update is a compare-and-swap loop, on the aligned word around it if it is narrower.

use super::cursor::show;
use super::operand::Operand;
use super::types::Ty;
use super::{Reader, Result};
use crate::ir::{Block, Edge, Flags, Inst, Op, Type, Value};

/// An atomic object, within the word that holds it.
struct Cell {
    /// The integer type of the object.
    ty: Ty,
    word_address: Value,
    /// Where a narrow object starts in its word.
    shift: Option<Value>,
}

impl Reader<'_> {
    /// Reads a scope and an ordering, and says whether it orders any other access.
    fn ordering(&mut self) -> Result<bool> {
        if self.cursor.eat_word("syncscope") {
            self.cursor.skip_brackets(b'(', b')')?;
        }
        let start = self.cursor;
        match self.cursor.word() {
            b"unordered" | b"monotonic" => Ok(false),
            b"acquire" | b"release" | b"acq_rel" | b"seq_cst" => Ok(true),
            _ => Err(start.expected("an ordering")),
        }
    }

    /// Reads the alignment of an atomic access to `ty`, and returns the integer type of its size.
    fn atomic_type(&mut self, ty: Ty) -> Result<Ty> {
        let align = self.stated_alignment()?;
        match self.types.width(ty).filter(|_| ty.is_int() || ty.is_float()) {
            Some(bits @ (8 | 16 | 32 | 64)) if align.is_none_or(|align| align >= bits / 8) => Ok(Ty::int(bits)),
            Some(8 | 16 | 32 | 64) => Err(self.error("a misaligned atomic access is not supported")),
            _ => Err(self.error(format!("an atomic access to {} is not supported", self.types.describe(ty)))),
        }
    }

    pub fn fence(&mut self) -> Result<Operand> {
        self.ordering()?;
        self.fence_if(true);
        Ok(Operand::void())
    }

    fn fence_if(&mut self, needed: bool) {
        if needed {
            self.op(Op::Fence, Type::Void, &[]);
        }
    }

    /// Whether a volatile access, between fences if it is ordered, serves. One of up to a word is indivisible.
    fn is_plain(&self, integer: Ty, ordered: bool) -> bool {
        integer.bits() < 32 || (!ordered && integer.bits() <= self.pointer.bits())
    }

    pub fn atomic_load(&mut self, ty: Ty, address: Value) -> Result<Operand> {
        let ordered = self.ordering()?;
        let integer = self.atomic_type(ty)?;
        let loaded = if self.is_plain(integer, ordered) {
            self.fence_if(ordered);
            let loaded = self.load(integer, address, Flags::VOLATILE);
            self.fence_if(ordered);
            loaded
        } else {
            Operand::new(integer, self.op(Op::AtomicLoad, integer.part(), &[address]))
        };
        Ok(self.integer_as(loaded, ty))
    }

    pub fn atomic_store(&mut self, value: Operand, address: Value) -> Result<()> {
        let ordered = self.ordering()?;
        let integer = self.atomic_type(value.ty)?;
        let value = self.as_integer(value);
        if self.is_plain(integer, ordered) {
            self.fence_if(ordered);
            self.store(&value, address, Flags::VOLATILE);
            self.fence_if(ordered);
        } else {
            self.op(Op::AtomicStore, Type::Void, &[value.value(), address]);
        }
        Ok(())
    }

    fn cell(&mut self, ty: Ty, address: Value) -> Cell {
        if ty.bits() >= 32 {
            return Cell { ty, word_address: address, shift: None };
        }
        let low = self.resize(&Operand::new(self.pointer, address), Ty::I32, false).value();
        let byte = self.op_with(Op::And, low, 3);
        let mirror = if self.module.globals.layout.big_endian { 4 - ty.bits() / 8 } else { 0 };
        let byte = self.op_with(Op::Xor, byte, mirror.into());
        Cell { ty, word_address: self.op_with(Op::And, address, -4), shift: Some(self.op_with(Op::Shl, byte, 3)) }
    }

    fn object_in(&mut self, cell: &Cell, word: Value) -> Operand {
        Operand::new(cell.ty, cell.shift.map_or(word, |shift| self.op2(Op::Shr, word, shift)))
    }

    /// Swaps in what `update` makes of the object until no other thread interferes. Returns the old object.
    fn update_loop(
        &mut self,
        cell: &Cell,
        update: impl FnOnce(&mut Self, &Operand) -> Result<Operand>,
    ) -> Result<Operand> {
        let ty = cell.ty.part();
        let [retry, done]: [Block; 2] = [(); 2].map(|()| self.function.add_block());
        let edge_with = |word| Edge { to: retry, args: [word].into_iter().collect() };
        let first = self.op(Op::AtomicLoad, ty, &[cell.word_address]);
        self.function.terminate_with_jump(self.block, edge_with(first), self.origin);
        self.block = retry;
        let word = self.function.add_param(retry, ty, self.origin);
        let old = self.object_in(cell, word);
        let new = update(self, &old)?;
        let new_word = match cell.shift {
            None => new.value(),
            Some(shift) => {
                let changed = self.arithmetic(Op::Xor, &old, &new);
                let changed = self.extend(&changed, false).value();
                let changed = self.op2(Op::Shl, changed, shift);
                self.op2(Op::Xor, word, changed)
            }
        };
        let seen = self.op(Op::Cas, ty, &[cell.word_address, word, new_word]);
        let failed = self.op2(Op::Ne, seen, word);
        let branch = Inst::new(Op::Branch, Type::Void, &[failed], self.origin).with_flags(Flags::UNLIKELY);
        self.function.terminate(retry, branch, [edge_with(seen), Edge::new(done)]);
        self.block = done;
        Ok(old)
    }

    pub fn read_modify_write(&mut self) -> Result<Operand> {
        self.cursor.eat_word("volatile");
        let start = self.cursor;
        let operation = self.cursor.word();
        let address = self.operand_of(self.pointer)?.value();
        self.cursor.expect(b',')?;
        let operand = self.typed_operand()?;
        self.ordering()?;
        let (ty, integer) = (operand.ty, self.atomic_type(operand.ty)?);
        let cell = self.cell(integer, address);
        let old = self.update_loop(&cell, |reader, old| {
            let pair = [reader.integer_as(old.clone(), ty), operand];
            let new = match (operation, super::instruction::binary_operator(operation)) {
                (b"xchg", _) => pair[1].clone(),
                (b"add" | b"sub" | b"and" | b"or" | b"xor" | b"fadd" | b"fsub", Some(op)) => reader.binary(op, pair)?,
                (b"nand", _) if ty.is_int() => {
                    let both = reader.arithmetic(Op::And, &pair[0], &pair[1]);
                    reader.arithmetic_with(Op::Xor, &both, -1)
                }
                (b"max", _) if ty.is_int() => reader.extremum(Op::Smax, &pair[0], &pair[1]),
                (b"min", _) if ty.is_int() => reader.extremum(Op::Smin, &pair[0], &pair[1]),
                (b"umax", _) if ty.is_int() => reader.extremum(Op::Umax, &pair[0], &pair[1]),
                (b"umin", _) if ty.is_int() => reader.extremum(Op::Umin, &pair[0], &pair[1]),
                (b"fmax", _) => reader.math_call("fmax", &pair, ty)?,
                (b"fmin", _) => reader.math_call("fmin", &pair, ty)?,
                _ => return Err(start.error(format!("the atomic operation `{}` is not supported", show(operation)))),
            };
            Ok(reader.as_integer(new))
        })?;
        Ok(self.integer_as(old, ty))
    }

    pub fn compare_exchange(&mut self) -> Result<Operand> {
        self.cursor.eat_word("weak");
        self.cursor.eat_word("volatile");
        let address = self.operand_of(self.pointer)?.value();
        self.cursor.expect(b',')?;
        let expected = self.integer_operand()?;
        self.cursor.expect(b',')?;
        let new = self.operand_of(expected.ty)?;
        self.ordering()?;
        self.ordering()?;
        let ty = self.atomic_type(expected.ty)?;
        let old = if ty.bits() >= 32 {
            Operand::new(ty, self.op(Op::Cas, ty.part(), &[address, expected.value(), new.value()]))
        } else {
            // A change to the rest of the word must not make it fail.
            let cell = self.cell(ty, address);
            self.update_loop(&cell, |reader, old| {
                let matches = reader.compare(Op::Eq, old, &expected);
                Ok(reader.choose(matches, &new, old))
            })?
        };
        let succeeded = self.compare(Op::Eq, &old, &expected);
        Ok(self.with_flag(old, succeeded))
    }
}
