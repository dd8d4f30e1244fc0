//! `type` definitions.

use super::Reader;
use super::scanner::{Result, show};
use crate::ir::{AggregateData, AggregateShape, Field, FieldType};

/// What the fields so far need.
struct Extent {
    size: u64,
    align: u32,
}

impl Reader<'_, '_> {
    pub(super) fn aggregate(&mut self) -> Result<()> {
        self.scan.skip_lines();
        let origin = self.scan.origin();
        let name = self.scan.name(b':', "a type's name such as `:pair`")?.text;
        let body = self.aggregate_body();
        let limit = self.max_size();
        let failed = body.is_err();
        // A faulty type is still defined, so that its uses raise no more errors.
        let (Extent { size, align }, shape) = body.unwrap_or((Extent { size: 0, align: 1 }, AggregateShape::Opaque));
        if size > limit {
            self.scan.fail(origin, format!("`:{}` is larger than the limit of {limit} bytes", show(name)));
        }
        let data = AggregateData { name: String::from_utf8_lossy(name).into(), size: size.min(limit), align, shape };
        self.aggregates.to_mut().insert(name, self.globals.aggregates.push(data));
        if failed { Err(super::scanner::Failed) } else { Ok(()) }
    }

    fn aggregate_body(&mut self) -> Result<(Extent, AggregateShape)> {
        self.expect_spaced(b'=')?;
        let (align, limit) = (self.alignment()?, self.max_size());
        let origin = self.scan.origin();
        let exact_size = self.scan.eat_word(b"size").then(|| self.scan.bounded("a size", limit)).transpose()?;
        self.expect_spaced(b'{')?;
        let mut extent = Extent { size: 0, align: align.unwrap_or(1) };
        if self.scan.at_integer() {
            if align.is_none() {
                return Err(self.scan.fail(origin, "an opaque type needs an alignment, such as `align 8`"));
            }
            extent.size = self.scan.bounded("a size", limit)?;
            self.expect_spaced(b'}')?;
            return Ok((extent, AggregateShape::Opaque));
        }
        let shape = if self.scan.peek() == b'{' {
            let mut members = Vec::new();
            while !self.eat_spaced(b'}') {
                self.expect_spaced(b'{')?;
                members.push(self.fields(&mut extent)?);
            }
            AggregateShape::Union(members)
        } else {
            AggregateShape::Struct(self.fields(&mut extent)?)
        };
        match exact_size {
            Some(size) if size < extent.size => {
                Err(self.scan.fail(origin, format!("the fields need {} bytes, not {size}", extent.size)))
            }
            Some(size) => Ok((Extent { size, align: align.unwrap_or(extent.align) }, shape)),
            None => Ok((Extent { size: extent.size.next_multiple_of(extent.align.into()), ..extent }, shape)),
        }
    }

    fn fields(&mut self, extent: &mut Extent) -> Result<Vec<Field>> {
        let (mut fields, mut end, limit) = (Vec::new(), 0u64, self.max_size());
        self.braced_list(|reader| {
            let ty = reader.field_type()?;
            let (size, align) = ty.size_and_align(&reader.globals.aggregates);
            let scan = &mut reader.scan;
            scan.skip_lines();
            let count = if scan.at_integer() { scan.bounded("a count", limit)? } else { 1 };
            let placed = scan.eat_word(b"at");
            let offset = if placed { scan.bounded("an offset", limit)? } else { end.next_multiple_of(align.into()) };
            end = offset.saturating_add(size.saturating_mul(count)).min(2 * limit);
            *extent = Extent { size: extent.size.max(end), align: extent.align.max(align) };
            fields.push(Field { offset, ty, count });
            Ok(())
        })?;
        Ok(fields)
    }

    fn field_type(&mut self) -> Result<FieldType> {
        let ty = match self.scan.peek_word() {
            b"" if self.scan.peek() == b':' => return Ok(FieldType::Aggregate(self.aggregate_name()?)),
            b"b" => Some(FieldType::I8),
            b"h" => Some(FieldType::I16),
            word @ b"p" => self.value_type(word).map(FieldType::Pointer),
            word => self.value_type(word).map(FieldType::Value),
        };
        let ty =
            ty.ok_or_else(|| self.scan.expected("a field's type: `b`, `h`, `w`, `l`, `s`, `d`, `p` or `:name`"))?;
        self.scan.word();
        Ok(ty)
    }
}
