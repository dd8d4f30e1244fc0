//! Which values the registers of the final code hold.
//!
//! The frame's code and the peepholes name only registers. Between labels, one that is read holds what it last
//! held, and one that is written holds what is next read from it.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use crate::codegen::trace::{Snapshot, Trace};
use crate::machine::{MInst, Machine, Marks, Opcode, Operand, RegOperand, Role, VReg};

/// The values of the register operands that do not name their own, by their place in the pool.
pub type Inferred = FxHashMap<usize, Vec<VReg>>;

/// The register operands of an instruction, each with its place in the pool.
pub fn registers<'a>(inst: &MInst, code: &'a Snapshot) -> impl Iterator<Item = (usize, RegOperand)> + use<'a> {
    inst.range().filter_map(|at| Some((at, code.pool[at].as_reg()?)))
}

pub fn infer(machine: &Machine, trace: &Trace) -> Inferred {
    let (code, mut inferred) = (&trace.finished, Inferred::default());
    let entry = trace.allocated.insts.iter().filter(|inst| inst.opcode == Opcode::Entry);
    let arguments = entry.flat_map(|inst| registers(inst, &trace.allocated));
    let mut held: Vec<(u64, VReg)> = arguments.map(|(_, it)| (machine.units(it.reg), it.vreg)).collect();
    let within = |known: &[(u64, VReg)], units: u64| -> Vec<VReg> {
        let values: BTreeSet<_> =
            known.iter().filter(|it| it.0 & units != 0 && it.1 != VReg::NONE).map(|it| it.1).collect();
        values.into_iter().collect()
    };
    let lost = |inst: &MInst| {
        let written = registers(inst, code).filter(|it| it.1.role != Role::Use).map(|it| machine.units(it.1.reg));
        let by_call = if inst.marks.has(Marks::CALL) { !machine.convention.preserved_units } else { 0 };
        written.fold(by_call | machine.info(inst.opcode).map_or(0, |info| info.clobbers), |all, units| all | units)
    };
    for inst in &code.insts {
        if let (Opcode::Label, &[Operand::Label(block)]) = (inst.opcode, &code.pool[inst.range()]) {
            held = trace.holders.on_entry.get(block.index()).cloned().unwrap_or_default();
        }
        for (at, operand) in registers(inst, code).filter(|it| it.1.vreg == VReg::NONE) {
            if matches!(operand.role, Role::Use | Role::InOut) {
                inferred.insert(at, within(&held, machine.units(operand.reg)));
            }
        }
        held.retain(|it| it.0 & lost(inst) == 0);
        let outputs = registers(inst, code).filter(|it| it.1.role != Role::Use);
        held.extend(outputs.map(|(_, it)| (machine.units(it.reg), it.vreg)));
    }
    let mut awaited: Vec<(u64, VReg)> = Vec::new();
    for inst in code.insts.iter().rev() {
        for (at, operand) in registers(inst, code).filter(|it| it.1.vreg == VReg::NONE && it.1.role != Role::Use) {
            inferred.entry(at).or_default().extend(within(&awaited, machine.units(operand.reg)));
        }
        let gone = if inst.opcode == Opcode::Label || inst.marks.has(Marks::LEAVES) { u64::MAX } else { lost(inst) };
        awaited.retain(|it| it.0 & gone == 0);
        for input in registers(inst, code).map(|(_, it)| (machine.units(it.reg), it.input())) {
            if input.0 != 0 && !awaited.contains(&input) {
                awaited.push(input);
            }
        }
    }
    inferred
}
