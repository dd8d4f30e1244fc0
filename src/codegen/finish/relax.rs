//! Branch relaxation. Sizes are upper bounds, so a branch that seems to reach does. One that may not becomes a
//! short branch around a jump, and such a jump a far one; that moves others, so this repeats until none is left.

use index_vec::IndexVec;

use super::linear::{aim, has_condition, jump};
use crate::codegen::graph::{Graph, MBlock};
use crate::ir::Block;
use crate::machine::{Code, Hook, MInst, Marks, Opcode, Operand};

/// The most padding that aligning a loop may add.
const MAX_PADDING: u64 = 64;

pub fn run(graph: &mut Graph, code: &mut Code, all_far: bool) -> Result<(), String> {
    let machine = code.machine;
    if !machine.has_branch_ranges {
        return Ok(());
    }
    let size = |inst: &MInst| {
        machine
            .info(inst.opcode)
            .map_or(if inst.opcode == Opcode::AlignLoop { MAX_PADDING } else { 0 }, |info| info.size.into())
    };
    let range = |inst: &MInst| match machine.info(inst.opcode).and_then(|info| info.range) {
        Some(_) if all_far && !inst.marks.has(Marks::FAR) => 0,
        range => range.map_or(u64::MAX, u64::from),
    };
    let label = |code: &Code, inst: &MInst| {
        code.operands(inst)
            .iter()
            .find_map(|operand| if let Operand::Label(block) = *operand { Some(block) } else { None })
    };
    let (total, shortest) = code
        .insts
        .iter()
        .fold((0, u64::MAX), |(total, shortest), inst| (total + size(inst), shortest.min(range(inst))));
    let mut changed = total >= shortest;
    while std::mem::take(&mut changed) {
        let (mut addresses, mut here) = (IndexVec::<Block, u64>::from_vec(vec![0; graph.blocks.len()]), 0);
        for inst in &code.insts {
            label(code, inst)
                .filter(|_| inst.opcode == Opcode::Label)
                .into_iter()
                .for_each(|block| addresses[block] = here);
            here += size(inst);
        }
        here = 0;
        for inst in std::mem::take(&mut code.insts) {
            let is_too_far = |&target: &Block| addresses[target].abs_diff(here) + size(&inst) >= range(&inst);
            match label(code, &inst).filter(is_too_far) {
                Some(target) => {
                    code.origin = inst.origin;
                    lengthen(graph, code, inst, target)?;
                    changed = true;
                }
                None => code.insts.push(inst),
            }
            here += size(&inst);
        }
    }
    Ok(())
}

fn lengthen(graph: &mut Graph, code: &mut Code, inst: MInst, target: Block) -> Result<(), String> {
    let machine = code.machine;
    let too_long = || format!("this function is too long for the jumps of {}", machine.name);
    if inst.marks.has(Marks::FAR) {
        return Err(too_long());
    }
    if inst.marks.has(Marks::LEAVES) {
        (machine.hook)(code, Hook::JumpFar, &[Operand::Label(target)]).then_some(()).ok_or_else(too_long)?;
        code.mark(Marks::FAR);
        return Ok(());
    }
    let [taken, after] = [(); 2].map(|()| graph.blocks.push(MBlock::default()));
    let inverts = has_condition(code, &inst);
    aim(code, &inst, if inverts { after } else { taken }, inverts);
    code.insts.push(inst);
    code.mark(Marks::FAR);
    if !inverts {
        jump(code, after);
        code.pseudo(Opcode::Label, &[Operand::Label(taken)]);
    }
    jump(code, target);
    code.pseudo(Opcode::Label, &[Operand::Label(after)]);
    Ok(())
}
