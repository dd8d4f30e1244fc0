//! Iterative constant propagation. Each variable goes from unreachable to one constant to unknown.
//!
//! Every edge counts as taken, and a join forgets how the values of different variables went together.

use std::collections::BTreeMap;

use crate::dataflow::{Analysis, Block, Direction, Edge, Operand, Statement};
use crate::interpret::evaluate;
use crate::ir::{Op, Shape};

/// The variables that hold a constant. Every other is unknown.
pub type Known = BTreeMap<usize, i64>;

pub struct Constants;

impl Analysis for Constants {
    /// `None` where no path has come.
    type Fact = Option<Known>;

    fn direction(&self) -> Direction {
        Direction::Forward
    }

    fn unreached(&self) -> Self::Fact {
        None
    }

    fn boundary(&self) -> Self::Fact {
        Some(Known::new())
    }

    fn join(&self, fact: &mut Self::Fact, other: &Self::Fact) {
        match (fact.as_mut(), other) {
            (Some(known), Some(other)) => known.retain(|variable, bits| other.get(variable) == Some(bits)),
            (Some(_), None) => {}
            (None, _) => fact.clone_from(other),
        }
    }

    fn transfer(&self, block: &Block, fact: &mut Self::Fact) {
        if let Some(known) = fact {
            block.statements.iter().for_each(|statement| execute(statement, known));
        }
    }

    fn transfer_edge(&self, _: &Block, edge: &Edge, fact: &mut Self::Fact) {
        if let Some(known) = fact {
            let moves: Vec<_> =
                edge.phis.iter().map(|&(variable, operand)| (variable, value(operand, known))).collect();
            moves.into_iter().for_each(|(variable, bits)| set(known, variable, bits));
        }
    }
}

pub fn execute(statement: &Statement, known: &mut Known) {
    // The edge has set a phi's variable already.
    let Some(variable) = statement.result.filter(|_| statement.op != Op::Param) else { return };
    // A long may stand for its low half.
    let narrow = |bits, shape| match shape {
        Shape::Same => statement.ty.wrap(bits),
        Shape::Twin => statement.ty.twin().wrap(bits),
        Shape::Fixed(ty) => ty.wrap(bits),
        Shape::Pointer => bits,
    };
    let shapes = statement.operands.iter().zip(statement.op.info().operands);
    let operands: Option<Vec<i64>> =
        shapes.map(|(&operand, &shape)| Some(narrow(value(operand, known)?, shape))).collect();
    set(known, variable, operands.and_then(|operands| evaluate(statement.op, statement.ty, &operands)));
}

fn value(operand: Operand, known: &Known) -> Option<i64> {
    match operand {
        Operand::Variable(variable) => known.get(&variable).copied(),
        Operand::Constant(bits) => Some(bits),
        _ => None,
    }
}

fn set(known: &mut Known, variable: usize, bits: Option<i64>) {
    match bits {
        Some(bits) => known.insert(variable, bits),
        None => known.remove(&variable),
    };
}
