//! The text of spills and reloads that `finish` has left as they are. They make a third of the code at `-O0`, and few
//! are distinct, so each is expanded and printed once and then copied.

use super::templates::write_prefix;
use super::text::Writer;
use crate::ir::probe;
use crate::machine::{Code, MInst, Opcode, Operand, Reg};

const PLACES: usize = 512;
const LONGEST: usize = 32;

#[derive(Clone, Copy, Default)]
struct Printed {
    key: u64,
    text: [u8; LONGEST],
    /// 0 in a place that is free.
    length: u8,
}

#[derive(Default)]
pub struct Spills(Vec<Printed>);

impl Spills {
    #[inline]
    pub fn write(&mut self, out: &mut Writer<'_>, code: &mut Code, inst: MInst, base: Reg) {
        let &[Operand::Reg(value), Operand::Number(offset)] = code.operands(&inst) else {
            unreachable!("a spill or reload has a register and an offset")
        };
        let head = [value.reg.0, value.class.0, base.0, u8::from(inst.opcode == Opcode::Spill)];
        let key = (offset as u64) << 32 | u64::from(u32::from_le_bytes(head));
        let place = probe::in_cache(key, PLACES);
        match self.0.get(place) {
            Some(known) if known.key == key && known.length > 0 => {
                write_prefix(out.text, &known.text, known.length.into())
            }
            _ => self.expand(out, code, inst, base, (key, place)),
        }
    }

    #[cold]
    fn expand(&mut self, out: &mut Writer<'_>, code: &mut Code, inst: MInst, base: Reg, (key, place): (u64, usize)) {
        let (first, start) = (code.insts.len(), out.text.len());
        code.expand_slot_access(inst, base);
        let mut is_own = false;
        for inst in code.insts.split_off(first) {
            out.whole_instruction(code, &inst);
            is_own |= code.operands(&inst).iter().any(|operand| matches!(operand, Operand::Literal(_)));
        }
        // A literal's label belongs to one function.
        let printed = &out.text[start..];
        if printed.len() <= LONGEST && !is_own {
            self.0.resize(PLACES, Printed::default());
            self.0[place] = Printed { key, text: [0; LONGEST], length: printed.len() as u8 };
            self.0[place].text[..printed.len()].copy_from_slice(printed);
        }
    }
}
