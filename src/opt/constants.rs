//! Conditional constant propagation.
//!
//! Every value starts as unreached and every block but the entry too, and sweeps in reverse postorder raise them until
//! no edge that leads back has brought anything new. Being optimistic, this finds the constants that go round loops;
//! value numbering finds all the others.

use index_vec::{IndexVec, index_vec};

use super::Context;
use super::edit::{constant_edge, edge_for, keep_only_edge, remove_copies, remove_params};
use crate::analysis::Cfg;
use crate::interpret::evaluate;
use crate::ir::{Block, Function, Op, Value};

/// A function that needs more, such as a very deep nest of loops, is left as it is.
const MOST_SWEEPS: usize = 12;

#[derive(Clone, Copy, PartialEq)]
enum Level {
    Unreached,
    Constant(i64),
    Unknown,
}

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let graph = context.graph(function);
    let Some(levels) = solve(function, &graph.cfg) else { return false };
    let mut changed = false;
    for (value, level) in levels.into_iter_enumerated() {
        if let Level::Constant(bits) = level {
            let constant = function.constant(function[value].ty, bits);
            function.replace(value, constant);
            changed = true;
        }
    }
    if changed {
        for &block in &graph.cfg.rpo()[1..] {
            remove_params(function, &graph.cfg, block, |function, param| function[param].op == Op::Copy);
        }
        remove_copies(function);
    }
    let mut decided = false;
    for block in function.blocks.indices() {
        if let Some(edge) = constant_edge(function, block) {
            keep_only_edge(function, block, edge);
            decided = true;
        }
    }
    if decided {
        context.edges_changed(function);
    }
    changed || decided
}

struct Levels<'a> {
    function: &'a Function,
    /// Not for leaves.
    levels: IndexVec<Value, Level>,
}

impl Levels<'_> {
    #[inline]
    fn of(&self, value: Value) -> Level {
        match self.function[value].op {
            Op::Const => Level::Constant(self.function[value].number()),
            Op::Addr | Op::Slot => Level::Unknown,
            _ => self.levels[value],
        }
    }

    /// Says whether that changed it.
    #[inline]
    fn raise(&mut self, value: Value, level: Level) -> bool {
        let old = self.levels[value];
        self.levels[value] = if old == Level::Unreached || old == level { level } else { Level::Unknown };
        self.levels[value] != old
    }

    #[inline]
    fn compute(&self, value: Value) -> Option<i64> {
        let inst = Some(&self.function[value]).filter(|inst| (Op::Add..=Op::Bitcast).contains(&inst.op))?;
        let mut operands = [0; 3];
        for (bits, &operand) in operands.iter_mut().zip(inst.args()) {
            let Level::Constant(constant) = self.of(operand) else { return None };
            *bits = constant;
        }
        evaluate(inst.op, self.function.controlling_type(inst), &operands)
    }
}

fn solve(function: &Function, cfg: &Cfg) -> Option<IndexVec<Value, Level>> {
    let mut levels = Levels { function, levels: index_vec![Level::Unreached; function.insts.len()] };
    function[Block::ENTRY].params.iter().for_each(|&param| levels.levels[param] = Level::Unknown);
    let mut reached: IndexVec<Block, bool> = index_vec![false; function.blocks.len()];
    // A block is settled once all that it computes and passes on is unknown, and it takes every edge.
    let mut settled = reached.clone();
    reached[Block::ENTRY] = true;
    let mut start = 0;
    for _ in 0..MOST_SWEEPS {
        let mut restart = usize::MAX;
        for &block in &cfg.rpo()[start..] {
            if !reached[block] || settled[block] {
                continue;
            }
            let (data, mut is_settled) = (&function[block], true);
            for &value in &data.insts {
                if levels.levels[value] != Level::Unknown {
                    let bits = levels.compute(value);
                    levels.raise(value, bits.map_or(Level::Unknown, Level::Constant));
                    is_settled &= bits.is_none();
                }
            }
            let mut edges = &data.edges[..];
            if edges.len() > 1
                && let Level::Constant(bits) = levels.of(function[data.terminator].arg(0))
            {
                edges = std::slice::from_ref(&edges[edge_for(function, data.terminator, bits) as usize]);
                is_settled = false;
            }
            for edge in edges {
                let mut is_news = !std::mem::replace(&mut reached[edge.to], true);
                for (&param, &arg) in function[edge.to].params.iter().zip(&edge.args) {
                    is_news |= levels.raise(param, levels.of(arg));
                    is_settled &= !matches!(levels.levels[arg], Level::Constant(_));
                }
                if is_news && cfg.rpo_index(edge.to) <= cfg.rpo_index(block) {
                    restart = restart.min(cfg.rpo_index(edge.to) as usize);
                }
            }
            settled[block] = is_settled;
        }
        if restart == usize::MAX {
            return Some(levels.levels);
        }
        start = restart;
    }
    None
}
