//! Edits that many passes make.

use index_vec::{IndexVec, index_vec};

use crate::ir::{Block, Function, Op, Value};

/// Drops the blocks that the entry does not reach and renumbers the rest, in the same order.
pub fn remove_unreachable_blocks(function: &mut Function) {
    let mut number: IndexVec<Block, Block> = index_vec![Block::NONE; function.blocks.len()];
    let mut reached = Vec::with_capacity(number.len());
    number[Block::ENTRY] = Block::ENTRY;
    reached.push(Block::ENTRY);
    let mut next = 0;
    while let Some(&block) = reached.get(next) {
        next += 1;
        for edge in &function[block].edges {
            if std::mem::replace(&mut number[edge.to], Block::ENTRY) == Block::NONE {
                reached.push(edge.to);
            }
        }
    }
    if reached.len() == number.len() {
        return;
    }
    number.iter_mut().filter(|new| **new != Block::NONE).zip(0..).for_each(|(new, at)| *new = Block::new(at));
    let mut numbers = number.iter();
    function.blocks.raw.retain_mut(|data| {
        data.edges.iter_mut().for_each(|edge| edge.to = number[edge.to]);
        numbers.next() != Some(&Block::NONE)
    });
    if let Some(names) = &mut function.names {
        let renumbered = names.blocks.drain().map(|(block, name)| (number[block], name));
        names.blocks = renumbered.filter(|(block, _)| *block != Block::NONE).collect();
    }
}

/// Rewrites each operand of `value`.
#[inline]
pub fn map_operands(function: &mut Function, value: Value, mut map: impl FnMut(&mut Function, Value) -> Value) {
    if function[value].op == Op::Call {
        for index in 0..function.operands(value).len() {
            function.operands_mut(value)[index] = map(function, function.operands(value)[index]);
        }
    } else {
        for index in 0..function[value].args().len() {
            let operand = map(function, function[value].arg(index));
            function[value].args_mut()[index] = operand;
        }
    }
}

/// Rewrites the terminator's operands and the arguments on each edge.
#[inline]
pub fn map_exit(function: &mut Function, block: Block, mut map: impl FnMut(&mut Function, Value) -> Value) {
    map_operands(function, function[block].terminator, &mut map);
    for edge in 0..function[block].edges.len() {
        for index in 0..function[block].edges[edge].args.len() {
            function[block].edges[edge].args[index] = map(function, function[block].edges[edge].args[index]);
        }
    }
}

/// Keeps the instructions of `block` that `keep` accepts. It may edit the function, but not the block's list.
#[inline]
pub fn retain_insts(function: &mut Function, block: Block, mut keep: impl FnMut(&mut Function, Value) -> bool) {
    let mut insts = std::mem::take(&mut function[block].insts);
    insts.retain(|&value| keep(function, value));
    function[block].insts = insts;
}

/// The value at the end of a chain of copies, which is shortened for the next time.
#[inline]
pub fn resolve(function: &mut Function, value: Value) -> Value {
    if function[value].op != Op::Copy {
        return value;
    }
    let end = function.resolve(value);
    let mut link = value;
    while link != end {
        link = std::mem::replace(&mut function[link].args_mut()[0], end);
    }
    end
}
