//! A call to `sqrt` becomes the machine's instruction. The call stays for a negative argument, where it sets `errno`.

use super::Context;
use super::edit::{remove_copies, split_block};
use crate::ir::{AbiType, Block, Edge, Flags, Function, Inst, Op, Type, Value, ValueList};

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let mut changed = false;
    for (name, ty) in [("sqrt", Type::F64), ("sqrtf", Type::F32)] {
        let symbol = context.globals.lookup(name.as_bytes()).map(|symbol| &context.globals.symbols[symbol]);
        let Some(symbol) = symbol.filter(|symbol| context.settings.builtins && !symbol.defined) else { continue };
        let is_root = |function: &Function, value: Value| {
            function[value].op == Op::Call
                && context.globals.callee(function, value).is_some_and(|callee| std::ptr::eq(callee, symbol))
                && function.call(value).types == [AbiType::Value(ty)]
                && function.call(value).result == AbiType::Value(ty)
        };
        for block in function.blocks.indices().filter(|_| context.cost(Op::Sqrt, ty).is_some()) {
            // Later calls first: each then moves only the instructions up to the next.
            while let Some(at) = function[block].insts.iter().rposition(|&value| is_root(function, value)) {
                guard(function, block, at);
                changed = true;
            }
        }
    }
    if changed {
        context.edges_changed(function);
        remove_copies(function);
    }
    changed
}

fn guard(function: &mut Function, block: Block, at: usize) {
    let value = function[block].insts[at];
    let (call, argument) = (function[value], function.call(value).args[0]);
    let (Inst { ty, origin, .. }, after, slow) = (call, split_block(function, block, at), function.add_block());
    let give = |root| Edge { to: after, args: ValueList::from_slice(&[root]) };

    let called = function.append(slow, call);
    function.terminate_with_jump(slow, give(called), origin);

    let (root, zero) = (function.append(block, Inst::new(Op::Sqrt, ty, &[argument], origin)), function.constant(ty, 0));
    let is_negative = function.append(block, Inst::new(Op::Flt, Type::I32, &[argument, zero], origin));
    let branch = Inst::new(Op::Branch, Type::Void, &[is_negative], origin).with_flags(Flags::UNLIKELY);
    function.terminate(block, branch, [Edge { to: slow, args: ValueList::new() }, give(root)]);

    let result = function.add_param(after, ty, origin);
    function.replace(value, result);
}
