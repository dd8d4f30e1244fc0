//! Dominance frontiers, as sorted lists that share their tails.
//!
//! A block's frontier is its successors and its children's frontiers, less what it strictly
//! dominates. Lists are sorted deepest first in the dominator tree, so what has to go is a prefix, and
//! then in reverse postorder, so what is new usually goes in front.
//! Nested loops, whose frontiers are quadratic in all, take linear space.

use std::cmp::Reverse;
use std::iter::successors;

use index_vec::{IndexVec, index_vec};

use super::{Cfg, Dominators};
use crate::ir::Block;

const EMPTY: u32 = 0;

/// A block's depth, its position in reverse postorder, and the block.
type Key = (u32, Reverse<u32>, Block);

#[derive(Clone, Copy, Debug)]
struct Link {
    key: Key,
    next: u32,
    length: u32,
}

#[derive(Clone, Debug)]
pub struct Frontiers {
    heads: IndexVec<Block, u32>,
    links: Vec<Link>,
}

impl Frontiers {
    pub fn new(cfg: &Cfg, dominators: &Dominators) -> Frontiers {
        let mut links = Vec::with_capacity(cfg.block_count());
        links.push(Link { key: (0, Reverse(0), Block::ENTRY), next: EMPTY, length: 0 });
        let mut frontiers = Frontiers { heads: index_vec![EMPTY; cfg.block_count()], links };
        let mut added = Vec::new();
        for &block in dominators.preorder().iter().rev() {
            let depth = dominators.depth(block);
            let keys = cfg.succs(block).iter().map(|&to| (dominators.depth(to), Reverse(cfg.rpo_index(to)), to));
            added.extend(keys.filter(|key| key.0 <= depth));
            let mut longest = EMPTY;
            for child in dominators.each_child(block) {
                let mut list = frontiers.heads[child];
                while frontiers.links[list as usize].key.0 > depth {
                    list = frontiers.links[list as usize].next;
                }
                if frontiers.links[list as usize].length > frontiers.links[longest as usize].length {
                    std::mem::swap(&mut list, &mut longest);
                }
                added.extend(frontiers.list(list).map(|(_, link)| link.key));
            }
            frontiers.heads[block] = frontiers.insert(longest, &mut added);
        }
        frontiers
    }

    /// The list with `added`, which is left empty. Only the links before the last new one are copied.
    fn insert(&mut self, mut list: u32, added: &mut Vec<Key>) -> u32 {
        if added.is_empty() {
            return list;
        }
        added.sort_unstable_by(|a, b| b.cmp(a));
        added.dedup();
        let count = added.len();
        let (mut tail, mut copied) = (list, count);
        for index in 0..count {
            let key = added[index];
            while self.links[list as usize].key > key {
                added.push(self.links[list as usize].key);
                list = self.links[list as usize].next;
            }
            if self.links[list as usize].key != key {
                added.push(key);
                (tail, copied) = (list, added.len());
            }
        }
        for &key in added[count..copied].iter().rev() {
            self.links.push(Link { key, next: tail, length: self.links[tail as usize].length + 1 });
            tail = self.links.len() as u32 - 1;
        }
        added.clear();
        tail
    }

    fn list(&self, head: u32) -> impl Iterator<Item = (usize, &Link)> {
        successors(Some(head), |&at| Some(self.links[at as usize].next))
            .take_while(|&at| at != EMPTY)
            .map(|at| (at as usize, &self.links[at as usize]))
    }

    /// The frontier of `block`, deepest in the dominator tree first.
    pub fn of(&self, block: Block) -> impl Iterator<Item = Block> {
        self.list(self.heads[block]).map(|(_, link)| link.key.2)
    }
}

/// Scratch space for finding many iterated frontiers in one graph.
pub struct IteratedFrontiers {
    frontiers: Frontiers,
    round: u32,
    link_seen: Vec<u32>,
    block_seen: IndexVec<Block, u32>,
    found: Vec<Block>,
}

impl IteratedFrontiers {
    pub fn new(frontiers: Frontiers) -> IteratedFrontiers {
        let (link_seen, block_seen) = (vec![0; frontiers.links.len()], index_vec![0; frontiers.heads.len()]);
        IteratedFrontiers { frontiers, round: 0, link_seen, block_seen, found: Vec::new() }
    }

    /// The iterated frontier of `blocks`, as far as it lies deeper than `depth` in the dominator tree and is `wanted`.
    /// `None` if that takes more than `steps`.
    pub fn of(
        &mut self,
        blocks: &[Block],
        depth: u32,
        mut steps: usize,
        wanted: impl Fn(Block) -> bool,
    ) -> Option<&[Block]> {
        self.round += 1;
        self.found.clear();
        let mut next = 0;
        while let Some(&block) = blocks.get(next).or_else(|| self.found.get(next - blocks.len())) {
            next += 1;
            for (at, &Link { key: (level, _, member), .. }) in self.frontiers.list(self.frontiers.heads[block]) {
                if level <= depth || std::mem::replace(&mut self.link_seen[at], self.round) == self.round {
                    break;
                }
                steps = steps.checked_sub(1)?;
                if std::mem::replace(&mut self.block_seen[member], self.round) != self.round && wanted(member) {
                    self.found.push(member);
                }
            }
        }
        Some(&self.found)
    }
}
