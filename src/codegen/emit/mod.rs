//! Assembly text. This is the only place where an instruction becomes a string.

mod data;
mod names;
mod spills;
mod templates;
mod text;

pub use data::{data, header};
pub use names::Names;
pub use templates::Templates;

use super::Emitter;
use super::graph::Graph;
use crate::ir::{Function, Globals, LineEntry};
use crate::machine::{Code, MInst, Opcode, Operand};
use text::{Arg, Writer};

/// A shorter text is copied out at its exact size, and the buffer serves the next function.
const LONGEST_COPIED: usize = 1 << 20;

#[derive(Default)]
pub struct Scratch {
    text: Vec<u8>,
    spills: spills::Spills,
}

pub fn function(
    emitter: &Emitter<'_>,
    globals: &Globals,
    function: &Function,
    index: usize,
    graph: &Graph,
    code: &mut Code,
    scratch: &mut Scratch,
) -> Vec<u8> {
    let Scratch { text, spills } = scratch;
    text.clear();
    let directives = &emitter.machine.directives;
    let out = &mut Writer::new(emitter, globals, index, text);
    let name = [Arg::Operand(Operand::Symbol(function.name, 0))];
    out.section(function.linkage.section.as_ref(), directives.code_section, directives.named_code_section);
    out.directive(directives.align_function, &[]);
    out.binding(function.name, function.linkage.export);
    out.directive(directives.function_begin, &name);

    let catalogue: Vec<&str> =
        if emitter.settings.annotate { emitter.machine.catalogue.lines().collect() } else { Vec::new() };
    let line_of = |inst: &MInst| if inst.origin == function.origin { None } else { globals.line_at(inst.origin) };
    let mut last_line = None;
    let mut set_line = |out: &mut Writer<'_>, entry: Option<&LineEntry>| {
        if let Some(place) = entry
            .map(|entry| [entry.file + 1, entry.line, entry.column])
            .filter(|&place| last_line.replace(place) != Some(place))
        {
            out.directive(directives.source_line, &place.map(|number| Arg::Operand(Operand::Number(number.into()))));
        }
    };
    if !globals.lines.is_empty() {
        set_line(
            out,
            globals
                .line_at(function.origin)
                .filter(|entry| entry.from == function.origin)
                .or(code.insts.iter().find_map(line_of)),
        );
    }
    for index in 0..code.insts.len() {
        let inst = code.insts[index];
        let is_spill = matches!(inst.opcode, Opcode::Spill | Opcode::Reload);
        if !globals.lines.is_empty() && (is_spill || matches!(inst.opcode, Opcode::Real(_))) {
            set_line(out, line_of(&inst));
        }
        if is_spill {
            spills.write(out, code, inst, graph.base)
        } else {
            out.whole_instruction(code, &inst)
        }
        if let Some(rule) = catalogue.get(usize::from(inst.rule)) {
            out.comment_on_last_line(rule);
        }
    }
    out.directive(directives.function_end, &name);
    if let Some(fired) = &code.fired {
        let applied: std::collections::BTreeSet<_> = fired.iter().collect();
        applied.into_iter().for_each(|&rule| out.comment(&format!("applied: {}", catalogue[usize::from(rule)])));
    }
    constants(out, graph, code);
    if text.len() > LONGEST_COPIED { std::mem::take(text) } else { text.clone() }
}

/// The function's jump tables and literals.
fn constants(out: &mut Writer<'_>, graph: &Graph, code: &Code) {
    let directives = &code.machine.directives;
    let number = |number: i64| [Arg::Operand(Operand::Number(number))];
    for (table, (block, entries)) in graph.tables.iter().enumerate().filter(|(_, table)| !table.1.is_empty()) {
        let label = Arg::Operand(Operand::Table(table as u32));
        out.directive(directives.constant_section, &[]);
        out.directive(directives.align, &number(4));
        out.directive(directives.label, &[label]);
        for &edge in entries {
            out.directive(
                directives.table_entry,
                &[Arg::Operand(Operand::Label(graph.edges_of(*block)[edge as usize].to)), label],
            );
        }
    }
    for (literal, &(bits, bytes)) in code.literals.iter().enumerate() {
        out.directive(directives.literal_section, &number(bytes.into()));
        out.directive(directives.align, &number(bytes.into()));
        out.directive(directives.label, &[Arg::Operand(Operand::Literal(literal as u32))]);
        let (directive, bits) =
            if bytes == 4 { (directives.data4, i64::from(bits as u32)) } else { (directives.data8, bits) };
        out.directive(directive, &number(bits));
    }
}
