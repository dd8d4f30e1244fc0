//! The passes, and the order in which each level runs them.

use super::calls::CallGraph;
use super::*;
use crate::analysis::verify;
use crate::ir::{Globals, Module};

/// What a pass does to a function. It says whether it has left work for the steps that wait on it.
type Run = fn(&mut Function, &mut Context) -> bool;

#[derive(Clone, Copy)]
struct Step {
    name: &'static str,
    run: Run,
    /// The steps that wait on this one.
    then: &'static [Step],
}

impl Step {
    const fn then(self, then: &'static [Step]) -> Step {
        Step { then, ..self }
    }
}

macro_rules! passes {
    ($($step:ident $name:literal $run:path;)*) => {
        $(const $step: Step = Step { name: $name, run: $run, then: &[] };)*
        const PASSES: &[Step] = &[$($step),*];
    };
}

passes! {
    SSA          "ssa"          ssa::run;
    BUILTINS     "builtins"     builtins::run;
    EXITS        "exits"        exits::run;
    SPLIT        "split"        split::run;
    BRANCHES     "branches"     branches::run;
    SWITCHES     "switches"     switches::run;
    NUMBER_LOCAL "number-local" numbering::local;
    NUMBER       "number"       numbering::global;
    CONSTANTS    "constants"    constants::run;
    COPIES       "copies"       copies::run;
    THREAD       "thread"       thread::run;
    BYTES        "bytes"        bytes::run;
    DEAD_STORES  "dead-stores"  dead_stores::run;
    DEAD_CODE    "dead-code"    dead_code::run;
    ROTATE       "rotate"       rotate::run;
    HOIST        "hoist"        hoist::run;
    STRENGTH     "strength"     strength::run;
    SELECT       "select"       select::run;
    DIVIDE       "divide"       divide::run;
    ROOTS        "roots"        roots::run;
    SINK         "sink"         sink::run;
    STEPS        "steps"        steps::run;
}

/// No pass, but a condition: the function has a loop.
const IF_LOOPS: Step = Step { name: "", run: |function, context| context.graph(function).cfg.has_cycle(), then: &[] };

/// A condition: an earlier pass of the same list has left work, in a function so small that this is a fair part of it.
const IF_CHANGED: Step =
    Step { name: "", run: |function, context| context.work_left && function.size() <= 400, then: &[] };
/// A condition: the function has a slot. Without one, dead stores are too rare to look for.
const IF_SLOTS: Step = Step { name: "", run: |function, _| function.has_slots(), then: &[] };
/// The one pass that works on the whole module.
const INLINE: &str = "inline";

const LEVEL_0: &[Step] = &[SSA];

const LEVEL_1: &[Step] = &[SSA, BUILTINS, EXITS, SPLIT, BRANCHES, SWITCHES, NUMBER_LOCAL, DIVIDE, DEAD_CODE, BRANCHES];

/// Level 2 begins with these, on every function.
const LEVEL_2_FIRST: &[Step] = &[SSA, BUILTINS, BRANCHES, SWITCHES];

/// Then, callees before callers, calls are inlined and these follow.
const LEVEL_2_AFTER_INLINING: &[Step] = &[
    EXITS,
    SPLIT.then(&[SPLIT]),
    NUMBER,
    BUILTINS.then(&[SPLIT, NUMBER]),
    IF_LOOPS.then(&[CONSTANTS]),
    BYTES,
    DEAD_CODE,
    BRANCHES,
    THREAD.then(&[BRANCHES]),
];

/// These would make a callee look larger or hide its meaning, so they come last, on the functions that are left.
const LEVEL_2_LAST: &[Step] = &[
    SWITCHES,
    SELECT,
    DIVIDE,
    ROOTS,
    IF_LOOPS.then(&[ROTATE, COPIES, HOIST, STRENGTH, IF_CHANGED.then(&[NUMBER])]),
    IF_SLOTS.then(&[DEAD_STORES]),
    DEAD_CODE,
    SINK,
    BRANCHES,
    STEPS,
];

pub fn pass_names() -> impl Iterator<Item = &'static str> {
    PASSES.iter().map(|step| step.name).chain([INLINE])
}

/// The module-wide part of the work.
pub fn prepare(module: &mut Module, settings: &Settings) {
    if let Some(names) = settings.passes {
        return run_named(module, names, settings);
    }
    if settings.level > 0 {
        data::note_definitions(&mut module.globals, settings);
    }
    if settings.level > 1 {
        let graph = analyse_after(LEVEL_2_FIRST, module, settings);
        inline_then(LEVEL_2_AFTER_INLINING, module, &graph, settings);
    }
}

/// The rest of the work on one batch of functions.
pub fn finish(batch: &mut [Function], globals: &Globals, settings: &Settings) {
    let steps = match settings.level {
        _ if settings.passes.is_some() => &[],
        0 => LEVEL_0,
        1 => LEVEL_1,
        _ => LEVEL_2_LAST,
    };
    run(steps, &mut jobs(batch, globals, settings));
}

pub(super) type Job<'a> = (&'a mut Function, Context<'a>);

pub(super) fn jobs<'a>(batch: &'a mut [Function], globals: &'a Globals, settings: &'a Settings<'a>) -> Vec<Job<'a>> {
    batch.iter_mut().map(|function| (function, Context::new(globals, settings))).collect()
}

fn run(steps: &[Step], jobs: &mut [Job<'_>]) {
    run_on(steps, &mut Vec::from_iter(jobs));
}

/// Each step takes the whole batch before the next begins.
fn run_on(steps: &[Step], jobs: &mut [&mut Job<'_>]) {
    for step in steps {
        let mut unfinished = Vec::new();
        for job in &mut *jobs {
            let (function, context) = &mut **job;
            let left_work = (step.run)(function, context);
            if !step.name.is_empty() {
                context.work_left |= left_work;
                report(step.name, function, context);
            }
            unfinished.extend((left_work && !step.then.is_empty()).then_some(&mut **job));
        }
        run_on(step.then, &mut unfinished);
    }
}
fn report(pass: &str, function: &Function, context: &Context) {
    if context.settings.verify
        && let Err(fault) = verify::function(function, context.globals)
    {
        panic!("the pass `{pass}` left invalid IR {fault}");
    }
    if let Some(observer) = context.settings.observer {
        observer(pass, function);
    }
}

/// Runs `steps` on every function, and learns from the result how the module uses its symbols.
fn analyse_after(steps: &[Step], module: &mut Module, settings: &Settings) -> CallGraph {
    let uses = map(&mut module.functions, settings, |batch| {
        let mut jobs = jobs(batch, &module.globals, settings);
        run(steps, &mut jobs);
        jobs.iter_mut().map(|(function, context)| calls::symbol_uses(function, context)).collect()
    });
    data::note_uses(&mut module.globals, &uses);
    CallGraph::new(module, &uses)
}

fn inline_then(steps: &[Step], module: &mut Module, graph: &CallGraph, settings: &Settings) {
    inline::bottom_up(module, graph, settings, |jobs| {
        jobs.iter().for_each(|(function, context)| report(INLINE, function, context));
        run(steps, jobs);
    });
}
fn run_named(module: &mut Module, names: &[String], settings: &Settings) {
    data::note_definitions(&mut module.globals, settings);
    analyse_after(&[SSA], module, settings);
    for name in names {
        if let Some(&step) = PASSES.iter().find(|step| step.name == name) {
            map(&mut module.functions, settings, |batch| {
                run(&[step], &mut jobs(batch, &module.globals, settings));
                Vec::<()>::new()
            });
        } else {
            let graph = analyse_after(&[], module, settings);
            inline_then(&[], module, &graph, settings);
        }
    }
}

/// Works on each batch, and joins the results in order.
pub(super) fn map<R: Send>(
    functions: &mut [Function],
    settings: &Settings,
    work: impl Fn(&mut [Function]) -> Vec<R> + Sync,
) -> Vec<R> {
    settings.batching().map(functions, |batch, _, (): &mut ()| work(batch)).into_iter().flatten().collect()
}
