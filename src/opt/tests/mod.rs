//! The optimiser's tests. They use a machine of their own, so that they hold for every layout and need no target.

mod arithmetic;
mod examples;
mod golden;
mod loops;
mod memory;
mod module;

use super::{Settings, finish, prepare};
use crate::ir::{Costs, Function, Inst, Layout, Module, Op, Type, Value};
use crate::{interpret, read};

const LITTLE_64: Layout = Layout { pointer: Type::I64, big_endian: false };
const LAYOUTS: [Layout; 4] = [
    LITTLE_64,
    Layout { pointer: Type::I64, big_endian: true },
    Layout { pointer: Type::I32, big_endian: false },
    Layout { pointer: Type::I32, big_endian: true },
];

const SETTINGS: Settings = Settings {
    level: 2,
    costs: Costs {
        operator: |op, _| {
            Some(match op {
                Op::Branch => 4,
                Op::Mul => 3,
                _ => u32::from(op != Op::Trunc),
            })
        },
        fast_unaligned: true,
        index_scale: 8,
        registers: 14,
    },
    threads: 1,
    builtins: true,
    pic: false,
    passes: None,
    verify: true,
    observer: None,
};

/// In place of a list of passes: all of `-O2`.
const LEVEL_2: &str = "";

/// Runs the passes that are named, with spaces between them.
fn optimise(mut module: Module, passes: &str, settings: Settings) -> Module {
    let names: Vec<String> = passes.split_whitespace().map(String::from).collect();
    let settings = Settings { passes: (passes != LEVEL_2).then_some(&names), ..settings };
    prepare(&mut module, &settings);
    module.functions.iter_mut().for_each(|function| finish(std::slice::from_mut(function), &module.globals, &settings));
    module
}

/// Reads IL in which `;` ends a line too.
fn parse(text: &str, layout: Layout) -> Module {
    read::parse_with(&text.replace(';', "\n"), layout, false)
}

/// The last function of the text, after the passes.
fn after(passes: &str, text: &str) -> Function {
    optimise(parse(text, LITTLE_64), passes, SETTINGS).functions.pop().unwrap()
}

fn insts(function: &Function) -> impl Iterator<Item = (Value, &Inst)> {
    let values = function.blocks.iter().flat_map(|data| data.insts.iter().chain([&data.terminator]));
    values.map(|&value| (value, &function[value]))
}

fn count(function: &Function, wanted: impl Fn(Op) -> bool) -> usize {
    insts(function).filter(|(_, inst)| wanted(inst.op)).count()
}

/// The arguments of each call, in the order of the text.
fn arguments(function: &Function) -> Vec<&[Value]> {
    let mut calls: Vec<_> = insts(function).filter(|(_, inst)| inst.op == Op::Call).collect();
    calls.sort_by_key(|(_, inst)| inst.origin);
    calls.into_iter().map(|(call, _)| function.call(call).args).collect()
}

/// For each call, which of its arguments are constants.
fn constants(function: &Function) -> Vec<Vec<Option<i64>>> {
    arguments(function).iter().map(|args| args.iter().map(|&arg| function.as_constant(arg)).collect()).collect()
}

/// What `main` prints in the interpreter.
fn output(module: &Module) -> String {
    let (functions, mut text) = (Vec::from_iter(&module.functions), Vec::new());
    interpret::run(&module.globals, &functions, &Default::default(), &mut text, &mut std::io::sink()).unwrap();
    String::from_utf8(text).unwrap()
}
