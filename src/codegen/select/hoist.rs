//! Moves the instructions that compute constants out of the busy blocks of a loop, one for each constant.
//! This is free to undo: the allocator repeats such an instruction at its uses when registers are short.

use index_vec::{IndexVec, index_vec};
use rustc_hash::FxHashMap;

use crate::codegen::graph::{Graph, LoopId};
use crate::ir::Block;
use crate::machine::{Code, MInst, Marks, Operand, VReg};

/// A block that runs less often than this, for each run of its loop's header, keeps its constants.
const MIN_SHARE: f32 = 0.2;
const MAX_PER_LOOP: usize = 32;

pub struct Hoisted {
    /// The block that dominates each loop.
    hosts: IndexVec<LoopId, Block>,
    constants: IndexVec<LoopId, Vec<MInst>>,
    by_host: FxHashMap<Block, Vec<LoopId>>,
}

impl Hoisted {
    pub fn new(hosts: IndexVec<LoopId, Block>) -> Hoisted {
        Hoisted { constants: index_vec![Vec::new(); hosts.len()], hosts, by_host: FxHashMap::default() }
    }

    /// Takes the constants among the instructions from `start` on, which belong to `block`.
    #[inline]
    pub fn take_constants(
        &mut self,
        graph: &Graph,
        block: Block,
        code: &mut Code,
        start: usize,
        aliases: &mut Vec<(VReg, VReg)>,
    ) {
        let Some(id) = graph.blocks[block].innermost else { return };
        if graph.blocks[block].frequency < MIN_SHARE * graph.blocks[graph.loops[id].header].frequency {
            return;
        }
        let mut at = start;
        while let Some(&inst) = code.insts.get(at) {
            let known = &mut self.constants[id];
            if !inst.marks.has(Marks::CONSTANT) {
                at += 1;
            } else if let Some(twin) = known.iter().find(|other| computes_the_same(code, other, &inst)) {
                aliases.push((output(code, &inst), output(code, twin)));
                code.insts.remove(at);
            } else if known.len() < MAX_PER_LOOP {
                if known.is_empty() {
                    self.by_host.entry(self.hosts[id]).or_default().push(id);
                }
                known.push(code.insts.remove(at));
            } else {
                at += 1;
            }
        }
    }

    #[inline]
    pub fn emit_for(&mut self, block: Block, code: &mut Code) {
        if !self.by_host.is_empty() {
            self.by_host.remove(&block).into_iter().flatten().for_each(|id| code.insts.append(&mut self.constants[id]));
        }
    }
}

fn output(code: &Code, inst: &MInst) -> VReg {
    code.registers(inst).map(|operand| operand.output()).min().unwrap_or(VReg::NONE)
}

fn computes_the_same(code: &Code, a: &MInst, b: &MInst) -> bool {
    let same = |(&a, &b): (&Operand, &Operand)| code.same(a, b);
    a.opcode == b.opcode && code.operands(a).iter().zip(code.operands(b)).all(same)
}
