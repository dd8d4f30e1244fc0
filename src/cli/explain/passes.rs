//! The IR after each pass, with its graph and what the analyses know of each block.

use serde_json::{Value as Json, json};

use super::names::Namer;
use crate::cli::analyze::{Analysis, Report};
use crate::dataflow::Listing;
use crate::ir::{Function, Globals, Value, print};
use crate::read::Sources;

pub const AS_READ: &str = "read";
pub const LOWER: &str = "lower";

/// Facts can be as many as blocks times statements, so a larger function gets none.
const MAX_SIZE_WITH_FACTS: usize = 1 << 19;

/// A heading, an analysis, and its label for the fact.
type Question = (&'static str, Analysis, &'static str);

const ALWAYS: &[Question] = &[
    ("live in", Analysis::Liveness, "in"),
    ("live out", Analysis::Liveness, "out"),
    ("dominator", Analysis::Dominators, "idom"),
    ("frontier", Analysis::Frontiers, "frontier"),
    ("in loops", Analysis::Loops, "loops"),
];

/// In SSA form these say no more than the dominator tree does.
const BEFORE_SSA: &[Question] = &[
    ("reaching", Analysis::ReachingDefinitions, "in"),
    ("available", Analysis::AvailableExpressions, "in"),
    ("constants", Analysis::Constants, "in"),
];

/// A pass that changed nothing has only its name.
pub fn all<'a>(
    stages: impl Iterator<Item = (&'a str, &'a Function)>,
    namer: &mut Namer,
    globals: &Globals,
    sources: &Sources,
) -> Vec<Json> {
    let mut previous = String::new();
    let describe = |(pass, function)| {
        let mut function = namer.named(function);
        let listing = Listing::new(&function, globals, sources);
        // Lowering leaves behind the blocks that it cuts off.
        let is_shown = |index| pass == AS_READ || listing.cfg.is_reachable(crate::ir::Block::new(index));
        let blocks = blocks(&function, &listing, globals, if pass == AS_READ { BEFORE_SSA } else { &[] });
        for (_, block) in function.blocks.iter_mut().enumerate().filter(|(index, _)| !is_shown(*index)) {
            block.terminator = Value::NONE;
        }
        let text = print::function(&function, globals);
        if text == previous {
            return json!({ "pass": pass });
        }
        previous = text;
        let mut stage = json!({ "pass": pass, "text": previous });
        stage["blocks"] = blocks.into_iter().enumerate().filter(|(index, _)| is_shown(*index)).map(|it| it.1).collect();
        stage
    };
    stages.map(describe).collect()
}

fn blocks(function: &Function, listing: &Listing, globals: &Globals, more: &[Question]) -> Vec<Json> {
    let mut facts = vec![Vec::new(); listing.blocks().len()];
    if listing.blocks().len() * listing.statements().count() <= MAX_SIZE_WITH_FACTS {
        for &(heading, analysis, label) in ALWAYS.iter().chain(more) {
            let answers = Report::new(analysis, function, listing, globals, &[]).blocks;
            for (facts, answer) in facts.iter_mut().zip(answers) {
                let all = answer.into_iter().flat_map(|answer| answer.at_start.into_iter().chain(answer.at_end));
                facts.extend(all.filter(|fact| fact.0 == label).map(|(_, items)| (heading, items)));
            }
        }
    }
    let describe = |(block, facts): (&crate::dataflow::Block, _)| {
        let successors: Vec<_> = block.edges.iter().map(|edge| &listing.blocks()[edge.to].name).collect();
        json!({ "name": block.name, "successors": successors, "facts": facts })
    };
    listing.blocks().iter().zip(facts).map(describe).collect()
}
