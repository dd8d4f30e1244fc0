//! What the code generator did: the trees and their covers, the allocation, the peepholes and the final code.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value as Json, json};

use super::inference::{Inferred, infer, registers};
use super::instructions::{Speller, Spelling};
use crate::codegen::trace::{Snapshot, Trace};
use crate::ir::{Block, Function, Globals, Op, Value};
use crate::machine::{Goal, LoggedPeephole, LoggedTree, MInst, Machine, Node, Opcode, Operand, Role, VReg};

struct Describer<'a> {
    speller: Speller<'a>,
    trace: &'a Trace,
    /// The lowered function, with its lasting names.
    function: &'a Function,
}

pub fn all(
    trace: &Trace,
    text: &[u8],
    function: &Function,
    globals: &Globals,
    machine: &Machine,
    rules: &mut BTreeSet<u16>,
) -> Json {
    let aliases = trace.log.aliases.iter().copied().filter(|(from, to)| from != to).collect();
    let mut describer = Describer { speller: Speller { machine, globals, trace, rules, aliases }, trace, function };
    let mut values = BTreeMap::<usize, Vec<&str>>::new();
    for (value, vreg) in trace.log.registers() {
        values.entry(describer.speller.resolve(vreg)).or_default().extend(describer.name(value));
    }
    let mut code = json!({ "values": values, "assembly": String::from_utf8_lossy(text) });
    code["trees"] = trace.log.trees.iter().rev().map(|tree| describer.tree(tree)).collect();
    code["allocated"] = describer.allocated();
    code["peepholes"] = describer.peepholes();
    code["finished"] = describer.finished();
    code
}

impl<'a> Describer<'a> {
    fn name(&self, value: Value) -> Option<&'a str> {
        let names = self.function.names.as_ref().filter(|_| value != Value::NONE)?;
        names.values.get(&value).filter(|_| !self.function[value].op.is_leaf()).map(|name| &**name)
    }

    /// A block that came after selection lies on an edge.
    fn block_name(&self, block: Block) -> String {
        let source = self.trace.log.sources.get(block.index());
        let name = source.and_then(|source| self.function.names.as_ref()?.blocks.get(source));
        name.map_or_else(|| format!("edge.{}", block.index()), |name| name.to_string())
    }

    fn first_successor(&self, code: &Snapshot, block: usize) -> String {
        code.blocks[block].edges.first().map_or(String::new(), |edge| format!("@{}", self.block_name(edge.0)))
    }

    fn tree(&mut self, tree: &LoggedTree) -> Json {
        let nodes: Vec<Json> = tree.nodes.iter().zip(&tree.choices).map(|it| self.node(it.0, it.1)).collect();
        let steps: Vec<_> = tree.steps.iter().map(|(node, goal)| (node.index(), goal.0)).collect();
        let code = &self.trace.selected;
        let (target, inferred) = (&self.first_successor(code, tree.block.index()), &Inferred::default());
        let spelling = |inst| Spelling { inst, pool: &code.pool, inferred, target, is_virtual: true };
        let insts: Vec<Json> = tree.insts.iter().map(|inst| self.speller.instruction(spelling(inst))).collect();
        json!({ "block": self.block_name(tree.block), "nodes": nodes, "steps": steps, "instructions": insts })
    }

    fn node(&mut self, node: &Node, choices: &[Option<(u64, u16)>]) -> Json {
        let info = node.op.info();
        let kids: Vec<_> = node.kids.iter().take(info.operands.len()).map(|kid| kid.index()).collect();
        let mut choice = |(goal, known): (u8, &Option<(u64, u16)>)| {
            // No rule puts a value that comes from elsewhere in its register.
            let is_given = node.op == Op::Param && Goal(goal) == Goal::REG;
            known.map(|(cost, rule)| (cost, self.speller.rule(if is_given { MInst::NO_RULE } else { rule })))
        };
        let choices: Vec<_> = (0..).zip(choices).map(&mut choice).collect();
        json!({
            "op": info.name,
            "type": node.ty.name(),
            "result": node.result.name(),
            "kids": kids,
            "leaf": self.speller.leaf(node.leaf),
            "id": (node.value != Value::NONE).then(|| node.value.index()),
            "name": self.name(node.value),
            "held": node.held,
            "need": node.need,
            "facts": node.facts,
            "choices": choices,
        })
    }

    fn allocated(&mut self) -> Json {
        let (code, mut blocks) = (&self.trace.allocated, Vec::new());
        let numbers = |vregs: &[VReg]| vregs.iter().map(|vreg| vreg.index()).collect::<Vec<_>>();
        for (index, block) in code.blocks.iter().enumerate() {
            let target = &self.first_successor(code, index);
            let insts: Vec<Json> = block.insts.clone().map(|at| self.with_places(at, target)).collect();
            let edges = block.edges.iter().map(|(to, args)| json!({ "to": to.index(), "args": numbers(args) }));
            blocks.push(json!({
                "name": self.block_name(Block::new(index)),
                "onEdge": index >= self.trace.log.sources.len(),
                "frequency": block.frequency,
                "params": numbers(&block.params),
                "edges": edges.collect::<Json>(),
                "instructions": insts,
            }));
        }
        blocks.into()
    }

    /// An allocated instruction, with the registers and slots that it reads and writes.
    fn with_places(&mut self, index: usize, target: &str) -> Json {
        let (code, carried) = (&self.trace.allocated, &self.trace.holders.carried[index]);
        let inst = &code.insts[index];
        let inferred = &inst.range().map(|at| (at, carried.clone())).collect();
        let spelling = Spelling { inst, pool: &code.pool, inferred, target, is_virtual: false };
        let (mut reads, mut writes) = (Vec::new(), Vec::new());
        for (at, operand) in registers(inst, code).filter(|it| self.speller.machine.units(it.1.reg) != 0) {
            let place =
                |vreg| (self.speller.register(operand.reg).to_owned(), self.speller.values(spelling, at, &[vreg]));
            reads.extend(matches!(operand.role, Role::Use | Role::InOut).then(|| place(operand.input())));
            writes.extend((operand.role != Role::Use).then(|| place(operand.output())));
        }
        if let (Opcode::Spill | Opcode::Reload, [_, Operand::Number(slot)]) = (inst.opcode, &code.pool[inst.range()]) {
            let place = (format!("slot {slot}"), self.speller.values(spelling, inst.range().start, &[]));
            if inst.opcode == Opcode::Spill { writes.push(place) } else { reads.push(place) }
        }
        let mut description = self.speller.instruction(spelling);
        (description["reads"], description["writes"]) = (json!(reads), json!(writes));
        description
    }

    fn peepholes(&mut self) -> Json {
        let (pool, inferred) = (&self.trace.finished.pool, &Inferred::default());
        let describe = |peephole: &LoggedPeephole| {
            let [before, after] = [&peephole.before, &peephole.after].map(|insts| {
                let spelling = |inst| Spelling { inst, pool, inferred, target: "", is_virtual: false };
                insts.iter().map(|inst| self.speller.instruction(spelling(inst))).collect::<Json>()
            });
            json!({ "rule": self.speller.rule(peephole.rule), "before": before, "after": after })
        };
        self.trace.log.peepholes.iter().map(describe).collect()
    }

    fn finished(&mut self) -> Json {
        let (code, inferred) = (&self.trace.finished, &infer(self.speller.machine, self.trace));
        let shown = code.insts.iter().filter(|inst| matches!(inst.opcode, Opcode::Real(_) | Opcode::Label));
        let describe = |inst| {
            let spelling = Spelling { inst, pool: &code.pool, inferred, target: "", is_virtual: false };
            let mut description = self.speller.instruction(spelling);
            if let (Opcode::Label, &[Operand::Label(block)]) = (inst.opcode, &code.pool[inst.range()]) {
                description["block"] = self.block_name(block).into();
            }
            description
        };
        shown.map(describe).collect()
    }
}
