//! Machine files in every encoding, and damaged ones.

use fastrand::Rng;
use rayon::prelude::*;

use super::fixtures::{self, edit, faults, tiny};
use super::load;

fn generated(bytes: &[u8]) -> String {
    let root = fixtures::empty_project();
    std::fs::write(root.path().join("machines/tiny.mach"), bytes).unwrap();
    crate::generate::generate(root.path(), false).unwrap();
    std::fs::read_to_string(root.path().join("src/generated/tiny.rs")).unwrap()
}

#[test]
fn every_encoding_gives_the_same_code() {
    let text = format!("# caf\u{e9}\n{}", tiny());
    let wide = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
    let (marked, expected) = (format!("\u{feff}{text}"), generated(text.as_bytes()));
    let forms = [
        ("CRLF", text.replace('\n', "\r\n").into_bytes()),
        ("CR", text.replace('\n', "\r").into_bytes()),
        ("a byte-order mark", marked.clone().into_bytes()),
        ("UTF-16LE", wide(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("UTF-16BE", wide(&marked, u16::to_be_bytes)),
        ("UTF-16 with no mark", wide(&text, u16::to_le_bytes)),
        ("no final newline", text.trim_end().into()),
        ("Latin-1", text.chars().map(|letter| letter as u8).collect()),
    ];
    forms.par_iter().for_each(|(form, bytes)| assert!(generated(bytes) == expected, "{form} changes the code"));
}

#[test]
fn deep_or_huge_input_is_refused() {
    let rows = "0 1 2 3 4 5 6 7 8 9";
    for (extra, message) in [
        (format!("function f(x) = {}x", "(".repeat(100_000)), "brackets nest"),
        (format!("function f(x) = {}x", "-".repeat(100_000)), "more than 200 parts"),
        (format!("function f(x) = x{}", " + x".repeat(20_000)), "more than 200 parts"),
        (format!("{}{}", format!("for x in {rows} {{").repeat(20), "}".repeat(20)), "rows in all"),
        (format!("reg: {}a: reg{} => a", "neg(".repeat(40), ")".repeat(40)), "at most 12 operators"),
        (format!("function f(x) = {}", "f(".repeat(45)), "syntax error"),
        ("include \"tiny.mach\"".into(), "already included"),
    ] {
        let printed = load(edit(&tiny(), "", &extra)).err().unwrap();
        assert!(faults(&printed)[0].0.contains(message), "{printed:.300}");
    }
}

/// Deletes, repeats or replaces a few words, so that most mutants get past the parser.
fn mutant(text: &str, rng: &mut Rng) -> String {
    const ODD: [&str; 16] = [
        "0",
        "-1",
        "0x7fffffffffffffff",
        "99999999999999999999",
        "\"\"",
        "\"{}\"",
        "(",
        "}",
        "$",
        "..",
        "r9..r0",
        "\u{e9}",
        "\0",
        "\n",
        "=>",
        "nothing",
    ];
    let mut words: Vec<_> =
        text.split_inclusive([' ', '\n', '(', ')', ',', '.', '{', '}', ':']).map(String::from).collect();
    for _ in 0..rng.usize(1..3) {
        let mut any = || std::iter::repeat_with(|| rng.usize(..words.len())).find(|&at| words[at].len() > 1).unwrap();
        let (at, other) = (any(), words[any()].clone());
        let end = words[at].chars().last().unwrap_or(' ');
        match rng.u8(..8) {
            0 => drop(words.remove(at)),
            1 => words.insert(at, other),
            2 => words[at] = format!("{}{end}", ODD[rng.usize(..ODD.len())]),
            _ => words[at] = format!("{}{end}", other.trim_end_matches(|it: char| !it.is_alphanumeric())),
        }
    }
    words.concat()
}

#[test]
fn mutants_give_a_fault_with_a_place_or_else_code() {
    let text = tiny();
    let try_one = |seed| {
        let mutant = mutant(&text, &mut Rng::with_seed(seed));
        match load(&mutant) {
            Ok(_) => usize::from(seed % 4 != 0 || !generated(mutant.as_bytes()).is_empty()),
            Err(printed) => {
                assert!(!faults(&printed).is_empty(), "seed {seed}: {printed}");
                0
            }
        }
    };
    let count: u64 = std::env::var("MUTANTS").map_or(200, |count| count.parse().unwrap());
    let sound: usize = (0..count).into_par_iter().map(try_one).sum();
    assert!((1..count as usize / 2).contains(&sound), "{sound} of {count} mutants are sound");
}
