//! The order in which the compiler's own hash tables try their places.
//!
//! Names, constants and values mostly come in sequence. So neighbouring keys get neighbouring places, and a table
//! that outgrows the processor's caches misses them once for each run of keys, not for each key.

/// The step to the next place. It is odd, so every place is tried, and it leaves the run that is in the way.
pub const STRIDE: usize = 33;
pub const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;

/// The first place, before it is cut to the table's size. Keys that share `run` differ in a small `offset`.
#[inline(always)]
pub fn first(run: u64, offset: u64) -> usize {
    let product = u128::from(run ^ 0x243F_6A88_85A3_08D3) * u128::from(GOLDEN_RATIO);
    ((product >> 64) as u64 ^ (product as u64).rotate_left(32)).wrapping_add(offset) as usize
}

/// The one place of a key in a cache of `places` entries, which is a power of two.
#[inline(always)]
pub fn in_cache(key: u64, places: usize) -> usize {
    (key.wrapping_mul(GOLDEN_RATIO) >> (64 - places.ilog2())) as usize
}
