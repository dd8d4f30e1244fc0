//! Linkages, calling conventions and attributes: the words around a type or a name.
//!
//! Most attributes are promises that code generation may ignore, and new ones come with every release of
//! LLVM, so an unknown word is skipped. Those that change how a call is made are known, and kept or refused.

use super::cursor::{decimal, show};
use super::types::{FOREIGN_FLOATS, Ty};
use super::{Reader, Result};
use crate::ir::{MAX_ALIGN, Visibility};

/// What matters about a parameter, an argument or a result.
#[derive(Clone, Copy, Default)]
pub struct Passing {
    /// Whether the sender extends the sign, if it extends at all.
    pub extension: Option<bool>,
    pub by_value: Option<Ty>,
    pub result_address: bool,
    pub align: Option<u32>,
}

/// What matters about a global, or is said by an attribute group.
#[derive(Clone, Copy, Default)]
pub struct Traits<'a> {
    pub internal: bool,
    /// The definition is elsewhere, and any body here is only for inlining.
    pub external: bool,
    pub weak: bool,
    pub common: bool,
    pub binds_locally: bool,
    pub thread_local: bool,
    pub visibility: Visibility,
    pub cold: bool,
    pub returns_twice: bool,
    pub no_inline: bool,
    pub no_optimise: bool,
    pub section: Option<&'a [u8]>,
    pub align: Option<u32>,
    pub debug_node: Option<u64>,
}

/// Whether `word` starts a type or a constant, and so ends a list of attributes.
pub fn ends_attributes(word: &[u8]) -> bool {
    match word {
        [] | [b'0'..=b'9' | b'-' | b'+', ..] | [b'i', b'0'..=b'9', ..] => true,
        b"ptr" | b"void" | b"float" | b"double" | b"metadata" | b"token" | b"label" => true,
        b"true" | b"false" | b"null" | b"undef" | b"poison" | b"zeroinitializer" | b"c" | b"splat" | b"asm" => true,
        b"blockaddress" | b"dso_local_equivalent" | b"no_cfi" | b"getelementptr" | b"select" | b"icmp" | b"fcmp" => {
            true
        }
        _ => {
            FOREIGN_FLOATS.iter().any(|(name, _)| name.as_bytes() == word)
                || super::instruction::binary_operator(word).is_some()
                || super::convert::Cast::named(word).is_some()
        }
    }
}

impl<'a> Reader<'a> {
    #[inline]
    pub fn passing(&mut self) -> Result<Passing> {
        let mut passing = Passing::default();
        while self.cursor.eat_word("noundef") || self.passing_attribute(&mut passing)? {}
        Ok(passing)
    }

    fn passing_attribute(&mut self, passing: &mut Passing) -> Result<bool> {
        let word = self.cursor.peek_word();
        if ends_attributes(word) {
            return Ok(false);
        }
        self.refuse_foreign_convention(word)?;
        self.cursor.advance(word.len());
        match word {
            b"signext" => passing.extension = Some(true),
            b"zeroext" => passing.extension = Some(false),
            b"align" | b"alignstack" => {
                let bracketed = self.cursor.eat(b'(');
                passing.align = Some(self.alignment()?);
                if bracketed {
                    self.cursor.expect(b')')?;
                }
            }
            b"byval" => {
                self.cursor.expect(b'(')?;
                passing.by_value = Some(self.object_type()?);
                self.cursor.expect(b')')?;
            }
            _ => {
                passing.result_address |= word == b"sret";
                self.skip_arguments()?;
            }
        }
        Ok(true)
    }

    fn refuse_foreign_convention(&self, word: &[u8]) -> Result<()> {
        let what = match word {
            b"ccc" | b"fastcc" | b"coldcc" => return Ok(()),
            [.., b'c', b'c'] | [b'c', b'c', b'0'..=b'9', ..] => "calling convention",
            b"inalloca" | b"preallocated" | b"nest" | b"swiftself" | b"swifterror" | b"swiftasync" => "attribute",
            b"addrspace" => "attribute",
            _ => return Ok(()),
        };
        Err(self.cursor.error(format!("the {what} `{}` is not supported", show(word))))
    }

    fn skip_arguments(&mut self) -> Result<()> {
        if self.cursor.peek() == b'(' { self.cursor.skip_brackets(b'(', b')') } else { Ok(()) }
    }

    #[inline]
    pub fn alignment(&mut self) -> Result<u32> {
        let start = self.cursor;
        let align = self.cursor.number()?;
        if !align.is_power_of_two() || align > MAX_ALIGN.into() {
            return Err(start.error(format!("an alignment is a power of two, up to 2^{}", MAX_ALIGN.ilog2())));
        }
        Ok(align as u32)
    }

    /// The words between `=`, `define` or `declare` and whatever is not about linkage.
    pub fn linkage_words(&mut self) -> Result<Traits<'a>> {
        let mut traits = Traits::default();
        loop {
            match self.cursor.peek_word() {
                b"private" | b"internal" => (traits.internal, traits.binds_locally) = (true, true),
                b"external" | b"available_externally" => traits.external = true,
                b"extern_weak" => (traits.external, traits.weak) = (true, true),
                b"weak" | b"weak_odr" | b"linkonce" | b"linkonce_odr" => traits.weak = true,
                b"common" => traits.common = true,
                b"dso_local" => traits.binds_locally = true,
                b"hidden" => traits.visibility = Visibility::Hidden,
                b"protected" => traits.visibility = Visibility::Protected,
                b"thread_local" => traits.thread_local = true,
                b"appending" | b"dso_preemptable" | b"default" | b"externally_initialized" => {}
                b"unnamed_addr" | b"local_unnamed_addr" => {}
                _ => return Ok(traits),
            }
            self.cursor.word();
            self.skip_arguments()?;
        }
    }

    pub fn attribute_group(&mut self) -> Result<Traits<'a>> {
        let start = self.cursor;
        let group = decimal(self.cursor.name(b'#')?).and_then(|number| self.groups.get(&number));
        group.copied().ok_or_else(|| start.error("this attribute group is not defined"))
    }

    /// What follows a signature or an initialiser, or fills an attribute group: up to a brace or the line's end.
    pub fn trailing_traits(&mut self, traits: &mut Traits<'a>) -> Result<()> {
        while !self.cursor.line_ended() && !matches!(self.cursor.peek(), b'{' | b'}') {
            let start = self.cursor;
            match self.cursor.word() {
                b"cold" | b"noreturn" => traits.cold = true,
                b"returns_twice" => traits.returns_twice = true,
                b"noinline" => traits.no_inline = true,
                b"optnone" => traits.no_optimise = true,
                b"section" => traits.section = Some(self.cursor.string()?),
                b"align" if self.cursor.peek() != b'=' => traits.align = Some(self.alignment()?),
                word @ (b"prefix" | b"prologue" | b"gc") => {
                    return Err(start.error(format!("`{}` is not supported", show(word))));
                }
                [] if self.cursor.peek() == b'#' => {
                    let group = self.attribute_group()?;
                    traits.cold |= group.cold;
                    traits.no_inline |= group.no_inline;
                    traits.no_optimise |= group.no_optimise;
                    traits.returns_twice |= group.returns_twice;
                }
                [] if self.cursor.peek() == b'!' => {
                    let (kind, node) = self.attachment()?;
                    if kind == b"dbg" {
                        traits.debug_node = node;
                    }
                }
                [] if self.cursor.peek() == b'(' => self.skip_arguments()?,
                [] => self.cursor.skip_token()?,
                _ => {}
            }
        }
        Ok(())
    }
}
