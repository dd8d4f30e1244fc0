//! `data` definitions.

use super::scanner::Result;
use super::{Properties, Reader};
use crate::ir::{Data, DataItem, Type};

impl Reader<'_, '_> {
    pub(super) fn data(&mut self, properties: Properties) -> Result<()> {
        self.scan.skip_lines();
        let origin = self.scan.origin();
        let name = self.define(&properties)?;
        self.expect_spaced(b'=')?;
        let align = self.alignment()?.unwrap_or(8);
        self.expect_spaced(b'{')?;
        let mut items = Vec::new();
        self.braced_list(|reader| reader.data_items(&mut items))?;

        let Properties { mut linkage, common, read_only, .. } = properties;
        if common && !items.iter().all(|item| matches!(item, DataItem::Zeros(_))) {
            self.scan.fail(origin, "`common` data can hold only `z` items");
        }
        linkage.export |= common;
        let (data, limit) = (Data { name, linkage, align, read_only, common, items, origin }, self.max_size());
        if data.size() > limit {
            self.scan.fail(origin, format!("this data is larger than the limit of {limit} bytes"));
        }
        self.globals.data.push(data);
        Ok(())
    }

    /// A type letter and the values that follow it.
    fn data_items(&mut self, items: &mut Vec<DataItem>) -> Result<()> {
        let width = match self.scan.peek_word() {
            b"z" => Some(0),
            b"b" => Some(1),
            b"h" => Some(2),
            word => self.value_type(word).map(Type::bytes),
        };
        let width = width.ok_or_else(|| self.scan.expected("`b`, `h`, `w`, `l`, `s`, `d`, `p` or `z`"))? as usize;
        self.scan.word();
        self.scan.skip_lines();
        loop {
            let origin = self.scan.origin();
            match self.scan.peek() {
                _ if width == 0 => items.push(DataItem::Zeros(self.scan.bounded("a count of zeros", self.max_size())?)),
                b'"' if width == 1 => append_bytes(items, |bytes| self.scan.string(bytes))?,
                b'"' => return Err(self.scan.fail(origin, "a string must have the type `b`")),
                b'$' if width >= 4 => self.data_address(width as u8, items)?,
                b'$' => return Err(self.scan.fail(origin, "an address does not fit in `b` or `h`")),
                _ if self.scan.at_number() => {
                    let bits = self.scan.number()?;
                    append_bytes(items, |bytes| match self.globals.layout.big_endian {
                        true => bytes.extend_from_slice(&bits.to_be_bytes()[8 - width..]),
                        false => bytes.extend_from_slice(&bits.to_le_bytes()[..width]),
                    });
                }
                _ => return Err(self.scan.expected("a number, a string or a symbol")),
            }
            self.scan.skip_lines();
            if !self.scan.at_number() && !matches!(self.scan.peek(), b'"' | b'$') {
                return Ok(());
            }
        }
    }

    fn data_address(&mut self, width: u8, items: &mut Vec<DataItem>) -> Result<()> {
        let symbol = self.symbol()?;
        // In `l $a -8`, the number is an item of its own.
        let offset = if self.scan.peek() == b'+' { self.offset()? } else { 0 };
        let relative_to = (!self.scan.at_integer() && self.scan.eat(b'-')).then(|| self.symbol()).transpose()?;
        let layout = self.globals.layout;
        let bytes = width.min(layout.pointer.bytes() as u8);
        items.push(DataItem::Address { symbol, offset: layout.pointer.wrap(offset), relative_to, bytes });
        if bytes < width {
            items.insert(items.len() - usize::from(layout.big_endian), DataItem::Zeros((width - bytes).into()));
        }
        Ok(())
    }
}

fn append_bytes<T>(items: &mut Vec<DataItem>, write: impl FnOnce(&mut Vec<u8>) -> T) -> T {
    if let Some(DataItem::Bytes(bytes)) = items.last_mut() {
        return write(bytes);
    }
    let mut bytes = Vec::new();
    let outcome = write(&mut bytes);
    items.push(DataItem::Bytes(bytes));
    outcome
}
