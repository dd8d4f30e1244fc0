//! Instructions and operand modes: their operands, text and attributes.

use super::declarations::define;
use crate::machine::model::{COST_UNIT, Form, Instruction, Machine, Param, ParamKind, Piece, Role};
use crate::machine::settings;
use crate::machine::source::{Checked, Span};
use crate::machine::syntax::{self, Assembly, Signature, Word};

pub const ATTRIBUTES: [&str; 10] =
    ["cost", "reads", "writes", "sets", "clobbers", "size", "range", "temp", "tied", "early"];

pub fn mode(machine: &mut Machine, name: &Word, forms: &[Signature]) -> Checked<()> {
    // A mode may be declared in parts, so that a family can add forms to it.
    let mode = machine.modes.insert_full(name.text.clone()).0;
    for form in forms {
        let params = params(machine, &form.params)?;
        if let Some(at) = params.iter().position(|param| param.role != Role::Use || param.kind == ParamKind::Mode(mode))
        {
            return Err(form.params[at]
                .name
                .span
                .fault("a form only reads its operands, and cannot hold its own mode"));
        }
        let text = pieces(machine, &form.assembly.lines[0], &mut |name, span| position(&params, name, span))?;
        let cost = only_cost(&form.assembly.attributes)?;
        define(&mut machine.forms, &form.name, Form { mode, params, text, cost })?;
    }
    Ok(())
}

pub fn named(machine: &mut Machine, signature: &Signature) -> Checked<()> {
    let params = params(machine, &signature.params)?;
    let text = lines(machine, &signature.assembly, &mut |name, span| position(&params, name, span))?;
    let mut instruction = Instruction { params, text, ..Instruction::default() };
    if let Some((word, _)) = attributes(machine, &signature.assembly, &mut instruction)?.first() {
        return Err(word.span.fault("a named instruction says this in its operands: `temp`, `inout` or `early out`"));
    }
    if machine.forms.contains_key(&signature.name.text) {
        return Err(signature.name.span.fault(format!("`{}` is already a form of a mode", signature.name.text)));
    }
    define(&mut machine.instructions, &signature.name, instruction)
}

fn position(params: &[Param], name: &str, span: Span) -> Checked<usize> {
    let names = || params.iter().map(|param| &param.name);
    names().position(|own| own == name).ok_or_else(|| span.unknown("operand", name, names()))
}

fn params(machine: &Machine, written: &[syntax::Param]) -> Checked<Vec<Param>> {
    let param = |written: &syntax::Param| {
        let role = match written.roles.iter().map(|word| word.text.as_str()).collect::<Vec<_>>()[..] {
            [] => Role::Use,
            ["out"] => Role::Out,
            ["early", "out"] => Role::EarlyOut,
            ["inout"] => Role::InOut,
            ["temp"] => Role::Temp,
            _ => return Err(written.roles[0].span.fault("expected `out`, `early out`, `inout` or `temp`")),
        };
        let kind = param_kind(machine, &written.kind)?;
        if role != Role::Use && !matches!(kind, ParamKind::Class(_) | ParamKind::Fixed(_)) {
            return Err(written.kind.span.fault("only a register can be written"));
        }
        Ok(Param { name: written.name.text.clone(), role, kind })
    };
    written.iter().map(param).collect()
}

pub fn param_kind(machine: &Machine, word: &Word) -> Checked<ParamKind> {
    let name = word.text.as_str();
    let builtin = [("int", ParamKind::Number(None)), ("symbol", ParamKind::Symbol), ("label", ParamKind::Label)];
    let mut known = builtin.to_vec();
    known.extend(machine.classes.keys().enumerate().map(|(at, name)| (name.as_str(), ParamKind::Class(at))));
    known.extend(machine.modes.iter().enumerate().map(|(at, name)| (name.as_str(), ParamKind::Mode(at))));
    known.extend(machine.conditions.keys().enumerate().map(|(at, name)| (name.as_str(), ParamKind::Condition(at))));
    let immediates = machine.functions.iter().enumerate().filter(|(_, (_, function))| function.range.is_some());
    known.extend(immediates.map(|(at, (name, _))| (name.as_str(), ParamKind::Number(Some(at)))));
    known.extend(machine.registers.keys().enumerate().map(|(at, name)| (name.as_str(), ParamKind::Fixed(at))));
    match known.iter().find(|entry| entry.0 == name) {
        Some(&(_, ParamKind::Fixed(register))) if machine.registers[register].units == 0 => {
            Err(word.span.fault(format!("`{name}` is in no class with types, so just write it in the text")))
        }
        Some(entry) => Ok(entry.1),
        None => Err(word.span.unknown("kind of operand", name, known.iter().map(|entry| entry.0))),
    }
}

/// Gives the index of the operand that a placeholder names.
pub type FindOperand<'a> = &'a mut dyn FnMut(&str, Span) -> Checked<usize>;

/// Whole lines: each is indented unless it is a label, and an empty one is left out.
pub fn lines(machine: &Machine, assembly: &Assembly, find: FindOperand<'_>) -> Checked<Vec<Piece>> {
    let line = |text: &str| format!("{}{text}\n", if text.ends_with(':') { "" } else { "\t" });
    let text = assembly.lines.iter().filter(|word| !word.text.is_empty()).map(|word| line(&word.text)).collect();
    pieces(machine, &Word { text, span: assembly.lines[0].span }, find)
}

pub fn pieces(machine: &Machine, text: &Word, find: FindOperand<'_>) -> Checked<Vec<Piece>> {
    let (mut pieces, mut literal, mut rest) = (Vec::new(), String::new(), text.text.as_str());
    while let Some(at) = rest.find(['{', '}']) {
        literal += &rest[..at];
        rest = &rest[at..];
        if rest.starts_with("{{") || rest.starts_with("}}") {
            literal += &rest[..1];
            rest = &rest[2..];
            continue;
        }
        let placeholder = rest.strip_prefix('{').and_then(|inner| inner.split_once('}'));
        let (inner, after) =
            placeholder.ok_or_else(|| text.span.fault("unmatched brace; write `{{` or `}}` for one"))?;
        let (name, view) = inner.split_once(':').unwrap_or((inner, "default"));
        let view = machine.views.get_index_of(view).ok_or_else(|| text.span.unknown("view", view, &machine.views))?;
        pieces.extend((!literal.is_empty()).then(|| Piece::Text(std::mem::take(&mut literal))));
        pieces.push(Piece::Operand(find(name, text.span)?, view));
        rest = after;
    }
    literal += rest;
    pieces.extend((!literal.is_empty()).then_some(Piece::Text(literal)));
    Ok(pieces)
}

fn cost(word: &Word) -> Checked<u32> {
    let units = word.text.parse::<f64>().ok().filter(|cost| (0.0..=500.0).contains(cost));
    units
        .map(|cost| (cost * f64::from(COST_UNIT)).round() as u32)
        .ok_or_else(|| word.span.fault("a cost is from 0 to 500"))
}

/// The attributes of something that can have only a cost.
pub fn only_cost(words: &[Word]) -> Checked<u32> {
    match words {
        [] => Ok(0),
        [keyword, value] if keyword.text == "cost" => cost(value),
        [other, ..] => Err(other.span.fault("only `cost N` may stand here")),
    }
}

/// Applies the attributes, and returns those that concern operands, each with its words.
pub fn attributes<'a>(
    machine: &Machine,
    assembly: &'a Assembly,
    instruction: &mut Instruction,
) -> Checked<Vec<(&'a Word, &'a [Word])>> {
    let count = assembly.lines.iter().filter(|line| !line.text.ends_with(':')).count();
    instruction.cost = COST_UNIT * count as u32;
    instruction.size = machine.settings.number("machine", "instruction size N").unwrap_or(0) * count as i64;
    let bytes = |word: &Word| {
        Some(word.number()?).filter(|n| (0..1 << 31).contains(n)).ok_or(word.span.fault("this number is out of range"))
    };
    let mut of_operands = Vec::new();
    for group in assembly.attributes.chunk_by(|_, next| !ATTRIBUTES.contains(&next.text.as_str())) {
        let texts: Vec<_> = group.iter().map(|word| word.text.as_str()).collect();
        match texts[..] {
            ["cost", _] => instruction.cost = cost(&group[1])?,
            ["size", _] => instruction.size = bytes(&group[1])?,
            ["range", _] => instruction.range = Some(bytes(&group[1])?),
            ["reads" | "writes", "memory"] => instruction.touches_memory = true,
            ["reads", "flags"] => instruction.reads_flags = true,
            ["sets", "flags"] => instruction.sets_flags = true,
            ["clobbers", _, ..] => instruction.clobbers = settings::registers(machine, &group[1..])?,
            ["temp", _, _] | ["tied", _] | ["early"] => of_operands.push((&group[0], &group[1..])),
            _ if ATTRIBUTES.contains(&texts[0]) => {
                return Err(group[0].span.fault(format!("`{}` is not a well-formed attribute", texts.join(" "))));
            }
            _ => return Err(group[0].span.unknown("attribute", texts[0], ATTRIBUTES)),
        }
    }
    Ok(of_operands)
}
