//! How values of LLVM's types cross a call.
//!
//! Clang has already applied the C convention, and chosen types that LLVM will put in the right registers:
//! `[2 x float]`, `{ i64, double }`. Each is passed as the C aggregate of the same layout, which the
//! machine's own convention puts in the same place.

use super::attributes::Passing;
use super::operand::Operand;
use super::types::{Kind, Ty};
use super::{Reader, Result};
use crate::ir::{AbiType, Aggregate, AggregateData, AggregateShape, Field, FieldType, Flags, SlotData, Type, Value};

#[derive(Clone, Copy)]
pub struct Crossing {
    pub ty: Ty,
    pub abi: AbiType,
    form: Form,
}

#[derive(Clone, Copy)]
enum Form {
    /// Its only part.
    Direct,
    /// An integer whose sender fills the register with its sign, or with zeros.
    Extended { signed: bool },
    /// A small vector, as the float of its size.
    AsFloat(Ty),
    /// The address of a copy.
    InMemory,
}

impl<'a> Reader<'a> {
    pub fn parameter_crossing(&mut self, ty: Ty, passing: Passing) -> Result<Crossing> {
        if ty == Ty::VOID {
            return Err(self.error("a parameter cannot be `void`"));
        }
        self.crossing(ty, passing)
    }

    #[inline]
    pub fn crossing(&mut self, ty: Ty, passing: Passing) -> Result<Crossing> {
        let (abi, form) = match (passing, self.types.kind(ty)) {
            (Passing { by_value: Some(_), .. } | Passing { result_address: true, .. }, _) if ty != self.pointer => {
                return Err(self.error("`byval` and `sret` apply to pointers"));
            }
            (Passing { by_value: Some(pointee), align, .. }, _) => {
                (AbiType::Aggregate(self.aggregate(pointee, align, true)), Form::Direct)
            }
            (Passing { result_address: true, .. }, _) => (AbiType::ResultAddress, Form::Direct),
            (Passing { extension: Some(signed), .. }, Kind::Int(bits @ (8 | 16 | 32))) => {
                (AbiType::Narrow { bits: bits as u8, signed }, Form::Direct)
            }
            (Passing { extension: Some(signed), .. }, Kind::Int(bits @ ..32)) => {
                (AbiType::Narrow { bits: bits.next_power_of_two().max(8) as u8, signed }, Form::Extended { signed })
            }
            (Passing { extension: Some(signed), .. }, Kind::Int(..=64)) => {
                (AbiType::Value(Type::I64), Form::Extended { signed })
            }
            (_, Kind::Int(..=64) | Kind::Float(_)) => (AbiType::Value(ty.part()), Form::Direct),
            (_, Kind::Void) => (AbiType::VOID, Form::Direct),
            _ => match self.float_for_vector(ty) {
                Some(float) => (AbiType::Value(float.part()), Form::AsFloat(float)),
                None => (AbiType::Aggregate(self.aggregate(ty, passing.align, false)), Form::InMemory),
            },
        };
        Ok(Crossing { ty, abi, form })
    }

    fn float_for_vector(&self, ty: Ty) -> Option<Ty> {
        self.types.as_vector(ty)?;
        match self.types.width(ty)? {
            32 => Some(Ty::FLOAT),
            64 => Some(Ty::DOUBLE),
            _ => None,
        }
    }

    fn aggregate(&mut self, ty: Ty, align: Option<u32>, opaque: bool) -> Aggregate {
        if let Some(&known) = self.aggregates.get(&(ty, align, opaque)) {
            return known;
        }
        let data = self.types.get(ty);
        let natural = match data.kind {
            // Clang asks for a 16-byte boundary by its choice of element, whatever the data layout says of that.
            Kind::Array(Ty::I128, _) => 16,
            _ => data.align,
        };
        let shape = if opaque { AggregateShape::Opaque } else { AggregateShape::Struct(self.fields(ty)) };
        let aggregates = &mut self.module.globals.aggregates;
        let aggregate = aggregates.push(AggregateData {
            name: format!("llvm.{}", aggregates.len()).into(),
            size: data.size,
            align: if opaque { align.unwrap_or(natural) } else { align.filter(|&a| a > 8).unwrap_or(1).max(natural) },
            shape,
        });
        self.aggregates.insert((ty, align, opaque), aggregate);
        aggregate
    }

    fn fields(&self, ty: Ty) -> Vec<Field> {
        let field = |(piece, offset): (Ty, u64)| {
            let piece = self.float_for_vector(piece).unwrap_or(piece);
            let (ty, count) = match self.types.get(piece).size {
                _ if piece.is_float() => (FieldType::Value(piece.part()), 1),
                2 => (FieldType::I16, 1),
                4 => (FieldType::Value(Type::I32), 1),
                size if size % 8 == 0 => (FieldType::Value(Type::I64), size / 8),
                size => (FieldType::I8, size),
            };
            Field { offset, ty, count }
        };
        self.types.flatten(ty).into_iter().map(field).collect()
    }

    /// Refuses types that the C convention puts in registers which the IR lacks. Calls of an `internal`
    /// function may pass them any way they like, so long as its address is never taken.
    pub fn check_portable(
        &mut self,
        crossings: impl Iterator<Item = Crossing>,
        internal: Option<&'a [u8]>,
    ) -> Result<()> {
        let is_portable = |piece| match self.types.kind(piece) {
            Kind::Int(bits) => bits <= 128,
            Kind::Float(_) => true,
            _ => self.float_for_vector(piece).is_some(),
        };
        let in_memory = crossings.filter(|crossing| matches!(crossing.form, Form::InMemory));
        let mut pieces = in_memory.flat_map(|crossing| self.types.flatten(crossing.ty));
        let Some((piece, _)) = pieces.find(|&(piece, _)| !is_portable(piece)) else { return Ok(()) };
        let error = self.error(format!("{} as an argument or a result is not supported", self.types.describe(piece)));
        let Some(name) = internal else { return Err(error) };
        self.private_conventions.push((name, error));
        Ok(())
    }

    #[inline]
    pub fn send(&mut self, crossing: Crossing, operand: Operand) -> Value {
        match crossing.form {
            Form::Direct => operand.value(),
            Form::Extended { signed } => self.extend(&operand, signed).value(),
            Form::AsFloat(float) => self.reinterpret(operand, float).value(),
            Form::InMemory => {
                let data = self.types.get(crossing.ty);
                let slot = self.function.slots.push(SlotData { size: data.size, align: data.align });
                let address = self.function.slot_address(slot, 0);
                self.store(&operand, address, Flags::NONE);
                address
            }
        }
    }

    #[inline]
    pub fn receive(&mut self, crossing: Crossing, value: Value) -> Operand {
        match crossing.form {
            _ if crossing.ty == Ty::VOID => Operand::void(),
            _ if crossing.ty == Ty::I1 => self.resize(&Operand::new(Ty::I32, value), Ty::I1, false),
            Form::Direct | Form::Extended { .. } => Operand::new(crossing.ty, value),
            Form::AsFloat(float) => self.reinterpret(Operand::new(float, value), crossing.ty),
            Form::InMemory => self.load(crossing.ty, value, Flags::NONE),
        }
    }
}
