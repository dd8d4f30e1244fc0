//! Variables as cells.

use index_vec::{IndexVec, index_vec};

use super::phis::Cells;
use super::rename::{Renamer, rename};
use crate::analysis::Groups;
use crate::ir::{Function, Op, Value};
use crate::opt::context::Graph;
use crate::opt::edit::{map_exit, map_operands};

pub fn promote(function: &mut Function, graph: &Graph) {
    let mut cells = Cells::default();
    let mut cell_of: IndexVec<Value, Option<u32>> = index_vec![None; function.insts.len()];
    for (value, inst) in function.insts.iter_enumerated().filter(|(_, inst)| inst.op == Op::Var) {
        cell_of[value] = Some(cells.add(inst.ty));
    }
    let assignments = std::mem::take(&mut function.assignments);
    let assigned = assignments.iter().filter_map(|&(value, variable)| Some((value.index(), cell_of[variable]?)));
    let assigned = Groups::new(cell_of.len(), assigned);

    for &block in graph.dominators().preorder() {
        let data = &function[block];
        for &value in data.params.iter().chain(&data.insts).chain([&data.terminator]) {
            function.operands(value).iter().filter_map(|&read| cell_of[read]).for_each(|cell| cells.read(cell, block));
            assigned.get(value.index()).iter().for_each(|&cell| cells.write(cell, block));
        }
        let args = data.edges.iter().flat_map(|edge| &edge.args);
        args.filter_map(|&read| cell_of[read]).for_each(|cell| cells.read(cell, block));
    }

    let read = |function: &mut Function, renamer: &Renamer, operand: Value| {
        cell_of[operand].map_or(operand, |cell| renamer.get(function, cell))
    };
    rename(function, graph, &cells, |function, block, renamer| {
        for &param in function[block].params.iter().filter(|param| param.index() < cell_of.len()) {
            assigned.get(param.index()).iter().for_each(|&cell| renamer.set(cell, param));
        }
        for index in 0..function[block].insts.len() {
            let value = function[block].insts[index];
            map_operands(function, value, |function, operand| read(function, renamer, operand));
            assigned.get(value.index()).iter().for_each(|&cell| renamer.set(cell, value));
        }
        map_exit(function, block, |function, operand| read(function, renamer, operand));
    });
}
