//! The module's `target datalayout`: the alignment of each kind of type.

use super::cursor::{decimal, show};
use crate::ir::Layout;

/// Pairs of a width in bits and an alignment in bytes, by ascending width.
type Alignments = Vec<(u64, u32)>;

pub struct DataLayout {
    integers: Alignments,
    floats: Alignments,
    vectors: Alignments,
}

impl Default for DataLayout {
    /// For a module with no data layout: everything is aligned to its size.
    fn default() -> DataLayout {
        let integers = vec![(8, 1), (16, 2), (32, 4), (64, 8), (128, 16)];
        DataLayout { integers, floats: Vec::new(), vectors: Vec::new() }
    }
}

impl DataLayout {
    /// Fails with a message where the string is malformed or contradicts `machine`.
    pub fn parse(text: &[u8], machine: Layout) -> Result<DataLayout, String> {
        // What LLVM assumes of whatever the string leaves out.
        let mut layout = DataLayout { integers: vec![(8, 1), (16, 2), (32, 4), (64, 4)], ..DataLayout::default() };
        let (mut big_endian, mut pointer_bits) = (false, 64);
        for entry in text.split(|&byte| byte == b'-') {
            let Some((&letter, rest)) = entry.split_first() else { continue };
            let malformed = || format!("the data layout has a malformed entry `{}`", show(entry));
            let mut numbers = rest.split(|&byte| byte == b':').map(decimal);
            let (first, second) = (numbers.next().flatten(), numbers.next().flatten());
            let table = match letter {
                b'i' => &mut layout.integers,
                b'f' => &mut layout.floats,
                b'v' => &mut layout.vectors,
                b'e' | b'E' => {
                    big_endian = letter == b'E';
                    continue;
                }
                b'p' if first.unwrap_or(0) == 0 => {
                    pointer_bits = second.ok_or_else(malformed)?;
                    continue;
                }
                _ => continue,
            };
            let bits = first.ok_or_else(malformed)?;
            let align = second.filter(|align| align.is_power_of_two() && (8..1 << 16).contains(align));
            table.retain(|entry| entry.0 != bits);
            table.push((bits, align.ok_or_else(malformed)? as u32 / 8));
            table.sort_unstable();
            if table.len() > 64 {
                return Err("the data layout has too many entries".into());
            }
        }
        if pointer_bits != u64::from(machine.pointer.bits()) {
            let wanted = machine.pointer.bits();
            return Err(format!(
                "the data layout has {pointer_bits}-bit pointers, but the target has {wanted}-bit ones"
            ));
        }
        if big_endian != machine.big_endian {
            return Err("the data layout and the target differ in byte order".into());
        }
        Ok(layout)
    }

    /// That of the next listed width, or else of the widest.
    pub fn integer_align(&self, bits: u32) -> u32 {
        let wide_enough = self.integers.iter().find(|entry| entry.0 >= u64::from(bits));
        wide_enough.or(self.integers.last()).map_or(1, |entry| entry.1)
    }

    pub fn float_align(&self, bits: u32) -> u32 {
        listed_or_natural(&self.floats, bits)
    }

    pub fn vector_align(&self, bits: u32) -> u32 {
        listed_or_natural(&self.vectors, bits)
    }
}

fn listed_or_natural(table: &Alignments, bits: u32) -> u32 {
    let listed = table.iter().find(|entry| entry.0 == u64::from(bits));
    listed.map_or(bits.div_ceil(8).next_power_of_two(), |entry| entry.1)
}
