//! Counters: the parameters of a loop's header that each iteration steps by a constant.
//!
//! Integers wrap, so extending a counter gives another only if its step is shown not to wrap. For a step of one, a
//! test that it is below (or above) anything at all shows that.

use super::context::Graph;
use crate::analysis::Pred;
use crate::ir::{Block, Function, Op, Type, Value};

/// How many blocks back a test is looked for.
const FURTHEST: usize = 3;

/// A loop with one edge in, which is a jump, and one edge back.
#[derive(Clone, Copy)]
pub struct Simple {
    pub header: Block,
    pub entry: Pred,
    pub back: Pred,
}

#[derive(Clone, Copy)]
pub struct Counter {
    pub param: Value,
    pub start: Value,
    /// What the edge back passes.
    pub next: Value,
    pub step: i64,
}

impl Counter {
    pub fn is_now_or_next(&self, function: &Function, value: Value) -> bool {
        let inst = &function[value];
        value == self.param || inst.op == Op::Add && inst.args() == function[self.next].args()
    }
}

impl Simple {
    pub fn at(function: &Function, graph: &Graph, header: Block) -> Option<Simple> {
        let &[entry, back] = graph.cfg.preds(header) else { return None };
        (function[entry.block].edges.len() == 1).then_some(Simple { header, entry, back })
    }

    pub fn counters(self, function: &Function) -> Vec<Counter> {
        let args =
            |pred: Pred| function[pred.block].edges[pred.edge as usize].args.iter().map(|&arg| function.resolve(arg));
        let counter = |((&param, start), next): ((&Value, Value), Value)| {
            let inst = Some(&function[next]).filter(|inst| inst.op == Op::Add && inst.arg(0) == param)?;
            Some(Counter { param, start, next, step: function.as_constant(inst.arg(1))? })
        };
        function[self.header].params.iter().zip(args(self.entry)).zip(args(self.back)).filter_map(counter).collect()
    }

    /// Adds the arguments of the header's newest parameter.
    pub fn pass(self, function: &mut Function, start: Value, next: Value) {
        for (pred, arg) in [(self.entry, start), (self.back, next)] {
            function[pred.block].edges[pred.edge as usize].args.push(arg);
        }
    }

    /// Whether the counter can step without wrapping whenever the header is entered, read as `extension` reads it.
    pub fn never_wraps(self, function: &Function, graph: &Graph, counter: &Counter, extension: Op) -> bool {
        let has_room = |signed| {
            let edges = [(self.entry, counter.start), (self.back, counter.next)];
            edges.into_iter().all(|(edge, value)| has_room(function, graph, edge, value, counter.step, signed))
        };
        let is_natural = || counter.step > 0 && function.as_constant(counter.start) >= Some(0) && has_room(true);
        counter.step.abs_diff(0) == 1 && (has_room(extension == Op::Sext32) || is_natural())
    }
}

/// Whether a word is known, on taking `edge`, not to be the last in the direction of `step`.
fn has_room(function: &Function, graph: &Graph, mut edge: Pred, value: Value, step: i64, signed: bool) -> bool {
    let (last, strict, loose) = match (step > 0, signed) {
        (true, true) => (i32::MAX, Op::Slt, Op::Sle),
        (true, false) => (-1, Op::Ult, Op::Ule),
        (false, true) => (i32::MIN, Op::Sgt, Op::Sge),
        (false, false) => (0, Op::Ugt, Op::Uge),
    };
    let is_other_constant = |value| function.as_constant(value).is_some_and(|bits| bits != i64::from(last));
    let shows = |edge: Pred| {
        let branch = Some(&function[function[edge.block].terminator]).filter(|inst| inst.op == Op::Branch)?;
        let test = Some(&function[branch.arg(0)]).filter(|test| test.op.is_comparison())?;
        let op = if edge.edge == 0 { test.op } else { test.op.negated()? };
        let (op, bound) = match [test.arg(0), test.arg(1)].map(|operand| function.resolve(operand)) {
            [left, right] if left == value => (op, right),
            [left, right] if right == value => (op.swapped()?, left),
            _ => return None,
        };
        Some(op == strict || op == loose && is_other_constant(bound))
    };
    debug_assert_eq!(function[value].ty, Type::I32);
    for _ in 0..FURTHEST {
        if shows(edge) == Some(true) {
            return true;
        }
        let &[only] = graph.cfg.preds(edge.block) else { break };
        edge = only;
    }
    is_other_constant(value)
}
