//! Lowering: IR to the IR that the machine's rules cover.
//!
//! Switches become branches and tables. Then one walk in reverse postorder replaces calls, parameters and
//! returns by moves of registers and stack memory, and every operator without a rule by its expansion.
//! Whatever that emits is lowered in turn. A value of a type that no class holds ends as a `pair` outside
//! any block, whose halves its users take.

mod aggregates;
mod calls;
mod memory;
mod places;
mod returns;
mod switch;

pub use aggregates::Aggregates;

use super::Emitter;
use super::graph::FrameNeeds;
use crate::analysis::Cfg;
use crate::interpret::fold;
use crate::ir::{AbiType, Block, Call, Expander, Flags, Function, Globals, Inst, Op, Origin, Properties};
use crate::ir::{Rewriter, Type, Value, ValueList};

/// Deeper than this, a machine's conditional expansions must be feeding each other.
const MAX_EXPANSION_DEPTH: u32 = 64;

pub struct Lowered {
    pub cfg: Cfg,
    pub frame: FrameNeeds,
    /// The entries of each jump table, as indices among the edges of its block.
    pub tables: Vec<Vec<u32>>,
}

struct Lowering<'a> {
    emitter: &'a Emitter<'a>,
    globals: &'a Globals,
    fired: &'a mut Option<Vec<u16>>,
    /// The lowered instructions of the current block.
    out: Vec<Value>,
    origin: Origin,
    /// Those of the access being expanded, for the accesses that it becomes.
    flags: Flags,
    depth: u32,
    looped: bool,
    frame: FrameNeeds,
    entry: calls::Entry,
}

pub fn lower(
    emitter: &Emitter<'_>,
    globals: &Globals,
    function: &mut Function,
    fired: &mut Option<Vec<u16>>,
) -> Result<Lowered, String> {
    let tables = switch::lower_all(function, emitter.machine);
    if emitter.settings.optimise {
        returns::duplicate(function);
    }
    let cfg = Cfg::new(function);
    let (out, frame, entry) = Default::default();
    let origin = function.origin;
    let mut lowering =
        Lowering { emitter, globals, fired, out, origin, flags: Flags::NONE, depth: 0, looped: false, frame, entry };
    let has_pairs = emitter.machine.class_of.contains(&None);
    if has_pairs {
        cfg.rpo()[1..].iter().for_each(|&block| lowering.split_params(function, block));
    }
    let may_tail_call = emitter.settings.optimise && lowering.frame_is_private(function, &cfg);
    lowering.parameters(function);
    for &block in cfg.rpo() {
        lowering.block(function, block, may_tail_call);
        lowering.edges(function, block, has_pairs);
        function[block].insts.extend_from_slice(&lowering.out);
        lowering.out.clear();
    }
    if lowering.looped {
        return Err(format!("the expansions of {} lead to each other without end", emitter.machine.name));
    }
    Ok(Lowered { cfg, frame: lowering.frame, tables })
}

impl Lowering<'_> {
    fn is_pair(&self, ty: Type) -> bool {
        ty != Type::Void && self.emitter.machine.class_of(ty).is_none()
    }

    fn split_params(&mut self, function: &mut Function, block: Block) {
        for param in std::mem::take(&mut function[block].params) {
            let Inst { ty, origin, .. } = function[param];
            if self.is_pair(ty) {
                let halves = [(); 2].map(|()| function.add_param(block, Type::I32, origin));
                function[param] = Inst::new(Op::Pair, ty, &halves, origin);
            } else {
                function[block].params.push(param);
            }
        }
    }

    /// Lowers the block's instructions into `out`, and leaves its own list empty.
    fn block(&mut self, function: &mut Function, block: Block, may_tail_call: bool) {
        let mut insts = std::mem::take(&mut function[block].insts);
        let terminator = function[block].terminator;
        for (index, &value) in insts.iter().enumerate() {
            resolve_operands(function, value);
            self.origin = function[value].origin;
            let result = if function[value].op == Op::Call {
                let is_last = may_tail_call && index + 1 == insts.len();
                self.call_instruction(function, value, is_last.then_some(terminator))
            } else {
                put_constant_second(function, value);
                self.rewrite(function, function[value])
            };
            match result {
                None => self.out.push(value),
                Some(Value::NONE) => {}
                Some(new) => function.replace(value, new),
            }
        }
        insts.clear();
        function[block].insts = insts;
        resolve_operands(function, terminator);
        let inst = function[terminator];
        self.origin = inst.origin;
        match inst.op {
            Op::Return => {
                self.result(function, inst.args().first().copied());
                function[terminator] = Inst::new(Op::Return, Type::Void, &[], inst.origin);
            }
            Op::Unreachable => function[terminator].op = Op::Trap,
            _ => {}
        }
    }

    fn edges(&mut self, function: &mut Function, block: Block, has_pairs: bool) {
        for edge in 0..function[block].edges.len() {
            let is_final = |&arg: &Value| !has_pairs && function[arg].op != Op::Copy;
            if function[block].edges[edge].args.iter().all(is_final) {
                continue;
            }
            let mut args = ValueList::new();
            for arg in std::mem::take(&mut function[block].edges[edge].args) {
                let arg = function.resolve(arg);
                if has_pairs && self.is_pair(function[arg].ty) {
                    args.extend([Op::Low, Op::High].map(|half| self.op(function, half, Type::I32, &[arg])));
                } else {
                    args.push(arg);
                }
            }
            function[block].edges[edge].args = args;
        }
    }

    /// Emits what stands for `inst` and gives its value, or declines where the instruction can stay.
    #[inline]
    fn rewrite(&mut self, function: &mut Function, inst: Inst) -> Option<Value> {
        if inst.op.has(const { Properties::of(&[Properties::EARLY, Properties::LATE]) })
            && let Some(value) = self.rewrite_own(function, inst)
        {
            return Some(value);
        }
        if self.depth == MAX_EXPANSION_DEPTH || self.looped {
            self.looped = true;
            return None;
        }
        let outer = self.flags;
        self.flags = if inst.is_volatile() { Flags::VOLATILE } else { outer };
        self.depth += 1;
        let result = (self.emitter.machine.expand)(function, inst, self);
        self.depth -= 1;
        self.flags = outer;
        result
    }

    /// The operators that mean the same on every machine.
    fn rewrite_own(&mut self, function: &mut Function, inst: Inst) -> Option<Value> {
        let pointer = function.layout.pointer;
        Some(match inst.op {
            Op::Pair if self.is_pair(inst.ty) => function.insts.push(inst),
            Op::Low | Op::High => {
                let (whole, half) = (function[inst.arg(0)], usize::from(inst.op == Op::High));
                match whole.op {
                    Op::Pair => whole.arg(half),
                    Op::Const => function.constant(Type::I32, whole.number() >> (32 * half)),
                    _ => return None,
                }
            }
            Op::Blit => {
                let bytes = pointer.unsigned(function.as_constant(inst.arg(2)).unwrap_or_default());
                self.copy(function, inst.arg(0), inst.arg(1), bytes);
                Value::NONE
            }
            Op::Alloc => {
                let top = self.stack_pointer(function);
                let lowered = self.op(function, Op::Sub, pointer, &[top, inst.arg(0)]);
                let aligned = self.with_constant(function, Op::And, lowered, -16);
                self.set_stack_pointer(function, aligned);
                let gap = function.leaf(Op::Dynamic, pointer, 0, 0);
                self.op(function, Op::Add, pointer, &[aligned, gap])
            }
            Op::Stackrestore => {
                self.set_stack_pointer(function, inst.arg(0));
                Value::NONE
            }
            Op::VaIntegers | Op::VaFloats | Op::VaRegisters | Op::VaStack => self.variadic_part(function, inst.op),
            _ => return None,
        })
    }

    fn stack_pointer(&mut self, function: &mut Function) -> Value {
        self.op(function, Op::Stacksave, function.layout.pointer, &[])
    }

    fn set_stack_pointer(&mut self, function: &mut Function, value: Value) {
        self.frame.dynamic = true;
        self.op(function, Op::Setsp, Type::Void, &[value]);
    }

    fn op(&mut self, function: &mut Function, op: Op, ty: Type, operands: &[Value]) -> Value {
        self.emit(function, Inst::new(op, ty, operands, self.origin))
    }

    /// An operator whose result has the type of `left`.
    fn with_constant(&mut self, function: &mut Function, op: Op, left: Value, right: i64) -> Value {
        let ty = function[left].ty;
        let right = function.constant(op.info().operands[1].resolve(ty, function.layout), right);
        self.op(function, op, ty, &[left, right])
    }

    /// Emits an instruction that needs no lowering.
    fn push(&mut self, function: &mut Function, inst: Inst) -> Value {
        let value = function.insts.push(inst);
        self.out.push(value);
        value
    }

    fn call_symbol(
        &mut self,
        function: &mut Function,
        symbol: crate::ir::Symbol,
        args: &[Value],
        result: Type,
    ) -> Value {
        let types: Vec<_> = args.iter().map(|&arg| AbiType::Value(function[arg].ty)).collect();
        let callee = function.address(symbol, 0);
        let call = Call { callee, args, types: &types, result: AbiType::Value(result), fixed: None };
        self.call_with(function, call, None)
    }
}

impl Rewriter for Lowering<'_> {
    fn emit(&mut self, function: &mut Function, mut inst: Inst) -> Value {
        if inst.op.has(Properties::COMMUTATIVE) && function[inst.arg(0)].op == Op::Const {
            inst.args_mut().swap(0, 1);
        }
        if inst.op.is_load() || inst.op.is_store() {
            inst.flags = self.flags;
        }
        fold(function, &inst).or_else(|| self.rewrite(function, inst)).unwrap_or_else(|| self.push(function, inst))
    }
}

impl Expander for Lowering<'_> {
    fn fired(&mut self, rule: u16) {
        self.fired.iter_mut().for_each(|fired| fired.push(rule));
    }

    fn call(&mut self, function: &mut Function, runtime: usize, args: &[Value], result: Type, _: Origin) -> Value {
        self.call_symbol(function, self.emitter.runtime[runtime], args, result)
    }
}

#[inline(always)]
fn resolve_operands(function: &mut Function, value: Value) {
    if function.operands(value).iter().any(|&operand| function[operand].op == Op::Copy) {
        for index in 0..function.operands(value).len() {
            function.operands_mut(value)[index] = function.resolve(function.operands(value)[index]);
        }
    }
}

/// Patterns rely on this order.
#[inline]
fn put_constant_second(function: &mut Function, value: Value) {
    if let &[left, right] = function[value].args()
        && function[left].op == Op::Const
        && function[right].op != Op::Const
        && let Some(swapped) = function[value].op.swapped()
    {
        function[value].op = swapped;
        function[value].args_mut().swap(0, 1);
    }
}
