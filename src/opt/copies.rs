//! Copy propagation. In SSA form the only copies left are parameters that are only ever given one value.
//!
//! This is solved optimistically, so a web of parameters that pass one value round among themselves goes too.
//! Each parameter is a copy of nothing yet, then of one value, and at last only of itself.

use index_vec::IndexVec;

use super::Context;
use super::edit::{remove_copies, remove_params};
use crate::analysis::Cfg;
use crate::ir::{Function, Op, Value};

/// Deeper nests of loops are left with their copies.
const MOST_SWEEPS: usize = 8;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let graph = context.graph(function);
    let Some(sources) = solve(function, &graph.cfg) else { return false };
    let mut changed = false;
    for &block in &graph.cfg.rpo()[1..] {
        let mut has_copy = false;
        for index in 0..function[block].params.len() {
            let param = function[block].params[index];
            if sources[param] != param {
                function.replace(param, sources[param]);
                has_copy = true;
            }
        }
        if has_copy {
            remove_params(function, &graph.cfg, block, |function, param| function[param].op == Op::Copy);
            changed = true;
        }
    }
    if changed {
        remove_copies(function);
    }
    changed
}

/// The value that each parameter always equals.
fn solve(function: &Function, cfg: &Cfg) -> Option<IndexVec<Value, Value>> {
    let mut sources: IndexVec<Value, Value> = function.insts.indices().collect();
    let joins: Vec<_> = cfg.rpo()[1..].iter().copied().filter(|&block| !function[block].params.is_empty()).collect();
    joins.iter().flat_map(|&block| &function[block].params).for_each(|&param| sources[param] = Value::NONE);
    for _ in 0..MOST_SWEEPS {
        let mut changed = false;
        for &block in &joins {
            for (index, &param) in function[block].params.iter().enumerate() {
                if sources[param] == param {
                    continue;
                }
                let args =
                    cfg.preds(block).iter().map(|pred| function[pred.block].edges[pred.edge as usize].args[index]);
                let mut given =
                    args.filter(|&arg| arg != param).map(|arg| sources[arg]).filter(|&it| it != Value::NONE);
                let first = given.next().unwrap_or(param);
                let source = if given.all(|other| other == first) { first } else { param };
                changed |= std::mem::replace(&mut sources[param], source) != source;
            }
        }
        if !changed {
            return Some(sources);
        }
    }
    None
}
