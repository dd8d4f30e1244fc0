//! Instruction templates, cut once into pieces that can each be copied with one fixed-size move.

use std::sync::OnceLock;

use crate::machine::{Machine, Opcode, Template, Unwind};

const WIDTH: usize = 16;
/// How many of the engine's own opcodes have text.
const PSEUDO_OPCODES: usize = 6;

/// Text short enough to copy whole and then cut to length, which beats a call to copy exactly.
#[derive(Clone, Copy, Default)]
pub struct Short {
    bytes: [u8; WIDTH],
    len: u8,
}

impl Short {
    pub fn new(text: &[u8]) -> Option<Short> {
        let mut bytes = [0; WIDTH];
        bytes.get_mut(..text.len())?.copy_from_slice(text);
        Some(Short { bytes, len: text.len() as u8 })
    }

    #[inline(always)]
    pub fn write(&self, text: &mut Vec<u8>) {
        write_prefix(text, &self.bytes, self.len.into());
    }
}

#[inline(always)]
pub fn write_prefix<const N: usize>(text: &mut Vec<u8>, bytes: &[u8; N], length: usize) {
    let end = text.len() + length;
    text.extend_from_slice(bytes);
    text.truncate(end);
}

/// Some text, and then perhaps an operand in a view.
#[derive(Clone, Copy)]
pub struct Piece {
    pub text: Short,
    pub operand: Option<(u8, u8)>,
}

/// The text at the start of a template, the operand and view that follow it, and the rest.
#[inline]
pub fn split(template: &[u8]) -> (&[u8], Option<(u8, u8)>, &[u8]) {
    let (text, rest) = template.split_at(template.iter().position(|&byte| byte == b'{').unwrap_or(template.len()));
    match rest {
        [_, b'{', rest @ ..] => (&template[..=text.len()], None, rest),
        [_, index, _, view, _, rest @ ..] => (text, Some((index - b'0', view - b'0')), rest),
        _ => (text, None, &[]),
    }
}

fn cut(template: Template) -> Box<[Piece]> {
    let (mut pieces, mut rest) = (Vec::with_capacity(4), template.as_bytes());
    while !rest.is_empty() {
        let (text, operand);
        (text, operand, rest) = split(rest);
        let (whole, last) = text.split_at(text.len().saturating_sub(1) / WIDTH * WIDTH);
        let piece = |text, operand| Short::new(text).map(|text| Piece { text, operand });
        pieces.extend(whole.chunks(WIDTH).filter_map(|text| piece(text, None)).chain(piece(last, operand)));
    }
    pieces.into()
}

/// The pieces of the instructions and forms that have been printed so far, and the registers' names.
pub struct Templates {
    machine: &'static Machine,
    instructions: Vec<OnceLock<Box<[Piece]>>>,
    forms: Vec<OnceLock<Box<[Piece]>>>,
    /// By view, then by register. `None` for a long name.
    registers: Vec<Option<Short>>,
}

impl Templates {
    pub fn new(machine: &'static Machine) -> Templates {
        let uncut = |count| std::iter::repeat_with(OnceLock::new).take(count).collect();
        let in_view = |view: usize| machine.registers.iter().map(move |it| Short::new(it.texts[view].as_bytes()));
        Templates {
            machine,
            instructions: uncut(PSEUDO_OPCODES + machine.instructions.len()),
            forms: uncut(machine.forms.len()),
            registers: (0..machine.registers[0].texts.len()).flat_map(in_view).collect(),
        }
    }

    #[inline]
    pub fn instruction(&self, opcode: Opcode) -> &[Piece] {
        let directives = &self.machine.directives;
        let (number, template) = match opcode {
            Opcode::Real(index) => {
                (PSEUDO_OPCODES + usize::from(index), &self.machine.instructions[usize::from(index)].text)
            }
            Opcode::Label => (0, &directives.label),
            Opcode::AlignLoop => (1, &directives.align_loop),
            Opcode::Unwind(Unwind::Frame) => (2, &directives.unwind_frame),
            Opcode::Unwind(Unwind::Offset) => (3, &directives.unwind_offset),
            Opcode::Unwind(Unwind::Saved) => (4, &directives.unwind_saved),
            Opcode::Unwind(Unwind::Restored) => (5, &directives.unwind_restored),
            other => unreachable!("{other:?} is gone before emission"),
        };
        self.instructions[number].get_or_init(|| cut(template))
    }

    #[inline]
    pub fn form(&self, form: u16) -> &[Piece] {
        self.forms[usize::from(form)].get_or_init(|| cut(self.machine.forms[usize::from(form)].text))
    }

    #[inline]
    pub fn register(&self, reg: u8, view: u8) -> Option<&Short> {
        self.registers[usize::from(view) * self.machine.registers.len() + usize::from(reg)].as_ref()
    }
}
