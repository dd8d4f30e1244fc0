//! Metadata: source lines and branch weights. A node is read from the text when something asks about it.

use rustc_hash::FxHashMap;

use super::cursor::{Cursor, decimal, unescape};
use super::{Reader, Result};
use crate::ir::{Flags, LineEntry, Origin};

/// How many times heavier an edge must be than the other to count as nearly always taken.
const LOPSIDED: u64 = 20;

#[derive(Default)]
pub struct Metadata<'a> {
    nodes: FxHashMap<u64, Cursor<'a>>,
    /// For a scope or file node, its index among the module's debug files.
    files: FxHashMap<u64, u32>,
}

impl<'a> Metadata<'a> {
    pub fn define(&mut self, node: u64, text: Cursor<'a>) {
        self.nodes.insert(node, text);
    }

    /// Where the value of each of these fields of a node starts. They are listed in the order that LLVM writes.
    fn fields<const N: usize>(&self, node: u64, names: [&str; N]) -> [Option<Cursor<'a>>; N] {
        let mut found = [None; N];
        let Some(mut cursor) = self.nodes.get(&node).copied() else { return found };
        while found[N - 1].is_none() && !cursor.line_ended() {
            let word = cursor.peek_word();
            if cursor.skip_token().is_err() {
                break;
            }
            if let Some(index) = names.iter().position(|name| name.as_bytes() == word && cursor.peek() == b':') {
                cursor.advance(1);
                found[index] = Some(cursor);
            }
        }
        found
    }

    /// [`Flags::LIKELY`] or [`Flags::UNLIKELY`] where the weights of a two-way branch are lopsided.
    pub fn branch_flags(&self, node: u64) -> Flags {
        let Some(mut cursor) = self.nodes.get(&node).copied() else { return Flags::NONE };
        let mut weights = std::iter::from_fn(|| {
            while !cursor.eat_word("i32") {
                cursor.skip_token().ok().filter(|()| !cursor.line_ended())?;
            }
            cursor.number().ok()
        });
        match (weights.next(), weights.next()) {
            (Some(taken), Some(other)) if taken / LOPSIDED > other => Flags::LIKELY,
            (Some(taken), Some(other)) if other / LOPSIDED > taken => Flags::UNLIKELY,
            _ => Flags::NONE,
        }
    }
}

fn node_number(field: Option<Cursor<'_>>) -> Option<u64> {
    decimal(field?.name(b'!').ok()?)
}

impl<'a> Reader<'a> {
    /// `!kind !node`: the kind, and the node unless it is written in place.
    pub fn attachment(&mut self) -> Result<(&'a [u8], Option<u64>)> {
        let kind = self.cursor.name(b'!')?;
        self.cursor.expect(b'!')?;
        let node = decimal(self.cursor.word());
        match self.cursor.peek() {
            b'(' if node.is_none() => self.cursor.skip_brackets(b'(', b')')?,
            b'{' if node.is_none() => self.cursor.skip_brackets(b'{', b'}')?,
            _ => {}
        }
        Ok((kind, node))
    }

    /// Notes that the code from `from` on comes from a `DILocation` or `DISubprogram`, or from nowhere known.
    pub fn note_line(&mut self, from: Origin, node: Option<u64>) {
        let number = |field: Option<Cursor<'_>>| field.and_then(|mut field| field.number().ok()).unwrap_or(0) as u32;
        let place = node.and_then(|node| {
            let [line, column, scope, file] = self.metadata.fields(node, ["line", "column", "scope", "scopeLine"]);
            let file = self.debug_file(if file.is_some() { node } else { node_number(scope)? })?;
            Some((file, number(line), number(column)))
        });
        let (file, line, column) = place.unwrap_or_default();
        let lines = &mut self.module.globals.lines;
        if lines.last().map(|last| (last.file, last.line, last.column)).unwrap_or_default() != (file, line, column) {
            lines.push(LineEntry { from, file, line, column });
        }
    }

    fn debug_file(&mut self, scope: u64) -> Option<u32> {
        if let Some(&index) = self.metadata.files.get(&scope) {
            return Some(index);
        }
        let file = node_number(self.metadata.fields(scope, ["file"])[0])?;
        let index = match self.metadata.files.get(&file) {
            Some(&index) => index,
            None => {
                let text = |field: Option<Cursor<'_>>| Some(unescape(field?.string().ok()?));
                let [name, directory] = self.metadata.fields(file, ["filename", "directory"]).map(text);
                let (name, directory) = (name?, directory.unwrap_or_default());
                let is_whole = name.starts_with(b"/") || directory.is_empty();
                let path = if is_whole { name } else { [directory, name].join(&b'/') };
                self.module.globals.debug_files.push(path.into());
                self.module.globals.debug_files.len() as u32 - 1
            }
        };
        self.metadata.files.extend([(file, index), (scope, index)]);
        Some(index)
    }
}
