//! Machine instructions as data. An instruction's operands are one run of a shared pool: first its
//! parameters, then the fields of the forms among them, then any that a call or return implies.

use std::ops::Range;

use index_vec::IndexVec;

use super::{Class, Hook, Log, Machine, Reg, Role};
use crate::ir::{Block, Origin, Symbol};

crate::ir::ids! {
    /// A virtual register. Each is defined once.
    VReg
}

impl VReg {
    pub const NONE: VReg = VReg::from_raw_unchecked(u32::MAX);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RegOperand {
    /// [`VReg::NONE`] for a register that was named outright.
    pub vreg: VReg,
    /// What an [`Role::InOut`] operand holds before the instruction.
    pub source: VReg,
    /// Before allocation, the register that it has to be, if any.
    pub reg: Reg,
    pub class: Class,
    pub role: Role,
}

impl RegOperand {
    /// The virtual register that the instruction reads here.
    #[inline]
    pub fn input(&self) -> VReg {
        if self.role == Role::Use { self.vreg } else { self.source }
    }

    /// The virtual register that the instruction writes here.
    #[inline]
    pub fn output(&self) -> VReg {
        if self.role == Role::Use { VReg::NONE } else { self.vreg }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    /// No result; as an output, a request for a new register.
    Nothing,
    Reg(RegOperand),
    Number(i64),
    Symbol(Symbol, i64),
    Label(Block),
    /// An index into [`Code::literals`].
    Literal(u32),
    /// The jump table of this index.
    Table(u32),
    Condition(u16),
    /// A form of a mode, whose fields start at `at` in the pool.
    Form {
        form: u16,
        at: u32,
    },
}

impl Operand {
    #[inline]
    pub fn register(reg: Reg) -> Operand {
        Operand::assigned(VReg::NONE, reg, Class(0), Role::Use)
    }

    #[inline]
    pub fn virtual_register(vreg: VReg) -> Operand {
        Operand::assigned(vreg, Reg::NONE, Class(0), Role::Use)
    }

    #[inline]
    pub fn assigned(vreg: VReg, reg: Reg, class: Class, role: Role) -> Operand {
        Operand::Reg(RegOperand { vreg, source: VReg::NONE, reg, class, role })
    }

    #[inline]
    pub fn as_reg(self) -> Option<RegOperand> {
        if let Operand::Reg(operand) = self { Some(operand) } else { None }
    }

    #[inline]
    pub fn is_register(self, reg: Reg) -> bool {
        self.as_reg().is_some_and(|operand| operand.reg == reg)
    }

    /// A register as a form of a mode that is nothing but a register of `class`.
    #[inline]
    pub fn within(self, class: Class) -> Operand {
        self.as_reg().map_or(self, |operand| Operand::Reg(RegOperand { class, ..operand }))
    }

    /// The opposite of a condition. Any other operand stays as it is.
    pub fn opposite(self) -> Operand {
        if let Operand::Condition(index) = self { Operand::Condition(index ^ 1) } else { self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Opcode {
    /// An index into [`Machine::instructions`]. The others are the engine's own, and become these or text.
    Real(u16),
    /// Defines the registers that hold the function's arguments.
    Entry,
    /// Defines a register as the caller's stack pointer.
    Incoming,
    /// Destination, source.
    Copy,
    /// Register, and slot number or, once the frame is laid out, offset.
    Spill,
    Reload,
    /// Goes to the block's only successor.
    Jump,
    Return,
    /// Starts the block that its operand names.
    Label,
    AlignLoop,
    Unwind(Unwind),
}

/// A directive for unwinders, with numbers as operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Unwind {
    Frame,
    Offset,
    Saved,
    Restored,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Marks(u8);

impl Marks {
    pub const NONE: Marks = Marks(0);
    pub const VOLATILE: Marks = Marks(1);
    /// Overwrites every register that the convention does not preserve.
    pub const CALL: Marks = Marks(2);
    /// Control never reaches the next instruction.
    pub const LEAVES: Marks = Marks(4);
    /// Computes a constant from nothing, so it may be repeated anywhere.
    pub const CONSTANT: Marks = Marks(8);
    /// Leaves the function for another, so the epilogue goes before it.
    pub const TAIL_CALL: Marks = Marks(16);
    pub const RETURN: Marks = Marks(32);
    /// A branch that has already been lengthened.
    pub const FAR: Marks = Marks(64);

    #[inline]
    pub fn has(self, mark: Marks) -> bool {
        self.0 & mark.0 != 0
    }

    #[inline]
    pub fn add(&mut self, mark: Marks) {
        self.0 |= mark.0;
    }
}

#[derive(Clone, Copy, Debug)]
pub struct MInst {
    pub opcode: Opcode,
    pub marks: Marks,
    len: u8,
    /// The rule that made it, or [`MInst::NO_RULE`].
    pub rule: u16,
    start: u32,
    pub origin: Origin,
}

impl MInst {
    pub const NO_RULE: u16 = u16::MAX;

    /// Whether it only reads any registers of their classes, and then writes at most one.
    #[inline]
    pub fn is_plain(&self, machine: &Machine) -> bool {
        let has_implied_operands = self.marks.has(Marks::CALL) || self.marks.has(Marks::TAIL_CALL);
        machine.info(self.opcode).map_or(self.opcode == Opcode::Jump, |info| info.is_plain && !has_implied_operands)
    }

    /// Its operands' place in the pool.
    #[inline]
    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.start as usize + usize::from(self.len)
    }
}

/// The operand pool of one function, and the list that new instructions go to.
pub struct Code {
    pub machine: &'static Machine,
    pub pool: Vec<Operand>,
    pub insts: Vec<MInst>,
    pub classes: IndexVec<VReg, Class>,
    /// The bits and size of each constant in read-only data.
    pub literals: Vec<(i64, u8)>,
    /// What new instructions are attributed to.
    pub rule: u16,
    pub origin: Origin,
    /// Every rule that applied, where that is wanted.
    pub fired: Option<Vec<u16>>,
    pub log: Option<Box<Log>>,
}

impl Code {
    pub fn new(machine: &'static Machine) -> Code {
        let (pool, insts, classes, literals, origin) = Default::default();
        Code { machine, pool, insts, classes, literals, rule: MInst::NO_RULE, origin, fired: None, log: None }
    }

    /// Makes room for the code of about this many instructions of the IR. Few sizes make freed memory easy to reuse.
    pub fn reserve(&mut self, insts: usize) {
        let size = insts.next_power_of_two();
        self.pool.reserve_exact(4 * size);
        self.insts.reserve_exact(size);
        self.classes.raw.reserve_exact(size);
    }

    #[inline]
    pub fn operands(&self, inst: &MInst) -> &[Operand] {
        &self.pool[inst.range()]
    }

    #[inline]
    pub fn registers(&self, inst: &MInst) -> impl Iterator<Item = &RegOperand> {
        self.operands(inst).iter().filter_map(|operand| if let Operand::Reg(reg) = operand { Some(reg) } else { None })
    }

    /// Whether something records which rules make the code.
    #[inline]
    pub fn is_watched(&self) -> bool {
        self.fired.is_some() || self.log.is_some()
    }

    #[inline]
    pub fn fire(&mut self, rule: u16) {
        self.rule = rule;
        if let Some(fired) = &mut self.fired {
            fired.push(rule);
        }
    }

    /// Emits one of the engine's own instructions.
    #[inline]
    pub fn pseudo(&mut self, opcode: Opcode, operands: &[Operand]) {
        let start = self.pool.len();
        self.pool.extend_from_slice(operands);
        self.push(opcode, start, MInst::NO_RULE);
    }

    /// Emits a [`Opcode::Spill`] or a [`Opcode::Reload`].
    #[inline]
    pub fn access_slot(&mut self, opcode: Opcode, class: Class, reg: Reg, slot: u32) {
        let role = if opcode == Opcode::Spill { Role::Use } else { Role::Out };
        self.pseudo(opcode, &[Operand::assigned(VReg::NONE, reg, class, role), Operand::Number(slot.into())]);
    }

    /// Emits the machine's instructions for a spill or reload whose number is an offset from `base`.
    pub fn expand_slot_access(&mut self, inst: MInst, base: Reg) {
        if let &[value @ Operand::Reg(RegOperand { class, .. }), offset] = self.operands(&inst) {
            let hook = if inst.opcode == Opcode::Spill { Hook::Spill(class) } else { Hook::Reload(class) };
            self.hook(hook, &[value, Operand::register(base), offset]);
        }
    }

    pub fn copy(&mut self, class: Class, to: Reg, from: Reg) {
        let operand = |reg, role| Operand::assigned(VReg::NONE, reg, class, role);
        self.pseudo(Opcode::Copy, &[operand(to, Role::Out), operand(from, Role::Use)]);
    }

    /// Moves the instructions to `input`, for a stage that writes them anew.
    pub fn take_insts(&mut self, input: &mut Vec<MInst>) {
        std::mem::swap(&mut self.insts, input);
        self.insts.clear();
    }

    #[inline]
    pub(super) fn push(&mut self, opcode: Opcode, start: usize, rule: u16) {
        let len = (self.pool.len() - start) as u8;
        self.insts.push(MInst { opcode, marks: Marks::NONE, len, rule, start: start as u32, origin: self.origin });
    }

    /// Emits `inst` again with operands of its own, followed by `extra`.
    pub fn repeat(&mut self, inst: MInst, extra: &[Operand]) {
        let start = self.pool.len() as u32;
        self.pool.extend_from_within(inst.range());
        for operand in &mut self.pool[start as usize..] {
            if let Operand::Form { at, .. } = operand {
                *at += start - inst.start;
            }
        }
        self.pool.extend_from_slice(extra);
        self.insts.push(MInst { start, len: inst.len + extra.len() as u8, ..inst });
    }

    /// Marks the newest instruction.
    pub fn mark(&mut self, mark: Marks) {
        self.insts.last_mut().into_iter().for_each(|inst| inst.marks.add(mark));
    }

    /// Emits a hook that the generator has shown to apply to any operands.
    pub fn hook(&mut self, hook: Hook, operands: &[Operand]) {
        let applied = (self.machine.hook)(self, hook, operands);
        assert!(applied, "{} has no {hook:?} for {operands:?}", self.machine.name);
    }

    pub fn literal(&mut self, bits: i64, bytes: u8) -> Operand {
        // Looking only at the latest keeps this linear; the linker merges the rest.
        let recent = self.literals.iter().enumerate().rev().take(32).find(|(_, known)| **known == (bits, bytes));
        Operand::Literal(recent.map(|found| found.0).unwrap_or_else(|| {
            self.literals.push((bits, bytes));
            self.literals.len() - 1
        }) as u32)
    }

    #[inline]
    pub fn field_range(&self, form: u16, at: u32) -> Range<usize> {
        at as usize..at as usize + self.machine.forms[usize::from(form)].fields
    }

    /// The fields of `operand`, if it has this form.
    #[inline]
    pub fn fields<const N: usize>(&self, operand: Operand, wanted: u16) -> Option<[Operand; N]> {
        match operand {
            Operand::Form { form, at } if form == wanted => self.pool[at as usize..].first_chunk().copied(),
            _ => None,
        }
    }

    /// As [`Code::fields`], for a form that is nothing but a register of `class`.
    #[inline]
    pub fn register_form(&self, operand: Operand, class: Class) -> Option<[Operand; 1]> {
        let main = self.machine.class(class).main;
        operand.as_reg().filter(|operand| self.machine.class_of_register(operand.reg) == main).map(|_| [operand])
    }

    /// Whether two operands stand for the same thing once registers are assigned.
    pub fn same(&self, a: Operand, b: Operand) -> bool {
        match (a, b) {
            (Operand::Reg(a), Operand::Reg(b)) => a.reg == b.reg,
            (Operand::Form { form, at }, Operand::Form { form: other, at: other_at }) => {
                let mut fields = self.field_range(form, at).zip(other_at as usize..);
                form == other && fields.all(|(a, b)| self.same(self.pool[a], self.pool[b]))
            }
            _ => a == b,
        }
    }

    /// Whether `outer` is, or holds, a register that overlaps `inner`.
    pub fn mentions(&self, outer: Operand, inner: Operand) -> bool {
        match (outer, inner) {
            (Operand::Reg(a), Operand::Reg(b)) => {
                a.reg == b.reg || self.machine.units(a.reg) & self.machine.units(b.reg) != 0
            }
            (Operand::Form { form, at }, _) => {
                self.field_range(form, at).any(|field| self.mentions(self.pool[field], inner))
            }
            _ => false,
        }
    }
}
