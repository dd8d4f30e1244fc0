//! Instruction selection: least-cost covers of trees cut from each block's DAG.
//!
//! Blocks and instructions are visited last to first, so a value's users come before it. An instruction
//! is the root of a tree if it has an effect, or if a cover has asked for its value in a register. Any
//! other was folded into its users or is dead. The code is collected backwards, and turned round at the end.

mod hoist;
mod order;
mod slots;
mod trees;
mod uses;

use index_vec::IndexVec;
use smallvec::SmallVec;

use super::graph::{Graph, Span};
use super::lower::Lowered;
use super::{Emitter, frequency};
use crate::ir::{Block, Function, Globals, Op, Type, Value};
use crate::machine::{Code, Forest, Goal, Marks, NodeId, Opcode, Operand, Reducer, Reg, Role, VReg};
use hoist::Hoisted;
use uses::Uses;

#[derive(Default)]
pub struct Scratch {
    forest: Forest,
    uses: IndexVec<Value, Uses>,
    demanded: IndexVec<Value, VReg>,
}

struct Selector<'a> {
    emitter: &'a Emitter<'a>,
    globals: &'a Globals,
    function: &'a Function,
    graph: Graph,
    code: &'a mut Code,
    forest: &'a mut Forest,
    uses: &'a mut IndexVec<Value, Uses>,
    demanded: &'a mut IndexVec<Value, VReg>,
    slot_offsets: slots::Offsets,
    /// The block of the graph that is being selected.
    block: Block,
    /// Pairs of a register and the one that turned out to hold its value.
    aliases: Vec<(VReg, VReg)>,
    hoisted: Hoisted,
}

type Implied = SmallVec<[Operand; 8]>;

pub fn select(
    emitter: &Emitter<'_>,
    globals: &Globals,
    function: &Function,
    lowered: Lowered,
    code: &mut Code,
    Scratch { forest, uses, demanded }: &mut Scratch,
) -> Result<Graph, String> {
    let (mut graph, order, hosts) = order::graph(emitter, function, lowered);
    if emitter.settings.optimise {
        frequency::estimate(&mut graph, function, globals, &order);
    }
    let used_slots = uses::count(emitter, function, &order, uses);
    let slot_offsets = slots::place(emitter.machine, function, used_slots, &mut graph.frame)?;
    code.reserve(function.size());
    demanded.clear();
    demanded.resize(function.insts.len(), VReg::NONE);
    let (block, aliases, hoisted) = (Block::ENTRY, Vec::new(), Hoisted::new(hosts));
    let mut selector = Selector {
        emitter,
        globals,
        function,
        graph,
        code,
        forest,
        uses,
        demanded,
        slot_offsets,
        block,
        aliases,
        hoisted,
    };
    for (block, &source) in order.iter_enumerated().rev() {
        selector.block = block;
        let start = selector.code.insts.len();
        selector.block(source);
        selector.graph.blocks[block].insts = Span::new(start, selector.code.insts.len());
    }
    let Selector { mut graph, aliases, .. } = selector;
    code.insts.reverse();
    let count = code.insts.len() as u32;
    graph
        .blocks
        .iter_mut()
        .for_each(|block| block.insts = Span { start: count - block.insts.end, end: count - block.insts.start });
    apply_aliases(&mut graph, code, &aliases);
    if let Some(log) = &mut code.log {
        (log.sources, log.demanded, log.aliases) = (order.raw, demanded.raw.clone(), aliases);
    }
    Ok(graph)
}

impl Selector<'_> {
    fn block(&mut self, source: Block) {
        let function = self.function;
        let data = &function[source];
        let mut rest = &data.insts[..];
        self.backwards(|this| this.exit(source, &mut rest));
        self.hoisted.emit_for(self.block, self.code);
        let mut results = Implied::new();
        while let Some((&value, before)) = rest.split_last() {
            rest = before;
            let (inst, vreg) = (&function[value], self.demanded[value]);
            if vreg == VReg::NONE && !inst.has_effect() {
                continue;
            }
            self.code.origin = inst.origin;
            match inst.op {
                Op::Result if vreg == VReg::NONE => {}
                Op::Result => {
                    results.push(Operand::assigned(vreg, Reg(inst.data() as u8), self.code.classes[vreg], Role::Out))
                }
                Op::Invoke => {
                    self.backwards(|this| this.transfer(value, &mut rest, std::mem::take(&mut results), Marks::CALL))
                }
                Op::Incoming => {
                    self.code.pseudo(
                        Opcode::Incoming,
                        &[Operand::assigned(vreg, Reg::NONE, self.code.classes[vreg], Role::Out)],
                    );
                    self.code.mark(Marks::CONSTANT);
                }
                _ => self.backwards(|this| this.root(value)),
            }
        }
        if self.block == Block::ENTRY {
            self.code.origin = function.origin;
            self.code.pseudo(Opcode::Entry, &results);
        }
        let start = self.graph.lists.len();
        for &param in &data.params {
            let vreg = self.demand(param);
            self.graph.lists.push(vreg);
        }
        self.graph.blocks[self.block].params = Span::new(start, self.graph.lists.len());
    }

    /// Lets `select` emit in the order of execution.
    #[inline]
    fn backwards(&mut self, select: impl FnOnce(&mut Self)) {
        let start = self.code.insts.len();
        select(self);
        self.code.insts[start..].reverse();
    }

    fn exit(&mut self, source: Block, rest: &mut &[Value]) {
        let data = &self.function[source];
        let inst = &self.function[data.terminator];
        self.code.origin = inst.origin;
        for (edge, index) in data.edges.iter().zip(self.graph.blocks[self.block].edges.range()) {
            let start = self.graph.lists.len();
            for &arg in &edge.args {
                let vreg = self.in_register(arg);
                self.graph.lists.push(vreg);
            }
            self.graph.edges.raw[index].args = Span::new(start, self.graph.lists.len());
        }
        match inst.op {
            Op::Jump => self.code.pseudo(Opcode::Jump, &[]),
            Op::Return => {
                let results = self.arguments(rest);
                self.code.pseudo(Opcode::Return, &results);
            }
            Op::Tailcall => {
                self.transfer(data.terminator, rest, Implied::new(), Marks::TAIL_CALL);
                self.code.mark(Marks::LEAVES);
            }
            Op::Branch => self.root(data.terminator),
            _ => {
                self.root(data.terminator);
                self.code.mark(Marks::LEAVES);
            }
        }
    }

    /// A call or tail call, with the registers that it reads and writes as further operands.
    fn transfer(&mut self, value: Value, rest: &mut &[Value], results: Implied, mark: Marks) {
        let mut implied = self.arguments(rest);
        implied.extend(results);
        let node = self.tree(value);
        self.reduce(node, Goal::STMT);
        let call = self.code.insts.pop().expect("the generator checks that a call's rule emits an instruction");
        self.code.repeat(call, &implied);
        self.code.mark(mark);
    }

    /// Takes the `argument` instructions off the end of `rest`.
    fn arguments(&mut self, rest: &mut &[Value]) -> Implied {
        let function = self.function;
        let count = rest.iter().rev().take_while(|&&value| function[value].op == Op::Argument).count();
        let arguments;
        (*rest, arguments) = rest.split_at(rest.len() - count);
        let operand = |&value: &Value| {
            let vreg = self.in_register(function[value].arg(0));
            Operand::assigned(vreg, Reg(function[value].data() as u8), self.code.classes[vreg], Role::Use)
        };
        arguments.iter().map(operand).collect()
    }

    fn demand(&mut self, value: Value) -> VReg {
        if self.demanded[value] == VReg::NONE {
            self.demanded[value] = self.code.classes.push(self.emitter.machine.class_holding(self.function[value].ty));
        }
        self.demanded[value]
    }

    /// A leaf is computed here; any other value where it is defined.
    fn in_register(&mut self, value: Value) -> VReg {
        if !self.function[value].op.is_leaf() {
            self.uses[value].read_later = true;
            return self.demand(value);
        }
        self.forest.clear();
        let node = self.leaf(value, false);
        self.reduce(node, Goal::REG)
    }

    /// The register that the derivation yields, if it is one.
    #[inline]
    fn reduce(&mut self, node: NodeId, goal: Goal) -> VReg {
        let start = self.code.insts.len();
        let result = Reducer { tree: self.forest, code: self.code, demanded: self.demanded }.reduce(node, goal);
        if self.code.log.is_some() {
            self.code.log_tree(self.forest, self.block, start);
        }
        result.as_reg().map_or(VReg::NONE, |operand| operand.vreg)
    }

    fn root(&mut self, value: Value) {
        let (inst, start) = (&self.function[value], self.code.insts.len());
        let node = self.tree(value);
        let result = self.reduce(node, if inst.ty == Type::Void { Goal::STMT } else { Goal::REG });
        let wanted = self.demanded[value];
        if wanted != VReg::NONE && !self.rename_newest(start, result, wanted) {
            self.aliases.push((wanted, result));
        }
        if inst.op == Op::Table {
            let tables = (start..self.code.insts.len()).filter(|&at| {
                self.code.operands(&self.code.insts[at]).iter().any(|operand| matches!(operand, Operand::Table(_)))
            });
            let tables: SmallVec<[usize; 2]> = tables.collect();
            let reducer = &mut Reducer { tree: self.forest, code: self.code, demanded: self.demanded };
            tables.into_iter().for_each(|at| reducer.mark_if_repeatable(at));
        }
        if inst.has_effect() && (inst.is_volatile() || matches!(inst.op, Op::AtomicLoad | Op::AtomicStore | Op::Cas)) {
            self.code.insts[start..].iter_mut().for_each(|inst| inst.marks.add(Marks::VOLATILE));
        }
        if self.emitter.settings.optimise {
            self.hoisted.take_constants(&self.graph, self.block, self.code, start, &mut self.aliases);
        }
    }

    /// Gives the name `wanted` to `result`, if that is the newest register and the last instruction defines it.
    fn rename_newest(&mut self, start: usize, result: VReg, wanted: VReg) -> bool {
        let Some(last) = self.code.insts[start..].last().filter(|_| result == self.code.classes.last_idx()) else {
            return false;
        };
        for operand in &mut self.code.pool[last.range()] {
            if let Operand::Reg(operand) = operand
                && operand.output() == result
            {
                operand.vreg = wanted;
                self.code.classes.pop();
                return true;
            }
        }
        false
    }
}

fn apply_aliases(graph: &mut Graph, code: &mut Code, aliases: &[(VReg, VReg)]) {
    if aliases.is_empty() {
        return;
    }
    let mut real: IndexVec<VReg, VReg> = code.classes.indices().collect();
    // A register's alias was found before the alias of that, so this order resolves whole chains.
    aliases.iter().rev().for_each(|&(vreg, holder)| real[vreg] = real[holder]);
    let resolve = |vreg: &mut VReg| *vreg = real.get(*vreg).copied().unwrap_or(VReg::NONE);
    graph.lists.iter_mut().for_each(resolve);
    for inst in &code.insts {
        for operand in &mut code.pool[inst.range()] {
            if let Operand::Reg(operand) = operand {
                resolve(&mut operand.vreg);
                resolve(&mut operand.source);
            }
        }
    }
}
