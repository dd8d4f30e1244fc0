//! The tables of a machine: registers, instructions, convention, frame and directives, as Rust expressions.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use super::expressions;
use crate::machine::model::{COST_UNIT, Instruction, Param, ParamKind, Piece, RegId, Role};
use crate::machine::operators::Type;
use crate::machine::{Machine, class_of_register, general_cost};

pub fn all(machine: &Machine) -> Value {
    let settings = &machine.settings;
    let text = |phrase| settings.texts("machine", phrase).first().map(|text| format!("{text:?}"));
    let pointers = machine.class_of(machine.pointer()).unwrap_or_default();
    let facts = machine
        .facts
        .values()
        .map(|operators| operators.iter().map(|&op| expressions::op(machine, op)).collect::<Vec<_>>());
    json!({
        "name": machine.name,
        "pointer": expressions::ty(machine.pointer()),
        "big_endian": settings.has("machine", "big endian"),
        "triple": text("toolchain TEXT"),
        "arch_aliases": format!("{:?}", settings.texts("machine", "architectures TEXTS")),
        "emulator": option(text("emulator TEXT")),
        "va_list_bytes": settings.number("convention", "va_list N bytes"),
        "max_symbol_offset": settings.number("machine", "symbol offsets up to N").unwrap_or((1 << 19) - 1).max(0),
        "fast_unaligned": settings.has("machine", "fast unaligned access"),
        "index_scale": settings.number("machine", "indexes scale up to N").unwrap_or(0).clamp(0, 1 << 16),
        "integer_registers": machine.classes[pointers].registers.len(),
        "has_branch_ranges": machine.instructions.values().any(|instruction| instruction.range.is_some()),
        "costs": costs(machine),
        "registers": registers(machine),
        "classes": classes(machine),
        "class_of": Type::VALUES.map(|ty| option(machine.class_of(ty).map(|class| format!("Class({class})")))),
        "conditions": format!("{:?}", machine.conditions.values().flatten().collect::<Vec<_>>()),
        "facts": facts.collect::<Vec<_>>(),
        "runtime": format!("{:?}", Vec::from_iter(&machine.runtime)),
        "forms": machine.forms.iter().map(|(name, form)| json!({
            "name": name, "text": template(&form.text), "fields": form.params.len(),
        })).collect::<Vec<_>>(),
        "instructions": machine.instructions.iter().map(|(name, instruction)| json!({
            "name": name, "text": template(&instruction.text),
            "clobbers": units(machine, &instruction.clobbers), "size": instruction.size,
            "range": option(instruction.range), "is_plain": is_plain(machine, instruction),
            "touches_memory": instruction.touches_memory,
            "reads_flags": instruction.reads_flags, "sets_flags": instruction.sets_flags,
        })).collect::<Vec<_>>(),
        "makers": makers(machine),
        "convention": fields(convention(machine)),
        "frame": fields(frame(machine)),
        "directives": fields(machine.directives.iter().map(|(name, text)| (name.as_str(), template(text))).collect()),
    })
}

fn is_plain(machine: &Machine, instruction: &Instruction) -> bool {
    let is_free =
        |param: &Param| matches!(param.role, Role::Use | Role::Out) && !matches!(param.kind, ParamKind::Fixed(_));
    let outputs = instruction.params.iter().filter(|param| param.role == Role::Out).count();
    let fields = machine.forms.values().flat_map(|form| &form.params);
    instruction.clobbers.is_empty() && outputs <= 1 && instruction.params.iter().chain(fields).all(is_free)
}

fn fields(fields: Vec<(&str, String)>) -> Vec<String> {
    fields.into_iter().map(|(name, value)| format!("{name}: {value}")).collect()
}

fn option(value: Option<impl std::fmt::Display>) -> String {
    value.map_or("None".into(), |value| format!("Some({value})"))
}

fn list(registers: &[RegId]) -> String {
    format!("&[{}]", registers.iter().map(|register| format!("Reg({register})")).collect::<Vec<_>>().join(", "))
}

fn units(machine: &Machine, registers: &[RegId]) -> String {
    format!("{:#x}", registers.iter().fold(0, |units, &register| units | machine.registers[register].units))
}

/// The form that the emitter reads: `{operand:view}` with one character for each number, and `{{` for a brace.
fn template(pieces: &[Piece]) -> String {
    let digit = |number: usize| char::from(b'0' + number.min(64) as u8);
    let text = pieces.iter().map(|piece| match piece {
        Piece::Text(text) => text.replace('{', "{{"),
        Piece::Operand(operand, view) => format!("{{{}:{}}}", digit(*operand), digit(*view)),
    });
    format!("{:?}", text.collect::<String>())
}

/// The name of the function that does `verb`, which is `emit` or `form`, with operands under these constraints.
/// With the constraints as constants, it takes half the time of one that reads them from a table.
pub fn maker(verb: &str, params: &[Param]) -> String {
    let part = |param: &Param| match param.kind {
        ParamKind::Class(class) => format!("_{:?}{class}", param.role),
        ParamKind::Fixed(register) => format!("_{:?}In{register}", param.role),
        _ => "_Other".into(),
    };
    std::iter::once(verb.to_owned()).chain(params.iter().map(part)).collect()
}

fn makers(machine: &Machine) -> Vec<Value> {
    let forms = machine.forms.values().map(|form| ("form", &form.params));
    let all = forms.chain(machine.instructions.values().map(|instruction| ("emit", &instruction.params)));
    let distinct: BTreeMap<_, _> = all.map(|(verb, own)| (maker(verb, own), (verb, own))).collect();
    distinct.into_iter().map(|(name, (verb, params))| maker_body(machine, &name, verb == "form", params)).collect()
}

fn maker_body(machine: &Machine, name: &str, is_form: bool, params: &[Param]) -> Value {
    let step = |(index, Param { role, kind, .. }): (usize, &Param)| match *kind {
        ParamKind::Class(class) => format!("constrain(start + {index}, Param::within(Role::{role:?}, Class({class})))"),
        ParamKind::Fixed(register) => {
            let class = class_of_register(machine, register);
            format!("constrain(start + {index}, Param::fixed(Role::{role:?}, Class({class}), Reg({register})))")
        }
        _ => format!("{}(start + {index})", if is_form { "accept" } else { "adopt" }),
    };
    let output = params.iter().position(|param| !matches!(param.role, Role::Use | Role::Temp));
    let result = match is_form {
        true => "Operand::Form { form: index, at: start as u32 }".into(),
        false => format!("code.emit(index, start, {output:?})"),
    };
    json!({ "name": name, "steps": params.iter().enumerate().map(step).collect::<Vec<_>>(), "result": result })
}

fn registers(machine: &Machine) -> Vec<Value> {
    let register = |(index, (name, register)): (usize, (&String, &crate::machine::model::Register))| {
        let texts: Vec<_> =
            (0..machine.views.len()).map(|view| register.texts.get(&view).unwrap_or(&register.texts[&0])).collect();
        json!({
            "name": name, "texts": format!("{texts:?}"), "dwarf": option(register.dwarf),
            "units": format!("{:#x}", register.units), "class": class_of_register(machine, index),
        })
    };
    machine.registers.iter().enumerate().map(register).collect()
}

fn classes(machine: &Machine) -> Vec<Value> {
    let class = |(index, (name, class)): (usize, (&String, &crate::machine::model::Class))| {
        let main = if class.types.is_empty() { class_of_register(machine, class.registers[0]) } else { index };
        let bits = machine.classes[main].types.iter().map(|ty| ty.bits()).max().unwrap_or(machine.pointer().bits());
        let members = class.registers.iter().fold(0u128, |members, register| members | 1 << register);
        json!({
            "name": name, "order": list(&class.registers), "main": main, "bytes": bits / 8,
            "members": format!("[{:#x}, {:#x}]", members as u64, members >> 64),
            "units": units(machine, &class.registers),
            "pushes": machine.hooks.iter().any(|hook| hook.verb == "push" && hook.class == Some(index)),
        })
    };
    machine.classes.iter().enumerate().map(class).collect()
}

/// Match arms that give the cost of each operator with a general cover.
fn costs(machine: &Machine) -> Vec<String> {
    let mut arms = Vec::new();
    for (op, operator) in machine.operators.values().enumerate() {
        for ty in operator.types(machine.pointer()) {
            let stated = machine.settings.number("machine", "branch cost N").filter(|_| operator.name == "branch");
            let cost =
                general_cost(machine, op, ty).map(|cost| stated.unwrap_or(((cost + COST_UNIT / 2) / COST_UNIT).into()));
            arms.extend(
                cost.map(|cost| format!("({}, {}) => Some({cost})", expressions::op(machine, op), expressions::ty(ty))),
            );
        }
    }
    arms
}

fn convention(machine: &Machine) -> Vec<(&'static str, String)> {
    let settings = &machine.settings;
    let has = |phrase| settings.has("convention", phrase);
    let number = |phrase| settings.number("convention", phrase);
    let registers = |phrase| list(settings.registers("convention", phrase));
    let register =
        |phrase| option(settings.registers("convention", phrase).first().map(|register| format!("Reg({register})")));
    let choice = |kind: &str, default: &str, options: &[(&'static str, &str)]| {
        format!("{kind}::{}", options.iter().find(|option| has(option.0)).map_or(default, |option| option.1))
    };
    let result_words = number("aggregate results in integer words up to N bytes");
    let strategies = |for_results: bool| {
        let strategies = settings.given.iter().filter_map(|(&(_, phrase), setting)| match phrase {
            "aggregates by word classes up to N bytes" => Some(format!("WordClasses({})", setting.number)),
            "aggregates as homogeneous floats up to N" => Some(format!("HomogeneousFloats({})", setting.number)),
            "aggregates flattened up to N fields" => Some(format!("Flattened({})", setting.number)),
            _ if for_results && result_words.is_some() => None,
            "aggregates in integer words up to N bytes" => Some(format!("IntegerWords({})", setting.number)),
            "aggregates in integer words" => Some("IntegerWords(u64::MAX)".into()),
            _ => None,
        });
        let last = result_words.filter(|_| for_results).map(|bytes| format!("IntegerWords({bytes})"));
        format!(
            "&[{}]",
            strategies.chain(last).map(|strategy| format!("Strategy::{strategy}")).collect::<Vec<_>>().join(", ")
        )
    };
    let variadic_floats = [
        ("variadic floats in integer registers", "InIntegers"),
        ("variadic calls use integer registers", "WholeCallInIntegers"),
    ];
    vec![
        (
            "arguments",
            format!(
                "Banks {{ integers: {}, floats: {} }}",
                registers("integer arguments REGS"),
                registers("float arguments REGS")
            ),
        ),
        (
            "results",
            format!(
                "Banks {{ integers: {}, floats: {} }}",
                registers("integer results REGS"),
                registers("float results REGS")
            ),
        ),
        ("preserved", registers("preserved REGS")),
        ("preserved_units", units(machine, settings.registers("convention", "preserved REGS"))),
        ("environment", registers("environment REGS")),
        ("result_address", register("result address in REG")),
        ("returns_result_address", has("result address comes back").to_string()),
        ("float_count", register("float count in REG")),
        (
            "words",
            choice("WordExtension", "None", &[("words extend by sign", "Sign"), ("words extend by type", "ByType")]),
        ),
        ("argument_strategies", strategies(false)),
        ("result_strategies", strategies(true)),
        ("by_reference", has("other aggregates by reference").to_string()),
        ("splits", has("split between registers and stack").to_string()),
        (
            "even_pairs",
            choice(
                "EvenPairs",
                "Never",
                &[("even register pairs", "Always"), ("even register pairs when variadic", "WhenVariadic")],
            ),
        ),
        ("overflow_closes", has("overflow closes the registers").to_string()),
        ("floats_overflow_to_integers", has("floats overflow to integer registers").to_string()),
        ("shadows_stack", has("arguments shadow the stack").to_string()),
        (
            "max_stack_align",
            number("stack arguments align up to N").map_or("u32::MAX".into(), |bytes| bytes.to_string()),
        ),
        ("variadic_floats", choice("VariadicFloats", "AsNamed", &variadic_floats)),
        ("saved_float_stride", option(number("variadic registers saved in the frame with floats N apart"))),
    ]
}

fn frame(machine: &Machine) -> Vec<(&'static str, String)> {
    let settings = &machine.settings;
    let number = |phrase| settings.number("frame", phrase);
    let register = |phrase| settings.registers("frame", phrase).first().map(|register| format!("Reg({register})"));
    vec![
        ("stack_pointer", register("stack pointer REG").unwrap_or_default()),
        ("align", number("align N").unwrap_or_default().to_string()),
        ("frame_pointer", option(register("frame pointer REG"))),
        ("frame_pointer_at_top", settings.has("frame", "frame pointer at the top").to_string()),
        ("link", option(register("return address in REG"))),
        ("link_saved_at", option(number("return address saved at N"))),
        ("linkage_bytes", number("linkage area N bytes").unwrap_or_default().to_string()),
        ("one_step_bytes", number("one step up to N bytes").unwrap_or(256).to_string()),
    ]
}
