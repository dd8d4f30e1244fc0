//! The machine-file generator and the project's chores. It never links the
//! library, so it builds while the generated code is stale or broken.

mod bench;
mod chores;
mod fuzz;
mod generate;
mod machine;
mod new;
mod packages;
mod toolchain;
mod verify;

use clap::Parser;

#[derive(Parser)]
#[command(name = "cargo xtask", bin_name = "cargo xtask")]
enum Task {
    /// Start the machine file of a new target
    New(new::Arguments),
    /// Check the machine files and turn them into Rust
    Generate(generate::Arguments),
    /// Run every rule of a machine against the interpreter, and its convention against gcc
    Verify(verify::Arguments),
    /// Run all tests, after installing the Debian packages that they lack
    Test(chores::TestArguments),
    /// Check the formatting, clippy's lints, the documentation, and that the generated code is fresh
    Lint,
    /// Update the golden files to what the compiler writes now
    Bless,
    /// Measure compile time, memory, code speed and code size
    Bench(bench::Arguments),
    /// Look for miscompiles with random programs
    Fuzz(Box<fuzz::Arguments>),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::New(arguments) => new::run(&arguments),
        Task::Generate(arguments) => generate::run(&arguments),
        Task::Verify(arguments) => verify::run(&arguments),
        Task::Test(arguments) => chores::test(&arguments),
        Task::Lint => chores::lint(),
        Task::Bless => chores::bless(),
        Task::Bench(arguments) => bench::run(&arguments),
        Task::Fuzz(arguments) => fuzz::run(&arguments),
    }
}
