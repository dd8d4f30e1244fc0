//! Ends a block at a call that never returns. Nothing then lives across the call, and the path to it counts as rare.

use super::Context;
use crate::ir::{Function, Globals, Inst, Op, Type, Value};

/// Front ends that write IL often cannot say that the C library's ways out are such.
const LIBRARY_EXITS: [&str; 12] = [
    "abort",
    "exit",
    "_exit",
    "_Exit",
    "quick_exit",
    "pthread_exit",
    "longjmp",
    "_longjmp",
    "siglongjmp",
    "__longjmp_chk",
    "__assert_fail",
    "__stack_chk_fail",
];

pub fn note_library_exits(globals: &mut Globals) {
    for name in LIBRARY_EXITS {
        if let Some(symbol) = globals.lookup(name.as_bytes()).map(|symbol| &mut globals.symbols[symbol]) {
            symbol.facts.never_returns = !symbol.defined;
        }
    }
}

pub fn run(function: &mut Function, context: &mut Context) -> bool {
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
