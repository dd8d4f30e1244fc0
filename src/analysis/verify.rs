//! The rules that every function obeys, before SSA construction and after each pass.

use index_vec::{IndexVec, index_vec};

use super::{Cfg, Dominators};
use crate::ir::{AbiType, Block, Flags, Function, Globals, Op, Properties, Type, Value, print};

/// The first broken rule, followed by the function's text where that can be printed.
pub fn function(function: &Function, globals: &Globals) -> Result<(), String> {
    let name = String::from_utf8_lossy(&globals.symbols[function.name].name);
    let places = places(function).map_err(|fault| format!("in ${name}: {fault}"))?;
    let verifier = Verifier { function, globals, places };
    verifier.check().map_err(|fault| format!("in ${name}: {fault}\n{}", print::function(function, globals)))
}

/// Where each value is defined: its block, and 0 for a parameter or else its position from 1.
type Places = IndexVec<Value, (Block, u32)>;

macro_rules! require {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($message)*));
        }
    };
}

/// Checks the structure, which all else relies on.
fn places(function: &Function) -> Result<Places, String> {
    let mut places = index_vec![(Block::NONE, 0); function.insts.len()];
    for (block, data) in function.blocks.iter_enumerated() {
        let number = block.index();
        require!(data.terminator != Value::NONE, "block {number} has no terminator");
        let params = data.params.iter().map(|&value| (value, 0));
        for (value, position) in params.chain(data.insts.iter().copied().chain([data.terminator]).zip(1..)) {
            require!(value.index() < places.len(), "block {number} lists a value that does not exist");
            let op = function[value].op;
            require!(places[value].0 == Block::NONE, "block {number} lists a {op:?} that is listed already");
            let is_last = position as usize > data.insts.len();
            let fits = !op.is_leaf() && (op == Op::Param) == (position == 0) && op.has(Properties::ENDS) == is_last;
            require!(fits, "block {number} has a {op:?} at position {position}");
            let exist = function.operands(value).iter().all(|operand| operand.index() < places.len());
            require!(exist, "in block {number}, an operand of a {op:?} does not exist");
            places[value] = (block, position);
        }
        for edge in &data.edges {
            require!(edge.to.index() < function.blocks.len(), "block {number} has an edge to no block");
            require!(edge.to != Block::ENTRY, "block {number} has an edge to the entry block");
            let exist = edge.args.iter().all(|argument| argument.index() < places.len());
            require!(exist, "block {number} passes a value that does not exist");
        }
        let (op, edges) = (function[data.terminator].op, data.edges.len());
        let fits = match op {
            Op::Jump => edges == 1,
            Op::Branch => edges == 2,
            Op::Switch => edges > 0 && function.cases(data.terminator).iter().all(|it| (it.edge as usize) < edges),
            _ => edges == 0,
        };
        require!(fits, "block {number} ends with a {op:?} but has {edges} edges");
    }
    Ok(places)
}

struct Verifier<'a> {
    function: &'a Function,
    globals: &'a Globals,
    places: Places,
}

impl Verifier<'_> {
    fn check(&self) -> Result<(), String> {
        let function = self.function;
        self.passed(&function.signature.params, &function[Block::ENTRY].params)
            .map_err(|fault| format!("the parameters: {fault}"))?;
        for &(definition, variable) in &function.assignments {
            let (definition, variable) = (&function[definition], &function[variable]);
            require!(
                variable.op == Op::Var && !definition.op.is_leaf(),
                "a {:?} sets a {:?}",
                definition.op,
                variable.op
            );
            require!(definition.ty == variable.ty, "an {:?} sets an {:?} variable", definition.ty, variable.ty);
        }
        let cfg = Cfg::new(function);
        let dominators = Dominators::new(&cfg);
        for (block, data) in function.blocks.iter_enumerated() {
            let dominators = cfg.is_reachable(block).then_some(&dominators);
            for &value in data.insts.iter().chain([&data.terminator]) {
                let edge_args = data.edges.iter().filter(|_| value == data.terminator).flat_map(|edge| &edge.args);
                let mut operands = function.operands(value).iter().chain(edge_args);
                let checked = operands.try_for_each(|&operand| self.available(operand, value, dominators));
                checked.and_then(|()| self.types(value, block)).map_err(|fault| {
                    let (op, position) = (function[value].op, self.places[value].1);
                    format!("the {op:?} at position {position} of block {}: {fault}", block.index())
                })?;
            }
        }
        Ok(())
    }

    fn available(&self, operand: Value, user: Value, dominators: Option<&Dominators>) -> Result<(), String> {
        let (inst, function) = (&self.function[operand], self.function);
        require!(inst.ty != Type::Void, "it uses a {:?}, which has no value", inst.op);
        if inst.op.is_leaf() {
            let exists = match inst.op {
                Op::Addr => inst.symbol().index() < self.globals.symbols.len(),
                Op::Slot => inst.slot().index() < function.slots.len(),
                _ => true,
            };
            let typed = inst.op.info().domain.contains(inst.ty, function.layout);
            require!(exists && typed && inst.ty.wrap(inst.number()) == inst.number(), "a malformed {:?}", inst.op);
            return Ok(());
        }
        let ((defined_in, defined_at), (block, position)) = (self.places[operand], self.places[user]);
        require!(defined_in != Block::NONE, "it uses a {:?} that is in no block", inst.op);
        let dominates = match dominators {
            _ if defined_in == block => defined_at < position,
            Some(dominators) => dominators.dominates(defined_in, block),
            None => true,
        };
        require!(dominates, "it uses a {:?} of block {} that does not dominate it", inst.op, defined_in.index());
        Ok(())
    }

    fn types(&self, value: Value, block: Block) -> Result<(), String> {
        let (function, layout) = (self.function, self.function.layout);
        let (inst, info) = (&function[value], function[value].op.info());
        let accesses = inst.op.has(const { Properties::of(&[Properties::READS, Properties::WRITES]) });
        require!(accesses || !inst.is_volatile(), "it cannot be volatile");
        let hinted = inst.flags.has(Flags::LIKELY) || inst.flags.has(Flags::UNLIKELY);
        require!(inst.op == Op::Branch || !hinted, "it cannot have a branch hint");
        match inst.op {
            Op::Call => {
                let call = function.call(value);
                self.agree([layout.pointer].into_iter(), &[call.callee])?;
                require!(inst.ty == call.result.value_type(layout), "its result is {:?}", inst.ty);
                require!(call.fixed.is_none_or(|count| count as usize <= call.args.len()), "its `...` is misplaced");
                return self.passed(call.types, call.args);
            }
            Op::Return if inst.args().is_empty() => return Ok(()),
            Op::Return => return self.passed(&[function.signature.result], inst.args()),
            Op::Blit => {
                let size = inst.args().get(2).and_then(|&size| function.as_constant(size));
                require!(size.is_some_and(|size| size >= 0), "its size is not a constant of 0 or more");
            }
            Op::Vastart => {
                require!(function.signature.variadic, "the function is not variadic");
            }
            Op::Switch => {
                let (cases, ty) = (function.cases(value), function.controlling_type(inst));
                require!(cases.is_sorted_by(|a, b| a.value < b.value), "its cases repeat, or are out of order");
                require!(cases.iter().all(|case| ty.wrap(case.value) == case.value), "a case is not sign-extended");
            }
            _ => {}
        }
        let controlling = function.controlling_type(inst);
        let untyped = info.operands.is_empty() && inst.ty == Type::Void;
        require!(untyped || info.domain.contains(controlling, layout), "it does not work on {controlling:?}");
        require!(inst.ty == info.result.resolve(controlling, layout), "its result is {:?}", inst.ty);
        self.agree(info.operands.iter().map(|shape| shape.resolve(controlling, layout)), inst.args())?;
        for edge in function[block].edges.iter().filter(|_| inst.op.has(Properties::ENDS)) {
            let params = function[edge.to].params.iter().map(|&param| function[param].ty);
            self.agree(params, &edge.args)
                .map_err(|fault| format!("its edge to block {}: {fault}", edge.to.index()))?;
        }
        Ok(())
    }

    fn passed(&self, types: &[AbiType], values: &[Value]) -> Result<(), String> {
        require!(!types.iter().skip(1).any(|&ty| ty == AbiType::Env), "`env` is not first");
        self.agree(types.iter().map(|ty| ty.value_type(self.function.layout)), values)
    }

    fn agree(&self, wanted: impl Iterator<Item = Type> + Clone, values: &[Value]) -> Result<(), String> {
        let found = values.iter().map(|&value| self.function[value].ty);
        require!(
            wanted.clone().eq(found.clone()),
            "expected {:?}, found {:?}",
            wanted.collect::<Vec<_>>(),
            found.collect::<Vec<_>>()
        );
        Ok(())
    }
}
