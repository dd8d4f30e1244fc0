//! Removes the instructions, parameters and slots that nothing with an effect needs, dead cycles included.

use index_vec::{IndexVec, index_vec};

use super::Context;
use super::edit::{remove_params, retain_insts};
use crate::ir::{Block, Function, Op, Slot, SlotData, Value};

pub fn run(function: &mut Function, context: &mut Context) -> bool {
    let graph = context.graph(function);
    let mut live: IndexVec<Value, bool> = index_vec![false; function.insts.len()];
    let mut used_slots: IndexVec<Slot, bool> = index_vec![false; function.slots.len()];
    let mut params = Vec::new();
    let mut pending = Vec::with_capacity(64);
    for (block, data) in function.blocks.iter_enumerated().skip(1) {
        params.extend(data.params.iter().zip(0u32..).map(|(&param, index)| (param, block, index)));
    }
    params.sort_unstable_by_key(|&(param, ..)| param);

    for data in &function.blocks {
        pending.extend(data.insts.iter().filter(|&&value| function[value].has_effect()).chain([&data.terminator]));
        pending.iter().for_each(|&root| live[root] = true);
        while let Some(value) = pending.pop() {
            let mut need = |needed: Value| {
                if !std::mem::replace(&mut live[needed], true) {
                    pending.push(needed);
                }
            };
            match function[value].op {
                Op::Slot => used_slots[function[value].slot()] = true,
                Op::Param => {
                    let Ok(found) = params.binary_search_by_key(&value, |&(param, ..)| param) else { continue };
                    let (_, block, index) = params[found];
                    for pred in graph.cfg.preds(block) {
                        need(function[pred.block].edges[pred.edge as usize].args[index as usize]);
                    }
                }
                _ => function.operands(value).iter().copied().for_each(need),
            }
        }
    }

    for block in function.blocks.indices() {
        retain_insts(function, block, |_, value| live[value]);
        if block != Block::ENTRY {
            remove_params(function, &graph.cfg, block, |_, param| !live[param]);
        }
    }
    for (slot, _) in function.slots.iter_mut().zip(used_slots).filter(|(_, used)| !used) {
        *slot = SlotData { size: 0, align: 1 };
    }
    false
}
