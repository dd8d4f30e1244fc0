//! Gives the copies of an aggregate the shape of its fields, so that each field stays in its own kind of register.
//!
//! A copy is a store of a whole integer that was loaded. Places in slots that copies join form a class, and the
//! other accesses to any of them say how all its copies go: in two halves, or as floats.

use rustc_hash::FxHashMap;

use super::edit::{Emitted, expand_insts};
use crate::ir::{Function, Inst, Op, Rewriter, Slot, Type, Value, ValueList};

type Place = (Slot, i64);

/// For a copy of eight bytes or of four: the types of its parts, in the order of memory.
#[derive(Clone, Copy, Default, PartialEq)]
struct Shape {
    halves: [Option<Type>; 2],
    is_double: bool,
}

impl Shape {
    fn parts(self, copied: Type) -> Option<Vec<Type>> {
        match (copied, self.halves) {
            (Type::I32, [first, _]) => first.filter(|ty| ty.is_float()).map(|ty| vec![ty]),
            (_, [None, None]) => self.is_double.then(|| vec![Type::F64]),
            (_, halves) => Some(halves.map(|half| half.unwrap_or(Type::I32)).to_vec()),
        }
    }

    /// A float wins over an integer, which may only be a copy.
    fn join(self, other: Shape) -> Shape {
        let halves =
            [0, 1].map(|at| other.halves[at].filter(|ty| ty.is_float()).or(self.halves[at]).or(other.halves[at]));
        Shape { halves, is_double: self.is_double || other.is_double }
    }
}

/// Only the slots that `is_private` accepts count, since all their accesses are in view. Says whether any copy changed.
pub fn shape_copies(function: &mut Function, is_private: impl Fn(Slot) -> bool) -> bool {
    let place = |access: Value| {
        let leaf = &function[*function[access].args().last()?];
        (leaf.op == Op::Slot && is_private(leaf.slot())).then(|| (leaf.slot(), leaf.number()))
    };
    let (mut shapes, mut copies) = (FxHashMap::<Place, Shape>::default(), Vec::new());
    for &value in function.blocks.iter().flat_map(|data| &data.insts).filter(|&&value| is_whole(&function[value])) {
        let (inst, ty) = (&function[value], function.controlling_type(&function[value]));
        let source = (inst.op == Op::Store).then(|| inst.arg(0)).filter(|&it| ty.is_int() && is_whole(&function[it]));
        if let Some(load) = source.filter(|&load| place(load).or(place(value)).is_some()) {
            copies.push((load, value, [place(load), place(value)]));
        }
        let Some((slot, offset)) = place(value) else { continue };
        let mut note = |offset, shape| {
            let known = shapes.entry((slot, offset)).or_default();
            *known = known.join(shape);
        };
        if ty.bytes() == 4 {
            note(offset, Shape { halves: [Some(ty), None], is_double: false });
            note(offset.wrapping_sub(4), Shape { halves: [None, Some(ty)], is_double: false });
        } else if ty.is_float() {
            note(offset, Shape { is_double: true, ..Shape::default() });
        }
    }
    spread(&mut shapes, copies.iter().filter_map(|&(.., [from, to])| from.zip(to)));

    let mut parts_of = FxHashMap::default();
    for &(load, store, places) in &copies {
        let shape = places.iter().flatten().find_map(|place| shapes.get(place));
        if let Some(types) = shape.and_then(|shape| shape.parts(function[load].ty)) {
            parts_of.entry(load).or_insert(types);
            parts_of.insert(store, Vec::new());
        }
    }
    if !parts_of.is_empty() {
        rewrite(function, &parts_of);
    }
    !parts_of.is_empty()
}

fn is_whole(inst: &Inst) -> bool {
    matches!(inst.op, Op::Load | Op::Store) && !inst.is_volatile()
}

/// Makes the shapes of linked places equal. A shape can change only a few times, so this is linear.
fn spread(shapes: &mut FxHashMap<Place, Shape>, links: impl Iterator<Item = (Place, Place)>) {
    let mut links: Vec<_> = links.flat_map(|(from, to)| [(from, to), (to, from)]).collect();
    links.sort_unstable();
    let mut work: Vec<_> = links.chunk_by(|a, b| a.0 == b.0).map(|group| group[0].0).collect();
    while let Some(from) = work.pop() {
        let Some(&shape) = shapes.get(&from) else { continue };
        for &(_, to) in links[links.partition_point(|link| link.0 < from)..].iter().take_while(|link| link.0 == from) {
            let known = shapes.entry(to).or_default();
            let old = std::mem::replace(known, known.join(shape));
            work.extend((old != *known).then_some(to));
        }
    }
}

/// Each chosen load gets its parts loaded beside it, and stays for any other user. Each chosen store stores those.
fn rewrite(function: &mut Function, parts_of: &FxHashMap<Value, Vec<Type>>) {
    let mut loaded = FxHashMap::<Value, ValueList>::default();
    let address = |function: &mut Function, out: &mut Emitted, base, part: usize| {
        out.with_constant(function, Op::Add, base, 4 * part as i64)
    };
    expand_insts(
        function,
        |inst| inst.op == Op::Load,
        |function, load, out| {
            for (part, &ty) in parts_of.get(&load)?.iter().enumerate() {
                let address = address(function, out, function[load].arg(0), part);
                loaded.entry(load).or_default().push(out.op(function, Op::Load, ty, &[address]));
            }
            None
        },
    );
    expand_insts(
        function,
        |inst| inst.op == Op::Store && !inst.is_volatile(),
        |function, store, out| {
            parts_of.get(&store)?;
            for (part, &value) in loaded[&function[store].arg(0)].iter().enumerate() {
                let address = address(function, out, function[store].arg(1), part);
                out.emit(function, Inst::new(Op::Store, Type::Void, &[value, address], out.origin));
            }
            Some(Value::NONE)
        },
    );
}
