//! Trees grown from the machine's own grammar: down from a rule's pattern to inputs and constants, and up from a
//! nonterminal to a value or a statement. An input is a `reg` with a name of its own.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use fastrand::Rng;
use indexmap::IndexSet;

use super::constants::{self, Numbers, Solutions};
use crate::machine::Machine;
use crate::machine::expr::Expr;
use crate::machine::label::Labeller;
use crate::machine::model::{self, GoalId, Operand, Pattern, PatternKind, REG, Rule, STMT};
use crate::machine::operators::{OpId, Type};

const MAX_DEPTH: usize = 4;

/// What all growers of one machine share.
pub struct Grammar<'m> {
    pub machine: &'m Machine,
    pub labeller: Labeller<'m>,
    seed: u64,
    solved: Mutex<HashMap<String, Arc<Solutions>>>,
    /// For each nonterminal and type, the rules other than chain rules that can start its derivation. `None` is an input.
    sources: HashMap<(GoalId, Type), Vec<Option<&'m Rule>>>,
    /// For each nonterminal and type, the rules with such an operand, and its name.
    users: HashMap<(GoalId, Type), Vec<(&'m Rule, &'m str)>>,
    /// For each instruction, the rules that emit it, and its operands there.
    pub emitters: Vec<Vec<(&'m Rule, &'m [Operand])>>,
}

impl<'m> Grammar<'m> {
    pub fn new(machine: &'m Machine, seed: u64) -> Grammar<'m> {
        let (labeller, solved, sources) = (Labeller::new(machine), Mutex::default(), HashMap::new());
        let (mut users, mut emitters) = (HashMap::<_, Vec<_>>::new(), vec![Vec::new(); machine.instructions.len()]);
        for rule in &machine.rules {
            for node in rule.pattern.walk() {
                if let PatternKind::Goal(name, goal) = &node.kind {
                    users.entry((*goal, node.ty)).or_default().push((rule, name.as_str()));
                }
            }
            model::emitted(&rule.steps)
                .into_iter()
                .for_each(|(index, operands)| emitters[index].push((rule, operands)));
        }
        let mut grammar = Grammar { machine, labeller, seed, solved, sources, users, emitters };
        for (goal, ty) in (0..machine.goals.len()).flat_map(|goal| Type::VALUES.map(|ty| (goal, ty))) {
            let goals = grammar.chained(goal, ty);
            let rules = grammar.rules_of(&goals, ty).filter(|rule| goal == REG || rule.goal != REG);
            let mut sources: Vec<_> = rules.filter(|rule| machine.root(&rule.pattern).is_some()).map(Some).collect();
            sources.extend(goals.contains(&REG).then_some(None));
            grammar.sources.insert((goal, ty), sources);
        }
        grammar
    }

    pub fn rules_of(&self, goals: &IndexSet<GoalId>, ty: Type) -> impl Iterator<Item = &'m Rule> {
        let machine = self.machine;
        machine.rules.iter().filter(move |rule| goals.contains(&rule.goal) && machine.result_type(&rule.pattern) == ty)
    }

    /// The nonterminal, and those from which chain rules lead to it other than through a register.
    pub fn chained(&self, goal: GoalId, ty: Type) -> IndexSet<GoalId> {
        let (mut goals, mut next) = (IndexSet::from([goal]), 0);
        while let Some(&to) = goals.get_index(next) {
            for rule in self.machine.rules.iter().filter(|rule| (rule.goal, rule.pattern.ty) == (to, ty)) {
                if let PatternKind::Goal(_, from) = rule.pattern.kind
                    && (to != REG || goal == REG)
                {
                    goals.insert(from);
                }
            }
            next += 1;
        }
        goals
    }

    /// The derivations worth trying for an operand. A register has one, unless a guard asks for its facts.
    pub fn derivations(&self, operand: &Pattern, guards: &[Expr]) -> Vec<Option<&'m Rule>> {
        let PatternKind::Goal(name, goal) = &operand.kind else { return vec![None] };
        let mut sources = self.sources[&(*goal, operand.ty)].clone();
        if *goal == REG {
            let facts = guards.iter().flat_map(Expr::walk).filter_map(|part| match part {
                Expr::Fact(fact, own) if own == name => Some(&self.machine.facts[*fact]),
                _ => None,
            });
            let operators: Vec<OpId> = facts.flatten().copied().collect();
            let has_fact = |rule: &Rule| self.machine.root(&rule.pattern).is_some_and(|op| operators.contains(&op));
            sources.retain(|source| source.is_none_or(has_fact));
        }
        sources
    }

    pub fn constants(&self, pattern: &Pattern, guards: &[Expr]) -> Arc<Solutions> {
        let nodes = pattern.walk().into_iter();
        let unknowns = nodes.filter_map(|node| match &node.kind {
            PatternKind::Constant(name, _) => Some((name.clone(), node.ty)),
            _ => None,
        });
        self.solve(&unknowns.collect::<Vec<_>>(), guards)
    }

    pub fn solve(&self, unknowns: &[(String, Type)], guards: &[Expr]) -> Arc<Solutions> {
        let key = if unknowns.is_empty() { String::new() } else { format!("{unknowns:?}{guards:?}") };
        let solved = || self.solved.lock().expect("no thread panics");
        let known = solved().get(&key).cloned();
        known.unwrap_or_else(|| {
            let solutions = Arc::new(constants::solve(self.machine, unknowns, guards, &mut Rng::with_seed(self.seed)));
            solved().insert(key, solutions.clone());
            solutions
        })
    }

    pub fn apply(&self, name: &str, ty: Type, kids: Vec<Pattern>) -> Pattern {
        let op = self.machine.operators.get_index_of(name).expect("the operator table has it");
        Pattern { kind: PatternKind::Apply(op, kids), ty }
    }

    pub fn goal_of(&self, tree: &Pattern) -> GoalId {
        if self.machine.result_type(tree) == Type::Void { STMT } else { REG }
    }
}

/// The parts of a pattern that are already decided.
#[derive(Clone, Default)]
pub struct Given {
    pub numbers: Numbers,
    pub trees: Vec<(String, Pattern)>,
}

pub struct Grower<'g, 'm> {
    pub grammar: &'g Grammar<'m>,
    pub rng: Rng,
    /// How often in a hundred a register operand is itself computed, and how often it is an earlier input again.
    pub nesting: u8,
    pub sharing: u8,
    inputs: Vec<Pattern>,
}

impl<'g, 'm> Grower<'g, 'm> {
    pub fn new(grammar: &'g Grammar<'m>, rng: Rng) -> Grower<'g, 'm> {
        Grower { grammar, rng, nesting: 0, sharing: 0, inputs: Vec::new() }
    }

    /// Starts on the trees of another function.
    pub fn restart(&mut self, nesting: u8, sharing: u8) {
        (self.nesting, self.sharing) = (nesting, sharing);
        self.inputs.clear();
    }

    pub fn chance(&mut self, percent: u8) -> bool {
        self.rng.u8(..100) < percent
    }

    pub fn input(&mut self, ty: Type) -> Pattern {
        let shares = self.chance(self.sharing);
        if let Some(earlier) = self.inputs.iter().rfind(|input| shares && input.ty == ty) {
            return earlier.clone();
        }
        self.inputs.push(Pattern { kind: PatternKind::Goal(format!("x{}", self.inputs.len()), REG), ty });
        self.inputs[self.inputs.len() - 1].clone()
    }

    /// An operand in a register. Half of the words are the low half of a long, so that the rest is garbage.
    fn register(&mut self, ty: Type, depth: usize) -> Option<Pattern> {
        if depth < 2 && self.chance(self.nesting) {
            let sources = &self.grammar.sources[&(REG, ty)];
            let source = self.rng.choice(sources).copied().flatten();
            let is_plain = |rule: &&Rule| {
                let op = self.grammar.machine.root(&rule.pattern);
                op.is_some_and(|op| !self.grammar.machine.operators[op].is("ordered"))
            };
            if let Some(rule) = source.filter(is_plain) {
                return self.grow(&rule.pattern, &rule.guards, Given::default(), depth + 1);
            }
        }
        if ty == Type::I32 && self.grammar.machine.class_of(Type::I64).is_some() && self.rng.bool() {
            let long = self.input(Type::I64);
            return Some(self.grammar.apply("trunc", ty, vec![long]));
        }
        Some(self.input(ty))
    }

    /// A tree that starts with this derivation.
    pub fn start(&mut self, source: Option<&Rule>, ty: Type, numbers: Numbers, depth: usize) -> Option<Pattern> {
        match source {
            Some(rule) => self.grow(&rule.pattern, &rule.guards, Given { numbers, trees: Vec::new() }, depth + 1),
            None => self.register(ty, depth),
        }
    }

    /// Any tree for an operand of a pattern.
    pub fn derive(&mut self, operand: &Pattern, guards: &[Expr], depth: usize) -> Option<Pattern> {
        let sources = match operand.kind {
            PatternKind::Goal(_, REG) if !guards.iter().any(Expr::asks_facts) => vec![None],
            _ => self.grammar.derivations(operand, guards),
        };
        let ends = sources.iter().any(Option::is_none) && (depth >= 2 || self.chance(30));
        let source = if ends { None } else { self.rng.choice(sources)? };
        self.start(source, operand.ty, Vec::new(), depth)
    }

    /// A tree that the pattern matches, with what is not given chosen at random.
    pub fn grow(&mut self, pattern: &Pattern, guards: &[Expr], mut given: Given, depth: usize) -> Option<Pattern> {
        if depth > MAX_DEPTH {
            return None;
        }
        let solutions = self.grammar.constants(pattern, guards);
        let among = if solutions.ends.is_empty() || self.chance(80) { &solutions.inside } else { &solutions.ends };
        let mut numbers = self.rng.choice(among)?;
        if self.chance(30) {
            let size = |numbers: &&Numbers| numbers.iter().map(|entry| entry.1 as u64).max();
            numbers = (0..12).filter_map(|_| self.rng.choice(among)).min_by_key(size)?;
        }
        given.numbers.extend(numbers.iter().cloned());
        let mut nodes = pattern.walk();
        nodes.sort_by_key(|node| matches!(node.kind, PatternKind::Value(_)));
        for node in nodes {
            let Some(name) = node.name().filter(|name| given.trees.iter().all(|entry| entry.0 != *name)) else {
                continue;
            };
            let tree = match node.kind {
                PatternKind::Constant(..) => {
                    let number = given.numbers.iter().find(|entry| entry.0 == name)?.1;
                    Pattern { kind: PatternKind::Literal(node.ty.wrap(number)), ty: node.ty }
                }
                PatternKind::Leaf(_, op) => Pattern { kind: PatternKind::Leaf("s".into(), op), ty: node.ty },
                _ => self.derive(node, guards, depth)?,
            };
            given.trees.push((name.into(), tree));
        }
        Some(fill(pattern, &given.trees))
    }

    /// Puts a tree that derives `goal` under rules that ask for it, until it is a value or a statement.
    pub fn in_context(&mut self, mut tree: Pattern, mut goal: GoalId) -> Option<Pattern> {
        let machine = self.grammar.machine;
        for _ in 0..MAX_DEPTH + 2 {
            if goal == REG || goal == STMT {
                return Some(tree);
            }
            let &(rule, name) = self.rng.choice(self.grammar.users.get(&(goal, machine.result_type(&tree)))?)?;
            let given = Given { numbers: Vec::new(), trees: vec![(name.into(), tree)] };
            (tree, goal) = (self.grow(&rule.pattern, &rule.guards, given, 1)?, rule.goal);
        }
        None
    }
}

fn fill(pattern: &Pattern, trees: &[(String, Pattern)]) -> Pattern {
    let kind = match (&pattern.kind, trees.iter().find(|entry| Some(&*entry.0) == pattern.name())) {
        (_, Some(entry)) => return entry.1.clone(),
        (PatternKind::Apply(op, kids), _) => PatternKind::Apply(*op, kids.iter().map(|kid| fill(kid, trees)).collect()),
        (PatternKind::Literal(number), _) => PatternKind::Literal(pattern.ty.wrap(*number)),
        (other, _) => other.clone(),
    };
    Pattern { kind, ty: pattern.ty }
}
