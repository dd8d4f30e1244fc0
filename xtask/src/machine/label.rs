//! The selector's choice of a cover, made on the model, for the tools that ask whether a rule can win.
//!
//! A tree is a [`Pattern`]. A nonterminal in it stands for a subtree that derives it at no cost, and a named
//! constant for any number that satisfies the guards assumed. A rule applies only where it is sure to.

use std::collections::HashMap;
use std::rc::Rc;

use super::expr::Expr;
use super::model::{GoalId, Machine, Pattern, PatternKind};
use super::operators::{OpId, Type};
use super::orientations;

pub struct Cover {
    pub cost: u32,
    /// `None` for a nonterminal of the tree.
    pub rule: Option<usize>,
    /// The rule's guards, with the tree's constants in them.
    pub guards: Vec<Expr>,
    operands: Vec<Rc<Cover>>,
}

impl Cover {
    /// Itself and the covers of its operands, parents first.
    pub fn walk(&self) -> Vec<&Cover> {
        std::iter::once(self).chain(self.operands.iter().flat_map(|operand| operand.walk())).collect()
    }
}

struct Labels<'t> {
    tree: &'t Pattern,
    best: Vec<Option<Rc<Cover>>>,
    kids: Vec<Labels<'t>>,
}

#[derive(Default)]
struct Match<'a> {
    nodes: Vec<(&'a str, &'a Pattern)>,
    operands: Vec<Rc<Cover>>,
}

type Root = (Option<OpId>, Type);

pub struct Labeller<'m> {
    machine: &'m Machine,
    /// Each rule in each order of its operands, by its root. Chain rules have none.
    by_root: HashMap<Root, Vec<(usize, Pattern)>>,
}

impl<'m> Labeller<'m> {
    pub fn new(machine: &'m Machine) -> Labeller<'m> {
        let mut by_root: HashMap<_, Vec<_>> = HashMap::new();
        for (index, rule) in machine.rules.iter().enumerate() {
            for pattern in orientations(machine, &rule.pattern, !rule.guards.is_empty(), true) {
                by_root.entry((machine.root(&pattern), pattern.ty)).or_default().push((index, pattern));
            }
        }
        Labeller { machine, by_root }
    }

    pub fn cover(&self, tree: &Pattern, goal: GoalId, assumed: &[Expr]) -> Option<Rc<Cover>> {
        self.label(tree, assumed).best.swap_remove(goal)
    }

    fn label<'t>(&self, tree: &'t Pattern, assumed: &[Expr]) -> Labels<'t> {
        let kids = tree.kids().iter().map(|kid| self.label(kid, assumed)).collect();
        let mut labels = Labels { tree, best: vec![None; self.machine.goals.len()], kids };
        if let PatternKind::Goal(_, goal) = tree.kind {
            labels.best[goal] = Some(Rc::new(Cover { cost: 0, rule: None, guards: vec![], operands: vec![] }));
        }
        if let Some(op) = self.machine.root(tree) {
            self.offer_all((Some(op), tree.ty), &mut labels, assumed);
        }
        while self.offer_all((None, self.machine.result_type(tree)), &mut labels, assumed) {}
        labels
    }

    /// Tells whether a cost fell.
    fn offer_all(&self, root: Root, labels: &mut Labels<'_>, assumed: &[Expr]) -> bool {
        let mut cheaper = false;
        for (index, pattern) in self.by_root.get(&root).into_iter().flatten() {
            let (rule, mut found) = (&self.machine.rules[*index], Match::default());
            if !matches(pattern, labels, &mut found) {
                continue;
            }
            let cost = rule.cost + found.operands.iter().map(|operand| operand.cost).sum::<u32>();
            let known = labels.best[rule.goal].as_ref().map(|known| (known.cost, known.rule));
            if known.is_some_and(|known| known <= (cost, Some(*index))) {
                continue;
            }
            let guards: Vec<_> = rule.guards.iter().map(|guard| self.bound(guard, &found)).collect();
            if guards.iter().all(|guard| guard.follows_from(self.machine, assumed)) {
                cheaper |= known.is_none_or(|known| cost < known.0);
                let operands = found.operands;
                labels.best[rule.goal] = Some(Rc::new(Cover { cost, rule: Some(*index), guards, operands }));
            }
        }
        cheaper
    }

    /// The guard in terms of the tree.
    fn bound(&self, guard: &Expr, found: &Match<'_>) -> Expr {
        let node = |name: &str| found.nodes.iter().find(|entry| entry.0 == name).map(|entry| entry.1);
        guard.replace(&|expr| match expr {
            Expr::Variable(name) => match &node(name)?.kind {
                PatternKind::Literal(number) => Some(Expr::Number(*number)),
                _ => Some(Expr::Variable(node(name)?.name()?.into())),
            },
            Expr::Fact(fact, name) => Some(match (self.machine.root(node(name)?), node(name)?.name()) {
                (Some(op), _) => Expr::Number(self.machine.facts[*fact].contains(&op).into()),
                (None, name) => Expr::Fact(*fact, name?.into()),
            }),
            _ => None,
        })
    }
}

fn matches<'a>(pattern: &'a Pattern, at: &Labels<'a>, found: &mut Match<'a>) -> bool {
    let fits = match (&pattern.kind, &at.tree.kind) {
        (PatternKind::Apply(op, kids), PatternKind::Apply(own, _)) if (op, pattern.ty) == (own, at.tree.ty) => {
            kids.iter().zip(&at.kids).all(|(kid, at)| matches(kid, at, found))
        }
        (PatternKind::Literal(number), PatternKind::Literal(own)) => pattern.ty.wrap(*number) == pattern.ty.wrap(*own),
        (PatternKind::Constant(..), PatternKind::Literal(_) | PatternKind::Constant(..)) => true,
        (PatternKind::Leaf(_, op), PatternKind::Leaf(_, own)) => op == own,
        (PatternKind::Goal(_, goal), _) => at.best[*goal].clone().map(|cover| found.operands.push(cover)).is_some(),
        (PatternKind::Value(_), _) => true,
        _ => false,
    };
    let Some(name) = pattern.name().filter(|_| fits) else { return fits };
    match found.nodes.iter().find(|entry| entry.0 == name) {
        Some((_, first)) => *first == at.tree || first.name().is_some_and(|name| Some(name) == at.tree.name()),
        None => {
            found.nodes.push((name, at.tree));
            true
        }
    }
}
