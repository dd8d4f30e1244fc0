//! LLVM's types, interned by structure, with their sizes and the IR values that hold them.
//!
//! A pointer is the integer of its width. A value of any type is a flat list of *parts*, each one IR value:
//! an `i32` for an integer of up to 32 bits, otherwise `i64` limbs from the lowest up, and the parts of
//! each member in turn for an aggregate or a vector.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::NESTING_LIMIT;
use super::layout::DataLayout;
use crate::ir::Type;

/// The widest integer that the input may name. Clang merges runs of bit fields into wide ones.
pub const WIDEST_INTEGER: u32 = 1024;
/// The most parts in one value, and the most lanes in a vector.
pub const MOST_PARTS: u32 = 1024;
const LARGEST_SIZE: u64 = 1 << 47;

/// An integer type is its width. The others are numbered from [`Ty::VOID`] up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Ty(u32);

impl Ty {
    pub const I1: Ty = Ty(1);
    pub const I8: Ty = Ty(8);
    pub const I32: Ty = Ty(32);
    pub const I64: Ty = Ty(64);
    pub const I128: Ty = Ty(128);
    pub const VOID: Ty = Ty(1 << 24);
    pub const FLOAT: Ty = Ty(Ty::VOID.0 + 1);
    pub const DOUBLE: Ty = Ty(Ty::VOID.0 + 2);

    pub fn int(bits: u32) -> Ty {
        Ty(bits)
    }

    #[inline]
    pub fn is_int(self) -> bool {
        self.0 < Ty::VOID.0
    }

    #[inline]
    pub fn is_float(self) -> bool {
        self == Ty::FLOAT || self == Ty::DOUBLE
    }

    /// The width of an integer type.
    #[inline]
    pub fn bits(self) -> u32 {
        debug_assert!(self.is_int());
        self.0
    }

    /// The number of parts of an integer type.
    #[inline]
    pub fn limbs(self) -> usize {
        self.bits().div_ceil(64) as usize
    }

    /// The type of each part of an integer, `float` or `double`.
    #[inline]
    pub fn part(self) -> Type {
        match self {
            Ty::FLOAT => Type::F32,
            Ty::DOUBLE => Type::F64,
            Ty(..=32) => Type::I32,
            _ => Type::I64,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Void,
    Int(u32),
    Float(Type),
    /// A float format that the IR lacks. It is held as an integer of its width, and can only be moved.
    Foreign(&'static str, u32),
    Array(Ty, u64),
    Vector(Ty, u32),
    /// A range of [`Types::members`].
    Struct(u32, u32),
}

pub const FOREIGN_FLOATS: [(&str, u32); 5] =
    [("half", 16), ("bfloat", 16), ("x86_fp80", 80), ("fp128", 128), ("ppc_fp128", 128)];

#[derive(Clone, Copy)]
pub struct TypeData {
    pub kind: Kind,
    /// With padding: the distance between the elements of an array.
    pub size: u64,
    pub align: u32,
    /// Saturates.
    pub parts: u32,
    depth: u32,
}

#[derive(Clone, Copy)]
pub struct Member {
    pub ty: Ty,
    pub offset: u64,
    /// Where its parts start among those of the whole.
    pub first_part: u32,
}

pub struct Types {
    layout: DataLayout,
    table: Vec<TypeData>,
    members: Vec<Member>,
    by_kind: FxHashMap<Kind, Ty>,
    structs: FxHashMap<(Vec<Ty>, bool), Ty>,
}

impl Types {
    pub fn new(layout: DataLayout) -> Types {
        let (table, members, by_kind, structs) = Default::default();
        let mut types = Types { layout, table, members, by_kind, structs };
        types.table.push(TypeData { kind: Kind::Void, size: 0, align: 1, parts: 0, depth: 0 });
        types.float(Kind::Float(Type::F32), 32);
        types.float(Kind::Float(Type::F64), 64);
        types
    }

    #[inline]
    pub fn get(&self, ty: Ty) -> TypeData {
        if !ty.is_int() {
            return self.table[(ty.0 - Ty::VOID.0) as usize];
        }
        scalar(Kind::Int(ty.0), ty.0, self.layout.integer_align(ty.0))
    }

    #[inline]
    pub fn kind(&self, ty: Ty) -> Kind {
        if ty.is_int() { Kind::Int(ty.0) } else { self.get(ty).kind }
    }

    #[inline]
    pub fn parts(&self, ty: Ty) -> usize {
        if ty.is_int() { ty.limbs() } else { self.get(ty).parts as usize }
    }

    fn intern(&mut self, data: TypeData) -> Ty {
        *self.by_kind.entry(data.kind).or_insert_with(|| {
            self.table.push(data);
            Ty(Ty::VOID.0 + self.table.len() as u32 - 1)
        })
    }

    fn bounded(&mut self, data: TypeData) -> Option<Ty> {
        (data.size <= LARGEST_SIZE && data.depth <= NESTING_LIMIT).then(|| self.intern(data))
    }

    pub fn float(&mut self, kind: Kind, bits: u32) -> Ty {
        self.intern(scalar(kind, bits, self.layout.float_align(bits)))
    }

    /// `None` if it is too large or too deep, as for `structure`.
    pub fn array(&mut self, element: Ty, count: u64) -> Option<Ty> {
        let TypeData { size, align, parts, depth, .. } = self.get(element);
        let (size, parts) = (size.checked_mul(count)?, parts.saturating_mul(count.try_into().unwrap_or(u32::MAX)));
        self.bounded(TypeData { kind: Kind::Array(element, count), size, align, parts, depth: depth + 1 })
    }

    /// `element` is a scalar and `lanes` at most [`MOST_PARTS`].
    pub fn vector(&mut self, element: Ty, lanes: u32) -> Ty {
        let bits = self.width(element).unwrap_or(0) * lanes;
        let data = scalar(Kind::Vector(element, lanes), bits, self.layout.vector_align(bits));
        self.intern(TypeData { parts: self.get(element).parts * lanes, ..data })
    }

    pub fn structure(&mut self, fields: Vec<Ty>, packed: bool) -> Option<Ty> {
        let key = (fields, packed);
        if let Some(&ty) = self.structs.get(&key) {
            return Some(ty);
        }
        let start = self.members.len() as u32;
        let kind = Kind::Struct(start, start + key.0.len() as u32);
        let mut whole = TypeData { kind, size: 0, align: 1, parts: 0, depth: 0 };
        for &ty in &key.0 {
            let field = self.get(ty);
            let align = if packed { 1 } else { field.align };
            let offset = whole.size.next_multiple_of(align.into());
            self.members.push(Member { ty, offset, first_part: whole.parts });
            whole.size = Some(offset + field.size).filter(|&size| size <= LARGEST_SIZE)?;
            whole.align = whole.align.max(align);
            whole.parts = whole.parts.saturating_add(field.parts);
            whole.depth = whole.depth.max(field.depth + 1);
        }
        whole.size = whole.size.next_multiple_of(whole.align.into());
        let ty = self.bounded(whole)?;
        self.structs.insert(key, ty);
        Some(ty)
    }

    /// The number of bits in a scalar or a vector.
    pub fn width(&self, ty: Ty) -> Option<u32> {
        match self.kind(ty) {
            Kind::Int(bits) | Kind::Foreign(_, bits) => Some(bits),
            Kind::Float(float) => Some(float.bits()),
            Kind::Vector(element, lanes) => Some(self.width(element)? * lanes),
            _ => None,
        }
    }

    /// The lane type and count of a vector.
    #[inline]
    pub fn as_vector(&self, ty: Ty) -> Option<(Ty, u32)> {
        if let Kind::Vector(element, lanes) = self.kind(ty) { Some((element, lanes)) } else { None }
    }

    /// A vector's lane type, or else the type itself.
    #[inline]
    pub fn lane_type(&self, ty: Ty) -> Ty {
        self.as_vector(ty).map_or(ty, |(element, _)| element)
    }

    /// How many fields, elements or lanes it has.
    pub fn member_count(&self, ty: Ty) -> u64 {
        match self.kind(ty) {
            Kind::Array(_, count) => count,
            Kind::Vector(_, lanes) => lanes.into(),
            Kind::Struct(start, end) => (end - start).into(),
            _ => 0,
        }
    }

    pub fn member(&self, ty: Ty, index: u64) -> Option<Member> {
        let (element, stride) = match self.kind(ty) {
            _ if index >= self.member_count(ty) => return None,
            Kind::Struct(start, _) => return Some(self.members[start as usize + index as usize]),
            Kind::Array(element, _) => (element, self.get(element).size),
            Kind::Vector(element, _) => (element, u64::from(self.width(element)? / 8)),
            _ => return None,
        };
        Some(Member {
            ty: element,
            offset: index * stride,
            first_part: self.get(element).parts.wrapping_mul(index as u32),
        })
    }

    /// The scalars and vectors that make up `ty`, with their offsets. It has at most [`MOST_PARTS`] parts.
    pub fn flatten(&self, ty: Ty) -> SmallVec<[(Ty, u64); 4]> {
        let mut pieces = SmallVec::new();
        let mut pending: SmallVec<[(Ty, u64); 4]> = SmallVec::from_slice(&[(ty, 0)]);
        while let Some((ty, offset)) = pending.pop() {
            if self.width(ty).is_some() {
                pieces.push((ty, offset));
            } else if self.parts(ty) > 0 {
                let members = (0..self.member_count(ty)).rev().filter_map(|index| self.member(ty, index));
                pending.extend(members.map(|member| (member.ty, offset + member.offset)));
            }
        }
        pieces
    }

    /// The IR type of each part.
    pub fn part_types(&self, ty: Ty) -> SmallVec<[Type; 8]> {
        let mut types = SmallVec::new();
        for (piece, _) in self.flatten(ty) {
            let part = match self.kind(self.lane_type(piece)) {
                Kind::Foreign(_, bits) => Ty::int(bits).part(),
                _ => self.lane_type(piece).part(),
            };
            types.extend(std::iter::repeat_n(part, self.parts(piece)));
        }
        types
    }

    /// Its name in a message.
    pub fn describe(&self, ty: Ty) -> String {
        match self.kind(ty) {
            Kind::Void => "`void`".into(),
            Kind::Int(bits) => format!("`i{bits}`"),
            Kind::Float(Type::F32) => "`float`".into(),
            Kind::Float(_) => "`double`".into(),
            Kind::Foreign(name, 16) => format!("`{name}`"),
            Kind::Foreign(name, _) => format!("`long double` (`{name}`)"),
            Kind::Array(_, count) => format!("an array of {count}"),
            Kind::Vector(element, lanes) => format!("a vector of {lanes} {}", self.describe(element)),
            Kind::Struct(start, end) => format!("a structure of {} fields", end - start),
        }
    }
}

fn scalar(kind: Kind, bits: u32, align: u32) -> TypeData {
    let size = u64::from((bits.div_ceil(8) + align - 1) & !(align - 1));
    TypeData { kind, size, align, parts: bits.div_ceil(64), depth: 0 }
}
