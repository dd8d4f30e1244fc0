//! Which register units are spoken for at each position. Marking a range and asking for the union over a
//! range both take logarithmic time: each level summarises sixteen cells of the one below.

use std::ops::{BitOr, BitOrAssign};

use super::liveness::Range;

const FAN_BITS: u32 = 4;
const FAN: usize = 1 << FAN_BITS;
const COARSE_LEVEL: u32 = 2;

#[derive(Clone, Copy, Default)]
pub struct Units {
    pub busy: u64,
    /// Free, but a value that is still waiting would like them.
    pub wanted: u64,
}

impl BitOr for Units {
    type Output = Units;

    #[inline]
    fn bitor(self, other: Units) -> Units {
        Units { busy: self.busy | other.busy, wanted: self.wanted | other.wanted }
    }
}

impl BitOrAssign for Units {
    #[inline]
    fn bitor_assign(&mut self, other: Units) {
        *self = *self | other;
    }
}

#[derive(Default)]
pub struct Occupancy {
    /// What is marked somewhere under each cell, apart from what a cell above has `everywhere`.
    somewhere: Vec<Units>,
    /// What is marked at every position under each cell of the upper levels.
    everywhere: Vec<Units>,
    /// Where each level starts in `somewhere`.
    levels: Vec<usize>,
    positions: usize,
    /// Only so many levels have anything in `everywhere`.
    marked_levels: usize,
}

impl Occupancy {
    pub fn reset(&mut self, positions: usize) {
        self.levels.clear();
        let (mut cells, mut total) = (positions, 0);
        loop {
            self.levels.push(total);
            total += cells;
            if cells <= 2 * FAN {
                break;
            }
            cells = cells.div_ceil(FAN);
        }
        (self.positions, self.marked_levels) = (positions, 1);
        self.somewhere.clear();
        self.somewhere.resize(total, Units::default());
        self.everywhere.clear();
        self.everywhere.resize(total - positions, Units::default());
    }

    /// Calls `whole` on runs of cells that together make up the range, and `above` on the cells over its two ends.
    #[inline]
    fn cover(
        levels: &[usize],
        range: Range,
        mut whole: impl FnMut(std::ops::Range<usize>),
        mut above: impl FnMut(usize),
    ) {
        let (mut first, mut last) = (range.from as usize, range.to as usize);
        let (mut start, mut end) = (first, last + 1);
        for (level, &base) in levels.iter().enumerate() {
            if level > 0 {
                (first, last) = (first >> FAN_BITS, last >> FAN_BITS);
                above(base + first);
                above(base + last);
            }
            if end - start <= 2 * FAN {
                whole(base + start..base + end);
                (start, end) = (0, 0);
            } else {
                whole(base + start..base + start.next_multiple_of(FAN));
                whole(base + end / FAN * FAN..base + end);
                (start, end) = (start.div_ceil(FAN), end / FAN);
            }
        }
    }

    #[inline]
    pub fn mark(&mut self, range: Range, units: Units) {
        if range.to - range.from < FAN as u32 {
            let (first, last) = (range.from as usize, range.to as usize);
            self.somewhere[first..=last].iter_mut().for_each(|cell| *cell |= units);
            for (&base, level) in self.levels[1..].iter().zip(1..) {
                self.somewhere[base + (first >> (FAN_BITS * level))] |= units;
                self.somewhere[base + (last >> (FAN_BITS * level))] |= units;
            }
            return;
        }
        let reach = (range.to - range.from + 1).ilog2() / FAN_BITS + 1;
        self.marked_levels = self.marked_levels.max(self.levels.len().min(reach as usize));
        let somewhere = std::cell::Cell::from_mut(&mut self.somewhere[..]).as_slice_of_cells();
        let add = |cell: &std::cell::Cell<Units>| cell.set(cell.get() | units);
        let whole = |cells: std::ops::Range<usize>| {
            if let Some(start) = cells.start.checked_sub(self.positions) {
                self.everywhere[start..start + cells.len()].iter_mut().for_each(|cell| *cell |= units);
            }
            somewhere[cells].iter().for_each(add);
        };
        Occupancy::cover(&self.levels, range, whole, |cell| add(&somewhere[cell]));
    }

    #[inline]
    pub fn over(&self, range: Range) -> Units {
        let (first, last) = (range.from as usize, range.to as usize);
        if last - first < 2 * FAN {
            let mut units = self.somewhere[first..=last].iter().fold(Units::default(), |units, &cell| units | cell);
            for (&base, level) in self.levels[1..self.marked_levels].iter().zip(1..) {
                let cells = &self.everywhere[base - self.positions..];
                let (first, last) = (first >> (FAN_BITS * level), last >> (FAN_BITS * level));
                units |= cells[first] | cells[(first + last) / 2] | cells[last];
            }
            return units;
        }
        self.over_cells(&self.levels, range)
    }

    /// `range` counts the cells of the first of `levels`.
    fn over_cells(&self, levels: &[usize], range: Range) -> Units {
        let (mut inside, mut above) = (Units::default(), Units::default());
        let whole = |cells: std::ops::Range<usize>| self.somewhere[cells].iter().for_each(|&cell| inside |= cell);
        Occupancy::cover(levels, range, whole, |cell| above |= self.everywhere[cell - self.positions]);
        inside | above
    }

    /// As [`Occupancy::over`], but it may stop once all of `asked` is busy.
    #[inline]
    pub fn over_all(&self, ranges: &[Range], asked: u64) -> Units {
        let mut units = Units::default();
        for &range in ranges {
            units |= self.within(range);
            if asked & !units.busy == 0 {
                break;
            }
            units |= self.over(range);
        }
        units
    }

    /// What the coarse levels, which stay in the processor's caches, know of the inside of a long range.
    #[inline]
    fn within(&self, range: Range) -> Units {
        let cell = 1 << (FAN_BITS * COARSE_LEVEL);
        if range.to - range.from < 4 * cell {
            return Units::default();
        }
        let inside = Range { from: range.from.div_ceil(cell), to: range.to / cell - 1 };
        self.over_cells(&self.levels[COARSE_LEVEL as usize..], inside)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_one_cell_for_each_position() {
        let mut random = fastrand::Rng::with_seed(1);
        for positions in [1, 31, 33, 600, 9000, 40_000] {
            let (mut occupancy, mut plain) = (Occupancy::default(), vec![0u64; positions]);
            occupancy.reset(positions);
            let mut range = || {
                let from = random.u32(..positions as u32);
                Range { from, to: (from + (random.u32(..40_000) >> random.u32(..12))).min(positions as u32 - 1) }
            };
            for unit in 0..64 {
                let marked = range();
                occupancy.mark(marked, Units { busy: 1 << unit, wanted: 0 });
                plain[marked.from as usize..=marked.to as usize].iter_mut().for_each(|cell| *cell |= 1 << unit);
                for asked in std::iter::repeat_with(&mut range).take(40) {
                    let expected =
                        plain[asked.from as usize..=asked.to as usize].iter().fold(0, |all, cell| all | cell);
                    assert_eq!(occupancy.over(asked).busy, expected, "{asked:?} of {positions}");
                    assert_eq!(occupancy.within(asked).busy & !expected, 0, "{asked:?} of {positions}");
                }
            }
        }
    }
}
