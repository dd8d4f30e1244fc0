//! Real C programs. retile and LLVM's tools start from the same IR, and gcc from the C.
//!
//! Times are taken on this machine's own target. Every target gets code sizes, and on request counts of instructions.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Result, ensure};
use clap::builder::PossibleValuesParser;
use clap::{Args, ValueEnum};
use indicatif::ProgressBar;
use rayon::prelude::*;
use tempfile::TempDir;

use super::catalog::{PROGRAMS, Program};
use super::counter::Counter;
use super::measure::{Usage, assemble, best_of, code_kilobytes};
use super::table::Table;
use crate::toolchain::{self, Retile, Target, llvm_tool, output};

#[derive(Args)]
#[group(skip)]
pub struct Arguments {
    /// Only these programs
    #[arg(long, value_name = "PROGRAM", value_delimiter = ',')]
    #[arg(value_parser = PossibleValuesParser::new(PROGRAMS.iter().map(|program| program.name)))]
    only: Vec<String>,
    /// Only these targets
    #[arg(short, long, value_delimiter = ',')]
    target: Vec<String>,
    /// Time only these back ends; compile speeds are relative to the first
    #[arg(long, value_enum, value_name = "BACK_END", value_delimiter = ',', default_values_t = BackEnd::value_variants().to_vec())]
    back_ends: Vec<BackEnd>,
    /// What clang makes of the C
    #[arg(long, value_enum, default_value = "unoptimised")]
    ir: Ir,
    /// How much work each program does
    #[arg(long, value_name = "N", default_value_t = 10)]
    scale: u32,
    /// Count the instructions that each target executes under qemu, and time nothing
    #[arg(long, conflicts_with = "back_ends")]
    instructions: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Ir {
    /// As for -O2, but with none of LLVM's passes run
    Unoptimised,
    /// That of -O0
    O0,
    /// That of -O2, not vectorised
    O2,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum BackEnd {
    LlcO0,
    LlcO2,
    OptAndLlc,
    RetileO0,
    RetileO1,
    RetileO2,
}

impl BackEnd {
    fn name(self) -> &'static str {
        ["llc -O0", "llc -O2", "opt and llc -O2", "retile -O0", "retile -O1", "retile -O2"][self as usize]
    }
}

struct Bench<'a> {
    arguments: &'a Arguments,
    retile: &'a Retile,
    runs: u32,
    scratch: TempDir,
    progress: ProgressBar,
}

pub fn run(arguments: &Arguments, retile: &Retile, runs: u32) -> Result<Vec<Table>> {
    let is_wanted =
        |program: &&Program| arguments.only.is_empty() || arguments.only.iter().any(|it| it == program.name);
    let targets = retile.targets(&arguments.target)?;
    let progress = toolchain::progress(PROGRAMS.iter().filter(is_wanted).count() * targets.len());
    let bench = Bench { arguments, retile, runs, scratch: TempDir::new()?, progress };

    let names = || arguments.back_ends.iter().map(|back_end| back_end.name());
    let mut running = Table::new("Seconds of processor time to run", ["gcc -O2"].into_iter().chain(names()));
    let mut compiling = Table::new("Seconds of processor time from IR to assembly, on one thread", names());
    let for_each_target = |title: &str| Table::new(title, targets.iter().map(|target| &target.name));
    let mut sizes = for_each_target("Code size of retile -O2, gcc -O2 = 1");
    let mut counts = for_each_target("Millions of instructions that gcc -O2's code executes");
    let mut executed = for_each_target("Executed instructions of retile -O2, gcc -O2 = 1");
    for program in PROGRAMS.iter().filter(is_wanted) {
        let (mut size_ratios, mut pairs) = (Vec::new(), Vec::new());
        for target in &targets {
            bench.progress.set_message(format!("{} for {}: gcc and clang", program.name, target.name));
            let (reference, ir) = bench.front_ends(program, target)?;
            let (_, objects) = bench.compile(BackEnd::RetileO2, target, &ir, 1)?;
            size_ratios.push(code_kilobytes(target, &objects)? / code_kilobytes(target, &reference)?);
            if arguments.instructions {
                pairs.push(bench.count(program, target, [&reference, &objects])?);
            } else if target.is_host {
                let (run_times, compile_times) = bench.time(program, target, &reference, &ir)?;
                running.push(program.name, run_times);
                compiling.push(program.name, compile_times);
            }
            bench.progress.inc(1);
        }
        sizes.push(program.name, size_ratios);
        if arguments.instructions {
            counts.push(program.name, pairs.iter().map(|[gcc, _]| gcc / 1e6));
            executed.push(program.name, pairs.iter().map(|[gcc, ours]| ours / gcc));
        }
    }
    bench.progress.finish_and_clear();

    let code_speeds = running.against_first("Speed of the code, gcc -O2 = 1", |gcc, other| gcc / other);
    let title = format!("Compile speed, {} = 1", compiling.columns[0]);
    let compile_speeds = compiling.against_first(title, |first, other| first / other);
    let mut tables =
        vec![running, code_speeds, compiling, compile_speeds, sizes.summed_up(), counts, executed.summed_up()];
    tables.retain(|table| !table.rows.is_empty() && !table.columns.is_empty());
    Ok(tables)
}

impl Bench<'_> {
    /// gcc's objects and clang's IR.
    fn front_ends(&self, program: &Program, target: &Target) -> Result<(Vec<PathBuf>, Vec<PathBuf>)> {
        let (files, flags) = program.sources(&toolchain::repository().join("tests/programs"))?;
        let level: &[&str] = match self.arguments.ir {
            Ir::Unoptimised => &["-O2", "-Xclang", "-disable-llvm-passes"],
            Ir::O0 => &["-O0", "-Xclang", "-disable-O0-optnone"],
            Ir::O2 => &["-O2", "-fno-vectorize", "-fno-slp-vectorize"],
        };
        let both = |file: &PathBuf| {
            let object = cached(target.tool("gcc").args(["-O2", "-w", "-c"]).args(&flags), file, "o")?;
            let mut clang = llvm_tool("clang");
            clang.arg(format!("--target={}", target.triple)).args(level).args(["-w", "-S", "-emit-llvm"]).args(&flags);
            Ok((object, cached(&mut clang, file, "ll")?))
        };
        files.par_iter().map(both).collect()
    }

    fn compile(
        &self,
        back_end: BackEnd,
        target: &Target,
        files: &[PathBuf],
        runs: u32,
    ) -> Result<(Usage, Vec<PathBuf>)> {
        let (mut usages, mut assemblies) = (Vec::new(), Vec::new());
        for (index, file) in files.iter().enumerate() {
            let (mut input, assembly) = (file.clone(), self.scratch.path().join(format!("{index}.s")));
            if back_end == BackEnd::OptAndLlc {
                input = assembly.with_extension("bc");
                usages.push(best_of(runs, llvm_tool("opt").arg("-O2").arg(file).arg("-o").arg(&input), None)?);
            }
            let (tool, level) = back_end.name().rsplit_once(' ').expect("a name ends with a level");
            let (mut command, flag) = if tool == "retile" {
                (self.retile.command(), "-j1")
            } else {
                (llvm_tool("llc"), "-relocation-model=pic")
            };
            usages.push(best_of(runs, command.args([level, flag]).arg(input).arg("-o").arg(&assembly), None)?);
            assemblies.push(assembly);
        }
        let objects = assemblies.par_iter().map(|assembly| assemble(target, assembly)).collect::<Result<_>>()?;
        Ok((usages.into_iter().sum(), objects))
    }

    /// The instructions that gcc's build executes, and those that retile's does.
    fn count(&self, program: &Program, target: &Target, builds: [&[PathBuf]; 2]) -> Result<[f64; 2]> {
        self.progress.set_message(format!("{} for {}: counting", program.name, target.name));
        let (counter, binary) = (Counter::new(target, self.scratch.path())?, self.scratch.path().join("program"));
        let execute = |objects: &[PathBuf]| {
            output(target.linker(&binary).arg("-static").args(objects).arg("-lm"))?;
            counter.run(&binary, &self.arguments.scale.to_string())
        };
        let ((gcc, expected), (ours, found)) = (execute(builds[0])?, execute(builds[1])?);
        ensure!(found == expected, "{} for {} does not print what gcc's build does", program.name, target.name);
        Ok([gcc as f64, ours as f64])
    }

    /// The seconds to run, from gcc's build on, and the seconds to compile.
    fn time(
        &self,
        program: &Program,
        target: &Target,
        reference: &[PathBuf],
        ir: &[PathBuf],
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        let (binary, printed) = (self.scratch.path().join("program"), self.scratch.path().join("output"));
        let execute = |objects: &[PathBuf]| -> Result<(f64, Vec<u8>)> {
            output(target.linker(&binary).args(objects).arg("-lm"))?;
            let usage =
                best_of(self.runs, target.runner(&binary).arg(self.arguments.scale.to_string()), Some(&printed))?;
            Ok((usage.seconds, fs::read(&printed)?))
        };
        let (seconds, expected) = execute(reference)?;
        let (mut run_times, mut compile_times) = (vec![seconds], Vec::new());
        for &back_end in &self.arguments.back_ends {
            self.progress.set_message(format!("{}: {}", program.name, back_end.name()));
            let (usage, objects) = self.compile(back_end, target, ir, self.runs)?;
            let (seconds, found) = execute(&objects)?;
            ensure!(
                found == expected,
                "{} from {} does not print what gcc's build does",
                program.name,
                back_end.name()
            );
            run_times.push(seconds);
            compile_times.push(usage.seconds);
        }
        Ok((run_times, compile_times))
    }
}

/// What `command` makes of `source`, kept between runs under a name that depends on both.
fn cached(command: &mut Command, source: &Path, extension: &str) -> Result<PathBuf> {
    let mut hasher = DefaultHasher::new();
    (format!("{command:?}"), fs::read(source)?).hash(&mut hasher);
    let folder = toolchain::target_folder().join("bench/programs");
    let stem = source.file_stem().unwrap_or_default().display();
    let path = folder.join(format!("{stem}-{:016x}.{extension}", hasher.finish()));
    if !path.exists() {
        fs::create_dir_all(&folder)?;
        let partial = path.with_extension("partial");
        output(command.arg(source).arg("-o").arg(&partial))?;
        fs::rename(partial, &path)?;
    }
    Ok(path)
}
