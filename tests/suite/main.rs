//! Every test that runs the compiler from outside. They share one binary because linking is slow.

mod analysis;
mod cli;
mod explain;
mod generated;
mod golden;
mod harness;
mod imports;
mod interpreter;
mod library;
mod linking;
mod llvm;
mod mutation;
mod programs;
mod selection;
mod tools;

fn main() -> std::process::ExitCode {
    let groups = [
        analysis::trials,
        cli::trials,
        explain::trials,
        generated::trials,
        golden::trials,
        imports::trials,
        interpreter::trials,
        library::trials,
        linking::trials,
        llvm::trials,
        mutation::trials,
        programs::trials,
        selection::trials,
    ];
    let trials = groups.into_iter().flat_map(|trials| trials()).collect();
    libtest_mimic::run(&libtest_mimic::Arguments::from_args(), trials).exit_code()
}
