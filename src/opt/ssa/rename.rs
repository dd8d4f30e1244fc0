//! The walk of the dominator tree that gives each read of a cell its value.

use super::phis::Cells;
use crate::ir::{Block, Function, Type, Value};
use crate::opt::context::Graph;

/// What each cell holds at the point that the walk has reached.
pub struct Renamer<'a> {
    cells: &'a Cells,
    current: Vec<Value>,
    undo: Vec<(u32, Value)>,
}

impl Renamer<'_> {
    #[inline]
    pub fn type_of(&self, cell: u32) -> Type {
        self.cells.list[cell as usize].ty
    }

    /// A cell that was never written holds anything, so zero will do.
    #[inline]
    pub fn get(&self, function: &mut Function, cell: u32) -> Value {
        match self.current[cell as usize] {
            Value::NONE => function.constant(self.type_of(cell), 0),
            value => value,
        }
    }

    #[inline]
    pub fn set(&mut self, cell: u32, value: Value) {
        self.undo.push((cell, std::mem::replace(&mut self.current[cell as usize], value)));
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
    let mut renamer = Renamer { cells, current: vec![Value::NONE; cells.list.len()], undo: Vec::new() };
    // For each depth in the tree, the length of the undo log on entering the block at that depth.
    let mut scopes = Vec::new();
    for &block in dominators.preorder() {
        let depth = dominators.depth(block) as usize;
        if let Some(&length) = scopes.get(depth) {
            renamer.undo.drain(length..).rev().for_each(|(cell, value)| renamer.current[cell as usize] = value);
        }
        scopes.truncate(depth);
        scopes.push(renamer.undo.len());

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
