//! From items to a [`Machine`]. Declarations come first, in the order in which they depend on each
//! other, and then the rules; within a stage every fault is collected.

mod declarations;
mod directives;
mod instructions;
mod patterns;
mod peepholes;
mod rewrites;
mod rules;
mod steps;

use super::model::Machine;
use super::operators::{Operator, Type};
use super::settings;
use super::source::{Checked, Fault, Span};
use super::syntax::{Item, Word};

pub use directives::DIRECTIVES;
pub use patterns::orientations;
pub use steps::class_of_register;
#[cfg(test)]
pub use {instructions::ATTRIBUTES, peepholes::VERBS};

/// `start` is the start of the machine's own file, and `pairs` the file that only 32-bit machines take.
pub fn machine(items: &[Item], name: &str, start: Span, pairs: Option<usize>) -> Result<Machine, Vec<Fault>> {
    let mut machine = Machine { name: name.into(), span: start, ..Machine::default() };
    machine.views.insert("default".into());
    machine.declarations =
        items.iter().flat_map(declared).map(|(kind, name)| ((kind, name.text.clone()), name.span)).collect();
    stage(&mut machine, items, |machine, item| match item {
        Item::Registers { names, phrases } => declarations::registers(machine, names, phrases),
        other => operator(machine, other),
    })?;
    let mut faults = Vec::new();
    let mut declared_name = None;
    for item in items {
        if let Item::Section { title, name, phrases } = item {
            declared_name = name.as_ref().filter(|name| name.span.file == start.file).or(declared_name);
            faults.extend(phrases.iter().filter_map(|p| settings::add_phrase(&mut machine, &title.text, p).err()));
        }
    }
    match declared_name {
        Some(word) if word.text == name => machine.span = word.span,
        Some(word) => faults.push(word.span.fault(format!("the machine in `{name}.mach` must be called `{name}`"))),
        None => faults.push(start.fault(format!("the file needs a section `machine {name} {{ … }}`"))),
    }
    let declared = stage(&mut machine, items, |machine, item| match item {
        Item::Class { name, types, registers } => declarations::class(machine, name, types, registers),
        Item::Imm { name, range, guard } => declarations::immediate(machine, name, range, guard.as_ref()),
        Item::Function { name, params, body } => declarations::function(machine, name, params, body),
        Item::Condition { name, members } => declarations::condition(machine, name, members),
        Item::Fact { name, operators } => declarations::fact(machine, name, operators),
        _ => Ok(()),
    });
    faults.extend(declared.err().into_iter().flatten());
    if faults.is_empty() {
        let lacks = |(section, phrase)| machine.span.fault(format!("the `{section}` section lacks `{phrase}`"));
        faults.extend(machine.settings.missing().map(lacks));
        faults.extend(declarations::assign_units(&mut machine).err());
    }
    all_clear(faults)?;
    stage(&mut machine, items, |machine, item| match item {
        Item::Mode { name, forms } => instructions::mode(machine, name, forms),
        Item::Inst(signature) => instructions::named(machine, signature),
        Item::Directive { name, params, assembly } => directives::directive(machine, name, params, assembly),
        _ => Ok(()),
    })?;
    let mut faults = rules::all(&mut machine, items);
    let has_pairs = machine.class_of(Type::I64).is_none();
    let rest = stage(&mut machine, items, |machine, item| match item {
        Item::Rewrite { action, .. } if Some(action.span.file) == pairs && !has_pairs => Ok(()),
        Item::Rewrite { keyword, .. } if keyword.text == "simplify" => {
            Err(keyword.span.fault("`simplify` belongs in common/algebra.mach; a machine uses `expand`"))
        }
        Item::Rewrite { keyword, action } => rewrites::rewrite(machine, keyword, action),
        Item::Peephole(action) => peepholes::peephole(machine, action),
        Item::Hook { verb, action } => peepholes::hook(machine, verb.as_ref(), action),
        _ => Ok(()),
    });
    faults.extend(rest.err().into_iter().flatten());
    all_clear(faults).map(|()| machine)
}

fn declared(item: &Item) -> Vec<(&'static str, &Word)> {
    match item {
        Item::Imm { name, .. } => vec![("immediate", name)],
        Item::Function { name, .. } => vec![("function", name)],
        Item::Inst(signature) => vec![("instruction", &signature.name)],
        Item::Mode { forms, .. } => forms.iter().map(|form| ("form", &form.name)).collect(),
        _ => Vec::new(),
    }
}

pub fn algebra(items: &[Item]) -> Result<Machine, Vec<Fault>> {
    let mut machine = Machine::default();
    stage(&mut machine, items, |machine, item| match item {
        Item::Function { name, params, body } => declarations::function(machine, name, params, body),
        Item::Rewrite { keyword, action } => rewrites::rewrite(machine, keyword, action),
        other => operator(machine, other),
    })?;
    Ok(machine)
}

fn operator(machine: &mut Machine, item: &Item) -> Checked<()> {
    match item {
        Item::Operator(written) if written.name.span.file != 0 => {
            Err(written.name.span.fault("operators are declared in common/operators.mach"))
        }
        Item::Operator(written) => {
            declarations::define(&mut machine.operators, &written.name, Operator::declared(written)?)
        }
        _ => Ok(()),
    }
}

fn stage(
    machine: &mut Machine,
    items: &[Item],
    mut resolve: impl FnMut(&mut Machine, &Item) -> Checked<()>,
) -> Result<(), Vec<Fault>> {
    all_clear(items.iter().filter_map(|item| resolve(machine, item).err()).collect())
}

pub fn all_clear(faults: Vec<Fault>) -> Result<(), Vec<Fault>> {
    if faults.is_empty() { Ok(()) } else { Err(faults) }
}

/// Resolves a rule at each choice of types. It is enough that one works; else the first fault is the rule's.
fn at_each_type<T, R>(choices: Vec<T>, mut resolve: impl FnMut(T) -> Checked<R>) -> Checked<Vec<R>> {
    let (mut resolved, mut first_fault) = (Vec::new(), None);
    for choice in choices {
        match resolve(choice) {
            Ok(result) => resolved.push(result),
            Err(fault) => drop(first_fault.get_or_insert(fault)),
        }
    }
    first_fault.filter(|_| resolved.is_empty()).map_or(Ok(resolved), Err)
}
