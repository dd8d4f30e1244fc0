//! What the code generator knows of a target: the form that a machine file takes once generated.

use crate::ir::{Costs, Layout, Type};

pub struct Machine {
    pub name: &'static str,
    pub layout: Layout,
    pub costs: Costs,
    pub triple: &'static str,
    pub arch_aliases: &'static [&'static str],
    pub emulator: Option<&'static str>,
    pub va_list_bytes: u32,
}

static FIRST: Machine = Machine {
    name: "amd64_sysv",
    layout: Layout { pointer: Type::I64, big_endian: false },
    costs: Costs { operator: |_, _| Some(1), fast_unaligned: true, registers: 15 },
    triple: "x86_64-linux-gnu",
    arch_aliases: &[],
    emulator: Some("qemu-x86_64"),
    va_list_bytes: 24,
};

pub fn all() -> &'static [&'static Machine] {
    static ALL: [&Machine; 1] = [&FIRST];
    &ALL
}
