//! The linker and loader: an address for each symbol, and the first contents of the data.
//!
//! There is one thread, so thread-local data is ordinary data.

use std::cell::OnceCell;

use index_vec::IndexVec;

use super::libc::{self, Builtin};
use super::memory::{Kind, Memory};
use super::routine::Routine;
use super::{Step, fault};
use crate::ir::{Data, DataItem, Function, Globals, Symbol};

pub enum Callee<'m> {
    Missing,
    Defined(&'m Function, OnceCell<Box<Routine<'m>>>),
    Library(Builtin),
}

pub struct Program<'m> {
    pub globals: &'m Globals,
    pub addresses: IndexVec<Symbol, i64>,
    pub callees: IndexVec<Symbol, Callee<'m>>,
}

impl<'m> Program<'m> {
    pub fn load(globals: &'m Globals, functions: &[&'m Function], memory: &mut Memory) -> Step<Program<'m>> {
        let mut addresses = index_vec::index_vec![0; globals.symbols.len()];
        let mut callees: IndexVec<Symbol, Callee> = globals.symbols.iter().map(|_| Callee::Missing).collect();
        for function in functions {
            callees[function.name] = Callee::Defined(function, OnceCell::new());
        }
        for data in &globals.data {
            addresses[data.name] = memory.allocate(data.size(), data.align, Kind::Data(data.name))?;
        }
        for (symbol, data) in globals.symbols.iter_enumerated() {
            if addresses[symbol] != 0 {
                continue;
            }
            if !data.defined {
                if let Some(address) = libc::variable(symbol, &data.name, memory)? {
                    addresses[symbol] = address;
                    continue;
                }
                match libc::function(&data.name) {
                    Some(builtin) => callees[symbol] = Callee::Library(builtin),
                    None if data.weak => continue,
                    None => {}
                }
            }
            addresses[symbol] = memory.allocate(0, 1, Kind::Code(symbol))?;
        }
        let mut program = Program { globals, addresses, callees };
        program.resolve_aliases();
        for data in &globals.data {
            program.initialise(data, memory)?;
        }
        Ok(program)
    }

    fn resolve_aliases(&mut self) {
        let aliases: rustc_hash::FxHashMap<_, _> = self.globals.aliases.iter().map(|it| (it.name, it)).collect();
        for alias in &self.globals.aliases {
            let chain = std::iter::successors(Some(alias), |link| aliases.get(&link.target).copied());
            let (target, offset) = chain
                .take(aliases.len())
                .fold((alias.name, 0i64), |(_, sum), it| (it.target, sum.wrapping_add(it.offset)));
            self.addresses[alias.name] = self.address(target, offset);
        }
    }

    pub fn address(&self, symbol: Symbol, offset: i64) -> i64 {
        self.globals.layout.pointer.wrap(self.addresses[symbol].wrapping_add(offset))
    }

    fn initialise(&self, data: &Data, memory: &mut Memory) -> Step<()> {
        let mut at = self.addresses[data.name];
        for item in &data.items {
            match *item {
                DataItem::Bytes(ref bytes) => memory.write(at, bytes)?,
                DataItem::Zeros(_) => {}
                DataItem::Address { symbol, offset, relative_to, bytes } => {
                    let base = relative_to.map_or(0, |base| memory.unsigned(self.addresses[base]));
                    let number = memory.unsigned(self.address(symbol, offset)).wrapping_sub(base);
                    memory.store(at, bytes.into(), number as i64)?;
                }
            }
            at += item.size() as i64;
        }
        if data.read_only {
            memory.freeze(self.addresses[data.name], data.name);
        }
        Ok(())
    }

    pub fn main(&self) -> Step<i64> {
        match self.globals.lookup(b"main").filter(|&main| self.globals.symbols[main].defined) {
            Some(main) => Ok(self.addresses[main]),
            None => fault("the program has no function $main"),
        }
    }

    /// The functions that the data in the sections `prefix.PRIORITY` and then `prefix` points to.
    pub fn listed_in(&self, prefix: &[u8]) -> Vec<i64> {
        let mut listed = Vec::new();
        for data in &self.globals.data {
            let Some(suffix) = data.linkage.section.as_ref().and_then(|it| it.name.strip_prefix(prefix)) else {
                continue;
            };
            let priority = String::from_utf8_lossy(suffix).trim_start_matches('.').parse().unwrap_or(u32::MAX);
            listed.extend(data.items.iter().filter_map(|item| match *item {
                DataItem::Address { symbol, offset, .. } => Some((priority, self.address(symbol, offset))),
                _ => None,
            }));
        }
        listed.sort_by_key(|&(priority, _)| priority);
        listed.into_iter().map(|(_, address)| address).collect()
    }
}
