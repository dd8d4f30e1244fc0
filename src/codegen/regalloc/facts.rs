//! The checker's state: a sorted list of facts, each that a cell holds one unit of a value.
//! A cell is a unit of a slot or of the registers. Those of the registers, which change most, come last.

use std::ops::Range;

use smallvec::SmallVec;

use crate::machine::VReg;

const UNITS: u64 = 64;
const FIRST_REGISTER: u64 = 1 << 40;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Fact {
    cell: u64,
    vreg: VReg,
    /// Which of the value's units.
    part: u32,
}

/// The cells of one register or slot, in order.
#[derive(Clone, Copy)]
pub struct Cells {
    first: u64,
    units: u64,
}

impl Cells {
    pub fn of_units(units: u64) -> Cells {
        Cells { first: FIRST_REGISTER, units }
    }

    pub fn of_slot(slot: i64, count: u32) -> Cells {
        Cells { first: UNITS * slot as u64, units: (1 << count) - 1 }
    }
}

impl Iterator for Cells {
    type Item = u64;

    fn next(&mut self) -> Option<u64> {
        let unit = (self.units != 0).then(|| self.units.trailing_zeros())?;
        self.units &= self.units - 1;
        Some(self.first + u64::from(unit))
    }
}

#[derive(Clone, Default)]
pub struct State(Vec<Fact>);

impl State {
    fn of_cell(&self, cell: u64) -> Range<usize> {
        let start = self.0.partition_point(|fact| fact.cell < cell);
        start..start + self.0[start..].iter().take_while(|fact| fact.cell == cell).count()
    }

    pub fn holds(&self, cells: Cells, vreg: VReg) -> bool {
        cells.zip(0..).all(|(cell, part)| self.0.binary_search(&Fact { cell, vreg, part }).is_ok())
    }

    /// Each unit of the registers, with each value that it holds.
    pub fn in_registers(&self) -> impl Iterator<Item = (u64, VReg)> {
        self.0[self.of_cell(FIRST_REGISTER).start..].iter().map(|fact| (1 << (fact.cell - FIRST_REGISTER), fact.vreg))
    }

    pub fn define(&mut self, cells: Cells, vreg: VReg) {
        for (cell, part) in cells.zip(0..) {
            self.0.splice(self.of_cell(cell), [Fact { cell, vreg, part }]);
        }
    }

    /// The two places are the same or do not overlap.
    pub fn copy(&mut self, from: Cells, to: Cells) {
        for (from, cell) in from.zip(to) {
            let moved: SmallVec<[Fact; 4]> =
                self.0[self.of_cell(from)].iter().map(|&fact| Fact { cell, ..fact }).collect();
            self.0.splice(self.of_cell(cell), moved);
        }
    }

    pub fn forget(&mut self, units: u64) {
        if units != 0 {
            let registers = self.of_cell(FIRST_REGISTER).start;
            self.0.extract_if(registers.., |fact| units >> (fact.cell - FIRST_REGISTER) & 1 != 0).for_each(drop);
        }
    }

    pub fn retain(&mut self, keep: impl Fn(VReg) -> bool) {
        self.0.retain(|fact| keep(fact.vreg));
    }

    /// Gives each parameter the places of its argument, and no others.
    pub fn rename(&mut self, params: &[VReg], args: &[VReg]) {
        let mut heirs: Vec<_> = args.iter().copied().zip(params.iter().copied()).collect();
        let mut params = params.to_vec();
        heirs.sort_unstable();
        params.sort_unstable();
        let heirs_of = |&fact: &Fact| {
            let own = heirs[heirs.partition_point(|pair| pair.0 < fact.vreg)..]
                .iter()
                .take_while(move |pair| pair.0 == fact.vreg);
            own.map(move |&(_, vreg)| Fact { vreg, ..fact })
        };
        let inherited: Vec<_> = self.0.iter().flat_map(heirs_of).collect();
        self.retain(|vreg| params.binary_search(&vreg).is_err());
        self.0.extend(inherited);
        self.0.sort();
    }

    /// Keeps what `other` also has, and says whether anything went.
    pub fn meet(&mut self, other: &State) -> bool {
        let (count, mut others) = (self.0.len(), other.0.iter().peekable());
        self.0.retain(|fact| {
            while others.next_if(|other| *other < fact).is_some() {}
            others.peek() == Some(&fact)
        });
        self.0.len() != count
    }
}
