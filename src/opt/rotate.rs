//! Loop rotation: a loop that tests at its top is entered through a copy of the test, and so comes to test at its
//! bottom. Each iteration saves a jump, and the body is known to run whenever the loop is entered.
//!
//! Every loop is left with a preheader, which saves the passes that follow a round of analysis.

use super::Context;
use super::context::Graph;
use super::duplicate::{Duplicates, is_small};
use crate::analysis::{Loop, Pred};
use crate::ir::{Block, Edge, Function, Op};

/// The size of the largest header that is copied.
const LARGEST: usize = 8;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let graph = context.graph(function);
    let (cfg, loops) = (&graph.cfg, graph.loops(function));
    let (mut duplicates, mut added) = (Duplicates::default(), false);
    // Later loops first, so that a copy's edges lead to their copies.
    for &header in cfg.rpo().iter().rev() {
        let Some(id) = loops.innermost(header).filter(|&id| loops.header(id) == header) else { continue };
        let exits = |block: Block| cfg.succs(block).iter().any(|&to| !loops.contains(id, to));
        let preds = |inside| cfg.preds(header).iter().filter(move |pred| loops.contains(id, pred.block) == inside);
        if function[function[header].terminator].op == Op::Branch
            && exits(header)
            && !preds(true).all(|latch| exits(latch.block))
            && is_small(function, context, header, LARGEST)
            && !loops.own_blocks(id).iter().any(|&block| calls(function, block))
        {
            let copy = duplicates.copy(function, header, None);
            preds(false).for_each(|pred| function[pred.block].edges[pred.edge as usize].to = copy);
            split_edge(function, Pred { block: copy, edge: u32::from(loops.contains(id, cfg.succs(header)[1])) });
        } else {
            added |= add_preheader(function, &graph, id);
        }
    }
    let rotated = duplicates.repair(function, context);
    if added && !rotated {
        context.edges_changed(function);
    }
    rotated
}

/// Beside a call, rotation gains little that layout does not.
fn calls(function: &Function, block: Block) -> bool {
    function[block].insts.iter().any(|&value| function[value].op == Op::Call)
}

fn split_edge(function: &mut Function, pred: Pred) {
    let (middle, origin) = (function.add_block(), function[function[pred.block].terminator].origin);
    let edge = std::mem::replace(&mut function[pred.block].edges[pred.edge as usize], Edge::new(middle));
    function.terminate_with_jump(middle, edge, origin);
}

/// Gives the loop one way in, from a block that only jumps to it. Says whether that took a new block.
pub fn add_preheader(function: &mut Function, graph: &Graph, id: Loop) -> bool {
    let loops = graph.loops(function);
    let header = loops.header(id);
    let entries = || graph.cfg.preds(header).iter().filter(|pred| !loops.contains(id, pred.block));
    let first = *entries().next().expect("a loop is entered");
    if entries().count() > 1 {
        let (preheader, origin) = (function.add_block(), function[function[header].terminator].origin);
        let params = function[header].params.clone();
        let args = params.iter().map(|&param| function.add_param(preheader, function[param].ty, origin)).collect();
        function.terminate_with_jump(preheader, Edge { to: header, args }, origin);
        entries().for_each(|pred| function[pred.block].edges[pred.edge as usize].to = preheader);
    } else if function[function[first.block].terminator].op == Op::Jump {
        return false;
    } else {
        split_edge(function, first);
    }
    true
}
