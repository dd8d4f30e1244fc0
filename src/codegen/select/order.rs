//! The machine graph's blocks and edges: reverse postorder, rearranged so that each loop is contiguous.

use index_vec::{IndexVec, index_vec};

use crate::analysis::{Cfg, Dominators, Loops};
use crate::codegen::Emitter;
use crate::codegen::graph::{Graph, LoopId, LoopSpan, MBlock, MEdge, Span};
use crate::codegen::lower::Lowered;
use crate::ir::{Block, Function, Op};

/// The graph without instructions, the IR block of each of its blocks, and the block that dominates each loop.
pub fn graph(
    emitter: &Emitter<'_>,
    function: &Function,
    lowered: Lowered,
) -> (Graph, IndexVec<Block, Block>, IndexVec<LoopId, Block>) {
    let Lowered { cfg, frame, mut tables } = lowered;
    let machine = emitter.machine;
    let frame_pointer = machine.frame.frame_pointer.filter(|_| emitter.settings.keep_frame_pointer);
    let pointers = machine.class(machine.class_holding(machine.layout.pointer));
    let mut spare = machine
        .convention
        .preserved
        .iter()
        .copied()
        .filter(|&reg| pointers.contains(reg) && Some(reg) != frame_pointer);
    let base = spare.next().filter(|_| frame.dynamic).unwrap_or(machine.frame.stack_pointer);
    let mut graph = Graph {
        blocks: index_vec![MBlock { frequency: 1.0, ..MBlock::default() }; cfg.rpo().len()],
        edges: IndexVec::with_capacity(cfg.rpo().len() * 2),
        lists: Vec::new(),
        loops: IndexVec::new(),
        tables: vec![(Block::NONE, Vec::new()); tables.len()],
        frame,
        base,
        reserved: machine.units(base) | frame_pointer.map_or(0, |reg| machine.units(reg)),
    };
    let mut number: IndexVec<Block, Block> = index_vec![Block::NONE; function.blocks.len()];
    let hosts = if cfg.has_cycle() && emitter.settings.optimise {
        number_by_loops(function, &cfg, &mut graph, &mut number)
    } else {
        cfg.rpo().iter().enumerate().for_each(|(index, &block)| number[block] = Block::new(index));
        IndexVec::new()
    };
    let mut order = index_vec![Block::NONE; cfg.rpo().len()];
    cfg.rpo().iter().for_each(|&block| order[number[block]] = block);
    for (from, &source) in order.iter_enumerated() {
        let (data, start) = (&function[source], graph.edges.len());
        graph.edges.extend(data.edges.iter().map(|edge| MEdge {
            from,
            to: number[edge.to],
            args: Span::default(),
            frequency: 1.0,
        }));
        graph.blocks[from].edges = Span::new(start, graph.edges.len());
        if function[data.terminator].op == Op::Table {
            let table = function[data.terminator].data() as usize;
            graph.tables[table] = (from, std::mem::take(&mut tables[table]));
        }
    }
    (graph, order, hosts)
}

/// Each loop reserves a run of numbers within its parent's when its header is met.
fn number_by_loops(
    function: &Function,
    cfg: &Cfg,
    graph: &mut Graph,
    number: &mut IndexVec<Block, Block>,
) -> IndexVec<LoopId, Block> {
    let dominators = Dominators::new(cfg);
    let loops = Loops::new(function, cfg, &dominators);
    let (mut next_in, mut next_outside) = (vec![0; loops.all().len()], 0);
    for &block in cfg.rpo() {
        let inner = loops.innermost(block);
        if let Some(id) = inner.filter(|&id| loops.header(id) == block) {
            let next = loops.parent(id).map_or(&mut next_outside, |parent| &mut next_in[parent.index()]);
            *next += loops.blocks(id).len();
            next_in[id.index()] = *next - loops.blocks(id).len();
        }
        let next = inner.map_or(&mut next_outside, |id| &mut next_in[id.index()]);
        number[block] = Block::new(*next);
        *next += 1;
    }
    let mut by_header: Vec<_> = loops.all().collect();
    by_header.sort_unstable_by_key(|&id| number[loops.header(id)]);
    let mut hosts = IndexVec::new();
    for id in by_header {
        let header = number[loops.header(id)];
        let parent = loops.parent(id).and_then(|parent| graph.blocks[number[loops.header(parent)]].innermost);
        let own = graph.loops.push(LoopSpan { header, end: header + loops.blocks(id).len(), parent });
        loops.own_blocks(id).iter().for_each(|&block| graph.blocks[number[block]].innermost = Some(own));
        hosts.push(number[dominators.idom(loops.header(id)).unwrap_or(Block::ENTRY)]);
    }
    hosts
}
