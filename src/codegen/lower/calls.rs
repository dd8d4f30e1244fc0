//! Calls, parameters and returns, as moves to and from the places that [`Assigner`] chooses.
//!
//! The `argument` instructions of a call or return stand directly before it, and the `result` instructions
//! of a call directly after it, or first in the entry block. Selection makes one instruction of each such run.

use smallvec::SmallVec;

use super::Lowering;
use super::places::{Assigner, Piece, Place, Plan};
use crate::analysis::Cfg;
use crate::ir::{AbiType, Block, Call, Function, Inst, Op, SlotData, Type, Value, ValueList};
use crate::machine::{Reg, WordExtension};

/// What the function learnt on entry.
#[derive(Default)]
pub struct Entry {
    /// The pointer that the caller passed for the result.
    result_address: Option<Value>,
    /// The caller's stack pointer, once something has asked.
    incoming: Option<Value>,
    named_integers: usize,
    named_floats: u32,
    /// Where the variadic arguments start, from the caller's stack pointer.
    variadic_stack: i64,
    saved_registers: Option<Value>,
}

type Registers = SmallVec<[(Value, Reg); 8]>;

impl Lowering<'_> {
    /// Whether no pointer into the frame can exist, so that the frame may go before a last call.
    pub(super) fn frame_is_private(&self, function: &Function, cfg: &Cfg) -> bool {
        let needs_memory = |ty: &AbiType| matches!(ty, AbiType::Aggregate(_) | AbiType::ResultAddress);
        let keeps_frame = |&value: &Value| match function[value].op {
            Op::Call => needs_memory(&function.call(value).result) || self.globals.returns_twice(function, value),
            op => op == Op::Alloc,
        };
        let signature = &function.signature;
        self.emitter.machine.has_rule(Op::Tailcall, function.layout.pointer)
            && !signature.variadic
            && !signature.params.iter().chain([&signature.result]).any(needs_memory)
            && !function.has_slots()
            && !cfg.rpo().iter().any(|&block| function[block].insts.iter().any(keeps_frame))
    }

    /// `None` for a result that goes through a hidden pointer.
    fn result_plan(&self, result: AbiType, variadic: bool) -> Option<Plan> {
        Some(Assigner::for_result(self.emitter.machine, variadic).assign(self, result, variadic))
            .filter(Plan::in_registers)
    }

    fn hidden_pointer_plan(&self, assigner: &mut Assigner, result: &Option<Plan>) -> Option<Plan> {
        result.is_none().then(|| assigner.assign(self, AbiType::ResultAddress, false))
    }

    pub(super) fn parameters(&mut self, function: &mut Function) {
        let (types, variadic) = (std::mem::take(&mut function.signature.params), function.signature.variadic);
        let mut assigner = Assigner::for_arguments(self.emitter.machine, variadic);
        let hidden = self.hidden_pointer_plan(&mut assigner, &self.result_plan(function.signature.result, variadic));
        let plans: Vec<_> = types.iter().map(|&ty| assigner.assign(self, ty, variadic)).collect();
        let hidden = hidden.map(|plan| (self.take(function, AbiType::ResultAddress, &plan), plan));
        let taken: Vec<_> = types.iter().zip(&plans).map(|(&ty, plan)| self.take(function, ty, plan)).collect();
        if variadic {
            self.save_variadic_registers(function, &assigner);
        }
        self.entry.result_address =
            hidden.map(|(taken, plan)| self.receive(function, AbiType::ResultAddress, &plan, &taken));
        let params = std::mem::take(&mut function[Block::ENTRY].params);
        for (index, param) in params.into_iter().enumerate() {
            let value = self.receive(function, types[index], &plans[index], &taken[index]);
            function.replace(param, value);
            if types[index] == AbiType::ResultAddress {
                self.entry.result_address = Some(value);
            }
        }
    }

    fn save_variadic_registers(&mut self, function: &mut Function, named: &Assigner) {
        let (machine, pointer) = (self.emitter.machine, function.layout.pointer);
        let (convention, word) = (&machine.convention, u64::from(pointer.bytes()));
        let banks = &convention.arguments;
        let integer_bytes = banks.integers.len() as u64 * word;
        let mut saved: Vec<_> =
            (0..).zip(banks.integers).skip(named.used_integers).map(|(at, &reg)| (at * word, pointer, reg)).collect();
        let linkage = i64::from(machine.frame.linkage_bytes);
        self.entry.variadic_stack = linkage + named.stack as i64;
        (self.entry.named_integers, self.entry.named_floats) = (named.used_integers, named.used_floats);
        if let Some(stride) = convention.saved_float_stride.map(u64::from) {
            let floats = (0..).zip(banks.floats).skip(named.used_floats as usize);
            saved.extend(floats.map(|(at, &reg)| (integer_bytes + at * stride, Type::F64, reg)));
        }
        let values: Vec<_> = saved.iter().map(|&(_, ty, reg)| self.register_result(function, ty, reg)).collect();
        let incoming = self.incoming(function);
        let area = match convention.saved_float_stride {
            Some(stride) => {
                let size = integer_bytes + banks.floats.len() as u64 * u64::from(stride);
                let slot = function.slots.push(SlotData { size, align: machine.frame.align });
                function.slot_address(slot, 0)
            }
            None if convention.shadows_stack => self.offset(function, incoming, linkage as u64),
            None => {
                self.frame.saved_argument_bytes = saved.len() as u64 * word;
                self.entry.variadic_stack -= self.frame.saved_argument_bytes as i64;
                self.offset(function, incoming, integer_bytes.wrapping_neg())
            }
        };
        self.entry.saved_registers = Some(area);
        saved
            .iter()
            .zip(values)
            .for_each(|(&(offset, ..), value)| self.store_bytes(function, value, area, offset, word));
    }

    pub(super) fn variadic_part(&mut self, function: &mut Function, op: Op) -> Value {
        match (op, self.entry.saved_registers.zip(self.entry.incoming)) {
            (Op::VaIntegers, _) => function.constant(Type::I32, self.entry.named_integers as i64),
            (Op::VaFloats, _) => function.constant(Type::I32, self.entry.named_floats.into()),
            (Op::VaRegisters, Some((area, _))) => area,
            (_, Some((_, incoming))) => self.offset(function, incoming, self.entry.variadic_stack as u64),
            (_, None) => function.constant(function.layout.pointer, 0),
        }
    }

    /// Only while the parameters are being received.
    fn incoming(&mut self, function: &mut Function) -> Value {
        let known =
            self.entry.incoming.unwrap_or_else(|| self.op(function, Op::Incoming, function.layout.pointer, &[]));
        *self.entry.incoming.insert(known)
    }

    fn register_result(&mut self, function: &mut Function, ty: Type, reg: Reg) -> Value {
        self.push(function, Inst::new(Op::Result, ty, &[], self.origin).with_data(reg.0.into()))
    }

    fn register_arguments(&mut self, function: &mut Function, registers: &Registers) {
        for &(value, reg) in registers {
            self.push(function, Inst::new(Op::Argument, Type::Void, &[value], self.origin).with_data(reg.0.into()));
        }
    }

    /// The type in which one piece of a scalar travels in a register.
    fn carrier(&self, scalar: Type, piece: Piece) -> Type {
        match piece.ty {
            float if float.is_float() => float,
            // The convention may leave anything above the bits of a float.
            word if scalar.is_float() => word,
            word if scalar.bytes() > word.bytes() => word,
            _ => scalar,
        }
    }

    /// One value for each piece: what its register holds, or none for a piece on the stack.
    fn take(&mut self, function: &mut Function, ty: AbiType, plan: &Plan) -> ValueList {
        let (is_aggregate, mut taken) = (matches!(ty, AbiType::Aggregate(_)), ValueList::new());
        for &piece in &plan.pieces {
            taken.push(match piece.place {
                Place::Register(reg) if is_aggregate => self.register_result(function, piece.ty, reg),
                Place::Register(reg) => {
                    self.register_result(function, self.carrier(ty.value_type(function.layout), piece), reg)
                }
                Place::Stack(_) => Value::NONE,
            });
        }
        taken
    }

    /// Puts together the value that `plan` passed, from the registers already `taken`.
    fn receive(&mut self, function: &mut Function, ty: AbiType, plan: &Plan, taken: &[Value]) -> Value {
        let (AbiType::Aggregate(aggregate), false) = (ty, plan.by_reference) else {
            return self.receive_scalar(function, ty.value_type(function.layout), plan, taken);
        };
        let data = &self.globals.aggregates[aggregate];
        if let [Piece { place: Place::Stack(at), .. }] = plan.pieces[..]
            && data.align <= self.emitter.machine.convention.max_stack_align
        {
            let incoming = self.incoming(function);
            return self.offset(function, incoming, at);
        }
        let slot = self.new_slot(function, data.size, data.align);
        for (&piece, &value) in plan.pieces.iter().zip(taken) {
            if let Place::Stack(at) = piece.place {
                let incoming = self.incoming(function);
                let (from, to) = (self.offset(function, incoming, at), self.offset(function, slot, piece.offset));
                self.copy(function, from, to, piece.bytes);
            } else {
                self.store_piece(function, value, slot, piece);
            }
        }
        slot
    }

    fn receive_scalar(&mut self, function: &mut Function, ty: Type, plan: &Plan, taken: &[Value]) -> Value {
        let word = function.layout.pointer;
        let mut parts = ValueList::new();
        for (piece, &value) in plan.pieces.iter().zip(taken) {
            parts.push(match piece.place {
                Place::Register(_) => value,
                Place::Stack(at) => {
                    let (incoming, at) = (self.incoming(function), at + padding_before(function, piece.bytes));
                    let address = self.offset(function, incoming, at);
                    self.op(function, Op::Load, if plan.pieces.len() == 1 { ty } else { word }, &[address])
                }
            });
        }
        let integer = if ty.is_float() { ty.twin() } else { ty };
        let bits = match parts[..] {
            [] => return Value::NONE,
            [whole] if function[whole].ty == ty => return whole,
            [whole] if function[whole].ty == integer => whole,
            [wider] => self.op(function, Op::Trunc, integer, &[wider]),
            [first, second, ..] => {
                let halves = if function.layout.big_endian { [second, first] } else { [first, second] };
                self.op(function, Op::Pair, integer, &halves)
            }
        };
        if integer == ty { bits } else { self.op(function, Op::Bitcast, ty, &[bits]) }
    }

    /// Stores the pieces of `value` that go on the stack, and lists those that go in registers.
    fn send(&mut self, function: &mut Function, mut value: Value, ty: AbiType, plan: &Plan, registers: &mut Registers) {
        let pointer = function.layout.pointer;
        if let AbiType::Aggregate(aggregate) = ty {
            let data = &self.globals.aggregates[aggregate];
            if plan.by_reference {
                let copy = self.new_slot(function, data.size, data.align);
                self.copy(function, value, copy, data.size);
                return self.send(function, copy, AbiType::Value(pointer), plan, registers);
            }
            for &piece in &plan.pieces {
                match piece.place {
                    Place::Register(reg) => registers.push((self.load_piece(function, value, aggregate, piece), reg)),
                    Place::Stack(at) => {
                        let (from, to) = (
                            self.offset(function, value, piece.offset),
                            function.leaf(Op::Outgoing, pointer, 0, at as i64),
                        );
                        self.copy(function, from, to, piece.bytes);
                    }
                }
            }
            return;
        }
        value = self.extend(function, value, ty);
        let held = function[value].ty;
        if held.is_float() && plan.pieces.first().is_some_and(|piece| piece.ty.is_int()) {
            value = self.op(function, Op::Bitcast, held.twin(), &[value]);
        }
        for piece in &plan.pieces {
            let half = if (piece.offset == 0) != function.layout.big_endian { Op::Low } else { Op::High };
            let part = if plan.pieces.len() == 1 { value } else { self.op(function, half, Type::I32, &[value]) };
            match piece.place {
                Place::Register(reg) => registers.push((part, reg)),
                Place::Stack(at) => {
                    let at = at + padding_before(function, function[part].ty.bytes().into());
                    let address = function.leaf(Op::Outgoing, pointer, 0, at as i64);
                    self.op(function, Op::Store, Type::Void, &[part, address]);
                }
            }
        }
    }

    /// Widens an integer as far as the convention asks of its sender.
    fn extend(&mut self, function: &mut Function, mut value: Value, ty: AbiType) -> Value {
        let (bits, signed) = match ty {
            AbiType::Narrow { bits, signed } => (bits, signed),
            AbiType::Value(Type::I32) => (32, true),
            _ => return value,
        };
        if bits < 32 {
            let ops = if bits == 8 { [Op::Zext8, Op::Sext8] } else { [Op::Zext16, Op::Sext16] };
            value = self.op(function, ops[usize::from(signed)], Type::I32, &[value]);
        }
        match self.emitter.machine.convention.words {
            _ if function.layout.pointer == Type::I32 => value,
            WordExtension::None => value,
            WordExtension::ByType if !signed => self.op(function, Op::Zext32, Type::I64, &[value]),
            _ => self.op(function, Op::Sext32, Type::I64, &[value]),
        }
    }

    /// Lowers a call of the input. `exit` is the block's terminator, where the frame may go before the call.
    pub(super) fn call_instruction(
        &mut self,
        function: &mut Function,
        value: Value,
        exit: Option<Value>,
    ) -> Option<Value> {
        let call = function.call(value);
        let (args, types) =
            (SmallVec::<[Value; 8]>::from_slice(call.args), SmallVec::<[AbiType; 8]>::from_slice(call.types));
        let hands_on_result = |&exit: &Value| {
            let same_result =
                function[exit].args() == [value] && call.result == function.signature.result && call.fixed.is_none();
            function[exit].op == Op::Return && (function[exit].args().is_empty() || same_result)
        };
        // A machine may have only one register left for the environment and for the address to jump to.
        let has_register = function[call.callee].op == Op::Addr || !types.contains(&AbiType::Env);
        let exit = exit.filter(|exit| has_register && hands_on_result(exit));
        let call = Call { callee: call.callee, args: &args, types: &types, result: call.result, fixed: call.fixed };
        Some(self.call_with(function, call, exit))
    }

    /// Given `exit`, makes that terminator a tail call if all the arguments fit in registers.
    pub(super) fn call_with(&mut self, function: &mut Function, call: Call<'_>, exit: Option<Value>) -> Value {
        let (machine, variadic) = (self.emitter.machine, call.fixed.is_some());
        let mut assigner = Assigner::for_arguments(machine, variadic);
        let result = self.result_plan(call.result, variadic);
        let hidden = self.hidden_pointer_plan(&mut assigner, &result);
        let mut plans = SmallVec::<[Plan; 6]>::new();
        for (index, &ty) in (0..).zip(call.types) {
            assigner.variadic = call.fixed.is_some_and(|fixed| index >= fixed);
            plans.push(assigner.assign(self, ty, variadic));
        }

        let outer_stack = (assigner.stack_align > machine.frame.align.into()).then(|| self.stack_pointer(function));
        if let Some(outer) = outer_stack {
            let aligned = self.with_constant(function, Op::And, outer, -(assigner.stack_align as i64));
            self.set_stack_pointer(function, aligned);
        }
        let mut registers = Registers::new();
        let mut value = Value::NONE;
        if let Some(plan) = &hidden {
            let (size, align) = self.size_and_align(call.result);
            value = self.new_slot(function, size, align);
            self.send(function, value, AbiType::ResultAddress, plan, &mut registers);
        }
        for ((&arg, &ty), plan) in call.args.iter().zip(call.types).zip(&plans) {
            self.send(function, arg, ty, plan, &mut registers);
        }
        if let Some(reg) = machine.convention.float_count.filter(|_| variadic) {
            registers.push((function.constant(Type::I32, assigner.used_floats.into()), reg));
        }
        self.register_arguments(function, &registers);
        if let Some(exit) = exit.filter(|_| plans.iter().all(Plan::in_registers)) {
            function[exit] = Inst::new(Op::Tailcall, Type::Void, &[call.callee], self.origin);
            return Value::NONE;
        }
        self.frame.calls = true;
        self.frame.returns_twice |= self.globals.names_setjmp(&function[call.callee]);
        self.frame.outgoing_bytes = self.frame.outgoing_bytes.max(assigner.outgoing_bytes());
        self.push(function, Inst::new(Op::Invoke, Type::Void, &[call.callee], self.origin));
        if let Some(plan) = &result {
            let taken = self.take(function, call.result, plan);
            value = self.receive(function, call.result, plan, &taken);
        }
        outer_stack.into_iter().for_each(|outer| self.set_stack_pointer(function, outer));
        value
    }

    fn size_and_align(&self, result: AbiType) -> (u64, u32) {
        let AbiType::Aggregate(aggregate) = result else {
            unreachable!("the generator checks that every scalar result has registers")
        };
        (self.globals.aggregates[aggregate].size, self.globals.aggregates[aggregate].align)
    }

    /// Puts the function's result where its caller expects it.
    pub(super) fn result(&mut self, function: &mut Function, value: Option<Value>) {
        let (convention, ty) = (&self.emitter.machine.convention, function.signature.result);
        let mut registers = Registers::new();
        match (value, self.result_plan(ty, function.signature.variadic), self.entry.result_address) {
            (Some(value), Some(plan), _) => self.send(function, value, ty, &plan, &mut registers),
            (Some(value), None, Some(address)) => self.copy(function, value, address, self.size_and_align(ty).0),
            _ => {}
        }
        if let Some(address) =
            self.entry.result_address.filter(|_| convention.returns_result_address && registers.is_empty())
        {
            registers.push((address, convention.results.integers[0]));
        }
        self.register_arguments(function, &registers);
    }
}

/// A scalar narrower than a word lies at the least significant end of its stack word.
fn padding_before(function: &Function, bytes: u64) -> u64 {
    let word = u64::from(function.layout.pointer.bytes());
    if function.layout.big_endian { word.saturating_sub(bytes) } else { 0 }
}
