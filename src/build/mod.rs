//! Building a module in memory.
//!
//! No call here panics. A builder remembers its first mistake, and `finish` reports it and adds nothing.

mod data;
mod function;

pub use data::DataBuilder;
pub use function::{Block, FunctionBuilder, Value, Variable};

use crate::ir::{self, AggregateData, AggregateShape, Field, FieldType, Globals, Symbol};
use crate::{Diagnostic, Error, Module, Type};

/// The type of a parameter, an argument, a result or a field: a [`Type`], a narrower integer, or an aggregate.
///
/// A narrow integer is held in the low bits of an [`I32`](Type::I32) value, and an aggregate by its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AbiType(ir::AbiType);

impl AbiType {
    /// C's `signed char`.
    pub const I8: AbiType = AbiType(ir::AbiType::Narrow { bits: 8, signed: true });
    /// C's `unsigned char`.
    pub const U8: AbiType = AbiType(ir::AbiType::Narrow { bits: 8, signed: false });
    /// C's `short`.
    pub const I16: AbiType = AbiType(ir::AbiType::Narrow { bits: 16, signed: true });
    /// C's `unsigned short`.
    pub const U16: AbiType = AbiType(ir::AbiType::Narrow { bits: 16, signed: false });
    /// A closure's environment: a pointer that C functions ignore. It can only be first in a list.
    pub const ENV: AbiType = AbiType(ir::AbiType::Env);

    /// Whether it can be passed in this module.
    fn is_valid(self, globals: &Globals) -> bool {
        match self.0 {
            ir::AbiType::Aggregate(aggregate) => aggregate.index() < globals.aggregates.len(),
            other => other != ir::AbiType::VOID,
        }
    }

    fn is_valid_result(self, globals: &Globals) -> bool {
        self.0 == ir::AbiType::VOID || self != AbiType::ENV && self.is_valid(globals)
    }
}

impl From<Type> for AbiType {
    fn from(ty: Type) -> AbiType {
        AbiType(ir::AbiType::Value(ty))
    }
}

impl Module {
    /// A C structure. Each field is a type and a count, which is 1 unless the field is an array.
    pub fn structure(&mut self, name: &str, fields: &[(AbiType, u64)]) -> Result<AbiType, Error> {
        self.aggregate(name, fields, false)
    }

    /// A C union, with members as for [`Module::structure`].
    pub fn union(&mut self, name: &str, members: &[(AbiType, u64)]) -> Result<AbiType, Error> {
        self.aggregate(name, members, true)
    }

    fn aggregate(&mut self, name: &str, members: &[(AbiType, u64)], is_union: bool) -> Result<AbiType, Error> {
        let globals = &mut self.ir.globals;
        let (mut fields, mut size, mut align) = (Vec::new(), 0u64, 1);
        for &(member, count) in members {
            let ty = match member.0 {
                ir::AbiType::Narrow { bits: 8, .. } => FieldType::I8,
                ir::AbiType::Narrow { .. } => FieldType::I16,
                ir::AbiType::Value(ty) if member.is_valid(globals) => FieldType::Value(ty),
                ir::AbiType::Aggregate(inner) if member.is_valid(globals) => FieldType::Aggregate(inner),
                _ => return Err(mistake(name, "a field's type is void, `ENV`, or from another module")),
            };
            let (field_size, field_align) = ty.size_and_align(&globals.aggregates);
            let offset = if is_union { 0 } else { size.next_multiple_of(field_align.into()) };
            size = size.max(offset.saturating_add(field_size.saturating_mul(count)));
            if size > globals.layout.max_size() {
                return Err(mistake(name, "it is too large"));
            }
            align = align.max(field_align);
            fields.push(Field { offset, ty, count });
        }
        let shape = match is_union {
            true => AggregateShape::Union(fields.into_iter().map(|field| vec![field]).collect()),
            false => AggregateShape::Struct(fields),
        };
        let data = AggregateData { name: name.into(), size: size.next_multiple_of(align.into()), align, shape };
        Ok(AbiType(ir::AbiType::Aggregate(globals.aggregates.push(data))))
    }

    /// Says that `name` is a thread-local variable, which another module defines.
    pub fn declare_thread_local(&mut self, name: &str) -> Result<(), Error> {
        let mut mistakes = Mistakes::default();
        let symbol = mistakes.symbol(&mut self.ir.globals, name);
        let known = &mut self.ir.globals.symbols[symbol];
        mistakes.require(!known.defined || known.thread_local, || "it is defined, and not as thread-local".into());
        mistakes.report(name)?;
        known.thread_local = true;
        Ok(())
    }
}

fn mistake(name: &str, message: &str) -> Error {
    Diagnostic::error(format!("in `{name}`: {message}")).into()
}

/// The first mistake that a builder's user made.
#[derive(Debug, Default)]
struct Mistakes(Option<String>);

impl Mistakes {
    fn require(&mut self, holds: bool, message: impl FnOnce() -> String) -> bool {
        if !holds {
            self.0.get_or_insert_with(message);
        }
        holds
    }

    fn name(&mut self, name: &str) -> bool {
        self.require(ir::is_valid_name(name.as_bytes()), || format!("{name:?} is empty or has a control character"))
    }

    fn symbol(&mut self, globals: &mut Globals, name: &str) -> Symbol {
        // A faulty name must not stay in the module, which the user may still compile.
        globals.intern(if self.name(name) { name.as_bytes() } else { b"unnamed" })
    }

    fn size_and_align(&mut self, globals: &Globals, size: u64, align: u32) {
        let limit = globals.layout.max_size();
        self.require(size <= limit, || format!("a size of {size} bytes is above the limit of {limit}"));
        let is_valid = align.is_power_of_two() && align <= ir::MAX_ALIGN;
        self.require(is_valid, || format!("the alignment {align} is not a power of two up to {}", ir::MAX_ALIGN));
    }

    /// Marks `symbol` as defined, unless there has been a mistake.
    fn define(mut self, globals: &mut Globals, symbol: Symbol, thread_local: bool) -> Result<(), Error> {
        let known = &mut globals.symbols[symbol];
        self.require(!known.defined, || "it is defined twice".into());
        self.require(thread_local || !known.thread_local, || "it was declared thread-local".into());
        self.report(&String::from_utf8_lossy(&known.name))?;
        (known.defined, known.thread_local) = (true, thread_local);
        Ok(())
    }

    fn report(self, name: &str) -> Result<(), Error> {
        self.0.map_or(Ok(()), |message| Err(mistake(name, &message)))
    }
}
