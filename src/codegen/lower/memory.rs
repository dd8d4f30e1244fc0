//! Copies, and the loads and stores of the pieces of an aggregate. None touches a byte past the end.

use super::Lowering;
use super::places::Piece;
use crate::ir::{Aggregate, Function, Op, SlotData, Type, Value};

/// A longer copy calls `memcpy`.
const MAX_INLINE_WORDS: u64 = 16;

impl Lowering<'_> {
    pub(super) fn offset(&mut self, function: &mut Function, address: Value, offset: u64) -> Value {
        self.with_constant(function, Op::Add, address, offset as i64)
    }

    /// The address of a new slot, into which whole words may be stored.
    pub(super) fn new_slot(&mut self, function: &mut Function, size: u64, align: u32) -> Value {
        let word = function.layout.pointer.bytes();
        let slot = function.slots.push(SlotData { size: size.next_multiple_of(word.into()), align: align.max(word) });
        function.slot_address(slot, 0)
    }

    /// The two places are the same or do not overlap.
    pub(super) fn copy(&mut self, function: &mut Function, from: Value, to: Value, bytes: u64) {
        let word = u64::from(function.layout.pointer.bytes());
        if bytes > MAX_INLINE_WORDS * word {
            let count = function.constant(function.layout.pointer, bytes as i64);
            self.call_symbol(function, self.emitter.memcpy, &[to, from, count], Type::Void);
            return;
        }
        let mut done = 0;
        while done < bytes {
            let mut size = word.min(1 << (bytes - done).ilog2());
            // One access that overlaps the last is better than several small ones.
            if self.emitter.machine.costs.fast_unaligned && size < word && size < bytes - done && 2 * size <= bytes {
                size *= 2;
                done = bytes - size;
            }
            let value = self.load_bytes(function, from, done, size);
            self.store_bytes(function, value, to, done, size);
            done += size;
        }
    }

    fn load_bytes(&mut self, function: &mut Function, address: Value, offset: u64, bytes: u64) -> Value {
        let (op, ty) = match bytes {
            1 => (Op::Load8u, Type::I32),
            2 => (Op::Load16u, Type::I32),
            4 => (Op::Load, Type::I32),
            _ => (Op::Load, Type::I64),
        };
        let address = self.offset(function, address, offset);
        self.op(function, op, ty, &[address])
    }

    /// Stores one or two bytes of `value`, or else all of it.
    pub(super) fn store_bytes(
        &mut self,
        function: &mut Function,
        value: Value,
        address: Value,
        offset: u64,
        bytes: u64,
    ) {
        let op = match bytes {
            1 => Op::Store8,
            2 => Op::Store16,
            _ => Op::Store,
        };
        let address = self.offset(function, address, offset);
        self.op(function, op, Type::Void, &[value, address]);
    }

    /// The piece of the aggregate at `address`, as its register holds it.
    pub(super) fn load_piece(
        &mut self,
        function: &mut Function,
        address: Value,
        aggregate: Aggregate,
        piece: Piece,
    ) -> Value {
        let width = u64::from(piece.ty.bytes());
        // Fields on the stack have probably just been stored, and a load that spans two stores has to wait for them.
        let is_half = |offset| {
            self.emitter.aggregates.contents(aggregate).is_some_and(|contents| {
                contents.scalars.iter().any(|scalar| (scalar.offset, scalar.bytes) == (offset, 4))
            })
        };
        let by_halves =
            self.emitter.settings.optimise && function[address].op == Op::Slot && width == 8 && is_half(piece.offset);
        if piece.bytes >= width && !by_halves || piece.ty.is_float() {
            let address = self.offset(function, address, piece.offset);
            return self.op(function, Op::Load, piece.ty, &[address]);
        }
        if piece.is_scalar {
            return self.load_bytes(function, address, piece.offset, piece.bytes);
        }
        let (mut whole, mut done) = (function.constant(piece.ty, 0), 0);
        while done < piece.bytes {
            let size = 4.min(1 << (piece.bytes - done).ilog2());
            let mut part = self.load_bytes(function, address, piece.offset + done, size);
            if piece.ty == Type::I64 {
                part = self.op(function, Op::Zext32, Type::I64, &[part]);
            }
            let below = if function.layout.big_endian { width - done - size } else { done };
            part = self.with_constant(function, Op::Shl, part, 8 * below as i64);
            whole = self.op(function, Op::Or, piece.ty, &[whole, part]);
            done += size;
        }
        whole
    }

    /// Stores a piece into a slot from [`Lowering::new_slot`].
    pub(super) fn store_piece(&mut self, function: &mut Function, value: Value, slot: Value, piece: Piece) {
        self.store_bytes(
            function,
            value,
            slot,
            piece.offset,
            if piece.is_scalar { piece.bytes } else { piece.ty.bytes().into() },
        );
    }
}
