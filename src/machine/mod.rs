//! What the code generator knows of a target: the form that a machine file takes once generated,
//! and the data that its generated functions work on.

mod code;
mod convention;
mod log;
mod make;
#[allow(dead_code, reason = "which of these are called depends on the machine files")]
pub mod numbers;
mod reduce;
mod tree;
mod window;

pub use code::{Code, MInst, Marks, Opcode, Operand, RegOperand, Unwind, VReg};
pub use convention::{Banks, Convention, EvenPairs, FrameInfo, Strategy, VariadicFloats, WordExtension};
pub use log::{Log, LoggedPeephole, LoggedTree};
pub use reduce::Reducer;
pub use tree::{Best, Forest, Goal, Node, NodeId};
pub use window::{Live, Window};

use crate::ir::{Costs, Expander, Function, Inst, Layout, Op, Type, Value};

pub fn all() -> &'static [&'static Machine] {
    crate::generated::MACHINES
}

pub struct Machine {
    pub name: &'static str,
    pub layout: Layout,
    pub costs: Costs,
    /// The GNU triple.
    pub triple: &'static str,
    /// Other names that a triple may have for the architecture.
    pub arch_aliases: &'static [&'static str],
    pub emulator: Option<&'static str>,
    pub va_list_bytes: u32,
    /// A larger offset from a symbol is added separately, since relocations have ranges.
    pub max_symbol_offset: u64,
    pub registers: &'static [RegisterInfo],
    /// For each register, one bit for each indivisible allocatable register that it covers. Registers overlap
    /// where their units do, and one without units is never allocated.
    pub units: [u64; 256],
    pub classes: &'static [ClassInfo],
    /// By type. A type without a class is held as two `i32`.
    pub class_of: [Option<Class>; 4],
    /// The text of each condition. Opposites differ in the lowest bit of their index.
    pub conditions: &'static [&'static str],
    /// For each fact, the operators whose `i32` results have it.
    pub facts: &'static [&'static [Op]],
    /// The functions that expansions call.
    pub runtime: &'static [&'static str],
    pub convention: Convention,
    pub frame: FrameInfo,
    pub directives: Directives,
    pub forms: &'static [FormInfo],
    pub instructions: &'static [InstInfo],
    pub has_branch_ranges: bool,
    /// The names of the nonterminals.
    pub goals: &'static [&'static str],
    /// One bit for each nonterminal whose result is in the flags.
    pub flag_goals: u64,
    /// For each selection rule that only passes on another nonterminal of its node, that nonterminal.
    pub passes_on: &'static [Option<Goal>],
    /// One line for each rule of any kind, by number: `file:line`, a space, and its left side.
    pub catalogue: &'static str,
    /// Rewrites an operator that selection could not cover, and gives the value that replaces it.
    pub expand: fn(&mut Function, Inst, &mut (dyn Expander + '_)) -> Option<Value>,
    /// Records the cheapest rule for each nonterminal at the newest node.
    pub label: fn(&mut Forest, NodeId),
    /// Emits what a rule stands for at a node.
    pub reduce: fn(&mut Reducer<'_>, u16, NodeId) -> Operand,
    /// Emits a hook's instructions, unless the machine has none for these operands.
    pub hook: fn(&mut Code, Hook, &[Operand]) -> bool,
    /// Emits a replacement for the start of a window with this first opcode, and gives the length replaced.
    pub peephole: fn(&Window, &mut Code, u16) -> Option<usize>,
}

impl Machine {
    #[inline]
    pub fn units(&self, reg: Reg) -> u64 {
        self.units[usize::from(reg.0)]
    }

    #[inline]
    pub fn class(&self, class: Class) -> &'static ClassInfo {
        &self.classes[usize::from(class.0)]
    }

    #[inline]
    pub fn class_of(&self, ty: Type) -> Option<Class> {
        self.class_of.get(ty as usize).copied().flatten()
    }

    /// The class of a type that lowering has left, or of pointers.
    #[inline]
    pub fn class_holding(&self, ty: Type) -> Class {
        self.class_of(ty).expect("lowering splits the types that no class holds")
    }

    pub fn class_of_register(&self, reg: Reg) -> Class {
        self.registers[usize::from(reg.0)].class
    }

    pub fn has_rule(&self, op: Op, ty: Type) -> bool {
        (self.costs.operator)(op, ty).is_some()
    }

    #[inline]
    pub fn info(&self, opcode: Opcode) -> Option<&'static InstInfo> {
        if let Opcode::Real(index) = opcode { Some(&self.instructions[usize::from(index)]) } else { None }
    }
}

/// A table that any [`Reg`] can index.
pub const fn unit_table(units: &[u64]) -> [u64; 256] {
    let mut table = [0; 256];
    table.split_at_mut(units.len()).0.copy_from_slice(units);
    table
}

/// A register of the machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Reg(pub u8);

impl Reg {
    pub const NONE: Reg = Reg(u8::MAX);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class(pub u8);

pub struct RegisterInfo {
    /// By view.
    pub texts: &'static [&'static str],

    pub class: Class,
    pub dwarf: Option<u16>,
}

pub struct ClassInfo {
    /// In order of preference.
    pub order: &'static [Reg],
    /// One bit for each [`Reg`].
    pub members: [u64; 2],
    pub units: u64,
    /// The class with types that this one is a part of, or itself.
    pub main: Class,
    /// The size of a spill.
    pub bytes: u8,
    /// Whether it has [`Hook::Push`] and [`Hook::Pop`].
    pub pushes: bool,
}

impl ClassInfo {
    #[inline]
    pub fn contains(&self, reg: Reg) -> bool {
        self.members.get(usize::from(reg.0 / 64)).is_some_and(|word| word >> (reg.0 % 64) & 1 != 0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Use,
    Out,
    /// Written before the last input is read.
    EarlyOut,
    /// An input and an output in one register.
    InOut,
    /// Like an early output that nothing reads.
    Temp,
}

/// What an instruction asks of an operand that is a register.
#[derive(Clone, Copy)]
pub struct Param {
    pub role: Role,
    pub class: Class,
    pub fixed: Reg,
}

impl Param {
    pub const fn within(role: Role, class: Class) -> Param {
        Param::fixed(role, class, Reg::NONE)
    }

    pub const fn fixed(role: Role, class: Class, fixed: Reg) -> Param {
        Param { role, class, fixed }
    }
}

/// Assembly text in which `{O:V}` is operand O in view V, each one character counted from `0`, and `{{` is a brace.
pub type Template = &'static str;

pub struct FormInfo {
    pub text: Template,
    pub fields: usize,
}

pub struct InstInfo {
    pub text: Template,
    /// Units that it may overwrite at any moment.
    pub clobbers: u64,
    /// An upper bound, in bytes.
    pub size: u32,
    /// How far its label may be, in bytes.
    pub range: Option<u32>,
    /// No register of it is fixed, tied, early or clobbered.
    pub is_plain: bool,
    pub touches_memory: bool,
    pub reads_flags: bool,
    pub sets_flags: bool,
}

/// What the engine asks of a machine once registers are assigned.
#[derive(Clone, Copy, Debug)]
pub enum Hook {
    Copy(Class),
    Spill(Class),
    Reload(Class),
    Push(Class),
    Pop(Class),
    Offset,
    Allocate,
    Jump,
    JumpFar,
    Return,
}

/// `machines/common/elf.mach` says what each is for.
pub struct Directives {
    pub file_begin: Template,
    pub file_end: Template,
    pub comment: Template,
    pub local_prefix: Template,
    pub standard_sections: Template,
    pub code_section: Template,
    pub data_section: Template,
    pub zero_section: Template,
    pub constant_section: Template,
    pub relocated_constant_section: Template,
    pub thread_data_section: Template,
    pub thread_zero_section: Template,
    pub literal_section: Template,
    pub standard_section: Template,
    pub named_code_section: Template,
    pub named_data_section: Template,
    pub flagged_section: Template,
    pub align: Template,
    pub align_function: Template,
    pub align_loop: Template,
    pub export: Template,
    pub weak: Template,
    pub hidden: Template,
    pub protected: Template,
    pub label: Template,
    pub function_begin: Template,
    pub function_end: Template,
    pub object_begin: Template,
    pub common: Template,
    pub alias: Template,
    pub bytes: Template,
    pub zeros: Template,
    pub data4: Template,
    pub data8: Template,
    pub table_entry: Template,
    pub source_file: Template,
    pub source_line: Template,
    pub unwind_frame: Template,
    pub unwind_offset: Template,
    pub unwind_saved: Template,
    pub unwind_restored: Template,
}
