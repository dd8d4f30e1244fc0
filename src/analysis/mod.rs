//! Facts about a function that several stages share.

mod cfg;
mod dominators;
mod frontiers;
mod groups;
mod loops;

pub(crate) use cfg::{Cfg, Pred};
pub(crate) use dominators::Dominators;
pub(crate) use frontiers::{Frontiers, IteratedFrontiers};
pub(crate) use groups::Groups;
pub(crate) use loops::{Loop, Loops};
