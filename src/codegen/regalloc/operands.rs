//! One instruction's registers. In order: free inputs are brought to registers that the instruction leaves
//! alone; survivors leave the registers that it takes; fixed inputs move in, all at once; the values that
//! end here are released; and the outputs get theirs.

use smallvec::SmallVec;

use super::local::Local;
use super::moves::{Move, Source, Target};
use crate::machine::{MInst, Marks, Operand, Reg, RegOperand, Role, VReg};

/// Units, by what the instruction does with them.
#[derive(Default)]
struct Demands {
    /// Fixed inputs.
    fixed: u64,
    /// Overwritten before the last input is read.
    early: u64,
    /// Overwritten after that.
    late: u64,
    /// Some input is in them.
    read: u64,
    /// Some output goes to them.
    written: u64,
}

type Operands = SmallVec<[(usize, RegOperand); 8]>;

impl Local<'_> {
    #[inline]
    pub(super) fn instruction(&mut self, inst: MInst, is_last: bool) {
        self.code.origin = inst.origin;
        if !(inst.is_plain(self.machine) && self.plain(inst, is_last)) {
            self.constrained(inst, is_last);
        }
    }

    /// The common case, with every input already in a register that will do. Otherwise it declines.
    #[inline]
    fn plain(&mut self, inst: MInst, is_last: bool) -> bool {
        let (mut inputs, mut count, mut in_place, mut output) = ([VReg::NONE; 4], 0, 0, None);
        for (at, operand) in inst.range().zip(&self.code.pool[inst.range()]) {
            match operand {
                Operand::Reg(operand) if operand.vreg == VReg::NONE => {}
                Operand::Reg(operand) if operand.role == Role::Out => output = Some((at, *operand)),
                Operand::Reg(operand) => {
                    let reg = self.values[operand.vreg].reg;
                    if count == inputs.len() || !self.machine.class(operand.class).contains(reg) {
                        return false;
                    }
                    inputs[count] = operand.vreg;
                    count += 1;
                    in_place |= self.machine.units(reg);
                }
                _ => {}
            }
        }
        if count > 0 {
            for operand in &mut self.code.pool[inst.range()] {
                if let Operand::Reg(RegOperand { vreg, reg, role: Role::Use, .. }) = operand
                    && *vreg != VReg::NONE
                {
                    *reg = self.values[*vreg].reg;
                }
            }
        }
        for &input in &inputs[..if is_last { 0 } else { count }] {
            if !self.survives(input) {
                self.release(input);
            }
        }
        let Some((at, mut operand)) = output else {
            self.code.insts.push(inst);
            return true;
        };
        let home = self.home(operand.vreg);
        if home != Reg::NONE || !inst.marks.has(Marks::CONSTANT) {
            operand.reg = self.pick(operand.vreg, self.machine.class(operand.class), 0, in_place);
            self.code.pool[at] = Operand::Reg(operand);
            self.code.insts.push(inst);
            if !is_last {
                self.define(operand.vreg, operand.reg);
            }
        }
        true
    }

    #[inline]
    fn define(&mut self, vreg: VReg, reg: Reg) {
        if self.values[vreg].is_used {
            self.hold(vreg, reg, false);
            if self.values[vreg].stored_at_once {
                self.store(vreg);
            }
        }
    }

    #[inline(never)]
    fn constrained(&mut self, inst: MInst, is_last: bool) {
        let mut demands =
            Demands { early: self.machine.info(inst.opcode).map_or(0, |info| info.clobbers), ..Demands::default() };
        // One bit for each operand that has a fixed register.
        let (mut operands, mut fixed) = (Operands::new(), 0u128);
        for at in inst.range() {
            let Operand::Reg(operand) = self.code.pool[at] else { continue };
            if operand.vreg == VReg::NONE {
                continue;
            }
            fixed |= u128::from(operand.reg != Reg::NONE) << operands.len();
            operands.push((at, operand));
            if operand.reg != Reg::NONE {
                let units = self.machine.units(operand.reg);
                demands.fixed |= if operand.input() != VReg::NONE { units } else { 0 };
                demands.written |= if operand.role != Role::Use { units } else { 0 };
                demands.early |= if matches!(operand.role, Role::Use | Role::Out) { 0 } else { units };
            }
        }
        if inst.marks.has(Marks::CONSTANT) && self.home(operands[0].1.vreg) == Reg::NONE {
            return;
        }
        demands.late =
            demands.written | if inst.marks.has(Marks::CALL) { !self.machine.convention.preserved_units } else { 0 };

        for (_, operand) in operands.iter().filter(|(_, operand)| operand.input() != VReg::NONE) {
            demands.read |= self.units_of(operand.input());
        }
        let mut in_place = 0;
        for (_, operand) in
            operands.iter_mut().filter(|(_, operand)| operand.role == Role::Use && operand.reg == Reg::NONE)
        {
            self.free_input(operand, &mut demands, &mut in_place);
        }

        if demands.fixed | demands.early | demands.late != 0 {
            self.fixed_inputs(&operands, fixed, &mut demands, in_place);
        }
        in_place |= demands.fixed;
        for index in 0..operands.len() {
            if operands[index].1.role == Role::InOut && fixed >> index & 1 == 0 {
                operands[index].1.reg = self.tied(&operands, index, &mut demands, in_place);
            }
        }
        for (_, operand) in operands.iter().filter(|_| !is_last) {
            if operand.input() != VReg::NONE && !self.survives(operand.input()) {
                self.release(operand.input());
            }
        }
        for (_, operand) in operands.iter_mut().filter(|(_, operand)| operand.reg == Reg::NONE) {
            let overlap = if operand.role == Role::Out { 0 } else { in_place };
            let avoid =
                demands.written | demands.early | overlap | if inst.marks.has(Marks::CALL) { demands.late } else { 0 };
            operand.reg = self.pick(operand.vreg, self.machine.class(operand.class), avoid, in_place | demands.late);
            demands.written |= self.machine.units(operand.reg);
        }
        for &(at, operand) in &operands {
            self.code.pool[at] = Operand::Reg(operand);
        }
        self.code.insts.push(inst);
        self.outputs(&operands, is_last);
    }

    #[inline]
    fn units_of(&self, vreg: VReg) -> u64 {
        self.machine.units(self.values[vreg].reg)
    }
    /// `in_place` gathers the units of the inputs that have their register.
    #[inline]
    fn free_input(&mut self, operand: &mut RegOperand, demands: &mut Demands, in_place: &mut u64) {
        let (vreg, class, forbidden) = (operand.vreg, self.machine.class(operand.class), demands.fixed | demands.early);
        if !class.contains(self.values[vreg].reg) || self.units_of(vreg) & forbidden != 0 {
            // Other inputs keep their registers if they can, since they would only have to come back.
            let roomy = self.first_outside(class, forbidden | *in_place | demands.read | self.graph.reserved).is_some();
            let reg = self.pick(vreg, class, forbidden | *in_place | if roomy { demands.read } else { 0 }, 0);
            self.bring(vreg, reg);
        }
        operand.reg = self.values[vreg].reg;
        *in_place |= self.units_of(vreg);
        demands.read |= *in_place;
    }

    fn fixed_inputs(&mut self, operands: &Operands, fixed: u128, demands: &mut Demands, in_place: u64) {
        let having = |is_fixed: bool| {
            operands
                .iter()
                .zip(0..)
                .filter(move |(_, index)| (fixed >> index & 1 != 0) == is_fixed)
                .map(|((_, operand), _)| operand)
        };
        let mut moves = SmallVec::<[Move; 8]>::new();
        let (mut sources, mut unmoved) = (0, 0);
        for operand in having(true).filter(|operand| operand.input() != VReg::NONE) {
            let (vreg, class) = (operand.input(), self.code.classes[operand.input()]);
            let from = if self.values[vreg].reg == Reg::NONE {
                self.resting_place(vreg)
            } else {
                Source::Register(self.values[vreg].reg)
            };
            sources |= self.units_of(vreg);
            if from == Source::Register(operand.reg) {
                unmoved |= self.units_of(vreg);
            } else {
                moves.push(Move { to: Target::Register(operand.reg), from, class });
            }
        }
        let (taken, mut lost) =
            (demands.fixed | demands.early | demands.late, demands.fixed & !unmoved | demands.early | demands.late);
        while let Some(vreg) = self.bank.occupant(lost) {
            lost &= !self.units_of(vreg);
            if self.survives(vreg) || having(false).any(|operand| operand.source == vreg) {
                self.displace(vreg, taken | sources | in_place);
            } else {
                self.release(vreg);
            }
        }
        if !moves.is_empty() {
            self.parallel_move(&mut moves, self.bank.occupied | in_place | unmoved);
        }
        demands.read |= demands.fixed;
    }

    /// Gives a tied operand a register that holds its input and may be overwritten.
    fn tied(&mut self, operands: &Operands, index: usize, demands: &mut Demands, in_place: u64) -> Reg {
        let RegOperand { vreg, source, class, .. } = operands[index].1;
        let (class, current) = (self.machine.class(class), self.values[source].reg);
        let is_shared = operands[index + 1..].iter().any(|(_, other)| other.source == source);
        let others = operands.iter().filter(|(_, other)| other.role == Role::Use && other.vreg != source);
        let inputs = others.fold(0, |units, (_, other)| units | self.machine.units(other.reg));
        let (avoid, home) = (inputs | demands.fixed | demands.early | demands.late | demands.written, self.home(vreg));
        let can_stay = class.contains(current) && self.machine.units(current) & avoid == 0;
        let home_is_elsewhere =
            home != Reg::NONE && home != current && self.machine.units(home) & (avoid | self.bank.occupied) == 0;
        let ends_here = !is_shared && !self.survives(source);
        let reg = if can_stay && (home == current || ends_here && !home_is_elsewhere) {
            if ends_here {
                self.release(source)
            } else {
                self.displace(source, avoid | in_place)
            }
            current
        } else {
            let reg = self.pick(vreg, class, avoid | self.units_of(source), in_place);
            self.fetch(source, reg);
            reg
        };
        // From here on it is neither free for another output nor a refuge.
        demands.written |= self.machine.units(reg);
        demands.late |= self.machine.units(reg);
        reg
    }

    #[inline]
    fn outputs(&mut self, operands: &Operands, is_last: bool) {
        let outputs =
            || operands.iter().map(|(_, operand)| operand).filter(|operand| operand.role != Role::Use && !is_last);
        let mut strays = SmallVec::<[VReg; 8]>::new();
        for &RegOperand { vreg, reg, .. } in outputs() {
            self.define(vreg, reg);
            if self.values[vreg].reg == reg && ![reg, Reg::NONE].contains(&self.home(vreg)) {
                strays.push(vreg);
            }
        }
        // One that goes home may make room for another.
        while let Some(at) =
            strays.iter().position(|&vreg| self.machine.units(self.home(vreg)) & self.bank.occupied == 0)
        {
            let vreg = strays.swap_remove(at);
            self.bring(vreg, self.home(vreg));
        }
    }
}
