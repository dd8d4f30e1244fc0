//! `<math.h>`, by the host's functions: beyond those that IEEE 754 defines exactly, the last digit may differ.

use super::Builtin;
use crate::interpret::evaluate::{evaluate, round, widen};
use crate::ir::{Op, Type};

#[derive(Clone, Copy)]
pub enum Function {
    Operator(Op),
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
}

pub fn function(name: &str) -> Option<Builtin> {
    let single = || Some(Builtin::Maths(named(name.strip_suffix('f')?)?, Type::F32));
    named(name).map(|function| Builtin::Maths(function, Type::F64)).or_else(single)
}

fn named(name: &str) -> Option<Function> {
    use Function::{Binary, Operator, Unary};
    Some(match name {
        "sqrt" => Operator(Op::Sqrt),
        "fabs" => Operator(Op::Fabs),
        "floor" => Operator(Op::Floor),
        "ceil" => Operator(Op::Ceil),
        "trunc" => Operator(Op::Ftrunc),
        "copysign" => Operator(Op::Copysign),
        "fma" => Operator(Op::Fma),
        "round" => Unary(f64::round),
        "rint" | "nearbyint" => Unary(f64::round_ties_even),
        "cbrt" => Unary(f64::cbrt),
        "exp" => Unary(f64::exp),
        "exp2" => Unary(f64::exp2),
        "expm1" => Unary(f64::exp_m1),
        "log" => Unary(f64::ln),
        "log2" => Unary(f64::log2),
        "log10" => Unary(f64::log10),
        "log1p" => Unary(f64::ln_1p),
        "sin" => Unary(f64::sin),
        "cos" => Unary(f64::cos),
        "tan" => Unary(f64::tan),
        "asin" => Unary(f64::asin),
        "acos" => Unary(f64::acos),
        "atan" => Unary(f64::atan),
        "sinh" => Unary(f64::sinh),
        "cosh" => Unary(f64::cosh),
        "tanh" => Unary(f64::tanh),
        "atan2" => Binary(f64::atan2),
        "hypot" => Binary(f64::hypot),
        "pow" => Binary(f64::powf),
        "fmod" => Binary(|a, b| a % b),
        "fmin" => Binary(f64::min),
        "fmax" => Binary(f64::max),
        _ => return None,
    })
}

impl Function {
    pub fn arity(self) -> usize {
        match self {
            Function::Operator(op) => op.info().operands.len(),
            Function::Unary(_) => 1,
            Function::Binary(_) => 2,
        }
    }

    pub fn apply(self, ty: Type, args: &[i64]) -> i64 {
        match self {
            Function::Operator(op) => evaluate(op, ty, args).expect("float operators are defined everywhere"),
            Function::Unary(function) => round(ty, function(widen(ty, args[0]))),
            Function::Binary(function) => round(ty, function(widen(ty, args[0]), widen(ty, args[1]))),
        }
    }
}
