//! retile is a retargetable compiler back end.

mod analysis;
mod codegen;
#[rustfmt::skip]
mod generated;
mod interpret;
mod ir;
mod machine;
mod opt;
