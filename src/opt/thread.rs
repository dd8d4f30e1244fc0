//! Jump threading: an edge into a small block whose choice it decides gets a copy of the block without the choice.
//!
//! An edge decides by the constants that it passes, as with the booleans that `&&` and `||` leave, or by a test just
//! before it. A block that only branches on a comparison that it is passed, or only returns a call's result, is copied
//! too, so that the two meet. Headers of loops are left alone, which keeps a reducible graph reducible.

use smallvec::SmallVec;

use super::Context;
use super::duplicate::{Duplicates, is_small};
use super::edit::edge_for;
use crate::analysis::{Cfg, Pred};
use crate::interpret::evaluate;
use crate::ir::{Block, Function, Op, Type, Value};

/// The size of the largest block that is copied.
const LARGEST: usize = 5;
/// How many blocks back a deciding test is looked for.
const FURTHEST: usize = 4;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let graph = context.graph(function);
    let cfg = &graph.cfg;
    let mut duplicates = Duplicates::default();
    let mut decided = Vec::new();
    // Successors first, so that a copy has their decisions on its edges.
    for &block in cfg.rpo().iter().rev() {
        let (preds, exit) = (cfg.preds(block), function[function[block].terminator].op);
        if preds.len() < 2
            || !matches!(exit, Op::Branch | Op::Switch | Op::Return)
            || cfg.rpo_index(preds[preds.len() - 1].block) >= cfg.rpo_index(block)
            || !is_small(function, context, block, LARGEST)
        {
            continue;
        }
        for &pred in preds {
            if exit != Op::Return
                && let Some(edge) = decide(function, cfg, pred, block)
            {
                decided.push((edge, pred));
            } else if completes(function, pred, block) {
                function[pred.block].edges[pred.edge as usize].to = duplicates.copy(function, block, None);
            }
        }
        decided.sort_by_key(|&(edge, _)| edge);
        for group in decided.chunk_by(|a, b| a.0 == b.0) {
            let copy = duplicates.copy(function, block, Some(group[0].0));
            group.iter().for_each(|(_, pred)| function[pred.block].edges[pred.edge as usize].to = copy);
        }
        decided.clear();
    }
    duplicates.repair(function, context)
}

/// Whether `block` only branches on the comparison, or returns the result of the call, that ends `pred`.
fn completes(function: &Function, pred: Pred, block: Block) -> bool {
    let (from, data) = (&function[pred.block], &function[block]);
    let Some(&last) = from.insts.last().filter(|_| from.edges.len() == 1 && data.insts.is_empty()) else {
        return false;
    };
    let exit = &function[data.terminator];
    let passed = |operand| data.params.iter().position(|&param| param == operand).map(|at| from.edges[0].args[at]);
    let uses_last = exit.args().iter().all(|&operand| passed(operand) == Some(last));
    match exit.op {
        Op::Branch => uses_last && function[last].op.is_comparison(),
        Op::Return => uses_last && function[last].op == Op::Call,
        _ => false,
    }
}

/// An operand as it is on entering a block along one edge.
#[derive(Clone, Copy, PartialEq)]
enum Term {
    Constant(i64),
    /// Defined before the block.
    Earlier(Value),
    Unknown,
}

/// A comparison's operator and operands.
type Question = (Op, Term, Term);

fn term(function: &Function, value: Value) -> Term {
    function.as_constant(value).map_or(Term::Earlier(value), Term::Constant)
}

/// What a branch on `condition` asks.
fn question(function: &Function, condition: Value, term: impl Fn(Value) -> Term) -> Question {
    let inst = &function[condition];
    if inst.op.is_comparison() {
        (inst.op, term(inst.arg(0)), term(inst.arg(1)))
    } else {
        (Op::Ne, term(condition), Term::Constant(0))
    }
}

/// The edge that `block` takes when it is entered from `pred`.
fn decide(function: &Function, cfg: &Cfg, pred: Pred, block: Block) -> Option<u32> {
    let data = &function[block];
    let args = &function[pred.block].edges[pred.edge as usize].args;
    let mut terms: SmallVec<[(Value, Term); 16]> =
        data.params.iter().zip(args).map(|(&param, &arg)| (param, term(function, arg))).collect();
    let here = |terms: &[(Value, Term)], value| {
        terms.iter().find(|pair| pair.0 == value).map_or_else(|| term(function, value), |pair| pair.1)
    };
    for &value in &data.insts {
        let (inst, mut operands) = (&function[value], [0; 3]);
        let all_constant = inst.args().iter().zip(&mut operands).all(|(&operand, bits)| match here(&terms, operand) {
            Term::Constant(constant) => {
                *bits = constant;
                true
            }
            _ => false,
        });
        let bits = all_constant.then(|| evaluate(inst.op, function.controlling_type(inst), &operands)).flatten();
        terms.push((value, bits.map_or(Term::Unknown, Term::Constant)));
    }

    let condition = function[data.terminator].arg(0);
    let asked = match here(&terms, condition) {
        Term::Constant(bits) => return Some(edge_for(function, data.terminator, bits)),
        _ if function[data.terminator].op == Op::Switch => return None,
        Term::Earlier(earlier) => question(function, earlier, |value| term(function, value)),
        Term::Unknown => question(function, condition, |value| here(&terms, value)),
    };
    let (_, Term::Earlier(subject), Term::Constant(_) | Term::Earlier(_)) = asked else { return None };
    let mut edge = pred;
    for _ in 0..FURTHEST {
        let branch = &function[function[edge.block].terminator];
        if branch.op == Op::Branch {
            let answered = question(function, branch.arg(0), |value| term(function, value));
            if let Some(answer) = implies(answered, edge.edge == 0, asked, function[subject].ty) {
                return Some(u32::from(!answer));
            }
        }
        let &[only] = cfg.preds(edge.block) else { break };
        edge = only;
    }
    None
}

/// The answer to `asked`, given the answer to another question.
fn implies(answered: Question, answer: bool, asked: Question, ty: Type) -> Option<bool> {
    (answered.1 == asked.1).then_some(())?;
    match (answered, asked) {
        _ if answered == asked => Some(answer),
        _ if answered.2 == asked.2 && answered.0.negated() == Some(asked.0) => Some(!answer),
        ((op @ (Op::Eq | Op::Ne), _, Term::Constant(value)), (_, _, Term::Constant(bound)))
            if answer == (op == Op::Eq) =>
        {
            evaluate(asked.0, ty, &[value, bound]).map(|bit| bit != 0)
        }
        _ => None,
    }
}
