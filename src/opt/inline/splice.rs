//! Putting a copy of a function's body in the place of a call.

use index_vec::{IndexVec, index_vec};

use super::Finished;
use crate::interpret::fold;
use crate::ir::{
    AbiType, Block, Call, Edge, Function, Globals, Inst, Op, Origin, Slot, SlotData, Type, Value, ValueList,
};
use crate::opt::edit::split_block;

/// Whether the call passes and expects exactly what the function takes and gives.
pub fn fits(call: Call<'_>, callee: &Function) -> bool {
    let signature = &callee.signature;
    let ignores_result = call.result == AbiType::VOID && !matches!(signature.result, AbiType::Aggregate(_));
    call.types == signature.params && (call.result == signature.result || ignores_result)
}

struct Splice<'a> {
    callee: &'a Function,
    values: IndexVec<Value, Value>,
    slots: IndexVec<Slot, Option<Slot>>,
}

/// Says whether it left a copy.
pub fn splice(function: &mut Function, block: Block, call: Value, finished: &Finished, globals: &Globals) -> bool {
    let callee = &finished.function;
    let (origin, result) = (function[call].origin, function.call(call).result);
    function.blocks.reserve(callee.blocks.len());
    let position = function[block].insts.iter().rposition(|&value| value == call).expect("the call is in its block");
    let after = split_block(function, block, position);

    let mut splice = Splice {
        callee,
        values: index_vec![Value::NONE; callee.insts.len()],
        slots: index_vec![None; callee.slots.len()],
    };
    for (index, &param) in callee[Block::ENTRY].params.iter().enumerate() {
        let mut arg = function.resolve(function.call(call).args[index]);
        if let Some((copy, size)) = temporary(function, callee.signature.params[index], globals) {
            blit(function, block, [arg, copy, size], origin);
            arg = copy;
        }
        splice.values[param] = arg;
    }
    let result_space = temporary(function, result, globals);
    let result_type = if result_space.is_some() { Type::Void } else { function[call].ty };
    if let Some((space, _)) = result_space {
        function.replace(call, space);
    } else if result_type != Type::Void {
        function[call] = Inst::new(Op::Param, result_type, &[], origin);
        function[after].params.push(call);
    }

    // The callee's entry continues the call's block, and its other blocks follow `after`.
    let place = |old: Block| if old == Block::ENTRY { block } else { after + old.index() };
    for data in &callee.blocks.raw[1..] {
        let new = function.add_block();
        for &param in &data.params {
            splice.values[param] = function.add_param(new, callee[param].ty, callee[param].origin);
        }
    }
    for &old in &finished.summary.order {
        let (data, new) = (&callee[old], place(old));
        function[new].insts.reserve(data.insts.len());
        for &value in &data.insts {
            let inst = splice.copy(function, value);
            splice.values[value] = fold(function, &inst).unwrap_or_else(|| function.append(new, inst));
        }
        let exit = splice.copy(function, data.terminator);
        if exit.op != Op::Return {
            function.terminate(new, exit, []);
            for edge in &data.edges {
                let args = edge.args.iter().map(|&arg| splice.value(function, arg)).collect();
                function[new].edges.push(Edge { to: place(edge.to), args });
            }
            continue;
        }
        let mut args = ValueList::new();
        if let (Some((space, size)), &[returned]) = (result_space, exit.args()) {
            blit(function, new, [returned, space, size], exit.origin);
        } else if result_type != Type::Void {
            args.push(exit.args().first().copied().unwrap_or_else(|| function.constant(result_type, 0)));
        }
        function.terminate_with_jump(new, Edge { to: after, args }, exit.origin);
    }
    result_space.is_some()
}

/// For an aggregate passed by value, a new slot's address and its size.
fn temporary(function: &mut Function, ty: AbiType, globals: &Globals) -> Option<(Value, Value)> {
    let AbiType::Aggregate(aggregate) = ty else { return None };
    let data = &globals.aggregates[aggregate];
    let slot = function.slots.push(SlotData { size: data.size, align: data.align });
    Some((function.slot_address(slot, 0), function.constant(function.layout.pointer, data.size as i64)))
}

fn blit(function: &mut Function, block: Block, operands: [Value; 3], origin: Origin) {
    function.append(block, Inst::new(Op::Blit, Type::Void, &operands, origin));
}

impl Splice<'_> {
    fn value(&mut self, function: &mut Function, old: Value) -> Value {
        if self.values[old] == Value::NONE {
            let leaf = self.callee[old];
            self.values[old] = match leaf.op {
                Op::Addr => function.address(leaf.symbol(), leaf.number()),
                Op::Slot => {
                    let data = self.callee.slots[leaf.slot()];
                    let slot = *self.slots[leaf.slot()].get_or_insert_with(|| function.slots.push(data));
                    function.slot_address(slot, leaf.number())
                }
                _ => function.constant(leaf.ty, leaf.number()),
            };
        }
        self.values[old]
    }

    fn copy(&mut self, function: &mut Function, old: Value) -> Inst {
        let callee = self.callee;
        let mut inst = callee[old];
        if inst.op == Op::Call {
            let operands: ValueList = callee.operands(old).iter().map(|&arg| self.value(function, arg)).collect();
            let call = Call { callee: operands[0], args: &operands[1..], ..callee.call(old) };
            return function.call_inst(call, inst.origin).with_flags(inst.flags);
        }
        inst.args_mut().iter_mut().for_each(|arg| *arg = self.value(function, *arg));
        if inst.op == Op::Switch {
            inst = function.switch_inst(inst.arg(0), callee.cases(old).to_vec(), inst.origin);
        }
        inst
    }
}
