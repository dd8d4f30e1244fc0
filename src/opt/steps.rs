//! Delays each step of a parameter by a constant until its first user in the block, or else to the block's end.
//! After `*p++`, the old pointer and the new then need not both be held. Nor need the old count after `n--`, since
//! a loop's last test for equality is made on the new one.

use index_vec::{IndexVec, index_vec};

use super::Context;
use crate::ir::{Block, Function, Inst, Op, Type, Value};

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
            delayed.retain(|&value| std::mem::take(&mut waiting[value]));
            let test = test_after_step(function, block, test, &delayed).or(test);
            order.extend(delayed.drain(..).chain(test));
            function[block].insts.clone_from(&order);
        }
        order.clear();
    }
    false
}

/// Where the block compares a parameter with a constant and passes on its step, it comes to compare the step.
fn test_after_step(function: &mut Function, block: Block, test: Option<Value>, steps: &[Value]) -> Option<Value> {
    let terminator = function[block].terminator;
    let branch = Some(function[terminator]).filter(|inst| inst.op == Op::Branch)?;
    let (op, param, bound) = match test.map(|test| function[test]) {
        None => (Op::Ne, branch.arg(0), 0),
        Some(inst) if matches!(inst.op, Op::Eq | Op::Ne) => (inst.op, inst.arg(0), function.as_constant(inst.arg(1))?),
        Some(_) => return None,
    };
    let &step = steps.iter().find(|&&step| function[step].arg(0) == param)?;
    function[block].edges.iter().any(|edge| edge.args.contains(&step)).then_some(())?;
    let bound = bound.wrapping_add(function.as_constant(function[step].arg(1))?);
    let inst = Inst::new(op, Type::I32, &[step, function.constant(function[step].ty, bound)], branch.origin);
    let test = test.unwrap_or_else(|| function.insts.push(inst));
    (function[test], function[terminator].args_mut()[0]) = (inst, test);
    Some(test)
}
