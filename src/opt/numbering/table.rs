//! The hash table of computations. It holds only values, and reads their keys from the function.

use crate::ir::{Function, Inst, Properties, Value};

pub struct Table {
    /// Open addressing, a power of two long, and at most half full.
    entries: Vec<Value>,
    count: usize,
}

/// The same for an instruction and its mirror image.
#[inline]
fn key(inst: &Inst) -> u128 {
    match *inst.args() {
        [left, right] if left > right && (inst.op.has(Properties::COMMUTATIVE) || inst.op.is_comparison()) => {
            Inst::new(inst.op.swapped().unwrap_or(inst.op), inst.ty, &[right, left], inst.origin).key()
        }
        _ => inst.key(),
    }
}

impl Table {
    pub fn new(expected: usize) -> Table {
        Table { entries: vec![Value::NONE; (expected + 8).next_power_of_two()], count: 0 }
    }

    /// Where the key is, or else where it belongs.
    #[inline]
    fn position(&self, function: &Function, inst: &Inst) -> usize {
        const MIX: u64 = 0x9e37_79b9_7f4a_7c15;
        let wanted = key(inst);
        let hash = ((wanted as u64).wrapping_mul(MIX).rotate_left(32) ^ (wanted >> 64) as u64).wrapping_mul(MIX);
        let mut at = (hash >> (64 - self.entries.len().ilog2())) as usize;
        while self.entries[at] != Value::NONE && key(&function[self.entries[at]]) != wanted {
            at = (at + 1) & (self.entries.len() - 1);
        }
        at
    }

    #[inline]
    pub fn find(&self, function: &Function, inst: &Inst) -> Option<Value> {
        Some(self.entries[self.position(function, inst)]).filter(|&value| value != Value::NONE)
    }

    /// Takes the place of any equal computation.
    #[inline]
    pub fn insert(&mut self, function: &Function, value: Value) {
        let at = self.position(function, &function[value]);
        self.count += usize::from(std::mem::replace(&mut self.entries[at], value) == Value::NONE);
        if 2 * self.count > self.entries.len() {
            self.grow(function);
        }
    }

    #[cold]
    fn grow(&mut self, function: &Function) {
        let larger = vec![Value::NONE; 2 * self.entries.len()];
        for value in std::mem::replace(&mut self.entries, larger).into_iter().filter(|&value| value != Value::NONE) {
            let at = self.position(function, &function[value]);
            self.entries[at] = value;
        }
    }
}
