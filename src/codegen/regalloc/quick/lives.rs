//! What the quick allocator knows of each value beforehand, from one scan and with no dataflow.
//!
//! A definition comes before its uses in the code. So a value is live only from there to its last use, unless an
//! edge leads back into that stretch: then it may be live to the end of the run of cycles that overlap there.

use index_vec::IndexVec;

use crate::codegen::graph::Graph;
use crate::codegen::regalloc::liveness::{Range, entry_of, exit_of};
use crate::ir::Block;
use crate::machine::{Code, Reg, Role, VReg};

#[derive(Clone, Copy)]
pub struct Life {
    pub defined: u32,
    /// The position of its last use in the code, or 0 if it has none.
    pub last_use: u32,
    /// It is read beyond the run of blocks that inherit from the one that defines it.
    pub is_global: bool,
    /// A register that some instruction wants it in.
    pub hint: Reg,
}

#[derive(Default)]
pub struct Lives {
    pub of: IndexVec<VReg, Life>,
    /// For each block, how many edges lead to it, and the first and the last position at which one starts.
    pub arrivals: IndexVec<Block, (u32, Range)>,
    /// The units of the outputs that have a fixed register.
    pub written: u64,
    /// By ascending target: each position that an edge goes back to, and the end of its run of cycles.
    cycles: Vec<Range>,
}

impl Lives {
    pub fn compute(&mut self, graph: &Graph, code: &Code) {
        self.of.clear();
        self.of.resize(code.classes.len(), Life { defined: 0, last_use: 0, is_global: false, hint: Reg::NONE });
        self.arrivals.clear();
        self.arrivals.resize(graph.blocks.len(), (0, Range { from: u32::MAX, to: 0 }));
        for edge in &graph.edges {
            let (exit, (count, starts)) = (exit_of(graph, edge.from), &mut self.arrivals[edge.to]);
            (*count, *starts) = (*count + 1, Range { from: starts.from.min(exit), to: exit + 1 });
        }
        let (mut run_start, mut written) = (0, 0);
        for (block, data) in graph.blocks.iter_enumerated() {
            let (entry, exit) = (entry_of(graph, block), exit_of(graph, block));
            run_start = if self.inherits(graph, block) { run_start } else { entry };
            let lives = &mut self.of[..];
            let read = |life: &mut Life, position| {
                life.last_use = position;
                life.is_global |= life.defined < run_start;
            };
            graph.list(data.params).iter().for_each(|&param| lives[param].defined = entry);
            for (inst, position) in code.insts[data.insts.range()].iter().zip((entry + 1..).step_by(2)) {
                for operand in code.registers(inst) {
                    if let Some(life) = lives.get_mut(operand.input()) {
                        read(life, position);
                        life.hint = life.hint.min(operand.reg);
                    }
                    if operand.role != Role::Use {
                        written |= code.machine.units(operand.reg);
                        lives.get_mut(operand.vreg).into_iter().for_each(|life| life.defined = position);
                    }
                }
            }
            for edge in graph.edges_of(block) {
                // An argument is read after the block's last instruction.
                graph.list(edge.args).iter().for_each(|&arg| read(&mut lives[arg], exit + 1));
            }
        }
        self.written = written;
        self.find_cycles(graph);
    }

    /// Whether the block's only edge comes from the block before it, and has no arguments.
    #[inline]
    pub fn inherits(&self, graph: &Graph, block: Block) -> bool {
        let (count, starts) = self.arrivals[block];
        count == 1 && starts.to == entry_of(graph, block) && graph.blocks[block].params.len() == 0
    }

    fn find_cycles(&mut self, graph: &Graph) {
        self.cycles.clear();
        let arrivals = self.arrivals.iter_enumerated();
        let spans = arrivals.map(|(block, (_, starts))| Range { from: entry_of(graph, block), to: starts.to });
        let mut end = 0;
        for span in spans.filter(|span| span.from < span.to) {
            end = span.to.max(end);
            self.cycles.push(Range { from: span.from, to: end });
        }
        for index in (1..self.cycles.len()).rev() {
            if self.cycles[index].from <= self.cycles[index - 1].to {
                self.cycles[index - 1].to = self.cycles[index].to;
            }
        }
    }

    /// The positions outside which the value is sure to be dead.
    pub fn extent(&self, vreg: VReg) -> Range {
        let Life { defined, last_use, .. } = self.of[vreg];
        let earlier = &self.cycles[..self.cycles.partition_point(|cycle| cycle.from <= last_use)];
        let cycle = earlier.last().filter(|cycle| cycle.from > defined);
        Range { from: defined, to: cycle.map_or(last_use, |cycle| cycle.to.max(last_use)) }
    }
}
