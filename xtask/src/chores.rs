//! `test`, `lint` and `bless`.

use std::process::Command;

use anyhow::{Result, ensure};

use crate::packages;
use crate::toolchain::{Retile, cargo};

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

pub fn test(arguments: &TestArguments) -> Result<()> {
    packages::install_missing(&Retile::new(None, PROFILE)?.targets(&[])?)?;
    let mut tests = cargo();
    tests.args(["test", "--workspace", "--no-fail-fast", "--profile", PROFILE]).args(&arguments.filter);
    run(tests.envs(packages::clang().map(|clang| ("CLANG", clang))))
}

pub fn lint() -> Result<()> {
    for arguments in [
        "fmt --all --check",
        "xtask generate --check",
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
    run(cargo().args(["test", "--profile", PROFILE, "--test", "suite", "golden"]).env("UPDATE_GOLDENFILES", "1"))?;
    eprintln!("Read `git diff tests/golden` before you commit it.");
    Ok(())
}
