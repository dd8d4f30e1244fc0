//! The usual line, `%x =w op a, b` or `op a, b` with single spaces, read in one go.
//!
//! Most of a front end's output is such lines, and this takes them in under half the time of the general reader.
//! It decides nothing itself. It takes only keywords that the general reader has accepted with the same result, and
//! leaves that reader any line with something else in it, having done nothing that a second reading would not repeat.

use super::function::{Body, State};
use super::names::Name;
use super::scanner::word_length;
use crate::ir::{Inst, Op, Origin, Type, Value, probe};

/// A position in a line wraps round at this, which spares checks of bounds. A line that long is declined.
const LONGEST: usize = 256;
type Line = [u8; LONGEST + 8];

/// The letters that come most, in a table, since a branch on them is hard to predict.
static LETTERS: [Option<Type>; 256] = {
    let mut types = [None; 256];
    (types[b'w' as usize], types[b'l' as usize]) = (Some(Type::I32), Some(Type::I64));
    types
};

/// What a keyword means with a result of some type.
#[derive(Clone, Copy)]
pub struct Form {
    pub op: Op,
    /// The second is void for an operator with one operand.
    pub operands: [Type; 2],
}

const FORM_PLACES: usize = 256;

/// By a hash of the keyword and the result's type. A form that finds its place taken has its neighbour.
pub struct Forms(Box<[(u64, Form); FORM_PLACES]>);

impl Default for Forms {
    fn default() -> Forms {
        Forms(Box::new([(0, Form { op: Op::Copy, operands: [Type::Void; 2] }); FORM_PLACES]))
    }
}

impl Forms {
    pub fn learn(&mut self, word: &[u8], result: Type, form: Form) {
        if word.len() < 8 {
            let (key, place) = Forms::find(Name::new(word, word.len()), result);
            let is_taken = ![0, key].contains(&self.0[place].0);
            self.0[place ^ usize::from(is_taken)] = (key, form);
        }
    }

    #[inline(always)]
    fn get(&self, short: Name<'_>, result: Type) -> Option<Form> {
        let (key, place) = Forms::find(short, result);
        let (known, form) = self.0[place ^ usize::from(self.0[place].0 != key)];
        (known == key).then_some(form)
    }

    #[inline(always)]
    fn find(short: Name<'_>, result: Type) -> (u64, usize) {
        let key = short.key | (result as u64) << 56;
        (key, probe::in_cache(key, FORM_PLACES))
    }
}

/// The bytes up to a blank, a comma or the like. Only a name that is known, or then checked, is sure to be a word.
#[inline(always)]
fn token(line: &Line, at: usize) -> Option<Name<'_>> {
    const EACH: u64 = u64::MAX / 255;
    let rest = &line[at % LONGEST..];
    let bytes = u64::from_le_bytes(*rest.first_chunk()?);
    let stops = bytes.wrapping_sub(EACH * b'.' as u64) & !bytes & EACH << 7;
    match stops.trailing_zeros() as usize / 8 {
        0 => None,
        8 => Some(word_length(rest))
            .filter(|&length| length >= 8 && at + length < LONGEST / 2)
            .map(|it| Name::new(rest, it)),
        length => Some(Name { key: bytes.swap_bytes() >> (64 - 8 * length), text: &rest[..length] }),
    }
}

impl<'a> Body<'a, '_, '_> {
    /// Reads as many usual lines as come next.
    #[inline]
    pub fn usual_lines(&mut self) {
        if self.reader.scan.peek() == b'@'
            || self.reader.keep_names
            || !matches!(self.state, State::AfterLabel | State::InBlock)
        {
            return;
        }
        let (start, mut rest) = (self.reader.scan.origin(), self.reader.scan.rest());
        let mut origin = start;
        while let Some(length) = rest.first_chunk().and_then(|line| self.usual_line(line, origin)) {
            (rest, origin) = (&rest[length..], Origin(origin.0 + length as u32));
        }
        if origin != start {
            self.state = State::InBlock;
            self.reader.scan.rewind(origin);
            self.reader.scan.skip_lines();
        }
    }

    /// Gives the length of the line, and of a tab after it.
    #[inline(always)]
    fn usual_line(&mut self, line: &'a Line, origin: Origin) -> Option<usize> {
        let (mut at, mut ty, mut name) = (0, Type::Void, None);
        if line[0] == b'%' {
            let defined = token(line, 1)?;
            at = 1 + defined.text.len();
            let &[b' ', b'=', letter, b' '] = line[at % LONGEST..].first_chunk()? else { return None };
            (at, ty, name) =
                (at + 4, LETTERS[usize::from(letter)].or_else(|| self.reader.value_type(&[letter]))?, Some(defined));
        }
        let word = token(line, at).filter(|word| word.text.len() < 8)?;
        let form = self.scratch.forms.get(word, ty)?;
        at += word.text.len();
        (line[at % LONGEST] == b' ').then_some(())?;
        at += 1;
        let first = self.usual_operand(line, &mut at, form.operands[0])?;
        let inst = if form.operands[1] == Type::Void {
            Inst::new(form.op, ty, &[first], origin)
        } else {
            line[at % LONGEST..].starts_with(b", ").then_some(())?;
            at += 2;
            Inst::new(form.op, ty, &[first, self.usual_operand(line, &mut at, form.operands[1])?], origin)
        };
        let &[b'\n', next] = line[at % LONGEST..].first_chunk()? else { return None };
        match name {
            Some(name) => self.define_plainly(name, inst)?,
            None => drop(self.emit(inst)),
        }
        Some(at + 1 + usize::from(next == b'\t'))
    }

    #[inline(always)]
    fn usual_operand(&mut self, line: &'a Line, at: &mut usize, ty: Type) -> Option<Value> {
        const MOST_DIGITS: usize = 20;
        if line[*at % LONGEST] == b'%' {
            let name = token(line, *at + 1)?;
            *at += 1 + name.text.len();
            return self.plain_value(name, ty);
        }
        let (start, mut bits) = (*at, 0i64);
        while let digit @ b'0'..=b'9' = line[*at % LONGEST]
            && *at < start + MOST_DIGITS
        {
            bits = bits.wrapping_mul(10).wrapping_add(i64::from(digit - b'0'));
            *at += 1;
        }
        (*at > start && matches!(line[*at % LONGEST], b',' | b'\n')).then(|| self.function.constant(ty, bits))
    }
}
