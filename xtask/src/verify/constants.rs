//! Constants that satisfy a rule's guards, found by trying a pool of likely numbers: those that the guards
//! name, their neighbours, and the shapes that instruction sets encode.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::evaluate::float_bits;
use crate::machine::Machine;
use crate::machine::expr::Expr;
use crate::machine::operators::Type;

/// One number for each unknown.
pub type Numbers = Vec<(String, i64)>;

#[derive(Default)]
pub struct Solutions {
    /// With one unknown at its least or greatest.
    pub ends: Vec<Numbers>,
    /// With one unknown just beyond that, or on either side of another bound that the guards name.
    pub borders: Vec<Numbers>,
    pub inside: Vec<Numbers>,
}

const FLOATS: [f64; 22] = [
    0.0,
    0.125,
    0.5,
    0.999_999_9,
    1.0,
    1.5,
    2.0,
    2.5,
    31.0,
    256.0,
    16_777_217.0,
    2_147_483_520.0,
    2_147_483_647.0,
    2_147_483_648.0,
    4_294_967_295.0,
    9_223_371_487_098_961_920.0,
    9_223_372_036_854_775_808.0,
    18_446_742_974_197_923_840.0,
    1e-40,
    5e-324,
    f64::INFINITY,
    f64::NAN,
];

/// An operand that is often at an edge of its type.
pub fn operand(ty: Type, rng: &mut Rng) -> i64 {
    if ty.is_float() {
        let magnitude =
            if rng.bool() { FLOATS[rng.usize(..FLOATS.len())] } else { rng.f64() * 2f64.powi(rng.i32(-4..66)) };
        return float_bits(if rng.u8(..3) == 0 { -magnitude } else { magnitude }, ty);
    }
    let widths = [7, 8, 15, 16, 31, 32, 63, ty.bits() - 1];
    ty.wrap(match rng.u8(..8) {
        0 | 1 => rng.i64(-1..=1),
        2 => rng.i64(-3..70),
        3 | 4 => {
            (1i64 << widths[rng.usize(..widths.len())]).wrapping_add(rng.i64(-1..=1)).wrapping_mul(rng.i64(-1..=0) | 1)
        }
        5 => rng.i64(..) >> rng.u8(..64),
        _ => rng.i64(..),
    })
}

/// The numbers that the guards hold, and those of the functions that they call.
fn named(machine: &Machine, guard: &Expr, numbers: &mut BTreeSet<i64>) {
    for part in guard.walk() {
        match part {
            Expr::Number(number) => drop(numbers.insert(*number)),
            Expr::Call(index, _) => named(machine, &machine.functions[*index].body, numbers),
            _ => {}
        }
    }
}

fn pool(ty: Type, bounds: &BTreeSet<i64>, rng: &mut Rng) -> Vec<i64> {
    let mut all: Vec<i64> = (-17..=72).collect();
    for &bound in bounds {
        all.extend([-16, -8, -4, -3, -2, -1, 0, 1, 2, 3, 4, 8, 16].map(|step| bound.wrapping_add(step)));
        all.extend([1, 2, 3, 4, 12, 16, 32].into_iter().flat_map(|by| [bound << by, bound >> by]));
        all.extend(
            [12, 16]
                .into_iter()
                .flat_map(|by| [-1, 0].map(|step| ((bound << by) ^ (1 << (by - 1))).wrapping_add(step))),
        );
    }
    for bit in 0..ty.bits() as u32 {
        let (run, period) = (u64::MAX >> rng.u8(1..64), 2 << rng.u8(..5));
        let repeated = (u64::MAX / ((1 << period) - 1)).wrapping_mul((1 << rng.u32(1..period)) - 1);
        all.extend([-1, 0, 1].map(|step| (1i64 << bit).wrapping_add(step)));
        all.extend(
            [run << bit, repeated.rotate_left(bit), rng.u64(..256) << bit, rng.u64(..16) << bit].map(|it| it as i64),
        );
        all.extend([rng.i64(..1 << 16) << (bit & 48), rng.i64(..) >> bit, rng.i64(..) << bit, operand(ty, rng)]);
        all.push((0..4).fold(0, |word, _| word << 16 | [0, 0xffff, rng.i64(0..1 << 16)][rng.usize(..3)]));
    }
    if ty.is_float() {
        all.extend(FLOATS.iter().flat_map(|&value| [value, -value]).map(|value| float_bits(value, ty)));
    }
    let all: BTreeSet<_> = all.into_iter().flat_map(|it| [it, it.wrapping_neg(), !it]).map(|it| ty.wrap(it)).collect();
    all.into_iter().collect()
}

/// Each unknown in turn ranges over the pool, while the others stand still at random.
pub fn solve(machine: &Machine, unknowns: &[(String, Type)], guards: &[Expr], rng: &mut Rng) -> Solutions {
    const TRIES: usize = 40;
    let mut solutions = Solutions::default();
    if unknowns.is_empty() {
        solutions.inside.push(Vec::new());
        return solutions;
    }
    let holds = |numbers: &[(String, i64)]| {
        let value = |name: &str| numbers.iter().find(|entry| entry.0 == name).map(|entry| entry.1);
        guards.iter().all(|guard| guard.evaluate(machine, &value) != Some(0))
    };
    let mut bounds = BTreeSet::new();
    guards.iter().for_each(|guard| named(machine, guard, &mut bounds));
    let mut pools = Vec::new();
    for (name, ty) in unknowns {
        let (mut pool, mut alone) = (pool(*ty, &bounds, rng), [(name.clone(), 0)]);
        pool.retain(|&number| {
            alone[0].1 = number;
            holds(&alone)
        });
        pools.push(pool);
    }
    if pools.iter().any(Vec::is_empty) {
        return solutions;
    }
    for (focus, (_, ty)) in unknowns.iter().enumerate() {
        let mut wanted = if unknowns.len() == 1 { 1 } else { 3 };
        for _ in 0..TRIES {
            let still = |pool: &Vec<i64>| {
                let small = &pool[pool.partition_point(|&it| it < 0)..pool.partition_point(|&it| it <= 64)];
                *rng.choice(if small.is_empty() || rng.clone().u8(..4) == 0 { pool } else { small }).unwrap_or(&0)
            };
            let mut numbers: Numbers = unknowns.iter().map(|it| it.0.clone()).zip(pools.iter().map(still)).collect();
            let mut valid = pools[focus].clone();
            if unknowns.len() > 1 {
                let near = |other: i64| [-16, -8, -4, 4, 8, 16].map(|step| ty.wrap(other.wrapping_add(step)));
                valid.extend(numbers.iter().flat_map(|other| near(other.1)));
                valid.sort_unstable();
                valid.retain(|&number| {
                    numbers[focus].1 = number;
                    holds(&numbers)
                });
            }
            let (Some(&least), Some(&greatest)) = (valid.first(), valid.last()) else { continue };
            let mut with = |number: i64| {
                numbers[focus].1 = ty.wrap(number);
                numbers.clone()
            };
            solutions.ends.extend([least, greatest].map(&mut with));
            let step = 1 << valid.iter().fold(1 << 16, |bits, number| bits | number).trailing_zeros();
            let mut borders = BTreeSet::from([0, 1, -1, least.wrapping_add(1), greatest.wrapping_sub(1)]);
            borders.extend([1, step].into_iter().flat_map(|by| [least.wrapping_sub(by), greatest.wrapping_add(by)]));
            borders.extend(bounds.iter().filter(|bound| (least..greatest).contains(bound)).take(8));
            solutions.borders.extend(borders.into_iter().map(&mut with));
            solutions.inside.extend(valid.into_iter().map(with));
            wanted -= 1;
            if wanted == 0 {
                break;
            }
        }
    }
    solutions
}
