//! Ends a block at a call that never returns. Nothing then lives across the call, and the path to it counts as rare.

use super::Context;
use crate::ir::{Function, Inst, Op, Type, Value};

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let is_exit = |leaf: &Inst| leaf.op == Op::Addr && context.globals.symbols[leaf.symbol()].facts.never_returns;
    if !function.insts.iter().any(is_exit) {
        return false;
    }
    let mut changed = false;
    for block in function.blocks.indices() {
        let never_returns = |&value: &Value| {
            function[value].op == Op::Call
                && context.globals.callee(function, value).is_some_and(|callee| callee.facts.never_returns)
        };
        let data = &function[block];
        let Some(at) = data.insts.iter().position(never_returns) else { continue };
        if at + 1 < data.insts.len() || !matches!(function[data.terminator].op, Op::Trap | Op::Unreachable) {
            let origin = function[data.insts[at]].origin;
            function[block].insts.truncate(at + 1);
            function.terminate(block, Inst::new(Op::Unreachable, Type::Void, &[], origin), []);
            changed = true;
        }
    }
    if changed {
        context.edges_changed(function);
    }
    changed
}
