//! Calls: those of the input, and those to the C library that some instructions become.

use smallvec::SmallVec;

use super::attributes::{Passing, Traits};
use super::operand::Operand;
use super::signature::Crossing;
use super::types::Ty;
use super::{Reader, Result};
use crate::ir::{AbiType, Call, Op, Value};

type Arguments = SmallVec<[(Crossing, Operand); 6]>;

impl<'a> Reader<'a> {
    pub fn call(&mut self) -> Result<Operand> {
        let passing = self.passing()?;
        let ty = self.value_type()?;
        let fixed = if self.cursor.eat(b'(') { self.fixed_parameter_count()? } else { None };
        let (mut ahead, mut internal) = (self.cursor, None);
        let name = if ahead.peek() == b'@' { Some(ahead.name(b'@')?) } else { None };
        let callee = match name {
            Some(name) if name.starts_with(b"llvm.") => {
                self.cursor = ahead;
                return self.intrinsic_call(name, ty);
            }
            Some(name) => {
                let (symbol, is_internal) = self.global(false)?;
                internal = is_internal.then_some(name);
                self.function.address(symbol, 0)
            }
            None if self.cursor.peek_word() == b"asm" => {
                return Err(self.cursor.error("inline assembly is not supported"));
            }
            None => self.operand(self.pointer)?.value(),
        };
        self.cursor.expect(b'(')?;
        let (mut arguments, mut first) = (Arguments::new(), true);
        while self.cursor.next_item(b')', &mut first)? {
            let ty = self.value_type()?;
            let passing = self.passing()?;
            arguments.push((self.parameter_crossing(ty, passing)?, self.operand(ty)?));
        }
        if self.call_attributes()?.returns_twice {
            if self.function[callee].op != Op::Addr {
                return Err(self.error("an indirect call that returns twice is not supported"));
            }
            self.module.globals.symbols[self.function[callee].symbol()].returns_twice = true;
        }
        if fixed.is_some_and(|fixed| fixed as usize > arguments.len()) {
            return Err(self.error("this call has too few arguments"));
        }
        let result = self.crossing(ty, passing)?;
        self.check_portable(arguments.iter().map(|argument| argument.0).chain([result]), internal)?;
        Ok(self.emit_call(callee, arguments, result, fixed))
    }

    /// From the parameter list of a function type: how many come before a `...`, if it has one.
    fn fixed_parameter_count(&mut self) -> Result<Option<u32>> {
        let (mut count, mut first) = (0, true);
        while self.cursor.next_item(b')', &mut first)? {
            if self.cursor.eat_word("...") {
                self.cursor.expect(b')')?;
                return Ok(Some(count));
            }
            self.any_type()?;
            count += 1;
        }
        Ok(None)
    }

    /// What follows the arguments. An operand bundle holds hints, for the most part for `llvm.assume`.
    #[inline]
    pub fn call_attributes(&mut self) -> Result<Traits<'a>> {
        let mut traits = Traits::default();
        while !self.cursor.line_ended() && !matches!(self.cursor.peek(), b',' | b'}') {
            match self.cursor.peek() {
                b'#' => traits.returns_twice |= self.attribute_group()?.returns_twice,
                b'[' => self.cursor.skip_brackets(b'[', b']')?,
                b'(' => self.cursor.skip_brackets(b'(', b')')?,
                _ if self.cursor.eat_word("returns_twice") => traits.returns_twice = true,
                _ => self.cursor.skip_token()?,
            }
        }
        Ok(traits)
    }

    fn emit_call(&mut self, callee: Value, arguments: Arguments, result: Crossing, fixed: Option<u32>) -> Operand {
        let types: SmallVec<[AbiType; 8]> = arguments.iter().map(|argument| argument.0.abi).collect();
        let args: SmallVec<[Value; 8]> =
            arguments.into_iter().map(|(crossing, value)| self.send(crossing, value)).collect();
        let inst = self
            .function
            .call_inst(Call { callee, args: &args, types: &types, result: result.abi, fixed }, self.origin);
        let value = self.function.append(self.block, inst);
        self.receive(result, value)
    }

    /// Calls a routine of the C library or of the compiler's. An `i32` argument is an `int`.
    pub fn call_runtime(&mut self, name: &str, operands: &[Operand], result: Ty) -> Result<Operand> {
        if self.depth > 0 || !self.in_function {
            return Err(self.error(format!("a constant expression cannot call `{name}`")));
        }
        if self.globals.get(name.as_bytes()).is_some_and(|global| global.internal) {
            return Err(self.error(format!("this needs the library's `{name}`, which a static one hides")));
        }
        let symbol = self.module.globals.intern(name.as_bytes());
        let callee = self.function.address(symbol, 0);
        let is_word_pointer = self.pointer == Ty::I32;
        let passing =
            |ty| Passing { extension: (ty == Ty::I32 && !is_word_pointer).then_some(true), ..Passing::default() };
        let mut arguments = Arguments::new();
        for operand in operands {
            arguments.push((self.crossing(operand.ty, passing(operand.ty))?, operand.clone()));
        }
        let result = self.crossing(result, passing(result))?;
        Ok(self.emit_call(callee, arguments, result, None))
    }
}
