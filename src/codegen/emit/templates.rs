//! Instruction templates, cut once into pieces that can each be copied with one fixed-size move.

use crate::codegen::graph::Span;
use crate::machine::{Machine, Template};

const WIDTH: usize = 16;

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

    #[inline]
    pub fn write(&self, text: &mut Vec<u8>) {
        let end = text.len() + usize::from(self.len);
        text.extend_from_slice(&self.bytes);
        text.truncate(end);
    }
}

/// Some text, and then perhaps an operand in a view.
#[derive(Clone, Copy)]
pub struct Piece {
    pub text: Short,
    pub operand: Option<(u8, u8)>,
}

pub fn pieces(template: Template) -> impl Iterator<Item = Piece> {
    let mut rest = template.as_bytes();
    std::iter::from_fn(move || {
        let mut piece = Piece { text: Short::default(), operand: None };
        while usize::from(piece.text.len) < WIDTH && piece.operand.is_none() {
            match *rest {
                [] if piece.text.len == 0 => return None,
                [] => break,
                [b'{', index, _, view, _, ..] if index != b'{' => {
                    (piece.operand, rest) = (Some((index - b'0', view - b'0')), &rest[5..])
                }
                [byte, ..] => {
                    piece.text.bytes[usize::from(piece.text.len)] = byte;
                    piece.text.len += 1;
                    rest = &rest[1 + usize::from(byte == b'{')..];
                }
            }
        }
        Some(piece)
    })
}

/// The pieces of the instructions and forms that have been printed so far, and the registers' names.
#[derive(Default)]
pub struct Templates {
    pub pieces: Vec<Piece>,
    /// By a number of the caller's choosing.
    cut: Vec<Span>,
    /// By view, then by register. `None` for a long name.
    registers: Vec<Option<Short>>,
}

impl Templates {
    #[inline]
    pub fn get(&mut self, key: usize, template: Template) -> Span {
        match self.cut.get(key) {
            Some(&span) if span.end > 0 => span,
            _ => self.add(key, template),
        }
    }

    #[cold]
    fn add(&mut self, key: usize, template: Template) -> Span {
        let start = self.pieces.len();
        self.pieces.extend(pieces(template));
        self.cut.resize(self.cut.len().max(key + 1), Span::default());
        self.cut[key] = Span::new(start, self.pieces.len());
        self.cut[key]
    }

    #[inline]
    pub fn register(&mut self, machine: &Machine, reg: usize, view: usize) -> Option<&Short> {
        if self.registers.is_empty() {
            let views = 0..machine.registers[0].texts.len();
            self.registers.extend(views.flat_map(|view| {
                machine.registers.iter().map(move |register| Short::new(register.texts[view].as_bytes()))
            }));
        }
        self.registers[view * machine.registers.len() + reg].as_ref()
    }
}
