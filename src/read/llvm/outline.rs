//! The first pass: finds where everything at the top level is, and skips its contents.
//!
//! LLVM writes attribute groups and metadata after their users, and lets any global refer to a later one.

use rustc_hash::FxHashSet;

use super::attributes::Traits;
use super::cursor::{Cursor, decimal, show, unescape};
use super::layout::DataLayout;
use super::type_syntax::NamedType;
use super::types::Types;
use super::{Error, Reader, Result};
use crate::ir::{Symbol, Visibility, is_valid_name};

/// A function, variable or alias.
#[derive(Clone, Copy)]
pub struct Entity<'a> {
    pub name: &'a [u8],
    pub name_offset: usize,
    pub traits: Traits<'a>,
    /// Past the words about linkage.
    pub rest: Cursor<'a>,
    /// For a function, what follows its parameters.
    pub after_params: Option<Cursor<'a>>,
}

#[derive(Clone, Copy)]
pub struct Global {
    pub symbol: Symbol,
    pub internal: bool,
    /// Something other than a direct call names it.
    pub address_taken: bool,
}

impl<'a> Reader<'a> {
    /// Declares every global, and returns those that have a definition to read.
    pub fn outline(&mut self) -> Result<Vec<Entity<'a>>> {
        let mut entities = Vec::new();
        while !self.cursor.at_end() {
            entities.extend(self.top_level_item()?);
        }
        let private = self.earlier_private_symbols();
        for entity in &mut entities {
            if let Some(after_params) = entity.after_params {
                self.cursor = after_params;
                self.trailing_traits(&mut entity.traits).map_err(|error| error.in_function(entity.name))?;
            }
            if !entity.name.starts_with(b"llvm.") {
                self.declare(entity, &private)?;
            }
        }
        entities.retain(|entity| !entity.traits.external);
        Ok(entities)
    }

    fn top_level_item(&mut self) -> Result<Option<Entity<'a>>> {
        let start = self.cursor;
        match self.cursor.word() {
            b"define" => return self.function_outline(true).map(Some),
            b"declare" => return self.function_outline(false).map(Some),
            b"attributes" => {
                let number = decimal(self.cursor.name(b'#')?).ok_or_else(|| start.error("a group has a number"))?;
                self.cursor.expect(b'=')?;
                self.cursor.expect(b'{')?;
                let mut traits = Traits::default();
                self.trailing_traits(&mut traits)?;
                self.groups.insert(number, traits);
                self.cursor.expect(b'}')?;
            }
            b"target" if self.cursor.eat_word("datalayout") => {
                self.cursor.expect(b'=')?;
                let at = self.cursor.offset();
                let layout = DataLayout::parse(self.cursor.string()?, self.module.globals.layout);
                self.types = Types::new(layout.map_err(|message| Error::new(at, message))?);
            }
            b"target" | b"source_filename" | b"uselistorder" | b"uselistorder_bb" | [b'$', ..] => {
                self.cursor = start;
                self.cursor.skip_line();
            }
            b"module" => return Err(start.error("inline assembly is not supported")),
            [] if start.peek() == b'@' => {
                let name = self.cursor.name(b'@')?;
                self.cursor.expect(b'=')?;
                let traits = self.linkage_words()?;
                let entity =
                    Entity { name, name_offset: start.offset(), traits, rest: self.cursor, after_params: None };
                self.skip_definition();
                return Ok(Some(entity));
            }
            [] if start.peek() == b'%' => {
                let name = self.cursor.name(b'%')?;
                self.cursor.expect(b'=')?;
                self.cursor.expect_word("type")?;
                self.named_types.insert(name, NamedType::Unread(self.cursor));
                self.skip_definition();
            }
            [] if start.peek() == b'!' => {
                let name = self.cursor.name(b'!')?;
                self.cursor.expect(b'=')?;
                if let Some(number) = decimal(name) {
                    self.metadata.define(number, self.cursor);
                }
                self.skip_definition();
            }
            _ => return Err(start.expected("a definition or a declaration")),
        }
        Ok(None)
    }

    /// Skips this line, and those after it that go on with a type or a constant.
    fn skip_definition(&mut self) {
        self.cursor.skip_line();
        while !self.cursor.at_end() && !self.starts_top_level_item() {
            self.cursor.skip_line();
        }
    }

    fn starts_top_level_item(&self) -> bool {
        let mut ahead = self.cursor;
        match ahead.peek() {
            sigil @ (b'@' | b'%' | b'!') => ahead.name(sigil).is_ok() && ahead.peek() == b'=',
            b'{' | b'}' | b'[' | b']' | b'<' | b'>' => false,
            _ => !super::attributes::ends_attributes(ahead.word()),
        }
    }

    fn function_outline(&mut self, has_body: bool) -> Result<Entity<'a>> {
        while self.cursor.peek() == b'!' {
            self.attachment()?;
        }
        let mut traits = self.linkage_words()?;
        if has_body && self.cursor.line_ended() {
            return Err(self.cursor.expected("the rest of the signature on one line"));
        }
        traits.external |= !has_body;
        let rest = self.cursor;
        while self.cursor.peek() != b'@' {
            if self.cursor.line_ended() {
                return Err(rest.error("this function has no name"));
            }
            self.cursor.skip_token()?;
        }
        let name_offset = self.cursor.offset();
        let name = self.cursor.name(b'@')?;
        self.cursor.skip_brackets(b'(', b')')?;
        let after_params = Some(self.cursor);
        while !self.cursor.line_ended() && self.cursor.peek() != b'{' {
            self.cursor.skip_token()?;
        }
        if has_body {
            self.cursor.skip_brackets(b'{', b'}')?;
        }
        Ok(Entity { name, name_offset, traits, rest, after_params })
    }

    fn declare(&mut self, entity: &Entity<'a>, private: &FxHashSet<Symbol>) -> Result<()> {
        let traits = entity.traits;
        let mut name = unescape(entity.name);
        if name.first() == Some(&1) {
            // LLVM's mark for a name that is not to be mangled.
            name.remove(0);
        }
        if decimal(&name).is_some() {
            name.splice(..0, *b"unnamed.");
        }
        if !is_valid_name(&name) {
            return Err(Error::new(entity.name_offset, "a symbol's name cannot be empty or hold control characters"));
        }
        let symbol = self.symbol_for(name, traits.internal, private);
        let data = &mut self.module.globals.symbols[symbol];
        let global = Global { symbol, internal: traits.internal, address_taken: false };
        if self.globals.insert(entity.name, global).is_some() || (data.defined && !traits.external) {
            return Err(Error::new(entity.name_offset, format!("`@{}` is defined twice", show(entity.name))));
        }
        data.cold |= traits.cold;
        // At -O0 clang puts both on every function, whatever the source says.
        data.never_inline |= traits.no_inline && !traits.no_optimise;
        data.returns_twice |= traits.returns_twice;
        if !data.defined {
            data.defined = !traits.external;
            data.thread_local = traits.thread_local;
            data.weak = traits.weak;
            data.visibility = traits.visibility;
            let may_be_null = traits.weak && traits.external;
            data.binds_locally =
                Some((traits.binds_locally || traits.visibility != Visibility::Default) && !may_be_null);
        }
        Ok(())
    }

    /// What the files before this one define and do not export.
    fn earlier_private_symbols(&self) -> FxHashSet<Symbol> {
        let (globals, functions) = (&self.module.globals, &self.module.functions);
        let data = globals.data.iter().map(|data| (data.name, data.linkage.export));
        let functions = functions.iter().map(|function| (function.name, function.linkage.export));
        let aliases = globals.aliases.iter().map(|alias| (alias.name, alias.export));
        data.chain(functions).chain(aliases).filter(|(_, export)| !export).map(|(symbol, _)| symbol).collect()
    }

    /// An internal name belongs to its own file, so it steps aside where another file uses the same one.
    fn symbol_for(&mut self, name: Vec<u8>, internal: bool, private: &FxHashSet<Symbol>) -> Symbol {
        let globals = &mut self.module.globals;
        let Some(taken) = globals.lookup(&name).filter(|taken| internal || private.contains(taken)) else {
            return globals.intern(&name);
        };
        let mut fresh = name.clone();
        while globals.lookup(&fresh).is_some() {
            fresh.extend_from_slice(format!(".file{}", self.base).as_bytes());
        }
        if !internal {
            globals.rename(taken, &fresh);
        }
        globals.intern(if internal { &fresh } else { &name })
    }
}
