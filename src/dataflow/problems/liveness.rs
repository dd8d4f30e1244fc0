//! A variable is live where some path reads it before writing it. The items are variables.

use crate::dataflow::{Direction, GenKill, Listing, Paths};

pub fn liveness(listing: &Listing) -> GenKill {
    GenKill::new(listing, Direction::Backward, Paths::Any, listing.variables().len(), |statement, effect| {
        statement.result.into_iter().for_each(|variable| effect.kill(variable));
        statement.reads().for_each(|variable| effect.generate(variable));
    })
}
