//! The IR as IL text, which reads back as the same program. QBE's spellings are used where it has them.

mod function;
mod spelling;

use std::fmt::{self, Display, Formatter, Write};

use super::{
    AbiType, Aggregate, AggregateShape, Data, DataItem, Field, FieldType, Function, Globals, Linkage, Module, Symbol,
    SymbolData, Visibility,
};

pub fn module(module: &Module) -> String {
    let globals = &module.globals;
    text(|f| {
        globals.aggregates.indices().try_for_each(|it| aggregate(f, it, globals))?;
        for (symbol, data) in globals.symbols.iter_enumerated().filter(|(_, data)| !data.defined) {
            let properties = text(|f| properties(f, data, &Linkage::default()));
            if !properties.is_empty() {
                writeln!(f, "{properties}declare {}", SymbolName(symbol, globals))?;
            }
        }
        globals.data.iter().try_for_each(|it| data(f, it, globals))?;
        for alias in &globals.aliases {
            properties(f, &globals.symbols[alias.name], &Linkage { export: alias.export, ..Linkage::default() })?;
            let (name, target) = (SymbolName(alias.name, globals), SymbolName(alias.target, globals));
            writeln!(f, "alias {name} = {target}{}", Offset(alias.offset))?;
        }
        module.functions.iter().try_for_each(|it| {
            f.push_str(if f.is_empty() { "" } else { "\n" });
            function::write(f, it, globals)
        })
    })
}

pub fn function(function: &Function, globals: &Globals) -> String {
    text(|f| function::write(f, function, globals))
}

fn text(write: impl FnOnce(&mut String) -> fmt::Result) -> String {
    let mut text = String::new();
    write(&mut text).expect("a string takes any text");
    text
}

/// Each word has a space after it.
fn properties(f: &mut String, symbol: &SymbolData, linkage: &Linkage) -> fmt::Result {
    let words = [
        (linkage.export, "export "),
        (symbol.thread_local, "thread "),
        (linkage.keep, "keep "),
        (symbol.weak, "weak "),
        (symbol.visibility == Visibility::Hidden, "hidden "),
        (symbol.visibility == Visibility::Protected, "protected "),
        (symbol.binds_locally == Some(true), "local "),
        (symbol.binds_locally == Some(false), "extern "),
        (symbol.cold, "cold "),
        (symbol.returns_twice, "returns_twice "),
    ];
    f.extend(words.iter().filter(|(holds, _)| *holds).map(|(_, word)| *word));
    if let Some(section) = &linkage.section {
        write!(f, "section {} ", Quoted(&section.name))?;
        section.flags.iter().try_for_each(|flags| write!(f, "{} ", Quoted(flags)))?;
    }
    Ok(())
}

fn data(f: &mut String, data: &Data, globals: &Globals) -> fmt::Result {
    properties(f, &globals.symbols[data.name], &data.linkage)?;
    f.push_str(if data.common { "common " } else { "" });
    f.push_str(if data.read_only { "readonly " } else { "" });
    write!(f, "data {} = align {} {{", SymbolName(data.name, globals), data.align)?;
    for (index, item) in data.items.iter().enumerate() {
        f.push_str(if index == 0 { " " } else { ", " });
        match *item {
            DataItem::Bytes(ref bytes) => write!(f, "b {}", Quoted(bytes))?,
            DataItem::Zeros(count) => write!(f, "z {count}")?,
            DataItem::Address { symbol, offset, relative_to, bytes } => {
                write!(f, "{} {}", if bytes == 8 { 'l' } else { 'w' }, SymbolName(symbol, globals))?;
                if offset != 0 {
                    write!(f, " + {offset}")?;
                }
                relative_to.iter().try_for_each(|&base| write!(f, " - {}", SymbolName(base, globals)))?;
            }
        }
    }
    writeln!(f, " }}")
}

fn aggregate(f: &mut String, id: Aggregate, globals: &Globals) -> fmt::Result {
    let data = &globals.aggregates[id];
    write!(f, "type {} = align {} ", Passed(AbiType::Aggregate(id), globals), data.align)?;
    let (mut body, mut end, mut align) = (String::new(), 0, 1);
    let mut write_fields = |body: &mut String, fields: &[Field]| {
        let mut next = 0u64;
        body.push('{');
        for (index, field) in fields.iter().enumerate() {
            body.push_str(if index == 0 { " " } else { ", " });
            match field.ty {
                FieldType::I8 => body.push('b'),
                FieldType::I16 => body.push('h'),
                FieldType::Pointer(_) => body.push('p'),
                FieldType::Value(ty) => body.push_str(ty.letter()),
                FieldType::Aggregate(inner) => write!(body, "{}", Passed(AbiType::Aggregate(inner), globals))?,
            }
            if field.count != 1 {
                write!(body, " {}", field.count)?;
            }
            let (size, field_align) = field.ty.size_and_align(&globals.aggregates);
            if field.offset != next.next_multiple_of(field_align.into()) {
                write!(body, " at {}", field.offset)?;
            }
            next = field.offset + size * field.count;
            (end, align) = (next.max(end), field_align.max(align));
        }
        write!(body, " }}")
    };
    match &data.shape {
        AggregateShape::Opaque => return writeln!(f, "{{ {} }}", data.size),
        AggregateShape::Struct(fields) => write_fields(&mut body, fields)?,
        AggregateShape::Union(members) => {
            body.push_str("{ ");
            for fields in members {
                write_fields(&mut body, fields)?;
                body.push(' ');
            }
            body.push('}');
        }
    }
    if align > data.align || end.next_multiple_of(data.align.into()) != data.size {
        write!(f, "size {} ", data.size)?;
    }
    writeln!(f, "{body}")
}

fn is_word_byte(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'$' | b'.' | b'_')
}

fn is_word(name: &[u8]) -> bool {
    !matches!(name, [] | [b'0'..=b'9' | b'$', ..]) && name.iter().copied().all(is_word_byte)
}

struct SymbolName<'a>(Symbol, &'a Globals);

impl Display for SymbolName<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let name = &self.1.symbols[self.0].name;
        if is_word(name) { write!(f, "${}", name.escape_ascii()) } else { write!(f, "${}", Quoted(name)) }
    }
}

struct Offset(i64);

impl Display for Offset {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        if self.0 == 0 { Ok(()) } else { write!(f, "{:+}", self.0) }
    }
}

struct Quoted<'a>(&'a [u8]);

impl Display for Quoted<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        self.0.iter().try_for_each(|&byte| match byte {
            b'"' | b'\\' => write!(f, "\\{}", char::from(byte)),
            b'\n' => f.write_str("\\n"),
            b' '..=b'~' => f.write_char(byte.into()),
            _ => write!(f, "\\{byte:03o}"),
        })?;
        f.write_char('"')
    }
}

struct Passed<'a>(AbiType, &'a Globals);

impl Display for Passed<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0 {
            AbiType::Value(ty) => f.write_str(ty.letter()),
            AbiType::Narrow { bits, signed } => {
                write!(f, "{}{}", if signed { 's' } else { 'u' }, ['b', 'h', 'w'][usize::from(bits / 16)])
            }
            AbiType::Env => f.write_str("env"),
            AbiType::ResultAddress => f.write_str("sret"),
            AbiType::Aggregate(id) => {
                // Names may repeat, so each ends with its number: once, however often it is printed and read.
                let name = &*self.1.aggregates[id].name;
                let suffix = format!(".{}", id.index());
                let stem = if is_word(name.as_bytes()) { name.strip_suffix(&suffix).unwrap_or(name) } else { "type" };
                write!(f, ":{stem}{suffix}")
            }
        }
    }
}
