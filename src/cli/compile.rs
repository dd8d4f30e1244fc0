//! The plain form of the command: input files to assembly or IL.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::clock::Clock;
use super::{Failure, input, note, output, targets, warnings};
use crate::compile::Driver;
use crate::ir::{Function, print};
use crate::read::{self, Sources};
use crate::{Options, Target, opt};

#[derive(Args, Debug, PartialEq)]
#[group(skip)]
pub struct Arguments {
    /// QBE IL or LLVM IR, which together make one module; none, or -, is standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write to this file and not to standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// What to write
    #[arg(long, value_enum, value_name = "FORM", default_value = "asm")]
    emit: Emit,
    #[command(flatten)]
    code: CodeArguments,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Emit {
    /// GNU assembly
    Asm,
    /// The IL after optimisation
    Il,
}

/// The options of every command that compiles.
#[derive(Args, Debug, Default, PartialEq)]
#[group(skip)]
pub struct CodeArguments {
    /// The machine to compile for (see `retile targets`); `-t ?` prints the default
    #[arg(short, long)]
    pub target: Option<String>,
    /// 0 for the fastest compile, 2 for the fastest code
    #[arg(short = 'O', value_name = "LEVEL", default_value = "2", value_parser = clap::value_parser!(u8).range(0..=2))]
    level: u8,
    /// Use at most this many threads [default: one for each processor]
    #[arg(short, long, value_name = "N")]
    jobs: Option<std::num::NonZeroUsize>,
    /// Change how code is made; may be repeated
    #[arg(short = 'f', value_enum, value_name = "FEATURE")]
    features: Vec<Feature>,
    /// Warn of a temporary or stack slot that may be read before it is written
    #[arg(short = 'W', value_enum, value_name = "WARNING")]
    warnings: Vec<warnings::Warning>,
    /// Name each instruction's rule in a comment
    #[arg(long)]
    annotate: bool,
    /// Take every branch and jump to be out of its range, to test the long forms
    #[arg(long)]
    far_branches: bool,
    /// Print the IL to standard error as read and after each pass, or with -d=PASS,... after those
    #[arg(short, long, value_name = "PASS", num_args = 0..=1, require_equals = true, value_delimiter = ',')]
    dump: Option<Vec<String>>,
    /// Run these passes after SSA construction, in place of the level's
    #[arg(long, value_name = "PASS,...", value_delimiter = ',')]
    passes: Option<Vec<String>>,
    /// Print the time of each pass to standard error
    #[arg(long)]
    time_passes: bool,
    /// Verify the IR after every pass, and prove each register allocation
    #[arg(long)]
    check: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
enum Feature {
    /// Code for a shared library
    #[value(name = "PIC", alias = "pic")]
    Pic,
    /// Assume nothing about functions such as memcpy from their names
    NoBuiltin,
    /// Keep a frame pointer in every function
    NoOmitFramePointer,
}

/// What `-d` calls the IL before any pass.
const AS_READ: &str = "read";

pub fn main(arguments: &Arguments) -> Result<(), Failure> {
    if arguments.code.target.as_deref() == Some("?") {
        return output::print(format!("{}\n", targets::choose(None)?.name()));
    }
    arguments.code.check_usage()?;
    let sources = input::load(&arguments.files)?;
    let target = targets::choose_for(arguments.code.target.as_deref(), &sources)?;
    let pieces = arguments.code.compile(target, &sources, arguments.emit)?;
    output::write(arguments.output.as_deref(), &pieces)?;
    // The process is about to end, which frees memory faster.
    std::mem::forget((sources, pieces));
    Ok(())
}

impl Arguments {
    /// The command line of a build: options among `-t`, `-o`, `-O` and `-j`, and files. Setting up the full parser takes
    /// a twentieth of a usual compile, so that is left for everything else, errors included.
    pub fn usual(mut words: impl Iterator<Item = OsString>) -> Option<Arguments> {
        let code = CodeArguments { level: 2, ..CodeArguments::default() };
        let (mut arguments, mut has_option) =
            (Arguments { files: Vec::new(), output: None, emit: Emit::Asm, code }, false);
        while let Some(word) = words.next() {
            let mut value =
                || words.next().filter(|value| !value.as_encoded_bytes().starts_with(b"-") && !value.is_empty());
            match word.as_encoded_bytes() {
                b"-t" => arguments.code.target = Some(value()?.into_string().ok()?),
                b"-o" => arguments.output = Some(value()?.into()),
                &[b'-', b'O', digit @ b'0'..=b'2'] => arguments.code.level = digit - b'0',
                &[b'-', b'j', digit @ b'1'..=b'9'] => arguments.code.jobs = usize::from(digit - b'0').try_into().ok(),
                // A first word might be a subcommand.
                [first, ..] if *first != b'-' && has_option => arguments.files.push(word.into()),
                _ => return None,
            }
            has_option = true;
        }
        Some(arguments)
    }
}

impl CodeArguments {
    /// Lets bad usage show before any input is read.
    pub fn check_usage(&self) -> Result<(), Failure> {
        let dumped = self.dump.iter().flatten().filter(|&name| name != AS_READ);
        let mut names = self.passes.iter().flatten().chain(dumped);
        if let Some(name) = names.find(|&name| !name.is_empty() && !opt::pass_names().any(|known| known == name)) {
            let known = opt::pass_names().collect::<Vec<_>>().join(", ");
            return Err(Failure::Usage(format!("unknown pass `{name}`. The passes are: {known}")));
        }
        self.target.as_deref().map_or(Ok(()), |name| targets::choose(Some(name)).map(drop))
    }

    fn is_observed(&self) -> bool {
        self.dump.is_some() || self.time_passes
    }

    pub fn options(&self) -> Options {
        Options {
            level: super::level(self.level),
            threads: if self.is_observed() { 1 } else { self.jobs.map_or(0, usize::from) },
            pic: self.features.contains(&Feature::Pic),
            no_builtins: self.features.contains(&Feature::NoBuiltin),
            keep_frame_pointer: self.features.contains(&Feature::NoOmitFramePointer),
            check: self.check,
            annotate: self.annotate,
        }
    }

    pub fn compile(&self, target: Target, sources: &Sources, emit: Emit) -> Result<Vec<Vec<u8>>, Failure> {
        warnings::report(&self.warnings, target, sources)?;
        let options = self.options().for_sources(sources);
        let passes =
            self.passes.as_ref().map(|all| all.iter().filter(|it| !it.is_empty()).cloned().collect::<Vec<_>>());
        let mut driver =
            Driver { passes: passes.as_deref(), far_branches: self.far_branches, ..Driver::new(target, &options) };
        if let Some(pieces) = (emit == Emit::Asm && !self.is_observed()).then(|| driver.stream(sources)).flatten() {
            return Ok(pieces);
        }
        let clock = Clock::start();
        let mut module = read::read(sources, target.0.layout, &read::Settings::for_target(target))?;
        clock.charge(AS_READ);

        // The passes hold the module, and may add symbols to it.
        let globals = self.dump.as_ref().map(|_| module.globals.clone());
        let dump = |pass: &str, function: &Function| {
            if let (Some(wanted), Some(globals)) = (&self.dump, &globals)
                && (wanted.is_empty() || wanted.iter().any(|name| name == pass))
            {
                note(format_args!("# after {pass}\n{}", print::function(function, globals)));
                clock.charge("printing");
            }
        };
        module.functions.iter().for_each(|function| dump(AS_READ, function));
        let after_pass = |pass: &str, function: &Function| {
            clock.charge(pass);
            dump(pass, function);
        };
        let after_stage = |stage: &'static str| clock.charge(stage);

        if self.is_observed() {
            driver.after_pass = Some(&after_pass);
            driver.after_stage = Some(&after_stage);
        }
        let pieces = match emit {
            Emit::Asm => driver.assemble(&mut module),
            Emit::Il => driver.optimise(&mut module).map(|()| vec![print::module(&module).into_bytes()]),
        };
        clock.charge("output");
        if self.time_passes {
            note(clock.table());
        }
        std::mem::forget(module);
        Ok(pieces.map_err(|problem| sources.error(problem))?)
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;

    use super::*;

    #[test]
    fn a_usual_command_line_means_what_the_full_parser_says() {
        let words = ["-t", "-o", "-O0", "-O2", "-O3", "-j1", "-j0", "a.ssa", "run", "-", "", "--check"];
        let (mut random, mut usual) = (fastrand::Rng::with_seed(1), 0);
        for _ in 0..1000 {
            let line: Vec<_> = (0..random.usize(..5)).map(|_| OsString::from(random.choice(words).unwrap())).collect();
            let Some(quick) = Arguments::usual(line.iter().cloned()) else { continue };
            let full = crate::cli::Arguments::try_parse_from([&["retile".into()][..], &line].concat()).unwrap();
            assert!(full.command.is_none() && full.compile == quick, "{line:?}");
            usual += usize::from(line.len() > 1);
        }
        assert!(usual > 20, "{usual}");
    }
}
