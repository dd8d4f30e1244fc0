//! The machine-file generator and the project's chores. It never links the
//! library, so it builds while the generated code is stale or broken.

mod bench;
mod fuzz;
mod generate;
mod machine;
mod toolchain;

use clap::Parser;

#[derive(Parser)]
#[command(name = "cargo xtask", bin_name = "cargo xtask")]
enum Task {
    /// Check the machine files and turn them into Rust
    Generate(generate::Arguments),
    /// Measure compile time, memory, code speed and code size
    Bench(bench::Arguments),
    /// Look for miscompiles with random programs
    Fuzz(fuzz::Arguments),
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Generate(arguments) => generate::run(&arguments),
        Task::Bench(arguments) => bench::run(&arguments),
        Task::Fuzz(arguments) => fuzz::run(&arguments),
    }
}
