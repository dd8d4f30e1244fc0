//! Parallel moves. Slots are written first, while every source is intact; then registers from registers, in
//! an order that reads each before it is overwritten; then registers from slots and constants.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::local::Local;
use crate::machine::{Class, Opcode, Reg, VReg};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Register(Reg),
    Slot(u32),
    Constant(VReg),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Register(Reg),
    Slot(u32),
}

#[derive(Clone, Copy)]
pub struct Move {
    pub to: Target,
    pub from: Source,
    pub class: Class,
}

impl Local<'_> {
    /// Where a value is while no register holds it.
    pub(super) fn resting_place(&mut self, vreg: VReg) -> Source {
        if self.values[vreg].is_constant { Source::Constant(vreg) } else { Source::Slot(self.slot(vreg)) }
    }

    fn source_units(&self, source: Source) -> u64 {
        if let Source::Register(reg) = source { self.machine.units(reg) } else { 0 }
    }

    /// Makes the moves as if at once. The units of `keep` hold values that no move may disturb.
    pub(super) fn parallel_move(&mut self, moves: &mut [Move], keep: u64) {
        // Temporary 0 is where a register waits while it is borrowed.
        let mut temporaries = 1;
        let sources = moves.iter().fold(0, |units, each| units | self.source_units(each.from));
        if moves.iter().any(|each| matches!(each.to, Target::Slot(_))) {
            self.write_slots(moves, keep | sources, &mut temporaries);
        }
        let between_registers = |each: &Move| match (each.to, each.from) {
            (Target::Register(to), Source::Register(from)) => Some((to, from)),
            _ => None,
        };
        let targets = moves.iter().fold(0, |units, each| {
            if let Target::Register(reg) = each.to { units | self.machine.units(reg) } else { units }
        });
        let mut waiting: SmallVec<[usize; 8]> =
            (0..moves.len()).filter(|&index| between_registers(&moves[index]).is_some()).collect();
        while let Some(&first) = waiting.first() {
            let unread = waiting.iter().fold(0, |units, &index| units | self.source_units(moves[index].from));
            let is_ready = |&index: &usize| {
                between_registers(&moves[index]).is_some_and(|(to, _)| self.machine.units(to) & unread == 0)
            };
            if let Some(at) = waiting.iter().position(is_ready) {
                let each = moves[waiting.remove(at)];
                self.make(each.class, each.from, each.to);
                continue;
            }
            // Only cycles are left, so one source that a move waits for steps aside.
            let Move { from: blocker, class, .. } = waiting
                .iter()
                .map(|&index| moves[index])
                .find(|each| self.source_units(each.from) & targets != 0)
                .unwrap_or(moves[first]);
            let (aside, target) = match self
                .first_outside(self.machine.class(class), keep | unread | targets | !self.open | self.graph.reserved)
            {
                Some(reg) => (Source::Register(reg), Target::Register(reg)),
                None => {
                    let slot = self.next_temporary(&mut temporaries);
                    (Source::Slot(slot), Target::Slot(slot))
                }
            };
            self.make(class, blocker, target);
            waiting.iter().for_each(|&index| {
                moves[index].from = if moves[index].from == blocker { aside } else { moves[index].from }
            });
            waiting.retain(|index| between_registers(&moves[*index]).is_some());
        }
        for each in moves
            .iter()
            .filter(|each| matches!(each.to, Target::Register(_)) && !matches!(each.from, Source::Register(_)))
        {
            self.make(each.class, each.from, each.to);
        }
    }

    fn next_temporary(&mut self, used: &mut usize) -> u32 {
        *used += 1;
        self.slots.temporary(*used - 1)
    }

    fn write_slots(&mut self, moves: &mut [Move], keep: u64, temporaries: &mut usize) {
        // A slot that is both written and read is first copied to a temporary, which its readers then use.
        if moves.iter().any(|each| matches!(each.from, Source::Slot(_))) {
            let written = moves
                .iter()
                .filter_map(|each| if let Target::Slot(slot) = each.to { Some((slot, None)) } else { None });
            let mut copies: FxHashMap<u32, Option<u32>> = written.collect();
            for each in moves.iter_mut() {
                if let Source::Slot(slot) = each.from
                    && let Some(copy) = copies.get_mut(&slot)
                {
                    each.from = Source::Slot(*copy.get_or_insert_with(|| {
                        let temporary = self.next_temporary(temporaries);
                        self.write_slot(each.class, Source::Slot(slot), temporary, keep);
                        temporary
                    }));
                }
            }
        }
        for each in moves {
            if let Target::Slot(slot) = each.to {
                self.write_slot(each.class, each.from, slot, keep);
            }
        }
    }

    fn write_slot(&mut self, class: Class, from: Source, slot: u32, keep: u64) {
        if let Source::Register(_) = from {
            return self.make(class, from, Target::Slot(slot));
        }
        let (info, reserved) = (self.machine.class(class), self.graph.reserved);
        let free = self.first_outside(info, keep | reserved | !self.open);
        let reg = free.or(self.first_outside(info, reserved)).unwrap_or(info.order[0]);
        let refuge = free.is_none().then(|| self.slots.temporary(0));
        refuge.into_iter().for_each(|refuge| self.code.access_slot(Opcode::Spill, class, reg, refuge));
        self.make(class, from, Target::Register(reg));
        self.make(class, Source::Register(reg), Target::Slot(slot));
        refuge.into_iter().for_each(|refuge| self.code.access_slot(Opcode::Reload, class, reg, refuge));
    }

    /// One move with a register at one end at least.
    fn make(&mut self, class: Class, from: Source, to: Target) {
        match (from, to) {
            (Source::Register(from), Target::Register(to)) => self.code.copy(class, to, from),
            (Source::Register(from), Target::Slot(slot)) => self.code.access_slot(Opcode::Spill, class, from, slot),
            (Source::Slot(slot), Target::Register(to)) => self.code.access_slot(Opcode::Reload, class, to, slot),
            (Source::Constant(vreg), Target::Register(to)) => self.emit_constant(vreg, to),
            _ => unreachable!("a move between slots goes through a register"),
        }
    }
}
