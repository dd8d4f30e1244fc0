//! Delays each step of a parameter by a constant until its first user in the block, or else to the block's end.
//! After `*p++`, the old pointer and the new then need not both be held.

use index_vec::{IndexVec, index_vec};

use super::Context;
use crate::ir::{Function, Op, Value};

pub fn run(function: &mut Function, _: &mut Context) -> bool {
    let mut waiting: IndexVec<Value, bool> = index_vec![false; function.insts.len()];
    let (mut order, mut delayed) = (Vec::new(), Vec::new());
    for block in function.blocks.indices() {
        for &value in &function[block].insts {
            for &operand in function.operands(value) {
                if std::mem::take(&mut waiting[operand]) {
                    order.push(operand);
                }
            }
            let inst = &function[value];
            if inst.op == Op::Add && function[inst.arg(1)].op == Op::Const && function[inst.arg(0)].op == Op::Param {
                waiting[value] = true;
                delayed.push(value);
            } else {
                order.push(value);
            }
        }
        if !delayed.is_empty() {
            // A comparison stays next to its branch.
            let is_test = |last: &mut Value| function[function[block].terminator].args() == [*last];
            let test = order.pop_if(is_test);
            order.extend(delayed.drain(..).filter(|&value| std::mem::take(&mut waiting[value])).chain(test));
            function[block].insts.copy_from_slice(&order);
        }
        order.clear();
    }
    false
}
