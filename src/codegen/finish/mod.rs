//! After register allocation: the frame, the order of the blocks, one straight list of real instructions,
//! peepholes, and branches that reach.

mod frame;
mod layout;
mod linear;
mod peephole;
mod relax;
mod wrap;

use super::Settings;
use super::graph::Graph;
use crate::machine::{Code, MInst, Window};

#[derive(Default)]
pub struct Scratch {
    insts: Vec<MInst>,
    window: Window,
}

/// Leaves the function's final instructions, with labels, in `code.insts`.
pub fn finish(graph: &mut Graph, code: &mut Code, settings: Settings<'_>, scratch: &mut Scratch) -> Result<(), String> {
    let usage = wrap::survey(graph, code);
    let frame = frame::Frame::new(graph, code.machine, usage.written, settings.keep_frame_pointer);
    let wrapping = wrap::place_frame(graph, code, usage, &frame, settings);
    let order = layout::order(graph, code, &wrapping, settings.optimise);
    code.take_insts(&mut scratch.insts);
    let needs = linear::Needs {
        aligned_loops: settings.optimise,
        expanded_spills: settings.optimise || code.machine.has_branch_ranges || code.is_watched(),
    };
    linear::write(graph, code, &scratch.insts, &order, &wrapping, &frame, needs);
    if settings.optimise {
        peephole::run(graph, code, &mut scratch.insts, &mut scratch.window);
    }
    relax::run(graph, code, settings.far_branches)
}
