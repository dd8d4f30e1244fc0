//! Float operations: the IR's own operators, the maths library's routines, and classification.

use super::operand::Operand;
use super::types::Ty;
use super::{Reader, Result};
use crate::ir::{Flags, Op, SlotData, Type, ValueList};

impl Reader<'_> {
    /// The operands all have one type.
    pub fn float_operation(&mut self, op: Op, operands: &[Operand]) -> Result<Operand> {
        self.require_float(operands[0].ty)?;
        self.each_lane(operands, |reader, lane| {
            let values: ValueList = lane.iter().map(Operand::value).collect();
            Ok(Operand::new(lane[0].ty, reader.op(op, lane[0].ty.part(), &values)))
        })
    }

    /// Calls the `double` or `float` routine of this name, as suits the first operand.
    pub fn math_call(&mut self, name: &str, operands: &[Operand], result: Ty) -> Result<Operand> {
        self.require_float(operands[0].ty)?;
        let suffix = if self.types.lane_type(operands[0].ty) == Ty::FLOAT { "f" } else { "" };
        let routine = format!("{name}{suffix}");
        self.each_lane(operands, |reader, lane| reader.call_runtime(&routine, lane, result))
    }

    /// The pair of a fraction and an exponent.
    pub fn split_exponent(&mut self, float: &Operand) -> Result<Operand> {
        let slot = self.function.slots.push(SlotData { size: 4, align: 4 });
        let address = self.function.slot_address(slot, 0);
        let mut pair = self.math_call("frexp", &[float.clone(), Operand::new(self.pointer, address)], float.ty)?;
        pair.parts.push(self.load(Ty::I32, address, Flags::NONE).value());
        Ok(Operand { ty: self.types.structure(vec![float.ty, Ty::I32], false).expect("two scalars are small"), ..pair })
    }

    /// `llvm.is.fpclass`. Each class is a range of bit patterns, apart from the sign.
    pub fn is_in_class(&mut self, float: &Operand, classes: i64) -> Operand {
        let (fraction_bits, width) = if float.ty == Ty::FLOAT { (23, 32) } else { (52, 64) };
        let (sign, smallest_normal) = (1_i64 << (width - 1), 1_i64 << fraction_bits);
        let infinity = sign.wrapping_sub(smallest_normal);
        let quiet = infinity + smallest_normal / 2;
        // The bits of `classes` for the negative and the positive class, and the range of magnitudes.
        let ranges = [
            (5, 6, 0, 1),
            (4, 7, 1, smallest_normal),
            (3, 8, smallest_normal, infinity),
            (2, 9, infinity, infinity + 1),
            (0, 0, infinity + 1, quiet),
            (1, 1, quiet, sign),
        ];
        let bits = self.as_integer(float.clone()).value();
        let mut answer = self.function.constant(Type::I32, 0);
        for (negative, positive, start, end) in ranges {
            let magnitude = match (classes >> negative & 1, classes >> positive & 1) {
                (0, 0) => continue,
                (0, _) => bits,
                (_, 0) => self.op_with(Op::Xor, bits, sign),
                _ => self.op_with(Op::And, bits, !sign),
            };
            let distance = self.op_with(Op::Sub, magnitude, start);
            let is_inside = self.op_with(Op::Ult, distance, end.wrapping_sub(start));
            answer = self.op2(Op::Or, answer, is_inside);
        }
        Operand::new(Ty::I1, answer)
    }
}
