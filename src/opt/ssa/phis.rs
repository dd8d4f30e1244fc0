//! Where each cell needs a block parameter: in the iterated frontier of its writes, and only where it is live.
//!
//! The writes and candidates of one cell cut the dominator tree's preorder into ranges, so a binary search finds which
//! of them a read sees; a candidate that is seen becomes a parameter, and reads the cell at the end of each predecessor.
//! The work is near-linear in the reads, writes and candidates, however far the cell lives.
//!
//! A short-lived cell may have a long iterated frontier. So when that search goes on for long, it takes turns with a
//! search for the blocks where the cell is live, which cuts it short. The cost is that of the cheaper one.

use index_vec::IndexVec;

use crate::analysis::{Cfg, Dominators, Frontiers, Groups, IteratedFrontiers};
use crate::ir::{Block, Type};
use crate::opt::context::Graph;

/// A variable or a piece of a slot, and how far the scan has seen it.
#[derive(Clone, Copy)]
pub struct Cell {
    /// [`Type::Void`] for one that stays in memory.
    pub ty: Type,
    last_read: Block,
    last_written: Block,
}

/// The cells of a function, told of every access, block by block in preorder of the dominator tree.
#[derive(Default)]
pub struct Cells {
    pub list: Vec<Cell>,
    /// Keyed by twice the cell for a read before any write in the block, and by one more for a write.
    accesses: Vec<(u32, Block)>,
}

impl Cells {
    pub fn with_capacity(cells: usize, accesses: usize) -> Cells {
        Cells { list: Vec::with_capacity(cells), accesses: Vec::with_capacity(accesses) }
    }

    pub fn add(&mut self, ty: Type) -> u32 {
        self.list.push(Cell { ty, last_read: Block::NONE, last_written: Block::NONE });
        self.list.len() as u32 - 1
    }

    #[inline]
    pub fn read(&mut self, cell: u32, block: Block) {
        let data = &mut self.list[cell as usize];
        if data.last_written != block && std::mem::replace(&mut data.last_read, block) != block {
            self.accesses.push((2 * cell, block));
        }
    }

    #[inline]
    pub fn write(&mut self, cell: u32, block: Block) {
        if std::mem::replace(&mut self.list[cell as usize].last_written, block) != block {
            self.accesses.push((2 * cell + 1, block));
        }
    }

    /// The cells that each block takes as parameters, if any does.
    pub fn place(&self, graph: &Graph) -> Option<Groups<u32>> {
        let accesses = Groups::new(2 * self.list.len(), self.accesses.iter().map(|&(key, at)| (key as usize, at)));
        let dominators = graph.dominators();
        let mut frontiers = None;
        let (mut pruner, mut live) = (Pruner::default(), LiveBlocks::default());
        let mut placed = Vec::new();
        for (index, _) in self.list.iter().enumerate().filter(|(_, cell)| cell.ty != Type::Void) {
            let (reads, writes) = (accesses.get(2 * index), accesses.get(2 * index + 1));
            let (Some(&first_read), Some(&last_read), Some(&first_write)) =
                (reads.first(), reads.last(), writes.first())
            else {
                continue;
            };
            // Below a write that dominates every read is the only place where the cell can be live.
            let above = |read| read != first_write && dominators.dominates(first_write, read);
            let scoped = above(first_read) && above(last_read);
            if scoped && writes.len() == 1 {
                continue;
            }
            let frontiers =
                frontiers.get_or_insert_with(|| IteratedFrontiers::new(Frontiers::new(&graph.cfg, dominators)));
            let depth = if scoped { dominators.depth(first_write) } else { 0 };
            let mut steps = 16 + 4 * (reads.len() + writes.len());
            let candidates = loop {
                if let Some(all) = frontiers.of(writes, depth, steps, |_| true) {
                    break all;
                }
                if live.search(&graph.cfg, reads, writes, steps).is_some() {
                    // If even that is slow, every join where the cell is live will do, though some may be needless.
                    break frontiers.of(writes, depth, steps, |block| live.holds(block)).unwrap_or(&live.joins);
                }
                steps *= 4;
            };
            if !candidates.is_empty() {
                pruner.mark(dominators, writes, candidates);
                pruner.keep_live(&graph.cfg, dominators, reads, |block| placed.push((block.index(), index as u32)));
            }
        }
        (!placed.is_empty()).then(|| Groups::new(graph.cfg.block_count(), placed.iter().copied()))
    }
}

/// The blocks on entry to which one cell is live.
#[derive(Default)]
struct LiveBlocks {
    round: u32,
    /// The last round in which each block was live, and the last in which it wrote.
    marks: IndexVec<Block, (u32, u32)>,
    pending: Vec<Block>,
    joins: Vec<Block>,
}

impl LiveBlocks {
    /// `None` if that takes more than `steps`.
    fn search(&mut self, cfg: &Cfg, reads: &[Block], writes: &[Block], mut steps: usize) -> Option<()> {
        self.round += 1;
        self.marks.resize(cfg.block_count(), (0, 0));
        writes.iter().for_each(|&block| self.marks[block].1 = self.round);
        reads.iter().for_each(|&block| self.marks[block].0 = self.round);
        self.pending.clear();
        self.joins.clear();
        self.pending.extend(reads);
        while let Some(block) = self.pending.pop() {
            steps = steps.checked_sub(cfg.preds(block).len())?;
            self.joins.extend((cfg.preds(block).len() > 1).then_some(block));
            for pred in cfg.preds(block) {
                let (live, writes) = &mut self.marks[pred.block];
                if *writes != self.round && std::mem::replace(live, self.round) != self.round {
                    self.pending.push(pred.block);
                }
            }
        }
        Some(())
    }

    fn holds(&self, block: Block) -> bool {
        self.marks[block].0 == self.round
    }
}

/// A block that writes the cell, is a candidate for a parameter, or both.
#[derive(Clone, Copy)]
struct Mark {
    position: u32,
    block: Block,
    writes: bool,
    /// A candidate that no read has seen yet.
    undecided: bool,
    /// The nearest mark that strictly dominates it.
    parent: Option<u32>,
}

#[derive(Default)]
struct Pruner {
    marks: Vec<Mark>,
    /// From each position in preorder up to the next, the nearest dominating mark.
    ranges: Vec<(u32, Option<u32>)>,
    live: Vec<Block>,
}

impl Pruner {
    fn mark(&mut self, dominators: &Dominators, writes: &[Block], candidates: &[Block]) {
        let mark = |block, writes: bool| Mark {
            position: dominators.span(block).start,
            block,
            writes,
            undecided: !writes,
            parent: None,
        };
        self.marks.clear();
        self.marks.extend(writes.iter().map(|&block| mark(block, true)));
        self.marks.extend(candidates.iter().map(|&block| mark(block, false)));
        self.marks.sort_unstable_by_key(|mark| mark.position);
        self.marks.dedup_by(|second, first| {
            if first.block == second.block {
                (first.writes, first.undecided) = (true, true);
            }
            first.block == second.block
        });

        self.ranges.clear();
        self.ranges.push((0, None));
        let mut open: Option<u32> = None;
        for index in 0..=self.marks.len() {
            let position = self.marks.get(index).map_or(u32::MAX, |mark| mark.position);
            while let Some(mark) = open.map(|open| self.marks[open as usize]) {
                let end = dominators.span(mark.block).end;
                if end > position {
                    break;
                }
                open = mark.parent;
                self.ranges.push((end, open));
            }
            if let Some(mark) = self.marks.get_mut(index) {
                mark.parent = open.replace(index as u32);
                self.ranges.push((position, open));
            }
        }
    }

    fn keep_live(&mut self, cfg: &Cfg, dominators: &Dominators, reads: &[Block], mut keep: impl FnMut(Block)) {
        for &block in reads {
            let Some(nearest) = self.nearest(dominators, block) else { continue };
            let mark = self.marks[nearest as usize];
            if mark.block != block {
                self.read_after(Some(nearest));
            } else if mark.undecided {
                self.decide(nearest);
            } else if mark.writes {
                self.read_after(mark.parent);
            }
        }
        while let Some(block) = self.live.pop() {
            keep(block);
            for pred in cfg.preds(block) {
                self.read_after(self.nearest(dominators, pred.block));
            }
        }
    }

    fn nearest(&self, dominators: &Dominators, block: Block) -> Option<u32> {
        let position = dominators.span(block).start;
        self.ranges[self.ranges.partition_point(|range| range.0 <= position) - 1].1
    }

    /// Notes a read of what the cell holds at the end of a marked block.
    fn read_after(&mut self, mark: Option<u32>) {
        if let Some(mark) = mark.filter(|&mark| !self.marks[mark as usize].writes) {
            self.decide(mark);
        }
    }

    fn decide(&mut self, mark: u32) {
        let mark = &mut self.marks[mark as usize];
        if std::mem::take(&mut mark.undecided) {
            self.live.push(mark.block);
        }
    }
}
