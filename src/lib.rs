//! retile is a retargetable compiler back end.

mod analysis;
#[rustfmt::skip]
mod generated;
mod interpret;
mod ir;
mod opt;
