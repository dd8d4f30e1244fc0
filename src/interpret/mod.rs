//! The reference semantics of the IR.

mod evaluate;

pub use evaluate::evaluate;
