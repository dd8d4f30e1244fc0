//! Shrink-wrapping. A block has a frame if it needs one or can follow a block that does. The prologue goes on
//! the edges into that part, so a path that returns before it pays nothing. Rare returns share an epilogue.

use index_vec::{IndexVec, index_vec};

use super::frame::Frame;
use crate::codegen::Settings;
use crate::codegen::graph::{Graph, Span};
use crate::ir::Block;
use crate::machine::{Code, Marks, Opcode, Role};

/// With more copies than this, the prologue stays at the entry.
const MAX_PROLOGUES: usize = 3;
/// A return that is taken at least this often keeps an epilogue of its own.
const OWN_EPILOGUE_FREQUENCY: f32 = 0.3;

pub struct Usage {
    /// The units that the function writes.
    pub written: u64,
    needs_frame: IndexVec<Block, bool>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    Without,
    /// The block starts with the prologue.
    Opens,
    Within,
}

pub type Wrapping = IndexVec<Block, Framing>;

pub fn survey(graph: &Graph, code: &Code) -> Usage {
    if let Some(written) = graph.frame.written {
        return Usage { written, needs_frame: index_vec![true; graph.blocks.len()] };
    }
    let machine = code.machine;
    let saved = machine.convention.preserved_units | machine.frame.link.map_or(0, |link| machine.units(link));
    let mut usage = Usage { written: 0, needs_frame: IndexVec::with_capacity(graph.blocks.len()) };
    for block in &graph.blocks {
        let (mut written, mut uses_stack) = (0, false);
        for inst in &code.insts[block.insts.range()] {
            uses_stack |=
                inst.marks.has(Marks::CALL) || matches!(inst.opcode, Opcode::Spill | Opcode::Reload | Opcode::Incoming);
            written |= machine.info(inst.opcode).map_or(0, |info| info.clobbers);
            for operand in code.registers(inst) {
                uses_stack |= operand.reg == graph.base;
                written |= if operand.role == Role::Use { 0 } else { machine.units(operand.reg) };
            }
        }
        usage.written |= written;
        usage.needs_frame.push(uses_stack || written & saved != 0);
    }
    usage
}

pub fn place_frame(
    graph: &mut Graph,
    code: &mut Code,
    usage: Usage,
    frame: &Frame,
    settings: Settings<'_>,
) -> Wrapping {
    if frame.is_empty() {
        return index_vec![Framing::Without; graph.blocks.len()];
    }
    let mut framed = usage.needs_frame;
    framed[Block::ENTRY] |= settings.keep_frame_pointer || graph.frame.dynamic;
    if framed.contains(&false) {
        graph.spread(&mut framed);
    }
    let mut doors: Vec<Block> =
        graph.edges.iter().filter(|edge| !framed[edge.from] && framed[edge.to]).map(|edge| edge.to).collect();
    doors.sort_unstable();
    doors.dedup();
    let leaves_early = graph.blocks.indices().any(|block| !framed[block] && graph.edges_of(block).is_empty());
    let mut wrapping: Wrapping =
        framed.iter().map(|&framed| if framed { Framing::Within } else { Framing::Without }).collect();
    if leaves_early && doors.len() <= MAX_PROLOGUES {
        for door in doors {
            let entering: Vec<_> = graph
                .edges
                .indices()
                .filter(|&id| graph.edges[id].to == door && wrapping[graph.edges[id].from] == Framing::Without)
                .collect();
            let frequency = entering.iter().map(|&id| graph.edges[id].frequency).sum();
            let prologue = graph.add_jump_block(
                single(code, Opcode::Jump),
                door,
                Span::default(),
                frequency,
                graph.blocks[door].live_in,
            );
            entering.into_iter().for_each(|id| graph.edges[id].to = prologue);
            wrapping.push(Framing::Opens);
        }
    } else {
        wrapping.raw.fill(Framing::Within);
        wrapping[Block::ENTRY] = Framing::Opens;
    }
    if frame.epilogue_length() > 1 {
        share_epilogue(graph, code, &mut wrapping, settings.optimise);
    }
    wrapping
}

fn single(code: &mut Code, opcode: Opcode) -> Span {
    code.pseudo(opcode, &[]);
    Span::new(code.insts.len() - 1, code.insts.len())
}

fn share_epilogue(graph: &mut Graph, code: &mut Code, wrapping: &mut Wrapping, optimise: bool) {
    let last = |graph: &Graph, block: Block| graph.blocks[block].insts.end as usize - 1;
    let is_return =
        |&block: &Block| wrapping[block] == Framing::Within && code.insts[last(graph, block)].opcode == Opcode::Return;
    let mut returns: Vec<_> = graph.blocks.indices().filter(is_return).collect();
    // The most frequent return runs into the shared epilogue.
    returns.sort_by(|&a, &b| graph.blocks[b].frequency.total_cmp(&graph.blocks[a].frequency));
    let first = returns.first().copied();
    returns
        .retain(|&block| Some(block) == first || !optimise || graph.blocks[block].frequency < OWN_EPILOGUE_FREQUENCY);
    if returns.len() < 2 {
        return;
    }
    let results = returns.iter().map(|&block| code.insts[last(graph, block)]).max_by_key(|inst| inst.range().len());
    let start = code.insts.len();
    code.insts.extend(results);
    let live_in = code.registers(&code.insts[start]).fold(0, |units, operand| units | code.machine.units(operand.reg));
    let frequency = returns.iter().map(|&block| graph.blocks[block].frequency).sum();
    let shared = graph.blocks.push(crate::codegen::graph::MBlock {
        insts: Span::new(start, start + 1),
        frequency,
        live_in,
        ..Default::default()
    });
    wrapping.push(Framing::Within);
    for from in returns {
        code.insts[last(graph, from)].opcode = Opcode::Jump;
        let edge = graph.edges.push(crate::codegen::graph::MEdge {
            from,
            to: shared,
            args: Span::default(),
            frequency: graph.blocks[from].frequency,
        });
        graph.blocks[from].edges = Span::new(edge.index(), edge.index() + 1);
    }
}
