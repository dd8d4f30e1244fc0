//! What the operator table says of each operator, and the families that passes ask about.

use super::{Layout, Op, Type};
use crate::generated::operators::OPERATORS;

pub struct OpInfo {
    pub op: Op,
    pub name: &'static str,
    pub domain: Domain,
    /// Empty for `call` and `return`, whose operands vary.
    pub operands: &'static [Shape],
    pub result: Shape,
    pub properties: Properties,
}

/// The types that an operator's `T` may be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Any,
    Int,
    Float,
    /// 64 bits of either kind.
    Wide,
    Pointer,
    Only(Type),
}

impl Domain {
    pub fn contains(self, ty: Type, layout: Layout) -> bool {
        match self {
            Domain::Any => ty != Type::Void,
            Domain::Int => ty.is_int(),
            Domain::Float => ty.is_float(),
            Domain::Wide => ty.bytes() == 8,
            Domain::Pointer => ty == layout.pointer,
            Domain::Only(only) => ty == only,
        }
    }
}

/// The type of an operand or result, in terms of the operator's `T`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Same,
    Twin,
    Pointer,
    Fixed(Type),
}

impl Shape {
    pub fn resolve(self, controlling: Type, layout: Layout) -> Type {
        match self {
            Shape::Same => controlling,
            Shape::Twin => controlling.twin(),
            Shape::Pointer => layout.pointer,
            Shape::Fixed(ty) => ty,
        }
    }
}

/// A set of the properties that `machines/common/operators.mach` describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Properties(u16);

impl Properties {
    pub const COMMUTATIVE: Self = Self(1);
    pub const LEAF: Self = Self(1 << 1);
    pub const READS: Self = Self(1 << 2);
    pub const WRITES: Self = Self(1 << 3);
    pub const TRAPS: Self = Self(1 << 4);
    pub const ORDERED: Self = Self(1 << 5);
    pub const ENDS: Self = Self(1 << 6);
    pub const EARLY: Self = Self(1 << 7);
    pub const LATE: Self = Self(1 << 8);

    pub const fn of(mut list: &[Properties]) -> Properties {
        let mut bits = 0;
        while let [first, rest @ ..] = list {
            bits |= first.0;
            list = rest;
        }
        Properties(bits)
    }
}

/// The width and extension of a plain load or store.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Access {
    pub bytes: u32,
    pub signed: bool,
}

impl Op {
    #[inline]
    pub(crate) fn info(self) -> &'static OpInfo {
        &OPERATORS[self as usize]
    }

    /// Whether it has any of `properties`.
    #[inline]
    pub(crate) fn has(self, properties: Properties) -> bool {
        self.info().properties.0 & properties.0 != 0
    }

    #[inline]
    pub(crate) fn is_leaf(self) -> bool {
        self.has(Properties::LEAF)
    }

    /// Whether a front end may write it as an instruction.
    pub(crate) fn is_instruction(self) -> bool {
        !self.has(const { Properties::of(&[Properties::LEAF, Properties::LATE]) })
    }

    /// Whether it may be computed anywhere that its operands are, any number of times.
    #[inline]
    pub(crate) fn is_pure(self) -> bool {
        use Properties as P;
        self != Op::Param && !self.has(const { P::of(&[P::READS, P::WRITES, P::TRAPS, P::ORDERED, P::ENDS]) })
    }

    #[inline]
    pub(crate) fn is_load(self) -> bool {
        (Op::Load..=Op::Load32u).contains(&self)
    }

    #[inline]
    pub(crate) fn is_store(self) -> bool {
        matches!(self, Op::Store | Op::Store8 | Op::Store16)
    }

    #[inline]
    pub(crate) fn is_comparison(self) -> bool {
        (Op::Eq..=Op::Funo).contains(&self)
    }

    /// The operand of a plain load or store that is its address.
    #[inline]
    pub(crate) fn address_operand(self) -> Option<usize> {
        if self.is_load() { Some(0) } else { self.is_store().then_some(1) }
    }

    /// What a plain load or store of a value of type `ty` touches.
    pub(crate) fn access(self, ty: Type) -> Option<Access> {
        let (bytes, signed) = match self {
            Op::Load | Op::Store => (ty.bytes(), false),
            Op::Load8u | Op::Store8 => (1, false),
            Op::Load16u | Op::Store16 => (2, false),
            Op::Load32u => (4, false),
            Op::Load8s => (1, true),
            Op::Load16s => (2, true),
            Op::Load32s => (4, true),
            _ => return None,
        };
        Some(Access { bytes, signed })
    }

    /// The extension that a narrow load applies to the bytes that it reads.
    pub(crate) fn extension(self) -> Option<Op> {
        Some(match self {
            Op::Load8s => Op::Sext8,
            Op::Load8u => Op::Zext8,
            Op::Load16s => Op::Sext16,
            Op::Load16u => Op::Zext16,
            Op::Load32s => Op::Sext32,
            Op::Load32u => Op::Zext32,
            _ => return None,
        })
    }

    /// The comparison that gives the opposite answer. Float orderings have none, because of NaN.
    pub(crate) fn negated(self) -> Option<Op> {
        use Op::*;
        const PAIRS: [(Op, Op); 7] =
            [(Eq, Ne), (Slt, Sge), (Sle, Sgt), (Ult, Uge), (Ule, Ugt), (Feq, Fne), (Ford, Funo)];
        self.partner(&PAIRS)
    }

    /// The operator that gives the same answer with its two operands swapped.
    pub(crate) fn swapped(self) -> Option<Op> {
        use Op::*;
        const PAIRS: [(Op, Op); 6] = [(Slt, Sgt), (Sle, Sge), (Ult, Ugt), (Ule, Uge), (Flt, Fgt), (Fle, Fge)];
        if self.has(Properties::COMMUTATIVE) { Some(self) } else { self.partner(&PAIRS) }
    }

    fn partner(self, pairs: &[(Op, Op)]) -> Option<Op> {
        pairs.iter().find_map(|&(a, b)| (self == a).then_some(b).or((self == b).then_some(a)))
    }
}
