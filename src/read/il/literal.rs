//! The values of string and float literals.

/// Appends the bytes of the string that `text` continues, with escapes as GNU as reads them.
/// Gives the length up to and including the closing quote.
pub fn string(text: &[u8], bytes: &mut Vec<u8>) -> Option<usize> {
    let mut at = 0;
    loop {
        let plain = memchr::memchr2(b'"', b'\\', &text[at..])?;
        bytes.extend_from_slice(&text[at..at + plain]);
        at += plain + 1;
        if text[at - 1] == b'"' {
            return Some(at);
        }
        let escape = *text.get(at)?;
        at += 1;
        let mut digits = |first: u8, radix: u32, scale: u8, most: usize| {
            let digits = text[at..].iter().take(most).map_while(|&byte| char::from(byte).to_digit(radix));
            digits.inspect(|_| at += 1).fold(first, |byte, digit| byte.wrapping_mul(scale).wrapping_add(digit as u8))
        };
        bytes.push(match escape {
            b'b' => 8,
            b't' => 9,
            b'n' => 10,
            b'v' => 11,
            b'f' => 12,
            b'r' => 13,
            // The assembler takes 8 and 9 for octal digits too.
            b'0'..=b'9' => digits(escape - b'0', 10, 8, 2),
            b'x' | b'X' => digits(0, 16, 16, usize::MAX),
            other => other,
        });
    }
}

/// The bits of a float in any form that C's `strtod` reads.
pub fn float(text: &str, double: bool) -> Option<u64> {
    let magnitude = text.strip_prefix(['-', '+']).unwrap_or(text);
    if magnitude.starts_with(['-', '+']) {
        return None;
    }
    let (width, fraction) = if double { (64, 52) } else { (32, 23) };
    let bits = match magnitude.strip_prefix("0x").or(magnitude.strip_prefix("0X")) {
        Some(digits) => hexadecimal(digits, width, fraction)?,
        None if double => magnitude.parse::<f64>().ok()?.to_bits(),
        None => magnitude.parse::<f32>().ok()?.to_bits().into(),
    };
    Some(bits | u64::from(text.starts_with('-')) << (width - 1))
}

/// Rounds to nearest, ties to even.
fn hexadecimal(text: &str, width: i64, fraction: i64) -> Option<u64> {
    let (digits, exponent) = text.split_once(['p', 'P']).unwrap_or((text, "0"));
    let (whole, part) = digits.split_once('.').unwrap_or((digits, ""));
    let mut exponent = i64::from(exponent.parse::<i32>().ok()?) - 4 * part.len() as i64;
    let mut mantissa = 0u64;
    for digit in whole.chars().chain(part.chars()) {
        let digit = u64::from(digit.to_digit(16)?);
        if mantissa >> 60 == 0 {
            mantissa = mantissa << 4 | digit;
        } else {
            // Digits this far down can only break a tie.
            mantissa |= u64::from(digit != 0);
            exponent += 4;
        }
    }
    if mantissa == 0 {
        return (whole.len() + part.len() > 0).then_some(0);
    }
    let bias = (1 << (width - fraction - 2)) - 1;
    let top = exponent + i64::from(mantissa.ilog2());
    if top > bias {
        return Some(((2 * bias + 1) as u64) << fraction);
    }
    let scale = top.max(1 - bias);
    let dropped = (scale - fraction - exponent + 60).min(127);
    let wide = u128::from(mantissa) << 60;
    let rounded = (wide + (1 << (dropped - 1)) - 1 + (wide >> dropped & 1)) >> dropped;
    // The hidden bit adds one to the exponent, and so does a carry out of the fraction.
    Some((((scale + bias - 1) as u64) << fraction) + rounded as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_are_the_assemblers() {
        let mut bytes = Vec::new();
        let text = br#"a\n\0\1014\x141g\"\\\q\19" rest"#;
        assert_eq!(string(text, &mut bytes), Some(text.len() - " rest".len()));
        assert_eq!(bytes, b"a\n\0A4Ag\"\\q\x11");
        assert_eq!(string(br#"open\""#, &mut bytes), None);
    }

    #[test]
    fn floats_round_correctly() {
        for (text, value) in [
            ("-0", -0.0),
            ("1e400", f64::INFINITY),
            ("-inf", f64::NEG_INFINITY),
            ("0x1.8p1", 3.0),
            ("0x1p-1074", f64::from_bits(1)),
            ("0x1p-1075", 0.0),
            ("0x1p-9999", 0.0),
            ("0x1.00000000000008p0", 1.0),
            ("0x1.00000000000008000001p0", 1.0 + f64::EPSILON),
            ("0x1.fffffffffffffp1023", f64::MAX),
            ("0x1.fffffffffffff8p1023", f64::INFINITY),
        ] {
            assert_eq!(float(text, true), Some(value.to_bits()), "{text}");
        }
        assert_eq!(float("-0x.4p0", false), Some((-0.25f32).to_bits().into()));
        assert_eq!(float("0x", true), None);
        assert_eq!(float("--1", true), None);
    }
}
