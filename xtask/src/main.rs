//! The machine-file generator and the project's chores. It never links the
//! library, so it builds while the generated code is stale or broken.

use clap::Parser;

#[derive(Parser)]
#[command(name = "cargo xtask", bin_name = "cargo xtask")]
enum Task {}

fn main() {
    Task::parse();
}
