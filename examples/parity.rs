//! An analysis of one's own on retile's dataflow solver: which variables are always even, and which always odd.
//!
//!     cargo run --example parity [FILE]

use std::error::Error;

use retile::dataflow::{Analysis, Block, Direction, Edge, Listing, Operand, solve};
use retile::{Op, Target};

const SAMPLE: &str = "
function w $sample(w %n) {
@start
	%i =w copy 1
	%sum =w copy 0
@loop
	%twice =w mul %n, 2
	%sum =w add %sum, %twice
	%i =w add %i, 2
	%n =w sub %n, %i
	%more =w csgtw %n, 0
	jnz %more, @loop, @end
@end
	%result =w add %sum, %i
	ret %result
}
";

/// The remainders that a variable may have modulo 2. More paths can only add to them.
#[derive(Clone, Copy, PartialEq)]
struct Parities {
    even: bool,
    odd: bool,
}

impl Parities {
    const NONE: Parities = Parities { even: false, odd: false };
    const ANY: Parities = Parities { even: true, odd: true };

    fn of(operand: Operand, variables: &[Parities]) -> Parities {
        match operand {
            Operand::Variable(variable) => variables[variable],
            Operand::Constant(bits) => Parities { even: bits % 2 == 0, odd: bits % 2 != 0 },
            _ => Parities::ANY,
        }
    }

    fn add(self, other: Parities) -> Parities {
        let even = self.even && other.even || self.odd && other.odd;
        Parities { even, odd: self.even && other.odd || self.odd && other.even }
    }

    fn multiply(self, other: Parities) -> Parities {
        Parities { even: self.even || other.even, odd: self.odd && other.odd }
    }
}

struct Parity {
    variables: usize,
}

impl Analysis for Parity {
    type Fact = Vec<Parities>;

    fn direction(&self) -> Direction {
        Direction::Forward
    }

    fn unreached(&self) -> Vec<Parities> {
        vec![Parities::NONE; self.variables]
    }

    fn boundary(&self) -> Vec<Parities> {
        vec![Parities::ANY; self.variables]
    }

    fn join(&self, fact: &mut Vec<Parities>, other: &Vec<Parities>) {
        for (mine, theirs) in fact.iter_mut().zip(other) {
            *mine = Parities { even: mine.even || theirs.even, odd: mine.odd || theirs.odd };
        }
    }

    fn transfer(&self, block: &Block, fact: &mut Vec<Parities>) {
        for statement in &block.statements {
            let Some(result) = statement.result else { continue };
            let operand = |index: usize| Parities::of(statement.operands[index], fact);
            fact[result] = match statement.op {
                Op::Param => continue,
                Op::Copy => operand(0),
                Op::Add | Op::Sub | Op::Xor => operand(0).add(operand(1)),
                Op::Mul | Op::And => operand(0).multiply(operand(1)),
                _ => Parities::ANY,
            };
        }
    }

    fn transfer_edge(&self, _: &Block, edge: &Edge, fact: &mut Vec<Parities>) {
        let before = fact.clone();
        for &(phi, operand) in &edge.phis {
            fact[phi] = Parities::of(operand, &before);
        }
    }
}

/// One line for each block, with what is known at its end.
fn report(name: &str, text: Vec<u8>) -> Result<String, Box<dyn Error>> {
    let target = Target::host().or(Target::all().next()).ok_or("there is no target")?;
    let mut report = String::new();
    for listing in Listing::parse(target, name, text)? {
        let solution = solve(&listing, &Parity { variables: listing.variables().len() });
        for block in listing.reachable() {
            report += &format!("${} @{}:", listing.name(), block.name);
            for (variable, parities) in listing.variables().iter().zip(solution.at_end(block)) {
                if parities.even != parities.odd {
                    report += &format!(" %{} is {};", variable.name, if parities.odd { "odd" } else { "even" });
                }
            }
            report.push('\n');
        }
    }
    Ok(report)
}

fn main() -> Result<(), Box<dyn Error>> {
    let report = match std::env::args().nth(1) {
        Some(path) => report(&path, std::fs::read(&path)?),
        None => report("sample", SAMPLE.into()),
    };
    print!("{}", report.map_err(|error| error.to_string())?);
    Ok(())
}

#[test]
fn the_sample_gives_an_odd_result() {
    let expected = "\
$sample @start: %i is odd; %sum is even;
$sample @loop: %i is odd; %sum is even; %twice is even;
$sample @end: %i is odd; %sum is even; %twice is even; %result is odd;
";
    assert_eq!(report("sample", SAMPLE.into()).unwrap(), expected);
}
