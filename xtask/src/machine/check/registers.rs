//! Whether the classes, the convention and the frame agree with the register file and with each other.

use crate::machine::model::{ClassId, Machine, RegId};
use crate::machine::operators::Type;
use crate::machine::source::Fault;

const ARGUMENTS: [&str; 2] = ["integer arguments REGS", "float arguments REGS"];
const RESULTS: [&str; 2] = ["integer results REGS", "float results REGS"];
/// Further registers that carry a number into a call.
const EXTRAS: [&str; 3] = ["environment REGS", "result address in REG", "float count in REG"];
const LINK: &str = "return address in REG";

struct Checker<'m> {
    machine: &'m Machine,
    faults: Vec<Fault>,
}

pub fn check(machine: &Machine) -> Vec<Fault> {
    let mut checker = Checker { machine, faults: Vec::new() };
    checker.classes();
    checker.convention();
    checker.frame();
    checker.faults
}

pub fn overlaps(machine: &Machine, register: RegId, others: &[RegId]) -> bool {
    others
        .iter()
        .any(|&other| other == register || machine.registers[other].units & machine.registers[register].units != 0)
}

fn holds(machine: &Machine, ty: Type, register: RegId) -> bool {
    machine.class_of(ty).is_some_and(|class| machine.classes[class].registers.contains(&register))
}

fn repeated(registers: &[RegId]) -> Option<RegId> {
    registers.iter().enumerate().find(|&(at, register)| registers[..at].contains(register)).map(|entry| *entry.1)
}

/// The register that keeps the frame's base where the stack pointer moves, if a frame pointer is kept too.
pub fn frame_base(machine: &Machine) -> Option<RegId> {
    let frame_pointer = machine.settings.registers("frame", "frame pointer REG");
    let mut preserved = machine.settings.registers("convention", "preserved REGS").iter().copied();
    preserved.find(|register| holds(machine, machine.pointer(), *register) && !frame_pointer.contains(register))
}

impl Checker<'_> {
    fn complain(&mut self, section: &str, phrase: &str, message: impl Into<String>) {
        let span = self.machine.settings.get(section, phrase).map_or(self.machine.span, |setting| setting.span);
        self.faults.push(span.fault(message));
    }

    /// Complains of the phrase's first register that is `wrong`.
    fn none_of(&mut self, section: &str, phrase: &str, wrong: impl Fn(RegId) -> bool, why: &str) {
        if let Some(&register) = self.machine.settings.registers(section, phrase).iter().find(|&&it| wrong(it)) {
            self.complain(section, phrase, format!("`{}` {why}", self.machine.registers.keys()[register]));
        }
    }

    fn classes(&mut self) {
        let machine = self.machine;
        let typed = |register| {
            let is_home = |&class: &ClassId| {
                !machine.classes[class].types.is_empty() && machine.classes[class].registers.contains(&register)
            };
            (0..machine.classes.len()).find(is_home)
        };
        for (name, class) in &machine.classes {
            if let Some(register) = repeated(&class.registers) {
                self.faults.push(class.span.fault(format!("`{}` stands twice", machine.registers.keys()[register])));
            }
            if class.types.is_empty() && class.registers.iter().any(|&it| typed(it) != typed(class.registers[0])) {
                self.faults
                    .push(class.span.fault(format!("`{name}` has to lie within one class with types, or outside all")));
            }
        }
    }

    fn convention(&mut self) {
        let machine = self.machine;
        let of = |phrase| machine.settings.registers("convention", phrase);
        let (preserved, pointer) = (of("preserved REGS"), machine.pointer());
        for phrase in ARGUMENTS.into_iter().chain(RESULTS).chain(EXTRAS) {
            if phrase.starts_with("float ") && phrase.ends_with("REGS") {
                let holds_float = |it| holds(machine, Type::F32, it) || holds(machine, Type::F64, it);
                self.none_of("convention", phrase, |it| !holds_float(it), "is in no class that holds floats");
            } else {
                self.none_of(
                    "convention",
                    phrase,
                    |it| !holds(machine, pointer, it),
                    "is not in the class that holds pointers",
                );
            }
            let why = "is preserved, so it cannot carry a value into a call or out of one";
            self.none_of("convention", phrase, |it| overlaps(machine, it, preserved), why);
        }
        for phrase in ARGUMENTS.into_iter().chain(RESULTS).chain(["preserved REGS"]) {
            self.none_of("convention", phrase, |it| repeated(of(phrase)) == Some(it), "stands twice");
        }
        for phrase in EXTRAS {
            self.none_of("convention", phrase, |it| of(ARGUMENTS[0]).contains(&it), "is also an argument register");
        }
        if of(EXTRAS[0]).iter().all(|register| of(EXTRAS[2]).contains(register)) {
            self.complain(
                "convention",
                EXTRAS[0],
                "a variadic call needs this register for its float count; name a second",
            );
        }
        self.none_of("convention", EXTRAS[0], |it| of(EXTRAS[1]).contains(&it), "also carries the result's address");
        if (of(RESULTS[0]).len() as i64) * pointer.bits() < 64 {
            self.complain("convention", RESULTS[0], "an i64 result needs two registers");
        }
        for ty in [Type::F32, Type::F64].into_iter().filter(|&ty| machine.class_of(ty).is_some()) {
            if !of(RESULTS[1]).is_empty() && !of(RESULTS[1]).iter().any(|&it| holds(machine, ty, it)) {
                self.complain("convention", RESULTS[1], format!("an {ty} result needs a register of its class"));
            }
        }
        if frame_base(machine).is_none() {
            let message = "a function that moves the stack pointer needs a preserved integer register other than the frame pointer";
            self.complain("convention", "preserved REGS", message);
        }
    }

    fn frame(&mut self) {
        let (machine, settings) = (self.machine, &self.machine.settings);
        let (pointer, word) = (machine.pointer(), machine.pointer().bits() / 8);
        let is_allocated = |register: RegId| machine.registers[register].units != 0;
        let is_in = |section, phrases: &[&str], register| {
            phrases.iter().any(|phrase| overlaps(machine, register, settings.registers(section, phrase)))
        };
        self.none_of(
            "frame",
            "stack pointer REG",
            is_allocated,
            "is the stack pointer, so no class with types may hold it",
        );
        for (section, phrase) in [("frame", "align N"), ("convention", "stack arguments align up to N")] {
            if settings.number(section, phrase).is_some_and(|align| align.count_ones() != 1 || align < word) {
                self.complain(section, phrase, format!("an alignment is a power of two, and at least {word}"));
            }
        }
        for phrase in ["frame pointer REG", LINK] {
            let is_foreign = |it| is_allocated(it) && !holds(machine, pointer, it);
            self.none_of("frame", phrase, is_foreign, "is saved as a pointer, but is in a class for something else");
            self.none_of("frame", phrase, |it| is_in("frame", &["stack pointer REG"], it), "is the stack pointer");
        }
        let is_lost = |it| is_allocated(it) && !is_in("convention", &["preserved REGS"], it);
        self.none_of("frame", "frame pointer REG", is_lost, "is the frame pointer, so it has to be preserved");
        let has_other_use =
            |it| is_in("convention", &[&ARGUMENTS[..], &RESULTS, &EXTRAS, &["preserved REGS"]].concat(), it);
        self.none_of("frame", LINK, has_other_use, "is overwritten by every call, so the convention cannot use it");
        for (phrase, needs) in [("frame pointer at the top", "frame pointer REG"), ("return address saved at N", LINK)]
        {
            if settings.has("frame", phrase) && !settings.has("frame", needs) {
                self.complain("frame", phrase, format!("this needs `{needs}`"));
            }
        }
        if settings.has("frame", LINK) && settings.has("frame", "return address on the stack") {
            self.complain("frame", LINK, "the return address is also said to be on the stack");
        }
        let linkage = settings.number("frame", "linkage area N bytes").unwrap_or(0);
        if settings.number("frame", "return address saved at N").is_some_and(|offset| offset + word > linkage) {
            self.complain("frame", "return address saved at N", "this lies outside the caller's `linkage area`");
        }
    }
}
