//! Dataflow analysis of a program as it was written.
//!
//! [`Listing::parse`] gives a read-only view of each function. Implement [`Analysis`] for any lattice, or build a
//! [`GenKill`] for a problem over sets, and [`solve`] finds the facts at both ends of every block.
//!
//! ```
//! use retile::Target;
//! use retile::dataflow::{Direction, GenKill, Listing, Paths, solve};
//!
//! let text = "function w $f(w %a, w %b) {\n@start\n@end\n\tret %b\n}";
//! let f = &Listing::parse(Target::all().next().unwrap(), "f.ssa", text)?[0];
//! let liveness = GenKill::new(f, Direction::Backward, Paths::Any, f.variables().len(), |statement, effect| {
//!     statement.result.into_iter().for_each(|variable| effect.kill(variable));
//!     statement.reads().for_each(|variable| effect.generate(variable));
//! });
//! let solution = solve(f, &liveness);
//! let live: Vec<_> = solution.at_start(&f.blocks()[1]).iter().map(|it| &f.variables()[it].name).collect();
//! assert_eq!(live, ["b"]);
//! # Ok::<(), retile::Error>(())
//! ```

mod gen_kill;
mod listing;
pub(crate) mod problems;
mod solver;

pub use gen_kill::{Effect, GenKill, Items, Paths};
pub use listing::{Block, Edge, Listing, Operand, Statement, Variable};
pub use solver::{Analysis, Direction, Solution, solve};
