//! `retile interpret` as a command, and its C library against the real one.
//! The programs of tests/run check the operators, and unit tests the faults.

use libtest_mimic::Trial;
use retile::Target;

use crate::harness::trials;
use crate::tools::{Folder, Toolchain, finish, host_tools, output, retile};

pub fn trials() -> Vec<Trial> {
    let mut all = trials!["interpreter", &[];
        arguments_streams_and_status, a_fault_shows_its_line_and_callers, a_pass_that_changes_the_result_is_named,
    ];
    all.extend(trials!["interpreter", &host_tools(); formats_agree_with_the_c_library]);
    all
}

fn interpret(text: &str, arguments: &[&str]) -> (Option<i32>, String, String) {
    let (folder, target) = (Folder::new(), Toolchain::all().next().unwrap().name());
    let done = finish(retile().args(["interpret", "-t", target]).arg(folder.write("test.ssa", text)).args(arguments));
    (done.status.code(), String::from_utf8(done.stdout).unwrap(), String::from_utf8(done.stderr).unwrap())
}

fn arguments_streams_and_status() {
    let text = "export function w $main(w %count, p %list) {
        @start
            %at =p add %list, POINTER_SIZE
            %first =p loadp %at
            call $puts(p %first)
            %stream =p loadp $stderr
            call $fputs(p %first, p %stream)
            ret %count
        }";
    let size = if Toolchain::all().next().unwrap().0.pointer() == retile::Type::I64 { "8" } else { "4" };
    let text = text.replace("POINTER_SIZE", size);
    assert_eq!(interpret(&text, &["--", "één", "-x"]), (Some(3), "één\n".into(), "één".into()));
}

fn a_fault_shows_its_line_and_callers() {
    let text = "data $table = { w 1 2 3 }
        function w $get(p %offset) {
        @start
            %at =p add $table, %offset
            %value =w loadw %at
            ret %value
        }
        export function w $main() {
        @start
            call $putchar(w 65)
            %last =w call $get(p 8)
            %beyond =w call $get(p 12)
            ret 0
        }";
    let (status, stdout, stderr) = interpret(text, &[]);
    assert_eq!((status, &*stdout), (Some(1), "A"));
    let message = "error: out of bounds: read of 4 bytes at offset 12 of $table, whose size is 12";
    for part in ["test.ssa:5:", message, "%value =w loadw %at", "called from $main at", "test.ssa:12"] {
        assert!(stderr.contains(part), "{stderr}");
    }
}

/// No pass is known to be wrong, but the value of a slot that was never written does change when it is promoted.
fn a_pass_that_changes_the_result_is_named() {
    let text = "function w $unwritten() {
        @start
            %slot =p alloc4 4
            %value =w loadub %slot
            ret %value
        }
        export function w $main() {
        @start
            %value =w call $unwritten()
            ret %value
        }";
    let (status, _, stderr) = interpret(text, &["--each-pass=2"]);
    assert!(status == Some(1) && stderr.contains("pass `ssa` breaks $unwritten"), "{stderr}");
    assert_eq!(interpret(text, &["--each-pass=2", "--filler=0"]), (Some(0), String::new(), String::new()));
}

fn formats_agree_with_the_c_library() {
    let integers = ["0", "7", "-1", "255", "-2147483648"].map(|it| (format!("w {it}"), it.to_string()));
    let floats = ["0.0", "-0.0", "1.5", "2.5", "0.1", "99999.95", "1e6", "-1.25e-5", "1e100", "5e-324"];
    let floats = floats.map(|it| (format!("d d_{it}"), it.to_string()));
    let others = [
        ("lld llx llu", ("l -5000000000", "-5000000000LL")),
        ("f E g a", ("d 9218868437227405312", "__builtin_inf()")),
        ("s", ("p $text", "\"hello\"")),
        ("c", ("w 65", "65")),
    ];
    let others = others.map(|(letters, (il, c))| (letters, vec![(il.to_string(), c.to_string())]));
    let cases = [("d u x X o hhd hu", integers.to_vec()), ("f e g G a", floats.to_vec())].into_iter().chain(others);

    let (mut data, mut il, mut c) = (String::from("data $text = { b \"hello\", b 0 }\n"), String::new(), String::new());
    for (letters, values) in cases {
        for letter in letters.split(' ') {
            for flags in ["", "+", " ", "#", "12", "-12", "012", ".0", "#.0", ".3", "+09.2", ".17"] {
                let (name, format) = (data.len(), format!("\"%{flags}{letter}|%%\\n\""));
                data += &format!("data $f{name} = {{ b {format}, b 0 }}\n");
                for (il_value, c_value) in &values {
                    il += &format!("\tcall $printf(p $f{name}, ..., {il_value})\n");
                    c += &format!("printf({format}, {c_value});\n");
                }
            }
        }
    }
    let (folder, host) = (Folder::new(), Toolchain(Target::host().unwrap()));
    let source = folder.write("formats.c", format!("#include <stdio.h>\nint main(void) {{\n{c}}}\n"));
    let expected = output(&mut host.command(&host.link_with(&[source], &["-w"], folder.path("formats"))));
    let (status, found, _) = interpret(&format!("{data}export function $main() {{\n@start\n{il}\tret\n}}"), &[]);
    assert_eq!((status, found.lines().count()), (Some(0), expected.lines().count()));
    for ((found, expected), call) in found.lines().zip(expected.lines()).zip(c.lines()) {
        assert_eq!(found, expected, "{call}");
    }
}
