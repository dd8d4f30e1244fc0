//! Proves an allocation, knowing nothing of how it was made.
//!
//! It runs the code on symbols: each unit of a register or slot holds a set of parts of values, a copy carries
//! the sets along, a definition replaces them, and where paths meet only what holds on all of them is kept.
//! At the fixed point every input must be in its register, and every operand must meet its constraints.

use std::collections::BTreeSet;

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use crate::codegen::graph::{Graph, MEdge};
use crate::ir::Block;
use crate::machine::{Code, MInst, Machine, Marks, Opcode, Operand, Reg, Role, VReg};

/// A unit of the registers below 64; above, unit `n % 64` of slot `n / 64 - 1`.
type Cell = u64;
/// Facts that a cell holds a value's unit of this index.
type State = BTreeSet<(Cell, VReg, u8)>;

/// `before` is the operand pool as selection left it.
pub fn check(graph: &Graph, code: &Code, before: &[Operand]) -> Result<(), String> {
    solve(graph, code, before).map(drop)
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
    for (block, state) in graph.blocks.iter().zip(solve(graph, code, before).unwrap_or_default()) {
        let mut state = state.unwrap_or_default();
        holders.on_entry.push(contents(&state, 0..64).into_iter().map(|(cell, vreg, _)| (1 << cell, vreg)).collect());
        for at in block.insts.range() {
            let inst = &code.insts[at];
            if step(code, before, inst, &mut state).is_ok()
                && let (Opcode::Copy | Opcode::Spill | Opcode::Reload, [Operand::Reg(end), _]) =
                    (inst.opcode, code.operands(inst))
            {
                let cell = Cell::from(code.machine.units(end.reg).trailing_zeros());
                holders.carried[at] = contents(&state, cell..cell + 1).into_iter().map(|fact| fact.1).collect();
            }
        }
    }
    holders
}

/// The state on entry to each block.
fn solve(graph: &Graph, code: &Code, before: &[Operand]) -> Result<IndexVec<Block, Option<State>>, String> {
    let mut entries: IndexVec<Block, Option<State>> = index_vec![None; graph.blocks.len()];
    entries[Block::ENTRY] = Some(State::new());
    // A block on an edge is due with the block that it leads to.
    let rank = |block: Block| match graph.edges_of(block) {
        [edge] if block.index() > 0 && graph.blocks[block].insts.start > graph.blocks[edge.to].insts.start => {
            (edge.to, false, block)
        }
        _ => (block, true, block),
    };
    let mut due = BTreeSet::from([rank(Block::ENTRY)]);
    while let Some((_, _, block)) = due.pop_first() {
        let mut state = entries[block].clone().unwrap_or_default();
        for (index, inst) in code.insts[graph.blocks[block].insts.range()].iter().enumerate() {
            // States only shrink, so what fails now would fail at the fixed point.
            step(code, before, inst, &mut state)
                .map_err(|why| format!("block {}, instruction {index} ({:?}): {why}", block.index(), inst.opcode))?;
        }
        for edge in graph.edges_of(block) {
            let arriving = along(graph, edge, &state);
            let known = &mut entries[edge.to];
            if known.as_ref().is_none_or(|known| !known.is_subset(&arriving)) {
                *known = Some(known.take().map_or_else(|| arriving.clone(), |known| &known & &arriving));
                due.insert(rank(edge.to));
            }
        }
    }
    Ok(entries)
}

/// The state with each parameter of the edge's target wherever its argument is.
fn along(graph: &Graph, edge: &MEdge, state: &State) -> State {
    if edge.args.len() == 0 {
        return state.clone();
    }
    let params = graph.list(graph.blocks[edge.to].params);
    let mut heirs: FxHashMap<VReg, (bool, Vec<VReg>)> =
        params.iter().map(|&param| (param, (true, Vec::new()))).collect();
    params.iter().zip(graph.list(edge.args)).for_each(|(&param, &arg)| heirs.entry(arg).or_default().1.push(param));
    let mut next = State::new();
    for &(cell, vreg, part) in state {
        let (is_replaced, heirs) = heirs.get(&vreg).map_or((false, &[][..]), |entry| (entry.0, &entry.1[..]));
        next.extend(heirs.iter().chain((!is_replaced).then_some(&vreg)).map(|&name| (cell, name, part)));
    }
    next
}

fn cells(units: u64) -> impl Iterator<Item = Cell> {
    std::iter::successors(Some(units), |rest| Some(rest & rest.wrapping_sub(1)))
        .take_while(|&rest| rest != 0)
        .map(|rest| rest.trailing_zeros().into())
}

fn contents(state: &State, cells: std::ops::Range<Cell>) -> Vec<(Cell, VReg, u8)> {
    state.range((cells.start, VReg::new(0), 0)..(cells.end, VReg::new(0), 0)).copied().collect()
}

fn clear(state: &mut State, cells: std::ops::Range<Cell>) {
    for fact in contents(state, cells) {
        state.remove(&fact);
    }
}

fn copy(state: &mut State, from: Vec<Cell>, to: Vec<Cell>) {
    let moved = from.iter().zip(&to).flat_map(|(&from, &to)| {
        contents(state, from..from + 1).into_iter().map(move |(_, vreg, part)| (to, vreg, part))
    });
    let moved: Vec<_> = moved.collect();
    to.into_iter().for_each(|cell| clear(state, cell..cell + 1));
    state.extend(moved);
}

fn step(code: &Code, before: &[Operand], inst: &MInst, state: &mut State) -> Result<(), String> {
    let machine = code.machine;
    let of_register = |reg: Reg| cells(machine.units(reg)).collect::<Vec<_>>();
    let of_slot =
        |slot: i64, reg: Reg| (0..of_register(reg).len() as u64).map(|unit| 64 * (slot as u64 + 1) + unit).collect();
    match (inst.opcode, code.operands(inst)) {
        (Opcode::Copy, [Operand::Reg(to), Operand::Reg(from)]) => {
            copy(state, of_register(from.reg), of_register(to.reg))
        }
        (Opcode::Reload, &[Operand::Reg(to), Operand::Number(slot)]) => {
            copy(state, of_slot(slot, to.reg), of_register(to.reg))
        }
        (Opcode::Spill, &[Operand::Reg(from), Operand::Number(slot)]) => {
            copy(state, of_register(from.reg), of_slot(slot, from.reg))
        }
        _ => {
            constraints(machine, code, before, inst)?;
            let operands = || code.registers(inst).filter(|operand| operand.vreg != VReg::NONE);
            for operand in operands().filter(|operand| operand.input() != VReg::NONE) {
                if !cells(machine.units(operand.reg))
                    .zip(0..)
                    .all(|(cell, part)| state.contains(&(cell, operand.input(), part)))
                {
                    return Err(format!(
                        "{} does not hold v{}",
                        machine.registers[usize::from(operand.reg.0)].texts[0],
                        operand.input().index()
                    ));
                }
            }
            let by_call = if inst.marks.has(Marks::CALL) { !machine.convention.preserved_units } else { 0 };
            let lost = by_call | machine.info(inst.opcode).map_or(0, |info| info.clobbers);
            cells(lost).for_each(|cell| clear(state, cell..cell + 1));
            for operand in operands().filter(|operand| operand.role != Role::Use) {
                for (cell, part) in cells(machine.units(operand.reg)).zip(0..) {
                    clear(state, cell..cell + 1);
                    state.insert((cell, operand.vreg, part));
                }
            }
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
        let clashes = |&(other_at, other): &(usize, crate::machine::RegOperand)| {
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
