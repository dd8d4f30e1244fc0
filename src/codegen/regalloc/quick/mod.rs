//! Register assignment for `-O0`: one walk over the code, with no plan and no liveness.
//!
//! Registers are a cache. A block inherits it if its only edge comes from the block before it, and else starts with
//! none. So a value that is read beyond such a run of blocks goes to its slot where it is defined, and a parameter is
//! put in its slot on each edge. A value that is still needed is in its register or in its slot.

mod edges;
mod lives;
mod operands;

use index_vec::IndexVec;

use super::bank::Bank;
use super::edges::Detour;
use super::slots::Slots;
use crate::codegen::graph::{Graph, Span};
use crate::machine::{ClassInfo, Code, MInst, Machine, Opcode, Reg, VReg};
use lives::Lives;

const NO_SLOT: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Place {
    /// Out of date once the value's last use is past.
    reg: Reg,
    /// A value has a slot only once it is stored there, or is a parameter.
    slot: u32,
}

#[derive(Default)]
pub struct Scratch {
    lives: Lives,
    places: IndexVec<VReg, Place>,
}

struct Walk<'a> {
    machine: &'static Machine,
    code: &'a mut Code,
    lives: &'a Lives,
    places: &'a mut IndexVec<VReg, Place>,
    reserved: u64,
    bank: Bank,
    written: u64,
    /// Of the current instruction.
    position: u32,
    slots: Slots,
}

/// Writes the instructions of `input` to `code`, and points the blocks at them.
pub fn allocate(
    graph: &mut Graph,
    code: &mut Code,
    input: &mut Vec<MInst>,
    scratch: &mut Scratch,
) -> (Vec<Detour>, Slots) {
    let Scratch { lives, places } = scratch;
    lives.compute(graph, code);
    places.clear();
    places.resize(code.classes.len(), Place { reg: Reg::NONE, slot: NO_SLOT });
    code.take_insts(input);
    let (machine, reserved) = (code.machine, graph.reserved);
    let mut walk = Walk {
        machine,
        code,
        lives,
        places,
        reserved,
        bank: Bank::EMPTY,
        written: lives.written,
        position: 0,
        slots: Slots::default(),
    };
    walk.give_parameters_slots(graph);
    let (mut detours, mut bodies) = (Vec::new(), Vec::with_capacity(graph.blocks.len()));
    for block in graph.blocks.indices() {
        let (insts, start) = (graph.blocks[block].insts, walk.code.insts.len());
        if !lives.inherits(graph, block) {
            while let Some(vreg) = walk.bank.occupant(u64::MAX) {
                walk.release(vreg);
            }
        }
        for (&inst, index) in input[insts.range()].iter().zip(insts.start..) {
            (walk.position, walk.code.origin) = (2 * index + 1, inst.origin);
            match inst.opcode {
                Opcode::Jump => walk.jump(graph, &graph.edges_of(block)[0], inst),
                _ if inst.is_plain(machine) => walk.plain(inst),
                _ => walk.constrained(inst),
            }
        }
        bodies.push(Span::new(start, walk.code.insts.len()));
        if input[insts.end as usize - 1].opcode != Opcode::Jump {
            walk.add_detours(graph, block, &mut detours);
        }
    }
    graph.blocks.iter_mut().zip(bodies).for_each(|(block, insts)| block.insts = insts);
    graph.frame.written = Some(walk.written);
    (detours, walk.slots)
}

impl Walk<'_> {
    #[inline]
    fn hold(&mut self, vreg: VReg, reg: Reg) {
        self.bank.hold(vreg, self.machine.units(reg));
        self.places[vreg].reg = reg;
    }

    #[inline]
    fn release(&mut self, vreg: VReg) {
        self.bank.occupied &= !self.machine.units(std::mem::replace(&mut self.places[vreg].reg, Reg::NONE));
    }

    /// Notes that the current instruction has put a value in a free register.
    #[inline]
    fn define(&mut self, vreg: VReg, reg: Reg) {
        let life = &self.lives.of[vreg];
        if life.last_use > self.position {
            self.hold(vreg, reg);
            if life.is_global {
                self.store(vreg);
            }
        }
    }

    fn store(&mut self, vreg: VReg) {
        let slot = self.slots.add(self.lives.extent(vreg));
        self.places[vreg].slot = slot;
        self.code.access_slot(Opcode::Spill, self.code.classes[vreg], self.places[vreg].reg, slot);
    }

    /// Frees the units, and keeps in their slots the values that are still to be read.
    #[inline]
    fn vacate(&mut self, units: u64) {
        while let Some(vreg) = self.bank.occupant(units) {
            if self.places[vreg].slot == NO_SLOT && self.lives.of[vreg].last_use >= self.position {
                self.store(vreg);
            }
            self.release(vreg);
        }
    }

    /// Puts a copy of the value in `to`. The state does not change.
    fn fetch(&mut self, vreg: VReg, to: Reg) {
        match self.places[vreg] {
            Place { reg: Reg::NONE, slot } => self.code.access_slot(Opcode::Reload, self.code.classes[vreg], to, slot),
            Place { reg, .. } => self.code.copy(self.code.classes[vreg], to, reg),
        }
    }

    /// Frees a register of `class` outside `avoid`, for the value.
    #[inline]
    fn pick(&mut self, vreg: VReg, class: &ClassInfo, avoid: u64) -> Reg {
        let reg = self.choose(vreg, class, avoid);
        self.written |= self.machine.units(reg);
        reg
    }

    #[inline]
    fn choose(&mut self, vreg: VReg, class: &ClassInfo, avoid: u64) -> Reg {
        let (machine, avoid, hint) = (self.machine, avoid | self.reserved, self.lives.of[vreg].hint);
        let taken = avoid | self.bank.occupied | machine.convention.preserved_units;
        if class.contains(hint) && machine.units(hint) & taken == 0 {
            return hint;
        }
        let free = class.order.iter().copied().find(|&reg| machine.units(reg) & taken == 0);
        free.unwrap_or_else(|| self.pick_by_evicting(class, avoid))
    }

    /// Dropping a stored value is cheapest. Then comes a register that the prologue has to save.
    #[inline(never)]
    fn pick_by_evicting(&mut self, class: &ClassInfo, avoid: u64) -> Reg {
        let cost = |&reg: &Reg| match self.bank.occupant(self.machine.units(reg)) {
            Some(vreg) if self.places[vreg].slot != NO_SLOT => (0, !self.lives.of[vreg].last_use),
            None => (1, 0),
            Some(vreg) => (2, !self.lives.of[vreg].last_use),
        };
        let allowed = class.order.iter().copied().filter(|&reg| self.machine.units(reg) & avoid == 0);
        let reg = allowed.min_by_key(cost).unwrap_or_else(|| super::too_few_registers(self.machine));
        self.vacate(self.machine.units(reg));
        reg
    }
}
