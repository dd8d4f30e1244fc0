//! `retile explain`: a record of every stage of a compilation, as JSON or as a page that draws it.

mod code;
mod inference;
mod instructions;
mod names;
mod passes;

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use clap::{Args, ValueEnum};
use rustc_hash::FxHashMap;
use serde_json::{Map, Value as Json, json};

use super::{Failure, analyze, input, output, targets};
use crate::codegen::{self, Emitter, Scratch, trace::Trace};
use crate::compile::Driver;
use crate::ir::{Function, Module, Symbol};
use crate::machine::Machine;
use crate::read::{self, Problem, Sources};
use crate::{Options, Target};
use names::Namer;

/// The most instructions in one report. Each takes about two kilobytes of it.
const MAX_INSTRUCTIONS: usize = 30_000;

const PAGE: &str = include_str!("../../../templates/explain/page.html");
const STYLE: &str = include_str!("../../../templates/explain/page.css");
const SCRIPT: &str = concat!(
    include_str!("../../../templates/explain/common.js"),
    include_str!("../../../templates/explain/passes.js"),
    include_str!("../../../templates/explain/graph.js"),
    include_str!("../../../templates/explain/trees.js"),
    include_str!("../../../templates/explain/registers.js"),
    include_str!("../../../templates/explain/page.js"),
);

#[derive(Args)]
#[group(skip)]
pub struct Arguments {
    /// QBE IL or LLVM IR; - is standard input
    file: PathBuf,
    /// Only this function
    #[arg(long, value_name = "NAME")]
    function: Option<String>,
    /// The machine to compile for (see `retile targets`)
    #[arg(short, long)]
    target: Option<String>,
    /// 0 for the fastest compile, 2 for the fastest code
    #[arg(short = 'O', value_name = "LEVEL", default_value = "2", value_parser = clap::value_parser!(u8).range(0..=2))]
    level: u8,
    /// How to write the report
    #[arg(long, value_enum, default_value = "html")]
    format: Format,
    /// Write to this file and not to standard output
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    /// One page that needs no other file
    Html,
    /// The record that the page draws
    Json,
}

/// What became of one function.
#[derive(Default)]
struct History {
    /// As read, and as each pass left it.
    stages: Vec<(String, Function)>,
    /// With its text. A function that was inlined everywhere has none.
    code: Option<(Trace, Vec<u8>)>,
}

pub fn main(arguments: &Arguments) -> Result<(), Failure> {
    let sources = input::load(std::slice::from_ref(&arguments.file))?;
    let target = targets::choose_for(arguments.target.as_deref(), &sources)?;
    let mut module = read::read(&sources, target.0.layout, &read::Settings::as_written(target))?;
    let wanted = choose(&module, arguments.function.as_deref())?;
    let level = super::level(arguments.level);
    let options = Options { level, threads: 1, ..Options::default() }.for_sources(&sources);
    let histories = compile(&mut module, target, &options, &wanted).map_err(|problem| sources.error(problem))?;

    let mut rules = BTreeSet::new();
    let mut describe = |name: &Symbol| function(&histories[name], &module, &sources, target.0, &mut rules);
    let functions: Vec<Json> = wanted.iter().map(&mut describe).collect();
    let mut report = json!({
        "file": sources.files()[0].name,
        "target": target.name(),
        "level": arguments.level,
        "goals": target.0.goals,
        "rules": catalogue(target.0, &rules),
    });
    report["functions"] = functions.into();
    let text = match arguments.format {
        Format::Html => page(&report),
        Format::Json => format!("{report}\n"),
    };
    output::write(arguments.output.as_deref(), &[text])
}

fn choose(module: &Module, name: Option<&str>) -> Result<Vec<Symbol>, Failure> {
    let mut chosen: Vec<&Function> = module.functions.iter().collect();
    if let Some(name) = name {
        let names: Vec<_> = chosen.iter().map(|it| names::symbol(&module.globals, it.name)).collect();
        chosen = vec![chosen[analyze::find("function", '$', name, names.iter().map(String::as_str))?]];
    }
    match chosen.iter().flat_map(|function| &function.blocks).map(|block| block.insts.len() + 1).sum() {
        0 => Err(Failure::Other("the input has no function to explain".into())),
        1..=MAX_INSTRUCTIONS => Ok(chosen.iter().map(|function| function.name).collect()),
        size => {
            let help = if chosen.len() > 1 { "; choose one function with `--function`" } else { "" };
            Err(Failure::Other(format!("{size} instructions are more than a report's {MAX_INSTRUCTIONS}{help}")))
        }
    }
}

/// Optimises the whole module, since functions depend on each other, and makes code for the wanted ones.
fn compile(
    module: &mut Module,
    target: Target,
    options: &Options,
    wanted: &[Symbol],
) -> Result<FxHashMap<Symbol, History>, Problem> {
    let histories = Mutex::new(wanted.iter().map(|&name| (name, History::default())).collect::<FxHashMap<_, _>>());
    let after_pass = |pass: &str, function: &Function| {
        if let Some(history) = histories.lock().unwrap_or_else(PoisonError::into_inner).get_mut(&function.name) {
            history.stages.push((pass.into(), function.clone()));
        }
    };
    module.functions.iter().for_each(|function| after_pass(passes::AS_READ, function));
    let driver = Driver::new(target, options);
    Driver { after_pass: Some(&after_pass), ..driver }.optimise(module)?;

    let mut histories = histories.into_inner().unwrap_or_else(PoisonError::into_inner);
    let problem = |error: codegen::Error| Problem::new(error.origin, error.message);
    let emitter = Emitter::new(module, target.0, driver.codegen_settings()).map_err(problem)?;
    let mut scratch = Scratch::default();
    for (index, function) in std::mem::take(&mut module.functions).into_iter().enumerate() {
        let Some(history) = histories.get_mut(&function.name) else { continue };
        scratch.trace = Some(Trace::default());
        let text = emitter.functions(&mut [function], index, &module.globals, &mut scratch).map_err(problem)?.concat();
        history.code = scratch.trace.take().map(|trace| (trace, text));
    }
    Ok(histories)
}

fn function(
    history: &History,
    module: &Module,
    sources: &Sources,
    machine: &Machine,
    rules: &mut BTreeSet<u16>,
) -> Json {
    let (globals, first) = (&module.globals, &history.stages[0].1);
    let mut namer = Namer::new(first);
    let lowered = history.code.as_ref().and_then(|(trace, _)| trace.lowered.as_ref());
    let stages = history.stages.iter().map(|(pass, function)| (pass.as_str(), function));
    let stages = passes::all(stages.chain(lowered.map(|it| (passes::LOWER, it))), &mut namer, globals, sources);
    let mut description = json!({ "name": names::symbol(globals, first.name), "variables": namer.variables() });
    description["stages"] = stages.into();
    description["code"] = history.code.as_ref().zip(lowered).map_or(Json::Null, |((trace, text), lowered)| {
        code::all(trace, text, &namer.named(lowered), globals, machine, rules)
    });
    description
}

/// The place and left side of each of these rules, by number.
fn catalogue(machine: &Machine, rules: &BTreeSet<u16>) -> Map<String, Json> {
    let entries = machine.catalogue.lines().zip(0..).filter(|(_, rule)| rules.contains(rule));
    let describe = |(entry, rule): (&str, u16)| {
        let (place, text) = entry.split_once(' ').unwrap_or_default();
        (rule.to_string(), json!({ "place": place, "text": text }))
    };
    entries.map(describe).collect()
}

fn page(report: &Json) -> String {
    // Without `<`, no name from the input can end its element. It goes in last, so that none is taken for a marker.
    let data = report.to_string().replace('<', "\\u003c");
    PAGE.replacen("/* style */", STYLE, 1).replacen("/* script */", SCRIPT, 1).replacen("/* report */", &data, 1)
}
