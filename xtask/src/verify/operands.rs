//! The operands of a probe's runs, chosen so that its trees are well defined: every access lies in a small window of
//! memory, no divisor is 0, every conversion is in range, and no bits of an address or a computed NaN are seen.

use fastrand::Rng;
use indexmap::{IndexMap, IndexSet};

use super::constants::operand;
use super::evaluate::{evaluate, float, float_bits};
use crate::machine::Machine;
use crate::machine::model::{Pattern, PatternKind};
use crate::machine::numbers::{sext, zext};
use crate::machine::operators::Type;

pub const WINDOW_BYTES: usize = 48;
pub const MAX_INPUTS: usize = 16;
/// The leaves that name memory, in the order of the drivers' areas. A slot mirrors the first of those.
pub const ANCHORS: [&str; 5] = ["addr", "got", "tls", "gottls", "stack"];
/// The size of each area, which has room for the greatest offset that a symbol carries.
pub const AREA_BYTES: i64 = (1 << 19) + 256;
pub const MAX_FRAME_BYTES: i64 = 1 << 25;

/// Where a probe's trees find their inputs and their memory.
#[derive(Clone, Default)]
pub struct Places {
    pub inputs: IndexMap<String, Type>,
    /// The inputs that are relative to the window.
    pub pointers: IndexSet<String>,
    /// The leaf that the trees hold, as an index into [`ANCHORS`], and the offset that it carries.
    pub anchor: Option<usize>,
    pub offset: i64,
    /// How far into the area or slot the window starts.
    pub window: i64,
    pub uses_memory: bool,
}

#[derive(Clone)]
pub struct Run {
    pub values: Vec<i64>,
    pub memory: [u8; WINDOW_BYTES],
    /// The input, or else the offset in the window, that holds the address of the function to call.
    pub callee: Option<Result<usize, usize>>,
}

pub fn name<'m>(machine: &'m Machine, tree: &Pattern) -> &'m str {
    machine.root(tree).map_or("", |op| &machine.operators[op].name)
}

pub fn is_call(machine: &Machine, tree: &Pattern) -> bool {
    matches!(name(machine, tree), "invoke" | "tailcall")
}

/// The address of an access, and how many bytes it has.
fn access<'t>(machine: &Machine, tree: &'t Pattern) -> Option<(&'t Pattern, usize)> {
    let name = name(machine, tree);
    let index = if name.contains("store") { 1 } else { (name.contains("load") || name == "cas").then_some(0)? };
    let bits = name.trim_matches(|letter: char| !letter.is_ascii_digit()).parse().unwrap_or(tree.ty.bits());
    Some((&tree.kids()[index], bits as usize / 8))
}

/// The terms of a sum.
fn terms<'t>(machine: &Machine, tree: &'t Pattern) -> Vec<&'t Pattern> {
    match name(machine, tree) {
        "add" => tree.kids().iter().flat_map(|kid| terms(machine, kid)).collect(),
        "sub" => terms(machine, &tree.kids()[0]),
        _ => vec![tree],
    }
}

fn input(tree: &Pattern) -> Option<&String> {
    if let PatternKind::Goal(name, _) = &tree.kind { Some(name) } else { None }
}

impl Places {
    /// `None` if no operands can make the trees well defined.
    pub fn new(machine: &Machine, trees: &[Pattern], rng: &mut Rng) -> Option<Places> {
        let mut places = Places::default();
        let calls_symbol = |tree: &&Pattern| is_call(machine, tree) && name(machine, &tree.kids()[0]) == "addr";
        let nodes: Vec<_> = trees.iter().filter(|tree| !calls_symbol(tree)).flat_map(Pattern::walk).collect();
        for node in &nodes {
            places.inputs.extend(input(node).map(|name| (name.clone(), node.ty)));
            if let Some(anchor) = ANCHORS.iter().position(|anchor| *anchor == name(machine, node)) {
                (*places.anchor.get_or_insert(anchor) == anchor).then_some(())?;
            }
        }
        if matches!(places.anchor.map(|anchor| ANCHORS[anchor]), Some("addr" | "tls")) {
            let limit = machine.settings.number("machine", "symbol offsets up to N").unwrap_or(i64::MAX);
            let limit = limit.min((1 << 19) - 1);
            places.offset = [0, 8, rng.i64(0..32), rng.i64(0..=limit) & -8, limit, limit + 1][rng.usize(..6)];
        }
        for (address, _) in nodes.iter().filter_map(|node| access(machine, node)) {
            if !places.is_relative(machine, address)? {
                places.pointers.insert(terms(machine, address).into_iter().find_map(input)?.clone());
            } else if !places.uses_memory && places.pointers.is_empty() {
                let is_fixed = |term: &&Pattern| matches!(term.kind, PatternKind::Literal(_));
                let fixed = terms(machine, address).into_iter().filter(is_fixed).map(|term| match term.kind {
                    PatternKind::Literal(number) => number,
                    _ => 0,
                });
                let room = if places.is_in_frame() { MAX_FRAME_BYTES } else { AREA_BYTES - WINDOW_BYTES as i64 };
                let start = fixed.fold(places.offset, i64::wrapping_add) & -16;
                places.window = if (0..room).contains(&start) { start } else { 0 };
            }
            places.uses_memory = true;
        }
        trees
            .iter()
            .filter(|tree| !calls_symbol(tree))
            .try_for_each(|tree| places.is_relative(machine, tree).map(drop))?;
        (places.inputs.len() <= MAX_INPUTS).then_some(places)
    }

    pub fn is_in_frame(&self) -> bool {
        self.anchor == Some(ANCHORS.len() - 1)
    }

    /// Whether a value is the window's address plus a number. `None` if it depends on that address in another way.
    pub fn is_relative(&self, machine: &Machine, tree: &Pattern) -> Option<bool> {
        let kids: Vec<_> = tree.kids().iter().map(|kid| self.is_relative(machine, kid)).collect::<Option<_>>()?;
        let count = kids.iter().filter(|&&kid| kid).count();
        match (name(machine, tree), &tree.kind, access(machine, tree)) {
            (_, PatternKind::Leaf(..), _) => Some(true),
            (_, PatternKind::Goal(name, _), _) => Some(self.pointers.contains(name)),
            ("add", ..) if count == 1 => Some(true),
            ("sub", ..) if kids == [true, false] => Some(true),
            (.., Some((address, _))) => (count == usize::from(self.is_relative(machine, address)?)).then_some(false),
            _ => (count == 0).then_some(false),
        }
    }

    /// Operands for one run, if those drawn are well defined. Tame ones are small, and so more often are.
    pub fn draw(&self, machine: &Machine, trees: &[Pattern], tame: bool, rng: &mut Rng) -> Option<Run> {
        let literals = trees.iter().flat_map(Pattern::walk).filter_map(|node| match node.kind {
            PatternKind::Literal(number) => Some((number, node.ty)),
            _ => None,
        });
        let mut memory = [0; WINDOW_BYTES];
        rng.fill(&mut memory);
        let mut drawing = Drawing {
            machine,
            places: self,
            rng,
            tame,
            earlier: literals.collect(),
            values: vec![None; self.inputs.len()],
            run: Run { values: Vec::new(), memory, callee: None },
            now: memory,
            is_settled: [false; WINDOW_BYTES],
            last_access: 0,
        };
        trees.iter().try_for_each(|tree| drawing.value(tree).map(drop))?;
        Some(Run { values: drawing.values.into_iter().collect::<Option<_>>()?, ..drawing.run })
    }
}

/// An evaluation that chooses each input, and each place in memory, when it first reads it. The window is at 0.
struct Drawing<'a> {
    machine: &'a Machine,
    places: &'a Places,
    rng: &'a mut Rng,
    tame: bool,
    /// Constants and operands so far, which later ones often equal or nearly equal.
    earlier: Vec<(i64, Type)>,
    values: Vec<Option<i64>>,
    run: Run,
    now: [u8; WINDOW_BYTES],
    is_settled: [bool; WINDOW_BYTES],
    last_access: usize,
}

impl Drawing<'_> {
    fn choose(&mut self, ty: Type) -> i64 {
        let alike = self.earlier.iter().filter(|entry| if ty.is_float() { entry.1 == ty } else { !entry.1.is_float() });
        let value = match self.rng.choice(alike.collect::<Vec<_>>()) {
            _ if self.tame && ty.is_float() => float_bits(self.rng.f64() * 100.0, ty),
            _ if self.tame => self.rng.i64(0..10),
            Some(entry) if self.rng.u8(..3) == 0 => entry.0.wrapping_add([0, 0, 1, -1][self.rng.usize(..4)]),
            _ => operand(ty, self.rng),
        };
        self.earlier.push((value, ty));
        ty.wrap(value)
    }

    /// The index of an input that has no value yet.
    fn open(&self, tree: &Pattern) -> Option<usize> {
        self.places.inputs.get_index_of(input(tree)?).filter(|&index| self.values[index].is_none())
    }

    fn value(&mut self, tree: &Pattern) -> Option<i64> {
        let (name, kids) = (name(self.machine, tree), tree.kids());
        if let Some(index) = self.open(tree) {
            let is_pointer = input(tree).is_some_and(|name| self.places.pointers.contains(name));
            self.values[index] = Some(if is_pointer { self.rng.i64(0..3) * 8 } else { self.choose(tree.ty) });
        }
        match (&tree.kind, name) {
            (PatternKind::Literal(number), _) => return Some(*number),
            (PatternKind::Goal(name, _), _) => return self.values[self.places.inputs.get_index_of(name)?],
            (PatternKind::Leaf(..), _) => return Some(self.places.offset - self.places.window),
            (_, "invoke" | "tailcall") => return self.callee(&kids[0]).map(|()| 0),
            (_, "trunc") => {
                if let Some(index) = self.open(&kids[0]) {
                    self.values[index] = Some(zext(self.choose(Type::I32), 32) | self.rng.i64(..) << 32);
                }
            }
            _ => {}
        }
        let place = access(self.machine, tree);
        let mut args = Vec::new();
        for kid in kids {
            args.push(match place {
                Some((address, bytes)) if std::ptr::eq(address, kid) => self.address(tree, address, bytes)?,
                _ => self.value(kid)?,
            });
            let ty = self.machine.result_type(kid);
            let shows_bits = place.is_some() || matches!(name, "bitcast" | "copysign");
            let is_computed = !kid.kids().is_empty() && access(self.machine, kid).is_none();
            if shows_bits && is_computed && ty.is_float() && float(args[args.len() - 1], ty).is_nan() {
                return None;
            }
        }
        let result = self.machine.result_type(tree);
        let from = kids.first().map_or(tree.ty, |kid| self.machine.result_type(kid));
        Some(result.wrap(match place {
            Some((_, bytes)) => self.transfer(name, tree.ty, bytes, &args),
            None => evaluate(name, from, result, &args)?,
        }))
    }

    fn callee(&mut self, tree: &Pattern) -> Option<()> {
        if let Some(index) = self.open(tree) {
            (self.values[index], self.run.callee) = (Some(0), Some(Ok(index)));
        } else if name(self.machine, tree) != "addr" {
            (name(self.machine, tree) == "load").then_some(())?;
            self.value(tree)?;
            self.run.callee = Some(Err(self.last_access.is_multiple_of(8).then_some(self.last_access)?));
        }
        Some(())
    }

    /// Steers the address into the window with a term that is still open.
    fn address(&mut self, access: &Pattern, address: &Pattern, bytes: usize) -> Option<i64> {
        let steering = terms(self.machine, address).into_iter().find_map(|term| self.open(term));
        let mut offset = self.value(address)?;
        let needs_alignment = self.machine.operators[self.machine.root(access)?].is("ordered");
        if let Some(index) = steering {
            let align = if needs_alignment || self.rng.u8(..4) != 0 { bytes } else { 1 };
            let wanted = (self.rng.usize(..=WINDOW_BYTES - bytes) / align * align) as i64;
            self.values[index] = Some(address.ty.wrap(self.values[index]?.wrapping_add(wanted.wrapping_sub(offset))));
            offset = self.value(address)?;
        }
        let fits = (0..=(WINDOW_BYTES - bytes) as i64).contains(&offset);
        (fits && (!needs_alignment || offset % bytes as i64 == 0)).then(|| self.last_access = offset as usize)?;
        Some(offset)
    }

    fn transfer(&mut self, name: &str, ty: Type, bytes: usize, args: &[i64]) -> i64 {
        let is_store = name.contains("store");
        let (start, big_endian) = (args[usize::from(is_store)] as usize, self.machine.is_big_endian());
        let places = || (0..bytes).map(move |at| (start + at, 8 * if big_endian { bytes - 1 - at } else { at }));
        if !is_store && !self.is_settled[start..start + bytes].contains(&true) {
            let value = self.choose(ty);
            for (at, shift) in places() {
                (self.run.memory[at], self.now[at]) = ((value >> shift) as u8, (value >> shift) as u8);
            }
        }
        self.is_settled[start..start + bytes].fill(true);
        let old = places().fold(0, |value, (at, shift)| value | i64::from(self.now[at]) << shift);
        let stored = if name == "cas" { (ty.wrap(old) == args[1]).then(|| args[2]) } else { is_store.then(|| args[0]) };
        if let Some(value) = stored {
            places().for_each(|(at, shift)| self.now[at] = (value >> shift) as u8);
        }
        if name.ends_with('s') { sext(old, 8 * bytes as i64) } else { old }
    }
}
