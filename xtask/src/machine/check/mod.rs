//! The static checks, which find a missing or useless rule from the machine file alone.

pub mod cover;
mod frame;
mod instructions;
mod nonterminals;
mod registers;
mod useless;

use super::model::Machine;
use super::resolve::all_clear;
use super::source::{Fault, Sources};

/// Also drops the rules and fallbacks that cannot apply to this machine.
pub fn all(machine: &mut Machine, sources: &Sources) -> Result<(), Vec<Fault>> {
    let mut faults = nonterminals::prune(machine);
    cover::choose_fallbacks(machine);
    faults.extend(cover::check(machine));
    faults.extend(frame::check(machine));
    faults.extend(registers::check(machine));
    faults.extend(instructions::check(machine));
    faults.extend(useless::check(machine, sources));
    all_clear(faults)
}
