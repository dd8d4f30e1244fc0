//! The frame's layout, prologue and epilogue. From the caller's stack pointer down:
//!
//! the return address, if a call pushes it; a variadic function's argument registers; pushed registers;
//! stored registers; spills; slots; outgoing arguments.
//!
//! A *depth* is a distance below the caller's stack pointer, which is what unwinders call the frame's address.

use crate::codegen::graph::Graph;
use crate::machine::{Code, Hook, Machine, Opcode, Operand, Reg, Unwind};

const SPILL_BYTES: i64 = 8;

struct Saved {
    reg: Reg,
    depth: i64,
    is_pushed: bool,
}

pub struct Frame {
    machine: &'static Machine,
    pub base: Reg,
    frame_pointer: Option<Reg>,
    /// In the order of their depths.
    saved: Vec<Saved>,
    /// The stack pointer's depth on entry, before the pushes, after them, while registers are stored, and in the body.
    entry: i64,
    before_pushes: i64,
    after_pushes: i64,
    while_storing: i64,
    total: i64,
    spills_at: i64,
}

fn aligned(bytes: i64, align: i64) -> i64 {
    (bytes + align - 1) / align * align
}

impl Frame {
    /// `written` holds the units that the function writes.
    pub fn new(graph: &Graph, machine: &'static Machine, written: u64, keep_frame_pointer: bool) -> Frame {
        let (info, needs) = (&machine.frame, &graph.frame);
        let frame_pointer = info.frame_pointer.filter(|_| keep_frame_pointer);
        let link =
            info.link.filter(|&link| needs.calls || frame_pointer.is_some() || machine.units(link) & written != 0);
        let changed = |&reg: &Reg| {
            machine.units(reg) & (written | graph.reserved) != 0 && ![frame_pointer, link].contains(&Some(reg))
        };
        let mut registers: Vec<_> = link
            .into_iter()
            .chain(frame_pointer)
            .chain(machine.convention.preserved.iter().copied().filter(changed))
            .collect();
        let class = |reg: Reg| machine.class(machine.class_of_register(reg));
        registers.sort_by_key(|&reg| !class(reg).pushes);

        let (align, entry) =
            (i64::from(info.align), if info.link.is_some() { 0 } else { machine.layout.pointer.bytes().into() });
        let mut depth = entry + needs.saved_argument_bytes as i64;
        let before_pushes = if registers.first().is_some_and(|&reg| class(reg).pushes) { depth } else { entry };
        let place = |reg: Reg| match info.link_saved_at.filter(|_| Some(reg) == link) {
            Some(above) => Saved { reg, depth: -i64::from(above), is_pushed: false },
            None => {
                depth = aligned(depth + i64::from(class(reg).bytes), class(reg).bytes.into());
                Saved { reg, depth, is_pushed: class(reg).pushes }
            }
        };
        let saved: Vec<_> = registers.into_iter().map(place).collect();
        let after_pushes =
            saved.iter().filter(|saved| saved.is_pushed).map(|saved| saved.depth).max().unwrap_or(before_pushes);
        let linkage = if depth > after_pushes || needs.spill_slots > 0 { info.linkage_bytes.into() } else { 0 };
        let spills_at = aligned(needs.local_bytes.max(linkage) as i64, SPILL_BYTES);
        let body = spills_at + SPILL_BYTES * i64::from(needs.spill_slots);
        let total = if depth == after_pushes && body == 0 && !needs.calls && !needs.dynamic {
            depth
        } else {
            aligned(depth + body, align)
        };
        let is_one_step =
            saved.iter().all(|saved| saved.is_pushed) || total - after_pushes <= info.one_step_bytes.into();
        let while_storing = if is_one_step { total } else { aligned(depth, align) };
        Frame {
            machine,
            base: graph.base,
            frame_pointer,
            saved,
            entry,
            before_pushes,
            after_pushes,
            while_storing,
            total,
            spills_at,
        }
    }

    pub fn is_empty(&self) -> bool {
        self.total == self.entry && self.saved.is_empty()
    }

    /// About how many instructions the epilogue has.
    pub fn epilogue_length(&self) -> usize {
        self.saved.len() + usize::from(self.total > self.after_pushes)
    }

    /// From [`Frame::base`].
    pub fn spill_offset(&self, slot: i64) -> i64 {
        self.spills_at + SPILL_BYTES * slot
    }

    /// The base and offset that make the caller's stack pointer.
    pub fn incoming(&self) -> [Operand; 2] {
        [Operand::register(self.base), Operand::Number(self.total)]
    }

    fn stack_pointer(&self) -> Reg {
        self.machine.frame.stack_pointer
    }

    pub fn prologue(&self, code: &mut Code) {
        let stack = Operand::register(self.stack_pointer());
        self.move_stack(code, self.entry, self.before_pushes);
        for saved in self.saved.iter().filter(|saved| saved.is_pushed) {
            code.hook(Hook::Push(self.machine.class_of_register(saved.reg)), &[Operand::register(saved.reg)]);
            code.pseudo(Opcode::Unwind(Unwind::Offset), &[Operand::Number(saved.depth)]);
        }
        self.move_stack(code, self.after_pushes, self.while_storing);
        self.transfer_stored(code, Hook::Spill);
        self.describe_saved(code, Unwind::Saved);
        if let Some(own) = self.saved.iter().find(|saved| Some(saved.reg) == self.frame_pointer) {
            let depth = if self.machine.frame.frame_pointer_at_top { 0 } else { own.depth };
            code.hook(Hook::Offset, &[Operand::register(own.reg), stack, Operand::Number(self.while_storing - depth)]);
        }
        self.move_stack(code, self.while_storing, self.total);
        if self.base != self.stack_pointer() {
            code.hook(Hook::Offset, &[Operand::register(self.base), stack, Operand::Number(0)]);
            self.unwind(code, Unwind::Frame, self.base, self.total);
        }
    }

    pub fn epilogue(&self, code: &mut Code) {
        if self.base != self.stack_pointer() {
            code.hook(
                Hook::Offset,
                &[Operand::register(self.stack_pointer()), Operand::register(self.base), Operand::Number(0)],
            );
            self.unwind(code, Unwind::Frame, self.stack_pointer(), self.total);
        }
        self.move_stack(code, self.total, self.while_storing);
        self.transfer_stored(code, Hook::Reload);
        self.move_stack(code, self.while_storing, self.after_pushes);
        for saved in self.saved.iter().rev().filter(|saved| saved.is_pushed) {
            let class = self.machine.class_of_register(saved.reg);
            code.hook(Hook::Pop(class), &[Operand::register(saved.reg)]);
            code.pseudo(
                Opcode::Unwind(Unwind::Offset),
                &[Operand::Number(saved.depth - i64::from(self.machine.class(class).bytes))],
            );
        }
        self.move_stack(code, self.before_pushes, self.entry);
    }

    /// Stores or loads the registers that are not pushed, at rising addresses, so that peepholes can pair them.
    fn transfer_stored(&self, code: &mut Code, hook: fn(crate::machine::Class) -> Hook) {
        for saved in self.saved.iter().rev().filter(|saved| !saved.is_pushed) {
            let operands = [
                Operand::register(saved.reg),
                Operand::register(self.stack_pointer()),
                Operand::Number(self.while_storing - saved.depth),
            ];
            code.hook(hook(self.machine.class_of_register(saved.reg)), &operands);
        }
    }

    /// Moves the stack pointer from one depth to another.
    fn move_stack(&self, code: &mut Code, from: i64, to: i64) {
        if from == to {
            return;
        }
        if to < from || !(self.machine.hook)(code, Hook::Allocate, &[Operand::Number(to - from)]) {
            let stack = Operand::register(self.stack_pointer());
            code.hook(Hook::Offset, &[stack, stack, Operand::Number(from - to)]);
        }
        code.pseudo(Opcode::Unwind(Unwind::Offset), &[Operand::Number(to)]);
    }

    /// Tells unwinders where the frame is, at the start of a block that does not follow from the code before it.
    pub fn describe_address(&self, code: &mut Code, is_framed: bool) {
        let (reg, depth) = if is_framed { (self.base, self.total) } else { (self.stack_pointer(), self.entry) };
        self.unwind(code, Unwind::Frame, reg, depth);
    }

    /// Tells unwinders that the registers are saved, or that they are not.
    pub fn describe_saved(&self, code: &mut Code, kind: Unwind) {
        self.saved.iter().for_each(|saved| self.unwind(code, kind, saved.reg, -saved.depth));
    }

    fn unwind(&self, code: &mut Code, kind: Unwind, reg: Reg, offset: i64) {
        if let Some(number) = self.machine.registers[usize::from(reg.0)].dwarf {
            code.pseudo(Opcode::Unwind(kind), &[Operand::Number(number.into()), Operand::Number(offset)]);
        }
    }
}
