//! The dominator tree, by Lengauer and Tarjan's algorithm with path compression.
//!
//! A block's descendants follow it in [`Dominators::preorder`], so dominance is a range check.
//! Unreachable blocks are not in the tree: they dominate nothing and nothing dominates them.

use std::ops::Range;
use std::sync::OnceLock;

use index_vec::{IndexVec, index_vec};

use super::{Cfg, Groups};
use crate::ir::Block;

const NONE: u32 = u32::MAX;

#[derive(Clone, Copy, Debug)]
struct Node {
    idom: Block,
    /// Its position in preorder.
    first: u32,
    /// How many blocks it dominates.
    size: u32,
    depth: u32,
}

#[derive(Clone, Debug)]
pub struct Dominators {
    nodes: IndexVec<Block, Node>,
    children: OnceLock<Groups<Block>>,
    preorder: Vec<Block>,
}

impl Dominators {
    pub fn new(cfg: &Cfg) -> Dominators {
        let mut nodes = index_vec![Node { idom: Block::NONE, first: NONE, size: 0, depth: 0 }; cfg.block_count()];
        for (&(block, _), vertex) in cfg.search.iter().zip(immediate_dominators(cfg)).skip(1) {
            nodes[block].idom = cfg.search[vertex.idom as usize].0;
        }
        let below_entry = &cfg.rpo()[1..];
        for &block in below_entry.iter().rev() {
            nodes[block].size += 1;
            let Node { idom, size, .. } = nodes[block];
            nodes[idom].size += size;
        }
        nodes[Block::ENTRY].size += 1;
        nodes[Block::ENTRY].first = 0;

        let mut preorder = vec![Block::ENTRY; cfg.rpo().len()];
        // For each block, the position of its next child.
        let mut next: IndexVec<Block, u32> = index_vec![1; nodes.len()];
        for &block in below_entry {
            let Node { idom, size, .. } = nodes[block];
            let (first, depth) = (next[idom], nodes[idom].depth + 1);
            (next[idom], next[block]) = (first + size, first + 1);
            nodes[block] = Node { idom, first, size, depth };
            preorder[first as usize] = block;
        }
        Dominators { nodes, children: OnceLock::new(), preorder }
    }

    #[inline]
    pub fn idom(&self, block: Block) -> Option<Block> {
        Some(self.nodes[block].idom).filter(|&idom| idom != Block::NONE)
    }

    /// Whether every path to `below` passes `above`. A block dominates itself.
    #[inline]
    pub fn dominates(&self, above: Block, below: Block) -> bool {
        self.nodes[below].first.wrapping_sub(self.nodes[above].first) < self.nodes[above].size
    }

    /// In reverse postorder.
    #[inline]
    pub fn children(&self, block: Block) -> &[Block] {
        let below_entry = self.preorder[1..].iter().map(|&child| (self.nodes[child].idom.index(), child));
        self.children.get_or_init(|| Groups::new(self.nodes.len(), below_entry)).get(block.index())
    }

    /// As [`Dominators::children`], for a walk that needs no table of them.
    #[inline]
    pub fn each_child(&self, block: Block) -> impl Iterator<Item = Block> {
        let mut rest = self.span(block);
        rest.start += 1;
        std::iter::from_fn(move || {
            let child = (rest.start < rest.end).then(|| self.preorder[rest.start as usize])?;
            rest.start += self.nodes[child].size;
            Some(child)
        })
    }

    /// The reachable blocks, parents first. In a reducible graph every forward edge also goes forward here.
    #[inline]
    pub fn preorder(&self) -> &[Block] {
        &self.preorder
    }

    /// The positions in [`Dominators::preorder`] of the blocks that a reachable block dominates.
    #[inline]
    pub fn span(&self, block: Block) -> Range<u32> {
        let Node { first, size, .. } = self.nodes[block];
        first..first + size
    }

    /// 0 for the entry.
    #[inline]
    pub fn depth(&self, block: Block) -> u32 {
        self.nodes[block].depth
    }
}

/// A block in the search tree. Every field is a position in that tree's preorder.
#[derive(Clone, Copy)]
struct Vertex {
    semidominator: u32,
    idom: u32,
    ancestor: u32,
    /// The vertex of least semidominator on the path up to `ancestor`.
    best: u32,
    /// The list of vertices whose semidominator this is, linked through `next`.
    bucket: u32,
    next: u32,
}

fn immediate_dominators(cfg: &Cfg) -> Vec<Vertex> {
    let mut position: IndexVec<Block, u32> = index_vec![NONE; cfg.block_count()];
    let mut vertices = Vec::with_capacity(cfg.search.len());
    for (&(block, parent), at) in cfg.search.iter().zip(0..) {
        position[block] = at;
        vertices.push(Vertex { semidominator: at, idom: parent, ancestor: parent, best: at, bucket: NONE, next: NONE });
    }
    let mut path = Vec::new();
    for at in (0..vertices.len() as u32).rev() {
        let mut waiting = vertices[at as usize].bucket;
        while waiting != NONE {
            let best = best_above(&mut vertices, &mut path, waiting, at);
            let idom = if vertices[best as usize].semidominator < at { best } else { at };
            vertices[waiting as usize].idom = idom;
            waiting = vertices[waiting as usize].next;
        }
        let (block, parent) = cfg.search[at as usize];
        let mut semidominator = parent;
        if let preds @ [_, _, ..] = cfg.preds(block) {
            for pred in preds {
                let best = best_above(&mut vertices, &mut path, position[pred.block], at);
                semidominator = semidominator.min(vertices[best as usize].semidominator);
            }
        }
        vertices[at as usize].semidominator = semidominator;
        if semidominator != parent {
            vertices[at as usize].next = std::mem::replace(&mut vertices[semidominator as usize].bucket, at);
        }
    }
    for at in 1..vertices.len() {
        let Vertex { idom, semidominator, .. } = vertices[at];
        if idom != semidominator {
            vertices[at].idom = vertices[idom as usize].idom;
        }
    }
    vertices
}

/// The vertex of least semidominator among `start` and its ancestors beyond position `current`.
#[inline]
fn best_above(vertices: &mut [Vertex], path: &mut Vec<u32>, start: u32, current: u32) -> u32 {
    let mut top = start;
    while vertices[top as usize].ancestor > current {
        path.push(top);
        top = vertices[top as usize].ancestor;
    }
    while let Some(below) = path.pop() {
        let Vertex { ancestor, best, .. } = vertices[top as usize];
        if vertices[best as usize].semidominator < vertices[vertices[below as usize].best as usize].semidominator {
            vertices[below as usize].best = best;
        }
        vertices[below as usize].ancestor = ancestor;
        top = below;
    }
    vertices[start as usize].best
}
