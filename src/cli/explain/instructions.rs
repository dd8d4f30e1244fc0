//! Machine instructions as pieces of text, in which each register says what values it holds.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use serde_json::{Value as Json, json};

use super::inference::Inferred;
use super::names;
use crate::codegen::trace::Trace;
use crate::ir::Globals;
use crate::machine::{MInst, Machine, Opcode, Operand, Reg, RegOperand, Role, Template, VReg};

pub struct Speller<'a> {
    pub machine: &'a Machine,
    pub globals: &'a Globals,
    pub trace: &'a Trace,
    /// Those that the report mentions.
    pub rules: &'a mut BTreeSet<u16>,
    pub aliases: FxHashMap<VReg, VReg>,
}

/// One instruction, and what is needed to read it.
#[derive(Clone, Copy)]
pub struct Spelling<'a> {
    pub inst: &'a MInst,
    pub pool: &'a [Operand],
    pub inferred: &'a Inferred,
    /// Before the blocks are in order, a branch has no label yet, and goes here.
    pub target: &'a str,
    /// Registers are not yet assigned.
    pub is_virtual: bool,
}

impl Speller<'_> {
    pub fn rule(&mut self, rule: u16) -> Option<u16> {
        Some(rule).filter(|&rule| rule != MInst::NO_RULE).inspect(|&rule| _ = self.rules.insert(rule))
    }

    /// The number of the register that ends up holding this one's value.
    pub fn resolve(&self, vreg: VReg) -> usize {
        std::iter::successors(Some(vreg), |vreg| self.aliases.get(vreg).copied()).last().unwrap_or(vreg).index()
    }

    pub fn register(&self, reg: Reg) -> &'static str {
        self.machine.registers[usize::from(reg.0)].texts[0]
    }

    pub fn values(&self, spelling: Spelling<'_>, at: usize, own: &[VReg]) -> Vec<usize> {
        let all = own.iter().chain(spelling.inferred.get(&at).into_iter().flatten());
        all.filter(|&&vreg| vreg != VReg::NONE).map(|&vreg| self.resolve(vreg)).collect()
    }

    pub fn instruction(&mut self, spelling: Spelling<'_>) -> Json {
        let (inst, mut pieces) = (spelling.inst, Vec::new());
        let start = inst.range().start;
        let (kind, word) = match inst.opcode {
            Opcode::Real(_) => ("machine", ""),
            Opcode::Copy => ("copy", "copy "),
            Opcode::Spill => ("spill", "spill "),
            Opcode::Reload => ("reload", "reload "),
            Opcode::Entry => ("engine", "arguments in "),
            Opcode::Incoming => ("engine", "caller's stack in "),
            Opcode::Jump => ("engine", "go to "),
            Opcode::Return => ("engine", "return "),
            _ => ("label", ""),
        };
        pieces.push(word.into());
        let operand = |pieces: &mut Vec<Json>, before: &str, at| {
            pieces.push(before.into());
            self.operand(spelling, start + at, 0, pieces);
        };
        match inst.opcode {
            Opcode::Real(index) => {
                self.fill(spelling, self.machine.instructions[usize::from(index)].text, start, 0, &mut pieces)
            }
            Opcode::Copy => {
                [("", 1), (" to ", 0)].into_iter().for_each(|(before, at)| operand(&mut pieces, before, at))
            }
            Opcode::Spill | Opcode::Reload => {
                operand(&mut pieces, "", 0);
                operand(&mut pieces, if inst.opcode == Opcode::Spill { " to slot " } else { " from slot " }, 1);
            }
            Opcode::Jump => pieces.push(spelling.target.into()),
            Opcode::Entry if inst.range().is_empty() => pieces = vec!["entry".into()],
            _ => (0..inst.range().len()).for_each(|at| operand(&mut pieces, if at == 0 { "" } else { ", " }, at)),
        }
        pieces.dedup_by(|next, last| match (last, next) {
            (Json::String(last), Json::String(next)) => {
                last.push_str(next);
                true
            }
            _ => false,
        });
        json!({ "kind": kind, "pieces": pieces, "rule": self.rule(inst.rule) })
    }

    fn fill(&self, spelling: Spelling<'_>, template: Template, start: usize, outer: u8, pieces: &mut Vec<Json>) {
        let mut rest = template;
        while let Some((before, after)) = rest.split_once('{') {
            pieces.push(before.into());
            if let [index, b':', view, b'}', ..] = *after.as_bytes() {
                let view = if view == b'0' { outer } else { view - b'0' };
                self.operand(spelling, start + usize::from(index - b'0'), view, pieces);
                rest = &after[4..];
            } else {
                pieces.push("{".into());
                rest = &after[1..];
            }
        }
        pieces.push(rest.into());
    }

    fn operand(&self, spelling: Spelling<'_>, at: usize, view: u8, pieces: &mut Vec<Json>) {
        match spelling.pool[at] {
            Operand::Form { form, at } => {
                self.fill(spelling, self.machine.forms[usize::from(form)].text, at as usize, view, pieces)
            }
            Operand::Reg(RegOperand { vreg, source, reg, role, .. }) => {
                let is_unassigned = reg == Reg::NONE || spelling.is_virtual && vreg != VReg::NONE;
                let name =
                    (!is_unassigned).then(|| self.machine.registers[usize::from(reg.0)].texts[usize::from(view)]);
                let values = self.values(spelling, at, &[vreg, source]);
                pieces.push(json!({ "register": name, "values": values, "tied": role == Role::InOut }));
            }
            Operand::Label(crate::ir::Block::NONE) => pieces.push(spelling.target.into()),
            other => pieces.push(self.leaf(other).into()),
        }
    }

    /// The text of an operand that holds no value of the program.
    pub fn leaf(&self, operand: Operand) -> String {
        let stem = &self.trace.label_stem;
        match operand {
            Operand::Number(number) => number.to_string(),
            Operand::Condition(index) => self.machine.conditions[usize::from(index)].into(),
            Operand::Label(block) => format!("{stem}{}", block.index()),
            Operand::Literal(index) => format!("{stem}c{index}"),
            Operand::Table(index) => format!("{stem}t{index}"),
            Operand::Symbol(symbol, 0) => names::symbol(self.globals, symbol),
            Operand::Symbol(symbol, offset) => format!("{}{offset:+}", names::symbol(self.globals, symbol)),
            Operand::Reg(operand) => self.register(operand.reg).into(),
            Operand::Nothing | Operand::Form { .. } => String::new(),
        }
    }
}
