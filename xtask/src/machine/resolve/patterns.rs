//! Tree patterns. One written pattern stands for every choice of types at which it is well typed,
//! and for both orders of each commutative operator.

use super::at_each_type;
use crate::machine::expr::{Expr, Scope};
use crate::machine::model::{Kind, Machine, Pattern, PatternKind};
use crate::machine::operators::{OpId, Type};
use crate::machine::source::{Checked, Span};
use crate::machine::syntax::{Action, Term, TermKind, Word};

/// The kinds of binding that match a leaf, with its operator.
const LEAVES: [(&str, &str); 5] =
    [("symbol", "addr"), ("got", "got"), ("tls", "tls"), ("gottls", "gottls"), ("stack", "stack")];
/// Choices of types and orders multiply, so a pattern has to stay small.
const MAX_OPERATORS: usize = 12;

pub fn instances(machine: &Machine, action: &Action) -> Checked<Vec<Pattern>> {
    match &action.patterns[..] {
        [term] if term.to_string().matches('(').count() > MAX_OPERATORS => {
            Err(term.span.fault(format!("a pattern has at most {MAX_OPERATORS} operators")))
        }
        [term] => typed(machine, term, None),
        _ => Err(action.span.fault("only a peephole has several patterns")),
    }
}

pub fn operator(machine: &Machine, word: &Word, arity: usize) -> Checked<OpId> {
    let name = word.split().0;
    let known = machine.operators.get_full(name).filter(|(_, _, operator)| !operator.is("leaf"));
    let inner = machine.operators.values().filter(|operator| !operator.is("leaf")).map(|operator| &operator.name);
    match known.ok_or_else(|| word.span.unknown("operator", name, inner))? {
        (op, _, operator) if operator.operands.len() == arity => Ok(op),
        (_, _, operator) => {
            Err(word.span.fault(format!("`{name}` has {} operands, not {arity}", operator.operands.len())))
        }
    }
}

pub fn suffix(machine: &Machine, word: &Word) -> Checked<Option<Type>> {
    let ty = |name: &str| match name {
        "ptr" => Ok(machine.pointer()),
        _ => Type::parse(&Word { text: name.into(), span: word.span }),
    };
    word.split().1.map(ty).transpose()
}

/// Of `types`, those that agree with the word's suffix and whose `result` is the one expected.
fn narrow(
    machine: &Machine,
    word: &Word,
    mut types: Vec<Type>,
    expected: Option<Type>,
    result: impl Fn(Type) -> Type,
) -> Checked<Vec<Type>> {
    if let Some(named) = suffix(machine, word)? {
        if !types.contains(&named) {
            return Err(word.span.fault(format!("`{}` has no `{named}` form", word.split().0)));
        }
        types = vec![named];
    }
    let found = result(types[0]);
    types.retain(|&ty| expected.is_none_or(|expected| result(ty) == expected));
    match expected {
        Some(expected) if types.is_empty() => {
            Err(word.span.fault(format!("`{}` gives {found}, but {expected} is needed here", word.text)))
        }
        _ => Ok(types),
    }
}

fn typed(machine: &Machine, term: &Term, expected: Option<Type>) -> Checked<Vec<Pattern>> {
    let at =
        |kind: PatternKind, types: Vec<Type>| types.into_iter().map(|ty| Pattern { kind: kind.clone(), ty }).collect();
    let any = || expected.map_or(Type::VALUES.to_vec(), |ty| vec![ty]);
    let name = |word: &Word| match word.text.contains(['.', '$']) || word.text.starts_with(|c: char| c.is_ascii_digit())
    {
        true => Err(word.span.fault(format!("`{}` cannot be the name of an operand", word.text))),
        false => Ok(word.text.clone()),
    };
    match &term.kind {
        TermKind::Number(number) => Ok(at(PatternKind::Literal(*number), any())),
        TermKind::Name(word) => Ok(at(PatternKind::Value(name(word)?), any())),
        TermKind::Binding(word, kind) => {
            let (kind_of_pattern, types) = binding(machine, name(word)?, kind)?;
            Ok(at(kind_of_pattern, narrow(machine, kind, types, expected, |ty| ty)?))
        }
        TermKind::Apply(word, args) => {
            let (op, pointer) = (operator(machine, word, args.len())?, machine.pointer());
            let operator = &machine.operators[op];
            let types =
                narrow(machine, word, operator.types(pointer), expected, |ty| operator.result.resolve(ty, pointer))?;
            let by_type = at_each_type(types, |ty| {
                let kids = args
                    .iter()
                    .zip(&operator.operands)
                    .map(|(arg, shape)| typed(machine, arg, Some(shape.resolve(ty, pointer))));
                let lists = product(&kids.collect::<Checked<Vec<_>>>()?);
                Ok(lists.into_iter().map(|kids| Pattern { kind: PatternKind::Apply(op, kids), ty }).collect::<Vec<_>>())
            });
            Ok(by_type?.concat())
        }
        _ => Err(term.span.fault("a pattern holds operators, numbers and bindings; compute in the `if`")),
    }
}

fn binding(machine: &Machine, name: String, kind: &Word) -> Checked<(PatternKind, Vec<Type>)> {
    let text = kind.split().0;
    let is_immediate = |name: &&String| machine.functions[*name].range.is_some();
    if let Some(goal) = machine.goals.get_index_of(text) {
        Ok((PatternKind::Goal(name, goal), Type::VALUES.to_vec()))
    } else if text == "const" {
        Ok((PatternKind::Constant(name, None), Type::VALUES.to_vec()))
    } else if let Some((imm, _, _)) = machine.functions.get_full(text).filter(|entry| is_immediate(&entry.1)) {
        let types = if kind.split().1.is_some() { Type::VALUES.to_vec() } else { vec![Type::I32, Type::I64] };
        Ok((PatternKind::Constant(name, Some(imm)), types))
    } else if let Some(op) =
        LEAVES.iter().find(|leaf| leaf.0 == text).and_then(|leaf| machine.operators.get_index_of(leaf.1))
    {
        Ok((PatternKind::Leaf(name, op), vec![machine.pointer()]))
    } else {
        let own = machine.goals.keys().chain(machine.functions.keys().filter(is_immediate)).map(String::as_str);
        Err(kind.span.unknown("nonterminal or immediate", text, own.chain(LEAVES.map(|leaf| leaf.0)).chain(["const"])))
    }
}

fn product(choices: &[Vec<Pattern>]) -> Vec<Vec<Pattern>> {
    choices.iter().fold(vec![Vec::new()], |lists, options| {
        lists
            .iter()
            .flat_map(|list| options.iter().map(move |last| [list, std::slice::from_ref(last)].concat()))
            .collect()
    })
}

/// The scope of a pattern's names, and the guards that its immediates and its `if` imply.
/// `kind_of` says what a nonterminal or a bare name binds, if anything.
pub fn bind(
    machine: &Machine,
    pattern: &Pattern,
    action: &Action,
    kind_of: impl Fn(&Pattern) -> Checked<Option<Kind>>,
) -> Checked<(Scope, Vec<Expr>)> {
    let (mut scope, mut guards) = (Scope::new(Expr::Number(pattern.ty.bits())), Vec::new());
    let mut types = indexmap::IndexMap::new();
    let span: Span = action.patterns[0].span;
    for node in pattern.walk() {
        let (name, kind) = match &node.kind {
            PatternKind::Apply(..) | PatternKind::Literal(_) => continue,
            PatternKind::Constant(name, imm) => {
                let args = || vec![Expr::Variable(name.clone()), Expr::Number(node.ty.bits())];
                guards.extend(imm.map(|imm| Expr::Call(imm, args())));
                (name, Some(Kind::Number))
            }
            PatternKind::Leaf(name, op) if machine.operators[*op].name == "stack" => {
                (name, machine.class_of(node.ty).map(Kind::Reserved))
            }
            PatternKind::Leaf(name, _) => (name, Some(Kind::Symbol)),
            PatternKind::Goal(name, _) | PatternKind::Value(name) => (name, kind_of(node)?),
        };
        if let Some(other) = types.insert(name, node.ty).filter(|&other| other != node.ty) {
            return Err(span.fault(format!("`{name}` stands for both an {other} and an {}", node.ty)));
        }
        match (kind, &node.kind) {
            (Some(kind), PatternKind::Value(_)) => drop(scope.variables.entry(name.clone()).or_insert(kind)),
            (Some(kind), _) => match scope.variables.insert(name.clone(), kind) {
                None | Some(Kind::Value(_)) => {}
                Some(_) => return Err(span.fault(format!("`{name}` is bound twice; write it bare the second time"))),
            },
            (None, _) => {}
        }
    }
    if let Some(name) = types.keys().find(|name| !scope.variables.contains_key(**name)) {
        return Err(span.fault(format!("`{name}` needs a nonterminal, as in `{name}: reg`")));
    }
    guards.extend(action.guard.as_ref().map(|guard| scope.expr(machine, guard)).transpose()?);
    Ok((scope, guards))
}

/// The pattern with the operands of its commutative operators in each order that matches something new.
/// With `constants_right`, constants are known to stand second.
pub fn orientations(machine: &Machine, pattern: &Pattern, guarded: bool, constants_right: bool) -> Vec<Pattern> {
    let mut all: Vec<Pattern> = Vec::new();
    for candidate in reorder(machine, pattern, constants_right) {
        if !all
            .iter()
            .any(|known| if guarded { *known == candidate } else { anonymous(known) == anonymous(&candidate) })
        {
            all.push(candidate);
        }
    }
    all
}

fn reorder(machine: &Machine, pattern: &Pattern, constants_right: bool) -> Vec<Pattern> {
    let PatternKind::Apply(op, kids) = &pattern.kind else { return vec![pattern.clone()] };
    let mut lists = product(&kids.iter().map(|kid| reorder(machine, kid, constants_right)).collect::<Vec<_>>());
    if machine.operators[*op].is("commutative") {
        lists.extend(lists.clone().into_iter().map(|list| list.into_iter().rev().collect::<Vec<_>>()));
        let is_constant = |kid: &Pattern| matches!(kid.kind, PatternKind::Literal(_) | PatternKind::Constant(..));
        lists.retain(|list| !(constants_right && is_constant(&list[0]) && !is_constant(&list[1])));
    }
    lists.into_iter().map(|kids| Pattern { kind: PatternKind::Apply(*op, kids), ty: pattern.ty }).collect()
}

/// Equal for two patterns that differ only in the choice of names.
fn anonymous(pattern: &Pattern) -> Vec<String> {
    let mut names = indexmap::IndexSet::new();
    let describe = |node: &Pattern| match &node.kind {
        PatternKind::Apply(op, _) => format!("{op}.{:?}", node.ty),
        PatternKind::Literal(number) => format!("={number}"),
        PatternKind::Constant(name, imm) => format!("const {} {imm:?}", names.insert_full(name.clone()).0),
        PatternKind::Leaf(name, op) => format!("leaf {} {op}", names.insert_full(name.clone()).0),
        PatternKind::Goal(name, goal) => format!("goal {} {goal}", names.insert_full(name.clone()).0),
        PatternKind::Value(name) => format!("value {}", names.insert_full(name.clone()).0),
    };
    pattern.walk().into_iter().map(describe).collect()
}
