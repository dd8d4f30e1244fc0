//! Reads types. A named type is read from its definition when it is first used.

use super::cursor::{Cursor, decimal, show};
use super::types::{FOREIGN_FLOATS, Kind, MOST_PARTS, Ty, WIDEST_INTEGER};
use super::{Error, Reader, Result};

#[derive(Clone, Copy)]
pub enum NamedType<'a> {
    Unread(Cursor<'a>),
    Read(Ty),
}

impl Reader<'_> {
    /// Any type, `void` included.
    #[inline]
    pub fn any_type(&mut self) -> Result<Ty> {
        let ty = match *self.cursor.rest() {
            [_, _, _, _, b'*' | b'a', ..] => return self.uncommon_type(),
            [b'p', b't', b'r', b' ' | b',', ..] => self.pointer,
            [b'i', b'3', b'2', b' ' | b',', ..] => Ty::I32,
            [b'i', b'6', b'4', b' ' | b',', ..] => Ty::I64,
            _ => return self.uncommon_type(),
        };
        self.cursor.advance(3);
        Ok(ty)
    }

    fn uncommon_type(&mut self) -> Result<Ty> {
        let word = self.cursor.peek_word();
        let ty = match word {
            b"ptr" => self.pointer,
            b"i32" => Ty::I32,
            b"i64" => Ty::I64,
            b"i8" => Ty::I8,
            b"i1" => Ty::I1,
            b"void" => Ty::VOID,
            b"double" => Ty::DOUBLE,
            b"float" => Ty::FLOAT,
            [] => return self.nested(Self::composite_type),
            _ => self.rare_scalar_type(word)?,
        };
        self.cursor.advance(word.len());
        if matches!(self.cursor.peek(), b'*' | b'a') {
            self.refuse_pointer_suffix()?;
        }
        Ok(ty)
    }

    /// A type that values may have.
    #[inline]
    pub fn value_type(&mut self) -> Result<Ty> {
        let ty = self.any_type()?;
        self.checked_size(ty)
    }

    /// The type of something that lies in memory as a whole.
    pub fn object_type(&mut self) -> Result<Ty> {
        let (start, ty) = (self.cursor, self.any_type()?);
        let (size, limit) = (self.types.get(ty).size, self.module.globals.layout.max_size());
        if size > limit {
            return Err(start.error(format!("a size of {size} bytes is above the limit of {limit}")));
        }
        Ok(ty)
    }

    #[inline]
    pub fn checked_size(&self, ty: Ty) -> Result<Ty> {
        if self.types.parts(ty) > MOST_PARTS as usize {
            return Err(self.error(format!("a value of more than {MOST_PARTS} scalars is not supported")));
        }
        Ok(ty)
    }

    fn refuse_pointer_suffix(&self) -> Result<()> {
        if self.cursor.peek() == b'*' {
            return Err(self.cursor.error("typed pointers are not supported: use clang 15 or later"));
        }
        if self.cursor.peek_word() == b"addrspace" {
            return Err(self.cursor.error("address spaces are not supported"));
        }
        Ok(())
    }

    fn rare_scalar_type(&mut self, word: &[u8]) -> Result<Ty> {
        if let Some(&(name, bits)) = FOREIGN_FLOATS.iter().find(|(name, _)| name.as_bytes() == word) {
            return Ok(self.types.float(Kind::Foreign(name, bits), bits));
        }
        match word.strip_prefix(b"i").and_then(decimal) {
            Some(bits) if (1..=WIDEST_INTEGER.into()).contains(&bits) => Ok(Ty::int(bits as u32)),
            Some(_) => Err(self.cursor.error(format!("an integer has from 1 to {WIDEST_INTEGER} bits"))),
            None => Err(self.cursor.expected("a type")),
        }
    }

    fn composite_type(&mut self) -> Result<Ty> {
        let start = self.cursor;
        let ty = if self.cursor.peek() == b'%' {
            Some(self.named_type()?)
        } else if self.cursor.eat(b'[') {
            let (count, element) = self.count_and_element(b']')?;
            self.types.array(element, count)
        } else if self.cursor.eat(b'{') {
            let fields = self.field_types()?;
            self.types.structure(fields, false)
        } else if !self.cursor.eat(b'<') {
            return Err(start.expected("a type"));
        } else if self.cursor.eat(b'{') {
            let fields = self.field_types()?;
            self.cursor.expect(b'>')?;
            self.types.structure(fields, true)
        } else if self.cursor.peek_word() == b"vscale" {
            return Err(start.error("scalable vectors are not supported"));
        } else {
            let (lanes, element) = self.count_and_element(b'>')?;
            let is_scalar = self.types.width(element).is_some() && self.types.as_vector(element).is_none();
            if !is_scalar || !(1..=MOST_PARTS.into()).contains(&lanes) {
                return Err(start.error(format!("a vector holds from 1 to {MOST_PARTS} scalars")));
            }
            Some(self.types.vector(element, lanes as u32))
        };
        self.refuse_pointer_suffix()?;
        ty.ok_or_else(|| start.error("this type is too large, or nested too deeply"))
    }

    fn count_and_element(&mut self, close: u8) -> Result<(u64, Ty)> {
        let count = self.cursor.number()?;
        self.cursor.expect_word("x")?;
        let element = self.any_type()?;
        self.cursor.expect(close)?;
        Ok((count, element))
    }

    fn field_types(&mut self) -> Result<Vec<Ty>> {
        let (mut fields, mut first) = (Vec::new(), true);
        while self.cursor.next_item(b'}', &mut first)? {
            fields.push(self.any_type()?);
        }
        Ok(fields)
    }

    fn named_type(&mut self) -> Result<Ty> {
        let at = self.cursor.offset();
        let name = self.cursor.name(b'%')?;
        match self.named_types.get(name) {
            None => Err(Error::new(at, format!("the type `%{}` is not defined", show(name)))),
            Some(&NamedType::Read(ty)) => Ok(ty),
            Some(&NamedType::Unread(definition)) => {
                if definition.peek_word() == b"opaque" {
                    return Err(Error::new(at, format!("the type `%{}` is opaque, and has no size", show(name))));
                }
                let resume = std::mem::replace(&mut self.cursor, definition);
                let ty = self.any_type()?;
                self.cursor = resume;
                self.named_types.insert(name, NamedType::Read(ty));
                Ok(ty)
            }
        }
    }
}
