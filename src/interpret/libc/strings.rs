//! `<string.h>`, `<ctype.h>` and the parsing of integers.

use super::{Builtin, Host, Plain};
use crate::interpret::Step;
use crate::ir::Type;

pub fn function(name: &str) -> Option<Builtin> {
    let (arity, function): (usize, Plain) = match name {
        "memcpy" => {
            (3, |Host { memory, .. }, args| memory.copy(args[1], args[0], memory.unsigned(args[2])).map(|()| args[0]))
        }
        "memmove" => (3, |Host { memory, .. }, args| {
            memory.move_bytes(args[1], args[0], memory.unsigned(args[2])).map(|()| args[0])
        }),
        "memset" => (3, |Host { memory, .. }, args| {
            memory.bytes_mut(args[0], memory.unsigned(args[2]))?.fill(args[1] as u8);
            Ok(args[0])
        }),
        "memcmp" | "bcmp" => (3, |Host { memory, .. }, args| {
            let size = memory.unsigned(args[2]);
            // Only the sign is specified.
            let scale = 1 + (memory.unspecified(Type::I32) >> 1 & 1);
            Ok(scale * difference(memory.bytes(args[0], size)?, memory.bytes(args[1], size)?))
        }),
        "memchr" => (3, |Host { memory, .. }, args| {
            for address in (args[0]..).take(memory.unsigned(args[2]) as usize) {
                if memory.load(address, 1)? == args[1] & 0xff {
                    return Ok(address);
                }
            }
            Ok(0)
        }),
        "strlen" => (1, |host, args| Ok(host.memory.string(args[0])?.len() as i64)),
        "strnlen" => (2, |host, args| Ok(host.prefix(args[0], args[1])?.len() as i64)),
        "strcmp" => (2, |host, args| Ok(difference(host.memory.string(args[0])?, host.memory.string(args[1])?))),
        "strncmp" => (3, |host, args| Ok(difference(host.prefix(args[0], args[2])?, host.prefix(args[1], args[2])?))),
        "strcpy" => (2, |host, args| host.copy_string(args[0], args[1], -1).map(|_| args[0])),
        "stpcpy" => (2, |host, args| host.copy_string(args[0], args[1], -1)),
        "strcat" => (2, |host, args| host.append(args[0], args[1], -1)),
        "strncat" => (3, |host, args| host.append(args[0], args[1], args[2])),
        "strncpy" => (3, |host, args| {
            let text = host.prefix(args[1], args[2])?.to_vec();
            host.memory.bytes_mut(args[0], host.memory.unsigned(args[2]))?.fill(0);
            host.memory.write(args[0], &text).map(|()| args[0])
        }),
        "strdup" => (1, |host, args| {
            let text = host.memory.string(args[0])?.to_vec();
            host.memory.allocate_string(&text)
        }),
        "strchr" => (2, |host, args| Ok(found(args[0], memchr::memchr(args[1] as u8, host.terminated(args[0])?)))),
        "strrchr" => (2, |host, args| Ok(found(args[0], memchr::memrchr(args[1] as u8, host.terminated(args[0])?)))),
        "strstr" => (2, |Host { memory, .. }, args| {
            Ok(found(args[0], memchr::memmem::find(memory.string(args[0])?, memory.string(args[1])?)))
        }),
        "strspn" => (2, |host, args| host.span(args[0], args[1], true)),
        "strcspn" => (2, |host, args| host.span(args[0], args[1], false)),
        "atoi" | "atol" | "atoll" => (1, |host, args| host.parse(args[0], 0, 10).map(|number| number as i64)),
        "strtol" => (3, |host, args| host.parse_within(args, host.memory.layout.pointer.bits(), true)),
        "strtoul" => (3, |host, args| host.parse_within(args, host.memory.layout.pointer.bits(), false)),
        "strtoll" => (3, |host, args| host.parse_within(args, 64, true)),
        "strtoull" => (3, |host, args| host.parse_within(args, 64, false)),
        "isalpha" => (1, |_, args| classify(args[0], u8::is_ascii_alphabetic)),
        "isalnum" => (1, |_, args| classify(args[0], u8::is_ascii_alphanumeric)),
        "isdigit" => (1, |_, args| classify(args[0], u8::is_ascii_digit)),
        "isupper" => (1, |_, args| classify(args[0], u8::is_ascii_uppercase)),
        "islower" => (1, |_, args| classify(args[0], u8::is_ascii_lowercase)),
        "isspace" => (1, |_, args| classify(args[0], is_space)),
        "toupper" => (1, |_, args| Ok(u8::try_from(args[0]).map_or(args[0], |it| it.to_ascii_uppercase().into()))),
        "tolower" => (1, |_, args| Ok(u8::try_from(args[0]).map_or(args[0], |it| it.to_ascii_lowercase().into()))),
        _ => return None,
    };
    Some(Builtin::Plain(arity, function))
}

/// That of the first bytes that differ, with a zero after the end of each side.
fn difference(a: &[u8], b: &[u8]) -> i64 {
    let mut pairs = a.iter().chain(&[0]).zip(b.iter().chain(&[0]));
    pairs.find(|(a, b)| a != b).map_or(0, |(&a, &b)| i64::from(a) - i64::from(b))
}

fn found(start: i64, offset: Option<usize>) -> i64 {
    offset.map_or(0, |offset| start + offset as i64)
}

fn classify(character: i64, test: fn(&u8) -> bool) -> Step<i64> {
    Ok(u8::try_from(character).is_ok_and(|byte| test(&byte)).into())
}

fn is_space(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

impl Host<'_, '_> {
    fn prefix(&self, string: i64, limit: i64) -> Step<&[u8]> {
        self.memory.string_within(string, self.memory.unsigned(limit))
    }

    fn terminated(&self, string: i64) -> Step<&[u8]> {
        self.memory.bytes(string, self.memory.string(string)?.len() as u64 + 1)
    }

    /// Gives the address of the zero that it adds.
    fn copy_string(&mut self, to: i64, from: i64, limit: i64) -> Step<i64> {
        let length = self.prefix(from, limit)?.len() as i64;
        self.memory.copy(from, to, length as u64)?;
        self.memory.store(to + length, 1, 0)?;
        Ok(to + length)
    }

    fn append(&mut self, to: i64, from: i64, limit: i64) -> Step<i64> {
        let end = to + self.memory.string(to)?.len() as i64;
        self.copy_string(end, from, limit).map(|_| to)
    }

    fn span(&self, string: i64, set: i64, inside: bool) -> Step<i64> {
        let set = self.memory.string(set)?;
        Ok(self.memory.string(string)?.iter().take_while(|byte| set.contains(byte) == inside).count() as i64)
    }

    fn parse(&mut self, string: i64, end_pointer: i64, base: i64) -> Step<i128> {
        let text = self.memory.string(string)?;
        let mut rest = &text[text.iter().take_while(|byte| is_space(byte)).count()..];
        let negative = rest.first() == Some(&b'-');
        if matches!(rest, [b'-' | b'+', ..]) {
            rest = &rest[1..];
        }
        let base = match (base, rest) {
            (0 | 16, [b'0', b'x' | b'X', digit, ..]) if digit.is_ascii_hexdigit() => {
                rest = &rest[2..];
                16
            }
            (0, [b'0', ..]) => 8,
            (0, _) => 10,
            (2..=36, _) => base as u32,
            _ => return Ok(0),
        };
        let digits = rest.iter().map_while(|&byte| char::from(byte).to_digit(base));
        let (count, number) = digits.fold((0, 0i128), |(count, number), digit| {
            (count + 1, number.saturating_mul(base.into()).saturating_add(digit.into()))
        });
        let used = if count == 0 { 0 } else { text.len() - rest.len() + count };
        if end_pointer != 0 {
            self.memory.store_pointer(end_pointer, string + used as i64)?;
        }
        Ok(if negative { -number } else { number })
    }

    fn parse_within(&mut self, args: &[i64], bits: u32, signed: bool) -> Step<i64> {
        let (number, half) = (self.parse(args[0], args[1], args[2])?, 1i128 << (bits - 1));
        Ok(match signed {
            true => number.clamp(-half, half - 1) as i64,
            false if number.abs() >= 2 * half => -1,
            false => number as i64,
        })
    }
}
