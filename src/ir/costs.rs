//! What the mid-end may know of a machine beyond its layout.

use super::{Op, Type};

#[derive(Clone, Copy, Debug)]
pub struct Costs {
    /// The cost of the operator at this `T` on operands in registers, where a simple instruction is 1.
    /// `None` where the machine file has no rule for it, so that it becomes a long expansion or a call.
    /// The cost of [`Op::Branch`] includes its share of mispredictions.
    pub operator: fn(Op, Type) -> Option<u32>,
    /// Whether an integer load or store is as good at any alignment.
    pub fast_unaligned: bool,
    /// An access can add an index times any power of two up to this. 0 if it can add no index.
    pub index_scale: u32,
    /// How many integer registers the allocator has.
    pub registers: u32,
}
