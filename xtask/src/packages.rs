//! The tools that the tests need, and the Debian packages that have them.

use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::toolchain::{Target, llvm_tool, output};

/// The first whose IR has opaque pointers.
const OLDEST_CLANG: u32 = 15;

enum Need {
    Package(String),
    /// The C library that this cross compiler's package recommends.
    LibraryFor(String),
    Clang,
}

/// A clang that is new enough.
pub fn clang() -> Option<OsString> {
    let mut names =
        std::env::var_os("CLANG").into_iter().chain([llvm_tool("clang").get_program().into(), "clang".into()]);
    let version =
        |name: &OsString| output(Command::new(name).arg("-dumpversion")).ok()?.split('.').next()?.parse().ok();
    names.find(|name| version(name) >= Some(OLDEST_CLANG))
}

fn runs(program: &str) -> bool {
    output(Command::new(program).arg("--version")).is_ok()
}

/// Each missing tool, and what would provide it.
fn missing(targets: &[Target]) -> Vec<(String, Need)> {
    let mut missing = Vec::new();
    for target in targets {
        let package = if target.is_host { "gcc".into() } else { format!("gcc-{}", target.triple.replace('_', "-")) };
        let library = output(target.tool("gcc").arg("-print-file-name=libc.a"));
        if library.is_err() {
            missing.push((format!("gcc for {}", target.triple), Need::Package(package.clone())));
        }
        if !library.is_ok_and(|path| Path::new(&path).is_absolute()) {
            let need = if target.is_host { Need::Package("libc6-dev".into()) } else { Need::LibraryFor(package) };
            missing.push((format!("a static C library for {}", target.triple), need));
        }
        if !target.is_host && target.emulator != "-" && !runs(&target.emulator) {
            missing.push((target.emulator.clone(), Need::Package("qemu-user".into())));
        }
    }
    missing.extend(clang().is_none().then(|| (format!("clang {OLDEST_CLANG} or later"), Need::Clang)));
    missing.extend((!runs("chromium")).then(|| ("chromium".into(), Need::Package("chromium".into()))));
    missing
}

fn package(need: Need) -> Option<String> {
    let apt_cache = |arguments: &[&str]| output(Command::new("apt-cache").args(arguments)).ok();
    match need {
        Need::Package(name) => Some(name),
        Need::LibraryFor(compiler) => {
            let related = apt_cache(&["depends", &compiler])?;
            related.split_whitespace().find(|name| name.starts_with("libc6-dev-")).map(String::from)
        }
        Need::Clang => {
            let found = apt_cache(&["search", "--names-only", "^clang-[0-9]+$"])?;
            let versions = found.split_whitespace().filter_map(|name| name.strip_prefix("clang-")?.parse::<u32>().ok());
            versions.filter(|&version| version >= OLDEST_CLANG).max().map(|version| format!("clang-{version}"))
        }
    }
}

fn apt_get(arguments: impl IntoIterator<Item = impl AsRef<std::ffi::OsStr>>) -> Result<()> {
    let is_root = output(Command::new("id").arg("-u"))?.trim() == "0";
    let mut command = Command::new(if is_root { "env" } else { "sudo" });
    command.args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"]).args(arguments);
    ensure!(command.status().is_ok_and(|status| status.success()), "{command:?} failed");
    Ok(())
}

/// Installs what is missing where there is `apt-get`, and elsewhere names it.
pub fn install_missing(targets: &[Target]) -> Result<()> {
    let (tools, needs): (Vec<_>, Vec<_>) = missing(targets).into_iter().unzip();
    if tools.is_empty() {
        return Ok(());
    }
    eprintln!("The tests need: {}.", tools.join(", "));
    if !runs("apt-get") {
        eprintln!("Until you install them, the tests that use them are ignored.");
        return Ok(());
    }
    apt_get(["update"])?;
    let mut packages: Vec<String> = needs.into_iter().filter_map(package).collect();
    packages.sort();
    packages.dedup();
    eprintln!("Installing the Debian packages {}.", packages.join(", "));
    apt_get(["install", "-y", "--no-install-recommends"].into_iter().chain(packages.iter().map(String::as_str)))?;
    missing(targets).iter().for_each(|(tool, _)| eprintln!("No package has {tool}, so its tests are ignored."));
    Ok(())
}
