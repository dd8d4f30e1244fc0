//! Text as people save it. `xtask` includes this file too, to read machine files.

use std::borrow::Cow;

const BYTE_ORDER_MARK: &[u8] = "\u{FEFF}".as_bytes();

/// The text with no byte-order mark, and with a line feed in each line end. UTF-16 becomes UTF-8, or `None` if it
/// is damaged. Any other encoding keeps its bytes.
pub fn normalise(mut bytes: Cow<'_, [u8]>) -> Option<Cow<'_, [u8]>> {
    // Every language here starts with an ASCII character, so UTF-16 shows even without a mark.
    let unit: Option<fn([u8; 2]) -> u16> = match bytes[..] {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => Some(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => Some(u16::from_be_bytes),
        _ => None,
    };
    if let Some(unit) = unit {
        let (pairs, []) = bytes.as_chunks() else { return None };
        bytes = char::decode_utf16(pairs.iter().copied().map(unit))
            .collect::<Result<String, _>>()
            .ok()?
            .into_bytes()
            .into();
    }
    if bytes.starts_with(BYTE_ORDER_MARK) {
        bytes.to_mut().drain(..BYTE_ORDER_MARK.len());
    }
    // With carriage returns alone for line ends, the first comment would swallow the file.
    if !bytes.contains(&b'\n') {
        bytes.to_mut().iter_mut().filter(|byte| **byte == b'\r').for_each(|byte| *byte = b'\n');
    }
    Some(bytes)
}
