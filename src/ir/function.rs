//! A function: its instructions, blocks and stack slots, and the ways to edit them.

use std::ops::{Index, IndexMut, Range};

use index_vec::IndexVec;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::leaves::Leaves;
use super::{AbiType, Block, Inst, Layout, Linkage, Op, Origin, Shape, Signature, Slot, Symbol, Type, Value};

pub type ValueList = SmallVec<[Value; 4]>;

#[derive(Clone, Debug)]
pub struct Function {
    pub name: Symbol,
    pub linkage: Linkage,
    pub signature: Signature,
    pub layout: Layout,
    pub origin: Origin,
    /// Every instruction ever made. Only those that a block lists, and leaves, are part of the program.
    pub insts: IndexVec<Value, Inst>,
    pub blocks: IndexVec<Block, BlockData>,
    pub slots: IndexVec<Slot, SlotData>,
    /// Pairs `(definition, variable)`: running that instruction, or entering the block of that parameter,
    /// also sets the variable, and an [`Op::Var`] operand reads what was set last. Empty in SSA form.
    pub assignments: Vec<(Value, Value)>,
    /// The input's own names, where the reader was asked to keep them.
    pub names: Option<Box<Names>>,
    /// For a function whose body is yet to be read, about how many instructions that will have. Otherwise 0.
    pub unread: usize,
    leaves: Leaves,
    /// For each call, the callee and then the arguments.
    call_operands: Vec<Value>,
    /// Parallel to `call_operands`, with the result's type in the callee's place.
    call_types: Vec<AbiType>,
    case_lists: Vec<Vec<Case>>,
}

#[derive(Clone, Debug)]
pub struct BlockData {
    pub params: ValueList,
    /// In order, without parameters and without the terminator.
    pub insts: Vec<Value>,
    /// [`Value::NONE`] only while the block is being built.
    pub terminator: Value,
    /// Two edges may lead to one block.
    pub edges: SmallVec<[Edge; 2]>,
}

#[derive(Debug, PartialEq, Eq)]
pub struct Edge {
    pub to: Block,
    /// One for each parameter of `to`.
    pub args: ValueList,
}

impl Clone for Edge {
    /// Copies the arguments at once, where the derived form would take them one by one.
    fn clone(&self) -> Edge {
        Edge { to: self.to, args: ValueList::from_slice(&self.args) }
    }
}

impl Edge {
    pub fn new(to: Block) -> Edge {
        Edge { to, args: ValueList::new() }
    }
}

/// One case of a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Case {
    /// Sign-extended, as constants are.
    pub value: i64,
    /// An index into the block's edges. Cases may share an edge.
    pub edge: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SlotData {
    pub size: u64,
    /// Any power of two.
    pub align: u32,
}

#[derive(Clone, Debug, Default)]
pub struct Names {
    pub values: FxHashMap<Value, Box<str>>,
    pub blocks: FxHashMap<Block, Box<str>>,
}

/// A view of one call instruction.
#[derive(Clone, Copy, Debug)]
pub struct Call<'a> {
    pub callee: Value,
    pub args: &'a [Value],
    pub types: &'a [AbiType],
    pub result: AbiType,
    /// For a variadic call, how many of `args` come before the `...`.
    pub fixed: Option<u32>,
}

impl Function {
    /// A function with an unterminated entry block that has the signature's parameters.
    pub fn new(name: Symbol, linkage: Linkage, signature: Signature, layout: Layout, origin: Origin) -> Function {
        let mut function = Function::header(name, linkage, signature, layout, origin);
        let entry = function.add_block();
        for index in 0..function.signature.params.len() {
            function.add_param(entry, function.signature.params[index].value_type(layout), origin);
        }
        function
    }

    /// A function with no blocks.
    pub fn header(name: Symbol, linkage: Linkage, signature: Signature, layout: Layout, origin: Origin) -> Function {
        Function {
            name,
            linkage,
            signature,
            layout,
            origin,
            insts: IndexVec::new(),
            blocks: IndexVec::new(),
            slots: IndexVec::new(),
            assignments: Vec::new(),
            names: None,
            leaves: Leaves::default(),
            call_operands: Vec::new(),
            call_types: Vec::new(),
            case_lists: Vec::new(),
            unread: 0,
        }
    }

    /// Makes room for about this many more instructions and blocks.
    pub fn reserve(&mut self, insts: usize, blocks: usize) {
        self.insts.raw.reserve_exact(insts);
        self.blocks.raw.reserve_exact(blocks);
        self.call_operands.reserve(insts / 8);
        self.call_types.reserve(insts / 8);
        self.leaves.reserve(&self.insts, insts / 3);
    }

    /// How many instructions its blocks hold.
    pub fn size(&self) -> usize {
        self.blocks.iter().map(|data| data.insts.len() + 1).sum()
    }

    /// Whether any slot is still in use.
    pub fn has_slots(&self) -> bool {
        self.slots.iter().any(|slot| slot.size > 0)
    }

    /// Frees all but the header.
    pub fn discard_body(&mut self) {
        (self.insts, self.blocks, self.slots, self.leaves) = Default::default();
        (self.call_operands, self.call_types, self.case_lists) = Default::default();
    }

    pub fn add_block(&mut self) -> Block {
        let (params, edges) = Default::default();
        self.blocks.push(BlockData { params, insts: Vec::new(), terminator: Value::NONE, edges })
    }

    /// The caller gives every edge into `block` one more argument.
    pub fn add_param(&mut self, block: Block, ty: Type, origin: Origin) -> Value {
        let param = self.insts.push(Inst::new(Op::Param, ty, &[], origin));
        self.blocks[block].params.push(param);
        param
    }

    #[inline]
    pub fn append(&mut self, block: Block, inst: Inst) -> Value {
        let value = self.insts.push(inst);
        self.blocks[block].insts.push(value);
        value
    }

    /// Sets or replaces the way out of `block`.
    #[inline]
    pub fn terminate(&mut self, block: Block, inst: Inst, edges: impl IntoIterator<Item = Edge>) {
        let terminator = self.insts.push(inst);
        let data = &mut self.blocks[block];
        data.terminator = terminator;
        data.edges.clear();
        edges.into_iter().for_each(|edge| data.edges.push(edge));
    }

    #[inline]
    pub fn terminate_with_jump(&mut self, block: Block, edge: Edge, origin: Origin) {
        self.terminate(block, Inst::new(Op::Jump, Type::Void, &[], origin), [edge]);
    }

    /// The one value for this leaf: equal leaves are the same [`Value`].
    #[inline]
    pub fn leaf(&mut self, op: Op, ty: Type, base: u32, number: i64) -> Value {
        self.leaves.intern(&mut self.insts, Inst::leaf(op, ty, base, ty.wrap(number)))
    }

    #[inline]
    pub fn constant(&mut self, ty: Type, bits: i64) -> Value {
        self.leaf(Op::Const, ty, 0, bits)
    }

    pub fn address(&mut self, symbol: Symbol, offset: i64) -> Value {
        self.leaf(Op::Addr, self.layout.pointer, symbol.raw(), offset)
    }

    pub fn slot_address(&mut self, slot: Slot, offset: i64) -> Value {
        self.leaf(Op::Slot, self.layout.pointer, slot.raw(), offset)
    }

    /// A new variable. Reading it before any assignment gives an unspecified value.
    pub fn add_variable(&mut self, ty: Type) -> Value {
        self.insts.push(Inst::leaf(Op::Var, ty, self.insts.len() as u32, 0))
    }

    /// A call instruction, not yet in any block.
    pub fn call_inst(&mut self, call: Call<'_>, origin: Origin) -> Inst {
        let start = self.call_operands.len() as u32;
        self.call_operands.push(call.callee);
        self.call_operands.extend_from_slice(call.args);
        self.call_types.push(call.result);
        self.call_types.extend_from_slice(call.types);
        let words = [start, self.call_operands.len() as u32, call.fixed.unwrap_or(u32::MAX)];
        Inst::from_words(Op::Call, call.result.value_type(self.layout), 0, words, origin)
    }

    pub fn call(&self, value: Value) -> Call<'_> {
        let inst = &self.insts[value];
        let (operands, types) = (&self.call_operands[call_range(inst)], &self.call_types[call_range(inst)]);
        let fixed = Some(inst.words[2].raw()).filter(|&count| count != u32::MAX);
        Call { callee: operands[0], args: &operands[1..], types: &types[1..], result: types[0], fixed }
    }

    /// A switch instruction, not yet in any block. No two cases have one value.
    pub fn switch_inst(&mut self, operand: Value, mut cases: Vec<Case>, origin: Origin) -> Inst {
        cases.sort_unstable_by_key(|case| case.value);
        self.case_lists.push(cases);
        Inst::from_words(Op::Switch, Type::Void, 1, [operand.raw(), self.case_lists.len() as u32 - 1, 0], origin)
    }

    /// The cases of a switch, by ascending signed value.
    pub fn cases(&self, switch: Value) -> &[Case] {
        &self.case_lists[self.insts[switch].words[1].index()]
    }

    #[inline]
    pub fn operands(&self, value: Value) -> &[Value] {
        let inst = &self.insts[value];
        if inst.op == Op::Call { &self.call_operands[call_range(inst)] } else { inst.args() }
    }

    #[inline]
    pub fn operands_mut(&mut self, value: Value) -> &mut [Value] {
        let inst = &mut self.insts[value];
        if inst.op == Op::Call { &mut self.call_operands[call_range(inst)] } else { inst.args_mut() }
    }

    #[inline]
    pub fn as_constant(&self, value: Value) -> Option<i64> {
        let inst = &self.insts[value];
        (inst.op == Op::Const).then(|| inst.number())
    }

    /// The operator's `T`: the result's type, or the first operand's where the result's is fixed.
    #[inline]
    pub fn controlling_type(&self, inst: &Inst) -> Type {
        match inst.args().first() {
            Some(&first) if inst.op.info().result != Shape::Same => self.insts[first].ty,
            _ => inst.ty,
        }
    }

    /// Makes `old` a copy of `new`. Users see through it with [`Function::resolve`].
    #[inline]
    pub fn replace(&mut self, old: Value, new: Value) {
        debug_assert!(old != new && self.insts[old].ty == self.insts[new].ty);
        let inst = &mut self.insts[old];
        *inst = Inst::new(Op::Copy, inst.ty, &[new], inst.origin);
    }

    /// The value at the end of a chain of copies. Only meaningful in SSA form.
    #[inline]
    pub fn resolve(&self, mut value: Value) -> Value {
        while self.insts[value].op == Op::Copy {
            value = self.insts[value].arg(0);
        }
        value
    }
}

#[inline]
fn call_range(call: &Inst) -> Range<usize> {
    debug_assert_eq!(call.op, Op::Call);
    call.words[0].index()..call.words[1].index()
}

macro_rules! index_by {
    ($($id:ty => $field:ident: $item:ty),*) => {$(
        impl Index<$id> for Function {
            type Output = $item;

            #[inline]
            fn index(&self, id: $id) -> &$item {
                &self.$field[id]
            }
        }

        impl IndexMut<$id> for Function {
            #[inline]
            fn index_mut(&mut self, id: $id) -> &mut $item {
                &mut self.$field[id]
            }
        }
    )*};
}

index_by!(Value => insts: Inst, Block => blocks: BlockData);
