//! Which nonterminals can be derived and are ever asked for, at which types.

use indexmap::IndexSet;

use crate::machine::model::{GoalId, Machine, PatternKind, REG, Rule, STMT};
use crate::machine::operators::Type;
use crate::machine::source::Fault;

/// A nonterminal at a type.
type Typed = (GoalId, Type);

fn needs(rule: &Rule) -> Vec<Typed> {
    let goals = rule.pattern.walk().into_iter();
    goals
        .filter_map(|node| if let PatternKind::Goal(_, goal) = node.kind { Some((goal, node.ty)) } else { None })
        .collect()
}

/// Drops each rule at the types where it can never be part of a cover, and reports those with no type left.
pub fn prune(machine: &mut Machine) -> Vec<Fault> {
    let roots: IndexSet<_> = Type::VALUES.map(|ty| (REG, ty)).into_iter().chain([(STMT, Type::Void)]).collect();
    let gives = |rule: &Rule| (rule.goal, machine.result_type(&rule.pattern));
    let close = |step: &dyn Fn(&IndexSet<Typed>, &Rule) -> Vec<Typed>| {
        let (mut set, mut size) = (roots.clone(), 0);
        while size != set.len() {
            size = set.len();
            machine.rules.iter().for_each(|rule| set.extend(step(&set, rule)));
        }
        set
    };
    let can_match = |set: &IndexSet<_>, rule: &Rule| needs(rule).iter().all(|need| set.contains(need));
    let derived = close(&|set, rule| if can_match(set, rule) { vec![gives(rule)] } else { vec![] });
    let wanted =
        close(&|set, rule| if set.contains(&gives(rule)) && can_match(&derived, rule) { needs(rule) } else { vec![] });
    let is_useful = |rule: &Rule| can_match(&derived, rule) && wanted.contains(&gives(rule));
    let (kept, dropped): (Vec<_>, Vec<_>) = machine.rules.iter().cloned().partition(is_useful);
    let mut faults = Vec::new();
    for rule in dropped.iter().filter(|rule| !kept.iter().any(|other| other.span == rule.span)) {
        let name = |goal: GoalId| machine.goals.keys()[goal].clone();
        faults.push(match needs(rule).into_iter().find(|need| !derived.contains(need)) {
            _ if !wanted.iter().any(|entry| entry.0 == rule.goal) => {
                let message = format!("`{}` is unused: no cover of a `reg` or `stmt` asks for it", name(rule.goal));
                machine.goals[rule.goal].span.fault(message)
            }
            Some((goal, ty)) => rule.span.fault(format!("this rule never matches: no {ty} derives `{}`", name(goal))),
            None => rule.span.fault(format!("this rule is unused: nothing asks for `{}` of its type", name(rule.goal))),
        });
    }
    machine.rules = kept;
    faults.extend(free_cycles(machine));
    faults
}

/// Chain rules that lead back to their own start at no cost.
fn free_cycles(machine: &Machine) -> Vec<Fault> {
    let free = |rule: &&Rule| rule.cost == 0 && matches!(rule.pattern.kind, PatternKind::Goal(..));
    let chains: Vec<_> = machine.rules.iter().filter(free).map(|rule| (needs(rule)[0], rule)).collect();
    let in_cycle = |&&(start, rule): &&(Typed, &Rule)| {
        let (mut reached, mut next) = (IndexSet::from([(rule.goal, start.1)]), 0);
        while let Some(&from) = reached.get_index(next) {
            reached.extend(chains.iter().filter(|chain| chain.0 == from).map(|chain| (chain.1.goal, from.1)));
            next += 1;
        }
        reached.contains(&start)
    };
    chains
        .iter()
        .filter(in_cycle)
        .map(|chain| chain.1.span.fault("this chain rule is part of a cycle that costs nothing"))
        .collect()
}
