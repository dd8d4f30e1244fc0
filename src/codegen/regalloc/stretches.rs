//! Which runs of consecutive blocks can be entered only through their first.
//!
//! A value that such a run's first block defines may be taken to live through all of it. That is too much where a
//! block of the run never leads to a use, but it takes no time for each block.

use index_vec::{IndexVec, index_vec};

use crate::codegen::graph::Graph;
use crate::ir::Block;

pub struct Stretches {
    /// For each block, the first one after it with an edge from before it.
    bypassed_at: IndexVec<Block, Block>,
    /// For each block, the last one up to it with an edge from after it, or else the entry.
    reentered_at: IndexVec<Block, Block>,
}

impl Stretches {
    pub fn new(graph: &Graph) -> Stretches {
        let mut sources = index_vec![(Block::NONE, Block::ENTRY); graph.blocks.len()];
        for edge in &graph.edges {
            let (first, last) = &mut sources[edge.to];
            (*first, *last) = (edge.from.min(*first), edge.from.max(*last));
        }
        let mut bypassed_at = index_vec![Block::NONE; sources.len()];
        let mut reentered_at = index_vec![Block::ENTRY; sources.len()];
        let mut open: Vec<Block> = Vec::new();
        for block in sources.indices().rev() {
            while open.pop_if(|later| sources[*later].0 >= block).is_some() {}
            bypassed_at[block] = open.last().copied().unwrap_or(Block::NONE);
            open.push(block);
        }
        open.clear();
        for block in sources.indices() {
            open.push(block);
            while open.pop_if(|earlier| sources[*earlier].1 <= block).is_some() {}
            reentered_at[block] = open.last().copied().unwrap_or(Block::ENTRY);
        }
        Stretches { bypassed_at, reentered_at }
    }

    /// Whether every edge into a block after `first`, up to `last`, comes from one of the blocks from `first` to `last`.
    #[inline]
    pub fn is_closed(&self, first: Block, last: Block) -> bool {
        last < self.bypassed_at[first] && self.reentered_at[last] <= first
    }
}
