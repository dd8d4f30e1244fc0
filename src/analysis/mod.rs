//! Facts about a function that several stages share.

mod alias;
mod cfg;
mod dominators;
mod extended_blocks;
mod frontiers;
mod groups;
mod loops;
#[cfg(test)]
mod tests;
pub mod verify;

pub(crate) use alias::{Aliases, Location, LoopWrites, Object, Roots, Use};
pub(crate) use cfg::{Cfg, Pred};
pub(crate) use dominators::Dominators;
pub(crate) use extended_blocks::extended_parent;
pub(crate) use frontiers::{Frontiers, IteratedFrontiers};
pub(crate) use groups::Groups;
pub(crate) use loops::{Loop, Loops};
