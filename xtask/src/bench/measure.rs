//! The time and memory of a command, and the size of compiled code.

use std::fs::File;
use std::iter::Sum;
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result, ensure};
use wait4::Wait4;

use crate::toolchain::{Target, output};

#[derive(Clone, Copy, Default)]
pub struct Usage {
    /// User and system time, which other work on the machine disturbs less than it does the clock.
    pub seconds: f64,
    pub wall_seconds: f64,
    /// The system counts from the fork, so this is never below xtask's own size.
    pub peak_mebibytes: f64,
}

/// That of commands run one after another.
impl Sum for Usage {
    fn sum<I: Iterator<Item = Usage>>(usages: I) -> Usage {
        usages.fold(Usage::default(), |a, b| Usage {
            seconds: a.seconds + b.seconds,
            wall_seconds: a.wall_seconds + b.wall_seconds,
            peak_mebibytes: a.peak_mebibytes.max(b.peak_mebibytes),
        })
    }
}

/// The least of each figure over some runs of a command that has to succeed. Its output goes to `stdout`, or nowhere.
pub fn best_of(runs: u32, command: &mut Command, stdout: Option<&Path>) -> Result<Usage> {
    let mut best = Usage { seconds: f64::MAX, wall_seconds: f64::MAX, peak_mebibytes: f64::MAX };
    for _ in 0..runs {
        command
            .stdin(Stdio::null())
            .stdout(stdout.map_or(Ok(Stdio::null()), |path| File::create(path).map(Stdio::from))?);
        let start = Instant::now();
        let done = command.spawn().with_context(|| format!("cannot run {command:?}"))?.wait4()?;
        best.wall_seconds = best.wall_seconds.min(start.elapsed().as_secs_f64());
        ensure!(done.status.success(), "{command:?}: {}", done.status);
        best.seconds = best.seconds.min((done.rusage.utime + done.rusage.stime).as_secs_f64());
        best.peak_mebibytes = best.peak_mebibytes.min(done.rusage.maxrss as f64 / f64::from(1 << 20));
    }
    Ok(best)
}

/// Assembles a file to the object of the same stem.
pub fn assemble(target: &Target, assembly: &Path) -> Result<std::path::PathBuf> {
    let object = assembly.with_extension("o");
    output(target.tool("gcc").arg("-c").arg(assembly).arg("-o").arg(&object))?;
    Ok(object)
}

/// The size of the `.text` sections of these objects.
pub fn code_kilobytes(target: &Target, objects: &[impl AsRef<Path>]) -> Result<f64> {
    let listing = output(target.tool("size").arg("-A").args(objects.iter().map(AsRef::as_ref)))?;
    let sections = listing.lines().filter(|line| line.starts_with(".text"));
    Ok(sections.filter_map(|line| line.split_whitespace().nth(1)?.parse::<f64>().ok()).sum::<f64>() / 1000.0)
}
