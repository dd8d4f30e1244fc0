//! Strength reduction. In an innermost loop, a value that is a linear function of a counter becomes a parameter of its
//! own, with one addition in each iteration, where that costs less than the operators that compute it.
//!
//! A linear value has one linear operand and otherwise only invariant ones, so it is the end of a chain from the
//! counter. The chain is run once before the loop on the counter's start, and without its additions on the step.
//!
//! A word counter that the loop extends is first replaced by a long one, on machines where truncating that is free.

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::Context;
use super::context::Graph;
use super::counters::{Counter, Simple};
use super::edit::{Emitted, remove_copies};
use crate::analysis::Loop;
use crate::ir::{Block, Function, Inst, Op, Origin, Rewriter, Type, Value};

/// The most operators in a chain.
const LONGEST: u32 = 8;

#[derive(Clone, Copy)]
struct Linear {
    counter: Counter,
    /// Which operand is linear. `None` for the counter itself.
    operand: Option<usize>,
    length: u32,
    /// Of the chain's operators.
    cost: u32,
}

struct Reducer<'a> {
    context: &'a Context<'a>,
    graph: &'a Graph,
    homes: &'a IndexVec<Value, Block>,
    id: Loop,
    shape: Simple,
    linear: FxHashMap<Value, Linear>,
}

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let graph = context.graph(function);
    let (loops, mut homes, mut changed) = (graph.loops(function), IndexVec::new(), false);
    for id in loops.all().filter(|&id| loops.blocks(id).len() == loops.own_blocks(id).len()) {
        let Some(shape) = Simple::at(function, &graph, loops.header(id)) else { continue };
        let counters = shape.counters(function);
        if counters.is_empty() {
            continue;
        }
        if homes.is_empty() {
            homes = super::edit::homes(function);
        }
        let chain = |counter: Counter| (counter.param, Linear { counter, operand: None, length: 0, cost: 0 });
        let linear = counters.into_iter().map(chain).collect();
        changed |= Reducer { context, graph: &graph, homes: &homes, id, shape, linear }.reduce(function);
    }
    if changed {
        remove_copies(function);
    }
    changed
}

impl Reducer<'_> {
    fn is_invariant(&self, function: &Function, value: Value) -> bool {
        // Values that this pass has made belong to other loops.
        self.homes.get(value).is_none_or(|&home| !self.graph.loops(function).contains(self.id, home))
    }

    fn reduce(&mut self, function: &mut Function) -> bool {
        // The linear values that something else needs, and whether always as an address.
        let (mut ends, mut is_address) = (Vec::new(), FxHashMap::default());
        for &block in self.graph.loops(function).blocks(self.id) {
            let always_runs = self.graph.dominators().dominates(block, self.shape.back.block);
            for &value in function[block].insts.iter().chain([&function[block].terminator]) {
                if let Some(linear) = self.extend(function, value).filter(|linear| always_runs || linear.cost <= 1) {
                    self.linear.insert(value, linear);
                    continue;
                }
                let inst = &function[value];
                for (index, &operand) in inst.args().iter().enumerate().filter(|(_, it)| self.linear.contains_key(it)) {
                    let end = self.without_offset(function, operand);
                    *is_address.entry(end).or_insert_with(|| {
                        ends.push(end);
                        true
                    }) &= inst.op.address_operand() == Some(index);
                }
            }
        }
        let calls = |&block: &Block| function[block].insts.iter().any(|&value| function[value].op == Op::Call);
        // The few registers that survive a call have better uses.
        let makes_calls = self.graph.loops(function).blocks(self.id).iter().any(calls);
        let registers = if makes_calls { 0 } else { self.context.settings.costs.registers as usize / 2 };
        let room = registers.saturating_sub(function[self.shape.header].params.len());
        let (dear, cheap): (Vec<_>, Vec<_>) =
            ends.into_iter().partition(|&end| self.saving(function, end, is_address[&end]) > 1 && !makes_calls);
        let dear = &dear[..dear.len().min(room)];
        let params: Vec<_> = dear.iter().map(|&end| self.add_param(function, end)).collect();
        let widened = self.context.cost(Op::Trunc, Type::I32) == Some(0) && self.widen(function, &cheap);
        dear.iter().zip(params).for_each(|(&end, param)| function.replace(end, param));
        widened || !dear.is_empty()
    }

    /// The chain that `value` continues.
    fn extend(&self, function: &Function, value: Value) -> Option<Linear> {
        let inst = &function[value];
        let operand = inst.args().iter().position(|operand| self.linear.contains_key(operand))?;
        let from = Some(self.linear[&inst.arg(operand)]).filter(|from| from.length < LONGEST)?;
        let other = || Some(inst.arg(1 - operand)).filter(|&other| self.is_invariant(function, other));
        let cost = match inst.op {
            Op::Add => u32::from(function[other()?].op != Op::Const),
            Op::Sub | Op::Shl if operand == 0 => other().map(|_| 1)?,
            Op::Mul => other().and(self.context.cost(Op::Mul, inst.ty))?,
            Op::Sext32 | Op::Zext32 if from.counter.is_now_or_next(function, inst.arg(0)) => {
                self.shape.never_wraps(function, self.graph, &from.counter, inst.op).then_some(())?;
                self.context.cost(inst.op, Type::I64)?
            }
            _ => return None,
        };
        Some(Linear { counter: from.counter, operand: Some(operand), length: from.length + 1, cost: from.cost + cost })
    }

    fn before(&self, function: &Function, value: Value) -> Option<Value> {
        self.linear[&value].operand.map(|operand| function[value].arg(operand))
    }

    /// Adding a constant is part of most users.
    fn without_offset(&self, function: &Function, value: Value) -> Value {
        let is_offset = function[value].op == Op::Add && function[function[value].arg(1)].op == Op::Const;
        self.before(function, value).filter(|_| is_offset).unwrap_or(value)
    }

    /// The cost of a chain, less the end of it that an access does by itself.
    fn saving(&self, function: &Function, end: Value, is_address: bool) -> u32 {
        let most_scale = self.context.settings.costs.index_scale;
        let index = self.before(function, end).filter(|_| is_address && most_scale > 0 && function[end].op == Op::Add);
        let Some(index) = index else { return self.linear[&end].cost };
        let is_scaled = function[index].op == Op::Shl
            && function
                .as_constant(function[index].arg(1))
                .is_some_and(|count| (0..=most_scale.ilog2().into()).contains(&count));
        self.linear[&self.before(function, index).filter(|_| is_scaled).unwrap_or(index)].cost
    }

    /// The value on entering the loop, and its step.
    fn start_and_step(&self, function: &mut Function, out: &mut Emitted, value: Value) -> (Value, Value) {
        let (Linear { counter, operand, .. }, inst) = (self.linear[&value], function[value]);
        let Some(operand) = operand else { return (counter.start, function.constant(inst.ty, counter.step)) };
        let (start, step) = self.start_and_step(function, out, inst.arg(operand));
        let mut apply = |function: &mut Function, input| {
            let mut inst = inst;
            inst.args_mut().iter_mut().for_each(|arg| *arg = function.resolve(*arg));
            inst.args_mut()[operand] = input;
            out.emit(function, inst)
        };
        let step = match inst.op {
            Op::Add | Op::Sub => step,
            Op::Sext32 | Op::Zext32 => function.constant(inst.ty, counter.step),
            _ => apply(function, step),
        };
        (apply(function, start), step)
    }

    fn before_loop<T>(
        &self,
        function: &mut Function,
        origin: Origin,
        emit: impl FnOnce(&mut Function, &mut Emitted) -> T,
    ) -> T {
        let mut out = Emitted { insts: Vec::new(), origin };
        let result = emit(function, &mut out);
        function[self.shape.entry.block].insts.extend(out.insts);
        result
    }

    /// A parameter that equals `end` in every iteration.
    fn add_param(&self, function: &mut Function, end: Value) -> Value {
        let Inst { ty, origin, .. } = function[end];
        let (start, step) = self.before_loop(function, origin, |function, out| self.start_and_step(function, out, end));
        let param = function.add_param(self.shape.header, ty, origin);
        let next = function.insts.push(Inst::new(Op::Add, ty, &[param, step], origin));
        // A comparison stays next to its branch.
        let latch = &function[self.shape.back.block];
        let ends_in_test = latch.insts.last().is_some_and(|&last| function[latch.terminator].args() == [last]);
        let at = latch.insts.len() - usize::from(ends_in_test);
        function[self.shape.back.block].insts.insert(at, next);
        self.shape.pass(function, start, next);
        param
    }

    /// Makes each word counter that one of `ends` extends the low half of a long one.
    fn widen(&self, function: &mut Function, ends: &[Value]) -> bool {
        let chains = ends.iter().flat_map(|&end| std::iter::successors(Some(end), |&link| self.before(function, link)));
        let is_dear_extension =
            |&link: &Value| matches!(function[link].op, Op::Sext32 | Op::Zext32) && self.linear[&link].cost > 0;
        let mut extensions: Vec<_> = chains.filter(is_dear_extension).collect();
        extensions.sort_unstable_by_key(|link| (self.linear[link].counter.param, *link));
        extensions.dedup();
        for group in extensions.chunk_by(|a, b| self.linear[a].counter.param == self.linear[b].counter.param) {
            let (Counter { param, start, next, step }, Inst { op, origin, .. }) =
                (self.linear[&group[0]].counter, function[group[0]]);
            let start = self.before_loop(function, origin, |function, out| out.op(function, op, Type::I64, &[start]));
            let (long, step) =
                (function.add_param(self.shape.header, Type::I64, origin), function.constant(Type::I64, step));
            let long_next = function.insts.push(Inst::new(Op::Add, Type::I64, &[long, step], origin));
            self.shape.pass(function, start, long_next);
            for &link in group.iter().filter(|&&link| function[link].op == op).collect::<Vec<_>>() {
                match function[link].arg(0) {
                    word if word == param => function.replace(link, long),
                    word if word == next => function.replace(link, long_next),
                    _ => function[link] = Inst::new(Op::Add, Type::I64, &[long, step], function[link].origin),
                }
            }
            let insts = &mut function.blocks[self.homes[next]].insts;
            insts.insert(insts.iter().position(|&value| value == next).unwrap_or_default(), long_next);
            function[next] = Inst::new(Op::Trunc, Type::I32, &[long_next], origin);
            super::edit::remove_params(function, &self.graph.cfg, self.shape.header, |_, other| other == param);
            function[param] = Inst::new(Op::Trunc, Type::I32, &[long], origin);
            function[self.shape.header].insts.insert(0, param);
        }
        !extensions.is_empty()
    }
}
