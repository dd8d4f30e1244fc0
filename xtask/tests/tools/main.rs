//! The porter's tools, through their command line.

mod fixtures;
#[path = "../../../tests/suite/harness.rs"]
mod harness;
mod variants;

use std::fs;
use std::path::Path;
use std::process::{Command, ExitCode};

use fixtures::{edit, empty_project, faults, line_of, tiny};
use harness::trials;

fn main() -> ExitCode {
    let mut trials = trials!("tools", &[];
        new_writes_a_skeleton_and_overwrites_nothing, generate_finds_stale_code_and_writes_nothing_from_a_faulty_file);
    trials.extend(variants::trials());
    libtest_mimic::run(&libtest_mimic::Arguments::from_args(), trials).exit_code()
}

/// Whether the task succeeds on this project, and all that it prints.
fn xtask(root: &Path, arguments: &[&str]) -> (bool, String) {
    let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
    let done = command.args(arguments).arg("--root").arg(root).env("RUST_BACKTRACE", "0").output().unwrap();
    (done.status.success(), String::from_utf8_lossy(&[done.stdout, done.stderr].concat()).into())
}

fn fails_with(root: &Path, arguments: &[&str], message: &str) -> String {
    let (succeeds, printed) = xtask(root, arguments);
    assert!(!succeeds && printed.contains(message), "{arguments:?} should fail with `{message}`:\n{printed}");
    printed
}

fn new_writes_a_skeleton_and_overwrites_nothing() {
    let project = empty_project();
    let (root, path) = (project.path(), project.path().join("machines/mips.mach"));
    assert!(xtask(root, &["new", "mips", "--triple", "mipsel-linux-gnu", "--bits", "32"]).0);
    let text = fs::read_to_string(&path).unwrap();
    assert!(["machine mips {", "pointer i32", "\"qemu-mipsel\""].iter().all(|part| text.contains(part)), "{text}");
    fails_with(root, &["generate"], "no rule covers the tree `add.i32(a: reg, b: reg)`");

    fails_with(root, &["new", "mips"], "cannot create");
    assert_eq!(fs::read_to_string(&path).unwrap(), text);
    fails_with(root, &["new", "../up"], "needs another name");
    fails_with(root, &["new", "match"], "needs another name");
    fails_with(root, &["new", "odd", "--triple", "a\"b"], "is not a triple");
}

fn generate_finds_stale_code_and_writes_nothing_from_a_faulty_file() {
    let project = empty_project();
    let (root, machine) = (project.path(), project.path().join("machines/tiny.mach"));
    let code = || fs::read_to_string(root.join("src/generated/tiny.rs")).unwrap();
    fs::write(&machine, tiny()).unwrap();
    assert!(xtask(root, &["generate"]).0 && xtask(root, &["generate", "--check"]).0);
    let before = code();

    fs::write(&machine, edit(&tiny(), "ebreak", "unimp")).unwrap();
    fails_with(root, &["generate", "--check"], "src/generated is stale (tiny.rs)");
    let text = edit(&tiny(), "reg: fwiden", "# ");
    fs::write(&machine, &text).unwrap();
    let printed = fails_with(root, &["generate"], "no rule covers the tree `fwiden.f64(a: reg)`");
    assert_eq!(faults(&printed)[0].1, line_of(&text, "machine tiny"));
    assert!(code() == before);

    fs::remove_file(machine).unwrap();
    fails_with(root, &["generate", "--check"], "tiny.rs");
}
