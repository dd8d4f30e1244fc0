//! Sinking: a value that only one side of a branch uses is computed on that side.
//!
//! Blocks are taken children first and instructions last to first, so the places of a value's users are final when its
//! own is chosen. The users' first and last blocks in the dominator tree's preorder stand for them all.

use index_vec::{IndexVec, index_vec};

use super::Context;
use super::context::Graph;
use crate::analysis::Loops;
use crate::ir::{Block, Function, Properties, Value};

/// How many levels of the dominator tree a value may go down.
const DEEPEST: usize = 8;

#[derive(Clone, Copy)]
struct Users {
    first: u32,
    last: u32,
}

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    if function.blocks.len() == 1 {
        return false;
    }
    let graph = context.graph(function);
    let (dominators, loops) = (graph.dominators(), graph.loops(function));
    let mut users: IndexVec<Value, Users> = index_vec![Users { first: u32::MAX, last: 0 }; function.insts.len()];
    let note = |users: &mut IndexVec<Value, Users>, operands: &[Value], block| {
        let at = dominators.span(block).start;
        for &operand in operands {
            users[operand] = Users { first: users[operand].first.min(at), last: users[operand].last.max(at) };
        }
    };
    let mut arrivals = Vec::new();
    for &block in dominators.preorder().iter().rev() {
        note(&mut users, function[function[block].terminator].args(), block);
        function[block].edges.iter().for_each(|edge| note(&mut users, &edge.args, block));
        let mut insts = std::mem::take(&mut function[block].insts);
        let mut writes_follow = false;
        for place in insts.iter_mut().rev() {
            let (value, inst) = (*place, &function[*place]);
            writes_follow |= inst.has_effect();
            let to = match inst.op {
                _ if inst.has_effect() || (inst.op.has(Properties::READS) && writes_follow) => block,
                op => destination(&graph, loops, block, users[value], if op.is_load() { 1 } else { DEEPEST }),
            };
            note(&mut users, function.operands(value), to);
            if to != block {
                arrivals.push((to, value));
                *place = Value::NONE;
            }
        }
        insts.retain(|&value| value != Value::NONE);
        function[block].insts = insts;
    }
    // They were found users first.
    arrivals.reverse();
    arrivals.sort_by_key(|&(block, _)| block);
    for group in arrivals.chunk_by(|a, b| a.0 == b.0) {
        function[group[0].0].insts.splice(0..0, group.iter().map(|&(_, value)| value));
    }
    !arrivals.is_empty()
}

/// The deepest block below `home` that is one side of a branch, comes before all the users, and is in the same loop.
fn destination(graph: &Graph, loops: &Loops, home: Block, users: Users, levels: usize) -> Block {
    let dominators = graph.dominators();
    if users.first <= dominators.span(home).start || users.first > users.last {
        return home;
    }
    let (mut at, mut best) = (home, home);
    for _ in 0..levels {
        let children = dominators.children(at);
        let before = children.partition_point(|&child| dominators.span(child).start <= users.first);
        match children[..before].last() {
            Some(&child) if users.last < dominators.span(child).end => at = child,
            _ => break,
        }
        if graph.cfg.preds(at).len() == 1 && loops.innermost(at) == loops.innermost(home) {
            best = at;
        }
    }
    best
}
