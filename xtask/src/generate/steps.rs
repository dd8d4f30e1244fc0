//! The right side of a rule, hook or peephole as Rust statements on a `code: &mut Code`.

use super::expressions::{Expressions, variable};
use crate::machine::Machine;
use crate::machine::model::{Operand, Steps};

pub fn instruction(machine: &Machine, index: usize) -> String {
    format!("INST_{}", machine.instructions.keys()[index])
}

pub fn form(machine: &Machine, index: usize) -> String {
    format!("FORM_{}", machine.forms.keys()[index])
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
        Operand::Form(index, args) => format!("code.form({}, &[{}])", form(machine, *index), list(args)),
        Operand::Emit(index, args) => format!("code.emit({}, &[{}])", instruction(machine, *index), list(args)),
    };
    lines.push(format!("let _t{} = {effect};", lines.len()));
    format!("_t{}", lines.len() - 1)
}
