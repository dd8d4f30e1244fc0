//! Names and numeric expressions as Rust.

use serde_json::{Value, json};

use super::variant;
use crate::machine::Machine;
use crate::machine::expr::Expr;
use crate::machine::operators::{OpId, Type};

pub const KEYWORDS: [&str; 52] = [
    "abstract", "as", "async", "await", "become", "box", "break", "const", "continue", "crate", "do", "dyn", "else",
    "enum", "extern", "false", "final", "fn", "for", "gen", "if", "impl", "in", "let", "loop", "macro", "match", "mod",
    "move", "mut", "override", "priv", "pub", "ref", "return", "self", "static", "struct", "super", "trait", "true",
    "try", "type", "typeof", "unsafe", "unsized", "use", "virtual", "where", "while", "yield", "Self",
];

/// A variable of the machine file. The generator's own start with `_` or are among those escaped here.
pub fn variable(name: &str) -> String {
    let own = ["cx", "code", "tree", "node", "best", "inst", "function"];
    let clashes =
        KEYWORDS.contains(&name) || own.contains(&name) || name.starts_with(|c: char| !c.is_ascii_lowercase());
    if clashes || name.starts_with("fn_") || name.ends_with('_') { format!("{name}_") } else { name.into() }
}

pub fn op(machine: &Machine, op: OpId) -> String {
    format!("Op::{}", variant(&machine.operators[op].name))
}

pub fn ty(ty: Type) -> String {
    format!("Type::{ty:?}")
}

/// A constant as the IR holds it at this type.
pub fn wrapped(number: i64, ty: Type) -> i64 {
    crate::machine::numbers::sext(number, ty.bits())
}

pub fn functions(machine: &Machine) -> Vec<Value> {
    let writer = Expressions { machine, window: 0 };
    let function = |(name, function): (&String, &crate::machine::expr::Function)| {
        let params: Vec<_> = function.params.iter().map(|param| variable(param)).collect();
        json!({ "name": name, "params": params, "body": writer.number(&function.body) })
    };
    machine.functions.iter().map(function).collect()
}

#[derive(Clone, Copy)]
pub struct Expressions<'a> {
    pub machine: &'a Machine,
    /// The length of the peephole's window, after which `dead` looks.
    pub window: usize,
}

impl Expressions<'_> {
    /// As an `i64`.
    pub fn number(&self, expr: &Expr) -> String {
        if let Some(number) = expr.evaluate(self.machine, &|_| None) {
            return if number < 0 { format!("({number}i64)") } else { format!("{number}i64") };
        }
        let list = |args: &[Expr]| args.iter().map(|arg| self.number(arg)).collect::<Vec<_>>().join(", ");
        match expr {
            Expr::Variable(name) => variable(name),
            Expr::PointerBits => "i64::from(function.layout.pointer.bits())".into(),
            Expr::Unary(op, operand) if op == "-" => format!("{}.wrapping_neg()", self.number(operand)),
            Expr::Unary(op, operand) if op == "~" => format!("(!{})", self.number(operand)),
            Expr::Builtin(name, args) => format!("numbers::{name}({})", list(args)),
            Expr::Call(index, args) => format!("fn_{}({})", self.machine.functions.keys()[*index], list(args)),
            Expr::Binary(op, left, right) if !is_truth(op) => {
                let (left, right) = (self.number(left), self.number(right));
                match op.as_str() {
                    "+" => format!("{left}.wrapping_add({right})"),
                    "-" => format!("{left}.wrapping_sub({right})"),
                    "*" => format!("{left}.wrapping_mul({right})"),
                    "/" => format!("numbers::div({left}, {right})"),
                    "%" => format!("numbers::rem({left}, {right})"),
                    "<<" => format!("numbers::shl({left}, {right})"),
                    ">>" => format!("numbers::sar({left}, {right})"),
                    _ => format!("({left} {op} {right})"),
                }
            }
            _ => format!("i64::from({})", self.truth(expr)),
        }
    }

    /// As a `bool` that can stand beside `&&`.
    pub fn truth(&self, expr: &Expr) -> String {
        match expr {
            Expr::Unary(op, operand) if op == "!" => format!("!({})", self.truth(operand)),
            Expr::Binary(op, left, right) if op == "&&" => format!("{} && {}", self.truth(left), self.truth(right)),
            Expr::Binary(op, left, right) if op == "||" => format!("({} || {})", self.truth(left), self.truth(right)),
            Expr::Binary(op, left, right) if is_truth(op) => {
                format!("{} {op} {}", self.number(left), self.number(right))
            }
            Expr::Fact(fact, name) => format!("tree.has_fact({}, {fact})", variable(name)),
            Expr::Dead(name) if self.window > 0 => format!("cx.is_dead(code, {}, {})", self.window, variable(name)),
            Expr::DeadFlags if self.window > 0 => format!("cx.flags_are_dead({})", self.window),
            Expr::Dead(_) | Expr::DeadFlags => "false".into(),
            Expr::Same(left, right) => format!("code.same({}, {})", variable(left), variable(right)),
            Expr::Is(name, register) => format!("{}.is_register(Reg({register}))", variable(name)),
            Expr::Mentions(outer, inner) => format!("code.mentions({}, {})", variable(outer), variable(inner)),
            _ => format!("{} != 0", self.number(expr)),
        }
    }
}

fn is_truth(op: &str) -> bool {
    matches!(op, "&&" | "||" | "==" | "!=" | "<" | "<=" | ">" | ">=")
}
