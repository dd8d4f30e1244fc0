//! How many instructions a program executes, by a plugin for the target's qemu.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};

use crate::toolchain::{Target, output};

/// The first qemu that refuses plugins of interface version 1.
const NEEDS_VERSION_2: u32 = 9;

pub struct Counter {
    emulator: String,
    plugin: PathBuf,
}

impl Counter {
    /// Builds the plugin in `folder`.
    pub fn new(target: &Target, folder: &Path) -> Result<Counter> {
        let banner = output(Command::new(&target.emulator).arg("--version"))?;
        let major = banner.split_once(" version ").and_then(|(_, rest)| rest.split('.').next()?.parse::<u32>().ok());
        let major = major.with_context(|| format!("counting instructions needs qemu, not `{}`", target.emulator))?;
        let version = format!("-DINTERFACE_VERSION={}", if major < NEEDS_VERSION_2 { 1 } else { 2 });
        let (source, plugin) = (folder.join("counter.c"), folder.join("counter.so"));
        fs::write(&source, include_str!("counter.c"))?;
        output(Command::new("cc").args(["-O2", "-shared", "-fPIC", &version, "-o"]).args([&plugin, &source]))?;
        Ok(Counter { emulator: target.emulator.clone(), plugin })
    }

    /// The instructions of one run of a static program, the C library's included, and what it prints.
    pub fn run(&self, program: &Path, argument: &str) -> Result<(u64, String)> {
        let (mut emulator, log) = (Command::new(&self.emulator), self.plugin.with_extension("log"));
        emulator.arg("-plugin").arg(&self.plugin).args(["-d", "plugin", "-D"]).arg(&log);
        let printed = output(emulator.arg(program).arg(argument))?;
        Ok((fs::read_to_string(log)?.trim().parse().context("the plugin gave no count")?, printed))
    }
}
