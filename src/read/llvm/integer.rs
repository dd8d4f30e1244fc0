//! Integer arithmetic at any width.
//!
//! The bits of a part above its integer's width are unspecified, so truncation, addition and the like cost
//! nothing extra, and whatever depends on those bits extends its operands first. The exception is `i1`,
//! which is always 0 or 1.

use super::operand::Operand;
use super::types::Ty;
use super::{Reader, Result};
use crate::ir::{Op, Type, Value};

impl Reader<'_> {
    /// A constant of an integer type, sign-extended from `number`.
    #[inline]
    pub fn integer(&mut self, ty: Ty, number: i64) -> Operand {
        let spare = 64_u32.saturating_sub(ty.bits());
        let low = if ty == Ty::I1 { number & 1 } else { number << spare >> spare };
        let mut integer = Operand::new(ty, self.function.constant(ty.part(), low));
        if ty.limbs() > 1 {
            integer.parts.resize(ty.limbs(), self.function.constant(Type::I64, number >> 63));
        }
        integer
    }

    /// How many low bits of a part may be set, as far as its own instruction shows.
    fn significant_bits(&self, value: Value) -> u32 {
        let inst = &self.function[value];
        let of_constant = |bits| 64 - inst.ty.unsigned(bits).leading_zeros();
        let right = || self.function.as_constant(inst.arg(1));
        match inst.op {
            Op::Load8u | Op::Zext8 => Some(8),
            Op::Load16u | Op::Zext16 => Some(16),
            Op::Load32u | Op::Zext32 => Some(32),
            Op::And => right().map(of_constant),
            Op::Shr => right().map(|count| inst.ty.bits() - count as u32 % inst.ty.bits()),
            op => op.is_comparison().then_some(1),
        }
        .unwrap_or(inst.ty.bits())
    }

    /// Fills a part above its low `bits` with their sign or with zeros.
    #[inline]
    pub fn extend_part(&mut self, value: Value, bits: u32, signed: bool) -> Value {
        let ty = self.type_of(value);
        if bits >= ty.bits() {
            return value;
        }
        if self.undecided_load.take_if(|load| *load == value).is_some() && signed {
            let load = &mut self.function[value].op;
            *load = match (*load, bits) {
                (Op::Load8u, 8) => Op::Load8s,
                (Op::Load16u, 16) => Op::Load16s,
                (other, _) => other,
            };
        }
        let has_sign = matches!((self.function[value].op, bits), (Op::Load8s, 8..) | (Op::Load16s, 16..));
        if signed && has_sign || self.significant_bits(value) + u32::from(signed) <= bits {
            return value;
        }
        match (ty, bits, signed) {
            (Type::I32, 8, true) => self.op1(Op::Sext8, ty, value),
            (Type::I32, 8, false) => self.op1(Op::Zext8, ty, value),
            (Type::I32, 16, true) => self.op1(Op::Sext16, ty, value),
            (Type::I32, 16, false) => self.op1(Op::Zext16, ty, value),
            (_, _, false) => self.op_with(Op::And, value, (u64::MAX >> (64 - bits)) as i64),
            (_, _, true) => {
                let spare = i64::from(ty.bits() - bits);
                let raised = self.op_with(Op::Shl, value, spare);
                self.op_with(Op::Sar, raised, spare)
            }
        }
    }

    /// The same integer with every bit of its parts specified.
    #[inline]
    pub fn extend(&mut self, integer: &Operand, signed: bool) -> Operand {
        match integer.parts[..] {
            [bit] if integer.ty == Ty::I1 => {
                Operand::new(Ty::I1, if signed { self.op1(Op::Neg, Type::I32, bit) } else { bit })
            }
            [only] => Operand::new(integer.ty, self.extend_part(only, integer.ty.bits(), signed)),
            _ => {
                let (mut extended, top) = (integer.clone(), integer.parts.len() - 1);
                extended.parts[top] = self.extend_part(integer.parts[top], integer.ty.bits() - 64 * top as u32, signed);
                extended
            }
        }
    }

    /// An integer of type `ty` from a part whose spare bits are unspecified.
    #[inline]
    fn narrowed(&mut self, ty: Ty, value: Value) -> Operand {
        Operand::new(ty, if ty == Ty::I1 { self.extend_part(value, 1, false) } else { value })
    }

    /// Truncates or extends.
    #[inline]
    pub fn resize(&mut self, integer: &Operand, to: Ty, signed: bool) -> Operand {
        if to == integer.ty {
            return integer.clone();
        }
        let mut resized = if to.bits() > integer.ty.bits() { self.extend(integer, signed) } else { integer.clone() };
        resized.parts[0] = match (integer.ty.part(), to.part()) {
            (Type::I32, Type::I64) => {
                self.op1(if signed { Op::Sext32 } else { Op::Zext32 }, Type::I64, resized.value())
            }
            (Type::I64, Type::I32) => self.op1(Op::Trunc, Type::I32, resized.value()),
            _ => resized.value(),
        };
        if to.limbs() == 1 {
            return self.narrowed(to, resized.value());
        }
        if to.limbs() > resized.parts.len() {
            let fill = self.fill_above(&resized.parts, signed);
            resized.parts.resize(to.limbs(), fill);
        }
        resized.parts.truncate(to.limbs());
        Operand { ty: to, ..resized }
    }

    /// Addition, subtraction, multiplication, a bitwise operator or a shift.
    #[inline]
    pub fn arithmetic(&mut self, op: Op, left: &Operand, right: &Operand) -> Operand {
        let ty = left.ty;
        if ty.limbs() > 1 {
            return self.wide_arithmetic(op, left, right);
        }
        let (a, b) = match op {
            Op::Xor if ty == Ty::I1 && self.function.as_constant(right.value()) == Some(1) => {
                return Operand::new(ty, self.op_with(Op::Eq, left.value(), 0));
            }
            Op::And | Op::Or | Op::Xor => return Operand::new(ty, self.op2(op, left.value(), right.value())),
            Op::Shl => (left.value(), self.shift_count(right)),
            Op::Shr | Op::Sar => (self.extend(left, op == Op::Sar).value(), self.shift_count(right)),
            _ => (left.value(), right.value()),
        };
        let value = self.op2(op, a, b);
        self.narrowed(ty, value)
    }

    /// [`Self::arithmetic`] with a constant on the right.
    pub fn arithmetic_with(&mut self, op: Op, left: &Operand, right: i64) -> Operand {
        let right = self.integer(left.ty, right);
        self.arithmetic(op, left, &right)
    }

    /// A count as an `i32`. A shift reads only its low bits, so a byte or more needs no extension.
    pub fn shift_count(&mut self, count: &Operand) -> Value {
        if (8..=32).contains(&count.ty.bits()) { count.value() } else { self.resize(count, Ty::I32, false).value() }
    }

    pub fn divide(&mut self, op: Op, left: &Operand, right: &Operand) -> Result<Operand> {
        let (ty, signed) = (left.ty, matches!(op, Op::Div | Op::Rem));
        if ty.limbs() == 1 {
            let [a, b] = [left, right].map(|operand| self.extend(operand, signed).value());
            if self.depth > 0 && self.function.as_constant(b).is_none_or(|divisor| divisor <= 0) {
                return Err(self.error("a constant expression that may trap is not supported"));
            }
            let value = self.op2(op, a, b);
            return Ok(self.narrowed(ty, value));
        }
        self.require_runtime_width("division", ty)?;
        let routine = match op {
            Op::Div => "__divti3",
            Op::Udiv => "__udivti3",
            Op::Rem => "__modti3",
            _ => "__umodti3",
        };
        let operands = [left, right].map(|operand| self.resize(operand, Ty::I128, signed));
        Ok(Operand { ty, ..self.call_runtime(routine, &operands, Ty::I128)? })
    }

    /// The compiler's library has routines for integers of up to two words.
    pub fn require_runtime_width(&self, what: &str, ty: Ty) -> Result<()> {
        if ty.bits() > 2 * self.pointer.bits() {
            return Err(self.error(format!("{what} of `i{}` is not supported on this target", ty.bits())));
        }
        Ok(())
    }

    #[inline]
    pub fn compare(&mut self, op: Op, left: &Operand, right: &Operand) -> Value {
        let signed = matches!(op, Op::Slt | Op::Sle | Op::Sgt | Op::Sge);
        let (left, right) = (self.extend(left, signed), self.extend(right, signed));
        if left.parts.len() > 1 {
            return self.wide_compare(op, &left.parts, &right.parts);
        }
        self.op2(op, left.value(), right.value())
    }

    pub fn compare_with(&mut self, op: Op, left: &Operand, right: i64) -> Value {
        let right = self.integer(left.ty, right);
        self.compare(op, left, &right)
    }
}
