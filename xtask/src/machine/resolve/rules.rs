//! Selection rules. A nonterminal yields whatever its rules yield, so rules are resolved in rounds,
//! each as soon as the nonterminals in its pattern are known.

use super::steps::{Body, describe};
use super::{at_each_type, patterns};
use crate::machine::model::{Goal, GoalId, Kind, Machine, Pattern, PatternKind, REG, Rule, STMT};
use crate::machine::operators::Type;
use crate::machine::source::{Checked, Fault, Span};
use crate::machine::syntax::{Action, Item, Word};

/// The labeller packs a rule's number into 16 bits.
const MAX_RULES: usize = 20_000;

pub fn all(machine: &mut Machine, items: &[Item]) -> Vec<Fault> {
    let written: Vec<_> = items
        .iter()
        .filter_map(|item| if let Item::Rule { goal, action } = item { Some((goal, action)) } else { None })
        .collect();
    let mut faults = Vec::new();
    for (name, kind) in [("reg", Kind::Register(0)), ("stmt", Kind::Nothing)] {
        machine.goals.insert(name.into(), Goal { kind: Some(kind), in_flags: false, span: machine.span });
    }
    for (goal, _) in &written {
        if !machine.goals.contains_key(&goal.text) {
            let unknown = Goal { kind: None, in_flags: false, span: goal.span };
            faults.extend(super::declarations::define(&mut machine.goals, goal, unknown).err());
        }
    }
    if machine.goals.len() > 64 {
        faults.push(machine.span.fault("a machine has at most 64 nonterminals"));
    }
    if !faults.is_empty() {
        return faults;
    }
    // A second attempt sees all that the first one learnt about the nonterminals.
    let declared = machine.instructions.len();
    attempt(machine, &written);
    machine.instructions.truncate(declared);
    (machine.rules, faults) = attempt(machine, &written);
    if machine.rules.len() > MAX_RULES {
        faults.push(machine.span.fault(format!("a machine has at most {MAX_RULES} rules, counting each type")));
    }
    faults
}

fn attempt(machine: &mut Machine, written: &[(&Word, &Action)]) -> (Vec<Rule>, Vec<Fault>) {
    let (mut rules, mut faults) = (vec![Vec::new(); written.len()], Vec::new());
    let mut waiting: Vec<_> = (0..written.len()).collect();
    loop {
        let before = waiting.len();
        waiting.retain(|&index| {
            let (goal, action) = written[index];
            let resolved = patterns::instances(machine, action).and_then(|instances| {
                let unknown = |node: &&Pattern| matches!(node.kind, PatternKind::Goal(_, goal) if machine.goals[goal].kind.is_none());
                if instances.iter().any(|pattern| pattern.walk().iter().any(unknown)) {
                    return Ok(None);
                }
                at_each_type(instances, |pattern| rule(machine, goal, action, pattern)).map(Some)
            });
            match resolved {
                Ok(None) => return true,
                Ok(Some(instances)) => rules[index] = instances,
                Err(fault) => faults.push(fault),
            }
            false
        });
        if waiting.len() == before {
            break;
        }
    }
    if faults.is_empty() {
        let stuck = machine.goals.iter().filter(|(_, goal)| goal.kind.is_none());
        faults.extend(stuck.map(|(name, goal)| {
            goal.span.fault(format!("no tree derives `{name}`: its rules all need it, or each other"))
        }));
    }
    (rules.concat(), faults)
}

fn class(machine: &Machine, ty: Type, span: Span) -> Checked<usize> {
    machine
        .class_of(ty)
        .ok_or_else(|| span.fault(format!("no class holds {ty}, so it never reaches a rule; use `expand`")))
}

fn rule(machine: &mut Machine, goal_name: &Word, action: &Action, pattern: Pattern) -> Checked<Rule> {
    let span = action.patterns[0].span;
    let goal = machine.goals.get_index_of(&goal_name.text).unwrap_or_default();
    let result = machine.result_type(&pattern);
    if (goal == STMT) != (result == Type::Void) {
        return Err(span.fault("`stmt` is the nonterminal of exactly those operators that give no value"));
    }
    let (mut touches_memory, mut in_flags) = (false, Vec::new());
    for node in pattern.walk() {
        if machine.result_type(node) != Type::Void {
            class(machine, machine.result_type(node), span)?;
        }
        match &node.kind {
            PatternKind::Apply(op, _) if machine.operators[*op].is("early") => {
                return Err(span.fault(format!("`{}` never reaches a machine's rules", machine.operators[*op].name)));
            }
            PatternKind::Apply(op, _) => {
                touches_memory |= ["reads", "writes"].iter().any(|p| machine.operators[*op].is(p))
            }
            PatternKind::Goal(name, inner) if machine.goals[*inner].in_flags => in_flags.push(name.clone()),
            _ => {}
        }
    }
    if in_flags.len() > 1 {
        return Err(span.fault("the flags can hold only one of a pattern's conditions"));
    }
    let (mut scope, guards) = patterns::bind(machine, &pattern, action, |node| match node.kind {
        PatternKind::Goal(_, inner) => match machine.goals[inner].kind {
            Some(Kind::Register(_)) => class(machine, node.ty, span).map(|class| Some(Kind::Register(class))),
            Some(Kind::Reserved(_)) => class(machine, node.ty, span).map(|class| Some(Kind::Reserved(class))),
            Some(Kind::Nothing) => Err(span.fault("a statement cannot be an operand")),
            other => Ok(other),
        },
        _ => Ok(None),
    })?;
    if let PatternKind::Apply(op, _) = pattern.kind {
        match machine.operators[op].name.as_str() {
            "branch" => drop(scope.variables.insert("target".into(), Kind::Label)),
            "table" => drop(scope.variables.insert("cases".into(), Kind::Symbol)),
            _ => {}
        }
    }
    let output = machine.class_of(if result == Type::Void { machine.pointer() } else { result });
    let passes_flags_on = !in_flags.is_empty();
    let mut body = Body { output, touches_memory, in_flags, ..Body::new(machine, scope, guards) };
    let (steps, found) = body.steps(&action.steps)?;
    let Body { guards, cost, last_sets_flags, .. } = body;
    if goal != STMT {
        record_kind(machine, goal, found, result, span)?;
        machine.goals[goal].in_flags |= matches!(found, Kind::Condition(_)) && (last_sets_flags || passes_flags_on);
    }
    let text = format!("{}: {}", goal_name.text, action.patterns[0]);
    Ok(Rule { goal, pattern, guards, steps, cost, span: action.span, text })
}

/// Checks what one rule yields against its nonterminal, or lets it decide.
fn record_kind(machine: &mut Machine, goal: GoalId, found: Kind, result: Type, span: Span) -> Checked<()> {
    let register = Kind::Register(class(machine, result, span)?);
    let mismatch = |wanted| {
        let (name, wanted, found) = (&machine.goals.keys()[goal], describe(machine, wanted), describe(machine, found));
        Err(span.fault(format!("`{name}` for an {result} is {wanted}, but this rule gives {found}")))
    };
    let merged = match (machine.goals[goal].kind, found) {
        (_, Kind::Register(_)) if found != register => return mismatch(register),
        (_, Kind::Reserved(_)) if goal == REG => return mismatch(register),
        (None, Kind::Nothing | Kind::Number) => {
            return Err(span.fault("a nonterminal yields a register, a form of a mode, a condition or a symbol"));
        }
        (None, _) | (Some(Kind::Register(_)), Kind::Register(_) | Kind::Reserved(_)) => found,
        (Some(known @ Kind::Reserved(_)), Kind::Register(_) | Kind::Reserved(_)) => known,
        (Some(Kind::Register(_) | Kind::Reserved(_)), _) => return mismatch(register),
        (Some(known), _) if known != found => return mismatch(known),
        (Some(known), _) => known,
    };
    machine.goals[goal].kind = Some(merged);
    Ok(())
}
