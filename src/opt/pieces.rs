//! Taking apart and putting together the bytes of values, in the machine's byte order.
//!
//! A *piece* is a value whose low bytes are some bytes of memory. What lies above them is unspecified.

use crate::ir::{Function, Inst, Op, Origin, Rewriter, Type, Value};

/// The integer type that holds so many bytes.
pub fn holder(bytes: u32) -> Type {
    if bytes > 4 { Type::I64 } else { Type::I32 }
}

/// The load that zero-extends so many bytes to their [`holder`].
pub fn load(bytes: u32, address: Value, origin: Origin) -> Inst {
    let op = [Op::Load8u, Op::Load16u].get(bytes as usize - 1).copied().unwrap_or(Op::Load);
    Inst::new(op, holder(bytes), &[address], origin)
}

/// The store of a piece that has the type of its [`holder`].
pub fn store(bytes: u32, piece: Value, address: Value, origin: Origin) -> Inst {
    let op = [Op::Store8, Op::Store16].get(bytes as usize - 1).copied().unwrap_or(Op::Store);
    Inst::new(op, Type::Void, &[piece, address], origin)
}

/// How many bits above the lowest lie `bytes` bytes at `position` within `whole` bytes of memory.
pub fn shift(function: &Function, whole: u32, position: u32, bytes: u32) -> u32 {
    8 * if function.layout.big_endian { whole - position - bytes } else { position }
}

/// The same low bytes in a value of type `ty`, zero-extended if that is wider.
pub fn convert(function: &mut Function, out: &mut impl Rewriter, piece: Value, ty: Type, origin: Origin) -> Value {
    let mut piece = piece;
    while function[piece].ty != ty {
        let (op, to) = match function[piece].ty {
            from if from.is_float() || from.twin() == ty => (Op::Bitcast, from.twin()),
            Type::I64 => (Op::Trunc, Type::I32),
            _ => (Op::Zext32, Type::I64),
        };
        piece = out.emit(function, Inst::new(op, to, &[piece], origin));
    }
    piece
}

/// The piece for `bytes` bytes at `position` within a piece of `whole` bytes.
pub fn extract(
    function: &mut Function,
    out: &mut impl Rewriter,
    (piece, whole): (Value, u32),
    position: u32,
    bytes: u32,
    origin: Origin,
) -> Value {
    match shift(function, whole, position, bytes) {
        0 => piece,
        count => {
            let operands =
                [convert(function, out, piece, holder(whole), origin), function.constant(Type::I32, count.into())];
            out.emit(function, Inst::new(Op::Shr, holder(whole), &operands, origin))
        }
    }
}

/// What `load` gives when `piece` is the bytes that it reads.
pub fn loaded(function: &mut Function, out: &mut impl Rewriter, piece: Value, load: &Inst) -> Value {
    match load.op.extension() {
        Some(op) => {
            let word = convert(function, out, piece, Type::I32, load.origin);
            out.emit(function, Inst::new(op, load.ty, &[word], load.origin))
        }
        None => convert(function, out, piece, load.ty, load.origin),
    }
}
