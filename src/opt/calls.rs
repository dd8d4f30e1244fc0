//! The call graph: who calls whom, and an order in which callees come first.

use index_vec::{IndexVec, index_vec};

use super::Context;
use super::data::referenced_symbols;
use crate::analysis::{Groups, Roots, Use};
use crate::ir::{Function, Globals, Module, Op, Symbol, Value};

/// No caller waits for a function with more instructions than this, which would hardly shrink enough to be inlined.
/// That leaves few levels, and the large functions all in the last, so that threads have enough to share.
const LARGEST_AWAITED: usize = 600;

/// Each use that one function makes of a symbol.
pub type SymbolUses = Vec<(Symbol, Use)>;

pub fn symbol_uses(function: &Function, context: &mut Context) -> SymbolUses {
    let (graph, mut uses) = (context.graph(function), Vec::new());
    Roots::new(function, graph.cfg.rpo(), |leaf, how| {
        if function[leaf].op == Op::Addr {
            uses.push((function[leaf].symbol(), how));
        }
    });
    uses
}

/// Quicker than [`symbol_uses`], but takes every use for an escape.
pub fn named_symbols(function: &Function) -> SymbolUses {
    let mut uses = Vec::new();
    let mut note = |values: &[Value]| {
        let leaves = values.iter().map(|&value| &function[value]).filter(|leaf| leaf.op == Op::Addr);
        leaves.for_each(|leaf| uses.push((leaf.symbol(), Use::Escape)));
    };
    for data in &function.blocks {
        data.insts.iter().for_each(|&value| note(function.operands(value)));
        note(function[data.terminator].args());
        data.edges.iter().for_each(|edge| note(&edge.args));
    }
    uses
}

/// Functions are named by their index in the module.
pub struct CallGraph {
    pub function_of: IndexVec<Symbol, Option<u32>>,
    /// Whether it is visible outside the module, or data names it.
    roots: Vec<bool>,
    /// How many calls there are to it, if nothing else needs it.
    pub only_calls: Vec<Option<u32>>,
    /// The functions in use. Each comes after the small ones that it calls, but for calls that close a cycle.
    levels: Groups<u32>,
    level_count: usize,
}

impl CallGraph {
    pub fn new(module: &Module, uses: &[SymbolUses]) -> CallGraph {
        let (function_of, roots) = index_functions(&module.globals, &module.functions);
        let mut only_calls: Vec<_> = roots.iter().map(|&is_root| (!is_root).then_some(0)).collect();
        let used = in_use(&function_of, &roots, uses);
        for &(symbol, how) in uses.iter().zip(&used).filter(|(_, used)| **used).flat_map(|(uses, _)| uses) {
            if let Some(calls) = function_of[symbol].map(|callee| &mut only_calls[callee as usize]) {
                *calls = calls.filter(|_| how == Use::Call).map(|calls| calls + 1);
            }
        }

        let mut level: Vec<Option<usize>> = vec![None; uses.len()];
        let (mut entered, mut stack) = (vec![false; uses.len()], Vec::new());
        let is_awaited: Vec<_> = module.functions.iter().map(is_worth_awaiting).collect();
        let callees = |caller: usize| {
            let called = uses[caller].iter().filter(|(_, how)| *how == Use::Call);
            called
                .filter_map(|&(symbol, _)| function_of[symbol])
                .map(|callee| callee as usize)
                .filter(|&callee| is_awaited[callee])
        };
        for start in (0..uses.len()).filter(|&start| used[start]) {
            if !std::mem::replace(&mut entered[start], true) {
                stack.push((start, callees(start)));
            }
            while let Some((caller, rest)) = stack.last_mut() {
                if let Some(callee) = rest.find(|&callee| !entered[callee]) {
                    entered[callee] = true;
                    stack.push((callee, callees(callee)));
                } else {
                    level[*caller] =
                        Some(callees(*caller).filter_map(|callee| level[callee]).max().map_or(0, |l| l + 1));
                    stack.pop();
                }
            }
        }
        let last = level.iter().flatten().copied().max().unwrap_or(0);
        level
            .iter_mut()
            .zip(&is_awaited)
            .filter(|(_, is_awaited)| !**is_awaited)
            .for_each(|(level, _)| *level = level.and(Some(last)));
        let level_count = last + 1;
        let levels = Groups::new(level_count, level.iter().zip(0..).filter_map(|(&level, at)| Some((level?, at))));
        CallGraph { function_of, roots, only_calls, levels, level_count }
    }

    pub fn levels(&self) -> impl Iterator<Item = &[u32]> {
        (0..self.level_count).map(|level| self.levels.get(level))
    }

    /// Which functions the module needs, now that they make these uses.
    pub fn needed(&self, uses: &[SymbolUses]) -> Vec<bool> {
        in_use(&self.function_of, &self.roots, uses)
    }
}

/// Callers also gain from knowing that a function never returns.
fn is_worth_awaiting(function: &Function) -> bool {
    function.size() <= LARGEST_AWAITED || function.blocks.iter().all(|data| function[data.terminator].op != Op::Return)
}

fn index_functions(globals: &Globals, functions: &[Function]) -> (IndexVec<Symbol, Option<u32>>, Vec<bool>) {
    let mut function_of = index_vec![None; globals.symbols.len()];
    functions.iter().zip(0..).for_each(|(function, index)| function_of[function.name] = Some(index));
    let is_root = |Function { linkage, name, .. }: &Function| {
        linkage.export || linkage.keep || linkage.section.is_some() || globals.symbols[*name].weak
    };
    let mut roots: Vec<bool> = functions.iter().map(is_root).collect();
    referenced_symbols(globals).filter_map(|symbol| function_of[symbol]).for_each(|at: u32| roots[at as usize] = true);
    (function_of, roots)
}

fn in_use(function_of: &IndexVec<Symbol, Option<u32>>, roots: &[bool], uses: &[SymbolUses]) -> Vec<bool> {
    let mut used = roots.to_vec();
    let mut pending: Vec<usize> = (0..roots.len()).filter(|&index| roots[index]).collect();
    while let Some(user) = pending.pop() {
        let named = uses[user].iter().filter_map(|&(symbol, _)| function_of[symbol]);
        pending.extend(named.map(|index| index as usize).filter(|&index| !std::mem::replace(&mut used[index], true)));
    }
    used
}
