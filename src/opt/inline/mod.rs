//! Inlining, bottom-up: a function is simplified before its callers weigh it. Unused local functions are dropped.
//!
//! The functions of one level of the call graph are worked on in parallel, and see only those of earlier levels,
//! so the result does not depend on the threads.

mod splice;
mod weigh;

use super::calls::{CallGraph, named_symbols};
use super::pipeline::{Job, jobs, map};
use super::{Context, Settings};
use crate::ir::{Function, Module, Op, Value};
use weigh::{Site, Summary};

/// A function whose own calls have been dealt with.
struct Finished {
    function: Function,
    summary: Summary,
}

/// `simplify` is given the functions in use, in batches, once their calls are inlined.
pub fn bottom_up(
    module: &mut Module,
    graph: &CallGraph,
    settings: &Settings,
    simplify: impl Fn(&mut [Job<'_>]) + Sync,
) {
    let mut waiting: Vec<_> = std::mem::take(&mut module.functions).into_iter().map(Some).collect();
    let mut finished: Vec<Option<Finished>> = waiting.iter().map(|_| None).collect();
    let mut uses = vec![Vec::new(); waiting.len()];
    for level in graph.levels() {
        let mut functions: Vec<_> = level.iter().filter_map(|&index| waiting[index as usize].take()).collect();
        let results = map(&mut functions, settings, |batch| {
            let mut jobs = jobs(batch, &module.globals, settings);
            jobs.iter_mut().for_each(|(function, context)| inline_calls(function, context, graph, &finished));
            simplify(&mut jobs);
            jobs.iter_mut()
                .map(|(function, context)| (Summary::new(function, context), named_symbols(function)))
                .collect()
        });
        for ((&index, function), (summary, used)) in level.iter().zip(functions).zip(results) {
            let facts = &mut module.globals.symbols[function.name].facts;
            (facts.only_reads, facts.never_returns) = (summary.only_reads, summary.never_returns);
            uses[index as usize] = used;
            finished[index as usize] = Some(Finished { function, summary });
        }
    }
    let needed = finished.into_iter().zip(graph.needed(&uses)).filter(|(_, needed)| *needed);
    module.functions = needed.filter_map(|(finished, _)| Some(finished?.function)).collect();
}

fn inline_calls(function: &mut Function, context: &mut Context, graph: &CallGraph, finished: &[Option<Finished>]) {
    let callee_of = |function: &Function, value: Value| {
        let callee = &function[function.operands(value)[0]];
        let index = graph.function_of[(callee.op == Op::Addr && callee.number() == 0).then(|| callee.symbol())?]?;
        let callee = finished[index as usize].as_ref().filter(|callee| callee.summary.can_inline)?;
        splice::fits(function.call(value), &callee.function).then_some((callee, graph.only_calls[index as usize]))
    };
    let mut sites = Vec::new();
    for (block, data) in function.blocks.iter_enumerated() {
        for &call in &data.insts {
            if function[call].op != Op::Call {
                continue;
            }
            if context.globals.returns_twice(function, call) {
                return;
            }
            sites.extend(callee_of(function, call).map(|(callee, only_calls)| Site {
                block,
                call,
                callee,
                only_calls,
            }));
        }
    }
    if sites.is_empty() {
        return;
    }
    let graph = context.graph(function);
    weigh::choose(function, graph.loops(function), &mut sites);
    // Later calls first: each then moves only the instructions up to the next.
    let mut has_copies = false;
    for site in sites.iter().rev() {
        has_copies |= splice::splice(function, site.block, site.call, site.callee, context.globals);
    }
    if !sites.is_empty() {
        context.edges_changed(function);
    }
    if has_copies {
        super::edit::remove_copies(function);
    }
}
