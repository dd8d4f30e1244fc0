//! One instruction's registers. Whatever is in the way goes to its slot, so no move waits for another.

use super::{NO_SLOT, Walk};
use crate::machine::{Class, MInst, Marks, Operand, Reg, RegOperand, Role, VReg};

impl Walk<'_> {
    #[inline]
    fn operand(&self, at: usize) -> Option<RegOperand> {
        self.code.pool[at].as_reg().filter(|operand| operand.vreg != VReg::NONE)
    }

    #[inline]
    fn assign(&mut self, at: usize, reg: Reg) -> u64 {
        if let Operand::Reg(operand) = &mut self.code.pool[at] {
            operand.reg = reg;
        }
        self.machine.units(reg)
    }

    /// The register of `class` outside `avoid` that holds the value from now on.
    #[inline]
    fn input(&mut self, vreg: VReg, class: Class, avoid: u64, other_inputs: u64) -> Reg {
        let (class, reg) = (self.machine.class(class), self.places[vreg].reg);
        if class.contains(reg) && self.machine.units(reg) & avoid == 0 {
            return reg;
        }
        let reg = self.pick(vreg, class, avoid | other_inputs);
        self.fetch(vreg, reg);
        self.release(vreg);
        self.hold(vreg, reg);
        reg
    }

    /// The units of a value that this instruction is the last to read.
    #[inline]
    fn ending(&self, vreg: VReg) -> u64 {
        if self.lives.of[vreg].last_use == self.position { self.machine.units(self.places[vreg].reg) } else { 0 }
    }

    #[inline]
    pub(super) fn plain(&mut self, inst: MInst) {
        let (mut read, mut ending, mut output) = (0, 0, None);
        for at in inst.range() {
            match self.operand(at) {
                Some(RegOperand { vreg, class, role: Role::Use, .. }) => {
                    let reg = self.input(vreg, class, 0, read);
                    read |= self.assign(at, reg);
                    ending |= self.ending(vreg);
                }
                Some(RegOperand { vreg, class, .. }) => output = Some((at, vreg, class)),
                None => {}
            }
        }
        self.bank.occupied &= !ending;
        let Some((at, vreg, class)) = output else { return self.code.insts.push(inst) };
        let reg = self.pick(vreg, self.machine.class(class), 0);
        self.assign(at, reg);
        self.code.insts.push(inst);
        self.define(vreg, reg);
    }

    pub(super) fn constrained(&mut self, inst: MInst) {
        let machine = self.machine;
        let by_call = if inst.marks.has(Marks::CALL) { !machine.convention.preserved_units } else { 0 };
        // Units that some input is read from, that are overwritten before that, and that some output goes to.
        let (mut read, mut early, mut written) = (0, machine.info(inst.opcode).map_or(0, |info| info.clobbers), 0);
        // Sets of operands, with one bit for each.
        let [mut free_inputs, mut fixed_inputs, mut tied, mut free_outputs, mut outputs] = [0u128; 5];
        for (index, operand) in self.code.operands(&inst).iter().enumerate() {
            let Some(operand) = operand.as_reg().filter(|operand| operand.vreg != VReg::NONE) else { continue };
            let (bit, units) = (1 << index, machine.units(operand.reg));
            match (operand.reg, operand.role) {
                (Reg::NONE, Role::Use) => free_inputs |= bit,
                (Reg::NONE, Role::InOut) => tied |= bit,
                (Reg::NONE, _) => free_outputs |= bit,
                (_, Role::Use | Role::InOut) => (fixed_inputs, read) = (fixed_inputs | bit, read | units),
                _ => {}
            }
            if operand.role != Role::Use {
                (outputs, written) = (outputs | bit, written | units);
                early |= if operand.role == Role::Out { 0 } else { units };
            }
        }
        let (start, fixed) = (inst.range().start, read);
        for at in members(free_inputs, start) {
            let RegOperand { vreg, class, .. } = self.register(at);
            let reg = self.input(vreg, class, fixed | early, read);
            read |= self.assign(at, reg);
        }
        for at in members(fixed_inputs, start) {
            let operand = self.register(at);
            if self.places[operand.input()].reg != operand.reg {
                self.vacate(machine.units(operand.reg));
                self.fetch(operand.input(), operand.reg);
            }
        }
        for at in members(tied, start) {
            let reg = self.tied(self.register(at), fixed | early | written | by_call, read);
            written |= self.assign(at, reg);
        }
        for at in members(free_inputs | fixed_inputs | tied, start) {
            self.bank.occupied &= !self.ending(self.register(at).input());
        }
        self.vacate(early | written | by_call);
        self.written |= early | written | fixed;
        for at in members(free_outputs, start) {
            let RegOperand { vreg, class, role, .. } = self.register(at);
            let overlap = if role == Role::Out { 0 } else { read };
            let reg = self.pick(vreg, machine.class(class), early | written | by_call | overlap);
            written |= self.assign(at, reg);
        }
        self.code.insts.push(inst);
        for at in members(outputs, start) {
            let RegOperand { vreg, reg, .. } = self.register(at);
            self.define(vreg, reg);
        }
    }

    #[inline]
    fn register(&self, at: usize) -> RegOperand {
        self.code.pool[at].as_reg().expect("the sets hold only registers")
    }

    /// A register outside `avoid` that holds the operand's input, and may be overwritten.
    fn tied(&mut self, operand: RegOperand, avoid: u64, read: u64) -> Reg {
        let (class, place) = (self.machine.class(operand.class), self.places[operand.source]);
        let units = self.machine.units(place.reg);
        let is_expendable = place.slot != NO_SLOT || self.ending(operand.source) != 0;
        if is_expendable && class.contains(place.reg) && units & avoid == 0 {
            return place.reg;
        }
        let reg = self.pick(operand.vreg, class, avoid | read | units);
        self.fetch(operand.source, reg);
        reg
    }
}

/// The places in the pool of a set of operands.
#[inline]
fn members(mut set: u128, start: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let index = (set != 0).then(|| set.trailing_zeros())?;
        set &= set - 1;
        Some(start + index as usize)
    })
}
