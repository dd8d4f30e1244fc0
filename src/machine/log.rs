//! The choices that a machine's rules made in one function, kept only for `retile explain`.

use super::{Code, Forest, Goal, MInst, Node, NodeId, Operand, VReg, Window};
use crate::ir::{Block, Value};

#[derive(Default)]
pub struct Log {
    /// In the order of selection, which is last to first.
    pub trees: Vec<LoggedTree>,
    /// The derivation of the tree being reduced.
    pub steps: Vec<(NodeId, Goal)>,
    /// What each of those steps that applied a rule yielded, the root's last.
    pub results: Vec<(NodeId, Goal, Operand)>,
    /// Pairs of a value inside a tree and the register that the cover computed it into.
    inner: Vec<(Value, VReg)>,
    /// Pairs of a value inside a tree and the root whose register it shares.
    passed_up: Vec<(Value, Value)>,
    /// The IR block of each block of machine code.
    pub sources: Vec<Block>,
    /// By [`Value`], the register that a cover asked for.
    pub demanded: Vec<VReg>,
    /// Pairs of a register and the one that turned out to hold its value.
    pub aliases: Vec<(VReg, VReg)>,
    pub peepholes: Vec<LoggedPeephole>,
}

pub struct LoggedTree {
    pub block: Block,
    /// Operands come before their users.
    pub nodes: Vec<Node>,
    /// For each node and nonterminal, the least cost in tenths and its rule.
    pub choices: Vec<Vec<Option<(u64, u16)>>>,
    /// What was derived where, from the root down and in the order of evaluation.
    pub steps: Vec<(NodeId, Goal)>,
    pub insts: Vec<MInst>,
}

pub struct LoggedPeephole {
    pub rule: u16,
    pub before: Vec<MInst>,
    pub after: Vec<MInst>,
}

impl Log {
    /// Each value that has a register, with that register.
    pub fn registers(&self) -> impl Iterator<Item = (Value, VReg)> {
        let roots = self.demanded.iter().enumerate().map(|(value, &vreg)| (Value::new(value), vreg));
        let passed_up = self.passed_up.iter().map(|&(value, root)| (value, self.demanded[root.index()]));
        roots.chain(self.inner.iter().copied()).chain(passed_up).filter(|&(_, vreg)| vreg != VReg::NONE)
    }

    fn note_results(&mut self, forest: &Forest) {
        let in_register = |(node, goal, result): (NodeId, Goal, Operand)| {
            let value = forest.nodes[node].value;
            Some((value, result.as_reg()?.vreg)).filter(|_| goal == Goal::REG && value != Value::NONE)
        };
        // Selection goes on to rename the root's register.
        let root = self.results.pop().and_then(in_register);
        for (value, vreg) in self.results.drain(..).filter_map(in_register) {
            match root {
                Some((root, own)) if own == vreg => self.passed_up.push((value, root)),
                _ => self.inner.push((value, vreg)),
            }
        }
    }
}

impl Code {
    /// Notes the tree whose reduction has emitted the instructions from `start` on.
    #[cold]
    pub fn log_tree(&mut self, forest: &Forest, block: Block, start: usize) {
        let (Some(log), goals) = (&mut self.log, self.machine.goals.len()) else { return };
        let choices_at = |node| (0..goals).map(|goal| forest.choice(node, Goal(goal as u8))).collect();
        let (nodes, choices) = (forest.nodes.raw.clone(), forest.nodes.indices().map(choices_at).collect());
        let (steps, insts) = (std::mem::take(&mut log.steps), self.insts[start..].to_vec());
        log.note_results(forest);
        log.trees.push(LoggedTree { block, nodes, choices, steps, insts });
    }

    /// Notes that the pending instructions replace the first `length` of the window.
    #[cold]
    pub fn log_peephole(&mut self, window: &Window, length: usize) {
        let Some(log) = &mut self.log else { return };
        let before = window.stack.iter().rev().take(length).map(|entry| entry.0).collect();
        log.peepholes.push(LoggedPeephole { rule: self.rule, before, after: self.insts.clone() });
    }
}
