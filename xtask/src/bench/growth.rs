//! Whether compile time and memory grow in step with the input, on the shapes that generated code takes.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};

use anyhow::Result;
use clap::Args;
use clap::builder::PossibleValuesParser;

use super::measure::{Usage, best_of};
use super::table::Table;
use crate::toolchain::{self, Retile};

/// How many times as long ten times the input may take.
const ALLOWED_RATIO: f64 = 15.0;

/// Each shape's name, full size and text. Every value depends on the parameters and on memory, so none folds away.
type Shape = (&'static str, usize, fn(&mut dyn Write, usize) -> io::Result<()>);
const SHAPES: [Shape; 7] = [
    ("block", 200_000, one_block),
    ("ifs", 200_000, ifs_in_a_row),
    ("live", 100_000, values_live_at_once),
    ("across", 100_000, values_live_across_ifs),
    ("loops", 2_000, nested_loops),
    ("chain", 50_000, comparison_chain),
    ("functions", 100_000, small_functions),
];

#[derive(Args)]
#[group(skip)]
pub struct Arguments {
    /// Only these shapes
    #[arg(long, value_name = "SHAPE", value_delimiter = ',', value_parser = PossibleValuesParser::new(SHAPES.map(|it| it.0)))]
    only: Vec<String>,
    /// Divide every size by this
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=200))]
    smaller: u32,
    /// More arguments for retile, such as `-t TARGET`
    #[arg(last = true)]
    flags: Vec<String>,
}

pub fn run(arguments: &Arguments, retile: &Retile, runs: u32) -> Result<Vec<Table>> {
    let is_wanted = |shape: &&Shape| arguments.only.is_empty() || arguments.only.iter().any(|name| name == shape.0);
    let folder = toolchain::target_folder().join("bench/growth");
    fs::create_dir_all(&folder)?;
    let levels = ["-O0", "-O1", "-O2"];
    let columns = ["ms at n/10", "ms at n", "ratio", "MiB at n/10", "MiB at n", "ratio"];
    let mut details = Table::new("Processor time, and peak memory (at least that of the parent process)", columns);
    let mut ratios = Table::new("Time for ten times the input, as a multiple", levels);
    ratios.mark = Some(ALLOWED_RATIO);

    let progress = toolchain::progress(SHAPES.iter().filter(is_wanted).count() * levels.len());
    for &(name, full_size, write) in SHAPES.iter().filter(is_wanted) {
        let size = full_size / arguments.smaller as usize;
        let files = [size / 10, size].map(|size| (size, folder.join(format!("{name}-{size}.ssa"))));
        for (size, path) in &files {
            let mut file = BufWriter::new(File::create(path)?);
            write(&mut file, *size)?;
            file.flush()?;
        }
        let mut row = Vec::new();
        for level in levels {
            progress.set_message(format!("{name} {level}"));
            let measure = |(_, path): &(_, _)| -> Result<Usage> {
                best_of(1, retile.command().args([level, "-j1"]).args(&arguments.flags).arg(path), None)
            };
            let (small, large) = median_round(runs, || measure(&files[0]), || measure(&files[1]))?;
            let times = [small.seconds * 1e3, large.seconds * 1e3, large.seconds / small.seconds];
            let peaks = [small.peak_mebibytes, large.peak_mebibytes, large.peak_mebibytes / small.peak_mebibytes];
            details.push(format!("{name}, n = {size}, {level}"), times.into_iter().chain(peaks));
            row.push(times[2]);
            if times[2].max(peaks[2]) > ALLOWED_RATIO {
                progress.suspend(|| eprintln!("{name} grows too fast at {level}: see {}", files[1].1.display()));
            }
            progress.inc(1);
        }
        ratios.push(name, row);
    }
    progress.finish_and_clear();
    Ok(vec![details, ratios])
}

/// The round with the median ratio. In each, the small input runs ten times around one run of the large, so that both
/// meet the same changes in the machine's speed; the least of a few short runs would catch only its best moments.
fn median_round(
    rounds: u32,
    small: impl Fn() -> Result<Usage>,
    large: impl Fn() -> Result<Usage>,
) -> Result<(Usage, Usage)> {
    let five_small = || (0..5).map(|_| small()).sum::<Result<Usage>>();
    let round = |_| {
        let (before, large, after) = (five_small()?, large()?, five_small()?);
        Ok((Usage { seconds: (before.seconds + after.seconds) / 10.0, ..before }, large))
    };
    let mut all = (0..rounds).map(round).collect::<Result<Vec<_>>>()?;
    all.sort_by(|a, b| (a.1.seconds / a.0.seconds).total_cmp(&(b.1.seconds / b.0.seconds)));
    Ok(all[all.len() / 2])
}

const HEADER: &str = "export function w $f(w %a, p %p) {\n@start";

fn one_block(out: &mut dyn Write, instructions: usize) -> io::Result<()> {
    writeln!(out, "{HEADER}\n\t%x0 =w copy %a")?;
    let steps = instructions / 5;
    for n in 0..steps {
        writeln!(out, "\t%at{n} =p add %p, {}\n\t%old{n} =w loadw %at{n}", n * 28 % 40_000)?;
        let operator = ["add", "xor", "mul", "sub"][n % 4];
        writeln!(out, "\t%y{n} =w {operator} %x{n}, %old{n}\n\tstorew %y{n}, %at{n}")?;
        writeln!(out, "\t%x{} =w add %y{n}, %x{}", n + 1, n - n % 4)?;
    }
    writeln!(out, "\tret %x{steps}\n}}")
}

fn ifs_in_a_row(out: &mut dyn Write, count: usize) -> io::Result<()> {
    writeln!(out, "{HEADER}\n\t%sum =p alloc4 4\n\tstorew %a, %sum")?;
    for n in 0..count {
        writeln!(out, "\t%x{n} =w loadw %sum\n\t%c{n} =w csltw %x{n}, {}", n * 7919 % 100_003)?;
        writeln!(out, "\tjnz %c{n}, @then{n}, @join{n}\n@then{n}")?;
        let action = [&format!("add %a, {n}"), &format!("xor %a, {n}"), "loadw %p", "call $g(w %a)"][n % 4].to_string();
        writeln!(out, "\t%y{n} =w {action}\n\t%z{n} =w add %x{n}, %y{n}\n\tstorew %z{n}, %sum\n@join{n}")?;
    }
    writeln!(out, "\t%result =w loadw %sum\n\tret %result\n}}")
}

fn values_live_at_once(out: &mut dyn Write, count: usize) -> io::Result<()> {
    writeln!(out, "{HEADER}")?;
    for n in 0..count {
        writeln!(out, "\t%at{n} =p add %p, {}\n\t%x{n} =w loadw %at{n}", 4 * n)?;
    }
    writeln!(out, "@again\n\t%sum =w call $g(p %p)\n\tjnz %sum, @again, @end\n@end")?;
    for n in 0..count {
        writeln!(out, "\t%sum =w {} %sum, %x{}", ["add", "xor"][n % 2], n * 7919 % count)?;
    }
    writeln!(out, "\tret %sum\n}}")
}

fn values_live_across_ifs(out: &mut dyn Write, count: usize) -> io::Result<()> {
    writeln!(out, "{HEADER}")?;
    (0..count).try_for_each(|n| writeln!(out, "\t%x{n} =w call $g(w {n})"))?;
    for n in 0..count {
        if n % 10 == 0 {
            writeln!(out, "\tjnz %x{n}, @then{n}, @join{n}\n@then{n}\n\tstorew %a, %p\n@join{n}")?;
        }
        writeln!(out, "\t%a =w add %a, %x{n}")?;
    }
    writeln!(out, "\tret %a\n}}")
}

fn nested_loops(out: &mut dyn Write, depth: usize) -> io::Result<()> {
    writeln!(out, "{HEADER}\n\t%sum =w copy 0")?;
    for n in 0..depth {
        writeln!(out, "\t%i{n} =w copy 0\n@test{n}\n\t%c{n} =w csltw %i{n}, %a\n\tjnz %c{n}, @body{n}, @done{n}")?;
        writeln!(out, "@body{n}\n\t%x{n} =w loadw %p\n\t%y{n} =w xor %x{n}, %i{n}\n\t%sum =w add %sum, %y{n}")?;
    }
    writeln!(out, "\tstorew %sum, %p")?;
    for n in (0..depth).rev() {
        writeln!(out, "\t%i{n} =w add %i{n}, 1\n\tjmp @test{n}\n@done{n}")?;
    }
    writeln!(out, "\tret %sum\n}}")
}

fn comparison_chain(out: &mut dyn Write, cases: usize) -> io::Result<()> {
    writeln!(out, "{HEADER}\n\t%x =w loadw %p")?;
    for n in 0..cases {
        writeln!(out, "\t%c{n} =w ceqw %a, {}\n\tjnz %c{n}, @case{n}, @next{n}", n * 3 + n / 100 * 1000)?;
        writeln!(out, "@case{n}\n\t%x =w {} %x, {n}\n\tjmp @end\n@next{n}", ["add", "mul", "xor"][n % 3])?;
    }
    writeln!(out, "@end\n\tret %x\n}}")
}

fn small_functions(out: &mut dyn Write, count: usize) -> io::Result<()> {
    for n in 0..count {
        writeln!(out, "export function w $f{n}(w %a, p %p) {{\n@start\n\t%x =w loadw %p\n\t%y =w add %x, {n}")?;
        writeln!(out, "\tjnz %a, @call, @end\n@call\n\t%y =w call $f{}(w %y, p %p)\n@end\n\tret %y\n}}", n + 1)?;
    }
    Ok(())
}
