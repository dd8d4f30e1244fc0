//! The checker has to report each way of damaging a correct allocation.

use super::{Scratch, allocate, check};
use crate::codegen::graph::Graph;
use crate::codegen::{Emitter, Settings, lower, select};
use crate::machine::{self, Code, Machine, Opcode, Operand, Reg, Role, VReg};
use crate::{opt, read};

struct Allocation {
    graph: Graph,
    code: Code,
    before: Vec<Operand>,
}

impl Allocation {
    /// Of the first function, which the checker has to accept.
    fn new(machine: &'static Machine, text: &str) -> Allocation {
        let mut module = read::parse_with(text, machine.layout, false);
        let settings = opt::Settings {
            level: 0,
            costs: machine.costs,
            threads: 1,
            builtins: false,
            pic: false,
            passes: None,
            verify: true,
            observer: None,
        };
        let emitter = Emitter::new(&mut module, machine, Settings::default()).unwrap();
        let (function, globals, mut code) = (&mut module.functions[0], &module.globals, Code::new(machine));
        opt::finish(std::slice::from_mut(function), globals, &settings);
        let lowered = lower::lower(&emitter, globals, function, &mut None).unwrap();
        let mut graph =
            select::select(&emitter, globals, function, lowered, &mut code, &mut Default::default()).unwrap();
        let before = code.pool.clone();
        allocate(&mut graph, &mut code, true, &mut Scratch::default());
        let allocation = Allocation { graph, code, before };
        assert_eq!(allocation.check(), Ok(()), "{}", machine.name);
        allocation
    }

    fn check(&self) -> Result<(), String> {
        check(&self.graph, &self.code, &self.before, None)
    }

    /// Drops each instruction of this opcode in turn, and gives how many there are.
    fn assert_each_is_missed(&mut self, opcode: Opcode) -> usize {
        let places: Vec<_> = (0..self.code.insts.len()).filter(|&at| self.code.insts[at].opcode == opcode).collect();
        for &at in &places {
            self.code.insts[at].opcode = Opcode::AlignLoop;
            let verdict = self.check();
            let name = self.code.machine.name;
            assert!(verdict.as_ref().is_err_and(|why| why.contains("does not hold")), "{name}, {at}: {verdict:?}");
            self.code.insts[at].opcode = opcode;
        }
        places.len()
    }
}

#[test]
fn a_wrong_register_in_a_use_is_reported() {
    let text = "function w $f(w %a, w %b) {\n@start\n%c =w sub %a, %b\n%d =w xor %c, %b\nret %d\n}";
    for &machine in machine::all() {
        let mut allocation = Allocation::new(machine, text);
        let code = &allocation.code;
        let operands: Vec<_> = code
            .insts
            .iter()
            .flat_map(|inst| inst.range())
            .filter_map(|at| Some((at, code.pool[at].as_reg()?)))
            .collect();
        let touched = operands.iter().fold(0, |units, (_, operand)| units | machine.units(operand.reg));
        let mut reasons = Vec::new();
        for (at, operand) in operands.into_iter().filter(|(_, it)| it.role == Role::Use && it.vreg != VReg::NONE) {
            let is_idle = |reg: &&Reg| machine.units(**reg) & touched == 0;
            let reg = *machine.class(operand.class).order.iter().find(is_idle).unwrap();
            allocation.code.pool[at] = Operand::Reg(machine::RegOperand { reg, ..operand });
            reasons.push(allocation.check().expect_err(machine.name));
            allocation.code.pool[at] = Operand::Reg(operand);
        }
        // An operand of arithmetic may be anywhere that holds it, and the result has one place.
        assert!(reasons.iter().any(|why| why.contains("does not hold")), "{reasons:?}");
        assert!(reasons.iter().any(|why| why.contains("may not have")), "{reasons:?}");
    }
}

#[test]
fn a_dropped_spill_or_reload_is_reported() {
    let loads: String = (0..40).map(|n| format!("%v{n} =w loadw $data+{}\n", 4 * n)).collect();
    let stores: String = (0..40).map(|n| format!("storew %v{n}, $data+{}\n", 4 * n)).collect();
    let text = format!("function $f() {{\n@start\n{loads}call $g()\n{stores}ret\n}}\ndata $data = {{ z 160 }}");
    for &machine in machine::all() {
        let mut allocation = Allocation::new(machine, &text);
        assert!(allocation.assert_each_is_missed(Opcode::Spill) > 0, "{}", machine.name);
        assert!(allocation.assert_each_is_missed(Opcode::Reload) > 0, "{}", machine.name);
    }
}

#[test]
fn a_dropped_edge_move_is_reported() {
    // No choice of registers saves the moves that exchange two values on the way round a loop.
    let text = "function w $f(w %a, w %b) {\n@start\n@loop\n%x =w phi @start %a, @loop %y\n\
                %y =w phi @start %b, @loop %x\n%again =w volatile loadw $flag\njnz %again, @loop, @end\n\
                @end\n%d =w sub %x, %y\nret %d\n}\ndata $flag = { w 0 }";
    for &machine in machine::all() {
        assert!(Allocation::new(machine, text).assert_each_is_missed(Opcode::Copy) >= 3, "{}", machine.name);
    }
}
