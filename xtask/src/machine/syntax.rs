//! A machine file as written, once includes are read and families are spelt out.

use std::fmt;

use super::source::{Checked, Span};

/// A name, number or string.
#[derive(Clone, Debug, Default)]
pub struct Word {
    pub text: String,
    pub span: Span,
}

impl Word {
    pub fn number(&self) -> Checked<i64> {
        parse_number(&self.text).ok_or_else(|| self.span.fault(format!("expected a number, found `{}`", self.text)))
    }

    /// The parts before and after the dot of `add.i64`.
    pub fn split(&self) -> (&str, Option<&str>) {
        self.text.split_once('.').map_or((&self.text, None), |(name, suffix)| (name, Some(suffix)))
    }
}

pub fn parse_number(text: &str) -> Option<i64> {
    if let Some(magnitude) = text.strip_prefix('-') {
        return parse_number(magnitude).map(i64::wrapping_neg);
    }
    text.starts_with(|first: char| first.is_ascii_digit()).then_some(())?;
    let digits = text.replace('_', "");
    let bits = digits.strip_prefix("0x").map_or_else(|| digits.parse(), |hex| u64::from_str_radix(hex, 16));
    bits.ok().map(|bits| bits as i64)
}

/// A pattern, an operand or a number: which one depends on where it stands.
#[derive(Clone, Debug)]
pub struct Term {
    pub kind: TermKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum TermKind {
    Number(i64),
    Name(Word),
    Text(String),
    Binding(Word, Word),
    Apply(Word, Vec<Term>),
    Computed(Box<Term>),
    Unary(String, Box<Term>),
    Binary(String, Box<Term>, Box<Term>),
}

impl fmt::Display for Term {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.kind {
            TermKind::Number(number) => write!(out, "{number}"),
            TermKind::Name(name) => write!(out, "{}", name.text),
            TermKind::Text(text) => write!(out, "{text:?}"),
            TermKind::Binding(name, kind) => write!(out, "{}: {}", name.text, kind.text),
            TermKind::Apply(name, args) => {
                write!(out, "{}({})", name.text, args.iter().map(Term::to_string).collect::<Vec<_>>().join(", "))
            }
            TermKind::Computed(inner) => write!(out, "[{inner}]"),
            TermKind::Unary(op, inner) => write!(out, "{op}{inner}"),
            TermKind::Binary(op, left, right) => write!(out, "({left} {op} {right})"),
        }
    }
}

/// Lines of assembly text and the attributes after them.
#[derive(Clone, Debug)]
pub struct Assembly {
    pub lines: Vec<Word>,
    pub attributes: Vec<Word>,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub binds: Option<Word>,
    pub kind: StepKind,
}

#[derive(Clone, Debug)]
pub enum StepKind {
    Term(Term, Vec<Word>),
    Inline(Assembly),
}

/// `patterns if guard => steps`.
#[derive(Clone, Debug)]
pub struct Action {
    pub patterns: Vec<Term>,
    pub guard: Option<Term>,
    pub steps: Vec<Step>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Param {
    pub roles: Vec<Word>,
    pub name: Word,
    pub kind: Word,
}

/// An instruction, or one form of a mode.
#[derive(Clone, Debug)]
pub struct Signature {
    pub name: Word,
    pub params: Vec<Param>,
    pub assembly: Assembly,
}

pub type Phrase = Vec<Word>;

#[derive(Clone, Debug)]
pub struct Operator {
    pub name: Word,
    pub domain: Option<Word>,
    pub operands: Vec<Word>,
    pub result: Option<Word>,
    pub properties: Vec<Word>,
    pub meaning: String,
}

#[derive(Clone, Debug)]
pub enum Item {
    Section { title: Word, name: Option<Word>, phrases: Vec<Phrase> },
    Registers { names: Vec<Word>, phrases: Vec<Phrase> },
    Class { name: Word, types: Vec<Word>, registers: Vec<Word> },
    Imm { name: Word, range: Term, guard: Option<Term> },
    Function { name: Word, params: Vec<Word>, body: Term },
    Condition { name: Word, members: Vec<Word> },
    Fact { name: Word, operators: Vec<Word> },
    Mode { name: Word, forms: Vec<Signature> },
    Inst(Signature),
    Directive { name: Word, params: Vec<Word>, assembly: Assembly },
    Operator(Operator),
    Rule { goal: Word, action: Action },
    Rewrite { keyword: Word, action: Action },
    Peephole(Action),
    Hook { verb: Option<Word>, action: Action },
}
