//! The `retile` command.

mod analyze;
mod clock;
mod compile;
#[cfg(feature = "explain")]
mod explain;
mod input;
mod interpret;
mod manual;
mod output;
mod run;
mod targets;
mod warnings;

use std::io::{self, Write};
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use crate::{Error, Level};

const EXAMPLES: &str = "\
Examples:
  retile -o hello.s hello.ssa && cc hello.s     compile, then assemble and link
  retile run hello.ssa                          compile, link and run
  retile -O0 -t TARGET < hello.ssa              the fastest compile, for another machine
  retile --emit il hello.ssa                    print the optimised IL

Exit status: 0 on success, 1 for bad input or a failed write, 2 for bad usage.";

/// A retargetable compiler back end: QBE IL or LLVM IR in, assembly out.
#[derive(Parser)]
#[command(name = "retile", version, after_help = EXAMPLES)]
#[command(args_conflicts_with_subcommands = true, args_override_self = true, disable_help_subcommand = true)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    compile: compile::Arguments,
}

#[derive(Subcommand)]
enum Command {
    /// Compile, link and run a program, under an emulator if the target is foreign
    Run(run::Arguments),
    /// Run a program in the reference interpreter, which stops at anything undefined
    Interpret(interpret::Arguments),
    /// Print the answers of an analysis beside the program
    Analyze(analyze::Arguments),
    /// Write a web page that shows every stage of a compilation
    #[cfg(feature = "explain")]
    Explain(explain::Arguments),
    /// List the targets: name, pointer bits, byte order, GNU triple, emulator
    Targets,
    /// Print a shell's completion script
    Completions { shell: clap_complete::Shell },
    /// Print the manual page, in roff
    Man,
}

/// Why a command did not do its work.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error(transparent)]
    Input(#[from] Error),
    #[error("error: {0}")]
    Usage(String),
    #[error("error: {0}")]
    Other(String),
    /// Whoever reads the output has all that they want.
    #[error("the output was closed")]
    ClosedPipe,
}

/// Runs the command that the process's arguments give.
pub fn main() -> ExitCode {
    let Arguments { command, compile } = match compile::Arguments::usual(std::env::args_os().skip(1)) {
        Some(compile) => Arguments { command: None, compile },
        None => Arguments::parse(),
    };
    let succeed = |()| ExitCode::SUCCESS;
    let outcome = match command {
        None => compile::main(&compile).map(succeed),
        Some(Command::Run(arguments)) => run::main(&arguments),
        Some(Command::Interpret(arguments)) => interpret::main(&arguments),
        Some(Command::Analyze(arguments)) => analyze::main(&arguments).map(succeed),
        #[cfg(feature = "explain")]
        Some(Command::Explain(arguments)) => explain::main(&arguments).map(succeed),
        Some(Command::Targets) => output::print(targets::table()).map(succeed),
        Some(Command::Completions { shell }) => {
            output::print(manual::completions(Arguments::command(), shell)).map(succeed)
        }
        Some(Command::Man) => output::print(manual::page(Arguments::command())).map(succeed),
    };
    outcome.unwrap_or_else(|failure| {
        if matches!(failure, Failure::ClosedPipe) {
            return ExitCode::SUCCESS;
        }
        note(&failure);
        ExitCode::from(if matches!(failure, Failure::Usage(_)) { 2 } else { 1 })
    })
}

/// The level of a number that the parser has checked.
fn level(number: u8) -> Level {
    [Level::O0, Level::O1, Level::O2][usize::from(number)]
}

/// Writes a line to standard error. If that fails, there is nowhere left to say so.
fn note(message: impl std::fmt::Display) {
    let _ = io::stderr().write_all(format!("{message}\n").as_bytes());
}
