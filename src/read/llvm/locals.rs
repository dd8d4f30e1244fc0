//! The names inside a function, and what has to wait for its end: forward references and phis.
//!
//! A value that is used before its definition gets placeholders, which are swapped out at the end.
//! A phi becomes block parameters at once, and its operands become the arguments of edges at the end.

use rustc_hash::FxHashMap;

use super::cursor::{decimal, show};
use super::operand::Operand;
use super::types::Ty;
use super::{Error, Reader, Result};
use crate::analysis::{Cfg, Dominators};
use crate::ir::{Block, Inst, Op, Value, ValueList};

/// Numbered names below this are looked up in an array.
const DENSE_LIMIT: u64 = 1 << 18;
/// Most blocks have no more instructions than this, so it saves growing their lists.
const USUAL_BLOCK: usize = 10;

#[derive(Clone, Copy)]
enum Meaning {
    Unknown,
    /// Its parts start at this index of [`Locals::parts`].
    Value(Ty, u32),
    /// The block where it starts. Some instructions expand to loops, so it may end in another.
    Label(Block),
}

#[derive(Clone, Copy)]
struct Local<'a> {
    name: &'a [u8],
    meaning: Meaning,
    /// Where a value is defined, or where a label's code ends. [`Block::NONE`] until it is defined.
    block: Block,
    first_seen: usize,
}

pub type LocalId = usize;

/// A use whose definition is in another block or comes later, so that dominance is in doubt.
struct DistantUse {
    local: LocalId,
    place: Place,
    is_forward: bool,
    at: usize,
}

#[derive(Clone, Copy)]
enum Place {
    In(Block),
    /// An operand of a phi is used at the end of the label that it comes from.
    EndOf(LocalId),
}

/// One operand of a phi, for one of its parts.
struct Incoming {
    from: LocalId,
    to: Block,
    param: usize,
    value: Value,
}

#[derive(Default)]
pub struct Locals<'a> {
    table: Vec<Local<'a>>,
    /// One more than the id of each small numbered name, or 0.
    numbered: Vec<u32>,
    named: FxHashMap<&'a [u8], LocalId>,
    parts: Vec<Value>,
    has_placeholders: bool,
    distant_uses: Vec<DistantUse>,
    incoming: Vec<Incoming>,
}

impl<'a> Locals<'a> {
    pub fn clear(&mut self) {
        self.table.clear();
        self.numbered.clear();
        self.named = FxHashMap::default();
        self.parts.clear();
        self.has_placeholders = false;
        self.distant_uses.clear();
        self.incoming.clear();
    }

    #[inline]
    pub fn named(&mut self, name: &'a [u8], at: usize) -> LocalId {
        match decimal(name) {
            Some(number) if number < DENSE_LIMIT => self.numbered(number as usize, name, at),
            _ => *self.named.entry(name).or_insert_with(|| push(&mut self.table, name, at)),
        }
    }

    /// `name` is empty where the number is implied.
    #[inline]
    pub fn numbered(&mut self, number: usize, name: &'a [u8], at: usize) -> LocalId {
        match self.numbered.get(number) {
            Some(&id) if id != 0 => id as usize - 1,
            _ => self.add_numbered(number, name, at),
        }
    }

    fn add_numbered(&mut self, number: usize, name: &'a [u8], at: usize) -> LocalId {
        if number >= self.numbered.len() {
            self.numbered.resize(number + 64, 0);
        }
        self.numbered[number] = self.table.len() as u32 + 1;
        push(&mut self.table, name, at)
    }

    pub fn anonymous(&mut self, at: usize) -> LocalId {
        push(&mut self.table, b"", at)
    }

    pub fn end_label(&mut self, label: LocalId, block: Block) {
        self.table[label].block = block;
    }

    fn error(&self, local: LocalId, at: usize, problem: &str) -> Error {
        Error::new(at, format!("`%{}` {problem}", show(self.table[local].name)))
    }
}

fn push<'a>(table: &mut Vec<Local<'a>>, name: &'a [u8], first_seen: usize) -> LocalId {
    table.push(Local { name, meaning: Meaning::Unknown, block: Block::NONE, first_seen });
    table.len() - 1
}

impl<'a> Reader<'a> {
    #[inline]
    pub fn local_name(&mut self) -> Result<LocalId> {
        let at = self.cursor.offset();
        Ok(match self.cursor.numbered_name(b'%') {
            Some((number, name)) if number < DENSE_LIMIT => self.locals.numbered(number as usize, name, at),
            Some((_, name)) => self.locals.named(name, at),
            None => self.locals.named(self.cursor.name(b'%')?, at),
        })
    }

    #[inline]
    pub fn local_value(&mut self, ty: Ty) -> Result<Operand> {
        let at = self.cursor.offset();
        let local = self.local_name()?;
        let Local { meaning, block, .. } = self.locals.table[local];
        if block != self.block && block != Block::ENTRY {
            let (place, is_forward) = (Place::In(self.block), block == Block::NONE);
            self.locals.distant_uses.push(DistantUse { local, place, is_forward, at });
        }
        let start = match meaning {
            Meaning::Value(known, start) if known == ty => start as usize,
            Meaning::Value(known, _) => return Err(self.mismatch(at, ty, known)),
            Meaning::Label(_) => return Err(self.locals.error(local, at, "is a label, not a value")),
            Meaning::Unknown => self.add_placeholders(local, ty),
        };
        Ok(match self.types.parts(ty) {
            1 => Operand::new(ty, self.locals.parts[start]),
            count => Operand { ty, parts: ValueList::from_slice(&self.locals.parts[start..start + count]) },
        })
    }

    fn add_placeholders(&mut self, local: LocalId, ty: Ty) -> usize {
        let start = self.locals.parts.len();
        for part in self.types.part_types(ty) {
            self.locals.parts.push(self.function.insts.push(Inst::new(Op::Param, part, &[], self.origin)));
        }
        self.locals.table[local].meaning = Meaning::Value(ty, start as u32);
        self.locals.has_placeholders = true;
        start
    }

    #[inline]
    pub fn define_value(&mut self, local: LocalId, value: &Operand, at: usize) -> Result<()> {
        let Local { name, meaning, block, .. } = self.locals.table[local];
        match meaning {
            Meaning::Unknown => {}
            _ if block != Block::NONE => return Err(self.locals.error(local, at, "is defined twice")),
            Meaning::Label(_) => return Err(self.locals.error(local, at, "is used as a label")),
            Meaning::Value(ty, _) if ty != value.ty => return Err(self.mismatch(at, ty, value.ty)),
            Meaning::Value(_, start) => {
                for (index, &part) in value.parts.iter().enumerate() {
                    let placeholder = self.locals.parts[start as usize + index];
                    let mut part = self.resolve(part);
                    if part == placeholder {
                        // Unreachable code may define a value as itself.
                        part = self.function.constant(self.function[part].ty, 0);
                    }
                    self.function.replace(placeholder, part);
                }
            }
        }
        let entry = &mut self.locals.table[local];
        (entry.meaning, entry.block) = (Meaning::Value(value.ty, self.locals.parts.len() as u32), self.block);
        self.locals.parts.extend(value.parts.iter().copied());
        if let (Some(names), &[part]) = (&mut self.function.names, &value.parts[..])
            && !name.is_empty()
            && !matches!(self.function.insts[part].op, Op::Const | Op::Addr)
        {
            names.values.entry(part).or_insert_with(|| show(name).into());
        }
        Ok(())
    }

    /// What a placeholder has come to stand for. It shortens the chain that it follows.
    fn resolve(&mut self, mut value: Value) -> Value {
        let end = self.function.resolve(value);
        while value != end {
            value = std::mem::replace(&mut self.function[value].args_mut()[0], end);
        }
        end
    }

    pub fn label_block(&mut self, local: LocalId, at: usize) -> Result<Block> {
        match self.locals.table[local].meaning {
            Meaning::Label(Block::ENTRY) => Err(Error::new(at, "nothing may branch to the entry block")),
            Meaning::Label(block) => Ok(block),
            Meaning::Value(..) => Err(self.locals.error(local, at, "is a value, not a label")),
            Meaning::Unknown => {
                let block = self.function.add_block();
                self.locals.table[local].meaning = Meaning::Label(block);
                Ok(block)
            }
        }
    }

    /// Starts the code of a label.
    pub fn define_label(&mut self, local: LocalId, is_entry: bool, at: usize) -> Result<()> {
        let Local { name, block, .. } = self.locals.table[local];
        if block != Block::NONE {
            return Err(self.locals.error(local, at, "is defined twice"));
        }
        self.block = if is_entry { Block::ENTRY } else { self.label_block(local, at)? };
        self.function[self.block].insts.reserve(USUAL_BLOCK);
        let entry = &mut self.locals.table[local];
        (entry.meaning, entry.block) = (Meaning::Label(self.block), self.block);
        if let Some(names) = self.function.names.as_mut().filter(|_| !name.is_empty()) {
            names.blocks.insert(self.block, show(name).into());
        }
        Ok(())
    }

    pub fn phi(&mut self) -> Result<Operand> {
        let (to, ty) = (self.block, self.value_type()?);
        let first_param = self.function[to].params.len();
        let parts =
            self.types.part_types(ty).iter().map(|&part| self.function.add_param(to, part, self.origin)).collect();
        loop {
            self.cursor.expect(b'[')?;
            // The place of the use comes after the value. Seen from the entry block, all that is in doubt is distant.
            let uses = self.locals.distant_uses.len();
            self.block = Block::ENTRY;
            let operand = self.operand(ty)?;
            self.block = to;
            self.cursor.expect(b',')?;
            let from = self.local_name()?;
            self.cursor.expect(b']')?;
            if let Some(distant) = self.locals.distant_uses.get_mut(uses) {
                (distant.place, distant.is_forward) = (Place::EndOf(from), false);
            }
            let incoming = operand.parts.iter().zip(first_param..);
            self.locals.incoming.extend(incoming.map(|(&value, param)| Incoming { from, to, param, value }));
            if !self.cursor.eat_operand_comma() {
                return Ok(Operand { ty, parts });
            }
        }
    }

    pub fn finish_locals(&mut self) -> Result<()> {
        if let Some(local) = self.locals.table.iter().position(|local| local.block == Block::NONE) {
            return Err(self.locals.error(local, self.locals.table[local].first_seen, "is never defined"));
        }
        self.pass_phi_operands()?;
        if self.locals.has_placeholders {
            self.replace_placeholders();
        }
        self.check_dominance()
    }

    /// No two edges of a block lead to one place, so a pair of blocks names an edge.
    fn pass_phi_operands(&mut self) -> Result<()> {
        if self.locals.incoming.is_empty() {
            return Ok(());
        }
        let mut edges = FxHashMap::default();
        for from in self.function.blocks.indices() {
            for index in 0..self.function[from].edges.len() {
                let to = self.function[from].edges[index].to;
                let count = self.function[to].params.len();
                if count > self.function[from].edges[index].args.len() {
                    self.function[from].edges[index].args.resize(count, Value::NONE);
                    edges.insert((from, to), index);
                }
            }
        }
        let phi_error = |reader: &Self, to: Block, param: usize, message: String| {
            let origin = reader.function[reader.function[to].params[param]].origin;
            Error::new((origin.0 - reader.base) as usize, message)
        };
        for &Incoming { from, to, param, value } in &self.locals.incoming {
            let Local { name, meaning, block, .. } = self.locals.table[from];
            let Some(&edge) = edges.get(&(block, to)).filter(|_| matches!(meaning, Meaning::Label(_))) else {
                return Err(phi_error(self, to, param, format!("`%{}` does not branch to this phi", show(name))));
            };
            self.function[block].edges[edge].args[param] = value;
        }
        for edge in self.function.blocks.iter().flat_map(|block| &block.edges) {
            if let Some(param) = edge.args.iter().position(|&arg| arg == Value::NONE) {
                return Err(phi_error(self, edge.to, param, "this phi lacks a value for a predecessor".into()));
            }
        }
        Ok(())
    }

    fn replace_placeholders(&mut self) {
        for value in self.function.insts.indices() {
            for index in 0..self.function.operands(value).len() {
                let operand = self.function.operands(value)[index];
                if self.function[operand].op == Op::Copy {
                    self.function.operands_mut(value)[index] = self.resolve(operand);
                }
            }
        }
        // Every placeholder now copies its value directly.
        let insts = &self.function.insts;
        for edge in self.function.blocks.iter_mut().flat_map(|block| &mut block.edges) {
            for arg in edge.args.iter_mut().filter(|arg| insts[**arg].op == Op::Copy) {
                *arg = insts[*arg].arg(0);
            }
        }
    }

    fn check_dominance(&self) -> Result<()> {
        let table = &self.locals.table;
        let block_of = |place| match place {
            Place::In(block) => block,
            Place::EndOf(label) => table[label].block,
        };
        let is_doubtful =
            |distant: &&DistantUse| distant.is_forward || table[distant.local].block != block_of(distant.place);
        let mut doubtful = self.locals.distant_uses.iter().filter(is_doubtful).peekable();
        if doubtful.peek().is_none() {
            return Ok(());
        }
        let cfg = Cfg::new(&self.function);
        let dominators = Dominators::new(&cfg);
        for distant in doubtful {
            let (definition, user) = (table[distant.local].block, block_of(distant.place));
            let is_dominated =
                definition != user && cfg.is_reachable(definition) && dominators.dominates(definition, user);
            if cfg.is_reachable(user) && !is_dominated {
                return Err(self.locals.error(distant.local, distant.at, "is not defined on every path to this use"));
            }
        }
        Ok(())
    }
}
