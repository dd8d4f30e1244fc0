//! The words that start an instruction: QBE's, and the names in the operator table.

use crate::generated::operators::OPERATORS;
use crate::ir::{Domain, Flags, MAX_ALIGN, Op, Type};

#[derive(Clone, Copy)]
pub enum Keyword {
    /// The operator's `T` is the given type, or else follows from the result's.
    Operator(Op, Option<Type>),
    /// One operator for integer results and one for floats.
    Arithmetic(Op, Op),
    /// A 32-bit load, and the operator for a long result.
    LoadWord(Op),
    /// Widens an integer of this type to the result's, which may be the same.
    Extend(Op, Type),
    /// Stack memory with this alignment.
    Alloc(u32),
    Flag(Flags),
    Location,
}

macro_rules! keywords {
    (|$pointer:ident| $($word:literal => $meaning:expr,)*) => {
        const WORDS: &[&[u8]] = &[$($word),*];

        #[inline]
        pub fn lookup(word: &[u8], $pointer: Type) -> Option<Keyword> {
            use {Keyword::{Arithmetic, Extend, Flag, LoadWord, Location}, Op::*, Type::*};
            match word {
                $($word => Some($meaning),)*
                _ => spelled_out(word, $pointer),
            }
        }
    };
}

keywords! { |pointer|
    b"add" => Arithmetic(Add, Fadd), b"sub" => Arithmetic(Sub, Fsub), b"mul" => Arithmetic(Mul, Fmul),
    b"div" => Arithmetic(Div, Fdiv), b"neg" => Arithmetic(Neg, Fneg),
    b"rem" => inferred(Rem), b"udiv" => inferred(Udiv), b"urem" => inferred(Urem),
    b"and" => inferred(And), b"or" => inferred(Or), b"xor" => inferred(Xor),
    b"shl" => inferred(Shl), b"shr" => inferred(Shr), b"sar" => inferred(Sar),
    b"copy" => inferred(Copy), b"cast" => inferred(Bitcast), b"load" => inferred(Load),
    b"loadsb" => inferred(Load8s), b"loadub" => inferred(Load8u),
    b"loadsh" => inferred(Load16s), b"loaduh" => inferred(Load16u),
    b"extsb" => inferred(Sext8), b"extub" => inferred(Zext8),
    b"extsh" => inferred(Sext16), b"extuh" => inferred(Zext16),
    b"exts" => inferred(Fwiden), b"truncd" => inferred(Fnarrow),
    b"stosi" => inferred(F32tos), b"stoui" => inferred(F32tou),
    b"dtosi" => inferred(F64tos), b"dtoui" => inferred(F64tou),
    b"swtof" => inferred(S32tof), b"uwtof" => inferred(U32tof),
    b"sltof" => inferred(S64tof), b"ultof" => inferred(U64tof),
    b"call" => inferred(Call), b"phi" => inferred(Param),
    b"jmp" => inferred(Jump), b"jnz" => inferred(Branch),
    b"ret" => inferred(Return), b"hlt" => inferred(Trap),
    b"sptof" => inferred(if pointer == I64 { S64tof } else { S32tof }),
    b"uptof" => inferred(if pointer == I64 { U64tof } else { U32tof }),
    b"loadw" => LoadWord(Load32s), b"loadsw" => LoadWord(Load32s), b"loaduw" => LoadWord(Load32u),
    b"loadl" => inferred(Load), b"loads" => inferred(Load), b"loadd" => inferred(Load),
    b"loadp" => typed(Load, pointer),
    b"extsw" => Extend(Sext32, I32), b"extuw" => Extend(Zext32, I32),
    b"extsp" => Extend(Sext32, pointer), b"extup" => Extend(Zext32, pointer),
    b"storeb" => typed(Store8, I32), b"storeh" => typed(Store16, I32),
    b"storew" => typed(Store, I32), b"storel" => typed(Store, I64), b"storep" => typed(Store, pointer),
    b"stores" => typed(Store, F32), b"stored" => typed(Store, F64),
    b"ceqw" => typed(Eq, I32), b"ceql" => typed(Eq, I64), b"ceqp" => typed(Eq, pointer),
    b"cnew" => typed(Ne, I32), b"cnel" => typed(Ne, I64), b"cnep" => typed(Ne, pointer),
    b"csltw" => typed(Slt, I32), b"csltl" => typed(Slt, I64), b"csltp" => typed(Slt, pointer),
    b"cslew" => typed(Sle, I32), b"cslel" => typed(Sle, I64), b"cslep" => typed(Sle, pointer),
    b"csgtw" => typed(Sgt, I32), b"csgtl" => typed(Sgt, I64), b"csgtp" => typed(Sgt, pointer),
    b"csgew" => typed(Sge, I32), b"csgel" => typed(Sge, I64), b"csgep" => typed(Sge, pointer),
    b"cultw" => typed(Ult, I32), b"cultl" => typed(Ult, I64), b"cultp" => typed(Ult, pointer),
    b"culew" => typed(Ule, I32), b"culel" => typed(Ule, I64), b"culep" => typed(Ule, pointer),
    b"cugtw" => typed(Ugt, I32), b"cugtl" => typed(Ugt, I64), b"cugtp" => typed(Ugt, pointer),
    b"cugew" => typed(Uge, I32), b"cugel" => typed(Uge, I64), b"cugep" => typed(Uge, pointer),
    b"ceqs" => typed(Feq, F32), b"ceqd" => typed(Feq, F64),
    b"cnes" => typed(Fne, F32), b"cned" => typed(Fne, F64),
    b"clts" => typed(Flt, F32), b"cltd" => typed(Flt, F64),
    b"cles" => typed(Fle, F32), b"cled" => typed(Fle, F64),
    b"cgts" => typed(Fgt, F32), b"cgtd" => typed(Fgt, F64),
    b"cges" => typed(Fge, F32), b"cged" => typed(Fge, F64),
    b"cos" => typed(Ford, F32), b"cod" => typed(Ford, F64),
    b"cuos" => typed(Funo, F32), b"cuod" => typed(Funo, F64),
    b"alloc4" => Keyword::Alloc(4), b"alloc8" => Keyword::Alloc(8), b"alloc16" => Keyword::Alloc(16),
    b"volatile" => Flag(Flags::VOLATILE), b"likely" => Flag(Flags::LIKELY), b"unlikely" => Flag(Flags::UNLIKELY),
    b"dbgloc" => Location,
}

fn inferred(op: Op) -> Keyword {
    Keyword::Operator(op, None)
}

fn typed(op: Op, ty: Type) -> Keyword {
    Keyword::Operator(op, Some(ty))
}

/// `allocN`, or an operator as the table spells it: `NAME` or `NAME.TYPE`.
fn spelled_out(word: &[u8], pointer: Type) -> Option<Keyword> {
    let word = str::from_utf8(word).ok()?;
    if let Some(align) = word.strip_prefix("alloc").and_then(|digits| digits.parse::<u32>().ok()) {
        return (align.is_power_of_two() && align <= MAX_ALIGN).then_some(Keyword::Alloc(align));
    }
    let (name, ty) = match word.split_once('.') {
        None => (word, None),
        Some((name, "ptr")) => (name, Some(pointer)),
        Some((name, suffix)) => (name, Some(Type::VALUES.into_iter().find(|ty| ty.name() == suffix)?)),
    };
    let info = OPERATORS.iter().find(|info| info.name == name && info.op.is_instruction())?;
    let only = match info.domain {
        Domain::Only(only) => Some(only),
        Domain::Pointer => Some(pointer),
        _ => None,
    };
    Some(Keyword::Operator(info.op, ty.or(only)))
}

/// Every keyword, for suggestions.
pub fn all() -> impl Iterator<Item = &'static [u8]> {
    let operators = OPERATORS.iter().filter(|info| info.op.is_instruction());
    WORDS.iter().copied().chain(operators.map(|info| info.name.as_bytes()))
}
