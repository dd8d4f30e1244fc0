//! Damaged input is refused with a place, or else it compiles: no panic, hang or internal error.
//!
//! `RETILE_MUTATIONS=N` tries N damaged copies of each sample.

use std::panic::{AssertUnwindSafe, catch_unwind};

use fastrand::Rng;
use libtest_mimic::Trial;
use retile::{Error, Level, Module, Options, Target};

use crate::harness::trial;
use crate::tools::files;

const NUMBERS: [&str; 10] =
    ["0", "1", "-1", "3", "64", "4096", "2147483647", "4294967296", "9223372036854775807", "18446744073709551616"];

fn mutate(text: &[u8], random: &mut Rng) -> Vec<u8> {
    // Whole lines and words, which often leave the program valid, or else single bytes.
    let ends_piece: fn(&u8) -> bool = match random.usize(..5) {
        0 | 1 => |&byte| byte == b'\n',
        2 | 3 => |byte| b" \t\n,()".contains(byte),
        _ => |_| true,
    };
    let mut pieces: Vec<Vec<u8>> = text.split_inclusive(ends_piece).map(Vec::from).collect();
    if pieces.is_empty() {
        return Vec::new();
    }
    let [at, other] = [(); 2].map(|()| random.usize(..pieces.len()));
    let next_like = |from: usize, first: &dyn Fn(u8) -> bool| (from..pieces.len()).find(|&it| first(pieces[it][0]));
    let replace = |piece: &[u8], word: &[u8]| [word, &piece[piece.len() - 1..]].concat();
    match random.usize(..12) {
        0 | 1 => _ = pieces.remove(at),
        2 | 3 => pieces.insert(at, pieces[other].clone()),
        4 => pieces.swap(at, other),
        5 => pieces[at][0] = random.u8(..),
        6 => pieces.truncate(at),
        7 | 8 => {
            let at = next_like(at, &|first| first.is_ascii_digit()).unwrap_or(at);
            pieces[at] = replace(&pieces[at], NUMBERS[random.usize(..NUMBERS.len())].as_bytes());
        }
        _ => {
            let like = &pieces[next_like(at.saturating_sub(other % 60), &|first| first == pieces[at][0]).unwrap_or(at)];
            pieces[at] = replace(&pieces[at], &like[..like.len() - 1]);
        }
    }
    pieces.concat()
}

/// Whether the text was accepted.
fn survives(name: &str, text: &[u8], target: Target, level: Level) -> bool {
    let mut options = Options::default();
    (options.level, options.check) = (level, true);
    match Module::parse(target, name, text).and_then(|module| module.compile(&options, std::io::sink())) {
        Ok(()) => true,
        Err(error) => {
            let (message, Error::Input(diagnostics)) = (error.to_string(), error) else { panic!("an I/O error") };
            let is_about_the_file = message.starts_with(&format!("error: {name} is"));
            assert!(
                !diagnostics[0].message.contains("internal error")
                    && (diagnostics[0].location.is_some() || is_about_the_file),
                "{message}"
            );
            false
        }
    }
}

pub fn mutations(name: &str, sample: &[u8]) {
    let count = std::env::var("RETILE_MUTATIONS").map_or(150, |count| count.parse().unwrap());
    let targets: Vec<_> = Target::all().filter(|&target| Module::parse(target, name, sample).is_ok()).collect();
    let mut accepted = 0;
    for seed in 0..count {
        let mut random = Rng::with_seed(seed);
        let text = (0..random.usize(1..3)).fold(sample.to_vec(), |text, _| mutate(&text, &mut random));
        let (target, level) = (targets[random.usize(..targets.len())], [Level::O0, Level::O2][random.usize(..2)]);
        let Ok(outcome) = catch_unwind(AssertUnwindSafe(|| survives(name, &text, target, level))) else {
            let kept = std::path::Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
            std::fs::write(&kept, text).unwrap();
            panic!("seed {seed}, for {target:?} at {level:?}; the input is in {}", kept.display());
        };
        accepted += u64::from(outcome);
    }
    assert!(0 < accepted && accepted < count, "{accepted} of {count} accepted, which tests only one side");
}

pub fn trials() -> Vec<Trial> {
    let for_sample = |(_, path): (String, std::path::PathBuf)| {
        let name = path.file_name().unwrap().to_string_lossy().into_owned();
        trial(format!("mutation::{name}"), &[], move || mutations(&name, &std::fs::read(path).unwrap()))
    };
    files("tests/run", "ssa").into_iter().map(for_sample).collect()
}
