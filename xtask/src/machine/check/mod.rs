//! The static checks, which find a missing or useless rule from the machine file alone.

pub mod cover;
mod frame;
mod nonterminals;

use super::model::Machine;
use super::resolve::all_clear;
use super::source::Fault;

/// Also drops the rules and fallbacks that cannot apply to this machine.
pub fn all(machine: &mut Machine) -> Result<(), Vec<Fault>> {
    let mut faults = nonterminals::prune(machine);
    cover::choose_fallbacks(machine);
    faults.extend(cover::check(machine));
    faults.extend(frame::check(machine));
    all_clear(faults)
}
