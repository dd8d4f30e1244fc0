//! A compiler for a tiny language, on retile's builder.
//!
//!     cargo run --example tiny examples/tiny/primes.tiny > primes.s && cc primes.s && ./a.out

mod compiler;

use std::error::Error;
use std::process::ExitCode;

use retile::{Options, Target};

fn run() -> Result<(), Box<dyn Error>> {
    let path = std::env::args_os().nth(1).ok_or("usage: tiny FILE")?;
    let target = Target::host().ok_or("retile has no target for this machine")?;
    let module = compiler::translate(&std::fs::read_to_string(path)?, target)?;
    Ok(module.compile(&Options::default(), std::io::stdout().lock())?)
}

fn main() -> ExitCode {
    run().inspect_err(|error| eprintln!("{error}")).map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
