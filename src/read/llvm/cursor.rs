//! The lexer. It makes no tokens: the parser asks for what it expects, straight from the bytes.
//!
//! The cursor always rests on the first byte of a token, past any blanks and comments.

use memchr::{memchr, memchr3, memrchr};

use super::{Error, Result};

#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    text: &'a [u8],
    at: usize,
    starts_line: bool,
}

const fn word_bytes() -> [bool; 256] {
    let mut table = [false; 256];
    let mut byte = 0;
    while byte < 128 {
        table[byte] = (byte as u8).is_ascii_alphanumeric() || matches!(byte as u8, b'_' | b'.' | b'$' | b'-' | b'+');
        byte += 1;
    }
    table
}

static IN_WORD: [bool; 256] = word_bytes();

impl<'a> Cursor<'a> {
    pub fn new(text: &'a [u8]) -> Cursor<'a> {
        let mut cursor = Cursor { text, at: 0, starts_line: true };
        cursor.advance(0);
        cursor
    }

    #[inline]
    pub fn offset(&self) -> usize {
        self.at
    }

    #[inline]
    pub fn at_end(&self) -> bool {
        self.at == self.text.len()
    }

    /// Whether the previous token was the last of its line.
    #[inline]
    pub fn line_ended(&self) -> bool {
        self.starts_line || self.at_end()
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    /// The next byte, or 0 at the end.
    #[inline]
    pub fn peek(&self) -> u8 {
        self.peek_at(0)
    }

    #[inline]
    pub fn peek_at(&self, ahead: usize) -> u8 {
        self.text.get(self.at + ahead).copied().unwrap_or(0)
    }

    /// Moves past a token of `length` bytes.
    #[inline(always)]
    pub fn advance(&mut self, length: usize) {
        self.at += length;
        self.starts_line = false;
        match *self.rest() {
            [b' ', next, ..] if next > b' ' && next != b';' => self.at += 1,
            [next, ..] if next > b' ' && next != b';' => {}
            _ => self.skip_blanks(),
        }
    }

    fn skip_blanks(&mut self) {
        let mut at = self.at;
        loop {
            match self.text.get(at) {
                Some(b' ' | b'\t' | b'\r') => at += 1,
                Some(b'\n') => (at, self.starts_line) = (at + 1, true),
                Some(b';') => at = self.line_end(at),
                _ => break,
            }
        }
        self.at = at;
    }

    fn line_end(&self, from: usize) -> usize {
        memchr(b'\n', &self.text[from..]).map_or(self.text.len(), |length| from + length)
    }

    pub fn skip_line(&mut self) {
        self.advance(self.line_end(self.at) - self.at);
    }

    #[inline]
    pub fn eat(&mut self, byte: u8) -> bool {
        let found = self.peek() == byte;
        if found {
            self.advance(1);
        }
        found
    }

    #[inline]
    pub fn expect(&mut self, byte: u8) -> Result<()> {
        if self.eat(byte) { Ok(()) } else { Err(self.expected_byte(byte)) }
    }

    /// Eats a comma, unless metadata follows it.
    #[inline]
    pub fn eat_operand_comma(&mut self) -> bool {
        if self.peek() != b',' {
            return false;
        }
        let mut after = *self;
        after.advance(1);
        let found = after.peek() != b'!';
        if found {
            *self = after;
        }
        found
    }

    /// Steps through a list that `close` ends: whether another item comes. `first` tracks the commas.
    #[inline]
    pub fn next_item(&mut self, close: u8, first: &mut bool) -> Result<bool> {
        if self.eat(close) {
            return Ok(false);
        }
        if !std::mem::take(first) {
            self.expect(b',')?;
        }
        Ok(true)
    }

    /// The keyword, number or bare name here. Empty if there is none.
    #[inline]
    pub fn peek_word(&self) -> &'a [u8] {
        let rest = self.rest();
        &rest[..rest.iter().position(|&byte| !IN_WORD[usize::from(byte)]).unwrap_or(rest.len())]
    }

    #[inline]
    pub fn word(&mut self) -> &'a [u8] {
        let word = self.peek_word();
        if !word.is_empty() {
            self.advance(word.len());
        }
        word
    }

    #[inline(always)]
    pub fn eat_word(&mut self, word: &str) -> bool {
        let found =
            self.text[self.at..].starts_with(word.as_bytes()) && !IN_WORD[usize::from(self.peek_at(word.len()))];
        if found {
            self.advance(word.len());
        }
        found
    }

    #[inline(always)]
    pub fn expect_word(&mut self, word: &str) -> Result<()> {
        if self.eat_word(word) { Ok(()) } else { Err(self.expected(&format!("`{word}`"))) }
    }

    #[inline]
    pub fn number(&mut self) -> Result<u64> {
        let (number, length) = leading_number(self.rest()).ok_or_else(|| self.expected("a number"))?;
        self.advance(length);
        Ok(number)
    }

    /// A sigil and a number, if they are here: the number and its digits.
    #[inline]
    pub fn numbered_name(&mut self, sigil: u8) -> Option<(u64, &'a [u8])> {
        let rest = self.rest().strip_prefix(&[sigil])?;
        let (number, length) = leading_number(rest)?;
        self.advance(1 + length);
        Some((number, &rest[..length]))
    }

    /// The bytes between two quotes, escapes and all.
    pub fn string(&mut self) -> Result<&'a [u8]> {
        if self.peek() != b'"' {
            return Err(self.expected("a string"));
        }
        let rest = &self.text[self.at + 1..];
        let length = memchr(b'"', rest).ok_or_else(|| self.error("this string never ends"))?;
        self.advance(length + 2);
        Ok(&rest[..length])
    }

    /// A bare or quoted name.
    #[inline]
    pub fn bare_name(&mut self) -> Result<&'a [u8]> {
        match self.word() {
            [] if self.peek() == b'"' => self.string(),
            [] => Err(self.expected("a name")),
            word => Ok(word),
        }
    }

    /// The name after `sigil`.
    #[inline]
    pub fn name(&mut self, sigil: u8) -> Result<&'a [u8]> {
        if self.peek() != sigil {
            return Err(self.expected_byte(sigil));
        }
        self.at += 1;
        self.bare_name()
    }

    /// Moves past one token of any kind.
    pub fn skip_token(&mut self) -> Result<()> {
        match self.peek() {
            _ if self.at_end() => return Err(self.expected("more")),
            b'"' => _ = self.string()?,
            _ => self.advance(self.peek_word().len().max(1)),
        }
        Ok(())
    }

    /// Moves past the bracket here and its partner. This is what skips function bodies, so it leaps.
    pub fn skip_brackets(&mut self, open: u8, close: u8) -> Result<()> {
        let start = *self;
        self.expect(open)?;
        let (mut at, mut depth) = (self.at, 1);
        while depth > 0 {
            let unclosed = || start.error(format!("this `{}` is never closed", char::from(open)));
            let passed = &self.text[at..];
            let passed = &passed[..memchr3(open, close, b'"', passed).ok_or_else(unclosed)?];
            at += passed.len();
            if memchr(b';', &passed[memrchr(b'\n', passed).unwrap_or(0)..]).is_some() {
                at = self.line_end(at);
                continue;
            }
            match self.text[at] {
                b'"' => at += 1 + memchr(b'"', &self.text[at + 1..]).ok_or_else(unclosed)?,
                byte if byte == open => depth += 1,
                _ => depth -= 1,
            }
            at += 1;
        }
        self.advance(at - self.at);
        Ok(())
    }

    #[cold]
    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(self.at, message)
    }

    #[cold]
    pub fn expected(&self, what: &str) -> Error {
        let found = match self.peek_word() {
            _ if self.at_end() => "the end of the file".into(),
            [] => format!("`{}`", show(&[self.peek()])),
            word => format!("`{}`", show(word)),
        };
        self.error(format!("expected {what}, found {found}"))
    }

    #[cold]
    fn expected_byte(&self, byte: u8) -> Error {
        self.expected(&format!("`{}`", char::from(byte)))
    }
}

/// The value and length of the first word, if it is a number of up to 19 digits.
#[inline]
fn leading_number(text: &[u8]) -> Option<(u64, usize)> {
    let (mut number, mut length) = (0_u64, 0);
    while let Some(&digit @ b'0'..=b'9') = text.get(length) {
        (number, length) = (number.wrapping_mul(10).wrapping_add((digit - b'0').into()), length + 1);
    }
    let goes_on = text.get(length).is_some_and(|&next| IN_WORD[usize::from(next)]);
    ((1..20).contains(&length) && !goes_on).then_some((number, length))
}

#[inline]
pub fn decimal(word: &[u8]) -> Option<u64> {
    leading_number(word).filter(|&(_, length)| length == word.len()).map(|(number, _)| number)
}

/// The bytes that a string stands for: `\\` is a backslash, and `\XX` a byte in hexadecimal.
pub fn unescape(mut raw: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(raw.len());
    let hex = |index: usize, raw: &[u8]| char::from(*raw.get(index)?).to_digit(16);
    while let Some(plain) = memchr(b'\\', raw) {
        bytes.extend_from_slice(&raw[..plain]);
        raw = &raw[plain + 1..];
        let (byte, length) = match (hex(0, raw), hex(1, raw)) {
            (Some(high), Some(low)) => ((high * 16 + low) as u8, 2),
            _ => (b'\\', usize::from(raw.first() == Some(&b'\\'))),
        };
        bytes.push(byte);
        raw = &raw[length..];
    }
    bytes.extend_from_slice(raw);
    bytes
}

/// A piece of the input, short and printable enough for a message.
pub fn show(bytes: &[u8]) -> String {
    String::from_utf8_lossy(&bytes[..bytes.len().min(100)]).replace(char::is_control, "\u{fffd}")
}
