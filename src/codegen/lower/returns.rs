//! Gives each edge into a block that only returns a return of its own. A call before it can then be a
//! tail call, and a path that needs no frame does not meet one that does. Epilogues are shared again later.

use crate::ir::{Block, Edge, Function, Inst, Op};

pub fn duplicate(function: &mut Function) {
    for block in function.blocks.indices() {
        for index in 0..function[block].edges.len() {
            let Some(exit) = return_along(function, &function[block].edges[index]) else { continue };
            if function[function[block].terminator].op == Op::Jump {
                function.terminate(block, exit, []);
                break;
            }
            let own: Block = function.add_block();
            function.terminate(own, exit, []);
            function[block].edges[index] = Edge::new(own);
        }
    }
}

/// The return that taking `edge` amounts to.
fn return_along(function: &Function, edge: &Edge) -> Option<Inst> {
    let target = &function[edge.to];
    let mut exit = function[target.terminator];
    if exit.op != Op::Return || !target.insts.is_empty() {
        return None;
    }
    for operand in exit.args_mut() {
        *operand = target.params.iter().position(|param| param == operand).map_or(*operand, |at| edge.args[at]);
    }
    Some(exit)
}
