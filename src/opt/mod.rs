//! The target-independent optimiser.
//!
//! Between passes a function is in SSA form, lists no copy, and has no unreachable block.

mod context;
mod edit;
mod fold;
mod ssa;

use crate::ir::{Costs, Function, Globals, Module};
use context::Context;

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

pub fn pass_names() -> impl Iterator<Item = &'static str> {
    ["ssa"].into_iter()
}

/// The module-wide part of the work.
pub fn prepare(_module: &mut Module, _settings: &Settings) {}

/// The rest of the work on one function.
pub fn finish(function: &mut Function, globals: &Globals, settings: &Settings) {
    ssa::run(function, &mut Context::new(globals, settings));
    if let Some(observer) = settings.observer {
        observer("ssa", function);
    }
}
