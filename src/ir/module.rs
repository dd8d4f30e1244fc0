//! A module: its functions, and the tables that they share.

use index_vec::IndexVec;
use rustc_hash::FxHashMap;

use super::{Aggregate, AggregateData, Function, Inst, Layout, Op, Origin, Symbol, Value};

#[derive(Clone, Debug)]
pub struct Module {
    pub globals: Globals,
    pub functions: Vec<Function>,
}

/// Everything but the function bodies. It is read-only while functions compile in parallel.
#[derive(Clone, Debug)]
pub struct Globals {
    pub layout: Layout,
    pub symbols: IndexVec<Symbol, SymbolData>,
    pub aggregates: IndexVec<Aggregate, AggregateData>,
    pub data: Vec<Data>,
    pub aliases: Vec<Alias>,
    /// The front end's source files, which `lines` refer to.
    pub debug_files: Vec<Box<[u8]>>,
    /// By ascending origin.
    pub lines: Vec<LineEntry>,
    by_name: FxHashMap<Box<[u8]>, Symbol>,
}

/// What is known of a name, whether or not this module defines it.
#[derive(Clone, Debug, Default)]
pub struct SymbolData {
    /// Exactly as the linker sees it: no sigil, quotes or escapes.
    pub name: Box<[u8]>,
    /// This module has a function, data or alias of this name.
    pub defined: bool,
    pub thread_local: bool,
    /// `Some(true)`: it binds within the program or library being linked. `Some(false)`: the dynamic
    /// linker chooses it (the IL's `extern`). `None`: the code generator decides from `defined`.
    pub binds_locally: Option<bool>,
    /// Another definition may take the place of this module's, and an undefined one may be null.
    pub weak: bool,
    pub visibility: Visibility,
    /// Like `setjmp`.
    pub returns_twice: bool,
    /// Calls to it are rare, or never return.
    pub cold: bool,
    pub never_inline: bool,
    pub facts: SymbolFacts,
}

/// What the optimiser has found out about a symbol. The default claims nothing.
#[derive(Clone, Copy, Debug, Default)]
pub struct SymbolFacts {
    /// Its index in [`Globals::data`], if that definition is sure to be the one in use.
    pub data: Option<u32>,
    /// How many bytes that definition has.
    pub size: u64,
    /// Data that always holds what its definition says.
    pub constant: bool,
    /// Data that no pointer reaches but those computed from its name.
    pub private: bool,
    /// It may be a second name for another symbol's bytes.
    pub is_alias: bool,
    /// A function that writes no memory that its caller can see.
    pub only_reads: bool,
    pub never_returns: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Visibility {
    #[default]
    Default,
    Protected,
    Hidden,
}

/// How a definition is presented to the linker.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Linkage {
    pub export: bool,
    pub section: Option<Section>,
    /// Kept although nothing refers to it.
    pub keep: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Section {
    pub name: Box<[u8]>,
    pub flags: Option<Box<[u8]>>,
}

#[derive(Clone, Debug)]
pub struct Data {
    pub name: Symbol,
    pub linkage: Linkage,
    pub align: u32,
    pub read_only: bool,
    /// All zeros, and merged by the linker with others of its name.
    pub common: bool,
    pub items: Vec<DataItem>,
    pub origin: Origin,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DataItem {
    /// Already in the machine's byte order.
    Bytes(Vec<u8>),
    Zeros(u64),
    /// `symbol + offset - relative_to`, in 4 or 8 bytes.
    Address {
        symbol: Symbol,
        offset: i64,
        relative_to: Option<Symbol>,
        bytes: u8,
    },
}

impl DataItem {
    pub fn size(&self) -> u64 {
        match self {
            DataItem::Bytes(bytes) => bytes.len() as u64,
            DataItem::Zeros(count) => *count,
            DataItem::Address { bytes, .. } => u64::from(*bytes),
        }
    }
}

impl Data {
    pub fn size(&self) -> u64 {
        self.items.iter().map(DataItem::size).fold(0, u64::saturating_add)
    }
}

/// A second name for `target + offset`, which this module defines.
#[derive(Clone, Debug)]
pub struct Alias {
    pub name: Symbol,
    pub export: bool,
    pub target: Symbol,
    pub offset: i64,
}

/// Instructions from `from` up to the next entry come from this place in the front end's source.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LineEntry {
    pub from: Origin,
    /// An index into [`Globals::debug_files`].
    pub file: u32,
    /// 0 where the place is unknown.
    pub line: u32,
    pub column: u32,
}

impl Module {
    pub fn new(layout: Layout) -> Module {
        let globals = Globals {
            layout,
            symbols: IndexVec::new(),
            aggregates: IndexVec::new(),
            data: Vec::new(),
            aliases: Vec::new(),
            debug_files: Vec::new(),
            lines: Vec::new(),
            by_name: FxHashMap::default(),
        };
        Module { globals, functions: Vec::new() }
    }
}

impl Globals {
    pub fn intern(&mut self, name: &[u8]) -> Symbol {
        self.lookup(name).unwrap_or_else(|| {
            let symbol = self.symbols.push(SymbolData { name: name.into(), ..SymbolData::default() });
            self.by_name.insert(name.into(), symbol);
            // Front ends that write IL have no way to say this.
            let bare = name.strip_prefix(b"__").or(name.strip_prefix(b"_")).unwrap_or(name);
            self.symbols[symbol].returns_twice =
                matches!(bare, b"setjmp" | b"sigsetjmp" | b"savectx" | b"vfork" | b"getcontext");
            symbol
        })
    }

    /// `name` is not yet in use.
    pub fn rename(&mut self, symbol: Symbol, name: &[u8]) {
        self.by_name.remove(&std::mem::replace(&mut self.symbols[symbol].name, name.into()));
        self.by_name.insert(name.into(), symbol);
    }

    pub fn lookup(&self, name: &[u8]) -> Option<Symbol> {
        self.by_name.get(name).copied()
    }

    /// The symbol that a call names.
    #[inline]
    pub fn callee(&self, function: &Function, call: Value) -> Option<&SymbolData> {
        let callee = &function[function.operands(call)[0]];
        (callee.op == Op::Addr && callee.number() == 0).then(|| &self.symbols[callee.symbol()])
    }

    /// Whether `value` is a call to something like `setjmp`.
    #[inline]
    pub fn returns_twice(&self, function: &Function, value: Value) -> bool {
        function[value].op == Op::Call && self.names_setjmp(&function[function.operands(value)[0]])
    }

    /// Whether `leaf` is the address of something like `setjmp`.
    #[inline]
    pub fn names_setjmp(&self, leaf: &Inst) -> bool {
        leaf.op == Op::Addr && self.symbols[leaf.symbol()].returns_twice
    }

    pub fn line_at(&self, origin: Origin) -> Option<&LineEntry> {
        let after = self.lines.partition_point(|entry| entry.from <= origin);
        self.lines[..after].last().filter(|entry| entry.line != 0)
    }
}

/// Whether assembly can hold this as the quoted name of a symbol, a section or a file.
pub fn is_valid_name(name: &[u8]) -> bool {
    !name.is_empty() && !name.iter().any(u8::is_ascii_control)
}
