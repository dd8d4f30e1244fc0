//! A read-only view of a function as it was written: statements that read and write named variables.

use index_vec::{IndexVec, index_vec};

use crate::analysis::Cfg;
use crate::ir::{self, Function, Globals, Op, Origin, Type, Value};
use crate::read::{self, Sources};
use crate::{Error, Target};

/// One function, for an analysis to read.
///
/// Blocks, statements and variables are each numbered from 0, in the order of the input. Block 0 is the entry.
#[derive(Clone, Debug)]
pub struct Listing {
    name: String,
    variables: Vec<Variable>,
    blocks: Vec<Block>,
    pub(crate) cfg: Cfg,
}

/// A temporary of the input. It may be written any number of times.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Variable {
    /// Its name, without the `%`.
    pub name: String,
    /// The type of what it holds.
    pub ty: Type,
}

/// A basic block.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Block {
    /// Its position in [`Listing::blocks`].
    pub index: usize,
    /// Its label, without the `@`.
    pub name: String,
    /// An [`Op::Param`] for each phi (in the entry block, for each parameter), the instructions, and the jump.
    pub statements: Vec<Statement>,
    /// Where the jump may lead. A branch takes the first edge if its operand is not 0.
    pub edges: Vec<Edge>,
}

/// A way out of a block.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Edge {
    /// The index of the block that it leads to.
    pub to: usize,
    /// The variable of each phi there, and what it gets along this edge. They are all set at once.
    pub phis: Vec<(usize, Operand)>,
}

/// One instruction.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Statement {
    /// Its position in [`Listing::statements`].
    pub index: usize,
    /// The variable that it writes.
    pub result: Option<usize>,
    /// What it does.
    pub op: Op,
    /// The type at which it works: that of its result, or for a comparison, store or jump that of its first operand.
    pub ty: Type,
    /// A call has the callee first. A jump has its own operand, and then all that its edges give to phis.
    pub operands: Vec<Operand>,
    /// Its line in the input, from 1.
    pub line: usize,
    pub(crate) has_effect: bool,
    pub(crate) origin: Origin,
}

/// What a statement reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Operand {
    /// An index into [`Listing::variables`].
    Variable(usize),
    /// An integer, sign-extended, or the bits of a float.
    Constant(i64),
    /// An address in a function or data.
    Symbol {
        /// Tells one symbol from another.
        symbol: usize,
        /// In bytes.
        offset: i64,
    },
    /// An address in a stack slot.
    Slot {
        /// Tells one slot from another.
        slot: usize,
        /// In bytes.
        offset: i64,
    },
}

impl Statement {
    /// The variables among its operands.
    pub fn reads(&self) -> impl Iterator<Item = usize> {
        self.operands.iter().filter_map(|operand| match *operand {
            Operand::Variable(variable) => Some(variable),
            _ => None,
        })
    }
}

impl Listing {
    /// Every function of a file of IL or LLVM IR. `file_name` is for messages, and `target` gives the width of a pointer.
    pub fn parse(target: Target, file_name: &str, text: impl Into<Vec<u8>>) -> Result<Vec<Listing>, Error> {
        let mut sources = Sources::default();
        sources.add(file_name, text.into().into())?;
        let module = read::read(&sources, target.0.layout, &read::Settings::as_written(target))?;
        Ok(module.functions.iter().map(|function| Listing::new(function, &module.globals, &sources)).collect())
    }

    /// `function` was read from `sources` with its names kept.
    pub(crate) fn new(function: &Function, globals: &Globals, sources: &Sources) -> Listing {
        let mut holders = index_vec![Value::NONE; function.insts.len()];
        function.assignments.iter().for_each(|&(definition, variable)| holders[definition] = variable);
        let numbers = index_vec![None; function.insts.len()];
        let mut lister = Lister { function, sources, holders, numbers, variables: Vec::new(), statement_count: 0 };
        let blocks = function.blocks.indices().map(|block| lister.block(block)).collect();
        let name = String::from_utf8_lossy(&globals.symbols[function.name].name).into();
        Listing { name, variables: lister.variables, blocks, cfg: Cfg::new(function) }
    }

    /// The function's name, without the `$`.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Every variable.
    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    /// Every block, reachable or not.
    pub fn blocks(&self) -> &[Block] {
        &self.blocks
    }

    /// Every statement of every block.
    pub fn statements(&self) -> impl Iterator<Item = &Statement> {
        self.blocks.iter().flat_map(|block| &block.statements)
    }

    /// The blocks that a path from the entry reaches, in reverse postorder.
    pub fn reachable(&self) -> impl Iterator<Item = &Block> {
        self.cfg.rpo().iter().map(|block| &self.blocks[block.index()])
    }

    /// The edges into `block` from reachable blocks, each with its source.
    pub(crate) fn incoming(&self, block: &Block) -> impl Iterator<Item = (&Block, &Edge)> {
        self.cfg.preds(ir::Block::new(block.index)).iter().map(|pred| {
            let from = &self.blocks[pred.block.index()];
            (from, &from.edges[pred.edge as usize])
        })
    }
}

struct Lister<'a> {
    function: &'a Function,
    sources: &'a Sources,
    /// The [`Op::Var`] that each definition sets.
    holders: IndexVec<Value, Value>,
    numbers: IndexVec<Value, Option<usize>>,
    variables: Vec<Variable>,
    statement_count: usize,
}

impl<'a> Lister<'a> {
    fn name(&self, value: Value) -> Option<&'a str> {
        self.function.names.as_ref()?.values.get(&value).map(|name| &**name)
    }

    /// Whether no line stands for this value: the low half of a long that is used as a word, or the word that a
    /// comparison gives before it is widened.
    fn is_implicit(&self, value: Value) -> bool {
        let op = self.function[value].op;
        let is_named = self.holders[value] != Value::NONE || self.name(value).is_some();
        !is_named && (op == Op::Trunc || op.is_comparison() && self.is_widened(value))
    }

    fn is_widened(&self, value: Value) -> bool {
        let (inst, next) = (&self.function[value], self.function.insts.get(value + 1));
        next.is_some_and(|next| next.op == Op::Zext32 && next.arg(0) == value && next.origin == inst.origin)
    }

    fn variable(&mut self, value: Value) -> usize {
        let value = if self.holders[value] == Value::NONE { value } else { self.holders[value] };
        let name = self.name(value);
        *self.numbers[value].get_or_insert_with(|| {
            let name = name.map_or_else(|| format!(".{}", value.index()), String::from);
            self.variables.push(Variable { name, ty: self.function[value].ty });
            self.variables.len() - 1
        })
    }

    fn operand(&mut self, value: Value) -> Operand {
        let value = if self.is_implicit(value) { self.function[value].arg(0) } else { value };
        let inst = &self.function[value];
        match inst.op {
            Op::Const => Operand::Constant(inst.number()),
            Op::Addr => Operand::Symbol { symbol: inst.symbol().index(), offset: inst.number() },
            Op::Slot => Operand::Slot { slot: inst.slot().index(), offset: inst.number() },
            _ => Operand::Variable(self.variable(value)),
        }
    }

    fn statement(&mut self, value: Value) -> Statement {
        let (function, index) = (self.function, self.statement_count);
        self.statement_count += 1;
        let result = (function[value].ty != Type::Void).then(|| self.variable(value));
        let value = match function[value].args() {
            &[inner] if function[inner].op.is_comparison() && self.is_implicit(inner) => inner,
            _ => value,
        };
        let inst = &function[value];
        let line = self.sources.line(inst.origin).map_or(0, |(line, _)| line);
        let operands = function.operands(value).iter().map(|&operand| self.operand(operand)).collect();
        let (ty, has_effect) = (function.controlling_type(inst), inst.has_effect());
        Statement { index, result, op: inst.op, ty, operands, line, has_effect, origin: inst.origin }
    }

    fn block(&mut self, block: ir::Block) -> Block {
        let function = self.function;
        let data = &function[block];
        let mut statements = Vec::with_capacity(data.params.len() + data.insts.len() + 1);
        for &value in data.params.iter().chain(&data.insts) {
            if !self.is_implicit(value) {
                statements.push(self.statement(value));
            }
        }
        let mut jump = self.statement(data.terminator);
        let mut edge = |edge: &ir::Edge| {
            let pairs = function[edge.to].params.iter().zip(&edge.args);
            let phis: Vec<_> = pairs.map(|(&param, &arg)| (self.variable(param), self.operand(arg))).collect();
            jump.operands.extend(phis.iter().map(|&(_, operand)| operand));
            Edge { to: edge.to.index(), phis }
        };
        let edges = data.edges.iter().map(&mut edge).collect();
        statements.push(jump);
        let name = function.names.as_ref().and_then(|names| names.blocks.get(&block));
        let name = name.map_or_else(|| format!(".{}", block.index()), |name| name.to_string());
        Block { index: block.index(), name, statements, edges }
    }
}
