//! Copies of one function's code between the stages, kept only for `retile explain`.

use super::Emitter;
use super::graph::Graph;
use super::regalloc::{self, Holders};
use crate::ir::{Block, Function};
use crate::machine::{Code, Log, MInst, Operand, VReg};

/// Filled in by [`Emitter::function`] when it is in the [`super::Scratch`].
#[derive(Default)]
pub struct Trace {
    pub lowered: Option<Function>,
    pub log: Log,
    pub selected: Snapshot,
    pub allocated: Snapshot,
    /// Of the allocated code.
    pub holders: Holders,
    /// It has labels, and no blocks.
    pub finished: Snapshot,
    /// What starts each of the function's labels.
    pub label_stem: String,
}

#[derive(Default)]
pub struct Snapshot {
    pub blocks: Vec<TracedBlock>,
    pub insts: Vec<MInst>,
    pub pool: Vec<Operand>,
}

pub struct TracedBlock {
    /// In [`Snapshot::insts`].
    pub insts: std::ops::Range<usize>,
    pub params: Vec<VReg>,
    /// Each with its arguments.
    pub edges: Vec<(Block, Vec<VReg>)>,
    pub frequency: f32,
}

impl Snapshot {
    #[cold]
    pub(super) fn new(graph: &Graph, code: &Code) -> Snapshot {
        let blocks = graph.blocks.iter_enumerated().map(|(block, data)| TracedBlock {
            insts: data.insts.range(),
            params: graph.list(data.params).to_vec(),
            edges: graph.edges_of(block).iter().map(|edge| (edge.to, graph.list(edge.args).to_vec())).collect(),
            frequency: data.frequency,
        });
        Snapshot { blocks: blocks.collect(), insts: code.insts.clone(), pool: code.pool.clone() }
    }
}

impl Trace {
    #[cold]
    pub(super) fn after_allocation(&mut self, graph: &Graph, code: &Code) {
        self.allocated = Snapshot::new(graph, code);
        self.holders = regalloc::holders(graph, code, &self.selected.pool);
    }

    #[cold]
    pub(super) fn at_end(&mut self, emitter: &Emitter<'_>, function: Function, index: usize, code: &mut Code) {
        self.finished = Snapshot { blocks: Vec::new(), insts: code.insts.clone(), pool: code.pool.clone() };
        self.log = *code.log.take().unwrap_or_default();
        self.lowered = Some(function);
        self.label_stem = format!("{}{index}_", emitter.names.prefix);
    }
}
