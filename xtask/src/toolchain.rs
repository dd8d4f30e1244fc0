//! The compiler's binary, and each target's tools, for the chores that run them.

use std::fs::{self, File};
use std::io::{Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use indicatif::{ProgressBar, ProgressStyle};
use tempfile::TempDir;

pub fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask is a folder of the repository")
}

pub fn cargo() -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    command.current_dir(repository());
    command
}

/// Where Cargo builds.
pub fn target_folder() -> PathBuf {
    repository().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}

/// A copy of the `retile` binary, so that a later build does not change it under a long run.
pub struct Retile {
    pub path: PathBuf,
    _folder: TempDir,
}

impl Retile {
    /// The binary that the user names, or else one built with this Cargo profile.
    pub fn new(named: Option<&Path>, profile: &str) -> Result<Retile> {
        let built = target_folder().join(profile).join("retile");
        if named.is_none() {
            let status = cargo().args(["build", "--bin", "retile", "--profile", profile]).status()?;
            ensure!(status.success(), "retile does not build");
        }
        let (source, folder) = (named.unwrap_or(&built), TempDir::new()?);
        let path = folder.path().join("retile");
        fs::copy(source, &path).with_context(|| format!("cannot read {}", source.display()))?;
        Ok(Retile { path, _folder: folder })
    }

    pub fn command(&self) -> Command {
        Command::new(&self.path)
    }

    /// The targets of these names, or all for none.
    pub fn targets(&self, names: &[String]) -> Result<Vec<Target>> {
        let table = output(self.command().arg("targets"))?;
        let all: Vec<Target> = table.lines().map(Target::parse).collect::<Result<_>>()?;
        let find =
            |name: &String| all.iter().find(|it| it.name == *name).with_context(|| format!("no target `{name}`"));
        if names.is_empty() { Ok(all) } else { names.iter().map(|name| find(name).cloned()).collect() }
    }

    pub fn host(&self) -> Result<Target> {
        self.targets(&[])?.into_iter().find(|target| target.is_host).context("no target matches this machine")
    }
}

/// One row of `retile targets`.
#[derive(Clone, Debug)]
pub struct Target {
    pub name: String,
    /// The pointer's bits and the byte order.
    pub layout: (u32, String),
    pub triple: String,
    pub emulator: String,
    pub is_host: bool,
}

impl Target {
    fn parse(row: &str) -> Result<Target> {
        let [name, bits, order, triple, emulator, ref rest @ ..] = row.split_whitespace().collect::<Vec<_>>()[..]
        else {
            bail!("`retile targets` printed `{row}`");
        };
        let (layout, is_host) = ((bits.parse()?, order.into()), rest == ["default"]);
        Ok(Target { name: name.into(), layout, triple: triple.into(), emulator: emulator.into(), is_host })
    }

    /// A GNU tool, such as `gcc`.
    pub fn tool(&self, name: &str) -> Command {
        Command::new(if self.is_host { name.into() } else { format!("{}-{name}", self.triple) })
    }

    /// gcc, set to make `program` in the form that [`Target::runner`] runs.
    pub fn linker(&self, program: &Path) -> Command {
        let mut command = self.tool("gcc");
        command.args((!self.is_host).then_some("-static")).arg("-o").arg(program);
        command
    }

    pub fn runner(&self, program: &Path) -> Command {
        if self.is_host {
            return Command::new(program);
        }
        let mut command = Command::new(&self.emulator);
        command.arg(program);
        command
    }
}

fn cannot_start(command: &Command) -> String {
    format!("cannot run `{}`", command.get_program().display())
}

/// The output of a command that has to succeed.
pub fn output(command: &mut Command) -> Result<String> {
    let done = command.stdin(Stdio::null()).output().with_context(|| cannot_start(command))?;
    ensure!(done.status.success(), "{command:?}: {}\n{:.3000}", done.status, String::from_utf8_lossy(&done.stderr));
    Ok(String::from_utf8_lossy(&done.stdout).into())
}

/// Runs a command with no input. `None` if it had to be stopped.
pub fn finish_within(command: &mut Command, patience: Duration) -> Result<Option<Output>> {
    let (mut stdout, mut stderr) = (tempfile::tempfile()?, tempfile::tempfile()?);
    command.stdin(Stdio::null()).stdout(stdout.try_clone()?).stderr(stderr.try_clone()?);
    let (start, mut child) = (Instant::now(), command.spawn().with_context(|| cannot_start(command))?);
    let status = loop {
        if let Some(status) = child.try_wait()? {
            break status;
        }
        if start.elapsed() > patience {
            child.kill()?;
            child.wait()?;
            return Ok(None);
        }
        std::thread::sleep((start.elapsed() / 20).clamp(Duration::from_micros(500), Duration::from_millis(50)));
    };
    let contents = |file: &mut File| {
        let mut bytes = Vec::new();
        file.rewind().and_then(|()| file.read_to_end(&mut bytes)).map(|_| bytes)
    };
    Ok(Some(Output { status, stdout: contents(&mut stdout)?, stderr: contents(&mut stderr)? }))
}

/// A bar on standard error, where that is a terminal.
pub fn progress(steps: usize) -> ProgressBar {
    let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {wide_msg}");
    ProgressBar::new(steps as u64).with_style(style.expect("the template is valid"))
}

/// One of LLVM's programs: the newest `NAME-VERSION` on the path, so that they all match, or else plain `NAME`.
pub fn llvm_tool(name: &str) -> Command {
    let path = std::env::var_os("PATH").unwrap_or_default();
    let files = std::env::split_paths(&path).flat_map(fs::read_dir).flatten().flatten().map(|entry| entry.file_name());
    let ranked = files.filter_map(|file| match file.to_str()?.strip_prefix(name)? {
        "" => Some((0u32, file)),
        suffix => Some((suffix.strip_prefix('-')?.parse().ok()?, file)),
    });
    Command::new(ranked.max().map_or(name.into(), |(_, file)| file))
}
