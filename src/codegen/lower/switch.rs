//! Switches. Neighbouring cases are gathered into clusters (a run with one target, bit tests, or a jump
//! table), and a balanced tree of comparisons picks the cluster. A test that the tree has already
//! decided is left out.

use crate::ir::{Block, Edge, Flags, Function, Inst, Op, Origin, Type, Value};
use crate::machine::Machine;

const MIN_TABLE_RUNS: usize = 5;
/// A table may have this many entries for each run of cases in it.
const MAX_ENTRIES_PER_RUN: i128 = 10;
const MAX_TABLE_ENTRIES: i128 = 1 << 20;
/// The least number of runs that pays for bit tests with one, two and three targets.
const MIN_BIT_TEST_RUNS: [usize; 3] = [3, 4, 6];

/// Consecutive values with one edge.
#[derive(Clone, Copy)]
struct Run {
    low: i64,
    high: i64,
    edge: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Compare,
    Bits,
    Table,
}

struct Switch<'a> {
    function: &'a mut Function,
    value: Value,
    origin: Origin,
    edges: Vec<Edge>,
    /// The default is never taken.
    total: bool,
    tables: &'a mut Vec<Vec<u32>>,
}

/// Gives the entries of the jump tables that it made.
pub fn lower_all(function: &mut Function, machine: &Machine) -> Vec<Vec<u32>> {
    let mut tables = Vec::new();
    for block in function.blocks.indices() {
        let terminator = function[block].terminator;
        let inst = function[terminator];
        if inst.op != Op::Switch {
            continue;
        }
        let edges = std::mem::take(&mut function[block].edges).into_vec();
        let mut runs: Vec<Run> = Vec::new();
        for case in function.cases(terminator).iter().filter(|case| edges[case.edge as usize] != edges[0]) {
            match runs.last_mut() {
                Some(last) if last.high + 1 == case.value && edges[last.edge as usize] == edges[case.edge as usize] => {
                    last.high += 1
                }
                _ => runs.push(Run { low: case.value, high: case.value, edge: case.edge }),
            }
        }
        let default = &function[edges[0].to];
        let total = default.insts.is_empty() && function[default.terminator].op == Op::Unreachable;
        let clusters =
            cluster(&runs, &edges, function.layout.pointer, machine.has_rule(Op::Table, function.layout.pointer));
        Switch { function, value: inst.arg(0), origin: inst.origin, edges, total, tables: &mut tables }
            .tree(block, &clusters);
    }
    tables
}

fn width(runs: &[Run]) -> i128 {
    i128::from(runs[runs.len() - 1].high) - i128::from(runs[0].low) + 1
}

/// The first edge of each distinct target among `runs`.
fn targets(runs: &[Run], edges: &[Edge]) -> Vec<u32> {
    let mut distinct: Vec<u32> = Vec::new();
    for run in runs {
        if !distinct.iter().any(|&known| edges[known as usize] == edges[run.edge as usize]) {
            distinct.push(run.edge);
        }
    }
    distinct
}

fn cluster<'a>(mut runs: &'a [Run], edges: &[Edge], word: Type, has_tables: bool) -> Vec<(Method, &'a [Run])> {
    let mut clusters = Vec::new();
    while !runs.is_empty() {
        let longest =
            |fits: &dyn Fn(&[Run]) -> bool| (1..=runs.len()).take_while(|&count| fits(&runs[..count])).count();
        // The slack lets a table start with a gap.
        let is_dense = |runs: &[Run], slack: i128| {
            width(runs) <= (MAX_ENTRIES_PER_RUN * runs.len() as i128 + slack).min(MAX_TABLE_ENTRIES)
        };
        let reach = if has_tables { longest(&|runs| is_dense(runs, 48)) } else { 0 };
        let table = (MIN_TABLE_RUNS..=reach).rev().find(|&count| is_dense(&runs[..count], 0)).unwrap_or(0);
        let bits =
            longest(&|runs| width(runs) <= word.bits().into() && targets(runs, edges).len() <= MIN_BIT_TEST_RUNS.len());
        let (method, count) =
            if bits >= table.max(1) && bits >= MIN_BIT_TEST_RUNS[targets(&runs[..bits], edges).len() - 1] {
                (Method::Bits, bits)
            } else if table > 0 {
                (Method::Table, table)
            } else {
                (Method::Compare, 1)
            };
        clusters.push((method, &runs[..count]));
        runs = &runs[count..];
    }
    clusters
}

impl Switch<'_> {
    fn ty(&self) -> Type {
        self.function[self.value].ty
    }

    fn tree(&mut self, root: Block, clusters: &[(Method, &[Run])]) {
        let least = self.ty().wrap(1 << (self.ty().bits() - 1));
        let mut work = vec![(root, clusters, least, !least)];
        while let Some((block, clusters, low, high)) = work.pop() {
            if clusters.len() <= 3 {
                let Some((&first, rest)) = clusters.split_first() else {
                    self.function.terminate_with_jump(block, self.edges[0].clone(), self.origin);
                    continue;
                };
                let otherwise =
                    if rest.is_empty() { self.edges[0].clone() } else { Edge::new(self.function.add_block()) };
                let (from, to) = (first.1[0].low, first.1[first.1.len() - 1].high);
                let certain = rest.is_empty() && (self.total || (low, high) == (from, to));
                work.extend(
                    (!rest.is_empty()).then(|| (otherwise.to, rest, if low == from { to + 1 } else { low }, high)),
                );
                self.test(block, first, (!certain).then_some(otherwise), rest.is_empty());
            } else {
                let (below, above) = clusters.split_at(clusters.len() / 2);
                let (pivot, sides) = (above[0].1[0].low, [(); 2].map(|()| self.function.add_block()));
                let is_below = self.with_constant(block, Op::Slt, Type::I32, self.value, pivot);
                self.branch(block, is_below, sides.map(Edge::new), Flags::NONE);
                work.extend([(sides[0], below, low, pivot - 1), (sides[1], above, pivot, high)]);
            }
        }
    }

    /// Ends `block` with the test of one cluster. Without `otherwise`, the value is known to be in it.
    fn test(&mut self, mut block: Block, (method, runs): (Method, &[Run]), otherwise: Option<Edge>, is_last: bool) {
        let (ty, word, high) = (self.ty(), self.function.layout.pointer, runs[runs.len() - 1].high);
        let starts_near_zero = match method {
            Method::Compare => false,
            Method::Bits => runs[0].low >= 0 && high < word.bits().into(),
            Method::Table => (0..4).contains(&runs[0].low),
        };
        let low = if starts_near_zero && is_last { 0 } else { runs[0].low };
        let index = match low {
            _ if low == 0 || low == high => self.value,
            _ => self.with_constant(block, Op::Add, ty, self.value, low.wrapping_neg()),
        };
        let target = self.edges[runs[0].edge as usize].clone();
        match otherwise {
            None if method == Method::Compare => return self.function.terminate_with_jump(block, target, self.origin),
            None => {}
            Some(otherwise) => {
                let (op, limit) = if low == high { (Op::Eq, low) } else { (Op::Ule, high.wrapping_sub(low)) };
                let inside = self.with_constant(block, op, Type::I32, index, limit);
                if method == Method::Compare {
                    return self.branch(block, inside, [target, otherwise], Flags::NONE);
                }
                let next = self.function.add_block();
                let hint = if method == Method::Table && is_last { Flags::LIKELY } else { Flags::NONE };
                self.branch(block, inside, [Edge::new(next), otherwise], hint);
                block = next;
            }
        }
        let offsets = |run: &Run| run.low.wrapping_sub(low) as usize..=run.high.wrapping_sub(low) as usize;
        if method == Method::Table {
            // Edge 0 stays the default, whether or not an entry takes it.
            let (mut edges, mut entries) = (vec![self.edges[0].clone()], vec![0; high.wrapping_sub(low) as usize + 1]);
            let mut numbers = rustc_hash::FxHashMap::default();
            for run in runs {
                entries[offsets(run)].fill(*numbers.entry(run.edge).or_insert_with(|| {
                    edges.push(self.edges[run.edge as usize].clone());
                    edges.len() as u32 - 1
                }));
            }
            let index = self.convert(block, index, word);
            let jump = Inst::new(Op::Table, Type::Void, &[index], self.origin).with_data(self.tables.len() as u32);
            self.tables.push(entries);
            return self.function.terminate(block, jump, edges);
        }
        let (count, targets) = (self.convert(block, index, Type::I32), targets(runs, &self.edges));
        let wide = if high.wrapping_sub(low) < 32 { Type::I32 } else { word };
        for (at, &edge) in targets.iter().enumerate() {
            let own = runs.iter().filter(|run| self.edges[run.edge as usize] == self.edges[edge as usize]);
            let mask = own.flat_map(offsets).fold(0, |mask, bit| mask | 1 << bit);
            let mask = self.function.constant(wide, mask);
            let shifted = self.function.append(block, Inst::new(Op::Shr, wide, &[mask, count], self.origin));
            let bit = self.with_constant(block, Op::And, wide, shifted, 1);
            let is_set = self.with_constant(block, Op::Ne, Type::I32, bit, 0);
            let next =
                if at + 1 == targets.len() { self.edges[0].clone() } else { Edge::new(self.function.add_block()) };
            let following = next.to;
            self.branch(block, is_set, [self.edges[edge as usize].clone(), next], Flags::NONE);
            block = following;
        }
    }

    fn convert(&mut self, block: Block, value: Value, ty: Type) -> Value {
        let op = if ty == Type::I32 { Op::Trunc } else { Op::Zext32 };
        if self.ty() == ty { value } else { self.function.append(block, Inst::new(op, ty, &[value], self.origin)) }
    }

    fn with_constant(&mut self, block: Block, op: Op, result: Type, left: Value, right: i64) -> Value {
        let right = self.function.constant(self.function[left].ty, right);
        self.function.append(block, Inst::new(op, result, &[left, right], self.origin))
    }

    fn branch(&mut self, block: Block, condition: Value, edges: [Edge; 2], hint: Flags) {
        self.function.terminate(
            block,
            Inst::new(Op::Branch, Type::Void, &[condition], self.origin).with_flags(hint),
            edges,
        );
    }
}
