//! The campaign of random IL programs.
//!
//! Starting processes costs more than a program does, so a batch of programs makes one module, and each check runs on
//! that. A batch that fails is halved down to one program, which is then shrunk.

mod check;
pub mod generate;
mod shrink;
mod tidy;

use std::collections::HashMap;
use std::fs;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use anyhow::{Context, Result, bail, ensure};
use clap::{Args, ValueEnum};
use indicatif::ProgressBar;
use rayon::prelude::*;

use super::Shared;
use crate::toolchain::{self, Retile, Target};
use check::{Bench, Check, Failure, Route};

#[derive(Args)]
#[group(skip)]
pub struct Arguments {
    /// How many programs to try
    #[arg(short = 'n', long, default_value_t = 1000)]
    count: u64,
    /// The seed of the first program; the others count up from it [default: a random one]
    #[arg(long)]
    seed: Option<u64>,
    #[command(flatten)]
    shared: Shared,
    /// Only these levels
    #[arg(short = 'O', value_name = "LEVEL", value_delimiter = ',', default_value = "0,1,2")]
    #[arg(value_parser = clap::value_parser!(u8).range(0..=2))]
    levels: Vec<u8>,
    /// Only these checks
    #[arg(long, value_enum, value_name = "CHECK", value_delimiter = ',', default_values_t = Route::value_variants().to_vec())]
    only: Vec<Route>,
    /// How many programs go into one module
    #[arg(long, default_value_t = 200, value_parser = clap::value_parser!(u64).range(1..))]
    batch: u64,
    /// Check this IL file, which must be a whole program, and shrink it if it fails
    #[arg(long, value_name = "FILE", conflicts_with_all = ["seed", "count"])]
    file: Option<PathBuf>,
    /// Print the programs as one module, and check nothing
    #[arg(long, conflicts_with = "file")]
    print: bool,
}

struct Campaign<'a> {
    arguments: &'a Arguments,
    retile: Retile,
    targets: Vec<Target>,
    progress: ProgressBar,
    passed: AtomicUsize,
    /// The kind of each failure so far.
    failures: Mutex<Vec<String>>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let first = arguments.seed.unwrap_or_else(|| fastrand::u64(..1_000_000_000));
    let seeds: Vec<u64> = (first..first.checked_add(arguments.count).context("the seed is too large")?).collect();
    if arguments.print {
        return match io::stdout().write_all(generate::module(&seeds).as_bytes()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
            _ => Ok(()),
        };
    }
    let retile = arguments.shared.retile()?;
    let (targets, progress) = (retile.targets(&arguments.shared.target)?, toolchain::progress(seeds.len()));
    let campaign = Campaign { arguments, retile, targets, progress, passed: 0.into(), failures: Mutex::default() };
    if let Some(file) = &arguments.file {
        let text = fs::read_to_string(file).with_context(|| format!("cannot read {}", file.display()))?;
        let (bench, name) = (Bench::new(&campaign.retile)?, file.file_stem().unwrap_or_default().to_string_lossy());
        if let Some((check, failure)) = first_failure(&bench, &text, &campaign.checks(None))? {
            campaign.report(&bench, &name, text, check, &failure)?;
            bail!("{} fails", file.display());
        }
        println!("{} shows no difference", file.display());
        return Ok(());
    }

    println!("{} programs from seed {first}", seeds.len());
    let pool = arguments.shared.pool()?;
    let batch = seeds.len().div_ceil(pool.current_num_threads()).clamp(1, arguments.batch as usize);
    let batches = seeds.chunks(batch).enumerate().par_bridge();
    pool.install(|| batches.try_for_each(|(index, seeds)| campaign.run_batch(index, seeds)))?;
    campaign.progress.finish_and_clear();
    let names: Vec<&str> = campaign.targets.iter().map(|target| &*target.name).collect();
    println!("{} programs show no difference on {}", campaign.passed.load(Relaxed), names.join(", "));
    ensure!(campaign.failure_count() == 0, "some programs fail");
    Ok(())
}

fn first_failure<'t>(bench: &Bench, text: &str, checks: &[Check<'t>]) -> Result<Option<(Check<'t>, Failure)>> {
    bench.load(text)?;
    let mut outputs = HashMap::new();
    for &check in checks {
        if !outputs.contains_key(&check.target.layout) {
            let output = bench.interpret(check.target, &[])?;
            let output =
                output.map_err(|failure| anyhow::anyhow!("the interpreter rejects a program: {}", failure.detail))?;
            outputs.insert(&check.target.layout, output);
        }
        if let Err(failure) = bench.check(check, &outputs[&check.target.layout])? {
            return Ok(Some((check, failure)));
        }
    }
    Ok(None)
}

impl Campaign<'_> {
    fn failure_count(&self) -> usize {
        self.failures.lock().expect("no thread panics").len()
    }

    /// The passes differ little between targets, so each batch interprets them for one, and prints at one level.
    fn checks(&self, batch: Option<usize>) -> Vec<Check<'_>> {
        let (targets, levels) = (&self.targets, &self.arguments.levels);
        let mut checks = Vec::new();
        for &route in Route::value_variants().iter().filter(|route| self.arguments.only.contains(route)) {
            for (nth_level, &level) in levels.iter().enumerate() {
                for (nth_target, target) in targets.iter().enumerate() {
                    let is_due = batch.is_none_or(|batch| {
                        let is_its_turn = batch % targets.len() == nth_target;
                        match route {
                            Route::Passes => is_its_turn,
                            Route::Printed => is_its_turn && batch / targets.len() % levels.len() == nth_level,
                            Route::Compiled => true,
                        }
                    });
                    checks.extend(is_due.then_some(Check { route, target, level }));
                }
            }
        }
        checks
    }

    fn run_batch(&self, index: usize, all: &[u64]) -> Result<()> {
        if self.failure_count() >= self.arguments.shared.failures {
            return Ok(());
        }
        let bench = Bench::new(&self.retile)?;
        let context = || format!("among the {} seeds from {}", all.len(), all[0]);
        let found = first_failure(&bench, &generate::module(all), &self.checks(Some(index))).with_context(context)?;
        self.progress.inc(all.len() as u64);
        let Some((check, mut failure)) = found else {
            let before = self.passed.fetch_add(all.len(), Relaxed);
            if self.progress.is_hidden() && before / 1000 < (before + all.len()) / 1000 {
                println!("{} so far", before + all.len());
            }
            return Ok(());
        };
        let mut seeds = all;
        'halving: while seeds.len() > 1 {
            for half in seeds.chunks(seeds.len().div_ceil(2)) {
                if let Some((_, smaller)) = first_failure(&bench, &generate::module(half), &[check])? {
                    (seeds, failure) = (half, smaller);
                    continue 'halving;
                }
            }
            break;
        }
        let mut failures = self.failures.lock().expect("no thread panics");
        let is_new = failures.len() < self.arguments.shared.failures
            && !(failure.is_message() && failures.contains(&failure.kind));
        failures.push(failure.kind.clone());
        drop(failures);
        if is_new {
            self.report(&bench, &seeds[0].to_string(), generate::module(seeds), check, &failure)
        } else {
            Ok(())
        }
    }

    fn report(&self, bench: &Bench, name: &str, text: String, check: Check, failure: &Failure) -> Result<()> {
        let folder = self.arguments.shared.output_folder()?;
        let path = folder.join(format!("{name}-{}-O{}.ssa", check.target.name, check.level));
        fs::write(&path, &text)?;
        self.progress.suspend(|| println!("{name} fails `{check}`: {}; shrinking {}", failure.kind, path.display()));

        // The file is kept up to date, so that an impatient user can stop at any time.
        let mut header = String::new();
        let small = shrink::shrink(&text, |candidate| {
            let again = bench.fails_though_defined(candidate, check)?.filter(|again| again.kind == failure.kind);
            let Some(again) = again else { return Ok(false) };
            header = again.detail.lines().take(8).map(|line| format!("# {line}\n")).collect();
            fs::write(&path, format!("# {check}\n{header}{candidate}"))?;
            Ok(true)
        })?;
        self.progress.suspend(|| println!("{header}{} lines in {}", small.lines().count(), path.display()));
        Ok(())
    }
}
