//! The plan: a home register for each bundle, or for regions of it, in order of what it is worth.
//!
//! A bundle takes the best register that is free for its whole life. Before that it gives up the blocks that
//! could do without a frame. If no register is free, or only one that the prologue would have to save,
//! [`super::regions`] looks for the part in which one pays.

use index_vec::{IndexVec, index_vec};

use super::bundles::Bundles;
use super::liveness::{Liveness, Range, entry_of, exit_of};
use super::occupancy::{Occupancy, Units};
use super::regions::Regions;
use crate::analysis::Groups;
use crate::codegen::graph::Graph;
use crate::ir::Block;
use crate::machine::{ClassInfo, Code, Machine, Reg, VReg};

/// The home of a bundle whose home depends on the position.
pub const BY_REGION: Reg = Reg(u8::MAX - 1);
/// Saving and restoring one more register, in units of one access to the stack.
const SAVE_COST: f32 = 1.5;
/// The least that a preserved register costs, since it makes the code longer.
const MIN_SAVE_COST: f32 = 0.02;
/// In positions.
const SHORT_LIFE: u32 = 96;

pub struct Homes {
    by_leader: IndexVec<VReg, Reg>,
    /// Ascending. Between them the bundle has no home.
    regions: Vec<Vec<(Range, Reg)>>,
    /// An index into `regions`, for a leader whose home is [`BY_REGION`].
    regions_of: IndexVec<VReg, u32>,
    /// Units that cost nothing more to use.
    pub open: u64,
}

impl Homes {
    #[inline]
    fn regions(&self, leader: VReg) -> &[(Range, Reg)] {
        &self.regions[self.regions_of[leader] as usize]
    }

    /// The home for a bundle's whole life, or [`BY_REGION`].
    #[inline]
    pub fn whole(&self, leader: VReg) -> Reg {
        self.by_leader[leader]
    }

    #[inline]
    pub fn at(&self, leader: VReg, position: u32) -> Reg {
        match self.by_leader[leader] {
            BY_REGION => {
                let regions = self.regions(leader);
                let next = regions.get(regions.partition_point(|(range, _)| range.to < position));
                next.filter(|(range, _)| range.from <= position).map_or(Reg::NONE, |region| region.1)
            }
            whole => whole,
        }
    }

    #[inline]
    pub fn is_split(&self, leader: VReg) -> bool {
        self.by_leader[leader] == BY_REGION
    }

    /// Visits the parts of `ranges` in which the bundle has a home.
    #[inline]
    pub fn for_each_within(&self, leader: VReg, ranges: &[Range], mut visit: impl FnMut(Range, Reg)) {
        match self.by_leader[leader] {
            Reg::NONE => {}
            BY_REGION => {
                let regions = self.regions(leader);
                for range in ranges {
                    let later = &regions[regions.partition_point(|region| region.0.to < range.from)..];
                    for &(region, reg) in later.iter().take_while(|region| region.0.from <= range.to) {
                        visit(Range { from: region.from.max(range.from), to: region.to.min(range.to) }, reg);
                    }
                }
            }
            whole => ranges.iter().for_each(|&range| visit(range, whole)),
        }
    }
}
#[derive(Clone, Copy)]
enum Wish {
    Register(Reg),
    /// The home of this bundle at this position.
    Partner(VReg, u32),
}

pub struct Planner<'a> {
    pub machine: &'static Machine,
    pub graph: &'a Graph,
    pub live: &'a Liveness,
    pub bundles: &'a Bundles,
    pub occupancy: &'a mut Occupancy,
    pub homes: Homes,
    wishes: Groups<(Wish, f32)>,
    /// What the occupancy would say of each whole block. Only splitting asks.
    pub busy_in_block: IndexVec<Block, u64>,
    pub save_cost: f32,
}

/// A bundle, or what is left of one.
#[derive(Clone, Copy)]
pub struct Claim {
    pub leader: VReg,
    pub class: &'static ClassInfo,
    pub weight: f32,
}

pub fn plan(graph: &Graph, code: &Code, live: &Liveness, bundles: &Bundles, occupancy: &mut Occupancy) -> Homes {
    let machine = code.machine;
    occupancy.reset(2 * code.insts.len() + 1);

    let mut wishes: Vec<_> = live
        .fixed
        .iter()
        .map(|&(vreg, reg, weight)| (bundles.leader[vreg].index(), (Wish::Register(reg), weight)))
        .collect();
    for &(a, b, weight) in &bundles.wishes {
        let wish = |own: VReg, other: VReg| {
            (bundles.leader[own].index(), (Wish::Partner(bundles.leader[other], live.info[other].defined), weight))
        };
        wishes.extend([wish(a, b), wish(b, a)]);
    }
    let homes = Homes {
        by_leader: index_vec![Reg::NONE; live.info.len()],
        regions: Vec::new(),
        regions_of: index_vec![0; live.info.len()],
        open: !machine.convention.preserved_units,
    };
    let wishes = Groups::new(live.info.len(), wishes.iter().copied());
    let busy_in_block = index_vec![0; graph.blocks.len()];
    let mut planner =
        Planner { machine, graph, live, bundles, occupancy, homes, wishes, busy_in_block, save_cost: SAVE_COST };
    live.taken.iter().for_each(|&(position, busy)| planner.take(Range { from: position, to: position }, busy));

    let mut claims: Vec<(u64, Claim)> = Vec::new();
    for leader in live.info.indices().filter(|&vreg| bundles.leader[vreg] == vreg && live.info[vreg].ranges.len() > 0) {
        if let Some(claim) = planner.claim(leader) {
            let length: u32 = bundles.ranges(live, leader).iter().map(|range| range.to - range.from + 1).sum();
            // Worth comes first, but a short life stands in the way of fewer others.
            let priority = claim.weight / (length as f32).sqrt();
            // Those that are nearly equal go in the order of the code, which the caches prefer.
            claims.push((u64::from(!priority.to_bits() >> 20) << 32 | u64::from(leader.raw()), claim));
            planner.announce(leader, length);
        }
    }
    claims.sort_unstable_by_key(|entry| entry.0);
    let mut regions = Regions::new(&mut planner, code);
    claims.into_iter().for_each(|(_, claim)| regions.place(&mut planner, claim));
    planner.homes.regions.iter_mut().for_each(|regions| regions.sort_unstable_by_key(|region| region.0.from));

    planner.homes
}

impl Planner<'_> {
    /// `None` where a register would gain nothing.
    fn claim(&self, leader: VReg) -> Option<Claim> {
        let (mut class, mut weight) = (self.machine.class(self.live.info[leader].class), 0.0);
        for info in self.bundles.members(leader).map(|member| &self.live.info[member]) {
            let own = self.machine.class(info.class);
            class = if own.order.len() < class.order.len() { own } else { class };
            weight += info.weight;
        }
        weight += self
            .wishes
            .get(leader.index())
            .iter()
            .filter(|wish| matches!(wish.0, Wish::Partner(..)))
            .map(|wish| wish.1)
            .sum::<f32>();
        (weight > 0.0).then_some(Claim { leader, class, weight })
    }

    /// Asks others to stay out of the register that a life has to end or start in, if it could keep that throughout.
    fn announce(&mut self, leader: VReg, length: u32) {
        if let Some(&(Wish::Register(reg), _)) = self.wishes.get(leader.index()).first().filter(|_| length > 1) {
            let (ranges, wanted) = (self.bundles.ranges(self.live, leader), self.machine.units(reg));
            if length < SHORT_LIFE || self.occupancy.over_all(ranges, wanted).busy & wanted == 0 {
                ranges.iter().for_each(|&range| self.occupancy.mark(range, Units { busy: 0, wanted }));
            }
        }
    }

    #[inline]
    pub fn is_open(&self, reg: Reg) -> bool {
        self.machine.units(reg) & !self.homes.open == 0
    }

    /// The best free register: one that is wished for, or else one that costs nothing and that nobody else wants.
    pub fn choose(&self, claim: Claim, taken: Units) -> Option<Reg> {
        let busy = taken.busy | self.graph.reserved;
        let is_free = |reg: Reg| claim.class.contains(reg) && self.machine.units(reg) & busy == 0;
        let mut scores = smallvec::SmallVec::<[(Reg, f32); 4]>::new();
        let wishes = self.wishes.get(claim.leader.index()).iter().map(|&(wish, weight)| match wish {
            Wish::Register(reg) => (reg, weight),
            Wish::Partner(other, _) if self.homes.is_split(other) => (self.first_home(other), weight / 2.0),
            Wish::Partner(other, position) => (self.homes.at(other, position), weight),
        });
        for (reg, weight) in wishes.filter(|wish| is_free(wish.0)) {
            match scores.iter_mut().find(|score| score.0 == reg) {
                Some(score) => score.1 += weight,
                None => scores.push((reg, weight)),
            }
        }
        if let Some(&(reg, _)) = scores.iter().max_by(|a, b| a.1.total_cmp(&b.1)) {
            return Some(reg);
        }
        let first_outside =
            |units: u64| claim.class.order.iter().copied().find(|&reg| self.machine.units(reg) & units == 0);
        let closed = !self.homes.open;
        first_outside(busy | taken.wanted | closed)
            .or_else(|| first_outside(busy | closed))
            .or_else(|| first_outside(busy))
    }

    #[inline]
    fn take(&mut self, range: Range, busy: u64) {
        self.occupancy.mark(range, Units { busy, wanted: 0 });
        let blocks = self.live.block_at(range.from).index()..=self.live.block_at(range.to).index();
        self.busy_in_block.raw[blocks].iter_mut().for_each(|units| *units |= busy);
    }

    fn occupy(&mut self, ranges: &[Range], reg: Reg) {
        let busy = self.machine.units(reg);
        self.homes.open |= busy;
        ranges.iter().for_each(|&range| self.take(range, busy));
    }

    pub fn assign_whole(&mut self, leader: VReg, reg: Reg) {
        self.occupy(self.bundles.ranges(self.live, leader), reg);
        self.homes.by_leader[leader] = reg;
    }

    pub fn assign_region(&mut self, leader: VReg, ranges: &[Range], reg: Reg) {
        self.occupy(ranges, reg);
        if std::mem::replace(&mut self.homes.by_leader[leader], BY_REGION) != BY_REGION {
            self.homes.regions_of[leader] = self.homes.regions.len() as u32;
            self.homes.regions.push(Vec::new());
        }
        self.homes.regions[self.homes.regions_of[leader] as usize].extend(ranges.iter().map(|&range| (range, reg)));
    }

    /// The home of the first region that the bundle was given.
    fn first_home(&self, leader: VReg) -> Reg {
        self.homes
            .is_split(leader)
            .then(|| self.homes.regions(leader).first())
            .flatten()
            .map_or(Reg::NONE, |region| region.1)
    }
    /// Prices a preserved register by how often a prologue runs.
    pub fn set_prologue_frequency(&mut self, frequency: f32) {
        self.save_cost = (SAVE_COST * frequency).clamp(MIN_SAVE_COST, SAVE_COST);
    }

    /// The part of `range` in each block that it touches.
    pub fn by_block(&self, range: Range) -> impl Iterator<Item = (Block, Range)> {
        let blocks = (self.live.block_at(range.from).index()..=self.live.block_at(range.to).index()).map(Block::new);
        blocks.map(move |block| {
            (
                block,
                Range {
                    from: range.from.max(entry_of(self.graph, block)),
                    to: range.to.min(exit_of(self.graph, block)),
                },
            )
        })
    }
}
