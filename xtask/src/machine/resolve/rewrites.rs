//! `simplify`, `expand` and `fallback`: rules from IR to IR. On the right an operator's type follows
//! from where it stands, else from its operands, else from the pattern's root.

use super::{at_each_type, patterns};
use crate::machine::expr::{Expr, Scope};
use crate::machine::model::{Kind, Machine, Pattern, PatternKind, Rewrite, RewriteKind, Tree};
use crate::machine::operators::{Shape, Type};
use crate::machine::source::Checked;
use crate::machine::syntax::{Action, StepKind, Term, TermKind, Word};

pub fn rewrite(machine: &mut Machine, keyword: &Word, action: &Action) -> Checked<()> {
    let kind = match keyword.text.as_str() {
        "simplify" => RewriteKind::Simplify,
        "expand" => RewriteKind::Expand,
        _ => RewriteKind::Fallback,
    };
    let text = format!("{} {}", keyword.text, action.patterns[0]);
    let instances =
        at_each_type(patterns::instances(machine, action)?, |pattern| instance(machine, kind, pattern, action, &text))?;
    machine.rewrites.extend(instances.into_iter().flatten());
    Ok(())
}

/// `None` where the condition is false for this machine and these types.
fn instance(
    machine: &mut Machine,
    kind: RewriteKind,
    pattern: Pattern,
    action: &Action,
    text: &str,
) -> Checked<Option<Rewrite>> {
    let span = action.patterns[0].span;
    match pattern.kind {
        PatternKind::Apply(op, _) if !machine.operators[op].is("ends") && !machine.operators[op].is("early") => {}
        _ => return Err(span.fault("a rewrite starts with an operator that a rule could match and that ends no block")),
    }
    for node in &pattern.walk()[1..] {
        match node.kind {
            PatternKind::Apply(op, _) if machine.operators[op].is("reads") => {
                return Err(span.fault("a rewrite cannot look through an operand that reads memory"));
            }
            PatternKind::Leaf(..) | PatternKind::Goal(..) => {
                return Err(span.fault("in a rewrite, an operand is a bare name or a constant"));
            }
            _ => {}
        }
    }
    let (scope, mut guards) = patterns::bind(machine, &pattern, action, |node| Ok(Some(Kind::Value(node.ty))))?;
    if guards.iter().any(|guard| guard.evaluate(machine, &|_| None) == Some(0)) {
        return Ok(None);
    }
    if guards.iter().any(Expr::asks_facts) {
        return Err(span.fault("facts are known only to selection rules"));
    }
    guards.retain(|guard| guard.evaluate(machine, &|_| None).is_none());
    let result = machine.result_type(&pattern);
    let mut typer = Typer { machine, scope, root: pattern.ty, may_call: kind != RewriteKind::Simplify };
    let mut steps = Vec::new();
    for (index, step) in action.steps.iter().enumerate() {
        let term = match &step.kind {
            StepKind::Term(term, attributes) if attributes.is_empty() => term,
            _ => return Err(action.span.fault("a rewrite gives operators, not assembly text or costs")),
        };
        let (tree, ty) = typer.tree(term, (index + 1 == action.steps.len()).then_some(result))?;
        if let Some(name) = &step.binds {
            super::declarations::define(&mut typer.scope.variables, name, Kind::Value(ty))?;
        }
        steps.push((step.binds.as_ref().map(|name| name.text.clone()), tree));
    }
    if steps.is_empty() && result != Type::Void {
        return Err(action.span.fault(format!("this rewrite has to give an {result}")));
    }
    Ok(Some(Rewrite { kind, pattern, guards, steps, span: action.span, text: text.into() }))
}

struct Typer<'a> {
    machine: &'a mut Machine,
    scope: Scope,
    root: Type,
    may_call: bool,
}

impl Typer<'_> {
    fn tree(&mut self, term: &Term, expected: Option<Type>) -> Checked<(Tree, Type)> {
        let (tree, ty) = match &term.kind {
            TermKind::Name(word) if self.value_type(word).is_some() => {
                (Tree::Variable(word.text.clone()), self.value_type(word).unwrap_or(self.root))
            }
            TermKind::Apply(word, args) if word.split().0 == "call" && self.may_call => {
                self.call(word, args, expected)?
            }
            TermKind::Apply(word, args) if self.is_operator(word) => {
                let op = patterns::operator(self.machine, word, args.len())?;
                let (operator, pointer) = (self.machine.operators[op].clone(), self.machine.pointer());
                if operator.is("ends") || operator.is("early") && !operator.name.starts_with("va_") {
                    return Err(word.span.fault(format!("a rewrite cannot make a `{}`", operator.name)));
                }
                let ty = self.controlling(word, args, expected)?.unwrap_or(self.root);
                if !operator.types(pointer).contains(&ty) {
                    return Err(word.span.fault(format!("`{}` has no `{ty}` form", operator.name)));
                }
                let typed = args.iter().zip(&operator.operands);
                let args = typed.map(|(arg, shape)| Ok(self.tree(arg, Some(shape.resolve(ty, pointer)))?.0));
                (Tree::Apply(op, ty, args.collect::<Checked<_>>()?), operator.result.resolve(ty, pointer))
            }
            _ => {
                let ty = expected.unwrap_or(self.root);
                (
                    Tree::Constant(self.scope.expr(self.machine, term)?, ty),
                    if ty == Type::Void { Type::I32 } else { ty },
                )
            }
        };
        match expected {
            Some(expected) if expected != ty => {
                Err(term.span.fault(format!("this gives {ty}, but {expected} is needed here")))
            }
            _ => Ok((tree, ty)),
        }
    }

    fn call(&mut self, word: &Word, args: &[Term], expected: Option<Type>) -> Checked<(Tree, Type)> {
        let Some((Term { kind: TermKind::Text(name), .. }, args)) = args.split_first() else {
            return Err(word.span.fault("a call starts with the function's name in quotes"));
        };
        let ty = self
            .suffix(word)?
            .or(expected)
            .ok_or_else(|| word.span.fault("name the result's type, as in `call.i32`"))?;
        let args = args.iter().map(|arg| Ok(self.tree(arg, self.known_type(arg)?.or(Some(Type::I32)))?.0));
        let args = args.collect::<Checked<_>>()?;
        Ok((Tree::Call(self.machine.runtime.insert_full(name.clone()).0, ty, args), ty))
    }

    fn is_operator(&self, word: &Word) -> bool {
        self.machine.operators.contains_key(word.split().0) || !Scope::is_function(self.machine, &word.text)
    }

    fn value_type(&self, word: &Word) -> Option<Type> {
        if let Some(&Kind::Value(ty)) = self.scope.variables.get(&word.text) { Some(ty) } else { None }
    }

    fn suffix(&self, word: &Word) -> Checked<Option<Type>> {
        match word.split().1 {
            Some("T") => Ok(Some(self.root)),
            Some("twin") => Ok(Some(self.root.twin())),
            _ => patterns::suffix(self.machine, word),
        }
    }

    /// The `T` of an operator, where its suffix, its place or its operands tell.
    fn controlling(&self, word: &Word, args: &[Term], expected: Option<Type>) -> Checked<Option<Type>> {
        let operator = &self.machine.operators[patterns::operator(self.machine, word, args.len())?];
        let types = operator.types(self.machine.pointer());
        let mut ty = self.suffix(word)?.or(expected.filter(|_| operator.result == Shape::Same));
        ty = ty.or((types.len() == 1).then_some(types[0]));
        for (arg, shape) in args.iter().zip(&operator.operands) {
            match shape {
                Shape::Same if ty.is_none() => ty = self.known_type(arg)?,
                Shape::Twin if ty.is_none() => ty = self.known_type(arg)?.map(Type::twin),
                _ => {}
            }
        }
        Ok(ty)
    }

    /// The type that a term has wherever it stands.
    fn known_type(&self, term: &Term) -> Checked<Option<Type>> {
        Ok(match &term.kind {
            TermKind::Name(word) => self.value_type(word),
            TermKind::Apply(word, _) if word.split().0 == "call" => self.suffix(word)?,
            TermKind::Apply(word, args) if self.is_operator(word) => {
                match self.machine.operators[patterns::operator(self.machine, word, args.len())?].result {
                    Shape::Fixed(ty) => Some(ty),
                    shape => self.controlling(word, args, None)?.map(|ty| shape.resolve(ty, self.machine.pointer())),
                }
            }
            _ => None,
        })
    }
}
