//! The right side of a rule, hook or peephole: instructions to emit, and operands to build for them.
//!
//! A number that goes to an operand of some immediate adds that immediate to the rule's guards, so
//! a rule never fires with a number that its instruction cannot encode.

use super::instructions::{self, only_cost};
use crate::machine::expr::{Expr, Scope};
use crate::machine::model::{ClassId, Instruction, Kind, Machine, Operand, Param, ParamKind, RegId, Role, Steps};
use crate::machine::parse::parse_placeholder;
use crate::machine::source::{Checked, Span};
use crate::machine::syntax::{Assembly, Step, StepKind, Term, TermKind, Word};

pub struct Body<'a> {
    pub machine: &'a mut Machine,
    pub scope: Scope,
    pub guards: Vec<Expr>,
    pub cost: u32,
    /// The class of the output `d` of assembly text in a rule.
    pub output: Option<ClassId>,
    /// The variables that assembly text in a hook writes.
    pub written: Vec<String>,
    /// The variables whose conditions are in the flags.
    pub in_flags: Vec<String>,
    /// Whether the pattern reads or writes memory, and so assembly text does.
    pub touches_memory: bool,
    pub last_sets_flags: bool,
}

impl<'a> Body<'a> {
    pub fn new(machine: &'a mut Machine, scope: Scope, guards: Vec<Expr>) -> Body<'a> {
        let (written, in_flags) = Default::default();
        Body {
            machine,
            scope,
            guards,
            cost: 0,
            output: None,
            written,
            in_flags,
            touches_memory: false,
            last_sets_flags: false,
        }
    }

    /// The steps, and what the last one yields.
    pub fn steps(&mut self, steps: &[Step]) -> Checked<(Steps<Operand>, Kind)> {
        let (mut resolved, mut last) = (Vec::new(), Kind::Nothing);
        for step in steps {
            let operand;
            (operand, last) = match &step.kind {
                StepKind::Inline(assembly) => self.inline(assembly)?,
                StepKind::Term(term, attributes) => {
                    self.cost += only_cost(attributes)?;
                    self.operand(term)?
                }
            };
            if let Some(name) = &step.binds {
                if matches!(last, Kind::Nothing | Kind::Number) {
                    return Err(name
                        .span
                        .fault("`let` names a register or an operand; for a number, declare a `function`"));
                }
                super::declarations::define(&mut self.scope.variables, name, last)?;
            }
            resolved.push((step.binds.as_ref().map(|name| name.text.clone()), operand));
        }
        self.drop_true_guards(steps.first().map_or(self.machine.span, span_of))?;
        Ok((resolved, last))
    }

    fn drop_true_guards(&mut self, span: Span) -> Checked<()> {
        let mut kept = Vec::new();
        for guard in std::mem::take(&mut self.guards) {
            match guard.evaluate(self.machine, &|_| None) {
                Some(0) => {
                    return Err(
                        span.fault("this never applies: its condition is false, or a number does not fit its operand")
                    );
                }
                None if !kept.contains(&guard) => kept.push(guard),
                _ => {}
            }
        }
        self.guards = kept;
        Ok(())
    }

    fn operand(&mut self, term: &Term) -> Checked<(Operand, Kind)> {
        let machine = &*self.machine;
        match &term.kind {
            TermKind::Name(word) => {
                if let Some(&kind) = self.scope.variables.get(&word.text).filter(|&&kind| kind != Kind::Number) {
                    return Ok((Operand::Variable(word.text.clone()), kind));
                }
                if let Some((condition, member)) = condition_member(machine, word)? {
                    return Ok((Operand::Condition(condition, member), Kind::Condition(condition)));
                }
                let register = machine.registers.get_index_of(&word.text);
                if let Some(register) = register.filter(|_| !self.scope.variables.contains_key(&word.text)) {
                    if machine.registers[register].units != 0 {
                        return Err(word.span.fault(format!(
                            "the allocator hands out `{0}`; ask for it with an operand `x: {0}`",
                            word.text
                        )));
                    }
                    return Ok((Operand::Register(register), Kind::Reserved(class_of_register(machine, register))));
                }
            }
            TermKind::Apply(word, args) => match (word.text.as_str(), &args[..]) {
                (name, _) if machine.instructions.contains_key(name) => return self.emit(word, args),
                (name, _) if machine.forms.contains_key(name) => return self.form(word, args),
                ("opposite", [arg]) => match self.operand(arg)? {
                    (operand, kind @ Kind::Condition(_)) => return Ok((Operand::Opposite(operand.into()), kind)),
                    _ => return Err(arg.span.fault("only a condition has an opposite")),
                },
                ("literal", [arg]) => {
                    let bits = self.scope.bits.evaluate(machine, &|_| None).unwrap_or(64);
                    return Ok((Operand::Literal(self.scope.expr(machine, arg)?, bits / 8), Kind::Symbol));
                }
                (name, _) if !Scope::is_function(machine, name) => {
                    let known = machine.instructions.keys().chain(machine.forms.keys()).chain(machine.functions.keys());
                    return Err(word.span.unknown("instruction", name, known));
                }
                _ => {}
            },
            _ => {}
        }
        Ok((Operand::Number(self.scope.expr(machine, term)?), Kind::Number))
    }

    fn form(&mut self, word: &Word, args: &[Term]) -> Checked<(Operand, Kind)> {
        let index = self.machine.forms.get_index_of(&word.text).unwrap_or_default();
        let form = &self.machine.forms[index];
        let (params, mode) = (form.params.clone(), form.mode);
        self.cost += form.cost;
        Ok((Operand::Form(index, self.arguments(word, &params, args)?), Kind::Mode(mode)))
    }

    fn emit(&mut self, word: &Word, args: &[Term]) -> Checked<(Operand, Kind)> {
        let index = self.machine.instructions.get_index_of(&word.text).unwrap_or_default();
        let operands = self.arguments(word, &self.machine.instructions[index].params.clone(), args)?;
        Ok(self.emitted(index, operands))
    }

    fn emitted(&mut self, index: usize, operands: Vec<Operand>) -> (Operand, Kind) {
        let instruction = &self.machine.instructions[index];
        self.cost += instruction.cost;
        self.last_sets_flags = instruction.sets_flags;
        let output = instruction.params.iter().find(|param| !matches!(param.role, Role::Use | Role::Temp));
        (Operand::Emit(index, operands), output.map_or(Kind::Nothing, |param| kind_of_param(self.machine, param.kind)))
    }

    /// Before allocation, outputs and temporaries are new registers and are not written as arguments.
    fn arguments(&mut self, word: &Word, params: &[Param], args: &[Term]) -> Checked<Vec<Operand>> {
        let allocated = self.scope.allocated;
        let is_given = |param: &&Param| allocated || matches!(param.role, Role::Use | Role::InOut);
        let names: Vec<_> = params.iter().filter(is_given).map(|param| param.name.as_str()).collect();
        if names.len() != args.len() {
            let (count, names, given) = (names.len(), names.join(", "), args.len());
            return Err(word.span.fault(format!("`{}` takes {count} operands here ({names}), not {given}", word.text)));
        }
        let mut args = args.iter();
        let argument = |param: &Param| match is_given(&param).then(|| args.next()).flatten() {
            Some(arg) => self.argument(param, arg),
            None => Ok(Operand::Fresh),
        };
        params.iter().map(argument).collect()
    }

    fn argument(&mut self, param: &Param, arg: &Term) -> Checked<Operand> {
        let (operand, found) = self.operand(arg)?;
        let (machine, wanted) = (&*self.machine, kind_of_param(self.machine, param.kind));
        let fits = match (wanted, found) {
            (Kind::Register(_), Kind::Reserved(_)) if param.role == Role::InOut && !self.scope.allocated => false,
            (Kind::Register(a), Kind::Register(b) | Kind::Reserved(b)) => a == b || machine.classes[b].types.is_empty(),
            _ => wanted == found,
        };
        if !fits {
            let (wanted, found) = (describe(machine, wanted), describe(machine, found));
            return Err(arg.span.fault(format!("operand `{}` must be {wanted}, but this is {found}", param.name)));
        }
        if let (ParamKind::Number(Some(imm)), Operand::Number(number)) = (param.kind, &operand) {
            self.guards.push(self.scope.call(imm, vec![number.clone()]));
        } else if let ParamKind::Number(Some(_)) = param.kind {
            return Err(arg.span.fault("this number's range is unknown"));
        }
        Ok(operand)
    }

    /// Assembly text in place of an instruction's name: an instruction whose operands are its placeholders.
    fn inline(&mut self, assembly: &Assembly) -> Checked<(Operand, Kind)> {
        let mut instruction = Instruction { touches_memory: self.touches_memory, ..Instruction::default() };
        let (mut temps, mut tied, mut early) = (Vec::new(), None, assembly.lines.len() > 1);
        for (keyword, words) in instructions::attributes(self.machine, assembly, &mut instruction)? {
            match words {
                _ if self.scope.allocated => return Err(keyword.span.fault("registers are already assigned here")),
                [name, class] => temps.push((name.text.clone(), instructions::param_kind(self.machine, class)?)),
                [name] => tied = Some(name),
                _ => early = true,
            }
        }
        let mut names = indexmap::IndexSet::new();
        names.extend(tied.map(|word| word.text.clone()));
        instruction.text = instructions::lines(self.machine, assembly, &mut |name, _| {
            let name = tied.filter(|_| name == "d").map_or(name, |word| &word.text);
            Ok(names.insert_full(name.to_owned()).0)
        })?;
        let (span, mut operands) = (assembly.lines[0].span, Vec::new());
        for name in names {
            let (role, kind, operand) = if let Some(temp) = temps.iter().find(|temp| temp.0 == name) {
                (Role::Temp, temp.1, Operand::Fresh)
            } else if let Some(class) = self.output.filter(|_| name == "d" && !self.scope.variables.contains_key("d")) {
                (if early { Role::EarlyOut } else { Role::Out }, ParamKind::Class(class), Operand::Fresh)
            } else {
                let (operand, kind) = self.operand(&parse_placeholder(&name, span)?)?;
                let role = match kind {
                    Kind::Register(_) if tied.is_some_and(|word| word.text == name) => Role::InOut,
                    _ if tied.is_some_and(|word| word.text == name) => {
                        return Err(span.fault("only a register can be tied"));
                    }
                    _ if self.written.contains(&name) => Role::Out,
                    _ => Role::Use,
                };
                instruction.reads_flags |=
                    self.in_flags.iter().any(|own| name == *own || name == format!("opposite({own})"));
                (role, param_of_kind(kind).ok_or_else(|| span.fault(format!("`{name}` has no text")))?, operand)
            };
            instruction.params.push(Param { name, role, kind });
            operands.push(operand);
        }
        let known = &mut self.machine.instructions;
        let twin = known
            .iter()
            .position(|(name, other)| name.starts_with(|c: char| c.is_ascii_digit()) && *other == instruction);
        let index = twin.unwrap_or_else(|| known.insert_full(known.len().to_string(), instruction).0);
        Ok(self.emitted(index, operands))
    }
}

fn span_of(step: &Step) -> Span {
    match &step.kind {
        StepKind::Term(term, _) => term.span,
        StepKind::Inline(assembly) => assembly.lines[0].span,
    }
}

/// The condition and member that a word such as `cc.ge` names.
pub fn condition_member(machine: &Machine, word: &Word) -> Checked<Option<(usize, usize)>> {
    let (name, Some(member)) = word.split() else { return Ok(None) };
    let known = machine.conditions.get_full(name);
    let (condition, _, members) =
        known.ok_or_else(|| word.span.unknown("condition", name, machine.conditions.keys()))?;
    let position = members.iter().position(|own| own == member);
    Ok(Some((condition, position.ok_or_else(|| word.span.unknown("condition", member, members))?)))
}

/// The class with types that shares this register, or else the first that lists it, or else the pointers' class.
pub fn class_of_register(machine: &Machine, register: RegId) -> ClassId {
    let holders = machine.classes.values().enumerate().filter(|(_, class)| class.registers.contains(&register));
    let best = holders.min_by_key(|(_, class)| class.types.is_empty()).map(|(index, _)| index);
    best.or(machine.class_of(machine.pointer())).unwrap_or_default()
}

pub fn kind_of_param(machine: &Machine, kind: ParamKind) -> Kind {
    match kind {
        ParamKind::Class(class) => Kind::Register(class_of_register(machine, machine.classes[class].registers[0])),
        ParamKind::Fixed(register) => Kind::Register(class_of_register(machine, register)),
        ParamKind::Number(_) => Kind::Number,
        ParamKind::Symbol => Kind::Symbol,
        ParamKind::Label => Kind::Label,
        ParamKind::Mode(mode) => Kind::Mode(mode),
        ParamKind::Condition(condition) => Kind::Condition(condition),
    }
}

fn param_of_kind(kind: Kind) -> Option<ParamKind> {
    Some(match kind {
        Kind::Register(class) | Kind::Reserved(class) => ParamKind::Class(class),
        Kind::Number => ParamKind::Number(None),
        Kind::Symbol => ParamKind::Symbol,
        Kind::Label => ParamKind::Label,
        Kind::Mode(mode) => ParamKind::Mode(mode),
        Kind::Condition(condition) => ParamKind::Condition(condition),
        Kind::Value(_) | Kind::Nothing => return None,
    })
}

pub fn describe(machine: &Machine, kind: Kind) -> String {
    let class = |index| machine.classes.get_index(index).map_or("", |entry| entry.0);
    match kind {
        Kind::Register(index) => format!("a `{}` register", class(index)),
        Kind::Reserved(index) => format!("a `{}` register that may be a reserved one", class(index)),
        Kind::Number => "a number".into(),
        Kind::Symbol => "a symbol".into(),
        Kind::Label => "a label".into(),
        Kind::Mode(mode) => format!("a `{}` operand", machine.modes[mode]),
        Kind::Condition(index) => {
            format!("a `{}` condition", machine.conditions.get_index(index).map_or("", |entry| entry.0))
        }
        Kind::Value(ty) => format!("an {ty}"),
        Kind::Nothing => "nothing".into(),
    }
}
