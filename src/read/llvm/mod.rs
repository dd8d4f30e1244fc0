//! Reads LLVM's textual IR, as clang writes it for C.
//!
//! A first pass ([`outline`]) finds and declares everything at the top level. The second reads each
//! definition once, and turns each instruction into IR as it goes, with no syntax tree between. LLVM's
//! many types become lists of the IR's four ([`types`]). Of the machine, the reader knows only its
//! [`Layout`] and the size of its `va_list`; all other sizes come from the module's own data layout.

mod atomic;
mod attributes;
mod bits;
mod bulk;
mod call;
mod composite;
mod convert;
mod cursor;
mod data;
mod emit;
mod float;
mod function;
mod instruction;
mod integer;
mod intrinsic;
mod layout;
mod locals;
mod memory;
mod metadata;
mod operand;
mod outline;
mod signature;
mod target;
#[cfg(test)]
mod tests;
mod type_syntax;
mod types;
mod wide;

use rustc_hash::{FxHashMap, FxHashSet};

pub use target::{is_for_shared_library, named_target, refuses_builtins};

use super::{MAX_PROBLEMS, Problem, Settings};
use crate::ir::{AbiType, Aggregate, Block, Function, Layout, Linkage, Module, Origin, Signature, Symbol, Value};
use attributes::Traits;
use cursor::{Cursor, show};
use data::AliasChains;
use layout::DataLayout;
use locals::Locals;
use metadata::Metadata;
use outline::{Entity, Global};
use type_syntax::NamedType;
use types::{Ty, Types};

/// How deeply types and constants may nest. This bounds all recursion in the reader.
const NESTING_LIMIT: u32 = 100;

/// A byte offset and a message. It is boxed so that results stay small.
struct Error(Box<(usize, String)>);

type Result<T> = std::result::Result<T, Error>;

impl Error {
    #[cold]
    fn new(offset: usize, message: impl Into<String>) -> Error {
        Error(Box::new((offset, message.into())))
    }

    fn in_function(mut self, name: &[u8]) -> Error {
        self.0.1 += &format!(", in function `{}`", show(name));
        self
    }
}

struct Reader<'a> {
    cursor: Cursor<'a>,
    /// The origin of the text's first byte.
    base: u32,
    module: &'a mut Module,
    keep_names: bool,
    /// `None` where the module's `va_list` may not be the target's.
    va_list_bytes: Option<u32>,
    /// How many types and constants are open around the cursor.
    depth: u32,

    types: Types,
    pointer: Ty,
    named_types: FxHashMap<&'a [u8], NamedType<'a>>,
    /// By type, alignment, and whether it is opaque.
    aggregates: FxHashMap<(Ty, Option<u32>, bool), Aggregate>,
    globals: FxHashMap<&'a [u8], Global>,
    groups: FxHashMap<u64, Traits<'a>>,
    metadata: Metadata<'a>,
    label_numbers: FxHashMap<Symbol, FxHashMap<&'a [u8], i64>>,
    kept: FxHashSet<Symbol>,
    alias_chains: AliasChains,
    /// Internal functions that C could not call, each with the error to give if its address is taken.
    private_conventions: Vec<(&'a [u8], Error)>,

    /// Between functions, a scratch one that holds the constant expressions of initialisers.
    function: Function,
    in_function: bool,
    in_entry: bool,
    block: Block,
    origin: Origin,
    locals: Locals<'a>,
    /// The operands of the latest `llvm.expect`.
    expected: Option<(Value, Value)>,
    /// The latest load, so long as nothing relies on how it fills the bits above those that it reads.
    undecided_load: Option<Value>,
}

/// Adds the definitions in `text`, whose first byte has the origin `base`, to `module`.
pub fn read(text: &[u8], base: u32, module: &mut Module, settings: &Settings) -> std::result::Result<(), Vec<Problem>> {
    let layout = module.globals.layout;
    let mut reader = Reader {
        cursor: Cursor::new(text),
        base,
        module,
        keep_names: settings.keep_names,
        va_list_bytes: target::va_list_bytes(text, settings.target),
        depth: 0,
        types: Types::new(DataLayout::default()),
        pointer: Ty::int(layout.pointer.bits()),
        named_types: FxHashMap::default(),
        aggregates: FxHashMap::default(),
        globals: FxHashMap::default(),
        groups: FxHashMap::default(),
        metadata: Metadata::default(),
        label_numbers: FxHashMap::default(),
        kept: FxHashSet::default(),
        alias_chains: AliasChains::default(),
        private_conventions: Vec::new(),
        function: scratch_function(layout),
        in_function: false,
        in_entry: false,
        block: Block::ENTRY,
        origin: Origin(base),
        locals: Locals::default(),
        expected: None,
        undecided_load: None,
    };
    let errors = match reader.outline() {
        Ok(entities) => reader.definitions(&entities),
        Err(error) => vec![error],
    };
    reader.note_line(reader.origin_at(text.len()), None);
    let problem = |Error(error)| Problem::new(Origin(base + error.0 as u32), error.1);
    if errors.is_empty() { Ok(()) } else { Err(errors.into_iter().map(problem).collect()) }
}

fn scratch_function(layout: Layout) -> Function {
    let signature = Signature { params: Vec::new(), result: AbiType::VOID, variadic: false };
    Function::new(Symbol::from_raw(0), Linkage::default(), signature, layout, Origin::default())
}

impl<'a> Reader<'a> {
    /// An error spoils only its own definition, so each of them may give one.
    fn definitions(&mut self, entities: &[Entity<'a>]) -> Vec<Error> {
        let mut errors = Vec::new();
        for entity in entities {
            (self.cursor, self.origin) = (entity.rest, self.origin_at(entity.name_offset));
            (self.expected, self.undecided_load) = (None, None);
            (self.in_function, self.block) = (entity.after_params.is_some(), Block::ENTRY);
            if !self.in_function {
                errors.extend(self.variable_or_alias(entity).err());
            } else {
                let outcome = self.function(entity);
                let function = std::mem::replace(&mut self.function, scratch_function(self.module.globals.layout));
                match outcome {
                    Ok(()) => self.module.functions.push(function),
                    Err(error) => errors.push(error.in_function(entity.name)),
                }
            }
            if errors.len() >= MAX_PROBLEMS {
                break;
            }
        }
        self.settle_linkage();
        let escaped = self.private_conventions.drain(..).filter(|(name, _)| self.globals[name].address_taken);
        errors.extend(escaped.map(|(name, error)| error.in_function(name)));
        errors
    }

    #[inline]
    fn origin_at(&self, offset: usize) -> Origin {
        Origin(self.base + offset as u32)
    }

    /// An error about the instruction or the definition being read, as a whole.
    #[cold]
    fn error(&self, message: impl Into<String>) -> Error {
        Error::new((self.origin.0 - self.base) as usize, message)
    }

    fn nested<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth >= NESTING_LIMIT {
            return Err(self.cursor.error(format!("types and constants may nest at most {NESTING_LIMIT} deep")));
        }
        self.depth += 1;
        let result = read(self);
        self.depth -= 1;
        result
    }
}
