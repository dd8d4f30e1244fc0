//! Calls, returns and `longjmp`: how values and aggregates pass between frames.

use smallvec::SmallVec;

use super::execute::{Frame, Landing, Thread, burn, unwind};
use super::libc::Builtin;
use super::load::Callee;
use super::memory::Kind;
use super::routine::{Action, Routine};
use super::{Step, fault};
use crate::ir::{AbiType, Type, Value};

const MAX_DEPTH: usize = 1 << 18;
const MAX_REGISTERS: usize = 1 << 26;

/// `bits` as the sender hands them over.
fn sent(bits: i64, ty: AbiType) -> i64 {
    match ty {
        AbiType::Narrow { bits: width, signed: true } => bits << (64 - width) >> (64 - width),
        AbiType::Narrow { bits: width, signed: false } => Type::I32.wrap(bits & ((1 << width) - 1)),
        _ => bits,
    }
}

impl<'p> Thread<'p, '_> {
    /// `bits` as the receiver finds them.
    fn received(&self, bits: i64, ty: AbiType) -> i64 {
        let memory = &self.host.memory;
        match ty {
            AbiType::Narrow { bits: width, .. } => {
                Type::I32.wrap(bits & ((1 << width) - 1) | memory.unspecified(Type::I32) << width)
            }
            _ => ty.value_type(memory.layout).wrap(bits),
        }
    }

    pub fn call_from(&mut self, frame: &Frame<'p>, action: &Action) -> Step<()> {
        let routine = frame.routine;
        let call = routine.function.call(Value::from_raw(action.operands[2]));
        let read = |value: Value| self.registers[frame.base + routine.registers[value] as usize];
        let values: SmallVec<[i64; 8]> =
            call.args.iter().zip(call.types).map(|(&arg, &ty)| sent(read(arg), ty)).collect();
        if let Some(result) = self.call(read(call.callee), &values, call.types)? {
            self.resume(result);
        }
        Ok(())
    }

    /// Enters a function of the program, or runs one of the library and gives its result.
    pub fn call(&mut self, address: i64, values: &[i64], types: &[AbiType]) -> Step<Option<i64>> {
        burn(&mut self.fuel)?;
        let (program, memory) = (self.program, &self.host.memory);
        let Some((Kind::Code(symbol), _)) = memory.object_at(address) else {
            return fault(format!("call of {:#x}, which is not a function", memory.unsigned(address)));
        };
        let has_env = types.first() == Some(&AbiType::Env);
        let env = if has_env { values[0] } else { memory.unspecified(Type::I64) };
        let (values, types) = (&values[usize::from(has_env)..], &types[usize::from(has_env)..]);
        let result = match &program.callees[symbol] {
            Callee::Defined(function, routine) => {
                let unspecified = memory.unspecified(Type::I64);
                let routine = routine.get_or_init(|| Box::new(Routine::new(function, program, unspecified)));
                return self.enter(routine, env, values, types).map(|()| None);
            }
            Callee::Missing => {
                return fault(format!("{} is not defined, nor in the interpreter's library", memory.name(symbol)));
            }
            Callee::Library(builtin) if values.len() < builtin.arity() => {
                return fault(format!(
                    "{} takes {} arguments, not {}",
                    memory.name(symbol),
                    builtin.arity(),
                    values.len()
                ));
            }
            Callee::Library(Builtin::Setjmp) => self.set_landing(values[0])?,
            Callee::Library(Builtin::Longjmp) => self.land(values[0], values[1])?,
            Callee::Library(Builtin::Plain(_, function)) => function(&mut self.host, values)?,
            Callee::Library(Builtin::Maths(function, ty)) => function.apply(*ty, values),
        };
        Ok(Some(result))
    }

    fn push_object(&mut self, size: u64, align: u32, kind: Kind) -> Step<i64> {
        let address = self.host.memory.allocate(size, align, kind)?;
        self.stack.push(address);
        Ok(address)
    }

    fn enter(&mut self, routine: &'p Routine<'p>, env: i64, values: &[i64], types: &[AbiType]) -> Step<()> {
        let function = routine.function;
        let base = self.frames.last().map_or(0, |caller| caller.base + caller.routine.register_count);
        let end = base + routine.register_count;
        if self.frames.len() == MAX_DEPTH || end > MAX_REGISTERS {
            return fault(format!("stack overflow, {} calls deep", self.frames.len()));
        }
        if self.registers.len() < end {
            self.registers.resize(end, 0);
        }
        self.registers[base..base + routine.leaves.len()].copy_from_slice(&routine.leaves);

        let first_object = self.stack.len();
        for slot in &routine.slots {
            self.push_object(slot.size, slot.align, Kind::Stack)?;
        }
        for &(register, slot) in &routine.slot_registers {
            let register = &mut self.registers[base + register as usize];
            *register = function.layout.pointer.wrap(register.wrapping_add(self.stack[first_object + slot]));
        }

        let mut rest = values.iter().copied().zip(types.iter().copied());
        for (&param, &ty) in function.blocks[0].params.iter().zip(&function.signature.params) {
            let bits = match if ty == AbiType::Env { Some((env, ty)) } else { rest.next() } {
                Some((bits, given)) => self.bind(bits, given, ty)?,
                None => self.host.memory.unspecified(Type::I64),
            };
            self.registers[base + routine.registers[param] as usize] = self.received(bits, ty);
        }
        let mut variadic = 0;
        if function.signature.variadic {
            variadic = self.push_object(8 * rest.len() as u64, 8, Kind::Arguments)?;
            for (index, (bits, _)) in rest.enumerate() {
                self.host.memory.store(variadic + 8 * index as i64, 8, bits)?;
            }
        }
        let first_dynamic = self.stack.len();
        self.frames.push(Frame { routine, at: 0, base, first_object, first_dynamic, variadic, serial: self.fuel });
        Ok(())
    }

    /// The callee gets its own copy of an aggregate.
    fn bind(&mut self, bits: i64, given: AbiType, expected: AbiType) -> Step<i64> {
        match (given, expected) {
            (AbiType::Aggregate(_), AbiType::Aggregate(aggregate)) => {
                let data = &self.program.globals.aggregates[aggregate];
                let copy = self.push_object(data.size, data.align, Kind::Stack)?;
                self.host.memory.move_bytes(bits, copy, data.size)?;
                Ok(copy)
            }
            (AbiType::Aggregate(_), _) => fault("an aggregate is passed where the callee takes a plain value"),
            (_, AbiType::Aggregate(_)) => fault("a plain value is passed where the callee takes an aggregate"),
            _ => Ok(bits),
        }
    }

    /// Leaves the running function and gives its result, which is 0 for a `main` that has none.
    pub fn return_from(&mut self, frame: &Frame<'p>, action: &Action) -> Step<i64> {
        let has_value = action.operands[0] != 0;
        let ty = frame.routine.function.signature.result;
        let mut bits = sent(self.registers[frame.base + action.operands[0] as usize], ty);
        match self.frames.len().checked_sub(2).map(|index| self.frames[index]) {
            None if !has_value => bits = 0,
            None => {}
            Some(caller) => {
                let [_, room, call] = caller.routine.actions[caller.at].operands;
                if let AbiType::Aggregate(aggregate) = caller.routine.function.call(Value::from_raw(call)).result {
                    let room = self.registers[caller.base + room as usize];
                    if has_value && !matches!(ty, AbiType::Aggregate(_)) {
                        return fault("a plain value is returned where the caller expects an aggregate");
                    } else if has_value {
                        self.host.memory.move_bytes(bits, room, self.program.globals.aggregates[aggregate].size)?;
                    }
                    bits = room;
                }
            }
        }
        unwind(&mut self.stack, frame.first_object, &mut self.host.memory);
        self.frames.pop();
        self.resume(bits);
        Ok(bits)
    }

    /// Completes the call at which the innermost frame waits.
    fn resume(&mut self, bits: i64) {
        let Some(&frame) = self.frames.last() else { return };
        let action = &frame.routine.actions[frame.at];
        let ty = frame.routine.function.call(Value::from_raw(action.operands[2])).result;
        self.registers[frame.base + action.result as usize] = self.received(bits, ty);
        let depth = self.frames.len() - 1;
        self.frames[depth].at += 1;
    }

    fn set_landing(&mut self, buffer: i64) -> Step<i64> {
        self.host.memory.store_pointer(buffer, 0)?;
        if let Some(&frame) = self.frames.last() {
            self.landings.insert(buffer, Landing { frame, depth: self.frames.len() - 1, objects: self.stack.len() });
        }
        Ok(0)
    }

    /// Goes back to a call of `setjmp`, and gives what that returns this time.
    fn land(&mut self, buffer: i64, value: i64) -> Step<i64> {
        let Some(&Landing { frame, depth, objects }) = self.landings.get(&buffer) else {
            return fault("longjmp to a buffer that setjmp has not filled");
        };
        if self.frames.get(depth).is_none_or(|it| it.serial != frame.serial) || objects > self.stack.len() {
            return fault("longjmp into a function that has returned");
        }
        unwind(&mut self.stack, objects, &mut self.host.memory);
        self.frames.truncate(depth);
        self.frames.push(frame);
        Ok(if value as i32 == 0 { 1 } else { value })
    }
}
