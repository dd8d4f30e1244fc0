//! The machines that retile compiles for.

use std::fmt;

use crate::ir::Type;
use crate::machine::{self, Machine};

/// A machine to compile for: a processor, a calling convention and an object format.
#[derive(Clone, Copy)]
pub struct Target(pub(crate) &'static Machine);

impl Target {
    /// Every target, one for each machine file.
    pub fn all() -> impl Iterator<Item = Target> {
        machine::all().iter().map(|&machine| Target(machine))
    }

    /// The target with this [name](Target::name) or [triple](Target::triple).
    pub fn find(name: &str) -> Option<Target> {
        Target::all().find(|target| target.name() == name).or_else(|| Target::all().find(|it| it.triple() == name))
    }

    /// The target for the processor that this program runs on.
    pub fn host() -> Option<Target> {
        Target::all().find(|target| target.is_host())
    }

    pub(crate) fn is_host(self) -> bool {
        let arch = std::env::consts::ARCH;
        let same_order = self.0.layout.big_endian == cfg!(target_endian = "big");
        same_order && (self.triple().split('-').next() == Some(arch) || self.0.arch_aliases.contains(&arch))
    }

    /// What `retile -t` calls it.
    pub fn name(self) -> &'static str {
        self.0.name
    }

    /// The prefix of the GNU tools that assemble and link its code.
    pub fn triple(self) -> &'static str {
        self.0.triple
    }

    /// The program that runs its code on another processor.
    pub fn emulator(self) -> Option<&'static str> {
        self.0.emulator
    }

    /// The integer type of an address.
    pub fn pointer(self) -> Type {
        self.0.layout.pointer
    }
}

impl PartialEq for Target {
    fn eq(&self, other: &Target) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Target {}

impl fmt::Debug for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
