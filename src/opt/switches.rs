//! Recovers a switch from a tree of branches that compare one value with constants.
//!
//! The tree's constants cut the value's range into intervals. A walk of the tree narrows the run of intervals that
//! is possible at each test, and a leaf claims those of its run that no earlier test for equality has taken.
//! The outcome with the most values becomes the default; a tree that only tests for one range becomes one branch.

use std::ops::Range;

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use super::Context;
use super::edit::Emitted;
use crate::analysis::Cfg;
use crate::ir::{Block, Case, Edge, Flags, Function, Inst, Op, Type, Value};

/// Fewer tests than this are as fast as a switch, and keep the order that the author chose.
const FEWEST_TESTS: usize = 4;
/// How many cases one test may stand for.
const CASES_PER_TEST: u128 = 16;

/// `value op constant`, which takes a block's first edge.
#[derive(Clone, Copy)]
struct Test {
    value: Value,
    op: Op,
    constant: i64,
}

fn test_of(function: &Function, block: Block) -> Option<Test> {
    let branch = Some(&function[function[block].terminator]).filter(|inst| inst.op == Op::Branch)?;
    (branch.flags == Flags::NONE).then_some(())?;
    let condition = &function[branch.arg(0)];
    match (Op::Eq..=Op::Uge).contains(&condition.op).then(|| function.as_constant(condition.arg(1))) {
        Some(Some(constant)) => Some(Test { value: condition.arg(0), op: condition.op, constant }),
        _ => Some(Test { value: branch.arg(0), op: Op::Ne, constant: 0 }),
    }
}

/// Whether an ordering is signed; `None` for a test of equality.
fn is_signed(op: Op) -> Option<bool> {
    (op > Op::Ne).then_some(op <= Op::Sge)
}

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    if function.blocks.len() < 3 {
        return false;
    }
    let graph = context.graph(function);
    let mut tree = Tree::default();
    // A tree that fails is tried again from its inner tests, but only so often.
    let mut tries_left: IndexVec<Block, u8> = index_vec![4; function.blocks.len()];
    let mut changed = false;
    for &root in graph.cfg.rpo() {
        if tries_left[root] > 0 && tree.grow(function, &graph.cfg, root) {
            let done = tree.replace(function).is_some();
            for node in &tree.nodes {
                tries_left[node.block] = if done { 0 } else { tries_left[node.block].saturating_sub(1) };
            }
            changed |= done;
        }
    }
    if changed {
        context.edges_changed(function);
    }
    changed
}

struct Node {
    block: Block,
    test: Test,
    /// For each edge, the node that it leads to.
    children: [Option<usize>; 2],
}

#[derive(Default)]
struct Tree {
    nodes: Vec<Node>,
    signed: Option<bool>,
}

/// The values from `first` on, and which edge of the new terminator they take.
struct Interval {
    first: i128,
    count: u128,
    edge: u32,
}

impl Tree {
    /// Says whether there is more than the root.
    fn grow(&mut self, function: &Function, cfg: &Cfg, root: Block) -> bool {
        let Some(first) = test_of(function, root) else { return false };
        self.nodes.clear();
        self.nodes.push(Node { block: root, test: first, children: [None; 2] });
        self.signed = is_signed(first.op);
        let mut next = 0;
        while let Some(parent) = self.nodes.get(next).map(|node| node.block) {
            for (index, &Edge { to: block, .. }) in function[parent].edges.iter().enumerate() {
                let data = &function[block];
                let only_tests = match data.insts[..] {
                    [] => true,
                    [only] => function[only].op.is_comparison() && function[data.terminator].args() == [only],
                    _ => false,
                };
                if only_tests
                    && data.params.is_empty()
                    && cfg.preds(block).len() == 1
                    && let Some(test) = test_of(function, block).filter(|test| test.value == first.value)
                    && is_signed(test.op).is_none_or(|signed| *self.signed.get_or_insert(signed) == signed)
                {
                    self.nodes[next].children[index] = Some(self.nodes.len());
                    self.nodes.push(Node { block, test, children: [None; 2] });
                }
            }
            next += 1;
        }
        self.nodes.len() > 1
    }

    /// Where each value goes, in ascending order, and the distinct edges.
    fn outcomes(&self, function: &Function, ty: Type) -> (Vec<Interval>, Vec<Edge>) {
        let signed = self.signed == Some(true);
        let number = |bits: i64| if signed { i128::from(bits) } else { i128::from(ty.unsigned(bits)) };
        let least = if signed { -1 << (ty.bits() - 1) } else { 0 };
        let constants = self.nodes.iter().map(|node| number(node.test.constant));
        let mut cuts: Vec<i128> =
            constants.flat_map(|it| [it, it + 1]).chain([least, least + (1 << ty.bits())]).collect();
        cuts.sort_unstable();
        cuts.dedup();

        let interval = |pair: &[i128]| Interval { first: pair[0], count: (pair[1] - pair[0]) as u128, edge: u32::MAX };
        let mut intervals: Vec<Interval> = cuts.windows(2).map(interval).collect();
        let (mut edges, mut numbers) = (Vec::new(), FxHashMap::default());
        let mut pending: Vec<(usize, usize, Range<usize>)> = Vec::new();
        let split = |pending: &mut Vec<_>, node: usize, run: Range<usize>| {
            let Test { op, constant, .. } = self.nodes[node].test;
            let at = cuts.partition_point(|&cut| cut < number(constant));
            let clip = |cut: usize| cut.clamp(run.start, run.end);
            // What is pushed last is claimed first.
            let (side, narrow, rest) = match op {
                Op::Eq | Op::Ne => (usize::from(op == Op::Ne), clip(at)..clip(at + 1), run.clone()),
                _ => {
                    let cut = clip(at + usize::from(matches!(op, Op::Sle | Op::Ule | Op::Sgt | Op::Ugt)));
                    (usize::from(matches!(op, Op::Sgt | Op::Sge | Op::Ugt | Op::Uge)), run.start..cut, cut..run.end)
                }
            };
            pending.extend([(node, 1 - side, rest), (node, side, narrow)]);
        };
        split(&mut pending, 0, 0..intervals.len());
        while let Some((node, side, run)) = pending.pop() {
            if let Some(child) = self.nodes[node].children[side] {
                split(&mut pending, child, run);
                continue;
            }
            let edge = &function[self.nodes[node].block].edges[side];
            for interval in intervals[run].iter_mut().filter(|interval| interval.edge == u32::MAX) {
                interval.edge = *numbers.entry((edge.to, &edge.args)).or_insert_with(|| {
                    edges.push(edge.clone());
                    edges.len() as u32 - 1
                });
            }
        }
        intervals.dedup_by(|next, first| {
            first.count += if first.edge == next.edge { next.count } else { 0 };
            first.edge == next.edge
        });
        (intervals, edges)
    }

    fn replace(&self, function: &mut Function) -> Option<()> {
        let (root, value) = (self.nodes[0].block, self.nodes[0].test.value);
        let (ty, origin) = (function[value].ty, function[function[root].terminator].origin);
        let (mut intervals, mut edges) = self.outcomes(function, ty);
        let mut out = Emitted { insts: Vec::new(), origin };
        let terminator = match &intervals[..] {
            [below, inside, above] if below.edge == above.edge => {
                let distance = out.with_constant(function, Op::Add, value, -inside.first as i64);
                let operands = [distance, function.constant(ty, inside.count as i64)];
                let condition = out.op(function, Op::Ult, Type::I32, &operands);
                edges.swap(0, inside.edge as usize);
                Inst::new(Op::Branch, Type::Void, &[condition], origin)
            }
            _ if self.nodes.len() < FEWEST_TESTS => return None,
            _ => {
                let default = intervals.iter().max_by_key(|interval| interval.count)?.edge;
                intervals.retain(|interval| interval.edge != default);
                let count: u128 = intervals.iter().map(|interval| interval.count).sum();
                (count <= CASES_PER_TEST * self.nodes.len() as u128).then_some(())?;
                edges.swap(0, default as usize);
                let cases = intervals.iter().flat_map(|&Interval { first, count, edge }| {
                    let edge = if edge == 0 { default } else { edge };
                    (first..first + count as i128).map(move |value| Case { value: ty.wrap(value as i64), edge })
                });
                function.switch_inst(value, cases.collect(), origin)
            }
        };
        // The comparisons may have other users.
        for node in &self.nodes[1..] {
            out.insts.append(&mut function[node.block].insts);
        }
        function[root].insts.append(&mut out.insts);
        function.terminate(root, terminator, edges);
        Some(())
    }
}
