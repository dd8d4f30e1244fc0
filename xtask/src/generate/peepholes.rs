//! Peepholes, grouped by their first instruction, and hooks, grouped by verb and class.

use indexmap::{IndexMap, IndexSet};
use serde_json::{Value, json};

use super::expressions::{Expressions, variable};
use super::{Catalogue, steps, variant};
use crate::machine::Machine;
use crate::machine::model::{Kind, OperandPattern};

struct Matcher<'a> {
    machine: &'a Machine,
    tests: Vec<String>,
    bound: IndexSet<String>,
}

impl Matcher<'_> {
    /// Tests the array of operands that `source` gives.
    fn operands(&mut self, patterns: &[OperandPattern], source: &str) {
        let names: Vec<_> = (0..patterns.len()).map(|index| format!("_o{}_{index}", self.tests.len())).collect();
        self.tests.push(format!("let Some([{}]) = {source}", names.join(", ")));
        for (pattern, operand) in patterns.iter().zip(names) {
            let test = match pattern {
                OperandPattern::Variable(name, kind) => match (self.bound.insert(name.clone()), kind) {
                    (true, Kind::Number) => format!("let Operand::Number({}) = {operand}", variable(name)),
                    (true, _) => format!("let {} = {operand}", variable(name)),
                    (false, Kind::Number) => format!("{operand} == Operand::Number({})", variable(name)),
                    (false, _) => format!("code.same({operand}, {})", variable(name)),
                },
                OperandPattern::Number(number) => format!("{operand} == Operand::Number({number})"),
                OperandPattern::Register(register) => format!("{operand}.is_register(Reg({register}))"),
                OperandPattern::Condition(which, member) => {
                    format!("{operand} == {}", steps::condition(self.machine, *which, *member))
                }
                OperandPattern::Form(form, fields) => {
                    self.operands(fields, &steps::fields(self.machine, *form, &operand));
                    continue;
                }
            };
            self.tests.push(test);
        }
    }
}

pub fn peepholes(machine: &Machine, catalogue: &mut Catalogue<'_>) -> Vec<Value> {
    let mut arms: IndexMap<_, Vec<Value>> = IndexMap::new();
    for peephole in &machine.peepholes {
        let (id, comment) = catalogue.add(peephole.span, &peephole.text);
        let expressions = Expressions { machine, window: peephole.window.len() };
        let mut matcher = Matcher { machine, tests: Vec::new(), bound: IndexSet::new() };
        // The last instruction first: most windows fail on an opcode, before any operand is looked at.
        for (at, (instruction, _)) in peephole.window.iter().enumerate().rev() {
            matcher.tests.push(format!("cx.is({at}, {})", steps::instruction(machine, *instruction)));
        }
        for (at, (_, operands)) in peephole.window.iter().enumerate() {
            matcher.operands(operands, &format!("cx.operands(code, {at})"));
        }
        matcher.tests.extend(peephole.guards.iter().map(|guard| expressions.truth(guard)));
        arms.entry(steps::instruction(machine, peephole.window[0].0)).or_default().push(json!({
            "id": id, "comment": comment, "tests": matcher.tests, "length": peephole.window.len(),
            "statements": steps::statements(expressions, &peephole.steps).0,
        }));
    }
    arms.into_iter().map(|(key, rules)| json!({ "key": key, "rules": rules })).collect()
}

pub fn hooks(machine: &Machine, catalogue: &mut Catalogue<'_>) -> Vec<Value> {
    let expressions = Expressions { machine, window: 0 };
    let mut arms: IndexMap<_, Vec<Value>> = IndexMap::new();
    for hook in &machine.hooks {
        let (id, comment) = catalogue.add(hook.span, &hook.text);
        let mut matcher = Matcher { machine, tests: Vec::new(), bound: IndexSet::new() };
        matcher.operands(&hook.operands, &format!("_operands.first_chunk::<{}>().copied()", hook.operands.len()));
        matcher.tests.extend(hook.guards.iter().map(|guard| expressions.truth(guard)));
        let class = hook.class.map_or(String::new(), |class| format!("(Class({class}))"));
        arms.entry(format!("Hook::{}{class}", variant(hook.verb))).or_default().push(json!({
            "id": id, "comment": comment, "tests": matcher.tests,
            "statements": steps::statements(expressions, &hook.steps).0,
        }));
    }
    arms.into_iter().map(|(key, rules)| json!({ "key": key, "rules": rules })).collect()
}
