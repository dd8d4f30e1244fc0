//! Pieces of stack slots as cells.
//!
//! A slot is promoted if its address is only ever that of a plain load or store, and any two of those
//! touch the same bytes or none in common. The scan also folds constants, which finds the offsets.

use index_vec::{IndexVec, index_vec};

use super::phis::Cells;
use super::rename::{Renamer, rename};
use crate::interpret::fold;
use crate::ir::{Block, Function, Inst, Op, Slot, SlotData, Type, Value};
use crate::opt::context::{Context, Graph};
use crate::opt::edit::{map_exit, map_operands, resolve, retain_insts};

const NO_CELL: u32 = u32::MAX;

/// The function reads a variable that nothing assigns.
#[derive(Debug)]
pub struct HasVariable;

#[derive(Clone, Copy)]
struct Piece {
    slot: Slot,
    offset: i64,
    bytes: u32,
    cell: u32,
}

struct Scan {
    cells: Cells,
    pieces: Vec<Piece>,
    /// For the leaf of each piece.
    cell_of: IndexVec<Value, u32>,
    in_memory: IndexVec<Slot, bool>,
    has_variable: bool,
}

pub fn promote(function: &mut Function, graph: &Graph, context: &Context) -> Result<(), HasVariable> {
    let mut scan = Scan {
        cells: Cells::with_capacity(function.slots.len(), function.insts.len() / 4),
        pieces: Vec::with_capacity(function.slots.len()),
        cell_of: index_vec![NO_CELL; function.insts.len()],
        in_memory: index_vec![false; function.slots.len()],
        has_variable: false,
    };
    let mut returns_twice = false;
    for &block in graph.dominators().preorder() {
        retain_insts(function, block, |function, value| {
            let keep = scan.visit(function, block, value);
            returns_twice |= context.globals.returns_twice(function, value);
            keep
        });
        map_exit(function, block, |function, operand| scan.escape(function, operand));
    }
    if scan.has_variable {
        return Err(HasVariable);
    }
    if !returns_twice && scan.choose(function) {
        rename(function, graph, &scan.cells, |function, block, renamer| {
            retain_insts(function, block, |function, value| scan.rewrite(function, value, renamer));
            map_exit(function, block, resolve);
        });
    }
    Ok(())
}

impl Scan {
    /// Whether the instruction stays.
    #[inline(always)]
    fn visit(&mut self, function: &mut Function, block: Block, value: Value) -> bool {
        let inst = function[value];
        if inst.op.is_load() && !inst.is_volatile() {
            let address = self.operand(function, value, 0);
            if let Some(cell) = self.access(function, address, inst.op, inst.ty) {
                self.cells.read(cell, block);
            }
        } else if inst.op.is_store() && !inst.is_volatile() {
            let stored = self.escape(function, inst.arg(0));
            function[value].args_mut()[0] = stored;
            let address = self.operand(function, value, 1);
            if let Some(cell) = self.access(function, address, inst.op, function[stored].ty) {
                self.cells.write(cell, block);
            }
        } else {
            let mut has_slot = false;
            map_operands(function, value, |function, operand| {
                let operand = resolve(function, operand);
                has_slot |= function[operand].op == Op::Slot;
                self.has_variable |= function[operand].op == Op::Var;
                operand
            });
            let inst = function[value];
            if let Some(same) = fold(function, &inst) {
                function.replace(value, same);
                return false;
            }
            if has_slot {
                map_operands(function, value, |function, operand| self.escape(function, operand));
            }
        }
        true
    }

    #[inline(always)]
    fn operand(&mut self, function: &mut Function, value: Value, index: usize) -> Value {
        let operand = resolve(function, function[value].arg(index));
        function[value].args_mut()[index] = operand;
        self.has_variable |= function[operand].op == Op::Var;
        operand
    }

    /// Resolves an operand that is not the address of a plain access.
    #[inline(always)]
    fn escape(&mut self, function: &mut Function, operand: Value) -> Value {
        let operand = resolve(function, operand);
        match function[operand].op {
            Op::Slot => self.in_memory[function[operand].slot()] = true,
            Op::Var => self.has_variable = true,
            _ => {}
        }
        operand
    }

    #[inline(always)]
    fn access(&mut self, function: &Function, address: Value, op: Op, ty: Type) -> Option<u32> {
        let leaf = &function[address];
        if leaf.op != Op::Slot {
            return None;
        }
        let bytes = op.access(ty)?.bytes;
        if address.index() >= self.cell_of.len() {
            self.cell_of.resize(function.insts.len(), NO_CELL);
        }
        if self.cell_of[address] == NO_CELL {
            let cell = self.cells.add(if bytes == ty.bytes() { ty } else { Type::I32 });
            self.cell_of[address] = cell;
            self.pieces.push(Piece { slot: leaf.slot(), offset: leaf.number(), bytes, cell });
        }
        let cell = self.cell_of[address];
        // An extending load of a float's bits would take two instructions in place of one.
        if self.pieces[cell as usize].bytes != bytes
            || (ty.bytes() != bytes && self.cells.list[cell as usize].ty.is_float())
        {
            self.in_memory[leaf.slot()] = true;
        }
        Some(cell)
    }

    /// Leaves only the cells that can be promoted, and says whether there are any.
    fn choose(&mut self, function: &mut Function) -> bool {
        self.pieces.sort_unstable_by_key(|piece| (piece.slot, piece.offset));
        for pair in self.pieces.windows(2).filter(|pair| pair[0].slot == pair[1].slot) {
            self.in_memory[pair[0].slot] |= pair[1].offset.abs_diff(pair[0].offset) < u64::from(pair[0].bytes);
        }
        for piece in self.pieces.iter().filter(|piece| self.in_memory[piece.slot]) {
            self.cells.list[piece.cell as usize].ty = Type::Void;
        }
        for (slot, _) in function.slots.iter_mut().zip(&self.in_memory).filter(|(_, kept)| !**kept) {
            *slot = SlotData { size: 0, align: 1 };
        }
        self.pieces.iter().any(|piece| !self.in_memory[piece.slot])
    }

    /// Whether the instruction stays.
    #[inline(always)]
    fn rewrite(&self, function: &mut Function, value: Value, renamer: &mut Renamer) -> bool {
        let inst = function[value];
        let promoted = |index| {
            let cell = self.cell_of.get(inst.arg(index)).copied();
            cell.filter(|&cell| cell != NO_CELL && renamer.type_of(cell) != Type::Void)
        };
        if inst.op.is_store()
            && let Some(cell) = promoted(1)
        {
            let (stored, ty) = (resolve(function, inst.arg(0)), renamer.type_of(cell));
            let converts = function[stored].ty != ty;
            if converts {
                function[value] = Inst::new(Op::Bitcast, ty, &[stored], inst.origin);
            }
            renamer.set(cell, if converts { value } else { stored });
            return converts;
        }
        if inst.op.is_load()
            && let Some(cell) = promoted(0)
        {
            let op = match inst.op.extension() {
                Some(extension) => extension,
                None if renamer.type_of(cell) == inst.ty => Op::Copy,
                None => Op::Bitcast,
            };
            let held = renamer.get(function, cell);
            function[value] = Inst::new(op, inst.ty, &[held], inst.origin);
            return op != Op::Copy;
        }
        map_operands(function, value, resolve);
        true
    }
}
