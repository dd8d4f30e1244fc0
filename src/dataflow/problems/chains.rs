//! Def-use and use-def chains of a region, from reaching definitions.
//!
//! Every edge into the region brings one fresh definition of each variable, its live-in end. Every edge out of it
//! uses each variable that is live there, its live-out end. A whole function is a region too: it has no live-out
//! ends, and a live-in end is a read of something never written.

use super::liveness::liveness;
use super::sites::Sites;
use crate::dataflow::{Analysis, Block, Direction, Edge, Effect, GenKill, Items, Listing, Paths, solve};

/// A value of `variable` may pass from one statement to another. `None` is outside the region.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Link {
    pub variable: usize,
    pub definition: Option<usize>,
    pub user: Option<usize>,
}

/// Every link, in order. `region` says for each block whether it is inside.
pub fn chains(listing: &Listing, region: &[bool]) -> Vec<Link> {
    let sites = Sites::definitions(listing).with_incoming(listing);
    let incoming = (0..listing.variables().len()).map(|variable| sites.of(variable).start);
    let problem = sites.exposed_definitions(listing, Direction::Forward, Paths::Any).with_boundary(incoming);
    let reaching = solve(listing, &Within { problem, region });
    let live = solve(listing, &liveness(listing));

    let mut links = Vec::new();
    let mut link = |reaching: &Effect, variable, user| {
        let found = sites.of(variable).filter(|&item| reaching.generated().contains(item));
        links.extend(found.map(|item| Link { variable, definition: sites.0[item].statement, user }));
    };
    for block in listing.reachable().filter(|block| region[block.index]) {
        let mut here = Effect::starting_from(reaching.at_start(block));
        for statement in &block.statements {
            statement.reads().for_each(|variable| link(&here, variable, Some(statement.index)));
            sites.define(statement, &mut here);
        }
        for edge in block.edges.iter().filter(|edge| !region[edge.to]) {
            live.at_start(&listing.blocks()[edge.to]).iter().for_each(|variable| link(&here, variable, None));
        }
    }
    links.sort_unstable();
    links.dedup();
    links
}

/// A forward problem that starts afresh on each edge into a region.
struct Within<'a> {
    problem: GenKill,
    region: &'a [bool],
}

impl Analysis for Within<'_> {
    type Fact = Items;

    fn direction(&self) -> Direction {
        Direction::Forward
    }

    fn unreached(&self) -> Items {
        self.problem.unreached()
    }

    fn boundary(&self) -> Items {
        self.problem.boundary()
    }

    fn join(&self, fact: &mut Items, other: &Items) {
        self.problem.join(fact, other);
    }

    fn transfer(&self, block: &Block, fact: &mut Items) {
        self.problem.transfer(block, fact);
    }

    fn transfer_edge(&self, from: &Block, _: &Edge, fact: &mut Items) {
        if !self.region[from.index] {
            *fact = self.boundary();
        }
    }
}
