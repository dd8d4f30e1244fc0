//! The operators on plain values. This only screens operands: the interpreter says what the results must be.

use crate::machine::numbers::{sext, zext};
use crate::machine::operators::Type;

pub fn float_bits(value: f64, ty: Type) -> i64 {
    if ty == Type::F32 { ty.wrap((value as f32).to_bits().into()) } else { value.to_bits() as i64 }
}

pub fn float(bits: i64, ty: Type) -> f64 {
    if ty == Type::F32 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits as u64) }
}

/// `None` where the result is undefined or unspecified. `ty` is the first operand's type.
pub fn evaluate(name: &str, ty: Type, result: Type, args: &[i64]) -> Option<i64> {
    let [a, b, c] = [0, 1, 2].map(|index| args.get(index).copied().unwrap_or(0));
    let bits = ty.bits();
    let (ua, ub, count) = (zext(a, bits) as u64, zext(b, bits) as u64, b & (bits - 1));
    let ([x, y, z], real) = ([a, b, c].map(|it| float(it, ty)), |value: f64| float_bits(value, result));
    let range = 2f64.powi(result.bits() as i32);
    Some(match name {
        "div" | "rem" | "udiv" | "urem" if b == 0 => return None,
        "div" | "rem" if b == -1 && a == -1 << (bits - 1) => return None,
        "add" => a.wrapping_add(b),
        "sub" => a.wrapping_sub(b),
        "mul" => a.wrapping_mul(b),
        "mulh" => ((i128::from(a) * i128::from(b)) >> bits) as i64,
        "umulh" => ((u128::from(ua) * u128::from(ub)) >> bits) as i64,
        "div" => a / b,
        "rem" => a % b,
        "udiv" => (ua / ub) as i64,
        "urem" => (ua % ub) as i64,
        "neg" => a.wrapping_neg(),
        "abs" => a.wrapping_abs(),
        "smin" => a.min(b),
        "smax" => a.max(b),
        "umin" => ua.min(ub) as i64,
        "umax" => ua.max(ub) as i64,
        "and" => a & b,
        "or" => a | b,
        "xor" => a ^ b,
        "shl" => a << count,
        "shr" => (ua >> count) as i64,
        "sar" => a >> count,
        "rotl" => (ua << count | ua >> (-count & (bits - 1))) as i64,
        "rotr" => (ua >> count | ua << (-count & (bits - 1))) as i64,
        "clz" => i64::from(ua.leading_zeros()) - (64 - bits),
        "ctz" => i64::from(ua.trailing_zeros()).min(bits),
        "popcnt" => ua.count_ones().into(),
        "bswap" => a.swap_bytes() >> (64 - bits),
        "fadd" => real(x + y),
        "fsub" => real(x - y),
        "fmul" => real(x * y),
        "fdiv" => real(x / y),
        "fneg" => real(-x),
        "fabs" => real(x.abs()),
        "copysign" => real(x.copysign(y)),
        "lesser" => [b, a][usize::from(x < y)],
        "greater" => [b, a][usize::from(x > y)],
        "sqrt" => real(x.sqrt()),
        "fma" => real(x.mul_add(y, z)),
        "floor" => real(x.floor()),
        "ceil" => real(x.ceil()),
        "ftrunc" => real(x.trunc()),
        "fwiden" | "fnarrow" => real(x),
        "eq" | "ne" => ((a == b) == (name == "eq")).into(),
        "slt" | "sge" => ((a < b) == (name == "slt")).into(),
        "sgt" | "sle" => ((a > b) == (name == "sgt")).into(),
        "ult" | "uge" => ((ua < ub) == (name == "ult")).into(),
        "ugt" | "ule" => ((ua > ub) == (name == "ugt")).into(),
        "feq" | "fne" => ((x == y) == (name == "feq")).into(),
        "flt" => (x < y).into(),
        "fle" => (x <= y).into(),
        "fgt" => (x > y).into(),
        "fge" => (x >= y).into(),
        "ford" | "funo" => (x.partial_cmp(&y).is_some() == (name == "ford")).into(),
        "select" => [c, b][usize::from(a != 0)],
        "sext8" | "sext16" | "sext32" => sext(a, name[4..].parse().ok()?),
        "zext8" | "zext16" | "zext32" => zext(a, name[4..].parse().ok()?),
        "f32tos" | "f64tos" => (-range / 2.0..range / 2.0).contains(&x.trunc()).then_some(x as i64)?,
        "f32tou" | "f64tou" => (0.0..range).contains(&x.trunc()).then_some(x as u64 as i64)?,
        "s32tof" | "s64tof" => real(a as f64),
        "u32tof" | "u64tof" => real(ua as f64),
        "trunc" | "bitcast" | "branch" | "table" | "trap" | "fence" => a,
        _ => return None,
    })
}
