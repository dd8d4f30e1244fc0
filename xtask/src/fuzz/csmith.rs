//! Random C programs from csmith: each goes through clang and retile, and has to print what gcc's build does.
//!
//! A seed decides everything about a trial: the program, and the two levels of optimisation.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::{Context, Result, ensure};
use clap::Args;
use indicatif::ProgressBar;
use rayon::prelude::*;
use tempfile::TempDir;

use super::Shared;
use crate::toolchain::{self, Retile, Target, output};

/// Pairs of clang's flags and retile's level. Most leave the optimising to retile.
const RECIPES: [(&str, &str); 8] = [
    ("-O0", "-O2"),
    ("-O2", "-O2"),
    ("-O2 -Xclang -disable-llvm-passes", "-O2"),
    ("-O1", "-O0"),
    ("-O0 -g", "-O2"),
    ("-O1", "-O2"),
    ("-O0", "-O1"),
    ("-O0", "-O0"),
];
/// Processor time. Nearly every program either ends at once or never does.
const REFERENCE_SECONDS: u32 = 1;
const PATIENT_SECONDS: u32 = 30;

#[derive(Args)]
#[group(skip)]
pub struct Arguments {
    /// How many programs to try
    #[arg(short = 'n', long, default_value_t = 100)]
    count: u32,
    /// The seed of the first program; the others count up from it [default: a random one]
    #[arg(long)]
    seed: Option<u32>,
    #[command(flatten)]
    shared: Shared,
    /// Use csmith's own limits on size, which takes several times as long
    #[arg(long)]
    large: bool,
    /// The folder of csmith.h
    #[arg(long, value_name = "FOLDER", default_value = "/usr/include/csmith")]
    include: PathBuf,
}

enum Verdict {
    Agrees,
    /// gcc's build does not end, or clang's own back end disagrees with it too.
    Unusable,
    Fails(String),
}

struct Campaign<'a> {
    arguments: &'a Arguments,
    retile: Retile,
    /// Each with the number of programs that agree on it.
    targets: Vec<(Target, AtomicUsize)>,
    failures: AtomicUsize,
    progress: ProgressBar,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let has_csmith = arguments.include.join("csmith.h").exists();
    ensure!(has_csmith, "this needs csmith and its headers: Debian's packages `csmith` and `libcsmith-dev`");
    let retile = arguments.shared.retile()?;
    let targets = retile.targets(&arguments.shared.target)?.into_iter().map(|target| (target, 0.into())).collect();
    let first = arguments.seed.unwrap_or_else(|| fastrand::u32(..1_000_000_000));
    let seeds = first..first.checked_add(arguments.count).context("the seed is too large")?;
    println!("{} programs from seed {first}", arguments.count);

    let progress = toolchain::progress(seeds.len());
    let campaign = Campaign { arguments, retile, targets, failures: 0.into(), progress };
    let pool = arguments.shared.pool()?;
    let wanted = seeds.take_while(|_| campaign.failures.load(Relaxed) < arguments.shared.failures);
    pool.install(|| wanted.par_bridge().try_for_each(|seed| campaign.try_seed(seed)))?;
    campaign.progress.finish_and_clear();
    for (target, agreed) in &campaign.targets {
        println!("{}: {} programs agree with gcc", target.name, agreed.load(Relaxed));
    }
    ensure!(campaign.failures.load(Relaxed) == 0, "some programs fail");
    ensure!(campaign.targets.iter().all(|(_, agreed)| agreed.load(Relaxed) > 0), "no program could be compared");
    Ok(())
}

impl Campaign<'_> {
    fn try_seed(&self, seed: u32) -> Result<()> {
        let folder = TempDir::new()?;
        let mut csmith = Command::new("csmith");
        csmith.current_dir(&folder).args(["--seed", &seed.to_string(), "--output", "program.c"]);
        if !self.arguments.large {
            csmith.args(["--max-funcs", "5", "--max-block-depth", "4"]);
        }
        output(&mut csmith)?;
        let recipe = RECIPES[seed as usize % RECIPES.len()];
        for (target, agreed) in &self.targets {
            match self.judge(target, recipe, folder.path())? {
                Verdict::Agrees => _ = agreed.fetch_add(1, Relaxed),
                Verdict::Unusable => break,
                Verdict::Fails(how) => {
                    self.failures.fetch_add(1, Relaxed);
                    let kept = self.keep(folder.path(), &format!("csmith-{seed}-{}", target.name))?;
                    let (clang, level) = recipe;
                    self.progress.suspend(|| println!("{} (clang {clang}, retile {level}): {how}", kept.display()));
                }
            }
        }
        self.progress.inc(1);
        Ok(())
    }

    fn judge(&self, target: &Target, (clang_flags, level): (&str, &str), folder: &Path) -> Result<Verdict> {
        let [source, translated, assembly, program] =
            ["c", "ll", "s", "exe"].map(|it| folder.join("program").with_extension(it));
        let c_flags = [Path::new("-w"), Path::new("-I"), &self.arguments.include, &source];
        // At -O0 gcc would otherwise compile every unused function of csmith.h.
        output(target.linker(&program).args(c_flags).args(["-pipe", "-ftoplevel-reorder"]))?;
        let Ok(expected) = output(&mut limited(&target.runner(&program), REFERENCE_SECONDS)) else {
            return Ok(Verdict::Unusable);
        };
        let clang = |flags: &[&str], product: &Path| {
            let mut clang = toolchain::llvm_tool("clang");
            clang.arg(format!("--target={}", target.triple)).args(c_flags).args(clang_flags.split(' '));
            output(clang.args(flags).arg("-o").arg(product))
        };
        let link_and_run = || {
            output(target.linker(&program).arg(&assembly))?;
            output(&mut limited(&target.runner(&program), PATIENT_SECONDS))
        };
        clang(&["-S", "-emit-llvm"], &translated)?;
        let mut retile = self.retile.command();
        retile.args(["--check", "-j1", level, "-t", &target.name, "-o"]).args([&assembly, &translated]);
        if let Err(error) = output(&mut limited(&retile, PATIENT_SECONDS)) {
            return Ok(Verdict::Fails(error.to_string()));
        }
        let how = match link_and_run() {
            Ok(printed) if printed == expected => return Ok(Verdict::Agrees),
            Ok(printed) => format!("prints `{}`, not `{}`", printed.trim(), expected.trim()),
            Err(error) => error.to_string(),
        };
        let object = folder.join("llvm.o");
        clang(&["-c"], &object)?;
        output(target.linker(&program).arg(&object))?;
        let from_llvm = output(&mut limited(&target.runner(&program), PATIENT_SECONDS));
        Ok(if from_llvm.is_ok_and(|printed| printed == expected) { Verdict::Fails(how) } else { Verdict::Unusable })
    }

    /// Saves the program as C and as LLVM IR, and returns the path of the latter.
    fn keep(&self, folder: &Path, name: &str) -> Result<PathBuf> {
        let home = self.arguments.shared.output_folder()?;
        for extension in ["c", "ll"] {
            fs::copy(folder.join("program").with_extension(extension), home.join(name).with_extension(extension))?;
        }
        Ok(home.join(name).with_extension("ll"))
    }
}

/// The same command, stopped after this much processor time, which a busy machine does not distort.
fn limited(command: &Command, seconds: u32) -> Command {
    let mut shell = Command::new("sh");
    shell.arg("-c").arg(format!("ulimit -c 0; ulimit -t {seconds}; exec \"$@\"")).arg("sh");
    shell.arg(command.get_program()).args(command.get_args());
    shell
}
