//! Variables as cells.

use index_vec::{IndexVec, index_vec};

use super::phis::Cells;
use super::rename::{Renamer, rename};
use crate::ir::{Block, Function, Op, Value};
use crate::opt::context::Graph;
use crate::opt::edit::{map_exit, map_operands};

const NONE: u32 = u32::MAX;

struct Variables {
    /// For a variable, its cell. For a definition, where its assignments start.
    links: IndexVec<Value, u32>,
    /// By definition.
    assignments: Vec<(Value, Value)>,
}

impl Variables {
    /// The cells that a definition sets.
    #[inline]
    fn set_by(&self, value: Value) -> impl Iterator<Item = u32> {
        let start = self.links.get(value).map_or(usize::MAX, |&start| start as usize);
        let own = self.assignments.get(start..).unwrap_or_default().iter().take_while(move |pair| pair.0 == value);
        own.map(|&(_, variable)| self.links[variable])
    }

    #[inline]
    fn read(&self, function: &mut Function, renamer: &mut Renamer, operand: Value) -> Value {
        if function[operand].op == Op::Var { renamer.get(function, self.links[operand]) } else { operand }
    }
}

/// Only the blocks that `touched` marks may read or set a variable.
pub fn promote(function: &mut Function, graph: &Graph, mut touched: IndexVec<Block, bool>) {
    let mut cells = Cells::default();
    let mut assignments = std::mem::take(&mut function.assignments);
    assignments.sort_unstable();
    let mut links: IndexVec<Value, u32> = index_vec![NONE; function.insts.len()];
    for (index, &(definition, variable)) in assignments.iter().enumerate().rev() {
        links[definition] = index as u32;
        if links[variable] == NONE {
            links[variable] = cells.add(function[variable].ty);
        }
    }
    let mut variables = Variables { links, assignments };

    for &block in graph.dominators().preorder() {
        if !std::mem::take(&mut touched[block]) {
            continue;
        }
        let data = &function[block];
        let mut visit = |reads: &[Value], definition: Value| {
            for &read in reads.iter().filter(|&&read| function[read].op == Op::Var) {
                if variables.links[read] == NONE {
                    variables.links[read] = cells.add(function[read].ty);
                }
                cells.read(variables.links[read], block);
                touched[block] = true;
            }
            if variables.links[definition] != NONE {
                variables.set_by(definition).for_each(|cell| cells.write(cell, block));
                touched[block] = true;
            }
        };
        data.params.iter().for_each(|&param| visit(&[], param));
        data.insts.iter().for_each(|&value| visit(function.operands(value), value));
        visit(function[data.terminator].args(), data.terminator);
        data.edges.iter().for_each(|edge| visit(&edge.args, data.terminator));
    }

    rename(function, graph, &cells, |function, block, renamer| {
        if !touched[block] {
            return;
        }
        for &param in &function[block].params {
            variables.set_by(param).for_each(|cell| renamer.set(cell, param));
        }
        for index in 0..function[block].insts.len() {
            let value = function[block].insts[index];
            map_operands(function, value, |function, operand| variables.read(function, renamer, operand));
            variables.set_by(value).for_each(|cell| renamer.set(cell, value));
        }
        map_exit(function, block, |function, operand| variables.read(function, renamer, operand));
    });
}
