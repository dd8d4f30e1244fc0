//! The labeller and the reducer. Each rule, in each order of its commutative operands, becomes one test
//! under the `match` arm of its root operator, and one function that emits its instructions.

use indexmap::IndexMap;
use serde_json::{Value, json};

use super::expressions::{self, Expressions, variable, wrapped};
use super::{Catalogue, steps};
use crate::machine::model::{GoalId, Pattern, PatternKind, REG, Rule};
use crate::machine::operators::Type;
use crate::machine::{Machine, orientations};

/// What one pattern asks of a tree, and takes from it.
#[derive(Default)]
struct Match {
    /// Conditions and `let`s, in order, for the labeller.
    tests: Vec<String>,
    /// The `let`s that the reducer needs.
    bindings: Vec<String>,
    /// Each nonterminal of the pattern, with the variable of its node.
    goals: Vec<(String, String)>,
    /// The node at which each name first stood.
    nodes: IndexMap<String, String>,
}

impl Match {
    fn visit(&mut self, machine: &Machine, pattern: &Pattern, path: &str, is_root: bool) {
        let expect = |op| {
            (!is_root)
                .then(|| format!("tree.is({path}, {}, {})", expressions::op(machine, op), expressions::ty(pattern.ty)))
        };
        match &pattern.kind {
            PatternKind::Apply(op, kids) => {
                self.tests.extend(expect(*op));
                for (index, kid) in kids.iter().enumerate() {
                    let name = format!("_n{}", self.bindings.len());
                    self.bind(format!("let {name} = tree.kid({path}, {index})"));
                    self.visit(machine, kid, &name, false);
                }
            }
            PatternKind::Literal(number) => {
                self.tests.push(format!("tree.constant({path}) == Some({})", wrapped(*number, pattern.ty)))
            }
            PatternKind::Constant(name, _) => {
                self.tests.push(format!("let Some({}) = tree.constant({path})", variable(name)));
                self.bindings.push(format!("let {} = tree.number({path})", variable(name)));
            }
            PatternKind::Leaf(name, op) => {
                self.tests.extend(expect(*op));
                self.bindings.push(format!("let {} = tree.leaf({path})", variable(name)));
            }
            PatternKind::Goal(name, goal) => {
                self.goals.push((variable(name), format!("{path}, GOAL_{}", machine.goals.keys()[*goal])))
            }
            PatternKind::Value(_) => {}
        }
        if let PatternKind::Constant(name, _)
        | PatternKind::Leaf(name, _)
        | PatternKind::Goal(name, _)
        | PatternKind::Value(name) = &pattern.kind
        {
            match self.nodes.get(name) {
                Some(first) => self.tests.push(format!("tree.same({first}, {path})")),
                None => drop(self.nodes.insert(name.clone(), path.into())),
            }
        }
    }

    fn bind(&mut self, binding: String) {
        self.tests.push(binding.clone());
        self.bindings.push(binding);
    }
}

pub fn all(machine: &Machine, catalogue: &mut Catalogue<'_>) -> Value {
    let expressions = Expressions { machine, window: 0 };
    let mut arms: IndexMap<_, Vec<Value>> = IndexMap::new();
    let mut chains: IndexMap<_, Vec<Chain>> = IndexMap::new();
    let mut reducers = Vec::new();
    for rule in &machine.rules {
        for pattern in orientations(machine, &rule.pattern, !rule.guards.is_empty(), true) {
            let (id, comment) = catalogue.add(rule.span, &rule.text);
            let mut found = Match::default();
            found.visit(machine, &pattern, "node", true);
            let label = label(expressions, rule, &pattern, &found, id, &comment);
            let root = match pattern.kind {
                PatternKind::Apply(op, _) | PatternKind::Leaf(_, op) => Some(op),
                PatternKind::Goal(..) | PatternKind::Value(_) => None,
                PatternKind::Literal(_) | PatternKind::Constant(..) => machine.operators.get_index_of("const"),
            };
            match root {
                Some(op) => arms.entry((op, pattern.ty)).or_default().push(label),
                None => chains.entry(pattern.ty).or_default().push(Chain {
                    from: source_goal(&pattern),
                    to: rule.goal,
                    label,
                }),
            }
            let (statements, result) = steps::statements(expressions, &rule.steps);
            let (names, goals): (Vec<_>, Vec<_>) =
                found.goals.into_iter().map(|(name, goal)| (name, format!("({goal})"))).unzip();
            let implicit = root.and_then(|op| match machine.operators[op].name.as_str() {
                "branch" => Some("let target = Operand::Label(Block::NONE)".to_owned()),
                "table" => Some("let cases = tree.leaf(node)".to_owned()),
                _ => None,
            });
            found.bindings.extend(implicit);
            let passes_on = match pattern.kind {
                PatternKind::Goal(_, goal) if statements.is_empty() && result == names[0] => {
                    format!("Some(GOAL_{})", machine.goals.keys()[goal])
                }
                _ => "None".into(),
            };
            assert_eq!(id, reducers.len(), "selection rules come first in the catalogue");
            reducers.push(json!({
                "id": id, "comment": comment, "bindings": found.bindings, "names": names, "goals": goals,
                "statements": statements, "result": result, "passes_on": passes_on,
            }));
        }
    }
    arms.sort_keys();
    let arm = |(&(op, ty), rules): (&(usize, _), &Vec<Value>)| {
        let name = machine.operators[op].spelt(ty).replace('.', "_");
        json!({ "op": expressions::op(machine, op), "ty": expressions::ty(ty), "name": name, "rules": rules })
    };
    json!({
        "goals": machine.goals.keys().collect::<Vec<_>>(),
        "flag_goals": machine.goals.values().rev().fold(0u64, |mask, goal| mask << 1 | u64::from(goal.in_flags)).to_string(),
        "arms": arms.iter().map(arm).collect::<Vec<_>>(),
        "chains": chains.iter().map(|(ty, rules)| closure(*ty, rules)).collect::<Vec<_>>(),
        "reducers": reducers,
    })
}

fn label(
    expressions: Expressions<'_>,
    rule: &Rule,
    pattern: &Pattern,
    found: &Match,
    id: usize,
    comment: &str,
) -> Value {
    let machine = expressions.machine;
    let mut tests = found.tests.clone();
    if rule.guards.iter().any(|guard| guard.asks_facts()) {
        let is_number = |name: &String| {
            pattern.walk().iter().any(|node| matches!(&node.kind, PatternKind::Constant(own, _) if own == name))
        };
        tests.extend(
            found
                .nodes
                .iter()
                .filter(|entry| !is_number(entry.0))
                .map(|(name, node)| format!("let {} = {node}", variable(name))),
        );
    }
    tests.extend(rule.guards.iter().map(|guard| expressions.truth(guard)));
    let operands = found.goals.iter().map(|(_, goal)| match pattern.kind {
        PatternKind::Goal(..) => format!(" + best.cost({})", goal.trim_start_matches("node, ")),
        _ => format!(" + tree.cost({goal})"),
    });
    let offer = format!(
        "best.offer(GOAL_{}, {}{}, {id})",
        machine.goals.keys()[rule.goal],
        rule.cost,
        operands.collect::<String>()
    );
    json!({ "comment": comment, "tests": tests, "offer": offer })
}

/// A rule that derives one nonterminal from another at the same node.
struct Chain {
    from: GoalId,
    to: GoalId,
    label: Value,
}

fn source_goal(pattern: &Pattern) -> GoalId {
    if let PatternKind::Goal(_, goal) = pattern.kind { goal } else { REG }
}

/// The chain rules in an order that one pass settles: those that lead to `reg`, and then all that do not end in it,
/// since going through `reg` twice gains nothing. Where they have a cycle without `reg`, the pass repeats.
fn closure(ty: Type, chains: &[Chain]) -> Value {
    let mut towards: Vec<&Chain> = chains.iter().filter(|chain| chain.from != REG).collect();
    let is_needed = |chain: &Chain, all: &[&Chain]| chain.to == REG || all.iter().any(|next| next.from == chain.to);
    while let Some(unneeded) = towards.iter().position(|chain| !is_needed(chain, &towards)) {
        towards.remove(unneeded);
    }
    let onwards = chains.iter().filter(|chain| chain.to != REG).collect();
    let ordered = in_order(towards).zip(in_order(onwards)).map(|(first, second)| [first, second].concat());
    let repeats = ordered.is_none();
    let rules: Vec<_> =
        ordered.unwrap_or_else(|| chains.iter().collect()).into_iter().map(|chain| &chain.label).collect();
    json!({ "ty": expressions::ty(ty), "rules": rules, "repeats": repeats })
}

/// Each rule after those that derive its source, unless there is a cycle.
fn in_order(mut rest: Vec<&Chain>) -> Option<Vec<&Chain>> {
    let mut ordered = Vec::new();
    while !rest.is_empty() {
        let ready = rest.iter().position(|chain| rest.iter().all(|other| other.to != chain.from))?;
        ordered.push(rest.remove(ready));
    }
    Some(ordered)
}
