//! Completeness. The selector can put any operand in a register, so by induction every tree has a
//! cover if every operator has one on operands about which nothing is known: a *general* cover.
//! An operator without one needs an expansion that always applies and that ends in operators with one.

use indexmap::IndexSet;

use crate::machine::expr::Expr;
use crate::machine::model::{GoalId, Machine, Pattern, PatternKind, REG, Rewrite, RewriteKind, Rule, STMT, Tree};
use crate::machine::operators::{OpId, Type};
use crate::machine::source::Fault;

/// The least cost of each nonterminal.
type Costs = Vec<Option<u32>>;

fn close_over_chains(machine: &Machine, ty: Type, mut costs: Costs) -> Costs {
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for rule in machine.rules.iter().filter(|rule| rule.guards.is_empty() && rule.pattern.ty == ty) {
            if let PatternKind::Goal(_, from) = rule.pattern.kind {
                let cost = costs[from].map(|cost| cost + rule.cost);
                changed |= offer(&mut costs, rule.goal, cost);
            }
        }
    }
    costs
}

fn offer(costs: &mut Costs, goal: GoalId, cost: Option<u32>) -> bool {
    let better = cost.is_some_and(|cost| costs[goal].is_none_or(|known| cost < known));
    if better {
        costs[goal] = cost;
    }
    better
}

/// What a nonterminal costs for a value that is already in a register.
fn from_register(machine: &Machine, ty: Type, goal: GoalId) -> Option<u32> {
    let mut costs = vec![None; machine.goals.len()];
    costs[REG] = Some(0);
    close_over_chains(machine, ty, costs)[goal]
}

/// Whether a node that matches the rule can end as a `reg` or `stmt`, and at what cost.
fn finished(machine: &Machine, rule: &Rule, cost: u32) -> Option<u32> {
    let mut costs = vec![None; machine.goals.len()];
    costs[rule.goal] = Some(cost);
    let costs = close_over_chains(machine, machine.result_type(&rule.pattern), costs);
    costs[REG].or(costs[STMT])
}

fn operand_cost(machine: &Machine, operand: &Pattern) -> Option<u32> {
    if let PatternKind::Goal(_, goal) = operand.kind { from_register(machine, operand.ty, goal) } else { None }
}

/// The cost of the operator's cheapest general cover.
pub fn general_cost(machine: &Machine, op: OpId, ty: Type) -> Option<u32> {
    let cost = |rule: &Rule| match &rule.pattern.kind {
        PatternKind::Apply(root, kids) if *root == op => {
            let operands: u32 = kids.iter().map(|kid| operand_cost(machine, kid)).sum::<Option<_>>()?;
            finished(machine, rule, rule.cost + operands)
        }
        PatternKind::Leaf(_, root) if *root == op => finished(machine, rule, rule.cost),
        PatternKind::Constant(..) if machine.operators[op].name == "const" => finished(machine, rule, rule.cost),
        _ => None,
    };
    machine.rules.iter().filter(|rule| rule.pattern.ty == ty && rule.guards.is_empty()).filter_map(cost).min()
}

fn root(pattern: &Pattern) -> Option<(OpId, Type)> {
    if let PatternKind::Apply(op, _) = pattern.kind { Some((op, pattern.ty)) } else { None }
}

pub fn always_applies(rewrite: &Rewrite) -> bool {
    let operands = &rewrite.pattern.walk()[1..];
    let names: IndexSet<_> = operands
        .iter()
        .filter_map(|node| if let PatternKind::Value(name) = &node.kind { Some(name) } else { None })
        .collect();
    rewrite.kind != RewriteKind::Keep && rewrite.guards.is_empty() && names.len() == operands.len()
}

/// Keeps the fallbacks of operators that have no general cover, behind the rules that cover them for some constants.
pub fn choose_fallbacks(machine: &mut Machine) {
    let (own, fallbacks): (Vec<_>, Vec<_>) =
        machine.rewrites.iter().cloned().partition(|rewrite| rewrite.kind == RewriteKind::Expand);
    let lacks_cover = |pattern: &Pattern| root(pattern).is_some_and(|(op, ty)| general_cost(machine, op, ty).is_none());
    let partial = machine.rules.iter().filter(|rule| lacks_cover(&rule.pattern)).filter_map(|rule| keep(machine, rule));
    let needed = fallbacks.into_iter().filter(|fallback| lacks_cover(&fallback.pattern));
    let mut settled = IndexSet::new();
    let mut chosen = Vec::new();
    for rewrite in own.into_iter().chain(partial).chain(needed) {
        if rewrite.kind == RewriteKind::Expand || !settled.contains(&root(&rewrite.pattern)) {
            settled.extend(always_applies(&rewrite).then(|| root(&rewrite.pattern)));
            chosen.push(rewrite);
        }
    }
    machine.rewrites = chosen;
}

/// The rewrite that leaves alone what this rule covers, if that can be told from the constants among its operands.
fn keep(machine: &Machine, rule: &Rule) -> Option<Rewrite> {
    let PatternKind::Apply(op, kids) = &rule.pattern.kind else { return None };
    let operand = |kid: &Pattern| match &kid.kind {
        PatternKind::Literal(_) | PatternKind::Constant(..) => Some(kid.clone()),
        PatternKind::Goal(name, _) => {
            operand_cost(machine, kid).map(|_| Pattern { kind: PatternKind::Value(name.clone()), ty: kid.ty })
        }
        _ => None,
    };
    let pattern = Pattern {
        kind: PatternKind::Apply(*op, kids.iter().map(operand).collect::<Option<_>>()?),
        ty: rule.pattern.ty,
    };
    (finished(machine, rule, 0).is_some() && !rule.guards.iter().any(Expr::asks_facts)).then(|| Rewrite {
        kind: RewriteKind::Keep,
        pattern,
        guards: rule.guards.clone(),
        steps: Vec::new(),
        span: rule.span,
        text: rule.text.clone(),
    })
}

fn made(tree: &Tree, operators: &mut IndexSet<(OpId, Type)>) {
    if let Tree::Apply(op, ty, _) = tree {
        operators.insert((*op, *ty));
    }
    if let Tree::Apply(_, _, args) | Tree::Call(_, _, args) = tree {
        args.iter().for_each(|arg| made(arg, operators));
    }
}

fn makes(rewrite: &Rewrite) -> IndexSet<(OpId, Type)> {
    let mut operators = IndexSet::new();
    rewrite.steps.iter().for_each(|step| made(&step.1, &mut operators));
    operators
}

pub fn check(machine: &Machine) -> Vec<Fault> {
    let general =
        |key| machine.rewrites.iter().find(|rewrite| always_applies(rewrite) && root(&rewrite.pattern) == Some(key));
    let by_expansions: IndexSet<_> = machine.rewrites.iter().flat_map(makes).collect();
    let mut faults = Vec::new();
    for (op, operator) in machine.operators.values().enumerate() {
        for ty in operator.types(machine.pointer()) {
            let of_halves = ["pair", "low", "high"].contains(&operator.name.as_str());
            let by_engine = machine.class_of(ty).is_none() && (of_halves || operator.name == "const");
            let never_made = of_halves && !by_expansions.contains(&(op, ty));
            if by_engine || never_made || operator.is("early") || operator.is("optional") || operator.name == "slot" {
                continue;
            }
            match general((op, ty)) {
                None if general_cost(machine, op, ty).is_none() => faults.push(uncovered(machine, op, ty)),
                Some(rewrite) => {
                    let (mut reached, mut next) = (makes(rewrite), 0);
                    while let Some(&key) = reached.get_index(next) {
                        reached.extend(general(key).map(makes).unwrap_or_default());
                        next += 1;
                    }
                    if reached.contains(&(op, ty)) {
                        let name = operator.spelt(ty);
                        faults.push(
                            rewrite
                                .span
                                .fault(format!("this expansion loops: it leads back to `{name}`, which needs a rule")),
                        );
                    }
                }
                None => {}
            }
        }
    }
    faults
}

/// The fault that shows the smallest tree with no cover.
fn uncovered(machine: &Machine, op: OpId, ty: Type) -> Fault {
    let operator = &machine.operators[op];
    let operands: Vec<_> = ('a'..).zip(&operator.operands).map(|(name, _)| format!("{name}: reg")).collect();
    let tree = match operator.name.as_str() {
        "const" => format!("c: const.{ty}"),
        "addr" => "s: symbol".into(),
        name if operator.is("leaf") => format!("s: {name}"),
        _ => format!("{}({})", operator.spelt(ty), operands.join(", ")),
    };
    let near = machine.rules.iter().find(|rule| root(&rule.pattern) == Some((op, ty))).map(|rule| rule.span);
    let goal = if operator.result.resolve(ty, machine.pointer()) == Type::Void { "stmt" } else { "reg" };
    let meaning = &operator.meaning;
    let advice = match operator.name.as_str() {
        "vastart" | "vaarg" => format!("expand {}(list) => …", operator.spelt(ty)),
        _ => format!("{goal}: {tree} => …"),
    };
    near.unwrap_or(machine.span)
        .fault(format!("no rule covers the tree `{tree}`. {meaning} Add `{advice}` with no condition"))
}
