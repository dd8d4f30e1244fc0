//! Numbers that rules compute from constants, in wrapping 64-bit arithmetic. Zero is false.

use indexmap::IndexMap;

use super::model::{Kind, Machine, RegId};
use super::numbers;
use super::source::Checked;
use super::syntax::{Term, TermKind, Word};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Expr {
    Number(i64),
    Variable(String),
    /// In the algebra, which is generated once for all machines.
    PointerBits,
    Unary(String, Box<Expr>),
    Binary(String, Box<Expr>, Box<Expr>),
    /// A function of [`numbers`].
    Builtin(&'static str, Vec<Expr>),
    /// One of [`Machine::functions`]. The last argument is `bits`.
    Call(usize, Vec<Expr>),
    /// Whether the value bound to a name has one of [`Machine::facts`].
    Fact(usize, String),
    /// Whether nothing reads a register after the window.
    Dead(String),
    DeadFlags,
    /// Whether two operands are the same.
    Same(String, String),
    /// Whether an operand is a certain register.
    Is(String, RegId),
    /// Whether the first operand holds a register that overlaps the second.
    Mentions(String, String),
}

pub struct Function {
    pub params: Vec<String>,
    pub body: Expr,
    /// The least and greatest value of an immediate.
    pub range: Option<(i64, i64)>,
    /// Whether an immediate has a condition beside its range.
    pub has_holes: bool,
}

/// The names that an expression may use.
#[derive(Clone)]
pub struct Scope {
    pub variables: IndexMap<String, Kind>,
    /// What `bits` stands for.
    pub bits: Expr,
    /// After register allocation, registers can be compared and can be dead.
    pub allocated: bool,
}

type Builtin = (&'static str, usize, fn(&[i64]) -> i64);

pub const BUILTINS: [Builtin; 13] = [
    ("is_pow2", 1, |x| numbers::is_pow2(x[0])),
    ("log2", 1, |x| numbers::log2(x[0])),
    ("ctz", 1, |x| numbers::ctz(x[0])),
    ("clz", 1, |x| numbers::clz(x[0])),
    ("popcount", 1, |x| numbers::popcount(x[0])),
    ("sext", 2, |x| numbers::sext(x[0], x[1])),
    ("zext", 2, |x| numbers::zext(x[0], x[1])),
    ("ult", 2, |x| numbers::ult(x[0], x[1])),
    ("lshr", 2, |x| numbers::lshr(x[0], x[1])),
    ("choose", 3, |x| numbers::choose(x[0], x[1], x[2])),
    ("is_run", 1, |x| numbers::is_run(x[0])),
    ("is_repeated_run", 2, |x| numbers::is_repeated_run(x[0], x[1])),
    ("fits_rotated", 4, |x| numbers::fits_rotated(x[0], x[1], x[2], x[3])),
];

impl Scope {
    pub fn new(bits: Expr) -> Scope {
        Scope { variables: IndexMap::new(), bits, allocated: false }
    }

    pub fn is_function(machine: &Machine, name: &str) -> bool {
        name == "unsigned" || machine.functions.contains_key(name) || BUILTINS.iter().any(|entry| entry.0 == name)
    }

    pub fn call(&self, function: usize, mut args: Vec<Expr>) -> Expr {
        args.push(self.bits.clone());
        Expr::Call(function, args)
    }

    pub fn expr(&self, machine: &Machine, term: &Term) -> Checked<Expr> {
        let inner = |term| self.expr(machine, term).map(Box::new);
        Ok(match &term.kind {
            TermKind::Number(number) => Expr::Number(*number),
            TermKind::Name(name) => self.name(machine, name)?,
            TermKind::Computed(term) => self.expr(machine, term)?,
            TermKind::Unary(op, operand) => Expr::Unary(op.clone(), inner(operand)?),
            TermKind::Binary(op, left, right) => match (op.as_str(), self.comparison(machine, left, right)) {
                ("==", Some(same)) => same,
                ("!=", Some(same)) => Expr::Unary("!".into(), same.into()),
                _ => Expr::Binary(op.clone(), inner(left)?, inner(right)?),
            },
            TermKind::Apply(name, args) => self.apply(machine, name, args)?,
            TermKind::Text(_) | TermKind::Binding(..) => return Err(term.span.fault("expected a number")),
        })
    }

    fn name(&self, machine: &Machine, name: &Word) -> Checked<Expr> {
        match (name.text.as_str(), self.variables.get(&name.text)) {
            (_, Some(Kind::Number)) => Ok(Expr::Variable(name.text.clone())),
            (text, Some(_)) => Err(name.span.fault(format!("`{text}` is not a number; bind it as `{text}: const`"))),
            ("bits", _) => Ok(self.bits.clone()),
            ("pointer_bits", _) if machine.registers.is_empty() => Ok(Expr::PointerBits),
            ("pointer_bits", _) => Ok(Expr::Number(machine.pointer().bits())),
            ("big_endian", _) => Ok(Expr::Number(machine.settings.has("machine", "big endian").into())),
            (text, None) => Err(name.span.unknown("name", text, self.variables.keys())),
        }
    }

    /// The name of an operand that is not a number.
    fn operand(&self, term: &Term) -> Option<String> {
        let TermKind::Name(name) = &term.kind else { return None };
        self.variables.get(&name.text).is_some_and(|&kind| kind != Kind::Number).then(|| name.text.clone())
    }

    fn comparison(&self, machine: &Machine, left: &Term, right: &Term) -> Option<Expr> {
        let left = self.operand(left).filter(|_| self.allocated)?;
        match self.operand(right) {
            Some(right) => Some(Expr::Same(left, right)),
            None => machine.registers.get_index_of(&right.to_string()).map(|register| Expr::Is(left, register)),
        }
    }

    fn apply(&self, machine: &Machine, name: &Word, args: &[Term]) -> Checked<Expr> {
        let numbers = |count: usize| match args.len() {
            given if given == count => args.iter().map(|arg| self.expr(machine, arg)).collect::<Checked<Vec<_>>>(),
            given => Err(name.span.fault(format!("`{}` takes {count} arguments, not {given}", name.text))),
        };
        let operand =
            |arg: &Term| self.operand(arg).ok_or_else(|| arg.span.fault("expected an operand of the pattern"));
        if let Some((index, _, function)) = machine.functions.get_full(&name.text) {
            return Ok(self.call(index, numbers(function.params.len())?));
        }
        if let Some(&(builtin, count, _)) = BUILTINS.iter().find(|entry| entry.0 == name.text) {
            return Ok(Expr::Builtin(builtin, numbers(count)?));
        }
        match (name.text.as_str(), args) {
            ("unsigned", _) => Ok(Expr::Builtin("zext", [numbers(1)?, vec![self.bits.clone()]].concat())),
            ("dead", [flags]) if self.allocated && flags.to_string() == "flags" => Ok(Expr::DeadFlags),
            ("dead", [register]) if self.allocated => Ok(Expr::Dead(operand(register)?)),
            ("mentions", [outer, inner]) if self.allocated => Ok(Expr::Mentions(operand(outer)?, operand(inner)?)),
            (text, [value]) if !self.allocated && machine.facts.contains_key(text) => {
                Ok(Expr::Fact(machine.facts.get_index_of(text).unwrap_or_default(), operand(value)?))
            }
            (text, _) => {
                let own = machine.functions.keys().chain(machine.facts.keys()).map(String::as_str);
                Err(name.span.unknown("function", text, own.chain(BUILTINS.map(|entry| entry.0))))
            }
        }
    }
}

impl Expr {
    pub fn asks_facts(&self) -> bool {
        self.walk().iter().any(|part| matches!(part, Expr::Fact(..)))
    }

    /// Itself and all that it holds, parents first.
    pub fn walk(&self) -> Vec<&Expr> {
        let inner: Vec<&Expr> = match self {
            Expr::Unary(_, operand) => vec![operand],
            Expr::Binary(_, left, right) => vec![left, right],
            Expr::Builtin(_, args) | Expr::Call(_, args) => args.iter().collect(),
            _ => Vec::new(),
        };
        std::iter::once(self).chain(inner.into_iter().flat_map(Expr::walk)).collect()
    }

    /// A copy in which `with` has replaced the parts that it wants to.
    pub fn replace(&self, with: &dyn Fn(&Expr) -> Option<Expr>) -> Expr {
        let all = |args: &[Expr]| args.iter().map(|arg| arg.replace(with)).collect();
        with(self).unwrap_or_else(|| match self {
            Expr::Unary(op, operand) => Expr::Unary(op.clone(), operand.replace(with).into()),
            Expr::Binary(op, left, right) => {
                Expr::Binary(op.clone(), left.replace(with).into(), right.replace(with).into())
            }
            Expr::Builtin(name, args) => Expr::Builtin(name, all(args)),
            Expr::Call(index, args) => Expr::Call(*index, all(args)),
            other => other.clone(),
        })
    }

    /// Whether it is sure to hold where all of `assumed` do.
    pub fn follows_from(&self, machine: &Machine, assumed: &[Expr]) -> bool {
        if let Some(value) = self.evaluate(machine, &|_| None) {
            return value != 0;
        }
        match self {
            Expr::Binary(op, left, right) if op == "&&" => {
                left.follows_from(machine, assumed) && right.follows_from(machine, assumed)
            }
            _ => assumed.iter().any(|known| known.implies(machine, self)),
        }
    }

    fn implies(&self, machine: &Machine, other: &Expr) -> bool {
        match (self, other) {
            _ if self == other => true,
            (Expr::Binary(op, left, right), _) if op == "&&" => {
                left.implies(machine, other) || right.implies(machine, other)
            }
            (Expr::Call(narrow, own), Expr::Call(wide, args)) if own[0] == args[0] => {
                let (narrow, wide) = (&machine.functions[*narrow], &machine.functions[*wide]);
                !wide.has_holes && narrow.range.zip(wide.range).is_some_and(|(a, b)| b.0 <= a.0 && a.1 <= b.1)
            }
            _ => false,
        }
    }

    /// Its value, unless that depends on an unbound variable or on more than numbers.
    pub fn evaluate(&self, machine: &Machine, variables: &dyn Fn(&str) -> Option<i64>) -> Option<i64> {
        let value = |expr: &Expr| expr.evaluate(machine, variables);
        let values = |args: &[Expr]| args.iter().map(value).collect::<Option<Vec<_>>>();
        match self {
            Expr::Number(number) => Some(*number),
            Expr::Variable(name) => variables(name),
            Expr::Unary(op, operand) => value(operand).map(|x| match op.as_str() {
                "-" => x.wrapping_neg(),
                "~" => !x,
                _ => (x == 0).into(),
            }),
            Expr::Binary(op, left, right) => match (op.as_str(), value(left), value(right)) {
                ("&&", Some(0), _) | ("&&", _, Some(0)) => Some(0),
                ("||", Some(x), _) | ("||", _, Some(x)) if x != 0 => Some(1),
                (op, left, right) => Some(binary(op, left?, right?)),
            },
            Expr::Builtin(name, args) => Some(BUILTINS.iter().find(|entry| entry.0 == *name)?.2(&values(args)?)),
            Expr::Call(index, args) => {
                let (function, args) = (&machine.functions[*index], values(args)?);
                let position = |name: &str| function.params.iter().position(|param| param == name);
                function.body.evaluate(machine, &|name| Some(args[position(name).unwrap_or(args.len() - 1)]))
            }
            _ => None,
        }
    }
}

fn binary(op: &str, x: i64, y: i64) -> i64 {
    match op {
        "+" => x.wrapping_add(y),
        "-" => x.wrapping_sub(y),
        "*" => x.wrapping_mul(y),
        "/" => numbers::div(x, y),
        "%" => numbers::rem(x, y),
        "<<" => numbers::shl(x, y),
        ">>" => numbers::sar(x, y),
        "&" => x & y,
        "|" => x | y,
        "^" => x ^ y,
        "==" => (x == y).into(),
        "!=" => (x != y).into(),
        "<" => (x < y).into(),
        "<=" => (x <= y).into(),
        ">" => (x > y).into(),
        ">=" => (x >= y).into(),
        "&&" => (x != 0 && y != 0).into(),
        _ => (x != 0 || y != 0).into(),
    }
}
