//! The reducer, which follows the labeller's choices from the root of a tree and emits each rule's instructions.

use index_vec::IndexVec;

use super::{Code, Forest, Goal, Marks, NodeId, Operand, Reg, Role, VReg};
use crate::ir::Value;

pub struct Reducer<'a> {
    pub tree: &'a Forest,
    pub code: &'a mut Code,
    /// The register of each value that some cover has asked for.
    pub demanded: &'a mut IndexVec<Value, VReg>,
}

impl Reducer<'_> {
    /// Emits the cheapest derivation of `goal` at `node`, and gives what it yields.
    #[inline(never)]
    pub fn reduce(&mut self, node: NodeId, mut goal: Goal) -> Operand {
        let (machine, data) = (self.code.machine, &self.tree.nodes[node]);
        let is_watched = self.code.is_watched();
        self.code.log.iter_mut().for_each(|log| log.steps.push((node, goal)));
        while !(data.held && goal == Goal::REG) {
            let choice = self.tree.choice(node, goal);
            let (_, rule) = choice
                .unwrap_or_else(|| panic!("the generator found {} complete, yet {data:?} has no cover", machine.name));
            match machine.passes_on[usize::from(rule)] {
                Some(next) if !is_watched => goal = next,
                _ => return self.apply_rule(node, goal, rule),
            }
        }
        let vreg = &mut self.demanded[data.value];
        if *vreg == VReg::NONE {
            *vreg = self.code.classes.push(machine.class_holding(data.result));
        }
        Operand::virtual_register(*vreg)
    }

    #[inline(always)]
    fn apply_rule(&mut self, node: NodeId, goal: Goal, rule: u16) -> Operand {
        let (machine, data) = (self.code.machine, &self.tree.nodes[node]);
        let outer = (self.code.rule, self.code.origin, self.code.insts.len());
        self.code.fire(rule);
        if !data.constant {
            self.code.origin = data.origin;
        }
        let result = (machine.reduce)(self, rule, node);
        if data.constant && self.code.insts.len() == outer.2 + 1 {
            self.mark_if_repeatable(outer.2);
        }
        (self.code.rule, self.code.origin) = (outer.0, outer.1);
        self.code.log.iter_mut().for_each(|log| log.results.push((node, goal, result)));
        result
    }

    /// Marks an instruction that computes a constant, if it needs nothing and disturbs nothing.
    pub fn mark_if_repeatable(&mut self, index: usize) {
        let (machine, inst) = (self.code.machine, &self.code.insts[index]);
        let harmless =
            machine.info(inst.opcode).is_some_and(|info| !info.sets_flags && !info.reads_flags && info.clobbers == 0);
        let mut virtuals = self.code.registers(inst).filter(|operand| operand.vreg != VReg::NONE);
        let is_plain_output = virtuals.next().is_some_and(|first| {
            matches!(first.role, Role::Out | Role::EarlyOut)
                && first.reg == Reg::NONE
                && first.class == self.code.classes[first.vreg]
        });
        if harmless && is_plain_output && virtuals.count() == 0 {
            self.code.insts[index].marks.add(Marks::CONSTANT);
        }
    }

    /// Reduces a pattern's nonterminals: the hungriest for registers first, and one in the flags last.
    #[inline]
    pub fn operands<const N: usize>(&mut self, goals: [(NodeId, Goal); N]) -> ([Operand; N], &mut Code) {
        let mut results = [Operand::Nothing; N];
        match (&goals[..], &mut results[..]) {
            ([], _) => {}
            (&[(node, goal)], [result]) => *result = self.reduce(node, goal),
            (&[first, second], results) => results.copy_from_slice(&self.reduce_two(first, second)),
            (goals, results) => self.reduce_in_order(goals, results),
        }
        (results, self.code)
    }

    // This stays out of line because there are thousands of rules.
    #[inline(never)]
    fn reduce_two(&mut self, first: (NodeId, Goal), second: (NodeId, Goal)) -> [Operand; 2] {
        if self.urgency(second) > self.urgency(first) {
            let second = self.reduce(second.0, second.1);
            [self.reduce(first.0, first.1), second]
        } else {
            [self.reduce(first.0, first.1), self.reduce(second.0, second.1)]
        }
    }

    #[inline]
    fn urgency(&self, (node, goal): (NodeId, Goal)) -> u32 {
        if self.code.machine.flag_goals >> goal.0 & 1 == 0 { u32::from(self.tree.nodes[node].need) + 1 } else { 0 }
    }
    fn reduce_in_order(&mut self, goals: &[(NodeId, Goal)], results: &mut [Operand]) {
        let mut done = 0u64;
        for _ in goals {
            let waiting = (0..goals.len()).rev().filter(|index| done >> index & 1 == 0);
            let next = waiting.max_by_key(|&index| self.urgency(goals[index])).unwrap_or_default();
            done |= 1 << next;
            results[next] = self.reduce(goals[next].0, goals[next].1);
        }
    }
}
