//! Blits and calls to `memcpy`, `memmove`, `memset` and `memcmp` of a few bytes become loads and stores,
//! and calls to exact mathematical functions become operators.

use smallvec::SmallVec;

use super::edit::{Emitted, expand_insts};
use super::{Context, pieces};
use crate::ir::{AbiType, Function, Op, Rewriter, Type, Value, ValueList};

/// The most loads, or stores, that one call becomes.
const MOST_CHUNKS: usize = 8;

/// An offset and a size.
type Chunks = SmallVec<[(i64, u32); MOST_CHUNKS]>;

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let wanted = |op| op == Op::Blit || (op == Op::Call && context.settings.builtins);
    expand_insts(
        function,
        |inst| wanted(inst.op) && !inst.is_volatile(),
        |function, value, out| match function[value].args() {
            &[from, to, count] => {
                copy(function, out, from, to, &chunks(function, count, function.layout.pointer.bytes())?);
                Some(Value::NONE)
            }
            _ => expand_call(function, context, value, out),
        },
    )
}

fn expand_call(function: &mut Function, context: &Context, value: Value, out: &mut Emitted) -> Option<Value> {
    let call = function.call(value);
    let symbol = context.globals.callee(function, value).filter(|symbol| !symbol.defined)?;
    let is_plain = |ty| matches!(ty, AbiType::Value(_) | AbiType::Narrow { bits: 32, .. });
    (call.types.iter().copied().all(is_plain) && is_plain(call.result)).then_some(())?;
    let args = ValueList::from_slice(call.args);
    let (pointer, result) = (function.layout.pointer, function[value].ty);
    let has_type = |types: &[Type], gives| {
        args.iter().map(|&arg| function[arg].ty).eq(types.iter().copied()) && (result == gives || result == Type::Void)
    };
    match &*symbol.name {
        b"memcpy" | b"memmove" if has_type(&[pointer; 3], pointer) => {
            let width = width_at(function, context, args[0]).min(width_at(function, context, args[1]));
            // A copy to or from a slot is how C reads and writes at any alignment: the slot will go.
            let is_local = args[..2].iter().any(|&arg| function[arg].op == Op::Slot);
            let whole = chunks(function, args[2], pointer.bytes()).filter(|chunks| is_local && chunks.len() == 1);
            let chunks = whole.or_else(|| chunks(function, args[2], width))?;
            copy(function, out, args[1], args[0], &chunks);
            Some(args[0])
        }
        b"memset" if has_type(&[pointer, Type::I32, pointer], pointer) => {
            let chunks = chunks(function, args[2], width_at(function, context, args[0]))?;
            for (offset, bytes) in chunks {
                let byte = out.op(function, Op::Zext8, pieces::holder(bytes), &[args[1]]);
                let piece = out.with_constant(function, Op::Mul, byte, 0x0101_0101_0101_0101 >> (64 - 8 * bytes));
                let address = out.with_constant(function, Op::Add, args[0], offset);
                out.emit(function, pieces::store(bytes, piece, address, out.origin));
            }
            Some(args[0])
        }
        b"memcmp" | b"bcmp" if has_type(&[pointer; 3], Type::I32) => {
            let width = width_at(function, context, args[0]).min(width_at(function, context, args[1]));
            let &[(_, bytes)] = &chunks(function, args[2], width)?[..] else { return None };
            let [left, right] = [args[0], args[1]].map(|address| {
                let loaded = out.emit(function, pieces::load(bytes, address, out.origin));
                let in_order = bytes == 1 || function.layout.big_endian;
                if in_order { loaded } else { out.op(function, Op::Bswap, pieces::holder(bytes), &[loaded]) }
            });
            let signs = [Op::Ugt, Op::Ult].map(|op| out.op(function, op, Type::I32, &[left, right]));
            Some(out.op(function, Op::Sub, Type::I32, &signs))
        }
        b"abs" if has_type(&[Type::I32], Type::I32) => Some(out.op(function, Op::Abs, Type::I32, &args)),
        b"labs" if has_type(&[pointer], pointer) => Some(out.op(function, Op::Abs, pointer, &args)),
        b"llabs" if has_type(&[Type::I64], Type::I64) => Some(out.op(function, Op::Abs, Type::I64, &args)),
        name => {
            let (name, ty) = name.strip_suffix(b"f").map_or((name, Type::F64), |name| (name, Type::F32));
            let op = match name {
                b"fabs" => Op::Fabs,
                b"floor" => Op::Floor,
                b"ceil" => Op::Ceil,
                b"trunc" => Op::Ftrunc,
                _ => return None,
            };
            (has_type(&[ty], ty) && context.cost(op, ty).is_some()).then(|| out.op(function, op, ty, &args))
        }
    }
}

/// The widest access that is fast at `address` and at multiples of its size from there.
fn width_at(function: &Function, context: &Context, address: Value) -> u32 {
    let (leaf, widest) = (&function[address], function.layout.pointer.bytes());
    let align = match leaf.op {
        _ if context.settings.costs.fast_unaligned => return widest,
        Op::Slot => function.slots[leaf.slot()].align,
        Op::Addr => {
            context.globals.symbols[leaf.symbol()].facts.data.map_or(1, |at| context.globals.data[at as usize].align)
        }
        _ => return 1,
    };
    1 << (align | leaf.number() as u32 | widest).trailing_zeros()
}

fn chunks(function: &Function, count: Value, width: u32) -> Option<Chunks> {
    let count = u32::try_from(function.as_constant(count)?).ok()?;
    let (mut chunks, mut offset) = (Chunks::new(), 0);
    while offset < count {
        (chunks.len() < MOST_CHUNKS).then_some(())?;
        let bytes = width.min(1 << (count - offset).ilog2());
        chunks.push((offset.into(), bytes));
        offset += bytes;
    }
    Some(chunks)
}

/// Everything is loaded before anything is stored, so the two may overlap.
fn copy(function: &mut Function, out: &mut Emitted, from: Value, to: Value, chunks: &Chunks) {
    let load = |&(offset, bytes): &(i64, u32)| {
        let address = out.with_constant(function, Op::Add, from, offset);
        out.emit(function, pieces::load(bytes, address, out.origin))
    };
    let loaded: SmallVec<[Value; MOST_CHUNKS]> = chunks.iter().map(load).collect();
    for (&(offset, bytes), piece) in chunks.iter().zip(loaded) {
        let address = out.with_constant(function, Op::Add, to, offset);
        out.emit(function, pieces::store(bytes, piece, address, out.origin));
    }
}
