//! retile is a retargetable compiler back end: it turns QBE IL, LLVM IR or a module built in memory into
//! GNU assembly.
//!
//! ```
//! use retile::{Module, Op, Options, Target, Type};
//!
//! let target = Target::all().next().unwrap();
//! let mut module = Module::parse(target, "one.ssa", "export data $one = { w 1 }")?;
//!
//! let mut twice = module.function("twice", &[Type::I32.into()], Type::I32).export();
//! let x = twice.params()[0];
//! let sum = twice.op(Op::Add, Type::I32, &[x, x]);
//! twice.ret(Some(sum));
//! twice.finish()?;
//!
//! let mut assembly = Vec::new();
//! module.compile(&Options::default(), &mut assembly)?;
//! assert!(String::from_utf8_lossy(&assembly).contains("twice:"));
//! # Ok::<(), retile::Error>(())
//! ```
//!
//! There is no global state, so any number of threads may compile at once.

#![warn(missing_docs)]
// Only the command line uses the interpreter and the reports. The default build finds what is really dead.
#![cfg_attr(not(feature = "explain"), allow(dead_code, unused_imports))]

mod analysis;
mod batches;
pub mod build;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod codegen;
mod compile;
pub mod dataflow;
mod error;
#[rustfmt::skip]
mod generated;
mod interpret;
mod ir;
mod machine;
mod module;
mod opt;
mod read;
mod target;

pub use compile::{Level, Options};
pub use error::{Diagnostic, Error, Location, Severity};
pub use ir::{Op, Type};
pub use module::Module;
pub use target::Target;

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct ManualExamples;
