//! The format strings of `printf`. A `long` is as wide as a pointer.

use crate::interpret::memory::Memory;
use crate::interpret::{Step, fault};

/// The greatest width or precision.
const MAX_FIELD: i64 = 65_000;

/// All that stands between a `%` and its conversion letter.
#[derive(Default)]
struct Directive {
    left: bool,
    zeros: bool,
    alternate: bool,
    positive_sign: &'static str,
    width: usize,
    precision: Option<usize>,
    /// The width of an integer argument.
    bits: u32,
}

struct Formatter<'a> {
    memory: &'a Memory<'a>,
    template: &'a [u8],
    args: &'a [i64],
    text: Vec<u8>,
}

pub fn format(memory: &Memory, template: i64, args: &[i64]) -> Step<Vec<u8>> {
    let mut formatter = Formatter { memory, template: memory.string(template)?, args, text: Vec::new() };
    while let Some(&byte) = formatter.template.split_off_first() {
        if byte == b'%' {
            let directive = formatter.directive()?;
            formatter.convert(directive)?;
        } else {
            formatter.text.push(byte);
        }
    }
    Ok(formatter.text)
}

impl Formatter<'_> {
    fn take(&mut self, among: &[u8]) -> Option<u8> {
        self.template.first().filter(|byte| among.contains(byte))?;
        self.template.split_off_first().copied()
    }

    fn argument(&mut self) -> Step<i64> {
        self.args.split_off_first().map_or_else(|| fault("the format needs more arguments than it has"), |&it| Ok(it))
    }

    fn number(&mut self) -> Step<i64> {
        let mut number = if self.take(b"*").is_some() { (self.argument()? as i32).into() } else { 0i64 };
        while let Some(digit) = self.take(b"0123456789") {
            number = number.saturating_mul(10).saturating_add((digit - b'0').into());
        }
        if (-MAX_FIELD..=MAX_FIELD).contains(&number) { Ok(number) } else { fault("a field of the format is too wide") }
    }

    fn directive(&mut self) -> Step<Directive> {
        let mut directive = Directive { bits: 32, ..Directive::default() };
        while let Some(flag) = self.take(b"-0#+ ") {
            match flag {
                b'-' => directive.left = true,
                b'0' => directive.zeros = true,
                b'#' => directive.alternate = true,
                b' ' if directive.positive_sign.is_empty() => directive.positive_sign = " ",
                _ => directive.positive_sign = "+",
            }
        }
        let width = self.number()?;
        directive.left |= width < 0;
        directive.width = width.unsigned_abs() as usize;
        if self.take(b".").is_some() {
            directive.precision = self.number()?.try_into().ok();
        }
        directive.bits = match (self.take(b"hljzt"), self.take(b"hl")) {
            (None, _) => 32,
            (Some(b'h'), None) => 16,
            (Some(b'h'), Some(_)) => 8,
            (Some(b'j'), _) | (_, Some(_)) => 64,
            (Some(_), None) => self.memory.layout.pointer.bits(),
        };
        Ok(directive)
    }

    fn convert(&mut self, mut directive: Directive) -> Step<()> {
        let Some(letter) = self.take(b"%cspdiuoxXfFeEgGaA") else {
            return fault("the format has a conversion that the interpreter does not know");
        };
        if letter == b'%' {
            self.text.push(b'%');
            return Ok(());
        }
        let (argument, start) = (self.argument()?, self.text.len());
        directive.zeros &= !matches!(letter, b'c' | b's');
        let (prefix, body) = match letter.to_ascii_lowercase() {
            b'c' => (String::new(), vec![argument as u8]),
            b's' => {
                let limit = directive.precision.map_or(u64::MAX, |precision| precision as u64);
                (String::new(), self.memory.string_within(argument, limit)?.to_vec())
            }
            b'p' if argument == 0 => (String::new(), b"(nil)".to_vec()),
            b'p' => ("0x".into(), format!("{:x}", self.memory.unsigned(argument)).into_bytes()),
            letter @ (b'f' | b'e' | b'g' | b'a') => directive.float(letter, f64::from_bits(argument as u64)),
            letter => directive.integer(letter, argument),
        };
        let padding = directive.width.saturating_sub(prefix.len() + body.len());
        let (before, zeros, after) = match (directive.left, directive.zeros) {
            (true, _) => (0, 0, padding),
            (false, true) => (0, padding, 0),
            (false, false) => (padding, 0, 0),
        };
        let run = std::iter::repeat_n;
        let field = run(b' ', before).chain(prefix.bytes()).chain(run(b'0', zeros)).chain(body).chain(run(b' ', after));
        self.text.extend(field);
        if letter.is_ascii_uppercase() {
            self.text[start..].make_ascii_uppercase();
        }
        Ok(())
    }
}

/// Each conversion gives what goes before any padding with zeros, and what goes after.
impl Directive {
    fn integer(&mut self, letter: u8, argument: i64) -> (String, Vec<u8>) {
        let above = 64 - self.bits;
        let (signed, unsigned) = (argument << above >> above, (argument as u64) << above >> above);
        let (prefix, mut digits) = match letter {
            b'u' => ("", unsigned.to_string()),
            b'o' => ("", format!("{unsigned:o}")),
            b'x' => (if self.alternate && unsigned != 0 { "0x" } else { "" }, format!("{unsigned:x}")),
            _ => (if signed < 0 { "-" } else { self.positive_sign }, signed.unsigned_abs().to_string()),
        };
        if let Some(precision) = self.precision {
            self.zeros = false;
            digits = format!("{:0>precision$}", digits.trim_start_matches('0'));
        }
        if letter == b'o' && self.alternate && !digits.starts_with('0') {
            digits.insert(0, '0');
        }
        (prefix.into(), digits.into_bytes())
    }

    fn float(&mut self, letter: u8, value: f64) -> (String, Vec<u8>) {
        let mut prefix = String::from(if value.is_sign_negative() { "-" } else { self.positive_sign });
        if !value.is_finite() {
            self.zeros = false;
            return (prefix, if value.is_nan() { b"nan" } else { b"inf" }.to_vec());
        }
        let (value, precision) = (value.abs(), self.precision.unwrap_or(6));
        let fixed = |precision: usize| (format!("{value:.precision$}"), String::new());
        let exponential = |(digits, exponent): (String, i32)| (digits, format!("e{exponent:+03}"));
        let (mut digits, suffix) = match letter {
            b'f' => fixed(precision),
            b'e' => exponential(scientific(value, precision)),
            b'a' => {
                prefix.push_str("0x");
                hexadecimal(value, self.precision)
            }
            _ => {
                let after_point = precision.saturating_sub(1);
                let (digits, exponent) = scientific(value, after_point);
                let is_plain = (-4..=after_point as i32).contains(&exponent);
                let (digits, suffix) = if is_plain {
                    fixed((after_point as i32 - exponent) as usize)
                } else {
                    exponential((digits, exponent))
                };
                let keep_zeros = self.alternate || !digits.contains('.');
                (if keep_zeros { digits } else { digits.trim_end_matches('0').trim_end_matches('.').into() }, suffix)
            }
        };
        if self.alternate && !digits.contains('.') {
            digits.push('.');
        }
        (prefix, (digits + &suffix).into_bytes())
    }
}

fn scientific(value: f64, precision: usize) -> (String, i32) {
    let text = format!("{value:.precision$e}");
    let (digits, exponent) = text.split_once('e').expect("a finite number has an exponent");
    (digits.into(), exponent.parse().expect("an exponent is a number"))
}

fn hexadecimal(value: f64, precision: Option<usize>) -> (String, String) {
    let biased = (value.to_bits() >> 52) as i32;
    let exponent = if value == 0.0 { 0 } else { biased.max(1) - 1023 };
    let mut significand = value.to_bits() & ((1 << 52) - 1) | u64::from(biased != 0) << 52;
    let places = precision.unwrap_or(13 - significand.trailing_zeros().min(52) as usize / 4);
    if places < 13 {
        let dropped = 52 - 4 * places;
        significand = (significand + (1 << (dropped - 1)) - 1 + (significand >> dropped & 1)) >> dropped << dropped;
    }
    let all = format!("{significand:014x}");
    let point = if places == 0 { "" } else { "." };
    (format!("{}{point}{:0<places$.places$}", &all[..1], &all[1..]), format!("p{exponent:+}"))
}
