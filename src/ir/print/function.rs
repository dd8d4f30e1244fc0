//! One function as text.
//!
//! Values are numbered in the order printed, so the text does not show dead instructions. An instruction
//! that sets a variable is printed under the variable's name, unless that would change what a use reads.

use std::fmt::{self, Display, Formatter, Write};

use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Offset, Passed, Quoted, SymbolName, is_word_byte, properties, spelling};
use crate::ir::{AbiType, Block, Flags, Function, Globals, LineEntry, Op, Origin, Slot, Type, Value};

struct Printer<'a> {
    function: &'a Function,
    globals: &'a Globals,
    values: IndexVec<Value, Option<String>>,
    slots: IndexVec<Slot, String>,
    blocks: IndexVec<Block, String>,
    /// The variables that a definition sets by a `copy` after it.
    copies: FxHashMap<Value, Vec<Value>>,
    /// For each block, the edges that its phis list: the name of the predecessor, and the arguments.
    incoming: IndexVec<Block, Vec<(String, &'a [Value])>>,
    /// A phi has one value for each predecessor, so a second edge with other arguments goes through a new block.
    detours: FxHashMap<(Block, usize), String>,
}

/// Hands out names, none twice.
#[derive(Default)]
struct Namer {
    taken: FxHashSet<String>,
    count: usize,
}

impl Namer {
    fn name(&mut self, wish: Option<&str>, stem: &str) -> String {
        let wish = wish.filter(|name| !name.is_empty() && name.bytes().all(is_word_byte));
        let mut name = wish.map(String::from);
        loop {
            if let Some(name) = name.filter(|name| self.taken.insert(name.clone())) {
                return name;
            }
            self.count += 1;
            name = Some(wish.map_or_else(|| format!("{stem}{}", self.count), |wish| format!("{wish}.{}", self.count)));
        }
    }
}

pub fn write(f: &mut String, function: &Function, globals: &Globals) -> fmt::Result {
    let mut printer = Printer {
        function,
        globals,
        values: index_vec![None; function.insts.len()],
        slots: IndexVec::new(),
        blocks: IndexVec::new(),
        copies: FxHashMap::default(),
        incoming: index_vec![Vec::new(); function.blocks.len()],
        detours: FxHashMap::default(),
    };
    printer.name_values();
    printer.name_blocks();
    printer.write(f)
}

impl Printer<'_> {
    /// Passes may leave blocks that they have emptied.
    fn live_blocks(&self) -> impl Iterator<Item = Block> + use<'_> {
        self.function.blocks.indices().filter(|&block| self.function[block].terminator != Value::NONE)
    }

    fn name_values(&mut self) {
        let function = self.function;
        let wish = |value: Value| function.names.as_ref()?.values.get(&value).map(|name| &**name);
        let mut assigned = index_vec![0u32; function.insts.len()];
        for &(definition, variable) in &function.assignments {
            self.copies.entry(definition).or_default().push(variable);
            assigned[variable] += 1;
        }
        let mut used = index_vec![false; function.insts.len()];
        for data in self.live_blocks().map(|block| &function[block]) {
            let operands = data.insts.iter().chain([&data.terminator]).flat_map(|&value| function.operands(value));
            operands.chain(data.edges.iter().flat_map(|edge| &edge.args)).for_each(|&value| used[value] = true);
        }
        let mut namer = Namer::default();
        let mut slot_names = FxHashMap::default();
        for &value in function.blocks.iter().flat_map(|data| data.params.iter().chain(&data.insts)) {
            if function[value].ty == Type::Void {
                continue;
            }
            let mut variables = self.copies.remove(&value).unwrap_or_default();
            let shares_name = matches!(variables[..], [variable] if assigned[variable] == 1 || !used[value]);
            if !shares_name {
                self.values[value] = Some(namer.name(wish(value), "t"));
            }
            for &variable in &variables {
                self.values[variable].get_or_insert_with(|| namer.name(wish(variable), "t"));
            }
            if shares_name {
                self.values[value] = variables.pop().and_then(|variable| self.values[variable].clone());
            }
            if !variables.is_empty() {
                self.copies.insert(value, variables);
            }
        }
        for (value, _) in function.names.iter().flat_map(|names| &names.values) {
            if function[*value].op == Op::Slot && function[*value].number() == 0 {
                slot_names.insert(function[*value].slot(), wish(*value));
            }
        }
        let name = |slot: Slot| {
            let numbered = format!("slot{}", slot.index());
            namer.name(slot_names.get(&slot).copied().flatten().or(Some(&numbered)), "slot")
        };
        self.slots = function.slots.indices().map(name).collect();
    }

    /// Passes leave the slots that they remove empty and unused.
    fn wanted_slots(&self) -> IndexVec<Slot, bool> {
        let function = self.function;
        let mut wanted: IndexVec<Slot, bool> = function.slots.iter().map(|slot| slot.size > 0).collect();
        for data in self.live_blocks().map(|block| &function[block]) {
            let operands = data.insts.iter().chain([&data.terminator]).flat_map(|&value| function.operands(value));
            let all = operands.chain(data.edges.iter().flat_map(|edge| &edge.args)).map(|&value| &function[value]);
            for leaf in all.filter(|leaf| leaf.op == Op::Slot && leaf.slot() < function.slots.len()) {
                wanted[leaf.slot()] = true;
            }
        }
        wanted
    }

    fn name_blocks(&mut self) {
        let function = self.function;
        let mut namer = Namer::default();
        let name = |block: Block| {
            let numbered = format!("b{}", block.index());
            let wish = function.names.as_ref().and_then(|names| names.blocks.get(&block));
            namer.name(wish.map(|name| &**name).or(Some(&numbered)), "b")
        };
        self.blocks = function.blocks.indices().map(name).collect();
        for block in self.live_blocks().collect::<Vec<_>>() {
            let data = &function[block];
            let mut printed = vec![function[data.terminator].op != Op::Switch; data.edges.len()];
            if function[data.terminator].op == Op::Switch {
                printed[0] = true;
                function.cases(data.terminator).iter().for_each(|case| printed[case.edge as usize] = true);
            }
            let mut first_args = FxHashMap::default();
            for (index, edge) in data.edges.iter().enumerate().filter(|(index, _)| printed[*index]) {
                let from = match *first_args.entry(edge.to).or_insert((index, &edge.args)) {
                    (first, _) if first == index => self.blocks[block].clone(),
                    (_, args) if *args == edge.args => continue,
                    _ => self.detours.entry((block, index)).or_insert(namer.name(None, "edge")).clone(),
                };
                self.incoming[edge.to].push((from, &edge.args));
            }
        }
    }

    fn write(&self, f: &mut String) -> fmt::Result {
        let (function, globals) = (self.function, self.globals);
        let all_insts = function.blocks.iter().flat_map(|data| data.insts.iter().chain([&data.terminator]));
        let mut origins = all_insts.filter(|&&value| value != Value::NONE).map(|&value| function[value].origin);
        let file = origins.find_map(|origin| globals.line_at(origin)).map(|entry| entry.file);
        if let Some(file) = file {
            writeln!(f, "dbgfile {}", Quoted(&globals.debug_files[file as usize]))?;
        }
        self.header(f)?;
        let mut place = None;
        for block in self.live_blocks() {
            let data = &function[block];
            writeln!(f, "@{}", self.blocks[block])?;
            if block == Block::ENTRY {
                for ((name, slot), _) in
                    self.slots.iter().zip(&function.slots).zip(self.wanted_slots()).filter(|it| it.1)
                {
                    writeln!(f, "\t%{name} ={} alloc{} {}", function.layout.pointer.letter(), slot.align, slot.size)?;
                }
            } else {
                (0..data.params.len()).try_for_each(|index| self.phi(f, block, index))?;
            }
            data.params.iter().try_for_each(|&param| self.copies(f, param))?;
            for &value in data.insts.iter().chain([&data.terminator]) {
                self.location(f, function[value].origin, file, &mut place)?;
                self.instruction(f, block, value)?;
                self.copies(f, value)?;
            }
            for (index, edge) in data.edges.iter().enumerate() {
                if let Some(detour) = self.detours.get(&(block, index)) {
                    writeln!(f, "@{detour}\n\tjmp @{}", self.blocks[edge.to])?;
                }
            }
        }
        writeln!(f, "}}")
    }

    fn header(&self, f: &mut String) -> fmt::Result {
        let (function, globals) = (self.function, self.globals);
        properties(f, &globals.symbols[function.name], &function.linkage)?;
        f.push_str("function ");
        if function.signature.result != AbiType::VOID {
            write!(f, "{} ", Passed(function.signature.result, globals))?;
        }
        write!(f, "{}", SymbolName(function.name, globals))?;
        let fixed = function.signature.variadic.then_some(function.signature.params.len() as u32);
        self.passed(f, &function.signature.params, &function[Block::ENTRY].params, fixed)?;
        writeln!(f, " {{")
    }

    fn passed(&self, f: &mut String, types: &[AbiType], values: &[Value], fixed: Option<u32>) -> fmt::Result {
        let item = |(&ty, &value)| format!("{} {}", Passed(ty, self.globals), Operand(value, self));
        let mut items: Vec<String> = types.iter().zip(values).map(item).collect();
        if let Some(fixed) = fixed {
            items.insert(items.len().min(fixed as usize), "...".into());
        }
        write!(f, "({})", items.join(", "))
    }

    fn location(&self, f: &mut String, origin: Origin, file: Option<u32>, last: &mut Option<[u32; 3]>) -> fmt::Result {
        let place = self.globals.line_at(origin).map(|&LineEntry { file, line, column, .. }| [file, line, column]);
        if std::mem::replace(last, place) == place {
            return Ok(());
        }
        match place {
            None => writeln!(f, "\tdbgloc 0"),
            Some([here, line, column]) if Some(here) == file => writeln!(f, "\tdbgloc {line}, {column}"),
            Some([other, line, column]) => {
                writeln!(f, "\tdbgloc {line}, {column}, {}", Quoted(&self.globals.debug_files[other as usize]))
            }
        }
    }

    fn phi(&self, f: &mut String, block: Block, index: usize) -> fmt::Result {
        let param = self.function[block].params[index];
        write!(f, "\t{} ={} phi", Operand(param, self), self.function[param].ty.letter())?;
        for (count, (from, args)) in self.incoming[block].iter().enumerate() {
            let argument = Operand(args.get(index).copied().unwrap_or(Value::NONE), self);
            write!(f, "{} @{from} {argument}", if count == 0 { "" } else { "," })?;
        }
        writeln!(f)
    }

    fn copies(&self, f: &mut String, value: Value) -> fmt::Result {
        let letter = self.function[value].ty.letter();
        let mut variables = self.copies.get(&value).into_iter().flatten();
        variables.try_for_each(|&to| writeln!(f, "\t{} ={letter} copy {}", Operand(to, self), Operand(value, self)))
    }

    fn instruction(&self, f: &mut String, block: Block, value: Value) -> fmt::Result {
        let function = self.function;
        let inst = &function[value];
        f.push('\t');
        if inst.ty != Type::Void {
            let ty = if inst.op == Op::Call { function.call(value).result } else { AbiType::Value(inst.ty) };
            write!(f, "{} ={} ", Operand(value, self), Passed(ty, self.globals))?;
        }
        let flags = [(Flags::VOLATILE, "volatile "), (Flags::LIKELY, "likely "), (Flags::UNLIKELY, "unlikely ")];
        f.extend(flags.iter().filter(|(flag, _)| inst.flags.has(*flag)).map(|(_, word)| *word));
        if inst.op == Op::Call {
            let call = function.call(value);
            write!(f, "call {}", Operand(call.callee, self))?;
            self.passed(f, call.types, call.args, call.fixed)?;
            return writeln!(f);
        }
        spelling::write(f, inst.op, function.controlling_type(inst))?;
        let mut separators = [" "].into_iter().chain(std::iter::repeat(", "));
        for (&operand, separator) in inst.args().iter().zip(&mut separators) {
            write!(f, "{separator}{}", Operand(operand, self))?;
        }
        if value == function[block].terminator {
            let edges = &function[block].edges;
            let target = |edge: usize| self.detours.get(&(block, edge)).unwrap_or(&self.blocks[edges[edge].to]);
            let is_switch = inst.op == Op::Switch;
            for (edge, separator) in (0..if is_switch { 1 } else { edges.len() }).zip(separators) {
                write!(f, "{separator}@{}", target(edge))?;
            }
            for case in if is_switch { function.cases(value) } else { &[] } {
                write!(f, ", {} @{}", case.value, target(case.edge as usize))?;
            }
        }
        writeln!(f)
    }
}

struct Operand<'a>(Value, &'a Printer<'a>);

impl Display for Operand<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Operand(value, printer) = *self;
        // The verifier prints broken functions too.
        let Some(inst) = printer.function.insts.get(value) else { return f.write_str("<none>") };
        match (&printer.values[value], inst.op) {
            (Some(name), _) => write!(f, "%{name}"),
            (_, Op::Const) => {
                match (inst.ty, f32::from_bits(inst.number() as u32), f64::from_bits(inst.number() as u64)) {
                    (Type::F32, single, _) if !single.is_nan() => write!(f, "s_{single:?}"),
                    (Type::F64, _, double) if !double.is_nan() => write!(f, "d_{double:?}"),
                    _ => write!(f, "{}", inst.number()),
                }
            }
            (_, Op::Addr) => {
                let thread = if printer.globals.symbols[inst.symbol()].thread_local { "thread " } else { "" };
                write!(f, "{thread}{}{}", SymbolName(inst.symbol(), printer.globals), Offset(inst.number()))
            }
            (_, Op::Slot) => {
                let name = printer.slots.get(inst.slot()).map_or("<removed slot>", String::as_str);
                write!(f, "%{name}{}", Offset(inst.number()))
            }
            // Nothing sets it, so any value will do.
            (_, Op::Var) => f.write_str("0"),
            (_, Op::Outgoing | Op::Dynamic) => write!(f, "{}{}", inst.op.info().name, Offset(inst.number())),
            _ => write!(f, "<{} in no block>", inst.op.info().name),
        }
    }
}
