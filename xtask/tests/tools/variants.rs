//! Machines with a planted fault, which `verify` has to trace, and cut-down machines, which it has to pass.
//! Building the compiler is the slow part, so all of them go into one copy of the project.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

use libtest_mimic::Trial;

use crate::fixtures::{copy_folder, edit, faults, line_of, read, repository, tiny};
use crate::harness::trials;
use crate::xtask;

/// Making the project takes this compiler, whichever of its machines a test is about.
const RISCV_GCC: &str = "riscv64-linux-gnu-gcc";

pub fn trials() -> Vec<Trial> {
    let riscv = [RISCV_GCC, "qemu-riscv64"].map(String::from);
    let x86 = [RISCV_GCC, "x86_64-linux-gnu-gcc", "qemu-x86_64"].map(String::from);
    let groups = [
        trials!("variants", &[RISCV_GCC.into()]; raising_a_cost_changes_the_cover),
        trials!("variants", &riscv;
            each_planted_fault_is_traced_to_its_line, the_walk_through_passes, a_machine_without_floats_passes),
        trials!("variants", &x86; a_machine_without_conditional_moves_passes, a_machine_with_few_registers_passes),
    ];
    groups.into_iter().flatten().collect()
}

/// A name, an edit of the walk through's machine, the text on the line to blame, and a part of the message.
const MUTANTS: [[&str; 5]; 11] = [
    ["mnemonic", "\"fcvt.$f.l ", "\"fcvt.$f.lu ", "fcvt.$f.lu", "gives a wrong result"],
    ["misspelt", "\"fcvt.d.s ", "\"fcvt.d.z ", "fcvt.d.z", "the assembler refuses"],
    ["swapped", "\"sltu {d}, {a}, {b}\"", "\"sltu {d}, {b}, {a}\"", "reg: uge(", "gives a wrong result"],
    ["too_wide", "signed(12)", "range(-2048, 2048)", "imm s12", "the greatest `s12`"],
    ["clobber", "  clobbers t0", "", "reg: cas", "`reg: cas.i"],
    ["argument", "arguments a0..a7", "arguments a0..a4 t3 a6 a7", "integer arguments", "argument 6 does not get"],
    ["invariant", "\"sext.w {d}, {a}\"", "a", "reg: trunc", "`reg: trunc"],
    ["peephole", "m + n)", "m - n)", "peephole addi", "`peephole addi"],
    ["far_jump", "\"jump {target}, t6\"", "\"jump {target}+2, t6\" \"ebreak\"", "to jump_far", "`to jump_far"],
    ["idle", "", "peephole addi(d, zero, 7) => addi(d, zero, 7)", "peephole addi", "never fired"],
    ["unsolved", "", "reg: mul(a: reg, c: const) if c * c == 2 => a", "c * c", "never fired"],
];

/// Names that mean something in Rust or in the generated code.
const AWKWARD: &str = "function match(fn, code, fn_match) = fn + code - fn_match\n\
    reg: sub.i64(self: base, fn_match: const) if fn_match < 0 => addi(self, match(0, 0, fn_match))\n\
    reg: smin.i64(tree: reg, None: reg) => \"mv {d}, {tree}\" \"blt {tree}, {None}, 1f\" \"mv {d}, {None}\" \"1:\"\n\
    expand abs.i64(function) => let inst = neg(function); smax(function, inst)";

fn without_lines(text: &str, part: &str) -> String {
    assert!(text.contains(part), "the machine file no longer holds `{part}`");
    let mut is_dropped = false;
    let is_kept = |line: &&str| {
        is_dropped = line.contains(part) || is_dropped && line.trim_start().starts_with(['"', '=']);
        !is_dropped
    };
    text.lines().filter(is_kept).flat_map(|line| [line, "\n"]).collect()
}

fn without_conditional_moves() -> String {
    without_lines(&read("machines/amd64_sysv.mach"), "cmov")
}

/// Only those that the convention and the instructions name, and two that are preserved.
fn with_few_registers() -> String {
    let text = without_lines(&without_lines(&read("machines/amd64_sysv.mach"), "class gpr:"), "class xmm:");
    text + "class gpr: i32 i64 = rax rdx rcx rsi rdi r8 r9 r11 rbx rbp\nclass xmm: f32 f64 = xmm0..xmm7\n\
            convention { preserved rbx rbp, environment r11 }\n"
}

/// Its gcc is a script that asks for the soft-float convention, and links the routines.
fn without_floats(folder: &Path) -> String {
    let (script, routines) = (folder.join("soft-gcc"), folder.join("softfloat.o"));
    fs::create_dir_all(folder.join("gnu")).unwrap();
    fs::write(folder.join("gnu/stubs-lp64.h"), "").unwrap();
    let compile = format!("{RISCV_GCC} -mabi=lp64 -I'{}'", folder.display());
    let link = format!("{RISCV_GCC} -Wl,--no-warn-mismatch '{}'", routines.display());
    let text = format!("#!/bin/sh\ncase \" $* \" in *' -c '*) exec {compile} \"$@\";; esac\nexec {link} \"$@\"\n");
    fs::write(&script, text).unwrap();
    fs::set_permissions(&script, fs::Permissions::from_mode(0o755)).unwrap();
    let source = repository().join("xtask/tests/tools/softfloat.c");
    run(Command::new("sh").arg(script).args(["-O1", "-fno-math-errno", "-c", "-o"]).args([routines, source]));

    let text = read("machines/rv64.mach");
    let (before, rest) = text.split_once("# ---- Floats").unwrap();
    let mut text = format!("{before}{}", &rest[rest.find("# ---- ").unwrap()..]);
    for part in ["class fpr:", "to copy fpr"] {
        text = without_lines(&text, part);
    }
    // Each row of a family that is about floats.
    let is_about_floats =
        |row: &str| row.split(' ').any(|word| ["fpr", "f32", "f64"].iter().any(|it| word.ends_with(it)));
    let rows: Vec<_> = text.split('(').filter_map(|rest| Some(rest.split_once(')')?.0)).map(String::from).collect();
    for row in rows.iter().filter(|row| is_about_floats(row) && !row.contains(':')) {
        text = text.replace(&format!(" ({row})"), "");
    }
    for (old, new) in [
        ("class gpr: i32 i64", "class gpr: i32 i64 f32 f64"),
        (", float arguments fa0..fa7", ""),
        (", float results fa0 fa1", ""),
        (" fs0..fs11", ""),
        ("riscv64-linux-gnu", "soft"),
        ("", "include \"common/softfloat.mach\"\nreg: bitcast(a: reg) => a"),
        ("", "reg: c: const.f32 => li(c)\nreg: c: const.f64 => li(c)"),
    ] {
        text = edit(&text, old, new);
    }
    text.replace("\"soft\"", &format!("\"{}/soft\"", folder.display()))
}

fn run(command: &mut Command) -> String {
    let done = command.output().unwrap_or_else(|error| panic!("cannot run {command:?}: {error}"));
    assert!(done.status.success(), "{command:?}:\n{:.4000}", String::from_utf8_lossy(&done.stderr));
    String::from_utf8_lossy(&done.stdout).into()
}

struct Project {
    root: PathBuf,
    retile: String,
}

/// It shares the target folder, and so the dependencies that are built already.
static PROJECT: LazyLock<Project> = LazyLock::new(|| {
    let temporary = Path::new(env!("CARGO_TARGET_TMPDIR"));
    let (root, target) = (temporary.join("variants"), temporary.parent().unwrap());
    _ = fs::remove_dir_all(&root);
    for folder in ["src", "templates", "machines/common"] {
        copy_folder(&repository().join(folder), &root.join(folder));
    }
    let manifest = edit(&read("Cargo.toml"), "members = [\"xtask\"]", "");
    let tables = manifest.split("\n\n").filter(|table| !table.starts_with("[[") || table.starts_with("[[bin]]"));
    let manifest = edit(&Vec::from_iter(tables).join("\n\n"), "[[bin]]\nname = \"retile", "[[bin]]\nname = \"variants");
    fs::write(root.join("Cargo.toml"), manifest).unwrap();
    fs::write(root.join("Cargo.lock"), read("Cargo.lock")).unwrap();

    let mutants = MUTANTS.iter().map(|&[name, old, new, ..]| (name, edit(&tiny(), old, new)));
    let others = [
        ("tiny", edit(&tiny(), "", AWKWARD)),
        ("costly", edit(&tiny(), "\"addi {d}, {a}, {n}\"", "\"addi {d}, {a}, {n}\"  cost 2.5")),
        ("no_select", without_conditional_moves()),
        ("few_registers", with_few_registers()),
        ("no_floats", without_floats(&root)),
    ];
    for (name, text) in mutants.chain(others) {
        let old = text.lines().find(|line| line.starts_with("machine ")).unwrap();
        fs::write(root.join(format!("machines/{name}.mach")), edit(&text, old, &format!("machine {name} {{"))).unwrap();
    }
    let (succeeds, printed) = xtask(&root, &["generate"]);
    assert!(succeeds, "{printed}");
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["build", "--offline", "--bin", "variants", "--profile", "checked", "--target-dir"]).arg(target);
    run(cargo.args(["--config", "profile.checked.package.retile.opt-level=0"]).current_dir(&root));
    Project { root, retile: target.join("checked/variants").display().to_string() }
});

fn verify(name: &str, options: &[&str]) -> (bool, String) {
    xtask(&PROJECT.root, &[&["verify", name, "--retile", &PROJECT.retile], options].concat())
}

fn each_planted_fault_is_traced_to_its_line() {
    for [name, old, new, place, message] in MUTANTS {
        let text = edit(&tiny(), old, new);
        // Other rules run beside the faulty one, so that the blame could go astray.
        let line = line_of(&text, place);
        let others = ["reg: add.i64(a: base", "reg: sext32", "reg: bitcast.$T"].map(|part| line_of(&text, part));
        let lines = format!("--line={line},{},{},{}", others[0], others[1], others[2]);
        let (succeeds, printed) = verify(name, &[if name == "argument" { "--convention" } else { &lines }]);
        let first = faults(&printed).into_iter().next();
        assert!(!succeeds && first.is_some_and(|it| it.0.contains(message) && it.1 == line), "{name}:\n{printed}");
        if name == "swapped" {
            assert!(
                ["operands  x0 = ", "expected  0x", "found     0x"].iter().all(|it| printed.contains(it)),
                "{printed}"
            );
        }
    }
}

fn passes(name: &str) {
    let (succeeds, printed) = verify(name, &["--quick"]);
    assert!(succeeds && printed.contains("rules fired"), "{printed}");
}

fn the_walk_through_passes() {
    passes("tiny");
}

fn a_machine_without_conditional_moves_passes() {
    passes("no_select");
}

fn a_machine_with_few_registers_passes() {
    passes("few_registers");
}

fn a_machine_without_floats_passes() {
    passes("no_floats");
}

fn raising_a_cost_changes_the_cover() {
    let source = PROJECT.root.join("increment.ssa");
    fs::write(&source, "export function l $f(l %a) {\n@start\n%b =l add %a, 5\nret %b\n}\n").unwrap();
    let mnemonics = |target| {
        let assembly = run(Command::new(&PROJECT.retile).args(["-t", target]).arg(&source));
        let words =
            assembly.lines().filter(|line| line.starts_with('\t')).filter_map(|it| it.split_whitespace().next());
        words.filter(|word| !word.starts_with('.')).collect::<Vec<_>>().join(" ")
    };
    assert_eq!([mnemonics("tiny"), mnemonics("costly")], ["addi ret", "li add ret"]);
}
