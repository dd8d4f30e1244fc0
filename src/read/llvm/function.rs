//! Reads a function: its signature, its blocks and their terminators.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cursor::{decimal, show};
use super::data::linkage;
use super::locals::LocalId;
use super::outline::Entity;
use super::signature::Crossing;
use super::types::Ty;
use super::{Error, Reader, Result};
use crate::ir::{Block, Case, Edge, Flags, Function, Inst, Op, Signature, Type, Value};

/// The edges of a switch: one for each target.
#[derive(Default)]
struct Targets {
    edges: Vec<Edge>,
    indices: FxHashMap<Block, u32>,
}

impl Targets {
    fn edge_to(&mut self, block: Block) -> u32 {
        *self.indices.entry(block).or_insert_with(|| {
            self.edges.push(Edge::new(block));
            self.edges.len() as u32 - 1
        })
    }
}

impl<'a> Reader<'a> {
    pub fn function(&mut self, entity: &Entity<'a>) -> Result<()> {
        self.locals.clear();
        self.note_line(self.origin, entity.traits.debug_node);
        let (result, unnamed) = self.signature(entity)?;
        while !self.cursor.eat(b'{') {
            self.cursor.skip_token()?;
        }
        let mut is_entry = true;
        while is_entry || !self.cursor.eat(b'}') {
            let at = self.cursor.offset();
            let label = match self.label_definition() {
                Some(name) => self.locals.named(name, at),
                None if is_entry => self.locals.numbered(unnamed, b"", at),
                None => self.locals.anonymous(at),
            };
            self.define_label(label, is_entry, at)?;
            self.in_entry = std::mem::take(&mut is_entry);
            self.block_body(result)?;
            self.locals.end_label(label, self.block);
        }
        self.finish_locals()
    }

    /// Starts the function. Returns how its result leaves, and how many parameters have numbers for names.
    fn signature(&mut self, entity: &Entity<'a>) -> Result<(Crossing, usize)> {
        let passing = self.passing()?;
        let ty = self.value_type()?;
        let result = self.crossing(ty, passing)?;
        let (name, internal) = self.global(false)?;
        self.cursor.expect(b'(')?;
        let mut params: SmallVec<[(Crossing, LocalId, usize); 8]> = SmallVec::new();
        let (mut first, mut variadic, mut unnamed) = (true, false, 0);
        while self.cursor.next_item(b')', &mut first)? {
            variadic = self.cursor.eat_word("...");
            if variadic {
                self.cursor.expect(b')')?;
                break;
            }
            let ty = self.value_type()?;
            let passing = self.passing()?;
            let at = self.cursor.offset();
            let name = if self.cursor.peek() == b'%' { self.cursor.name(b'%')? } else { b"" };
            let local =
                if name.is_empty() { self.locals.numbered(unnamed, name, at) } else { self.locals.named(name, at) };
            unnamed += usize::from(name.is_empty() || decimal(name).is_some());
            params.push((self.parameter_crossing(ty, passing)?, local, at));
        }
        let crossings = params.iter().map(|param| param.0).chain([result]);
        self.check_portable(crossings, internal.then_some(entity.name))?;
        let signature =
            Signature { params: params.iter().map(|param| param.0.abi).collect(), result: result.abi, variadic };
        let linkage = linkage(internal, entity.traits.section, "ax");
        self.function = Function::new(name, linkage, signature, self.module.globals.layout, self.origin);
        self.function.names = self.keep_names.then(Box::default);
        for (index, &(crossing, local, at)) in params.iter().enumerate() {
            let value = self.receive(crossing, self.function[Block::ENTRY].params[index]);
            self.define_value(local, &value, at)?;
        }
        Ok((result, unnamed))
    }

    fn label_definition(&mut self) -> Option<&'a [u8]> {
        let mut ahead = self.cursor;
        let name = ahead.bare_name().ok().filter(|_| ahead.eat(b':'))?;
        self.cursor = ahead;
        Some(name)
    }

    /// The instructions of one label, up to and including its terminator.
    fn block_body(&mut self, result: Crossing) -> Result<()> {
        let mut phis_allowed = !self.in_entry;
        loop {
            if self.cursor.peek() == b'#' {
                // A debug record, which says where a variable lives.
                self.cursor.name(b'#')?;
                self.cursor.skip_brackets(b'(', b')')?;
                continue;
            }
            let at = self.cursor.offset();
            self.origin = self.origin_at(at);
            let local = if self.cursor.peek() == b'%' { Some(self.local_name()?) } else { None };
            if local.is_some() {
                self.cursor.expect(b'=')?;
            }
            let start = self.cursor;
            let word = self.cursor.word();
            phis_allowed &= word == b"phi";
            let value = match word {
                b"phi" if phis_allowed => self.skip_flags().and_then(|()| self.phi()).map(Some)?,
                b"phi" => return Err(start.error("a phi belongs at the start of a block other than the entry")),
                b"br" => self.branch().map(|()| None)?,
                b"ret" => self.leave(result).map(|()| None)?,
                b"switch" => self.switch().map(|()| None)?,
                b"indirectbr" => self.computed_goto().map(|()| None)?,
                b"unreachable" => {
                    self.terminate(Op::Unreachable, &[], []);
                    None
                }
                _ => Some(self.instruction(word, start)?),
            };
            self.attachments(value.is_none())?;
            match (local, value) {
                (None, None) => return Ok(()),
                (None, Some(_)) => {}
                (Some(local), Some(value)) if value.ty != Ty::VOID => self.define_value(local, &value, at)?,
                (Some(_), _) => return Err(Error::new(at, format!("this `{}` gives no value", show(word)))),
            }
        }
    }

    #[inline]
    fn attachments(&mut self, on_terminator: bool) -> Result<()> {
        while self.cursor.eat(b',') {
            match self.attachment()? {
                (b"dbg", node) => self.note_line(self.origin, node),
                (b"prof", Some(node)) if on_terminator => {
                    let terminator = self.function[self.block].terminator;
                    if self.function[terminator].op == Op::Branch {
                        self.function[terminator].flags = self.metadata.branch_flags(node);
                    }
                }
                _ => {}
            }
        }
        Ok(())
    }

    #[inline]
    pub fn terminate<const N: usize>(&mut self, op: Op, operands: &[Value], targets: [Block; N]) {
        self.function.terminate(self.block, Inst::new(op, Type::Void, operands, self.origin), targets.map(Edge::new));
    }

    fn target(&mut self) -> Result<Block> {
        self.cursor.expect_word("label")?;
        let at = self.cursor.offset();
        let label = self.local_name()?;
        self.label_block(label, at)
    }

    fn branch(&mut self) -> Result<()> {
        if self.cursor.peek() == b'l' {
            let to = self.target()?;
            self.terminate(Op::Jump, &[], [to]);
            return Ok(());
        }
        let condition = self.operand_of(Ty::I1)?.value();
        self.cursor.expect(b',')?;
        let taken = self.target()?;
        self.cursor.expect(b',')?;
        let other = self.target()?;
        if taken == other {
            self.terminate(Op::Jump, &[], [taken]);
        } else {
            self.terminate(Op::Branch, &[condition], [taken, other]);
            let terminator = self.function[self.block].terminator;
            self.function[terminator].flags = self.expectation(condition);
        }
        Ok(())
    }

    /// What the latest `llvm.expect` says about a condition that is its value, or compares that with a constant.
    fn expectation(&mut self, condition: Value) -> Flags {
        let Some((value, expected)) = self.expected.take() else { return Flags::NONE };
        let inst = self.function[condition];
        let holds = match (inst.op, inst.args()) {
            _ if condition == value => self.function.as_constant(expected) != Some(0),
            (Op::Eq | Op::Ne, &[left, right]) if left == value && self.function.as_constant(right).is_some() => {
                (right == expected) == (inst.op == Op::Eq)
            }
            _ => return Flags::NONE,
        };
        if holds { Flags::LIKELY } else { Flags::UNLIKELY }
    }

    fn leave(&mut self, result: Crossing) -> Result<()> {
        if result.ty == Ty::VOID {
            self.cursor.expect_word("void")?;
            self.terminate(Op::Return, &[], []);
        } else {
            let operand = self.operand_of(result.ty)?;
            let value = self.send(result, operand);
            self.terminate(Op::Return, &[value], []);
        }
        Ok(())
    }

    fn switch(&mut self) -> Result<()> {
        let operand = self.integer_operand()?;
        self.cursor.expect(b',')?;
        let (mut targets, mut cases) = (Targets::default(), Vec::new());
        targets.edge_to(self.target()?);
        self.cursor.expect(b'[')?;
        // A wide operand is first turned into the number of the case that it matches.
        let is_wide = operand.parts.len() > 1;
        let mut selector = if is_wide { self.integer(Ty::I32, -1) } else { self.extend(&operand, false) }.value();
        while !self.cursor.eat(b']') {
            let start = self.cursor;
            let mut constant = self.operand_of(operand.ty)?;
            if is_wide {
                let matches = self.compare(Op::Eq, &operand, &constant);
                constant = self.integer(Ty::I32, cases.len() as i64);
                selector = self.choose_part(matches, constant.value(), selector);
            }
            let constant = self.extend(&constant, false).value();
            let value = self.function.as_constant(constant).ok_or_else(|| start.error("a case is an integer"))?;
            self.cursor.expect(b',')?;
            cases.push(Case { value, edge: targets.edge_to(self.target()?) });
        }
        self.terminate_with_switch(selector, cases, targets)
    }

    fn computed_goto(&mut self) -> Result<()> {
        let address = self.operand_of(self.pointer)?;
        self.cursor.expect(b',')?;
        self.cursor.expect(b'[')?;
        let (mut targets, mut cases, mut first) = (Targets::default(), Vec::new(), true);
        let nowhere = self.function.add_block();
        self.function.terminate(nowhere, Inst::new(Op::Unreachable, Type::Void, &[], self.origin), []);
        targets.edge_to(nowhere);
        while self.cursor.next_item(b']', &mut first)? {
            let mut ahead = self.cursor;
            let edge = targets.edge_to(self.target()?);
            ahead.word();
            if edge as usize > cases.len() {
                cases.push(Case { value: self.label_number(self.function.name, ahead.name(b'%')?), edge });
            }
        }
        self.terminate_with_switch(address.value(), cases, targets)
    }

    fn terminate_with_switch(&mut self, selector: Value, mut cases: Vec<Case>, targets: Targets) -> Result<()> {
        cases.sort_unstable_by_key(|case| case.value);
        if let Some(pair) = cases.windows(2).find(|pair| pair[0].value == pair[1].value) {
            return Err(self.error(format!("this switch has two cases for {}", pair[0].value)));
        }
        let inst = self.function.switch_inst(selector, cases, self.origin);
        self.function.terminate(self.block, inst, targets.edges);
        Ok(())
    }
}
