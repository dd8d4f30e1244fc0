//! Loop rotation: a loop that tests at its top is entered through a copy of the test, and so comes to test at its
//! bottom. Each iteration saves a jump, and the body is known to run whenever the loop is entered.

use super::Context;
use super::duplicate::{Duplicates, is_small};
use crate::ir::{Block, Function, Op};

/// The size of the largest header that is copied.
const LARGEST: usize = 8;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let graph = context.graph(function);
    let (cfg, loops) = (&graph.cfg, graph.loops(function));
    let mut duplicates = Duplicates::default();
    // Later loops first, so that a copy's edges lead to their copies.
    for &header in cfg.rpo().iter().rev() {
        let Some(id) = loops.innermost(header).filter(|&id| loops.header(id) == header) else { continue };
        let exits = |block: Block| cfg.succs(block).iter().any(|&to| !loops.contains(id, to));
        let (latches, entries) = (cfg.preds(header).iter(), cfg.preds(header).iter());
        if function[function[header].terminator].op == Op::Branch
            && exits(header)
            && !latches.filter(|pred| loops.contains(id, pred.block)).all(|pred| exits(pred.block))
            && is_small(function, context, header, LARGEST)
        {
            let copy = duplicates.copy(function, header, None);
            for pred in entries.filter(|pred| !loops.contains(id, pred.block)) {
                function[pred.block].edges[pred.edge as usize].to = copy;
            }
        }
    }
    duplicates.repair(function, context)
}
