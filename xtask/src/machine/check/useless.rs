//! What can never have an effect: a rule that another cover always beats or that an expansion hides, a hook or
//! peephole behind a more general one, and declarations that nothing uses. A family's item needs one useful row.

use indexmap::{IndexMap, IndexSet};

use super::cover::always_applies;
use crate::machine::expr::Expr;
use crate::machine::label::Labeller;
use crate::machine::model::{Machine, Operand, OperandPattern, ParamKind, Pattern, Rewrite, RewriteKind, Rule, Steps};
use crate::machine::orientations;
use crate::machine::source::{Fault, Sources, Span};

/// For each place, the first complaint, if every row there has one.
fn in_every_row(rows: impl Iterator<Item = (Span, Option<String>)>) -> Vec<Fault> {
    let mut by_span = IndexMap::new();
    for (span, complaint) in rows {
        let is_useful = complaint.is_none();
        by_span.entry(span).or_insert(complaint).take_if(|_| is_useful);
    }
    by_span.into_iter().filter_map(|(span, complaint)| Some(span.fault(complaint?))).collect()
}

pub fn check(machine: &Machine, sources: &Sources) -> Vec<Fault> {
    let labeller = Labeller::new(machine);
    let rules = machine.rules.iter().enumerate().map(|(index, rule)| {
        (
            rule.span,
            hidden(machine, sources, &rule.pattern).or_else(|| beaten(machine, sources, &labeller, index, rule)),
        )
    });
    let expansions = machine.rewrites.iter().enumerate().filter(|entry| entry.1.kind == RewriteKind::Expand);
    let expansions = expansions.map(|(index, own)| {
        let earlier = machine.rewrites[..index]
            .iter()
            .find(|other| always_applies(other) && is_for(other, &own.pattern, machine));
        (own.span, earlier.map(|other| shadowed("expansion", sources, other.span)))
    });
    let hooks = machine.hooks.iter().enumerate().map(|(index, own)| {
        let earlier = machine.hooks[..index].iter().find(|other| {
            let pairs = other.operands.iter().zip(&own.operands);
            (other.verb, other.class) == (own.verb, own.class) && subsumes(machine, pairs, &other.guards, &own.guards)
        });
        (own.span, earlier.map(|other| shadowed("hook", sources, other.span)))
    });
    let peepholes = machine.peepholes.iter().enumerate().map(|(index, own)| {
        let earlier = machine.peepholes[..index].iter().find(|other| {
            let instructions = || other.window.iter().zip(&own.window);
            // What is dead after a shorter window is another matter.
            let known = if other.window.len() == own.window.len() { &own.guards[..] } else { &[] };
            other.window.len() <= own.window.len()
                && instructions().all(|(a, b)| a.0 == b.0)
                && subsumes(machine, instructions().flat_map(|(a, b)| a.1.iter().zip(&b.1)), &other.guards, known)
        });
        (own.span, earlier.map(|other| shadowed("peephole", sources, other.span)))
    });
    in_every_row(rules.chain(expansions).chain(hooks).chain(peepholes).chain(unused(machine, sources)))
}

fn shadowed(kind: &str, sources: &Sources, by: Span) -> String {
    format!("this {kind} never applies: the one at {} always does first", sources.place(by))
}

fn is_for(rewrite: &Rewrite, node: &Pattern, machine: &Machine) -> bool {
    (machine.root(&rewrite.pattern), rewrite.pattern.ty) == (machine.root(node), node.ty)
}

fn hidden(machine: &Machine, sources: &Sources, pattern: &Pattern) -> Option<String> {
    pattern.walk().into_iter().find_map(|node| {
        let rewrites = machine.rewrites.iter().filter(|rewrite| is_for(rewrite, node, machine));
        let rewrite = rewrites.take_while(|rewrite| rewrite.kind != RewriteKind::Keep).find(|it| always_applies(it))?;
        let (name, place) = (machine.operators[machine.root(node)?].spelt(node.ty), sources.place(rewrite.span));
        Some(match rewrite.kind {
            RewriteKind::Expand => format!("this rule never matches: the expansion at {place} replaces every `{name}`"),
            _ => format!("this rule never matches: the fallback at {place} replaces `{name}` until a rule covers it for all operands"),
        })
    })
}

/// Covers the rule's own pattern, taking its operands and its conditions as given.
fn beaten(machine: &Machine, sources: &Sources, labeller: &Labeller<'_>, index: usize, rule: &Rule) -> Option<String> {
    let tree = orientations(machine, &rule.pattern, true, true).into_iter().next()?;
    let best = labeller.cover(&tree, rule.goal, &rule.guards)?;
    let winner = best.rule.filter(|&winner| winner != index).map(|winner| &machine.rules[winner])?;
    let (place, units) = (sources.place(winner.span), |cost: u32| f64::from(cost) / 10.0);
    Some(match (units(best.cost), units(rule.cost)) {
        (other, own) if other < own => {
            format!("this rule never wins: it costs {own}, and a cover by the one at {place} costs {other}")
        }
        _ => format!("this rule never wins: a cover by the one at {place} costs the same, and that one is earlier"),
    })
}

/// Whether the first of each pair takes whatever the second does, given the second's conditions.
fn subsumes<'a>(
    machine: &Machine,
    pairs: impl Iterator<Item = (&'a OperandPattern, &'a OperandPattern)>,
    guards: &[Expr],
    known: &[Expr],
) -> bool {
    let (mut pending, mut bound) = (Vec::from_iter(pairs), IndexMap::new());
    while let Some(pair) = pending.pop() {
        match pair {
            (OperandPattern::Variable(name, _), own) if *bound.entry(name).or_insert(own) == own => {}
            (OperandPattern::Form(form, fields), OperandPattern::Form(other, own)) if form == other => {
                pending.extend(fields.iter().zip(own))
            }
            (OperandPattern::Variable(..), _) => return false,
            (wide, own) if wide == own => {}
            _ => return false,
        }
    }
    // No name is empty, so a condition on an operand that is not a name follows from nothing.
    let name =
        |name: &String| if let OperandPattern::Variable(own, _) = bound[name] { own.clone() } else { String::new() };
    let renamed = |expr: &Expr| match expr {
        Expr::Variable(own) => match bound[own] {
            OperandPattern::Number(number) => Some(Expr::Number(*number)),
            _ => Some(Expr::Variable(name(own))),
        },
        Expr::Dead(own) => Some(Expr::Dead(name(own))),
        Expr::Is(own, register) => Some(Expr::Is(name(own), *register)),
        Expr::Same(left, right) => Some(Expr::Same(name(left), name(right))),
        Expr::Mentions(outer, inner) => Some(Expr::Mentions(name(outer), name(inner))),
        _ => None,
    };
    guards.iter().all(|guard| guard.replace(&renamed).follows_from(machine, known))
}

/// A file of `common/` may declare more than one machine needs.
fn unused<'a>(machine: &'a Machine, sources: &'a Sources) -> impl Iterator<Item = (Span, Option<String>)> + 'a {
    let mut used = IndexSet::new();
    for operand in all_steps(machine).flatten().flat_map(|step| step.1.walk()) {
        let (kind, name, params) = match *operand {
            Operand::Emit(index, _) => {
                ("instruction", machine.instructions.keys().nth(index), &machine.instructions[index].params)
            }
            Operand::Form(index, _) => ("form", machine.forms.keys().nth(index), &machine.forms[index].params),
            _ => continue,
        };
        used.extend(name.map(|name| (kind, name)));
        let immediates = params.iter().filter_map(|it| if let ParamKind::Number(imm) = it.kind { imm } else { None });
        used.extend(immediates.filter_map(|imm| Some(("immediate", machine.functions.get_index(imm)?.0))));
    }
    // A condition that is always true leaves no trace in the model, so the uses of numbers are counted in the text.
    let mut counts: IndexMap<&str, usize> = IndexMap::new();
    let lines =
        sources.files.iter().flat_map(|file| file.text.lines()).filter(|line| !line.trim_start().starts_with('#'));
    let words = lines.flat_map(|line| line.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_'));
    words.for_each(|word| *counts.entry(word).or_default() += 1);
    let guards = machine.rules.iter().flat_map(|rule| &rule.guards).flat_map(Expr::walk);
    let called: IndexSet<_> =
        guards.filter_map(|it| if let Expr::Call(index, _) = it { Some(*index) } else { None }).collect();

    let own =
        machine.declarations.iter().filter(|entry| !sources.files[entry.1.file].label.starts_with("machines/common/"));
    own.map(move |((kind, name), &span)| {
        let is_used = used.contains(&(*kind, name))
            || matches!(*kind, "immediate" | "function")
                && (counts.get(name.as_str()) != Some(&1)
                    || machine.functions.get_index_of(name).is_some_and(|it| called.contains(&it)));
        (span, (!is_used).then(|| format!("the {kind} `{name}` is unused")))
    })
}

fn all_steps(machine: &Machine) -> impl Iterator<Item = &Steps<Operand>> {
    let rules = machine.rules.iter().map(|rule| &rule.steps);
    rules.chain(machine.hooks.iter().map(|hook| &hook.steps)).chain(machine.peepholes.iter().map(|it| &it.steps))
}
