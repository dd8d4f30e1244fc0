//! Spill slots. Each spilled bundle gets a number, and at the end bundles whose lives lie apart share one.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::liveness::Range;
use crate::machine::{Code, Opcode, Operand};

/// The stretch of positions over which each slot is needed.
#[derive(Default)]
pub struct Slots {
    extents: Vec<Range>,
    /// For values on their way along an edge.
    temporaries: Vec<u32>,
}

impl Slots {
    pub fn add(&mut self, extent: Range) -> u32 {
        self.extents.push(extent);
        self.extents.len() as u32 - 1
    }

    pub fn set_extent(&mut self, slot: u32, extent: Range) {
        self.extents[slot as usize] = extent;
    }

    pub fn temporary(&mut self, index: usize) -> u32 {
        while self.temporaries.len() <= index {
            let slot = self.add(Range { from: 0, to: u32::MAX });
            self.temporaries.push(slot);
        }
        self.temporaries[index]
    }

    /// Renumbers the slots in `code`, and gives how many there are.
    pub fn share(self, code: &mut Code, may_share: bool) -> u32 {
        if !may_share || self.extents.len() < 2 {
            return self.extents.len() as u32;
        }
        let mut by_start: Vec<_> = (0..self.extents.len()).collect();
        by_start.sort_unstable_by_key(|&slot| (self.extents[slot].from, slot));
        let (mut shared, mut in_use) = (vec![0; by_start.len()], BinaryHeap::new());
        for slot in by_start {
            let Range { from, to } = self.extents[slot];
            let free = in_use.peek().is_some_and(|&Reverse((end, _))| end < from).then(|| in_use.pop()).flatten();
            shared[slot] = free.map_or(in_use.len() as i64, |Reverse((_, number))| number);
            in_use.push(Reverse((to, shared[slot])));
        }
        for inst in code.insts.iter().filter(|inst| matches!(inst.opcode, Opcode::Spill | Opcode::Reload)) {
            if let Operand::Number(slot) = &mut code.pool[inst.range()][1] {
                *slot = shared[*slot as usize];
            }
        }
        in_use.len() as u32
    }
}
