//! Everything in the file that is not a function.

use super::text::{Arg, Writer};
use crate::codegen::Emitter;
use crate::ir::{Data, DataItem, Globals};
use crate::machine::{Operand, Template};

const BYTES_PER_LINE: usize = 96;

fn number(number: u64) -> Arg<'static> {
    Arg::Operand(Operand::Number(number as i64))
}

pub fn header(emitter: &Emitter<'_>, globals: &Globals, text: &mut Vec<u8>) {
    let (out, directives) = (&mut Writer::new(emitter, globals, 0, text), &emitter.machine.directives);
    out.directive(directives.file_begin, &[]);
    for (file, name) in (1..).zip(&globals.debug_files) {
        out.directive(directives.source_file, &[number(file), Arg::Quoted(name)]);
    }
}

pub fn data(emitter: &Emitter<'_>, globals: &Globals, text: &mut Vec<u8>) {
    let (out, directives) = (&mut Writer::new(emitter, globals, 0, text), &emitter.machine.directives);
    let mut current = None;
    for data in &globals.data {
        let name = Arg::Operand(Operand::Symbol(data.name, 0));
        if data.common {
            out.binding(data.name, false);
            out.directive(directives.common, &[name, number(data.size().max(1)), number(data.align.into())]);
            continue;
        }
        let is_zero = data.items.iter().all(is_zero);
        let section = (data.linkage.section.as_ref(), default_section(emitter, globals, data, is_zero));
        if current.replace(section) != Some(section) {
            out.section(section.0, section.1, directives.named_data_section);
        }
        if data.align > 1 {
            out.directive(directives.align, &[number(data.align.into())]);
        }
        out.binding(data.name, data.linkage.export);
        out.directive(directives.object_begin, &[name, number(data.size())]);
        if is_zero {
            // Even an empty object has an address of its own.
            out.directive(directives.zeros, &[number(data.size().max(1))]);
        } else {
            data.items.iter().for_each(|each| item(emitter, out, each));
        }
    }
    for alias in &globals.aliases {
        out.binding(alias.name, alias.export);
        out.directive(
            directives.alias,
            &[Operand::Symbol(alias.name, 0), Operand::Symbol(alias.target, alias.offset)].map(Arg::Operand),
        );
    }
    globals
        .symbols
        .iter_enumerated()
        .filter(|(_, data)| !data.defined)
        .for_each(|(symbol, _)| out.binding(symbol, false));
    out.directive(directives.file_end, &[]);
}

fn is_zero(item: &DataItem) -> bool {
    match item {
        DataItem::Bytes(bytes) => bytes.iter().all(|&byte| byte == 0),
        DataItem::Zeros(_) => true,
        DataItem::Address { .. } => false,
    }
}

fn default_section(emitter: &Emitter<'_>, globals: &Globals, data: &Data, is_zero: bool) -> Template {
    let directives = &emitter.machine.directives;
    let is_relocated = || data.items.iter().any(|item| matches!(item, DataItem::Address { relative_to: None, .. }));
    match (globals.symbols[data.name].thread_local, is_zero) {
        (true, true) => directives.thread_zero_section,
        (true, false) => directives.thread_data_section,
        _ if data.read_only && is_relocated() => directives.relocated_constant_section,
        _ if data.read_only => directives.constant_section,
        (false, true) => directives.zero_section,
        (false, false) => directives.data_section,
    }
}

fn item(emitter: &Emitter<'_>, out: &mut Writer<'_>, item: &DataItem) {
    let directives = &emitter.machine.directives;
    match *item {
        DataItem::Bytes(ref bytes) => {
            bytes.chunks(BYTES_PER_LINE).for_each(|line| out.directive(directives.bytes, &[Arg::Quoted(line)]))
        }
        DataItem::Zeros(0) => {}
        DataItem::Zeros(count) => out.directive(directives.zeros, &[number(count)]),
        DataItem::Address { symbol, offset, relative_to, bytes } => {
            let address = Operand::Symbol(symbol, offset);
            let value = relative_to.map_or(Arg::Operand(address), |base| Arg::Difference(address, base));
            out.directive(if bytes == 4 { directives.data4 } else { directives.data8 }, &[value]);
        }
    }
}
