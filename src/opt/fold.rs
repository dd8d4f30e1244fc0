//! The folding that is cheap enough for every level: constant operands, constant offsets, neutral elements,
//! and the extension of a load that has made it already.

use crate::interpret::evaluate;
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
        (Op::Add | Op::Sub | Op::Or | Op::Xor | Op::Shl | Op::Shr | Op::Sar, _, 0) | (Op::Mul, _, 1) => {
            Some(inst.arg(0))
        }
        (Op::Add, Op::Slot, _) => Some(function.slot_address(first.slot(), first.number().wrapping_add(last))),
        (Op::Add, Op::Addr, _) => Some(function.address(first.symbol(), first.number().wrapping_add(last))),
        _ => None,
    }
}
