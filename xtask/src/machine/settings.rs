//! The `machine`, `convention` and `frame` sections: lists of phrases, each of which must fit a known one.
//! A later phrase replaces an earlier one of the same kind, so a variant can include a file and amend it.

use indexmap::IndexMap;

use super::model::{Machine, RegId};
use super::operators::Type;
use super::source::{Checked, Span};
use super::syntax::{Phrase, Word, parse_number};

/// Every phrase, by section. `N` is a number, `TYPE` a type, `TEXT` a string, `REG` a register, and a final
/// `S` makes a list. Those that start with `!` are required.
pub const PHRASES: [(&str, &[&str]); 3] = [
    (
        "machine",
        &[
            "!pointer TYPE",
            "little endian",
            "big endian",
            "!toolchain TEXT",
            "architectures TEXTS",
            "emulator TEXT",
            "instruction size N",
            "branch cost N",
            "symbol offsets up to N",
            "fast unaligned access",
            "indexes scale up to N",
        ],
    ),
    (
        "convention",
        &[
            "!integer arguments REGS",
            "float arguments REGS",
            "!integer results REGS",
            "float results REGS",
            "preserved REGS",
            "!environment REGS",
            "result address in REG",
            "result address comes back",
            "float count in REG",
            "words extend by sign",
            "words extend by type",
            "aggregates by word classes up to N bytes",
            "aggregates as homogeneous floats up to N",
            "aggregates flattened up to N fields",
            "aggregates in integer words up to N bytes",
            "aggregates in integer words",
            "aggregate results in integer words up to N bytes",
            "other aggregates by reference",
            "split between registers and stack",
            "even register pairs",
            "even register pairs when variadic",
            "overflow closes the registers",
            "floats overflow to integer registers",
            "arguments shadow the stack",
            "stack arguments align up to N",
            "variadic floats in integer registers",
            "variadic calls use integer registers",
            "variadic registers saved in the frame with floats N apart",
            "variadic registers saved below the stack arguments",
            "!va_list N bytes",
        ],
    ),
    (
        "frame",
        &[
            "!stack pointer REG",
            "!align N",
            "frame pointer REG",
            "frame pointer at the top",
            "return address on the stack",
            "return address in REG",
            "return address saved at N",
            "linkage area N bytes",
            "one step up to N bytes",
        ],
    ),
];

/// What stood for the capitals of one phrase.
#[derive(Clone, Debug, Default)]
pub struct Setting {
    pub number: i64,
    pub texts: Vec<String>,
    pub registers: Vec<RegId>,
    pub span: Span,
}

pub struct Settings {
    pub pointer: Type,
    /// By section and known phrase, in the order written.
    pub given: IndexMap<(&'static str, &'static str), Setting>,
}

impl Default for Settings {
    fn default() -> Settings {
        Settings { pointer: Type::I64, given: IndexMap::new() }
    }
}

fn known(section: &str) -> impl Iterator<Item = (&'static str, &'static str)> {
    PHRASES.iter().filter(move |entry| entry.0 == section).flat_map(|entry| entry.1.iter().map(|text| (entry.0, *text)))
}

impl Settings {
    pub fn get(&self, section: &str, phrase: &str) -> Option<&Setting> {
        let key = known(section).map(|(section, text)| (section, text.trim_start_matches('!'))).find(|k| k.1 == phrase);
        self.given.get(&key.unwrap_or_else(|| panic!("`{phrase}` is not a phrase of `{section}`")))
    }

    pub fn has(&self, section: &str, phrase: &str) -> bool {
        self.get(section, phrase).is_some()
    }

    pub fn number(&self, section: &str, phrase: &str) -> Option<i64> {
        self.get(section, phrase).map(|setting| setting.number)
    }

    pub fn texts(&self, section: &str, phrase: &str) -> &[String] {
        self.get(section, phrase).map_or(&[], |setting| &setting.texts)
    }

    pub fn registers(&self, section: &str, phrase: &str) -> &[RegId] {
        self.get(section, phrase).map_or(&[], |setting| &setting.registers)
    }

    /// The required phrases that the file lacks, with their sections.
    pub fn missing(&self) -> impl Iterator<Item = (&'static str, &'static str)> {
        let all = PHRASES.iter().flat_map(|entry| known(entry.0));
        all.filter_map(|(section, text)| Some((section, text.strip_prefix('!')?)))
            .filter(|key| !self.given.contains_key(key))
    }
}

pub fn add_phrase(machine: &mut Machine, section: &str, phrase: &Phrase) -> Checked<()> {
    let span = Span { end: phrase[phrase.len() - 1].span.end, ..phrase[0].span };
    let candidates = || known(section).map(|(section, text)| (section, text.trim_start_matches('!')));
    let Some(key) = candidates().find(|key| fits(key.1, phrase)) else {
        let written = phrase.iter().map(|word| word.text.as_str()).collect::<Vec<_>>().join(" ");
        let likeness = |text: &str| (strsim::jaro_winkler(&written, text) * 1000.0) as u32;
        let near = candidates().map(|key| key.1).max_by_key(|text| likeness(text)).unwrap_or_default();
        return Err(span.fault(format!("`{section}` has no such phrase; did you mean `{near}`?")));
    };
    let mut setting = Setting { span, ..Setting::default() };
    let most = if key.1 == "one step up to N bytes" { i32::MAX.into() } else { 1 << 20 };
    for (at, part) in key.1.split(' ').enumerate() {
        match part {
            "N" if (0..=most).contains(&phrase[at].number()?) => setting.number = phrase[at].number()?,
            "N" => return Err(phrase[at].span.fault(format!("this number has to be from 0 to {most:#x}"))),
            "TYPE" => match Type::parse(&phrase[at])? {
                ty @ (Type::I32 | Type::I64) => machine.settings.pointer = ty,
                _ => return Err(phrase[at].span.fault("a pointer is `i32` or `i64`")),
            },
            "TEXT" | "TEXTS" => setting.texts = phrase[at..].iter().map(|word| word.text.clone()).collect(),
            "REG" | "REGS" => setting.registers = registers(machine, &phrase[at..])?,
            _ => {}
        }
    }
    if let Some(other) =
        key.1.strip_suffix(" endian").map(|order| if order == "big" { "little endian" } else { "big endian" })
    {
        machine.settings.given.shift_remove(&(key.0, other));
    }
    machine.settings.given.insert(key, setting);
    Ok(())
}

fn fits(template: &str, phrase: &Phrase) -> bool {
    let parts: Vec<_> = template.split(' ').collect();
    let open_ended = matches!(parts.last(), Some(&("REGS" | "TEXTS")));
    let is_hole = |part: &str| part.bytes().all(|byte| byte.is_ascii_uppercase());
    (phrase.len() == parts.len() || open_ended && phrase.len() > parts.len())
        && parts.iter().zip(phrase).all(|(part, word)| is_hole(part) || *part == word.text)
}

/// The registers that a list of names and ranges stands for.
pub fn registers(machine: &Machine, words: &[Word]) -> Checked<Vec<RegId>> {
    let find = |word: &Word| {
        let unknown = || word.span.unknown("register", &word.text, machine.registers.keys());
        machine.registers.get_index_of(&word.text).ok_or_else(unknown)
    };
    spell_out(words)?.iter().map(find).collect()
}

/// Replaces each range, such as `r8d..r15d` or `a7..a0`, by its members.
pub fn spell_out(words: &[Word]) -> Checked<Vec<Word>> {
    fn split(name: &str) -> Option<(&str, i64, &str)> {
        let start = name.find(|c: char| c.is_ascii_digit())?;
        let end = name[start..].find(|c: char| !c.is_ascii_digit()).map_or(name.len(), |length| start + length);
        Some((&name[..start], parse_number(&name[start..end]).filter(|n| (0..4096).contains(n))?, &name[end..]))
    }
    let mut all = Vec::new();
    for word in words {
        let Some((first, last)) = word.text.split_once("..") else {
            all.push(word.clone());
            continue;
        };
        let ends = split(first).zip(split(last)).filter(|(a, b)| (a.0, a.2) == (b.0, b.2));
        let ((prefix, from, suffix), (_, to, _)) =
            ends.ok_or_else(|| word.span.fault("the ends of a range differ only in a number, as in `r0..r7`"))?;
        let numbers = (0..=(to - from).abs()).map(|step| from + step * (to - from).signum());
        all.extend(numbers.map(|number| Word { text: format!("{prefix}{number}{suffix}"), span: word.span }));
    }
    Ok(all)
}
