//! Coalescing. Values joined by an edge's argument or a tied operand form one bundle if their lives do not
//! overlap, the most frequent joins first. A bundle has one home and one stack slot.

use index_vec::{IndexVec, index_vec};

use super::liveness::{Liveness, Range, append};
use crate::codegen::graph::Graph;
use crate::machine::{Code, VReg};

/// Keeps each merge cheap. Values beyond it only prefer each other's register.
const MAX_RANGES: usize = 4096;
/// Up to this many are inserted one by one.
const FEW_RANGES: usize = 16;

pub struct Bundles {
    /// The member that stands for each value's bundle.
    pub leader: IndexVec<VReg, VReg>,
    /// The members of a bundle form a ring.
    next: IndexVec<VReg, VReg>,
    /// For a leader with other members, an index into `merged`.
    list: IndexVec<VReg, u32>,
    merged: Vec<Vec<Range>>,
    /// The joins that failed, with their frequencies.
    pub wishes: Vec<(VReg, VReg, f32)>,
}

impl Bundles {
    pub fn new(graph: &Graph, code: &Code, live: &Liveness, coalesce: bool) -> Bundles {
        let mut joins = live.tied.clone();
        for edge in graph.edges.iter().filter(|edge| edge.args.len() > 0) {
            let pairs = graph.list(graph.blocks[edge.to].params).iter().zip(graph.list(edge.args));
            // A move on an edge that goes back costs a jump as well.
            let frequency = if edge.to <= edge.from { 2.0 * edge.frequency } else { edge.frequency };
            joins.extend(pairs.map(|(&param, &arg)| (param, arg, frequency)));
        }
        joins.sort_by(|a, b| b.2.total_cmp(&a.2));
        let leader: IndexVec<VReg, VReg> = code.classes.indices().collect();
        let list = index_vec![u32::MAX; leader.len()];
        let mut bundles = Bundles { next: leader.clone(), leader, list, merged: Vec::new(), wishes: Vec::new() };
        for (a, b, frequency) in joins {
            let is_settled = live.info[b].is_constant || coalesce && bundles.merge(live, a, b);
            if !is_settled {
                bundles.wishes.push((a, b, frequency));
            }
        }
        for vreg in bundles.leader.indices() {
            bundles.leader[vreg] = bundles.find(vreg);
        }
        bundles
    }

    fn find(&mut self, mut vreg: VReg) -> VReg {
        while self.leader[vreg] != vreg {
            self.leader[vreg] = self.leader[self.leader[vreg]];
            vreg = self.leader[vreg];
        }
        vreg
    }

    #[inline]
    pub fn ranges<'a>(&'a self, live: &'a Liveness, leader: VReg) -> &'a [Range] {
        self.merged.get(self.list[leader] as usize).map_or_else(|| live.ranges_of(leader), Vec::as_slice)
    }

    #[inline]
    pub fn members(&self, leader: VReg) -> impl Iterator<Item = VReg> + Clone {
        std::iter::successors(Some(leader), move |&member| Some(self.next[member]).filter(|&next| next != leader))
    }

    fn merge(&mut self, live: &Liveness, a: VReg, b: VReg) -> bool {
        let (mut large, mut small) = (self.find(a), self.find(b));
        if large == small {
            return true;
        }
        if self.ranges(live, large).len() < self.ranges(live, small).len() {
            std::mem::swap(&mut large, &mut small);
        }
        let (kept, added) = (self.ranges(live, large), self.ranges(live, small));
        let overlaps =
            |new: &Range| kept.get(kept.partition_point(|old| old.to < new.from)).is_some_and(|old| old.from <= new.to);
        if kept.len() + added.len() > MAX_RANGES || added.iter().any(overlaps) {
            return false;
        }
        if self.list[large] == u32::MAX {
            self.list[large] = self.merged.len() as u32;
            self.merged.push(live.ranges_of(large).to_vec());
        }
        let mut ranges = std::mem::take(&mut self.merged[self.list[large] as usize]);
        insert(&mut ranges, self.ranges(live, small));
        self.merged[self.list[large] as usize] = ranges;
        self.leader[small] = large;
        self.next.raw.swap(small.index(), large.index());
        true
    }
}

/// Adds ranges that overlap none of `ranges`, and joins those that touch.
fn insert(ranges: &mut Vec<Range>, added: &[Range]) {
    if added.len() > FEW_RANGES {
        let mut all = [&ranges[..], added].concat();
        all.sort_by_key(|range| range.from);
        ranges.clear();
        return all.into_iter().for_each(|range| append(ranges, 0, range));
    }
    for &new in added {
        let at = ranges.partition_point(|old| old.to < new.from);
        match (at > 0 && ranges[at - 1].to + 1 == new.from, ranges.get(at).is_some_and(|next| new.to + 1 == next.from))
        {
            (true, true) => ranges[at - 1].to = ranges.remove(at).to,
            (true, false) => ranges[at - 1].to = new.to,
            (false, true) => ranges[at].from = new.from,
            (false, false) => ranges.insert(at, new),
        }
    }
}
