//! Puts the arguments of an edge in the slots of its parameters.

use super::{Place, Walk};
use crate::codegen::graph::{EdgeId, Graph, MEdge, Span};
use crate::codegen::regalloc::edges::Detour;
use crate::codegen::regalloc::liveness::Range;
use crate::ir::Block;
use crate::machine::{Class, MInst, Opcode, Reg, VReg};

impl Walk<'_> {
    pub(super) fn give_parameters_slots(&mut self, graph: &Graph) {
        for (block, data) in graph.blocks.iter_enumerated() {
            for &param in graph.list(data.params).iter().filter(|&&param| self.lives.of[param].last_use > 0) {
                let (own, written) = (self.lives.extent(param), self.lives.arrivals[block].1);
                let extent = Range { from: own.from.min(written.from), to: own.to.max(written.to) };
                self.places[param].slot = self.slots.add(extent);
            }
        }
    }

    #[inline]
    pub(super) fn jump(&mut self, graph: &Graph, edge: &MEdge, jump: MInst) {
        if edge.args.len() > 0 {
            self.pass_arguments(graph, edge);
        }
        self.code.insts.push(jump);
    }

    /// For a block that ends with a branch, so that the moves need blocks of their own.
    #[inline]
    pub(super) fn add_detours(&mut self, graph: &Graph, block: Block, detours: &mut Vec<Detour>) {
        for edge in graph.blocks[block].edges.range().map(EdgeId::new).filter(|&id| graph.edges[id].args.len() > 0) {
            let start = self.code.insts.len();
            self.pass_arguments(graph, &graph.edges[edge]);
            self.code.pseudo(Opcode::Jump, &[]);
            detours.push(Detour { edge, insts: Span::new(start, self.code.insts.len()), live_in: 0 });
        }
    }

    /// The state does not change, though registers are overwritten: a block with parameters inherits none.
    fn pass_arguments(&mut self, graph: &Graph, edge: &MEdge) {
        let (lives, params) = (self.lives, graph.list(graph.blocks[edge.to].params));
        let pairs = params.iter().copied().zip(graph.list(edge.args).iter().copied());
        let moves = pairs.filter(|&(param, arg)| param != arg && lives.of[param].last_use > 0).enumerate();
        // Where one parameter feeds another, all go by way of temporaries.
        let is_staged = moves.clone().any(|(_, (param, arg))| lives.of[arg].defined == lives.of[param].defined);
        for from_registers in [true, false] {
            for (index, (param, arg)) in moves.clone() {
                let (Place { reg, slot }, class) = (self.places[arg], self.class(arg));
                if (reg != Reg::NONE) == from_registers {
                    let to = if is_staged { self.slots.temporary(index) } else { self.places[param].slot };
                    match reg {
                        Reg::NONE => self.copy_slot(class, slot, to),
                        reg => self.code.access_slot(Opcode::Spill, class, reg, to),
                    }
                }
            }
        }
        for (index, (param, _)) in moves.filter(|_| is_staged) {
            let from = self.slots.temporary(index);
            self.copy_slot(self.class(param), from, self.places[param].slot);
        }
    }

    fn class(&self, vreg: VReg) -> Class {
        self.code.classes[vreg]
    }

    fn copy_slot(&mut self, class: Class, from: u32, to: u32) {
        let mut order = self.machine.class(class).order.iter().copied();
        let reg = order.find(|&reg| self.machine.units(reg) & self.reserved == 0);
        let reg = reg.unwrap_or_else(|| crate::codegen::regalloc::too_few_registers(self.machine));
        self.written |= self.machine.units(reg);
        self.code.access_slot(Opcode::Reload, class, reg, from);
        self.code.access_slot(Opcode::Spill, class, reg, to);
    }
}
