//! A calling convention and a frame, as choices among general strategies.
//! `docs/machine-language.md` describes the phrase behind each field.

use super::Reg;

pub struct Banks {
    pub integers: &'static [Reg],
    pub floats: &'static [Reg],
}

/// One way to put an aggregate in registers. The first that applies is taken.
#[derive(Clone, Copy)]
pub enum Strategy {
    /// Up to this many bytes: each word goes to a float register if it holds only floats.
    WordClasses(u64),
    /// Up to this many fields of one float type, each in its own register.
    HomogeneousFloats(u64),
    /// Up to this many fields, at least one of them a float, each in its own register.
    Flattened(u64),
    /// Up to this many bytes, as they lie in memory.
    IntegerWords(u64),
}

/// What the upper half of a 64-bit register or stack slot must hold when it passes an `i32`.
#[derive(Clone, Copy, PartialEq, Eq)]
#[allow(dead_code, reason = "which of these are chosen depends on the machine files")]
pub enum WordExtension {
    None,
    Sign,
    ByType,
}

/// Whether a value aligned to two words starts in an even register.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum EvenPairs {
    Never,
    Always,
    WhenVariadic,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum VariadicFloats {
    AsNamed,
    InIntegers,
    /// The named arguments and the result too.
    WholeCallInIntegers,
}

pub struct Convention {
    pub arguments: Banks,
    pub results: Banks,
    pub preserved: &'static [Reg],
    pub preserved_units: u64,
    /// The first of these that the call does not otherwise need.
    pub environment: &'static [Reg],
    /// Where the hidden result pointer goes, if not first among the arguments.
    pub result_address: Option<Reg>,
    pub returns_result_address: bool,
    /// Takes the number of float registers that a variadic call uses.
    pub float_count: Option<Reg>,
    pub words: WordExtension,
    pub argument_strategies: &'static [Strategy],
    pub result_strategies: &'static [Strategy],
    /// An aggregate that no strategy takes is passed as a pointer to a copy, not on the stack.
    pub by_reference: bool,
    pub splits: bool,
    pub even_pairs: EvenPairs,
    pub overflow_closes: bool,
    pub floats_overflow_to_integers: bool,
    pub shadows_stack: bool,
    pub max_stack_align: u32,
    pub variadic_floats: VariadicFloats,
    /// With it, a variadic function saves both banks in its frame; without, the integers below its stack arguments.
    pub saved_float_stride: Option<u32>,
}

pub struct FrameInfo {
    pub stack_pointer: Reg,
    pub align: u32,
    pub frame_pointer: Option<Reg>,
    /// It points at the caller's stack pointer, and not at its own saved value.
    pub frame_pointer_at_top: bool,
    /// Where a call leaves the return address, if not on the stack.
    pub link: Option<Reg>,
    /// Where the link register is saved in the caller's frame, if it is.
    pub link_saved_at: Option<u32>,
    /// Bytes at the bottom of a calling function's frame, below the outgoing arguments.
    pub linkage_bytes: u32,
    /// A larger frame is made in two steps, so that the saved registers have small offsets.
    pub one_step_bytes: u32,
}
