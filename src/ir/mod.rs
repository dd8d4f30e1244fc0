//! The intermediate representation.
//!
//! A function is a graph of blocks over one flat array of instructions, and an
//! instruction is named by the [`Value`] that it defines. Constants, addresses
//! and variables are *leaves*: they sit in that array but in no block, and are
//! usable anywhere. Blocks take parameters and edges carry arguments, which is
//! what the text form writes as phis; the entry block's parameters are the
//! function's, and no edge leads to it. Predecessors are not stored.
//!
//! Types are exact: a long used as a word goes through [`Op::Trunc`].
//!
//! Before SSA construction a function may use variables; see [`Function::assignments`].

mod costs;
mod function;
mod inst;
mod leaves;
mod module;
mod operator;
pub mod print;
pub mod probe;
mod rewrite;
mod types;

pub use crate::generated::operators::Op;
pub use costs::Costs;
pub use function::{BlockData, Call, Case, Edge, Function, SlotData, ValueList};
pub use inst::{Flags, Inst};
pub use module::{
    Alias, Data, DataItem, Globals, LineEntry, Linkage, Module, Section, SymbolData, SymbolFacts, Visibility,
    is_valid_name,
};
pub use operator::{Domain, OpInfo, Properties, Shape};
pub use rewrite::{Expander, Rewriter};
pub use types::{AbiType, AggregateData, AggregateShape, Field, FieldType, Layout, MAX_ALIGN, Signature, Type};

macro_rules! ids {
    ($($(#[$doc:meta])* $name:ident),* $(,)?) => {$(
        index_vec::define_index_type! {
            $(#[$doc])*
            pub struct $name = u32;
            DISABLE_MAX_INDEX_CHECK = true;
        }
    )*};
}
pub(crate) use ids;

ids! {
    /// An instruction of a function, and the value that it defines.
    Value,
    /// A basic block of a function.
    Block,
    /// A stack slot of a function.
    Slot,
    /// A global name of a module.
    Symbol,
    /// An aggregate type of a module.
    Aggregate,
}

impl Value {
    /// Stands for no value in dense tables.
    pub(crate) const NONE: Value = Value::from_raw_unchecked(u32::MAX);
}

impl Block {
    pub(crate) const ENTRY: Block = Block::from_raw_unchecked(0);
    /// Stands for no block in dense tables.
    pub(crate) const NONE: Block = Block::from_raw_unchecked(u32::MAX);
}

/// Where an instruction came from: a byte offset into the module's input files, laid
/// end to end. Passes copy it, and [`Globals::line_at`] maps it to debug information.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Origin(pub u32);
