//! Where each argument and result goes. The caller and the callee run the same [`Assigner`] over the
//! same types, so they agree by construction.

use smallvec::{SmallVec, smallvec};

use super::Lowering;
use super::aggregates::{Contents, Scalar};
use crate::ir::{AbiType, Aggregate, Type};
use crate::machine::{Banks, Convention, EvenPairs, Machine, Reg, Strategy, VariadicFloats};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Place {
    Register(Reg),
    /// An offset from the caller's stack pointer.
    Stack(u64),
}

/// Some bytes of a value, as it would lie in memory.
#[derive(Clone, Copy)]
pub struct Piece {
    pub offset: u64,
    pub bytes: u64,
    /// The type that carries them in a register.
    pub ty: Type,
    /// They are one number, and not the start of a word of memory.
    pub is_scalar: bool,
    pub place: Place,
}

#[derive(Default)]
pub struct Plan {
    pub pieces: SmallVec<[Piece; 2]>,
    /// The pieces are those of a pointer to the aggregate.
    pub by_reference: bool,
}

impl Plan {
    pub fn in_registers(&self) -> bool {
        !self.by_reference && self.pieces.iter().all(|piece| matches!(piece.place, Place::Register(_)))
    }
}

type Pieces = SmallVec<[Piece; 2]>;

#[derive(Clone)]
pub struct Assigner {
    machine: &'static Machine,
    convention: &'static Convention,
    integers: &'static [Reg],
    floats: &'static [Reg],
    strategies: &'static [Strategy],
    word: u64,
    /// The arguments from here on come after the `...`.
    pub variadic: bool,
    pub used_integers: usize,
    pub used_floats: u32,
    /// The units of the float registers that are taken.
    float_units: u64,
    /// Bytes of stack arguments so far.
    pub stack: u64,
    pub stack_align: u64,
}

impl Assigner {
    /// `of_variadic` says whether the callee has a `...`.
    pub fn for_arguments(machine: &'static Machine, of_variadic: bool) -> Assigner {
        Assigner::new(machine, &machine.convention.arguments, machine.convention.argument_strategies, of_variadic)
    }

    pub fn for_result(machine: &'static Machine, of_variadic: bool) -> Assigner {
        Assigner::new(machine, &machine.convention.results, machine.convention.result_strategies, of_variadic)
    }

    fn new(
        machine: &'static Machine,
        banks: &'static Banks,
        strategies: &'static [Strategy],
        of_variadic: bool,
    ) -> Assigner {
        let convention = &machine.convention;
        let no_floats = of_variadic && convention.variadic_floats == VariadicFloats::WholeCallInIntegers;
        Assigner {
            machine,
            convention,
            integers: banks.integers,
            floats: if no_floats { &[] } else { banks.floats },
            strategies,
            word: machine.layout.pointer.bytes().into(),
            variadic: false,
            used_integers: 0,
            used_floats: 0,
            float_units: 0,
            stack: 0,
            stack_align: 1,
        }
    }

    /// The bytes that the caller has to provide above its stack pointer.
    pub fn outgoing_bytes(&self) -> u64 {
        let shadow = if self.convention.shadows_stack { self.integers.len() as u64 * self.word } else { 0 };
        u64::from(self.machine.frame.linkage_bytes) + self.stack.max(shadow)
    }

    /// `of_variadic` says whether the callee has a `...`.
    #[inline(always)]
    pub fn assign(&mut self, lowering: &Lowering<'_>, ty: AbiType, of_variadic: bool) -> Plan {
        // By far the most common case, which `words` would also get right.
        if let AbiType::Value(scalar @ (Type::I32 | Type::I64)) = ty
            && u64::from(scalar.bytes()) <= self.word
            && let Some(reg) = self.integer_register()
        {
            self.shadow(self.word);
            let (bytes, ty, place) = (scalar.bytes().into(), self.machine.layout.pointer, Place::Register(reg));
            let piece = Piece { offset: 0, bytes, ty, is_scalar: false, place };
            return Plan { pieces: Pieces::from_buf_and_len([piece; 2], 1), by_reference: false };
        }
        self.assign_any(lowering, ty, of_variadic)
    }

    fn assign_any(&mut self, lowering: &Lowering<'_>, ty: AbiType, of_variadic: bool) -> Plan {
        let pointer = self.machine.layout.pointer;
        let fixed = |reg| {
            smallvec![Piece { offset: 0, bytes: self.word, ty: pointer, is_scalar: true, place: Place::Register(reg) }]
        };
        let pieces = match (ty, self.convention.result_address) {
            (AbiType::Value(Type::Void), _) => Pieces::new(),
            (AbiType::Env, _) => {
                let is_free = |reg: &&Reg| !of_variadic || Some(**reg) != self.convention.float_count;
                fixed(*self.convention.environment.iter().find(is_free).unwrap_or(&self.convention.environment[0]))
            }
            (AbiType::ResultAddress, Some(reg)) => fixed(reg),
            (AbiType::Aggregate(aggregate), _) => return self.aggregate(lowering, aggregate),
            _ => self.scalar(ty.value_type(self.machine.layout)),
        };
        Plan { pieces, by_reference: false }
    }

    fn uses_float_registers(&self) -> bool {
        let is_barred = self.variadic && self.convention.variadic_floats == VariadicFloats::InIntegers;
        !self.floats.is_empty() && !is_barred
    }

    fn scalar(&mut self, ty: Type) -> Pieces {
        let bytes = u64::from(ty.bytes());
        if ty.is_float() && self.uses_float_registers() && self.machine.class_of(ty).is_some() {
            if let Some(place) = self.float_registers(ty, 1).map(|registers| Place::Register(registers[0])) {
                self.shadow(bytes);
                return smallvec![Piece { offset: 0, bytes, ty, is_scalar: true, place }];
            }
            if !self.convention.floats_overflow_to_integers {
                self.close_floats();
                return smallvec![self.on_stack(0, bytes, bytes)];
            }
        }
        self.words(bytes, bytes)
    }

    fn aggregate(&mut self, lowering: &Lowering<'_>, aggregate: Aggregate) -> Plan {
        let data = &lowering.globals.aggregates[aggregate];
        let (size, align) = (data.size, u64::from(data.align));
        if size == 0 {
            return Plan::default();
        }
        let contents = lowering.emitter.aggregates.contents(aggregate);
        let with_floats = contents.filter(|_| self.uses_float_registers());
        for &strategy in self.strategies {
            let pieces = match strategy {
                Strategy::WordClasses(limit) if size <= limit => {
                    contents.and_then(|contents| self.word_classes(contents, size))
                }
                Strategy::HomogeneousFloats(limit) => {
                    with_floats.and_then(|contents| self.homogeneous(contents, size, align, limit))
                }
                Strategy::Flattened(limit) => with_floats.and_then(|contents| self.flattened(contents, limit)),
                Strategy::IntegerWords(limit) if size <= limit => Some(self.words(size, align)),
                _ => None,
            };
            if let Some(pieces) = pieces {
                return Plan { pieces, by_reference: false };
            }
        }
        match self.convention.by_reference {
            true => Plan { pieces: self.words(self.word, self.word), by_reference: true },
            false => Plan { pieces: smallvec![self.on_stack(0, size, align)], by_reference: false },
        }
    }

    fn word_classes(&mut self, contents: &Contents, size: u64) -> Option<Pieces> {
        let mut words = SmallVec::<[Scalar; 2]>::new();
        for offset in (0..size).step_by(self.word as usize) {
            let mut inside = contents
                .scalars
                .iter()
                .filter(|scalar| scalar.offset < offset + self.word && scalar.offset + scalar.bytes > offset)
                .peekable();
            // A word of nothing but padding takes no register.
            if inside.peek().is_some() {
                let bytes = self.word.min(size - offset);
                let is_float = self.uses_float_registers() && inside.all(|scalar| scalar.ty.is_float());
                let float = if bytes == 8 { Type::F64 } else { Type::F32 };
                words.push(Scalar { offset, bytes, ty: if is_float { float } else { self.machine.layout.pointer } });
            }
        }
        self.one_register_each(&words, false)
    }

    fn flattened(&mut self, contents: &Contents, limit: u64) -> Option<Pieces> {
        let scalars = &contents.scalars;
        let fits =
            scalars.len() as u64 <= limit && scalars.iter().all(|scalar| self.machine.class_of(scalar.ty).is_some());
        let applies =
            fits && !contents.has_union && !contents.has_pointer && scalars.iter().any(|scalar| scalar.ty.is_float());
        self.one_register_each(applies.then_some(scalars)?, true)
    }

    /// All of them in registers, or none.
    fn one_register_each(&mut self, scalars: &[Scalar], is_scalar: bool) -> Option<Pieces> {
        let mut trial = self.clone();
        let piece = |&Scalar { offset, bytes, ty }: &Scalar| {
            let reg = if ty.is_float() { trial.float_registers(ty, 1)?[0] } else { trial.integer_register()? };
            Some(Piece { offset, bytes, ty, is_scalar, place: Place::Register(reg) })
        };
        let pieces = scalars.iter().map(piece).collect::<Option<_>>()?;
        *self = trial;
        Some(pieces)
    }

    fn homogeneous(&mut self, contents: &Contents, size: u64, align: u64, limit: u64) -> Option<Pieces> {
        let (scalars, ty) = (&contents.scalars, contents.scalars.first()?.ty);
        let count = scalars.len() as u64;
        if !ty.is_float()
            || scalars.iter().any(|scalar| scalar.ty != ty)
            || count > limit
            || count * u64::from(ty.bytes()) != size
        {
            return None;
        }
        // Where arguments shadow the stack, the members that find no float register go on as words.
        let fewest = if self.convention.shadows_stack { 1 } else { scalars.len() };
        let registers =
            (fewest..=scalars.len()).rev().find_map(|count| self.float_registers(ty, count)).unwrap_or_default();
        let in_register = |(scalar, &reg): (&Scalar, &Reg)| Piece {
            offset: scalar.offset,
            bytes: scalar.bytes,
            ty,
            is_scalar: true,
            place: Place::Register(reg),
        };
        let mut pieces: Pieces = scalars.iter().zip(&registers).map(in_register).collect();
        match scalars.get(registers.len()) {
            None => self.shadow(size),
            Some(rest) if self.convention.floats_overflow_to_integers => {
                let passed = rest.offset / self.word * self.word;
                self.shadow(passed);
                let words = self.words(size - passed, self.word);
                pieces.extend(words.into_iter().map(|piece| Piece { offset: piece.offset + passed, ..piece }));
            }
            Some(_) => {
                self.close_floats();
                pieces.push(self.on_stack(0, size, align));
            }
        }
        Some(pieces)
    }

    /// The first `count` free registers in a row that hold `ty`. A small one may fill a gap that a large one left.
    fn float_registers(&mut self, ty: Type, count: usize) -> Option<SmallVec<[Reg; 4]>> {
        let class = self.machine.class(self.machine.class_of(ty)?);
        let mut run = SmallVec::new();
        for &reg in self.floats.iter().filter(|&&reg| class.contains(reg)) {
            if self.machine.units(reg) & self.float_units == 0 {
                run.push(reg)
            } else {
                run.clear()
            }
            if run.len() == count {
                self.float_units |= run.iter().fold(0, |units, &reg| units | self.machine.units(reg));
                self.used_floats += count as u32;
                return Some(run);
            }
        }
        None
    }

    fn close_floats(&mut self) {
        if self.convention.overflow_closes {
            (self.float_units, self.used_floats) = (u64::MAX, self.floats.len() as u32);
        }
    }

    fn integer_register(&mut self) -> Option<Reg> {
        let reg = *self.integers.get(self.used_integers)?;
        self.used_integers += 1;
        Some(reg)
    }

    /// Steps over the stack words and integer registers that an argument in other registers stands for.
    fn shadow(&mut self, bytes: u64) {
        if self.convention.shadows_stack {
            self.stack += bytes.next_multiple_of(self.word);
            self.used_integers = self.integers.len().min((self.stack / self.word) as usize);
        }
    }

    /// Bytes as they lie in memory: in integer registers, on the stack, or first one and then the other.
    fn words(&mut self, size: u64, align: u64) -> Pieces {
        let convention = self.convention;
        let pairs = convention.even_pairs == EvenPairs::Always
            || convention.even_pairs == EvenPairs::WhenVariadic && self.variadic;
        if pairs && align > self.word && self.used_integers % 2 == 1 && self.used_integers < self.integers.len() {
            self.used_integers += 1;
            self.shadow(self.word);
        }
        let (wanted, free) = (size.div_ceil(self.word), (self.integers.len() - self.used_integers) as u64);
        let may_split = convention.splits && (self.stack == 0 || convention.shadows_stack);
        let count = if wanted <= free || may_split { wanted.min(free) } else { 0 };
        let (word, ty) = (self.word, self.machine.layout.pointer);
        let mut pieces = Pieces::new();
        for (&reg, offset) in self.integers[self.used_integers..].iter().zip((0..count).map(|index| index * word)) {
            pieces.push(Piece {
                offset,
                bytes: word.min(size - offset),
                ty,
                is_scalar: false,
                place: Place::Register(reg),
            });
        }
        self.used_integers += count as usize;
        self.shadow(count * word);
        if count < wanted {
            pieces.push(self.on_stack(count * word, size - count * word, if count == 0 { align } else { word }));
            if convention.overflow_closes {
                self.used_integers = self.integers.len();
            }
        }
        pieces
    }

    fn on_stack(&mut self, offset: u64, bytes: u64, align: u64) -> Piece {
        let align = align.min(self.convention.max_stack_align.into()).max(self.word);
        let start = self.stack.next_multiple_of(align);
        self.stack = start.saturating_add(bytes.next_multiple_of(self.word)).min(1 << 48);
        self.stack_align = self.stack_align.max(align);
        let place = Place::Stack(start + u64::from(self.machine.frame.linkage_bytes));
        Piece { offset, bytes, ty: Type::Void, is_scalar: false, place }
    }
}
