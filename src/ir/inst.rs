//! One instruction: 20 bytes, with no allocation of its own.

use super::{Op, Origin, Properties, Slot, Symbol, Type, Value};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Flags(u8);

impl Flags {
    pub const NONE: Flags = Flags(0);
    /// On a load or store: never removed, merged, split or reordered.
    pub const VOLATILE: Flags = Flags(1);
    /// On a branch: its first edge is nearly always taken.
    pub const LIKELY: Flags = Flags(2);
    /// On a branch: its first edge is hardly ever taken.
    pub const UNLIKELY: Flags = Flags(4);

    #[inline]
    pub fn has(self, flag: Flags) -> bool {
        self.0 & flag.0 != 0
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Inst {
    pub op: Op,
    /// The type of the result.
    pub ty: Type,
    pub flags: Flags,
    /// How many of `words` are operands. The others are the operator's own data.
    arity: u8,
    pub(super) words: [Value; 3],
    pub origin: Origin,
}

impl Inst {
    /// Any instruction but a leaf, a call or a switch, which [`super::Function`] makes.
    #[inline]
    pub fn new(op: Op, ty: Type, operands: &[Value], origin: Origin) -> Inst {
        let word = |index: usize| operands.get(index).copied().unwrap_or(Value::NONE);
        Inst { op, ty, flags: Flags::NONE, arity: operands.len() as u8, words: [word(0), word(1), word(2)], origin }
    }

    #[inline]
    pub fn with_flags(self, flags: Flags) -> Inst {
        Inst { flags, ..self }
    }

    /// With a number of the operator's own, for one of at most two operands.
    #[inline]
    pub fn with_data(mut self, data: u32) -> Inst {
        self.words[2] = Value::from_raw(data);
        self
    }

    #[inline]
    pub fn data(&self) -> u32 {
        self.words[2].raw()
    }

    #[inline]
    pub(super) fn from_words(op: Op, ty: Type, arity: u8, words: [u32; 3], origin: Origin) -> Inst {
        Inst { op, ty, flags: Flags::NONE, arity, words: words.map(Value::from_raw), origin }
    }

    #[inline]
    pub(super) fn leaf(op: Op, ty: Type, base: u32, number: i64) -> Inst {
        Inst::from_words(op, ty, 0, [base, number as u32, (number >> 32) as u32], Origin::default())
    }

    /// Its operands, unless it is a call: [`super::Function::operands`] covers those too.
    #[inline]
    pub fn args(&self) -> &[Value] {
        &self.words[..usize::from(self.arity)]
    }

    #[inline]
    pub fn args_mut(&mut self) -> &mut [Value] {
        &mut self.words[..usize::from(self.arity)]
    }

    #[inline]
    pub fn arg(&self, index: usize) -> Value {
        debug_assert!(index < usize::from(self.arity), "{:?} has no operand {index}", self.op);
        self.words[index]
    }

    /// A constant's bits, or the offset of an address leaf.
    #[inline]
    pub fn number(&self) -> i64 {
        debug_assert!(self.op.is_leaf());
        i64::from(self.words[1].raw()) | i64::from(self.words[2].raw()) << 32
    }

    /// The symbol of an address leaf.
    #[inline]
    pub fn symbol(&self) -> Symbol {
        Symbol::from_raw(self.words[0].raw())
    }

    /// The slot of an [`Op::Slot`].
    #[inline]
    pub fn slot(&self) -> Slot {
        Slot::from_raw(self.words[0].raw())
    }

    #[inline]
    pub fn is_volatile(&self) -> bool {
        self.flags.has(Flags::VOLATILE)
    }

    /// Whether it has to stay although nothing uses its value. An unused load or division may go.
    #[inline]
    pub fn has_effect(&self) -> bool {
        use Properties as P;
        self.op.has(const { P::of(&[P::WRITES, P::ORDERED, P::ENDS]) }) || self.is_volatile()
    }

    /// Equal for two instructions, other than calls and parameters, that apply one operator to the same operands.
    #[inline]
    pub fn key(&self) -> u128 {
        let [a, b, c] = self.words.map(|word| u128::from(word.raw()));
        a | b << 32 | c << 64 | (self.op as u128) << 96 | (self.ty as u128) << 104
    }
}
