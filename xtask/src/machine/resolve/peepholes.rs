//! Peepholes and hooks: the rules that run after register allocation, on operands and not on trees.

use super::steps::{Body, condition_member, describe, kind_of_param};
use crate::machine::expr::{Expr, Scope};
use crate::machine::model::{Hook, Kind, Machine, OperandPattern, Param, Peephole};
use crate::machine::source::Checked;
use crate::machine::syntax::{Action, StepKind, Term, TermKind, Word};

/// Each verb with its operands: `w` is a register of the hook's class that it writes and `r` one that it
/// reads, `W` and `R` the same for a pointer, `n` a number and `l` a label.
pub const VERBS: [(&str, &str); 10] = [
    ("copy", "wr"),
    ("spill", "rRn"),
    ("reload", "wRn"),
    ("push", "r"),
    ("pop", "w"),
    ("offset", "WRn"),
    ("allocate", "n"),
    ("jump", "l"),
    ("jump_far", "l"),
    ("return", ""),
];

struct Binder<'a> {
    machine: &'a Machine,
    scope: Scope,
    guards: Vec<Expr>,
}

impl<'a> Binder<'a> {
    fn new(machine: &'a Machine) -> Binder<'a> {
        let scope = Scope { allocated: true, ..Scope::new(Expr::Number(machine.pointer().bits())) };
        Binder { machine, scope, guards: Vec::new() }
    }

    fn operands(&mut self, name: &Word, kinds: &[Kind], args: &[Term]) -> Checked<Vec<OperandPattern>> {
        if kinds.len() != args.len() {
            return Err(name.span.fault(format!("`{}` has {} operands, not {}", name.text, kinds.len(), args.len())));
        }
        kinds.iter().zip(args).map(|(&kind, arg)| self.operand(kind, arg)).collect()
    }

    fn of_params(&mut self, name: &Word, params: &[Param], args: &[Term]) -> Checked<Vec<OperandPattern>> {
        let kinds: Vec<_> = params.iter().map(|param| kind_of_param(self.machine, param.kind)).collect();
        self.operands(name, &kinds, args)
    }

    fn operand(&mut self, kind: Kind, term: &Term) -> Checked<OperandPattern> {
        let machine = self.machine;
        let mismatch = || term.span.fault(format!("this operand is {}", describe(machine, kind)));
        match (&term.kind, kind) {
            (TermKind::Number(number), Kind::Number) => Ok(OperandPattern::Number(*number)),
            (TermKind::Binding(name, imm), Kind::Number) => {
                let known = machine.functions.get_full(&imm.text).filter(|entry| entry.2.range.is_some());
                let imm = known.ok_or_else(|| imm.span.unknown("immediate", &imm.text, machine.functions.keys()))?.0;
                self.guards.push(self.scope.call(imm, vec![Expr::Variable(name.text.clone())]));
                self.variable(name, kind)
            }
            (TermKind::Apply(name, args), Kind::Mode(mode)) => {
                let own = || machine.forms.iter().enumerate().filter(|(_, (_, form))| form.mode == mode);
                let known = own().find(|(_, (own, _))| **own == name.text);
                let (index, (_, form)) =
                    known.ok_or_else(|| name.span.unknown("form", &name.text, own().map(|entry| entry.1.0)))?;
                Ok(OperandPattern::Form(index, self.of_params(name, &form.params, args)?))
            }
            (TermKind::Name(name), _) => {
                match (condition_member(machine, name)?, machine.registers.get_index_of(&name.text)) {
                    (Some((condition, member)), _) if kind == Kind::Condition(condition) => {
                        Ok(OperandPattern::Condition(condition, member))
                    }
                    (Some(_), _) => Err(mismatch()),
                    (_, Some(register)) if matches!(kind, Kind::Register(_)) => Ok(OperandPattern::Register(register)),
                    _ => self.variable(name, kind),
                }
            }
            _ => Err(mismatch()),
        }
    }

    fn variable(&mut self, name: &Word, kind: Kind) -> Checked<OperandPattern> {
        match self.scope.variables.get(&name.text) {
            Some(&known) if known != kind => {
                let (known, kind) = (describe(self.machine, known), describe(self.machine, kind));
                return Err(name.span.fault(format!("`{}` stands for both {known} and {kind}", name.text)));
            }
            Some(_) => {}
            None => super::declarations::define(&mut self.scope.variables, name, kind)?,
        }
        Ok(OperandPattern::Variable(name.text.clone(), kind))
    }

    fn finish(mut self, action: &Action) -> Checked<(Scope, Vec<Expr>)> {
        self.guards.extend(action.guard.as_ref().map(|guard| self.scope.expr(self.machine, guard)).transpose()?);
        Ok((self.scope, self.guards))
    }
}

fn application(term: &Term) -> Checked<(&Word, &[Term])> {
    match &term.kind {
        TermKind::Apply(name, args) => Ok((name, args)),
        _ => Err(term.span.fault("expected a name with operands in parentheses")),
    }
}

pub fn peephole(machine: &mut Machine, action: &Action) -> Checked<()> {
    let mut binder = Binder::new(machine);
    let mut window = Vec::new();
    for term in &action.patterns {
        let (name, args) = application(term)?;
        let unknown = || name.span.unknown("instruction", &name.text, machine.instructions.keys());
        let (index, _, instruction) = machine.instructions.get_full(&name.text).ok_or_else(unknown)?;
        window.push((index, binder.of_params(name, &instruction.params, args)?));
    }
    if action.steps.iter().any(|step| matches!(step.kind, StepKind::Inline(_))) {
        return Err(action.span.fault("a peephole gives named instructions, which say what they read and write"));
    }
    let (scope, guards) = binder.finish(action)?;
    let mut body = Body::new(machine, scope, guards);
    let (steps, guards) = (body.steps(&action.steps)?.0, body.guards);
    let text = format!("peephole {}", action.patterns.iter().map(Term::to_string).collect::<Vec<_>>().join("; "));
    machine.peepholes.push(Peephole { window, guards, steps, span: action.span, text });
    Ok(())
}

pub fn hook(machine: &mut Machine, verb: Option<&Word>, action: &Action) -> Checked<()> {
    let (head, args) = application(&action.patterns[0])?;
    let word = verb.unwrap_or(head);
    let known = VERBS.iter().find(|entry| entry.0 == word.text);
    let &(name, letters) = known.ok_or_else(|| word.span.unknown("hook", &word.text, VERBS.map(|entry| entry.0)))?;
    if letters.contains(['r', 'w']) != verb.is_some() || action.patterns.len() > 1 {
        let class = if verb.is_some() { "" } else { " CLASS" };
        return Err(word.span.fault(format!("write this as `to {name}{class}(…) => …`")));
    }
    let unknown = || head.span.unknown("class", &head.text, machine.classes.keys());
    let class = verb.map(|_| machine.classes.get_index_of(&head.text).ok_or_else(unknown)).transpose()?;
    let pointers = machine.class_of(machine.pointer()).unwrap_or_default();
    let kind = |letter| match letter {
        'n' => Kind::Number,
        'l' => Kind::Label,
        'R' | 'W' => Kind::Register(pointers),
        _ => Kind::Register(class.unwrap_or(pointers)),
    };
    let mut binder = Binder::new(machine);
    let operands = binder.operands(word, &letters.chars().map(kind).collect::<Vec<_>>(), args)?;
    let (scope, guards) = binder.finish(action)?;
    let written = args.first().filter(|_| letters.starts_with(['w', 'W'])).map(Term::to_string).into_iter().collect();
    let mut body = Body { written, touches_memory: true, ..Body::new(machine, scope, guards) };
    let (steps, mut guards) = (body.steps(&action.steps)?.0, body.guards);
    guards.retain(|guard| !takes_any_offset(machine, guard));
    let text = format!("to {}{}", verb.map_or(String::new(), |verb| format!("{} ", verb.text)), action.patterns[0]);
    machine.hooks.push(Hook { verb: name, class, operands, guards, steps, span: action.span, text });
    Ok(())
}

/// Frames are smaller than 2 GiB, so an immediate that takes every 32-bit number is no condition on an offset.
fn takes_any_offset(machine: &Machine, guard: &Expr) -> bool {
    let Expr::Call(index, args) = guard else { return false };
    let function = &machine.functions[*index];
    let is_wide = function.range.is_some_and(|(low, high)| low <= i32::MIN.into() && high >= i32::MAX.into());
    is_wide && !function.has_holes && matches!(args[0], Expr::Variable(_))
}
