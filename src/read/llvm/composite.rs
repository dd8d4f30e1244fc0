//! Vectors and first-class aggregates. Both are lists of scalars, so most of this only rearranges lists.

use std::ops::Range;

use super::operand::Operand;
use super::types::Ty;
use super::{Reader, Result};
use crate::ir::{Op, ValueList};

impl Reader<'_> {
    /// One lane of a vector. A scalar stands for itself in every lane.
    fn lane(&self, operand: &Operand, index: usize) -> Operand {
        let Some((ty, _)) = self.types.as_vector(operand.ty) else { return operand.clone() };
        let width = self.types.parts(ty);
        Operand { ty, parts: ValueList::from_slice(&operand.parts[index * width..][..width]) }
    }

    pub fn lanes(&self, operand: &Operand) -> Vec<Operand> {
        let count = self.types.as_vector(operand.ty).map_or(1, |(_, lanes)| lanes as usize);
        (0..count).map(|index| self.lane(operand, index)).collect()
    }

    /// Applies a scalar operation: once, or for each lane if any operand is a vector.
    #[inline]
    pub fn each_lane(
        &mut self,
        operands: &[Operand],
        mut operation: impl FnMut(&mut Self, &[Operand]) -> Result<Operand>,
    ) -> Result<Operand> {
        match operands.iter().find_map(|operand| self.types.as_vector(operand.ty)) {
            None => operation(self, operands),
            Some((_, lanes)) => self.split_into_lanes(operands, lanes, &mut operation),
        }
    }

    #[cold]
    fn split_into_lanes(
        &mut self,
        operands: &[Operand],
        lanes: u32,
        operation: &mut dyn FnMut(&mut Self, &[Operand]) -> Result<Operand>,
    ) -> Result<Operand> {
        if operands.iter().any(|operand| self.types.as_vector(operand.ty).is_some_and(|(_, count)| count != lanes)) {
            return Err(self.error("these vectors differ in their number of lanes"));
        }
        let mut result = Operand::void();
        for index in 0..lanes as usize {
            let scalars: Vec<_> = operands.iter().map(|operand| self.lane(operand, index)).collect();
            let lane = operation(self, &scalars)?;
            result.ty = lane.ty;
            result.parts.extend(lane.parts);
        }
        Ok(Operand { ty: self.types.vector(result.ty, lanes), ..result })
    }

    fn vector_operand(&mut self) -> Result<(Operand, Ty)> {
        let vector = self.typed_operand()?;
        let (element, _) = self.types.as_vector(vector.ty).ok_or_else(|| self.unsuitable("a vector", vector.ty))?;
        self.cursor.expect(b',')?;
        Ok((vector, element))
    }

    fn lane_index(&mut self) -> Result<Operand> {
        let index = self.integer_operand()?;
        Ok(self.resize(&index, Ty::I32, false))
    }

    pub fn extract_element(&mut self) -> Result<Operand> {
        let (vector, _) = self.vector_operand()?;
        let index = self.lane_index()?.value();
        let mut result = self.lane(&vector, 0);
        for (lane, number) in self.lanes(&vector).iter().zip(0..).skip(1) {
            let is_wanted = self.op_with(Op::Eq, index, number);
            result = self.choose(is_wanted, lane, &result);
        }
        Ok(result)
    }

    pub fn insert_element(&mut self) -> Result<Operand> {
        let (vector, element) = self.vector_operand()?;
        let new = self.operand_of(element)?;
        self.cursor.expect(b',')?;
        let index = self.lane_index()?.value();
        let mut parts = ValueList::new();
        for (lane, number) in self.lanes(&vector).iter().zip(0..) {
            let is_wanted = self.op_with(Op::Eq, index, number);
            parts.extend(self.choose(is_wanted, &new, lane).parts);
        }
        Ok(Operand { ty: vector.ty, parts })
    }

    pub fn shuffle(&mut self) -> Result<Operand> {
        let (first, _) = self.vector_operand()?;
        let second = self.operand_of(first.ty)?;
        self.cursor.expect(b',')?;
        let mask = self.typed_operand()?;
        self.types.as_vector(mask.ty).ok_or_else(|| self.unsuitable("a vector as its mask", mask.ty))?;
        let sources = [self.lanes(&first), self.lanes(&second)].concat();
        self.each_lane(&[mask], |reader, index| {
            let source = reader.function.as_constant(index[0].value()).and_then(|index| sources.get(index as usize));
            source.cloned().ok_or_else(|| reader.error("a shuffle's mask holds constants that name lanes"))
        })
    }

    /// Reads a list of indices: the type of the member that they name, and where its parts are.
    fn member_path(&mut self, mut ty: Ty) -> Result<(Ty, Range<usize>)> {
        let mut start = 0;
        while self.cursor.eat_operand_comma() {
            let at = self.cursor;
            let member = self.types.member(ty, self.cursor.number()?);
            let member = member.ok_or_else(|| at.error(format!("{} has no such member", self.types.describe(ty))))?;
            (ty, start) = (member.ty, start + member.first_part as usize);
        }
        Ok((ty, start..start + self.types.parts(ty)))
    }

    pub fn extract_value(&mut self) -> Result<Operand> {
        let aggregate = self.typed_operand()?;
        let (ty, range) = self.member_path(aggregate.ty)?;
        Ok(Operand { ty, parts: ValueList::from_slice(&aggregate.parts[range]) })
    }

    pub fn insert_value(&mut self) -> Result<Operand> {
        let mut aggregate = self.typed_operand()?;
        self.cursor.expect(b',')?;
        let at = self.cursor.offset();
        let member = self.typed_operand()?;
        let (ty, range) = self.member_path(aggregate.ty)?;
        if ty != member.ty {
            return Err(self.mismatch(at, ty, member.ty));
        }
        aggregate.parts[range].copy_from_slice(&member.parts);
        Ok(aggregate)
    }
}
