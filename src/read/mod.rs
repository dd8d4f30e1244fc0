//! Text to IR.

mod decode;
mod encoding;
mod il;
mod llvm;
mod sources;

pub use il::{Bodies, Scratch};
pub use sources::Sources;

use crate::Target;
use crate::error::{Diagnostic, Error, Severity};
use crate::ir::{Layout, Module, Origin};

/// Reading stops after this many errors.
pub const MAX_PROBLEMS: usize = 20;

#[derive(Clone, Copy, Debug, Default)]
pub struct Settings {
    /// Fill [`crate::ir::Function::names`], and make every temporary a variable, exactly as written.
    pub keep_names: bool,
    /// What the module will be compiled for, where that is known.
    pub target: Option<Target>,
}

impl Settings {
    pub fn for_target(target: Target) -> Settings {
        Settings { keep_names: false, target: Some(target) }
    }

    /// For whatever shows the program to its author.
    pub fn as_written(target: Target) -> Settings {
        Settings { keep_names: true, target: Some(target) }
    }
}

/// Something wrong at one place in the input. [`Sources::diagnose`] makes it fit to show.
#[derive(Clone, Debug)]
pub struct Problem {
    pub origin: Origin,
    pub message: String,
    pub help: Option<String>,
}

impl Problem {
    pub fn new(origin: Origin, message: impl Into<String>) -> Problem {
        Problem { origin, message: message.into(), help: None }
    }

    pub fn with_help(self, help: impl Into<String>) -> Problem {
        Problem { help: Some(help.into()), ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Language {
    Il,
    Llvm,
}

/// Reads all of `sources` into one module.
pub fn read(sources: &Sources, layout: Layout, settings: &Settings) -> Result<Module, Error> {
    let mut module = Module::new(layout);
    let mut problems = Vec::new();
    for file in sources.files() {
        let outcome = match decode::language(&file.name, &file.text) {
            Language::Il => il::read(&file.text, file.base, &mut module, settings),
            Language::Llvm => llvm::read(&file.text, file.base, &mut module, settings),
        };
        problems.extend(outcome.err().into_iter().flatten());
        if problems.len() >= MAX_PROBLEMS {
            break;
        }
    }
    if problems.is_empty() {
        return Ok(module);
    }
    problems.sort_by_key(|problem| problem.origin);
    problems.truncate(MAX_PROBLEMS);
    let mut diagnostics: Vec<_> = problems.into_iter().map(|it| sources.diagnose(it, Severity::Error)).collect();
    if diagnostics.len() == MAX_PROBLEMS {
        diagnostics.push(Diagnostic::error(format!("stopping after {MAX_PROBLEMS} errors")));
    }
    Err(Error::Input(diagnostics))
}

/// Reads one file of IL but for the bodies of its functions. `None` for any other input, and after any error.
pub fn skim(sources: &Sources, layout: Layout) -> Option<(Module, Bodies<'_>)> {
    let [file] = sources.files() else { return None };
    (decode::language(&file.name, &file.text) == Language::Il).then_some(())?;
    let mut module = Module::new(layout);
    Bodies::skim(&file.text, file.base, &mut module).map(|bodies| (module, bodies))
}

fn llvm_files(sources: &Sources) -> impl Iterator<Item = (&[u8], u32)> {
    let files = sources.files().iter().filter(|file| decode::language(&file.name, &file.text) == Language::Llvm);
    files.map(|file| (&file.text[..], file.base))
}

/// The target that the first triple among the sources names.
pub fn named_target(sources: &Sources) -> Result<Option<Target>, Error> {
    let named = llvm_files(sources).find_map(|(text, base)| {
        let problem = |(at, message)| Problem::new(Origin(base + at as u32), message).with_help("choose one with `-t`");
        llvm::named_target(text).map_err(problem).transpose()
    });
    named.transpose().map_err(|problem| sources.error(problem))
}

/// Whether a front end was told that the C library's names mean nothing.
pub fn refuses_builtins(sources: &Sources) -> bool {
    llvm_files(sources).any(|(text, _)| llvm::refuses_builtins(text))
}

/// Whether a front end was asked for code that suits a shared library.
pub fn is_for_shared_library(sources: &Sources) -> bool {
    llvm_files(sources).any(|(text, _)| llvm::is_for_shared_library(text))
}

/// The candidate that `word` is most likely a misspelling of.
pub fn nearest<S: AsRef<[u8]>>(word: &[u8], candidates: impl IntoIterator<Item = S>) -> Option<String> {
    const LONGEST_WORD: usize = 64;
    if word.len() > LONGEST_WORD {
        return None;
    }
    let allowed = word.len().div_ceil(3).min(3);
    let word = String::from_utf8_lossy(word);
    let close = candidates.into_iter().filter(|candidate| candidate.as_ref().len().abs_diff(word.len()) <= allowed);
    let texts = close.map(|candidate| String::from_utf8_lossy(candidate.as_ref()).into_owned());
    let scored = texts.map(|text| (strsim::osa_distance(&word, &text), text));
    scored.filter(|&(distance, _)| (1..=allowed).contains(&distance) && distance < word.len()).min().map(|it| it.1)
}

/// A valid module for a 64-bit little-endian machine.
#[cfg(test)]
pub fn parse(text: &str) -> Module {
    parse_with(text, Layout { pointer: crate::ir::Type::I64, big_endian: false }, false)
}

#[cfg(test)]
pub fn parse_with(text: &str, layout: Layout, keep_names: bool) -> Module {
    let mut sources = Sources::default();
    sources.add("test", Vec::from(text).into()).unwrap();
    read(&sources, layout, &Settings { keep_names, target: None }).unwrap_or_else(|error| panic!("{error}"))
}
