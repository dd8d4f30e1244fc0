//! Temporaries and other operands.
//!
//! A temporary stands directly for its latest definition when that is in the same block, or when all its
//! definitions are in the entry block. Any other use reads a variable.
//!
//! A use can come before the definitions that decide these things and the temporary's type. The first
//! reading of a function assumes that what it has seen so far is all there is. Where that proves false, the
//! function is read once more with the facts in hand.

use super::function::Body;
use super::names::Name;
use super::scanner::{Failed, Result, is_word, show};
use crate::ir::{Block, Inst, Op, Origin, Symbol, SymbolData, Type, Value, ids};

ids!(TempId);

pub struct Temp {
    first_seen: Origin,
    /// What its definitions agree on: a word, if some are words and others longs. Void before the first.
    ty: Type,
    /// A line that could not be read defines it, so it raises no more errors.
    faulty: bool,
    /// It has a definition outside the entry block.
    in_later_block: bool,
    latest: Value,
    /// The block of `latest`.
    block: Block,
    variable: Value,
}

impl Temp {
    #[inline]
    fn new(first_seen: Origin) -> Temp {
        let (latest, block, variable) = (Value::NONE, Block::NONE, Value::NONE);
        Temp { first_seen, ty: Type::Void, faulty: false, in_later_block: false, latest, block, variable }
    }

    /// Whether a use in `block` can take the latest definition.
    #[inline]
    fn is_direct_in(&self, block: Block) -> bool {
        self.block == block || self.block == Block::ENTRY && !self.in_later_block
    }

    pub fn forget_values(&mut self) {
        (self.latest, self.block, self.variable) = (Value::NONE, Block::NONE, Value::NONE);
    }
}

/// An operand as written, before it has a type.
#[derive(Clone, Copy)]
pub enum Operand {
    Temp(TempId),
    Bits(i64),
    Symbol(Symbol, i64),
    /// A constant offset from a stack slot.
    Leaf(Value),
}

impl<'a> Body<'a, '_, '_> {
    #[inline(always)]
    pub fn temp(&mut self, name: Name<'a>, origin: Origin) -> TempId {
        let (number, is_new) = self.scratch.temp_names.intern(name);
        if is_new {
            self.scratch.temps.push(Temp::new(origin));
        }
        TempId::from_raw(number)
    }

    fn name_of(&self, id: TempId) -> &'a [u8] {
        self.scratch.temp_names.text(id.index())
    }

    pub fn mark_faulty(&mut self, temp: TempId) {
        self.scratch.temps[temp].faulty = true;
    }

    /// Adds an instruction to the open block.
    #[inline]
    pub fn emit(&mut self, inst: Inst) -> Value {
        let value = self.function.insts.push(inst);
        self.scratch.insts.push(value);
        value
    }

    /// Adds a conversion to the end of `block`, which may be closed.
    #[inline(never)]
    fn convert(&mut self, block: Block, op: Op, ty: Type, value: Value) -> Value {
        let inst = Inst::new(op, ty, &[value], self.origin);
        if self.function[block].terminator == Value::NONE { self.emit(inst) } else { self.function.append(block, inst) }
    }

    #[inline(always)]
    pub fn assign(&mut self, id: TempId, value: Value) -> Result<()> {
        let ty = self.function[value].ty;
        let temp = &mut self.scratch.temps[id];
        if temp.ty != Type::Void || self.reader.keep_names {
            return self.reassign(id, value);
        }
        (temp.ty, temp.latest, temp.block, temp.in_later_block) = (ty, value, self.block, self.block != Block::ENTRY);
        Ok(())
    }

    /// Emits `inst` as a definition, unless that would take a conversion or be an error.
    #[inline(always)]
    pub fn define_plainly(&mut self, name: Name<'a>, inst: Inst) -> Option<()> {
        match self.scratch.temp_names.find(name) {
            Err(place) => {
                is_word(name.text).then(|| self.scratch.temp_names.add(name, place))?;
                let (ty, latest, block) = (inst.ty, self.emit(inst), self.block);
                self.scratch.temps.push(Temp {
                    ty,
                    latest,
                    block,
                    in_later_block: block != Block::ENTRY,
                    ..Temp::new(inst.origin)
                });
                Some(())
            }
            Ok(number) => {
                let id = Some(TempId::from_raw(number)).filter(|&id| self.scratch.temps[id].ty == inst.ty)?;
                let value = self.emit(inst);
                self.reassign(id, value).ok()
            }
        }
    }

    /// The value of a temporary that is defined, and has the type `ty`.
    #[inline(always)]
    pub fn plain_value(&mut self, name: Name<'_>, ty: Type) -> Option<Value> {
        let id = TempId::from_raw(self.scratch.temp_names.find(name).ok()?);
        match &self.scratch.temps[id] {
            temp if temp.ty != ty => None,
            temp if temp.is_direct_in(self.block) => Some(temp.latest),
            _ => Some(self.variable(id, ty)).filter(|&variable| self.function[variable].ty == ty),
        }
    }

    #[inline(never)]
    fn reassign(&mut self, id: TempId, mut value: Value) -> Result<()> {
        let ty = self.function[value].ty;
        let temp = &mut self.scratch.temps[id];
        if temp.ty == Type::Void {
            temp.ty = ty;
        } else if self.block != Block::ENTRY && !temp.in_later_block {
            self.misjudged |= !self.reader.keep_names;
        }
        temp.in_later_block |= self.block != Block::ENTRY;
        let is_variable = temp.in_later_block || self.reader.keep_names;
        match (temp.ty, ty) {
            (Type::I64, Type::I32) => (temp.ty, self.misjudged) = (ty, true),
            (Type::I32, Type::I64) => value = self.convert(self.block, Op::Trunc, Type::I32, value),
            (known, _) if known != ty => {
                let (name, known) = (show(self.name_of(id)), known.letter());
                return Err(self.fail(format!("`%{name}` is assigned both as `{known}` and as `{}`", ty.letter())));
            }
            _ => {}
        }
        if is_variable && self.function[value].op.is_leaf() {
            value = self.convert(self.block, Op::Copy, ty, value);
        }
        let temp = &mut self.scratch.temps[id];
        self.scratch.definitions.extend((temp.latest != Value::NONE).then_some((temp.latest, id)));
        (temp.latest, temp.block) = (value, self.block);
        Ok(())
    }

    /// Reads an operand of the current instruction.
    #[inline]
    pub fn operand(&mut self, ty: Type) -> Result<Value> {
        let origin = self.reader.scan.origin();
        let operand = self.untyped_operand()?;
        self.value_of(operand, ty, self.block, origin)
    }

    #[inline(always)]
    pub fn untyped_operand(&mut self) -> Result<Operand> {
        let scan = &mut self.reader.scan;
        let origin = scan.origin();
        if scan.peek() == b'%' {
            let name = scan.name(b'%', "a temporary's name")?;
            let temp = self.temp(name, origin);
            if matches!(self.reader.scan.peek(), b'+' | b'-') {
                return self.slot_operand(temp, origin);
            }
            Ok(Operand::Temp(temp))
        } else if scan.at_number() {
            Ok(Operand::Bits(scan.number()?))
        } else {
            self.symbol_operand()
        }
    }

    #[inline(never)]
    fn slot_operand(&mut self, id: TempId, origin: Origin) -> Result<Operand> {
        let offset = self.reader.offset()?;
        let temp = &self.scratch.temps[id];
        let latest = (temp.block == Block::ENTRY && !temp.in_later_block).then(|| self.function[temp.latest]);
        // Where names are kept, the temporary is a copy of the slot's address.
        let address = latest.map(|inst| if inst.op == Op::Copy { self.function[inst.arg(0)] } else { inst });
        match address {
            Some(leaf) if leaf.op == Op::Slot => {
                Ok(Operand::Leaf(self.function.slot_address(leaf.slot(), leaf.number().wrapping_add(offset))))
            }
            _ => Err(self.reader.scan.fail(origin, "only a symbol or a stack slot can have an offset; use `add`")),
        }
    }

    #[inline(never)]
    fn symbol_operand(&mut self) -> Result<Operand> {
        let reader = &mut *self.reader;
        let origin = reader.scan.origin();
        let (mut thread_local, mut binds_locally) = (false, None);
        while reader.scan.peek() != b'$' {
            if reader.scan.eat_word(b"thread") {
                thread_local = true;
            } else if reader.scan.eat_word(b"extern") {
                binds_locally = Some(false);
            } else {
                return Err(reader.scan.expected("a temporary, a number or a symbol"));
            }
        }
        let symbol = reader.symbol()?;
        if thread_local || binds_locally.is_some() {
            reader.describe(symbol, &SymbolData { thread_local, binds_locally, ..SymbolData::default() }, origin)?;
        }
        Ok(Operand::Symbol(symbol, reader.offset()?))
    }

    /// What `operand` is, as a `ty`, at the end of what has been read of `block`.
    #[inline(always)]
    pub fn value_of(&mut self, operand: Operand, ty: Type, block: Block, origin: Origin) -> Result<Value> {
        match operand {
            Operand::Temp(id) => {
                let temp = &self.scratch.temps[id];
                let direct = temp.is_direct_in(block);
                let value = if direct && !self.reader.keep_names { temp.latest } else { self.variable(id, ty) };
                if self.function[value].ty == ty { Ok(value) } else { self.narrow(id, value, ty, block, origin) }
            }
            Operand::Bits(bits) => Ok(self.function.constant(ty, bits)),
            Operand::Symbol(symbol, offset) => {
                let address = self.function.address(symbol, offset);
                Ok(self.address_as(address, ty, block))
            }
            Operand::Leaf(address) => Ok(self.address_as(address, ty, block)),
        }
    }

    /// Like any constant, an address is bits that take the type asked of them.
    pub fn address_as(&mut self, mut address: Value, ty: Type, block: Block) -> Value {
        let integer = if ty.is_float() { ty.twin() } else { ty };
        if integer != self.function.layout.pointer {
            address = self.convert(block, if integer == Type::I32 { Op::Trunc } else { Op::Zext32 }, integer, address);
        }
        if ty.is_float() { self.convert(block, Op::Bitcast, ty, address) } else { address }
    }

    #[inline(never)]
    fn variable(&mut self, id: TempId, wanted: Type) -> Value {
        let temp = &mut self.scratch.temps[id];
        if temp.variable == Value::NONE {
            temp.variable = self.function.add_variable(if temp.ty == Type::Void { wanted } else { temp.ty });
        }
        temp.variable
    }

    #[inline(never)]
    fn narrow(&mut self, id: TempId, value: Value, ty: Type, block: Block, origin: Origin) -> Result<Value> {
        let (temp, found) = (&self.scratch.temps[id], self.function[value].ty);
        if (found, ty) == (Type::I64, Type::I32) {
            return Ok(self.convert(block, Op::Trunc, ty, value));
        }
        if temp.ty != found || temp.faulty {
            // Only a guess disagrees: the second reading will tell, or the temporary is never defined.
            self.misjudged = true;
            return Ok(self.function.constant(ty, 0));
        }
        Err(self.mismatch(id, ty, origin))
    }

    #[cold]
    fn mismatch(&mut self, id: TempId, wanted: Type, origin: Origin) -> Failed {
        let temp = &self.scratch.temps[id];
        let (name, found) = (show(self.name_of(id)), temp.ty);
        let message = format!("`%{name}` has type `{}`, but `{}` is needed here", found.letter(), wanted.letter());
        let help = match (found, wanted) {
            (Type::I32, Type::I64) => "widen it with `extsw` or `extuw`",
            (Type::F32, Type::F64) => "widen it with `exts`",
            (Type::F64, Type::F32) => "narrow it with `truncd`",
            (Type::I32 | Type::I64, _) => "convert it with `swtof` or `sltof`, or keep its bits with `cast`",
            _ => "convert it with `stosi` or `dtosi`, or keep its bits with `cast`",
        };
        self.reader.scan.report(crate::read::Problem::new(origin, message).with_help(help))
    }

    /// Checks the guesses, and ties each variable to its definitions.
    pub fn finish_temporaries(&mut self) {
        for id in self.scratch.temps.indices() {
            let temp = &self.scratch.temps[id];
            if temp.ty != Type::Void && temp.variable == Value::NONE && !self.reader.keep_names {
                continue;
            }
            if temp.ty == Type::Void {
                if !temp.faulty && !self.reader.gave_up() {
                    let defined = self.scratch.temps.iter_enumerated().filter(|(_, it)| it.ty != Type::Void);
                    let (name, defined) =
                        (self.name_of(id), defined.map(|(it, _)| self.scratch.temp_names.text(it.index())));
                    self.reader.scan.unknown(temp.first_seen, ("undefined temporary", "%"), name, defined);
                }
            } else if self.reader.keep_names {
                let name = String::from_utf8_lossy(self.name_of(id)).into();
                let variable = self.variable(id, Type::Void);
                self.function.names.get_or_insert_default().values.insert(variable, name);
            }
            let temp = &self.scratch.temps[id];
            self.misjudged |= temp.variable != Value::NONE && self.function[temp.variable].ty != temp.ty;
            self.scratch.definitions.extend((temp.latest != Value::NONE).then_some((temp.latest, id)));
        }
        for &(value, id) in &self.scratch.definitions {
            let variable = self.scratch.temps[id].variable;
            // A temporary that stands for a leaf is read as a variable only before its definition.
            if variable != Value::NONE && !self.function[value].op.is_leaf() {
                self.function.assignments.push((value, variable));
            }
        }
    }
}
