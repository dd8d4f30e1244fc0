//! The order of the blocks. Edges skip the blocks that only jump. Then, the most frequent first, each edge
//! joins the chain that ends in its source to the chain that starts at its target (Pettis and Hansen), which
//! also turns a loop so that its test comes last. Chains keep the order of their blocks, the rare ones last.

use index_vec::{IndexVec, index_vec};

use super::wrap::{Framing, Wrapping};
use crate::codegen::graph::{EdgeId, Graph};
use crate::ir::Block;
use crate::machine::{Code, Marks, Opcode};

/// A chain that runs less often than this goes to the end of the function.
const RARE: f32 = 0.01;

pub fn order(graph: &mut Graph, code: &Code, wrapping: &Wrapping, optimise: bool) -> Vec<Block> {
    skip_empty_blocks(graph, code, wrapping);
    let mut reachable = index_vec![false; graph.blocks.len()];
    reachable[Block::ENTRY] = true;
    graph.spread(&mut reachable);
    if !optimise {
        return as_selected(graph, &reachable);
    }
    let mut entries = index_vec![0u32; graph.blocks.len()];
    graph.edges.iter().filter(|edge| reachable[edge.from]).for_each(|edge| entries[edge.to] += 1);

    let can_fall = |from: Block| {
        reachable[from] && !code.insts[graph.blocks[from].insts.end as usize - 1].marks.has(Marks::LEAVES)
    };
    let mut edges: Vec<(u64, EdgeId)> = Vec::with_capacity(graph.edges.len());
    for (id, edge) in graph.edges.iter_enumerated().filter(|(_, edge)| can_fall(edge.from)) {
        let is_jump = graph.blocks[edge.from].edges.len() == 1;
        let is_back = graph.blocks[edge.to].insts.start <= graph.blocks[edge.from].insts.start;
        // Falling through a jump saves an instruction, and not only a taken branch.
        let worth = match (is_jump, entries[edge.to]) {
            (true, 1) => f32::MAX,

            (true, _) => edge.frequency * 1.1,
            (false, _) => edge.frequency * if is_back { 0.99 } else { 1.0 },
        };
        edges.push((u64::from(!worth.to_bits()) << 32 | u64::from(id.raw()), id));
    }
    edges.sort_unstable_by_key(|entry| entry.0);

    let mut next = index_vec![Block::NONE; graph.blocks.len()];
    let mut is_first = index_vec![true; graph.blocks.len()];
    // For the first and last block of a chain, the one at its other end.
    let mut other_end: IndexVec<Block, Block> = graph.blocks.indices().collect();
    for edge in edges.into_iter().map(|(_, id)| graph.edges[id]) {
        let (first, last) = (other_end[edge.from], other_end[edge.to]);
        if next[edge.from] == Block::NONE && is_first[edge.to] && first != edge.to {
            (next[edge.from], is_first[edge.to]) = (edge.to, false);
            (other_end[first], other_end[last]) = (last, first);
        }
    }
    let next = &next;
    let chain = |first: Block| {
        std::iter::successors(Some(first), move |&block| Some(next[block]).filter(|&next| next != Block::NONE))
    };
    let rank = |first: Block| {
        let is_rare = chain(first).all(|block| graph.blocks[block].frequency < RARE);
        let place = |block: Block| graph.edges_of(block).first().map_or(block, |edge| edge.to.min(block));
        (
            first != Block::ENTRY,
            is_rare,
            if graph.blocks[first].innermost.is_some() { first } else { place(first) },
            first,
        )
    };
    let mut firsts: Vec<_> =
        graph.blocks.indices().filter(|&block| reachable[block] && is_first[block]).map(rank).collect();
    firsts.sort_unstable();
    firsts.into_iter().flat_map(|rank| chain(rank.3)).collect()
}

/// The blocks in the order of their numbers, each followed by those that were added on its edges.
fn as_selected(graph: &Graph, reachable: &IndexVec<Block, bool>) -> Vec<Block> {
    let mut order = Vec::with_capacity(graph.blocks.len());
    for block in graph.blocks.indices().filter(|&block| graph.blocks[block].after.is_none()) {
        order.extend(reachable[block].then_some(block));
        order.extend(
            graph.edges_of(block).iter().map(|edge| edge.to).filter(|&to| graph.blocks[to].after == Some(block)),
        );
    }
    order
}

fn skip_empty_blocks(graph: &mut Graph, code: &Code, wrapping: &Wrapping) {
    let mut onward: IndexVec<Block, Block> = graph.blocks.indices().collect();
    for (block, data) in graph.blocks.iter_enumerated().rev() {
        if data.insts.len() == 1
            && code.insts[data.insts.start as usize].opcode == Opcode::Jump
            && wrapping[block] != Framing::Opens
        {
            onward[block] = onward[graph.edges_of(block)[0].to];
        }
    }
    graph.edges.iter_mut().for_each(|edge| edge.to = onward[edge.to]);
}
