//! The iterative solver.
//!
//! Every fact starts at the optimistic end of its lattice and only moves away from it, so with a monotone transfer
//! function and a lattice of finite height the result is the best fixed point. Waiting blocks are taken in sweeps of
//! reverse postorder (postorder for a backward problem), so a graph without cycles needs one visit to each.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::{Block, Edge, Listing};

/// The way in which facts flow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the entry, as the program runs.
    Forward,
    /// From the exits, against the edges.
    Backward,
}

/// A dataflow problem: a lattice of finite height, and monotone functions over it.
pub trait Analysis {
    /// What is known at one point of the function.
    type Fact: Clone + PartialEq;

    /// The way in which facts flow.
    fn direction(&self) -> Direction;

    /// The fact at a point that no path has reached yet. Joining it to another changes nothing.
    fn unreached(&self) -> Self::Fact;

    /// The fact at the entry, or for a backward problem at each exit.
    fn boundary(&self) -> Self::Fact;

    /// Makes `fact` cover the paths that `other` describes too.
    fn join(&self, fact: &mut Self::Fact, other: &Self::Fact);

    /// Carries `fact` through a block, in the problem's direction.
    fn transfer(&self, block: &Block, fact: &mut Self::Fact);

    /// Carries `fact` along an edge out of `from`, in the problem's direction. By default it does not change.
    fn transfer_edge(&self, from: &Block, edge: &Edge, fact: &mut Self::Fact) {
        let _ = (from, edge, fact);
    }
}

/// The facts at both ends of every block. Unreachable blocks have [`Analysis::unreached`].
#[derive(Clone, Debug)]
pub struct Solution<Fact> {
    starts: Vec<Fact>,
    ends: Vec<Fact>,
}

impl<Fact> Solution<Fact> {
    /// The fact before the block's first statement, whatever the direction.
    pub fn at_start(&self, block: &Block) -> &Fact {
        &self.starts[block.index]
    }

    /// The fact after the block's last statement.
    pub fn at_end(&self, block: &Block) -> &Fact {
        &self.ends[block.index]
    }
}

/// Solves a problem for one function.
pub fn solve<A: Analysis>(listing: &Listing, analysis: &A) -> Solution<A::Fact> {
    let (blocks, forward) = (listing.blocks(), analysis.direction() == Direction::Forward);
    let mut order: Vec<usize> = listing.cfg.rpo().iter().map(|block| block.index()).collect();
    if !forward {
        order.reverse();
    }
    let mut positions = vec![0; blocks.len()];
    for (position, &block) in order.iter().enumerate() {
        positions[block] = position;
    }

    let mut inputs = vec![analysis.unreached(); blocks.len()];
    let mut outputs = inputs.clone();
    let mut is_waiting = vec![true; blocks.len()];
    let mut waiting: BinaryHeap<_> = (0..order.len()).map(|position| Reverse((0u64, position))).collect();
    while let Some(Reverse((sweep, position))) = waiting.pop() {
        let block = &blocks[order[position]];
        is_waiting[block.index] = false;
        let is_boundary = if forward { block.index == 0 } else { block.edges.is_empty() };
        if is_boundary {
            inputs[block.index] = analysis.boundary();
        }
        let mut fact = inputs[block.index].clone();
        analysis.transfer(block, &mut fact);
        if sweep > 0 && fact == outputs[block.index] {
            continue;
        }

        // Facts only grow, so joining the new output to an input is the same as joining all its sources afresh.
        let mut send = |from: &Block, edge: &Edge, next: usize| {
            let mut carried = fact.clone();
            analysis.transfer_edge(from, edge, &mut carried);
            analysis.join(&mut carried, &inputs[next]);
            if carried != inputs[next] {
                inputs[next] = carried;
                if !std::mem::replace(&mut is_waiting[next], true) {
                    waiting.push(Reverse((sweep + u64::from(positions[next] <= position), positions[next])));
                }
            }
        };
        if forward {
            block.edges.iter().for_each(|edge| send(block, edge, edge.to));
        } else {
            listing.incoming(block).for_each(|(from, edge)| send(from, edge, from.index));
        }
        outputs[block.index] = fact;
    }
    let (starts, ends) = if forward { (inputs, outputs) } else { (outputs, inputs) };
    Solution { starts, ends }
}
