//! Runs the machine's peepholes from the last instruction to the first, so that what is live after a window
//! is known exactly. A replacement goes back to be matched again. A label ends a window.

use crate::codegen::graph::Graph;
use crate::machine::{Code, Live, MInst, Marks, Opcode, Operand, Role, Window};

/// Replacements for each instruction, beyond which the peepholes must be undoing each other.
const FUEL_PER_INST: usize = 4;

pub fn run(graph: &Graph, code: &mut Code, pending: &mut Vec<MInst>, window: &mut Window) {
    let machine = code.machine;

    code.take_insts(pending);
    let (mut live, mut fuel) = (Live::default(), FUEL_PER_INST * pending.len());
    while let Some(inst) = pending.pop() {
        window.stack.push((inst, live));
        let Opcode::Real(opcode) = inst.opcode else { continue };
        code.origin = inst.origin;
        if let Some(length) = (fuel > 0).then(|| (machine.peephole)(window, code, opcode)).flatten() {
            fuel -= 1;
            code.log_peephole(window, length);
            live = window.stack[window.stack.len() - length].1;
            window.stack.truncate(window.stack.len() - length);
            pending.append(&mut code.insts);
        } else {
            live = before(graph, code, &inst, live);
        }
    }
    code.insts.extend(window.stack.drain(..).rev().map(|(inst, _)| inst));
}

/// What is live before an instruction.
fn before(graph: &Graph, code: &Code, inst: &MInst, after: Live) -> Live {
    let (machine, mut live) = (code.machine, after);
    let Some(info) = machine.info(inst.opcode) else { return live };
    let (mut read, mut written, mut has_label) = (0, info.clobbers, false);
    for operand in code.operands(inst) {
        match *operand {
            Operand::Reg(operand) => {
                read |= if matches!(operand.role, Role::Use | Role::InOut) { machine.units(operand.reg) } else { 0 };
                written |= if operand.role == Role::Use { 0 } else { machine.units(operand.reg) };
            }
            Operand::Label(target) => (read, has_label) = (read | graph.blocks[target].live_in, true),
            _ => {}
        }
    }
    if inst.marks.has(Marks::LEAVES) {
        // A jump through a table may need anything; a return, what the caller keeps.
        let is_exit = inst.marks.has(Marks::TAIL_CALL) || inst.marks.has(Marks::RETURN);
        let kept = machine.convention.preserved_units | machine.frame.link.map_or(0, |link| machine.units(link));
        live = Live {
            units: if has_label {
                0
            } else if is_exit {
                kept
            } else {
                u64::MAX
            },
            flags: false,
        };
    }
    if inst.marks.has(Marks::CALL) {
        written |= !machine.convention.preserved_units;
    }
    let keeps_flags = !info.sets_flags && !inst.marks.has(Marks::CALL);
    Live { units: live.units & !written | read, flags: live.flags && keeps_flags || info.reads_flags }
}
