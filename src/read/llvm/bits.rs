//! The integer intrinsics, at any width: bit counts and permutations, overflow and saturation.

use super::operand::Operand;
use super::types::Ty;
use super::{Reader, Result};
use crate::ir::{Op, Type, Value};

/// Whether an operator of the IR works on this type as it is.
fn is_native(ty: Ty) -> bool {
    ty == Ty::I32 || ty == Ty::I64
}

/// The integer type that fills the parts of `ty`.
fn padded(ty: Ty) -> Ty {
    Ty::int(ty.part().bits() * ty.limbs() as u32)
}

impl Reader<'_> {
    /// The pair `{ value, i1 }`.
    pub fn with_flag(&mut self, mut value: Operand, flag: Value) -> Operand {
        value.parts.push(flag);
        let ty = self.types.structure(vec![value.ty, Ty::I1], false).expect("two integers are small");
        Operand { ty, ..value }
    }

    /// A minimum or a maximum.
    pub fn extremum(&mut self, op: Op, a: &Operand, b: &Operand) -> Operand {
        if a.parts.len() == 1 && a.ty != Ty::I1 {
            let [x, y] = [a, b].map(|operand| self.extend(operand, matches!(op, Op::Smin | Op::Smax)).value());
            return Operand::new(a.ty, self.op2(op, x, y));
        }
        let comparison = match op {
            Op::Smin => Op::Slt,
            Op::Smax => Op::Sgt,
            Op::Umin => Op::Ult,
            _ => Op::Ugt,
        };
        let first_wins = self.compare(comparison, a, b);
        self.choose(first_wins, a, b)
    }

    pub fn absolute(&mut self, a: &Operand) -> Operand {
        if a.parts.len() == 1 {
            let extended = self.extend(a, true).value();
            return Operand::new(a.ty, self.op1(Op::Abs, a.ty.part(), extended));
        }
        let sign = self.arithmetic_with(Op::Sar, a, i64::from(a.ty.bits() - 1));
        let flipped = self.arithmetic(Op::Xor, a, &sign);
        self.arithmetic(Op::Sub, &flipped, &sign)
    }

    /// -1, 0 or 1 as `a` is below, at or above `b`.
    pub fn three_way(&mut self, signed: bool, a: &Operand, b: &Operand, result: Ty) -> Operand {
        let ops = if signed { [Op::Sgt, Op::Slt] } else { [Op::Ugt, Op::Ult] };
        let [above, below] = ops.map(|op| self.compare(op, a, b));
        let difference = Operand::new(Ty::I32, self.op2(Op::Sub, above, below));
        self.resize(&difference, result, true)
    }

    /// [`Op::Clz`], [`Op::Ctz`] or [`Op::Popcnt`].
    pub fn count_bits(&mut self, op: Op, a: &Operand) -> Operand {
        let (part, spare) = (a.ty.part(), padded(a.ty).bits() - a.ty.bits());
        let mut limbs = if op == Op::Ctz { a.clone() } else { self.extend(a, false) }.parts;
        if op == Op::Ctz {
            // A one just above the top stops the count. The limb that counts first has to come last.
            limbs.reverse();
            if spare > 0 {
                limbs[0] = self.op_with(Op::Or, limbs[0], 1 << (part.bits() - spare));
            }
        }
        let mut count = self.op1(op, part, limbs[0]);
        for &limb in &limbs[1..] {
            let own = self.op1(op, part, limb);
            if op != Op::Popcnt {
                let (is_zero, none) = (self.op_with(Op::Eq, limb, 0), self.function.constant(Type::I64, 0));
                count = self.choose_part(is_zero, count, none);
            }
            count = self.op2(Op::Add, count, own);
        }
        let count = self.op_with(Op::Sub, count, if op == Op::Clz { spare.into() } else { 0 });
        self.resize(&Operand::new(Ty::int(part.bits()), count), a.ty, false)
    }

    /// The bytes in reverse order, or else the bits.
    pub fn reverse(&mut self, a: &Operand, bits_too: bool) -> Operand {
        const SWAPS: [(i64, i64); 3] =
            [(4, 0x0f0f_0f0f_0f0f_0f0f), (2, 0x3333_3333_3333_3333), (1, 0x5555_5555_5555_5555)];
        let mut whole = Operand { ty: padded(a.ty), parts: a.parts.iter().rev().copied().collect() };
        for limb in &mut whole.parts {
            *limb = self.op1(Op::Bswap, a.ty.part(), *limb);
            for (distance, mask) in SWAPS.into_iter().filter(|_| bits_too) {
                let (low, high) = (self.op_with(Op::And, *limb, mask), self.op_with(Op::Shr, *limb, distance));
                let (low, high) = (self.op_with(Op::Shl, low, distance), self.op_with(Op::And, high, mask));
                *limb = self.op2(Op::Or, low, high);
            }
        }
        let lowered = self.arithmetic_with(Op::Shr, &whole, i64::from(whole.ty.bits() - a.ty.bits()));
        self.resize(&lowered, a.ty, false)
    }

    /// Shifts the pair `high:low`, and keeps its high half for a left shift or else its low half.
    pub fn funnel_shift(&mut self, left: bool, high: &Operand, low: &Operand, count: &Operand) -> Result<Operand> {
        let (ty, bits) = (high.ty, i64::from(high.ty.bits()));
        if is_native(ty) && high.parts == low.parts {
            let count = self.shift_count(count);
            return Ok(Operand::new(ty, self.op2(if left { Op::Rotl } else { Op::Rotr }, high.value(), count)));
        }
        let count = if ty.bits().is_power_of_two() {
            self.arithmetic_with(Op::And, count, bits - 1)
        } else {
            let width = self.integer(ty, bits);
            self.divide(Op::Urem, count, &width)?
        };
        let ((kept, forward), (other, backward)) =
            if left { ((high, Op::Shl), (low, Op::Shr)) } else { ((low, Op::Shr), (high, Op::Shl)) };
        let own = self.arithmetic(forward, kept, &count);
        let known = self.extend(&count, false).value();
        let incoming = match self.function.as_constant(known) {
            Some(0) => return Ok(own),
            Some(count) => self.arithmetic_with(backward, other, bits - count),
            None => {
                // In two steps, because the whole distance may be the width.
                let (started, last) = (self.arithmetic_with(backward, other, 1), self.integer(ty, bits - 1));
                let rest = self.arithmetic(Op::Sub, &last, &count);
                self.arithmetic(backward, &started, &rest)
            }
        };
        Ok(self.arithmetic(Op::Or, &own, &incoming))
    }

    /// The wrapped sum, difference or product, and whether it differs from the true one.
    pub fn overflowing(&mut self, op: Op, signed: bool, a: &Operand, b: &Operand) -> (Operand, Value) {
        let ty = a.ty;
        if op == Op::Mul && !is_native(ty) {
            let double = Ty::int(2 * ty.bits());
            let [a, b] = [a, b].map(|factor| self.resize(factor, double, signed));
            let exact = self.arithmetic(op, &a, &b);
            let result = self.resize(&exact, ty, signed);
            let restored = self.resize(&result, double, signed);
            return (result, self.compare(Op::Ne, &exact, &restored));
        }
        let result = self.arithmetic(op, a, b);
        let overflow = match (op, signed) {
            (Op::Add, false) => self.compare(Op::Ult, &result, a),
            (Op::Sub, false) => self.compare(Op::Ult, a, b),
            (Op::Mul, false) => {
                let high = self.op2(Op::Umulh, a.value(), b.value());
                self.op_with(Op::Ne, high, 0)
            }
            (Op::Mul, true) => {
                let high = self.op2(Op::Mulh, a.value(), b.value());
                let sign = self.op_with(Op::Sar, result.value(), i64::from(ty.bits() - 1));
                self.op2(Op::Ne, high, sign)
            }
            _ => {
                // The result should fall below `a` just when `b` pulls that way.
                let fell = self.compare(Op::Slt, &result, a);
                let should_fall = self.compare_with(if op == Op::Add { Op::Slt } else { Op::Sgt }, b, 0);
                self.op2(Op::Xor, fell, should_fall)
            }
        };
        (result, overflow)
    }

    pub fn saturating(&mut self, op: Op, signed: bool, a: &Operand, b: &Operand) -> Operand {
        let (result, overflow) = self.overflowing(op, signed, a, b);
        let bound = if signed {
            // An overflow gives the wrong sign, so the bound is the one on the other side.
            let (top, one) = (i64::from(a.ty.bits() - 1), self.integer(a.ty, 1));
            let (sign, lowest) =
                (self.arithmetic_with(Op::Sar, &result, top), self.arithmetic_with(Op::Shl, &one, top));
            self.arithmetic(Op::Xor, &sign, &lowest)
        } else {
            self.integer(a.ty, if op == Op::Add { -1 } else { 0 })
        };
        self.choose(overflow, &bound, &result)
    }
}
