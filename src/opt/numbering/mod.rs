//! Value numbering: one walk of the dominator tree that gives each computation the simplest value that equals it.
//!
//! An instruction is folded, looked up among those in scope, and rewritten by the algebra's rules and by what
//! is known of its operands' bits; whatever a rewrite makes takes the same road. Loads are looked up in [`memory`].
//! A branch's condition is known beyond it, and blocks that only untaken edges reach are skipped and dropped.
//!
//! The walk is in preorder, so leaving a subtree undoes its entries at no cost: an entry whose block does not
//! dominate the current one is out of scope for good, and the next of its kind takes its place.

mod bits;
mod conditions;
mod memory;
mod table;

use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;

use super::context::{Context, Graph};
use super::edit::{constant_edge, keep_only_edge, map_operands, remove_params, resolve};
use crate::analysis::{Aliases, Dominators, Pred};
use crate::generated::algebra;
use crate::interpret::{evaluate, fold};
use crate::ir::{Block, Function, Inst, Op, Rewriter, Type, Value};
use bits::Bits;
use memory::Memory;
use table::Table;

/// How deep rewrites may nest.
const MOST_REWRITES: u32 = 10;

/// Numbers each extended basic block on its own: a tree of blocks that have one predecessor each.
pub fn local(function: &mut Function, context: &mut Context) -> bool {
    run(function, context, false)
}

/// Numbers the whole function, so that values and loads are also reused beyond joins.
pub fn global(function: &mut Function, context: &mut Context) -> bool {
    run(function, context, true)
}

#[derive(Clone, Copy)]
struct ValueState {
    bits: Bits,
    block: Block,
    /// In the blocks that this one dominates, the value is the constant `equals`, or else not zero.
    known_in: Block,
    equals: Value,
    /// A parameter all of whose arguments are constants.
    constant_args: bool,
}

const UNSEEN: ValueState = ValueState {
    bits: Bits::UNKNOWN,
    block: Block::NONE,
    known_in: Block::NONE,
    equals: Value::NONE,
    constant_args: false,
};

#[derive(Clone, Copy, PartialEq)]
enum Exit {
    NotVisited,
    NotReached,
    Any,
    Only(u32),
}

struct Numbering<'a> {
    context: &'a Context<'a>,
    graph: &'a Graph,
    dominators: &'a Dominators,
    global: bool,
    /// The words 0 and 1.
    booleans: [Value; 2],
    aliases: Aliases<'a>,
    memory: Memory,
    table: Table,
    values: IndexVec<Value, ValueState>,
    exits: IndexVec<Block, Exit>,
    /// Entries are in scope from the blocks that this one dominates.
    scopes: IndexVec<Block, Block>,
    block: Block,
    /// The current block's instructions so far.
    kept: Vec<Value>,
    depth: u32,
}

/// Says whether a branch was decided.
fn run(function: &mut Function, context: &mut Context, global: bool) -> bool {
    let graph = context.graph(function);
    let dominators = graph.dominators();
    let mut numbering = Numbering {
        context,
        graph: &graph,
        dominators,
        global,
        booleans: [function.constant(Type::I32, 0), function.constant(Type::I32, 1)],
        aliases: Aliases::new(function, dominators.preorder(), context.globals),
        memory: Memory::new(function),
        table: Table::new(function),
        values: index_vec![UNSEEN; function.insts.len() + 32],
        exits: index_vec![Exit::NotVisited; function.blocks.len()],
        scopes: index_vec![Block::ENTRY; function.blocks.len()],
        block: Block::ENTRY,
        kept: Vec::with_capacity(32),
        depth: 0,
    };
    for &block in dominators.preorder() {
        numbering.exits[block] = numbering.visit_block(function, block);
    }
    let mut decided = false;
    for (block, exit) in numbering.exits.into_iter_enumerated() {
        if let Exit::Only(edge) = exit {
            keep_only_edge(function, block, edge);
            decided = true;
        }
    }
    if decided {
        context.edges_changed(function);
    }
    decided
}

impl Numbering<'_> {
    fn visit_block(&mut self, function: &mut Function, block: Block) -> Exit {
        self.block = block;
        if let Some(idom) = self.dominators.idom(block) {
            let mut preds = SmallVec::<[Pred; 4]>::new();
            self.live_preds(block).for_each(|pred| preds.push(pred));
            let enters = |pred: &Pred| !self.dominators.dominates(block, pred.block);
            if self.exits[idom] == Exit::NotReached || !preds.iter().any(enters) {
                return Exit::NotReached;
            }
            let extends = self.graph.cfg.preds(block).len() == 1;
            self.scopes[block] = if self.global || extends { self.scopes[idom] } else { block };
            self.memory.forget();
            // In a cycle with several entries, every edge that is left may come from a block yet to be visited.
            if self.exits[preds[0].block] != Exit::NotVisited {
                self.visit_params(function, &preds);
                self.enter_memory(function, &preds);
                if let [pred] = preds[..] {
                    self.learn_from_edge(function, pred);
                }
            }
        }
        let insts = std::mem::take(&mut function[block].insts);
        insts.iter().for_each(|&value| self.visit(function, value));
        let exit = self.visit_exit(function);
        function[block].insts = insts;
        function[block].insts.clear();
        function[block].insts.append(&mut self.kept);
        self.memory.leave(block);
        exit
    }

    /// The edges into `block` that may be taken, or that the walk has not come to.
    fn live_preds(&self, block: Block) -> impl Iterator<Item = Pred> {
        self.graph.cfg.preds(block).iter().copied().filter(|pred| match self.exits[pred.block] {
            Exit::NotReached => false,
            Exit::Only(edge) => edge == pred.edge,
            Exit::NotVisited | Exit::Any => true,
        })
    }

    fn visit_params(&mut self, function: &mut Function, preds: &[Pred]) {
        let mut replaced = false;
        for index in 0..function[self.block].params.len() {
            let param = function[self.block].params[index];
            let mut state = ValueState { bits: Bits::of_constant(function[param].ty, 0), block: self.block, ..UNSEEN };
            state.constant_args = true;
            let (mut first, mut differ, mut counts) = (None, false, false);
            for pred in preds {
                let arg = resolve(function, function[pred.block].edges[pred.edge as usize].args[index]);
                state.constant_args &= function[arg].op == Op::Const;
                if arg != param {
                    differ |= *first.get_or_insert(arg) != arg;
                    let counted = self.bits_of_count(function, param, arg, pred.block);
                    counts |= counted.is_some();
                    state.bits = state.bits.either(counted.unwrap_or_else(|| self.bits_ahead(function, arg)));
                }
            }
            if counts && !state.bits.is_natural(function[param].ty) {
                state.bits = Bits::UNKNOWN;
            }
            match first {
                Some(only) if !differ => {
                    function.replace(param, only);
                    replaced = true;
                }
                _ => *self.state(param) = state,
            }
        }
        if replaced {
            remove_params(function, &self.graph.cfg, self.block, |function, param| function[param].op == Op::Copy);
        }
    }

    #[inline]
    fn visit(&mut self, function: &mut Function, value: Value) {
        map_operands(function, value, |function, operand| self.operand(function, operand));
        let inst = function[value];
        let same = if inst.has_effect() {
            return self.visit_effect(function, value);
        } else if inst.op.is_load() {
            self.visit_load(function, value)
        } else {
            self.number(function, inst, Some(value))
        };
        if same != value {
            function.replace(value, same);
        }
    }

    fn visit_exit(&mut self, function: &mut Function) -> Exit {
        let (block, terminator) = (self.block, function[self.block].terminator);
        map_operands(function, terminator, |function, operand| self.operand(function, operand));
        if function[terminator].op == Op::Branch {
            self.simplify_branch(function);
        }
        // Arguments stay in their registers, although the constant that they equal may be known.
        for edge in 0..function[block].edges.len() {
            for index in 0..function[block].edges[edge].args.len() {
                function[block].edges[edge].args[index] = resolve(function, function[block].edges[edge].args[index]);
            }
        }
        constant_edge(function, block).map_or(Exit::Any, Exit::Only)
    }

    /// The value of a pure instruction or a division. If it has to be computed, `place` is where to.
    fn number(&mut self, function: &mut Function, mut inst: Inst, place: Option<Value>) -> Value {
        if let &[left, right] = inst.args()
            && function[left].op == Op::Const
            && let Some(op) = inst.op.swapped()
        {
            inst = Inst::new(op, inst.ty, &[right, left], inst.origin);
        }
        if let Some(same) = fold(function, &inst) {
            return same;
        }
        let anchor = table::anchor(function, &inst);
        if inst.op.is_comparison()
            && let Some(answer) = self.known_comparison(function, &inst, anchor)
        {
            return self.booleans[usize::from(answer)];
        }
        if let Some(same) = self.lookup(function, &inst, anchor) {
            return same;
        }
        let bits = self.bits_of(function, &inst);
        if self.depth < MOST_REWRITES {
            self.depth += 1;
            let simpler = (self.simplify_by_bits(function, &inst, bits))
                .or_else(|| algebra::simplify(function, inst, self))
                .or_else(|| self.fold_through_params(function, &inst));
            self.depth -= 1;
            if let Some(simpler) = simpler {
                return simpler;
            }
        }
        let value = place.unwrap_or_else(|| function.insts.push(inst));
        function[value] = inst;
        self.keep(value, bits);
        self.aliases.update(function, value);
        self.table.insert(function, value, anchor);
        value
    }

    #[inline]
    fn lookup(&self, function: &Function, inst: &Inst, anchor: Value) -> Option<Value> {
        self.table.find(function, inst, anchor).filter(|&value| {
            let home = self.values[value].block;
            self.dominators.dominates(home, self.block) && self.scopes[home] == self.scopes[self.block]
        })
    }

    #[inline]
    fn keep(&mut self, value: Value, bits: Bits) {
        *self.state(value) = ValueState { bits, block: self.block, ..UNSEEN };
        self.kept.push(value);
    }

    #[inline]
    fn state(&mut self, value: Value) -> &mut ValueState {
        if value.index() >= self.values.len() {
            self.values.resize(value.index() + 32, UNSEEN);
        }
        &mut self.values[value]
    }

    /// The constant that `inst` gives on every edge into the block whose parameters it uses.
    fn fold_through_params(&self, function: &mut Function, inst: &Inst) -> Option<Value> {
        const MOST: usize = 16;
        let mut home = None;
        for &operand in inst.args().iter().filter(|&&operand| function[operand].op != Op::Const) {
            let state = self.values.get(operand).filter(|state| state.constant_args)?;
            (*home.get_or_insert(state.block) == state.block).then_some(())?;
        }
        let home = home.filter(|&home| function[home].params.len().max(self.graph.cfg.preds(home).len()) <= MOST)?;
        let mut result = None;
        for pred in self.live_preds(home) {
            let args = &function[pred.block].edges[pred.edge as usize].args;
            let mut operands = [0; 3];
            for (bits, &operand) in operands.iter_mut().zip(inst.args()) {
                let position = function[home].params.iter().position(|&param| param == operand);
                *bits = function.as_constant(position.map_or(operand, |at| args[at]))?;
            }
            let bits = evaluate(inst.op, function.controlling_type(inst), &operands)?;
            (*result.get_or_insert(bits) == bits).then_some(())?;
        }
        Some(function.constant(inst.ty, result?))
    }
}

impl Rewriter for Numbering<'_> {
    fn emit(&mut self, function: &mut Function, inst: Inst) -> Value {
        self.number(function, inst, None)
    }
}
