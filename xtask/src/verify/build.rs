//! From IL to a program for the target, with each function's rules read from the compiler's comments.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};
use std::time::Duration;

use anyhow::{Context, Result};
use indexmap::{IndexMap, IndexSet};
use tempfile::TempDir;

use super::blame::{Suspect, Suspects};
use crate::toolchain::{Retile, Target, finish_within, output};

const PATIENCE: Duration = Duration::from_secs(300);

pub struct Tools<'a> {
    pub retile: &'a Retile,
    pub target: &'a Target,
    pub suspects: &'a Suspects,
}

/// A function of the assembly text.
#[derive(Default)]
pub struct Compiled {
    pub applied: IndexSet<Suspect>,
    lines: std::ops::Range<usize>,
}

/// A tool's complaint, with the function and the rule that it concerns, where those can be told.
pub struct Refusal {
    pub what: &'static str,
    pub message: String,
    pub function: Option<String>,
    pub rule: Option<Suspect>,
}

pub struct Build {
    folder: TempDir,
    lines: Vec<String>,
    pub functions: IndexMap<String, Compiled>,
    /// Empty if there is a program.
    pub refusals: Vec<Refusal>,
}

fn finish(command: &mut Command) -> Result<Output> {
    finish_within(command.env("LC_ALL", "C"), PATIENCE)?.with_context(|| format!("{command:?} does not end"))
}

impl Tools<'_> {
    /// Compiles C with the target's gcc.
    pub fn object(&self, folder: &Path, name: &str, text: &str) -> Result<PathBuf> {
        let (source, object) = (folder.join(format!("{name}.c")), folder.join(format!("{name}.o")));
        fs::write(&source, text)?;
        output(self.target.tool("gcc").args(["-O1", "-w", "-Wno-psabi", "-c", "-o"]).args([&object, &source]))?;
        Ok(object)
    }

    pub fn build(&self, il: &str, options: &[&str], objects: &[&Path]) -> Result<Build> {
        let (folder, lines, functions, refusals) = (TempDir::new()?, Vec::new(), IndexMap::new(), Vec::new());
        let mut build = Build { folder, lines, functions, refusals };
        let (source, assembly, program) = (build.path("module.ssa"), build.path("module.s"), build.path("program"));
        fs::write(&source, il)?;
        let mut compile = self.retile.command();
        compile.args(["--check", "--annotate", "-j1", "-t", &self.target.name]).args(options);
        let compiled = finish(compile.arg("-o").args([&assembly, &source]).env("RUST_BACKTRACE", "0"))?;
        if !compiled.status.success() {
            let message = format!("{:.600}", String::from_utf8_lossy(&compiled.stderr).trim());
            build.refusals.push(Refusal { what: "makes the compiler fail", message, function: None, rule: None });
            return Ok(build);
        }
        build.lines = fs::read_to_string(&assembly)?.lines().map(String::from).collect();
        build.find_functions(il, self.suspects);
        let linked = finish(self.target.linker(&program).arg(&assembly).args(objects).args(["-pthread", "-lm"]))?;
        build.trace(&String::from_utf8_lossy(&linked.stderr), linked.status.success(), self.suspects);
        Ok(build)
    }

    pub fn run(&self, build: &Build) -> Result<Output> {
        finish(self.target.runner(&build.path("program")).current_dir(build.folder.path()))
    }

    /// The output of the module in the interpreter, with more IL beside it.
    pub fn interpret(&self, build: &Build, more: &str) -> Result<Vec<u8>> {
        fs::write(build.path("more.ssa"), more)?;
        let mut interpret = self.retile.command();
        interpret
            .args(["interpret", "-t", &self.target.name])
            .args(["module.ssa", "more.ssa"].map(|it| build.path(it)));
        let done = finish(&mut interpret)?;
        let complaint = String::from_utf8_lossy(&done.stderr);
        anyhow::ensure!(done.status.success(), "the interpreter rejects a program of verify's:\n{complaint:.2000}");
        Ok(done.stdout)
    }
}

impl Build {
    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// A function's text runs from its label to the next function's.
    fn find_functions(&mut self, il: &str, suspects: &Suspects) {
        let headers = il.lines().filter(|line| line.ends_with('{') && line.contains("function "));
        let names: IndexSet<_> = headers.filter_map(|line| line.split_once('$')?.1.split('(').next()).collect();
        for (index, line) in self.lines.iter().enumerate() {
            if let Some(name) = line.strip_suffix(':').filter(|name| names.contains(name)) {
                self.functions.insert(name.into(), Compiled { lines: index..index, ..Compiled::default() });
            } else if let Some((_, function)) = self.functions.last_mut().filter(|_| line.contains("applied: ")) {
                function.applied.extend(suspects.named_in(line));
                function.lines.end = index + 1;
            }
        }
    }

    /// The assembler's warnings count too: most say that a number was cut short.
    fn trace(&mut self, messages: &str, has_program: bool, suspects: &Suspects) {
        let mut linking = None;
        for message in messages.lines() {
            let place = message.split_once("module.s:").and_then(|(_, rest)| rest.split_once(": "));
            if let Some((Ok(line), message)) = place.map(|(line, message)| (line.parse::<usize>(), message)) {
                let at = line.saturating_sub(1).min(self.lines.len());
                let function =
                    self.functions.iter().find(|entry| entry.1.lines.contains(&at)).map(|entry| entry.0.clone());
                // An instruction of several lines has its comment on the last.
                let rule = self.lines[at..].iter().take(16).find_map(|line| suspects.named_in(line));
                let text = self.lines.get(at).map_or("", |line| line.split("/*").next().unwrap_or_default().trim());
                let (message, rule) = (format!("{text}\n{message}"), rule.filter(|_| function.is_some()));
                self.refusals.push(Refusal { what: "gives text that the assembler refuses", message, function, rule });
            } else if let Some((_, name)) = message.split_once("in function `") {
                linking = name.split('\'').next().filter(|name| self.functions.contains_key(*name)).map(String::from);
            } else if !has_program && linking.is_some() {
                let what = "gives code that the linker refuses";
                self.refusals.push(Refusal { what, message: message.into(), function: linking.take(), rule: None });
            }
        }
        if !has_program && self.refusals.is_empty() {
            let (what, message) = ("gives code that does not link", format!("{:.600}", messages.trim()));
            self.refusals.push(Refusal { what, message, function: None, rule: None });
        }
    }

    pub fn assembly(&self, function: &str) -> String {
        let lines = self.functions.get(function).map_or(&[][..], |function| &self.lines[function.lines.clone()]);
        lines.iter().flat_map(|line| [line, "\n"]).collect()
    }
}
