//! What tree cutting needs to know of each value: how it is used, where it stands, and its facts.

use index_vec::IndexVec;

use crate::codegen::Emitter;
use crate::ir::{Block, Function, Inst, Op, Slot, Type, Value};

/// After this many rounds without agreement, no parameter has a fact.
const MAX_FACT_ROUNDS: usize = 6;

#[derive(Clone, Copy, Default)]
pub struct Uses {
    pub count: u32,
    /// Those uses that are the address of an access, perhaps after adding a constant.
    pub as_address: u32,
    /// Equal for two instructions of one block with no effect between them.
    pub epoch: u32,
    /// The number of its block in the machine graph.
    pub block: u32,
    pub facts: u8,
    /// An instruction that has been selected, and so comes later, may read it.
    pub read_later: bool,
}

#[inline]
pub fn adds_constant(function: &Function, inst: &Inst) -> bool {
    inst.op == Op::Add && function[inst.arg(1)].op == Op::Const
}

/// Fills in `uses`, and gives the slots that the function refers to.
pub fn count(
    emitter: &Emitter<'_>,
    function: &Function,
    order: &IndexVec<Block, Block>,
    uses: &mut IndexVec<Value, Uses>,
) -> Vec<Slot> {
    uses.clear();
    uses.resize(function.insts.len(), Uses::default());
    let (mut slots, mut epoch) = (Vec::new(), 0);
    let mut note = |uses: &mut IndexVec<Value, Uses>, value: Value| {
        uses[value].count += 1;
        if uses[value].count == 1 && function[value].op == Op::Slot {
            slots.push(function[value].slot());
        }
    };
    for (block, &source) in order.iter_enumerated().rev() {
        let data = &function[source];
        data.edges.iter().flat_map(|edge| &edge.args).for_each(|&arg| note(uses, arg));
        for &value in [&data.terminator].into_iter().chain(data.insts.iter().rev()) {
            let inst = &function[value];
            epoch += u32::from(inst.has_effect() && inst.op != Op::Argument);
            let own = &mut uses[value];
            (own.epoch, own.block) = (epoch, block.raw());
            if own.count == 0 && !inst.has_effect() {
                continue;
            }
            let passes_address_on = own.count == own.as_address && adds_constant(function, inst);
            if let Some(index) = inst.op.address_operand().or(passes_address_on.then_some(0)) {
                uses[inst.arg(index)].as_address += 1;
            }
            inst.args().iter().for_each(|&arg| note(uses, arg));
        }
        data.params.iter().for_each(|&param| uses[param].block = block.raw());
    }
    if emitter.settings.optimise && !emitter.machine.facts.is_empty() {
        find_facts(emitter.machine.facts, function, order, uses);
    }
    slots
}

/// A parameter has the facts that all its arguments have. It starts with every one.
fn find_facts(facts: &[&[Op]], function: &Function, order: &IndexVec<Block, Block>, uses: &mut IndexVec<Value, Uses>) {
    let mut of_operator = [0u8; 256];
    for (index, operators) in facts.iter().enumerate() {
        operators.iter().for_each(|&op| of_operator[op as usize] |= 1 << index);
    }
    of_operator[Op::Param as usize] = u8::MAX;
    for (own, inst) in uses.iter_mut().zip(&function.insts).filter(|(_, inst)| inst.ty == Type::I32) {
        own.facts = of_operator[inst.op as usize];
    }
    for _ in 0..MAX_FACT_ROUNDS {
        let mut changed = false;
        for edge in order.iter().flat_map(|&block| &function[block].edges).filter(|edge| !edge.args.is_empty()) {
            for (&param, &arg) in function[edge.to].params.iter().zip(&edge.args) {
                changed |= uses[param].facts & !uses[arg].facts != 0;
                uses[param].facts &= uses[arg].facts;
            }
        }
        if !changed {
            return;
        }
    }
    order.iter().flat_map(|&block| &function[block].params).for_each(|&param| uses[param].facts = 0);
}
