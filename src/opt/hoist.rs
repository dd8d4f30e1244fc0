//! Loop-invariant code motion.
//!
//! Loops are taken innermost first, and what one hoists into its preheader the next may hoist again. Each hoisted value
//! holds a register through the loop, so a loop hoists only as many as it has registers to spare, and none that is free
//! where it is. What may fault moves only if the loop was sure to run it first, or if it cannot fault there.

use index_vec::{IndexVec, index_vec};

use super::Context;
use super::context::Graph;
use super::rotate::add_preheader;
use crate::analysis::{Aliases, Loop, LoopWrites, Loops};
use crate::ir::{Block, Function, Op, Properties, Value};

/// How many registers are left for the values that live within one iteration.
const WORKING_REGISTERS: u32 = 3;
/// An operator that costs this much is hoisted even if its value has to be spilled.
const DEARER_THAN_RELOAD: u32 = 4;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let graph = context.graph(function);
    let loops = graph.loops(function);
    if loops.all().fold(false, |added, id| add_preheader(function, &graph, id) | added) {
        context.edges_changed(function);
    }
    let graph = context.graph(function);
    let loops = graph.loops(function);
    let mut hoister = Hoister {
        context,
        graph: &graph,
        loops,
        aliases: Aliases::new(function, graph.cfg.rpo(), context.globals),
        writes: LoopWrites::new(function, loops),
        homes: super::edit::homes(function),
        marks: index_vec![Mark::default(); function.insts.len()],
    };
    loops.all().rev().fold(false, |changed, id| hoister.hoist(function, id) | changed)
}

/// What one loop has found out about a value.
#[derive(Clone, Copy, Default)]
struct Mark {
    owner: Option<Loop>,
    invariant: bool,
    /// Something that stays in the loop uses it.
    needed_inside: bool,
    chosen: bool,
}

struct Hoister<'a> {
    context: &'a Context<'a>,
    graph: &'a Graph,
    loops: &'a Loops,
    aliases: Aliases<'a>,
    writes: LoopWrites,
    homes: IndexVec<Value, Block>,
    marks: IndexVec<Value, Mark>,
}

impl Hoister<'_> {
    fn mark(&mut self, id: Loop, value: Value) -> &mut Mark {
        let mark = &mut self.marks[value];
        if mark.owner != Some(id) {
            *mark = Mark { owner: Some(id), invariant: !self.loops.contains(id, self.homes[value]), ..Mark::default() };
        }
        mark
    }

    /// The invariant instructions in order, each with whether every iteration runs it, and whether the loop calls.
    fn find(&mut self, function: &Function, id: Loop) -> (Vec<(Value, bool)>, bool) {
        let (header, dominators) = (self.loops.header(id), self.graph.dominators());
        let latch = self.graph.cfg.preds(header).last().expect("a loop has an edge back").block;
        let writes = self.writes.of(id, function, &self.aliases);
        let (mut found, mut calls) = (Vec::new(), false);
        for &block in self.loops.own_blocks(id) {
            let (always, mut is_sure) = (dominators.dominates(block, latch), block == header);
            for &value in &function[block].insts {
                let inst = &function[value];
                calls |= inst.op == Op::Call && always;
                is_sure &= !inst.op.has(Properties::ORDERED) && !inst.is_volatile();
                if inst.has_effect() || !inst.args().iter().all(|&operand| self.mark(id, operand).invariant) {
                    continue;
                }
                let can_move = match self.aliases.accessed(function, value) {
                    Some(location) => {
                        (is_sure || self.aliases.is_readable(function, &location))
                            && !writes.iter().any(|write| self.aliases.clobbers(write, &location))
                    }
                    None => is_sure || inst.op.is_pure(),
                };
                if can_move {
                    self.mark(id, value).invariant = true;
                    found.push((value, always));
                }
            }
        }
        (found, calls)
    }

    /// Notes which invariants the loop needs, and counts those that already hold an integer register.
    fn pressure(&mut self, function: &Function, id: Loop) -> u32 {
        let mut operands = Vec::new();
        let mut held = function[self.loops.header(id)].params.len() as u32;
        for &block in self.loops.own_blocks(id) {
            let data = &function[block];
            let stays = |value: &&Value| self.marks[**value].owner != Some(id) || !self.marks[**value].invariant;
            let staying = data.insts.iter().chain([&data.terminator]).filter(stays);
            operands.clear();
            staying.for_each(|&value| operands.extend_from_slice(function.operands(value)));
            for &operand in operands.iter().chain(data.edges.iter().flat_map(|edge| &edge.args)) {
                let is_outer = !self.loops.contains(id, self.homes[operand]);
                let is_first = !std::mem::replace(&mut self.mark(id, operand).needed_inside, true);
                held +=
                    u32::from(is_first && is_outer && !function[operand].op.is_leaf() && function[operand].ty.is_int());
            }
        }
        held
    }

    fn hoist(&mut self, function: &mut Function, id: Loop) -> bool {
        let (found, calls) = self.find(function, id);
        if found.iter().all(|&(value, _)| is_free(function, value)) {
            return false;
        }
        // Only some registers survive a call.
        let registers = self.context.settings.costs.registers / if calls { 2 } else { 1 };
        let mut spare = registers.saturating_sub(WORKING_REGISTERS + self.pressure(function, id));
        // Users first: one that stays needs its operands in the loop, and one that goes takes them along.
        for pass_always in [true, false] {
            for &(value, _) in found.iter().rev().filter(|(_, always)| *always == pass_always) {
                let (inst, mark) = (&function[value], self.marks[value]);
                let cost = self.context.cost(inst.op, function.controlling_type(inst)).unwrap_or(u32::MAX);
                let is_dear = pass_always && !inst.op.is_load() && (cost >= DEARER_THAN_RELOAD || inst.ty.is_float());
                let is_wanted =
                    mark.needed_inside && !is_free(function, value) && (is_dear || spare > u32::from(!pass_always) * 2);
                if is_wanted && !mark.chosen {
                    spare = spare.saturating_sub(1);
                    self.marks[value].chosen = true;
                } else if !mark.chosen && mark.needed_inside {
                    inst.args().iter().for_each(|&operand| self.mark(id, operand).needed_inside = true);
                }
                if self.marks[value].chosen {
                    inst.args().iter().for_each(|&operand| self.mark(id, operand).chosen = true);
                }
            }
        }
        for &(value, _) in found.iter().rev() {
            if self.marks[value].chosen {
                function[value].args().iter().for_each(|&operand| self.mark(id, operand).chosen = true);
            }
        }

        let preheader = self.graph.cfg.preds(self.loops.header(id))[0].block;
        let before = function[preheader].insts.len();
        for &(value, _) in found.iter().filter(|(value, _)| self.marks[*value].chosen) {
            self.homes[value] = preheader;
            function[preheader].insts.push(value);
        }
        for &block in self.loops.own_blocks(id) {
            function[block].insts.retain(|&value| self.homes[value] == block);
        }
        function[preheader].insts.len() > before
    }
}

/// Whether instruction selection makes it part of its users.
fn is_free(function: &Function, value: Value) -> bool {
    let inst = &function[value];
    inst.op.is_comparison() || inst.op == Op::Trunc || (inst.op == Op::Add && function[inst.arg(1)].op == Op::Const)
}
