//! What each operator on plain values means. The interpreter and constant folding both call this.

use crate::ir::{Op, Type};

/// Applies an arithmetic, comparison, selection or conversion operator whose `T` is `controlling`.
///
/// Operands and result are bits in the form of [`Type::wrap`]. `None` where the result is undefined or
/// unspecified, and for every other operator. A computed NaN is always the same one, whatever the host.
#[inline]
pub fn evaluate(op: Op, controlling: Type, operands: &[i64]) -> Option<i64> {
    let operand = |index: usize| operands.get(index).copied().unwrap_or(0);
    evaluate_three(op, controlling, operand(0), operand(1), operand(2))
}

/// [`evaluate`], with any value in the place of an operand that the operator does not have.
#[inline(always)]
pub(super) fn evaluate_three(op: Op, ty: Type, a: i64, b: i64, c: i64) -> Option<i64> {
    let unsigned = |bits: i64| ty.unsigned(bits);
    let count = || b as u32 & (ty.bits() - 1);
    let sign = || 1i64 << (ty.bits() - 1);
    let divisible = || b != 0 && !(b == -1 && a == ty.wrap(sign()));
    let float = |bits: i64| widen(ty, bits);
    let bits = match op {
        Op::Copy | Op::Bitcast | Op::Trunc | Op::Sext32 => a,
        Op::Add => a.wrapping_add(b),
        Op::Sub => a.wrapping_sub(b),
        Op::Mul => a.wrapping_mul(b),
        Op::Mulh => ((i128::from(a) * i128::from(b)) >> ty.bits()) as i64,
        Op::Umulh => ((u128::from(unsigned(a)) * u128::from(unsigned(b))) >> ty.bits()) as i64,
        Op::Div => divisible().then(|| a / b)?,
        Op::Rem => divisible().then(|| a % b)?,
        Op::Udiv => unsigned(a).checked_div(unsigned(b))? as i64,
        Op::Urem => unsigned(a).checked_rem(unsigned(b))? as i64,
        Op::Neg => a.wrapping_neg(),
        Op::Abs => a.wrapping_abs(),
        Op::Smin => a.min(b),
        Op::Smax => a.max(b),
        // Sign extension keeps the unsigned order of words.
        Op::Umin => (a as u64).min(b as u64) as i64,
        Op::Umax => (a as u64).max(b as u64) as i64,
        Op::And => a & b,
        Op::Or => a | b,
        Op::Xor => a ^ b,
        Op::Shl => a << count(),
        Op::Shr => (unsigned(a) >> count()) as i64,
        Op::Sar => a >> count(),
        Op::Rotl if ty == Type::I32 => (a as i32).rotate_left(count()).into(),
        Op::Rotl => a.rotate_left(count()),
        Op::Rotr if ty == Type::I32 => (a as i32).rotate_right(count()).into(),
        Op::Rotr => a.rotate_right(count()),
        Op::Clz => (unsigned(a).leading_zeros() - (64 - ty.bits())).into(),
        Op::Ctz => a.trailing_zeros().min(ty.bits()).into(),
        Op::Popcnt => unsigned(a).count_ones().into(),
        Op::Bswap => a.swap_bytes() >> (64 - ty.bits()),

        // A double has over twice the digits of a single, so rounding these twice is the same as once.
        Op::Fadd => round(ty, float(a) + float(b)),
        Op::Fsub => round(ty, float(a) - float(b)),
        Op::Fmul => round(ty, float(a) * float(b)),
        Op::Fdiv => round(ty, float(a) / float(b)),
        Op::Sqrt => round(ty, float(a).sqrt()),
        Op::Fma if ty == Type::F32 => round(ty, single(a).mul_add(single(b), single(c)).into()),
        Op::Fma => round(ty, float(a).mul_add(float(b), float(c))),
        Op::Floor => round(ty, float(a).floor()),
        Op::Ceil => round(ty, float(a).ceil()),
        Op::Ftrunc => round(ty, float(a).trunc()),
        Op::Lesser => [b, a][usize::from(float(a) < float(b))],
        Op::Greater => [b, a][usize::from(float(a) > float(b))],
        Op::Fneg => a ^ sign(),
        Op::Fabs => a & !sign(),
        Op::Copysign => a & !sign() | b & sign(),

        Op::Eq => (a == b).into(),
        Op::Ne => (a != b).into(),
        Op::Slt => (a < b).into(),
        Op::Sle => (a <= b).into(),
        Op::Sgt => (a > b).into(),
        Op::Sge => (a >= b).into(),
        Op::Ult => ((a as u64) < b as u64).into(),
        Op::Ule => (a as u64 <= b as u64).into(),
        Op::Ugt => (a as u64 > b as u64).into(),
        Op::Uge => (a as u64 >= b as u64).into(),
        Op::Feq => (float(a) == float(b)).into(),
        Op::Fne => (float(a) != float(b)).into(),
        Op::Flt => (float(a) < float(b)).into(),
        Op::Fle => (float(a) <= float(b)).into(),
        Op::Fgt => (float(a) > float(b)).into(),
        Op::Fge => (float(a) >= float(b)).into(),
        Op::Ford => (!float(a).is_nan() && !float(b).is_nan()).into(),
        Op::Funo => (float(a).is_nan() || float(b).is_nan()).into(),
        Op::Select if a != 0 => b,
        Op::Select => c,

        Op::Sext8 => (a as i8).into(),
        Op::Zext8 => (a as u8).into(),
        Op::Sext16 => (a as i16).into(),
        Op::Zext16 => (a as u16).into(),
        Op::Zext32 => (a as u32).into(),
        Op::Fwiden => round(ty, widen(Type::F32, a)),
        Op::Fnarrow => round(ty, widen(Type::F64, a)),
        Op::F32tos => to_signed(ty, widen(Type::F32, a))?,
        Op::F64tos => to_signed(ty, widen(Type::F64, a))?,
        Op::F32tou => to_unsigned(ty, widen(Type::F32, a))?,
        Op::F64tou => to_unsigned(ty, widen(Type::F64, a))?,
        Op::S64tof if ty == Type::F32 => (a as f32).to_bits().into(),
        Op::U64tof if ty == Type::F32 => (a as u64 as f32).to_bits().into(),
        Op::S32tof | Op::S64tof => round(ty, a as f64),
        Op::U32tof => round(ty, (a as u32).into()),
        Op::U64tof => round(ty, a as u64 as f64),
        _ => return None,
    };
    Some(ty.wrap(bits))
}

/// Whether `op` gave a NaN of its own making, and not the bits of an operand.
#[inline]
pub(super) fn is_computed_nan(op: Op, ty: Type, bits: i64) -> bool {
    ty.is_float()
        && widen(ty, bits).is_nan()
        && !matches!(
            op,
            Op::Copy | Op::Bitcast | Op::Select | Op::Fneg | Op::Fabs | Op::Copysign | Op::Lesser | Op::Greater
        )
}

#[inline]
fn single(bits: i64) -> f32 {
    f32::from_bits(bits as u32)
}

/// The float of type `ty` with these bits, as a double.
#[inline]
pub(super) fn widen(ty: Type, bits: i64) -> f64 {
    if ty == Type::F32 { single(bits).into() } else { f64::from_bits(bits as u64) }
}

/// The bits of the float of type `ty` that is nearest to `value`.
#[inline]
pub(super) fn round(ty: Type, value: f64) -> i64 {
    match (ty, value.is_nan()) {
        (Type::F32, true) => 0x7fc0_0000,
        (Type::F32, false) => ((value as f32).to_bits() as i32).into(),
        (_, true) => 0x7ff8 << 48,
        (_, false) => value.to_bits() as i64,
    }
}

fn to_signed(ty: Type, value: f64) -> Option<i64> {
    let limit = (1u64 << (ty.bits() - 1)) as f64;
    (-limit..limit).contains(&value.trunc()).then_some(value as i64)
}

fn to_unsigned(ty: Type, value: f64) -> Option<i64> {
    let limit = (1u128 << ty.bits()) as f64;
    (value > -1.0 && value < limit).then_some(value as u64 as i64)
}

#[cfg(test)]
mod tests {
    use super::*;
    use Type::{F32, F64, I32, I64};

    const MIN32: i64 = i32::MIN as i64;

    fn double(value: f64) -> i64 {
        value.to_bits() as i64
    }

    #[test]
    fn integers_wrap_at_their_width() {
        for (op, ty, operands, expected) in [
            (Op::Add, I32, [0x7fff_ffff, 1], MIN32),
            (Op::Umulh, I32, [-1, -1], -2),
            (Op::Mulh, I64, [i64::MIN, 2], -1),
            (Op::Udiv, I32, [-1, 2], 0x7fff_ffff),
            (Op::Rem, I32, [-7, 2], -1),
            (Op::Abs, I32, [MIN32, 0], MIN32),
            (Op::Umin, I32, [-1, 1], 1),
            (Op::Shl, I32, [1, -1], MIN32),
            (Op::Shr, I32, [-1, 33], 0x7fff_ffff),
            (Op::Rotr, I32, [1, 1], MIN32),
            (Op::Clz, I32, [0, 0], 32),
            (Op::Ctz, I32, [0, 0], 32),
            (Op::Popcnt, I32, [-1, 0], 32),
            (Op::Bswap, I32, [0x0102_0380, 0], 0x8003_0201_u32 as i32 as i64),
            (Op::Zext32, I64, [-1, 0], 0xffff_ffff),
        ] {
            assert_eq!(evaluate(op, ty, &operands), Some(expected), "{op:?}");
        }
    }

    #[test]
    fn undefined_and_unspecified_results_are_none() {
        assert_eq!(evaluate(Op::Div, I32, &[MIN32, -1]), None);
        assert_eq!(evaluate(Op::Div, I64, &[MIN32, -1]), Some(-MIN32));
        assert_eq!(evaluate(Op::Urem, I64, &[1, 0]), None);
        assert_eq!(evaluate(Op::F64tos, I32, &[double(2147483648.0)]), None);
        assert_eq!(evaluate(Op::F64tos, I32, &[double(-2147483648.9)]), Some(MIN32));
        assert_eq!(evaluate(Op::F64tou, I64, &[double(-1.0)]), None);
        assert_eq!(evaluate(Op::F64tou, I64, &[double(9223372036854775808.0)]), Some(i64::MIN));
        assert_eq!(evaluate(Op::F64tos, I64, &[double(f64::NAN)]), None);
    }

    #[test]
    fn floats_follow_ieee_754() {
        let nan = double(f64::NAN);
        assert_eq!(evaluate(Op::Fne, F64, &[nan, nan]), Some(1));
        assert_eq!(evaluate(Op::Fge, F64, &[nan, 0]), Some(0));
        assert_eq!(evaluate(Op::Fadd, F64, &[double(-0.0), 0]), Some(0));
        assert_eq!(evaluate(Op::Fneg, F32, &[0]), Some(MIN32));
        assert_eq!(evaluate(Op::Fabs, F32, &[MIN32 | 5]), Some(5));
        // By way of a double, the low bit would be lost and the tie broken downwards.
        assert_eq!(evaluate(Op::S64tof, F32, &[(1 << 60) + (1 << 36) + 1]), Some(0x5d80_0001));
    }
}
