//! The classic problems, on which `retile analyze` and the warnings rest.

pub mod chains;
pub mod constants;
pub mod expressions;
pub mod liveness;
pub mod sites;
pub mod uninitialized;
