//! The command line: its forms, its exit statuses, and the files that it reads and writes.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use libtest_mimic::Trial;
use retile::Target;

use crate::harness::{trial, trials};
use crate::tools::{Folder, Toolchain, finish, host_tools, in_repository, output, retile};

const GREETING: &str = "Hello, world! 10! is 3628800.\n";

fn hello() -> PathBuf {
    in_repository("examples/hello.ssa")
}

/// With a target, since the host may have none.
fn compiler() -> Command {
    let mut command = retile();
    command.args(["-t", Target::all().next().unwrap().name()]);
    command
}

/// The message of a command that has to fail with this status and no output.
#[track_caller]
fn refusal(command: &mut Command, status: i32) -> String {
    let done = finish(command);
    let message = String::from_utf8(done.stderr).unwrap();
    assert_eq!((done.status.code(), done.stdout.as_slice()), (Some(status), &b""[..]), "{message}");
    message
}

#[track_caller]
fn assert_contains(text: &str, part: &str) {
    assert!(text.contains(part), "no `{part}` in:\n{text}");
}

/// Enough work for several threads, and more output than a pipe holds.
fn large_input(folder: &Folder) -> PathBuf {
    let function = |id: usize| {
        let body = format!("%x =d mul %x, d_{id}.5\n%x =d call $f{}(d %x)\n", id / 2).repeat(20 + id % 50);
        format!("export function d $f{id}(d %x) {{\n@start\n{body}ret %x\n}}\n")
    };
    folder.write("large.ssa", (0..150).map(function).collect::<String>())
}

fn files_and_standard_streams_agree() {
    let (folder, expected) = (Folder::new(), output(compiler().arg(hello())));
    assert_contains(&expected, "main:");
    for arguments in [&[][..], &["-"], &["-o", "-"], &["-o", "/dev/stdout"]] {
        let done = compiler().args(arguments).stdin(File::open(hello()).unwrap()).output().unwrap();
        assert_eq!(String::from_utf8_lossy(&done.stdout), expected, "{arguments:?}");
    }
    let (input, result) = (folder.write("mon café.ssa", fs::read(hello()).unwrap()), folder.path("déjà vu.s"));
    for old_length in [1, expected.len() - 1, expected.len(), expected.len() + 1] {
        output(compiler().arg("-o").arg(&result).arg(&input));
        assert_eq!(fs::read_to_string(&result).unwrap(), expected);
        fs::write(&result, "x".repeat(old_length)).unwrap();
    }
    output(compiler().arg("-o").arg(&result).arg(&input));
    assert_eq!(fs::read_to_string(&result).unwrap(), expected);
    assert_eq!(output(compiler().args(["-o", "/dev/null"]).arg(hello())), "");
}

fn several_files_make_one_module() {
    let folder = Folder::new();
    let (one, two) =
        (folder.write("one.ssa", "export data $one = { w 1 }"), folder.write("two.ssa", "export data $two = { w 2 }"));
    let assembly = output(compiler().arg(&one).arg(two));
    ["one:", "two:"].iter().for_each(|label| assert_contains(&assembly, label));
    assert_contains(&refusal(compiler().arg(&one).arg(&one), 1), "one.ssa:1:13: error: `$one` is defined twice");
}

fn output_is_the_same_for_any_number_of_threads() {
    let folder = Folder::new();
    let input = large_input(&folder);
    for flags in [["-O0", "--emit=asm"], ["-O2", "--emit=asm"], ["-O2", "--emit=il"]] {
        let [one, three] = ["-j1", "-j3"].map(|jobs| output(compiler().args(flags).arg(jobs).arg(&input)));
        assert!(one == three, "{flags:?}");
    }
}

/// A large file's bodies are read late, but not when a second file comes with it.
fn a_large_file_reads_as_any_other() {
    let folder = Folder::new();
    let (empty, bulk) = (folder.write("empty.ssa", ""), fs::read_to_string(large_input(&folder)).unwrap());
    assert!(bulk.len() > 1 << 18);
    let takes = |name: &str| format!("export function ${name}(l %p) {{\n@s\ncall $g(:pair %p)\nret\n}}\n");
    let body = |lines: &str| format!("export function l $last(l %p) {{\n@s\n{lines}\nret %p\n}}\n");
    let cases = [
        (true, body("%a$b =l add %p, $later\nstorel %a$b, $\"odd name\"") + "data $later = { l 1 }"),
        (true, body("%p =l add %p, thread $own\n%p =l add %p, extern $other")),
        (true, body("# } $unused\n%p =l copy $used")),
        (true, format!("dbgfile \"a.c\"\n{}", body("dbgloc 3\n%p =l loadl %p"))),
        (true, format!("type :pair = {{ l 2 }}\n{}type :pair = {{ d 5 }}\n{}", takes("one"), takes("two"))),
        (false, format!("{}type :pair = {{ l 2 }}", takes("early"))),
        (false, body("%p =l add %p, %missing\n%q =l ad 1, 2")),
        (false, body("dbgloc 3")),
    ];
    for (is_valid, case) in cases {
        let input = folder.write("large.ssa", format!("{bulk}{case}"));
        for flags in [["-O0", "-j1"], ["-O2", "-j2"]] {
            let late = finish(compiler().args(flags).arg(&input));
            let whole = finish(compiler().args(flags).arg(&input).arg(&empty));
            assert_eq!(late.status.success(), is_valid, "{case}");
            assert!(late == whole, "{flags:?} {case}");
        }
    }
}

fn a_mapped_file_may_need_decoding_and_be_its_own_output() {
    let (folder, expected) = (Folder::new(), output(compiler().arg(hello())));
    let text = fs::read_to_string(hello()).unwrap() + &"# padding\n".repeat(1 << 17);
    for saved in [format!("\u{FEFF}{text}"), text.replace('\n', "\r"), text] {
        let path = folder.write("mapped.ssa", saved);
        output(compiler().arg(&path).arg("-o").arg(&path));
        assert_eq!(fs::read_to_string(&path).unwrap(), expected);
    }
}

fn an_error_shows_its_line_and_leaves_the_output() {
    let folder = Folder::new();
    folder.write("bad.ssa", "function $f() {\n@start\n    %x =w ad 1, 2\n    ret\n}\n");
    let old = folder.write("old.s", "as it was");
    for result in ["old.s", "new.s"] {
        let message = refusal(compiler().current_dir(folder.path("")).args(["bad.ssa", "-o", result]), 1);
        let expected =
            "bad.ssa:3:11: error: unknown instruction `ad`\n  |\n3 |     %x =w ad 1, 2\n  |           ^^\n  |\n";
        assert_eq!(message, format!("{expected}  = help: did you mean `add`?\n"));
    }
    assert_eq!(fs::read_to_string(old).unwrap(), "as it was");
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 2);
}

fn output_goes_through_links_and_keeps_its_mode() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = Folder::new();
    fs::set_permissions(folder.write("old.s", "old"), fs::Permissions::from_mode(0o640)).unwrap();
    for (link, file) in [("to-old", "old.s"), ("to-new", "new.s")] {
        symlink(file, folder.path(link)).unwrap();
        output(compiler().current_dir(folder.path("")).args(["-o", link]).arg(hello()));
        assert!(folder.path(link).is_symlink());
        assert_contains(&fs::read_to_string(folder.path(file)).unwrap(), "main:");
    }
    assert_eq!(fs::metadata(folder.path("old.s")).unwrap().permissions().mode() & 0o777, 0o640);
    // Standard output is a file here, which must not be replaced under its reader.
    assert_contains(&output(compiler().args(["-o", "/dev/stdout"]).arg(hello())), "main:");
}

fn a_closed_pipe_is_quiet() {
    let folder = Folder::new();
    let mut command = compiler();
    let mut child =
        command.arg("-O0").arg(large_input(&folder)).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    drop(child.stdout.take());
    let done = child.wait_with_output().unwrap();
    assert_eq!((done.status.code(), String::from_utf8_lossy(&done.stderr)), (Some(0), "".into()));
}

fn a_failed_write_is_an_error() {
    assert_contains(&refusal(compiler().args(["-o", "/dev/full"]).arg(hello()), 1), "cannot write /dev/full: No space");
    let done = compiler().arg(hello()).stdout(File::create("/dev/full").unwrap()).output().unwrap();
    assert_eq!(done.status.code(), Some(1));

    // A limit on the size of files stands in for a disk that fills part of the way through.
    let folder = Folder::new();
    let (input, old) = (large_input(&folder), folder.write("old.s", "as it was"));
    let long_text = "as it was".repeat(1 << 20);
    let long = folder.write("long.s", &long_text);
    for result in [&old, &long, &folder.path("new.s")] {
        let (mut shell, compiler) = (Command::new("sh"), compiler());
        shell.args(["-c", "trap '' XFSZ; ulimit -f 8; exec \"$@\"", "sh"]).arg(compiler.get_program());
        assert_contains(
            &refusal(shell.args(compiler.get_args()).args(["-O0", "-o"]).arg(result).arg(&input), 1),
            "cannot write",
        );
    }
    assert_eq!(fs::read_to_string(old).unwrap(), "as it was");
    assert!(fs::read_to_string(long).unwrap() == long_text);
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 3);
}

/// The ways in which `text` may have been saved.
fn saved_forms(text: &str, comment: u8) -> Vec<Vec<u8>> {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    vec![
        text.replace('\n', "\r\n").into(),
        text.replace('\n', " \t\n").into(),
        text.replace('\n', "\r").into(),
        text.trim_end().into(),
        [&[comment][..], b" caf\xE9 \xFF\n", text.as_bytes()].concat(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        marked.into(),
    ]
}

pub fn assert_saved_forms_agree(text: &str, comment: u8) {
    let folder = Folder::new();
    let compile = |bytes: &[u8]| output(compiler().arg(folder.write("saved", bytes)));
    let expected = compile(text.as_bytes());
    for (index, form) in saved_forms(text, comment).iter().enumerate() {
        assert_eq!(compile(form), expected, "form {index}");
    }
}

fn files_read_the_same_however_they_were_saved() {
    assert_saved_forms_agree(include_str!("../run/data.ssa"), b'#');
}

fn a_file_of_the_wrong_kind_is_named() {
    let folder = Folder::new();
    let assembly = output(compiler().arg(hello()));
    for (contents, kind) in [
        (&b"BC\xC0\xDE\x35\x14"[..], "is LLVM bitcode"),
        (b"\x7FELF\x02\x01", "is an ELF object file"),
        (b"\x1F\x8B\x08\0", "is compressed with gzip"),
        (b"\0\0\0\x01", "is binary data"),
        (b"#include <stdio.h>\nint main(void) {}\n", "is C source"),
        (assembly.as_bytes(), "is assembly"),
    ] {
        assert_contains(&refusal(compiler().arg(folder.write("input", contents)), 1), kind);
    }
    assert_contains(&refusal(compiler().arg(folder.path("absent.ssa")), 1), "absent.ssa: No such file");
    assert_contains(&refusal(compiler().arg(folder.path("")), 1), "Is a directory");
    let huge = folder.path("huge.ssa");
    File::create(&huge).unwrap().set_len(1 << 31).unwrap();
    assert_contains(&refusal(compiler().arg(huge), 1), "limit of 1 GiB");
}

fn names_that_no_quoting_makes_safe_are_refused() {
    let folder = Folder::new();
    for name in [r#""a\"b""#, r#""a\\""#, r#""a\n.text""#, r#""""#, r#""a@plt""#, r#"".""#, ".text"] {
        let input = folder.write("name.ssa", format!("export data ${name} = {{ w 1 }}"));
        assert_contains(&refusal(compiler().arg(input), 1), "name.ssa:1:");
    }
}

fn bad_usage_has_status_two() {
    let name = Target::all().next().unwrap().name();
    assert_contains(&refusal(retile().args(["-t", &format!("{name}x")]), 2), &format!("did you mean `{name}`?"));
    assert_contains(&refusal(compiler().args(["--passes", "nonsense"]), 2), "The passes are");
    for argument in ["-O7", "-j0", "-fnonsense", "--nonsense", "--emit=nonsense"] {
        refusal(compiler().arg(argument), 2);
    }
}

fn it_describes_itself() {
    assert_contains(&output(retile().arg("-h")), "Examples:");
    assert_eq!(output(retile().arg("--version")), format!("retile {}\n", env!("CARGO_PKG_VERSION")));
    let page = output(retile().arg("man"));
    [".TH retile 1", ".SH RETILE INTERPRET", "fuel", "Exit status"]
        .iter()
        .for_each(|part| assert_contains(&page, part));
    assert_contains(&output(retile().args(["completions", "bash"])), "--time-passes");
    let table = output(retile().arg("targets"));
    assert!(table.lines().map(|line| line.split(' ').next().unwrap()).eq(Target::all().map(Target::name)), "{table}");
}

fn it_shows_its_passes() {
    let notes = |flag: &str| {
        let done = finish(compiler().arg(flag).arg(hello()));
        assert_eq!(String::from_utf8(done.stdout).unwrap(), output(compiler().arg(hello())));
        String::from_utf8(done.stderr).unwrap()
    };
    let (all, one) = (notes("-d"), notes("-d=read"));
    assert!(all.contains("# after read\n") && all.contains("# after ssa\n"), "{all}");
    assert!(one.contains("function w $factorial") && !one.contains("phi"), "{one}");
    assert_contains(&notes("--time-passes"), "%  read\n");
    assert_contains(&output(compiler().args(["--passes=", "--emit=il"]).arg(hello())), "call $factorial(w 10)");
}

fn the_default_target_is_the_host() {
    let host = Target::host().unwrap().name();
    assert_eq!(output(retile().args(["-t", "?"])), format!("{host}\n"));
    assert_eq!(output(retile().arg(hello())), output(retile().args(["-t", host]).arg(hello())));
}

fn run_passes_arguments_and_the_status() {
    let folder = Folder::new();
    let main = "export function w $main(w %argc) {\n@start\n%r =w call $twice(w %argc)\nret %r\n}";
    let twice = "export function w $twice(w %x) {\n@start\n%x =w add %x, %x\nret %x\n}";
    let (main, twice) = (folder.write("main.ssa", main), folder.write("twice.ssa", twice));
    assert_eq!(finish(retile().arg("run").args([&main, &twice]).args(["--", "-a", "b"])).status.code(), Some(6));
    assert_contains(&refusal(retile().arg("run").arg(&main), 1), "did not link");
    assert_contains(&refusal(retile().arg("run").arg(hello()).env("PATH", folder.path("")), 1), "needs `cc`");
    let aborts = folder.write("aborts.ssa", "export function w $main() {\n@start\ncall $raise(w 15)\nret 0\n}");
    assert_contains(&refusal(retile().arg("run").arg(aborts), 128 + 15), "SIGTERM");
}

pub fn trials() -> Vec<Trial> {
    let mut trials = trials!("cli", &[];
            files_and_standard_streams_agree,
            several_files_make_one_module,
            output_is_the_same_for_any_number_of_threads,
            a_large_file_reads_as_any_other,
        a_mapped_file_may_need_decoding_and_be_its_own_output,
    an_error_shows_its_line_and_leaves_the_output,
            output_goes_through_links_and_keeps_its_mode,
            a_closed_pipe_is_quiet,
            a_failed_write_is_an_error,
            files_read_the_same_however_they_were_saved,
            a_file_of_the_wrong_kind_is_named,
            names_that_no_quoting_makes_safe_are_refused,
            bad_usage_has_status_two,
            it_describes_itself,
            it_shows_its_passes,
        );
    trials.extend(trials!("cli", &host_tools(); the_default_target_is_the_host, run_passes_arguments_and_the_status));
    for toolchain in Toolchain::all() {
        let test = move || assert_eq!(output(retile().args(["run", "-t", toolchain.name()]).arg(hello())), GREETING);
        trials.push(trial(format!("cli::run::{}", toolchain.name()), &toolchain.tools(), test));
    }
    trials
}
