//! The walk over the code, and what it knows: which value each register holds.
//!
//! A live value is in at most one register. If it is in none, it is in its bundle's slot or is a constant.
//! A block starts with its values in their homes; one with a single predecessor also keeps what that left
//! in other registers.

use index_vec::IndexVec;

use super::bank::Bank;
use super::bundles::Bundles;
use super::edges::Detour;
use super::homes::{BY_REGION, Homes};
use super::liveness::{Liveness, Range, VRegInfo, covers, entry_of, exit_of};
use super::occupancy::Occupancy;
use super::slots::Slots;
use crate::analysis::Groups;
use crate::codegen::graph::{Graph, Span};
use crate::ir::Block;
use crate::machine::{ClassInfo, Code, MInst, Machine, Opcode, Operand, Reg, VReg};

/// A value in a register.
#[derive(Clone, Copy)]
pub struct Held {
    pub vreg: VReg,
    pub reg: Reg,
    /// Its slot has it too.
    pub stored: bool,
}

/// All that the walk often asks about a value, in one place.
#[derive(Clone, Copy)]
pub struct Value {
    pub reg: Reg,
    pub stored: bool,
    /// It goes to its slot where it is defined, and so never again.
    pub stored_at_once: bool,
    pub is_constant: bool,
    pub is_used: bool,
    hint: Reg,
    /// What [`Homes::whole`] says of its bundle.
    home: Reg,
    pub leader: VReg,
    /// For a leader.
    slot: u32,
    next_use: Cursor,
    range_end: Cursor,
}

/// An index into one of the liveness lists, which only moves forward, and the position that is there.
#[derive(Clone, Copy)]
struct Cursor {
    index: u32,
    position: u32,
}

const NO_SLOT: u32 = u32::MAX;

pub struct Local<'a> {
    pub machine: &'static Machine,
    pub graph: &'a Graph,
    pub code: &'a mut Code,
    pub input: &'a [MInst],
    pub live: &'a Liveness,
    bundles: &'a Bundles,
    homes: &'a Homes,
    occupancy: &'a Occupancy,
    pub values: IndexVec<VReg, Value>,
    pub bank: Bank,
    /// Units that cost nothing more to use.
    pub open: u64,
    pub block: Block,
    /// The gap before the current instruction.
    pub position: u32,
    pub slots: Slots,
    /// The states in which blocks start and end.
    pub states: Vec<Held>,
    pub entries: IndexVec<Block, Span>,
    pub exits: IndexVec<Block, Span>,
}

impl<'a> Local<'a> {
    pub fn new(
        graph: &'a Graph,
        code: &'a mut Code,
        input: &'a [MInst],
        live: &'a Liveness,
        bundles: &'a Bundles,
        homes: &'a Homes,
        occupancy: &'a Occupancy,
    ) -> Local<'a> {
        let value = |(info, &leader): (&VRegInfo, &VReg)| {
            let (first_use, first_range) =
                (live.uses[info.uses.range()].first(), live.ranges[info.ranges.range()].first());
            Value {
                reg: Reg::NONE,
                stored: false,
                stored_at_once: false,
                is_constant: info.is_constant,
                is_used: first_use.is_some(),
                hint: info.hint,
                home: homes.whole(leader),
                leader,
                slot: NO_SLOT,
                next_use: Cursor {
                    index: info.uses.start,
                    position: first_use.map_or(u32::MAX, |first| first.position),
                },
                range_end: Cursor { index: info.ranges.start, position: first_range.map_or(0, |first| first.to) },
            }
        };
        Local {
            machine: code.machine,
            graph,
            code,
            input,
            live,
            bundles,
            homes,
            occupancy,
            values: live.info.iter().zip(&bundles.leader).map(value).collect(),
            bank: Bank::EMPTY,
            open: homes.open,
            block: Block::ENTRY,
            position: 0,
            slots: Slots::default(),
            states: Vec::with_capacity(8 * graph.blocks.len()),
            entries: IndexVec::with_capacity(graph.blocks.len()),
            exits: IndexVec::with_capacity(graph.blocks.len()),
        }
    }

    /// For each block its new instructions and the units live on entry; the code that edges need; the slots.
    pub fn run(&mut self) -> (Vec<(Span, u64)>, Vec<Detour>, Slots) {
        let at_home = self.homes_on_entry();
        let mut bodies = Vec::with_capacity(self.graph.blocks.len());
        for (block, data) in self.graph.blocks.iter_enumerated() {
            let start = self.code.insts.len();
            (self.block, self.position) = (block, entry_of(self.graph, block));
            self.code.origin = self.input[data.insts.start as usize].origin;
            let live_in = self.enter(at_home.get(block.index()));
            for index in data.insts.range() {
                self.position = 2 * index as u32;
                self.instruction(self.input[index], index + 1 == data.insts.end as usize);
            }
            let exit = self.snapshot();
            self.exits.push(exit);
            self.states[exit.range()].iter().for_each(|held| self.values[held.vreg].reg = Reg::NONE);
            self.bank.occupied = 0;
            bodies.push((Span::new(start, self.code.insts.len()), live_in));
        }
        let detours = self.resolve_edges();
        for (leader, value) in self.values.iter_enumerated().filter(|(_, value)| value.slot != NO_SLOT) {
            self.slots.set_extent(value.slot, self.extent(leader));
        }
        (bodies, detours, std::mem::take(&mut self.slots))
    }

    /// The values with a home at the start of each block. It also decides which are stored where they are defined.
    fn homes_on_entry(&mut self) -> Groups<(VReg, Reg)> {
        let (graph, live) = (self.graph, self.live);
        let mut found = Vec::with_capacity(4 * graph.blocks.len());
        for (vreg, info) in
            live.info.iter_enumerated().filter(|&(vreg, info)| info.ranges.len() > 0 && !live.is_local(graph, vreg))
        {
            let leader = self.bundles.leader[vreg];
            let mut departures = 0.0;
            let own = live.ranges_of(vreg);
            self.homes.for_each_within(leader, own, |range, reg| {
                for block in (live.block_at(range.from).index()..=live.block_at(range.to).index()).map(Block::new) {
                    found.extend((range.from <= entry_of(graph, block)).then_some((block.index(), (vreg, reg))));
                    if self.homes.is_split(leader) && range.to >= exit_of(graph, block) {
                        let departs = |entry| self.homes.at(leader, entry) == Reg::NONE && covers(own, entry);
                        let leaving = graph.edges_of(block).iter().filter(|edge| departs(entry_of(graph, edge.to)));
                        departures += leaving.map(|edge| edge.frequency).sum::<f32>();
                    }
                }
            });
            let leaves_at_once = self.homes.at(leader, info.defined) == Reg::NONE;
            self.values[vreg].stored_at_once =
                !info.is_constant && (leaves_at_once || departures >= 0.99 * graph.blocks[info.block].frequency);
        }
        Groups::new(graph.blocks.len(), found.iter().copied())
    }

    /// Sets up the state at the start of the current block, and gives the units in use.
    fn enter(&mut self, at_home: &[(VReg, Reg)]) -> u64 {
        let only_pred = match self.live.preds.get(self.block.index()) {
            &[edge] => Some(self.exits[self.graph.edges[edge].from]),
            _ => None,
        };
        for &(vreg, reg) in at_home {
            let stored =
                !self.is_param_of(vreg, self.block) && (only_pred.is_some() || self.values[vreg].stored_at_once);
            self.hold(vreg, reg, stored);
        }
        for index in only_pred.unwrap_or_default().range() {
            let Held { vreg, reg, stored } = self.states[index];
            if self.values[vreg].reg != Reg::NONE {
                self.values[vreg].stored = stored;
            } else if self.machine.units(reg) & self.bank.occupied == 0 && self.is_live_into(vreg, self.block) {
                self.hold(vreg, reg, stored);
            }
        }
        let (entry, live_in) = (self.snapshot(), self.bank.occupied);
        self.entries.push(entry);
        for &param in self.graph.list(self.graph.blocks[self.block].params) {
            if !self.values[param].is_used {
                self.release(param);
            } else if self.values[param].stored_at_once && self.values[param].reg != Reg::NONE {
                self.store(param);
            }
        }
        live_in
    }

    fn snapshot(&mut self) -> Span {
        let start = self.states.len();
        let mut units = self.bank.occupied;
        while let Some(vreg) = self.bank.occupant(units) {
            let Value { reg, stored, .. } = self.values[vreg];
            units &= !self.machine.units(reg);
            self.states.push(Held { vreg, reg, stored });
        }
        Span::new(start, self.states.len())
    }

    #[inline]
    pub fn is_param_of(&self, vreg: VReg, block: Block) -> bool {
        self.live.info[vreg].is_param && self.live.info[vreg].block == block
    }

    /// Whether the value that `vreg` has before `block` is still needed in it.
    #[inline]
    pub fn is_live_into(&self, vreg: VReg, block: Block) -> bool {
        !self.is_param_of(vreg, block) && covers(self.live.ranges_of(vreg), entry_of(self.graph, block))
    }

    /// The end of the value's current range.
    #[inline]
    pub fn live_until(&mut self, vreg: VReg) -> u32 {
        let cursor = &mut self.values[vreg].range_end;
        while cursor.position < self.position && cursor.index + 1 < self.live.info[vreg].ranges.end {
            *cursor = Cursor { index: cursor.index + 1, position: self.live.ranges[cursor.index as usize + 1].to };
        }
        cursor.position
    }

    /// Whether the value is needed after the current instruction.
    #[inline]
    pub fn survives(&mut self, vreg: VReg) -> bool {
        let until = self.live_until(vreg);
        until > self.position + 1 || until == exit_of(self.graph, self.block)
    }

    /// The position of the next use after the current instruction, in the order of the code.
    fn next_use(&mut self, vreg: VReg) -> u32 {
        let cursor = &mut self.values[vreg].next_use;
        while cursor.position <= self.position + 1 {
            let later = &self.live.uses[cursor.index as usize + 1..self.live.info[vreg].uses.end as usize];
            *cursor =
                Cursor { index: cursor.index + 1, position: later.first().map_or(u32::MAX, |next| next.position) };
        }
        cursor.position
    }

    #[inline]
    pub fn home(&self, vreg: VReg) -> Reg {
        match self.values[vreg].home {
            BY_REGION => self.home_at(vreg, self.position.max(self.live.info[vreg].defined)),
            whole => whole,
        }
    }

    #[inline]
    pub fn home_at(&self, vreg: VReg, position: u32) -> Reg {
        self.homes.at(self.values[vreg].leader, position)
    }

    #[inline]
    pub fn hold(&mut self, vreg: VReg, reg: Reg, stored: bool) {
        debug_assert!(self.values[vreg].reg == Reg::NONE);
        self.bank.hold(vreg, self.machine.units(reg));
        self.open |= self.machine.units(reg);
        (self.values[vreg].reg, self.values[vreg].stored) = (reg, stored);
    }

    #[inline]
    pub fn release(&mut self, vreg: VReg) {
        let reg = std::mem::replace(&mut self.values[vreg].reg, Reg::NONE);
        self.bank.occupied &= !self.machine.units(reg);
    }

    /// The slot of the value's bundle.
    #[inline]
    pub fn slot(&mut self, vreg: VReg) -> u32 {
        let leader = self.values[vreg].leader;
        if self.values[leader].slot == NO_SLOT {
            self.values[leader].slot = self.slots.add(Range { from: 0, to: u32::MAX });
        }
        self.values[leader].slot
    }

    /// Where a bundle needs its slot. A parameter is written on the edges, so it is needed from there.
    fn extent(&self, leader: VReg) -> Range {
        let (graph, live, ranges) = (self.graph, self.live, self.bundles.ranges(self.live, leader));
        let own = Range { from: ranges[0].from.saturating_sub(1), to: ranges[ranges.len() - 1].to + 1 };
        let params = self.bundles.members(leader).map(|member| &live.info[member]).filter(|info| info.is_param);
        let exits = params
            .flat_map(|info| live.preds.get(info.block.index()))
            .map(|&edge| exit_of(graph, graph.edges[edge].from));
        exits.fold(own, |extent, exit| Range { from: extent.from.min(exit), to: extent.to.max(exit) })
    }

    /// Makes sure that a value in a register could do without it.
    pub fn store(&mut self, vreg: VReg) {
        if !self.values[vreg].stored && !self.values[vreg].is_constant {
            let slot = self.slot(vreg);
            self.code.access_slot(Opcode::Spill, self.code.classes[vreg], self.values[vreg].reg, slot);
            self.values[vreg].stored = true;
        }
    }

    pub fn emit_constant(&mut self, vreg: VReg, to: Reg) {
        let mut inst = self.input[self.live.info[vreg].defined as usize / 2 - 1];
        inst.origin = self.code.origin;
        let start = self.code.pool.len();
        self.code.repeat(inst, &[]);
        for operand in &mut self.code.pool[start..] {
            if let Operand::Reg(operand) = operand
                && operand.vreg == vreg
            {
                operand.reg = to;
            }
        }
    }

    /// Puts a copy of the value in `to`, from wherever it is. The state does not change.
    pub fn fetch(&mut self, vreg: VReg, to: Reg) {
        match self.values[vreg].reg {
            from if from == to => {}
            Reg::NONE if self.values[vreg].is_constant => self.emit_constant(vreg, to),
            Reg::NONE => {
                let slot = self.slot(vreg);
                self.code.access_slot(Opcode::Reload, self.code.classes[vreg], to, slot);
            }
            from => self.code.copy(self.code.classes[vreg], to, from),
        }
    }

    /// Makes the free register `to` the one that holds the value.
    pub fn bring(&mut self, vreg: VReg, to: Reg) {
        self.fetch(vreg, to);
        let stored = self.values[vreg].stored || self.values[vreg].reg == Reg::NONE;
        self.release(vreg);
        self.hold(vreg, to, stored);
    }

    /// Frees the value's register: it moves to one outside `avoid` if that is likely to last, or else to its slot.
    pub fn displace(&mut self, vreg: VReg, avoid: u64) {
        let (home, until) = (self.home(vreg), self.next_use(vreg).min(self.live_until(vreg)));
        let class = self.machine.class(self.code.classes[vreg]);
        let taken = avoid | self.bank.occupied | self.graph.reserved;
        let is_cheap_to_drop =
            self.values[vreg].is_constant || self.values[vreg].stored && until >= exit_of(self.graph, self.block);
        let refuge = match home {
            Reg::NONE if is_cheap_to_drop => None,
            _ if home != Reg::NONE && self.machine.units(home) & taken == 0 => Some(home),
            _ => self.first_outside(class, taken | !self.open | self.busy_until(until, class)),
        };
        match refuge {
            Some(reg) => self.bring(vreg, reg),
            None => {
                self.store(vreg);
                self.release(vreg);
            }
        }
    }

    /// The units that the plan or some instruction takes from after this one up to `until`, within the block.
    #[inline]
    fn busy_until(&self, until: u32, class: &ClassInfo) -> u64 {
        let to = until.min(exit_of(self.graph, self.block));
        if to < self.position + 2 {
            0
        } else {
            self.occupancy.over_all(&[Range { from: self.position + 2, to }], class.units & !self.graph.reserved).busy
        }
    }

    #[inline]
    pub fn first_outside(&self, class: &ClassInfo, units: u64) -> Option<Reg> {
        class.order.iter().copied().find(|&reg| self.machine.units(reg) & units == 0)
    }

    /// A free register of `class` for the value, outside `avoid`. Making one free writes none of `needed`.
    #[inline]
    pub fn pick(&mut self, vreg: VReg, class: &ClassInfo, avoid: u64, needed: u64) -> Reg {
        let home = self.home(vreg);
        if class.contains(home) && self.machine.units(home) & (avoid | self.bank.occupied) == 0 {
            return home;
        }
        self.pick_another(vreg, class, home, avoid | self.graph.reserved, needed)
    }

    fn pick_another(&mut self, vreg: VReg, class: &ClassInfo, home: Reg, avoid: u64, needed: u64) -> Reg {
        if class.contains(home) && self.machine.units(home) & avoid == 0 {
            return self.vacate(home, avoid | needed);
        }
        let (taken, hint) = (avoid | self.bank.occupied, self.values[vreg].hint);
        let until = self.live_until(vreg);
        let busy = self.busy_until(until, class);
        if class.contains(hint) && self.machine.units(hint) & (taken | busy) == 0 {
            return hint;
        }
        let free = self.first_outside(class, taken | busy | !self.open).or_else(|| {
            let next = self.next_use(vreg);
            self.first_outside(class, taken | self.busy_until(next, class) | !self.open)
        });
        if let Some(reg) =
            free.or_else(|| self.first_outside(class, taken | !self.open)).or_else(|| self.first_outside(class, taken))
        {
            return reg;
        }
        let mut best = None;
        for &reg in class.order.iter().filter(|&&reg| self.machine.units(reg) & avoid == 0) {
            let Some(victim) = self.bank.occupant(self.machine.units(reg)) else { continue };
            let distance = u64::from(self.next_use(victim).min(exit_of(self.graph, self.block) + 64) - self.position);
            let is_cheap = self.values[victim].stored || self.values[victim].is_constant;
            let is_guest = self.home(victim) != reg;
            best = best.max(Some((distance << (u32::from(is_cheap) + u32::from(is_guest)), reg)));
        }
        let (_, reg) = best.unwrap_or_else(|| super::too_few_registers(self.machine));
        self.vacate(reg, avoid | needed)
    }

    pub fn vacate(&mut self, reg: Reg, avoid: u64) -> Reg {
        let units = self.machine.units(reg);
        while let Some(occupant) = self.bank.occupant(units) {
            self.displace(occupant, avoid | units);
        }
        reg
    }
}
