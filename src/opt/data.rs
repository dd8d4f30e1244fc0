//! What the module's data is known to hold, and who can reach it.

use super::Settings;
use super::calls::SymbolUses;
use super::pieces::holder;
use crate::analysis::Use;
use crate::ir::{DataItem, Function, Globals, Symbol, SymbolData, Value, Visibility};

/// How far into a definition a constant is looked for.
const MOST_ITEMS: usize = 256;

/// Whether the linker or loader may use another definition than this module's.
pub fn is_replaceable(symbol: &SymbolData, exported: bool, settings: &Settings) -> bool {
    let preempted = exported && settings.pic && symbol.visibility == Visibility::Default;
    symbol.weak || (exported && symbol.binds_locally.map_or(preempted, |local| !local))
}

/// Records what the definitions alone say.
pub fn note_definitions(globals: &mut Globals, settings: &Settings) {
    for (data, index) in globals.data.iter().zip(0..) {
        let symbol = &mut globals.symbols[data.name];
        if !data.common && !is_replaceable(symbol, data.linkage.export, settings) {
            (symbol.facts.data, symbol.facts.size, symbol.facts.constant) = (Some(index), data.size(), data.read_only);
        }
    }
    for alias in &globals.aliases {
        globals.symbols[alias.name].facts.is_alias = true;
    }
    if settings.builtins {
        super::library::note_facts(globals);
    }
}

/// The symbols that data and aliases name.
pub fn referenced_symbols(globals: &Globals) -> impl Iterator<Item = Symbol> {
    let named = globals.data.iter().flat_map(|data| &data.items).flat_map(|item| match *item {
        DataItem::Address { symbol, relative_to, .. } => [Some(symbol), relative_to],
        _ => [None, None],
    });
    named.flatten().chain(globals.aliases.iter().map(|alias| alias.target))
}

/// Local data whose address goes nowhere is private, and if nothing writes it, it is constant.
pub fn note_uses(globals: &mut Globals, uses: &[SymbolUses]) {
    let mut written = vec![false; globals.symbols.len()];
    let mut escapes = written.clone();
    referenced_symbols(globals).for_each(|symbol| escapes[symbol.index()] = true);
    for &(symbol, how) in uses.iter().flatten() {
        written[symbol.index()] |= how == Use::Write;
        escapes[symbol.index()] |= matches!(how, Use::Escape | Use::Call);
    }
    for data in &globals.data {
        let facts = &mut globals.symbols[data.name].facts;
        // A section of its own is how a linker script, or a walk from a neighbour, finds data.
        let is_local = !data.linkage.export && !data.linkage.keep && data.linkage.section.is_none();
        if is_local && facts.data.is_some() && !escapes[data.name.index()] {
            facts.private = true;
            facts.constant |= !written[data.name.index()];
        }
    }
}

/// The piece that constant data has at `offset`: a constant, or an address.
pub fn read_constant(
    function: &mut Function,
    globals: &Globals,
    symbol: Symbol,
    offset: i64,
    bytes: u32,
) -> Option<Value> {
    let facts = &globals.symbols[symbol].facts;
    let data = &globals.data[facts.data.filter(|_| facts.constant)? as usize];
    let mut skip = u64::try_from(offset).ok()?;
    let (mut read, mut count) = ([0; 8], 0);
    for item in data.items.iter().take(MOST_ITEMS) {
        if skip >= item.size() {
            skip -= item.size();
            continue;
        }
        let taken = (item.size() - skip).min(u64::from(bytes) - count as u64) as usize;
        match *item {
            DataItem::Bytes(ref all) => read[count..][..taken].copy_from_slice(&all[skip as usize..][..taken]),
            DataItem::Zeros(_) => {}
            DataItem::Address { symbol, offset, relative_to, bytes: size } => {
                let is_whole = taken == usize::from(size) && u32::from(size) == bytes;
                let is_pointer = relative_to.is_none() && bytes == function.layout.pointer.bytes();
                let is_plain = !globals.symbols[symbol].thread_local;
                return (is_whole && is_pointer && is_plain).then(|| function.address(symbol, offset));
            }
        }
        (skip, count) = (0, count + taken);
        if count == bytes as usize {
            if function.layout.big_endian {
                read[..count].reverse();
            }
            return Some(function.constant(holder(bytes), i64::from_le_bytes(read)));
        }
    }
    None
}
