//! What a module says about the machine that it is for. The driver asks before the module is read.

use memchr::memmem;

use super::cursor::{Cursor, show};
use crate::Target;

/// The string after `target triple`, which comes before any definition, and its offset.
fn triple(text: &[u8]) -> Option<(&[u8], usize)> {
    let mut cursor = Cursor::new(text);
    while matches!(cursor.peek_word(), b"target" | b"source_filename") {
        let mut line = cursor;
        if line.eat_word("target") && line.eat_word("triple") && line.eat(b'=') {
            let at = line.offset();
            return Some((line.string().ok().filter(|triple| !triple.is_empty())?, at));
        }
        cursor.skip_line();
    }
    None
}

/// The processors have to agree, and so does all that follows the vendor, which GNU triples leave out.
fn matches(target: Target, triple: &str) -> bool {
    let (arch, rest) = triple.split_once('-').unwrap_or((triple, ""));
    let (own_arch, system) = target.triple().split_once('-').unwrap_or((target.triple(), ""));
    // One C library in place of another changes neither the convention nor the object format.
    let same_system = rest.is_empty() || rest.replace("-musl", "-gnu").ends_with(system);
    same_system && (arch == own_arch || target.0.arch_aliases.contains(&arch))
}

/// The target of the module's triple, if it has a triple. An error has the offset of one that no target matches.
pub fn named_target(text: &[u8]) -> Result<Option<Target>, (usize, String)> {
    let Some((triple, at)) = triple(text) else { return Ok(None) };
    let triple = show(triple);
    let target = Target::all().find(|&target| matches(target, &triple));
    target.map(Some).ok_or_else(|| (at, format!("no target matches the triple `{triple}`")))
}

/// Clang lays out and walks a `va_list` itself, so it suits only the processor that clang compiled for.
pub(super) fn va_list_bytes(text: &[u8], chosen: Option<Target>) -> Option<u32> {
    let named = named_target(text).ok().flatten();
    let target = chosen.or(named)?;
    let arch = triple(text).map(|(triple, _)| show(triple.split(|&byte| byte == b'-').next().unwrap_or_default()));
    arch.is_none_or(|arch| matches(target, &arch)).then_some(target.0.va_list_bytes)
}

/// Whether its flags are those of clang's `-fPIC`.
pub fn is_for_shared_library(text: &[u8]) -> bool {
    // A quote in a string is escaped, so these match nothing but metadata, which comes last.
    let flags = memmem::rfind(text, b"!llvm.module.flags").map_or(&[][..], |start| &text[start..]);
    memmem::find(flags, b"!\"PIC Level\"").is_some() && memmem::find(flags, b"!\"PIE Level\"").is_none()
}

/// Whether some function has the attributes of clang's `-fno-builtin`, `-fno-builtin-NAME` or `-ffreestanding`.
pub fn refuses_builtins(text: &[u8]) -> bool {
    memmem::find(text, b" \"no-builtin").is_some()
}
