//! Fills in the machine's templates.

use super::templates::{Piece, split, write_prefix};
use crate::codegen::Emitter;
use crate::ir::{Globals, Section, Symbol, Visibility};
use crate::machine::{Code, MInst, Operand, Template};

/// An operand of a directive.
#[derive(Clone, Copy)]
pub enum Arg<'a> {
    Operand(Operand),
    /// Written as it is.
    Raw(&'a [u8]),
    /// Written in quotes, with escapes.
    Quoted(&'a [u8]),
    /// The first less the second.
    Difference(Operand, Symbol),
}

pub struct Writer<'a> {
    emitter: &'a Emitter<'a>,
    globals: &'a Globals,
    /// What starts each label of the current function.
    stem: Vec<u8>,
    pub text: &'a mut Vec<u8>,
}

impl<'a> Writer<'a> {
    pub fn new(emitter: &'a Emitter<'a>, globals: &'a Globals, function: usize, text: &'a mut Vec<u8>) -> Writer<'a> {
        let stem = [emitter.names.prefix.as_bytes(), itoa::Buffer::new().format(function).as_bytes(), b"_"].concat();
        Writer { emitter, globals, stem, text }
    }

    #[inline(always)]
    pub fn whole_instruction(&mut self, code: &Code, inst: &MInst) {
        self.instruction(self.emitter.templates.instruction(inst.opcode), &code.pool, inst.range().start, 0);
    }

    /// An instruction or form whose operands start at `at` in the pool. `outer` is the view of the operand that it is.
    #[inline(always)]
    fn instruction(&mut self, pieces: &[Piece], pool: &[Operand], at: usize, outer: u8) {
        let templates = &self.emitter.templates;
        for piece in pieces {
            piece.text.write(self.text);
            let Some((index, view)) = piece.operand else { continue };
            let view = if view == 0 { outer } else { view };
            match &pool[at + usize::from(index)] {
                Operand::Reg(operand) => match templates.register(operand.reg.0, view) {
                    Some(name) => name.write(self.text),
                    None => self.operand(Operand::Reg(*operand), view),
                },
                &Operand::Form { form, at } => self.form(templates.form(form), pool, at as usize, view),
                &Operand::Number(number) => self.number(number),
                &operand => self.operand(operand, view),
            }
        }
    }

    #[inline(never)]
    fn form(&mut self, pieces: &[Piece], pool: &[Operand], at: usize, view: u8) {
        self.instruction(pieces, pool, at, view);
    }

    pub fn directive(&mut self, template: Template, args: &[Arg<'_>]) {
        let mut rest = template.as_bytes();
        while !rest.is_empty() {
            let (text, operand);
            (text, operand, rest) = split(rest);
            self.text.extend_from_slice(text);
            operand.into_iter().for_each(|(index, view)| self.argument(args[usize::from(index)], view));
        }
    }

    fn argument(&mut self, arg: Arg<'_>, view: u8) {
        match arg {
            Arg::Operand(operand) => self.operand(operand, view),
            Arg::Raw(bytes) => self.text.extend_from_slice(bytes),
            Arg::Quoted(bytes) => self.quoted(bytes),
            Arg::Difference(operand, symbol) => {
                self.operand(operand, view);
                self.text.push(b'-');
                self.operand(Operand::Symbol(symbol, 0), view);
            }
        }
    }

    fn operand(&mut self, operand: Operand, view: u8) {
        let machine = self.emitter.machine;
        match operand {
            Operand::Reg(operand) => self.short(machine.registers[usize::from(operand.reg.0)].texts[usize::from(view)]),
            Operand::Number(number) => self.number(number),
            Operand::Condition(index) => self.short(machine.conditions[usize::from(index)]),
            Operand::Label(block) => self.label("", block.raw()),
            Operand::Literal(index) => self.label("c", index),
            Operand::Table(index) => self.label("t", index),
            Operand::Symbol(symbol, offset) => {
                let quote = if self.emitter.names.needs_quotes(symbol) { "\"" } else { "" };
                self.short(quote);
                self.text.extend_from_slice(&self.globals.symbols[symbol].name);
                self.short(quote);
                if offset != 0 {
                    self.short(if offset > 0 { "+" } else { "" });
                    self.number(offset);
                }
            }
            Operand::Nothing | Operand::Form { .. } => unreachable!("{operand:?} has no text of its own"),
        }
    }

    /// For a few bytes, a loop beats a call to copy them.
    #[inline]
    fn short(&mut self, text: &str) {
        text.bytes().for_each(|byte| self.text.push(byte));
    }

    #[inline(always)]
    fn number(&mut self, number: i64) {
        match number {
            0..100 => {
                let (tens, units, is_one_digit) = (number as u16 / 10, number as u16 % 10, usize::from(number < 10));
                let digits = (0x3030 | tens | units << 8) >> (8 * is_one_digit);
                write_prefix(self.text, &digits.to_le_bytes(), 2 - is_one_digit);
            }
            _ => self.long_number(number),
        }
    }

    #[inline(never)]
    fn long_number(&mut self, number: i64) {
        self.short(itoa::Buffer::new().format(number));
    }

    fn label(&mut self, kind: &str, number: u32) {
        self.text.extend_from_slice(&self.stem);
        self.short(kind);
        self.number(number.into());
    }

    fn quoted(&mut self, bytes: &[u8]) {
        self.text.push(b'"');
        for &byte in bytes {
            match byte {
                b'"' | b'\\' => self.text.extend([b'\\', byte]),
                b' '..=b'~' => self.text.push(byte),
                _ => self.text.extend([b'\\', b'0' + (byte >> 6), b'0' + (byte >> 3 & 7), b'0' + (byte & 7)]),
            }
        }
        self.text.push(b'"');
    }

    pub fn comment(&mut self, text: &str) {
        self.directive(self.emitter.machine.directives.comment, &[Arg::Raw(text.replace("*/", "* /").as_bytes())]);
    }

    pub fn comment_on_last_line(&mut self, text: &str) {
        if self.text.pop_if(|last| *last == b'\n').is_some() {
            self.comment(text);
        }
    }

    /// Switches to the section that the input names, or else to `default`.
    pub fn section(&mut self, section: Option<&Section>, default: Template, named: Template) {
        let directives = &self.emitter.machine.directives;
        let Some(Section { name, flags }) = section else { return self.directive(default, &[]) };
        let is_within = |standard: &str| {
            name.strip_prefix(standard.as_bytes()).is_some_and(|rest| rest.is_empty() || rest.starts_with(b"."))
        };
        match flags {
            Some(flags) => self.directive(directives.flagged_section, &[Arg::Quoted(name), Arg::Quoted(flags)]),
            None if directives.standard_sections.split(' ').any(is_within) => {
                self.directive(directives.standard_section, &[Arg::Quoted(name)])
            }
            None => self.directive(named, &[Arg::Quoted(name)]),
        }
    }

    /// Says who may see the symbol.
    pub fn binding(&mut self, symbol: Symbol, export: bool) {
        let (directives, data) = (&self.emitter.machine.directives, &self.globals.symbols[symbol]);
        let name = [Arg::Operand(Operand::Symbol(symbol, 0))];
        if export || data.weak {
            self.directive(if data.weak { directives.weak } else { directives.export }, &name);
        }
        match data.visibility {
            Visibility::Default => {}
            Visibility::Protected => self.directive(directives.protected, &name),
            Visibility::Hidden => self.directive(directives.hidden, &name),
        }
    }
}
