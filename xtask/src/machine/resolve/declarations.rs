//! Registers, classes, immediates, functions, conditions and facts.

use indexmap::IndexMap;

use crate::machine::expr::{Expr, Function, Scope};
use crate::machine::model::{Class, Kind, Machine, Register};
use crate::machine::operators::Type;
use crate::machine::settings::{self, spell_out};
use crate::machine::source::Checked;
use crate::machine::syntax::{Phrase, Term, TermKind, Word};

/// The code generator holds a set of registers in 128 bits, and a set of allocatable ones in 64.
const MAX_REGISTERS: usize = 128;
const MAX_UNITS: usize = 64;

pub fn define<T>(table: &mut IndexMap<String, T>, name: &Word, value: T) -> Checked<()> {
    if name.text.contains(['.', '$']) || !name.text.starts_with(|first: char| first.is_ascii_alphabetic()) {
        return Err(name.span.fault(format!("`{}` is not a name: use letters, digits and `_`", name.text)));
    }
    if table.len() >= usize::from(u16::MAX) {
        return Err(name.span.fault("there are too many declarations of this kind"));
    }
    match table.insert(name.text.clone(), value) {
        Some(_) => Err(name.span.fault(format!("`{}` is declared twice", name.text))),
        None => Ok(()),
    }
}

pub fn registers(machine: &mut Machine, names: &[Word], phrases: &[Phrase]) -> Checked<()> {
    let names = spell_out(names)?;
    let plain = |name: &Word| Register { texts: [(0, name.text.clone())].into(), dwarf: None, parts: vec![], units: 0 };
    let mut new: Vec<_> = names.iter().map(plain).collect();
    let mut prefix = "";
    for phrase in phrases {
        let one_each = |words: &[Word]| match spell_out(words)? {
            words if words.len() == names.len() => Ok(words),
            words => Err(phrase[0].span.fault(format!("{} entries for {} registers", words.len(), names.len()))),
        };
        match (phrase[0].text.as_str(), &phrase[1..]) {
            ("prefix", [text]) => prefix = &text.text,
            ("dwarf", numbers) => {
                for (register, number) in new.iter_mut().zip(one_each(numbers)?) {
                    register.dwarf = Some(number.number()?.clamp(0, u16::MAX.into()));
                }
            }
            ("view", [view, texts @ ..]) => {
                let view = machine.views.insert_full(view.text.clone()).0;
                new.iter_mut()
                    .zip(one_each(texts)?)
                    .for_each(|(register, text)| drop(register.texts.insert(view, text.text)));
            }
            ("overlap", parts) => {
                let parts = settings::registers(machine, parts)?;
                if parts.is_empty() || parts.len() % names.len() != 0 {
                    return Err(phrase[0].span.fault("each register must overlap the same number of smaller ones"));
                }
                new.iter_mut().zip(parts.chunks(parts.len() / names.len())).for_each(|(r, own)| r.parts = own.to_vec());
            }
            (other, _) => return Err(phrase[0].span.unknown("phrase", other, ["prefix", "dwarf", "view", "overlap"])),
        }
    }
    for (name, mut register) in names.iter().zip(new) {
        register.texts.values_mut().for_each(|text| text.insert_str(0, prefix));
        define(&mut machine.registers, name, register)?;
    }
    if machine.registers.len() > MAX_REGISTERS || machine.views.len() > usize::from(u8::MAX) {
        return Err(names[0].span.fault(format!("a machine has at most {MAX_REGISTERS} registers")));
    }
    Ok(())
}

pub fn class(machine: &mut Machine, name: &Word, types: &[Word], registers: &[Word]) -> Checked<()> {
    let class = Class {
        types: types.iter().map(Type::parse).collect::<Checked<_>>()?,
        registers: settings::registers(machine, registers)?,
        span: name.span,
    };
    if let Some((word, _)) = types.iter().zip(&class.types).find(|(_, ty)| machine.class_of(**ty).is_some()) {
        return Err(word.span.fault(format!("another class already holds `{}`", word.text)));
    }
    if machine.classes.len() >= MAX_REGISTERS {
        return Err(name.span.fault(format!("a machine has at most {MAX_REGISTERS} classes")));
    }
    define(&mut machine.classes, name, class)
}

/// Gives one bit to each indivisible register that the allocator can hand out, whole or as a part.
pub fn assign_units(machine: &mut Machine) -> Checked<()> {
    for ty in [Type::I32, Type::F32, machine.pointer()] {
        let hint = if ty == Type::F32 { "; without a float unit, add it to the integer class" } else { "" };
        machine.class_of(ty).ok_or_else(|| machine.span.fault(format!("no class holds `{ty}`{hint}")))?;
    }
    let typed = machine.classes.values().filter(|class| !class.types.is_empty());
    let mut pending: Vec<_> = typed.flat_map(|class| class.registers.clone()).collect();
    let mut indivisible = std::collections::BTreeSet::new();
    while let Some(register) = pending.pop() {
        pending.extend(&machine.registers[register].parts);
        indivisible.extend(machine.registers[register].parts.is_empty().then_some(register));
    }
    if indivisible.len() > MAX_UNITS {
        return Err(machine.span.fault(format!("the classes hold more than {MAX_UNITS} registers; leave some out")));
    }
    for (unit, register) in indivisible.into_iter().enumerate() {
        machine.registers[register].units = 1 << unit;
    }
    for register in 0..machine.registers.len() {
        let of_parts =
            machine.registers[register].parts.iter().fold(0, |all, &part| all | machine.registers[part].units);
        machine.registers[register].units |= of_parts;
    }
    Ok(())
}

fn scope_of(params: &[String]) -> Scope {
    let mut scope = Scope::new(Expr::Variable("bits".into()));
    scope.variables.extend(params.iter().map(|param| (param.clone(), Kind::Number)));
    scope
}

pub fn function(machine: &mut Machine, name: &Word, params: &[Word], body: &Term) -> Checked<()> {
    let mut distinct = IndexMap::from([("bits".to_owned(), ())]);
    params.iter().try_for_each(|param| define(&mut distinct, param, ()))?;
    let params: Vec<_> = params.iter().map(|param| param.text.clone()).collect();
    let body = scope_of(&params).expr(machine, body)?;
    define(&mut machine.functions, name, Function { params, body, range: None, has_holes: false })
}

pub fn immediate(machine: &mut Machine, name: &Word, range: &Term, guard: Option<&Term>) -> Checked<()> {
    let number = |term: &Term| {
        let value = Scope::new(Expr::Number(64)).expr(machine, term)?.evaluate(machine, &|_| None);
        value.ok_or_else(|| term.span.fault("expected a number"))
    };
    let width = |term: &Term| match number(term)? {
        bits @ 1..=63 => Ok(bits),
        _ => Err(term.span.fault("a width is between 1 and 63")),
    };
    let expected = || range.span.fault("expected `signed(BITS)`, `unsigned(BITS)`, `range(LOW, HIGH)` or `any`");
    let (low, high) = match &range.kind {
        TermKind::Name(any) if any.text == "any" => (i64::MIN, i64::MAX),
        TermKind::Apply(kind, args) => match (kind.text.as_str(), args.as_slice()) {
            ("signed", [bits]) => (-1 << (width(bits)? - 1), !(-1 << (width(bits)? - 1))),
            ("unsigned", [bits]) => (0, !(-1 << width(bits)?)),
            ("range", [low, high]) => (number(low)?, number(high)?),
            _ => return Err(expected()),
        },
        _ => return Err(expected()),
    };
    let params = vec!["n".to_owned()];
    let bound =
        |op: &str, limit| Expr::Binary(op.into(), Expr::Variable("n".into()).into(), Expr::Number(limit).into());
    let mut tests =
        if (low, high) == (i64::MIN, i64::MAX) { vec![] } else { vec![bound(">=", low), bound("<=", high)] };
    tests.extend(guard.map(|guard| scope_of(&params).expr(machine, guard)).transpose()?);
    let body =
        tests.into_iter().reduce(|a, b| Expr::Binary("&&".into(), a.into(), b.into())).unwrap_or(Expr::Number(1));
    define(
        &mut machine.functions,
        name,
        Function { params, body, range: Some((low, high)), has_holes: guard.is_some() },
    )
}

pub fn condition(machine: &mut Machine, name: &Word, members: &[Word]) -> Checked<()> {
    define(&mut machine.conditions, name, members.iter().map(|member| member.text.clone()).collect())
}

pub fn fact(machine: &mut Machine, name: &Word, operators: &[Word]) -> Checked<()> {
    let find = |word: &Word| {
        let unknown = || word.span.unknown("operator", &word.text, machine.operators.keys());
        machine.operators.get_index_of(&word.text).ok_or_else(unknown)
    };
    let operators = operators.iter().map(find).collect::<Checked<_>>()?;
    if machine.facts.len() >= 8 {
        return Err(name.span.fault("a machine has at most 8 facts"));
    }
    define(&mut machine.facts, name, operators)
}
