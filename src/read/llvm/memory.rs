//! Stack allocation, address arithmetic, and loads and stores of every type.

use super::operand::Operand;
use super::types::{Kind, Ty};
use super::{Reader, Result};
use crate::ir::{Flags, Inst, Op, SlotData, Type, Value, ValueList};

/// What [`Op::Alloc`] aligns to.
const DYNAMIC_ALIGN: u32 = 16;
/// Larger objects do not get a place in the frame, so that its offsets stay small.
const LARGEST_SLOT: u64 = 1 << 30;

impl Reader<'_> {
    pub fn alloca(&mut self) -> Result<Operand> {
        let ty = self.any_type()?;
        let data = self.types.get(ty);
        let (mut count, mut align) = (None, data.align);
        while self.cursor.eat_operand_comma() {
            if self.cursor.eat_word("align") {
                align = self.alignment()?;
            } else {
                let operand = self.integer_operand()?;
                count = Some(self.resize(&operand, self.pointer, false).value());
            }
        }
        let constant_count = count.map_or(Some(1), |count| self.function.as_constant(count));
        let size = constant_count.and_then(|count| data.size.checked_mul(count as u64));
        if let Some(size) = size.filter(|&size| self.in_entry && size <= LARGEST_SLOT) {
            let slot = self.function.slots.push(SlotData { size, align });
            return Ok(Operand::new(self.pointer, self.function.slot_address(slot, 0)));
        }
        let count = count.unwrap_or_else(|| self.integer(self.pointer, 1).value());
        let slack = i64::from(align.saturating_sub(DYNAMIC_ALIGN));
        let size = self.scaled(count, data.size);
        let size = self.op_with(Op::Add, size, slack);
        let mut address = self.op(Op::Alloc, self.pointer.part(), &[size]);
        if slack > 0 {
            address = self.op_with(Op::Add, address, slack);
            address = self.op_with(Op::And, address, -i64::from(align));
        }
        Ok(Operand::new(self.pointer, address))
    }

    fn scaled(&mut self, index: Value, size: u64) -> Value {
        if size.is_power_of_two() && size.ilog2() < self.pointer.bits() {
            self.op_with(Op::Shl, index, size.ilog2().into())
        } else {
            self.op_with(Op::Mul, index, size as i64)
        }
    }

    /// `getelementptr`. All constant indices go into one offset, added last, where an addressing mode finds it.
    pub fn element_address(&mut self) -> Result<Operand> {
        let mut ty = self.any_type()?;
        self.cursor.expect(b',')?;
        let mut address = self.typed_operand()?;
        if self.types.lane_type(address.ty) != self.pointer {
            return Err(self.unsuitable("a pointer", address.ty));
        }
        let (mut offset, mut is_first) = (0_i64, true);
        while self.cursor.eat_operand_comma() {
            self.cursor.eat_word("inrange");
            let start = self.cursor;
            let index = self.typed_operand()?;
            self.require_integer(index.ty)?;
            let constant = self.function.as_constant(index.value());
            match self.types.kind(ty) {
                _ if std::mem::take(&mut is_first) => {}
                Kind::Array(element, _) | Kind::Vector(element, _) => ty = element,
                _ => {
                    let member = constant.and_then(|index| self.types.member(ty, index as u64));
                    let member =
                        member.ok_or_else(|| start.error(format!("{} has no such member", self.types.describe(ty))))?;
                    (ty, offset) = (member.ty, offset.wrapping_add(member.offset as i64));
                    continue;
                }
            }
            let size = self.types.get(ty).size;
            if let Some(index) = constant.filter(|_| matches!(index.ty, Ty::I32 | Ty::I64)) {
                offset = offset.wrapping_add(index.wrapping_mul(size as i64));
                continue;
            }
            address = self.each_lane(&[address, index], |reader, lane| {
                let index = reader.resize(&lane[1], reader.pointer, true).value();
                let step = reader.scaled(index, size);
                Ok(Operand::new(reader.pointer, reader.op2(Op::Add, lane[0].value(), step)))
            })?;
        }
        for part in &mut address.parts {
            *part = self.offset_address(*part, offset);
        }
        Ok(address)
    }

    /// `atomic` and `volatile`.
    #[inline]
    pub fn access_words(&mut self) -> (bool, Flags) {
        let atomic = self.cursor.eat_word("atomic");
        (atomic, if self.cursor.eat_word("volatile") { Flags::VOLATILE } else { Flags::NONE })
    }

    /// The IR's accesses work at any alignment, so only atomic ones care.
    #[inline]
    pub fn stated_alignment(&mut self) -> Result<Option<u32>> {
        if !self.cursor.eat_operand_comma() {
            return Ok(None);
        }
        self.cursor.expect_word("align")?;
        self.alignment().map(Some)
    }

    #[inline]
    pub fn load_instruction(&mut self) -> Result<Operand> {
        let (atomic, flags) = self.access_words();
        let ty = self.value_type()?;
        self.cursor.expect(b',')?;
        let address = self.operand_of(self.pointer)?.value();
        if atomic {
            return self.atomic_load(ty, address);
        }
        self.stated_alignment()?;
        Ok(self.load(ty, address, flags))
    }

    #[inline]
    pub fn store_instruction(&mut self) -> Result<Operand> {
        let (atomic, flags) = self.access_words();
        let value = self.typed_operand()?;
        self.cursor.expect(b',')?;
        let address = self.operand_of(self.pointer)?.value();
        if atomic {
            self.atomic_store(value, address)?;
        } else {
            self.stated_alignment()?;
            self.store(&value, address, flags);
        }
        Ok(Operand::void())
    }

    #[inline]
    fn access(&mut self, op: Op, ty: Type, operands: &[Value], flags: Flags) -> Value {
        self.function.append(self.block, Inst::new(op, ty, operands, self.origin).with_flags(flags))
    }

    /// The scalars of `ty` with their offsets. A vector whose lanes are not whole bytes counts as one.
    fn stored_pieces(&self, ty: Ty) -> Vec<(Ty, i64)> {
        let mut pieces = Vec::new();
        for (piece, offset) in self.types.flatten(ty) {
            let (lane, count) = self.types.as_vector(piece).unwrap_or((piece, 1));
            match self.types.width(lane).filter(|bits| bits % 8 == 0) {
                Some(bits) => {
                    pieces.extend((0..count).map(|index| (lane, offset as i64 + i64::from(index * bits / 8))))
                }
                None => pieces.push((piece, offset as i64)),
            }
        }
        pieces
    }

    /// The accesses that cover an integer: each one's type, its offset in memory, and its place in the value.
    fn chunks(&self, ty: Ty) -> impl Iterator<Item = (Ty, i64, u32)> + use<> {
        let (bytes, big_endian) = (ty.bits().div_ceil(8), self.module.globals.layout.big_endian);
        let mut done = 0;
        std::iter::from_fn(move || {
            let (start, size) = (done, 1 << (bytes - done).min(8).checked_ilog2()?);
            done += size;
            Some((Ty::int(8 * size), i64::from(if big_endian { bytes - done } else { start }), 8 * start))
        })
    }

    #[inline]
    pub fn load(&mut self, ty: Ty, address: Value, flags: Flags) -> Operand {
        let op = match self.types.kind(ty) {
            Kind::Int(32 | 64) | Kind::Float(_) => Op::Load,
            Kind::Int(8) => Op::Load8u,
            Kind::Int(16) => Op::Load16u,
            _ => return self.load_in_pieces(ty, address, flags),
        };
        let loaded = self.access(op, ty.part(), &[address], flags);
        self.undecided_load = Some(loaded);
        Operand::new(ty, loaded)
    }

    fn load_in_pieces(&mut self, ty: Ty, address: Value, flags: Flags) -> Operand {
        let mut parts = ValueList::new();
        for (piece, offset) in self.stored_pieces(ty) {
            let address = self.offset_address(address, offset);
            if piece.is_float() {
                parts.push(self.load(piece, address, flags).value());
                continue;
            }
            let bits = self.types.width(piece).unwrap_or(0);
            let mut whole = self.integer(Ty::int(bits.next_multiple_of(8)), 0);
            for (chunk, offset, place) in self.chunks(whole.ty) {
                let address = self.offset_address(address, offset);
                let loaded = self.load(chunk, address, flags);
                let loaded = self.resize(&loaded, Ty::int(whole.ty.part().bits()), false).value();
                let loaded = self.op_with(Op::Shl, loaded, (place % 64).into());
                let limb = &mut whole.parts[place as usize / 64];
                *limb = self.op2(Op::Or, *limb, loaded);
            }
            let integer = self.resize(&whole, Ty::int(bits), false);
            parts.extend(self.integer_as(integer, piece).parts);
        }
        Operand { ty, parts }
    }

    #[inline]
    pub fn store(&mut self, value: &Operand, address: Value, flags: Flags) {
        let op = match self.types.kind(value.ty) {
            Kind::Int(32 | 64) | Kind::Float(_) => Op::Store,
            Kind::Int(8) => Op::Store8,
            Kind::Int(16) => Op::Store16,
            _ => return self.store_in_pieces(value, address, flags),
        };
        self.access(op, Type::Void, &[value.value(), address], flags);
    }

    fn store_in_pieces(&mut self, value: &Operand, address: Value, flags: Flags) {
        let mut parts = value.parts.iter().copied();
        for (ty, offset) in self.stored_pieces(value.ty) {
            let address = self.offset_address(address, offset);
            let piece = Operand { ty, parts: parts.by_ref().take(self.types.parts(ty)).collect() };
            if ty.is_float() {
                self.store(&piece, address, flags);
                continue;
            }
            let integer = self.as_integer(piece);
            let whole = self.resize(&integer, Ty::int(integer.ty.bits().next_multiple_of(8)), false);
            for (chunk, offset, place) in self.chunks(whole.ty) {
                let limb = self.op_with(Op::Shr, whole.parts[place as usize / 64], (place % 64).into());
                let stored = self.resize(&Operand::new(Ty::int(whole.ty.part().bits()), limb), chunk, false);
                let address = self.offset_address(address, offset);
                self.store(&stored, address, flags);
            }
        }
    }
}
