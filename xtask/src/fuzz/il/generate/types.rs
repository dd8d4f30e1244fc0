//! The types of values, of memory cells and of aggregates.

use std::fmt::{self, Display, Write};

use super::Program;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ty {
    W,
    L,
    S,
    D,
}

impl Ty {
    pub fn is_float(self) -> bool {
        matches!(self, Ty::S | Ty::D)
    }

    pub fn bits(self) -> u32 {
        if matches!(self, Ty::W | Ty::S) { 32 } else { 64 }
    }

    /// As the operator table spells it.
    pub fn suffix(self) -> &'static str {
        ["i32", "i64", "f32", "f64"][self as usize]
    }

    /// The integer type as wide as a float type, and the other way round.
    pub fn twin(self) -> Ty {
        [Ty::S, Ty::D, Ty::W, Ty::L][self as usize]
    }
}

impl Display for Ty {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(["w", "l", "s", "d"][*self as usize])
    }
}

/// What one load or store touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cell {
    Byte,
    Half,
    Whole(Ty),
}

impl Cell {
    pub fn size(self) -> u32 {
        match self {
            Cell::Byte => 1,
            Cell::Half => 2,
            Cell::Whole(ty) => ty.bits() / 8,
        }
    }

    /// The type of the value that a store takes.
    pub fn ty(self) -> Ty {
        if let Cell::Whole(ty) = self { ty } else { Ty::W }
    }

    pub fn store(self) -> String {
        match self {
            Cell::Whole(ty) => format!("store.{}", ty.suffix()),
            _ => format!("store{}", 8 * self.size()),
        }
    }
}

impl Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Cell::Byte => f.write_str("b"),
            Cell::Half => f.write_str("h"),
            Cell::Whole(ty) => ty.fmt(f),
        }
    }
}

/// The most bytes in an aggregate. Every program has an object of this size.
pub const LARGEST: u32 = 64;

#[derive(Clone)]
pub struct Aggregate {
    pub name: String,
    pub size: u32,
    pub align: u32,
    /// With their offsets. Padding does not survive a call, so only these may be read.
    pub cells: Vec<(u32, Cell)>,
}

impl Program {
    pub fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    pub fn integer_type(&mut self) -> Ty {
        if self.chance(self.longs) { Ty::L } else { Ty::W }
    }

    pub fn float_type(&mut self) -> Ty {
        if self.rng.bool() { Ty::S } else { Ty::D }
    }

    pub fn any_type(&mut self) -> Ty {
        if self.chance(self.floats) { self.float_type() } else { self.integer_type() }
    }

    pub fn any_cell(&mut self) -> Cell {
        match self.any_type() {
            Ty::W => [Cell::Byte, Cell::Half, Cell::Whole(Ty::W), Cell::Whole(Ty::W)][self.rng.usize(..4)],
            ty => Cell::Whole(ty),
        }
    }

    pub fn define_aggregates(&mut self) {
        for index in 0..self.rng.usize(..4) {
            let name = format!(":{}.t{index}", self.prefix);
            let mut aggregate = Aggregate { name, size: 0, align: 1, cells: Vec::new() };
            let mut shape = self.fields(&mut aggregate);
            match self.rng.u32(..12) {
                0 => {
                    let other = self.any_cell();
                    aggregate.size = aggregate.size.max(other.size());
                    aggregate.align = aggregate.align.max(other.size());
                    shape = format!("{{ {shape} {{ {other} }} }}");
                }
                1 => {
                    shape =
                        format!("align {} {{ {} }}", aggregate.align, aggregate.size.next_multiple_of(aggregate.align))
                }
                2 => (aggregate.align, shape) = (16, format!("align 16 {shape}")),
                _ => {}
            }
            aggregate.size = aggregate.size.next_multiple_of(aggregate.align);
            _ = writeln!(self.text, "type {} = {shape}", aggregate.name);
            self.aggregates.push(aggregate);
        }
    }

    fn fields(&mut self, aggregate: &mut Aggregate) -> String {
        let mut fields = Vec::new();
        let only = self.chance(25).then(|| self.any_cell());
        for _ in 0..[1, 2, 2, 3, 4, 5][self.rng.usize(..6)] {
            let cell = only.unwrap_or_else(|| self.any_cell());
            let plain =
                Aggregate { name: cell.to_string(), size: cell.size(), align: cell.size(), cells: vec![(0, cell)] };
            let nested = self.chance(15).then(|| self.rng.choice(&self.aggregates).cloned());
            let field = nested.flatten().unwrap_or(plain);
            let count = if self.chance(20) { self.rng.u32(2..5) } else { 1 };
            let start = aggregate.size.next_multiple_of(field.align);
            if start + count * field.size > LARGEST {
                continue;
            }
            let offsets = (0..count).map(|index| start + index * field.size);
            aggregate
                .cells
                .extend(offsets.flat_map(|base| field.cells.iter().map(move |&(at, cell)| (base + at, cell))));
            (aggregate.size, aggregate.align) = (start + count * field.size, aggregate.align.max(field.align));
            fields.push(format!("{} {count}", field.name));
        }
        if fields.is_empty() {
            (aggregate.size, aggregate.cells) = (1, vec![(0, Cell::Byte)]);
            fields.push("b".into());
        }
        format!("{{ {} }}", fields.join(", "))
    }
}
