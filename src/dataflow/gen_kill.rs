//! Problems over sets of numbered items, in which each statement adds some items and removes others.
//!
//! Such effects compose, so each block is summed up once as `output = input - killed + generated`.

use std::ops::Range;

use fixedbitset::FixedBitSet;

use super::{Analysis, Block, Direction, Listing, Statement};

/// On how many of the paths that meet at a point an item must hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Paths {
    /// A "may" problem: sets join by union.
    Any,
    /// A "must" problem: sets join by intersection.
    All,
}

/// A set of the items of a [`GenKill`] problem.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Items(FixedBitSet);

impl Items {
    /// Whether it holds `item`.
    pub fn contains(&self, item: usize) -> bool {
        self.0.contains(item)
    }

    /// The items in ascending order.
    pub fn iter(&self) -> impl Iterator<Item = usize> {
        self.0.ones()
    }
}

/// What statements do to a set. Of two calls for one item, the later wins.
///
/// Both methods panic for an item that is not below the problem's size.
#[derive(Clone, Debug)]
pub struct Effect {
    generated: Items,
    killed: FixedBitSet,
}

impl Effect {
    /// An effect that starts with `items` generated, to follow a solution from statement to statement.
    pub(crate) fn starting_from(items: &Items) -> Effect {
        Effect { generated: items.clone(), killed: FixedBitSet::with_capacity(items.0.len()) }
    }

    pub(crate) fn generated(&self) -> &Items {
        &self.generated
    }

    /// Adds an item.
    pub fn generate(&mut self, item: usize) {
        self.generated.0.insert(item);
    }

    /// Removes an item.
    pub fn kill(&mut self, item: usize) {
        self.generated.0.remove(item);
        self.killed.insert(item);
    }

    pub(crate) fn kill_range(&mut self, items: Range<usize>) {
        self.generated.0.remove_range(items.clone());
        self.killed.insert_range(items);
    }
}

/// A problem in gen/kill form, ready for [`solve`](super::solve).
#[derive(Clone, Debug)]
pub struct GenKill {
    direction: Direction,
    paths: Paths,
    boundary: Items,
    effects: Vec<Effect>,
}

impl GenKill {
    /// A problem over the items below `size`, none of which holds at the boundary.
    /// `describe` is told each block's statements in the problem's direction.
    pub fn new(
        listing: &Listing,
        direction: Direction,
        paths: Paths,
        size: usize,
        mut describe: impl FnMut(&Statement, &mut Effect),
    ) -> GenKill {
        let empty = Items(FixedBitSet::with_capacity(size));
        let summary = |block: &Block| {
            let mut effect = Effect::starting_from(&empty);
            let visit = |statement| describe(statement, &mut effect);
            match direction {
                Direction::Forward => block.statements.iter().for_each(visit),
                Direction::Backward => block.statements.iter().rev().for_each(visit),
            }
            effect
        };
        let effects = listing.blocks().iter().map(summary).collect();
        GenKill { direction, paths, boundary: empty, effects }
    }

    /// The same problem with `items` holding at the boundary.
    pub fn with_boundary(mut self, items: impl IntoIterator<Item = usize>) -> GenKill {
        items.into_iter().for_each(|item| self.boundary.0.insert(item));
        self
    }

    /// The items that hold after the block, in the problem's direction, whatever held before.
    pub(crate) fn generated(&self, block: &Block) -> &Items {
        &self.effects[block.index].generated
    }
}

impl Analysis for GenKill {
    type Fact = Items;

    fn direction(&self) -> Direction {
        self.direction
    }

    fn unreached(&self) -> Items {
        let mut items = self.boundary();
        items.0.set_range(.., self.paths == Paths::All);
        items
    }

    fn boundary(&self) -> Items {
        self.boundary.clone()
    }

    fn join(&self, fact: &mut Items, other: &Items) {
        match self.paths {
            Paths::Any => fact.0.union_with(&other.0),
            Paths::All => fact.0.intersect_with(&other.0),
        }
    }

    fn transfer(&self, block: &Block, fact: &mut Items) {
        let effect = &self.effects[block.index];
        fact.0.difference_with(&effect.killed);
        fact.0.union_with(&effect.generated.0);
    }
}
