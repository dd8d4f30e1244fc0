//! The table that makes equal leaves one value. Open addressing, at most half full, with the keys in the function.

use index_vec::IndexVec;

use super::{Inst, Value, probe};

#[derive(Clone, Debug, Default)]
pub struct Leaves {
    entries: Vec<Value>,
    count: usize,
}

impl Leaves {
    /// The value of `leaf`, which is added to `insts` if it is new.
    #[inline]
    pub fn intern(&mut self, insts: &mut IndexVec<Value, Inst>, leaf: Inst) -> Value {
        if 2 * self.count >= self.entries.len() {
            self.reserve(insts, self.count + 4);
        }
        let place = self.find(insts, &leaf);
        if self.entries[place] == Value::NONE {
            self.entries[place] = insts.push(leaf);
            self.count += 1;
        }
        self.entries[place]
    }

    /// Where the leaf is, or else where it belongs.
    #[inline]
    fn find(&self, insts: &IndexVec<Value, Inst>, leaf: &Inst) -> usize {
        let kind = u64::from(leaf.words[0].raw()) << 16 | (leaf.op as u64) << 8 | leaf.ty as u64;
        let mut place = probe::first((leaf.number() >> 5) as u64 ^ kind.rotate_right(24), leaf.number() as u64 & 31);
        loop {
            place &= self.entries.len() - 1;
            match insts.get(self.entries[place]) {
                Some(known) if known.words != leaf.words || known.op != leaf.op || known.ty != leaf.ty => {
                    place += probe::STRIDE
                }
                _ => return place,
            }
        }
    }

    #[cold]
    pub fn reserve(&mut self, insts: &IndexVec<Value, Inst>, more: usize) {
        let size = (self.count + more).next_power_of_two().max(2 * self.entries.len()).max(16);
        for value in std::mem::replace(&mut self.entries, vec![Value::NONE; size]) {
            if let Some(leaf) = insts.get(value) {
                let place = self.find(insts, leaf);
                self.entries[place] = value;
            }
        }
    }
}
