//! Live ranges. From each use, a walk goes back to the definition. It steps over whole loops, since a value
//! that is live anywhere in a loop which does not define it is live throughout. So the work follows the
//! size of the answer, and no block has a set of values. Where very many values cross very many blocks, the later
//! ones are given whole [`Stretches`] in place of an exact answer.

use index_vec::IndexVec;

use super::stretches::Stretches;
use crate::analysis::Groups;
use crate::codegen::graph::{EdgeId, Graph, Span};
use crate::ir::Block;
use crate::machine::{Class, Code, MInst, Marks, Reg, Role, VReg};

const CONSTANT_COST: f32 = 0.4;
/// The blocks that exact walks may visit, for each instruction.
const BUDGET_PER_INST: usize = 16;

/// Positions from `from` to `to`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Range {
    pub from: u32,
    pub to: u32,
}

#[derive(Clone, Copy, Default)]
pub struct Use {
    pub position: u32,
    /// What it gains from finding the value in a register.
    pub weight: f32,
}

#[derive(Clone, Copy)]
pub struct VRegInfo {
    /// Where its life starts.
    pub defined: u32,
    /// [`Block::NONE`] for a number that nothing defines.
    pub block: Block,
    pub is_param: bool,
    /// Its instruction may be repeated, so it never needs a slot.
    pub is_constant: bool,
    /// The smallest class that an operand asks of it.
    pub class: Class,
    /// A register that some instruction wants it in.
    pub hint: Reg,
    pub weight: f32,
    /// Of bringing it to a register, where a reload is 1.
    cost: f32,
    pub ranges: Span,
    pub uses: Span,
}

pub struct Liveness {
    pub info: IndexVec<VReg, VRegInfo>,
    /// For each value, ascending and not touching.
    pub ranges: Vec<Range>,
    /// For each value, ascending.
    pub uses: Vec<Use>,
    pub preds: Groups<EdgeId>,
    pub block_of_inst: Vec<Block>,
    /// Values with a register that an instruction wants them in, and how much.
    pub fixed: Vec<(VReg, Reg, f32)>,
    /// Values that one instruction reads and writes in one register, and how often.
    pub tied: Vec<(VReg, VReg, f32)>,
    /// Positions with the units that the instruction there takes for itself.
    pub taken: Vec<(u32, u64)>,
    found: Vec<(VReg, Use)>,
    /// For each block, the last value found live on entry, and on exit.
    stamps: IndexVec<Block, (VReg, VReg)>,
}

impl Default for Liveness {
    fn default() -> Liveness {
        let (info, ranges, uses, block_of_inst, fixed, tied, taken, found, stamps) = Default::default();
        Liveness {
            info,
            ranges,
            uses,
            preds: Groups::new(0, std::iter::empty()),
            block_of_inst,
            fixed,
            tied,
            taken,
            found,
            stamps,
        }
    }
}

#[inline]
pub fn entry_of(graph: &Graph, block: Block) -> u32 {
    2 * graph.blocks[block].insts.start
}

#[inline]
pub fn exit_of(graph: &Graph, block: Block) -> u32 {
    2 * graph.blocks[block].insts.end - 1
}

#[inline]
pub fn covers(ranges: &[Range], position: u32) -> bool {
    ranges.get(ranges.partition_point(|range| range.to < position)).is_some_and(|range| range.from <= position)
}

/// Appends a range that starts no earlier than the last one from `start` on, and joins the two if they touch.
#[inline]
pub fn append(ranges: &mut Vec<Range>, start: usize, new: Range) {
    match ranges[start..].last_mut() {
        Some(last) if new.from <= last.to + 1 => last.to = last.to.max(new.to),
        _ => ranges.push(new),
    }
}

impl Liveness {
    #[inline]
    pub fn ranges_of(&self, vreg: VReg) -> &[Range] {
        &self.ranges[self.info[vreg].ranges.range()]
    }

    #[inline]
    pub fn uses_of(&self, vreg: VReg) -> &[Use] {
        &self.uses[self.info[vreg].uses.range()]
    }

    #[inline]
    pub fn block_at(&self, position: u32) -> Block {
        self.block_of_inst[position as usize / 2]
    }

    /// Whether it lives in one block only.
    #[inline]
    pub fn is_local(&self, graph: &Graph, vreg: VReg) -> bool {
        let info = &self.info[vreg];
        !info.is_param && matches!(self.ranges_of(vreg), [only] if only.to < exit_of(graph, info.block))
    }

    pub fn compute(&mut self, graph: &Graph, code: &Code) {
        self.preds =
            Groups::new(graph.blocks.len(), graph.edges.iter_enumerated().map(|(id, edge)| (edge.to.index(), id)));
        self.info.clear();
        self.info.extend(code.classes.iter().map(|&class| VRegInfo {
            defined: 0,
            block: Block::NONE,
            is_param: false,
            is_constant: false,
            class,
            hint: Reg::NONE,
            weight: 0.0,
            cost: 1.0,
            ranges: Span::default(),
            uses: Span::default(),
        }));
        self.block_of_inst.clear();
        self.fixed.clear();
        self.tied.clear();
        self.taken.clear();
        self.found.clear();
        for (block, data) in graph.blocks.iter_enumerated() {
            self.block_of_inst.resize(data.insts.end as usize, block);
            for &param in graph.list(data.params) {
                self.info[param] =
                    VRegInfo { defined: entry_of(graph, block), block, is_param: true, ..self.info[param] };
            }
            data.insts
                .range()
                .for_each(|index| self.scan(code, &code.insts[index], 2 * index as u32, block, data.frequency));
            for &arg in graph.edges_of(block).iter().flat_map(|edge| graph.list(edge.args)) {
                self.add_use(arg, Use { position: exit_of(graph, block), weight: 0.0 });
            }
        }
        self.group_uses();
        self.ranges.clear();
        self.stamps.clear();
        self.stamps.resize(graph.blocks.len(), (VReg::NONE, VReg::NONE));
        let (mut work, mut pieces) = (Vec::new(), Vec::new());
        let (mut budget, mut stretches) = (BUDGET_PER_INST * code.insts.len(), None);
        for vreg in self.info.indices() {
            let (info, start) = (self.info[vreg], self.ranges.len());
            let last = self.uses_of(vreg).last().map_or(info.defined, |last| last.position);
            if info.block == Block::NONE {
                continue;
            } else if last <= exit_of(graph, info.block) {
                self.ranges.push(Range { from: info.defined, to: last });
            } else {
                let stretches = (budget == 0).then(|| &*stretches.get_or_insert_with(|| Stretches::new(graph)));
                self.walk(graph, vreg, stretches, &mut work, &mut pieces);
                budget = budget.saturating_sub(pieces.len());
                pieces.sort_unstable_by_key(|piece| piece.from);
                pieces.drain(..).for_each(|piece| append(&mut self.ranges, start, piece));
            }
            self.info[vreg].ranges = Span::new(start, self.ranges.len());
        }
    }

    #[inline]
    fn add_use(&mut self, vreg: VReg, found: Use) {
        self.found.push((vreg, found));
        self.info[vreg].uses.end += 1;
        self.info[vreg].weight += found.weight;
    }

    #[inline]
    fn scan(&mut self, code: &Code, inst: &MInst, gap: u32, block: Block, frequency: f32) {
        if !inst.is_plain(code.machine) {
            return self.scan_constrained(code, inst, gap, block, frequency);
        }
        for operand in code.registers(inst).filter(|operand| operand.vreg != VReg::NONE) {
            self.narrow(code, operand.vreg, operand.class);
            if operand.role == Role::Use {
                self.add_use(operand.vreg, Use { position: gap, weight: frequency * self.info[operand.vreg].cost });
            } else {
                self.define(code, inst, operand.vreg, gap + 2, block, frequency);
            }
        }
    }

    #[inline]
    fn narrow(&mut self, code: &Code, vreg: VReg, class: Class) {
        let known = &mut self.info[vreg].class;
        if class != *known && code.machine.class(class).order.len() < code.machine.class(*known).order.len() {
            *known = class;
        }
    }

    #[inline]
    fn define(&mut self, code: &Code, inst: &MInst, vreg: VReg, position: u32, block: Block, frequency: f32) {
        let info = &mut self.info[vreg];
        (info.defined, info.block, info.is_constant) = (position, block, inst.marks.has(Marks::CONSTANT));
        if !info.is_constant {
            info.weight += frequency;
        } else if code.machine.info(inst.opcode).is_none_or(|source| !source.touches_memory) {
            info.cost = CONSTANT_COST;
        }
    }

    fn scan_constrained(&mut self, code: &Code, inst: &MInst, gap: u32, block: Block, frequency: f32) {
        let machine = code.machine;
        let is_call = inst.marks.has(Marks::CALL);
        let mut taken = machine.info(inst.opcode).map_or(0, |info| info.clobbers);
        // An input that is read after something is written lives until the instruction itself.
        let (mut is_late, mut tied_input) = (taken != 0 && !is_call, VReg::NONE);
        for operand in code.registers(inst).filter(|operand| operand.vreg != VReg::NONE) {
            is_late |= matches!(operand.role, Role::EarlyOut | Role::Temp | Role::InOut);
            tied_input = tied_input.min(operand.source);
        }
        for operand in code.registers(inst).filter(|operand| operand.vreg != VReg::NONE) {
            let (input, output, is_fixed) = (operand.input(), operand.output(), operand.reg != Reg::NONE);
            for vreg in [input, output].into_iter().filter(|&vreg| vreg != VReg::NONE) {
                if is_fixed {
                    self.info[vreg].hint = operand.reg;
                    self.fixed.push((vreg, operand.reg, frequency));
                    taken |= machine.units(operand.reg);
                } else {
                    self.narrow(code, vreg, operand.class);
                }
            }
            if input != VReg::NONE {
                let (is_moved, info) = (is_fixed || operand.role == Role::InOut, &self.info[input]);
                let weight = if is_moved && info.is_constant { 0.0 } else { frequency * info.cost };
                self.add_use(
                    input,
                    Use { position: gap + u32::from(is_late && !is_moved && input != tied_input), weight },
                );
            }
            if output != VReg::NONE {
                let is_early = operand.role != Role::Out && !is_fixed && !inst.marks.has(Marks::CONSTANT);
                let position = if is_early || operand.role == Role::Temp { gap + 1 } else { gap + 2 };
                self.define(code, inst, output, position, block, frequency);
                if input != VReg::NONE && !is_fixed {
                    self.tied.push((output, input, frequency));
                }
            }
        }
        if is_call {
            taken |= !machine.convention.preserved_units;
        }
        if taken != 0 {
            self.taken.push((gap + 1, taken));
        }
    }

    /// A counting sort of the uses found, which keeps each value's in order.
    fn group_uses(&mut self) {
        let mut start = 0;
        for info in &mut self.info {
            let count = info.uses.end;
            info.uses = Span { start, end: start };
            start += count;
        }
        self.uses.clear();
        self.uses.resize(self.found.len(), Use::default());
        for &(vreg, found) in &self.found {
            let uses = &mut self.info[vreg].uses;
            // Two operands of one instruction may have come in either order.
            let earlier = if uses.len() > 0 { self.uses[uses.end as usize - 1].position } else { 0 };
            self.uses[uses.end as usize] = Use { position: found.position.max(earlier), ..found };
            uses.end += 1;
        }
    }

    /// Gives `pieces` the ranges of a value that leaves its block, in any order and perhaps overlapping.
    fn walk(
        &mut self,
        graph: &Graph,
        vreg: VReg,
        stretches: Option<&Stretches>,
        work: &mut Vec<(Block, u32)>,
        pieces: &mut Vec<Range>,
    ) {
        let VRegInfo { defined, block: home, uses, .. } = self.info[vreg];
        work.extend(
            self.uses[uses.range()]
                .iter()
                .map(|found| (self.block_of_inst[found.position as usize / 2], found.position)),
        );
        let mut last_loop = 0..0;
        while let Some((mut block, mut until)) = work.pop() {
            if last_loop.contains(&until) {
                continue;
            }
            if block == home {
                pieces.push(Range { from: defined, to: until });
                continue;
            }
            let mut enclosing = graph.blocks[block].innermost;
            while let Some(span) = enclosing.map(|id| &graph.loops[id]).filter(|span| !span.contains(home)) {
                (block, until, enclosing) = (span.header, exit_of(graph, span.end - 1), span.parent);
                last_loop = entry_of(graph, block)..until + 1;
                if self.stamps[block].0 == vreg {
                    break;
                }
            }
            let last = self.block_at(until);
            if stretches.is_some_and(|stretches| until == exit_of(graph, last) && stretches.is_closed(home, last)) {
                pieces.push(Range { from: defined, to: until });
                continue;
            }
            pieces.push(Range { from: entry_of(graph, block), to: until });
            if std::mem::replace(&mut self.stamps[block].0, vreg) == vreg {
                continue;
            }
            for &edge in self.preds.get(block.index()) {
                let from = graph.edges[edge].from;
                let is_covered = from >= block && exit_of(graph, from) <= until;
                if !is_covered && std::mem::replace(&mut self.stamps[from].1, vreg) != vreg {
                    work.push((from, exit_of(graph, from)));
                }
            }
        }
    }
}
