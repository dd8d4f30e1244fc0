//! Integers of more than 64 bits, as schoolbook arithmetic on 64-bit limbs, without branches.

use super::Reader;
use super::operand::Operand;
use crate::ir::{Op, Type, Value, ValueList};

impl Reader<'_> {
    /// The limb that would come after these, which are already extended.
    pub fn fill_above(&mut self, limbs: &[Value], signed: bool) -> Value {
        if signed { self.op_with(Op::Sar, limbs[limbs.len() - 1], 63) } else { self.function.constant(Type::I64, 0) }
    }

    pub fn wide_arithmetic(&mut self, op: Op, left: &Operand, right: &Operand) -> Operand {
        let (a, b) = (&left.parts[..], &right.parts[..]);
        let parts = match op {
            Op::Add | Op::Sub => self.carry_chain(op, a, b),
            Op::Mul => self.wide_product(a, b),
            Op::Shl | Op::Shr | Op::Sar => {
                let count = self.shift_count(right);
                let limbs = if op == Op::Shl { left.clone() } else { self.extend(left, op == Op::Sar) }.parts;
                self.wide_shift(op, limbs, count)
            }
            _ => a.iter().zip(b).map(|(&a, &b)| self.op2(op, a, b)).collect(),
        };
        Operand { ty: left.ty, parts }
    }

    fn carry_chain(&mut self, op: Op, left: &[Value], right: &[Value]) -> ValueList {
        let mut carry = self.function.constant(Type::I32, 0);
        let mut limbs = ValueList::new();
        for (&a, &b) in left.iter().zip(right) {
            let carried = self.op1(Op::Zext32, Type::I64, carry);
            let partial = self.op2(op, a, b);
            let total = self.op2(op, partial, carried);
            limbs.push(total);
            if limbs.len() < left.len() {
                let (first, second) = (self.wrapped(op, a, partial), self.wrapped(op, partial, total));
                carry = self.op2(Op::Or, first, second);
            }
        }
        limbs
    }

    /// Whether adding to or subtracting from `before` wrapped around to give `after`.
    fn wrapped(&mut self, op: Op, before: Value, after: Value) -> Value {
        match op {
            _ if before == after => self.function.constant(Type::I32, 0),
            Op::Add => self.op2(Op::Ult, after, before),
            _ => self.op2(Op::Ult, before, after),
        }
    }

    fn wide_product(&mut self, left: &[Value], right: &[Value]) -> ValueList {
        let mut product = ValueList::from_elem(self.function.constant(Type::I64, 0), left.len());
        for (place, &factor) in right.iter().enumerate() {
            for (half, start) in [(Op::Mul, place), (Op::Umulh, place + 1)] {
                let row: ValueList =
                    left[..left.len() - start].iter().map(|&limb| self.op2(half, limb, factor)).collect();
                let sum = self.carry_chain(Op::Add, &row, &product[start..]);
                product[start..].copy_from_slice(&sum);
            }
        }
        product
    }

    /// The 64 bits of `limbs` from bit `start` up. Below the limbs are zeros, and above them is `fill`.
    pub fn window(&mut self, limbs: &[Value], start: i64, fill: Value) -> Value {
        let zero = self.function.constant(Type::I64, 0);
        let limb = |index: i64| usize::try_from(index).map_or(zero, |index| limbs.get(index).copied().unwrap_or(fill));
        let (index, shift) = (start >> 6, start & 63);
        if shift == 0 {
            return limb(index);
        }
        let (low, high) =
            (self.op_with(Op::Shr, limb(index), shift), self.op_with(Op::Shl, limb(index + 1), 64 - shift));
        self.op2(Op::Or, low, high)
    }

    fn wide_shift(&mut self, op: Op, mut limbs: ValueList, count: Value) -> ValueList {
        let fill = self.fill_above(&limbs, op == Op::Sar);
        let places = 0..limbs.len() as i64;
        let direction = if op == Op::Shl { -1 } else { 1 };
        if let Some(count) = self.function.as_constant(count) {
            return places.map(|place| self.window(&limbs, 64 * place + direction * count, fill)).collect();
        }
        // Each higher bit of the count moves whole limbs.
        for distance in (0..).map(|power| 1 << power).take_while(|&distance| distance < places.end) {
            let bit = self.op_with(Op::And, count, 64 * distance);
            let moved = places.clone().map(|place| {
                let source = self.window(&limbs, 64 * (place + direction * distance), fill);
                self.choose_part(bit, source, limbs[place as usize])
            });
            limbs = moved.collect();
        }
        // What comes from a neighbour moves by 64 - count, in two steps because that may be 64.
        let (forward, backward) = if op == Op::Shl { (Op::Shl, Op::Shr) } else { (Op::Shr, Op::Shl) };
        let complement = self.op_with(Op::Xor, count, 63);
        let shifted = places.map(|place| {
            let own = self.op2(forward, limbs[place as usize], count);
            let neighbour = self.window(&limbs, 64 * (place + direction), fill);
            let neighbour = self.op_with(backward, neighbour, 1);
            if self.function.as_constant(neighbour) == Some(0) {
                return own;
            }
            let neighbour = self.op2(backward, neighbour, complement);
            self.op2(Op::Or, own, neighbour)
        });
        shifted.collect()
    }

    /// The operands are already extended.
    pub fn wide_compare(&mut self, op: Op, left: &[Value], right: &[Value]) -> Value {
        let unsigned = match op {
            Op::Eq | Op::Ne => {
                let mut differences = self.function.constant(Type::I64, 0);
                for (&a, &b) in left.iter().zip(right) {
                    let difference = self.op2(Op::Xor, a, b);
                    differences = self.op2(Op::Or, differences, difference);
                }
                return self.op_with(op, differences, 0);
            }
            Op::Slt => Op::Ult,
            Op::Sle => Op::Ule,
            Op::Sgt => Op::Ugt,
            Op::Sge => Op::Uge,
            _ => op,
        };
        // The highest limb that differs decides.
        let mut answer = self.op2(unsigned, left[0], right[0]);
        for place in 1..left.len() {
            let here = self.op2(if place + 1 == left.len() { op } else { unsigned }, left[place], right[place]);
            let equal = self.op2(Op::Eq, left[place], right[place]);
            answer = self.choose_part(equal, answer, here);
        }
        answer
    }
}
