//! SSA construction: variables, and stack slots that are only loaded and stored, become values.
//!
//! Both are *cells*, named by a leaf: an [`Op::Var`], or an [`Op::Slot`] at one offset. One scan notes the
//! blocks that write each cell and those that read it first; [`phis`] places the parameters; one walk of the
//! dominator tree then renames. Variables go first, in a round of their own, because they may hold slots' addresses.
//!
//! [`Op::Var`]: crate::ir::Op::Var
//! [`Op::Slot`]: crate::ir::Op::Slot

mod phis;
mod rename;
mod slots;
mod variables;

use index_vec::{IndexVec, index_vec};

use super::Context;
use crate::ir::{Block, Function};

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    context.edges_changed(function);
    let graph = context.graph(function);
    // The scan for slots gives up before it could mistake a variable for a value.
    if !function.assignments.is_empty() || slots::promote(function, &graph, context).is_err() {
        variables::promote(function, &graph, index_vec![true; function.blocks.len()]);
        promote_slots(function, context);
    }
    true
}

/// Promotes the slots of a function that is in SSA form already.
pub fn promote_slots(function: &mut Function, context: &mut Context) {
    let graph = context.graph(function);
    slots::promote(function, &graph, context).expect("SSA form has no variable");
}

/// Restores SSA form after a pass has brought in variables of its own, in the blocks that `touched` marks.
pub fn remove_variables(function: &mut Function, context: &mut Context, touched: IndexVec<Block, bool>) {
    let graph = context.graph(function);
    variables::promote(function, &graph, touched);
}
