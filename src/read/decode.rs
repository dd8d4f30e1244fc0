//! Files as people save them: byte-order marks, UTF-16, and files that are no program text at all.

use super::Language;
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

/// The file's text without a byte-order mark. UTF-16 becomes UTF-8; in any other encoding, strings keep their bytes.
pub fn text(name: &str, mut bytes: Vec<u8>) -> Result<Vec<u8>, Error> {
    let refuse = |kind: &str, help: &str| {
        Err(Diagnostic { help: Some(help.into()), ..Diagnostic::error(format!("{name} is {kind}")) }.into())
    };
    if let Some((_, kind, help)) = MAGIC_NUMBERS.iter().find(|(magic, ..)| bytes.starts_with(magic)) {
        return refuse(kind, help);
    }
    // Both languages start with an ASCII character, so UTF-16 shows even without a mark.
    let unit: Option<fn([u8; 2]) -> u16> = match bytes[..] {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => Some(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => Some(u16::from_be_bytes),
        _ => None,
    };
    if let Some(unit) = unit {
        let (pairs, rest) = bytes.as_chunks();
        match char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<String, _>>() {
            Ok(text) if rest.is_empty() => bytes = text.into_bytes(),
            _ => return refuse("binary data, or damaged UTF-16 text", EXPECTED),
        }
    }
    if bytes.starts_with("\u{FEFF}".as_bytes()) {
        bytes.drain(.."\u{FEFF}".len());
    }
    // With carriage returns alone for line ends, the first comment would swallow the file.
    if memchr::memchr(b'\n', &bytes).is_none() {
        bytes.iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    }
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
