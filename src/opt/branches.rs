//! Simplifies control flow: edges skip empty blocks, a choice with one outcome becomes a jump,
//! and a block is joined to its only successor if it is that block's only predecessor.

use index_vec::{IndexVec, index_vec};

use super::Context;
use super::edit::{constant_edge, keep_only_edge, remove_copies};
use crate::analysis::Cfg;
use crate::ir::{Block, Edge, Function, Op};

/// A block with more parameters than this is not skipped.
const MOST_PARAMS: usize = 16;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    if function.blocks.len() == 1 {
        return false;
    }
    let graph = context.graph(function);
    let cfg = &graph.cfg;
    let mut changed = false;
    let mut skips = index_vec![Skip::No; function.blocks.len()];
    // Successors first, so that one step reaches the end of a chain of empty blocks.
    for &block in cfg.rpo().iter().rev() {
        for index in 0..function[block].edges.len() {
            if skips[function[block].edges[index].to] != Skip::No {
                function[block].edges[index] = skip(function, &function[block].edges[index]);
                changed = true;
            }
        }
        if let Some(edge) = only_outcome(function, block) {
            keep_only_edge(function, block, edge);
            changed = true;
        }
        skips[block] = can_skip(function, cfg, block, &skips);
    }
    let mut pred_counts = count_preds(function);
    changed |= join_blocks(function, cfg, &mut pred_counts);
    if changed {
        context.keep_blocks(function, |block| block == Block::ENTRY || pred_counts[block] > 0);
    }
    changed
}

/// Whether an empty block can be skipped. It can take its parameters along only if no other block uses them.
#[derive(Clone, Copy, PartialEq)]
enum Skip {
    No,
    Yes,
    /// Also, every block that it dominates is skipped.
    Wholly,
}

fn can_skip(function: &Function, cfg: &Cfg, block: Block, skips: &IndexVec<Block, Skip>) -> Skip {
    let data = &function[block];
    let is_join = |block| cfg.preds(block).len() > 1;
    let is_header =
        |block| cfg.preds(block).last().is_none_or(|pred| cfg.rpo_index(pred.block) >= cfg.rpo_index(block));
    if !data.insts.is_empty() || function[data.terminator].op != Op::Jump || is_header(block) {
        return Skip::No;
    }
    let is_whole =
        matches!(*cfg.succs(block), [next] if skips[next] == Skip::Wholly || (is_join(next) && !is_header(next)));
    let edge = &data.edges[0];
    // Several edges with many arguments would each need their own moves, unless threading is to part them anyway.
    let next = &function[edge.to];
    let only_chooses = next.insts.len() <= 1 && next.edges.len() > 1 && next.params.len() <= MOST_PARAMS;
    let is_cheap = !is_join(block) || edge.args.len() <= data.params.len() + 1 || (only_chooses && !is_header(edge.to));
    match (is_cheap && data.params.len() <= MOST_PARAMS, is_whole) {
        (true, true) => Skip::Wholly,
        (true, false) if data.params.is_empty() => Skip::Yes,
        _ => Skip::No,
    }
}

/// The edge that goes where `edge` and the empty block at its end lead.
fn skip(function: &Function, edge: &Edge) -> Edge {
    let data = &function[edge.to];
    let passed = |arg| data.params.iter().position(|&param| param == arg).map_or(arg, |index| edge.args[index]);
    Edge { to: data.edges[0].to, args: data.edges[0].args.iter().map(|&arg| passed(arg)).collect() }
}

/// The one edge that matters, of a block that has a choice.
fn only_outcome(function: &Function, block: Block) -> Option<u32> {
    let data = &function[block];
    if !matches!(function[data.terminator].op, Op::Branch | Op::Switch) {
        return None;
    }
    let is_possible = |edge: &Edge| {
        !function[edge.to].insts.is_empty() || function[function[edge.to].terminator].op != Op::Unreachable
    };
    let first = data.edges.iter().position(is_possible).unwrap_or(0);
    let is_alone = data.edges[first + 1..].iter().all(|edge| *edge == data.edges[first] || !is_possible(edge));
    constant_edge(function, block).or(is_alone.then_some(first as u32))
}

/// Only edges that can be reached count.
fn count_preds(function: &Function) -> IndexVec<Block, u32> {
    let mut pred_counts: IndexVec<Block, u32> = index_vec![0; function.blocks.len()];
    let mut reached = Vec::with_capacity(pred_counts.len());
    reached.push(Block::ENTRY);
    while let Some(block) = reached.pop() {
        for edge in &function[block].edges {
            pred_counts[edge.to] += 1;
            reached.extend((pred_counts[edge.to] == 1).then_some(edge.to));
        }
    }
    pred_counts
}

/// `cfg` is from before the edges changed: it has every block that can still be reached, in a good order.
fn join_blocks(function: &mut Function, cfg: &Cfg, pred_counts: &mut IndexVec<Block, u32>) -> bool {
    let (mut joined, mut has_copies) = (false, false);
    for &block in cfg.rpo() {
        while (block == Block::ENTRY || pred_counts[block] > 0)
            && function[function[block].terminator].op == Op::Jump
            && pred_counts[function[block].edges[0].to] == 1
        {
            let Edge { to, args } = function[block].edges.remove(0);
            for (param, arg) in std::mem::take(&mut function[to].params).into_iter().zip(args) {
                function.replace(param, arg);
                has_copies = true;
            }
            let insts = std::mem::take(&mut function[to].insts);
            function[block].insts.extend(insts);
            function[block].terminator = function[to].terminator;
            function[block].edges = std::mem::take(&mut function[to].edges);
            (pred_counts[to], joined) = (0, true);
        }
    }
    if has_copies {
        remove_copies(function);
    }
    joined
}
