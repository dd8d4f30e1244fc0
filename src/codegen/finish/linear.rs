//! Writes the blocks in their order as one list: labels where something jumps, jumps where a block does not fall
//! through, the prologue and epilogues, and the machine's own instructions for copies and spills.

use index_vec::{IndexVec, index_vec};

use super::frame::Frame;
use super::wrap::{Framing, Wrapping};
use crate::codegen::graph::{Graph, MBlock};
use crate::ir::Block;
use crate::machine::{Code, Hook, MInst, Marks, Opcode, Operand, Unwind};

/// A loop is aligned if it goes round at least this often for each call, and for each time that code falls into it.
const ALIGN_TRIPS: f32 = 3.0;

/// How a block ends: the target of its conditional branch, whether that is its second edge, and the target of its jump.
#[derive(Clone, Copy, Default)]
struct Exit {
    branch: Option<(Block, bool)>,
    jump: Option<Block>,
}

#[derive(Clone, Copy)]
pub struct Needs {
    pub aligned_loops: bool,
    /// Otherwise spills and reloads are left for the emitter, which is faster at them.
    pub expanded_spills: bool,
}

pub fn write(
    graph: &Graph,
    code: &mut Code,
    input: &[MInst],
    order: &[Block],
    wrapping: &Wrapping,
    frame: &Frame,
    needs: Needs,
) {
    let exits: Vec<_> =
        (0..order.len()).map(|index| exit(graph, code, input, order[index], order.get(index + 1).copied())).collect();
    let mut is_target = index_vec![false; graph.blocks.len()];
    for (&block, exit) in order.iter().zip(&exits) {
        exit.jump.into_iter().chain(exit.branch.map(|branch| branch.0)).for_each(|to| is_target[to] = true);
        if input[graph.blocks[block].insts.end as usize - 1].marks.has(Marks::LEAVES) {
            graph.edges_of(block).iter().for_each(|edge| is_target[edge.to] = true);
        }
    }
    let aligned = if needs.aligned_loops { hot_loop_tops(graph, order) } else { IndexVec::new() };
    // What unwinders have been told: whether the frame is there, and whether registers are saved.
    let (mut told_framed, mut told_saved) = (false, false);
    for (&block, exit) in order.iter().zip(exits) {
        let (data, framing) = (&graph.blocks[block], wrapping[block]);
        code.origin = input[data.insts.start as usize].origin;
        if aligned.get(block) == Some(&true) {
            code.pseudo(Opcode::AlignLoop, &[]);
        }
        if is_target[block] {
            code.pseudo(Opcode::Label, &[Operand::Label(block)]);
        }
        let is_framed = framing == Framing::Within;
        if told_framed != is_framed {
            frame.describe_address(code, is_framed);
        }
        if told_saved != is_framed {
            frame.describe_saved(code, if is_framed { Unwind::Saved } else { Unwind::Restored });
        }
        if framing == Framing::Opens {
            frame.prologue(code);
        }
        (told_framed, told_saved) = (framing != Framing::Without, framing != Framing::Without);
        let Some((&last, body)) = input[data.insts.range()].split_last() else { continue };
        body.iter().for_each(|&inst| instruction(code, frame, inst, needs));
        code.origin = last.origin;
        if told_framed && (last.opcode == Opcode::Return || last.marks.has(Marks::TAIL_CALL)) {
            frame.epilogue(code);
            told_framed = false;
        }
        end_block(code, last, exit);
    }
}

fn hot_loop_tops(graph: &Graph, order: &[Block]) -> IndexVec<Block, bool> {
    let mut place = index_vec![0; graph.blocks.len()];
    order.iter().enumerate().for_each(|(index, &block)| place[block] = index);
    let mut arrivals: IndexVec<Block, (f32, f32)> = index_vec![(0.0, 0.0); graph.blocks.len()];
    for &block in order {
        for edge in graph.edges_of(block) {
            let (from_below, from_above) = &mut arrivals[edge.to];
            *from_below += if place[edge.to] <= place[block] { edge.frequency } else { 0.0 };
            *from_above += if place[edge.to] == place[block] + 1 { edge.frequency } else { 0.0 };
        }
    }
    let goes_round = |((below, above), data): ((f32, f32), &MBlock)| {
        below >= ALIGN_TRIPS * above.max(1.0) && below > 0.5 * data.frequency
    };
    arrivals.into_iter().zip(&graph.blocks).map(goes_round).collect()
}

fn exit(graph: &Graph, code: &Code, input: &[MInst], block: Block, next: Option<Block>) -> Exit {
    let last = &input[graph.blocks[block].insts.end as usize - 1];
    let unless_next = |to: Block| Some(to).filter(|&to| Some(to) != next);
    match graph.edges_of(block) {
        _ if last.marks.has(Marks::LEAVES) => Exit::default(),
        [only] => Exit { branch: None, jump: unless_next(only.to) },
        [yes, no] => {
            let is_better_inverted = Some(yes.to) == next || Some(no.to) != next && no.frequency > yes.frequency;
            let inverts = is_better_inverted && has_condition(code, last);
            let (taken, other) = if inverts { (no, yes) } else { (yes, no) };
            Exit { branch: Some((taken.to, inverts)), jump: unless_next(other.to) }
        }
        _ => Exit::default(),
    }
}

pub fn has_condition(code: &Code, branch: &MInst) -> bool {
    code.operands(branch).iter().any(|operand| matches!(operand, Operand::Condition(_)))
}

/// Points a branch at `target`, with the opposite condition if `inverts`.
pub fn aim(code: &mut Code, branch: &MInst, target: Block, inverts: bool) {
    for operand in &mut code.pool[branch.range()] {
        match operand {
            Operand::Label(label) => *label = target,
            _ if inverts => *operand = operand.opposite(),
            _ => {}
        }
    }
}

pub fn jump(code: &mut Code, target: Block) {
    code.hook(Hook::Jump, &[Operand::Label(target)]);
    code.mark(Marks::LEAVES);
}

fn end_block(code: &mut Code, last: MInst, exit: Exit) {
    match last.opcode {
        Opcode::Jump => {}
        Opcode::Return => {
            code.hook(Hook::Return, &[]);
            let results: smallvec::SmallVec<[Operand; 4]> = code.operands(&last).into();
            code.insts.pop().into_iter().for_each(|inst| code.repeat(inst, &results));
            code.mark(Marks::RETURN);
            code.mark(Marks::LEAVES);
        }
        _ => {
            exit.branch.into_iter().for_each(|(target, inverts)| aim(code, &last, target, inverts));
            code.insts.push(last);
        }
    }
    exit.jump.into_iter().for_each(|target| jump(code, target));
}

#[inline]
fn instruction(code: &mut Code, frame: &Frame, inst: MInst, needs: Needs) {
    if let Opcode::Real(_) = inst.opcode {
        return code.insts.push(inst);
    }
    code.origin = inst.origin;
    match (inst.opcode, code.operands(&inst)) {
        (Opcode::Copy, &[to @ Operand::Reg(reg), from]) => code.hook(Hook::Copy(reg.class), &[to, from]),
        (Opcode::Spill | Opcode::Reload, &[_, Operand::Number(slot)]) => {
            code.pool[inst.range().start + 1] = Operand::Number(frame.spill_offset(slot));
            if needs.expanded_spills { code.expand_slot_access(inst, frame.base) } else { code.insts.push(inst) }
        }
        (Opcode::Incoming, &[to]) => {
            let [base, offset] = frame.incoming();
            code.hook(Hook::Offset, &[to, base, offset]);
        }
        _ => {}
    }
}
