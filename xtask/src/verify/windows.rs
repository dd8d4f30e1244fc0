//! Trees shaped from a peephole's window. Each instruction of it is traced to a rule that emits it, and the rule's
//! operands are matched against the window's, so that one name becomes one tree or one constant. Whether the
//! registers then fall as the window needs is left to the setting, and to many tries.

use indexmap::IndexMap;

use super::constants::Numbers;
use super::grow::{Given, Grower};
use crate::machine::expr::Expr;
use crate::machine::model::{Kind, Operand, OperandPattern, Pattern, PatternKind, Peephole, REG, Role, Rule, STMT};
use crate::machine::operators::Type;

struct Shaper<'a, 'g, 'm> {
    grower: &'a mut Grower<'g, 'm>,
    numbers: Numbers,
    /// What each register or other operand of the window holds so far.
    trees: IndexMap<String, Pattern>,
}

/// The names of the numbers among these operands.
pub fn unknowns<'a>(operands: impl IntoIterator<Item = &'a OperandPattern>, found: &mut Vec<(String, Type)>) {
    for operand in operands {
        match operand {
            OperandPattern::Variable(name, Kind::Number) if found.iter().all(|entry| entry.0 != *name) => {
                found.push((name.clone(), Type::I64))
            }
            OperandPattern::Form(_, fields) => unknowns(fields, found),
            _ => {}
        }
    }
}

/// Statements and values, in order.
pub fn shape(grower: &mut Grower<'_, '_>, peephole: &Peephole) -> Option<Vec<Pattern>> {
    let (grammar, machine) = (grower.grammar, grower.grammar.machine);
    let mut names = Vec::new();
    unknowns(peephole.window.iter().flat_map(|entry| &entry.1), &mut names);
    let solutions = grammar.solve(&names, &peephole.guards);
    let among = [&solutions.inside, &solutions.inside, &solutions.ends, &solutions.borders][grower.rng.usize(..4)];
    let size = |numbers: &&Numbers| numbers.iter().map(|entry| entry.1.unsigned_abs()).max();
    let drawn = (0..1 << grower.rng.u8(..6)).filter_map(|_| grower.rng.choice(among)).min_by_key(size);
    let mut shaper = Shaper { numbers: drawn.or(solutions.inside.first())?.clone(), grower, trees: IndexMap::new() };

    let (mut statements, mut pending) = (Vec::new(), None::<(Pattern, usize)>);
    for (instruction, patterns) in &peephole.window {
        // An instruction that no rule emits comes from a hook or another peephole.
        let Some(&(rule, operands)) = shaper.grower.rng.choice(&grammar.emitters[*instruction]) else { continue };
        let mut given = Given::default();
        if let Some((tree, goal)) = pending.take() {
            let ty = machine.result_type(&tree);
            let takes_it = |node: &&Pattern| matches!(node.kind, PatternKind::Goal(_, own) if node.ty == ty && grammar.chained(own, ty).contains(&goal));
            match rule.pattern.walk().into_iter().find(takes_it).and_then(Pattern::name) {
                Some(name) => given.trees.push((name.into(), tree)),
                None => statements.push(shaper.grower.in_context(tree, goal)?),
            }
        }
        let tree = shaper.instance(rule, patterns, operands, given)?;
        if rule.goal != REG && rule.goal != STMT {
            pending = Some((tree, rule.goal));
            continue;
        }
        let mut outputs = machine.instructions[*instruction].params.iter().zip(patterns);
        if let Some((_, OperandPattern::Variable(name, _))) = outputs.find(|entry| entry.0.role != Role::Use) {
            shaper.trees.insert(name.clone(), tree.clone());
        }
        statements.push(tree);
    }
    if let Some((tree, goal)) = pending {
        statements.push(shaper.grower.in_context(tree, goal)?);
    }
    Some(statements)
}

impl Shaper<'_, '_, '_> {
    fn instance(
        &mut self,
        rule: &Rule,
        patterns: &[OperandPattern],
        operands: &[Operand],
        mut given: Given,
    ) -> Option<Pattern> {
        patterns
            .iter()
            .zip(operands)
            .try_for_each(|(pattern, operand)| self.unify(rule, pattern, operand, &mut given))?;
        self.grower.grow(&rule.pattern, &rule.guards, given, 1)
    }

    fn unify(&mut self, rule: &Rule, pattern: &OperandPattern, operand: &Operand, given: &mut Given) -> Option<()> {
        let (grammar, machine) = (self.grower.grammar, self.grower.grammar.machine);
        match (pattern, operand) {
            (OperandPattern::Number(number), Operand::Number(Expr::Variable(name))) => {
                given.numbers.push((name.clone(), *number))
            }
            (OperandPattern::Variable(own, _), Operand::Number(Expr::Variable(name))) => {
                given.numbers.push((name.clone(), self.numbers.iter().find(|entry| entry.0 == *own)?.1))
            }
            (OperandPattern::Form(form, fields), Operand::Form(own, operands)) => {
                (form == own).then_some(())?;
                fields.iter().zip(operands).try_for_each(|(field, operand)| self.unify(rule, field, operand, given))?
            }
            (_, Operand::Variable(name)) if given.trees.iter().all(|entry| entry.0 != *name) => {
                let mut nodes = rule.pattern.walk().into_iter().filter(|node| node.name() == Some(name));
                let Some((node, goal)) =
                    nodes.find_map(
                        |node| if let PatternKind::Goal(_, goal) = node.kind { Some((node, goal)) } else { None },
                    )
                else {
                    return Some(());
                };
                let tree = match pattern {
                    OperandPattern::Form(form, fields) => {
                        let goals = grammar.chained(goal, node.ty);
                        let makers = grammar.rules_of(&goals, node.ty).filter_map(|rule| match &rule.steps.last()?.1 {
                            Operand::Form(own, operands) if own == form => Some((rule, operands)),
                            _ => None,
                        });
                        let (maker, operands) = self.grower.rng.choice(makers.collect::<Vec<_>>())?;
                        self.instance(maker, fields, operands, Given::default())?
                    }
                    OperandPattern::Variable(own, _) => match self.trees.get(own) {
                        Some(tree) => (machine.result_type(tree) == node.ty).then(|| tree.clone())?,
                        None => {
                            let tree = self.grower.derive(node, &rule.guards, 1)?;
                            self.trees.entry(own.clone()).or_insert(tree).clone()
                        }
                    },
                    _ => return Some(()),
                };
                given.trees.push((name.clone(), tree));
            }
            _ => {}
        }
        Some(())
    }
}
