//! Which calls are worth inlining. Sizes are in rough machine instructions.

use index_vec::{IndexVec, index_vec};

use super::Finished;
use crate::analysis::Loops;
use crate::interpret::evaluate;
use crate::ir::{AbiType, Block, Function, Op, Value};
use crate::opt::Context;
use crate::opt::data::is_replaceable;
use crate::opt::edit::edge_for;

/// No larger function is inlined.
const LARGEST_CALLEE: u32 = 400;
/// How much larger one call may make the code. More gains a few percent in speed for a third more compile time.
const CALL_GROWTH: u32 = 4;
/// The same if the callee makes no call, so that the caller may be left with none on that path.
const LEAF_GROWTH: u32 = 11;
/// A caller may grow by this much, and by its own size.
const CALLER_GROWTH: u32 = 2000;
/// A caller's frame may grow by this many bytes, which recursion multiplies.
const FRAME_GROWTH: u64 = 512;
/// How many times more a call in a loop may grow.
const LOOP_FACTOR: u32 = 4;
/// How many times more the only call to a function may grow its caller. The code does not grow, but the work does.
const ONLY_CALL_FACTOR: u32 = 5;

pub struct Summary {
    pub can_inline: bool,
    pub only_reads: bool,
    pub never_returns: bool,
    cold: bool,
    makes_calls: bool,
    size: u32,
    frame: u64,
    /// The blocks in reverse postorder, if it can be inlined.
    pub order: Vec<Block>,
}

fn size_of(function: &Function, value: Value) -> u32 {
    match function[value].op {
        Op::Call => 2 + function.operands(value).len() as u32,
        Op::Switch => 4 + function.cases(value).len() as u32 / 2,
        Op::Blit => 6,
        Op::Add if function[function[value].arg(1)].op == Op::Const => 0,
        Op::Trunc | Op::Jump | Op::Return | Op::Unreachable => 0,
        _ => 1,
    }
}

impl Summary {
    pub fn new(function: &Function, context: &mut Context) -> Summary {
        let symbol = &context.globals.symbols[function.name];
        let is_final = !is_replaceable(symbol, function.linkage.export, context.settings);
        let mut summary = Summary {
            can_inline: is_final && !function.signature.variadic && !symbol.returns_twice && !symbol.never_inline,
            only_reads: is_final && !matches!(function.signature.result, AbiType::Aggregate(_)),
            never_returns: is_final && function.blocks.iter().all(|data| function[data.terminator].op != Op::Return),
            cold: symbol.cold,
            makes_calls: false,
            size: function.blocks.iter().map(|data| size_of(function, data.terminator)).sum(),
            frame: function.slots.iter().fold(0, |sum, slot| slot.size.saturating_add(sum)),
            order: Vec::new(),
        };
        for &value in function.blocks.iter().flat_map(|data| &data.insts) {
            summary.size += size_of(function, value);
            match function[value].op {
                Op::Call => {
                    let callee = &function[function.operands(value)[0]];
                    let named = (callee.op == Op::Addr).then(|| callee.symbol());
                    summary.makes_calls = true;
                    summary.only_reads &= named.is_some_and(|name| context.globals.symbols[name].facts.only_reads);
                    summary.can_inline &=
                        named != Some(function.name) && !context.globals.returns_twice(function, value);
                }
                Op::Alloc | Op::Stacksave | Op::Stackrestore => {
                    (summary.can_inline, summary.only_reads) = (false, false)
                }
                _ => summary.only_reads &= !function[value].has_effect(),
            }
        }
        summary.can_inline &= summary.size <= LARGEST_CALLEE;
        if summary.can_inline {
            summary.order = context.graph(function).cfg.rpo().to_vec();
        }
        summary
    }
}

pub struct Site<'a> {
    pub block: Block,
    pub call: Value,
    pub callee: &'a Finished,
    /// How many calls the module makes to the callee, if it can go once they are all inlined.
    pub only_calls: Option<u32>,
}

/// Keeps the sites to inline, in their order.
pub fn choose(function: &Function, loops: &Loops, sites: &mut Vec<Site>) {
    let mut wanted: Vec<_> = (sites.iter().enumerate())
        .filter_map(|(index, site)| {
            let depth = loops.depth(site.block);
            let size = accept(function, site, depth)?;
            Some((size >> depth.min(4), index, size))
        })
        .collect();
    wanted.sort_unstable();
    let (mut room, mut frame_room) = (CALLER_GROWTH + function.size() as u32, FRAME_GROWTH);
    let mut chosen = vec![false; sites.len()];
    for (_, index, size) in wanted {
        let frame = sites[index].callee.summary.frame;
        if let (Some(left), Some(frame_left)) = (room.checked_sub(size), frame_room.checked_sub(frame)) {
            (room, frame_room, chosen[index]) = (left, frame_left, true);
        }
    }
    let mut chosen = chosen.into_iter();
    sites.retain(|_| chosen.next() == Some(true));
}

/// How much the caller would grow, if that is worth it.
fn accept(function: &Function, site: &Site, depth: u32) -> Option<u32> {
    let summary = &site.callee.summary;
    let call_size = size_of(function, site.call);
    let growth = summary.size.saturating_sub(call_size);
    if growth == 0 {
        return Some(0);
    }
    let leads_nowhere = matches!(function[function[site.block].terminator].op, Op::Trap | Op::Unreachable);
    if summary.cold || summary.never_returns || leads_nowhere {
        return None;
    }
    let allowed = if summary.makes_calls { CALL_GROWTH } else { LEAF_GROWTH } * if depth > 0 { LOOP_FACTOR } else { 1 };
    let is_worth = match site.only_calls {
        Some(1) => growth <= ONLY_CALL_FACTOR * allowed,
        // Each call bears its share of the copy that goes.
        Some(calls @ 2..) => growth <= allowed + summary.size / calls,
        _ => growth <= allowed,
    };
    if is_worth {
        return Some(growth);
    }
    let args = function.call(site.call).args.iter().map(|&arg| function.as_constant(arg));
    (growth <= 8 * allowed && args.clone().any(|arg| arg.is_some())).then_some(())?;
    Some(specialised_size(site.callee, args).saturating_sub(call_size)).filter(|&growth| growth <= allowed)
}

/// The callee's size when some arguments are constants.
fn specialised_size(callee: &Finished, args: impl Iterator<Item = Option<i64>>) -> u32 {
    let function = &callee.function;
    let mut known: IndexVec<Value, Option<i64>> = index_vec![None; function.insts.len()];
    function[Block::ENTRY].params.iter().zip(args).for_each(|(&param, arg)| known[param] = arg);
    let mut reached: IndexVec<Block, bool> = index_vec![false; function.blocks.len()];
    reached[Block::ENTRY] = true;
    let mut size = 0;
    for &block in &callee.summary.order {
        if !reached[block] {
            continue;
        }
        let data = &function[block];
        for &value in data.insts.iter().chain([&data.terminator]) {
            let inst = &function[value];
            let mut operands = [0; 3];
            let all_known = inst.args().iter().zip(&mut operands).all(|(&arg, bits)| {
                known[arg].or(function.as_constant(arg)).map(|constant| *bits = constant).is_some()
            });
            if all_known && matches!(inst.op, Op::Branch | Op::Switch) {
                reached[data.edges[edge_for(function, value, operands[0]) as usize].to] = true;
                continue;
            }
            known[value] = all_known.then(|| evaluate(inst.op, function.controlling_type(inst), &operands)).flatten();
            size += if known[value].is_some() { 0 } else { size_of(function, value) };
            if value == data.terminator {
                data.edges.iter().for_each(|edge| reached[edge.to] = true);
            }
        }
    }
    size
}
