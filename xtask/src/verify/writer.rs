//! The IL of a probe.

use std::fmt::Write;

use super::operands::{self, WINDOW_BYTES};
use super::probe::{MAX_BYSTANDERS, Probe, cell};
use crate::machine::Machine;
use crate::machine::model::{Pattern, PatternKind};
use crate::machine::operators::Type;

/// One for each of [`operands::ANCHORS`].
const ANCHOR_NAMES: [&str; 5] =
    ["$own", "extern $foreign", "thread $own_thread", "extern thread $foreign_thread", "%slot"];

impl Probe {
    pub fn function(&self, machine: &Machine, name: &str) -> String {
        let mut writer = Writer { machine, probe: self, text: String::new(), temps: 0, known: Vec::new() };
        writer.body();
        format!("export function ${name}(p %state) {{\n@start\n{}}}\n", writer.text)
    }
}

fn letter(ty: Type) -> char {
    ['w', 'l', 's', 'd'][ty as usize]
}

/// Where a value of this type lies in its cell.
fn offset_of(machine: &Machine, cell: usize, ty: Type) -> usize {
    8 * cell + if machine.is_big_endian() && ty.bits() == 32 { 4 } else { 0 }
}

struct Writer<'a> {
    machine: &'a Machine,
    probe: &'a Probe,
    text: String,
    temps: usize,
    /// The trees computed so far, since a pattern that names a tree twice wants one value.
    known: Vec<(&'a Pattern, String)>,
}

impl<'a> Writer<'a> {
    fn line(&mut self, line: impl std::fmt::Display) {
        writeln!(self.text, "{line}").expect("a string takes any text");
    }

    fn fresh(&mut self) -> usize {
        self.temps += 1;
        self.temps
    }

    fn define(&mut self, ty: Type, right: String) -> String {
        let temp = format!("%t{}", self.fresh());
        self.line(format_args!("{temp} ={} {right}", letter(ty)));
        temp
    }

    fn address(&mut self, base: &str, offset: impl std::fmt::Display) -> String {
        self.define(self.machine.pointer(), format!("add {base}, {offset}"))
    }

    fn load(&mut self, cell: usize, ty: Type) -> String {
        let address = self.address("%state", offset_of(self.machine, cell, ty));
        self.define(ty, format!("volatile load.{ty} {address}"))
    }

    fn store(&mut self, cell: usize, ty: Type, value: &str) {
        let address = self.address("%state", offset_of(self.machine, cell, ty));
        self.line(format_args!("volatile store.{ty} {value}, {address}"));
    }

    /// The same value, with nothing known of it.
    fn launder(&mut self, ty: Type, value: &str) -> String {
        self.store(cell::SCRATCH, ty, value);
        self.load(cell::SCRATCH, ty)
    }

    fn copy_window(&mut self, from: &str, to: &str) {
        let word = self.machine.pointer();
        for offset in (0..WINDOW_BYTES).step_by(word.bits() as usize / 8) {
            let (from, to) = (self.address(from, offset), self.address(to, offset));
            let value = self.define(word, format!("volatile load.{word} {from}"));
            self.line(format_args!("volatile store.{word} {value}, {to}"));
        }
    }

    fn body(&mut self) {
        let (machine, Probe { trees, setting, places, .. }) = (self.machine, self.probe);
        let pointer = machine.pointer();
        let mirror = places.is_in_frame().then(|| {
            self.line(format_args!("%slot =p alloc8 {}", places.window + WINDOW_BYTES as i64));
            let (slot, area) = (self.launder(pointer, "%slot"), self.load(cell::BASE, pointer));
            let window = self.address(&slot, places.window);
            self.copy_window(&area, &window);
            (window, area)
        });
        let idle = [(setting.padding > 0).then(|| format!("alloc8 {}", setting.padding))]
            .into_iter()
            .chain([setting.moves_stack.then(|| "alloc 40".into())]);
        for allocation in idle.flatten() {
            let memory = self.define(pointer, allocation);
            let memory = self.launder(pointer, &memory);
            self.line(format_args!("volatile store.{pointer} 0, {memory}"));
        }

        let float = if machine.class_of(Type::F64).is_some() { Type::F64 } else { Type::F32 };
        let mut echoes = Vec::new();
        for (bank, ty) in [pointer, float].into_iter().enumerate() {
            for cell in (cell::BYSTANDERS + bank * MAX_BYSTANDERS..).take(setting.bystanders[bank]) {
                echoes.push((cell, ty, self.load(cell, ty)));
            }
        }
        let mut inputs = Vec::new();
        for (index, &ty) in places.inputs.values().enumerate() {
            inputs.push((cell::INPUTS + index, ty, self.load(cell::INPUTS + index, ty)));
        }
        for node in trees.iter().flat_map(Pattern::walk).filter(|node| matches!(node.kind, PatternKind::Goal(..))) {
            let index = node.name().and_then(|name| places.inputs.get_index_of(name));
            self.known.extend(index.map(|index| (node, inputs[index].2.clone())));
        }
        echoes.extend(inputs.into_iter().filter(|_| setting.keeps_inputs));

        if setting.loops {
            self.line("@again");
        }
        let mut results = Vec::new();
        for (index, tree) in trees.iter().enumerate() {
            let is_part = setting.hides_parts && trees[index + 1..].iter().any(|later| later.walk().contains(&tree));
            let value = self.statement(tree);
            results.extend(value.filter(|_| !is_part).map(|value| (cell::RESULTS + index, tree, value)));
        }
        if self.probe.has(machine, "tailcall") || self.probe.has(machine, "trap") {
            return;
        }
        for (_, tree, value) in results.iter_mut().filter(|result| setting.merges || result.1.kids().is_empty()) {
            *value = self.merge(machine.result_type(tree), value);
        }
        if setting.loops {
            self.close_loop();
        }
        if setting.calls {
            self.line("call $callee(p %state)");
        }
        for (cell, tree, value) in results {
            let ty = machine.result_type(tree);
            self.store(cell::SCRATCH, ty, &value);
            if places.is_relative(machine, tree) == Some(true) {
                let base = mirror.as_ref().map(|mirror| mirror.0.clone());
                let base = base.unwrap_or_else(|| self.load(cell::BASE, pointer));
                let offset = self.define(ty, format!("sub {value}, {base}"));
                self.store(cell, ty, &offset);
            } else {
                self.observe(cell, ty, &value);
            }
        }
        echoes.iter().for_each(|(cell, ty, value)| self.store(cell - cell::INPUTS + cell::ECHOES, *ty, value));
        match mirror {
            Some((window, area)) => self.copy_window(&window, &area),
            // No call is a tail call by accident.
            None if setting.calls || self.probe.has(machine, "invoke") => self.store(cell::SCRATCH, pointer, "%state"),
            None => {}
        }
        self.line("ret");
    }

    /// The edge back is never taken.
    fn close_loop(&mut self) {
        let zero = self.load(cell::ZERO, Type::I32);
        self.line(format_args!("jnz {zero}, @back, @done\n@back"));
        let recycle = |(tree, value): &(&Pattern, String)| {
            let ty = self.machine.result_type(tree);
            let first = tree.kids().first().filter(|kid| matches!(kid.kind, PatternKind::Goal(..)) && kid.ty == ty)?;
            let input = self.known.iter().find(|entry| entry.0 == first)?;
            Some(format!("{} ={} copy {value}\n", input.1, letter(ty)))
        };
        let copies: String = self.known.iter().filter(|_| self.probe.setting.recycles).filter_map(recycle).collect();
        self.line(format_args!("{copies}jmp @again\n@done"));
    }

    /// The views show a word whose register breaks the file's invariant, or lacks a fact that the file claims.
    fn observe(&mut self, cell: usize, ty: Type, value: &str) {
        self.store(cell, ty, value);
        if ty != Type::I32 || self.machine.class_of(Type::I64).is_none() {
            return;
        }
        for view in (0..3).filter(|view| self.probe.setting.views >> view & 1 != 0) {
            let (ty, right) = match view {
                0 => (Type::I64, format!("sext32 {value}")),
                1 => (Type::I64, format!("zext32 {value}")),
                _ => (ty, format!("eq.i32 {value}, {}", self.load(cell, ty))),
            };
            let seen = self.define(ty, right);
            self.store(cell::VIEWS + view, ty, &seen);
        }
    }

    fn merge(&mut self, ty: Type, value: &str) -> String {
        let (merged, zero, id) =
            (self.define(ty, format!("copy {value}")), self.load(cell::ZERO, Type::I32), self.fresh());
        self.line(format_args!("jnz {zero}, @other{id}, @join{id}\n@other{id}"));
        let other = self.load(cell::ZERO, ty);
        self.line(format_args!("{merged} ={} copy {other}\n@join{id}", letter(ty)));
        merged
    }

    fn statement(&mut self, tree: &'a Pattern) -> Option<String> {
        let (name, setting) = (operands::name(self.machine, tree), &self.probe.setting);
        match name {
            "branch" => {
                let (condition, id) = (self.value(&tree.kids()[0]), self.fresh());
                let mark = self.define(Type::I32, "copy 0".into());
                self.line(format_args!("{} jnz {condition}, @taken{id}, @join{id}\n@taken{id}", setting.hint));
                for _ in 0..setting.distance.max(1) {
                    self.store(cell::SCRATCH, self.machine.pointer(), "%state");
                }
                self.line(format_args!("{mark} =w copy 1\n@join{id}"));
                self.store(cell::MARK, Type::I32, &mark);
            }
            "table" => {
                let (index, id) = (self.value(&tree.kids()[0]), self.fresh());
                let cases: String = (1..8).map(|case| format!(", {case} @case{id}.{case}")).collect();
                self.line(format_args!("switch.{} {index}, @case{id}.0{cases}", tree.ty));
                for case in 0..8 {
                    self.line(format_args!("@case{id}.{case}"));
                    self.store(cell::MARK, Type::I32, &case.to_string());
                    self.line(format_args!("jmp @join{id}"));
                }
                self.line(format_args!("@join{id}"));
            }
            "invoke" | "tailcall" => {
                let callee = &tree.kids()[0];
                let callee =
                    if operands::name(self.machine, callee) == "addr" { "$callee".into() } else { self.value(callee) };
                self.line(format_args!("call {callee}(p %state){}", if name == "tailcall" { "\nret" } else { "" }));
            }
            "trap" => self.line("hlt"),
            _ => return Some(self.value(tree)).filter(|value| !value.is_empty()),
        }
        None
    }

    fn value(&mut self, tree: &'a Pattern) -> String {
        let (machine, places) = (self.machine, &self.probe.places);
        if let Some(entry) = self.known.iter().find(|entry| entry.0 == tree) {
            return entry.1.clone();
        }
        let (operator, kids) = match &tree.kind {
            PatternKind::Apply(op, kids) => (&machine.operators[*op], kids),
            PatternKind::Literal(number) => return number.to_string(),
            _ => {
                let name = ANCHOR_NAMES[places.anchor.unwrap_or_default()];
                return if places.offset == 0 { name.into() } else { format!("{name}+{}", places.offset) };
            }
        };
        let args: Vec<_> = kids.iter().map(|kid| self.value(kid)).collect();
        let right = format!("{} {}", operator.spelt(tree.ty), args.join(", "));
        if operator.is("writes") {
            let reads = |node: &&Pattern| machine.root(node).is_some_and(|op| machine.operators[op].is("reads"));
            self.known.retain(|entry| !entry.0.walk().iter().any(reads));
        }
        if machine.result_type(tree) == Type::Void {
            self.line(right);
            return String::new();
        }
        let temp = self.define(machine.result_type(tree), right);
        self.known.extend((!operator.is("writes")).then(|| (tree, temp.clone())));
        temp
    }
}
