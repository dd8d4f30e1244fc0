//! Which probes are made for each rule, expansion, peephole and hook.

use std::collections::BTreeSet;

use super::constants::Numbers;
use super::grow::{Given, Grower};
use super::operands::MAX_FRAME_BYTES;
use super::probe::{MAX_BYSTANDERS, Probe, Setting};
use super::windows;
use crate::machine::expr::Expr;
use crate::machine::model::{self, Hook, Pattern, PatternKind, Peephole, REG};
use crate::machine::operators::{OpId, Shape, Type};

/// Trees grown for one probe, before its aim is given up.
const TRIES: usize = 12;
/// Runs of a probe that is about its operands, and of one that is about its constants or its setting.
const MANY_RUNS: usize = 48;
const FEW_RUNS: usize = 4;
/// A branch with a longer range is lengthened only by `--far-branches`, not by real distance.
const MAX_DISTANCE_BYTES: i64 = 1 << 16;

#[derive(Clone, Copy)]
pub enum Aim {
    Rule(usize),
    Rewrite(usize),
    Operator(OpId, Type),
    Peephole(usize),
    Hook(usize),
}

/// A pattern to grow trees from, and the rule that should then be in their cover.
#[derive(Clone, Copy)]
struct Seed<'a> {
    pattern: &'a Pattern,
    guards: &'a [Expr],
    rule: Option<usize>,
}

pub struct Planner<'g, 'm> {
    pub grower: Grower<'g, 'm>,
    /// How many in a hundred are made of the probes that only vary a derivation, a constant or a setting.
    pub share: u8,
    pub probes: Vec<Probe>,
}

impl Planner<'_, '_> {
    pub fn plan(&mut self, aim: Aim) {
        let machine = self.grower.grammar.machine;
        match aim {
            Aim::Rule(index) => {
                let rule = &machine.rules[index];
                match machine.root(&rule.pattern).map(|op| machine.operators[op].name.as_str()) {
                    Some("setsp") => self.frame(Setting { moves_stack: true, ..Setting::default() }),
                    _ => self.pattern(Seed { pattern: &rule.pattern, guards: &rule.guards, rule: Some(index) }),
                }
            }
            Aim::Rewrite(index) => {
                let rewrite = &machine.rewrites[index];
                self.pattern(Seed { pattern: &rewrite.pattern, guards: &rewrite.guards, rule: None })
            }
            Aim::Operator(op, ty) => self.operator(op, ty),
            Aim::Peephole(index) => self.peephole(&machine.peepholes[index]),
            Aim::Hook(index) => self.hook(&machine.hooks[index]),
        }
    }

    /// The operator on registers, and with a constant in each place, however the machine gets it done.
    fn operator(&mut self, op: OpId, ty: Type) {
        let machine = self.grower.grammar.machine;
        let shapes = &machine.operators[op].operands;
        for constant in 0..=shapes.len() {
            let operand = |(index, shape): (usize, &Shape)| {
                let name = format!("a{index}");
                let kind =
                    if index == constant { PatternKind::Constant(name, None) } else { PatternKind::Goal(name, REG) };
                Pattern { kind, ty: shape.resolve(ty, machine.pointer()) }
            };
            let pattern =
                Pattern { kind: PatternKind::Apply(op, shapes.iter().enumerate().map(operand).collect()), ty };
            let seed = Seed { pattern: &pattern, guards: &[], rule: None };
            if constant == shapes.len() {
                self.add(seed, plain(), (0, 0), 2 * MANY_RUNS, &mut |_| Some(Given::default()));
            }
            for _ in 0..if constant == shapes.len() { 0 } else { 3 } {
                self.vary(seed, plain(), (0, 0), 3 * FEW_RUNS, &mut |_| Some(Given::default()));
            }
        }
    }

    fn pattern(&mut self, seed: Seed<'_>) {
        let (grammar, machine) = (self.grower.grammar, self.grower.grammar.machine);
        let anything = &mut |_: &mut Grower<'_, '_>| Some(Given::default());
        self.add(seed, plain(), (0, 0), MANY_RUNS, anything);
        for keeps_inputs in [false, true] {
            let setting = Setting { keeps_inputs, bystanders: self.crowd(), views: 0, ..plain() };
            self.add(seed, setting, (0, 0), 4 * FEW_RUNS, anything);
        }
        for (nesting, sharing, mode) in [(0, 100, 0), (50, 20, 0), (30, 20, 1)] {
            let setting = Setting { mode, ..self.any_setting() };
            self.vary(seed, setting, (nesting, sharing), 2 * FEW_RUNS, anything);
        }

        let solutions = grammar.constants(seed.pattern, seed.guards);
        let with = |numbers: &Numbers| Some(Given { numbers: numbers.clone(), trees: Vec::new() });
        for numbers in &solutions.ends {
            self.add(seed, plain(), (0, 0), 2 * FEW_RUNS, &mut |_| with(numbers));
        }
        for numbers in &solutions.borders {
            self.vary(Seed { rule: None, ..seed }, plain(), (0, 0), 2 * FEW_RUNS, &mut |_| with(numbers));
        }
        for _ in 0..solutions.inside.len().checked_ilog2().unwrap_or(0).min(6) {
            self.vary(seed, plain(), (0, 0), 2 * FEW_RUNS, anything);
        }

        for operand in seed.pattern.walk().into_iter().filter(|node| matches!(node.kind, PatternKind::Goal(..))) {
            let (name, sources) = (operand.name().unwrap_or_default(), grammar.derivations(operand, seed.guards));
            for &source in sources.iter().filter(|_| sources.len() > 1) {
                let ends = source.map(|rule| grammar.constants(&rule.pattern, &rule.guards).ends.clone());
                let ends = self.grower.rng.choose_multiple(ends.unwrap_or_default(), 2);
                for numbers in if ends.is_empty() { vec![Vec::new()] } else { ends } {
                    let setting = Setting { views: self.grower.rng.u8(..8) & self.grower.rng.u8(..8), ..plain() };
                    self.vary(seed, setting, (0, 0), FEW_RUNS, &mut |grower| {
                        let tree = grower.start(source, operand.ty, numbers.clone(), 0)?;
                        Some(Given { numbers: Vec::new(), trees: vec![(name.into(), tree)] })
                    });
                }
            }
        }

        if machine.root(seed.pattern).is_some_and(|op| machine.operators[op].name == "branch") {
            self.branches(seed);
        }
    }

    /// Both ways round, lengthened, and at real distances on either side of the range.
    fn branches(&mut self, seed: Seed<'_>) {
        let machine = self.grower.grammar.machine;
        let anything = &mut |_: &mut Grower<'_, '_>| Some(Given::default());
        for (hint, mode) in [("likely", 0), ("unlikely", 0), ("likely", 2), ("unlikely", 2)] {
            self.add(seed, Setting { hint, mode, ..plain() }, (0, 0), 3 * FEW_RUNS, anything);
        }
        let Some(index) = seed.rule else { return };
        let last = |rule: &model::Rule| model::emitted(&rule.steps).last().map(|it| it.0);
        let own = last(&machine.rules[index]);
        let range = own.and_then(|own| machine.instructions[own].range).filter(|&range| range <= MAX_DISTANCE_BYTES);
        if let (Some(range), false) = (range, machine.rules[..index].iter().any(|rule| last(rule) == own)) {
            let steps = range / machine.settings.number("machine", "instruction size N").unwrap_or(1).max(1);
            for distance in [steps - 4, steps + 4].map(|distance| distance.max(1) as usize) {
                self.vary(seed, Setting { hint: "likely", distance, ..plain() }, (0, 0), FEW_RUNS, anything);
            }
        }
    }

    fn peephole(&mut self, peephole: &Peephole) {
        // Its first instruction may come from another peephole.
        let leads_to_it =
            |other: &&Peephole| model::emitted(&other.steps).iter().any(|it| it.0 == peephole.window[0].0);
        let sources: Vec<_> = self.grower.grammar.machine.peepholes.iter().filter(leads_to_it).collect();
        let tries = 6 + usize::from(self.share / 3);
        let indirect = sources.into_iter().cycle().take(tries / 2);
        for shown in std::iter::repeat_n(peephole, tries).chain(indirect) {
            self.grower.restart(0, 10);
            let mut setting = Setting { hides_parts: self.grower.chance(80), ..self.any_setting() };
            setting.recycles = self.grower.chance(40);
            setting.loops |= setting.recycles;
            let trees = (0..TRIES).find_map(|_| windows::shape(&mut self.grower, shown)).unwrap_or_default();
            self.probes.extend(Probe::new(self.grower.grammar, &trees, setting, 2 * FEW_RUNS, &mut self.grower.rng));
        }
    }

    /// Frames whose sizes, and whose spills' offsets, lie about the ends of what the hook takes.
    fn hook(&mut self, hook: &Hook) {
        if hook.verb.starts_with("jump") {
            let condition = Pattern { kind: PatternKind::Goal("c".into(), REG), ty: Type::I32 };
            let pattern = self.grower.grammar.apply("branch", Type::I32, vec![condition]);
            self.branches(Seed { pattern: &pattern, guards: &[], rule: None });
        }
        let mut unknowns = Vec::new();
        windows::unknowns(&hook.operands, &mut unknowns);
        let solutions = self.grower.grammar.solve(&unknowns, &hook.guards);
        let size = |numbers: &Numbers| numbers.first().map(|entry| entry.1.saturating_abs());
        let fits = |size: &i64| (64..MAX_FRAME_BYTES).contains(size);
        let inside = self.grower.rng.choose_multiple(solutions.inside.iter().filter_map(size).filter(fits), 3);
        let ends = solutions.ends.iter().filter_map(size).filter(fits).flat_map(|end| [end, end + 4096]);
        for size in ends.chain(inside).chain([0]).map(|size| size & -8).collect::<BTreeSet<_>>() {
            let (bystanders, calls) = ([MAX_BYSTANDERS; 2], true);
            let padding = (size - 128).max(0);
            self.frame(Setting { padding, bystanders, calls, ..Setting::default() });
            let setting = Setting { padding, mode: self.grower.rng.usize(..3), ..self.any_setting() };
            let moves_stack = self.grower.chance(30);
            self.frame(Setting { moves_stack, ..setting });
            for less in (-8..=32).step_by(8).filter(|_| matches!(hook.verb, "offset" | "allocate")) {
                self.frame(Setting { padding: (size - less).max(0), ..Setting::default() });
            }
        }
    }

    /// A probe of its setting alone.
    fn frame(&mut self, setting: Setting) {
        self.grower.restart(0, 0);
        let trees = [Type::I32, Type::F64].map(|ty| self.grower.input(ty));
        self.probes.extend(Probe::new(self.grower.grammar, &trees, setting, 1, &mut self.grower.rng));
    }

    /// About as many integers and floats as there are registers.
    fn crowd(&mut self) -> [usize; 2] {
        let machine = self.grower.grammar.machine;
        let float = machine.class_of(Type::F64).or(machine.class_of(Type::F32));
        [machine.class_of(machine.pointer()), float].map(|class| {
            let registers = class.map_or(0, |class| machine.classes[class].registers.len());
            registers.saturating_sub(self.grower.rng.usize(..3)).min(MAX_BYSTANDERS)
        })
    }

    fn any_setting(&mut self) -> Setting {
        let bystanders = if self.grower.chance(40) { self.crowd() } else { [0; 2] };
        let [keeps_inputs, merges, loops, calls] = [30, 30, 25, 15].map(|percent| self.grower.chance(percent));
        let (views, hint) = (self.grower.rng.u8(..8), ["", "likely", "unlikely"][self.grower.rng.usize(..3)]);
        Setting { bystanders, keeps_inputs, merges, loops, calls, views, hint, ..Setting::default() }
    }

    fn vary(&mut self, seed: Seed<'_>, setting: Setting, shape: (u8, u8), runs: usize, given: Giver<'_>) {
        if self.grower.chance(self.share) {
            self.add(seed, setting, shape, runs, given);
        }
    }

    /// The first probe whose cover has the seed's rule, or failing that the last one that is well defined.
    fn add(&mut self, seed: Seed<'_>, setting: Setting, (nesting, sharing): (u8, u8), runs: usize, given: Giver<'_>) {
        let grammar = self.grower.grammar;
        let mut misses = Vec::new();
        for _ in 0..TRIES {
            self.grower.restart(nesting, sharing);
            let tree = given(&mut self.grower).and_then(|given| self.grower.grow(seed.pattern, seed.guards, given, 0));
            let goal = seed.rule.map_or(REG, |rule| grammar.machine.rules[rule].goal);
            let Some(tree) = tree.and_then(|tree| self.grower.in_context(tree, goal)) else { continue };
            let cover = || grammar.labeller.cover(&tree, grammar.goal_of(&tree), &[]);
            if seed.rule.is_some() && !cover().is_some_and(|cover| cover.walk().iter().any(|it| it.rule == seed.rule)) {
                misses.push(tree);
            } else if let Some(probe) = Probe::new(grammar, &[tree], setting.clone(), runs, &mut self.grower.rng) {
                return self.probes.push(probe);
            }
        }
        let probe = |tree| Probe::new(grammar, &[tree], setting.clone(), runs, &mut self.grower.rng);
        self.probes.extend(misses.into_iter().take(2).find_map(probe));
    }
}

type Giver<'a> = &'a mut dyn FnMut(&mut Grower<'_, '_>) -> Option<Given>;

fn plain() -> Setting {
    Setting { views: 0b111, ..Setting::default() }
}
