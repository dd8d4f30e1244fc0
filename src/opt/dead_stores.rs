//! Removes stores to slots that are not live, and stores that the same block overwrites before anything may read them.
//!
//! Liveness of slots is a backward gen/kill problem on one word for each block. Slots beyond the word's bits share its
//! last one, which nothing kills.

use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;

use super::Context;
use crate::analysis::{Aliases, Cfg, Location, Object};
use crate::ir::{AbiType, Block, Function, Op, Properties, Slot, Value};

const SHARED_BIT: u64 = 1 << 63;
/// How many later stores are remembered.
const MOST_LATER: usize = 8;

struct Slots<'a> {
    aliases: Aliases<'a>,
    bits: IndexVec<Slot, u64>,
    escaped: u64,
}

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let graph = context.graph(function);
    let aliases = Aliases::new(function, graph.cfg.rpo(), context.globals);
    let mut unused = (0..63).map(|bit| 1 << bit);
    let bit = |size| if size == 0 { None } else { unused.next() }.unwrap_or(SHARED_BIT);
    let bits: IndexVec<Slot, u64> = function.slots.iter().map(|slot| slot.size).map(bit).collect();
    let escaped = bits.iter_enumerated().filter(|&(slot, _)| aliases.escapes(slot)).fold(0, |all, (_, bit)| all | bit);
    let slots = Slots { aliases, bits, escaped };

    // After `longjmp`, control goes on from a point that the graph has no edge to.
    let comes_back =
        || function.blocks.iter().flat_map(|it| &it.insts).any(|&it| context.globals.returns_twice(function, it));
    let live_out = (function.has_slots() && !comes_back()).then(|| slots.live_out(function, &graph.cfg));

    let mut changed = false;
    for block in function.blocks.indices() {
        let mut live = live_out.as_ref().map_or(u64::MAX, |live_out| live_out[block]);
        let mut later = SmallVec::<[Location; MOST_LATER]>::new();
        let mut insts = std::mem::take(&mut function[block].insts);
        for place in insts.iter_mut().rev() {
            let (value, inst) = (*place, &function[*place]);
            if !inst.op.has(const { Properties::of(&[Properties::READS, Properties::WRITES]) }) {
                continue;
            }
            match slots.aliases.accessed(function, value).filter(|_| !inst.is_volatile()) {
                Some(stored) if inst.op.is_store() => {
                    let is_unread = matches!(stored.object, Object::Slot(slot) if live & slots.bits[slot] == 0);
                    if is_unread || later.iter().any(|later| later.position_of(&stored).is_some()) {
                        (*place, changed) = (Value::NONE, true);
                    } else if later.len() < MOST_LATER {
                        later.push(stored);
                    }
                }
                Some(loaded) => later.retain(|later| !slots.aliases.may_overlap(later, &loaded)),
                None => later.clear(),
            }
            if live_out.is_some() {
                let (read, kept) = slots.effect(function, value);
                live = live & kept | read;
            }
        }
        insts.retain(|&value| value != Value::NONE);
        function[block].insts = insts;
    }
    changed
}

impl Slots<'_> {
    fn read_through(&self, function: &Function, address: Value) -> u64 {
        match self.aliases.location(function, address, 1).object {
            Object::Slot(slot) => self.bits[slot],
            Object::Symbol(_) => 0,
            Object::Unknown => self.escaped,
        }
    }

    /// The slots that an instruction reads, and those that it does not overwrite.
    #[inline]
    fn effect(&self, function: &Function, value: Value) -> (u64, u64) {
        let inst = &function[value];
        match inst.op {
            op if op.is_load() || op == Op::Blit => (self.read_through(function, inst.arg(0)), u64::MAX),
            op if op.is_store() => match self.aliases.accessed(function, value) {
                Some(Location { object: Object::Slot(slot), base: Value::NONE, offset: 0, bytes })
                    if u64::from(bytes) >= function.slots[slot].size =>
                {
                    (0, !self.bits[slot] | SHARED_BIT)
                }
                _ => (0, u64::MAX),
            },
            op => (if op.has(Properties::READS) { self.escaped } else { 0 }, u64::MAX),
        }
    }

    fn live_out(&self, function: &Function, cfg: &Cfg) -> IndexVec<Block, u64> {
        let returned = if matches!(function.signature.result, AbiType::Aggregate(_)) { self.escaped } else { 0 };
        let mut live_out: IndexVec<Block, u64> = index_vec![0; function.blocks.len()];
        // What is live at a block's start when nothing, and when everything, is live at its end.
        let mut transfers: IndexVec<Block, (u64, u64)> = IndexVec::with_capacity(live_out.len());
        for (block, data) in function.blocks.iter_enumerated() {
            let before = |(none, all), &value| {
                let (read, kept) = self.effect(function, value);
                (none & kept | read, all & kept | read)
            };
            transfers.push(data.insts.iter().rfold((0, u64::MAX), before));
            live_out[block] = match function[data.terminator].op {
                Op::Return => returned,
                // A signal's handler or another thread may still look.
                Op::Trap => self.escaped,
                _ => 0,
            };
        }
        let mut pending = cfg.rpo().to_vec();
        while let Some(block) = pending.pop() {
            let live_in = transfers[block].0 | (live_out[block] & transfers[block].1);
            for pred in cfg.preds(block) {
                if live_in & !live_out[pred.block] != 0 {
                    live_out[pred.block] |= live_in;
                    pending.push(pred.block);
                }
            }
        }
        live_out
    }
}
