//! `cargo xtask fuzz`: random programs, which must behave alike however they are built and run.

mod csmith;
pub mod il;

use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::toolchain::{self, Retile};

#[derive(Args)]
#[command(args_conflicts_with_subcommands = true)]
pub struct Arguments {
    #[command(subcommand)]
    mode: Option<Mode>,
    #[command(flatten)]
    il: il::Arguments,
}

#[derive(Subcommand)]
enum Mode {
    /// Random IL against the interpreter: after each pass, and compiled for each target at each level (the default)
    Il(il::Arguments),
    /// Random C from csmith, through clang and retile, against gcc's build
    Csmith(csmith::Arguments),
}

// The options of every campaign. A doc comment here would become the text of `--help`.
#[derive(Args)]
#[group(skip)]
struct Shared {
    /// Only these targets
    #[arg(short, long, value_delimiter = ',')]
    target: Vec<String>,
    /// Stop after this many failures
    #[arg(long, value_name = "N", default_value_t = 1)]
    failures: usize,
    /// Use at most this many processors [default: all]
    #[arg(short, long, value_name = "N")]
    jobs: Option<usize>,
    /// The binary to test [default: one built with the `checked` profile]
    #[arg(long, value_name = "PATH")]
    retile: Option<PathBuf>,
    /// Where failing programs go [default: target/fuzz]
    #[arg(long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

impl Shared {
    fn retile(&self) -> Result<Retile> {
        Retile::new(self.retile.as_deref(), "checked")
    }

    fn pool(&self) -> Result<ThreadPool> {
        Ok(ThreadPoolBuilder::new().num_threads(self.jobs.unwrap_or(0)).build()?)
    }

    /// Makes the folder for failing programs.
    fn output_folder(&self) -> Result<PathBuf> {
        let folder = self.output.clone().unwrap_or_else(|| toolchain::target_folder().join("fuzz"));
        std::fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))?;
        Ok(folder)
    }
}

pub fn run(arguments: &Arguments) -> Result<()> {
    match &arguments.mode {
        None => il::run(&arguments.il),
        Some(Mode::Il(arguments)) => il::run(arguments),
        Some(Mode::Csmith(arguments)) => csmith::run(arguments),
    }
}
