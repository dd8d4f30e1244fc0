//! The reader of QBE's IL and of retile's extensions to it, which `docs/il.md` describes.
//!
//! It builds the IR as it scans, with no tokens or syntax tree in between. After an error it
//! resumes at the next line of a function, or else at the next definition.

mod aggregate;
mod bodies;
mod control;
mod data;
mod function;
mod instruction;
mod keyword;
mod literal;
mod names;
mod scanner;
mod temporaries;
#[cfg(test)]
mod tests;
mod types;
mod usual;

use std::borrow::Cow;

use rustc_hash::{FxHashMap, FxHashSet};

pub use self::bodies::Bodies;
use self::bodies::{Tables, Unread};
pub use self::function::Scratch;
use self::scanner::{Failed, Result, Scanner, show};
use super::{MAX_PROBLEMS, Problem, Settings};
use crate::ir::{Aggregate, Alias, Function, Linkage, Module, Origin, Section, Symbol, SymbolData, Visibility};

const DEFINITIONS: [&str; 6] = ["function", "data", "type", "dbgfile", "declare", "alias"];
const PROPERTIES: [&str; 13] = [
    "export",
    "thread",
    "common",
    "section",
    "readonly",
    "keep",
    "weak",
    "hidden",
    "protected",
    "local",
    "extern",
    "cold",
    "returns_twice",
];

pub fn read(text: &[u8], base: u32, module: &mut Module, settings: &Settings) -> std::result::Result<(), Vec<Problem>> {
    let mut reader = Reader::new(text, base, Tables::Own(&mut module.globals));
    reader.keep_names = settings.keep_names;
    reader.definitions(&mut module.functions).map_err(|Failed| reader.scan.problems)
}

struct Reader<'a, 'm> {
    scan: Scanner<'a>,
    globals: Tables<'m>,
    keep_names: bool,
    /// A file sees only its own types, and the latest of each name.
    aggregates: Cow<'a, FxHashMap<&'a [u8], Aggregate>>,
    /// A body that is read late sees only so many.
    visible_aggregates: usize,
    debug_files: FxHashMap<Box<[u8]>, u32>,
    debug_file: Option<u32>,
    /// One for each alias of this file.
    alias_origins: Vec<Origin>,
    /// The bodies that were skimmed, where that is wanted.
    unread: Option<Vec<Unread>>,
}

/// The words before a definition.
#[derive(Default)]
struct Properties {
    linkage: Linkage,
    symbol: SymbolData,
    common: bool,
    read_only: bool,
    /// Where the first word is that only data may have.
    data_only: Option<Origin>,
    any: bool,
}

impl<'a, 'm> Reader<'a, 'm> {
    fn new(text: &'a [u8], base: u32, globals: Tables<'m>) -> Reader<'a, 'm> {
        Reader {
            scan: Scanner::new(text, base),
            globals,
            keep_names: false,
            aggregates: Cow::default(),
            visible_aggregates: usize::MAX,
            debug_files: FxHashMap::default(),
            debug_file: None,
            alias_origins: Vec::new(),
            unread: None,
        }
    }

    /// Reads the whole file.
    fn definitions(&mut self, functions: &mut Vec<Function>) -> Result<()> {
        let mut scratch = Scratch::default();
        loop {
            self.scan.skip_lines();
            if self.scan.at_end() || self.gave_up() {
                self.check_aliases();
                return if self.scan.problems.is_empty() { Ok(()) } else { Err(Failed) };
            }
            let start = self.scan.origin();
            let outcome = self.properties().and_then(|properties| {
                if self.scan.eat_word(b"function") {
                    functions.extend(function::read(self, &mut scratch, &properties)?);
                    Ok(())
                } else {
                    self.definition(properties)
                }
            });
            if outcome.is_err() {
                self.skip_to_definition(start);
            }
        }
    }

    fn gave_up(&self) -> bool {
        self.scan.problems.len() >= MAX_PROBLEMS
    }

    fn max_size(&self) -> u64 {
        self.globals.layout.max_size()
    }

    fn at_definition(&self) -> bool {
        let word = self.scan.peek_word();
        DEFINITIONS.iter().chain(&PROPERTIES).any(|known| known.as_bytes() == word)
    }

    fn skip_to_definition(&mut self, failed: Origin) {
        while !self.scan.at_end() && (self.scan.origin() == failed || !self.at_definition()) {
            self.scan.skip_line();
            self.scan.skip_lines();
        }
    }

    fn properties(&mut self) -> Result<Properties> {
        let mut it = Properties::default();
        loop {
            let origin = self.scan.origin();
            match self.scan.word() {
                b"export" => it.linkage.export = true,
                b"keep" => it.linkage.keep = true,
                b"thread" => it.symbol.thread_local = true,
                b"common" => it.common = true,
                b"readonly" => it.read_only = true,
                b"weak" => it.symbol.weak = true,
                b"hidden" => it.symbol.visibility = Visibility::Hidden,
                b"protected" => it.symbol.visibility = Visibility::Protected,
                b"local" => it.symbol.binds_locally = Some(true),
                b"extern" => it.symbol.binds_locally = Some(false),
                b"cold" => it.symbol.cold = true,
                b"returns_twice" => it.symbol.returns_twice = true,
                b"section" if it.linkage.section.is_some() => {
                    return Err(self.scan.fail(origin, "a definition can be in only one section"));
                }
                b"section" => it.linkage.section = Some(self.section()?),
                _ => {
                    self.scan.rewind(origin);
                    return Ok(it);
                }
            }
            if it.symbol.thread_local || it.common || it.read_only {
                it.data_only.get_or_insert(origin);
            }
            it.any = true;
            self.scan.skip_lines();
        }
    }

    fn section(&mut self) -> Result<Section> {
        let name = self.scan.quoted_name("a section's name")?;
        if self.scan.peek() != b'"' {
            return Ok(Section { name, flags: None });
        }
        let (origin, mut flags) = (self.scan.origin(), Vec::new());
        self.scan.string(&mut flags)?;
        if !flags.iter().all(u8::is_ascii_alphanumeric) {
            return Err(self.scan.fail(origin, "a section's flags are letters, such as \"aw\""));
        }
        Ok(Section { name, flags: Some(flags.into()) })
    }

    /// Any definition but a function.
    fn definition(&mut self, properties: Properties) -> Result<()> {
        let origin = self.scan.origin();
        match self.scan.word() {
            b"data" => self.data(properties),
            b"declare" => {
                let origin = self.scan.origin();
                let symbol = self.symbol()?;
                self.describe(symbol, &properties.symbol, origin)
            }
            b"alias" => {
                let name = self.define(&properties)?;
                self.scan.expect(b'=')?;
                let (target, offset) = (self.symbol()?, self.offset()?);
                self.alias_origins.push(origin);
                self.globals.aliases.push(Alias { name, export: properties.linkage.export, target, offset });
                Ok(())
            }
            b"type" | b"dbgfile" if properties.any => {
                Err(self.scan.fail(origin, "only data and functions have linkage"))
            }
            b"type" => self.aggregate(),
            b"dbgfile" => {
                self.debug_file = Some(self.debug_file_name()?);
                Ok(())
            }
            [b'a'..=b'z' | b'A'..=b'Z', ..] => {
                self.scan.rewind(origin);
                let known = DEFINITIONS.iter().chain(&PROPERTIES);
                Err(self.scan.unknown(origin, ("unknown keyword", ""), self.scan.peek_word(), known))
            }
            _ => {
                self.scan.rewind(origin);
                Err(self.scan.expected("`function`, `data` or `type`"))
            }
        }
    }

    fn check_aliases(&mut self) {
        let names: FxHashSet<Symbol> = self.globals.aliases.iter().map(|alias| alias.name).collect();
        for (&origin, alias) in self.alias_origins.iter().rev().zip(self.globals.aliases.iter().rev()) {
            let (name, target) = (&self.globals.symbols[alias.name], &self.globals.symbols[alias.target]);
            if !target.defined || names.contains(&alias.target) {
                self.scan.fail(origin, format!("`${}` is not data or a function of this file", show(&target.name)));
            } else if name.thread_local != target.thread_local {
                self.scan.fail(origin, "an alias must be `thread` exactly when its target is");
            }
        }
    }

    fn debug_file_name(&mut self) -> Result<u32> {
        let name = self.scan.quoted_name("a file's name")?;
        Ok(*self.debug_files.entry(name).or_insert_with_key(|name| {
            self.globals.debug_files.push(name.clone());
            self.globals.debug_files.len() as u32 - 1
        }))
    }

    fn symbol(&mut self) -> Result<Symbol> {
        if self.scan.eat_quoted_sigil() {
            let name = self.scan.quoted_name("a symbol's name")?;
            return Ok(self.globals.intern(&name));
        }
        let name = self.scan.name(b'$', "a symbol such as `$name`")?;
        Ok(self.globals.lookup(name.text).unwrap_or_else(|| self.globals.intern(name.text)))
    }

    /// The `+ 8` or `-8` that may follow an address.
    #[inline]
    fn offset(&mut self) -> Result<i64> {
        let negative = self.scan.peek() == b'-' && self.scan.at_integer();
        if negative || self.scan.eat(b'+') { self.scan.integer() } else { Ok(0) }
    }

    /// Reads the name that a definition gives.
    fn define(&mut self, properties: &Properties) -> Result<Symbol> {
        let origin = self.scan.origin();
        let symbol = self.symbol()?;
        let known = &mut self.globals.symbols[symbol];
        if known.defined {
            self.scan.fail(origin, format!("`${}` is defined twice", show(&known.name)));
        } else if known.thread_local && !properties.symbol.thread_local {
            self.scan.fail(origin, format!("`${}` is used with `thread`, but defined without", show(&known.name)));
        }
        known.thread_local |= properties.symbol.thread_local;
        known.defined = true;
        self.describe(symbol, &properties.symbol, origin)?;
        Ok(symbol)
    }

    /// Adds to what is known of a symbol.
    fn describe(&mut self, symbol: Symbol, more: &SymbolData, origin: Origin) -> Result<()> {
        let known = &mut self.globals.symbols[symbol];
        if more.thread_local && known.defined && !known.thread_local {
            return Err(self.scan.fail(origin, format!("`${}` is not defined with `thread`", show(&known.name))));
        }
        known.thread_local |= more.thread_local;
        known.weak |= more.weak;
        known.cold |= more.cold;
        known.returns_twice |= more.returns_twice;
        known.binds_locally = more.binds_locally.or(known.binds_locally);
        if more.visibility != Visibility::Default {
            known.visibility = more.visibility;
        }
        Ok(())
    }

    /// Takes punctuation that may stand on a line of its own.
    fn eat_spaced(&mut self, punctuation: u8) -> bool {
        self.scan.skip_lines();
        let found = self.scan.eat(punctuation);
        self.scan.skip_lines();
        found
    }

    fn expect_spaced(&mut self, punctuation: u8) -> Result<()> {
        if self.eat_spaced(punctuation) { Ok(()) } else { self.scan.expect(punctuation) }
    }

    /// Reads items up to and including a `}`. A comma may follow the last.
    fn braced_list(&mut self, mut item: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        while !self.eat_spaced(b'}') {
            item(self)?;
            if !self.eat_spaced(b',') && self.scan.peek() != b'}' {
                return Err(self.scan.expected("`,` or `}`"));
            }
        }
        Ok(())
    }
}
