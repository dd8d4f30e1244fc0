//! The table of computations. It holds only values, and reads their operands from the function.
//!
//! A computation's *anchor* is its newest operand that is no constant. Most values are the anchor of one computation
//! at most, so the first is kept with the anchor, where the walk has just been. Only the others are hashed.

use index_vec::{IndexVec, index_vec};

use crate::ir::{Function, Inst, Op, Value, probe};

#[derive(Clone, Copy)]
struct Entry {
    hash: u32,
    value: Value,
}

const EMPTY: Entry = Entry { hash: 0, value: Value::NONE };

pub struct Table {
    first_by_anchor: IndexVec<Value, Value>,
    /// Open addressing, a power of two long, and at most half full.
    entries: Vec<Entry>,
    count: usize,
}

#[inline]
pub fn anchor(function: &Function, inst: &Inst) -> Value {
    let rank = |&operand: &Value| if function[operand].op == Op::Const { Value::new(0) } else { operand };
    inst.args().iter().map(rank).fold(Value::new(0), Value::max)
}

/// The same for an instruction and its mirror image.
#[inline]
fn hash(inst: &Inst) -> u32 {
    let kind = if inst.op.is_comparison() { 0 } else { inst.op as u64 };
    let scramble =
        |operand: &Value| (u64::from(operand.raw() >> 3) + 1).wrapping_mul(probe::GOLDEN_RATIO).rotate_left(23);
    let add = |(run, offset): (u64, u64), operand: &Value| {
        (run.wrapping_add(scramble(operand)), offset + u64::from(operand.raw() & 7))
    };
    let (run, offset) = inst.args().iter().fold((kind, 0), add);
    probe::first(run, offset) as u32
}

#[inline]
fn is_same(a: &Inst, b: &Inst) -> bool {
    a.key() == b.key()
        || matches!((a.args(), b.args()), (&[p, q], &[r, s]) if (p, q, a.ty) == (s, r, b.ty) && a.op.swapped() == Some(b.op))
}

impl Table {
    pub fn new(function: &Function) -> Table {
        let entries = vec![EMPTY; (function.size() / 2 + 8).next_power_of_two()];
        Table { first_by_anchor: index_vec![Value::NONE; function.insts.len() + 32], entries, count: 0 }
    }

    /// Where the first entry that `matches` is, or else where one belongs.
    #[inline]
    fn position(&self, hash: u32, mut matches: impl FnMut(Value) -> bool) -> usize {
        let mut at = hash as usize;
        loop {
            at &= self.entries.len() - 1;
            let entry = self.entries[at];
            if entry.value == Value::NONE || (entry.hash == hash && matches(entry.value)) {
                return at;
            }
            at += probe::STRIDE;
        }
    }

    #[inline]
    pub fn find(&self, function: &Function, inst: &Inst, anchor: Value) -> Option<Value> {
        let first = self.first_by_anchor.get(anchor).copied().filter(|&first| first != Value::NONE)?;
        if is_same(&function[first], inst) {
            return Some(first);
        }
        let at = self.position(hash(inst), |value| is_same(&function[value], inst));
        Some(self.entries[at].value).filter(|&value| value != Value::NONE)
    }

    /// Takes the place of any equal computation.
    #[inline]
    pub fn insert(&mut self, function: &Function, value: Value, anchor: Value) {
        if anchor.index() >= self.first_by_anchor.len() {
            self.first_by_anchor.resize(anchor.index() + 32, Value::NONE);
        }
        let first = &mut self.first_by_anchor[anchor];
        if *first == Value::NONE || is_same(&function[*first], &function[value]) {
            *first = value;
        } else {
            self.insert_hashed(function, value);
        }
    }

    fn insert_hashed(&mut self, function: &Function, value: Value) {
        let hash = hash(&function[value]);
        let at = self.position(hash, |other| is_same(&function[other], &function[value]));
        self.count += usize::from(std::mem::replace(&mut self.entries[at], Entry { hash, value }).value == Value::NONE);
        if 2 * self.count > self.entries.len() {
            self.grow();
        }
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![EMPTY; 2 * self.entries.len()];
        for entry in std::mem::replace(&mut self.entries, larger).into_iter().filter(|it| it.value != Value::NONE) {
            let at = self.position(entry.hash, |_| false);
            self.entries[at] = entry;
        }
    }
}
