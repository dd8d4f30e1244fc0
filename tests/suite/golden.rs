//! The assembly for each input of tests/golden, on every target. `cargo xtask bless` updates the files.

use std::io::Write;

use libtest_mimic::Trial;
use retile::Target;

use crate::harness::trial;
use crate::tools::{files, in_repository, output, retile};

pub fn trials() -> Vec<Trial> {
    let for_input = |(name, path): (String, std::path::PathBuf)| {
        Target::all().map(Target::name).map(move |target| {
            let (file, path) = (format!("{name}.s"), path.clone());
            trial(format!("golden::{name}::{target}"), &[], move || {
                let assembly = output(retile().args(["-t", target]).arg(path));
                let mut mint = goldenfile::Mint::new(in_repository("tests/golden").join(target));
                mint.new_goldenfile(file).unwrap().write_all(assembly.as_bytes()).unwrap();
            })
        })
    };
    files("tests/golden", "ssa").into_iter().flat_map(for_input).collect()
}
