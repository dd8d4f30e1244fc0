//! The folding that is cheap enough for every level and for lowering: constant operands, constant offsets, neutral and
//! absorbing elements, and the extension of a load that has made it already.

use super::evaluate;
use crate::ir::{Function, Inst, Op, Value};

/// An existing value or a leaf that equals `inst`, whose operands are resolved.
#[inline]
pub fn fold(function: &mut Function, inst: &Inst) -> Option<Value> {
    if !(Op::Copy..=Op::Bitcast).contains(&inst.op) {
        return None;
    }
    if inst.op == Op::Copy {
        return Some(inst.arg(0));
    }
    if let [operand] = *inst.args()
        && function[operand].ty == inst.ty
        && function[operand].op.extension() == Some(inst.op)
    {
        return Some(operand);
    }
    if inst.op == Op::Select
        && let Some(condition) = function.as_constant(inst.arg(0))
    {
        return Some(inst.arg(if condition != 0 { 1 } else { 2 }));
    }
    let last = function.as_constant(*inst.args().last()?)?;
    let first = function[inst.arg(0)];
    match (inst.op, first.op, last) {
        (_, Op::Const, _) => {
            let mut operands = [0; 3];
            for (bits, &operand) in operands.iter_mut().zip(inst.args()) {
                *bits = function.as_constant(operand)?;
            }
            let bits = evaluate(inst.op, function.controlling_type(inst), &operands[..inst.args().len()])?;
            Some(function.constant(inst.ty, bits))
        }
        (Op::Add | Op::Sub | Op::Or | Op::Xor, _, 0) | (Op::And, _, -1) | (Op::Mul, _, 1) => Some(inst.arg(0)),
        (Op::Shl | Op::Shr | Op::Sar, ..) if last & i64::from(inst.ty.bits() - 1) == 0 => Some(inst.arg(0)),
        (Op::And | Op::Mul | Op::Umulh, _, 0) => Some(inst.arg(1)),
        (Op::Add, Op::Addr | Op::Slot | Op::Outgoing, _) => {
            Some(function.leaf(first.op, inst.ty, first.slot().raw(), first.number().wrapping_add(last)))
        }
        _ => None,
    }
}
