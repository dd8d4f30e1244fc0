//! The right side of a rule, hook or peephole as Rust statements on a `code: &mut Code`.

use super::description::maker;
use super::expressions::{Expressions, variable};
use crate::machine::model::{Form, Operand, ParamKind, Piece, Steps};
use crate::machine::{Machine, class_of_register};

pub fn instruction(machine: &Machine, index: usize) -> String {
    format!("INST_{}", machine.instructions.keys()[index])
}

fn form(machine: &Machine, index: usize) -> String {
    format!("FORM_{}", machine.forms.keys()[index])
}

/// The kind of the one operand that a form only wraps. That operand then stands for the form, which saves the engine
/// a level. So that it can be told from the others, it has to be the mode's only such register of its class, or only such mode.
fn wrapped(machine: &Machine, index: usize) -> Option<ParamKind> {
    let inner = |form: &Form| match (&form.params[..], &form.text[..]) {
        ([only], [Piece::Operand(0, 0)]) => Some(only.kind),
        _ => None,
    };
    let main = |class: usize| class_of_register(machine, machine.classes[class].registers[0]);
    let own = &machine.forms[index];
    let siblings = || machine.forms.values().filter(|form| form.mode == own.mode).filter_map(inner);
    let is_unique = match inner(own)? {
        ParamKind::Class(class) => {
            siblings().filter(|&kind| matches!(kind, ParamKind::Class(other) if main(other) == main(class))).count()
                == 1
        }
        ParamKind::Mode(mode) => {
            let is_opaque = machine.forms.values().all(|form| form.mode != mode || inner(form).is_none());
            is_opaque && siblings().filter(|&kind| kind == ParamKind::Mode(mode)).count() == 1
        }
        _ => false,
    };
    inner(own).filter(|_| is_unique)
}

/// The expression that gives the fields of `operand`, if it has the form.
pub fn fields(machine: &Machine, index: usize, operand: &str) -> String {
    match wrapped(machine, index) {
        Some(ParamKind::Class(class)) => format!("code.register_form({operand}, Class({class}))"),
        Some(ParamKind::Mode(mode)) => {
            let forms = machine.forms.values().enumerate().filter(|(_, form)| form.mode == mode);
            let names: Vec<_> = forms.map(|(index, _)| form(machine, index)).collect();
            format!("matches!({operand}, Operand::Form {{ form: {}, .. }}).then_some([{operand}])", names.join(" | "))
        }
        _ => format!("code.fields({operand}, {})", form(machine, index)),
    }
}

/// Conditions are numbered in one sequence, in which opposites stay neighbours.
pub fn condition(machine: &Machine, condition: usize, member: usize) -> String {
    let before: usize = machine.conditions.values().take(condition).map(Vec::len).sum();
    format!("Operand::Condition({} /* {} */)", before + member, machine.conditions[condition][member])
}

/// The statements, and the expression of the last step's result.
pub fn statements(expressions: Expressions<'_>, steps: &Steps<Operand>) -> (Vec<String>, String) {
    let (mut lines, mut last) = (Vec::new(), "Operand::Nothing".to_owned());
    for (name, step) in steps {
        last = operand(expressions, step, &mut lines);
        lines.extend(name.as_ref().map(|name| format!("let {} = {last};", variable(name))));
    }
    (lines, last)
}

fn operand(expressions: Expressions<'_>, what: &Operand, lines: &mut Vec<String>) -> String {
    let machine = expressions.machine;
    let mut list =
        |args: &[Operand]| args.iter().map(|arg| operand(expressions, arg, lines)).collect::<Vec<_>>().join(", ");
    let effect = match what {
        Operand::Variable(name) => return variable(name),
        Operand::Number(number) => return format!("Operand::Number({})", expressions.number(number)),
        Operand::Register(register) => {
            return format!("Operand::register(Reg({register} /* {} */))", machine.registers.keys()[*register]);
        }
        Operand::Condition(which, member) => return condition(machine, *which, *member),
        Operand::Opposite(inner) => return format!("{}.opposite()", operand(expressions, inner, lines)),
        Operand::Fresh => return "Operand::Nothing".into(),
        Operand::Literal(bits, bytes) => format!("code.literal({}, {bytes})", expressions.number(bits)),
        Operand::Form(index, args) => match wrapped(machine, *index) {
            Some(ParamKind::Class(class)) => return format!("{}.within(Class({class}))", list(args)),
            Some(_) => return list(args),
            None => format!(
                "{}(code, {}, &[{}])",
                maker("form", &machine.forms[*index].params),
                form(machine, *index),
                list(args)
            ),
        },
        Operand::Emit(index, args) => {
            let maker = maker("emit", &machine.instructions[*index].params);
            format!("{maker}(code, {}, &[{}])", instruction(machine, *index), list(args))
        }
    };
    lines.push(format!("let _t{} = {effect};", lines.len()));
    format!("_t{}", lines.len() - 1)
}
