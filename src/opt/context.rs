//! What a pass is given besides its function.

use std::cell::OnceCell;
use std::rc::Rc;

use index_vec::IndexVec;

use super::{Settings, edit};
use crate::analysis::{Cfg, Dominators, Loops};
use crate::ir::{Block, Function, Globals, Op, Type};

pub struct Context<'a> {
    pub globals: &'a Globals,
    pub settings: &'a Settings<'a>,
    /// Whether any pass has said so.
    pub work_left: bool,
    graph: Option<Rc<Graph>>,
}

/// The analyses that depend only on a function's edges, each made when it is first asked for.
pub struct Graph {
    pub cfg: Cfg,
    dominators: OnceCell<Dominators>,
    loops: OnceCell<Loops>,
}

impl Graph {
    pub fn dominators(&self) -> &Dominators {
        self.dominators.get_or_init(|| Dominators::new(&self.cfg))
    }

    pub fn loops(&self, function: &Function) -> &Loops {
        self.loops.get_or_init(|| {
            if self.cfg.has_cycle() { Loops::new(function, &self.cfg, self.dominators()) } else { Loops::default() }
        })
    }
}

impl<'a> Context<'a> {
    pub fn new(globals: &'a Globals, settings: &'a Settings<'a>) -> Context<'a> {
        Context { globals, settings, work_left: false, graph: None }
    }

    /// The function's graph, which is kept until [`Context::edges_changed`].
    pub fn graph(&mut self, function: &Function) -> Rc<Graph> {
        let new = || Rc::new(Graph { cfg: Cfg::new(function), dominators: OnceCell::new(), loops: OnceCell::new() });
        let graph = self.graph.get_or_insert_with(new);
        debug_assert!(graph.cfg.describes(function));
        graph.clone()
    }

    /// Every pass that changes an edge ends with this, which removes the blocks that can no longer be reached.
    /// In what it gives, those have [`Block::NONE`].
    pub fn edges_changed(&mut self, function: &mut Function) -> IndexVec<Block, Block> {
        self.graph = None;
        edit::remove_unreachable_blocks(function)
    }

    /// As [`Context::edges_changed`], for a pass that knows which blocks can be reached.
    pub fn keep_blocks(&mut self, function: &mut Function, is_reached: impl Fn(Block) -> bool) {
        self.graph = None;
        let numbers = function.blocks.indices().map(|block| if is_reached(block) { block } else { Block::NONE });
        edit::remove_blocks(function, &mut numbers.collect());
    }

    /// The machine's cost of an operator, if it has the operator.
    pub fn cost(&self, op: Op, ty: Type) -> Option<u32> {
        (self.settings.costs.operator)(op, ty)
    }
}
