//! Objects from retile and from gcc call each other, and share data, in each way of linking.

use std::path::PathBuf;

use libtest_mimic::Trial;

use super::{assert_same_lines, tools, translate};
use crate::harness::trial;
use crate::tools::{Folder, Toolchain, in_repository, output};

#[derive(Clone, Copy, Debug)]
enum Linking {
    Pie,
    Static,
    Shared,
}

pub fn trials(toolchain: Toolchain) -> [Trial; 3] {
    [Linking::Pie, Linking::Static, Linking::Shared].map(|linking| {
        let name = format!("llvm::link::{linking:?}::{}", toolchain.name()).to_lowercase();
        trial(name, &tools(toolchain), move || halves_agree(toolchain, linking))
    })
}

/// The same half from gcc and from retile.
fn compile_both(toolchain: Toolchain, name: &str, [theirs, ours]: [&str; 2], folder: &Folder) -> [PathBuf; 2] {
    let (source, object) = (in_repository(&format!("tests/c/link/{name}.c")), folder.path(&format!("{name}.o")));
    output(toolchain.gcc().args(["-c", "-Wno-psabi", theirs]).arg(&source).arg("-o").arg(&object));
    [object, toolchain.compile(&translate(toolchain, &source, &["-O1", ours], folder), &[], folder)]
}

fn halves_agree(toolchain: Toolchain, linking: Linking) {
    let folder = Folder::new();
    let (main_model, library_model) = match linking {
        // Some linkers refuse gcc's own thread-local accesses from -fPIE under `-z text`.
        Linking::Pie => (["-fPIC", "-fPIE"], ["-fPIC", "-fPIE"]),
        Linking::Static => (["-fno-pic"; 2], ["-fno-pic"; 2]),
        Linking::Shared => (["-fPIE"; 2], ["-fPIC"; 2]),
    };
    let [their_main, our_main] = compile_both(toolchain, "main", main_model, &folder);
    let [their_library, our_library] = compile_both(toolchain, "library", library_model, &folder);
    let run = |main: &PathBuf, library: &PathBuf| {
        let library = match linking {
            Linking::Shared => toolchain.link_with(
                std::slice::from_ref(library),
                &["-shared", "-Wl,-z,text"],
                folder.path("library.so"),
            ),
            _ => library.clone(),
        };
        let flags: &[&str] = if let Linking::Static = linking { &["-static"] } else { &["-pie", "-Wl,-z,text"] };
        output(&mut toolchain.command(&toolchain.link_with(&[main.clone(), library], flags, folder.path("program"))))
    };
    let expected = run(&their_main, &their_library);
    assert_same_lines(&run(&our_main, &their_library), &expected, "retile calls gcc");
    assert_same_lines(&run(&their_main, &our_library), &expected, "gcc calls retile");
}
