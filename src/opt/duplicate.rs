//! Copying blocks. A value of a copied block then has several definitions, so its uses elsewhere
//! read a variable that each of them sets, and SSA construction places the parameters that this needs.

use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;

use super::edit::{map_exit, map_operands};
use super::{Context, ssa};
use crate::ir::{Block, Call, Function, Op, Value, ValueList};

/// The most parameters that a copied block may have.
const MOST_PARAMS: usize = 32;

#[derive(Default)]
pub struct Duplicates {
    /// Each original's block, the original and its copy.
    copies: Vec<(Block, Value, Value)>,
    /// Each original block and its copy.
    blocks: Vec<Block>,
}

/// Whether a block has at most `size` instructions, a call counting for several, and may be copied.
pub fn is_small(function: &Function, context: &Context, block: Block, size: usize) -> bool {
    let data = &function[block];
    let size_of = |&value: &Value| match function[value].op {
        Op::Call if context.globals.returns_twice(function, value) => size + 1,
        Op::Call => 2 + function.operands(value).len(),
        Op::Add if function[function[value].arg(1)].op == Op::Const => 0,
        _ => 1,
    };
    data.params.len() <= MOST_PARAMS
        && data.insts.len() <= 2 * size
        && data.insts.iter().map(size_of).sum::<usize>() <= size
}

impl Duplicates {
    /// A copy of a small block that is not itself a copy. It has all the edges, or else jumps along `only_edge`.
    pub fn copy(&mut self, function: &mut Function, block: Block, only_edge: Option<u32>) -> Block {
        let new = function.add_block();
        let mut pairs = SmallVec::<[(Value, Value); 16]>::new();
        let copy_of =
            |pairs: &[(Value, Value)], old| pairs.iter().find(|pair| pair.0 == old).map_or(old, |pair| pair.1);
        for param in function[block].params.clone() {
            pairs.push((param, function.add_param(new, function[param].ty, function[param].origin)));
        }
        for index in 0..function[block].insts.len() {
            let old = function[block].insts[index];
            let mut inst = function[old];
            if inst.op == Op::Call {
                let call = function.call(old);
                let (args, types) = (ValueList::from_slice(call.args), call.types.to_vec());
                let call =
                    Call { args: &args, types: &types, callee: call.callee, result: call.result, fixed: call.fixed };
                inst = function.call_inst(call, inst.origin).with_flags(inst.flags);
            }
            let copy = function.append(new, inst);
            map_operands(function, copy, |_, operand| copy_of(&pairs, operand));
            pairs.push((old, copy));
        }
        let exit = function[function[block].terminator];
        match only_edge {
            Some(edge) => function.terminate_with_jump(new, function[block].edges[edge as usize].clone(), exit.origin),
            None => function.terminate(new, exit, function[block].edges.clone()),
        }
        map_exit(function, new, |_, operand| copy_of(&pairs, operand));
        self.copies.extend(pairs.into_iter().map(|(old, copy)| (block, old, copy)));
        self.blocks.extend([block, new]);
        new
    }

    /// Restores SSA form, and says whether any block was copied.
    pub fn repair(self, function: &mut Function, context: &mut Context) -> bool {
        if self.blocks.is_empty() {
            return false;
        }
        // For each original, its block and its variable.
        let mut originals: IndexVec<Value, _> = index_vec![(Block::NONE, Value::NONE); function.insts.len()];
        self.copies.iter().for_each(|&(block, old, _)| originals[old].0 = block);
        let mut touched = index_vec![false; function.blocks.len()];
        self.blocks.iter().for_each(|&block| touched[block] = true);
        // Each with the access that it goes before.
        let mut sums = Vec::new();
        for block in function.blocks.indices() {
            let mut read = |function: &mut Function, operand: Value| {
                let Some((home, variable)) = originals.get_mut(operand) else { return operand };
                if *home == Block::NONE || *home == block {
                    return operand;
                }
                touched[block] = true;
                if *variable == Value::NONE {
                    *variable = function.add_variable(function[operand].ty);
                    function.assignments.push((operand, *variable));
                }
                *variable
            };
            let mut insts = std::mem::take(&mut function[block].insts);
            for &value in &insts {
                let position = function[value].op.address_operand();
                let address = position.map(|position| function[value].arg(position));
                map_operands(function, value, &mut read);
                // An offset is free within an access, but not once it is behind a parameter.
                if let Some((position, address)) = position.zip(address)
                    && function[value].arg(position) != address
                    && function[address].op == Op::Add
                    && function[function[address].arg(1)].op == Op::Const
                {
                    let sum = function.insts.push(function[address]);
                    map_operands(function, sum, &mut read);
                    sums.push((sum, value));
                    function[value].args_mut()[position] = sum;
                }
            }
            if !sums.is_empty() {
                let mut sums = sums.drain(..).peekable();
                let with_sum = |&value| sums.next_if(|it| it.1 == value).map(|it| it.0).into_iter().chain([value]);
                insts = insts.iter().flat_map(with_sum).collect();
            }
            function[block].insts = insts;
            map_exit(function, block, read);
        }
        let assignments = self.copies.iter().map(|&(_, old, copy)| (copy, originals[old].1));
        function.assignments.extend(assignments.filter(|&(_, variable)| variable != Value::NONE));
        let numbers = context.edges_changed(function);
        if !function.assignments.is_empty() {
            let kept = touched.into_iter().zip(numbers).filter(|&(_, number)| number != Block::NONE);
            ssa::remove_variables(function, context, kept.map(|(touched, _)| touched).collect());
        }
        true
    }
}
