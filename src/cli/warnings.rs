//! The warnings that `-W` turns on.

use clap::ValueEnum;
use rustc_hash::FxHashSet;

use super::{Failure, note};
use crate::dataflow::Listing;
use crate::dataflow::problems::uninitialized::uninitialized_reads;
use crate::read::{self, Problem, Sources};
use crate::{Severity, Target};

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Warning {
    Uninitialized,
}

/// Warnings use the input's own names, which compiling does not keep, so this reads the input for itself.
pub fn report(warnings: &[Warning], target: Target, sources: &Sources) -> Result<(), Failure> {
    if !warnings.contains(&Warning::Uninitialized) {
        return Ok(());
    }
    let module = read::read(sources, target.0.layout, &read::Settings::as_written(target))?;
    for function in &module.functions {
        let listing = Listing::new(function, &module.globals, sources);
        let mut reported = FxHashSet::default();
        for (statement, what) in uninitialized_reads(&listing) {
            if reported.insert(what.clone()) {
                let message = format!("{what} may be read before it is written [-Wuninitialized]");
                note(sources.diagnose(Problem::new(statement.origin, message), Severity::Warning));
            }
        }
    }
    Ok(())
}
