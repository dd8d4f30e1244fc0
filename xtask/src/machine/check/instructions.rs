//! Whether each instruction can be given registers and printed, and each rule and hook does the job that the engine
//! relies on.

use indexmap::IndexSet;

use super::registers::frame_base;
use crate::machine::expr::Expr;
use crate::machine::model::{
    self, ClassId, Hook, Instruction, Machine, Operand, OperandPattern, Param, ParamKind, Piece, RegId, Role, Rule,
    STMT, Steps,
};
use crate::machine::source::{Fault, Span};

/// With the fields of their forms, the operands of one instruction are counted in a byte.
const MAX_PARAMS: usize = 12;

pub fn check(machine: &Machine) -> Vec<Fault> {
    let declared = |kind, name: &String| machine.declarations.get(&(kind, name.clone())).copied();
    let mut faults = Vec::new();
    let mut complain = |span: Span, message: Option<String>| faults.extend(message.map(|message| span.fault(message)));
    for (name, form) in &machine.forms {
        complain(declared("form", name).unwrap_or(machine.span), operands(machine, &form.params, &form.text));
    }
    let rules = machine.rules.iter().map(|it| (it.span, &it.steps));
    let hooks = machine.hooks.iter().map(|it| (it.span, &it.steps));
    let mut seen = IndexSet::new();
    for (span, steps) in rules.chain(hooks).chain(machine.peepholes.iter().map(|it| (it.span, &it.steps))) {
        for (index, _) in model::emitted(steps).into_iter().filter(|it| seen.insert(it.0)) {
            let span = declared("instruction", &machine.instructions.keys()[index]).unwrap_or(span);
            complain(span, instruction(machine, &machine.instructions[index]));
        }
        let asks_facts = numbers(steps).any(Expr::asks_facts);
        complain(span, asks_facts.then(|| "a fact can be asked for only after `if`".into()));
    }
    machine.rules.iter().for_each(|it| complain(it.span, rule(machine, it)));
    machine.hooks.iter().for_each(|it| complain(it.span, hook(machine, it)));
    faults
}

fn parts(steps: &Steps<Operand>) -> impl Iterator<Item = &Operand> {
    steps.iter().flat_map(|step| step.1.walk())
}

fn numbers(steps: &Steps<Operand>) -> impl Iterator<Item = &Expr> {
    parts(steps)
        .filter_map(|part| if let Operand::Number(it) | Operand::Literal(it, _) = part { Some(it) } else { None })
}

fn choices(machine: &Machine, kind: ParamKind) -> Vec<RegId> {
    match kind {
        ParamKind::Class(class) => machine.classes[class].registers.clone(),
        ParamKind::Fixed(register) => vec![register],
        _ => Vec::new(),
    }
}

fn operands(machine: &Machine, params: &[Param], text: &[Piece]) -> Option<String> {
    if params.len() > MAX_PARAMS {
        return Some(format!("an instruction or form has at most {MAX_PARAMS} operands"));
    }
    for (index, Param { name, role, kind }) in params.iter().enumerate() {
        if params[..index].iter().any(|other| other.name == *name) {
            return Some(format!("two operands are called `{name}`"));
        }
        let printed = text
            .iter()
            .filter_map(|it| if let Piece::Operand(at, view) = *it { (at == index).then_some(view) } else { None });
        let views: Vec<_> = printed.collect();
        if views.is_empty() && *role != Role::Use && choices(machine, *kind).len() > 1 {
            return Some(format!(
                "the text never writes `{name}`; print it as `{{{name}}}`, or give it a fixed register"
            ));
        }
        for &view in views.iter().filter(|&&view| view != 0 && !matches!(kind, ParamKind::Mode(_))) {
            let (choices, view_name) = (choices(machine, *kind), &machine.views[view]);
            if choices.is_empty() {
                return Some(format!("`{name}` is not a register, so it has no view `{view_name}`"));
            }
            if let Some(&register) = choices.iter().find(|&&it| !machine.registers[it].texts.contains_key(&view)) {
                return Some(format!(
                    "`{name}` may be `{}`, which has no view `{view_name}`",
                    machine.registers.keys()[register]
                ));
            }
        }
    }
    None
}

/// The most registers of the class that an operand can take, through the forms of its mode.
fn demand(machine: &Machine, kind: ParamKind, class: ClassId, outer: &[usize]) -> usize {
    match kind {
        ParamKind::Mode(mode) if !outer.contains(&mode) => {
            let outer = [outer, &[mode]].concat();
            let forms = machine.forms.values().filter(|form| form.mode == mode);
            forms
                .map(|form| form.params.iter().map(|it| demand(machine, it.kind, class, &outer)).sum())
                .max()
                .unwrap_or(0)
        }
        _ => {
            let (choices, within) = (choices(machine, kind), &machine.classes[class].registers);
            usize::from(matches!(kind, ParamKind::Class(_)) && choices.iter().all(|it| within.contains(it)))
        }
    }
}

fn instruction(machine: &Machine, instruction: &Instruction) -> Option<String> {
    let Instruction { params, text, clobbers, range, size, .. } = instruction;
    if let Some(message) = operands(machine, params, text) {
        return Some(message);
    }
    match range {
        Some(_) if !machine.settings.has("machine", "instruction size N") => {
            return Some("a `range` needs `instruction size N` in the `machine` section".into());
        }
        Some(_) if params.iter().all(|it| !matches!(it.kind, ParamKind::Label | ParamKind::Mode(_))) => {
            return Some("only an instruction with a label has a `range`".into());
        }
        Some(range) if *range < 16 * size => return Some("this `range` is too short to go round a jump".into()),
        _ => {}
    }
    let fixed = |roles: &[Role]| {
        let params = params.iter().filter(|param| roles.contains(&param.role));
        params
            .filter_map(|it| if let ParamKind::Fixed(register) = it.kind { Some(register) } else { None })
            .collect::<Vec<_>>()
    };
    let reading = [Role::Use, Role::InOut, Role::EarlyOut, Role::Temp];
    let writing = [Role::Out, Role::InOut, Role::EarlyOut, Role::Temp];
    let of_frame: Vec<_> =
        machine.settings.registers("frame", "frame pointer REG").iter().copied().chain(frame_base(machine)).collect();
    for roles in [reading, writing] {
        let fixed = fixed(&roles);
        if let Some((_, &register)) = fixed.iter().enumerate().find(|&(at, it)| fixed[..at].contains(it)) {
            return Some(format!("two operands need `{}` at once", machine.registers.keys()[register]));
        }
        if let Some(&register) =
            fixed.iter().chain(clobbers).find(|it| of_frame.contains(it) && machine.registers[**it].units != 0)
        {
            let name = &machine.registers.keys()[register];
            return Some(format!("`{name}` may hold the frame's address, so no instruction can claim it"));
        }
        let taken = [&fixed[..], clobbers, &of_frame].concat();
        for (index, (name, class)) in machine.classes.iter().enumerate() {
            let counted = params.iter().filter(|param| roles.contains(&param.role));
            let needed: usize = counted.map(|param| demand(machine, param.kind, index, &[])).sum();
            let free = class.registers.iter().filter(|&&it| !super::registers::overlaps(machine, it, &taken)).count();
            // A class of reserved registers is for hooks, which choose their own.
            if needed > free && class.registers.iter().any(|&it| machine.registers[it].units != 0) {
                return Some(format!(
                    "this needs {needed} registers of `{name}` at once, and only {free} are sure to be free"
                ));
            }
        }
    }
    None
}

fn uses(mut parts: impl Iterator<Item = impl std::borrow::Borrow<Operand>>, name: &str) -> bool {
    parts.any(|part| matches!(part.borrow(), Operand::Variable(own) if own == name))
}

fn rule(machine: &Machine, rule: &Rule) -> Option<String> {
    let emitted = model::emitted(&rule.steps);
    let is_reserved =
        |&class: &ClassId| machine.classes[class].registers.iter().any(|&it| machine.registers[it].units == 0);
    let params = emitted.iter().flat_map(|it| machine.instructions[it.0].params.iter().zip(it.1));
    for (param, _) in params.filter(|entry| !matches!(entry.1, Operand::Register(_))) {
        if matches!(param.kind, ParamKind::Class(class) if is_reserved(&class)) {
            return Some(format!("the allocator has no registers in the class of operand `{}`", param.name));
        }
    }
    let operator = &machine.operators[machine.root(&rule.pattern).filter(|_| rule.goal == STMT)?].name;
    let implied = match operator.as_str() {
        "branch" => "target",
        "table" => "cases",
        _ => "",
    };
    match emitted.last() {
        None if operator == "fence" => None,
        None => Some(format!("a rule for `{operator}` has to emit an instruction")),
        _ if rule.pattern.walk().iter().any(|node| node.name() == Some(implied)) => {
            Some(format!("`{implied}` has a meaning of its own in a rule for `{operator}`"))
        }
        Some(last) if operator == "branch" && !uses(last.1.iter().flat_map(Operand::walk), implied) => {
            Some("the last instruction of a rule for `branch` has to use `target`".into())
        }
        _ if operator == "table" && !uses(parts(&rule.steps), implied) => {
            Some("a rule for `table` has to use `cases`".into())
        }
        _ => None,
    }
}

fn hook(machine: &Machine, hook: &Hook) -> Option<String> {
    let emitted: Vec<_> = model::emitted(&hook.steps).iter().map(|it| &machine.instructions[it.0]).collect();
    let conditions = || hook.guards.iter().flat_map(Expr::walk);
    let has_range =
        |hook: &Hook| model::emitted(&hook.steps).iter().any(|it| machine.instructions[it.0].range.is_some());
    if matches!(hook.verb, "copy" | "spill" | "reload" | "offset") && emitted.iter().any(|it| it.sets_flags) {
        return Some(format!(
            "`to {}` may come between a comparison and its use, so it cannot set the flags",
            hook.verb
        ));
    }
    if conditions().any(|part| matches!(part, Expr::Dead(_) | Expr::DeadFlags)) {
        return Some("only a peephole knows what is `dead`".into());
    }
    if hook.verb == "jump" && has_range(hook) && machine.hooks.iter().all(|other| other.verb != "jump_far") {
        return Some("this jump has a `range`, so add `to jump_far(target) => …` for beyond it".into());
    }
    if hook.verb == "jump_far" && !machine.hooks.iter().any(|other| other.verb == "jump" && has_range(other)) {
        return Some("this hook never applies: no `to jump` has a `range`".into());
    }
    if emitted.is_empty() && matches!(hook.verb, "jump" | "jump_far" | "return") {
        return Some(format!("`to {}` has to emit an instruction", hook.verb));
    }
    let names = hook
        .operands
        .iter()
        .filter_map(|it| if let OperandPattern::Variable(name, _) = it { Some(name) } else { None });
    let is_pinned = |name: &&String| {
        let is_about_it = |part: &Expr| match part {
            Expr::Variable(own) | Expr::Is(own, _) => own == *name,
            Expr::Same(left, right) => left == *name || right == *name,
            _ => false,
        };
        names.clone().filter(|other| other == name).count() > 1
            || conditions().chain(numbers(&hook.steps).flat_map(Expr::walk)).any(is_about_it)
    };
    // A class of one register can name it in the text.
    let is_only_choice = |name: &&String| {
        hook.class.is_some_and(|class| machine.classes[class].registers.len() == 1)
            && names.clone().next() == Some(name)
    };
    let ignored =
        names.clone().find(|name| !uses(parts(&hook.steps), name) && !is_pinned(name) && !is_only_choice(name));
    ignored.map(|name| format!("this hook ignores its operand `{name}`"))
}
