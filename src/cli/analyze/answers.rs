//! Each analysis's answers as labelled lists of names, attached to blocks and statements.
//!
//! A definition or use is named by its variable and line, as in `%x:12`.

use std::iter::successors;

use super::Analysis;
use crate::analysis::{self, Dominators, Frontiers, IteratedFrontiers, Loops};
use crate::dataflow::problems::chains::chains;
use crate::dataflow::problems::constants::{self, Constants, Known};
use crate::dataflow::problems::expressions::Expressions;
use crate::dataflow::problems::liveness::liveness;
use crate::dataflow::problems::sites::{Site, Sites};
use crate::dataflow::problems::uninitialized::uninitialized_reads;
use crate::dataflow::{Block, Direction, Effect, GenKill, Items, Listing, Operand, Paths, Solution, Statement, solve};
use crate::ir::{self, Function, Globals, Type};

pub type Facts = Vec<(&'static str, Vec<String>)>;

#[derive(Clone, Default)]
pub struct BlockFacts {
    pub at_start: Facts,
    pub at_end: Facts,
    /// Its parent, where the answer is a tree.
    pub parent: Option<usize>,
}

pub struct Report<'a> {
    pub listing: &'a Listing,
    /// `None` for an unreachable block.
    pub blocks: Vec<Option<BlockFacts>>,
    pub statements: Vec<Facts>,
    lines: Vec<usize>,
}

impl<'a> Report<'a> {
    pub fn new(
        analysis: Analysis,
        function: &Function,
        listing: &'a Listing,
        globals: &Globals,
        region: &[bool],
    ) -> Report<'a> {
        let lines: Vec<usize> = listing.statements().map(|statement| statement.line).collect();
        let blocks = vec![None; listing.blocks().len()];
        let mut report = Report { listing, blocks, statements: vec![Facts::new(); lines.len()], lines };
        listing.reachable().for_each(|block| report.blocks[block.index] = Some(BlockFacts::default()));
        match analysis {
            Analysis::Liveness => _ = report.sets(&liveness(listing), Report::variable),
            Analysis::ReachingDefinitions => report.definitions(Direction::Forward, Paths::Any),
            Analysis::AvailableDefinitions => report.definitions(Direction::Forward, Paths::All),
            Analysis::UpwardExposedDefinitions => report.definitions(Direction::Backward, Paths::Any),
            Analysis::UpwardExposedUses => report.uses(Direction::Backward),
            Analysis::DownwardExposedUses => report.uses(Direction::Forward),
            Analysis::AvailableExpressions => report.expressions(globals),
            Analysis::Uninitialized => {
                uninitialized_reads(listing)
                    .into_iter()
                    .for_each(|(at, what)| report.note(at.index, "uninitialized", what));
            }
            Analysis::Constants => report.constants(),
            Analysis::Chains => report.chains(region),
            Analysis::Dominators => report.dominators(),
            Analysis::Frontiers => report.frontiers(),
            Analysis::Loops => report.loops(function),
            Analysis::ExtendedBlocks => report.extended_blocks(),
        }
        report
    }

    fn variable(&self, variable: usize) -> String {
        format!("%{}", self.listing.variables()[variable].name)
    }

    fn site(&self, Site { variable, statement }: Site, outside: &str) -> String {
        format!("{}:{}", self.variable(variable), statement.map_or(outside.into(), |it| self.lines[it].to_string()))
    }

    fn labels(&self, blocks: impl IntoIterator<Item = ir::Block>) -> Vec<String> {
        blocks.into_iter().map(|block| format!("@{}", self.listing.blocks()[block.index()].name)).collect()
    }

    fn note(&mut self, statement: usize, label: &'static str, item: String) {
        match self.statements[statement].iter_mut().find(|(known, _)| *known == label) {
            Some((_, items)) => items.push(item),
            None => self.statements[statement].push((label, vec![item])),
        }
    }

    fn describe_blocks(&mut self, mut describe: impl FnMut(&Self, &Block, ir::Block) -> BlockFacts) {
        for block in self.listing.reachable() {
            self.blocks[block.index] = Some(describe(self, block, ir::Block::new(block.index)));
        }
    }

    fn sets(&mut self, problem: &GenKill, name: impl Fn(&Self, usize) -> String) -> Solution<Items> {
        let solution = solve(self.listing, problem);
        self.describe_blocks(|report, block, _| {
            let names = |items: &Items| items.iter().map(|item| name(report, item)).collect();
            let at_start = vec![("in", names(solution.at_start(block))), ("gen", names(problem.generated(block)))];
            BlockFacts { at_start, at_end: vec![("out", names(solution.at_end(block)))], parent: None }
        });
        solution
    }

    fn definitions(&mut self, direction: Direction, paths: Paths) {
        let sites = Sites::definitions(self.listing);
        self.sets(&sites.exposed_definitions(self.listing, direction, paths), |it, item| it.site(sites.0[item], ""));
    }

    fn uses(&mut self, direction: Direction) {
        let sites = Sites::uses(self.listing);
        self.sets(&sites.exposed_uses(self.listing, direction), |report, item| report.site(sites.0[item], ""));
    }

    fn expression(&self, statement: &Statement, globals: &Globals) -> String {
        let offset = |offset: i64| if offset == 0 { String::new() } else { format!("{offset:+}") };
        let operand = |(operand, shape): (&Operand, &ir::Shape)| match *operand {
            Operand::Variable(variable) => self.variable(variable),
            Operand::Constant(bits) => constant(shape.resolve(statement.ty, globals.layout), bits),
            Operand::Symbol { symbol, offset: at } => {
                format!("${}{}", String::from_utf8_lossy(&globals.symbols[symbol].name), offset(at))
            }
            Operand::Slot { slot, offset: at } => format!("slot{slot}{}", offset(at)),
        };
        let info = statement.op.info();
        let operands: Vec<String> = statement.operands.iter().zip(info.operands).map(operand).collect();
        format!("{}.{}({})", info.name, statement.ty.name(), operands.join(", "))
    }

    fn expressions(&mut self, globals: &Globals) {
        let expressions = Expressions::new(self.listing);
        let name = |report: &Self, item: usize| report.expression(expressions.examples[item], globals);
        let solution = self.sets(&expressions.available(self.listing), name);
        for block in self.listing.reachable() {
            let mut here = Effect::starting_from(solution.at_start(block));
            for statement in &block.statements {
                if let Some(item) = expressions.computed[statement.index].filter(|&it| here.generated().contains(it)) {
                    self.note(statement.index, "redundant", name(self, item));
                }
                expressions.apply(statement, &mut here);
            }
        }
    }

    fn constants(&mut self) {
        let (listing, solution) = (self.listing, solve(self.listing, &Constants));
        let name = |variable: usize, bits: i64| {
            let variable = &listing.variables()[variable];
            format!("%{}={}", variable.name, constant(variable.ty, bits))
        };
        let names =
            |known: &Option<Known>| known.iter().flatten().map(|(&variable, &bits)| name(variable, bits)).collect();
        self.describe_blocks(|_, block, _| BlockFacts {
            at_start: vec![("in", names(solution.at_start(block)))],
            at_end: vec![("out", names(solution.at_end(block)))],
            parent: None,
        });
        for block in listing.reachable() {
            let mut known = solution.at_start(block).clone().unwrap_or_default();
            for statement in &block.statements {
                constants::execute(statement, &mut known);
                if let Some((&variable, &bits)) = statement.result.and_then(|it| known.get_key_value(&it)) {
                    self.note(statement.index, "constant", name(variable, bits));
                }
            }
        }
    }

    fn chains(&mut self, region: &[bool]) {
        let links = chains(self.listing, region);
        for (link, user) in links.iter().filter_map(|link| Some((link, link.user?))) {
            self.note(user, "from", self.site(Site { variable: link.variable, statement: link.definition }, "in"));
        }
        for (link, definition) in links.iter().filter_map(|link| Some((link, link.definition?))) {
            self.note(definition, "feeds", self.site(Site { variable: link.variable, statement: link.user }, "out"));
        }
    }

    fn dominators(&mut self) {
        let tree = Dominators::new(&self.listing.cfg);
        self.describe_blocks(|report, _, id| {
            let children = tree.children(id).iter().copied();
            in_tree(tree.idom(id), vec![("idom", report.labels(tree.idom(id))), ("children", report.labels(children))])
        });
    }

    fn frontiers(&mut self) {
        let listing = self.listing;
        let frontiers = Frontiers::new(&listing.cfg, &Dominators::new(&listing.cfg));
        let mut writers = vec![Vec::new(); listing.variables().len()];
        for block in listing.reachable() {
            let written = block.statements.iter().filter_map(|statement| statement.result);
            written.for_each(|variable| writers[variable].push(ir::Block::new(block.index)));
        }
        let mut iterated = IteratedFrontiers::new(frontiers.clone());
        let mut phis = vec![Vec::new(); listing.blocks().len()];
        for (variable, blocks) in writers.iter().enumerate() {
            let frontier = iterated.of(blocks, 0, usize::MAX, |_| true).unwrap_or_default();
            frontier.iter().for_each(|block| phis[block.index()].push(variable));
        }
        let live = solve(listing, &liveness(listing));
        self.describe_blocks(|report, block, id| {
            let mut frontier: Vec<_> = frontiers.of(id).collect();
            frontier.sort_unstable();
            let all = phis[block.index].iter().copied();
            let pruned = all.clone().filter(|&variable| live.at_start(block).contains(variable));
            let name = |variable| report.variable(variable);
            let (all, pruned) = (all.map(name).collect(), pruned.map(name).collect());
            in_tree(None, vec![("frontier", report.labels(frontier)), ("phis", all), ("live phis", pruned)])
        });
    }

    fn loops(&mut self, function: &Function) {
        let cfg = &self.listing.cfg;
        let loops = Loops::new(function, cfg, &Dominators::new(cfg));
        self.describe_blocks(|report, _, id| {
            let nest = || successors(loops.innermost(id), |&inner| loops.parent(inner));
            let mut facts = vec![("loops", report.labels(nest().map(|it| loops.header(it))))];
            if let Some(own) = loops.innermost(id).filter(|&inner| loops.header(inner) == id) {
                let mut members = loops.blocks(own).to_vec();
                members.sort_unstable();
                facts.push(("heads", report.labels(members)));
            }
            in_tree(nest().map(|it| loops.header(it)).find(|&header| header != id), facts)
        });
    }

    fn extended_blocks(&mut self) {
        let cfg = &self.listing.cfg;
        let mut roots = vec![ir::Block::ENTRY; cfg.block_count()];
        self.describe_blocks(|report, _, id| {
            let parent = analysis::extended_parent(cfg, id);
            roots[id.index()] = parent.map_or(id, |parent| roots[parent.index()]);
            in_tree(parent, vec![("root", report.labels([roots[id.index()]])), ("parent", report.labels(parent))])
        });
    }
}

fn in_tree(parent: Option<ir::Block>, at_start: Facts) -> BlockFacts {
    BlockFacts { at_start, at_end: Facts::new(), parent: parent.map(ir::Block::index) }
}

fn constant(ty: Type, bits: i64) -> String {
    match ty {
        Type::F32 => format!("s_{:?}", f32::from_bits(bits as u32)),
        Type::F64 => format!("d_{:?}", f64::from_bits(bits as u64)),
        _ => bits.to_string(),
    }
}
