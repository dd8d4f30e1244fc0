//! What is known of an integer's bits, and the extensions, masks and comparisons that this makes needless.
//!
//! Each value's answer is computed once, from its operands' answers, when the value is numbered.

use super::Numbering;
use crate::ir::{Block, Function, Inst, Op, Rewriter, Type, Value};

#[derive(Clone, Copy, Debug)]
#[repr(Rust, packed(4))]
pub struct Bits {
    /// The bits that are surely zero. Those beyond the type's width mean nothing.
    zeros: u64,
    /// How many bits below the top one surely equal it.
    signs: u8,
}

impl Bits {
    pub const UNKNOWN: Bits = Bits { zeros: 0, signs: 0 };

    #[inline]
    pub fn of_constant(ty: Type, bits: i64) -> Bits {
        let signs = (bits ^ (bits >> 63)).leading_zeros() - 1;
        Bits { zeros: !bits as u64, signs: signs.saturating_sub(64 - ty.bits()) as u8 }
    }

    /// For a value whose ones are all among `ones`.
    #[inline]
    fn within(ty: Type, ones: u64) -> Bits {
        let ones = ty.unsigned(ones as i64);
        Bits { zeros: !ones, signs: ones.leading_zeros().saturating_sub(65 - ty.bits()) as u8 }
    }

    #[inline]
    fn up_to(ty: Type, limit: Option<u64>) -> Bits {
        Bits::within(ty, limit.map_or(u64::MAX, |limit| u64::MAX.checked_shr(limit.leading_zeros()).unwrap_or(0)))
    }

    #[inline]
    fn with_signs(self, signs: u32) -> Bits {
        Bits { signs: self.signs.max(signs as u8), ..self }
    }

    /// For a value that is one or the other.
    #[inline]
    pub fn either(self, other: Bits) -> Bits {
        Bits { zeros: self.zeros & other.zeros, signs: self.signs.min(other.signs) }
    }

    /// The bits that may be one, which is also a bound on the unsigned value.
    #[inline]
    fn ones(self, ty: Type) -> u64 {
        ty.unsigned(!self.zeros as i64)
    }

    #[inline]
    pub fn is_natural(self, ty: Type) -> bool {
        self.ones(ty) >> (ty.bits() - 1) == 0
    }

    /// For the low `width` bits of this value, extended to `ty`.
    #[inline]
    fn extended(self, ty: Type, width: u32, signed: bool) -> Bits {
        let low = !self.zeros & (u64::MAX >> (64 - width));
        if signed && low >> (width - 1) != 0 {
            Bits::within(ty, low | u64::MAX << (width - 1)).with_signs(ty.bits() - width)
        } else {
            Bits::within(ty, low)
        }
    }
}

/// The width that an extension or a narrow load keeps, and whether it extends the sign.
#[inline]
fn extension(op: Op) -> Option<(u32, bool)> {
    Some(match op {
        Op::Zext8 | Op::Load8u => (8, false),
        Op::Sext8 | Op::Load8s => (8, true),
        Op::Zext16 | Op::Load16u => (16, false),
        Op::Sext16 | Op::Load16s => (16, true),
        Op::Zext32 | Op::Load32u => (32, false),
        Op::Sext32 | Op::Load32s => (32, true),
        _ => return None,
    })
}

impl Numbering<'_> {
    #[inline]
    pub(super) fn bits(&self, function: &Function, value: Value) -> Bits {
        match function.as_constant(value) {
            Some(bits) => Bits::of_constant(function[value].ty, bits),
            None => self.values.get(value).map_or(Bits::UNKNOWN, |state| state.bits),
        }
    }

    /// For a value that the walk may not have come to, such as one that goes round a loop.
    pub(super) fn bits_ahead(&self, function: &Function, value: Value) -> Bits {
        match self.values.get(value) {
            Some(state) if state.block != Block::NONE => state.bits,
            _ if function[value].op.is_leaf() => self.bits(function, value),
            _ => self.bits_of(function, &function[value]),
        }
    }

    /// For the step of a parameter that its own block tests against a bound before `latch` can pass it back.
    /// This holds only if the parameter is never negative, which the caller has to see from all its arguments.
    #[inline]
    pub(super) fn bits_of_count(&self, function: &Function, param: Value, next: Value, latch: Block) -> Option<Bits> {
        let inst = Some(&function[next]).filter(|inst| inst.op == Op::Add && inst.arg(0) == param)?;
        let (ty, step) = (inst.ty, function.as_constant(inst.arg(1)).filter(|&step| step > 0)?);
        let header = &function[self.block];
        let test = &function[Some(&function[header.terminator]).filter(|inst| inst.op == Op::Branch)?.arg(0)];
        let body = header.edges[0].to;
        (matches!(test.op, Op::Slt | Op::Sle) && test.arg(0) == param).then_some(())?;
        (self.graph.cfg.preds(body).len() == 1 && self.dominators.dominates(body, latch)).then_some(())?;
        let greatest = i64::MAX >> (64 - ty.bits());
        let bound = self.bits(function, test.arg(1)).ones(ty).min(greatest as u64) as i64;
        let last = (bound - i64::from(test.op == Op::Slt)).checked_add(step).filter(|&last| last <= greatest)?;
        Some(Bits::up_to(ty, Some(last as u64)))
    }

    #[inline]
    pub(super) fn bits_of(&self, function: &Function, inst: &Inst) -> Bits {
        let ty = inst.ty;
        let operand = |index| self.bits(function, inst.arg(index));
        let ones = |index| operand(index).ones(ty);
        let signs = |index| u32::from(operand(index).signs);
        let count = || function.as_constant(inst.arg(1)).map(|count| count as u32 & (ty.bits() - 1));
        let aligned = |bits: Bits, low: u32| Bits { zeros: bits.zeros | !(u64::MAX << low.min(63)), ..bits };
        match inst.op {
            Op::And => Bits::within(ty, ones(0) & ones(1)).with_signs(signs(0).min(signs(1))),
            Op::Or | Op::Xor => Bits::within(ty, ones(0) | ones(1)).with_signs(signs(0).min(signs(1))),
            Op::Add => {
                let sum = Bits::up_to(ty, ones(0).checked_add(ones(1)));
                aligned(sum, (ones(0) | ones(1)).trailing_zeros()).with_signs(signs(0).min(signs(1)).saturating_sub(1))
            }
            Op::Sub => Bits::UNKNOWN.with_signs(signs(0).min(signs(1)).saturating_sub(1)),
            Op::Mul => {
                let product = Bits::up_to(ty, ones(0).checked_mul(ones(1)));
                aligned(product, ones(0).trailing_zeros() + ones(1).trailing_zeros())
            }
            Op::Udiv => Bits::up_to(ty, Some(ones(0))),
            Op::Urem | Op::Umin => Bits::up_to(ty, Some(ones(0).min(ones(1)))),
            Op::Shl => count().map_or(Bits::UNKNOWN, |count| {
                Bits::within(ty, ones(0) << count).with_signs(signs(0).saturating_sub(count))
            }),
            Op::Shr => count().map_or_else(|| Bits::up_to(ty, Some(ones(0))), |by| Bits::within(ty, ones(0) >> by)),
            Op::Sar => Bits::UNKNOWN.with_signs((signs(0) + count().unwrap_or(0)).min(ty.bits() - 1)),
            Op::Clz | Op::Ctz | Op::Popcnt => Bits::up_to(ty, Some(ty.bits().into())),
            Op::Smin | Op::Smax | Op::Umax => operand(0).either(operand(1)),
            Op::Select if ty.is_int() => operand(1).either(operand(2)),
            Op::Trunc => Bits::within(ty, ones(0)).with_signs(signs(0).saturating_sub(32)),
            Op::Sext32 => operand(0).extended(ty, 32, true).with_signs(signs(0) + 32),
            op if op.is_comparison() => Bits::within(ty, 1),
            op => extension(op).map_or(Bits::UNKNOWN, |(width, signed)| {
                if op.is_load() { Bits::UNKNOWN } else { operand(0) }.extended(ty, width, signed)
            }),
        }
    }

    /// `result` is what [`Numbering::bits_of`] says of `inst`.
    #[inline]
    pub(super) fn simplify_by_bits(&mut self, function: &mut Function, inst: &Inst, result: Bits) -> Option<Value> {
        if !inst.ty.is_int() {
            return None;
        }
        if result.ones(inst.ty) == 0 {
            return Some(function.constant(inst.ty, 0));
        }
        let x = inst.arg(0);
        let (ty, known) = (function[x].ty, self.bits(function, x));
        let constant = inst.args().get(1).and_then(|&right| function.as_constant(right));
        let cheaper = |op, than| self.context.cost(op, Type::I64) < self.context.cost(than, Type::I64);
        let op = match inst.op {
            Op::And => return (known.ones(ty) & !(constant? as u64) == 0).then_some(x),
            Op::Sar if known.is_natural(ty) => Op::Shr,
            Op::Div | Op::Rem if known.is_natural(ty) && self.bits(function, inst.arg(1)).is_natural(ty) => {
                if inst.op == Op::Div { Op::Udiv } else { Op::Urem }
            }
            Op::Abs => return known.is_natural(ty).then_some(x),
            Op::Zext32 | Op::Sext32 => {
                if function[x].op == Op::Trunc {
                    let long = self.bits(function, function[x].arg(0));
                    if if inst.op == Op::Zext32 { long.ones(Type::I64) >> 32 == 0 } else { long.signs >= 32 } {
                        return Some(function[x].arg(0));
                    }
                }
                if let Some(sum) = self.extend_sum(function, inst) {
                    return Some(sum);
                }
                let best = if cheaper(Op::Sext32, Op::Zext32) { Op::Sext32 } else { Op::Zext32 };
                (known.is_natural(ty) && best != inst.op).then_some(best)?
            }
            Op::Zext8 | Op::Zext16 | Op::Sext8 | Op::Sext16 => {
                let (width, signed) = extension(inst.op)?;
                let fits = if signed { u32::from(known.signs) >= 32 - width } else { known.ones(ty) >> width == 0 };
                match (fits, inst.ty) {
                    (false, _) => return None,
                    (true, Type::I32) => return Some(x),
                    (true, _) => [Op::Zext32, Op::Sext32][usize::from(signed)],
                }
            }
            Op::Ne if ty == Type::I32 && known.ones(ty) == 1 && constant == Some(0) && function[x].op != Op::And => {
                return Some(x);
            }
            op if op.is_comparison() && ty.is_int() => {
                return decide(op, ty, known, constant?).map(|answer| function.constant(Type::I32, answer.into()));
            }
            _ => return None,
        };
        Some(self.emit(function, Inst::new(op, inst.ty, inst.args(), inst.origin)))
    }

    /// Adds a constant after extending, where the sum cannot wrap. An address then takes it as its offset.
    fn extend_sum(&mut self, function: &mut Function, inst: &Inst) -> Option<Value> {
        let sum = Some(function[inst.arg(0)]).filter(|sum| sum.op == Op::Add && function.layout.pointer == inst.ty)?;
        let (offset, greatest) = (function.as_constant(sum.arg(1))?, self.bits(function, sum.arg(0)).ones(Type::I32));
        let fits = greatest as i64 + offset.max(0) <= i32::MAX.into() && (offset > 0 || inst.op == Op::Sext32);
        fits.then_some(())?;
        let long = self.emit(function, Inst::new(inst.op, Type::I64, &[sum.arg(0)], inst.origin));
        let offset = function.constant(Type::I64, offset);
        Some(self.emit(function, Inst::new(Op::Add, Type::I64, &[long, offset], inst.origin)))
    }
}

/// The answer to a comparison with a constant, if the operand's range settles it.
fn decide(op: Op, ty: Type, known: Bits, constant: i64) -> Option<bool> {
    let (low, high, constant) = match op {
        Op::Eq | Op::Ne => return (ty.unsigned(constant) & !known.ones(ty) != 0).then_some(op == Op::Ne),
        Op::Ult | Op::Ule | Op::Ugt | Op::Uge => (0, i128::from(known.ones(ty)), i128::from(ty.unsigned(constant))),
        _ if known.is_natural(ty) => (0, i128::from(known.ones(ty)), i128::from(constant)),
        _ => {
            let limit = 1i128 << (ty.bits() - 1 - u32::from(known.signs));
            (-limit, limit - 1, i128::from(constant))
        }
    };
    let answer = |x: i128| match op {
        Op::Slt | Op::Ult => x < constant,
        Op::Sle | Op::Ule => x <= constant,
        Op::Sgt | Op::Ugt => x > constant,
        _ => x >= constant,
    };
    (answer(low) == answer(high)).then(|| answer(low))
}
