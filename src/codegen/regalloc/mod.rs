//! Register assignment on SSA form, in two halves.
//!
//! The global half plans. It joins values that want one register into bundles, and gives each bundle, the
//! most valuable first, a *home* register for its whole life or for a region of it. The local half then walks
//! the code once, keeps values in their homes where it can, and does whatever else each instruction demands:
//! fixed and tied operands, reloads, repeating a constant, evicting the value whose next use is farthest.
//! Last, each edge gets the moves that take one block's final state to the next block's first.
//!
//! The plan is only advice, so the local half never fails and nothing is iterated.
//! [`quick`] takes the place of both halves at `-O0`.
//!
//! Positions: `2i` is the gap before instruction `i`, and `2i + 1` the instruction itself.

mod bank;
mod bundles;
mod check;
mod edges;
mod facts;
mod homes;
mod liveness;
mod local;
mod moves;
mod occupancy;
mod operands;
mod quick;
mod regions;
mod slots;
mod stretches;
#[cfg(test)]
mod tests;

pub use check::{Holders, check, holders};

use super::graph::Graph;
use crate::machine::{Code, MInst, Machine};

#[derive(Default)]
pub struct Scratch {
    live: liveness::Liveness,
    occupancy: occupancy::Occupancy,
    quick: quick::Scratch,
    /// The instructions as selection left them.
    input: Vec<MInst>,
}

/// Gives every register operand its register, and adds the copies, spills and reloads that this needs.
pub fn allocate(graph: &mut Graph, code: &mut Code, optimise: bool, scratch: &mut Scratch) {
    let (detours, slots) = match optimise {
        true => allocate_by_plan(graph, code, scratch),
        false => quick::allocate(graph, code, &mut scratch.input, &mut scratch.quick),
    };
    for edges::Detour { edge, insts, live_in } in detours {
        let old = graph.edges[edge];
        let detour = graph.add_jump_block(insts, old.to, old.args, old.frequency, live_in);
        graph.blocks[detour].after = Some(old.from);
        graph.edges[edge].to = detour;
        graph.edges[edge].args = Default::default();
    }
    graph.frame.spill_slots = slots.share(code, !graph.frame.returns_twice);
}

fn allocate_by_plan(graph: &mut Graph, code: &mut Code, scratch: &mut Scratch) -> (Vec<edges::Detour>, slots::Slots) {
    let Scratch { live, occupancy, input, .. } = scratch;
    live.compute(graph, code);
    // After a second return, a place must still hold the value that it held at the first.
    let bundles = bundles::Bundles::new(graph, code, live, !graph.frame.returns_twice);
    let homes = homes::plan(graph, code, live, &bundles, occupancy);
    code.take_insts(input);
    let (bodies, detours, slots) = local::Local::new(graph, code, input, live, &bundles, &homes, occupancy).run();
    for (block, (insts, live_in)) in graph.blocks.iter_mut().zip(bodies) {
        (block.insts, block.live_in) = (insts, live_in);
    }
    (detours, slots)
}

#[cold]
fn too_few_registers(machine: &Machine) -> ! {
    panic!("an instruction of {} needs more registers than its class has", machine.name)
}
