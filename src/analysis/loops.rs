//! The nest of natural loops.
//!
//! A loop is a header and the blocks that it dominates and that reach an edge back to it. A cycle with
//! several entries is no loop, and its blocks belong to whatever loop surrounds it. Loops are found
//! innermost first, and union-find steps over the finished ones. They are then numbered in preorder
//! of the nest, so a loop's descendants directly follow it.

use index_vec::{IndexVec, index_vec};

use super::{Cfg, Dominators, Groups};
use crate::ir::{Block, Function, ids};

ids! {
    /// A natural loop of a function.
    Loop,
}

const NO_LOOP: Loop = Loop::from_raw_unchecked(u32::MAX);

#[derive(Clone, Copy, Debug)]
struct LoopData {
    header: Block,
    parent: Loop,
    depth: u32,
    /// This loop and those within it.
    size: u32,
}

/// The default has no loop.
#[derive(Clone, Debug, Default)]
pub struct Loops {
    loops: IndexVec<Loop, LoopData>,
    innermost: IndexVec<Block, Loop>,
    blocks: Groups<Block>,
}

impl Loops {
    pub fn new(function: &Function, cfg: &Cfg, dominators: &Dominators) -> Loops {
        let mut innermost = index_vec![NO_LOOP; function.blocks.len()];
        let found = discover(cfg, dominators, &mut innermost);

        let mut loops = found.clone();
        let mut number: IndexVec<Loop, Loop> = index_vec![NO_LOOP; found.len()];
        let mut next_child: IndexVec<Loop, u32> = index_vec![0; found.len()];
        let mut next_root = 0;
        for (old, &data) in found.iter_enumerated().rev() {
            let (next, parent, depth) = match data.parent {
                NO_LOOP => (&mut next_root, NO_LOOP, 1),
                parent => (&mut next_child[parent], number[parent], loops[number[parent]].depth + 1),
            };
            number[old] = Loop::from_raw(*next);
            *next += data.size;
            next_child[old] = number[old].raw() + 1;
            loops[number[old]] = LoopData { parent, depth, ..data };
        }
        innermost.iter_mut().filter(|inner| **inner != NO_LOOP).for_each(|inner| *inner = number[*inner]);
        let members = cfg.rpo().iter().filter(|&&block| innermost[block] != NO_LOOP);
        let blocks = Groups::new(loops.len(), members.map(|&block| (innermost[block].index(), block)));
        Loops { loops, innermost, blocks }
    }

    /// Every loop, each before those within it.
    pub fn all(&self) -> impl DoubleEndedIterator<Item = Loop> + ExactSizeIterator + use<> {
        (0..self.loops.len()).map(Loop::new)
    }

    /// How many loops hold `block`.
    #[inline]
    pub fn depth(&self, block: Block) -> u32 {
        self.innermost(block).map_or(0, |inner| self.loops[inner].depth)
    }

    /// `None` also for a block that was added after the analysis.
    #[inline]
    pub fn innermost(&self, block: Block) -> Option<Loop> {
        self.innermost.get(block).copied().filter(|&inner| inner != NO_LOOP)
    }

    #[inline]
    pub fn header(&self, id: Loop) -> Block {
        self.loops[id].header
    }

    #[inline]
    pub fn parent(&self, id: Loop) -> Option<Loop> {
        Some(self.loops[id].parent).filter(|&parent| parent != NO_LOOP)
    }

    #[inline]
    pub fn contains(&self, id: Loop, block: Block) -> bool {
        self.innermost(block).is_some_and(|inner| inner.raw().wrapping_sub(id.raw()) < self.loops[id].size)
    }

    /// The blocks whose innermost loop this is, in reverse postorder.
    pub fn own_blocks(&self, id: Loop) -> &[Block] {
        self.blocks.get(id.index())
    }

    /// Its own blocks, and then those of the loops within it.
    pub fn blocks(&self, id: Loop) -> &[Block] {
        self.blocks.span(id.index(), id.index() + self.loops[id].size as usize)
    }
}

/// The loops, each after those within it.
fn discover(cfg: &Cfg, dominators: &Dominators, innermost: &mut IndexVec<Block, Loop>) -> IndexVec<Loop, LoopData> {
    let mut loops = IndexVec::<Loop, LoopData>::new();
    let mut outermost = IndexVec::<Loop, Loop>::new();
    let mut pending = Vec::with_capacity(16);
    for &header in cfg.rpo().iter().rev() {
        pending.extend(cfg.preds(header).iter().map(|pred| pred.block).filter(|&b| dominators.dominates(header, b)));
        if pending.is_empty() {
            continue;
        }
        let id = loops.push(LoopData { header, parent: NO_LOOP, depth: 0, size: 1 });
        outermost.push(id);
        innermost[header] = id;
        while let Some(mut block) = pending.pop() {
            let mut inner = innermost[block];
            if inner == NO_LOOP {
                innermost[block] = id;
            } else {
                while outermost[inner] != inner {
                    outermost[inner] = outermost[outermost[inner]];
                    inner = outermost[inner];
                }
                if inner == id {
                    continue;
                }
                (loops[inner].parent, outermost[inner]) = (id, id);
                loops[id].size += loops[inner].size;
                block = loops[inner].header;
            }
            pending.extend(cfg.preds(block).iter().map(|pred| pred.block));
        }
    }
    loops
}
