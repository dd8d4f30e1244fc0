//! The moves that take the state at the end of one block to the state at the start of the next.

use super::liveness::entry_of;
use super::local::{Held, Local};
use super::moves::{Move, Source, Target};
use crate::codegen::graph::{EdgeId, MEdge, Span};
use crate::machine::{Opcode, Reg, VReg};

/// The instructions of a new block on an edge.
pub struct Detour {
    pub edge: EdgeId,
    pub insts: Span,
    pub live_in: u64,
}

impl Local<'_> {
    pub(super) fn resolve_edges(&mut self) -> Vec<Detour> {
        let (mut detours, mut moves) = (Vec::new(), Vec::new());
        let states = std::mem::take(&mut self.states);
        for (block, data) in self.graph.blocks.iter_enumerated() {
            let exit = &states[self.exits[block].range()];
            exit.iter()
                .for_each(|held| (self.values[held.vreg].reg, self.values[held.vreg].stored) = (held.reg, held.stored));
            for id in data.edges.range().map(EdgeId::new) {
                let edge = &self.graph.edges[id];
                let keep = self.moves_on(edge, exit, &states[self.entries[edge.to].range()], &mut moves);
                if moves.is_empty() {
                    continue;
                }
                let units =
                    |each: &Move| if let Source::Register(reg) = each.from { self.machine.units(reg) } else { 0 };
                let (start, live_in) = (self.code.insts.len(), moves.iter().fold(keep, |all, each| all | units(each)));
                self.code.origin = self.input[data.insts.end as usize - 1].origin;
                self.parallel_move(&mut moves, keep);
                self.code.pseudo(Opcode::Jump, &[]);
                detours.push(Detour { edge: id, insts: Span::new(start, self.code.insts.len()), live_in });
                moves.clear();
            }
            exit.iter().for_each(|held| self.values[held.vreg].reg = Reg::NONE);
        }
        detours
    }

    fn source(&mut self, vreg: VReg) -> Source {
        match self.values[vreg].reg {
            Reg::NONE => self.resting_place(vreg),
            reg => Source::Register(reg),
        }
    }

    /// Lists the moves, and gives the units that already hold what they should.
    fn moves_on(&mut self, edge: &MEdge, exit: &[Held], entry: &[Held], moves: &mut Vec<Move>) -> u64 {
        let mut keep = 0;
        let mut into_register = |this: &mut Self, moves: &mut Vec<Move>, vreg: VReg, reg: Reg| match this.source(vreg) {
            from if from == Source::Register(reg) => keep |= this.machine.units(reg),
            from => moves.push(Move { to: Target::Register(reg), from, class: this.code.classes[vreg] }),
        };
        // The units of values that stay where they are, and need not be in their slots: by far the most.
        let (machine, mut unmoved, mut unstored) = (self.machine, 0, 0);
        for held in entry {
            if self.is_param_of(held.vreg, edge.to) {
                continue;
            } else if self.values[held.vreg].reg == held.reg {
                unmoved |= machine.units(held.reg);
                unstored |= if held.stored { 0 } else { machine.units(held.reg) };
            } else {
                into_register(self, moves, held.vreg, held.reg);
            }
        }
        let graph = self.graph;
        for (&param, &arg) in graph.list(graph.blocks[edge.to].params).iter().zip(graph.list(edge.args)) {
            let is_in_slot = self.values[arg].reg == Reg::NONE || self.values[arg].stored;
            match self.home_at(param, entry_of(graph, edge.to)) {
                _ if !self.values[param].is_used => {}
                Reg::NONE if self.values[param].leader == self.values[arg].leader && is_in_slot => {}
                Reg::NONE => moves.push(Move {
                    to: Target::Slot(self.slot(param)),
                    from: self.source(arg),
                    class: self.code.classes[arg],
                }),
                reg => into_register(self, moves, arg, reg),
            }
        }
        for &Held { vreg, reg, .. } in
            exit.iter().filter(|held| !held.stored && machine.units(held.reg) & unstored == 0)
        {
            let stays_unstored = || entry.iter().any(|other| other.vreg == vreg && !other.stored);
            if !self.values[vreg].is_constant && !stays_unstored() && self.is_live_into(vreg, edge.to) {
                moves.push(Move {
                    to: Target::Slot(self.slot(vreg)),
                    from: Source::Register(reg),
                    class: self.code.classes[vreg],
                });
            }
        }
        keep | unmoved
    }
}
