//! retile against QBE on the same IL, with one process for each file, as a build has.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use clap::Args;
use tempfile::TempDir;

use super::measure::{Usage, assemble, best_of, code_kilobytes};
use super::table::Table;
use crate::toolchain::{self, Retile};

const COLUMNS: [&str; 4] = ["QBE", "retile -O0", "retile -O1", "retile -O2"];

#[derive(Args)]
#[group(skip)]
pub struct Arguments {
    /// Its .ssa files are one program, and so are those of each folder in it
    folder: PathBuf,
    /// The QBE binary
    #[arg(long, value_name = "PATH")]
    qbe: PathBuf,
    /// The target that the IL was made for [default: this machine]
    #[arg(short, long)]
    target: Option<String>,
}

pub fn run(arguments: &Arguments, retile: &Retile, runs: u32) -> Result<Vec<Table>> {
    let target = if let Some(name) = &arguments.target {
        retile.targets(std::slice::from_ref(name))?.remove(0)
    } else {
        retile.host()?
    };
    let programs = programs(&arguments.folder)?;
    let (scratch, progress) = (TempDir::new()?, toolchain::progress(programs.iter().map(|it| it.1.len()).sum()));
    let mut times = Table::new("Milliseconds of processor time to compile, on one thread", COLUMNS);
    let mut clocks = Table::new("Milliseconds by the clock, on every processor", [COLUMNS[0], COLUMNS[3]]);
    let mut peaks = Table::new("Peak memory in MiB (at least that of the parent process)", COLUMNS);
    let mut sizes = Table::new("Code size in kB", COLUMNS);
    for (name, files) in programs {
        let (mut usages, mut threaded, mut kilobytes) = (COLUMNS.map(|_| Vec::new()), Vec::new(), [0.0; 4]);
        for file in &files {
            progress.set_message(file.display().to_string());
            let assembly = scratch.path().join("out.s");
            let compile = |command: &mut Command| {
                best_of(runs, command.args(["-t", &target.name, "-o"]).arg(&assembly).arg(file), None)
            };
            for (index, column) in COLUMNS.iter().enumerate() {
                usages[index].push(match column.strip_prefix("retile ") {
                    Some(level) => compile(retile.command().args([level, "-j1"]))?,
                    None => compile(&mut Command::new(&arguments.qbe))?,
                });
                kilobytes[index] += code_kilobytes(&target, &[assemble(&target, &assembly)?])?;
            }
            threaded.push(compile(&mut retile.command())?);
            progress.inc(1);
        }
        let (usages, threaded) = (usages.map(|it| it.into_iter().sum::<Usage>()), threaded.into_iter().sum::<Usage>());
        times.push(&name, usages.map(|usage| usage.seconds * 1e3));
        clocks.push(&name, [usages[0], threaded].map(|usage| usage.wall_seconds * 1e3));
        peaks.push(&name, usages.map(|usage| usage.peak_mebibytes));
        sizes.push(&name, kilobytes);
    }
    progress.finish_and_clear();
    let speeds = times.against_first("Compile speed on one thread, QBE = 1", |qbe, ours| qbe / ours);
    let relative_sizes = sizes.against_first("Code size, QBE = 1", |qbe, ours| ours / qbe);
    Ok(vec![times, speeds, clocks, peaks, sizes, relative_sizes])
}

fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    let listing = fs::read_dir(folder).with_context(|| format!("cannot read {}", folder.display()))?;
    let mut paths = listing.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}

/// The name and files of each program.
fn programs(top: &Path) -> Result<Vec<(String, Vec<PathBuf>)>> {
    let mut programs = Vec::new();
    for folder in [top.to_owned()].into_iter().chain(entries(top)?).filter(|path| path.is_dir()) {
        let mut files = entries(&folder)?;
        files.retain(|path| path.extension().is_some_and(|extension| extension == "ssa"));
        if !files.is_empty() {
            programs.push((folder.file_name().unwrap_or(folder.as_os_str()).display().to_string(), files));
        }
    }
    ensure!(!programs.is_empty(), "{} has no .ssa files", top.display());
    Ok(programs)
}
