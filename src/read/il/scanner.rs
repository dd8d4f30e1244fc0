//! The IL's tokens, read on demand straight from the bytes.
//!
//! Every method that takes a token also skips the blanks after it, so the scanner always rests on the
//! start of a token, a comment or a line end.

use std::hash::{Hash, Hasher};

use super::literal;
use crate::ir::{Origin, is_valid_name};
use crate::read::{Problem, nearest};

/// The problem is already recorded.
pub struct Failed;

pub type Result<T> = std::result::Result<T, Failed>;

/// A name without its sigil. Most are short, and those hash and compare as one word.
#[derive(Clone, Copy)]
pub struct Name<'a> {
    head: u64,
    pub text: &'a [u8],
}

impl PartialEq for Name<'_> {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.head == other.head && (self.text.len() < 8 || self.text == other.text)
    }
}

impl Eq for Name<'_> {}

impl Hash for Name<'_> {
    #[inline]
    fn hash<H: Hasher>(&self, state: &mut H) {
        if self.text.len() < 8 { state.write_u64(self.head) } else { state.write(self.text) }
    }
}

static IN_WORD: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'$' | b'.' | b'_');
        byte += 1;
    }
    table
};

/// Input text for a message, cut short if it is long.
pub fn show(text: &[u8]) -> String {
    const LONGEST: usize = 80;
    let more = if text.len() > LONGEST { "..." } else { "" };
    format!("{}{more}", String::from_utf8_lossy(&text[..text.len().min(LONGEST)]))
}

pub struct Scanner<'a> {
    text: &'a [u8],
    at: usize,
    base: u32,
    pub problems: Vec<Problem>,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a [u8], base: u32) -> Scanner<'a> {
        Scanner { text, at: 0, base, problems: Vec::new() }
    }

    #[inline]
    pub fn origin(&self) -> Origin {
        Origin(self.base + self.at as u32)
    }

    pub fn rewind(&mut self, origin: Origin) {
        self.at = (origin.0 - self.base) as usize;
    }

    #[inline]
    pub fn at_end(&self) -> bool {
        self.at >= self.text.len()
    }

    /// The next byte. The end of the file reads as a line end.
    #[inline]
    pub fn peek(&self) -> u8 {
        self.text.get(self.at).copied().unwrap_or(b'\n')
    }

    #[inline]
    fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    /// Moves to `at`, and on past any blanks.
    #[inline]
    fn advance_to(&mut self, mut at: usize) {
        while matches!(self.text.get(at), Some(b' ' | b'\t' | b'\r')) {
            at += 1;
        }
        self.at = at;
    }

    #[inline]
    pub fn at_line_end(&self) -> bool {
        matches!(self.peek(), b'\n' | b'#')
    }

    /// Skips what is left of the line, whatever it is.
    pub fn skip_line(&mut self) {
        self.at = memchr::memchr(b'\n', self.rest()).map_or(self.text.len(), |length| self.at + length);
    }

    /// About how many lines and how many labels there are before the next `}`.
    pub fn size_of_body(&self) -> (usize, usize) {
        let body = &self.rest()[..memchr::memchr(b'}', self.rest()).unwrap_or(0)];
        // Counting in bytes lets the compiler use vector instructions.
        let chunks = body.chunks(255).zip(body.get(1..).unwrap_or_default().chunks(255));
        let labels =
            chunks.map(|(a, b)| a.iter().zip(b).map(|(&a, &b)| u8::from((a == b'\n') & (b == b'@'))).sum::<u8>());
        (memchr::memchr_iter(b'\n', body).count(), 1 + labels.map(usize::from).sum::<usize>())
    }

    /// Skips blanks, line ends and comments.
    #[inline]
    pub fn skip_lines(&mut self) {
        loop {
            match self.text.get(self.at) {
                Some(b' ' | b'\t' | b'\r' | b'\n') => self.at += 1,
                Some(b'#') => self.skip_line(),
                _ => return,
            }
        }
    }

    #[inline]
    pub fn expect_line_end(&mut self) -> Result<()> {
        if self.at_line_end() { Ok(()) } else { Err(self.expected("the end of the line")) }
    }

    #[inline]
    pub fn eat(&mut self, punctuation: u8) -> bool {
        let found = self.peek() == punctuation;
        if found {
            self.advance_to(self.at + 1);
        }
        found
    }

    #[inline]
    pub fn expect(&mut self, punctuation: u8) -> Result<()> {
        if self.eat(punctuation) { Ok(()) } else { Err(self.expected_punctuation(punctuation)) }
    }

    #[cold]
    fn expected_punctuation(&mut self, punctuation: u8) -> Failed {
        self.expected(&format!("`{}`", char::from(punctuation)))
    }

    #[inline]
    fn word_from(&self, start: usize) -> &'a [u8] {
        let rest = &self.text[start..];
        &rest[..rest.iter().position(|&byte| !IN_WORD[usize::from(byte)]).unwrap_or(rest.len())]
    }

    /// Empty if no word comes next.
    #[inline]
    pub fn peek_word(&self) -> &'a [u8] {
        self.word_from(self.at)
    }

    #[inline]
    pub fn word(&mut self) -> &'a [u8] {
        let word = self.peek_word();
        self.advance_to(self.at + word.len());
        word
    }

    #[inline]
    pub fn eat_word(&mut self, word: &[u8]) -> bool {
        let found = self.peek() == word[0] && self.peek_word() == word;
        if found {
            self.word();
        }
        found
    }

    #[inline(always)]
    pub fn name(&mut self, sigil: u8, what: &str) -> Result<Name<'a>> {
        let start = self.at + 1;
        let text = if self.peek() == sigil { self.word_from(start) } else { &[] };
        if text.is_empty() {
            return Err(self.expected(what));
        }
        let head = match self.text[start..].first_chunk() {
            Some(&bytes) => u64::from_le_bytes(bytes) & u64::MAX >> (64 - 8 * text.len().min(8)),
            None => text.iter().rev().fold(0, |head, &byte| head << 8 | u64::from(byte)),
        };
        self.advance_to(start + text.len());
        Ok(Name { head, text })
    }

    /// Takes the `$` of a quoted symbol name.
    pub fn eat_quoted_sigil(&mut self) -> bool {
        self.rest().starts_with(b"$\"") && self.eat(b'$')
    }

    #[inline]
    pub fn at_integer(&self) -> bool {
        matches!(self.rest(), [b'0'..=b'9', ..] | [b'-', b'0'..=b'9', ..])
    }

    /// Modulo 2^64.
    #[inline]
    pub fn integer(&mut self) -> Result<i64> {
        if !self.at_integer() {
            return Err(self.expected("an integer"));
        }
        let negative = self.peek() == b'-';
        let (mut at, mut value) = (self.at + usize::from(negative), 0i64);
        while let Some(&digit @ b'0'..=b'9') = self.text.get(at) {
            value = value.wrapping_mul(10).wrapping_add(i64::from(digit - b'0'));
            at += 1;
        }
        if self.text.get(at) == Some(&b'x') {
            return Err(self.expected("a decimal integer"));
        }
        self.advance_to(at);
        Ok(if negative { value.wrapping_neg() } else { value })
    }

    /// An integer from 0 to `limit`.
    pub fn bounded(&mut self, what: &str, limit: u64) -> Result<u64> {
        let origin = self.origin();
        let exact = str::from_utf8(self.peek_word()).ok().and_then(|digits| digits.parse::<u64>().ok());
        self.integer()?;
        exact.filter(|&it| it <= limit).ok_or_else(|| self.fail(origin, format!("{what} must be from 0 to {limit}")))
    }

    #[inline]
    pub fn at_number(&self) -> bool {
        self.at_integer() || matches!(self.rest(), [b's' | b'd', b'_', ..])
    }

    /// The bits of an integer or float literal.
    #[inline]
    pub fn number(&mut self) -> Result<i64> {
        if matches!(self.peek(), b's' | b'd') { self.float() } else { self.integer() }
    }

    fn float(&mut self) -> Result<i64> {
        let rest = &self.rest()[2..];
        let in_literal = |byte: &&u8| byte.is_ascii_alphanumeric() || matches!(byte, b'.' | b'+' | b'-');
        let digits = &rest[..rest.iter().take_while(in_literal).count()];
        let bits = str::from_utf8(digits).ok().and_then(|digits| literal::float(digits, self.peek() == b'd'));
        let bits = bits.ok_or_else(|| self.expected("a float such as `d_1.5` or `s_-2e3`"))?;
        self.advance_to(self.at + 2 + digits.len());
        Ok(bits as i64)
    }

    /// Appends the bytes of a quoted string.
    pub fn string(&mut self, bytes: &mut Vec<u8>) -> Result<()> {
        if self.peek() != b'"' {
            return Err(self.expected("a string"));
        }
        let Some(length) = literal::string(&self.rest()[1..], bytes) else {
            let failed = self.fail(self.origin(), "this string has no closing `\"`");
            self.at = self.text.len();
            return Err(failed);
        };
        self.advance_to(self.at + 1 + length);
        Ok(())
    }

    /// A string that the assembly will hold as a name.
    pub fn quoted_name(&mut self, what: &str) -> Result<Box<[u8]>> {
        let (origin, mut bytes) = (self.origin(), Vec::new());
        self.string(&mut bytes)?;
        if !is_valid_name(&bytes) {
            return Err(self.fail(origin, format!("{what} cannot be empty or hold a control character")));
        }
        Ok(bytes.into())
    }

    #[cold]
    pub fn report(&mut self, problem: Problem) -> Failed {
        self.problems.push(problem);
        Failed
    }

    #[cold]
    pub fn fail(&mut self, origin: Origin, message: impl Into<String>) -> Failed {
        self.report(Problem::new(origin, message))
    }

    #[cold]
    pub fn expected(&mut self, what: &str) -> Failed {
        let found = match self.peek() {
            _ if self.at_end() => "the end of the file".into(),
            b'\n' | b'#' => "the end of the line".into(),
            byte if !byte.is_ascii_graphic() => format!("the byte 0x{byte:02X}"),
            b'(' | b')' | b'{' | b'}' | b',' | b'=' => format!("`{}`", show(&self.rest()[..1])),
            _ => format!("`{}`", show(&self.rest()[..1 + self.word_from(self.at + 1).len()])),
        };
        self.fail(self.origin(), format!("expected {what}, found {found}"))
    }

    /// Reports a name that means nothing, with the nearest one that does.
    #[cold]
    pub fn unknown<S: AsRef<[u8]>>(
        &mut self,
        origin: Origin,
        (what, sigil): (&str, &str),
        name: &[u8],
        known: impl IntoIterator<Item = S>,
    ) -> Failed {
        let help = nearest(name, known).map(|near| format!("did you mean `{sigil}{near}`?"));
        self.report(Problem { origin, message: format!("{what} `{sigil}{}`", show(name)), help })
    }
}
