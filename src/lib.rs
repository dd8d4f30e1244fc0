//! retile is a retargetable compiler back end.

#[rustfmt::skip]
mod generated;
mod interpret;
mod ir;
