//! `cargo xtask bench`: the project's figures, as Markdown tables and a chart.

#[path = "../../../tests/programs/catalog.rs"]
mod catalog;
mod chart;
mod counter;
mod growth;
mod il;
mod measure;
mod programs;
mod table;

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, Subcommand};

use crate::toolchain::Retile;

#[derive(Args)]
pub struct Arguments {
    #[command(subcommand)]
    suite: Suite,
    /// Run each command this many times
    #[arg(long, global = true, value_name = "N", default_value_t = 3, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// Also draw the ratios as a chart
    #[arg(long, global = true, value_name = "FILE")]
    svg: Option<PathBuf>,
    /// The binary to measure [default: one built with the `release` profile]
    #[arg(long, global = true, value_name = "PATH")]
    retile: Option<PathBuf>,
}

#[derive(Subcommand)]
enum Suite {
    /// Compile time and memory on seven extreme shapes of input, at two sizes ten times apart
    Growth(growth::Arguments),
    /// Real C programs through clang: run time, code size and executed instructions against gcc, compile time against LLVM
    Programs(programs::Arguments),
    /// A folder of IL: compile time, memory and code size against QBE
    Il(il::Arguments),
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let retile = Retile::new(arguments.retile.as_deref(), "release")?;
    let tables = match &arguments.suite {
        Suite::Growth(suite) => growth::run(suite, &retile, arguments.runs),
        Suite::Programs(suite) => programs::run(suite, &retile, arguments.runs),
        Suite::Il(suite) => il::run(suite, &retile, arguments.runs),
    }?;
    tables.iter().for_each(|table| println!("{table}"));
    if let Some(path) = &arguments.svg {
        fs::write(path, chart::draw(&tables)).with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}
