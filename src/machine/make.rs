//! The steps by which generated code makes an instruction or a form. Its operands are copied to the pool whole,
//! and then each is changed in place to meet its parameter, which is a constant to the compiler.

use super::{Code, Opcode, Operand, Param, Reg, RegOperand, Role, VReg};

impl Code {
    /// Gives the place of the first.
    #[inline(always)]
    pub fn add_operands<const N: usize>(&mut self, args: &[Operand; N]) -> usize {
        self.pool.extend_from_slice(args);
        self.pool.len() - N
    }

    /// For a parameter that is a register.
    #[inline(always)]
    pub fn constrain(&mut self, at: usize, Param { role, class, fixed }: Param) {
        let mut fresh = || self.classes.push(self.machine.class(class).main);
        let operand = &mut self.pool[at];
        let (vreg, source, reg) = match operand {
            Operand::Reg(given) if given.reg != Reg::NONE => (VReg::NONE, VReg::NONE, given.reg),
            Operand::Reg(given) if role == Role::InOut => (fresh(), given.vreg, fixed),
            Operand::Reg(given) => (given.vreg, VReg::NONE, fixed),
            Operand::Nothing => (fresh(), VReg::NONE, fixed),
            _ => return,
        };
        *operand = Operand::Reg(RegOperand { vreg, source, reg, class, role });
    }

    /// For any other parameter of a form. A register that stands for a form of a mode brings its own class.
    #[inline(always)]
    pub fn accept(&mut self, at: usize) {
        if let Operand::Reg(given) = &mut self.pool[at] {
            (given.source, given.role) = (VReg::NONE, Role::Use);
            given.vreg = if given.reg == Reg::NONE { given.vreg } else { VReg::NONE };
        }
    }

    /// For any other parameter of an instruction, which needs the fields of a form behind its own operands.
    #[inline(always)]
    pub fn adopt(&mut self, at: usize) {
        match self.pool[at] {
            Operand::Form { form, at: fields } => self.adopt_fields(at, form, fields),
            _ => self.accept(at),
        }
    }

    #[inline(never)]
    fn adopt_fields(&mut self, at: usize, form: u16, fields: u32) {
        let (start, fields) = (self.pool.len(), self.field_range(form, fields));
        self.pool[at] = Operand::Form { form, at: start as u32 };
        let mut is_nested = false;
        for field in fields {
            is_nested |= matches!(self.pool[field], Operand::Form { .. });
            self.pool.push(self.pool[field]);
        }
        if is_nested {
            self.adopt_nested_fields(start);
        }
    }

    #[cold]
    fn adopt_nested_fields(&mut self, start: usize) {
        for at in start..self.pool.len() {
            if let Operand::Form { form, at: fields } = self.pool[at] {
                self.adopt_fields(at, form, fields);
            }
        }
    }

    /// Ends an instruction, and gives the register of its operand number `output`.
    #[inline(always)]
    pub fn emit(&mut self, index: u16, start: usize, output: Option<usize>) -> Operand {
        self.push(Opcode::Real(index), start, self.rule);
        match output.map(|output| &self.pool[start + output]) {
            Some(Operand::Reg(own)) if own.vreg == VReg::NONE => Operand::register(own.reg),
            Some(Operand::Reg(own)) => Operand::virtual_register(own.vreg),
            _ => Operand::Nothing,
        }
    }
}
