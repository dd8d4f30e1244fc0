//! The problems whose items are definitions or uses: which of them a point can see, before or behind it, along a
//! path that does not write their variable.

use std::ops::Range;

use crate::dataflow::{Direction, Effect, GenKill, Listing, Paths, Statement};

/// A place where a variable is written or read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Site {
    pub variable: usize,
    /// `None` for the definition that a variable has on the way in.
    pub statement: Option<usize>,
}

/// Sites in order, so that those of one variable are a range of items.
pub struct Sites(pub Vec<Site>);

impl Sites {
    fn new(sites: impl Iterator<Item = Site>) -> Sites {
        let mut sites: Vec<Site> = sites.collect();
        sites.sort_unstable();
        sites.dedup();
        Sites(sites)
    }

    pub fn definitions(listing: &Listing) -> Sites {
        Sites::new(listing.statements().filter_map(|statement| Some(site(statement.result?, statement))))
    }

    pub fn uses(listing: &Listing) -> Sites {
        Sites::new(listing.statements().flat_map(|statement| statement.reads().map(|read| site(read, statement))))
    }

    /// These, and one with no statement for each variable.
    pub fn with_incoming(self, listing: &Listing) -> Sites {
        let incoming = (0..listing.variables().len()).map(|variable| Site { variable, statement: None });
        Sites::new(self.0.into_iter().chain(incoming))
    }

    pub fn of(&self, variable: usize) -> Range<usize> {
        let start = |variable| self.0.partition_point(|site| site.variable < variable);
        start(variable)..start(variable + 1)
    }

    fn item(&self, variable: usize, statement: &Statement) -> usize {
        self.0.partition_point(|&other| other < site(variable, statement))
    }

    /// What a statement does to a set of definitions.
    pub fn define(&self, statement: &Statement, effect: &mut Effect) {
        if let Some(variable) = statement.result {
            effect.kill_range(self.of(variable));
            effect.generate(self.item(variable, statement));
        }
    }

    /// Forward, these are the reaching definitions, which are also called downward exposed, or on all paths the
    /// available ones. Backward they are the upward exposed definitions.
    pub fn exposed_definitions(&self, listing: &Listing, direction: Direction, paths: Paths) -> GenKill {
        GenKill::new(listing, direction, paths, self.0.len(), |statement, effect| self.define(statement, effect))
    }

    /// Downward exposed uses flow forward, and upward exposed ones backward.
    pub fn exposed_uses(&self, listing: &Listing, direction: Direction) -> GenKill {
        GenKill::new(listing, direction, Paths::Any, self.0.len(), |statement, effect| {
            statement.result.into_iter().for_each(|variable| effect.kill_range(self.of(variable)));
            // A statement reads before it writes.
            let escapes = |&read: &usize| direction == Direction::Backward || statement.result != Some(read);
            statement.reads().filter(escapes).for_each(|read| effect.generate(self.item(read, statement)));
        })
    }
}

fn site(variable: usize, statement: &Statement) -> Site {
    Site { variable, statement: Some(statement.index) }
}
