//! The names of one function's temporaries or labels.
//!
//! Reading spends much of its time here, so this is a table of its own: a short name is its own key, and
//! the table is as small as the function at hand, however large an earlier one was.

use std::hash::Hasher;

use crate::ir::probe;

/// A name without its sigil.
#[derive(Clone, Copy)]
pub struct Name<'a> {
    /// The bytes of a name of up to 8. For a longer one, a hash with [`HASHED`] set. The last byte is lowest.
    pub key: u64,
    pub text: &'a [u8],
}

/// No byte of a name has its top bit set.
const HASHED: u64 = 1 << 63;

impl<'a> Name<'a> {
    /// The first `length` bytes of `rest`, at least one.
    #[inline(always)]
    pub fn new(rest: &'a [u8], length: usize) -> Name<'a> {
        let text = &rest[..length];
        let key = match rest.first_chunk() {
            Some(&bytes) if length <= 8 => u64::from_be_bytes(bytes) >> (64 - 8 * length),
            _ if length <= 8 => text.iter().fold(0, |key, &byte| key << 8 | u64::from(byte)),
            _ => {
                let mut hasher = rustc_hash::FxHasher::default();
                hasher.write(&text[..length - 1]);
                hasher.finish() << 8 | u64::from(text[length - 1]) | HASHED
            }
        };
        Name { key, text }
    }
}

/// Numbers names from 0 in the order met. Open addressing, at most half full.
#[derive(Default)]
pub struct NameTable<'a> {
    /// Each is a name's number, or `u32::MAX`.
    entries: Vec<u32>,
    names: Vec<Name<'a>>,
}

impl<'a> NameTable<'a> {
    pub fn reset(&mut self, expected: usize) {
        self.names.clear();
        self.empty_entries(2 * expected);
    }

    fn empty_entries(&mut self, at_least: usize) {
        self.entries.clear();
        self.entries.resize(at_least.max(16).next_power_of_two(), u32::MAX);
    }

    /// The name's number, and whether it is new.
    #[inline(always)]
    pub fn intern(&mut self, name: Name<'a>) -> (u32, bool) {
        match self.find(name) {
            Ok(number) => (number, false),
            Err(place) => (self.add(name, place), true),
        }
    }

    /// `place` is what [`NameTable::find`] has just said.
    #[inline(always)]
    pub fn add(&mut self, name: Name<'a>, place: usize) -> u32 {
        let number = self.names.len() as u32;
        self.entries[place] = number;
        self.names.push(name);
        if 2 * self.names.len() > self.entries.len() {
            self.grow();
        }
        number
    }

    pub fn text(&self, number: usize) -> &'a [u8] {
        self.names[number].text
    }

    /// The name's number, or else the empty place where it belongs.
    #[inline(always)]
    pub fn find(&self, name: Name<'_>) -> Result<u32, usize> {
        let mut place = probe::first(name.key >> 8, name.key & 0xFF);
        loop {
            place &= self.entries.len() - 1;
            let number = self.entries[place];
            let Some(known) = self.names.get(number as usize) else { return Err(place) };
            if known.key == name.key && (name.key & HASHED == 0 || known.text == name.text) {
                return Ok(number);
            }
            place += probe::STRIDE;
        }
    }

    #[cold]
    fn grow(&mut self) {
        self.empty_entries(2 * self.entries.len());
        for (number, &name) in self.names.iter().enumerate() {
            if let Err(place) = self.find(name) {
                self.entries[place] = number as u32;
            }
        }
    }
}
