//! Division by a constant becomes multiplication by its reciprocal, after Granlund and Montgomery.

use super::Context;
use super::edit::{Emitted, expand_insts};
use crate::ir::{Function, Op, Type, Value};

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    expand_insts(
        function,
        |inst| matches!(inst.op, Op::Div | Op::Udiv | Op::Rem | Op::Urem | Op::Fdiv),
        |function, value, out| {
            let inst = function[value];
            let (x, divisor) = (inst.arg(0), function.as_constant(inst.arg(1)).filter(|&divisor| divisor != 0)?);
            let mut divider = Divider { function, context, out, ty: inst.ty };
            let quotient = match inst.op {
                Op::Fdiv => return divider.float(x, divisor),
                Op::Div | Op::Rem => divider.signed(x, divisor)?,
                _ => divider.unsigned(x, inst.ty.unsigned(divisor))?,
            };
            if let Op::Div | Op::Udiv = inst.op {
                return Some(quotient);
            }
            let product = divider.constant(Op::Mul, quotient, divisor);
            Some(divider.op(Op::Sub, x, product))
        },
    )
}

struct Divider<'a> {
    function: &'a mut Function,
    context: &'a Context<'a>,
    out: &'a mut Emitted,
    ty: Type,
}

/// The least shift, and the multiplier, for which `x * multiplier >> (bits + shift)` is `x / divisor`
/// for every `x` up to `2^precision`. The divisor is no power of two and is below `2^(bits - 1)`.
fn reciprocal(divisor: u64, bits: u32, precision: u32) -> (u128, u32) {
    let divisor = u128::from(divisor);
    let candidates = (0..bits).map(|shift| ((1u128 << (bits + shift)) / divisor + 1, shift));
    let mut exact = candidates
        .filter(|&(multiplier, shift)| multiplier * divisor - (1 << (bits + shift)) <= 1 << (bits + shift - precision));
    exact.next().expect("a shift by the divisor's length is enough")
}

impl Divider<'_> {
    fn op(&mut self, op: Op, left: Value, right: Value) -> Value {
        self.out.op(self.function, op, self.ty, &[left, right])
    }

    fn constant(&mut self, op: Op, left: Value, right: i64) -> Value {
        self.out.with_constant(self.function, op, left, right)
    }

    /// Whether a word's whole product fits in a register.
    fn can_widen(&self) -> bool {
        self.ty == Type::I32 && self.function.layout.pointer == Type::I64
    }

    /// `x * multiplier >> (bits + shift)`, for a multiplier of at most the type's width, taken as unsigned.
    fn high_product(&mut self, x: Value, multiplier: u128, shift: u32, signed: bool) -> Option<Value> {
        let (extend, high, right) =
            if signed { (Op::Sext32, Op::Mulh, Op::Sar) } else { (Op::Zext32, Op::Umulh, Op::Shr) };
        if self.can_widen() {
            let long = self.out.op(self.function, extend, Type::I64, &[x]);
            let product = self.constant(Op::Mul, long, multiplier as i64);
            let quotient = self.constant(right, product, (32 + shift).into());
            return Some(self.out.op(self.function, Op::Trunc, Type::I32, &[quotient]));
        }
        self.context.cost(high, self.ty)?;
        let mut product = self.constant(high, x, multiplier as i64);
        if signed && multiplier >> (self.ty.bits() - 1) != 0 {
            product = self.op(Op::Add, product, x);
        }
        Some(self.constant(right, product, shift.into()))
    }

    fn unsigned(&mut self, x: Value, divisor: u64) -> Option<Value> {
        let bits = self.ty.bits();
        if divisor.is_power_of_two() {
            return Some(self.constant(Op::Shr, x, divisor.ilog2().into()));
        }
        (divisor >> (bits - 1) == 0).then_some(())?;
        let (multiplier, shift) = reciprocal(divisor, bits, bits);
        if multiplier >> bits == 0 {
            return self.high_product(x, multiplier, shift, false);
        }
        // The multiplier's top bit adds `x` itself, and halving first keeps the sum in range.
        let product = self.high_product(x, multiplier - (1 << bits), 0, false)?;
        let rest = self.op(Op::Sub, x, product);
        let half = self.constant(Op::Shr, rest, 1);
        let sum = self.op(Op::Add, half, product);
        Some(self.constant(Op::Shr, sum, (shift - 1).into()))
    }

    fn signed(&mut self, x: Value, divisor: i64) -> Option<Value> {
        let (bits, magnitude) = (self.ty.bits(), divisor.unsigned_abs());
        let quotient = if magnitude == 1 {
            x
        } else if magnitude.is_power_of_two() {
            // A negative number is rounded up by adding one less than the divisor.
            let sign = if magnitude == 2 { x } else { self.constant(Op::Sar, x, (bits - 1).into()) };
            let bias = self.constant(Op::Shr, sign, (bits - magnitude.ilog2()).into());
            let biased = self.op(Op::Add, x, bias);
            self.constant(Op::Sar, biased, magnitude.ilog2().into())
        } else {
            let (multiplier, shift) = reciprocal(magnitude, bits, bits - 1);
            let floor = self.high_product(x, multiplier, shift, true)?;
            let sign = self.constant(Op::Sar, x, (bits - 1).into());
            self.op(Op::Sub, floor, sign)
        };
        Some(if divisor < 0 { self.out.op(self.function, Op::Neg, self.ty, &[quotient]) } else { quotient })
    }

    /// Only a power of two has an exact reciprocal.
    fn float(&mut self, x: Value, divisor: i64) -> Option<Value> {
        let (fraction_bits, bias) = if self.ty == Type::F32 { (23, 127) } else { (52, 1023) };
        let exponent = (divisor >> fraction_bits) & (2 * bias + 1);
        let is_exact = divisor.trailing_zeros() >= fraction_bits && (1..2 * bias).contains(&exponent);
        is_exact.then(|| self.constant(Op::Fmul, x, divisor.wrapping_add((2 * (bias - exponent)) << fraction_bits)))
    }
}
