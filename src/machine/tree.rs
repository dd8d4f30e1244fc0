//! Selection trees. The labeller sees each node once, after its operands, and keeps for every
//! nonterminal the cheapest rule that derives it there. The reducer follows those choices from the root.

use index_vec::IndexVec;

use super::{Code, Marks, Operand, Reg, Role, VReg};
use crate::ir::{Op, Origin, Type, Value};

crate::ir::ids! {
    /// A node of the tree being selected.
    NodeId
}

/// A nonterminal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Goal(pub u8);

impl Goal {
    pub const REG: Goal = Goal(0);
    pub const STMT: Goal = Goal(1);
}

#[derive(Clone, Copy, Debug)]
pub struct Node {
    /// [`Op::Param`] for a value about which nothing is known.
    pub op: Op,
    /// The operator's `T`.
    pub ty: Type,
    pub result: Type,
    /// The value is computed elsewhere if a cover wants it in a register. Patterns may still match into it.
    pub held: bool,
    /// It depends on no register that the allocator manages.
    pub constant: bool,
    /// How many registers its evaluation needs, after Sethi and Ullman.
    pub need: u8,
    /// One bit for each fact of the machine.
    pub facts: u8,
    pub kids: [NodeId; 3],
    pub value: Value,
    pub origin: Origin,
    /// What a pattern binds for a leaf.
    pub leaf: Operand,
}

/// A cost above a rule's number, so that the least choice is the cheapest, and then the first in the file.
type Choice = u64;
const RULE_BITS: u32 = 16;
/// The cost of what cannot be derived. Sums of a few of these still fit.
const NEVER: u64 = 1 << 40;

#[derive(Default)]
pub struct Forest {
    pub nodes: IndexVec<NodeId, Node>,
    /// For each node, one for each nonterminal.
    choices: Vec<Choice>,
    /// The choices for a value about which nothing is known, by its type and whether it has facts, with those facts.
    opaque: [(u8, Vec<Choice>); 8],
}

impl Forest {
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.choices.clear();
    }

    #[inline]
    pub fn operator(&self, node: NodeId) -> (Op, Type) {
        (self.nodes[node].op, self.nodes[node].ty)
    }

    #[inline]
    pub fn result(&self, node: NodeId) -> Type {
        self.nodes[node].result
    }

    #[inline]
    pub fn is(&self, node: NodeId, op: Op, ty: Type) -> bool {
        self.operator(node) == (op, ty)
    }

    #[inline]
    pub fn kid(&self, node: NodeId, index: usize) -> NodeId {
        self.nodes[node].kids[index]
    }

    #[inline]
    pub fn leaf(&self, node: NodeId) -> Operand {
        self.nodes[node].leaf
    }

    #[inline]
    pub fn constant(&self, node: NodeId) -> Option<i64> {
        if let Operand::Number(number) = self.nodes[node].leaf { Some(number) } else { None }
    }

    #[inline]
    pub fn number(&self, node: NodeId) -> i64 {
        self.constant(node).unwrap_or_default()
    }

    #[inline]
    pub fn same(&self, a: NodeId, b: NodeId) -> bool {
        self.nodes[a].value == self.nodes[b].value && self.nodes[a].value != Value::NONE
    }

    #[inline]
    pub fn has_fact(&self, node: NodeId, fact: u8) -> bool {
        self.nodes[node].facts >> fact & 1 != 0
    }

    #[inline]
    pub fn cost<const GOALS: usize>(&self, node: NodeId, goal: Goal) -> u64 {
        self.choices[node.index() * GOALS + usize::from(goal.0)] >> RULE_BITS
    }

    #[inline]
    pub fn record<const GOALS: usize>(&mut self, node: NodeId, best: &Best<GOALS>) {
        self.choices.extend_from_slice(&best.0);
        if let Some(index) = self.opaque_index(node) {
            let (facts, choices) = &mut self.opaque[index];
            *facts = self.nodes[node].facts;
            best.0[..].clone_into(choices);
        }
    }

    #[inline]
    fn opaque_index(&self, node: NodeId) -> Option<usize> {
        let node = &self.nodes[node];
        (node.op == Op::Param).then_some(2 * node.ty as usize + usize::from(node.facts != 0))
    }

    /// Labels the node as an earlier one was, if nothing is known about either.
    #[inline]
    pub fn reuse_choices<const GOALS: usize>(&mut self, node: NodeId) -> bool {
        let known =
            self.opaque_index(node).map(|index| &self.opaque[index]).filter(|known| known.0 == self.nodes[node].facts);
        known
            .and_then(|known| known.1.first_chunk::<GOALS>())
            .map(|choices| self.choices.extend_from_slice(choices))
            .is_some()
    }
    /// The cost in tenths and the rule of the cheapest derivation, on a machine with `goals` nonterminals.
    #[inline]
    pub fn choice(&self, goals: usize, node: NodeId, goal: Goal) -> Option<(u64, u16)> {
        let choice = self.choices[node.index() * goals + usize::from(goal.0)];
        (choice >> RULE_BITS < NEVER).then_some((choice >> RULE_BITS, choice as u16))
    }
}

/// The choices at the node being labelled.
pub struct Best<const GOALS: usize>([Choice; GOALS]);

impl<const GOALS: usize> Best<GOALS> {
    #[inline]
    pub fn start(tree: &Forest, node: NodeId) -> Self {
        let mut choices = [NEVER << RULE_BITS; GOALS];
        if tree.nodes[node].op == Op::Param {
            choices[usize::from(Goal::REG.0)] = 0;
        }
        Best(choices)
    }

    #[inline]
    pub fn cost(&self, goal: Goal) -> u64 {
        self.0[usize::from(goal.0)] >> RULE_BITS
    }

    /// Keeps the rule if it is the best so far, and tells whether it lowered the cost.
    #[inline]
    pub fn offer(&mut self, goal: Goal, cost: u64, rule: u16) -> bool {
        let cheaper = cost < self.cost(goal);
        let known = &mut self.0[usize::from(goal.0)];
        *known = (*known).min(cost << RULE_BITS | u64::from(rule));
        cheaper
    }
}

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
        let is_watched = self.code.fired.is_some() || self.code.log.is_some();
        self.code.log.iter_mut().for_each(|log| log.steps.push((node, goal)));
        while !(data.held && goal == Goal::REG) {
            let choice = self.tree.choice(machine.goals.len(), node, goal);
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
