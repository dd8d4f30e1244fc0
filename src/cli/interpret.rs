//! `retile interpret`: run a program by the IR's reference semantics.

use std::ffi::OsString;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Mutex;

use clap::Args;
use rustc_hash::FxHashMap;

use super::{Failure, input, output, targets};
use crate::compile::Driver;
use crate::interpret::{self, Fault, Settings};
use crate::ir::{BlockData, Function, Globals, Module, Origin, Symbol, Value};
use crate::read::{self, Problem, Sources};
use crate::{Level, Options, Target};

/// How many callers a fault lists.
const CALLERS: usize = 8;

#[derive(Args)]
#[group(skip)]
pub struct Arguments {
    /// QBE IL or LLVM IR, which together make one module; - is standard input
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
    /// The machine whose pointer width and byte order to use (see `retile targets`)
    #[arg(short, long)]
    target: Option<String>,
    /// Stop after this many jumps and calls
    #[arg(long, value_name = "N")]
    fuel: Option<u64>,
    /// Each byte of an unspecified value; a program whose output changes with it depends on one
    #[arg(long, value_name = "BYTE", default_value_t = Settings::default().filler)]
    filler: u8,
    /// Run the program again after each pass of this level, and fail if one changes what it does
    #[arg(long, value_name = "LEVEL", value_parser = clap::value_parser!(u8).range(0..=2))]
    each_pass: Option<u8>,
    /// The program's arguments
    #[arg(last = true, value_name = "ARGS")]
    arguments: Vec<OsString>,
}

pub fn main(arguments: &Arguments) -> Result<ExitCode, Failure> {
    let sources = input::load(&arguments.files)?;
    let target = targets::choose_for(arguments.target.as_deref(), &sources)?;
    let module = read::read(&sources, target.0.layout, &read::Settings::for_target(target))?;
    let words =
        arguments.files[..1].iter().map(|file| file.as_os_str()).chain(arguments.arguments.iter().map(|it| &**it));
    let settings = Settings {
        arguments: words.map(|word| word.as_encoded_bytes().to_vec()).collect(),
        filler: arguments.filler,
        fuel: arguments.fuel.unwrap_or(u64::MAX),
    };
    let functions: Vec<&Function> = module.functions.iter().collect();
    let explain = |fault| Failure::from(sources.error(problem(fault, &module.globals, &sources)));

    let status = if let Some(level) = arguments.each_pass {
        let expected = capture(&module.globals, &functions, &settings).map_err(explain)?;
        let level = super::level(level);
        compare_passes(&module, target, level, &settings, &expected).map_err(|problem| sources.error(problem))?;
        output::print(expected.1)?;
        expected.0
    } else {
        let stdout = io::stdout().lock();
        let mut stdout = BufWriter::with_capacity(if stdout.is_terminal() { 0 } else { 1 << 16 }, stdout);
        let outcome = interpret::run(&module.globals, &functions, &settings, &mut stdout, &mut io::stderr());
        let flushed = stdout.flush();
        let status = outcome.map_err(explain)?;
        match flushed {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                return Err(Failure::Other(format!("cannot write the output: {error}")));
            }
            _ => status,
        }
    };
    Ok(ExitCode::from(status as u8))
}

fn name(globals: &Globals, symbol: Symbol) -> String {
    format!("${}", String::from_utf8_lossy(&globals.symbols[symbol].name))
}

fn problem(Fault { message, backtrace }: Fault, globals: &Globals, sources: &Sources) -> Problem {
    let problem = Problem::new(backtrace.first().map_or(Origin::default(), |&(_, origin)| origin), message);
    let frame = |&(function, origin): &(Symbol, Origin)| {
        let place = sources.locate(origin).map_or(String::new(), |place| format!(" at {}:{}", place.file, place.line));
        let source = globals.line_at(origin).map_or(String::new(), |entry| {
            format!(" ({}:{})", String::from_utf8_lossy(&globals.debug_files[entry.file as usize]), entry.line)
        });
        format!("{}{place}{source}", name(globals, function))
    };
    let frames: Vec<String> = backtrace.iter().take(1 + CALLERS).map(frame).collect();
    if frames.is_empty() { problem } else { problem.with_help(format!("in {}", frames.join("\ncalled from "))) }
}

/// An exit status and what went to standard output.
type Behaviour = (i32, Vec<u8>);

fn capture(globals: &Globals, functions: &[&Function], settings: &Settings) -> Result<Behaviour, Fault> {
    let mut text = Vec::new();
    Ok((interpret::run(globals, functions, settings, &mut text, &mut io::sink())?, text))
}

/// Each function goes through the passes by itself, so any mixture of their versions is a program that must behave
/// as `expected`. Round N runs the Nth version of each, and a round that differs is bisected to one function.
fn compare_passes(
    module: &Module,
    target: Target,
    level: Level,
    settings: &Settings,
    expected: &Behaviour,
) -> Result<(), Problem> {
    let versions = Mutex::new(FxHashMap::<Symbol, Vec<(String, Function)>>::default());
    let record = |pass: &str, function: &Function| {
        let mut versions = versions.lock().expect("there is one thread");
        let list = versions.entry(function.name).or_default();
        if list.last().is_none_or(|(_, last)| !has_same_code(last, function)) {
            list.push((pass.into(), function.clone()));
        }
    };
    let options = Options { level, threads: 1, check: true, ..Options::default() };
    let mut optimised = module.clone();
    Driver { after_pass: Some(&record), ..Driver::new(target, &options) }.optimise(&mut optimised)?;
    let versions = versions.into_inner().expect("there is one thread");

    // Earlier versions need whatever the passes have dropped, and later ones whatever they have added.
    let (mut globals, known) = (module.globals.clone(), module.globals.symbols.len());
    globals.symbols.extend(optimised.globals.symbols.iter().skip(known).cloned());
    globals.data.extend(optimised.globals.data.iter().filter(|data| data.name.index() >= known).cloned());
    let difference = |functions: &[&Function]| match capture(&globals, functions, settings) {
        Ok(behaviour) => (behaviour != *expected).then(|| "its output or status is different".to_string()),
        Err(fault) => Some(fault.message),
    };

    let mut before: Vec<&Function> = module.functions.iter().collect();
    for round in 0..versions.values().map(Vec::len).max().unwrap_or(0) {
        let version = |function: &Function| versions.get(&function.name)?.get(round);
        let after: Vec<&Function> = before.iter().map(|&old| version(old).map_or(old, |(_, new)| new)).collect();
        if difference(&after).is_some() {
            let mixed = |last: usize| difference(&[&after[..=last], &before[last + 1..]].concat());
            let index = Vec::from_iter(0..after.len()).partition_point(|&last| mixed(last).is_none());
            let (function, pass) = (before[index], version(before[index]).map_or("", |(pass, _)| pass));
            let message = format!("internal error: pass `{pass}` breaks {}", name(&globals, function.name));
            return Err(Problem { origin: function.origin, message, help: mixed(index) });
        }
        before = after;
    }
    Ok(())
}

fn has_same_code(a: &Function, b: &Function) -> bool {
    let is_same = |&value: &Value| a[value].key() == b[value].key() && a.operands(value) == b.operands(value);
    let is_same_block = |(a, b): (&BlockData, &BlockData)| {
        (&a.params, &a.insts, a.terminator, &a.edges) == (&b.params, &b.insts, b.terminator, &b.edges)
            && a.insts.iter().chain([&a.terminator]).all(is_same)
    };
    a.slots == b.slots && a.blocks.len() == b.blocks.len() && a.blocks.iter().zip(&b.blocks).all(is_same_block)
}
