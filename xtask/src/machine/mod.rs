//! Machine files: from text to a checked [`Machine`].

mod check;
#[path = "../../../src/read/encoding.rs"]
mod encoding;
pub mod expr;
pub mod label;
pub mod model;
#[path = "../../../src/machine/numbers.rs"]
pub mod numbers;
pub mod operators;
mod parse;
mod resolve;
mod settings;
pub mod source;
mod syntax;
#[cfg(test)]
mod tests;

use std::path::Path;

use anyhow::{Context, Result, anyhow};

pub use check::cover::general_cost;
pub use model::Machine;
pub use resolve::{class_of_register, orientations};
use source::{Fault, Sources};

const OPERATORS: &str = "common/operators.mach";

/// A machine and the files that it came from.
pub struct Loaded {
    pub machine: Machine,
    pub sources: Sources,
}

/// The names of the targets in a machines folder, sorted.
pub fn names(folder: &Path) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in std::fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))? {
        names.extend(entry?.file_name().to_string_lossy().strip_suffix(".mach").map(String::from));
    }
    names.sort();
    Ok(names)
}

/// Reads and checks `NAME.mach`, with the shared files that every machine has.
pub fn load(folder: &Path, name: &str) -> Result<Loaded> {
    let own = format!("{name}.mach");
    read(folder, &[OPERATORS, &own, "common/pairs.mach", "common/fallbacks.mach"], |items, sources| {
        let start_of_own = source::Span { file: 1, start: 0, end: 0 };
        let pairs = sources.files.iter().position(|file| file.path.ends_with("common/pairs.mach"));
        let mut machine = resolve::machine(items, name, start_of_own, pairs)?;
        check::all(&mut machine, sources)?;
        Ok(machine)
    })
}

/// Reads the operators and the machine-independent algebra, as a machine with nothing but rewrites.
pub fn load_algebra(folder: &Path) -> Result<Loaded> {
    read(folder, &[OPERATORS, "common/algebra.mach"], |items, _| resolve::algebra(items))
}

fn read(
    folder: &Path,
    files: &[&str],
    resolve: impl FnOnce(&[syntax::Item], &Sources) -> Result<Machine, Vec<Fault>>,
) -> Result<Loaded> {
    let (mut sources, mut items) = (Sources::default(), Vec::new());
    for name in files {
        let file = sources.load(folder, Path::new(name)).with_context(|| format!("cannot read machines/{name}"))?;
        parse::parse(&mut sources, folder, file, &mut items).map_err(|fault| anyhow!(sources.render(&[fault])))?;
    }
    let machine = resolve(&items, &sources).map_err(|faults| anyhow!(sources.render(&faults)))?;
    Ok(Loaded { machine, sources })
}
