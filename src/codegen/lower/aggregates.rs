//! The scalars inside each small aggregate, which is all that a convention asks about its fields.

use index_vec::IndexVec;

use crate::ir::{Aggregate, AggregateShape, Field, FieldType, Globals, Type};

/// No convention looks at the fields of anything larger.
const MAX_BYTES: u64 = 256;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Scalar {
    pub offset: u64,
    pub bytes: u64,
    pub ty: Type,
}

#[derive(Default)]
pub struct Contents {
    /// By offset, without repeats.
    pub scalars: Vec<Scalar>,
    pub has_union: bool,
    pub has_pointer: bool,
}

/// `None` for an aggregate that is large or holds something opaque.
pub struct Aggregates(IndexVec<Aggregate, Option<Contents>>);

impl Aggregates {
    pub fn new(globals: &Globals) -> Aggregates {
        let mut all = Aggregates(IndexVec::new());
        for aggregate in &globals.aggregates {
            let contents = match &aggregate.shape {
                _ if aggregate.size > MAX_BYTES => None,
                AggregateShape::Struct(fields) => all.gather(globals, fields.iter(), false),
                AggregateShape::Union(variants) => all.gather(globals, variants.iter().flatten(), true),
                AggregateShape::Opaque => None,
            };
            all.0.push(contents);
        }
        all
    }

    pub fn contents(&self, aggregate: Aggregate) -> Option<&Contents> {
        self.0[aggregate].as_ref()
    }

    fn gather<'a>(
        &self,
        globals: &Globals,
        fields: impl Iterator<Item = &'a Field>,
        has_union: bool,
    ) -> Option<Contents> {
        let mut contents = Contents { scalars: Vec::new(), has_union, has_pointer: false };
        for field in fields {
            let one = |bytes, ty| (bytes, vec![Scalar { offset: 0, bytes, ty }]);
            let (stride, element) = match field.ty {
                FieldType::I8 => one(1, Type::I32),
                FieldType::I16 => one(2, Type::I32),
                FieldType::Value(ty) => one(ty.bytes().into(), ty),
                FieldType::Pointer(ty) => {
                    contents.has_pointer |= field.count > 0;
                    one(ty.bytes().into(), ty)
                }
                FieldType::Aggregate(inner) if globals.aggregates[inner].size == 0 || field.count == 0 => continue,
                FieldType::Aggregate(inner) => {
                    contents.has_union |= self.contents(inner)?.has_union;
                    contents.has_pointer |= self.contents(inner)?.has_pointer;
                    (globals.aggregates[inner].size, self.contents(inner)?.scalars.clone())
                }
            };
            for start in (0..field.count).map(|index| field.offset + index * stride) {
                contents
                    .scalars
                    .extend(element.iter().map(|scalar| Scalar { offset: start + scalar.offset, ..*scalar }));
            }
        }
        contents.scalars.sort_unstable();
        contents.scalars.dedup();
        Some(contents)
    }
}
