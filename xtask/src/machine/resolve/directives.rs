//! The assembler's syntax for all that is not an instruction.

use super::instructions::{lines, pieces};
use crate::machine::model::Machine;
use crate::machine::source::{Checked, Span};
use crate::machine::syntax::{Assembly, Word};

/// Every directive, with the number of its operands. `machines/common/elf.mach` says what each is for.
pub const DIRECTIVES: [(&str, usize); 41] = [
    ("file_begin", 0),
    ("file_end", 0),
    ("comment", 1),
    ("local_prefix", 0),
    ("standard_sections", 0),
    ("code_section", 0),
    ("data_section", 0),
    ("zero_section", 0),
    ("constant_section", 0),
    ("relocated_constant_section", 0),
    ("thread_data_section", 0),
    ("thread_zero_section", 0),
    ("literal_section", 1),
    ("standard_section", 1),
    ("named_code_section", 1),
    ("named_data_section", 1),
    ("flagged_section", 2),
    ("align", 1),
    ("align_function", 0),
    ("align_loop", 0),
    ("export", 1),
    ("weak", 1),
    ("hidden", 1),
    ("protected", 1),
    ("label", 1),
    ("function_begin", 1),
    ("function_end", 1),
    ("object_begin", 2),
    ("common", 3),
    ("alias", 2),
    ("bytes", 1),
    ("zeros", 1),
    ("data4", 1),
    ("data8", 1),
    ("table_entry", 2),
    ("source_file", 2),
    ("source_line", 3),
    ("unwind_frame", 2),
    ("unwind_offset", 1),
    ("unwind_saved", 2),
    ("unwind_restored", 1),
];

/// A later directive replaces an earlier one.
pub fn directive(machine: &mut Machine, name: &Word, params: &[Word], assembly: &Assembly) -> Checked<()> {
    let known = DIRECTIVES.iter().find(|entry| entry.0 == name.text);
    let &(_, count) =
        known.ok_or_else(|| name.span.unknown("directive", &name.text, DIRECTIVES.map(|entry| entry.0)))?;
    if params.len() != count {
        return Err(name.span.fault(format!("`{}` has {count} operands", name.text)));
    }
    let names = || params.iter().map(|param| &param.text);
    let find = &mut |name: &str, span: Span| {
        names().position(|own| own == name).ok_or_else(|| span.unknown("operand", name, names()))
    };
    let text = match name.text.as_str() {
        "local_prefix" | "standard_sections" => pieces(machine, &assembly.lines[0], find)?,
        _ => lines(machine, assembly, find)?,
    };
    machine.directives.insert(name.text.clone(), text);
    Ok(())
}
