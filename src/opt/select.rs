//! If-conversion: a branch around a little pure work becomes selects, where that costs the machine no more.

use super::Context;
use super::edit::Emitted;
use crate::analysis::Cfg;
use crate::ir::{Block, Edge, Flags, Function, Op, Type, Value};

/// The most instructions that one side may have.
const LONGEST_ARM: usize = 4;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let graph = context.graph(function);
    let mut changed = false;
    // Inner choices first, so that they may become part of an arm.
    for &block in graph.cfg.rpo().iter().rev() {
        changed |= convert(function, context, &graph.cfg, block).is_some();
    }
    if changed {
        context.edges_changed(function);
    }
    changed
}

/// The block that `edge` runs before the join, if it could run anyway, and the edge into the join.
fn arm<'a>(function: &'a Function, cfg: &Cfg, edge: &'a Edge) -> (Option<Block>, &'a Edge) {
    let data = &function[edge.to];
    let is_arm = function[data.terminator].op == Op::Jump
        && cfg.preds(edge.to).len() == 1
        && data.params.is_empty()
        && data.insts.len() <= LONGEST_ARM
        && data.insts.iter().all(|&value| function[value].op.is_pure());
    if is_arm { (Some(edge.to), &data.edges[0]) } else { (None, edge) }
}

fn convert(function: &mut Function, context: &Context, cfg: &Cfg, block: Block) -> Option<()> {
    let branch =
        Some(function[function[block].terminator]).filter(|it| it.op == Op::Branch && it.flags == Flags::NONE)?;
    let [(first, yes), (second, no)] = [0, 1].map(|side| arm(function, cfg, &function[block].edges[side]));
    (yes.to == no.to).then_some(())?;
    let condition = branch.arg(0);
    let mut cost = 0;
    for &value in [first, second].into_iter().flatten().flat_map(|arm| &function[arm].insts) {
        cost += context.cost(function[value].op, function.controlling_type(&function[value]))?;
    }
    for (&yes, &no) in yes.args.iter().zip(&no.args).filter(|(yes, no)| yes != no) {
        let constants = [yes, no].map(|value| function.as_constant(value).filter(|_| function[value].ty.is_int()));
        let op = extreme(function, context, condition, yes, no).unwrap_or(Op::Select);
        cost += if let [Some(1), Some(0)] | [Some(0), Some(1)] = constants {
            1
        } else {
            context.cost(op, function[yes].ty)?
        };
    }
    (cost <= context.cost(Op::Branch, Type::I32)?).then_some(())?;

    let (mut edge, others) = (yes.clone(), no.args.clone());
    let mut out = Emitted { insts: std::mem::take(&mut function[block].insts), origin: branch.origin };
    [first, second].into_iter().flatten().for_each(|arm| out.insts.append(&mut function[arm].insts));
    for (yes, no) in edge.args.iter_mut().zip(others).filter(|(yes, no)| **yes != *no) {
        *yes = match extreme(function, context, condition, *yes, no) {
            Some(op) => out.op(function, op, function[no].ty, &[*yes, no]),
            None => out.op(function, Op::Select, function[no].ty, &[condition, *yes, no]),
        };
    }
    function[block].insts = out.insts;
    function.terminate_with_jump(block, edge, branch.origin);
    Some(())
}

/// The minimum or maximum that the choice is, if the machine has it.
fn extreme(function: &Function, context: &Context, condition: Value, yes: Value, no: Value) -> Option<Op> {
    let test = &function[condition];
    let op = match *test.args() {
        [left, right] if [left, right] == [yes, no] => test.op,
        [left, right] if [left, right] == [no, yes] => test.op.swapped()?,
        _ => return None,
    };
    let op = match op {
        Op::Slt | Op::Sle => Op::Smin,
        Op::Sgt | Op::Sge => Op::Smax,
        Op::Ult | Op::Ule => Op::Umin,
        Op::Ugt | Op::Uge => Op::Umax,
        Op::Flt => Op::Lesser,
        Op::Fgt => Op::Greater,
        _ => return None,
    };
    context.cost(op, function[yes].ty).map(|_| op)
}
