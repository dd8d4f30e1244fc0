//! Which memory accesses may touch the same bytes.
//!
//! An address is a base value plus a constant, and perhaps known to lie within one *object*: the stack slot or
//! symbol to which integers were added to make it. Accesses are apart if they share a base and their bytes
//! do not meet, if they lie in different objects, or if one lies in an object whose address never *escapes*
//! into anything but such sums, comparisons and the addresses of accesses.

use index_vec::{IndexVec, index_vec};
use smallvec::SmallVec;

use super::{Loop, Loops};
use crate::ir::{Block, Function, Globals, Op, Properties, Slot, Symbol, Type, Value};

/// The root of a value into which an object's address was subtracted: adding it may lead to any other object.
const DISTANCE: Value = Value::from_raw_unchecked(u32::MAX - 1);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Object {
    Unknown,
    Slot(Slot),
    Symbol(Symbol),
}

/// The bytes that one access touches.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Location {
    pub offset: i64,
    /// [`Value::NONE`] where the offset is from the start of the object.
    pub base: Value,
    pub bytes: u32,
    pub object: Object,
}

impl Location {
    #[inline]
    pub fn shares_base(&self, other: &Location) -> bool {
        self.base == other.base && (self.base != Value::NONE || self.object == other.object)
    }

    /// How far into this location `inner` starts, if it lies wholly within.
    #[inline]
    pub fn position_of(&self, inner: &Location) -> Option<u32> {
        let start = inner.offset.wrapping_sub(self.offset) as u64;
        let room = self.bytes.checked_sub(inner.bytes)?;
        (self.shares_base(inner) && start <= u64::from(room)).then_some(start as u32)
    }
}

/// What an instruction does with an object's address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Use {
    Read,
    Write,
    Call,
    Compare,
    Escape,
}

/// For each sum and difference, the leaf of the object that it points into.
pub struct Roots(IndexVec<Value, Value>);

impl Roots {
    /// Tells `used` of each use of a slot's or symbol's address. In `order`, definitions come before their uses.
    pub fn new(function: &Function, order: &[Block], mut used: impl FnMut(Value, Use)) -> Roots {
        let mut roots = Roots(index_vec![Value::NONE; function.insts.len()]);
        for &block in order {
            let data = &function[block];
            data.insts.iter().for_each(|&value| roots.note(function, value, &mut used));
            roots.note(function, data.terminator, &mut used);
            for edge in &data.edges {
                edge.args.iter().filter_map(|&arg| roots.leaf(function, arg)).for_each(|leaf| used(leaf, Use::Escape));
            }
        }
        roots
    }

    #[inline]
    fn root(&self, function: &Function, value: Value) -> Value {
        match function[value].op {
            Op::Slot | Op::Addr => value,
            Op::Add | Op::Sub => self.0.get(value).copied().unwrap_or(Value::NONE),
            _ => Value::NONE,
        }
    }

    #[inline]
    fn leaf(&self, function: &Function, value: Value) -> Option<Value> {
        Some(self.root(function, value)).filter(|&root| root < DISTANCE)
    }

    #[inline(always)]
    fn note(&mut self, function: &Function, value: Value, used: &mut impl FnMut(Value, Use)) {
        let inst = &function[value];
        if let Op::Add | Op::Sub = inst.op {
            let root = match (self.root(function, inst.arg(0)), self.root(function, inst.arg(1))) {
                (left, Value::NONE) => left,
                (Value::NONE, right) if inst.op == Op::Add => right,
                (left, right) => {
                    [left, right].into_iter().filter(|&root| root < DISTANCE).for_each(|leaf| used(leaf, Use::Escape));
                    DISTANCE
                }
            };
            if value.index() >= self.0.len() {
                self.0.resize(function.insts.len() + 16, Value::NONE);
            }
            self.0[value] = root;
            return;
        }
        for (index, &operand) in function.operands(value).iter().enumerate() {
            let Some(leaf) = self.leaf(function, operand) else { continue };
            let how = match (inst.op, index) {
                _ if inst.is_volatile() => Use::Escape,
                (Op::Call, 0) if leaf == operand => Use::Call,
                (Op::Blit, 0) => Use::Read,
                (Op::Blit | Op::Store | Op::Store8 | Op::Store16, 1) => Use::Write,
                (op, _) if op.is_load() => Use::Read,
                (op, _) if op.is_comparison() => Use::Compare,
                _ => Use::Escape,
            };
            used(leaf, how);
        }
    }
}

/// The objects that unknown pointers may reach.
struct Escapes<'a> {
    globals: &'a Globals,
    slots: IndexVec<Slot, bool>,
    /// Optimisation has put the address of a symbol that never escaped into a phi, or the like.
    private_symbols: bool,
}

impl Escapes<'_> {
    #[inline]
    fn note(&mut self, function: &Function, leaf: Value, how: Use) {
        let leaf = &function[leaf];
        match (how, leaf.op) {
            (Use::Escape | Use::Call, Op::Slot) => self.slots[leaf.slot()] = true,
            (Use::Escape | Use::Call, _) => {
                let facts = &self.globals.symbols[leaf.symbol()].facts;
                self.private_symbols |= facts.private && !facts.constant;
            }
            _ => {}
        }
    }
}

/// What an instruction may write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Write {
    At(Location),
    /// Anything but the slots that do not escape.
    Shared,
    Everything,
}

pub struct Aliases<'a> {
    roots: Roots,
    escapes: Escapes<'a>,
    pointer: Type,
}

impl<'a> Aliases<'a> {
    /// In `order`, definitions come before their uses.
    pub fn new(function: &Function, order: &[Block], globals: &'a Globals) -> Aliases<'a> {
        let mut escapes = Escapes { globals, slots: index_vec![false; function.slots.len()], private_symbols: false };
        let mut returns_twice = false;
        let roots = Roots::new(function, order, |leaf, how| {
            escapes.note(function, leaf, how);
            returns_twice |= globals.names_setjmp(&function[leaf]);
        });
        if returns_twice {
            // Any later call may come back to it, and read or write the slots from there.
            escapes.slots.raw.fill(true);
        }
        Aliases { roots, escapes, pointer: function.layout.pointer }
    }

    /// Takes account of an instruction that is new, or has new operands.
    #[inline]
    pub fn update(&mut self, function: &Function, value: Value) {
        self.roots.note(function, value, &mut |leaf, how| self.escapes.note(function, leaf, how));
    }

    pub fn escapes(&self, slot: Slot) -> bool {
        self.escapes.slots[slot]
    }

    #[inline]
    pub fn location(&self, function: &Function, address: Value, bytes: u32) -> Location {
        let address = function.resolve(address);
        let inst = &function[address];
        let (base, offset) = match inst.op {
            Op::Slot | Op::Addr => (Value::NONE, inst.number()),
            Op::Add => function.as_constant(inst.arg(1)).map_or((address, 0), |at| (function.resolve(inst.arg(0)), at)),
            _ => (address, 0),
        };
        let object = match self.roots.leaf(function, address).map(|leaf| &function[leaf]) {
            Some(leaf) if leaf.op == Op::Slot => Object::Slot(leaf.slot()),
            Some(leaf) => Object::Symbol(leaf.symbol()),
            None => Object::Unknown,
        };
        Location { offset, base, bytes, object }
    }

    /// What a plain or volatile load or store touches.
    #[inline]
    pub fn accessed(&self, function: &Function, value: Value) -> Option<Location> {
        let inst = &function[value];
        let bytes = inst.op.access(function.controlling_type(inst))?.bytes;
        Some(self.location(function, inst.arg(usize::from(inst.op.is_store())), bytes))
    }

    #[inline]
    pub fn written(&self, function: &Function, value: Value) -> Option<Write> {
        let inst = &function[value];
        match inst.op {
            Op::Store | Op::Store8 | Op::Store16 => self.accessed(function, value).map(Write::At),
            Op::Blit => Some(match function.as_constant(inst.arg(2)).and_then(|bytes| i32::try_from(bytes).ok()) {
                Some(bytes @ 0..) => Write::At(self.location(function, inst.arg(1), bytes as u32)),
                _ => Write::Everything,
            }),
            Op::Call => {
                let harmless = self.escapes.globals.callee(function, value).is_some_and(|it| it.facts.only_reads);
                (!harmless).then_some(Write::Shared)
            }
            // Space that is handed out again no longer holds what it did.
            Op::Alloc => Some(Write::Shared),
            op => op.has(Properties::WRITES).then_some(Write::Shared),
        }
    }

    #[inline]
    pub fn clobbers(&self, write: &Write, location: &Location) -> bool {
        match (write, location.object) {
            (_, Object::Symbol(symbol)) if self.escapes.globals.symbols[symbol].facts.constant => false,
            (Write::At(written), _) => self.may_overlap(written, location),
            (Write::Shared, Object::Slot(slot)) => self.escapes(slot),
            _ => true,
        }
    }

    #[inline]
    pub fn may_overlap(&self, a: &Location, b: &Location) -> bool {
        if a.shares_base(b) {
            let distance = self.pointer.wrap(b.offset.wrapping_sub(a.offset));
            return distance < i64::from(a.bytes) && distance > -i64::from(b.bytes);
        }
        let facts = |symbol: Symbol| &self.escapes.globals.symbols[symbol].facts;
        match (a.object, b.object) {
            (Object::Unknown, Object::Slot(slot)) | (Object::Slot(slot), Object::Unknown) => self.escapes(slot),
            (Object::Unknown, Object::Symbol(symbol)) | (Object::Symbol(symbol), Object::Unknown) => {
                !facts(symbol).private || self.escapes.private_symbols
            }
            (Object::Symbol(a), Object::Symbol(b)) => a == b || facts(a).is_alias || facts(b).is_alias,
            (a, b) => a == b,
        }
    }

    /// Whether a load from there cannot fault.
    pub fn is_readable(&self, function: &Function, location: &Location) -> bool {
        let size = match location.object {
            Object::Slot(slot) => function.slots[slot].size,
            Object::Symbol(symbol) => self.escapes.globals.symbols[symbol].facts.size,
            Object::Unknown => 0,
        };
        let end = u64::try_from(location.offset).map(|start| start + u64::from(location.bytes));
        location.base == Value::NONE && end.is_ok_and(|end| end <= size)
    }
}

/// The instructions that write memory in each loop, for the loops that have few.
pub struct LoopWrites(IndexVec<Loop, Option<SmallVec<[Value; 4]>>>);

impl LoopWrites {
    const MOST: usize = 24;

    pub fn new(function: &Function, loops: &Loops) -> LoopWrites {
        let mut lists: IndexVec<Loop, _> = index_vec![Some(SmallVec::new()); loops.all().len()];
        for id in loops.all().rev() {
            let insts = loops.own_blocks(id).iter().flat_map(|&block| &function[block].insts);
            let writes = insts.copied().filter(|&value| function[value].has_effect());
            let mut list = lists[id].take();
            list.iter_mut().zip([writes]).for_each(|(list, writes)| list.extend(writes.take(Self::MOST + 1)));
            list = list.filter(|list| list.len() <= Self::MOST);
            match (loops.parent(id).map(|parent| &mut lists[parent]), &list) {
                (Some(Some(outer)), Some(inner)) => outer.extend_from_slice(inner),
                (Some(outer), _) => *outer = None,
                (None, _) => {}
            }
            lists[id] = list;
        }
        LoopWrites(lists)
    }

    pub fn of(&self, id: Loop, function: &Function, aliases: &Aliases) -> SmallVec<[Write; 4]> {
        match &self.0[id] {
            Some(list) => list.iter().filter_map(|&value| aliases.written(function, value)).collect(),
            None => [Write::Everything].into_iter().collect(),
        }
    }
}
