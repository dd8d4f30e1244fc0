//! Fills in the machine's templates.

use crate::codegen::Emitter;
use crate::ir::{Globals, Section, Symbol, Visibility};
use crate::machine::{Code, Operand, Template};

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
    text: &'a mut Vec<u8>,
}

impl<'a> Writer<'a> {
    pub fn new(emitter: &'a Emitter<'a>, globals: &'a Globals, function: usize, text: &'a mut Vec<u8>) -> Writer<'a> {
        let stem = [emitter.names.prefix.as_bytes(), itoa::Buffer::new().format(function).as_bytes(), b"_"].concat();
        Writer { emitter, globals, stem, text }
    }

    #[inline]
    fn fill(&mut self, template: Template, mut operand: impl FnMut(&mut Self, usize, u8)) {
        let mut rest = template.as_bytes();
        loop {
            match *rest {
                [] => return,
                [b'{', index, _, view, _, ..] if index != b'{' => {
                    operand(self, usize::from(index - b'0'), view - b'0');
                    rest = &rest[5..];
                }
                [byte, ..] => {
                    self.text.push(byte);
                    rest = &rest[1 + usize::from(byte == b'{')..];
                }
            }
        }
    }

    /// An instruction or form whose operands start at `at` in the pool. `outer` is the view of the operand that it is.
    pub fn instruction(&mut self, template: Template, code: &Code, at: usize, outer: u8) {
        self.fill(template, |this, index, view| {
            let view = if view == 0 { outer } else { view };
            match code.pool[at + index] {
                Operand::Form { form, at } => {
                    this.instruction(code.machine.forms[usize::from(form)].text, code, at as usize, view)
                }
                operand => this.operand(operand, view),
            }
        });
    }

    pub fn directive(&mut self, template: Template, args: &[Arg<'_>]) {
        self.fill(template, |this, index, view| match args[index] {
            Arg::Operand(operand) => this.operand(operand, view),
            Arg::Raw(bytes) => this.text.extend_from_slice(bytes),
            Arg::Quoted(bytes) => this.quoted(bytes),
            Arg::Difference(operand, symbol) => {
                this.operand(operand, view);
                this.text.push(b'-');
                this.operand(Operand::Symbol(symbol, 0), view);
            }
        });
    }

    #[inline]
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

    #[inline]
    fn number(&mut self, number: i64) {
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
