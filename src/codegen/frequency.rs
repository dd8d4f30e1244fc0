//! Static estimates of how often each block and edge runs.
//!
//! Each branch gets a probability from its shape. Frequencies then flow forward, and a loop's header is
//! scaled by its trip count. A first pass guesses that count; the second takes it from how much left the loop.

use index_vec::{IndexVec, index_vec};

use super::graph::{Graph, LoopId};
use crate::ir::{Block, Flags, Function, Globals, Op, Type};

const RARE: f32 = 0.002;
const HINTED: f32 = 0.02;
const LOOP_EXIT: f32 = 0.04;
const TRIPS: (f32, f32, f32) = (3.0, 8.0, 32.0);
/// Keeps sums of frequencies finite and above zero at any depth.
const LIMITS: (f32, f32) = (1e-12, 1e24);

/// Fills in the graph's frequencies. `order` gives the IR block of each of its blocks.
pub fn estimate(graph: &mut Graph, function: &Function, globals: &Globals, order: &IndexVec<Block, Block>) {
    let mut cold = index_vec![false; order.len()];
    for (block, &source) in order.iter_enumerated().rev() {
        let edges = graph.edges_of(block);
        cold[block] = is_cold(function, globals, source) || !edges.is_empty() && edges.iter().all(|edge| cold[edge.to]);
    }
    let mut shares = Vec::with_capacity(graph.edges.len());
    for block in order.indices() {
        match graph.edges_of(block) {
            [yes, no] if function[function[order[block]].terminator].op == Op::Branch => {
                let share = first_share(graph, function, order, &cold, block, [yes.to, no.to]);
                shares.extend([share, 1.0 - share]);
            }
            edges => {
                let weight = |to: Block| if cold[to] { RARE } else { 1.0 };
                let total: f32 = edges.iter().map(|edge| weight(edge.to)).sum();
                shares.extend(edges.iter().map(|edge| weight(edge.to) / total));
            }
        }
    }
    let mut trips = index_vec![TRIPS.1; graph.loops.len()];
    let exits = flow(graph, &shares, &trips);
    if !trips.is_empty() {
        for (id, trip) in trips.iter_mut_enumerated() {
            *trip = (graph.blocks[graph.loops[id].header].frequency / exits[id].max(LIMITS.0)).clamp(TRIPS.0, TRIPS.2);
        }
        flow(graph, &shares, &trips);
    }
}

/// Sets the frequencies, and gives how often each loop is left.
fn flow(graph: &mut Graph, shares: &[f32], trips: &IndexVec<LoopId, f32>) -> IndexVec<LoopId, f32> {
    let mut exits = index_vec![0.0; trips.len()];
    graph.blocks.iter_mut().for_each(|block| block.frequency = 0.0);
    graph.blocks[Block::ENTRY].frequency = 1.0;
    for block in graph.blocks.indices() {
        let data = graph.blocks[block];
        let headed = data.innermost.filter(|&id| graph.loops[id].header == block);
        let ceiling = match data.innermost {
            _ if headed.is_some() => LIMITS.1,
            Some(id) => graph.blocks[graph.loops[id].header].frequency,
            None => 1.0,
        };
        let frequency = (data.frequency * headed.map_or(1.0, |id| trips[id])).clamp(LIMITS.0, ceiling);
        graph.blocks[block].frequency = frequency;
        for index in data.edges.range() {
            let edge = &mut graph.edges.raw[index];
            edge.frequency = frequency * shares[index];
            if edge.to > block {
                graph.blocks[edge.to].frequency += edge.frequency;
            }
            let enclosing = std::iter::successors(data.innermost, |&id| graph.loops[id].parent).take(4);
            enclosing.take_while(|&id| !graph.loops[id].contains(edge.to)).for_each(|id| exits[id] += edge.frequency);
        }
    }
    exits
}

fn is_cold(function: &Function, globals: &Globals, block: Block) -> bool {
    let data = &function[block];
    let calls_cold = |&value: &crate::ir::Value| {
        let inst = &function[value];
        matches!(inst.op, Op::Invoke | Op::Tailcall) && {
            let callee = &function[inst.arg(0)];
            callee.op == Op::Addr && globals.symbols[callee.symbol()].cold
        }
    };
    function[data.terminator].op == Op::Trap || data.insts.iter().chain([&data.terminator]).any(calls_cold)
}

/// The probability of a branch's first edge.
fn first_share(
    graph: &Graph,
    function: &Function,
    order: &IndexVec<Block, Block>,
    cold: &IndexVec<Block, bool>,
    block: Block,
    [yes, no]: [Block; 2],
) -> f32 {
    let branch = &function[function[order[block]].terminator];
    // The share of the first edge, where a test marks just one side as having `share`.
    let one_sided = |share: f32, test: &dyn Fn(Block) -> bool| match (test(yes), test(no)) {
        (true, false) => Some(share),
        (false, true) => Some(1.0 - share),
        _ => None,
    };
    let hinted = (branch.flags.has(Flags::LIKELY).then_some(1.0 - HINTED))
        .or(branch.flags.has(Flags::UNLIKELY).then_some(HINTED));
    let leaves_loop = |to| graph.blocks[block].innermost.is_some_and(|id| !graph.loops[id].contains(to));
    if let Some(share) = one_sided(RARE, &|to| cold[to]).or(hinted).or_else(|| one_sided(LOOP_EXIT, &leaves_loop)) {
        return share;
    }
    let test = &function[branch.arg(0)];
    let right = test.args().get(1).and_then(|&right| function.as_constant(right));
    let of_pointers = test.args().first().is_some_and(|&left| function[left].ty == Type::I64);
    let by_comparison = match (test.op, right) {
        // A word that is tested for zero is mostly a flag or an error code, and mostly zero.
        (Op::Eq, Some(0)) if !of_pointers => 0.65,
        (Op::Ne, Some(0)) if !of_pointers => 0.35,
        (op, _) if !op.is_comparison() => 0.35,
        (Op::Eq | Op::Feq, _) => 0.35,
        (Op::Ne | Op::Fne, _) => 0.65,
        (Op::Slt | Op::Sle, Some(-1..=1)) => 0.3,
        (Op::Sgt | Op::Sge, Some(-1..=1)) => 0.7,
        (Op::Funo, _) => HINTED,
        (Op::Ford, _) => 1.0 - HINTED,
        _ => 0.5,
    };
    let calls = |to: Block| function[order[to]].insts.iter().take(24).any(|&value| function[value].op == Op::Invoke);
    let returns = |to: Block| function[function[order[to]].terminator].op == Op::Return;
    let evidence = [one_sided(0.33, &calls), one_sided(0.38, &returns)];
    // Independent evidence combines by Dempster's rule.
    evidence.into_iter().flatten().fold(by_comparison, |a, b| a * b / (a * b + (1.0 - a) * (1.0 - b)))
}
