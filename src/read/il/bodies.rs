//! Reading the bodies of a large file's functions later: each just before it is compiled, and on any thread.
//! The IR of a whole module then never has to be in memory.
//!
//! A first reading takes everything else, and skims each body for the symbols that it names. The later readings share
//! the module's tables, and fail if they would have to change them. They report no errors: after any failure the
//! caller reads the file in the ordinary way, so the outcome is always that of the ordinary way.

use std::borrow::Cow;
use std::ops::{Deref, DerefMut};

use rustc_hash::FxHashMap;

use super::Reader;
use super::function::{self, Scratch};
use super::scanner::{is_word, word_length};
use crate::ir::{Aggregate, Function, Globals, Module, Origin};

/// About how much text an instruction takes.
const BYTES_PER_INST: usize = 20;

/// The module's tables, as one reading has them.
pub enum Tables<'m> {
    Own(&'m mut Globals),
    Shared(Cow<'m, Globals>),
}

impl Deref for Tables<'_> {
    type Target = Globals;

    #[inline]
    fn deref(&self) -> &Globals {
        match self {
            Tables::Own(globals) => globals,
            Tables::Shared(globals) => globals,
        }
    }
}

impl DerefMut for Tables<'_> {
    #[inline]
    fn deref_mut(&mut self) -> &mut Globals {
        match self {
            Tables::Own(globals) => globals,
            Tables::Shared(globals) => globals.to_mut(),
        }
    }
}

#[derive(Clone, Copy)]
pub struct Unread {
    /// Where the list of parameters starts.
    pub parameters: Origin,
    /// How many types were defined before it.
    pub aggregates: usize,
}

/// What is left to read of a file.
pub struct Bodies<'a> {
    text: &'a [u8],
    base: u32,
    aggregates: FxHashMap<&'a [u8], Aggregate>,
    /// In the order of the text.
    unread: Vec<Unread>,
}

impl<'a> Bodies<'a> {
    /// Reads all but the bodies into `module`. Those that are left have [`Function::unread`] set.
    pub fn skim(text: &'a [u8], base: u32, module: &mut Module) -> Option<Bodies<'a>> {
        let mut reader = Reader::new(text, base, Tables::Own(&mut module.globals));
        reader.unread = Some(Vec::new());
        reader.definitions(&mut module.functions).ok()?;
        Some(Bodies { text, base, aggregates: reader.aggregates.into_owned(), unread: reader.unread? })
    }

    /// Reads the bodies that these functions lack.
    pub fn fill(&'a self, functions: &mut [Function], globals: &Globals, scratch: &mut Scratch<'a>) -> Option<()> {
        let mut reader = Reader::new(self.text, self.base, Tables::Shared(Cow::Borrowed(globals)));
        reader.aggregates = Cow::Borrowed(&self.aggregates);
        for function in functions.iter_mut().filter(|function| function.unread > 0) {
            let unread = self.unread[self.unread.partition_point(|unread| unread.parameters < function.origin)];
            reader.scan.rewind(unread.parameters);
            reader.visible_aggregates = unread.aggregates;
            let (result, linkage) = (function.signature.result, &function.linkage);
            *function =
                function::read_after_name(&mut reader, scratch, function.name, linkage, result, function.origin)
                    .ok()??;
        }
        matches!(reader.globals, Tables::Shared(Cow::Borrowed(_))).then_some(())
    }
}

impl Reader<'_, '_> {
    /// Steps over a body and gives about how many instructions it has, unless it might do more to the module's
    /// tables than name symbols.
    pub(super) fn skim_body(&mut self) -> Option<usize> {
        let rest = self.scan.rest();
        let end =
            memchr::memchr3(b'}', b'#', b'"', rest).filter(|&at| rest[at] == b'}' && self.debug_file.is_none())?;
        for at in memchr::memchr_iter(b'$', &rest[..end]) {
            let (before, name) = (&rest[..at], &rest[at + 1..]);
            if [b"thread", b"extern"].iter().any(|word| before.trim_ascii_end().ends_with(*word)) {
                return None;
            }
            if before.last().is_some_and(|&byte| !is_word(&[byte]) && !b"%@:".contains(&byte)) {
                self.globals.intern(&name[..word_length(name)]);
            }
        }
        self.scan.rewind(Origin(self.scan.origin().0 + end as u32));
        self.scan.eat(b'}').then_some(1 + end / BYTES_PER_INST)
    }
}
