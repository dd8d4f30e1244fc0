//! Building data.

use super::Mistakes;
use crate::ir::{Data, DataItem, Globals, Linkage, Origin, Section};
use crate::{Error, Module};

/// A data definition in the making. Items follow each other with no padding.
#[derive(Debug)]
#[must_use = "the data is added by `finish`"]
pub struct DataBuilder<'a> {
    globals: &'a mut Globals,
    data: Data,
    thread_local: bool,
    mistakes: Mistakes,
}

impl Module {
    /// Starts a data definition: writable, private to the module, and aligned to 8 bytes.
    pub fn data(&mut self, name: &str) -> DataBuilder<'_> {
        let (globals, mut mistakes) = (&mut self.ir.globals, Mistakes::default());
        let (name, linkage, origin) = (mistakes.symbol(globals, name), Linkage::default(), Origin::default());
        let data = Data { name, linkage, align: 8, read_only: false, common: false, items: Vec::new(), origin };
        DataBuilder { globals, data, thread_local: false, mistakes }
    }
}

impl DataBuilder<'_> {
    /// Makes it visible to other modules.
    pub fn export(mut self) -> Self {
        self.data.linkage.export = true;
        self
    }

    /// Promises that nothing writes to it.
    pub fn read_only(mut self) -> Self {
        self.data.read_only = true;
        self
    }

    /// Gives each thread a copy of its own.
    pub fn thread_local(mut self) -> Self {
        self.thread_local = true;
        self
    }

    /// Aligns it to a power of two.
    pub fn align(mut self, bytes: u32) -> Self {
        self.data.align = bytes;
        self
    }

    /// Puts it in this section of the object file.
    pub fn section(mut self, name: &str) -> Self {
        self.mistakes.name(name);
        self.data.linkage.section = Some(Section { name: name.as_bytes().into(), flags: None });
        self
    }

    /// Appends bytes as they are.
    pub fn bytes(mut self, bytes: &[u8]) -> Self {
        match self.data.items.last_mut() {
            Some(DataItem::Bytes(last)) => last.extend_from_slice(bytes),
            _ => self.data.items.push(DataItem::Bytes(bytes.into())),
        }
        self
    }

    /// Appends the low `size` bytes of `value`, from 1 to 8, in the target's byte order.
    pub fn integer(mut self, size: usize, value: i64) -> Self {
        if !self.mistakes.require((1..=8).contains(&size), || format!("an integer cannot have {size} bytes")) {
            self
        } else if self.globals.layout.big_endian {
            self.bytes(&value.to_be_bytes()[8 - size..])
        } else {
            self.bytes(&value.to_le_bytes()[..size])
        }
    }

    /// Appends zero bytes.
    pub fn zeros(mut self, count: u64) -> Self {
        self.data.items.push(DataItem::Zeros(count));
        self
    }

    /// Appends the address of a function or data, plus an offset in bytes.
    pub fn address(mut self, name: &str, offset: i64) -> Self {
        let (symbol, pointer) = (self.mistakes.symbol(self.globals, name), self.globals.layout.pointer);
        let (offset, bytes) = (pointer.wrap(offset), pointer.bytes() as u8);
        self.data.items.push(DataItem::Address { symbol, offset, relative_to: None, bytes });
        self
    }

    /// Adds the data to the module, or reports the first mistake.
    pub fn finish(mut self) -> Result<(), Error> {
        self.mistakes.size_and_align(self.globals, self.data.size(), self.data.align);
        self.mistakes.define(self.globals, self.data.name, self.thread_local)?;
        self.globals.data.push(self.data);
        Ok(())
    }
}
