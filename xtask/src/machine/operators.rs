//! The IR's types and operators, as `machines/common/operators.mach` declares them.

use std::fmt;

use indexmap::IndexMap;

use super::source::Checked;
use super::syntax::{self, Word};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Type {
    I32,
    I64,
    F32,
    F64,
    Void,
}

impl Type {
    pub const VALUES: [Type; 4] = [Type::I32, Type::I64, Type::F32, Type::F64];

    pub fn named(name: &str) -> Option<Type> {
        Type::VALUES.into_iter().find(|ty| ty.to_string() == name)
    }

    pub fn parse(word: &Word) -> Checked<Type> {
        Type::named(&word.text)
            .ok_or_else(|| word.span.unknown("type", &word.text, Type::VALUES.map(|ty| ty.to_string())))
    }

    pub fn bits(self) -> i64 {
        if matches!(self, Type::I64 | Type::F64) { 64 } else { 32 }
    }

    /// A constant as the IR holds it: sign-extended from the type's width.
    pub fn wrap(self, number: i64) -> i64 {
        if self.bits() == 32 { (number as i32).into() } else { number }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Type::F32 | Type::F64)
    }

    pub fn twin(self) -> Type {
        [Type::F32, Type::F64, Type::I32, Type::I64, Type::Void][self as usize]
    }
}

impl fmt::Display for Type {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(["i32", "i64", "f32", "f64", "no value"][*self as usize])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Domain {
    Any,
    Int,
    Float,
    Wide,
    Pointer,
    Only(Type),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shape {
    Same,
    Twin,
    Pointer,
    Fixed(Type),
}

impl Shape {
    pub fn resolve(self, controlling: Type, pointer: Type) -> Type {
        match self {
            Shape::Same => controlling,
            Shape::Twin => controlling.twin(),
            Shape::Pointer => pointer,
            Shape::Fixed(ty) => ty,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Operator {
    pub name: String,
    pub domain: Domain,
    pub operands: Vec<Shape>,
    pub result: Shape,
    pub properties: Vec<String>,
    pub meaning: String,
}

/// An index into [`Operators`].
pub type OpId = usize;
pub type Operators = IndexMap<String, Operator>;

const PROPERTIES: [&str; 10] =
    ["commutative", "leaf", "reads", "writes", "traps", "ordered", "ends", "early", "late", "optional"];

impl Operator {
    pub fn declared(written: &syntax::Operator) -> Checked<Operator> {
        let shape = |word: &Word| match word.text.as_str() {
            "T" => Ok(Shape::Same),
            "twin" => Ok(Shape::Twin),
            "ptr" => Ok(Shape::Pointer),
            _ => Type::parse(word).map(Shape::Fixed),
        };
        let domain = |word: &Word| match word.text.as_str() {
            "any" => Ok(Domain::Any),
            "int" => Ok(Domain::Int),
            "float" => Ok(Domain::Float),
            "wide" => Ok(Domain::Wide),
            "ptr" => Ok(Domain::Pointer),
            _ => Type::parse(word).map(Domain::Only),
        };
        if let Some(word) = written.properties.iter().find(|word| !PROPERTIES.contains(&word.text.as_str())) {
            return Err(word.span.unknown("property", &word.text, PROPERTIES));
        }
        Ok(Operator {
            name: written.name.text.clone(),
            domain: written.domain.as_ref().map_or(Ok(Domain::Only(Type::Void)), domain)?,
            operands: written.operands.iter().map(shape).collect::<Checked<_>>()?,
            result: written.result.as_ref().map_or(Ok(Shape::Fixed(Type::Void)), shape)?,
            properties: written.properties.iter().map(|word| word.text.clone()).collect(),
            meaning: written.meaning.clone(),
        })
    }

    pub fn is(&self, property: &str) -> bool {
        debug_assert!(PROPERTIES.contains(&property));
        self.properties.iter().any(|own| own == property)
    }

    /// The types that its `T` may be.
    pub fn types(&self, pointer: Type) -> Vec<Type> {
        match self.domain {
            Domain::Any => Type::VALUES.to_vec(),
            Domain::Int => vec![Type::I32, Type::I64],
            Domain::Float => vec![Type::F32, Type::F64],
            Domain::Wide => vec![Type::I64, Type::F64],
            Domain::Pointer => vec![pointer],
            Domain::Only(ty) => vec![ty],
        }
    }

    /// `add.i64`.
    pub fn spelt(&self, ty: Type) -> String {
        if ty == Type::Void { self.name.clone() } else { format!("{}.{ty}", self.name) }
    }
}
