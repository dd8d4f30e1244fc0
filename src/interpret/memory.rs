//! An address space of separate objects, each with its own bounds.
//!
//! A pointer is a plain integer. Each object has whole pages to itself and an empty page on either side, and a page
//! table leads from an address to its object. So an access is caught unless it strays all the way into another live
//! object. The addresses of a dead object wait in a queue before they are used again, which catches most uses of a
//! dangling pointer.

use std::collections::VecDeque;
use std::ops::Range;

use super::{Step, fault};
use crate::ir::{Globals, Layout, Symbol, Type};

/// The most bytes that may be live at once.
const CAPACITY: u64 = 1 << 30;
/// How many dead objects of one page wait. Fewer larger ones do.
const QUARANTINE: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Data(Symbol),
    Constant(Symbol),
    /// A function, or a name that nothing defines. It has no bytes.
    Code(Symbol),
    Stack,
    Heap,
    /// The variadic arguments of one call, in 8 bytes each.
    Arguments,
}

struct Object {
    base: u64,
    /// Empty once it is dead.
    bytes: Vec<u8>,
    kind: Kind,
    live: bool,
    /// It has `1 << class` pages.
    class: u8,
}

pub struct Memory<'m> {
    globals: &'m Globals,
    pub layout: Layout,
    filler: u8,
    first_address: u64,
    page_bits: u32,
    /// For each page, its object. The empty pages around an object count as its own, for the sake of messages.
    pages: Vec<u32>,
    objects: Vec<Object>,
    /// By class.
    dead: [VecDeque<u32>; 32],
    live_bytes: u64,
}

impl<'m> Memory<'m> {
    pub fn new(globals: &'m Globals, filler: u8) -> Memory<'m> {
        let layout = globals.layout;
        // Wide pointers get high bits, so that losing them shows.
        let (first_address, page_bits) = if layout.pointer == Type::I64 { (0x5a << 40, 16) } else { (1 << 28, 10) };
        let first_address = first_address + (u64::from(filler) << page_bits);
        let (pages, objects, dead) = Default::default();
        Memory { globals, layout, filler, first_address, page_bits, pages, objects, dead, live_bytes: 0 }
    }

    /// An unspecified value.
    pub fn unspecified(&self, ty: Type) -> i64 {
        ty.wrap(i64::from_ne_bytes([self.filler; 8]))
    }

    /// The sign and payload of a computed NaN are unspecified.
    #[cold]
    pub fn scramble_nan(&self, ty: Type, nan: i64) -> i64 {
        ty.wrap(nan | i64::from(self.filler) | i64::from(self.filler >> 1 & 1) << (ty.bits() - 1))
    }

    /// A pointer or size as a number.
    #[inline]
    pub fn unsigned(&self, bits: i64) -> u64 {
        self.layout.pointer.unsigned(bits)
    }

    /// The address of a new object, zeroed if it is data and otherwise unspecified. `None` if there is no room.
    pub fn try_allocate(&mut self, size: u64, align: u32, kind: Kind) -> Option<i64> {
        if size > CAPACITY - self.live_bytes {
            return None;
        }
        let class = ((size >> self.page_bits) + 1).next_power_of_two().ilog2() as usize;
        let queue = &mut self.dead[class];
        let reusable = queue.len() > QUARANTINE >> class && u64::from(align) <= 1 << self.page_bits;
        let index = if reusable { queue.pop_front()? } else { self.map_pages(class, align)? };
        let object = &mut self.objects[index as usize];
        match kind {
            Kind::Data(_) | Kind::Constant(_) => object.bytes = vec![0; size as usize],
            _ => object.bytes.resize(size as usize, self.filler),
        }
        (object.kind, object.live) = (kind, true);
        self.live_bytes += size;
        Some(self.layout.pointer.wrap(object.base as i64))
    }

    pub fn allocate(&mut self, size: u64, align: u32, kind: Kind) -> Step<i64> {
        match self.try_allocate(size, align, kind) {
            Some(address) => Ok(address),
            None => fault(format!("out of memory for an object of {size} bytes")),
        }
    }

    fn map_pages(&mut self, class: usize, align: u32) -> Option<u32> {
        let free = self.first_address + ((self.pages.len() as u64 + 1) << self.page_bits);
        let base = free.next_multiple_of(u64::from(align.max(1)));
        let end = base + (((1 << class) + 1) << self.page_bits);
        if end > self.unsigned(-1) {
            return None;
        }
        let index = self.objects.len() as u32;
        self.pages.resize(((end - self.first_address) >> self.page_bits) as usize, index);
        self.objects.push(Object { base, bytes: Vec::new(), kind: Kind::Heap, live: false, class: class as u8 });
        Some(index)
    }

    /// Ends the life of the live object at `address`.
    pub fn release(&mut self, address: i64) {
        let Some(index) = self.index(address) else { return };
        let object = &mut self.objects[index];
        self.live_bytes -= object.bytes.len() as u64;
        object.live = false;
        object.bytes.clear();
        object.bytes.shrink_to(256);
        self.dead[usize::from(object.class)].push_back(index as u32);
    }

    /// Makes the data at `address` read-only.
    pub fn freeze(&mut self, address: i64, name: Symbol) {
        if let Some(index) = self.index(address) {
            self.objects[index].kind = Kind::Constant(name);
        }
    }

    #[inline]
    fn index(&self, address: i64) -> Option<usize> {
        let page = self.unsigned(address).wrapping_sub(self.first_address) >> self.page_bits;
        self.pages.get(usize::try_from(page).ok()?).map(|&index| index as usize)
    }

    /// The kind of the object in or near which `address` lies, live or not.
    pub fn kind_near(&self, address: i64) -> Option<Kind> {
        self.index(address).map(|index| self.objects[index].kind)
    }

    /// The kind and size of the live object that starts at `address`.
    #[inline]
    pub fn object_at(&self, address: i64) -> Option<(Kind, u64)> {
        let object = &self.objects[self.index(address)?];
        (object.live && object.base == self.unsigned(address)).then_some((object.kind, object.bytes.len() as u64))
    }

    #[inline]
    fn locate(&self, address: i64, size: u64) -> Option<(usize, Range<usize>)> {
        let index = self.index(address)?;
        let object = &self.objects[index];
        let start = self.unsigned(address).wrapping_sub(object.base);
        let end = start.checked_add(size).filter(|&end| end <= object.bytes.len() as u64)?;
        Some((index, start as usize..end as usize))
    }

    #[inline]
    pub fn bytes(&self, address: i64, size: u64) -> Step<&[u8]> {
        match self.locate(address, size) {
            Some((index, range)) => Ok(&self.objects[index].bytes[range]),
            None if size == 0 => Ok(&[]),
            None => fault(self.describe("read", address, size)),
        }
    }

    #[inline]
    pub fn bytes_mut(&mut self, address: i64, size: u64) -> Step<&mut [u8]> {
        match self.locate(address, size) {
            _ if size == 0 => Ok(&mut []),
            Some((index, range)) => match self.objects[index].kind {
                Kind::Constant(name) => fault(format!("write to read-only {}", self.name(name))),
                _ => Ok(&mut self.objects[index].bytes[range]),
            },
            None => fault(self.describe("write", address, size)),
        }
    }

    pub fn write(&mut self, address: i64, bytes: &[u8]) -> Step<()> {
        self.bytes_mut(address, bytes.len() as u64)?.copy_from_slice(bytes);
        Ok(())
    }

    /// An integer of up to 8 bytes, zero-extended.
    #[inline]
    pub fn load(&self, address: i64, size: u32) -> Step<i64> {
        let little = match *self.bytes(address, size.into())? {
            [a] => a.into(),
            [a, b] => u16::from_le_bytes([a, b]).into(),
            [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
            [a, b, c, d, e, f, g, h] => u64::from_le_bytes([a, b, c, d, e, f, g, h]),
            _ => unreachable!("an access of {size} bytes"),
        };
        Ok(self.reorder(little, size) as i64)
    }

    #[inline]
    pub fn store(&mut self, address: i64, size: u32, bits: i64) -> Step<()> {
        let little = self.reorder(bits as u64, size).to_le_bytes();
        self.write(address, &little[..size as usize])
    }

    #[inline]
    fn reorder(&self, bits: u64, size: u32) -> u64 {
        if self.layout.big_endian { bits.swap_bytes() >> (64 - 8 * size) } else { bits }
    }

    pub fn load_pointer(&self, address: i64) -> Step<i64> {
        Ok(self.layout.pointer.wrap(self.load(address, self.layout.pointer.bytes())?))
    }

    pub fn store_pointer(&mut self, address: i64, pointer: i64) -> Step<()> {
        self.store(address, self.layout.pointer.bytes(), pointer)
    }

    /// Copies as `memmove` does.
    pub fn move_bytes(&mut self, from: i64, to: i64, size: u64) -> Step<()> {
        let bytes = smallvec::SmallVec::<[u8; 64]>::from_slice(self.bytes(from, size)?);
        self.write(to, &bytes)
    }

    /// Copies between ranges that are the same or do not overlap.
    pub fn copy(&mut self, from: i64, to: i64, size: u64) -> Step<()> {
        self.move_bytes(from, to, size)?;
        if from != to && self.unsigned(from).abs_diff(self.unsigned(to)) < size {
            return fault(format!("copy of {size} bytes between ranges that overlap"));
        }
        Ok(())
    }

    /// The bytes before the first zero, or the first `limit` of them.
    pub fn string_within(&self, address: i64, limit: u64) -> Step<&[u8]> {
        let rest = self.locate(address, 0).map_or(&[][..], |(index, range)| &self.objects[index].bytes[range.start..]);
        let rest = &rest[..limit.min(rest.len() as u64) as usize];
        match memchr::memchr(0, rest) {
            Some(length) => Ok(&rest[..length]),
            None if rest.len() as u64 == limit => Ok(rest),
            None => fault(self.describe("read", address, rest.len() as u64 + 1)),
        }
    }

    pub fn string(&self, address: i64) -> Step<&[u8]> {
        self.string_within(address, u64::MAX)
    }

    pub fn allocate_string(&mut self, text: &[u8]) -> Step<i64> {
        let address = self.allocate(text.len() as u64 + 1, 1, Kind::Heap)?;
        self.write(address, &[text, &[0]].concat())?;
        Ok(address)
    }

    pub fn name(&self, symbol: Symbol) -> String {
        format!("${}", String::from_utf8_lossy(&self.globals.symbols[symbol].name))
    }

    #[cold]
    fn describe(&self, verb: &str, address: i64, size: u64) -> String {
        let access = format!("{verb} of {size} byte{}", if size == 1 { "" } else { "s" });
        let number = self.unsigned(address);
        let Some(index) = self.index(address) else {
            return match number {
                0..4096 => format!("{access} through a null pointer"),
                _ => format!("{access} at {number:#x}, where there is no object"),
            };
        };
        let object = &self.objects[index];
        let what = match object.kind {
            Kind::Code(name) if self.globals.symbols[name].defined => {
                return format!("{access} in the function {}", self.name(name));
            }
            Kind::Code(name) => return format!("{access} in {}, which is not defined", self.name(name)),
            Kind::Arguments if object.live => return "no variadic argument is left".into(),
            Kind::Heap if !object.live => return format!("{access} in a heap block that was freed"),
            _ if !object.live => return format!("{access} in stack memory whose life has ended"),
            Kind::Data(name) | Kind::Constant(name) => self.name(name),
            Kind::Heap => "a heap block".into(),
            Kind::Stack | Kind::Arguments => "a stack slot".into(),
        };
        let offset = number.wrapping_sub(object.base) as i64;
        format!("out of bounds: {access} at offset {offset} of {what}, whose size is {}", object.bytes.len())
    }
}
