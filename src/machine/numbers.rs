//! The arithmetic of machine files. Every function is total, and a truth is 0 or 1.
//! The generator compiles this file too, so that both sides compute alike.

pub fn div(x: i64, y: i64) -> i64 {
    x.checked_div(y).unwrap_or(0)
}

pub fn rem(x: i64, y: i64) -> i64 {
    x.checked_rem(y).unwrap_or(0)
}

pub fn shl(x: i64, count: i64) -> i64 {
    if (0..64).contains(&count) { x << count } else { 0 }
}

pub fn sar(x: i64, count: i64) -> i64 {
    x >> (count as u64).min(63)
}

pub fn lshr(x: i64, count: i64) -> i64 {
    if (0..64).contains(&count) { (x as u64 >> count) as i64 } else { 0 }
}

pub fn sext(x: i64, bits: i64) -> i64 {
    let spare = 64 - bits.clamp(0, 64);
    sar(shl(x, spare), spare)
}

pub fn zext(x: i64, bits: i64) -> i64 {
    x & !shl(-1, bits.max(0))
}

pub fn ult(x: i64, y: i64) -> i64 {
    ((x as u64) < y as u64).into()
}

pub fn choose(condition: i64, yes: i64, no: i64) -> i64 {
    if condition != 0 { yes } else { no }
}

pub fn is_pow2(x: i64) -> i64 {
    (x as u64).is_power_of_two().into()
}

/// The position of the highest one bit; -1 for 0.
pub fn log2(x: i64) -> i64 {
    63 - clz(x)
}

pub fn ctz(x: i64) -> i64 {
    x.trailing_zeros().into()
}

pub fn clz(x: i64) -> i64 {
    x.leading_zeros().into()
}

pub fn popcount(x: i64) -> i64 {
    x.count_ones().into()
}

/// Whether the one bits are adjacent, and there is at least one.
pub fn is_run(x: i64) -> i64 {
    (x != 0 && clz(x) + popcount(x) + ctz(x) == 64).into()
}

/// Whether the low `bits` bits repeat one element, a power of two wide, that is a rotated run of ones among zeros.
pub fn is_repeated_run(x: i64, bits: i64) -> i64 {
    let mut width = bits.clamp(1, 64);
    while width > 2 && zext(x, width / 2) == zext(lshr(x, width / 2), width / 2) {
        width /= 2;
    }
    let (ones, zeros) = (zext(x, width), zext(!x, width));
    (ones != 0 && zeros != 0 && is_run(ones) | is_run(zeros) != 0).into()
}

/// Whether the low `bits` bits are a number of `width` bits, rotated by a multiple of `step`.
pub fn fits_rotated(x: i64, bits: i64, width: i64, step: i64) -> i64 {
    let (x, bits) = (zext(x, bits), bits.clamp(1, 64));
    let rotated = |count| zext(shl(x, count) | lshr(x, bits - count), bits);
    (0..bits).step_by(step.max(1) as usize).any(|count| lshr(rotated(count), width) == 0).into()
}
