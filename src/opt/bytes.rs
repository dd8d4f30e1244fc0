//! Follows single bytes through shifts, masks and ors, to find the wide loads, wide stores and byte swaps
//! that portable code spells out a byte at a time. Neighbouring stores of constants are merged too.

use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;

use super::edit::{Emitted, remove_copies};
use super::{Context, pieces};
use crate::ir::{Function, Op, Properties, Rewriter, Type, Value};

/// How many instructions are looked through for one value.
const FUEL: u32 = 40;
/// The most stores that are considered together.
const LONGEST_RUN: usize = 16;

#[derive(Clone, Copy, PartialEq)]
enum Byte {
    Constant(u8),
    /// The value's byte of this significance.
    Of(Value, u8),
}

const ZERO: Byte = Byte::Constant(0);

/// A value's bytes, least significant first. Those beyond its width are zero.
type Bytes = [Byte; 8];

fn bytes_of(function: &Function, value: Value, fuel: &mut u32) -> Bytes {
    let value = function.resolve(value);
    let inst = &function[value];
    let size = inst.ty.bytes() as usize;
    let low =
        |count: usize, byte: &dyn Fn(usize) -> Byte| std::array::from_fn(|at| if at < count { byte(at) } else { ZERO });
    let opaque = |count| low(count, &|at| Byte::Of(value, at as u8));
    if inst.op == Op::Const {
        return low(size, &|at| Byte::Constant(inst.number().to_le_bytes()[at]));
    }
    if *fuel == 0 {
        return opaque(size);
    }
    *fuel -= 1;
    let mut operand = |index| bytes_of(function, inst.arg(index), fuel);
    let places = || function.as_constant(inst.arg(1)).filter(|count| count % 8 == 0).map(|it| (it / 8) as usize % size);
    match inst.op {
        Op::Or | Op::And => {
            let (neutral, left, right) =
                (if inst.op == Op::Or { ZERO } else { Byte::Constant(255) }, operand(0), operand(1));
            let combine = |at: usize| match (left[at], right[at]) {
                (byte, other) | (other, byte) if other == neutral => Some(byte),
                (ZERO, _) | (_, ZERO) => Some(ZERO),
                _ => None,
            };
            if (0..size).all(|at| combine(at).is_some()) {
                low(size, &|at| combine(at).unwrap_or(ZERO))
            } else {
                opaque(size)
            }
        }
        Op::Shl | Op::Shr | Op::Sar | Op::Rotr => {
            let Some(by) = places() else { return opaque(size) };
            let bytes = operand(0);
            low(size, &|at| match inst.op {
                Op::Shl => at.checked_sub(by).map_or(ZERO, |from| bytes[from]),
                _ if inst.op == Op::Rotr || at + by < size => bytes[(at + by) % size],
                Op::Shr => ZERO,
                _ => Byte::Of(value, at as u8),
            })
        }
        Op::Bswap | Op::Zext8 | Op::Zext16 | Op::Zext32 | Op::Trunc => {
            let bytes = operand(0);
            match inst.op {
                Op::Bswap => low(size, &|at| bytes[size - 1 - at]),
                Op::Zext8 => low(1, &|at| bytes[at]),
                Op::Zext16 => low(2, &|at| bytes[at]),
                _ => low(4, &|at| bytes[at]),
            }
        }
        op => opaque(op.access(inst.ty).filter(|access| !access.signed).map_or(size, |access| access.bytes as usize)),
    }
}

/// An address as a base and an offset. Addresses of one symbol or slot have the same base.
fn split_address(function: &mut Function, address: Value) -> (Value, i64) {
    let address = function.resolve(address);
    let inst = function[address];
    match inst.op {
        Op::Slot => (function.slot_address(inst.slot(), 0), inst.number()),
        Op::Addr => (function.address(inst.symbol(), 0), inst.number()),
        Op::Add => function.as_constant(inst.arg(1)).map_or((address, 0), |offset| (inst.arg(0), offset)),
        _ => (address, 0),
    }
}

/// Whether the numbers count up from the first, or else whether they count down.
fn direction(numbers: &[i64]) -> Option<bool> {
    let steps = |step| numbers.windows(2).all(|pair| pair[1].wrapping_sub(pair[0]) == step);
    steps(1).then_some(true).or(steps(-1).then_some(false))
}

#[derive(Clone, Copy)]
struct Store {
    value: Value,
    offset: i64,
    bytes: u32,
}

struct Merger<'a> {
    context: &'a Context<'a>,
    out: Emitted,
    /// Counts blocks and writes. A load of the present epoch could as well be made now.
    epoch: u32,
    epochs: IndexVec<Value, u32>,
    /// Plain stores to different bytes from one base, held back while nothing else touches memory.
    run: SmallVec<[Store; LONGEST_RUN]>,
    base: Value,
    merged: bool,
}

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let mut merger = Merger {
        context,
        out: Emitted::default(),
        epoch: 0,
        epochs: index_vec![0; function.insts.len()],
        run: SmallVec::new(),
        base: Value::NONE,
        merged: false,
    };
    let mut replaced = false;
    for block in function.blocks.indices() {
        let is_relevant = |value: &&Value| function[**value].op == Op::Or || function[**value].op.is_store();
        match function[block].insts.iter().filter(is_relevant).take(2).collect::<SmallVec<[_; 2]>>()[..] {
            [] => continue,
            [&only] if function[only].op != Op::Or => continue,
            _ => merger.epoch += 1,
        }
        let mut insts = std::mem::take(&mut function[block].insts);
        insts.drain(..).for_each(|value| replaced |= merger.visit(function, value));
        merger.end_run(function);
        function[block].insts = std::mem::replace(&mut merger.out.insts, insts);
    }
    if replaced {
        remove_copies(function);
    }
    replaced || merger.merged
}

impl Merger<'_> {
    /// Says whether the instruction was replaced.
    fn visit(&mut self, function: &mut Function, value: Value) -> bool {
        let inst = function[value];
        self.epoch += u32::from(inst.has_effect());
        if inst.op.is_store() && !inst.is_volatile() {
            self.add_store(function, value);
        } else if inst.has_effect() || inst.op.has(Properties::READS) {
            self.end_run(function);
            self.epochs[value] = if inst.has_effect() { 0 } else { self.epoch };
        } else if inst.op == Op::Or {
            self.out.origin = inst.origin;
            if let Some(better) = self.gather(function, value) {
                function.replace(value, better);
                return true;
            }
        }
        self.out.insts.push(value);
        false
    }

    fn can_swap(&self, bytes: u32) -> bool {
        self.context.cost(Op::Bswap, pieces::holder(bytes)).is_some()
    }

    /// The low `bytes` bytes of a holder in reverse order, and zeros above them.
    fn swap(&mut self, function: &mut Function, piece: Value, bytes: u32) -> Value {
        let ty = function[piece].ty;
        let swapped = self.out.op(function, Op::Bswap, ty, &[piece]);
        self.out.with_constant(function, Op::Shr, swapped, (ty.bits() - 8 * bytes).into())
    }

    /// The `or` as one load or one swap.
    fn gather(&mut self, function: &mut Function, value: Value) -> Option<Value> {
        let all = bytes_of(function, value, &mut { FUEL });
        let count = all.iter().position(|&byte| byte == ZERO).unwrap_or(8);
        (matches!(count, 2 | 4 | 8) && all[count..].iter().all(|&byte| byte == ZERO)).then_some(())?;
        let bytes = count as u32;
        let piece = match self.load(function, &all[..count]) {
            Some(loaded) => loaded,
            None => {
                let (source, _, false) = run_of_one_value(&all[..count]).filter(|run| run.1 == 0)? else { return None };
                self.can_swap(bytes).then_some(())?;
                let piece = self.convert(function, source, pieces::holder(bytes));
                self.swap(function, piece, bytes)
            }
        };
        Some(self.convert(function, piece, function[value].ty))
    }

    fn convert(&mut self, function: &mut Function, piece: Value, ty: Type) -> Value {
        let origin = self.out.origin;
        pieces::convert(function, &mut self.out, piece, ty, origin)
    }

    fn is_fast(&self, function: &Function, bytes: u32) -> bool {
        self.context.settings.costs.fast_unaligned && bytes <= function.layout.pointer.bytes()
    }

    fn load(&mut self, function: &mut Function, wanted: &[Byte]) -> Option<Value> {
        let bytes = Some(wanted.len() as u32).filter(|&bytes| self.is_fast(function, bytes))?;
        let (mut base, mut offsets) = (None, SmallVec::<[i64; 8]>::new());
        for &byte in wanted {
            let Byte::Of(source, significance) = byte else { return None };
            let load = Some(function[source]).filter(|_| self.epochs.get(source) == Some(&self.epoch))?;
            let size = load.op.access(load.ty).filter(|access| access.bytes > significance.into())?.bytes;
            let (from, offset) = split_address(function, load.arg(0));
            (*base.get_or_insert(from) == from).then_some(())?;
            offsets.push(offset.wrapping_add((pieces::shift(function, size, significance.into(), 1) / 8).into()));
        }
        let ascends = direction(&offsets)?;
        let swaps = ascends == function.layout.big_endian;
        (!swaps || self.can_swap(bytes)).then_some(())?;
        let address =
            self.out.with_constant(function, Op::Add, base?, offsets[if ascends { 0 } else { offsets.len() - 1 }]);
        let loaded = self.out.emit(function, pieces::load(bytes, address, self.out.origin));
        self.epochs.resize(function.insts.len(), 0);
        self.epochs[loaded] = self.epoch;
        Some(if swaps { self.swap(function, loaded, bytes) } else { loaded })
    }

    fn add_store(&mut self, function: &mut Function, value: Value) {
        let inst = function[value];
        let (base, offset) = split_address(function, inst.arg(1));
        let bytes = inst.op.access(function[inst.arg(0)].ty).map_or(0, |access| access.bytes);
        let overlaps =
            |other: &Store| (1 - i64::from(bytes)..other.bytes.into()).contains(&offset.wrapping_sub(other.offset));
        if base != self.base || self.run.len() == LONGEST_RUN || self.run.iter().any(overlaps) {
            self.end_run(function);
        }
        self.base = base;
        self.run.push(Store { value, offset, bytes });
    }

    /// Merges what it can of the run. The merged stores come after it, and the old ones are taken out.
    fn end_run(&mut self, function: &mut Function) {
        let mut run = std::mem::take(&mut self.run);
        let Some(first) = run.first().map(|store| store.value).filter(|_| run.len() > 1) else { return };
        run.sort_unstable_by_key(|store| store.offset);
        let mut gone = SmallVec::<[Value; LONGEST_RUN]>::new();
        let mut rest = &run[..];
        while rest.len() > 1 {
            let count = [8, 4, 2].into_iter().find_map(|bytes| self.merge(function, rest, bytes));
            gone.extend(rest[..count.unwrap_or(0)].iter().map(|store| store.value));
            rest = &rest[count.unwrap_or(1)..];
        }
        if !gone.is_empty() {
            let start = self.out.insts.iter().rposition(|&value| value == first).unwrap_or(0);
            let tail = self.out.insts.split_off(start);
            self.out.insts.extend(tail.into_iter().filter(|value| !gone.contains(value)));
            self.merged = true;
        }
    }

    /// Emits one store for the first of `stores`, if some of them fill exactly `bytes`, and says how many do.
    fn merge(&mut self, function: &mut Function, stores: &[Store], bytes: u32) -> Option<usize> {
        (stores[0].bytes < bytes && self.is_fast(function, bytes)).then_some(())?;
        let (mut stored, mut count) = (SmallVec::<[Byte; 16]>::new(), 0);
        while stored.len() < bytes as usize {
            let store =
                stores.get(count).filter(|it| it.offset.wrapping_sub(stores[0].offset) == stored.len() as i64)?;
            let all = bytes_of(function, function[store.value].arg(0), &mut 6);
            stored.extend((0..store.bytes).map(|at| all[pieces::shift(function, store.bytes, at, 1) as usize / 8]));
            count += 1;
        }
        (stored.len() == bytes as usize).then_some(())?;
        if function.layout.big_endian {
            stored.reverse();
        }
        self.out.origin = function[stores[0].value].origin;
        let ty = pieces::holder(bytes);
        let constant = stored.iter().try_rfold(0i64, |bits, byte| match *byte {
            Byte::Constant(byte) => Some(bits << 8 | i64::from(byte)),
            Byte::Of(..) => None,
        });
        let piece = match constant {
            // A wider constant takes longer to make than a store does.
            Some(bits) => (bytes < 8 || i32::try_from(bits).is_ok()).then(|| function.constant(ty, bits))?,
            None => {
                let (source, lowest, ascends) = run_of_one_value(&stored).filter(|run| function[run.0].ty.is_int())?;
                (ascends || self.can_swap(bytes)).then_some(())?;
                let shifted = self.out.with_constant(function, Op::Shr, source, 8 * lowest);
                let piece = self.convert(function, shifted, ty);
                if ascends { piece } else { self.swap(function, piece, bytes) }
            }
        };
        let address = self.out.with_constant(function, Op::Add, self.base, stores[0].offset);
        self.out.emit(function, pieces::store(bytes, piece, address, self.out.origin));
        Some(count)
    }
}

/// The value of which these are neighbouring bytes, the lowest of them, and whether they are in its own order.
fn run_of_one_value(bytes: &[Byte]) -> Option<(Value, i64, bool)> {
    let Byte::Of(source, _) = bytes[0] else { return None };
    let significance = |byte: &Byte| match *byte {
        Byte::Of(value, at) if value == source => Some(i64::from(at)),
        _ => None,
    };
    let numbers: SmallVec<[i64; 8]> = bytes.iter().map(significance).collect::<Option<_>>()?;
    Some((source, *numbers.iter().min()?, direction(&numbers)?))
}
