//! Types and alignments, where they are used. [`super::aggregate`] reads the definitions.

use super::Reader;
use super::scanner::Result;
use crate::ir::{AbiType, Aggregate, MAX_ALIGN, Origin, Type};

impl Reader<'_, '_> {
    #[inline]
    pub(super) fn value_type(&self, word: &[u8]) -> Option<Type> {
        match word {
            b"w" => Some(Type::I32),
            b"l" => Some(Type::I64),
            b"s" => Some(Type::F32),
            b"d" => Some(Type::F64),
            b"p" => Some(self.globals.layout.pointer),
            _ => None,
        }
    }

    #[inline(always)]
    pub(super) fn abi_type(&mut self) -> Result<AbiType> {
        let origin = self.scan.origin();
        let word = self.scan.word();
        self.value_type(word).map_or_else(|| self.other_abi_type(word, origin), |ty| Ok(AbiType::Value(ty)))
    }

    fn other_abi_type(&mut self, word: &[u8], origin: Origin) -> Result<AbiType> {
        match *word {
            [sign @ (b's' | b'u'), width @ (b'b' | b'h' | b'w')] => {
                let bits = match width {
                    b'b' => 8,
                    b'h' => 16,
                    _ => 32,
                };
                Ok(AbiType::Narrow { bits, signed: sign == b's' })
            }
            [] if self.scan.peek() == b':' => Ok(AbiType::Aggregate(self.aggregate_name()?)),
            _ => {
                self.scan.rewind(origin);
                Err(self.scan.expected("a type such as `w`, `l`, `s`, `d` or `p`"))
            }
        }
    }

    /// The type of one more parameter or argument after `earlier`.
    #[inline]
    pub(super) fn passed_type(&mut self, earlier: &[AbiType]) -> Result<AbiType> {
        let origin = self.scan.origin();
        let special = if self.scan.eat_word(b"env") {
            AbiType::Env
        } else if self.scan.eat_word(b"sret") {
            AbiType::ResultAddress
        } else {
            return self.abi_type();
        };
        if earlier.contains(&special) {
            return Err(self.scan.fail(origin, "there can be only one `env` and one `sret`"));
        }
        Ok(special)
    }

    pub(super) fn aggregate_name(&mut self) -> Result<Aggregate> {
        let origin = self.scan.origin();
        let name = self.scan.name(b':', "a type's name")?.text;
        let found = self.aggregates.get(name).copied().filter(|found| found.index() < self.visible_aggregates);
        found.ok_or_else(|| self.scan.unknown(origin, ("undefined type", ":"), name, self.aggregates.keys()))
    }

    /// Reads an optional `align N`.
    pub(super) fn alignment(&mut self) -> Result<Option<u32>> {
        if !self.scan.eat_word(b"align") {
            return Ok(None);
        }
        self.scan.skip_lines();
        let origin = self.scan.origin();
        let align = self.scan.bounded("an alignment", MAX_ALIGN.into())?;
        if !align.is_power_of_two() {
            return Err(self.scan.fail(origin, "an alignment must be a power of two"));
        }
        self.scan.skip_lines();
        Ok(Some(align as u32))
    }
}
