//! A probe: an IL function that computes a few trees, in some setting, with the operands of its runs.
//!
//! The function's one argument is the address of the *state*, a row of 8-byte cells that a driver fills and reports.
//! Each input and each bystander is loaded from a cell, and may be stored to an echo of it, which has to be equal.

use fastrand::Rng;

use super::grow::Grammar;
use super::operands::{self, MAX_INPUTS, Places, Run, WINDOW_BYTES};
use crate::machine::Machine;
use crate::machine::model::{Pattern, PatternKind};
use crate::machine::operators::Type;

/// The cells of the state. The drivers report those before `BASE`, and then the window.
pub mod cell {
    /// How the run ended.
    pub const STATUS: usize = 0;
    /// Which way control went.
    pub const MARK: usize = 1;
    pub const RESULTS: usize = 2;
    /// A word extended both ways, and compared with its own copy from memory.
    pub const VIEWS: usize = 6;
    /// The window's address.
    pub const BASE: usize = 9;
    pub const ZERO: usize = 10;
    pub const SCRATCH: usize = 11;
    /// The window's first contents.
    pub const IMAGE: usize = 12;
    pub const INPUTS: usize = IMAGE + super::WINDOW_BYTES / 8;
    pub const BYSTANDERS: usize = INPUTS + super::MAX_INPUTS;
    pub const ECHOES: usize = BYSTANDERS + 2 * super::MAX_BYSTANDERS;
}

/// Of integers, and of floats.
pub const MAX_BYSTANDERS: usize = 32;
pub const MAX_TREES: usize = cell::VIEWS - cell::RESULTS;

/// The options of each way to compile a probe. None runs the mid-end, which would change the trees.
pub const MODES: [&[&str]; 3] =
    [&["-O1", "--passes", "ssa"], &["-O0"], &["-O1", "--passes", "ssa", "--far-branches", "-fno-omit-frame-pointer"]];

#[derive(Clone, Default)]
pub struct Setting {
    /// An index into [`MODES`].
    pub mode: usize,
    /// How many integers and floats are live across the trees.
    pub bystanders: [usize; 2],
    pub keeps_inputs: bool,
    /// One bit for each of the [`cell::VIEWS`] that is taken.
    pub views: u8,
    /// A tree that a later one holds is not itself a result.
    pub hides_parts: bool,
    /// Results go through a phi, which puts even a constant in a register.
    pub merges: bool,
    /// The trees stand in a loop, out of which their constants move.
    pub loops: bool,
    /// That loop passes each value back in place of its first operand, so that the two want one register.
    pub recycles: bool,
    /// A call follows the trees.
    pub calls: bool,
    /// The size of an idle slot, which puts spills at large offsets.
    pub padding: i64,
    pub moves_stack: bool,
    /// `likely` or `unlikely` for a branch, and how many stores it jumps over.
    pub hint: &'static str,
    pub distance: usize,
}

#[derive(Clone)]
pub struct Probe {
    pub trees: Vec<Pattern>,
    pub setting: Setting,
    pub places: Places,
    pub runs: Vec<Run>,
}

impl Probe {
    /// `None` if no operands are found that make the trees well defined.
    pub fn new(
        grammar: &Grammar<'_>,
        trees: &[Pattern],
        setting: Setting,
        runs: usize,
        rng: &mut Rng,
    ) -> Option<Probe> {
        let (machine, trees) = (grammar.machine, trees.iter().map(|tree| spell(grammar, tree)).collect::<Vec<_>>());
        let leaves = |tree: &Pattern| matches!(operands::name(machine, tree), "tailcall" | "trap");
        (trees.len() <= MAX_TREES && (trees.len() == 1 || !trees.iter().any(leaves))).then_some(())?;
        let places = Places::new(machine, &trees, rng)?;
        let is_table = trees.iter().any(|tree| operands::name(machine, tree) == "table");
        let wanted = if places.inputs.is_empty() && !places.uses_memory { 1 } else { runs };
        let mut runs = Vec::new();
        for attempt in 0..2 * wanted + 8 {
            if runs.len() == wanted || runs.is_empty() && attempt == 12 {
                break;
            }
            let tame = attempt % 8 == 7 || attempt >= 6 && runs.len() * 4 < attempt || is_table && attempt % 4 != 0;
            runs.extend(places.draw(machine, &trees, tame, rng));
        }
        (!runs.is_empty()).then_some(Probe { trees, setting, places, runs })
    }

    pub fn has(&self, machine: &Machine, operator: &str) -> bool {
        self.trees.iter().any(|tree| operands::name(machine, tree) == operator)
    }
}

/// The tree in operators that the IL has. Those on halves come back when a narrow machine expands these.
fn spell(grammar: &Grammar<'_>, tree: &Pattern) -> Pattern {
    let PatternKind::Apply(op, kids) = &tree.kind else { return tree.clone() };
    let kids: Vec<_> = kids.iter().map(|kid| spell(grammar, kid)).collect();
    let long = |name, kids| grammar.apply(name, Type::I64, kids);
    let (by_half, is_float) = (Pattern { kind: PatternKind::Literal(32), ty: Type::I32 }, tree.ty.is_float());
    match (grammar.machine.operators[*op].name.as_str(), &kids[..]) {
        ("pair", [low, high]) => {
            let [low, high] = [low, high].map(|half| long("zext32", vec![half.clone()]));
            let whole = long("or", vec![low, long("shl", vec![high, by_half])]);
            if is_float { grammar.apply("bitcast", tree.ty, vec![whole]) } else { whole }
        }
        (half @ ("low" | "high"), _) => {
            let whole = if is_float { long("bitcast", kids) } else { kids[0].clone() };
            let part = if half == "low" { whole } else { long("shr", vec![whole, by_half]) };
            grammar.apply("trunc", Type::I32, vec![part])
        }
        _ => Pattern { kind: PatternKind::Apply(*op, kids), ty: tree.ty },
    }
}
