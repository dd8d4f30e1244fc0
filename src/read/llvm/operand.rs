//! Reads operands: names, literals and constant expressions.
//!
//! A constant expression becomes ordinary instructions in the entry block, where they dominate every use.

use super::convert::Cast;
use super::cursor::show;
use super::instruction::binary_operator;
use super::types::{Kind, Member, Ty};
use super::{Error, Reader, Result};
use crate::ir::{Block, Symbol, Type, Value, ValueList};

/// A value of an LLVM type. It always has as many parts as that type does.
#[derive(Clone)]
pub struct Operand {
    pub ty: Ty,
    pub parts: ValueList,
}

impl Operand {
    #[inline]
    pub fn new(ty: Ty, value: Value) -> Operand {
        Operand { ty, parts: ValueList::from_buf_and_len([value; 4], 1) }
    }

    pub fn void() -> Operand {
        Operand { ty: Ty::VOID, parts: ValueList::new() }
    }

    /// The only part, or the lowest.
    #[inline]
    pub fn value(&self) -> Value {
        self.parts[0]
    }
}

impl<'a> Reader<'a> {
    #[inline]
    pub fn typed_operand(&mut self) -> Result<Operand> {
        let ty = self.value_type()?;
        self.operand(ty)
    }

    /// A type that has to be `wanted`, and an operand.
    #[inline]
    pub fn operand_of(&mut self, wanted: Ty) -> Result<Operand> {
        self.expect_type(wanted)?;
        self.operand(wanted)
    }

    #[inline]
    fn expect_type(&mut self, wanted: Ty) -> Result<()> {
        let at = self.cursor.offset();
        let ty = self.any_type()?;
        if ty == wanted { Ok(()) } else { Err(self.mismatch(at, wanted, ty)) }
    }

    #[cold]
    pub fn mismatch(&self, at: usize, wanted: Ty, found: Ty) -> Error {
        Error::new(at, format!("expected {}, found {}", self.types.describe(wanted), self.types.describe(found)))
    }

    pub fn integer_operand(&mut self) -> Result<Operand> {
        let start = self.cursor;
        Some(self.typed_operand()?).filter(|operand| operand.ty.is_int()).ok_or_else(|| start.expected("an integer"))
    }

    #[inline]
    pub fn operand(&mut self, ty: Ty) -> Result<Operand> {
        match self.cursor.peek() {
            b'%' if self.depth == 0 && self.in_function => self.local_value(ty),
            b'0'..=b'9' | b'-' if ty.is_int() => self.integer_literal(ty),
            b'@' if ty == self.pointer => {
                let symbol = self.global(true)?.0;
                Ok(Operand::new(ty, self.function.address(symbol, 0)))
            }
            _ => self.constant(ty),
        }
    }

    /// The symbol that `@name` stands for, and whether it is internal.
    pub fn global(&mut self, takes_address: bool) -> Result<(Symbol, bool)> {
        let at = self.cursor.offset();
        let name = self.cursor.name(b'@')?;
        let undeclared = || Error::new(at, format!("`@{}` is not declared", show(name)));
        let global = self.globals.get_mut(name).ok_or_else(undeclared)?;
        global.address_taken |= takes_address;
        Ok((global.symbol, global.internal))
    }

    fn constant(&mut self, ty: Ty) -> Result<Operand> {
        let start = self.cursor;
        let constant = match self.cursor.word() {
            // Any value will do for `undef` and `poison`, and a fixed one makes `freeze` free.
            b"null" | b"zeroinitializer" | b"undef" | b"poison" => self.zero(ty),
            b"true" => self.integer(Ty::I1, 1),
            b"false" => self.integer(Ty::I1, 0),
            word @ [b'0'..=b'9' | b'-' | b'+', ..] => {
                self.float_literal(ty, word).ok_or_else(|| start.expected(&self.types.describe(ty)))?
            }
            b"c" => {
                self.cursor = start;
                let bytes = self.string_constant(ty)?;
                let parts = bytes.iter().map(|&byte| self.integer(Ty::I8, byte.into()).value()).collect();
                Operand { ty, parts }
            }
            [] if matches!(start.peek(), b'[' | b'{' | b'<') => {
                let mut parts = ValueList::new();
                self.members(ty, |reader, member| reader.operand(member.ty).map(|item| parts.extend(item.parts)))?;
                Operand { ty, parts }
            }
            [] => return Err(start.expected(&format!("a value of {}", self.types.describe(ty)))),
            b"dso_local_equivalent" | b"no_cfi" => {
                let symbol = self.global(true)?.0;
                Operand::new(self.pointer, self.function.address(symbol, 0))
            }
            word => {
                let block = std::mem::replace(&mut self.block, Block::ENTRY);
                let result = self.nested(|reader| reader.constant_expression(word, ty, start.offset()));
                self.block = block;
                result?
            }
        };
        if constant.ty == ty { Ok(constant) } else { Err(self.mismatch(start.offset(), ty, constant.ty)) }
    }

    fn constant_expression(&mut self, word: &[u8], ty: Ty, at: usize) -> Result<Operand> {
        self.skip_flags()?;
        let predicate = if word == b"icmp" { self.cursor.word() } else { &[] };
        if !self.cursor.eat(b'(') {
            return Err(Error::new(at, format!("expected a value, found `{}`", show(word))));
        }
        let result = match word {
            b"getelementptr" => self.element_address()?,
            b"select" => self.select()?,
            b"splat" => {
                let lane = self.operand_of(self.types.lane_type(ty))?;
                let count = self.types.as_vector(ty).map_or(1, |(_, lanes)| lanes);
                Operand { ty, parts: (0..count).flat_map(|_| lane.parts.clone()).collect() }
            }
            b"blockaddress" => {
                let function = self.global(false)?.0;
                self.cursor.expect(b',')?;
                let label = self.cursor.name(b'%')?;
                let number = self.label_number(function, label);
                self.integer(self.pointer, number)
            }
            _ => match (Cast::named(word), binary_operator(word)) {
                (Some(cast), _) => self.cast(cast)?,
                (None, None) if word != b"icmp" => {
                    return Err(Error::new(at, format!("the constant expression `{}` is not supported", show(word))));
                }
                (None, op) => {
                    let left = self.typed_operand()?;
                    self.cursor.expect(b',')?;
                    let right = self.operand_of(left.ty)?;
                    match op {
                        Some(op) => self.binary(op, [left, right])?,
                        None => self.integer_comparison(predicate, [left, right])?,
                    }
                }
            },
        };
        self.cursor.expect(b')')?;
        Ok(result)
    }

    /// The address of a label is a number from 1 up, which `indirectbr` switches on.
    pub fn label_number(&mut self, function: Symbol, label: &'a [u8]) -> i64 {
        let numbers = self.label_numbers.entry(function).or_default();
        let next = numbers.len() as i64 + 1;
        *numbers.entry(label).or_insert(next)
    }

    /// Reads the brackets and the member types of an aggregate or vector constant. `each` reads each value.
    pub fn members(&mut self, ty: Ty, mut each: impl FnMut(&mut Self, Member) -> Result<()>) -> Result<()> {
        let is_packed = matches!(self.types.kind(ty), Kind::Struct(..)) && self.cursor.eat(b'<');
        let [open, close] = match self.types.kind(ty) {
            Kind::Array(..) => *b"[]",
            Kind::Vector(..) => *b"<>",
            Kind::Struct(..) => *b"{}",
            _ => return Err(self.cursor.expected(&format!("a value of {}", self.types.describe(ty)))),
        };
        self.cursor.expect(open)?;
        self.nested(|reader| {
            let mut index = 0;
            while let Some(member) = reader.types.member(ty, index) {
                if index > 0 {
                    reader.cursor.expect(b',')?;
                }
                reader.expect_type(member.ty)?;
                each(reader, member)?;
                index += 1;
            }
            Ok(())
        })?;
        self.cursor.expect(close)?;
        if is_packed { self.cursor.expect(b'>') } else { Ok(()) }
    }

    pub fn string_constant(&mut self, ty: Ty) -> Result<Vec<u8>> {
        let start = self.cursor;
        self.cursor.expect_word("c")?;
        let bytes = super::cursor::unescape(self.cursor.string()?);
        if self.types.kind(ty) != Kind::Array(Ty::I8, bytes.len() as u64) {
            let (length, wanted) = (bytes.len(), self.types.describe(ty));
            return Err(start.error(format!("expected {wanted}, found a string of {length} bytes")));
        }
        Ok(bytes)
    }

    pub fn zero(&mut self, ty: Ty) -> Operand {
        if ty.is_int() {
            return self.integer(ty, 0);
        }
        Operand { ty, parts: self.types.part_types(ty).iter().map(|&part| self.function.constant(part, 0)).collect() }
    }

    #[inline]
    fn integer_literal(&mut self, ty: Ty) -> Result<Operand> {
        let start = self.cursor;
        let word = self.cursor.word();
        let (negative, digits) = word.strip_prefix(b"-").map_or((false, word), |digits| (true, digits));
        if digits.is_empty() || !digits.iter().all(u8::is_ascii_digit) {
            return Err(start.expected("an integer"));
        }
        if ty.limbs() == 1 {
            let number =
                digits.iter().fold(0_i64, |sum, digit| sum.wrapping_mul(10).wrapping_add((digit - b'0').into()));
            return Ok(self.integer(ty, if negative { number.wrapping_neg() } else { number }));
        }
        let mut limbs = vec![0_u64; ty.limbs()];
        for digit in digits {
            // Subtracting each digit builds a negative number in two's complement directly.
            let mut carry = i128::from(digit - b'0') * if negative { -1 } else { 1 };
            for limb in &mut limbs {
                carry += i128::from(*limb) * 10;
                (*limb, carry) = (carry as u64, carry >> 64);
            }
        }
        Ok(Operand { ty, parts: limbs.iter().map(|&limb| self.function.constant(Type::I64, limb as i64)).collect() })
    }

    fn float_literal(&mut self, ty: Ty, word: &[u8]) -> Option<Operand> {
        let text = std::str::from_utf8(word).ok()?;
        let hex = text.strip_prefix("0x");
        match self.types.kind(ty) {
            Kind::Float(part) => {
                // Both kinds of float are written as doubles.
                let double = match hex {
                    Some(digits) => f64::from_bits(u64::from_str_radix(digits, 16).ok()?),
                    None => text.parse().ok()?,
                };
                let bits = match (part, double.to_bits()) {
                    (Type::F64, bits) => bits,
                    (_, bits) if double.is_nan() => (bits >> 63) << 31 | 0x7f80_0000 | (bits >> 29) & 0x7f_ffff,
                    _ => (double as f32).to_bits().into(),
                };
                Some(Operand::new(ty, self.function.constant(part, bits as i64)))
            }
            Kind::Foreign(_, bits) => {
                let digits = hex?.strip_prefix(['H', 'R', 'K', 'L', 'M'])?;
                let number = u128::from_str_radix(digits, 16).ok()?;
                // The 128-bit formats are written with their low half first.
                let number = if bits == 128 { number.rotate_left(64) } else { number };
                let integer = Ty::int(bits);
                let limb = |index| self.function.constant(integer.part(), (number >> (64 * index)) as i64);
                Some(Operand { ty, parts: (0..integer.limbs()).map(limb).collect() })
            }
            _ => None,
        }
    }
}
