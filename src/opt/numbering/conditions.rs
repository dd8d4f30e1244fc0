//! What taking an edge of a branch says about the blocks that the edge dominates.

use super::Numbering;
use crate::analysis::Pred;
use crate::generated::algebra;
use crate::ir::{Block, Function, Inst, Op, Type, Value};
use crate::opt::edit::resolve;

impl Numbering<'_> {
    /// The value to use for `operand` in the current block.
    #[inline]
    pub(super) fn operand(&self, function: &mut Function, operand: Value) -> Value {
        let operand = resolve(function, operand);
        self.known(operand).filter(|&constant| constant != Value::NONE).unwrap_or(operand)
    }

    /// The constant that `value` is here, or [`Value::NONE`] if it is only known not to be zero.
    #[inline]
    fn known(&self, value: Value) -> Option<Value> {
        let state = self.values.get(value)?;
        (state.known_in != Block::NONE && self.dominators.dominates(state.known_in, self.block)).then_some(state.equals)
    }

    fn truth(&self, function: &Function, value: Value) -> Option<bool> {
        self.known(value).map(|constant| constant == Value::NONE || function.as_constant(constant) != Some(0))
    }

    fn learn(&mut self, value: Value, equals: Value) {
        let block = self.block;
        let state = self.state(value);
        (state.known_in, state.equals) = (block, equals);
    }

    /// `pred` is the only way into the current block.
    pub(super) fn learn_from_edge(&mut self, function: &mut Function, pred: Pred) {
        let branch = function[function[pred.block].terminator];
        if branch.op != Op::Branch || function[branch.arg(0)].op.is_leaf() {
            return;
        }
        let (condition, holds) = (branch.arg(0), pred.edge == 0);
        let test = function[condition];
        let is_exact = !holds || test.op.is_comparison();
        self.learn(condition, if is_exact { self.booleans[usize::from(holds)] } else { Value::NONE });
        if let Op::Eq | Op::Ne = test.op
            && let Some(constant) = function.as_constant(test.arg(1))
            && !function[test.arg(0)].op.is_leaf()
        {
            if holds == (test.op == Op::Eq) {
                self.learn(test.arg(0), test.arg(1));
            } else if constant == 0 {
                self.learn(test.arg(0), Value::NONE);
            }
        }
    }

    /// The answer to a comparison that a dominating branch made, or whose opposite it made.
    pub(super) fn known_comparison(&self, function: &Function, inst: &Inst, anchor: Value) -> Option<bool> {
        if let Op::Eq | Op::Ne = inst.op
            && function.as_constant(inst.arg(1)) == Some(0)
            && let Some(truth) = self.truth(function, inst.arg(0))
        {
            return Some(truth == (inst.op == Op::Ne));
        }
        let opposite =
            self.lookup(function, &Inst::new(inst.op.negated()?, inst.ty, inst.args(), inst.origin), anchor)?;
        self.truth(function, opposite).map(|truth| !truth)
    }

    pub(super) fn simplify_branch(&mut self, function: &mut Function) {
        let terminator = function[self.block].terminator;
        let Inst { origin, .. } = function[terminator];
        let mut condition = function[terminator].arg(0);
        if let Some(truth) = self.truth(function, condition) {
            condition = self.booleans[usize::from(truth)];
        } else if (Op::Add..=Op::Bitcast).contains(&function[condition].op) && !function[condition].op.is_comparison() {
            let test = Inst::new(Op::Ne, Type::I32, &[condition, self.booleans[0]], origin);
            if let Some(simpler) = algebra::simplify(function, test, self) {
                condition = self.operand(function, simpler);
            }
        }
        let test = function[condition];
        if test.op == Op::Ne && function[test.arg(1)].ty == Type::I32 && function.as_constant(test.arg(1)) == Some(0) {
            condition = test.arg(0);
        }
        function[terminator].args_mut()[0] = condition;
    }
}
