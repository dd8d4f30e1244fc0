//! The ways to run one module, each compared with the interpreter's run of it as written.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;
use std::{fmt, fs};

use anyhow::Result;
use clap::ValueEnum;
use tempfile::TempDir;

use crate::toolchain::{Retile, Target, finish_within};

/// Jumps and calls allowed for each byte of a module, so that a loop which shrinking has made endless soon stops.
const FUEL_PER_BYTE: u64 = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Route {
    /// Interpreted after each pass
    Passes,
    /// Optimised, printed, read again and interpreted
    Printed,
    /// Compiled, linked and run
    Compiled,
}

#[derive(Clone, Copy)]
pub struct Check<'t> {
    pub route: Route,
    pub target: &'t Target,
    pub level: u8,
}

/// The command that shows the failure.
impl fmt::Display for Check<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (target, level) = (&self.target.name, self.level);
        match self.route {
            Route::Passes => write!(f, "retile interpret -t {target} --each-pass {level}"),
            Route::Printed => write!(f, "retile --emit il -t {target} -O{level}"),
            Route::Compiled => write!(f, "retile run --check -t {target} -O{level}"),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Failure {
    /// What stays the same while the program shrinks.
    pub kind: String,
    pub detail: String,
}

const MISBEHAVES: &str = "the program misbehaves";

impl Failure {
    /// Whether a tool said what is wrong, so that failures of one kind are likely to be one fault.
    pub fn is_message(&self) -> bool {
        self.kind != MISBEHAVES
    }
}

/// A program's output, or how it failed.
pub type Outcome = Result<String, Failure>;

/// A folder that holds one module at a time.
pub struct Bench<'r> {
    retile: &'r Retile,
    folder: TempDir,
    module: PathBuf,
}

impl<'r> Bench<'r> {
    pub fn new(retile: &'r Retile) -> Result<Bench<'r>> {
        let folder = TempDir::new()?;
        Ok(Bench { retile, module: folder.path().join("module.ssa"), folder })
    }

    pub fn load(&self, text: &str) -> Result<()> {
        Ok(fs::write(&self.module, text)?)
    }

    fn size(&self) -> Result<u64> {
        Ok(fs::metadata(&self.module)?.len())
    }

    fn run(&self, command: &mut Command) -> Result<Outcome> {
        let patience = Duration::from_secs(5) + Duration::from_micros(50 * self.size()?);
        let Some(done) = finish_within(command.current_dir(self.folder.path()).env("RUST_BACKTRACE", "0"), patience)?
        else {
            return Ok(Err(Failure { kind: "it does not end".into(), detail: format!("{command:?} does not end") }));
        };
        if done.status.success() {
            return Ok(Ok(String::from_utf8_lossy(&done.stdout).into()));
        }
        let stderr = String::from_utf8_lossy(&done.stderr).replace(&format!("{}/", self.folder.path().display()), "");
        let detail = format!("{}\n{}", stderr.trim(), done.status).trim().to_string();
        Ok(Err(Failure { kind: gist(&detail), detail }))
    }

    fn interpret_file(&self, file: &Path, target: &Target, flags: &[&str]) -> Result<Outcome> {
        let fuel = format!("--fuel={}", FUEL_PER_BYTE * self.size()?);
        self.run(self.retile.command().args(["interpret", "-t", &target.name, &fuel]).args(flags).arg(file))
    }

    pub fn interpret(&self, target: &Target, flags: &[&str]) -> Result<Outcome> {
        self.interpret_file(&self.module, target, flags)
    }

    fn produce(&self, Check { route, target, level }: Check) -> Result<Outcome> {
        if route == Route::Passes {
            return self.interpret(target, &[&format!("--each-pass={level}")]);
        }
        let (form, file) = if route == Route::Printed { ("il", "printed.ssa") } else { ("asm", "module.s") };
        let mut compile = self.retile.command();
        compile.args(["--check", "-j1", "-t", &target.name, &format!("-O{level}"), "--emit", form, "-o", file]);
        if let Err(failure) = self.run(compile.arg(&self.module))? {
            return Ok(Err(failure));
        }
        if route == Route::Printed {
            return self.interpret_file(Path::new(file), target, &[]);
        }
        let program = self.folder.path().join("program");
        if let Err(failure) = self.run(target.linker(&program).args([file, "-lm"]))? {
            return Ok(Err(failure));
        }
        Ok(self.run(&mut target.runner(&program))?.map_err(|failure| Failure { kind: MISBEHAVES.into(), ..failure }))
    }

    pub fn check(&self, check: Check, expected: &str) -> Result<Result<(), Failure>> {
        Ok(self.produce(check)?.and_then(|found| {
            if found == expected {
                return Ok(());
            }
            let mut pairs = expected.lines().chain(["the end"]).zip(found.lines().chain(["the end"]));
            let (expected, found) = pairs.find(|(a, b)| a != b).unwrap_or((expected, &found));
            Err(Failure { kind: MISBEHAVES.into(), detail: format!("expected {expected}\nfound    {found}") })
        }))
    }

    /// How `text` fails the check, unless it is not a valid program or its output depends on something unspecified.
    pub fn fails_though_defined(&self, text: &str, check: Check) -> Result<Option<Failure>> {
        self.load(text)?;
        let Ok(expected) = self.interpret(check.target, &[])? else { return Ok(None) };
        for filler in ["--filler=0", "--filler=90"] {
            if self.interpret(check.target, &[filler])?.ok().as_ref() != Some(&expected) {
                return Ok(None);
            }
        }
        Ok(self.check(check, &expected)?.err())
    }
}

/// The heart of an error message, without the names, numbers and instructions that change as a program shrinks.
fn gist(message: &str) -> String {
    if let Some((_, panic)) = message.split_once("panicked at ") {
        return format!("a panic at {}", panic.lines().next().unwrap_or_default().trim_end_matches(':'));
    }
    let line = message.lines().find_map(|line| line.split_once("rror: ").map(|(_, rest)| rest));
    let line = line.or(message.lines().next()).unwrap_or_default();
    let line = line.split(" -- ").next().unwrap_or(line);
    let is_steady = |word: &&str| !word.contains(|it: char| it.is_ascii_digit() || "$%@".contains(it));
    line.split_whitespace().filter(is_steady).collect::<Vec<_>>().join(" ")
}
