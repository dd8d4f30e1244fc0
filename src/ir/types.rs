//! Value types, the types of the calling convention, and the machine's data layout.

use index_vec::IndexSlice;

use super::Aggregate;

/// The type of a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Type {
    /// A 32-bit integer.
    I32,
    /// A 64-bit integer.
    I64,
    /// A single-precision float.
    F32,
    /// A double-precision float.
    F64,
    /// The type of an instruction that gives no value.
    Void,
}

impl Type {
    pub(crate) const VALUES: [Type; 4] = [Type::I32, Type::I64, Type::F32, Type::F64];

    /// As the operator table spells it.
    pub(crate) const fn name(self) -> &'static str {
        ["i32", "i64", "f32", "f64", "void"][self as usize]
    }

    /// As the IL spells it.
    pub(crate) const fn letter(self) -> &'static str {
        ["w", "l", "s", "d", "void"][self as usize]
    }

    pub(crate) const fn bytes(self) -> u32 {
        match self {
            Type::I32 | Type::F32 => 4,
            Type::I64 | Type::F64 => 8,
            Type::Void => 0,
        }
    }

    pub(crate) const fn bits(self) -> u32 {
        self.bytes() * 8
    }

    pub(crate) const fn is_int(self) -> bool {
        matches!(self, Type::I32 | Type::I64)
    }

    pub(crate) const fn is_float(self) -> bool {
        matches!(self, Type::F32 | Type::F64)
    }

    /// The float type as wide as this integer type, and the other way round.
    pub(crate) const fn twin(self) -> Type {
        match self {
            Type::I32 => Type::F32,
            Type::I64 => Type::F64,
            Type::F32 => Type::I32,
            Type::F64 => Type::I64,
            Type::Void => Type::Void,
        }
    }

    /// The one form in which the IR holds `bits`: sign-extended from the type's width.
    pub(crate) const fn wrap(self, bits: i64) -> i64 {
        if self.bytes() == 4 { bits as i32 as i64 } else { bits }
    }

    /// `bits` zero-extended from the type's width.
    pub(crate) const fn unsigned(self, bits: i64) -> u64 {
        if self.bytes() == 4 { bits as u32 as u64 } else { bits as u64 }
    }
}

/// All that a program's meaning takes from the machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub pointer: Type,
    pub big_endian: bool,
}

/// The largest alignment of any object.
pub const MAX_ALIGN: u32 = 1 << 28;

impl Layout {
    /// The largest data, aggregate or stack slot, in bytes.
    pub fn max_size(self) -> u64 {
        if self.pointer == Type::I32 { i32::MAX as u64 } else { 1 << 40 }
    }
}

/// How a parameter, argument or result crosses a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum AbiType {
    /// A whole value, or no result for [`Type::Void`].
    Value(Type),
    /// The low 8, 16 or 32 bits of an `i32`. The sender extends them where the convention asks;
    /// to the receiver the bits above them are unspecified.
    Narrow {
        /// 8, 16 or 32.
        bits: u8,
        /// Whether to extend the sign.
        signed: bool,
    },
    /// An aggregate passed by value. The IR value is its address.
    Aggregate(Aggregate),
    /// A closure's environment: a pointer outside the C convention, first in the list.
    Env,
    /// The address at which to build a result, passed as C passes its hidden one.
    ResultAddress,
}

impl AbiType {
    pub(crate) const VOID: AbiType = AbiType::Value(Type::Void);

    /// The type of the IR value that stands for it.
    pub(crate) fn value_type(self, layout: Layout) -> Type {
        match self {
            AbiType::Value(ty) => ty,
            AbiType::Narrow { .. } => Type::I32,
            AbiType::Aggregate(_) | AbiType::Env | AbiType::ResultAddress => layout.pointer,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signature {
    /// One for each parameter of the entry block.
    pub params: Vec<AbiType>,
    pub result: AbiType,
    pub variadic: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AggregateData {
    pub name: Box<str>,
    pub size: u64,
    pub align: u32,
    pub shape: AggregateShape,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum AggregateShape {
    Struct(Vec<Field>),
    Union(Vec<Vec<Field>>),
    /// Bytes of unknown kind: never in float registers, and in memory where fields decide.
    Opaque,
}

/// `count` elements in a row, from `offset`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Field {
    pub offset: u64,
    pub ty: FieldType,
    pub count: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FieldType {
    I8,
    I16,
    Value(Type),
    /// Of the pointer type. Some conventions treat it unlike an integer.
    Pointer(Type),
    /// Always defined before the aggregate that holds it.
    Aggregate(Aggregate),
}

impl FieldType {
    /// Of one element, in bytes. A scalar is aligned to its size.
    pub(crate) fn size_and_align(self, aggregates: &IndexSlice<Aggregate, [AggregateData]>) -> (u64, u32) {
        match self {
            FieldType::I8 => (1, 1),
            FieldType::I16 => (2, 2),
            FieldType::Value(ty) | FieldType::Pointer(ty) => (ty.bytes().into(), ty.bytes()),
            FieldType::Aggregate(inner) => (aggregates[inner].size, aggregates[inner].align),
        }
    }
}
