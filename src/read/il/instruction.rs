//! The lines of a function that are not labels.

use super::function::{Body, State};
use super::keyword::{self, Keyword};
use super::scanner::{Failed, Result, show};
use super::temporaries::Operand;
use super::usual::Form;
use crate::ir::{AbiType, Block, Call, Flags, Inst, LineEntry, Op, Properties, Shape, SlotData, Type, Value};

impl<'a> Body<'a, '_, '_> {
    pub fn instruction(&mut self) -> Result<()> {
        if matches!(self.state, State::BeforeFirstLabel | State::AfterJump) {
            self.reader.scan.expected("a label such as `@start`, which every block begins with");
            self.open_block();
        }
        if self.reader.scan.peek() != b'%' {
            return self.operation(AbiType::VOID).map(drop);
        }
        let name = self.reader.scan.name(b'%', "a temporary's name")?;
        let temp = self.temp(name, self.origin);
        let result = self.reader.scan.expect(b'=').and_then(|()| self.reader.abi_type());
        match result.and_then(|result| self.operation(result)) {
            Ok(value) => self.assign(temp, value),
            Err(Failed) => {
                self.mark_faulty(temp);
                Err(Failed)
            }
        }
    }

    /// Reads from the keyword on. The value is [`Value::NONE`] only if `result` is void.
    #[inline(always)]
    fn operation(&mut self, result: AbiType) -> Result<Value> {
        let (mut word, mut keyword) = self.keyword()?;
        let mut flags = Flags::NONE;
        if let Keyword::Flag(flag) = keyword {
            flags = flag;
            (word, keyword) = self.keyword()?;
            self.check_flag(flag, keyword)?;
        }
        let ty = match (result, keyword) {
            (_, Keyword::Operator(Op::Call, _)) => return self.call(result),
            (AbiType::Value(ty), _) => ty,
            _ => return Err(self.fail("only a call can have a sub-word or aggregate result")),
        };
        let (op, controlling) = match keyword {
            Keyword::Operator(Op::Param, _) if ty != Type::Void => return self.phi(ty),
            Keyword::Operator(op, controlling) if op.has(Properties::ENDS) && ty == Type::Void => {
                return self.terminator(op, controlling, flags).map(|()| Value::NONE);
            }
            Keyword::Location if ty == Type::Void => return self.location().map(|()| Value::NONE),
            Keyword::Alloc(align) if ty.is_int() => return self.alloc(align, ty),
            Keyword::Operator(op, controlling) => (op, controlling),
            Keyword::Arithmetic(integer, float) => (if ty.is_float() { float } else { integer }, None),
            Keyword::LoadWord(_) if ty == Type::I32 => (Op::Load, None),
            Keyword::LoadWord(op) => (op, None),
            Keyword::Extend(op, Type::I32) if ty != Type::I32 => (op, None),
            Keyword::Extend(..) if ty.is_int() => (Op::Copy, None),
            _ => return Err(self.wrong_result(word, ty)),
        };
        self.state = State::InBlock;
        self.plain(word, op, controlling, ty, flags)
    }

    #[inline(always)]
    fn keyword(&mut self) -> Result<(&'a [u8], Keyword)> {
        let scan = &mut self.reader.scan;
        let origin = scan.origin();
        let word = scan.word();
        match keyword::lookup(word, self.function.layout.pointer) {
            Some(keyword) => Ok((word, keyword)),
            None if word.is_empty() => Err(scan.expected("an instruction")),
            None => Err(scan.unknown(origin, ("unknown instruction", ""), word, keyword::all())),
        }
    }

    fn check_flag(&mut self, flag: Flags, keyword: Keyword) -> Result<()> {
        match (flag, keyword) {
            (Flags::VOLATILE, Keyword::LoadWord(_)) => Ok(()),
            (Flags::VOLATILE, Keyword::Operator(op, _)) if op.is_load() || op.is_store() || op == Op::Blit => Ok(()),
            (Flags::VOLATILE, _) => Err(self.fail("only a load, a store or a `blit` can be `volatile`")),
            (_, Keyword::Operator(Op::Branch, _)) => Ok(()),
            _ => Err(self.fail("only a `jnz` can be `likely` or `unlikely`")),
        }
    }

    #[cold]
    fn wrong_result(&mut self, word: &[u8], ty: Type) -> Failed {
        let word = show(word);
        self.fail(match ty {
            Type::Void => format!("`{word}` needs a result, as in `%x =w {word} ...`"),
            _ => format!("`{word}` cannot give a result of type `{}`", ty.letter()),
        })
    }

    /// An operator whose operands the table describes.
    #[inline(always)]
    fn plain(&mut self, word: &[u8], op: Op, controlling: Option<Type>, ty: Type, flags: Flags) -> Result<Value> {
        let (info, layout) = (op.info(), self.function.layout);
        let controlling = match controlling {
            Some(given) => given,
            None if info.result == Shape::Same => ty,
            None if info.operands.is_empty() => Type::I32,
            None => return Err(self.fail(format!("`{0}` needs its operands' type, as in `{0}.i32`", show(word)))),
        };
        let gives = info.result.resolve(controlling, layout);
        let widened = op.is_comparison() && ty == Type::I64;
        if !info.domain.contains(controlling, layout) && (ty != controlling || info.result != Shape::Same) {
            return Err(self.fail(format!("`{}` does not work on `{}`", info.name, controlling.name())));
        }
        if gives != ty && !widened || !info.domain.contains(controlling, layout) {
            return Err(self.wrong_result(word, ty));
        }
        let mut operands = [Value::NONE; 3];
        for (index, shape) in info.operands.iter().enumerate() {
            if index > 0 && !self.reader.scan.eat(b',') {
                return Err(self.wrong_count(word, op));
            }
            operands[index] = self.operand(shape.resolve(controlling, layout))?;
        }
        match op {
            _ if self.reader.scan.peek() == b',' => return Err(self.wrong_count(word, op)),
            Op::Blit if !matches!(self.function.as_constant(operands[2]), Some(0..=0x7FFF_FFFF)) => {
                return Err(self.fail("the size of a `blit` must be a constant from 0 to 2147483647"));
            }
            Op::Vastart if !self.function.signature.variadic => {
                return Err(self.fail("`vastart` needs a function whose parameters end with `...`"));
            }
            Op::Blit | Op::Vastart => {}
            _ if flags == Flags::NONE && !widened && matches!(info.operands.len(), 1 | 2) => {
                let operand =
                    |index| info.operands.get(index).map_or(Type::Void, |it: &Shape| it.resolve(controlling, layout));
                self.scratch.forms.learn(word, ty, Form { op, operands: [operand(0), operand(1)] });
            }
            _ => {}
        }
        let value = self.emit(Inst::new(op, gives, &operands[..info.operands.len()], self.origin).with_flags(flags));
        Ok(if widened { self.emit(Inst::new(Op::Zext32, ty, &[value], self.origin)) } else { value })
    }

    #[cold]
    fn wrong_count(&mut self, word: &[u8], op: Op) -> Failed {
        let count = ["no operands", "one operand", "two operands", "three operands"][op.info().operands.len()];
        let wanted = if self.reader.scan.peek() == b',' { "the end of the line" } else { "`,`" };
        self.reader.scan.expected(&format!("{wanted} (`{}` takes {count})", show(word)))
    }

    fn alloc(&mut self, align: u32, ty: Type) -> Result<Value> {
        self.state = State::InBlock;
        let (origin, pointer) = (self.reader.scan.origin(), self.function.layout.pointer);
        let limit = self.function.layout.max_size();
        let address = match self.untyped_operand()? {
            _ if ty.bytes() < pointer.bytes() => return Err(self.wrong_result(format!("alloc{align}").as_bytes(), ty)),
            Operand::Bits(size) if size as u64 > limit => {
                return Err(self.reader.scan.fail(origin, format!("a size must be from 0 to {limit}")));
            }
            Operand::Bits(size) if self.block == Block::ENTRY => {
                let slot = self.function.slots.push(SlotData { size: size as u64, align });
                self.function.slot_address(slot, 0)
            }
            _ if align > 16 => {
                return Err(self.fail("an alignment above 16 needs a constant size, and the function's first block"));
            }
            size => {
                let size = self.value_of(size, pointer, self.block, origin)?;
                self.emit(Inst::new(Op::Alloc, pointer, &[size], self.origin))
            }
        };
        Ok(self.address_as(address, ty, self.block))
    }

    fn call(&mut self, result: AbiType) -> Result<Value> {
        self.state = State::InBlock;
        let layout = self.function.layout;
        let callee = self.operand(layout.pointer)?;
        self.scratch.arguments.clear();
        self.scratch.argument_types.clear();
        let mut fixed = None;
        self.reader.scan.expect(b'(')?;
        while self.reader.scan.peek() != b')' {
            if fixed.is_none() && self.reader.scan.eat_word(b"...") {
                fixed = Some(self.scratch.arguments.len() as u32);
            } else {
                let ty = self.reader.passed_type(&self.scratch.argument_types)?;
                let value = self.operand(ty.value_type(layout))?;
                let mut place = self.scratch.arguments.len();
                if ty == AbiType::Env {
                    (place, fixed) = (0, fixed.map(|count| count + 1));
                }
                self.scratch.arguments.insert(place, value);
                self.scratch.argument_types.insert(place, ty);
            }
            if !self.reader.scan.eat(b',') {
                break;
            }
        }
        if !self.reader.scan.eat(b')') {
            return Err(self.reader.scan.expected("`,` or `)`"));
        }
        let call = Call { callee, args: &self.scratch.arguments, types: &self.scratch.argument_types, result, fixed };
        let inst = self.function.call_inst(call, self.origin);
        Ok(self.emit(inst))
    }

    /// `dbgloc LINE [, COLUMN [, "FILE"]]`
    fn location(&mut self) -> Result<()> {
        let reader = &mut *self.reader;
        let line = reader.scan.bounded("a line number", i32::MAX as u64)? as u32;
        let column = if reader.scan.eat(b',') { reader.scan.bounded("a column", i32::MAX as u64)? as u32 } else { 0 };
        let file = if reader.scan.eat(b',') { Some(reader.debug_file_name()?) } else { reader.debug_file };
        let Some(file) = file else {
            return Err(self.fail("`dbgloc` needs a `dbgfile \"name\"` before the function"));
        };
        reader.globals.lines.push(LineEntry { from: self.origin, file, line, column });
        Ok(())
    }
}
