//! The control-flow graph of a function in machine instructions.
//!
//! Selection numbers the blocks so that each comes after its dominators and each loop is one run of numbers,
//! and lays their instructions out in that order. A block's last instruction is its way out: a branch takes
//! the first edge and falls to the second. Later stages add blocks at the end.

use std::ops::Range;

use index_vec::IndexVec;

use crate::ir::{Block, ids};
use crate::machine::{Reg, VReg};

ids! {
    /// An edge of a [`Graph`].
    EdgeId,
    /// A loop of a [`Graph`]. Loops are numbered in the order of their headers.
    LoopId,
}

/// A run of a flat list.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Span {
    pub start: u32,
    pub end: u32,
}

impl Span {
    #[inline]
    pub fn new(start: usize, end: usize) -> Span {
        Span { start: start as u32, end: end as u32 }
    }

    #[inline]
    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    #[inline]
    pub fn len(self) -> usize {
        (self.end - self.start) as usize
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct MBlock {
    /// In [`crate::machine::Code::insts`].
    pub insts: Span,
    pub edges: Span,
    /// In [`Graph::lists`].
    pub params: Span,
    /// How often it is expected to run for each call of the function.
    pub frequency: f32,
    pub innermost: Option<LoopId>,
    /// For the moves of one edge, the block that it leaves.
    pub after: Option<Block>,
    /// After allocation, the units that may hold something on entry.
    pub live_in: u64,
}

#[derive(Clone, Copy, Debug)]
pub struct MEdge {
    pub from: Block,
    pub to: Block,
    /// In [`Graph::lists`].
    pub args: Span,
    pub frequency: f32,
}

#[derive(Clone, Copy, Debug)]
pub struct LoopSpan {
    pub header: Block,
    /// The block after its last.
    pub end: Block,
    pub parent: Option<LoopId>,
}

impl LoopSpan {
    #[inline]
    pub fn contains(&self, block: Block) -> bool {
        (self.header..self.end).contains(&block)
    }
}

/// What a function asks of its frame, from the stack pointer up: outgoing arguments, slots, spills.
#[derive(Clone, Copy, Debug, Default)]
pub struct FrameNeeds {
    pub calls: bool,
    /// It moves the stack pointer while it runs.
    pub dynamic: bool,
    /// It calls something like `setjmp`, after which a place must still hold what it held at that call.
    pub returns_twice: bool,
    /// With the linkage area.
    pub outgoing_bytes: u64,
    /// Bytes just below the caller's arguments, where a variadic function keeps its argument registers.
    pub saved_argument_bytes: u64,
    /// Where the slots end.
    pub local_bytes: u64,
    pub spill_slots: u32,
    /// The units that the function writes, where the allocator has kept count.
    pub written: Option<u64>,
}

pub struct Graph {
    pub blocks: IndexVec<Block, MBlock>,
    pub edges: IndexVec<EdgeId, MEdge>,
    pub lists: Vec<VReg>,
    pub loops: IndexVec<LoopId, LoopSpan>,
    /// Each jump table, with the block that jumps through it. An entry is an index among that block's edges.
    pub tables: Vec<(Block, Vec<u32>)>,
    pub frame: FrameNeeds,
    /// The register that slots and spills are relative to: the stack pointer, unless that moves.
    pub base: Reg,
    /// Units that this function keeps from the allocator.
    pub reserved: u64,
}

impl Graph {
    #[inline]
    pub fn edges_of(&self, block: Block) -> &[MEdge] {
        &self.edges.raw[self.blocks[block].edges.range()]
    }

    #[inline]
    pub fn list(&self, span: Span) -> &[VReg] {
        &self.lists[span.range()]
    }

    /// A new block of these instructions, the last a jump to `to`.
    pub fn add_jump_block(&mut self, insts: Span, to: Block, args: Span, frequency: f32, live_in: u64) -> Block {
        let edge = self.edges.push(MEdge { from: self.blocks.next_idx(), to, args, frequency }).index();
        let edges = Span::new(edge, edge + 1);
        self.blocks.push(MBlock { insts, edges, frequency, live_in, ..MBlock::default() })
    }

    /// Marks every block that a marked one leads to.
    pub fn spread(&self, marked: &mut IndexVec<Block, bool>) {
        let mut work: Vec<_> = marked.indices().filter(|&block| marked[block]).collect();
        while let Some(block) = work.pop() {
            work.extend(
                self.edges_of(block).iter().map(|edge| edge.to).filter(|&to| !std::mem::replace(&mut marked[to], true)),
            );
        }
    }
}
