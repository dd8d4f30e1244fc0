//! What the linker and the debugger make of the output.

use libtest_mimic::Trial;

use crate::harness::trial;
use crate::tools::{Folder, LEVELS, Toolchain, output};

const LIBRARY: &str = r#"
export data $numbers = { w 1 2 3 }
export thread data $mine = { w 10 20 }
thread data $private = { w 100 }
data $table = { p $numbers + 4, p $hook }

export function w $hook() {
@start
	ret 1000
}

export function w $total() {
@start
	%sum =w call $hook()
	%at =p loadp $table
	%x =w loadw %at
	%sum =w add %sum, %x
	%x =w loadw $numbers+8
	%sum =w add %sum, %x
	%x =w loadw thread $mine+4
	%sum =w add %sum, %x
	%x =w volatile loadw thread $private
	%sum =w add %sum, %x
	ret %sum
}
"#;

const MAIN: &str = r#"
data $format = { b "%d %d %d\n", b 0 }
weak declare $absent

function p $in_thread(p %result) {
@start
	%total =w call $total()
	storew %total, %result
	ret 0
}

export function w $main() {
@start
	%thread =p alloc8 8
	%result =p alloc4 4
	%at =p add extern $numbers, 8
	storew 4, %at
	%at =p add extern thread $mine, 4
	storew 50, %at
	call $pthread_create(p %thread, p 0, p $in_thread, p %result)
	%id =p loadp %thread
	call $pthread_join(p %id, p 0)
	%theirs =w loadw %result
	%ours =w call $total()
	%missing =w ceqp $absent, 0
	%stdout =p loadp extern $stdout
	call $fprintf(p %stdout, p $format, ..., w %ours, w %theirs, w %missing)
	ret 0
}
"#;

const EXPECTED: &str = "1156 1126 1\n";

fn executables(toolchain: Toolchain) {
    let folder = Folder::new();
    let inputs = [folder.write("library.ssa", LIBRARY), folder.write("main.ssa", MAIN)];
    for flags in [&["-O0"][..], &["-O2"], &["-fPIC", "-fno-omit-frame-pointer", "-fno-builtin", "--annotate"]] {
        let assembly = inputs.each_ref().map(|input| toolchain.compile(input, flags, &folder));
        for kind in [&["-pie", "-Wl,-z,text"][..], &["-no-pie"], &["-static"]] {
            let program = toolchain.link_with(&assembly, kind, folder.path("program"));
            assert_eq!(output(&mut toolchain.command(&program)), EXPECTED, "{flags:?} {kind:?}");
        }
    }
    let headers = output(std::process::Command::new(toolchain.tool("readelf")).arg("-lW").arg(folder.path("program")));
    assert!(headers.lines().any(|line| line.contains("GNU_STACK") && !line.contains("RWE")), "{headers}");
}

fn shared_library(toolchain: Toolchain) {
    let folder = Folder::new();
    let main = format!("{MAIN}export function w $hook() {{\n@start\n\tret 2000\n}}\n");
    let main = toolchain.compile(&folder.write("main.ssa", main), &[], &folder);
    for level in LEVELS {
        let library = toolchain.compile(&folder.write("library.ssa", LIBRARY), &[level, "-fPIC"], &folder);
        let library = toolchain.link_with(&[library], &["-shared", "-Wl,-z,text"], folder.path("library.so"));
        let program = toolchain.link_with(&[main.clone(), library], &["-pie"], folder.path("program"));
        // The program's `hook` takes the place of the library's.
        assert_eq!(output(&mut toolchain.command(&program)), "2156 2126 1\n", "{level}");
    }
}

fn line_table(toolchain: Toolchain) {
    let text = "dbgfile \"first.c\"\nexport function w $main() {\n@start\n\tdbgloc 41\n\tcall $rand()\n\
                \tdbgloc 42, 7\n\tcall $other()\n\tret 0\n}\n\
                dbgfile \"second.c\"\nexport function $other() {\n@start\n\tdbgloc 9\n\tcall $rand()\n\tret\n}\n";
    let folder = Folder::new();
    for (level, expected) in
        [("-O0", &["first.c 41", "first.c 42", "second.c 9"][..]), ("-O2", &["first.c 41", "second.c 9"])]
    {
        let program =
            toolchain.link(&[toolchain.compile(&folder.write("lines.ssa", text), &[level], &folder)], &folder);
        let table =
            output(std::process::Command::new(toolchain.tool("objdump")).arg("--dwarf=decodedline").arg(program));
        let rows: Vec<_> =
            table.lines().map(|row| row.split_whitespace().take(2).collect::<Vec<_>>().join(" ")).collect();
        assert!(expected.iter().all(|place| rows.iter().any(|row| row == place)), "{level}:\n{table}");
    }
}

pub fn trials() -> Vec<Trial> {
    let for_target = |it: Toolchain| {
        let add = |name: &str, test: fn(Toolchain)| {
            trial(format!("linking::{name}::{}", it.name()), &it.tools(), move || test(it))
        };
        [add("executables", executables), add("shared_library", shared_library), add("line_table", line_table)]
    };
    Toolchain::all().flat_map(for_target).collect()
}
