//! A function flattened for running: a list of steps over numbered registers.
//!
//! Every value has a register. The leaves come first, so that a call sets them all with one copy. An assignment to
//! a variable becomes a copy step, and the arguments of an edge become moves that are made at once.

use std::ops::Range;

use index_vec::IndexVec;

use super::load::Program;
use crate::ir::{AbiType, Function, Op, Origin, SlotData, Type, Value};

pub type Register = u32;

/// A jump, branch or switch has its first edge in `operands[1]`. A switch or call has its [`Value`] in
/// `operands[2]`, and a call has the register that points to the room for an aggregate result in `operands[1]`.
/// Otherwise these are the registers of the operands, filled up with register 0, which holds an unspecified value.
#[derive(Clone, Copy)]
pub struct Action {
    pub op: Op,
    /// The operator's `T`.
    pub ty: Type,
    pub result: Register,
    pub operands: [Register; 3],
}

pub struct Jump {
    pub to: usize,
    pub moves: Range<usize>,
}

pub struct Routine<'m> {
    pub function: &'m Function,
    pub actions: Vec<Action>,
    /// Parallel to `actions`.
    pub origins: Vec<Origin>,
    pub jumps: Vec<Jump>,
    /// Pairs `(to, from)`.
    pub moves: Vec<(Register, Register)>,
    pub registers: IndexVec<Value, Register>,
    pub register_count: usize,
    /// What the first registers hold on entry. For one in `slot_registers`, that is an offset.
    pub leaves: Vec<i64>,
    /// The function's slots, then one for each call that gives an aggregate.
    pub slots: Vec<SlotData>,
    /// Pairs of a register and the slot whose address is added to it on entry.
    pub slot_registers: Vec<(Register, usize)>,
}

impl<'m> Routine<'m> {
    pub fn new(function: &'m Function, program: &Program, unspecified: i64) -> Routine<'m> {
        let mut routine = Routine {
            function,
            actions: Vec::new(),
            origins: Vec::new(),
            jumps: Vec::new(),
            moves: Vec::new(),
            registers: index_vec::index_vec![0; function.insts.len()],
            register_count: 0,
            leaves: vec![unspecified],
            slots: function.slots.raw.clone(),
            slot_registers: Vec::new(),
        };
        let rooms = routine.number_values(program, unspecified);
        routine.flatten(rooms);
        routine
    }

    /// Gives the first of the registers that point to the rooms for aggregate results, which are in program order.
    fn number_values(&mut self, program: &Program, unspecified: i64) -> Register {
        let function = self.function;
        for (value, inst) in function.insts.iter_enumerated().filter(|(_, inst)| inst.op.is_leaf()) {
            let register = self.leaves.len() as Register;
            self.registers[value] = register;
            self.leaves.push(match inst.op {
                Op::Var => inst.ty.wrap(unspecified),
                Op::Addr => program.address(inst.symbol(), inst.number()),
                _ => inst.number(),
            });
            // A leaf that is no longer used may outlive its slot.
            if inst.op == Op::Slot && inst.slot().index() < function.slots.len() {
                self.slot_registers.push((register, inst.slot().index()));
            }
        }
        let rooms = self.leaves.len() as Register;
        for &value in function.blocks.iter().flat_map(|block| &block.insts) {
            if function[value].op == Op::Call
                && let AbiType::Aggregate(aggregate) = function.call(value).result
            {
                let data = &program.globals.aggregates[aggregate];
                self.slot_registers.push((self.leaves.len() as Register, self.slots.len()));
                self.slots.push(SlotData { size: data.size, align: data.align });
                self.leaves.push(0);
            }
        }
        self.register_count = self.leaves.len();
        for &value in function.blocks.iter().flat_map(|block| block.params.iter().chain(&block.insts)) {
            self.registers[value] = self.register_count as Register;
            self.register_count += 1;
        }
        rooms
    }

    fn flatten(&mut self, mut next_room: Register) {
        let function = self.function;
        let mut assignments = function.assignments.clone();
        assignments.sort_by_key(|&(definition, _)| definition);
        let mut starts = Vec::with_capacity(function.blocks.len());
        for block in &function.blocks {
            starts.push(self.actions.len());
            for &param in &block.params {
                self.assign(param, &assignments);
            }
            for &value in &block.insts {
                self.push_inst(value, &mut next_room);
                self.assign(value, &assignments);
            }
            self.push_inst(block.terminator, &mut next_room);
            for edge in &block.edges {
                let first = self.moves.len();
                let pairs = function[edge.to].params.iter().zip(&edge.args);
                self.moves.extend(pairs.map(|(&param, &arg)| (self.registers[param], self.registers[arg])));
                self.jumps.push(Jump { to: edge.to.index(), moves: first..self.moves.len() });
            }
        }
        for jump in &mut self.jumps {
            jump.to = starts[jump.to];
        }
    }

    fn push_inst(&mut self, value: Value, next_room: &mut Register) {
        let function = self.function;
        let inst = &function[value];
        let mut operands = [0; 3];
        for (register, &operand) in operands.iter_mut().zip(function.operands(value)) {
            *register = self.registers[operand];
        }
        match inst.op {
            Op::Jump | Op::Branch | Op::Switch => operands = [operands[0], self.jumps.len() as u32, value.raw()],
            Op::Call => {
                operands = [operands[0], *next_room, value.raw()];
                *next_room += u32::from(matches!(function.call(value).result, AbiType::Aggregate(_)));
            }
            _ => {}
        }
        let ty = function.controlling_type(inst);
        self.actions.push(Action { op: inst.op, ty, result: self.registers[value], operands });
        self.origins.push(inst.origin);
    }

    fn assign(&mut self, value: Value, assignments: &[(Value, Value)]) {
        let first = assignments.partition_point(|&(definition, _)| definition < value);
        for &(_, variable) in assignments[first..].iter().take_while(|&&(definition, _)| definition == value) {
            let (inst, operands) = (&self.function[value], [self.registers[value], 0, 0]);
            self.actions.push(Action { op: Op::Copy, ty: inst.ty, result: self.registers[variable], operands });
            self.origins.push(inst.origin);
        }
    }
}
