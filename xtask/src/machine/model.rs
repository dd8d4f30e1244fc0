//! A machine with every name resolved and every rule at concrete types. Ids index its lists.

use indexmap::{IndexMap, IndexSet};

use super::expr::{Expr, Function};
use super::operators::{OpId, Operators, Type};
use super::settings::Settings;
use super::source::Span;

pub type RegId = usize;
pub type ClassId = usize;
pub type GoalId = usize;

/// Costs are kept in tenths, so that a file can break ties with `cost 0.9`.
pub const COST_UNIT: u32 = 10;
/// The nonterminal of a value in a register.
pub const REG: GoalId = 0;
/// The nonterminal of an operator with no result.
pub const STMT: GoalId = 1;

#[derive(Default)]
pub struct Machine {
    pub name: String,
    /// The `machine` line, where faults of the whole file are reported.
    pub span: Span,
    pub operators: Operators,
    pub settings: Settings,
    pub registers: IndexMap<String, Register>,
    /// The names of the ways to print a register. The first is the default.
    pub views: IndexSet<String>,
    pub classes: IndexMap<String, Class>,
    /// Functions and immediates.
    pub functions: IndexMap<String, Function>,
    /// Each with its members, in which neighbours `2n` and `2n + 1` are opposites.
    pub conditions: IndexMap<String, Vec<String>>,
    /// Each with the operators whose results have it.
    pub facts: IndexMap<String, Vec<OpId>>,
    pub modes: IndexSet<String>,
    pub forms: IndexMap<String, Form>,
    /// Those written inside rules have names that start with a digit.
    pub instructions: IndexMap<String, Instruction>,
    pub directives: IndexMap<String, Vec<Piece>>,
    pub goals: IndexMap<String, Goal>,
    pub rules: Vec<Rule>,
    /// In the order in which they are tried.
    pub rewrites: Vec<Rewrite>,
    pub peepholes: Vec<Peephole>,
    pub hooks: Vec<Hook>,
    /// The functions that expansions call.
    pub runtime: IndexSet<String>,
    /// Where each named instruction, form, function and immediate is declared, by its kind and name.
    pub declarations: IndexMap<(&'static str, String), Span>,
}

impl Machine {
    pub fn pointer(&self) -> Type {
        self.settings.pointer
    }

    pub fn is_big_endian(&self) -> bool {
        self.settings.has("machine", "big endian")
    }

    /// The class whose registers hold `ty`. A wide type without one is held as two `i32`.
    pub fn class_of(&self, ty: Type) -> Option<ClassId> {
        self.classes.values().position(|class| class.types.contains(&ty))
    }

    /// The operator at the root of a pattern. A nonterminal or a bare name has none.
    pub fn root(&self, pattern: &Pattern) -> Option<OpId> {
        match pattern.kind {
            PatternKind::Apply(op, _) | PatternKind::Leaf(_, op) => Some(op),
            PatternKind::Goal(..) | PatternKind::Value(_) => None,
            PatternKind::Literal(_) | PatternKind::Constant(..) => self.operators.get_index_of("const"),
        }
    }

    /// The type of the value that a pattern matches.
    pub fn result_type(&self, pattern: &Pattern) -> Type {
        match pattern.kind {
            PatternKind::Apply(op, _) => self.operators[op].result.resolve(pattern.ty, self.pointer()),
            _ => pattern.ty,
        }
    }
}

pub struct Register {
    /// Its text in each view that it has, by index into [`Machine::views`].
    pub texts: IndexMap<usize, String>,
    pub dwarf: Option<i64>,
    /// The smaller registers that it is made of.
    pub parts: Vec<RegId>,
    /// One bit for each indivisible allocatable register that it covers.
    pub units: u64,
}

pub struct Class {
    /// Empty for a class that only constrains operands.
    pub types: Vec<Type>,
    /// In order of preference.
    pub registers: Vec<RegId>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Use,
    Out,
    /// Written before the last input is read.
    EarlyOut,
    InOut,
    Temp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ParamKind {
    Class(ClassId),
    Fixed(RegId),
    /// With the immediate, in [`Machine::functions`], that it has to be.
    Number(Option<usize>),
    Symbol,
    Label,
    Mode(usize),
    Condition(usize),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Param {
    pub name: String,
    pub role: Role,
    pub kind: ParamKind,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Piece {
    Text(String),
    /// An operand and the view to print its registers in. View 0 inherits that of the enclosing operand.
    Operand(usize, usize),
}

/// One form of an operand mode.
pub struct Form {
    pub mode: usize,
    pub params: Vec<Param>,
    pub text: Vec<Piece>,
    pub cost: u32,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Instruction {
    pub params: Vec<Param>,
    pub text: Vec<Piece>,
    pub cost: u32,
    pub touches_memory: bool,
    pub reads_flags: bool,
    pub sets_flags: bool,
    pub clobbers: Vec<RegId>,
    /// An upper bound, in bytes.
    pub size: i64,
    /// How far its label may be, in bytes.
    pub range: Option<i64>,
}

/// What a variable, a nonterminal or a step stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// A register of this class.
    Register(ClassId),
    /// Perhaps a register that the allocator does not manage, such as the stack pointer.
    Reserved(ClassId),
    Number,
    Symbol,
    Label,
    Mode(usize),
    Condition(usize),
    /// An IR value, in a rewrite.
    Value(Type),
    Nothing,
}

/// A nonterminal.
#[derive(Clone, Copy)]
pub struct Goal {
    /// What its rules yield. The class of a register follows from the node's type, not from here.
    pub kind: Option<Kind>,
    /// Its rules leave their result in the flags, so it is reduced after its siblings.
    pub in_flags: bool,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pattern {
    pub kind: PatternKind,
    /// The operator's `T`, or else the type of the value.
    pub ty: Type,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PatternKind {
    Apply(OpId, Vec<Pattern>),
    Literal(i64),
    /// `name: const`, or `name: imm` with the immediate's index.
    Constant(String, Option<usize>),
    /// `name: symbol` and the like.
    Leaf(String, OpId),
    Goal(String, GoalId),
    /// A bare name: any value, and the same one wherever the name stands.
    Value(String),
}

impl Pattern {
    /// Itself and all that it holds, parents first.
    pub fn walk(&self) -> Vec<&Pattern> {
        let mut all = Vec::with_capacity(8);
        self.gather(&mut all);
        all
    }

    fn gather<'a>(&'a self, all: &mut Vec<&'a Pattern>) {
        all.push(self);
        self.kids().iter().for_each(|kid| kid.gather(all));
    }

    pub fn kids(&self) -> &[Pattern] {
        if let PatternKind::Apply(_, kids) = &self.kind { kids } else { &[] }
    }

    /// The name that it binds.
    pub fn name(&self) -> Option<&str> {
        match &self.kind {
            PatternKind::Apply(..) | PatternKind::Literal(_) => None,
            PatternKind::Constant(name, _)
            | PatternKind::Leaf(name, _)
            | PatternKind::Goal(name, _)
            | PatternKind::Value(name) => Some(name),
        }
    }
}

/// What a step of a rule, hook or peephole computes.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Operand {
    Variable(String),
    Number(Expr),
    Register(RegId),
    /// A condition, and the index of its member.
    Condition(usize, usize),
    Opposite(Box<Operand>),
    /// The label of a constant of this many bytes in read-only data.
    Literal(Expr, i64),
    Form(usize, Vec<Operand>),
    /// Emits an instruction, and stands for its first output.
    Emit(usize, Vec<Operand>),
    /// A new register, for an output or a temporary.
    Fresh,
}

impl Operand {
    /// All that it holds, and then itself: the order of execution.
    pub fn walk(&self) -> Vec<&Operand> {
        let inner = match self {
            Operand::Opposite(inner) => std::slice::from_ref(&**inner),
            Operand::Form(_, inner) | Operand::Emit(_, inner) => inner,
            _ => &[],
        };
        inner.iter().flat_map(Operand::walk).chain([self]).collect()
    }
}

/// Each instruction that the steps emit, with its operands, in the order of execution.
pub fn emitted(steps: &Steps<Operand>) -> Vec<(usize, &[Operand])> {
    let operands = steps.iter().flat_map(|step| step.1.walk());
    operands
        .filter_map(|it| if let Operand::Emit(index, args) = it { Some((*index, &args[..])) } else { None })
        .collect()
}

/// Steps, each perhaps naming its result. The last one's result is that of the whole.
pub type Steps<T> = Vec<(Option<String>, T)>;

/// A selection rule at one choice of types.
#[derive(Clone, Debug)]
pub struct Rule {
    pub goal: GoalId,
    pub pattern: Pattern,
    /// The written condition, and what the operands' immediates demand.
    pub guards: Vec<Expr>,
    pub steps: Steps<Operand>,
    pub cost: u32,
    pub span: Span,
    /// Its left side with family variables replaced.
    pub text: String,
}

#[derive(Clone, Debug)]
pub enum Tree {
    Variable(String),
    Constant(Expr, Type),
    /// An operator at its `T`.
    Apply(OpId, Type, Vec<Tree>),
    /// A function of [`Machine::runtime`], and its result's type.
    Call(usize, Type, Vec<Tree>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RewriteKind {
    Simplify,
    Expand,
    /// Applies only where the machine has no rule for the operator.
    Fallback,
    /// Stops the fallbacks after it, for operands that a rule does cover.
    Keep,
}

/// An IR-to-IR rule at one choice of types.
#[derive(Clone, Debug)]
pub struct Rewrite {
    pub kind: RewriteKind,
    pub pattern: Pattern,
    pub guards: Vec<Expr>,
    pub steps: Steps<Tree>,
    pub span: Span,
    pub text: String,
}

/// What a peephole or hook asks of one operand.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum OperandPattern {
    /// The first use of a name binds it; later ones must be equal.
    Variable(String, Kind),
    Number(i64),
    Register(RegId),
    Condition(usize, usize),
    Form(usize, Vec<OperandPattern>),
}

#[derive(Clone, Debug)]
pub struct Peephole {
    /// Adjacent instructions.
    pub window: Vec<(usize, Vec<OperandPattern>)>,
    pub guards: Vec<Expr>,
    pub steps: Steps<Operand>,
    pub span: Span,
    pub text: String,
}

/// One way to do something that the engine needs after register allocation, such as `to spill gpr(…)`.
#[derive(Clone, Debug)]
pub struct Hook {
    pub verb: &'static str,
    pub class: Option<ClassId>,
    pub operands: Vec<OperandPattern>,
    pub guards: Vec<Expr>,
    pub steps: Steps<Operand>,
    pub span: Span,
    pub text: String,
}
