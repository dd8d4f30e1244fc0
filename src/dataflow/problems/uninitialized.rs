//! Reads of temporaries and stack slots that some path reaches before any write.
//!
//! A *cell* is a variable, or a range of a slot that some load reads. A store to any part of a range writes it, and
//! so does any use of the slot's address that is not understood, since that may lead to a store.
//!
//! This runs when compiling, so the sets stay small: a walk of the dominator tree first clears each read that a write
//! dominates, and the solver takes the cells that are left a batch at a time.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::analysis::Dominators;
use crate::dataflow::{Direction, Effect, GenKill, Listing, Operand, Paths, Statement, solve};
use crate::ir::{Block, Op};

const BATCH: usize = 2048;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Cell {
    Variable(usize),
    Piece { slot: usize, offset: i64, bytes: u32 },
}

/// The statements that may read something unwritten, in order, each with the name of that thing.
pub fn uninitialized_reads(listing: &Listing) -> Vec<(&Statement, String)> {
    let accesses = Accesses::new(listing);
    let mut found = Vec::new();
    for batch in suspects(listing, &accesses).chunks(BATCH) {
        let write = |statement: &Statement, effect: &mut Effect| {
            accesses.writes(statement, batch).for_each(|items| effect.kill_range(items));
        };
        let problem = GenKill::new(listing, Direction::Forward, Paths::Any, batch.len(), write);
        let unwritten = solve(listing, &problem.with_boundary(0..batch.len()));
        for block in listing.reachable() {
            let mut here = Effect::starting_from(unwritten.at_start(block));
            for statement in &block.statements {
                let is_unwritten =
                    |cell: &Cell| batch.binary_search(cell).is_ok_and(|it| here.generated().contains(it));
                found.extend(accesses.reads(statement).filter(is_unwritten).map(|cell| (statement, cell)));
                write(statement, &mut here);
            }
        }
    }
    found.sort_unstable_by_key(|&(statement, cell)| (statement.index, cell));
    found.dedup_by_key(|&mut (statement, cell)| (statement.index, cell));
    let name = |variable: usize| format!("%{}", listing.variables()[variable].name);
    let describe = |cell| match cell {
        Cell::Variable(variable) => name(variable),
        Cell::Piece { slot, offset, .. } => {
            let slot = accesses.slot_names.get(&slot).map_or("a slot".into(), |&it| format!("slot {}", name(it)));
            if offset == 0 { slot } else { format!("offset {offset} of {slot}") }
        }
    };
    found.into_iter().map(|(statement, cell)| (statement, describe(cell))).collect()
}

/// The cells that have a read which no write dominates, in order.
fn suspects(listing: &Listing, accesses: &Accesses) -> Vec<Cell> {
    let mut cells: Vec<Cell> = listing.statements().flat_map(|statement| accesses.reads(statement)).collect();
    cells.sort_unstable();
    cells.dedup();
    let dominators = Dominators::new(&listing.cfg);
    let mut written_in: Vec<Option<Block>> = vec![None; cells.len()];
    let mut suspects = Vec::new();
    for &block in dominators.preorder() {
        let covers = |write: Option<Block>| write.is_some_and(|write| dominators.dominates(write, block));
        for statement in &listing.blocks()[block.index()].statements {
            let is_exposed = |cell: &Cell| cells.binary_search(cell).is_ok_and(|index| !covers(written_in[index]));
            suspects.extend(accesses.reads(statement).filter(is_exposed));
            for index in accesses.writes(statement, &cells).flatten() {
                if !covers(written_in[index]) {
                    written_in[index] = Some(block);
                }
            }
        }
    }
    suspects.sort_unstable();
    suspects.dedup();
    suspects
}

struct Accesses {
    /// The slot and offset of each variable whose only definition gives it such an address.
    addresses: Vec<Option<(usize, i64)>>,
    /// The first variable that holds each slot's address.
    slot_names: FxHashMap<usize, usize>,
}

impl Accesses {
    fn new(listing: &Listing) -> Accesses {
        let mut definitions = vec![0u32; listing.variables().len()];
        listing.statements().filter_map(|statement| statement.result).for_each(|variable| definitions[variable] += 1);
        let mut accesses = Accesses { addresses: vec![None; definitions.len()], slot_names: FxHashMap::default() };
        for statement in listing.reachable().flat_map(|block| &block.statements) {
            let Some(variable) = statement.result.filter(|&variable| definitions[variable] == 1) else { continue };
            let (base, step) = match (statement.op, &statement.operands[..]) {
                (Op::Copy, &[base]) => (base, 0),
                (Op::Add, &[base, Operand::Constant(step)] | &[Operand::Constant(step), base]) => (base, step),
                _ => continue,
            };
            accesses.addresses[variable] = accesses.address(base).map(|(slot, at)| (slot, at.wrapping_add(step)));
            if let Some((slot, 0)) = accesses.addresses[variable] {
                accesses.slot_names.entry(slot).or_insert(variable);
            }
        }
        accesses
    }

    fn address(&self, operand: Operand) -> Option<(usize, i64)> {
        match operand {
            Operand::Variable(variable) => self.addresses[variable],
            Operand::Slot { slot, offset } => Some((slot, offset)),
            _ => None,
        }
    }

    fn reads<'a>(&self, statement: &'a Statement) -> impl Iterator<Item = Cell> + use<'a> {
        let access = statement.op.access(statement.ty).filter(|_| statement.op.is_load());
        let piece = access.and_then(|access| {
            let (slot, offset) = self.address(statement.operands[0])?;
            Some(Cell::Piece { slot, offset, bytes: access.bytes })
        });
        statement.reads().map(Cell::Variable).chain(piece)
    }

    /// The positions among the sorted `cells` of those that the statement may write.
    fn writes(&self, statement: &Statement, cells: &[Cell]) -> impl Iterator<Item = Range<usize>> {
        let position = move |cell| cells.partition_point(|&other| other < cell);
        let variable = statement.result.map(|it| position(Cell::Variable(it))..position(Cell::Variable(it + 1)));
        let only_reads =
            statement.op.is_load() || statement.result.is_some_and(|variable| self.addresses[variable].is_some());
        let pieces = statement.operands.iter().enumerate().filter_map(move |(index, &operand)| {
            let (slot, offset) = self.address(operand).filter(|_| !only_reads)?;
            let at = |offset| position(Cell::Piece { slot, offset, bytes: 0 });
            let length = match (statement.op, index, statement.operands.get(2)) {
                (Op::Blit, 0, _) => return None,
                (Op::Blit, _, Some(&Operand::Constant(length))) => length,
                (op, 1, _) if op.is_store() => op.access(statement.ty)?.bytes.into(),
                _ => return Some(at(i64::MIN)..at(i64::MAX)),
            };
            // A piece is at most 8 bytes long, so only those that start just before the store need a look.
            let reaches = |&index: &usize| {
                matches!(cells[index], Cell::Piece { offset: start, bytes, .. } if offset - start < bytes.into())
            };
            let start = (at(offset.saturating_sub(7))..at(offset)).find(reaches).unwrap_or_else(|| at(offset));
            Some(start..at(offset.saturating_add(length.max(0))))
        });
        variable.into_iter().chain(pieces)
    }
}
