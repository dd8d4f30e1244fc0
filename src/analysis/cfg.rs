//! The control-flow graph: predecessors, and the orders that one depth-first search gives.

use std::sync::OnceLock;

use index_vec::{IndexVec, index_vec};

use super::Groups;
use crate::ir::{Block, Function};

const UNREACHED: u32 = u32::MAX;
/// During the search, marks the blocks on the path from the entry.
const OPEN: u32 = 1;

/// The edge `function[block].edges[edge]`, seen from its target.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pred {
    pub block: Block,
    pub edge: u32,
}

#[derive(Clone, Debug)]
pub struct Cfg {
    succ_starts: Vec<u32>,
    succs: Vec<Block>,
    /// Code generation often needs only the order.
    preds: OnceLock<Groups<Pred>>,
    rpo: Vec<Block>,
    rpo_index: IndexVec<Block, u32>,
    has_cycle: bool,
    /// The search's blocks as it first met them, each with the position here of its parent.
    pub(super) search: Vec<(Block, u32)>,
}

impl Cfg {
    pub fn new(function: &Function) -> Cfg {
        let count = function.blocks.len();
        let mut succ_starts = Vec::with_capacity(count + 1);
        let mut succs = Vec::with_capacity(2 * count);
        for data in &function.blocks {
            succ_starts.push(succs.len() as u32);
            data.edges.iter().for_each(|edge| succs.push(edge.to));
        }
        succ_starts.push(succs.len() as u32);

        let mut rpo_index = index_vec![UNREACHED; count];
        let mut rpo = Vec::with_capacity(count);
        let mut search = Vec::with_capacity(count);
        let mut stack = Vec::with_capacity(count);
        let mut has_cycle = false;
        rpo_index[Block::ENTRY] = OPEN;
        search.push((Block::ENTRY, 0));
        let edges_of =
            |block: Block| succs[succ_starts[block.index()] as usize..succ_starts[block.index() + 1] as usize].iter();
        let (mut block, mut position, mut edges) = (Block::ENTRY, 0, edges_of(Block::ENTRY));
        loop {
            // Edges are followed last to first, which puts a first edge's target first in reverse postorder.
            if let Some(&to) = edges.next_back() {
                has_cycle |= rpo_index[to] == OPEN;
                if rpo_index[to] == UNREACHED {
                    rpo_index[to] = OPEN;
                    search.push((to, position));
                    stack.push((block, position, edges));
                    (block, position, edges) = (to, search.len() as u32 - 1, edges_of(to));
                }
                continue;
            }
            rpo.push(block);
            rpo_index[block] = 0;
            let Some(parent) = stack.pop() else { break };
            (block, position, edges) = parent;
        }
        rpo.reverse();
        for (index, &block) in rpo.iter().enumerate() {
            rpo_index[block] = index as u32;
        }
        Cfg { succ_starts, succs, preds: OnceLock::new(), rpo, rpo_index, has_cycle, search }
    }

    fn find_preds(&self) -> Groups<Pred> {
        let mut edges = Vec::with_capacity(self.succs.len());
        for &block in &self.rpo {
            self.succs(block).iter().zip(0..).for_each(|(&to, edge)| edges.push((to, Pred { block, edge })));
        }
        Groups::new(self.block_count(), edges.iter().map(|&(to, pred)| (to.index(), pred)))
    }

    #[inline]
    pub fn has_cycle(&self) -> bool {
        self.has_cycle
    }

    /// Whether `function` still has exactly this graph.
    pub fn describes(&self, function: &Function) -> bool {
        function.blocks.len() == self.block_count()
            && (function.blocks.iter_enumerated())
                .all(|(block, data)| data.edges.iter().map(|edge| &edge.to).eq(self.succs(block)))
    }

    /// How many blocks there are, reachable or not.
    #[inline]
    pub fn block_count(&self) -> usize {
        self.rpo_index.len()
    }

    /// The reachable blocks in reverse postorder.
    #[inline]
    pub fn rpo(&self) -> &[Block] {
        &self.rpo
    }

    /// The position of a reachable block in [`Cfg::rpo`].
    #[inline]
    pub fn rpo_index(&self, block: Block) -> u32 {
        self.rpo_index[block]
    }

    #[inline]
    pub fn is_reachable(&self, block: Block) -> bool {
        self.rpo_index[block] != UNREACHED
    }

    /// One entry for each edge from a reachable block, in reverse postorder of their sources.
    #[inline]
    pub fn preds(&self, block: Block) -> &[Pred] {
        self.preds.get_or_init(|| self.find_preds()).get(block.index())
    }

    /// The target of each edge.
    #[inline]
    pub fn succs(&self, block: Block) -> &[Block] {
        let bounds = &self.succ_starts[block.index()..block.index() + 2];
        &self.succs[bounds[0] as usize..bounds[1] as usize]
    }
}
