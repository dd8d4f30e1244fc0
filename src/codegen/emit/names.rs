//! How symbols are spelt, so that no name from the input can read as a register, a directive or a local label.

use index_vec::{IndexVec, index_vec};

use crate::codegen::Error;
use crate::ir::{Module, Origin, Symbol};
use crate::machine::Machine;

pub struct Names {
    /// What starts the compiler's own labels, and no symbol.
    pub prefix: String,
    quoted: IndexVec<Symbol, bool>,
    exported: IndexVec<Symbol, bool>,
}

impl Names {
    pub fn new(module: &Module, machine: &Machine) -> Result<Names, Error> {
        let globals = &module.globals;
        let mut exported = index_vec![false; globals.symbols.len()];
        let mut origins = index_vec![Origin::default(); globals.symbols.len()];
        let functions =
            module.functions.iter().map(|function| (function.name, function.linkage.export, function.origin));
        for (symbol, export, origin) in functions
            .chain(globals.data.iter().map(|data| (data.name, data.linkage.export || data.common, data.origin)))
        {
            (exported[symbol], origins[symbol]) = (export, origin);
        }
        globals.aliases.iter().for_each(|alias| exported[alias.name] = alias.export);

        let registers = || machine.registers.iter().flat_map(|register| register.texts);
        let longest_register = registers().map(|text| text.len()).max().unwrap_or(0);
        let sections = Vec::from_iter(machine.directives.standard_sections.split(' ').chain(["."]).map(str::as_bytes));
        let stem = format!("{}B", machine.directives.local_prefix);
        let (mut quoted, mut underscores) = (IndexVec::with_capacity(globals.symbols.len()), 0);
        for (symbol, data) in globals.symbols.iter_enumerated() {
            let name = &data.name[..];
            let is_section = name.starts_with(b".") && sections.contains(&name);
            let is_plain = name.first().is_some_and(|first| !first.is_ascii_digit())
                && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_' || byte == b'.');
            if is_section
                || !is_plain
                    && (name.is_empty() || name.iter().any(|byte| matches!(byte, b'"' | b'\\' | b'@' | 0..=0x1f)))
            {
                let message = format!("the assembler cannot take `{}` as the name of a symbol", name.escape_ascii());
                return Err(Error { origin: origins[symbol], message });
            }
            quoted.push(
                !is_plain
                    || name.len() <= longest_register
                        && registers().any(|text| text.as_bytes().eq_ignore_ascii_case(name)),
            );
            if let Some(rest) = name.strip_prefix(stem.as_bytes()) {
                underscores = underscores.max(rest.iter().take_while(|&&byte| byte == b'_').count() + 1);
            }
        }
        Ok(Names { prefix: stem + &"_".repeat(underscores), quoted, exported })
    }

    #[inline]
    pub fn needs_quotes(&self, symbol: Symbol) -> bool {
        self.quoted[symbol]
    }

    pub fn is_exported(&self, symbol: Symbol) -> bool {
        self.exported[symbol]
    }
}
