//! What kind of file the input is: which language, or no program text at all.

use std::borrow::Cow;

use super::{Language, encoding};
use crate::error::{Diagnostic, Error};

const EXPECTED: &str = "retile reads QBE IL (.ssa) and LLVM IR text (.ll)";

/// The start of a file, what that makes it, and what to do about it.
const MAGIC_NUMBERS: &[(&[u8], &str, &str)] = &[
    (b"BC\xC0\xDE", "LLVM bitcode", "turn it into text with `llvm-dis`, or pass `-S -emit-llvm` to clang"),
    (b"\xDE\xC0\x17\x0B", "LLVM bitcode", "turn it into text with `llvm-dis`, or pass `-S -emit-llvm` to clang"),
    (b"\x7FELF", "an ELF object file or program", EXPECTED),
    (b"\xCF\xFA\xED\xFE", "a Mach-O object file or program", EXPECTED),
    (b"MZ", "a Windows program", EXPECTED),
    (b"\0asm", "a WebAssembly module", EXPECTED),
    (b"!<arch>\n", "a static library", EXPECTED),
    (b"\x1F\x8B", "compressed with gzip", "unpack it first"),
    (b"\xFD7zXZ\0", "compressed with xz", "unpack it first"),
    (b"\x28\xB5\x2F\xFD", "compressed with zstd", "unpack it first"),
    (b"PK\x03\x04", "a zip archive", "unpack it first"),
    (b"\xFF\xFE\0\0", "UTF-32 text", "save it as UTF-8"),
    (b"\0\0\xFE\xFF", "UTF-32 text", "save it as UTF-8"),
];

/// The file's text, or an error that says what else it is.
pub fn text<'a>(name: &str, bytes: Cow<'a, [u8]>) -> Result<Cow<'a, [u8]>, Error> {
    let refuse = |kind: &str, help: &str| {
        Err(Diagnostic { help: Some(help.into()), ..Diagnostic::error(format!("{name} is {kind}")) }.into())
    };
    if let Some((_, kind, help)) = MAGIC_NUMBERS.iter().find(|(magic, ..)| bytes.starts_with(magic)) {
        return refuse(kind, help);
    }
    let Some(bytes) = encoding::normalise(bytes) else {
        return refuse("binary data, or damaged UTF-16 text", EXPECTED);
    };
    let first = first_line(&bytes);
    let is_c = [&b"int "[..], b"void ", b"static ", b"typedef ", b"struct ", b"/*", b"//"];
    if matches!(first, [b'.', b'a'..=b'z' | b'A'..=b'Z', ..]) {
        refuse("assembly", "that is what retile writes; assemble it with `cc`")
    } else if is_c.iter().any(|start| first.starts_with(start)) {
        refuse("C source, or something like it", "`clang -S -emit-llvm` turns C into LLVM IR, which retile reads")
    } else if first.first().is_some_and(u8::is_ascii_control) {
        refuse("binary data", EXPECTED)
    } else {
        Ok(bytes)
    }
}

/// The first line that is neither blank nor an IL comment.
fn first_line(text: &[u8]) -> &[u8] {
    let mut lines = text.split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii);
    lines.find(|line| !matches!(line, [] | [b'#', ..])).unwrap_or_default()
}

/// By the file's name where that says, and else by its first line.
pub fn language(name: &str, text: &[u8]) -> Language {
    let starts =
        [&b";"[..], b"source_filename", b"target ", b"define ", b"attributes ", b"module ", b"@", b"%", b"!", b"$"];
    let looks_like_llvm = || {
        let first = first_line(text);
        starts.iter().any(|start| first.starts_with(start)) || first.starts_with(b"declare ") && first.contains(&b'@')
    };
    if name.ends_with(".ll") || !name.ends_with(".ssa") && looks_like_llvm() { Language::Llvm } else { Language::Il }
}
