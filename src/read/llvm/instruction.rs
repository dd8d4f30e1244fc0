//! Reads each instruction that is not a terminator, and checks the types of its operands.

use super::convert::Cast;
use super::cursor::{Cursor, show};
use super::operand::Operand;
use super::types::{Kind, Ty};
use super::{Error, Reader, Result};
use crate::ir::{Op, Type};

#[derive(Clone, Copy)]
pub enum Binary {
    Integer(Op),
    Division(Op),
    Float(Op),
    FloatRemainder,
}

pub fn binary_operator(word: &[u8]) -> Option<Binary> {
    Some(match word {
        b"add" => Binary::Integer(Op::Add),
        b"sub" => Binary::Integer(Op::Sub),
        b"mul" => Binary::Integer(Op::Mul),
        b"and" => Binary::Integer(Op::And),
        b"or" => Binary::Integer(Op::Or),
        b"xor" => Binary::Integer(Op::Xor),
        b"shl" => Binary::Integer(Op::Shl),
        b"lshr" => Binary::Integer(Op::Shr),
        b"ashr" => Binary::Integer(Op::Sar),
        b"sdiv" => Binary::Division(Op::Div),
        b"udiv" => Binary::Division(Op::Udiv),
        b"srem" => Binary::Division(Op::Rem),
        b"urem" => Binary::Division(Op::Urem),
        b"fadd" => Binary::Float(Op::Fadd),
        b"fsub" => Binary::Float(Op::Fsub),
        b"fmul" => Binary::Float(Op::Fmul),
        b"fdiv" => Binary::Float(Op::Fdiv),
        b"frem" => Binary::FloatRemainder,
        _ => return None,
    })
}

impl<'a> Reader<'a> {
    /// Reads what follows `word`, which was at `start`.
    #[inline]
    pub fn instruction(&mut self, word: &[u8], start: Cursor<'a>) -> Result<Operand> {
        match word {
            b"load" => return self.load_instruction(),
            b"store" => return self.store_instruction(),
            b"alloca" => return self.alloca(),
            b"tail" | b"notail" => self.cursor.expect_word("call")?,
            _ => {}
        }
        self.skip_flags()?;
        match word {
            b"getelementptr" => self.element_address(),
            b"call" | b"tail" | b"notail" => self.call(),
            b"icmp" => {
                let predicate = self.cursor.word();
                let operands = self.operand_pair()?;
                self.integer_comparison(predicate, operands)
            }
            b"fcmp" => self.float_comparison(),
            b"select" => self.select(),
            b"fneg" => {
                let operand = self.typed_operand()?;
                self.float_operation(Op::Fneg, &[operand])
            }
            b"freeze" => self.typed_operand(),
            b"extractvalue" => self.extract_value(),
            b"insertvalue" => self.insert_value(),
            b"extractelement" => self.extract_element(),
            b"insertelement" => self.insert_element(),
            b"shufflevector" => self.shuffle(),
            b"atomicrmw" => self.read_modify_write(),
            b"cmpxchg" => self.compare_exchange(),
            b"fence" => self.fence(),
            b"va_arg" => self.variadic_argument(),
            b"musttail" => Err(start.error("guaranteed tail calls (`musttail`) are not supported")),
            b"callbr" => Err(start.error("inline assembly (`callbr`) is not supported")),
            b"invoke" | b"landingpad" | b"resume" | b"catchswitch" | b"catchpad" | b"catchret" | b"cleanuppad"
            | b"cleanupret" => Err(start.error(format!("exceptions (`{}`) are not supported", show(word)))),
            _ => match (Cast::named(word), binary_operator(word)) {
                (Some(cast), _) => self.cast(cast),
                (_, Some(binary)) => self.operand_pair().and_then(|operands| self.binary(binary, operands)),
                _ => Err(start.expected("an instruction")),
            },
        }
    }

    /// Flags only narrow the cases in which an instruction is defined, so ignoring them is always right.
    #[inline]
    pub fn skip_flags(&mut self) -> Result<()> {
        // Most instructions go on with a type.
        while !matches!(self.cursor.rest(), [b'i', b'0'..=b'9', ..] | [b'%' | b'p', ..]) {
            match self.cursor.peek_word() {
                word @ (b"inbounds" | b"nsw" | b"nuw" | b"nusw" | b"exact" | b"disjoint" | b"nneg" | b"samesign"
                | b"fast" | b"nnan" | b"ninf" | b"nsz" | b"arcp" | b"contract" | b"afn" | b"reassoc") => {
                    self.cursor.advance(word.len());
                }
                b"inrange" => {
                    self.cursor.word();
                    self.cursor.skip_brackets(b'(', b')')?;
                }
                _ => break,
            }
        }
        Ok(())
    }

    #[inline]
    fn operand_pair(&mut self) -> Result<[Operand; 2]> {
        let left = self.typed_operand()?;
        self.cursor.expect(b',')?;
        let right = self.operand(left.ty)?;
        Ok([left, right])
    }

    #[inline]
    pub fn require_integer(&self, ty: Ty) -> Result<()> {
        if self.types.lane_type(ty).is_int() { Ok(()) } else { Err(self.unsuitable("integers", ty)) }
    }

    pub fn require_float(&self, ty: Ty) -> Result<()> {
        let lane = self.types.lane_type(ty);
        match self.types.kind(lane) {
            Kind::Float(_) => Ok(()),
            Kind::Foreign(..) => {
                Err(self.error(format!("arithmetic on {} is not supported", self.types.describe(lane))))
            }
            _ => Err(self.unsuitable("floats", ty)),
        }
    }

    #[cold]
    pub fn unsuitable(&self, wanted: &str, found: Ty) -> Error {
        self.error(format!("this instruction takes {wanted}, not {}", self.types.describe(found)))
    }

    #[inline]
    pub fn binary(&mut self, binary: Binary, operands: [Operand; 2]) -> Result<Operand> {
        match binary {
            Binary::Integer(op) => {
                self.require_integer(operands[0].ty)?;
                self.each_lane(&operands, |reader, pair| Ok(reader.arithmetic(op, &pair[0], &pair[1])))
            }
            Binary::Division(op) => {
                self.require_integer(operands[0].ty)?;
                self.each_lane(&operands, |reader, pair| reader.divide(op, &pair[0], &pair[1]))
            }
            Binary::Float(op) => self.float_operation(op, &operands),
            Binary::FloatRemainder => self.math_call("fmod", &operands, self.types.lane_type(operands[0].ty)),
        }
    }

    #[inline]
    pub fn integer_comparison(&mut self, predicate: &[u8], operands: [Operand; 2]) -> Result<Operand> {
        let op = match predicate {
            b"eq" => Op::Eq,
            b"ne" => Op::Ne,
            b"slt" => Op::Slt,
            b"sle" => Op::Sle,
            b"sgt" => Op::Sgt,
            b"sge" => Op::Sge,
            b"ult" => Op::Ult,
            b"ule" => Op::Ule,
            b"ugt" => Op::Ugt,
            b"uge" => Op::Uge,
            _ => return Err(self.unknown_predicate(predicate)),
        };
        self.require_integer(operands[0].ty)?;
        self.each_lane(&operands, |reader, pair| Ok(Operand::new(Ty::I1, reader.compare(op, &pair[0], &pair[1]))))
    }

    fn unknown_predicate(&self, predicate: &[u8]) -> Error {
        self.error(format!("`{}` is not a predicate of this comparison", show(predicate)))
    }

    fn float_comparison(&mut self) -> Result<Operand> {
        // Each predicate holds when any of some comparisons does, or when none does.
        let (any_of, negated): (&[Op], bool) = match self.cursor.word() {
            b"oeq" => (&[Op::Feq], false),
            b"une" => (&[Op::Fne], false),
            b"olt" => (&[Op::Flt], false),
            b"ole" => (&[Op::Fle], false),
            b"ogt" => (&[Op::Fgt], false),
            b"oge" => (&[Op::Fge], false),
            b"ord" => (&[Op::Ford], false),
            b"uno" => (&[Op::Funo], false),
            b"uge" => (&[Op::Flt], true),
            b"ugt" => (&[Op::Fle], true),
            b"ule" => (&[Op::Fgt], true),
            b"ult" => (&[Op::Fge], true),
            b"one" => (&[Op::Flt, Op::Fgt], false),
            b"ueq" => (&[Op::Flt, Op::Fgt], true),
            b"false" => (&[], false),
            b"true" => (&[], true),
            predicate => return Err(self.unknown_predicate(predicate)),
        };
        let operands = self.operand_pair()?;
        self.require_float(operands[0].ty)?;
        self.each_lane(&operands, |reader, pair| {
            let mut holds = reader.function.constant(Type::I32, 0);
            for &op in any_of {
                let comparison = reader.op2(op, pair[0].value(), pair[1].value());
                holds = reader.op2(Op::Or, holds, comparison);
            }
            Ok(Operand::new(Ty::I1, if negated { reader.op_with(Op::Eq, holds, 0) } else { holds }))
        })
    }

    pub fn select(&mut self) -> Result<Operand> {
        let condition = self.typed_operand()?;
        self.cursor.expect(b',')?;
        let chosen = self.typed_operand()?;
        self.cursor.expect(b',')?;
        let other = self.operand_of(chosen.ty)?;
        let lane_count = |ty| self.types.as_vector(ty).map(|(_, lanes)| lanes);
        if condition.ty == Ty::I1 {
            Ok(self.choose(condition.value(), &chosen, &other))
        } else if self.types.lane_type(condition.ty) == Ty::I1 && lane_count(condition.ty) == lane_count(chosen.ty) {
            self.each_lane(&[condition, chosen, other], |reader, lane| {
                Ok(reader.choose(lane[0].value(), &lane[1], &lane[2]))
            })
        } else {
            Err(self.unsuitable("a condition for each lane", condition.ty))
        }
    }

    fn variadic_argument(&mut self) -> Result<Operand> {
        let list = self.operand_of(self.pointer)?.value();
        self.cursor.expect(b',')?;
        let ty = self.value_type()?;
        if !matches!(ty, Ty::I32 | Ty::I64 | Ty::DOUBLE) {
            return Err(self.error(format!("`va_arg` of {} is not supported", self.types.describe(ty))));
        }
        Ok(Operand::new(ty, self.op(Op::Vaarg, ty.part(), &[list])))
    }
}
