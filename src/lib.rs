//! retile is a retargetable compiler back end.

mod analysis;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod codegen;
mod compile;
mod error;
#[rustfmt::skip]
mod generated;
mod interpret;
mod ir;
mod machine;
mod opt;
mod read;
mod target;

pub use compile::{Level, Options};
pub use error::{Diagnostic, Error, Location, Severity};
pub use ir::Type;
pub use target::Target;
