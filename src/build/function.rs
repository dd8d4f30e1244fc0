//! Building a function.

use super::{AbiType, Mistakes};
use crate::ir::{self, Call, Case, Edge, Flags, Function, Inst, Linkage, Origin, Properties, Signature, SlotData};
use crate::{Error, Module, Op, Type};

/// The result of an instruction, a parameter or a constant. It belongs to one function, and is usable
/// wherever every path has computed it. For all else there is [`Variable`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Value {
    id: ir::Value,
    ty: Type,
}

impl Value {
    /// Its type, which is [`Type::Void`] for an instruction that gives nothing.
    pub fn ty(self) -> Type {
        self.ty
    }
}

/// A local of one function, which may be set any number of times. It has no address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Variable(Value);

/// A basic block of one function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Block(ir::Block);

/// A function in the making. Instructions go to the end of the current block, at first the entry block.
/// Every block has to end with one of [`jump`](Self::jump), [`branch`](Self::branch),
/// [`switch`](Self::switch), [`ret`](Self::ret) and [`trap`](Self::trap).
#[derive(Debug)]
#[must_use = "the function is added by `finish`"]
pub struct FunctionBuilder<'a> {
    module: &'a mut ir::Module,
    function: Function,
    block: ir::Block,
    mistakes: Mistakes,
}

const NOWHERE: Origin = Origin(0);

impl Module {
    /// Starts a function that is private to the module. With no result, `result` is [`Type::Void`].
    pub fn function(&mut self, name: &str, params: &[AbiType], result: impl Into<AbiType>) -> FunctionBuilder<'_> {
        let (globals, result, mut mistakes) = (&mut self.ir.globals, result.into(), Mistakes::default());
        let name = mistakes.symbol(globals, name);
        let is_valid = result.is_valid_result(globals) && params.iter().all(|param| param.is_valid(globals));
        mistakes.require(is_valid, || "a parameter or the result has a type that it cannot have".into());
        let signature = Signature { params: params.iter().map(|it| it.0).collect(), result: result.0, variadic: false };
        let function = Function::new(name, Linkage::default(), signature, globals.layout, NOWHERE);
        FunctionBuilder { module: &mut self.ir, function, block: ir::Block::ENTRY, mistakes }
    }
}

impl FunctionBuilder<'_> {
    /// Makes the function visible to other modules.
    pub fn export(mut self) -> Self {
        self.function.linkage.export = true;
        self
    }

    /// Lets it take more arguments, which [`Op::Vastart`] and [`Op::Vaarg`] read.
    pub fn variadic(mut self) -> Self {
        self.function.signature.variadic = true;
        self
    }

    /// The values of its parameters.
    pub fn params(&self) -> Vec<Value> {
        self.function[ir::Block::ENTRY].params.iter().map(|&id| self.value(id)).collect()
    }

    /// A new, empty block.
    pub fn block(&mut self) -> Block {
        Block(self.function.add_block())
    }

    /// Makes `block` the current one.
    pub fn enter(&mut self, block: Block) {
        self.block = self.edge(block).to;
    }

    /// An integer constant, wrapped to the width of `ty`.
    pub fn integer(&mut self, ty: Type, value: i64) -> Value {
        self.mistakes.require(ty.is_int(), || format!("an integer cannot have the type {}", ty.name()));
        Value { id: self.function.constant(ty, value), ty }
    }

    /// A float constant, rounded to the precision of `ty`.
    pub fn float(&mut self, ty: Type, value: f64) -> Value {
        self.mistakes.require(ty.is_float(), || format!("a float cannot have the type {}", ty.name()));
        let bits = if ty == Type::F32 { (value as f32).to_bits().into() } else { value.to_bits() };
        Value { id: self.function.constant(ty, bits as i64), ty }
    }

    /// The address of a function or data, of this module or of another.
    pub fn address(&mut self, name: &str) -> Value {
        let symbol = self.mistakes.symbol(&mut self.module.globals, name);
        let id = self.function.address(symbol, 0);
        self.value(id)
    }

    /// The address of new stack memory, which lasts until the function returns.
    pub fn stack_slot(&mut self, size: u64, align: u32) -> Value {
        self.mistakes.size_and_align(&self.module.globals, size, align);
        let slot = self.function.slots.push(SlotData { size, align });
        let id = self.function.slot_address(slot, 0);
        self.value(id)
    }

    /// A new variable. What it holds before it is set is unspecified.
    pub fn variable(&mut self, ty: Type) -> Variable {
        Variable(Value { id: self.function.add_variable(ty), ty })
    }

    /// What `variable` holds at this point.
    pub fn get(&mut self, variable: Variable) -> Value {
        self.op(Op::Copy, variable.0.ty, &[variable.0])
    }

    /// Gives `variable` a new value.
    pub fn set(&mut self, variable: Variable, value: Value) {
        self.agree("a variable", variable.0.ty, value);
        let assignment = (self.op(Op::Copy, value.ty, &[value]).id, self.id(variable.0));
        self.function.assignments.push(assignment);
    }

    /// Applies an operator at the type `ty`, as the IL's `add.i32` or `slt.i64` does: `ty` is the result's
    /// type, or for comparisons and stores the first operand's. Constants, calls and the ends of blocks
    /// have methods of their own.
    pub fn op(&mut self, op: Op, ty: Type, operands: &[Value]) -> Value {
        self.flagged(op, ty, operands, Flags::NONE)
    }

    /// As [`op`](Self::op), for a load or store that is never removed, merged or reordered.
    pub fn volatile(&mut self, op: Op, ty: Type, operands: &[Value]) -> Value {
        self.mistakes.require(op.is_load() || op.is_store(), || format!("`{}` cannot be volatile", op.info().name));
        self.flagged(op, ty, operands, Flags::VOLATILE)
    }

    /// Calls the function at `callee`. With no result, `result` is [`Type::Void`].
    pub fn call(&mut self, callee: Value, args: &[(AbiType, Value)], result: impl Into<AbiType>) -> Value {
        self.any_call(callee, args, None, result.into())
    }

    /// Calls a function such as `printf`, whose parameters before the `...` number `fixed`.
    pub fn call_variadic(
        &mut self,
        callee: Value,
        args: &[(AbiType, Value)],
        fixed: usize,
        result: impl Into<AbiType>,
    ) -> Value {
        self.mistakes.require(fixed <= args.len(), || format!("a call lacks some of its {fixed} fixed arguments"));
        self.any_call(callee, args, Some(fixed as u32), result.into())
    }

    /// Ends the block by going to another.
    pub fn jump(&mut self, to: Block) {
        self.end(Inst::new(Op::Jump, Type::Void, &[], NOWHERE), &[to]);
    }

    /// Ends the block with a choice on an [`I32`](Type::I32).
    pub fn branch(&mut self, condition: Value, if_not_zero: Block, if_zero: Block) {
        let condition = self.agree("a branch", Type::I32, condition);
        self.end(Inst::new(Op::Branch, Type::Void, &[condition], NOWHERE), &[if_not_zero, if_zero]);
    }

    /// Ends the block by going to the case that equals an integer, or else to `default`.
    pub fn switch(&mut self, value: Value, default: Block, cases: &[(i64, Block)]) {
        let targets: Vec<Block> = [default].into_iter().chain(cases.iter().map(|&(_, to)| to)).collect();
        let cases = cases.iter().zip(1..).map(|(&(case, _), edge)| Case { value: value.ty.wrap(case), edge });
        let operand = self.id(value);
        let inst = self.function.switch_inst(operand, cases.collect(), NOWHERE);
        self.end(inst, &targets);
    }

    /// Ends the block by returning.
    pub fn ret(&mut self, value: Option<Value>) {
        let ty = self.function.signature.result.value_type(self.function.layout);
        self.mistakes.require(value.is_some() || ty == Type::Void, || "a return lacks its value".into());
        let value = value.map(|value| self.agree("a return", ty, value));
        self.end(Inst::new(Op::Return, Type::Void, value.as_slice(), NOWHERE), &[]);
    }

    /// Ends the block by stopping the program.
    pub fn trap(&mut self) {
        self.end(Inst::new(Op::Trap, Type::Void, &[], NOWHERE), &[]);
    }

    /// Checks the function and adds it to the module, or reports the first mistake.
    pub fn finish(mut self) -> Result<(), Error> {
        if self.mistakes.0.is_none() {
            crate::analysis::verify::function(&self.function, &self.module.globals)
                .map_err(crate::Diagnostic::error)?;
        }
        std::mem::take(&mut self.mistakes).define(&mut self.module.globals, self.function.name, false)?;
        self.module.functions.push(self.function);
        Ok(())
    }

    fn value(&self, id: ir::Value) -> Value {
        Value { id, ty: self.function[id].ty }
    }

    fn id(&mut self, value: Value) -> ir::Value {
        let is_ours = self.function.insts.get(value.id).is_some_and(|inst| inst.ty == value.ty);
        self.mistakes.require(is_ours, || "a value or variable belongs to another function".into());
        value.id
    }

    fn edge(&mut self, Block(block): Block) -> Edge {
        let is_ours = block.index() < self.function.blocks.len();
        self.mistakes.require(is_ours, || "a block belongs to another function".into());
        Edge::new(if is_ours { block } else { self.block })
    }

    fn agree(&mut self, user: &str, wanted: Type, value: Value) -> ir::Value {
        self.mistakes
            .require(value.ty == wanted, || format!("{user} needs {}, not {}", wanted.name(), value.ty.name()));
        self.id(value)
    }

    fn flagged(&mut self, op: Op, ty: Type, operands: &[Value], flags: Flags) -> Value {
        let (info, layout) = (op.info(), self.function.layout);
        let (name, count) = (info.name, info.operands.len());
        let is_plain = op.is_instruction() && !op.has(Properties::ENDS) && !matches!(op, Op::Param | Op::Call);
        self.mistakes.require(is_plain, || format!("`{name}` has a method of its own, or is only for retile's use"));
        self.mistakes.require(operands.len() == count, || format!("`{name}` takes {count} operands"));
        let fits = count == 0 || info.domain.contains(ty, layout);
        self.mistakes.require(fits, || format!("`{name}` does not work on {}", ty.name()));
        let pairs = info.operands.iter().zip(operands);
        let ids: ir::ValueList = pairs.map(|(shape, &it)| self.agree(name, shape.resolve(ty, layout), it)).collect();
        self.append(Inst::new(op, info.result.resolve(ty, layout), &ids, NOWHERE).with_flags(flags))
    }

    fn any_call(&mut self, callee: Value, args: &[(AbiType, Value)], fixed: Option<u32>, result: AbiType) -> Value {
        let (globals, layout) = (&self.module.globals, self.function.layout);
        let is_valid = result.is_valid_result(globals) && args.iter().all(|(ty, _)| ty.is_valid(globals));
        self.mistakes.require(is_valid, || "an argument or a call's result has a type that it cannot have".into());
        let callee = self.agree("a callee", layout.pointer, callee);
        let pass =
            |&(AbiType(ty), value): &(AbiType, Value)| (ty, self.agree("an argument", ty.value_type(layout), value));
        let (types, args): (Vec<_>, Vec<_>) = args.iter().map(pass).unzip();
        let inst =
            self.function.call_inst(Call { callee, args: &args, types: &types, result: result.0, fixed }, NOWHERE);
        self.append(inst)
    }

    fn require_open_block(&mut self, op: Op) {
        let is_open = self.function[self.block].terminator == ir::Value::NONE;
        self.mistakes.require(is_open, || format!("`{}` comes after the end of its block", op.info().name));
    }

    fn append(&mut self, inst: Inst) -> Value {
        self.require_open_block(inst.op);
        Value { id: self.function.append(self.block, inst), ty: inst.ty }
    }

    fn end(&mut self, inst: Inst, targets: &[Block]) {
        self.require_open_block(inst.op);
        let edges: Vec<Edge> = targets.iter().map(|&to| self.edge(to)).collect();
        self.function.terminate(self.block, inst, edges);
    }
}
