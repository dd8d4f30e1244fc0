//! Labels, jumps and phis.
//!
//! Blocks are numbered in the order written. Until the whole body is read, an edge holds the number of a
//! label in place of a block, and the arguments of phis wait in a list.

use rustc_hash::{FxHashMap, FxHashSet};

use super::function::{Body, State};
use super::scanner::{Result, show};
use super::temporaries::Operand;
use crate::ir::{AbiType, Block, Case, Edge, Flags, Inst, Op, Origin, Type, Value};

pub struct Label {
    first_seen: Origin,
    block: Block,
}

pub struct Phi {
    block: Block,
    /// Its place among the block's parameters.
    index: usize,
    arguments: std::ops::Range<usize>,
}

#[derive(Clone, Copy)]
pub struct PhiArgument {
    label: u32,
    label_origin: Origin,
    operand: Operand,
    origin: Origin,
}

impl Body<'_, '_, '_> {
    #[inline]
    fn label_id(&mut self) -> Result<u32> {
        let first_seen = self.reader.scan.origin();
        let name = self.reader.scan.name(b'@', "a label such as `@name`")?;
        let (number, is_new) = self.scratch.label_names.intern(name);
        if is_new {
            self.scratch.labels.push(Label { first_seen, block: Block::NONE });
        }
        Ok(number)
    }

    fn edge(&mut self) -> Result<Edge> {
        let origin = self.reader.scan.origin();
        let label = self.label_id()?;
        if self.scratch.labels[label as usize].block == Block::ENTRY {
            return Err(self.reader.scan.fail(origin, "no jump may lead to a function's first block"));
        }
        Ok(Edge::new(Block::from_raw(label)))
    }

    pub fn label(&mut self) -> Result<()> {
        let id = self.label_id()?;
        if matches!(self.state, State::AfterLabel | State::InBlock) {
            // The jump belongs to the line before it, not to this label.
            let origin = self.scratch.insts.last().map_or(self.origin, |&last| self.function[last].origin);
            self.close_block(Inst::new(Op::Jump, Type::Void, &[], origin), [Edge::new(Block::from_raw(id))]);
        }
        self.open_block();
        let (label, name) = (&mut self.scratch.labels[id as usize], self.scratch.label_names.text(id as usize));
        if label.block != Block::NONE {
            return Err(self.fail(format!("`@{}` is defined twice", show(name))));
        }
        label.block = self.block;
        if let Some(names) = &mut self.function.names {
            names.blocks.insert(self.block, String::from_utf8_lossy(name).into());
        }
        Ok(())
    }

    pub fn open_block(&mut self) {
        if self.state != State::BeforeFirstLabel {
            self.block = self.function.add_block();
        }
        self.state = State::AfterLabel;
    }

    #[inline]
    fn close_block(&mut self, terminator: Inst, edges: impl IntoIterator<Item = Edge>) {
        self.function[self.block].insts = self.scratch.insts.clone();
        self.scratch.insts.clear();
        self.function.terminate(self.block, terminator, edges);
        self.state = State::AfterJump;
    }

    pub fn terminator(&mut self, op: Op, controlling: Option<Type>, flags: Flags) -> Result<()> {
        let origin = self.origin;
        let inst = |operands: &[Value]| Inst::new(op, Type::Void, operands, origin).with_flags(flags);
        if controlling.is_some_and(|ty| !op.info().domain.contains(ty, self.function.layout)) {
            return Err(self.fail(format!("`{}` does not work on that type", op.info().name)));
        }
        match op {
            Op::Jump => {
                let edge = self.edge()?;
                self.close_block(inst(&[]), [edge]);
            }
            Op::Branch => {
                let condition = self.operand(Type::I32)?;
                self.reader.scan.expect(b',')?;
                let taken = self.edge()?;
                self.reader.scan.expect(b',')?;
                let other = self.edge()?;
                self.close_block(inst(&[condition]), [taken, other]);
            }
            Op::Switch => self.switch(controlling.unwrap_or(Type::I32))?,
            Op::Return if !self.reader.scan.at_line_end() => {
                let result = self.function.signature.result;
                if result == AbiType::VOID {
                    return Err(self.fail("this function has no result type, so `ret` cannot give a value"));
                }
                let value = self.operand(result.value_type(self.function.layout))?;
                self.close_block(inst(&[value]), []);
            }
            _ => self.close_block(inst(&[]), []),
        }
        Ok(())
    }

    /// `switch VALUE, @default, 1 @one, ...`
    fn switch(&mut self, ty: Type) -> Result<()> {
        let operand = self.operand(ty)?;
        self.reader.scan.expect(b',')?;
        let mut edges = vec![self.edge()?];
        let mut edge_to = FxHashMap::from_iter([(edges[0].to, 0)]);
        let (mut cases, mut seen) = (Vec::new(), FxHashSet::default());
        while self.reader.scan.eat(b',') {
            let origin = self.reader.scan.origin();
            let value = ty.wrap(self.reader.scan.integer()?);
            if !seen.insert(value) {
                return Err(self.reader.scan.fail(origin, format!("the case {value} appears twice")));
            }
            let edge = self.edge()?;
            let edge = *edge_to.entry(edge.to).or_insert_with(|| {
                edges.push(edge);
                edges.len() as u32 - 1
            });
            cases.push(Case { value, edge });
        }
        let inst = self.function.switch_inst(operand, cases, self.origin);
        self.close_block(inst, edges);
        Ok(())
    }

    pub fn phi(&mut self, ty: Type) -> Result<Value> {
        if self.block == Block::ENTRY {
            return Err(self.fail("a function's first block cannot have a `phi`"));
        }
        if self.state != State::AfterLabel {
            return Err(self.fail("a `phi` must come before the other instructions of its block"));
        }
        let start = self.scratch.phi_arguments.len();
        let mut more = !self.reader.scan.at_line_end();
        while more {
            let (label_origin, label) = (self.reader.scan.origin(), self.label_id()?);
            let (origin, operand) = (self.reader.scan.origin(), self.untyped_operand()?);
            self.scratch.phi_arguments.push(PhiArgument { label, label_origin, operand, origin });
            more = self.reader.scan.eat(b',');
        }
        let (block, arguments) = (self.block, start..self.scratch.phi_arguments.len());
        self.scratch.phis.push(Phi { block, index: self.function[block].params.len(), arguments });
        Ok(self.function.add_param(block, ty, self.origin))
    }

    /// Points edges at blocks and gives them their arguments, if every line could be read.
    pub fn finish_control(&mut self, mut complete: bool) {
        let (labels, names) = (&self.scratch.labels, &self.scratch.label_names);
        for (number, label) in labels.iter().enumerate().filter(|(_, label)| label.block == Block::NONE) {
            complete = false;
            if !self.reader.gave_up() {
                let defined = (0..labels.len()).filter(|&it| labels[it].block != Block::NONE).map(|it| names.text(it));
                self.reader.scan.unknown(label.first_seen, ("undefined label", "@"), names.text(number), defined);
            }
        }
        if !complete {
            return;
        }
        let mut incoming = Vec::new();
        for block in self.function.blocks.indices() {
            for index in 0..self.function[block].edges.len() {
                let edge = &mut self.function[block].edges[index];
                let to = labels[edge.to.index()].block;
                edge.to = to;
                if !self.function[to].params.is_empty() {
                    incoming.push((to, block, index));
                }
            }
        }
        incoming.sort_unstable();
        for phi in 0..self.scratch.phis.len() {
            let to = self.scratch.phis[phi].block;
            let edges = incoming.partition_point(|edge| edge.0 < to)..incoming.partition_point(|edge| edge.0 <= to);
            if self.connect_phi(phi, &incoming[edges]).is_err() {
                return;
            }
        }
    }

    /// `incoming` lists the edges into the phi's block as `(to, from, index)`, in order.
    fn connect_phi(&mut self, phi: usize, incoming: &[(Block, Block, usize)]) -> Result<()> {
        let Phi { block, index, ref arguments } = self.scratch.phis[phi];
        let param = self.function[self.function[block].params[index]];
        self.origin = param.origin;
        for argument in arguments.clone() {
            let PhiArgument { label, label_origin, operand, origin } = self.scratch.phi_arguments[argument];
            let (from, name) =
                (self.scratch.labels[label as usize].block, self.scratch.label_names.text(label as usize));
            let later = &incoming[incoming.partition_point(|edge| edge.1 < from)..];
            let edges = &later[..later.iter().take_while(|edge| edge.1 == from).count()];
            let fault = match edges.first() {
                None => "does not jump to this block",
                Some(&(.., edge)) if self.function[from].edges[edge].args.len() > index => {
                    "appears twice in this `phi`"
                }
                Some(_) => {
                    let value = self.value_of(operand, param.ty, from, origin)?;
                    edges.iter().for_each(|&(.., edge)| self.function[from].edges[edge].args.push(value));
                    continue;
                }
            };
            return Err(self.reader.scan.fail(label_origin, format!("`@{}` {fault}", show(name))));
        }
        let Some(&(_, from, _)) = incoming.iter().find(|it| self.function[it.1].edges[it.2].args.len() <= index) else {
            return Ok(());
        };
        let number = self.scratch.labels.iter().position(|label| label.block == from);
        let name = number.map_or(&[][..], |number| self.scratch.label_names.text(number));
        Err(self.fail(format!("this `phi` has no value for `@{}`, which jumps here", show(name))))
    }
}
