//! Random programs that are well defined by construction, for any pointer width and byte order.
//!
//! Every variable and byte is written before it is read, every divisor, index and float conversion is guarded, a NaN
//! is replaced before its bits can be seen, no address flows into a result, and every loop has a bound. Each program
//! draws its own mix of statements, so that rare combinations are common somewhere.

mod body;
mod calls;
mod control;
mod loops;
mod memory;
mod types;
mod values;

use std::fmt::Write;

use fastrand::Rng;

use body::Body;
use calls::Callee;
use memory::{Local, Object};
use types::Aggregate;

/// What the functions of one program share.
pub struct Program {
    /// The start of each global name, so that many programs fit in one module.
    prefix: String,
    rng: Rng,
    text: String,
    /// One for each of [`body::STATEMENTS`].
    weights: Vec<u32>,
    /// How often in a hundred a value is a float, and how often an integer is a long.
    floats: u32,
    longs: u32,
    aggregates: Vec<Aggregate>,
    globals: Vec<Object>,
    /// Globals whose addresses go nowhere.
    statics: Vec<Local>,
    callees: Vec<Callee>,
}

/// The program of this seed: types, data and functions, of which `$pSEED` runs the others and gives a checksum.
pub fn program(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let weights = body::STATEMENTS.iter().map(|&(weight, _)| weight * [0, 1, 1, 4][rng.usize(..4)]).collect();
    let (floats, longs) = ([0, 0, 15, 30, 70][rng.usize(..5)], [5, 40, 40, 90][rng.usize(..4)]);
    let (text, aggregates, globals, statics, callees) = Default::default();
    let mut program = Program {
        prefix: format!("p{seed}"),
        rng,
        text,
        weights,
        floats,
        longs,
        aggregates,
        globals,
        statics,
        callees,
    };
    program.define_aggregates();
    program.define_globals();
    for _ in 0..program.rng.usize(..4) {
        let lines = [0, 6, 25, 70][program.rng.usize(..4)];
        program.define_callee(lines);
    }
    let lines = [30, 80, 160][program.rng.usize(..3)];
    program.define_entry(lines);
    program.text
}

/// One module that runs these programs and prints a line for each: its seed and its checksum.
pub fn module(seeds: &[u64]) -> String {
    let mut text: String = seeds.iter().map(|&seed| program(seed)).collect();
    text.push_str(include_str!("support.ssa"));
    text.push_str("export function w $main() {\n@start\n");
    for seed in seeds {
        _ = writeln!(text, "\t%sum{seed} =l call $p{seed}()\n\tcall $report(l {seed}, l %sum{seed})");
    }
    text + "\tret 0\n}\n"
}

impl Program {
    fn define_entry(&mut self, lines: usize) {
        let header = format!("export function l ${}()", self.prefix);
        let mut body = Body::new(self, None);
        body.declare_locals(lines);
        body.fill(lines);
        for index in 0..body.program.callees.len() {
            if !body.program.callees[index].is_called {
                body.call(index);
            }
        }
        body.observe_all();
        for global in body.program.globals.clone().iter().filter(|global| global.writable) {
            body.line(format!("%hash =l call $checksum(l %hash, p {}, w {})", global.address, global.size));
        }
        body.line(format!("%all =l loadl ${}.hash", body.program.prefix));
        body.line("%hash =l xor %hash, %all");
        body.line("ret %hash");
        body.finish(&header);
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    #[test]
    fn programs_use_every_operator() {
        let text = super::module(&Vec::from_iter(0..300));
        let used: HashSet<&str> = text.split([' ', '\t', '\n', '.']).collect();
        let table = include_str!("../../../../../machines/common/operators.mach");
        let rows = table.lines().filter_map(|line| line.strip_prefix("operator ")?.split('"').next());
        let mut checked = 0;
        for row in rows.filter(|row| !row.contains(" leaf") && !row.contains(" late")) {
            let word = match row.split('<').next().and_then(|name| name.split('(').next()).unwrap() {
                "param" => "phi",
                "jump" => "jmp",
                "branch" => "jnz",
                "return" => "ret",
                "trap" => "hlt",
                "alloc" => "alloc16",
                name => name,
            };
            assert!(used.contains(word), "no program uses `{word}`");
            checked += 1;
        }
        assert!(checked > 100);
    }

    #[test]
    fn a_seed_decides_its_program() {
        assert_eq!(super::program(7), super::program(7));
        assert_ne!(super::program(7).replace("p7", "p8"), super::program(8));
    }
}
