//! What the generated IR-to-IR rules match with, and where they put what they make.

use super::{Function, Inst, Op, Origin, Type, Value};

pub trait Rewriter {
    /// A value that equals `inst`: the instruction itself, placed before the one being rewritten, or a better one.
    fn emit(&mut self, function: &mut Function, inst: Inst) -> Value;
}

/// The rewriter of a machine's expansions.
pub trait Expander: Rewriter {
    /// Notes that a rule of the machine applies.
    fn fired(&mut self, rule: u16);

    /// Calls the machine's runtime function of this index.
    fn call(&mut self, function: &mut Function, runtime: usize, args: &[Value], result: Type, origin: Origin) -> Value;
}

impl Function {
    /// The operands of `value`, if it applies `op` at the type `controlling`.
    #[inline]
    pub fn applies<const N: usize>(&self, value: Value, op: Op, controlling: Type) -> Option<[Value; N]> {
        let inst = &self[value];
        (inst.op == op && self.controlling_type(inst) == controlling)
            .then(|| std::array::from_fn(|index| self.resolve(inst.arg(index))))
    }
}
