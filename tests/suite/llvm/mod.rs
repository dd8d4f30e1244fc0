//! C through clang and then retile, on every target.

mod linking;
mod operations;
mod real_programs;

use std::path::{Path, PathBuf};
use std::process::Command;

use libtest_mimic::Trial;

use crate::harness::trial;
use crate::tools::{Folder, Toolchain, files, in_repository, output, retile};

pub fn trials() -> Vec<Trial> {
    let mut trials = Vec::new();
    for toolchain in Toolchain::all() {
        let (target, tools) = (toolchain.name(), tools(toolchain));
        for (name, path) in files("tests/c", "c") {
            trials
                .push(trial(format!("llvm::c::{name}::{target}"), &tools, move || agrees_with_llvm(toolchain, &path)));
        }
        trials.push(trial(format!("llvm::triple::{target}"), &tools, move || triple_picks_the_target(toolchain)));
        trials.push(trial(format!("llvm::lines::{target}"), &tools, move || debug_metadata_gives_lines(toolchain)));
        trials.push(trial(format!("llvm::run::{target}"), &tools, move || run_calls_clang(toolchain)));
        trials
            .push(trial(format!("llvm::operations::{target}"), &tools, move || operations::agree_with_llvm(toolchain)));
        trials.extend(linking::trials(toolchain));
        trials.extend(real_programs::trials(toolchain));
    }
    let first = Toolchain::all().next().unwrap();
    for (name, path) in files("tests/c", "c") {
        trials.push(trial(format!("mutation::{name}.ll"), &[clang_name()], move || {
            let folder = Folder::new();
            let sample = std::fs::read(translate(first, &path, &["-O1"], &folder)).unwrap();
            crate::mutation::mutations(&format!("{name}.ll"), &sample);
        }));
    }
    trials.push(trial("llvm::saved_forms", &[clang_name()], move || saved_forms_agree(first)));
    trials
}

/// `$CLANG`, or else `clang` or the newest `clang-N` that is installed.
fn clang_name() -> String {
    let names = ["clang".to_owned()].into_iter().chain((15..40).rev().map(|version| format!("clang-{version}")));
    let installed = || names.into_iter().find(|name| crate::harness::is_installed(name));
    std::env::var("CLANG").ok().or_else(installed).unwrap_or_else(|| "clang".into())
}

fn tools(toolchain: Toolchain) -> Vec<String> {
    [toolchain.tools(), vec![clang_name()]].concat()
}

fn clang(toolchain: Toolchain) -> Command {
    let mut clang = Command::new(clang_name());
    clang.arg(format!("--target={}", toolchain.0.triple())).arg("-w");
    clang
}

fn translate(toolchain: Toolchain, source: &Path, flags: &[&str], folder: &Folder) -> PathBuf {
    let translated = folder.path(&format!("{}.ll", source.file_stem().unwrap().display()));
    output(clang(toolchain).args(["-S", "-emit-llvm"]).args(flags).arg(source).arg("-o").arg(&translated));
    translated
}

/// An object file that LLVM's own back end makes.
fn reference_object(toolchain: Toolchain, source: &Path, folder: &Folder) -> PathBuf {
    let object = folder.path("reference.o");
    output(clang(toolchain).arg("-c").arg(source).arg("-o").arg(&object));
    object
}

fn link_and_run(toolchain: Toolchain, inputs: &[PathBuf], folder: &Folder) -> String {
    output(&mut toolchain.command(&toolchain.link(inputs, folder)))
}

#[track_caller]
fn assert_same_lines(actual: &str, expected: &str, context: &str) {
    let differences: Vec<_> = actual.lines().zip(expected.lines()).filter(|(a, b)| a != b).take(20).collect();
    assert!(actual == expected && !actual.is_empty(), "{context}: pairs of actual and expected: {differences:#?}");
}

fn agrees_with_llvm(toolchain: Toolchain, source: &Path) {
    let folder = Folder::new();
    let expected = link_and_run(toolchain, &[reference_object(toolchain, source, &folder)], &folder);
    for flags in [&["-O0", "-fno-discard-value-names"][..], &["-O2", "-g", "-fno-math-errno"]] {
        let translated = translate(toolchain, source, flags, &folder);
        for level in ["-O0", "-O2"] {
            assert_same_lines(
                &toolchain.run(&translated, &[level]),
                &expected,
                &format!("clang {flags:?}, retile {level}"),
            );
        }
    }
}

const SMALL_PROGRAM: &str = "int puts(const char *);\n\nint main(void) {\n    puts(\"hello\");\n}\n";

fn triple_picks_the_target(toolchain: Toolchain) {
    let folder = Folder::new();
    let translated = translate(toolchain, &folder.write("small.c", SMALL_PROGRAM), &[], &folder);
    // Of several targets with one triple, it picks the first.
    let first = Toolchain::all().find(|other| other.0.triple() == toolchain.0.triple()).unwrap();
    assert_eq!(output(retile().arg(&translated)), output(retile().args(["-t", first.name()]).arg(&translated)));
    assert_eq!(output(retile().arg("run").arg(&translated)), "hello\n");
}

fn debug_metadata_gives_lines(toolchain: Toolchain) {
    let folder = Folder::new();
    let translated = translate(toolchain, &folder.write("small.c", SMALL_PROGRAM), &["-g"], &folder);
    let program = toolchain.link(&[toolchain.compile(&translated, &[], &folder)], &folder);
    let table = output(Command::new(toolchain.tool("objdump")).arg("--dwarf=decodedline").arg(program));
    let is_the_call = |row: &str| matches!(row.split_whitespace().collect::<Vec<_>>()[..], ["small.c", "4", ..]);
    assert!(table.lines().any(is_the_call), "{table:.2000}");
}

fn run_calls_clang(toolchain: Toolchain) {
    let sources = ["main.c", "library.c"].map(|name| in_repository("tests/c/link").join(name));
    let printed = output(retile().args(["run", "--check", "-t", toolchain.name()]).args(&sources));
    assert_same_lines(&printed, &link_and_run(toolchain, &sources, &Folder::new()), "retile run");
}

fn saved_forms_agree(toolchain: Toolchain) {
    let folder = Folder::new();
    let text = std::fs::read_to_string(translate(toolchain, &folder.write("small.c", SMALL_PROGRAM), &[], &folder));
    crate::cli::assert_saved_forms_agree(&text.unwrap(), b';');
}
