//! Appends IR instructions to the current block.
//!
//! Splitting wide values and vectors makes much trivial arithmetic, and initialisers need their
//! constant expressions evaluated, so constants are folded and identities dropped right here.

use super::Reader;
use super::operand::Operand;
use super::types::Ty;
use crate::interpret::evaluate;
use crate::ir::{Inst, Op, Properties, Type, Value};

impl Reader<'_> {
    #[inline]
    pub fn op(&mut self, op: Op, ty: Type, operands: &[Value]) -> Value {
        self.function.append(self.block, Inst::new(op, ty, operands, self.origin))
    }

    #[inline]
    pub fn type_of(&self, value: Value) -> Type {
        self.function[value].ty
    }

    /// A pure operator of one operand, whose controlling type is that of its result.
    #[inline]
    pub fn op1(&mut self, op: Op, ty: Type, operand: Value) -> Value {
        match self.function.as_constant(operand).and_then(|bits| evaluate(op, ty, &[bits])) {
            Some(bits) => self.function.constant(ty, bits),
            None => self.op(op, ty, &[operand]),
        }
    }

    /// An arithmetic operator or a comparison.
    #[inline]
    pub fn op2(&mut self, op: Op, left: Value, right: Value) -> Value {
        let controlling = self.type_of(left);
        let ty = if op.is_comparison() { Type::I32 } else { controlling };
        match (op, self.function.as_constant(left), self.function.as_constant(right)) {
            (_, Some(a), Some(b)) => match evaluate(op, controlling, &[a, b]) {
                Some(bits) => self.function.constant(ty, bits),
                None => self.op(op, ty, &[left, right]),
            },
            (_, Some(_), None) if op.has(Properties::COMMUTATIVE) => self.op2(op, right, left),
            (Op::Add | Op::Sub | Op::Or | Op::Xor | Op::Shl | Op::Shr | Op::Sar, _, Some(0)) => left,
            (Op::And | Op::Mul | Op::Umulh, _, Some(0)) => right,
            _ => self.op(op, ty, &[left, right]),
        }
    }

    /// [`Self::op2`] with a constant on the right.
    #[inline]
    pub fn op_with(&mut self, op: Op, left: Value, right: i64) -> Value {
        let is_shift = matches!(op, Op::Shl | Op::Shr | Op::Sar);
        let right = self.function.constant(if is_shift { Type::I32 } else { self.type_of(left) }, right);
        self.op2(op, left, right)
    }

    pub fn choose_part(&mut self, condition: Value, chosen: Value, other: Value) -> Value {
        match self.function.as_constant(condition) {
            Some(0) => other,
            None if chosen != other => self.op(Op::Select, self.type_of(chosen), &[condition, chosen, other]),
            _ => chosen,
        }
    }

    /// `condition` is 0 or 1.
    pub fn choose(&mut self, condition: Value, chosen: &Operand, other: &Operand) -> Operand {
        if chosen.ty == Ty::I1 {
            // This is how LLVM writes `&&` and `||`.
            if self.function.as_constant(other.value()) == Some(0) {
                return Operand::new(Ty::I1, self.op2(Op::And, condition, chosen.value()));
            }
            if self.function.as_constant(chosen.value()) == Some(1) {
                return Operand::new(Ty::I1, self.op2(Op::Or, condition, other.value()));
            }
        }
        let pairs = chosen.parts.iter().zip(&other.parts);
        Operand { ty: chosen.ty, parts: pairs.map(|(&a, &b)| self.choose_part(condition, a, b)).collect() }
    }

    #[inline]
    pub fn offset_address(&mut self, address: Value, offset: i64) -> Value {
        let inst = self.function[address];
        match inst.op {
            _ if offset == 0 => address,
            Op::Addr => self.function.address(inst.symbol(), inst.number().wrapping_add(offset)),
            Op::Slot => self.function.slot_address(inst.slot(), inst.number().wrapping_add(offset)),
            _ => self.op_with(Op::Add, address, offset),
        }
    }
}
