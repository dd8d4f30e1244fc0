//! Constants and expressions.

use super::body::Body;
use super::types::Ty;

/// Where the immediates of instruction sets tend to end.
const EDGE_BITS: &[u32] = &[4, 5, 6, 7, 8, 9, 11, 12, 13, 15, 16, 20, 24, 31, 32, 33, 48, 52, 63];
const FLOATS: &[f64] =
    &[0.0, 1.0, 2.0, 0.5, 1.5, 2.5, 0.1, 3.0, 1e-40, 1e-310, 1e30, 1e300, 16777217.0, f64::INFINITY, f64::NAN];
const COMPARISONS: &[&str] = &["eq", "ne", "slt", "sle", "sgt", "sge", "ult", "ule", "ugt", "uge"];
const FLOAT_COMPARISONS: &[&str] = &["feq", "fne", "flt", "fle", "fgt", "fge", "ford", "funo"];

impl Body<'_> {
    pub fn integer(&mut self, ty: Ty) -> i64 {
        let rng = &mut self.program.rng;
        let bits = match rng.u32(..10) {
            0..=2 => rng.i64(-1..=2),
            3 | 4 => rng.i64(-20..=70),
            5 | 6 => {
                let edge =
                    (1i64 << (EDGE_BITS[rng.usize(..EDGE_BITS.len())] % ty.bits())).wrapping_add(rng.i64(-1..=1));
                if rng.u32(..3) == 0 { edge.wrapping_neg() } else { edge }
            }
            7 => ((u64::MAX >> rng.u32(..64)).rotate_left(rng.u32(..ty.bits()))) as i64,
            8 => rng.i64(..) >> rng.u32(..64) << rng.u32(..16),
            _ => rng.i64(..),
        };
        if ty == Ty::W { (bits as i32).into() } else { bits }
    }

    pub fn constant(&mut self, ty: Ty) -> String {
        if !ty.is_float() {
            return self.integer(ty).to_string();
        }
        let number = match self.below(4) {
            0 | 1 => self.pick(FLOATS),
            2 => self.integer(Ty::L).unsigned_abs() as f64,
            _ => self.program.rng.f64() * 100.0,
        };
        let number = if self.chance(30) { -number } else { number };
        match ty {
            Ty::S if (number as f32).is_finite() => format!("s_{:?}", number as f32),
            Ty::S => (number as f32).to_bits().to_string(),
            _ if number.is_finite() => format!("d_{number:?}"),
            _ => (number.to_bits() as i64).to_string(),
        }
    }

    /// A variable or temporary if there is one of this type.
    pub fn operand(&mut self, ty: Ty) -> String {
        let of_type = |list: &[(Ty, String)]| -> Vec<String> {
            list.iter().rev().filter(|it| it.0 == ty).take(40).map(|it| it.1.clone()).collect()
        };
        let (variables, mut temporaries) = (of_type(&self.variables), of_type(&self.scope.temporaries));
        temporaries.truncate(6);
        if !temporaries.is_empty() && (variables.is_empty() || self.chance(35)) {
            self.pick(&temporaries)
        } else if !variables.is_empty() {
            self.pick(&variables)
        } else {
            let right = self.opaque(ty);
            self.compute(ty, right)
        }
    }

    pub fn value(&mut self, ty: Ty, depth: u32) -> String {
        if depth == 0 {
            return if self.chance(8) { self.constant(ty) } else { self.operand(ty) };
        }
        match self.below(20) {
            0..=2 => self.load(ty),
            3 | 4 => self.repeat(ty),
            5 => {
                let (condition, a, b) = (self.condition(), self.second(ty, depth), self.second(ty, depth));
                self.compute(ty, format!("select {condition}, {a}, {b}"))
            }
            _ if ty.is_float() => self.float_value(ty, depth),
            _ => self.integer_value(ty, depth),
        }
    }

    /// An operand of an expression of this depth.
    fn first(&mut self, ty: Ty, depth: u32) -> String {
        let depth = if self.chance(60) { depth.saturating_sub(1) } else { 0 };
        self.value(ty, depth)
    }

    /// Such an operand, which is often a constant.
    pub fn second(&mut self, ty: Ty, depth: u32) -> String {
        if self.chance(45) { self.constant(ty) } else { self.first(ty, depth) }
    }

    /// An expression that was computed before, though its variables or memory may have changed since.
    fn repeat(&mut self, ty: Ty) -> String {
        let recent = self.scope.expressions.iter().rev().filter(|it| it.0 == ty).take(12);
        let recent: Vec<String> = recent.map(|it| it.1.clone()).collect();
        if recent.is_empty() {
            return self.operand(ty);
        }
        let right = self.pick(&recent);
        self.compute(ty, right)
    }

    fn binary(&mut self, ty: Ty, depth: u32, operators: &[&str]) -> String {
        let (operator, a, b) = (self.pick(operators), self.first(ty, depth), self.second(ty, depth));
        let (a, b) = if self.chance(15) { (b, a) } else { (a, b) };
        self.compute(ty, format!("{operator} {a}, {b}"))
    }

    fn unary(&mut self, ty: Ty, from: Ty, depth: u32, operators: &[&str]) -> String {
        let (operator, a) = (self.pick(operators), self.first(from, depth));
        self.compute(ty, format!("{operator} {a}"))
    }

    fn integer_value(&mut self, ty: Ty, depth: u32) -> String {
        match self.below(32) {
            0..=10 => self.binary(ty, depth, &["add", "add", "sub", "mul", "and", "and", "or", "xor"]),
            11 | 12 => self.binary(ty, depth, &["mulh", "umulh", "smin", "smax", "umin", "umax"]),
            13..=16 => {
                let (operator, a) =
                    (self.pick(&["shl", "shl", "shr", "shr", "sar", "rotl", "rotr"]), self.first(ty, depth));
                let count = if self.chance(65) { self.below(ty.bits()).to_string() } else { self.second(Ty::W, depth) };
                self.compute(ty, format!("{operator} {a}, {count}"))
            }
            17 | 18 => self.unary(ty, ty, depth, &["neg", "neg", "abs", "clz", "ctz", "popcnt", "bswap"]),
            19 | 20 => self.unary(ty, Ty::W, depth, &["sext8", "zext8", "sext16", "zext16"]),
            21..=23 if ty == Ty::L => self.unary(ty, Ty::W, depth, &["sext32", "zext32"]),
            21..=23 => self.unary(ty, Ty::L, depth, &["trunc", "copy", "neg"]),
            24 | 25 => {
                let comparison = self.comparison(depth);
                self.compute(ty, comparison)
            }
            26 | 27 => self.division(ty, depth),
            28 | 29 if self.program.floats > 0 => self.float_as_integer(ty, depth),
            _ => self.idiom(ty, depth),
        }
    }

    /// Shapes that simplifications and instruction patterns look for, and near misses of them.
    fn idiom(&mut self, ty: Ty, depth: u32) -> String {
        let (a, b, count) = (self.first(ty, depth), self.operand(ty), self.below(ty.bits()));
        let other = if self.chance(75) { count } else { self.below(ty.bits()) };
        let shape = self.below(9);
        let mut step = |right: String| self.compute(ty, right);
        let right = match shape {
            0 => {
                format!("or {}, {}", step(format!("shl {a}, {count}")), step(format!("shr {a}, {}", ty.bits() - other)))
            }
            1 => format!("sar {}, {other}", step(format!("shl {a}, {count}"))),
            2 => format!("shr {}, {other}", step(format!("shl {a}, {count}"))),
            3 => format!("and {}, {}", step(format!("shr {a}, {count}")), (1u64 << (other / 2)) - 1),
            4 => format!("and {b}, {}", step(format!("xor {a}, -1"))),
            5 => format!("add {b}, {}", step(format!("shl {a}, {}", count % 5))),
            6 => format!("sub {b}, {}", step(format!("mul {a}, {b}"))),
            7 => format!("shl {a}, {}", step(format!("and {b}, {}", [31, 63][count as usize % 2]))),
            _ => format!("sub {}, {b}", step(format!("add {a}, {b}"))),
        };
        self.compute(ty, right)
    }

    fn division(&mut self, ty: Ty, depth: u32) -> String {
        let (operator, a) = (self.pick(&["div", "rem", "udiv", "urem"]), self.first(ty, depth));
        let is_signed = !operator.starts_with('u');
        if self.chance(55) {
            let divisor = Some(self.integer(ty)).filter(|&it| it != 0 && (it != -1 || !is_signed)).unwrap_or(10);
            return self.compute(ty, format!("{operator} {a}, {divisor}"));
        }
        let b = self.first(ty, depth);
        if self.chance(50) {
            let even = if is_signed { self.define(ty, format!("and {b}, -3")) } else { b };
            let divisor = self.define(ty, format!("or {even}, 1"));
            return self.compute(ty, format!("{operator} {a}, {divisor}"));
        }
        // Behind a branch, above which it must not move.
        let next = self.define(ty, format!("add {b}, 1"));
        let is_safe = self.define(Ty::W, format!("ugt.{} {next}, 1", ty.suffix()));
        self.guarded(ty, &is_safe, &a, |body| body.define(ty, format!("{operator} {a}, {b}")))
    }

    fn float_as_integer(&mut self, ty: Ty, depth: u32) -> String {
        let from = self.program.float_type();
        let (a, is_signed) = (self.first(from, depth), self.chance(50));
        if from == ty.twin() && self.chance(40) {
            let number = self.without_nan(from, &a);
            return self.compute(ty, format!("bitcast {number}"));
        }
        let size = self.define(from, format!("fabs {a}"));
        let limit = 2f64.powi(ty.bits() as i32 - i32::from(is_signed));
        let fits = self.define(Ty::W, format!("flt.{} {size}, {from}_{limit:?}", from.suffix()));
        let safe = self.define(from, format!("select {fits}, {}, {from}_7.5", if is_signed { &a } else { &size }));
        self.compute(ty, format!("{}to{} {safe}", from.suffix(), if is_signed { 's' } else { 'u' }))
    }

    fn float_value(&mut self, ty: Ty, depth: u32) -> String {
        match self.below(16) {
            6 if self.chance(30) => {
                let (name, a) = (if ty == Ty::D { "sqrt" } else { "sqrtf" }, self.first(ty, depth));
                self.define(ty, format!("call ${name}({ty} {a})"))
            }
            6 => self.binary(ty, depth, &["lesser", "greater"]),
            0..=5 => self.binary(ty, depth, &["fadd", "fsub", "fmul", "fdiv"]),
            7..=9 => self.unary(ty, ty, depth, &["fneg", "fneg", "fabs", "sqrt", "floor", "ceil", "ftrunc"]),
            10 if self.chance(50) => {
                let (a, b, c) = (self.first(ty, depth), self.second(ty, depth), self.second(ty, depth));
                self.compute(ty, format!("fma {a}, {b}, {c}"))
            }
            10 => {
                let (a, b) = (self.second(ty, depth), self.first(ty, depth));
                let sign = self.without_nan(ty, &b);
                self.compute(ty, format!("copysign {a}, {sign}"))
            }
            11 if ty == Ty::D => self.unary(ty, Ty::S, depth, &["fwiden"]),
            11 => self.unary(ty, Ty::D, depth, &["fnarrow"]),
            12 => self.unary(ty, ty.twin(), depth, &["bitcast"]),
            13 | 14 => self.unary(ty, Ty::W, depth, &["s32tof", "u32tof"]),
            _ => self.unary(ty, Ty::L, depth, &["s64tof", "u64tof"]),
        }
    }

    /// A float whose bits are specified.
    pub fn without_nan(&mut self, ty: Ty, value: &str) -> String {
        let operator = self.pick(&["ford", "feq"]);
        let is_number = self.define(Ty::W, format!("{operator}.{} {value}, {value}", ty.suffix()));
        self.define(ty, format!("select {is_number}, {value}, {ty}_0.75"))
    }

    /// The right-hand side of a comparison.
    fn comparison(&mut self, depth: u32) -> String {
        let ty = self.program.any_type();
        let operator = self.pick(if ty.is_float() { FLOAT_COMPARISONS } else { COMPARISONS });
        let (a, b) = (self.first(ty, depth), self.second(ty, depth));
        let (a, b) = if self.chance(10) { (b, a) } else { (a, b) };
        format!("{operator}.{} {a}, {b}", ty.suffix())
    }

    /// A comparison whose answer an earlier one may settle, or nearly.
    fn related_comparison(&mut self) -> String {
        let earlier = self.scope.expressions.iter().rev().find_map(|(_, right)| {
            let (operator, rest) = right.split_once('.')?;
            let family = [COMPARISONS, FLOAT_COMPARISONS].into_iter().find(|family| family.contains(&operator))?;
            let (suffix, (a, b)) = (&rest[..3], rest[4..].split_once(", ")?);
            Some((family, suffix.to_string(), a.to_string(), b.to_string()))
        });
        let Some((family, suffix, a, b)) = earlier else { return self.comparison(1) };
        let step = self.program.rng.i64(-1..=1);
        let b =
            b.parse::<i64>().ok().filter(|_| family == COMPARISONS).map_or(b, |it| it.wrapping_add(step).to_string());
        let (a, b) = if self.chance(25) { (b, a) } else { (a, b) };
        format!("{}.{suffix} {a}, {b}", self.pick(family))
    }

    /// A word to branch on.
    pub fn condition(&mut self) -> String {
        let right = match self.below(16) {
            12 | 13 => self.related_comparison(),
            14 => {
                // Random bits seldom meet the end of a range.
                let (ty, operator) = (self.program.integer_type(), self.pick(COMPARISONS));
                let (narrowing, a) = (self.pick(&["and", "urem", "rem", "umin"]), self.operand(ty));
                let small = self.compute(ty, format!("{narrowing} {a}, 3"));
                format!("{operator}.{} {small}, {}", ty.suffix(), self.program.rng.i32(-1..=4))
            }
            0 => return self.operand(Ty::W),
            1 => return self.repeat(Ty::W),
            2 | 3 => {
                let (ty, operator) = (self.program.integer_type(), self.pick(&["eq", "ne"]));
                let (a, bit) = (self.operand(ty), self.below(ty.bits()));
                let masked = self.compute(ty, format!("and {a}, {}", 1i64 << bit));
                format!("{operator}.{} {masked}, 0", ty.suffix())
            }
            4 => format!("{}.i32 {}, {}", self.pick(&["eq", "ne"]), self.condition(), self.below(2)),
            5 => format!("{} {}, {}", self.pick(&["and", "or", "xor"]), self.condition(), self.condition()),
            _ => self.comparison(2),
        };
        self.compute(Ty::W, right)
    }
}
