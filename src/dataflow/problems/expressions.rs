//! An expression is available where every path has computed it and not written its operands since.
//! A load counts as an expression until anything writes memory.

use rustc_hash::FxHashMap;

use crate::dataflow::{Direction, Effect, GenKill, Listing, Paths, Statement};
use crate::ir::{Op, Properties};

pub struct Expressions<'a> {
    /// For each item, the first statement that computes it.
    pub examples: Vec<&'a Statement>,
    /// For each statement, the item that it computes.
    pub computed: Vec<Option<usize>>,
    /// For each variable, the items that read it.
    readers: Vec<Vec<usize>>,
    loads: Vec<usize>,
}

impl<'a> Expressions<'a> {
    pub fn new(listing: &'a Listing) -> Expressions<'a> {
        let (mut examples, mut loads) = (Vec::new(), Vec::new());
        let mut readers = vec![Vec::new(); listing.variables().len()];
        let mut items = FxHashMap::default();
        let item_of = |statement: &'a Statement| {
            if statement.has_effect || matches!(statement.op, Op::Param | Op::Copy) {
                return None;
            }
            let mut operands = statement.operands.clone();
            if statement.op.has(Properties::COMMUTATIVE) {
                operands.sort_unstable();
            }
            Some(*items.entry((statement.op, statement.ty, operands)).or_insert_with(|| {
                statement.reads().for_each(|variable| readers[variable].push(examples.len()));
                loads.extend(statement.op.is_load().then_some(examples.len()));
                examples.push(statement);
                examples.len() - 1
            }))
        };
        let computed = listing.statements().map(item_of).collect();
        Expressions { examples, computed, readers, loads }
    }

    pub fn apply(&self, statement: &Statement, effect: &mut Effect) {
        self.computed[statement.index].into_iter().for_each(|item| effect.generate(item));
        statement.result.iter().flat_map(|&variable| &self.readers[variable]).for_each(|&item| effect.kill(item));
        if statement.op.has(Properties::WRITES) {
            self.loads.iter().for_each(|&item| effect.kill(item));
        }
    }

    pub fn available(&self, listing: &Listing) -> GenKill {
        let apply = |statement: &Statement, effect: &mut Effect| self.apply(statement, effect);
        GenKill::new(listing, Direction::Forward, Paths::All, self.examples.len(), apply)
    }
}
