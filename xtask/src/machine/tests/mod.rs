//! The reader and the checks of machine files, tried on edits of the walk through's machine.

mod checks;
mod docs;
#[path = "../../../tests/tools/fixtures.rs"]
mod fixtures;
mod input;
mod least_cost;

use super::Loaded;

/// The machine `tiny` with this text, or its faults as they are printed.
fn load(text: impl AsRef<[u8]>) -> Result<Loaded, String> {
    let root = fixtures::empty_project();
    std::fs::write(root.path().join("machines/tiny.mach"), text).unwrap();
    super::load(&root.path().join("machines"), "tiny").map_err(|error| format!("{error:#}"))
}
