//! The keyword of an instruction.

use std::fmt::{self, Write};

use crate::ir::{Domain, Op, Shape, Type};

/// Writes QBE's word for `op` at this `T`, or else the operator table's.
pub fn write(f: &mut String, op: Op, controlling: Type) -> fmt::Result {
    use Op::*;
    let (info, letter) = (op.info(), controlling.letter());
    f.write_str(match op {
        Fadd | Fsub | Fmul | Fdiv | Fneg => &info.name[1..],
        Ford => return write!(f, "co{letter}"),
        Funo => return write!(f, "cuo{letter}"),
        _ if op.is_comparison() => return write!(f, "c{}{letter}", info.name.trim_start_matches('f')),
        Load | Store => return write!(f, "{}{letter}", info.name),
        Sext8 => "extsb",
        Zext8 => "extub",
        Sext16 => "extsh",
        Zext16 => "extuh",
        Sext32 => "extsw",
        Zext32 => "extuw",
        Fwiden => "exts",
        Fnarrow => "truncd",
        F32tos => "stosi",
        F32tou => "stoui",
        F64tos => "dtosi",
        F64tou => "dtoui",
        S32tof => "swtof",
        U32tof => "uwtof",
        S64tof => "sltof",
        U64tof => "ultof",
        Bitcast => "cast",
        Load8s => "loadsb",
        Load8u => "loadub",
        Load16s => "loadsh",
        Load16u => "loaduh",
        Load32s => "loadsw",
        Load32u => "loaduw",
        Store8 => "storeb",
        Store16 => "storeh",
        Jump => "jmp",
        Branch => "jnz",
        Return => "ret",
        Trap => "hlt",
        _ if info.result == Shape::Same || info.operands.is_empty() => info.name,
        _ if matches!(info.domain, Domain::Pointer | Domain::Only(_)) => info.name,
        _ => return write!(f, "{}.{}", info.name, controlling.name()),
    })
}
