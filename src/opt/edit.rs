//! Edits that many passes make.

use index_vec::{IndexVec, index_vec};

use crate::analysis::Cfg;
use crate::interpret::fold;
use crate::ir::{Block, Function, Inst, Op, Origin, Rewriter, Type, Value};

/// Drops the blocks that the entry does not reach and renumbers the rest, in the same order.
/// In what it gives, those that it dropped have [`Block::NONE`].
pub fn remove_unreachable_blocks(function: &mut Function) -> IndexVec<Block, Block> {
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
    if reached.len() < number.len() {
        remove_blocks(function, &mut number);
    }
    number
}

/// Drops the blocks whose `number` is [`Block::NONE`], and gives the others their new ones.
pub fn remove_blocks(function: &mut Function, number: &mut IndexVec<Block, Block>) {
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

/// Takes out the instruction at `position`, and gives a new block with all that followed it. `block` needs a new end.
pub fn split_block(function: &mut Function, block: Block, position: usize) -> Block {
    let after = function.add_block();
    function[after].insts = function[block].insts.split_off(position + 1);
    function[block].insts.pop();
    function[after].terminator = function[block].terminator;
    function[after].edges = std::mem::take(&mut function[block].edges);
    after
}

/// The block that defines each value. Leaves count as the entry's.
pub fn homes(function: &Function) -> IndexVec<Value, Block> {
    let mut homes = index_vec![Block::ENTRY; function.insts.len()];
    for (block, data) in function.blocks.iter_enumerated() {
        data.params.iter().chain(&data.insts).for_each(|&value| homes[value] = block);
    }
    homes
}

/// Rewrites each operand of `value`.
#[inline(always)]
pub fn map_operands(function: &mut Function, value: Value, mut map: impl FnMut(&mut Function, Value) -> Value) {
    if function[value].op == Op::Call {
        for index in 0..function.operands(value).len() {
            let old = function.operands(value)[index];
            function.operands_mut(value)[index] = map(function, old);
        }
    } else {
        let inst = function[value];
        for (index, &old) in inst.args().iter().enumerate() {
            let new = map(function, old);
            if new != old {
                function[value].args_mut()[index] = new;
            }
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
    let mut kept = 0;
    // Unlike `retain`, this has `keep` in line, and does not branch on its answer.
    for index in 0..insts.len() {
        let value = insts[index];
        insts[kept] = value;
        kept += usize::from(keep(function, value));
    }
    insts.truncate(kept);
    function[block].insts = insts;
}

/// The value at the end of a chain of copies, which is shortened for the next time.
#[inline(always)]
pub fn resolve(function: &mut Function, value: Value) -> Value {
    if function[value].op != Op::Copy {
        return value;
    }
    let source = function[value].arg(0);
    if function[source].op != Op::Copy { source } else { resolve_chain(function, value) }
}

fn resolve_chain(function: &mut Function, value: Value) -> Value {
    let end = function.resolve(value);
    let mut link = value;
    while link != end {
        link = std::mem::replace(&mut function[link].args_mut()[0], end);
    }
    end
}

/// Takes out every copy, and gives its users the original.
pub fn remove_copies(function: &mut Function) {
    for block in function.blocks.indices() {
        retain_insts(function, block, |function, value| {
            let stays = function[value].op != Op::Copy;
            if stays {
                map_operands(function, value, resolve);
            }
            stays
        });
        map_exit(function, block, resolve);
    }
}

/// Removes the parameters of `block` that are `unwanted`, with their arguments.
pub fn remove_params(function: &mut Function, cfg: &Cfg, block: Block, unwanted: impl Fn(&Function, Value) -> bool) {
    if !function[block].params.iter().any(|&param| unwanted(function, param)) {
        return;
    }
    let mut params = std::mem::take(&mut function[block].params);
    for pred in cfg.preds(block) {
        let mut args = std::mem::take(&mut function[pred.block].edges[pred.edge as usize].args);
        let mut params = params.iter();
        args.retain(|_| params.next().is_some_and(|&param| !unwanted(function, param)));
        function[pred.block].edges[pred.edge as usize].args = args;
    }
    params.retain(|param| !unwanted(function, *param));
    function[block].params = params;
}

/// The edge that a branch or switch takes when its operand is `bits`.
pub fn edge_for(function: &Function, terminator: Value, bits: i64) -> u32 {
    if function[terminator].op == Op::Branch {
        return u32::from(bits == 0);
    }
    let cases = function.cases(terminator);
    cases.binary_search_by_key(&bits, |case| case.value).map_or(0, |index| cases[index].edge)
}

/// The edge that `block` takes, if it branches or switches on a constant.
#[inline]
pub fn constant_edge(function: &Function, block: Block) -> Option<u32> {
    let terminator = function[block].terminator;
    let inst = &function[terminator];
    let operand = matches!(inst.op, Op::Branch | Op::Switch).then(|| inst.arg(0))?;
    Some(edge_for(function, terminator, function.as_constant(operand)?))
}

/// Ends `block` with a jump along one of its edges.
pub fn keep_only_edge(function: &mut Function, block: Block, edge: u32) {
    let kept = function[block].edges.swap_remove(edge as usize);
    function.terminate_with_jump(block, kept, function[function[block].terminator].origin);
}

/// The new list of one block's instructions. What is emitted into it is folded first.
#[derive(Default)]
pub struct Emitted {
    pub insts: Vec<Value>,
    /// For [`Emitted::op`].
    pub origin: Origin,
}

impl Rewriter for Emitted {
    fn emit(&mut self, function: &mut Function, inst: Inst) -> Value {
        fold(function, &inst).unwrap_or_else(|| {
            let value = function.insts.push(inst);
            self.insts.push(value);
            value
        })
    }
}

impl Emitted {
    pub fn op(&mut self, function: &mut Function, op: Op, ty: Type, operands: &[Value]) -> Value {
        self.emit(function, Inst::new(op, ty, operands, self.origin))
    }

    /// An operator whose result has the type of `left`, and whose right operand is a constant.
    pub fn with_constant(&mut self, function: &mut Function, op: Op, left: Value, right: i64) -> Value {
        let ty = function[left].ty;
        let right = function.constant(op.info().operands[1].resolve(ty, function.layout), right);
        self.op(function, op, ty, &[left, right])
    }
}

/// Offers `expand` each instruction that `wanted` accepts. It emits what is to take the instruction's place and
/// gives the result, which is [`Value::NONE`] for none, or declines, and it stays. Says whether it took any.
pub fn expand_insts(
    function: &mut Function,
    wanted: impl Fn(&Inst) -> bool,
    mut expand: impl FnMut(&mut Function, Value, &mut Emitted) -> Option<Value>,
) -> bool {
    // One straight scan is far quicker than the walk of the blocks.
    if !function.insts.iter().any(&wanted) {
        return false;
    }
    let (mut out, mut changed) = (Emitted::default(), false);
    for block in function.blocks.indices() {
        if !function[block].insts.iter().any(|&value| wanted(&function[value])) {
            continue;
        }
        let mut insts = std::mem::take(&mut function[block].insts);
        for value in insts.drain(..) {
            out.origin = function[value].origin;
            let result = wanted(&function[value]).then(|| {
                map_operands(function, value, resolve);
                expand(function, value, &mut out)
            });
            match result.flatten() {
                None => out.insts.push(value),
                Some(result) if result == Value::NONE || function[value].ty == Type::Void => changed = true,
                Some(result) => {
                    function.replace(value, result);
                    changed = true;
                }
            }
        }
        function[block].insts = std::mem::replace(&mut out.insts, insts);
    }
    if changed {
        remove_copies(function);
    }
    changed
}
