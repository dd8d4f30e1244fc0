//! Sparse conditional constant propagation, after Wegman and Zadeck.
//!
//! Every value starts as unreached and every edge as untaken, and each moves at most twice, so this finds the constants
//! that go round loops. Value numbering finds all the others.

use index_vec::{IndexVec, index_vec};

use super::Context;
use super::edit::{constant_edge, edge_for, keep_only_edge, remove_copies, remove_params};
use crate::analysis::Groups;
use crate::interpret::evaluate;
use crate::ir::{Block, Function, Inst, Op, Value};

#[derive(Clone, Copy, PartialEq)]
enum Level {
    Unreached,
    Constant(i64),
    Unknown,
}

/// An operand of an instruction, or an argument on an edge.
#[derive(Clone, Copy)]
enum User {
    Inst { block: Block, value: Value },
    Param { edge: u32, param: Value },
}

struct Solver<'a> {
    function: &'a Function,
    levels: IndexVec<Value, Level>,
    /// Where each block's edges start in `taken`.
    first_edges: IndexVec<Block, u32>,
    taken: Vec<bool>,
    reached: IndexVec<Block, bool>,
    new_blocks: Vec<Block>,
    changed_values: Vec<Value>,
}

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let levels = solve(function);
    let graph = context.graph(function);
    let mut changed = false;
    for block in function.blocks.indices() {
        for index in 0..function[block].params.len() + function[block].insts.len() {
            let data = &function[block];
            let value = data.params.get(index).copied().unwrap_or_else(|| data.insts[index - data.params.len()]);
            if let Level::Constant(bits) = levels[value] {
                let constant = function.constant(function[value].ty, bits);
                function.replace(value, constant);
                changed = true;
            }
        }
        if changed && !function[block].params.is_empty() {
            remove_params(function, &graph.cfg, block, |function, param| function[param].op == Op::Copy);
        }
    }
    if changed {
        remove_copies(function);
    }
    for block in function.blocks.indices() {
        if let Some(edge) = constant_edge(function, block) {
            keep_only_edge(function, block, edge);
            changed = true;
        }
    }
    if changed {
        context.graph(function);
    }
    changed
}

fn solve(function: &Function) -> IndexVec<Value, Level> {
    let (mut uses, mut first_edges, mut edge) = (Vec::new(), IndexVec::new(), 0);
    for (block, data) in function.blocks.iter_enumerated() {
        for &value in data.insts.iter().chain([&data.terminator]).filter(|&&value| is_followed(function[value].op)) {
            uses.extend(function[value].args().iter().map(|&operand| (operand, User::Inst { block, value })));
        }
        first_edges.push(edge);
        for out in &data.edges {
            let pairs = out.args.iter().zip(&function[out.to].params);
            uses.extend(pairs.map(|(&arg, &param)| (arg, User::Param { edge, param })));
            edge += 1;
        }
    }
    let users = Groups::new(function.insts.len(), uses.iter().map(|&(value, user)| (value.index(), user)));
    let start = |inst: &Inst| match inst.op {
        Op::Const => Level::Constant(inst.number()),
        op if op == Op::Param || is_followed(op) => Level::Unreached,
        _ => Level::Unknown,
    };
    let mut solver = Solver {
        function,
        levels: function.insts.iter().map(start).collect(),
        first_edges,
        taken: vec![false; edge as usize],
        reached: index_vec![false; function.blocks.len()],
        new_blocks: vec![Block::ENTRY],
        changed_values: Vec::new(),
    };
    function[Block::ENTRY].params.iter().for_each(|&param| solver.levels[param] = Level::Unknown);
    loop {
        if let Some(value) = solver.changed_values.pop() {
            for &user in users.get(value.index()) {
                match user {
                    User::Inst { block, value } if solver.reached[block] => solver.visit(block, value),
                    User::Param { edge, param } if solver.taken[edge as usize] => {
                        solver.raise(param, solver.levels[value])
                    }
                    _ => {}
                }
            }
        } else if let Some(block) = solver.new_blocks.pop() {
            if !std::mem::replace(&mut solver.reached[block], true) {
                let data = &function[block];
                data.insts.iter().chain([&data.terminator]).for_each(|&value| solver.visit(block, value));
            }
        } else {
            return solver.levels;
        }
    }
}

/// Whether constant operands tell anything about the instruction.
fn is_followed(op: Op) -> bool {
    (Op::Add..=Op::Bitcast).contains(&op) || matches!(op, Op::Jump | Op::Branch | Op::Switch)
}

impl Solver<'_> {
    fn raise(&mut self, value: Value, level: Level) {
        let joined = match (self.levels[value], level) {
            (old, new) if old == new => return,
            (Level::Unknown, _) | (_, Level::Unreached) => return,
            (Level::Unreached, new) => new,
            _ => Level::Unknown,
        };
        self.levels[value] = joined;
        self.changed_values.push(value);
    }

    fn visit(&mut self, block: Block, value: Value) {
        let inst = &self.function[value];
        if self.levels[value] == Level::Unknown {
            return;
        }
        let (mut operands, mut all_constant) = ([0; 3], true);
        for (bits, &operand) in operands.iter_mut().zip(inst.args()) {
            match self.levels[operand] {
                Level::Unreached => return,
                Level::Constant(constant) => *bits = constant,
                Level::Unknown => all_constant = false,
            }
        }
        match inst.op {
            Op::Jump => self.take(block, 0),
            Op::Branch | Op::Switch if all_constant => self.take(block, edge_for(self.function, value, operands[0])),
            Op::Branch | Op::Switch => (0..self.function[block].edges.len()).for_each(|at| self.take(block, at as u32)),
            op => {
                let bits = all_constant.then(|| evaluate(op, self.function.controlling_type(inst), &operands));
                self.raise(value, bits.flatten().map_or(Level::Unknown, Level::Constant));
            }
        }
    }

    fn take(&mut self, block: Block, index: u32) {
        if !std::mem::replace(&mut self.taken[(self.first_edges[block] + index) as usize], true) {
            let edge = &self.function[block].edges[index as usize];
            for (&param, &arg) in self.function[edge.to].params.iter().zip(&edge.args) {
                self.raise(param, self.levels[arg]);
            }
            self.new_blocks.push(edge.to);
        }
    }
}
