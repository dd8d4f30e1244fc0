//! Runs each program of tests/run on every target at every level, and in the interpreter.
//!
//! Its lines that start with `#> ` are the output that it must give. One that does what only a real
//! machine can says `# not for the interpreter`.

use std::fs;

use libtest_mimic::Trial;

use crate::harness::trial;
use crate::tools::{Folder, LEVELS, Toolchain, files, output, retile};

fn expected_output(text: &str) -> String {
    let expected: String = text.lines().filter_map(|line| line.strip_prefix("#> ")).flat_map(|it| [it, "\n"]).collect();
    assert!(!expected.is_empty(), "the program expects no output");
    expected
}

pub fn trials() -> Vec<Trial> {
    let mut trials = Vec::new();
    for (name, path) in files("tests/run", "ssa") {
        let text = fs::read_to_string(&path).unwrap();
        let expected = expected_output(&text);
        for toolchain in Toolchain::all() {
            let target = toolchain.name();
            for level in LEVELS {
                let (path, expected) = (path.clone(), expected.clone());
                let test = move || assert_eq!(toolchain.run(&path, &[level]), expected);
                trials.push(trial(format!("run::{name}::{target}::{}", &level[1..]), &toolchain.tools(), test));
            }
            if text.contains("# not for the interpreter") {
                continue;
            }
            let (path, expected) = (path.clone(), expected.clone());
            trials.push(trial(format!("run::{name}::{target}::interpret"), &[], move || {
                let interpret = |path| output(retile().args(["interpret", "-t", target]).arg(path));
                assert_eq!(interpret(&path), expected);
                // What the optimiser leaves has to print, and to mean the same when read back.
                let folder = Folder::new();
                let printed =
                    folder.write("printed.ssa", output(retile().args(["--emit=il", "-t", target]).arg(&path)));
                assert_eq!(interpret(&printed), expected);
            }));
        }
    }
    trials
}
