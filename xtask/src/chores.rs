//! `test`, `lint` and `bless`.

use std::process::Command;

use anyhow::{Result, ensure};

use crate::packages;
use crate::toolchain::{Retile, cargo, target_folder};

/// Optimised enough to be quick, with every assertion on.
const PROFILE: &str = "checked";

#[derive(clap::Args)]
pub struct TestArguments {
    /// Run only the tests whose names hold this
    filter: Option<String>,
}

fn run(command: &mut Command) -> Result<()> {
    let status = command.status()?;
    ensure!(status.success(), "{command:?}: {status}");
    Ok(())
}

/// Always for the whole workspace, since another choice of packages would build the library again.
fn cargo_test() -> Command {
    let mut tests = cargo();
    tests.args(["test", "--workspace", "--profile", PROFILE]);
    tests
}

pub fn test(arguments: &TestArguments) -> Result<()> {
    run(cargo_test().arg("--no-run"))?;
    let built = target_folder().join(PROFILE).join("retile");
    packages::install_missing(&Retile::new(Some(&built), PROFILE)?.targets(&[])?)?;
    let mut tests = cargo_test();
    tests.arg("--no-fail-fast").args(&arguments.filter).env("RETILE", built);
    run(tests.envs(packages::clang().map(|clang| ("CLANG", clang))))
}

pub fn lint() -> Result<()> {
    for arguments in [
        "fmt --all --check",
        "xtask generate --check",
        "check --workspace",
        "clippy --workspace --all-targets -- -D warnings",
        "clippy --lib --no-default-features -- -D warnings",
        "doc --no-deps --lib",
    ] {
        eprintln!("cargo {arguments}");
        run(cargo().args(arguments.split(' ')).env("RUSTDOCFLAGS", "-D warnings"))?;
    }
    Ok(())
}

pub fn bless() -> Result<()> {
    run(cargo_test().arg("golden").env("UPDATE_GOLDENFILES", "1"))?;
    eprintln!("Read `git diff tests` before you commit it.");
    Ok(())
}
