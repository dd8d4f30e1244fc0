//! Splits aggregates on the stack into scalars.
//!
//! A slot that is only loaded and stored, at constant offsets, is cut wherever a store begins or ends. An access that
//! is not exactly one of the segments is rewritten in terms of them, and then SSA construction promotes them all.

use index_vec::{IndexVec, index_vec};

use super::edit::{Emitted, expand_insts};
use super::{Context, fields, pieces, ssa};
use crate::ir::{Function, Inst, Op, Rewriter, Slot, Value};

/// Some bytes of a slot. Segments are 1, 2, 4 or 8 bytes long.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Span {
    slot: Slot,
    start: i64,
    end: i64,
}

impl Span {
    fn bytes(self) -> u32 {
        (self.end - self.start) as u32
    }
}

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    if !function.has_slots() {
        return false;
    }
    let (splittable, mut accesses) = survey(function);
    if accesses.is_empty() {
        return false;
    }
    if fields::shape_copies(function, |slot| splittable[slot]) {
        accesses = survey(function).1;
    }
    let segments = segments(accesses.iter().filter(|(_, is_store)| *is_store).map(|(span, _)| *span));
    expand_insts(
        function,
        |inst| inst.op.is_load() || inst.op.is_store(),
        |function, value, out| {
            let inst = function[value];
            let span = span_of(function, &inst).filter(|span| splittable[span.slot])?;
            let first = segments.partition_point(|it| (it.slot, it.end) <= (span.slot, span.start));
            let count = segments[first..].iter().take_while(|it| it.slot == span.slot && it.start < span.end).count();
            match &segments[first..first + count] {
                [only] if *only == span => None,
                parts if inst.op.is_store() => Some(split_store(function, out, &inst, span, parts)),
                parts => Some(split_load(function, out, &inst, span, parts)),
            }
        },
    );
    ssa::promote_slots(function, context);
    true
}

/// Which slots can be split, and each access to those with whether it is a store.
fn survey(function: &Function) -> (IndexVec<Slot, bool>, Vec<(Span, bool)>) {
    let mut splittable: IndexVec<Slot, bool> = index_vec![true; function.slots.len()];
    let mut accesses = Vec::new();
    for data in &function.blocks {
        let mut refuse = |operands: &[Value]| {
            let slots = operands.iter().map(|&operand| &function[operand]).filter(|leaf| leaf.op == Op::Slot);
            slots.for_each(|leaf| splittable[leaf.slot()] = false);
        };
        for &value in data.insts.iter().chain([&data.terminator]) {
            let (operands, span) = (function.operands(value), span_of(function, &function[value]));
            refuse(&operands[..operands.len() - usize::from(span.is_some())]);
            accesses.extend(span.map(|span| (span, function[value].op.is_store())));
        }
        data.edges.iter().for_each(|edge| refuse(&edge.args));
    }
    accesses.retain(|(span, _)| splittable[span.slot]);
    (splittable, accesses)
}

/// The bytes of a slot that a plain load or store touches.
fn span_of(function: &Function, inst: &Inst) -> Option<Span> {
    let bytes = inst.op.access(function.controlling_type(inst)).filter(|_| !inst.is_volatile())?.bytes;
    let leaf = Some(&function[*inst.args().last()?]).filter(|leaf| leaf.op == Op::Slot)?;
    Some(Span { slot: leaf.slot(), start: leaf.number(), end: leaf.number().checked_add(bytes.into())? })
}

/// In order, and covering exactly the bytes that are stored.
fn segments(stores: impl Iterator<Item = Span>) -> Vec<Span> {
    let mut cuts: Vec<_> = stores.flat_map(|it| [(it.slot, it.start, 1), (it.slot, it.end, -1)]).collect();
    cuts.sort_unstable();
    let (mut segments, mut open) = (Vec::new(), 0);
    for pair in cuts.windows(2) {
        let ((slot, mut start, change), (_, limit, _)) = (pair[0], pair[1]);
        open += change;
        while open > 0 && start < limit {
            // A length that is no power of two is cut where a field would most likely begin.
            let length = (limit - start) as u64;
            let end = start
                + (1 << if length.is_power_of_two() {
                    length.ilog2()
                } else {
                    length.ilog2().min(start.trailing_zeros())
                });
            segments.push(Span { slot, start, end });
            start = end;
        }
    }
    segments
}

fn split_store(function: &mut Function, out: &mut Emitted, store: &Inst, span: Span, parts: &[Span]) -> Value {
    for part in parts {
        let (whole, position) = ((store.arg(0), span.bytes()), (part.start - span.start) as u32);
        let piece = pieces::extract(function, out, whole, position, part.bytes(), store.origin);
        let piece = pieces::convert(function, out, piece, pieces::holder(part.bytes()), store.origin);
        let address = function.slot_address(part.slot, part.start);
        out.emit(function, pieces::store(part.bytes(), piece, address, store.origin));
    }
    Value::NONE
}

fn split_load(function: &mut Function, out: &mut Emitted, load: &Inst, span: Span, parts: &[Span]) -> Value {
    let ty = pieces::holder(span.bytes());
    // Bytes that no store writes may read as anything.
    let mut whole = function.constant(ty, 0);
    for part in parts {
        let shared = Span { slot: span.slot, start: part.start.max(span.start), end: part.end.min(span.end) };
        let address = function.slot_address(part.slot, part.start);
        let held = (out.emit(function, pieces::load(part.bytes(), address, load.origin)), part.bytes());
        let piece =
            pieces::extract(function, out, held, (shared.start - part.start) as u32, shared.bytes(), load.origin);
        let mut piece = pieces::convert(function, out, piece, ty, load.origin);
        if shared.bytes() < span.bytes().min(part.bytes()) {
            piece = out.with_constant(function, Op::And, piece, (1 << (8 * shared.bytes())) - 1);
        }
        let count = pieces::shift(function, span.bytes(), (shared.start - span.start) as u32, shared.bytes());
        let piece = out.with_constant(function, Op::Shl, piece, count.into());
        whole = out.op(function, Op::Or, ty, &[piece, whole]);
    }
    pieces::loaded(function, out, whole, load)
}
