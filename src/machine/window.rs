//! What a peephole sees: the instructions from some point on, each with what is live after it.

use super::{Code, MInst, Marks, Opcode, Operand};

#[derive(Clone, Copy, Default)]
pub struct Live {
    pub units: u64,
    pub flags: bool,
}

#[derive(Default)]
pub struct Window {
    /// The first instruction is last.
    pub stack: Vec<(MInst, Live)>,
}

impl Window {
    #[inline]
    fn at(&self, index: usize) -> Option<&(MInst, Live)> {
        self.stack.get(self.stack.len().checked_sub(index + 1)?)
    }

    /// Whether the instruction at `index` has this opcode and may be rewritten.
    #[inline]
    pub fn is(&self, index: usize, opcode: u16) -> bool {
        self.at(index).is_some_and(|(inst, _)| {
            inst.opcode == Opcode::Real(opcode) && matches!(inst.marks, Marks::NONE | Marks::CONSTANT)
        })
    }

    #[inline]
    pub fn operands<const N: usize>(&self, code: &Code, index: usize) -> Option<[Operand; N]> {
        code.operands(&self.at(index)?.0).first_chunk().copied()
    }

    /// Whether nothing reads a register after the first `length` instructions. A reserved one is never dead.
    pub fn is_dead(&self, code: &Code, length: usize, operand: Operand) -> bool {
        let units = operand.as_reg().map_or(0, |operand| code.machine.units(operand.reg));
        units != 0 && self.at(length - 1).is_some_and(|(_, live)| live.units & units == 0)
    }

    pub fn flags_are_dead(&self, length: usize) -> bool {
        self.at(length - 1).is_some_and(|(_, live)| !live.flags)
    }
}
