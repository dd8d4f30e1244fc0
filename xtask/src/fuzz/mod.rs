//! `cargo xtask fuzz`: random programs, which must behave alike however they are built and run.

mod csmith;
pub mod il;

use anyhow::Result;
use clap::{Args, Subcommand};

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

pub fn run(arguments: &Arguments) -> Result<()> {
    match &arguments.mode {
        None => il::run(&arguments.il),
        Some(Mode::Il(arguments)) => il::run(arguments),
        Some(Mode::Csmith(arguments)) => csmith::run(arguments),
    }
}
