//! Links the optimised `retile` command statically on GNU/Linux, where the static libraries are installed.
//!
//! A build starts one process for each file, and loading three shared libraries costs as much as compiling a
//! small one. `-C target-feature=+crt-static` cannot be set from a manifest, so this stands a linker script in
//! for each library that Rust asks for. `RETILE_LINK_DYNAMIC=1` turns it off.

use std::env::var;
use std::path::Path;
use std::process::Command;

const STAND_INS: [(&str, &str); 3] = [
    ("libc.so", "GROUP(libc.a libgcc.a libgcc_eh.a)"),
    ("libm.so", "INPUT(libm.a)"),
    ("libgcc_s.so", "GROUP(libgcc.a libgcc_eh.a)"),
];

/// The page cache holds a file that lld wrote through a mapping in single pages, which slows each start by 0.4 ms.
/// The lld of LLVM 22 has this option's sense reversed, and writes in one call. For other versions it is the default.
const UNMAPPED_OUTPUT: &str = "-Wl,--mmap-output-file";

fn main() -> std::io::Result<()> {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=RETILE_LINK_DYNAMIC");
    let setting = |name| var(name).unwrap_or_default();
    let applies = setting("PROFILE") == "release"
        && !setting("CARGO_FEATURE_CLI").is_empty()
        && setting("TARGET") == setting("HOST")
        && setting("TARGET").ends_with("-linux-gnu")
        && setting("RETILE_LINK_DYNAMIC").is_empty()
        && setting("RUSTC_LINKER").is_empty()
        && !setting("CARGO_CFG_TARGET_FEATURE").contains("crt-static")
        && ["libc.a", "libm.a", "libgcc.a", "libgcc_eh.a"].into_iter().all(is_installed);
    if applies {
        let folder = setting("OUT_DIR");
        for (name, script) in STAND_INS {
            std::fs::write(Path::new(&folder).join(name), script)?;
        }
        for argument in [&format!("-L{folder}"), "-static", "-no-pie"] {
            println!("cargo::rustc-link-arg-bins={argument}");
        }
        if links_with(UNMAPPED_OUTPUT, Path::new(&folder))? {
            println!("cargo::rustc-link-arg-bins={UNMAPPED_OUTPUT}");
        }
    }
    Ok(())
}

fn is_installed(library: &str) -> bool {
    let answer = Command::new("cc").arg(format!("-print-file-name={library}")).output();
    answer.is_ok_and(|answer| Path::new(String::from_utf8_lossy(&answer.stdout).trim()).is_absolute())
}

/// Only some linkers know an option, and only trying shows which linker Rust uses.
fn links_with(argument: &str, folder: &Path) -> std::io::Result<bool> {
    std::fs::write(folder.join("probe.rs"), "fn main() {}")?;
    let flags = var("CARGO_ENCODED_RUSTFLAGS").unwrap_or_default();
    let mut rustc = Command::new(var("RUSTC").unwrap_or("rustc".into()));
    rustc.args(flags.split('\x1f').filter(|flag| !flag.is_empty())).arg(format!("-Clink-arg={argument}"));
    let answer = rustc.arg(folder.join("probe.rs")).arg("--out-dir").arg(folder).output();
    Ok(answer.is_ok_and(|answer| answer.status.success()))
}
