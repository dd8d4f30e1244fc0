//! Available loads: what memory is known to hold, from the loads and stores on every path so far.
//!
//! This is the available-expressions problem, solved in the one walk on short lists. A join keeps the locations that
//! all its predecessors know, with a new parameter where their values differ. A loop's header keeps those that
//! nothing in the loop may write. Lists are bounded and shared between blocks, so the work is linear.

use std::ops::Range;

use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;

use super::bits::Bits;
use super::{Exit, Numbering, UNSEEN, ValueState};
use crate::analysis::{Location, LoopWrites, Object, Pred};
use crate::ir::{Block, Function, Op, Type, Value};
use crate::opt::data::read_constant;
use crate::opt::pieces::{extract, loaded};

/// How many locations are remembered. The oldest is forgotten first.
const MOST_KNOWN: usize = 20;
/// How many predecessors a join may have for different values to be merged.
const MOST_MERGED: usize = 4;

/// The low bytes of `value` are at `location`.
#[derive(Clone, Copy, PartialEq)]
struct Known {
    location: Location,
    value: Value,
}

pub struct Memory {
    current: Vec<Known>,
    /// What is known at the end of each block, as a range of `lists`.
    after: IndexVec<Block, Range<u32>>,
    lists: Vec<Known>,
    inherited: Range<u32>,
    loop_writes: Option<LoopWrites>,
}

impl Memory {
    pub fn new(function: &Function) -> Memory {
        let after = index_vec![0..0; function.blocks.len()];
        Memory {
            current: Vec::with_capacity(MOST_KNOWN),
            after,
            lists: Vec::with_capacity(function.blocks.len()),
            inherited: 0..0,
            loop_writes: None,
        }
    }

    fn list(&self, range: &Range<u32>) -> &[Known] {
        &self.lists[range.start as usize..range.end as usize]
    }

    pub fn forget(&mut self) {
        self.current.clear();
    }

    pub fn leave(&mut self, block: Block) {
        if self.list(&self.inherited) != self.current {
            self.inherited = self.lists.len() as u32..(self.lists.len() + self.current.len()) as u32;
            self.lists.extend_from_slice(&self.current);
        }
        self.after[block] = self.inherited.clone();
    }

    fn remember(&mut self, location: Location, value: Value) {
        if self.current.len() == MOST_KNOWN {
            self.current.remove(0);
        }
        self.current.push(Known { location, value });
    }
}

impl Numbering<'_> {
    pub(super) fn enter_memory(&mut self, function: &mut Function, preds: &[Pred]) {
        let (earlier, later) = preds.split_at(preds.partition_point(|pred| self.exits[pred.block] != Exit::NotVisited));
        let is_loop = later.iter().all(|pred| self.dominators.dominates(self.block, pred.block));
        if self.scopes[self.block] == self.block || !is_loop {
            return;
        }
        let range = self.memory.after[earlier[0].block].clone();
        self.memory.current.extend_from_slice(&self.memory.lists[range.start as usize..range.end as usize]);
        self.memory.inherited = range;
        if preds.len() == 1 || self.memory.current.is_empty() {
            return;
        }
        let mut current = std::mem::take(&mut self.memory.current);
        if !later.is_empty() {
            let loops = self.graph.loops(function);
            let id = loops.innermost(self.block).expect("a block that dominates a predecessor heads a loop");
            let writes = self.memory.loop_writes.get_or_insert_with(|| LoopWrites::new(function, loops));
            let writes = writes.of(id, function, &self.aliases);
            current.retain(|known| !writes.iter().any(|write| self.aliases.clobbers(write, &known.location)));
        }
        if earlier.len() > 1 {
            current.retain_mut(|known| self.merge(function, known, earlier, later.is_empty()).is_some());
        }
        self.memory.current = current;
    }

    /// Makes `known`, which is from the first of `preds`, true of them all.
    fn merge(&mut self, function: &mut Function, known: &mut Known, preds: &[Pred], may_add: bool) -> Option<()> {
        let ty = function[known.value].ty;
        let mut values = SmallVec::<[Value; MOST_MERGED]>::new();
        for pred in preds {
            let list = self.memory.list(&self.memory.after[pred.block]);
            let same = |other: &&Known| other.location == known.location && function[other.value].ty == ty;
            values.push(list.iter().find(same)?.value);
        }
        if values.iter().all(|&value| value == known.value) {
            return Some(());
        }
        let all = self.graph.cfg.preds(self.block);
        (may_add && all.len() == preds.len() && all.len() <= MOST_MERGED).then_some(())?;
        known.value = function.add_param(self.block, ty, function[function[self.block].terminator].origin);
        let bits = values.iter().map(|&value| self.bits(function, value)).reduce(Bits::either)?;
        *self.state(known.value) = ValueState { bits, block: self.block, ..UNSEEN };
        for (pred, value) in preds.iter().zip(values) {
            function[pred.block].edges[pred.edge as usize].args.push(value);
        }
        Some(())
    }

    pub(super) fn visit_load(&mut self, function: &mut Function, value: Value) -> Value {
        let load = function[value];
        let location = self.aliases.accessed(function, value).expect("a load has a location");
        if let (Object::Symbol(symbol), Value::NONE) = (location.object, location.base)
            && let Some(bytes) = read_constant(function, self.context.globals, symbol, location.offset, location.bytes)
        {
            return loaded(function, self, bytes, &load);
        }
        let holds = |known: &Known| Some((*known, known.location.position_of(&location)?));
        if let Some((known, position)) = self.memory.current.iter().rev().find_map(holds) {
            // Moving bits between the two kinds of register in pieces is no better than a load.
            if known.location.bytes == location.bytes || (function[known.value].ty.is_int() && load.ty.is_int()) {
                let whole = known.location.bytes;
                let bytes = extract(function, self, (known.value, whole), position, location.bytes, load.origin);
                return loaded(function, self, bytes, &load);
            }
        }
        self.keep(value, self.bits_of(function, &load));
        self.memory.remember(location, value);
        value
    }

    /// Stores, calls, volatile loads, and whatever else has to stay.
    pub(super) fn visit_effect(&mut self, function: &mut Function, value: Value) {
        let inst = function[value];
        let mut stored = None;
        if inst.op.is_store() && !inst.is_volatile() {
            let location = self.aliases.accessed(function, value).expect("a store has a location");
            let known = Known { location, value: inst.arg(0) };
            if self.memory.current.contains(&known) {
                return;
            }
            stored = Some(known);
            self.trim_store(function, value, location.bytes);
        }
        self.keep(value, if inst.op.is_load() { self.bits_of(function, &inst) } else { Bits::UNKNOWN });
        if !self.memory.current.is_empty()
            && let Some(write) = self.aliases.written(function, value)
        {
            self.memory.current.retain(|known| !self.aliases.clobbers(&write, &known.location));
        }
        if let Some(Known { location, value }) = stored {
            self.memory.remember(location, value);
        }
    }

    /// Takes from a stored value the work that does not change the bytes stored.
    fn trim_store(&mut self, function: &mut Function, store: Value, bytes: u32) {
        let inst = function[function[store].arg(0)];
        let low = u64::MAX >> (64 - 8 * bytes);
        let needless = match inst.op {
            Op::Zext8 | Op::Sext8 => bytes == 1,
            Op::Zext16 | Op::Sext16 => bytes <= 2,
            Op::And => function.as_constant(inst.arg(1)).is_some_and(|mask| mask as u64 & low == low),
            Op::Bitcast => inst.ty.bytes() == bytes && inst.ty.bytes() <= function.layout.pointer.bytes(),
            _ => false,
        };
        if needless && (inst.ty == Type::I32 || inst.op == Op::Bitcast) {
            function[store].args_mut()[0] = inst.arg(0);
        }
    }
}
