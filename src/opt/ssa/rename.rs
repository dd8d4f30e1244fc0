//! The walk of the dominator tree that gives each read of a cell its value.
//!
//! Each cell has a stack of the values that it was given. One that the walk has left behind goes when it is next on top,
//! so leaving a subtree costs nothing.

use super::phis::Cells;
use crate::ir::{Block, Function, Type, Value};
use crate::opt::context::Graph;

#[derive(Clone, Copy)]
struct Held {
    value: Value,
    /// The position in preorder at which the subtree that it holds in ends.
    until: u32,
    /// The one under it, in [`Renamer::covered`].
    below: u32,
}

/// What each cell holds at the point that the walk has reached.
pub struct Renamer<'a> {
    cells: &'a Cells,
    tops: Vec<Held>,
    covered: Vec<Held>,
    /// The positions in preorder of the blocks that the current one dominates.
    span: std::ops::Range<u32>,
}

impl Renamer<'_> {
    #[inline]
    pub fn type_of(&self, cell: u32) -> Type {
        self.cells.list[cell as usize].ty
    }

    #[inline]
    fn top(&mut self, cell: u32) -> Held {
        let top = &mut self.tops[cell as usize];
        while top.until <= self.span.start {
            *top = self.covered[top.below as usize];
        }
        *top
    }

    /// A cell that was never written holds anything, so zero will do.
    #[inline]
    pub fn get(&mut self, function: &mut Function, cell: u32) -> Value {
        match self.top(cell).value {
            Value::NONE => function.constant(self.type_of(cell), 0),
            value => value,
        }
    }

    #[inline]
    pub fn set(&mut self, cell: u32, value: Value) {
        let mut top = self.top(cell);
        if top.until != self.span.end {
            self.covered.push(top);
            top.below = self.covered.len() as u32 - 1;
        }
        self.tops[cell as usize] = Held { value, until: self.span.end, below: top.below };
    }
}

/// Adds the parameters and arguments that `cells` need, and has `rewrite` turn each block's accesses into values.
pub fn rename(
    function: &mut Function,
    graph: &Graph,
    cells: &Cells,
    mut rewrite: impl FnMut(&mut Function, Block, &mut Renamer),
) {
    let (placed, dominators) = (cells.place(graph), graph.dominators());
    let tops = vec![Held { value: Value::NONE, until: u32::MAX, below: 0 }; cells.list.len()];
    let mut renamer = Renamer { cells, tops, covered: Vec::with_capacity(2 * cells.list.len()), span: 0..0 };
    for &block in dominators.preorder() {
        renamer.span = dominators.span(block);
        let Some(placed) = &placed else {
            rewrite(function, block, &mut renamer);
            continue;
        };
        for &cell in placed.get(block.index()) {
            let first = function[block].insts.first().unwrap_or(&function[block].terminator);
            let param = function.add_param(block, renamer.type_of(cell), function[*first].origin);
            renamer.set(cell, param);
        }
        rewrite(function, block, &mut renamer);
        for (edge, to) in graph.cfg.succs(block).iter().enumerate() {
            for &cell in placed.get(to.index()) {
                let value = renamer.get(function, cell);
                function[block].edges[edge].args.push(value);
            }
        }
    }
}
