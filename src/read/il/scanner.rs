//! The IL's tokens, read on demand straight from the bytes.
//!
//! Every method that takes a token also skips the blanks after it, so the scanner always rests on the
//! start of a token, a comment or a line end.

use super::literal;
use super::names::Name;
use crate::ir::{Origin, is_valid_name};
use crate::read::{Problem, nearest};

/// The problem is already recorded.
pub struct Failed;

pub type Result<T> = std::result::Result<T, Failed>;

static IN_WORD: [bool; 256] = {
    let mut table = [false; 256];
    let mut byte = 0u8;
    while byte < 128 {
        table[byte as usize] = byte.is_ascii_alphanumeric() || matches!(byte, b'$' | b'.' | b'_');
        byte += 1;
    }
    table
};

#[inline(always)]
pub fn word_length(text: &[u8]) -> usize {
    let ends = |byte: &u8| !IN_WORD[usize::from(*byte)];
    // A fixed count of bytes unrolls, and needs no check for the end of the text.
    let short = text.first_chunk::<20>().and_then(|chunk| chunk.iter().position(ends));
    short.unwrap_or_else(|| long_word_length(text))
}

#[inline(always)]
pub fn is_word(text: &[u8]) -> bool {
    text.iter().all(|&byte| IN_WORD[usize::from(byte)])
}

fn long_word_length(text: &[u8]) -> usize {
    let in_word = |chunk: &&[u8; 4]| is_word(*chunk);
    let whole = 4 * text.as_chunks().0.iter().take_while(in_word).count();
    whole + text[whole..].iter().take_while(|&&byte| IN_WORD[usize::from(byte)]).count()
}

/// Input text for a message, cut short if it is long.
pub fn show(text: &[u8]) -> String {
    const LONGEST: usize = 80;
    let more = if text.len() > LONGEST { "..." } else { "" };
    format!("{}{more}", String::from_utf8_lossy(&text[..text.len().min(LONGEST)]))
}

pub struct Scanner<'a> {
    text: &'a [u8],
    at: usize,
    /// The byte at `at`. The end of the file reads as a line end.
    next: u8,
    base: u32,
    pub problems: Vec<Problem>,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a [u8], base: u32) -> Scanner<'a> {
        Scanner { text, at: 0, next: text.first().copied().unwrap_or(b'\n'), base, problems: Vec::new() }
    }

    #[inline]
    pub fn origin(&self) -> Origin {
        Origin(self.base + self.at as u32)
    }

    pub fn rewind(&mut self, origin: Origin) {
        self.seek((origin.0 - self.base) as usize);
    }

    #[inline(always)]
    fn seek(&mut self, at: usize) {
        (self.at, self.next) = (at, self.text.get(at).copied().unwrap_or(b'\n'));
    }

    #[inline]
    pub fn at_end(&self) -> bool {
        self.at >= self.text.len()
    }

    #[inline]
    pub fn peek(&self) -> u8 {
        self.next
    }

    #[inline]
    pub fn rest(&self) -> &'a [u8] {
        &self.text[self.at..]
    }

    /// Moves to `at`, and on past any blanks.
    #[inline(always)]
    fn advance_to(&mut self, at: usize) {
        (self.at, self.next) = match self.text.get(at..at + 2) {
            Some(&[b' ', next @ b'!'..=u8::MAX]) => (at + 1, next),
            Some(&[next @ (b'\n' | b'!'..=u8::MAX), _]) => (at, next),
            _ => return self.skip_blanks_from(at),
        };
    }

    #[cold]
    fn skip_blanks_from(&mut self, at: usize) {
        self.seek(at + self.text[at..].iter().take_while(|byte| matches!(byte, b' ' | b'\t' | b'\r')).count());
    }

    #[inline]
    pub fn at_line_end(&self) -> bool {
        matches!(self.peek(), b'\n' | b'#')
    }

    /// Skips what is left of the line, whatever it is.
    pub fn skip_line(&mut self) {
        self.seek(memchr::memchr(b'\n', self.rest()).map_or(self.text.len(), |length| self.at + length));
    }

    /// About how many lines and how many labels there are before the next `}`.
    pub fn size_of_body(&self) -> (usize, usize) {
        let body = &self.rest()[..memchr::memchr(b'}', self.rest()).unwrap_or(0)];
        let count = |byte| memchr::memchr_iter(byte, body).count();
        // Most labels are named once more, by a jump.
        (count(b'\n'), 2 + count(b'@') * 9 / 16)
    }

    /// Skips blanks, line ends and comments.
    #[inline]
    pub fn skip_lines(&mut self) {
        let mut at = self.at;
        loop {
            match self.text.get(at) {
                Some(b' ' | b'\t' | b'\r' | b'\n') => at += 1,
                Some(b'#') => at += memchr::memchr(b'\n', &self.text[at..]).unwrap_or(self.text.len() - at),
                _ => return self.seek(at),
            }
        }
    }

    #[inline]
    pub fn expect_line_end(&mut self) -> Result<()> {
        if self.at_line_end() { Ok(()) } else { Err(self.expected("the end of the line")) }
    }

    #[inline(always)]
    pub fn eat(&mut self, punctuation: u8) -> bool {
        let found = self.peek() == punctuation;
        if found {
            self.advance_to(self.at + 1);
        }
        found
    }

    #[inline(always)]
    pub fn expect(&mut self, punctuation: u8) -> Result<()> {
        if self.eat(punctuation) { Ok(()) } else { Err(self.expected_punctuation(punctuation)) }
    }

    #[cold]
    fn expected_punctuation(&mut self, punctuation: u8) -> Failed {
        self.expected(&format!("`{}`", char::from(punctuation)))
    }

    #[inline(always)]
    fn word_from(&self, start: usize) -> &'a [u8] {
        let rest = &self.text[start..];
        &rest[..word_length(rest)]
    }

    /// Empty if no word comes next.
    #[inline(always)]
    pub fn peek_word(&self) -> &'a [u8] {
        self.word_from(self.at)
    }

    #[inline(always)]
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
        let rest = if self.next == sigil { &self.text[start..] } else { &[] };
        let length = word_length(rest);
        if length == 0 {
            return Err(self.expected(what));
        }
        self.advance_to(start + length);
        Ok(Name::new(rest, length))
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
            self.seek(self.text.len());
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
