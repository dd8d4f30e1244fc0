//! Runs a batch of probes on the target and in the interpreter, and compares what the two drivers report.

use std::fmt::Write;
use std::path::Path;

use anyhow::Result;

use super::blame::{Failure, Trial};
use super::build::{Build, Refusal, Tools};
use super::evaluate::float;
use super::grow::Grammar;
use super::operands::{self, ANCHORS, AREA_BYTES, MAX_FRAME_BYTES, Run, WINDOW_BYTES};
use super::probe::{MODES, Probe, cell};
use crate::machine::Machine;
use crate::machine::model::{Pattern, PatternKind};
use crate::machine::operators::Type;

const RECORD_BYTES: usize = 8 * cell::BASE + WINDOW_BYTES;
/// Builds of one batch, after which the probes that are still untried are given up.
const MAX_BUILDS: usize = 24;

/// The ways in which a run can end, by status from 1, each with what it says about a rule.
const ENDINGS: [(&str, &str); 4] = [
    ("STOPPED", "makes the program crash"),
    ("ENDLESS", "makes the program run without end"),
    ("CLOBBERED", "overwrites a register that it does not declare"),
    ("NOT_PRESERVED", "loses a register that gcc expects a call to preserve"),
];

const CELLS: [(&str, usize); 7] = [
    ("STATUS", cell::STATUS),
    ("MARK", cell::MARK),
    ("BASE", cell::BASE),
    ("IMAGE", cell::IMAGE),
    ("INPUTS", cell::INPUTS),
    ("BYSTANDERS", cell::BYSTANDERS),
    ("ECHOES", cell::ECHOES),
];

/// A driver with its names in capitals replaced. `scale` is what a cell's number is multiplied by.
fn driver(text: &str, machine: &Machine, scale: usize) -> String {
    let sizes = [
        ("AREA_BYTES", AREA_BYTES as usize),
        ("WINDOW_BYTES", WINDOW_BYTES),
        ("MAX_FRAME_BYTES", MAX_FRAME_BYTES as usize),
        ("POINTER_BYTES", machine.pointer().bits() as usize / 8),
    ];
    let endings = ENDINGS.iter().zip(1..).map(|(ending, status)| (ending.0, status));
    let names = CELLS.map(|(name, cell)| (name, cell * scale)).into_iter().chain(sizes).chain(endings);
    names.fold(text.into(), |text, (name, value)| text.replace(name, &value.to_string()))
}

pub fn c_driver(machine: &Machine) -> String {
    driver(include_str!("driver.c"), machine, 1)
}

fn word(machine: &Machine, bytes: &[u8]) -> i64 {
    let bytes = bytes.first_chunk().copied().unwrap_or_default();
    if machine.is_big_endian() { i64::from_be_bytes(bytes) } else { i64::from_le_bytes(bytes) }
}

fn name(index: usize) -> String {
    format!("probe{index}")
}

fn module(machine: &Machine, probes: &[Probe], chosen: &[usize]) -> Result<String> {
    let mut text: String = chosen.iter().map(|&index| probes[index].function(machine, &name(index))).collect();
    writeln!(text, "export data $own = align 16 {{ z {AREA_BYTES} }}")?;
    writeln!(text, "export thread data $own_thread = align 16 {{ z {AREA_BYTES} }}")?;
    let table: String = chosen.iter().map(|&index| format!("p ${}, ", name(index))).collect();
    writeln!(text, "export data $probes = {{ {table}p 0 }}\nexport data $runs = {{")?;
    for (entry, probe) in chosen.iter().map(|&index| &probes[index]).enumerate() {
        let (places, traps) = (&probe.places, u8::from(probe.has(machine, "trap")));
        let first = if places.uses_memory { cell::IMAGE } else { cell::INPUTS };
        let (skipped, count) = (cell::INPUTS - first, cell::INPUTS - first + places.inputs.len());
        let is_pointer = places.inputs.keys().map(|name| places.pointers.contains(name));
        let pointers = is_pointer.rev().fold(0, |mask, bit| mask << 1 | u32::from(bit)) << skipped;
        let (area, window) = if places.is_in_frame() { (0, 0) } else { (places.anchor.unwrap_or(0), places.window) };
        for run in &probe.runs {
            let callee = run.callee.map(|callee| callee.map_or_else(|offset| offset / 8, |input| skipped + input));
            let callees = callee.map_or(0, |cell| 1 << cell);
            write!(text, "w {entry} {area} {window} {first} {count} {pointers} {callees} {traps}, ")?;
            let image = run.memory.chunks(8).take(skipped).map(|bytes| word(machine, bytes));
            for (cell, value) in image.chain(run.values.iter().copied()).enumerate() {
                write!(text, "l {}, ", if callee == Some(cell) { 0 } else { value })?;
            }
            text.push('\n');
        }
    }
    Ok(text + "w -1 }\n")
}

/// One trial for each probe that could be tried. All have one mode.
pub fn run(tools: &Tools<'_>, grammar: &Grammar<'_>, driver_object: &Path, probes: &[Probe]) -> Result<Vec<Trial>> {
    let machine = grammar.machine;
    let (mut trials, mut waiting) = (Vec::new(), vec![Vec::from_iter(0..probes.len())]);
    for _ in 0..MAX_BUILDS {
        let Some(mut chosen) = waiting.pop() else { break };
        let build = tools.build(&module(machine, probes, &chosen)?, MODES[probes[0].setting.mode], &[driver_object])?;
        let mut record = |index: usize, refusal: Option<&Refusal>, failure: Option<(&str, String)>| {
            trials.push(trial(tools, grammar, &build, (index, &probes[index]), refusal, failure));
        };
        if build.refusals.is_empty() {
            let expected = tools.interpret(&build, &driver(include_str!("driver.ssa"), machine, 8))?;
            let found = tools.run(&build)?.stdout;
            let (mut expected, mut found) = (expected.chunks_exact(RECORD_BYTES), found.chunks_exact(RECORD_BYTES));
            for index in chosen {
                let probe = &probes[index];
                let pairs: Vec<_> = probe.runs.iter().zip(&mut expected).map(|pair| (pair, found.next())).collect();
                let differs = |&((run, expected), found)| difference(machine, probe, run, expected, found);
                record(index, None, pairs.iter().find_map(differs));
                if pairs.iter().any(|pair| pair.1.is_none()) {
                    break;
                }
            }
            continue;
        }
        let (before, is_alone) = (chosen.len(), chosen.len() == 1);
        chosen.retain(|&index| {
            let refusal = build.refusals.iter().find(|refusal| is_alone || refusal.function == Some(name(index)));
            refusal.inspect(|it| record(index, refusal, Some((it.what, it.message.clone())))).is_none()
        });
        let later = if chosen.len() == before { chosen.split_off(before / 2) } else { Vec::new() };
        waiting.extend([later, chosen].into_iter().filter(|part| !part.is_empty()));
    }
    anyhow::ensure!(
        waiting.is_empty() || trials.iter().any(|it| it.failure.is_some()),
        "a batch of probes does not build"
    );
    Ok(trials)
}

fn trial(
    tools: &Tools<'_>,
    grammar: &Grammar<'_>,
    build: &Build,
    (index, probe): (usize, &Probe),
    refusal: Option<&Refusal>,
    failure: Option<(&str, String)>,
) -> Trial {
    let (machine, name) = (grammar.machine, name(index));
    let mut trial = Trial { foremost: refusal.and_then(|refusal| refusal.rule), ..Trial::default() };
    match trial.foremost {
        Some(rule) => drop(trial.suspects.insert(rule)),
        None => trial.suspects.extend(build.functions.get(&name).into_iter().flat_map(|function| &function.applied)),
    }
    for tree in &probe.trees {
        let (root, ends) = tools.suspects.of_tree(grammar, tree);
        trial.foremost = trial.foremost.or(root);
        trial.suspects.extend(ends);
    }
    if build.functions.is_empty() {
        trial.suspects.extend(trial.foremost);
    }
    trial.failure = failure.map(|(what, detail)| {
        let trees: Vec<_> = probe.trees.iter().map(|tree| show(machine, tree)).collect();
        let options = MODES[probe.setting.mode].join(" ");
        let il = format!("# retile -t {} --annotate {options}\n{}", machine.name, probe.function(machine, &name));
        let detail = format!("tree      {}\n{detail}", trees.join("; "));
        Failure { what: what.into(), detail, files: [il, build.assembly(&name)] }
    });
    trial
}

fn show(machine: &Machine, tree: &Pattern) -> String {
    let kids: Vec<_> = tree.kids().iter().map(|kid| show(machine, kid)).collect();
    match &tree.kind {
        PatternKind::Apply(op, _) => format!("{}({})", machine.operators[*op].spelt(tree.ty), kids.join(", ")),
        PatternKind::Literal(bits) if tree.ty.is_float() => format!("{:?}", float(*bits, tree.ty)),
        PatternKind::Literal(number) => number.to_string(),
        PatternKind::Leaf(..) => operands::name(machine, tree).replace(ANCHORS[0], "symbol"),
        _ => tree.name().unwrap_or_default().into(),
    }
}

fn value(bits: i64, ty: Type) -> String {
    let hex = if ty.bits() == 32 { format!("{:#x}", bits as u32) } else { format!("{bits:#x}") };
    if ty.is_float() { format!("{hex} ({:?})", float(bits, ty)) } else { format!("{hex} ({})", ty.wrap(bits)) }
}

/// What the target did wrong in one run, and the particulars.
fn difference(
    machine: &Machine,
    probe: &Probe,
    run: &Run,
    expected: &[u8],
    found: Option<&[u8]>,
) -> Option<(&'static str, String)> {
    if Some(expected) == found {
        return None;
    }
    let bytes = |bytes: &[u8]| bytes.iter().map(|byte| format!("{byte:02x}")).collect::<Vec<_>>().join(" ");
    let inputs = probe.places.inputs.iter().zip(&run.values).map(|((name, ty), &bits)| {
        format!("{name} = {}{}", if probe.places.pointers.contains(name) { "memory + " } else { "" }, value(bits, *ty))
    });
    let mut operands = format!("operands  {}", inputs.collect::<Vec<_>>().join(", "));
    if probe.places.uses_memory {
        operands += &format!("\nmemory    {}", bytes(&run.memory));
    }
    let Some(found) = found else { return Some((ENDINGS[0].1, operands)) };
    let both = |what, [expected, found]: [String; 2]| {
        Some((what, format!("{operands}\nexpected  {expected}\nfound     {found}")))
    };
    let cells = |cell: usize| [expected, found].map(|record| word(machine, &record[8 * cell..]));
    match cells(cell::STATUS) {
        [expected, found] if expected == found => {}
        [_, 0] => return Some(("does not stop the program", operands)),
        [_, status] => return Some((ENDINGS.get(status as usize - 1).unwrap_or(&ENDINGS[0]).1, operands)),
    }
    let results = probe.trees.iter().map(|tree| machine.result_type(tree)).zip(cell::RESULTS..);
    let views = [
        (Type::I64, "leaves a word that is wrong once it is sign-extended"),
        (Type::I64, "leaves a word that is wrong once it is zero-extended"),
        (Type::I32, "leaves a word that is not equal to its own copy"),
    ];
    let observed = (results.map(|result| (result, "gives a wrong result")))
        .chain([((Type::I32, cell::MARK), "sends control the wrong way")])
        .chain(views.into_iter().zip(cell::VIEWS..).map(|((ty, what), cell)| ((ty, cell), what)));
    for ((ty, cell), what) in observed {
        let pair = cells(cell);
        if pair[0] != pair[1] && !(ty.is_float() && pair.iter().all(|&bits| float(bits, ty).is_nan())) {
            return both(what, pair.map(|bits| value(bits, ty)));
        }
    }
    let windows = [expected, found].map(|record| &record[8 * cell::BASE..]);
    let holds_address = matches!(run.callee, Some(Err(_)));
    (windows[0] != windows[1] && !holds_address).then(|| both("leaves memory wrong", windows.map(bytes))).flatten()
}
