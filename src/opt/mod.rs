//! The target-independent optimiser.
//!
//! Between passes a function is in SSA form, lists no copy, and has no unreachable block.

mod branches;
mod builtins;
mod bytes;
mod calls;
mod constants;
mod context;
mod copies;
mod counters;
mod data;
mod dead_code;
mod dead_stores;
mod divide;
mod duplicate;
mod edit;
mod exits;
mod fields;
mod hoist;
mod inline;
mod library;
mod numbering;
mod pieces;
mod pipeline;
mod roots;
mod rotate;
mod select;
mod sink;
mod split;
mod ssa;
mod steps;
mod strength;
mod switches;
#[cfg(test)]
mod tests;
mod thread;

use crate::batches::Batching;
use crate::ir::{Costs, Function};
use context::Context;
pub use pipeline::{finish, pass_names, prepare};

/// Told the name of each pass and the function that it left.
pub type Observer<'a> = &'a (dyn Fn(&str, &Function) + Sync);

#[derive(Clone, Copy)]
pub struct Settings<'a> {
    /// 0, 1 or 2.
    pub level: u8,
    pub costs: Costs,
    /// Above 1, [`prepare`] works on the current rayon pool.
    pub threads: usize,
    /// Whether calls to undefined `memcpy` and its kin mean what C says.
    pub builtins: bool,
    /// Whether another module's definition may take the place of an exported one.
    pub pic: bool,
    /// Passes to run after SSA construction, in place of the level's. Each is one of [`pass_names`].
    pub passes: Option<&'a [String]>,
    /// Whether to check the function after each pass.
    pub verify: bool,
    pub observer: Option<Observer<'a>>,
}

impl Settings<'_> {
    pub fn batching(&self) -> Batching {
        Batching { threads: self.threads, one_by_one: self.observer.is_some() }
    }
}
