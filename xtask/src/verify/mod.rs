//! `cargo xtask verify`: finds a wrong rule from the machine file alone.
//!
//! Small functions, *probes*, are derived from each rule, and run both on the target and in the interpreter. The
//! compiler's comments tell which rules applied in each, and so which to blame, and which have not fired yet: those get
//! further rounds. The calling convention is tried against gcc.

mod blame;
mod build;
mod constants;
mod convention;
mod evaluate;
mod execute;
mod grow;
mod operands;
mod plan;
mod probe;
mod programs;
mod signatures;
mod windows;
mod writer;

use std::fs;
use std::path::{Path, PathBuf};
use std::time::Instant;

use anyhow::{Result, ensure};
use fastrand::Rng;
use indexmap::{IndexMap, IndexSet};
use rayon::prelude::*;

use crate::machine::model::RewriteKind;
use crate::machine::{self, Loaded, Machine};
use crate::toolchain::{self, Retile};
use blame::{Finding, Suspect, Suspects, Trial};
use build::Tools;
use grow::{Grammar, Grower};
use plan::{Aim, Planner};

const PROBES_PER_BATCH: usize = 1000;
const PROGRAMS_PER_BATCH: u64 = 20;
/// Further rounds for the rules that have not fired, each twice as large as the last.
const RETRIES: usize = 4;

#[derive(clap::Args)]
pub struct Arguments {
    /// The machines to verify [default: all]
    names: Vec<String>,
    /// Another seed draws other operands, contexts and signatures
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// Try every rule, but only a tenth of the derivations of its operands
    #[arg(long)]
    quick: bool,
    /// Try only the rules on these lines, and not the convention
    #[arg(long, value_name = "N", value_delimiter = ',')]
    line: Vec<usize>,
    /// Try only the convention
    #[arg(long, conflicts_with = "line")]
    convention: bool,
    /// The binary to test [default: one built with the `checked` profile, after generating]
    #[arg(long, value_name = "PATH")]
    retile: Option<PathBuf>,
    /// The project whose machines/ that binary was built from
    #[arg(long, value_name = "FOLDER", requires = "retile")]
    root: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let root = arguments.root.as_deref().unwrap_or(toolchain::repository());
    let (folder, mut names) = (root.join("machines"), arguments.names.clone());
    if names.is_empty() {
        names = machine::names(&folder)?;
    }
    let machines: Vec<_> = names.iter().map(|name| machine::load(&folder, name)).collect::<Result<_>>()?;
    if arguments.retile.is_none() {
        crate::generate::generate(root, false)?;
    }
    let retile = Retile::new(arguments.retile.as_deref(), "checked")?;
    let mut wrong = Vec::new();
    for (loaded, target) in machines.iter().zip(&retile.targets(&names)?) {
        let suspects = &Suspects::new(loaded);
        let (tools, grammar) =
            (Tools { retile: &retile, target, suspects }, Grammar::new(&loaded.machine, arguments.seed));
        let findings = Session { arguments, loaded, tools, grammar, trials: Vec::new(), runs: 0 }.verify()?;
        report(loaded, &findings)?;
        wrong.extend((!findings.is_empty()).then_some(target.name.clone()));
    }
    ensure!(wrong.is_empty(), "verify fails for {}", wrong.join(", "));
    Ok(())
}

struct Session<'a> {
    arguments: &'a Arguments,
    loaded: &'a Loaded,
    tools: Tools<'a>,
    grammar: Grammar<'a>,
    trials: Vec<Trial>,
    runs: usize,
}

impl Session<'_> {
    fn verify(mut self) -> Result<Vec<Finding>> {
        let (Arguments { line: lines, convention, .. }, start) = (self.arguments, Instant::now());
        let (Loaded { machine, sources }, suspects) = (self.loaded, self.tools.suspects);
        let folder = tempfile::tempdir()?;
        let is_wanted = |&suspect: &Suspect| {
            let (span, aims) = (suspects.key(suspect).0, &suspects.all[suspect]);
            !convention && !aims.is_empty() && (lines.is_empty() || lines.contains(&sources.line(span)))
        };
        let wanted: Vec<_> = (0..suspects.all.len()).filter(is_wanted).collect();
        ensure!(*convention || !wanted.is_empty(), "no rule of {} starts on such a line", machine.name);

        let calls = || {
            lines.is_empty().then(|| convention::check(&self.tools, self.loaded, self.arguments.seed, folder.path()))
        };
        let (calls, driver) =
            rayon::join(calls, || self.tools.object(folder.path(), "driver", &execute::c_driver(machine)));
        let (calls, driver) = (calls.transpose()?.unwrap_or_default(), driver?);
        let mut aims: Vec<_> = wanted.iter().flat_map(|&suspect| suspects.all[suspect].clone()).collect();
        aims.extend(operators(machine).filter(|_| lines.is_empty() && !convention));
        self.round(&aims, &driver)?;

        let mut idle = wanted.clone();
        for round in 0.. {
            let fired: IndexSet<_> = self.trials.iter().flat_map(|it| &it.suspects).chain(&calls.applied).collect();
            idle.retain(|suspect| !fired.contains(suspect));
            let fired: IndexSet<_> = fired.into_iter().map(|&suspect| suspects.key(suspect).0).collect();
            let is_missed =
                |&&suspect: &&Suspect| !fired.contains(&suspects.key(suspect).0) && !self.is_shared(suspect);
            // What would be only a note gets one more round.
            let is_thorough = round == 0 && !self.arguments.quick;
            let again: Vec<_> = idle.iter().filter(|suspect| is_thorough || is_missed(suspect)).collect();
            if again.is_empty() || self.has_failed() || round == if lines.is_empty() { RETRIES } else { 1 } {
                break;
            }
            let needs_programs = again.iter().any(is_missed);
            self.round(&Vec::from_iter(again.iter().flat_map(|&&it| suspects.all[it].repeat(2 << round))), &driver)?;
            if needs_programs && !self.has_failed() {
                self.programs(1 << round)?;
            }
        }

        let mut findings = suspects.blame(self.loaded, &self.trials);
        findings.extend(calls.findings);
        if findings.is_empty() {
            findings = self.unfired(&idle, &wanted);
        }
        println!(
            "{}: {} of {} rules fired, counting each row of a family; {} programs, {} runs, {} signatures; {:.0?}",
            machine.name,
            wanted.len() - idle.len(),
            wanted.len(),
            self.trials.len(),
            self.runs,
            calls.signatures,
            start.elapsed()
        );
        Ok(findings)
    }

    /// A fallback is not the file's own, so the file is not at fault if it never fires.
    fn is_shared(&self, suspect: Suspect) -> bool {
        let rewrites = &self.loaded.machine.rewrites;
        matches!(self.tools.suspects.all[suspect][0], Aim::Rewrite(at) if rewrites[at].kind == RewriteKind::Fallback)
    }

    fn has_failed(&self) -> bool {
        self.trials.iter().any(|trial| trial.failure.is_some())
    }

    fn round(&mut self, aims: &[Aim], driver: &Path) -> Result<()> {
        let mut seeds = Rng::with_seed(self.arguments.seed ^ (self.trials.len() as u64) << 32);
        let (grammar, share) = (&self.grammar, if self.arguments.quick { 10 } else { 100 });
        let plan = |(aim, rng): (Aim, Rng)| {
            let mut planner = Planner { grower: Grower::new(grammar, rng), share, probes: Vec::new() };
            planner.plan(aim);
            planner.probes
        };
        let seeded: Vec<_> = aims.iter().map(|&aim| (aim, seeds.fork())).collect();
        let mut probes: Vec<_> = seeded.into_par_iter().flat_map_iter(plan).collect();
        self.runs += probes.iter().map(|probe| probe.runs.len()).sum::<usize>();
        probes.sort_by_key(|probe| probe.setting.mode);
        let modes = probes.chunk_by(|a, b| a.setting.mode == b.setting.mode);
        let batches: Vec<_> = modes.flat_map(|probes| probes.chunks(PROBES_PER_BATCH)).collect();
        let bar = toolchain::progress(batches.len());
        let run = |batch: &[_]| execute::run(&self.tools, grammar, driver, batch).inspect(|_| bar.inc(1));
        let trials: Result<Vec<_>> = batches.into_par_iter().with_max_len(1).map(run).collect();
        bar.finish_and_clear();
        self.trials.extend(trials?.into_iter().flatten());
        Ok(())
    }

    fn programs(&mut self, batches: u64) -> Result<()> {
        let first = self.arguments.seed % 1_000_000 * 1000 + batches * PROGRAMS_PER_BATCH;
        let seeds: Vec<_> = (first..first + batches * PROGRAMS_PER_BATCH).collect();
        let run = |seeds| programs::run(&self.tools, seeds);
        let trials: Vec<_> = seeds.par_chunks(PROGRAMS_PER_BATCH as usize).map(run).collect::<Result<_>>()?;
        self.trials.extend(trials.into_iter().flatten());
        Ok(())
    }

    /// A written rule has to fire. That one row of its family does not is only remarked.
    fn unfired(&self, idle: &[Suspect], wanted: &[Suspect]) -> Vec<Finding> {
        let (sources, suspects) = (&self.loaded.sources, self.tools.suspects);
        let mut by_span: IndexMap<_, Vec<_>> = IndexMap::new();
        idle.iter().for_each(|&suspect| by_span.entry(suspects.key(suspect).0).or_default().push(suspect));
        let mut findings = Vec::new();
        for (span, rows) in by_span {
            let names = rows.iter().map(|&row| suspects.key(row).1.as_str()).collect::<Vec<_>>().join(", ");
            if self.is_shared(rows[0])
                || rows.len() < wanted.iter().filter(|&&other| suspects.key(other).0 == span).count()
            {
                println!("note: {}: never fired: {names:.300}", sources.place(span));
            } else {
                let detail =
                    "Another rule always wins, or no program leads to it: lower its cost, or delete it.".into();
                findings.push(Finding { fault: span.fault(format!("{names:.200} never fired")), detail, files: None });
            }
        }
        findings
    }
}

/// Every operator that a program can write on values, at each type.
fn operators(machine: &Machine) -> impl Iterator<Item = Aim> {
    let written = machine
        .operators
        .values()
        .enumerate()
        .filter(|(_, operator)| !["leaf", "early", "late", "ends"].iter().any(|property| operator.is(property)));
    written
        .flat_map(|(op, operator)| operator.types(machine.pointer()).into_iter().map(move |ty| Aim::Operator(op, ty)))
}

/// Prints the findings, and keeps their programs in the target folder.
fn report(loaded: &Loaded, findings: &[Finding]) -> Result<()> {
    let folder = toolchain::target_folder().join("verify");
    for Finding { fault, detail, files } in findings {
        println!("\n{}", loaded.sources.render(std::slice::from_ref(fault)));
        detail.lines().for_each(|line| println!("    {line}"));
        if let Some([il, assembly]) = files {
            let path = folder.join(format!("{}-{}.ssa", loaded.machine.name, loaded.sources.line(fault.span)));
            fs::create_dir_all(&folder)?;
            fs::write(&path, il)?;
            fs::write(path.with_extension("s"), assembly)?;
            println!("    see {} and .s", path.display());
        }
    }
    Ok(())
}
