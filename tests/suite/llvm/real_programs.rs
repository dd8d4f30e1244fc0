//! Lua, SQLite, bzip2, zlib and LZ4, from their C sources.

#[path = "../../programs/catalog.rs"]
mod catalog;

use libtest_mimic::Trial;
use retile::Target;

use super::{assert_same_lines, tools, translate};
use crate::harness::trial;
use crate::tools::{Folder, Toolchain, in_repository, output};
use catalog::{PROGRAMS, Program};

/// Clang's level for each program. Most of the time is clang's, so the other targets get a selection.
const ON_THE_HOST: [(&str, &str); 6] =
    [("lua", "-O0"), ("lua", "-O2"), ("sqlite", "-O0"), ("bzip2", "-O2"), ("zlib", "-O0"), ("lz4", "-O0")];
const ELSEWHERE: [(&str, &str); 2] = [("lua", "-O0"), ("zlib", "-O2")];

pub fn trials(toolchain: Toolchain) -> impl Iterator<Item = Trial> {
    let chosen: &[_] = if Some(toolchain.0) == Target::host() { &ON_THE_HOST } else { &ELSEWHERE };
    chosen.iter().map(move |&(name, level)| {
        let program = PROGRAMS.iter().find(|program| program.name == name).unwrap();
        let name = format!("llvm::programs::{name}::{}::{}", toolchain.name(), &level[1..]);
        trial(name, &tools(toolchain), move || prints_what_it_should(toolchain, program, level))
    })
}

fn prints_what_it_should(toolchain: Toolchain, program: &Program, level: &str) {
    let (home, folder) = (in_repository("tests/programs"), Folder::new());
    let (sources, flags) = program.sources(&home).unwrap();
    let flags: Vec<_> = flags.iter().map(String::as_str).chain([level]).collect();
    let compile = |source| toolchain.compile(&translate(toolchain, source, &flags, &folder), &[], &folder);
    let assembly: Vec<_> = sources.iter().map(|source| compile(source)).collect();
    let printed = output(toolchain.command(&toolchain.link(&assembly, &folder)).arg("1"));
    let expected = std::fs::read_to_string(home.join(format!("{}.txt", program.name))).unwrap();
    assert_same_lines(&printed, &expected, program.name);
}
