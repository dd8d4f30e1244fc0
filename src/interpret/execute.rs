//! The loop that runs the steps of one function until it calls or returns.

use rustc_hash::FxHashMap;

use super::evaluate::{evaluate_three, is_computed_nan};
use super::libc::Host;
use super::load::Program;
use super::memory::{Kind, Memory};
use super::routine::{Action, Routine};
use super::{Step, Stop, fault};
use crate::ir::{AbiType, Op, Origin, Symbol, Type, Value};

#[derive(Clone, Copy)]
pub struct Frame<'p> {
    pub routine: &'p Routine<'p>,
    /// The step that is running.
    pub at: usize,
    /// Where its registers start.
    pub base: usize,
    /// Where its objects start in [`Thread::stack`], and where those made by `alloc` do.
    pub first_object: usize,
    pub first_dynamic: usize,
    /// The address of its variadic arguments.
    pub variadic: i64,
    /// Tells this call from every other.
    pub serial: u64,
}

/// What `setjmp` remembers.
#[derive(Clone, Copy)]
pub struct Landing<'p> {
    pub frame: Frame<'p>,
    pub depth: usize,
    pub objects: usize,
}

pub struct Thread<'p, 'w> {
    pub program: &'p Program<'p>,
    pub host: Host<'p, 'w>,
    pub frames: Vec<Frame<'p>>,
    pub registers: Vec<i64>,
    /// The addresses of the live stack objects, oldest first.
    pub stack: Vec<i64>,
    /// By the address of the `jmp_buf`.
    pub landings: FxHashMap<i64, Landing<'p>>,
    pub fuel: u64,
    moving: Vec<i64>,
}

impl<'p, 'w> Thread<'p, 'w> {
    pub fn new(program: &'p Program<'p>, host: Host<'p, 'w>, fuel: u64) -> Self {
        let (frames, registers, stack, landings, moving) = Default::default();
        Thread { program, host, frames, registers, stack, landings, fuel, moving }
    }

    pub fn run_program(&mut self, arguments: &[Vec<u8>]) -> Step<i32> {
        let memory = &mut self.host.memory;
        let pointer = memory.layout.pointer;
        let list = memory.allocate((arguments.len() as u64 + 1) * u64::from(pointer.bytes()), 8, Kind::Heap)?;
        let mut end = list;
        for argument in arguments {
            let text = memory.allocate_string(argument)?;
            memory.store_pointer(end, text)?;
            end += i64::from(pointer.bytes());
        }
        memory.store_pointer(end, 0)?;
        let types = [Type::I32, pointer, pointer].map(AbiType::Value);
        let values = [arguments.len() as i64, list, pointer.wrap(end)];

        let main = self.program.main()?;
        let constructors = self.program.listed_in(b".init_array");
        self.host.at_exit = self.program.listed_in(b".fini_array");
        let mut functions = constructors.into_iter().chain([main]);
        let status = match functions.try_fold(0, |_, function| self.run_function(function, &values, &types)) {
            Ok(status) => status as i32,
            Err(Stop::Exit(status)) => status,
            Err(stop) => return Err(stop),
        };
        while let Some(function) = self.host.at_exit.pop() {
            self.frames.clear();
            self.run_function(function, &[], &[])?;
        }
        Ok(status)
    }

    fn run_function(&mut self, address: i64, values: &[i64], types: &[AbiType]) -> Step<i64> {
        let mut result = self.call(address, values, types)?.unwrap_or(0);
        while let Some(&frame) = self.frames.last() {
            let mut at = frame.at;
            let outcome = self.run_steps(&frame, &mut at);
            let depth = self.frames.len() - 1;
            self.frames[depth].at = at;
            outcome?;
            let action = &frame.routine.actions[at];
            if action.op == Op::Call {
                self.call_from(&frame, action)?;
            } else {
                result = self.return_from(&frame, action)?;
            }
        }
        Ok(result)
    }

    /// Runs up to a call or return.
    fn run_steps(&mut self, frame: &Frame<'p>, at: &mut usize) -> Step<()> {
        let routine = frame.routine;
        let registers = &mut self.registers[frame.base..];
        let memory = &mut self.host.memory;
        loop {
            let Action { op, ty, result, operands } = routine.actions[*at];
            let a = registers[operands[0] as usize];
            let edge = match op {
                Op::Call | Op::Return => return Ok(()),
                Op::Jump => 0,
                Op::Branch => u32::from(a == 0),
                Op::Switch => {
                    let cases = routine.function.cases(Value::from_raw(operands[2]));
                    cases.binary_search_by_key(&a, |case| case.value).map_or(0, |index| cases[index].edge)
                }
                _ => {
                    let (b, c) = (registers[operands[1] as usize], registers[operands[2] as usize]);
                    registers[result as usize] = match evaluate_three(op, ty, a, b, c) {
                        Some(bits) if is_computed_nan(op, ty, bits) => memory.scramble_nan(ty, bits),
                        Some(bits) => bits,
                        None => ty.wrap(perform(op, ty, [a, b, c], memory, &mut self.stack, frame)?),
                    };
                    *at += 1;
                    continue;
                }
            };
            burn(&mut self.fuel)?;
            let jump = &routine.jumps[(operands[1] + edge) as usize];
            let moves = &routine.moves[jump.moves.clone()];
            if !moves.is_empty() {
                self.moving.clear();
                self.moving.extend(moves.iter().map(|&(_, from)| registers[from as usize]));
                for (&(to, _), &bits) in moves.iter().zip(&self.moving) {
                    registers[to as usize] = bits;
                }
            }
            *at = jump.to;
        }
    }

    pub fn backtrace(&self) -> Vec<(Symbol, Origin)> {
        self.frames.iter().rev().map(|frame| (frame.routine.function.name, frame.routine.origins[frame.at])).collect()
    }
}

#[inline]
pub fn burn(fuel: &mut u64) -> Step<()> {
    if *fuel == 0 {
        return fault("the program has run out of fuel");
    }
    *fuel -= 1;
    Ok(())
}

/// Ends the life of every stack object but the first `keep`.
pub fn unwind(stack: &mut Vec<i64>, keep: usize, memory: &mut Memory) {
    for address in stack.drain(keep..) {
        memory.release(address);
    }
}

/// Any step that stays in its block and to which [`evaluate_three`] gives no value.
#[inline]
fn perform(
    op: Op,
    ty: Type,
    [a, b, c]: [i64; 3],
    memory: &mut Memory,
    stack: &mut Vec<i64>,
    frame: &Frame,
) -> Step<i64> {
    if let Some(access) = op.access(ty) {
        if op.is_store() {
            return memory.store(b, access.bytes, a).map(|()| 0);
        }
        let (bits, above) = (memory.load(a, access.bytes)?, 64 - 8 * access.bytes);
        return Ok(if access.signed { bits << above >> above } else { bits });
    }
    let aligned = |address: i64| match address & i64::from(ty.bytes() - 1) {
        0 => Ok(address),
        _ => fault(format!("atomic access of {} bytes at an address that is not aligned", ty.bytes())),
    };
    match op {
        Op::Div | Op::Udiv | Op::Rem | Op::Urem if b == 0 => return fault("division by zero"),
        Op::Div | Op::Rem => return fault("division of the least integer by -1 overflows"),
        Op::F32tos | Op::F32tou | Op::F64tos | Op::F64tou => return Ok(memory.unspecified(ty)),
        Op::Blit => memory.copy(a, b, memory.unsigned(c))?,
        Op::AtomicLoad => return memory.load(aligned(a)?, ty.bytes()),
        Op::AtomicStore => memory.store(aligned(b)?, ty.bytes(), a)?,
        Op::Cas => {
            let old = ty.wrap(memory.load(aligned(a)?, ty.bytes())?);
            memory.store(a, ty.bytes(), if old == b { c } else { old })?;
            return Ok(old);
        }
        Op::Fence => {}
        Op::Alloc => {
            let address = memory.allocate(memory.unsigned(a), 16, Kind::Stack)?;
            stack.push(address);
            return Ok(address);
        }
        Op::Stacksave => return Ok(stack.len() as i64),
        Op::Stackrestore if (frame.first_dynamic as i64..=stack.len() as i64).contains(&a) => {
            unwind(stack, a as usize, memory);
        }
        Op::Stackrestore => return fault("this is not a mark of the running function's stack"),
        Op::Vastart if frame.variadic == 0 => return fault("vastart in a function that is not variadic"),
        Op::Vastart => memory.store_pointer(a, frame.variadic)?,
        Op::Vaarg => {
            let next = memory.load_pointer(a)?;
            if memory.kind_near(next) != Some(Kind::Arguments) {
                return fault("vaarg on a list that was not started");
            }
            memory.store_pointer(a, next + 8)?;
            return memory.load(next, 8);
        }
        Op::Trap => return fault("the program trapped"),
        Op::Unreachable => return fault("the program reached a place marked as unreachable"),
        _ => return fault(format!("`{}` has a meaning only in the code generator", op.info().name)),
    }
    Ok(0)
}
