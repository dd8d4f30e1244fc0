//! Global variables, aliases, and the special lists of constructors and of symbols to keep.

use rustc_hash::{FxHashMap, FxHashSet};

use super::cursor::{show, unescape};
use super::operand::Operand;
use super::outline::Entity;
use super::types::{Kind, Ty};
use super::{Error, Reader, Result};
use crate::ir::{Alias, Data, DataItem, Linkage, Op, Section, Symbol, Value};

/// The priority of a constructor that states none.
const DEFAULT_PRIORITY: i64 = 65535;
/// Shorter runs of zeros are not worth an item of their own.
const LONG_RUN: u64 = 32;

#[derive(Default)]
struct Image {
    items: Vec<DataItem>,
    size: u64,
}

impl Image {
    fn bytes(&mut self, bytes: &[u8]) {
        self.size += bytes.len() as u64;
        match self.items.last_mut() {
            Some(DataItem::Bytes(last)) => last.extend_from_slice(bytes),
            _ if bytes.is_empty() => {}
            _ => self.items.push(DataItem::Bytes(bytes.to_vec())),
        }
    }

    fn pad_to(&mut self, size: u64) {
        let count = size - std::mem::replace(&mut self.size, size);
        match self.items.last_mut() {
            _ if count == 0 => {}
            Some(DataItem::Zeros(last)) => *last += count,
            Some(DataItem::Bytes(last)) if count < LONG_RUN => last.resize(last.len() + count as usize, 0),
            _ => self.items.push(DataItem::Zeros(count)),
        }
    }
}

/// `plus + offset - minus`: all that a relocation can express.
#[derive(Clone, Copy, Default)]
struct Relocation {
    plus: Option<Symbol>,
    minus: Option<Symbol>,
    offset: i64,
}

/// For each alias so far, a later link of its chain.
#[derive(Default)]
pub struct AliasChains(FxHashMap<Symbol, Symbol>);

impl AliasChains {
    /// Adds an alias, unless that would close a cycle.
    fn link(&mut self, alias: Symbol, mut target: Symbol) -> bool {
        while let Some(&next) = self.0.get(&target) {
            // Halving each chain that is walked keeps the total time near-linear.
            let after = self.0.get(&next).copied().unwrap_or(next);
            self.0.insert(target, after);
            target = after;
        }
        target != alias && self.0.insert(alias, target).is_none()
    }
}

impl<'a> Reader<'a> {
    pub fn variable_or_alias(&mut self, entity: &Entity<'a>) -> Result<()> {
        let read_only = match self.cursor.word() {
            b"global" => false,
            b"constant" => true,
            b"alias" => return self.alias(entity),
            b"ifunc" => return Err(entity.rest.error("indirect functions (`ifunc`) are not supported")),
            b"addrspace" => return Err(entity.rest.error("address spaces are not supported")),
            _ => return Err(entity.rest.expected("`global`, `constant` or `alias`")),
        };
        let ty = self.object_type()?;
        match entity.name {
            b"llvm.global_ctors" => return self.constructors(ty, ".init_array"),
            b"llvm.global_dtors" => return self.constructors(ty, ".fini_array"),
            b"llvm.used" | b"llvm.compiler.used" => return self.keep_list(ty),
            name if name.starts_with(b"llvm.") => return Ok(()),
            _ => {}
        }
        let mut image = Image::default();
        self.initializer(ty, &mut image)?;
        let mut traits = entity.traits;
        self.trailing_traits(&mut traits)?;
        let is_zero = |item: &DataItem| match item {
            DataItem::Bytes(bytes) => bytes.iter().all(|&byte| byte == 0),
            other => matches!(other, DataItem::Zeros(_)),
        };
        if image.items.iter().all(is_zero) {
            image.items = vec![DataItem::Zeros(image.size)];
        } else if traits.common {
            return Err(Error::new(entity.name_offset, "a `common` variable holds only zeros"));
        }
        let section = traits.section.filter(|&name| name != b"llvm.metadata");
        let flags = if traits.thread_local { "awT" } else { "a" };
        self.module.globals.data.push(Data {
            name: self.globals[entity.name].symbol,
            linkage: linkage(traits.internal, section, flags),
            align: traits.align.unwrap_or(self.types.get(ty).align),
            read_only,
            common: traits.common,
            items: image.items,
            origin: self.origin,
        });
        Ok(())
    }

    fn initializer(&mut self, ty: Ty, image: &mut Image) -> Result<()> {
        let start = image.size;
        match (self.cursor.peek_word(), self.types.kind(ty)) {
            (b"zeroinitializer" | b"undef" | b"poison" | b"null", _) => _ = self.cursor.word(),
            (b"c", _) => image.bytes(&self.string_constant(ty)?),
            (_, Kind::Array(..) | Kind::Struct(..)) => self.members(ty, |reader, member| {
                image.pad_to(start + member.offset);
                reader.initializer(member.ty, image)
            })?,
            (_, kind) => {
                let at = self.cursor.offset();
                let value = self.operand(ty)?;
                let lanes = match kind {
                    Kind::Vector(lane, _) if self.types.width(lane).is_some_and(|bits| bits % 8 == 0) => {
                        self.lanes(&value)
                    }
                    Kind::Void => Vec::new(),
                    _ => vec![value],
                };
                for lane in lanes {
                    let lane = self.as_integer(lane);
                    self.scalar_initializer(&lane, image).ok_or_else(|| not_linkable(at))?;
                }
            }
        }
        image.pad_to(start + self.types.get(ty).size);
        Ok(())
    }

    fn scalar_initializer(&mut self, integer: &Operand, image: &mut Image) -> Option<()> {
        let (bits, big_endian) = (integer.ty.bits(), self.module.globals.layout.big_endian);
        let mut bytes = Vec::with_capacity(integer.parts.len() * 8);
        for &limb in &self.extend(integer, false).parts {
            match self.relocation(limb, 0)? {
                Relocation { plus: None, minus: None, offset } => bytes.extend(offset.to_le_bytes()),
                Relocation { plus: Some(symbol), minus: relative_to, offset } => {
                    let fits = bits == self.pointer.bits() || (bits == 32 && relative_to.is_some());
                    image.size += u64::from(bits / 8);
                    image.items.push(DataItem::Address { symbol, offset, relative_to, bytes: (bits / 8) as u8 });
                    return (fits && !self.module.globals.symbols[symbol].thread_local).then_some(());
                }
                Relocation { plus: None, .. } => return None,
            }
        }
        bytes.truncate(bits.div_ceil(8) as usize);
        if big_endian {
            bytes.reverse();
        }
        image.bytes(&bytes);
        Some(())
    }

    /// The meaning of the instructions that a constant expression became.
    fn relocation(&self, value: Value, depth: u32) -> Option<Relocation> {
        let inst = &self.function[value];
        let operand = |index| if depth < 8 { self.relocation(inst.arg(index), depth + 1) } else { None };
        let (left, right) = match inst.op {
            Op::Const => return Some(Relocation { offset: inst.number(), ..Relocation::default() }),
            Op::Addr => return Some(Relocation { plus: Some(inst.symbol()), minus: None, offset: inst.number() }),
            Op::Trunc => return operand(0),
            Op::Add => (operand(0)?, operand(1)?),
            Op::Sub => {
                let Relocation { plus, minus, offset } = operand(1)?;
                (operand(0)?, Relocation { plus: minus, minus: plus, offset: offset.wrapping_neg() })
            }
            _ => return None,
        };
        let at_most_one = |a: Option<Symbol>, b: Option<Symbol>| (a.is_none() || b.is_none()).then_some(a.or(b));
        let (plus, minus) = (at_most_one(left.plus, right.plus)?, at_most_one(left.minus, right.minus)?);
        let offset = left.offset.wrapping_add(right.offset);
        Some(if plus == minus {
            Relocation { offset, ..Relocation::default() }
        } else {
            Relocation { plus, minus, offset }
        })
    }

    fn symbol_and_offset(&self, address: Value, at: usize) -> Result<(Symbol, i64)> {
        match self.relocation(address, 0) {
            Some(Relocation { plus: Some(symbol), minus: None, offset }) => Ok((symbol, offset)),
            _ => Err(not_linkable(at)),
        }
    }

    fn alias(&mut self, entity: &Entity<'a>) -> Result<()> {
        self.any_type()?;
        if self.cursor.peek() == b'(' {
            self.cursor.skip_brackets(b'(', b')')?;
        }
        self.cursor.expect(b',')?;
        let at = self.cursor.offset();
        self.cursor.eat_word("ptr");
        let address = self.operand(self.pointer)?.value();
        let (target, offset) = self.symbol_and_offset(address, at)?;
        let global = self.globals.get(entity.name).ok_or_else(|| entity.rest.error("this name is reserved"))?;
        if !self.module.globals.symbols[target].defined || !self.alias_chains.link(global.symbol, target) {
            return Err(Error::new(at, format!("the alias `@{}` has to name a definition", show(entity.name))));
        }
        self.module.globals.aliases.push(Alias { name: global.symbol, export: !global.internal, target, offset });
        Ok(())
    }

    /// The scalars of one of LLVM's special arrays.
    fn special_list(&mut self, ty: Ty) -> Result<Vec<Value>> {
        let mut scalars = Vec::new();
        if !self.cursor.eat_word("zeroinitializer") {
            self.members(ty, |reader, member| {
                let entry = reader.checked_size(member.ty).and_then(|ty| reader.operand(ty))?;
                scalars.extend(entry.parts);
                Ok(())
            })?;
        }
        Ok(scalars)
    }

    fn constructors(&mut self, ty: Ty, section: &str) -> Result<()> {
        let at = self.cursor.offset();
        for entry in self.special_list(ty)?.chunks_exact(3) {
            let priority = self.function.as_constant(entry[0]).ok_or_else(|| not_linkable(at))?;
            let (symbol, offset) = self.symbol_and_offset(entry[1], at)?;
            let suffix = if priority == DEFAULT_PRIORITY { String::new() } else { format!(".{priority:05}") };
            let globals = &mut self.module.globals;
            let mut name = format!("{section}.entry.{}", globals.data.len()).into_bytes();
            while globals.lookup(&name).is_some() {
                name.push(b'_');
            }
            let name = globals.intern(&name);
            (globals.symbols[name].defined, globals.symbols[name].binds_locally) = (true, Some(true));
            let bytes = globals.layout.pointer.bytes();
            globals.data.push(Data {
                name,
                linkage: Linkage { keep: true, ..linkage(true, Some(format!("{section}{suffix}").as_bytes()), "aw") },
                align: bytes,
                read_only: false,
                common: false,
                items: vec![DataItem::Address { symbol, offset, relative_to: None, bytes: bytes as u8 }],
                origin: self.origin,
            });
        }
        Ok(())
    }

    fn keep_list(&mut self, ty: Ty) -> Result<()> {
        let at = self.cursor.offset();
        for address in self.special_list(ty)? {
            let (symbol, _) = self.symbol_and_offset(address, at)?;
            self.kept.insert(symbol);
        }
        Ok(())
    }

    /// Applies what can be known only once every definition is read.
    pub fn settle_linkage(&mut self) {
        let data = &mut self.module.globals.data;
        // All who share a section have to give it the same flags, and addresses are written at load time.
        let is_written =
            |data: &&Data| !data.read_only || data.items.iter().any(|i| matches!(i, DataItem::Address { .. }));
        let written: FxHashSet<_> = data
            .iter()
            .filter(is_written)
            .filter_map(|data| Some(data.linkage.section.as_ref()?.name.clone()))
            .collect();
        for data in data.iter_mut().filter(|data| data.origin.0 >= self.base) {
            data.linkage.keep |= self.kept.contains(&data.name);
            let section = data.linkage.section.as_mut().filter(|section| written.contains(&section.name));
            if let Some(Section { flags: Some(flags), .. }) = section.filter(|s| s.flags.as_deref() == Some(b"a")) {
                *flags = (*b"aw").into();
            }
        }
        for function in &mut self.module.functions {
            function.linkage.keep |= self.kept.contains(&function.name);
        }
    }
}

pub fn linkage(internal: bool, section: Option<&[u8]>, flags: &str) -> Linkage {
    let section = section.map(|name| Section { name: unescape(name).into(), flags: Some(flags.as_bytes().into()) });
    Linkage { export: !internal, section, keep: false }
}

fn not_linkable(at: usize) -> Error {
    Error::new(at, "the linker cannot compute this: it takes a number, an address plus a number, or a difference")
}
