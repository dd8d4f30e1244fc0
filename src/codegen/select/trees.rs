//! Cuts a tree from the DAG and labels it.
//!
//! An operand is *part of* its user's tree if nothing else uses it and no effect lies between them. Any other
//! operand is *held*: a cover that wants it in a register gets it from where it is defined. Patterns may
//! still match into a held operand where repeating it is free, as with an address or a comparison.
//! Leaves are repeated in every tree.

use super::Selector;
use super::uses::adds_constant;
use crate::ir::{Inst, Op, Properties, Type, Value, Visibility};
use crate::machine::{Node, NodeId, Operand, Reg, VReg};

/// Bounds the recursion of building and reducing. A deeper expression becomes several trees.
const MAX_DEPTH: u8 = 24;
/// How far a pattern can see into held operands.
const MAX_HELD_DEPTH: u8 = 3;

/// What the user of an operand does with it.
#[derive(Clone, Copy, PartialEq)]
enum Purpose {
    Value,
    Address,
    Condition,
    Callee,
}

#[derive(Clone, Copy)]
struct Position {
    epoch: u32,
    depth: u8,
    /// How many of the nodes above are held.
    held_depth: u8,
    purpose: Purpose,
}

impl Selector<'_> {
    pub(super) fn tree(&mut self, root: Value) -> NodeId {
        self.forest.clear();
        if self.function[root].op == Op::Stacksave {
            return self.stack(self.emitter.machine.frame.stack_pointer);
        }
        self.interior(root, Position { epoch: self.uses[root].epoch, depth: 0, held_depth: 0, purpose: Purpose::Value })
    }

    fn interior(&mut self, value: Value, at: Position) -> NodeId {
        let inst = &self.function[value];
        let (mut kids, mut most, mut second) = ([NodeId::NONE; 3], 0, 0);
        let swap =
            inst.op.has(Properties::COMMUTATIVE) && self.expendability(inst.arg(1)) > self.expendability(inst.arg(0));
        for (index, &arg) in inst.args().iter().enumerate() {
            let purpose = match inst.op {
                Op::Branch | Op::Select if index == 0 => Purpose::Condition,
                Op::Invoke | Op::Tailcall => Purpose::Callee,
                op if op.address_operand() == Some(index) => Purpose::Address,
                Op::Add | Op::Shl if at.purpose == Purpose::Address => Purpose::Address,
                _ => Purpose::Value,
            };
            let kid = self.operand(arg, Position { depth: at.depth + 1, purpose, ..at });
            let need = self.forest.nodes[kid].need;
            (kids[index ^ usize::from(swap)], most, second) = (kid, most.max(need), second.max(most.min(need)));
        }
        let leaf = if inst.op == Op::Table { Operand::Table(inst.data()) } else { Operand::Nothing };
        let (ty, origin, held) = (self.function.controlling_type(inst), inst.origin, at.held_depth > 0);
        let need = if held { 0 } else { most.max(second + 1) };
        self.add(Node { ty, origin, held, need, kids, leaf, ..self.blank(inst.op, inst.ty, value) })
    }

    /// How good a value is as the operand that a two-address instruction overwrites.
    fn expendability(&self, value: Value) -> u8 {
        let (op, uses) = (self.function[value].op, &self.uses[value]);
        let is_near = || {
            uses.block == self.block.raw()
                || self.graph.blocks.raw[uses.block as usize].innermost == self.graph.blocks[self.block].innermost
        };
        match op {
            Op::Const => 0,
            _ if op.is_leaf() || uses.read_later || !is_near() => 1,
            Op::Param => 3,
            _ => 2,
        }
    }

    fn operand(&mut self, value: Value, at: Position) -> NodeId {
        let (inst, uses) = (&self.function[value], self.uses[value]);
        if inst.op.is_leaf() {
            return self.leaf(value, at.purpose == Purpose::Callee);
        }
        if !inst.has_effect() && !inst.op.has(Properties::EARLY) {
            // A pattern that matched into its only user may have asked for it already.
            let is_sole_use = uses.count == 1 && self.demanded[value] == VReg::NONE;
            if at.held_depth == 0 && is_sole_use && uses.epoch == at.epoch && at.depth < MAX_DEPTH {
                return self.interior(value, at);
            }
            if at.held_depth < MAX_HELD_DEPTH && inst.op.is_pure() && self.is_worth_repeating(value, inst, at.purpose) {
                return self.interior(value, Position { held_depth: at.held_depth + 1, ..at });
            }
        }
        self.uses[value].read_later = true;
        self.add(Node { held: true, ..self.blank(Op::Param, inst.ty, value) })
    }

    /// Whether folding a value into this user is likely to save its register as well as its instruction.
    fn is_worth_repeating(&self, value: Value, inst: &Inst, purpose: Purpose) -> bool {
        let uses = &self.uses[value];
        let is_local = uses.block == self.block.raw();
        let by_constant = || self.function[inst.arg(1)].op == Op::Const;
        match (purpose, inst.op) {
            (Purpose::Address, _) if self.demanded[value] != VReg::NONE && !adds_constant(self.function, inst) => false,
            _ if is_local && uses.count == 1 => true,
            (Purpose::Address, Op::Add) => {
                uses.count == uses.as_address && (is_local || adds_constant(self.function, inst))
            }
            (Purpose::Address, Op::Shl) => is_local && by_constant(),
            (Purpose::Condition, op) => op.is_comparison() && (is_local || by_constant()),
            _ => false,
        }
    }

    pub(super) fn leaf(&mut self, value: Value, is_callee: bool) -> NodeId {
        let (inst, stack_pointer) = (&self.function[value], self.emitter.machine.frame.stack_pointer);
        let (base, offset) = match inst.op {
            Op::Const => return self.number(inst.ty, inst.number(), value),
            Op::Dynamic => return self.number(inst.ty, self.graph.frame.outgoing_bytes as i64, value),
            Op::Outgoing => (self.stack(stack_pointer), inst.number()),
            Op::Slot => {
                let (start, align) =
                    (self.slot_offsets[inst.slot()] as i64, i64::from(self.function.slots[inst.slot()].align));
                let (base, slack) = (self.stack(self.graph.base), align - i64::from(self.emitter.machine.frame.align));
                if slack > 0 {
                    let beyond = self.with_number(Op::Add, base, start + slack);
                    (self.with_number(Op::And, beyond, -align), inst.number())
                } else {
                    (base, start.wrapping_add(inst.number()))
                }
            }
            _ => {
                let op = if is_callee && inst.number() == 0 && !self.globals.symbols[inst.symbol()].thread_local {
                    Op::Addr
                } else {
                    self.access(inst)
                };
                let is_near = inst.number().unsigned_abs() <= self.emitter.machine.max_symbol_offset;
                let is_direct = matches!(op, Op::Addr | Op::Tls) && is_near;
                let folded = if is_direct { inst.number() } else { 0 };
                let leaf = Operand::Symbol(inst.symbol(), folded);
                (
                    self.add(Node { leaf, constant: true, ..self.blank(op, inst.ty, Value::NONE) }),
                    inst.number() - folded,
                )
            }
        };
        let node = if offset == 0 { base } else { self.with_number(Op::Add, base, offset) };
        self.forest.nodes[node].value = value;
        node
    }

    /// How code reaches the symbol of an address leaf.
    fn access(&self, leaf: &Inst) -> Op {
        let (symbol, pic) = (&self.globals.symbols[leaf.symbol()], self.emitter.settings.pic);
        let is_fixed =
            symbol.visibility != Visibility::Default || !(pic && self.emitter.names.is_exported(leaf.symbol()));
        let may_be_null = symbol.weak && !symbol.defined;
        let is_local = !may_be_null
            && symbol.binds_locally.unwrap_or(symbol.defined && is_fixed || symbol.visibility == Visibility::Hidden);
        match (symbol.thread_local, is_local) {
            (true, true) if !pic && self.emitter.machine.has_rule(Op::Tls, leaf.ty) => Op::Tls,
            (true, _) => Op::Gottls,
            (false, true) => Op::Addr,
            (false, false) => Op::Got,
        }
    }

    fn stack(&mut self, reg: Reg) -> NodeId {
        let (constant, pointer) = (reg == self.graph.base, self.function.layout.pointer);
        self.add(Node { leaf: Operand::register(reg), constant, ..self.blank(Op::Stack, pointer, Value::NONE) })
    }

    fn number(&mut self, ty: Type, number: i64, value: Value) -> NodeId {
        self.add(Node { leaf: Operand::Number(ty.wrap(number)), constant: true, ..self.blank(Op::Const, ty, value) })
    }

    fn with_number(&mut self, op: Op, left: NodeId, number: i64) -> NodeId {
        let Node { ty, constant, .. } = self.forest.nodes[left];
        let right = self.number(ty, number, Value::NONE);
        self.add(Node { kids: [left, right, NodeId::NONE], constant, ..self.blank(op, ty, Value::NONE) })
    }

    #[inline]
    fn blank(&self, op: Op, ty: Type, value: Value) -> Node {
        let facts = self.uses.get(value).map_or(0, |uses| uses.facts);
        let (kids, origin) = ([NodeId::NONE; 3], self.code.origin);
        Node {
            op,
            ty,
            result: ty,
            held: false,
            constant: false,
            need: 0,
            facts,
            kids,
            value,
            origin,
            leaf: Operand::Nothing,
        }
    }

    #[inline(always)]
    fn add(&mut self, node: Node) -> NodeId {
        self.forest.add(node, self.emitter.machine.label)
    }
}
