//! What the engine needs after register allocation: hooks that work for every operand, and the directives.

use crate::machine::model::{ClassId, Machine, OperandPattern};
use crate::machine::resolve::DIRECTIVES;
use crate::machine::source::Fault;

pub fn check(machine: &Machine) -> Vec<Fault> {
    let mut faults = Vec::new();
    let has = |verb: &str, class: Option<ClassId>| {
        let any_operands = |operands: &[OperandPattern]| {
            let names = operands
                .iter()
                .filter_map(|operand| if let OperandPattern::Variable(name, _) = operand { Some(name) } else { None });
            names.collect::<indexmap::IndexSet<_>>().len() == operands.len()
        };
        machine.hooks.iter().any(|hook| {
            (hook.verb, hook.class) == (verb, class) && hook.guards.is_empty() && any_operands(&hook.operands)
        })
    };
    let link = machine.settings.registers("frame", "return address in REG");
    for (index, (name, class)) in machine.classes.iter().enumerate() {
        let saves_link = link.iter().any(|link| machine.registers[*link].units == 0 && class.registers.contains(link));
        let needed = [("copy", "d, s"), ("spill", "r, base, offset"), ("reload", "d, base, offset")];
        for (verb, operands) in
            needed.into_iter().filter(|entry| !class.types.is_empty() || saves_link && entry.0 != "copy")
        {
            if !has(verb, Some(index)) {
                let advice = format!("add `to {verb} {name}({operands}) => …` with no condition");
                faults.push(
                    class.span.fault(format!("`{name}` has no way to {verb} that works for all operands; {advice}")),
                );
            }
        }
        if has("push", Some(index)) != has("pop", Some(index)) {
            faults.push(class.span.fault(format!("`{name}` needs both `to push` and `to pop`, or neither")));
        }
    }
    for (verb, operands) in [("offset", "d, base, n"), ("jump", "target"), ("return", "")] {
        if !has(verb, None) {
            faults.push(machine.span.fault(format!("add `to {verb}({operands}) => …` with no condition")));
        }
    }
    let missing: Vec<_> =
        DIRECTIVES.iter().map(|entry| entry.0).filter(|name| !machine.directives.contains_key(*name)).collect();
    if !missing.is_empty() {
        let list = missing.join(", ");
        faults.push(
            machine.span.fault(format!("directives are missing; `include \"common/elf.mach\"` has them: {list}")),
        );
    }
    faults
}
