//! IR-to-IR rules: one function for each root operator and type, which tries its rules in order.

use indexmap::IndexMap;
use serde_json::{Value, json};

use super::Catalogue;
use super::expressions::{self, Expressions, variable, wrapped};
use crate::machine::model::{Pattern, PatternKind, Rewrite, RewriteKind, Tree};
use crate::machine::{Machine, orientations};

pub fn all(machine: &Machine, catalogue: &mut Catalogue<'_>) -> Vec<Value> {
    let mut arms: IndexMap<_, Vec<Value>> = IndexMap::new();
    for rewrite in &machine.rewrites {
        let PatternKind::Apply(op, _) = rewrite.pattern.kind else { continue };
        let (id, comment) = catalogue.add(rewrite.span, &rewrite.text);
        for pattern in orientations(machine, &rewrite.pattern, !rewrite.guards.is_empty(), true) {
            arms.entry((op, pattern.ty)).or_default().push(rule(machine, rewrite, &pattern, id, &comment));
        }
    }
    arms.sort_keys();
    let arm = |((op, ty), rules): ((usize, _), Vec<Value>)| {
        let name = machine.operators[op].spelt(ty).replace('.', "_");
        json!({ "op": expressions::op(machine, op), "ty": expressions::ty(ty), "name": name, "rules": rules })
    };
    arms.into_iter().map(arm).collect()
}

fn rule(machine: &Machine, rewrite: &Rewrite, pattern: &Pattern, id: usize, comment: &str) -> Value {
    let expressions = Expressions { machine, window: 0 };
    let mut matcher = Matcher { machine, tests: Vec::new(), values: IndexMap::new() };
    if let PatternKind::Apply(_, kids) = &pattern.kind {
        kids.iter().enumerate().for_each(|(index, kid)| matcher.visit(kid, format!("inst.arg({index})")));
    }
    let is_number = |name: &String| {
        pattern.walk().iter().any(|node| matches!(&node.kind, PatternKind::Constant(own, _) if own == name))
    };
    let values = matcher.values.iter().filter(|entry| !is_number(entry.0));
    let mut statements: Vec<_> = values.map(|(name, value)| format!("let {} = {value};", variable(name))).collect();
    matcher.tests.extend(rewrite.guards.iter().map(|guard| expressions.truth(guard)));
    if matches!(rewrite.kind, RewriteKind::Expand | RewriteKind::Fallback) {
        statements.push(format!("cx.fired({id});"));
    }
    let mut result = "Value::NONE".to_owned();
    for (name, step) in &rewrite.steps {
        result = tree(expressions, step, &mut statements);
        statements.extend(name.as_ref().map(|name| format!("let {} = {result};", variable(name))));
    }
    let result = if rewrite.kind == RewriteKind::Keep { "None".into() } else { format!("Some({result})") };
    json!({ "comment": comment, "tests": matcher.tests, "statements": statements, "result": result })
}

struct Matcher<'a> {
    machine: &'a Machine,
    tests: Vec<String>,
    /// The value at which each name first stood.
    values: IndexMap<String, String>,
}

impl Matcher<'_> {
    fn visit(&mut self, pattern: &Pattern, value: String) {
        match &pattern.kind {
            PatternKind::Apply(op, kids) => {
                let names: Vec<_> = (0..kids.len()).map(|index| format!("_v{}_{index}", self.tests.len())).collect();
                let (op, ty) = (expressions::op(self.machine, *op), expressions::ty(pattern.ty));
                self.tests.push(format!("let Some([{}]) = function.applies({value}, {op}, {ty})", names.join(", ")));
                kids.iter().zip(names).for_each(|(kid, name)| self.visit(kid, name));
            }
            PatternKind::Literal(number) => {
                self.tests.push(format!("function.as_constant({value}) == Some({})", wrapped(*number, pattern.ty)));
            }
            PatternKind::Constant(name, _) => {
                self.tests.push(format!("let Some({}) = function.as_constant({value})", variable(name)));
                self.name(name, value);
            }
            PatternKind::Value(name) | PatternKind::Leaf(name, _) | PatternKind::Goal(name, _) => {
                self.name(name, value)
            }
        }
    }

    fn name(&mut self, name: &str, value: String) {
        match self.values.get(name) {
            Some(first) => self.tests.push(format!("{value} == {first}")),
            None => drop(self.values.insert(name.into(), value)),
        }
    }
}

fn tree(expressions: Expressions<'_>, what: &Tree, lines: &mut Vec<String>) -> String {
    let machine = expressions.machine;
    let mut list = |args: &[Tree]| args.iter().map(|arg| tree(expressions, arg, lines)).collect::<Vec<_>>().join(", ");
    let effect = match what {
        Tree::Variable(name) => return variable(name),
        Tree::Constant(number, ty) => {
            format!("function.constant({}, {})", expressions::ty(*ty), expressions.number(number))
        }
        Tree::Apply(op, ty, args) => {
            let result = expressions::ty(machine.operators[*op].result.resolve(*ty, machine.pointer()));
            format!(
                "cx.emit(function, Inst::new({}, {result}, &[{}], inst.origin))",
                expressions::op(machine, *op),
                list(args)
            )
        }
        Tree::Call(index, ty, args) => {
            let name = machine.runtime[*index].replace('*', "");
            format!("cx.call(function, {index} /* {name} */, &[{}], {}, inst.origin)", list(args), expressions::ty(*ty))
        }
    };
    lines.push(format!("let _t{} = {effect};", lines.len()));
    format!("_t{}", lines.len() - 1)
}
