//! Splitting a bundle's life at block boundaries, so that every move between its homes lies on an edge.
//!
//! For one candidate register, the region starts as all the blocks in which that register is free. A block then
//! leaves it if its uses and its edges to the inside weigh no more than its edges to the outside, and a
//! connected part goes as a whole if the moves around it cost more than it gains.

use index_vec::{IndexVec, index_vec};

use super::homes::{Claim, Planner};
use super::liveness::{Range, Use, append, entry_of, exit_of};

use crate::analysis::Groups;
use crate::codegen::graph::Graph;
use crate::ir::Block;
use crate::machine::{Code, Marks, Opcode, Reg};

/// Moving between a register and the stack on an edge. It is over one access, since the edge may need a jump too.
const CROSSING_COST: f32 = 1.6;
/// A bundle is split among at most this many registers.
const MAX_ROUNDS: usize = 2;
/// What a bundle has to be worth, for each block that it spans, to be split.
const MIN_SPLIT_WEIGHT: f32 = 0.025;
/// Blocks that splitting may visit for each instruction, which keeps it linear. More gains nothing.
const BUDGET_PER_INST: usize = 1;

/// The part of a bundle in one block.
struct Part {
    block: Block,
    busy: u64,
    gain: f32,
    at_entry: bool,
    at_exit: bool,
}

struct Region {
    reg: Reg,
    inside: Vec<bool>,
    /// What it saves against living on the stack.
    profit: f32,
}

pub struct Regions {
    /// Blocks at the start of the function that lead to a return with no call. Empty if there are none.
    frameless: IndexVec<Block, bool>,
    /// The position of each call, with how often it and those before it run.
    calls: Vec<(u32, f64)>,
    part_of: IndexVec<Block, u32>,
    budget: usize,
}

impl Regions {
    pub fn new(planner: &mut Planner<'_>, code: &Code) -> Regions {
        let (graph, frameless) = (planner.graph, frameless_blocks(planner.graph, code));
        if !frameless.is_empty() {
            let into_frame = graph.edges.iter().filter(|edge| frameless[edge.from] && !frameless[edge.to]);
            planner.set_prologue_frequency(into_frame.map(|edge| edge.frequency).sum());
        }
        let budget = BUDGET_PER_INST * code.insts.len();
        let taken = planner.live.taken.iter().filter(|taken| code.insts[taken.0 as usize / 2].marks.has(Marks::CALL));
        let running_total = |total: &mut f64, &(position, _): &(u32, u64)| {
            *total += f64::from(graph.blocks[planner.live.block_at(position)].frequency);
            Some((position, *total))
        };
        let calls = taken.scan(0.0, running_total).collect();
        Regions { frameless, calls, part_of: index_vec![u32::MAX; graph.blocks.len()], budget }
    }

    pub fn place(&mut self, planner: &mut Planner<'_>, claim: Claim) {
        let whole = planner.bundles.ranges(planner.live, claim.leader);
        let (first, last) = (planner.live.block_at(whole[0].from), planner.live.block_at(whole[whole.len() - 1].to));
        let usable = claim.class.units & !planner.graph.reserved;
        if first == last {
            let choice = planner.choose(claim, planner.occupancy.over_all(whole, usable));
            // Across a rare call, a store and a load are cheaper than saving a register on every entry.
            let worth = |&reg: &Reg| planner.is_open(reg) || claim.weight >= planner.save_cost;
            return choice.filter(worth).into_iter().for_each(|reg| planner.assign_whole(claim.leader, reg));
        }
        let mut uses = None;
        let mut taken = planner.occupancy.over_all(whole, usable);
        let mut choice = planner.choose(claim, taken);
        let is_preserved = |reg: Reg| planner.machine.units(reg) & planner.machine.convention.preserved_units != 0;
        let needs_frame = self.frameless.get(first) == Some(&true) && choice.is_none_or(is_preserved);
        let is_worth_saving = || self.calls_within(whole).min(claim.weight) >= planner.save_cost;
        if let Some(reg) = choice.filter(|&reg| !needs_frame && (planner.is_open(reg) || is_worth_saving())) {
            return planner.assign_whole(claim.leader, reg);
        }

        let mut ranges = whole.to_vec();
        if needs_frame && self.spend(planner, &ranges) {
            let front;
            (front, ranges) = partition(planner, &ranges, |block| self.frameless[block]);
            let mut taken_in_front = planner.occupancy.over_all(&front, usable);
            taken_in_front.busy |= planner.machine.convention.preserved_units;
            planner
                .choose(claim, taken_in_front)
                .into_iter()
                .for_each(|reg| planner.assign_region(claim.leader, &front, reg));
            taken = planner.occupancy.over_all(&ranges, usable);
            choice = planner.choose(claim, taken);
        }
        for _ in 0..MAX_ROUNDS {
            if ranges.is_empty() {
                return;
            }
            // A value that is rarely used, or stored once and loaded once, has nothing to gain from a region.
            let use_count = || {
                planner.bundles.members(claim.leader).map(|member| planner.live.uses_of(member).len()).sum::<usize>()
            };
            if choice.is_none()
                && (claim.weight < MIN_SPLIT_WEIGHT * blocks_within(planner, &ranges) as f32 || use_count() < 2)
            {
                return;
            }
            let is_settled = choice.is_some_and(|reg| {
                planner.is_open(reg) || self.calls_within(&ranges).min(claim.weight) >= planner.save_cost
            }) || !self.spend(planner, &ranges);
            let split = (!is_settled).then(|| {
                self.split(planner, claim, &ranges, uses.get_or_insert_with(|| uses_of(planner, claim)), choice)
            });
            let (reg, inside, outside) = match split {
                None => return choice.into_iter().for_each(|reg| planner.assign_region(claim.leader, &ranges, reg)),
                Some(None) => return,
                Some(Some(found)) => found,
            };
            planner.assign_region(claim.leader, &inside, reg);
            ranges = outside;
            // What is left pays for a register only if a further split says so.
            choice = None;
        }
    }

    /// How often a call runs within `ranges`.
    fn calls_within(&self, ranges: &[Range]) -> f32 {
        let before = |position: u32| {
            self.calls[..self.calls.partition_point(|call| call.0 < position)].last().map_or(0.0, |call| call.1)
        };
        ranges.iter().map(|range| before(range.to + 1) - before(range.from)).sum::<f64>() as f32
    }

    /// Takes the cost of visiting the blocks of `ranges` from the budget, if it is there.
    fn spend(&mut self, planner: &Planner<'_>, ranges: &[Range]) -> bool {
        self.budget.checked_sub(blocks_within(planner, ranges)).map(|left| self.budget = left).is_some()
    }

    /// The register and the ranges inside and outside its most profitable region, if any is.
    /// `whole` is a register that is free throughout.
    fn split(
        &mut self,
        planner: &Planner<'_>,
        claim: Claim,
        ranges: &[Range],
        uses: &[Use],
        whole: Option<Reg>,
    ) -> Option<(Reg, Vec<Range>, Vec<Range>)> {
        let (graph, machine) = (planner.graph, planner.machine);
        let parts = self.parts(planner, ranges, uses);
        let mut links = Vec::with_capacity(2 * parts.len());
        for (to, part) in parts.iter().enumerate().filter(|(_, part)| part.at_entry) {
            for edge in planner.live.preds.get(part.block.index()).iter().map(|&edge| &graph.edges[edge]) {
                let from = self.part_of[edge.from] as usize;
                if from != to && parts.get(from).is_some_and(|other| other.block == edge.from && other.at_exit) {
                    links.push((from, to, CROSSING_COST * edge.frequency));
                }
            }
        }
        let price = |reg: Reg| if planner.is_open(reg) { 0.0 } else { planner.save_cost };
        // A register promises less for each block that it cannot have: its uses, and some traffic around it.
        let mut by_busy: Vec<(u64, f32)> = Vec::with_capacity(parts.len());
        for part in &parts {
            let loss = part.gain + 0.5 * graph.blocks[part.block].frequency;
            match by_busy.iter_mut().rev().take(4).find(|group| group.0 == part.busy & claim.class.units) {
                Some(group) => group.1 += loss,
                None => by_busy.push((part.busy & claim.class.units, loss)),
            }
        }
        let promise = |reg: Reg| {
            // A product, since a branch here is hard to predict.
            let loss = |&(busy, loss): &(u64, f32)| loss * f32::from(busy & machine.units(reg) != 0);
            -by_busy.iter().map(loss).sum::<f32>() - price(reg)
        };
        let best_of = |preserved: bool| {
            let is_candidate = |reg: &Reg| {
                let units = machine.units(*reg);
                units & graph.reserved == 0
                    && (units & machine.convention.preserved_units != 0) == preserved
                    && Some(*reg) != whole
            };
            let scored = claim.class.order.iter().rev().copied().filter(is_candidate).map(|reg| (promise(reg), reg));
            scored.max_by(|a, b| a.0.total_cmp(&b.0)).map(|best| best.1)
        };
        let candidates = [best_of(false), whole.is_none().then(|| best_of(true)).flatten()];
        let neighbours =
            Groups::new(parts.len(), links.iter().flat_map(|&(a, b, cost)| [(a, (b, cost)), (b, (a, cost))]));
        let can_gain = |&reg: &Reg| parts.iter().any(|part| part.gain > 0.0 && part.busy & machine.units(reg) == 0);
        let regions = candidates
            .into_iter()
            .flatten()
            .filter(can_gain)
            .map(|reg| grow(&parts, &links, &neighbours, reg, machine.units(reg)));
        let everywhere = whole.map(|reg| Region {
            reg,
            inside: vec![true; parts.len()],
            profit: parts.iter().map(|part| part.gain).sum(),
        });
        let best =
            regions.chain(everywhere).max_by(|a, b| (a.profit - price(a.reg)).total_cmp(&(b.profit - price(b.reg))))?;
        let (inside, outside) = partition(planner, ranges, |block| best.inside[self.part_of[block] as usize]);
        (best.profit > price(best.reg)).then_some((best.reg, inside, outside))
    }

    fn parts(&mut self, planner: &Planner<'_>, ranges: &[Range], uses: &[Use]) -> Vec<Part> {
        let (graph, mut parts, mut uses) =
            (planner.graph, Vec::<Part>::with_capacity(blocks_within(planner, ranges)), uses.iter().peekable());
        for (block, range) in ranges.iter().flat_map(|&range| planner.by_block(range)) {
            if parts.last().is_none_or(|last| last.block != block) {
                self.part_of[block] = parts.len() as u32;
                parts.push(Part {
                    block,
                    busy: 0,
                    gain: 0.0,
                    at_entry: range.from == entry_of(graph, block),
                    at_exit: false,
                });
            }
            let Some(part) = parts.last_mut() else { continue };
            part.at_exit = range.to == exit_of(graph, block);
            let is_whole = part.at_exit && range.from == entry_of(graph, block);
            part.busy |= if is_whole { planner.busy_in_block[block] } else { planner.occupancy.over(range).busy };
            while let Some(found) = uses.next_if(|found| found.position <= range.to) {
                part.gain += if found.position >= range.from { found.weight } else { 0.0 };
            }
            // Without a home, a value is still loaded only once in a block.
            part.gain = part.gain.min(2.0 * graph.blocks[block].frequency);
        }
        parts
    }
}

fn blocks_within(planner: &Planner<'_>, ranges: &[Range]) -> usize {
    let block = |position| planner.live.block_at(position).index();
    ranges.iter().map(|range| block(range.to) - block(range.from) + 1).sum()
}

/// The bundle's uses and definitions, in order.
fn uses_of(planner: &Planner<'_>, claim: Claim) -> Vec<Use> {
    let mut uses = Vec::with_capacity(32);
    for member in planner.bundles.members(claim.leader) {
        let info = &planner.live.info[member];
        let weight = if info.is_param || info.is_constant { 0.0 } else { planner.graph.blocks[info.block].frequency };
        uses.push(Use { position: info.defined, weight });
        uses.extend_from_slice(planner.live.uses_of(member));
    }
    uses.sort_unstable_by_key(|found| found.position);
    uses
}

fn partition(planner: &Planner<'_>, ranges: &[Range], is_inside: impl Fn(Block) -> bool) -> (Vec<Range>, Vec<Range>) {
    let [mut inside, mut outside] = [(); 2].map(|()| Vec::with_capacity(ranges.len() + 12));
    for (block, range) in ranges.iter().flat_map(|&range| planner.by_block(range)) {
        append(if is_inside(block) { &mut inside } else { &mut outside }, 0, range);
    }
    (inside, outside)
}

fn grow(
    parts: &[Part],
    links: &[(usize, usize, f32)],
    neighbours: &Groups<(usize, f32)>,
    reg: Reg,
    units: u64,
) -> Region {
    let mut inside: Vec<bool> = parts.iter().map(|part| part.busy & units == 0).collect();

    let mut work = Vec::with_capacity(2 * links.len() + 1);
    links.iter().filter(|link| inside[link.0] != inside[link.1]).for_each(|link| work.extend([link.0, link.1]));
    // Bounded, since a block with very many edges is weighed again for each neighbour that leaves.
    let mut fuel = 16 * (links.len() + 1);
    while let Some(part) = work.pop().filter(|_| fuel > 0) {
        if inside[part] {
            let pull: f32 =
                neighbours.get(part).iter().map(|&(other, cost)| if inside[other] { cost } else { -cost }).sum();
            fuel = fuel.saturating_sub(neighbours.get(part).len());
            if parts[part].gain + pull <= -0.001 * pull.abs() {
                inside[part] = false;
                work.extend(neighbours.get(part).iter().map(|neighbour| neighbour.0));
            }
        }
    }
    let (mut seen, mut profit) = (vec![false; parts.len()], 0.0);
    for start in 0..parts.len() {
        if !inside[start] || std::mem::replace(&mut seen[start], true) {
            continue;
        }
        work.clear();
        work.push(start);
        let (mut next, mut own) = (0, 0.0);
        while let Some(&part) = work.get(next) {
            own += parts[part].gain;
            for &(other, cost) in neighbours.get(part) {
                if !inside[other] {
                    own -= cost;
                } else if !std::mem::replace(&mut seen[other], true) {
                    work.push(other);
                }
            }
            next += 1;
        }
        if own > 0.0 { profit += own } else { work.iter().for_each(|&part| inside[part] = false) }
    }
    Region { reg, inside, profit }
}

fn frameless_blocks(graph: &Graph, code: &Code) -> IndexVec<Block, bool> {
    if !graph.frame.calls || graph.reserved != 0 {
        return IndexVec::new();
    }
    let insts = |block: Block| &code.insts[graph.blocks[block].insts.range()];
    let mut framed: IndexVec<Block, bool> =
        graph.blocks.indices().map(|block| insts(block).iter().any(|inst| inst.marks.has(Marks::CALL))).collect();
    graph.spread(&mut framed);
    let leaves = |block: Block| {
        graph.edges_of(block).is_empty()
            && insts(block).last().is_some_and(|last| last.opcode == Opcode::Return || last.marks.has(Marks::LEAVES))
    };
    let early: f32 = graph
        .blocks
        .indices()
        .filter(|&block| !framed[block] && leaves(block))
        .map(|block| graph.blocks[block].frequency)
        .sum();
    if early < 0.05 { IndexVec::new() } else { framed.into_iter().map(|framed| !framed).collect() }
}
