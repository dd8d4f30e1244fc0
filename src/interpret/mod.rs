//! The reference semantics of the IR, in or out of SSA form and for any layout.
//!
//! `load` gives each symbol an object in `memory`. `routine` flattens a function into steps over numbered
//! registers when it is first called, and `execute` runs those with a call stack of its own. `libc` stands in for
//! the functions that the module does not define.
//!
//! Whatever is undefined stops the run with a [`Fault`]. Whatever is merely unspecified, such as a slot that was
//! never written, reads as [`Settings::filler`] in every byte.

mod calls;
mod evaluate;
mod execute;
mod fold;
mod libc;
mod load;
mod memory;
mod routine;
#[cfg(test)]
mod tests;

use std::io::Write;

pub use evaluate::evaluate;
pub use fold::fold;

use crate::ir::{Function, Globals, Origin, Symbol};

#[derive(Clone, Debug)]
pub struct Settings {
    /// For `main`, from the program's name on.
    pub arguments: Vec<Vec<u8>>,
    /// Each byte of an unspecified value. A program whose output changes with it depends on one.
    pub filler: u8,
    /// How many jumps and calls the program may make.
    pub fuel: u64,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings { arguments: Vec::new(), filler: 0xa5, fuel: u64::MAX }
    }
}

/// Why the program could not go on.
#[derive(Clone, Debug)]
pub struct Fault {
    pub message: String,
    /// Each running function and the instruction that it is at, innermost first.
    pub backtrace: Vec<(Symbol, Origin)>,
}

/// What ends a run before `main` returns.
#[derive(Debug)]
enum Stop {
    Exit(i32),
    Fault(Box<str>),
}

type Step<T> = Result<T, Stop>;

#[cold]
fn fault<T>(message: impl Into<Box<str>>) -> Step<T> {
    Err(Stop::Fault(message.into()))
}

/// Runs the constructors and `main`, and gives the exit status.
pub fn run(
    globals: &Globals,
    functions: &[&Function],
    settings: &Settings,
    stdout: &mut dyn Write,
    stderr: &mut dyn Write,
) -> Result<i32, Fault> {
    let mut memory = memory::Memory::new(globals, settings.filler);
    let program = match load::Program::load(globals, functions, &mut memory) {
        Ok(program) => program,
        Err(stop) => return stop.outcome(Vec::new()),
    };
    let mut thread = execute::Thread::new(&program, libc::Host::new(memory, stdout, stderr), settings.fuel);
    thread.run_program(&settings.arguments).or_else(|stop| stop.outcome(thread.backtrace()))
}

impl Stop {
    fn outcome(self, backtrace: Vec<(Symbol, Origin)>) -> Result<i32, Fault> {
        match self {
            Stop::Exit(status) => Ok(status),
            Stop::Fault(message) => Err(Fault { message: message.into(), backtrace }),
        }
    }
}
