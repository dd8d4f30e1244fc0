//! Objects, addresses into them, and the statements that touch memory.

use std::fmt::Write;

use super::Program;
use super::body::Body;
use super::types::{Cell, LARGEST, Ty};

/// How many bytes lie behind any pointer that is a parameter or a variable.
pub const WINDOW: u32 = 16;

/// Bytes that may be read at any width. They never hold a computed NaN.
#[derive(Clone)]
pub struct Object {
    pub address: String,
    pub size: u32,
    pub align: u32,
    pub writable: bool,
    pub kind: Kind,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Global,
    Slot,
    /// A variable that points into a global, a slot or the caller's memory.
    Pointer,
    /// It ends with the enclosing statement.
    Dynamic,
}

/// A cell that is only ever accessed whole, as a C front end does a local variable or a field.
#[derive(Clone)]
pub struct Local {
    pub address: String,
    pub cell: Cell,
}

impl Program {
    pub fn define_globals(&mut self) {
        _ = writeln!(self.text, "data ${}.hash = align 8 {{ l 0 }}", self.prefix);
        for index in 0..self.rng.usize(..3) {
            let (address, cell) = (format!("${}.static{index}", self.prefix), self.any_cell());
            _ = writeln!(self.text, "data {address} = align 8 {{ {cell} {} }}", self.rng.u8(..));
            self.statics.push(Local { address, cell });
        }
        for index in 0..self.rng.usize(1..4) {
            let size = if index == 0 { LARGEST } else { [16, 32, 72, 128][self.rng.usize(..4)] };
            let storage = if index == 0 { "" } else { ["", "export ", "readonly ", "thread "][self.rng.usize(..4)] };
            let item = |rng: &mut fastrand::Rng| match rng.u32(..6) {
                0 => format!("w {} {}", rng.i32(-3..9), rng.i32(-300..300)),
                1 => format!("l {}", rng.i64(-2..40)),
                2 => format!("d d_{:?}", f64::from(rng.i32(-999..999)) / 8.0),
                3 => format!("s s_{:?} s_{:?}", rng.f32() * 9.0, rng.i16(..) as f32),
                _ => format!("l {}", rng.i64(..)),
            };
            let items: Vec<String> = (0..size / 8).map(|_| item(&mut self.rng)).collect();
            let name = format!("${}.g{index}", self.prefix);
            _ = writeln!(self.text, "{storage}data {name} = align 16 {{ {} }}", items.join(", "));
            let address = if storage == "thread " { format!("thread {name}") } else { name };
            self.globals.push(Object {
                address,
                size,
                align: 16,
                writable: storage != "readonly ",
                kind: Kind::Global,
            });
        }
    }
}

impl Body<'_> {
    pub fn slot(&mut self, size: u32, align: u32) -> String {
        let name = self.name("%s");
        _ = writeln!(self.slots, "\t{name} =p alloc{align} {size}");
        name
    }

    pub fn declare_memory(&mut self) {
        if self.chance(4) {
            // It pushes the other slots out of the reach of short offsets.
            let size = self.pick(&[300, 2100, 4200, 33_000, 70_000]);
            let far = self.slot(size, 8);
            let address = self.define('p', format!("add {far}, {}", size / 8 * 8 - WINDOW));
            self.initialise(Object { address, size: WINDOW, align: 8, writable: true, kind: Kind::Slot });
        }
        for _ in 0..self.below(3) {
            let (size, align) = (self.pick(&[8, 16, 16, 24, 32, 64]), self.pick(&[8, 8, 16, 16, 16, 16, 16, 64]));
            let address = self.slot(size, align);
            self.initialise(Object { address, size, align, writable: true, kind: Kind::Slot });
        }
        for _ in 0..self.pick(&[0, 0, 2, 5]) {
            let cell = self.program.any_cell();
            let (address, value) = (self.slot(cell.size(), cell.size()), self.second(cell.ty(), 0));
            self.line(format!("{} {value}, {address}", cell.store()));
            self.scope.locals.push(Local { address, cell });
        }
        for _ in 0..self.pick(&[0, 0, 1, 2]) {
            let (name, target) = (self.name("%p"), self.pointer());
            self.line(format!("{name} =p copy {target}"));
            self.add_pointer(name);
        }
    }

    pub fn add_pointer(&mut self, address: String) {
        self.scope.objects.push(Object { address, size: WINDOW, align: 8, writable: true, kind: Kind::Pointer });
    }

    fn initialise(&mut self, object: Object) {
        let (address, size, from) = (&object.address, object.size, self.program.globals[0].address.clone());
        match self.below(4) {
            0 => self.line(format!("blit {from}, {address}, {size}")),
            1 => self.line(format!("call $memcpy(p {address}, p {from}, p {size})")),
            2 if size <= 24 => {
                for offset in (0..size).step_by(8) {
                    let (value, at) = (self.second(Ty::L, 0), self.offset(address, offset));
                    self.line(format!("store.i64 {value}, {at}"));
                }
            }
            _ => {
                let byte = self.second(Ty::W, 0);
                self.line(format!("call $memset(p {address}, w {byte}, p {size})"));
            }
        }
        self.scope.objects.push(object);
    }

    /// A right-hand side whose value the optimiser can seldom know.
    pub fn opaque(&mut self, ty: Ty) -> String {
        if self.chance(20) {
            return format!("copy {}", self.constant(ty));
        }
        let offset = self.below(LARGEST * 8 / ty.bits()) * ty.bits() / 8;
        format!("load {}+{offset}", self.program.globals[0].address)
    }

    pub fn object(&mut self, suits: impl Fn(&Object) -> bool) -> Object {
        let objects: Vec<Object> = self.scope.objects.iter().filter(|object| suits(object)).cloned().collect();
        self.pick(&objects)
    }

    /// A new temporary, unless the sum needs none. Never a variable, so it stays within its object.
    pub fn offset(&mut self, address: &str, offset: u32) -> String {
        match offset {
            0 if !address.starts_with("%p") => address.into(),
            _ if address.starts_with('$') && !address.contains('+') && self.chance(50) => format!("{address}+{offset}"),
            _ => self.define('p', format!("add {address}, {offset}")),
        }
    }

    /// An address with `size` bytes of the object behind it, at a multiple of `step` from its start.
    pub fn address_in(&mut self, object: &Object, size: u32, step: u32) -> String {
        let places = (object.size - size) / step + 1;
        let counters: Vec<_> = self.scope.indices.iter().filter(|index| index.1 <= places).cloned().collect();
        let (index, bound) = if !counters.is_empty() && self.chance(75) {
            self.pick(&counters)
        } else if places > 1 && self.chance(25) {
            let (bound, any) = (1 << (1 + self.below(places.ilog2())), self.operand(Ty::W));
            let masked = self.define(Ty::W, format!("and {any}, {}", bound - 1));
            let extension = self.pick(&["extuw", "extsw"]);
            (self.define('p', format!("{extension} {masked}")), bound)
        } else {
            // Low offsets are favoured, so that accesses meet.
            let places = if self.chance(50) { places.min(16 / step + 1) } else { places };
            let offset = self.below(places) * step;
            return self.offset(&object.address, offset);
        };
        let scaled = match step {
            1 => index,
            _ if self.chance(50) => self.define('p', format!("mul {index}, {step}")),
            _ => self.define('p', format!("shl {index}, {}", step.ilog2())),
        };
        let element = self.define('p', format!("add {}, {scaled}", object.address));
        let rest = if self.chance(50) { 0 } else { self.below(places - bound + 1) };
        self.offset(&element, rest * step)
    }

    /// An address that suits a pointer variable or parameter.
    pub fn pointer(&mut self) -> String {
        let object = self.object(|object| object.writable && object.size >= WINDOW && object.kind != Kind::Dynamic);
        self.address_in(&object, WINDOW, 8)
    }

    fn address(&mut self, cell: Cell, writable: bool) -> String {
        let object = self.object(|object| object.writable || !writable);
        let step = if self.chance(8) { 1 } else { cell.size() };
        self.address_in(&object, cell.size(), step)
    }

    /// The operator that loads a cell as a value of type `ty`.
    pub fn load_operator(&mut self, cell: Cell, ty: Ty) -> String {
        if cell == Cell::Whole(ty) {
            "load".into()
        } else {
            format!("load{}{}", 8 * cell.size(), self.pick(&['s', 'u']))
        }
    }

    fn volatility(&mut self) -> &'static str {
        if self.chance(3) { "volatile " } else { "" }
    }

    pub fn load(&mut self, ty: Ty) -> String {
        let fits = |cell: Cell| cell.ty() == ty || (ty, cell.ty()) == (Ty::L, Ty::W);
        let locals: Vec<Local> = self.scope.locals.iter().filter(|local| fits(local.cell)).cloned().collect();
        let Local { address, cell } = if !locals.is_empty() && self.chance(50) {
            self.pick(&locals)
        } else if !ty.is_float() && self.chance(6) {
            return self.assemble_bytes(ty);
        } else {
            let cell = Some(self.program.any_cell()).filter(|&cell| fits(cell)).unwrap_or(Cell::Whole(ty));
            Local { address: self.address(cell, false), cell }
        };
        let right = format!("{}{} {address}", self.volatility(), self.load_operator(cell, ty));
        self.compute(ty, right)
    }

    /// An integer put together from neighbouring bytes, in either order.
    fn assemble_bytes(&mut self, ty: Ty) -> String {
        let (count, is_reversed) = (self.pick(&[2, 3, 4]), self.chance(50));
        let start = self.address(Cell::Whole(Ty::W), false);
        let mut sum = String::from("0");
        for index in 0..count {
            let at = self.offset(&start, if is_reversed { count - 1 - index } else { index });
            let byte = self.define(ty, format!("load8u {at}"));
            let shifted = if index == 0 { byte } else { self.define(ty, format!("shl {byte}, {}", 8 * index)) };
            sum = if index == 0 { shifted } else { self.define(ty, format!("or {sum}, {shifted}")) };
        }
        sum
    }

    /// A value that may be stored where any load can see it.
    pub fn storable(&mut self, ty: Ty, depth: u32) -> String {
        let value = self.second(ty, depth);
        if ty.is_float() { self.without_nan(ty, &value) } else { value }
    }

    pub fn store(&mut self) {
        let (cell, value, address) = if !self.scope.locals.is_empty() && self.chance(45) {
            let Local { address, cell } = self.pick(&self.scope.locals.clone());
            (cell, self.second(cell.ty(), 3), address)
        } else {
            let cell = self.program.any_cell();
            (cell, self.storable(cell.ty(), 3), self.address(cell, true))
        };
        let volatility = self.volatility();
        self.line(format!("{volatility}{} {value}, {address}", cell.store()));
    }

    /// A load, an operation and a store to the same place, at times with another store between.
    pub fn update_memory(&mut self) {
        let cell = Some(self.program.any_cell()).filter(|cell| !cell.ty().is_float()).unwrap_or(Cell::Byte);
        let (ty, address) = (cell.ty(), self.address(cell, true));
        let load = self.load_operator(cell, ty);
        let old = self.compute(ty, format!("{load} {address}"));
        if self.chance(20) {
            self.store();
        }
        let (operator, amount) =
            (self.pick(&["add", "add", "sub", "and", "or", "xor", "shl", "sar"]), self.second(ty, 1));
        let new = self.compute(ty, format!("{operator} {old}, {amount}"));
        self.line(format!("{} {new}, {address}", cell.store()));
    }

    /// Constants, or the pieces of one value, into neighbouring cells.
    pub fn adjacent_stores(&mut self) {
        let cell = self.pick(&[Cell::Byte, Cell::Byte, Cell::Half, Cell::Whole(Ty::W)]);
        let count = self.pick(&[2, 3, 4, 8]).min(8 / cell.size());
        let (start, is_reversed) = (self.address(Cell::Whole(Ty::L), true), self.chance(30));
        let whole = self.chance(50).then(|| self.operand(Ty::L));
        for index in 0..count {
            let value = match &whole {
                Some(whole) => self.define(Ty::L, format!("shr {whole}, {}", 8 * cell.size() * index)),
                None => self.constant(Ty::W),
            };
            let at = self.offset(&start, cell.size() * if is_reversed { count - 1 - index } else { index });
            self.line(format!("{} {value}, {at}", cell.store()));
        }
    }

    pub fn block_operation(&mut self) {
        let (to, from) = (self.object(|object| object.writable), self.object(|_| true));
        let most = to.size.min(from.size);
        let size = if self.chance(50) { self.pick(&[1, 2, 4, 8, 16, 32]).min(most) } else { self.below(most + 1) };
        let step = self.pick(&[1, 8]);
        let (a, b) = (self.address_in(&to, size, step), self.address_in(&from, size, step));
        let are_apart = to.address != from.address && to.kind != Kind::Pointer && from.kind != Kind::Pointer;
        match self.below(5) {
            0 if are_apart => self.line(format!("blit {b}, {a}, {size}")),
            0..=2 => {
                let function = if are_apart { "memcpy" } else { "memmove" };
                let result = self.define('p', format!("call ${function}(p {a}, p {b}, p {size})"));
                if size > 0 && self.chance(30) {
                    self.compute(Ty::W, format!("load8u {result}"));
                }
            }
            3 => {
                let byte = self.second(Ty::W, 1);
                self.line(format!("call $memset(p {a}, w {byte}, p {size})"));
            }
            _ => {
                // Only the sign is specified.
                let order = self.define(Ty::W, format!("call $memcmp(p {a}, p {b}, p {size})"));
                let operator = self.pick(&["eq", "ne", "eq", "ne", "slt", "sgt", "sle"]);
                let answer = self.define(Ty::W, format!("{operator}.i32 {order}, 0"));
                self.observe(Ty::W, &answer);
            }
        }
    }

    pub fn move_pointer(&mut self) {
        if self.scope.objects.iter().any(|object| object.kind == Kind::Pointer) {
            let (variable, target) = (self.object(|object| object.kind == Kind::Pointer).address, self.pointer());
            let right = match self.below(3) {
                0 => format!("select {}, {target}, {variable}", self.condition()),
                1 => {
                    let slot = self.slot(8, 8);
                    self.line(format!("storep {target}, {slot}"));
                    format!("loadp {slot}")
                }
                _ => format!("copy {target}"),
            };
            self.line(format!("{variable} =p {right}"));
        }
    }

    pub fn atomic(&mut self) {
        let (ty, object) = (self.program.integer_type(), self.object(|object| object.writable));
        let address = self.address_in(&object, ty.bits() / 8, ty.bits() / 8);
        let new = self.second(ty, 1);
        let old = match self.below(5) {
            0 => return self.line("fence"),
            1 => return self.line(format!("atomic_store.{} {new}, {address}", ty.suffix())),
            2 => self.define(ty, format!("atomic_load {address}")),
            _ => {
                let expected =
                    if self.chance(60) { self.define(ty, format!("load {address}")) } else { self.second(ty, 0) };
                self.define(ty, format!("cas {address}, {expected}, {new}"))
            }
        };
        self.keep(ty, &old);
    }

    pub fn dynamic_allocation(&mut self) {
        let mark = self.chance(60).then(|| self.define('p', "stacksave"));
        let any = self.operand(Ty::W);
        let extra = self.define(Ty::W, format!("and {any}, 63"));
        let size = self.define(Ty::W, format!("add {extra}, 32"));
        let size = self.define('p', format!("extuw {size}"));
        let address = self.define('p', format!("alloc16 {size}"));
        self.scoped(|body| {
            body.initialise(Object { address, size: 32, align: 16, writable: true, kind: Kind::Dynamic });
            body.arm(1);
        });
        if let Some(mark) = mark {
            self.line(format!("stackrestore {mark}"));
        }
    }

    pub fn observe_memory(&mut self) {
        for Local { address, cell } in self.scope.locals.clone() {
            if self.chance(70) {
                let load = self.load_operator(cell, cell.ty());
                let value = self.define(cell.ty(), format!("{load} {address}"));
                self.observe(cell.ty(), &value);
            }
        }
        for Object { address, size, .. } in self.scope.objects.clone().into_iter().filter(|it| it.kind == Kind::Slot) {
            if self.chance(40) {
                self.line(format!("%hash =l call $checksum(l %hash, p {address}, w {size})"));
            } else {
                let value = self.define(Ty::L, format!("load {address}"));
                self.observe(Ty::L, &value);
            }
        }
    }
}
