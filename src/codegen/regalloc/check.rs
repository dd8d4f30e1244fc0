//! Proves an allocation, knowing nothing of how it was made.
//!
//! It runs the code on symbols: each unit of a register or slot holds a set of parts of values, a copy carries
//! the sets along, a definition replaces them, and where paths meet only what holds on all of them is kept.
//! At the fixed point every input must be in its register, and every operand must meet its constraints.

use std::collections::BTreeSet;

use index_vec::{IndexVec, index_vec};

use super::Scratch;
use super::facts::{Cells, State};
use super::liveness::{Liveness, covers};
use crate::codegen::graph::{Graph, MEdge};
use crate::ir::Block;
use crate::machine::{Code, MInst, Machine, Marks, Opcode, Operand, Reg, RegOperand, Role, VReg};

/// `before` is the operand pool as selection left it. With `allocator`, what it took for dead is forgotten,
/// which saves time and can only make the proof fail.
pub fn check(graph: &Graph, code: &Code, before: &[Operand], allocator: Option<&Scratch>) -> Result<(), String> {
    solve(graph, code, before, allocator.map(|scratch| &scratch.live)).map(drop)
}
/// Which values the registers hold, where the operands do not say.
#[derive(Default)]
pub struct Holders {
    /// By block: units, each with a value that it holds on entry.
    pub on_entry: Vec<Vec<(u64, VReg)>>,
    /// By instruction: the values that a copy, spill or reload carries.
    pub carried: Vec<Vec<VReg>>,
}

/// What the proof of a correct allocation finds.
pub fn holders(graph: &Graph, code: &Code, before: &[Operand]) -> Holders {
    let mut holders = Holders { on_entry: Vec::new(), carried: vec![Vec::new(); code.insts.len()] };
    for (block, state) in graph.blocks.iter().zip(solve(graph, code, before, None).unwrap_or_default()) {
        let mut state = state.unwrap_or_default();
        holders.on_entry.push(state.in_registers().collect());
        for at in block.insts.range() {
            let inst = &code.insts[at];
            if step(code, before, inst, &mut state).is_ok()
                && let (Opcode::Copy | Opcode::Spill | Opcode::Reload, [Operand::Reg(end), _]) =
                    (inst.opcode, code.operands(inst))
            {
                let first = 1 << code.machine.units(end.reg).trailing_zeros();
                holders.carried[at] = state.in_registers().filter(|held| held.0 == first).map(|held| held.1).collect();
            }
        }
    }
    holders
}

/// The state on entry to each block.
fn solve(
    graph: &Graph,
    code: &Code,
    before: &[Operand],
    live: Option<&Liveness>,
) -> Result<IndexVec<Block, Option<State>>, String> {
    let mut entries: IndexVec<Block, Option<State>> = index_vec![None; graph.blocks.len()];
    entries[Block::ENTRY] = Some(State::default());
    // A block on an edge is due with the block that it leads to.
    let rank = |block: Block| match graph.edges_of(block) {
        [edge] if block.index() > 0 && graph.blocks[block].insts.start > graph.blocks[edge.to].insts.start => {
            (edge.to, false, block)
        }
        _ => (block, true, block),
    };
    let (mut due, mut last) = (BTreeSet::from([rank(Block::ENTRY)]), rank(Block::ENTRY));
    // Whole sweeps, so that an inner loop is not solved again for each change of an outer one.
    while let Some(&next) = due.range(last..).next().or(due.first()) {
        due.remove(&next);
        last = next;
        let block = next.2;
        let mut state = entries[block].clone().unwrap_or_default();
        for (index, inst) in code.insts[graph.blocks[block].insts.range()].iter().enumerate() {
            // States only shrink, so what fails now would fail at the fixed point.
            step(code, before, inst, &mut state)
                .map_err(|why| format!("block {}, instruction {index} ({:?}): {why}", block.index(), inst.opcode))?;
        }
        for edge in graph.edges_of(block) {
            let mut arriving = along(graph, edge, &state);
            if let Some(live) = live.filter(|live| Some(&edge.to) <= live.block_of_inst.last()) {
                let entry = 2 * live.block_of_inst.partition_point(|&other| other < edge.to) as u32;
                arriving.retain(|vreg| covers(live.ranges_of(vreg), entry));
            }
            let changed = match &mut entries[edge.to] {
                Some(known) => known.meet(&arriving),
                unknown => unknown.replace(arriving).is_none(),
            };
            if changed {
                due.insert(rank(edge.to));
            }
        }
    }
    Ok(entries)
}

/// The state with each parameter of the edge's target wherever its argument is.
fn along(graph: &Graph, edge: &MEdge, state: &State) -> State {
    let mut next = state.clone();
    if edge.args.len() > 0 {
        next.rename(graph.list(graph.blocks[edge.to].params), graph.list(edge.args));
    }
    next
}

fn step(code: &Code, before: &[Operand], inst: &MInst, state: &mut State) -> Result<(), String> {
    let machine = code.machine;
    let register = |reg: Reg| Cells::of_units(machine.units(reg));
    let slot = |slot: i64, reg: Reg| Cells::of_slot(slot, machine.units(reg).count_ones());
    match (inst.opcode, code.operands(inst)) {
        (Opcode::Copy, [Operand::Reg(to), Operand::Reg(from)]) => state.copy(register(from.reg), register(to.reg)),
        (Opcode::Reload, &[Operand::Reg(to), Operand::Number(from)]) => {
            state.copy(slot(from, to.reg), register(to.reg))
        }
        (Opcode::Spill, &[Operand::Reg(from), Operand::Number(to)]) => {
            state.copy(register(from.reg), slot(to, from.reg))
        }
        _ => {
            constraints(machine, code, before, inst)?;
            let operands = || code.registers(inst).filter(|operand| operand.vreg != VReg::NONE);
            let is_missing = |operand: &&RegOperand| {
                operand.input() != VReg::NONE && !state.holds(register(operand.reg), operand.input())
            };
            if let Some(operand) = operands().find(is_missing) {
                let name = machine.registers[usize::from(operand.reg.0)].texts[0];
                return Err(format!("{name} does not hold v{}", operand.input().index()));
            }
            let by_call = if inst.marks.has(Marks::CALL) { !machine.convention.preserved_units } else { 0 };
            state.forget(by_call | machine.info(inst.opcode).map_or(0, |info| info.clobbers));
            operands()
                .filter(|operand| operand.role != Role::Use)
                .for_each(|operand| state.define(register(operand.reg), operand.vreg));
        }
    }
    Ok(())
}
fn constraints(machine: &Machine, code: &Code, before: &[Operand], inst: &MInst) -> Result<(), String> {
    let operands = || {
        inst.range().filter_map(|at| Some((at, code.pool[at].as_reg().filter(|operand| operand.vreg != VReg::NONE)?)))
    };
    let clobbers = machine.info(inst.opcode).map_or(0, |info| info.clobbers);
    for (at, operand) in operands() {
        let fixed = before.get(at).and_then(|given| given.as_reg()).map_or(Reg::NONE, |given| given.reg);
        let is_allowed = match fixed {
            Reg::NONE => {
                machine.class(operand.class).contains(operand.reg) && machine.units(operand.reg) & clobbers == 0
            }
            fixed => operand.reg == fixed,
        };
        if !is_allowed {
            return Err(format!("v{} is in a register that it may not have", operand.vreg.index()));
        }
        let clashes = |&(other_at, other): &(usize, RegOperand)| {
            let may_share = match (operand.role, other.role) {
                (Role::Use, _) | (Role::Out, Role::Use) => true,
                (Role::InOut, Role::Use) => other.vreg == operand.source,
                _ => false,
            };
            other_at != at && !may_share && machine.units(other.reg) & machine.units(operand.reg) != 0
        };
        if let Some((_, other)) = operands().find(clashes) {
            return Err(format!("v{} overwrites v{}", operand.vreg.index(), other.vreg.index()));
        }
    }
    Ok(())
}
