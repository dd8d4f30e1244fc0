//! Selection trees. The labeller sees each node once, after its operands, and keeps for every
//! nonterminal the cheapest rule that derives it there.
//!
//! Those choices make a *row*, which depends only on the node's operator and facts and on its operands' rows, unless a
//! pattern asks whether two nodes are one value. Programs repeat few shapes, so most rows are remembered, not computed.

use std::cell::Cell;

use index_vec::IndexVec;

use super::Operand;
use crate::ir::{Op, Origin, Type, Value, probe};

crate::ir::ids! {
    /// A node of the tree being selected.
    NodeId
}

impl NodeId {
    /// In the place of an operand that a node does not have.
    pub const NONE: NodeId = NodeId::from_raw_unchecked(u32::MAX);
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

const REMEMBERED_ROWS: usize = 1024;
/// Past this many choices, all rows are forgotten.
const MOST_CHOICES: usize = 1 << 15;

/// A row's operator, types and facts, and then its constant or its operands' rows. Never all zero.
type RowKey = [u32; 4];

pub struct Forest {
    pub nodes: IndexVec<NodeId, Node>,
    /// For each node, where its row starts in `choices`.
    rows: IndexVec<NodeId, u32>,
    choices: Vec<Choice>,
    remembered: Box<[(RowKey, u32); REMEMBERED_ROWS]>,
    asked_identity: Cell<bool>,
}

impl Default for Forest {
    fn default() -> Forest {
        let (nodes, rows, choices, asked_identity) = Default::default();
        Forest { nodes, rows, choices, remembered: Box::new([([0; 4], 0); REMEMBERED_ROWS]), asked_identity }
    }
}

impl Forest {
    #[inline]
    pub fn clear(&mut self) {
        self.nodes.clear();
        self.rows.clear();
        if self.choices.len() > MOST_CHOICES {
            self.choices.clear();
            self.remembered.fill(([0; 4], 0));
        }
    }

    /// Adds a node, and has `label` record its row if that is not known.
    #[inline(always)]
    pub fn add(&mut self, node: Node, label: fn(&mut Forest, NodeId)) -> NodeId {
        let head = u32::from_le_bytes([node.op as u8, node.ty as u8, node.result as u8 + 1, node.facts]);
        let row_of = |index: usize| self.rows.get(node.kids[index]).map_or(u32::MAX, |&row| row);
        let key = match node.leaf {
            Operand::Number(number) => [head, number as u32, (number >> 32) as u32, 0],
            _ => [head, row_of(0), row_of(1), row_of(2)],
        };
        let mixed = u64::from(key[0]) << 32 ^ u64::from(key[1]) ^ u64::from(key[2]) << 16 ^ u64::from(key[3]) << 40;
        let place = probe::in_cache(mixed, REMEMBERED_ROWS);
        let (id, (known, row)) = (self.nodes.push(node), self.remembered[place]);
        // Word by word, since the key has just been made that way.
        if (0..4).fold(0, |differ, word| differ | known[word] ^ key[word]) == 0 {
            self.rows.push(row);
        } else {
            self.compute_row(id, key, place, label);
        }
        id
    }

    #[inline(never)]
    fn compute_row(&mut self, node: NodeId, key: RowKey, place: usize, label: fn(&mut Forest, NodeId)) {
        let row = self.choices.len() as u32;
        self.rows.push(row);
        label(self, node);
        if !self.asked_identity.take() {
            self.remembered[place] = (key, row);
        }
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
        self.asked_identity.set(true);
        self.nodes[a].value == self.nodes[b].value && self.nodes[a].value != Value::NONE
    }

    #[inline]
    pub fn has_fact(&self, node: NodeId, fact: u8) -> bool {
        self.nodes[node].facts >> fact & 1 != 0
    }

    #[inline]
    pub fn cost(&self, node: NodeId, goal: Goal) -> u64 {
        self.choices[self.rows[node] as usize + usize::from(goal.0)] >> RULE_BITS
    }

    /// Ends the labelling of the newest node.
    #[inline]
    pub fn record<const GOALS: usize>(&mut self, best: &Best<GOALS>) {
        self.choices.extend_from_slice(&best.0);
    }

    /// The cost in tenths and the rule of the cheapest derivation.
    #[inline]
    pub fn choice(&self, node: NodeId, goal: Goal) -> Option<(u64, u16)> {
        let choice = self.choices[self.rows[node] as usize + usize::from(goal.0)];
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
