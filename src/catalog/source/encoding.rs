//! Bytes to text, however an editor saved them.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::diagnostic::Problem;

/// The text with line feeds only, and the offset of anything that deserves a diagnostic.
pub fn decode(bytes: &[u8]) -> (String, Option<(usize, Problem)>) {
    let (encoding, body) = match Encoding::for_bom(bytes) {
        Some((encoding, mark)) => (encoding, &bytes[mark..]),
        None => (guess(bytes), bytes),
    };
    let (text, damaged) = encoding.decode_without_bom_handling(body);
    let text = text.replace("\r\n", "\n").replace('\r', "\n");
    // Some tools add a second mark, and DOS editors end a file with Ctrl-Z.
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}').to_owned();
    let fault = if let Some(at) = text.find('\0') {
        let message = "this is not a text file in UTF-8 or UTF-16";
        Some((at, Problem::new(message, "save the catalog as UTF-8")))
    } else if damaged {
        let message = format!("these bytes are not valid {}", encoding.name());
        let hint = "retype the character and save the file as UTF-8";
        Some((text.find('\u{fffd}').unwrap_or(0), Problem::new(message, hint)))
    } else if encoding == WINDOWS_1252 {
        let message = "this file is not UTF-8; it was read as Windows-1252";
        let hint = "check that this character is the one you meant, and save the file as UTF-8";
        text.find(|c: char| !c.is_ascii()).map(|at| (at, Problem::warning(message, hint)))
    } else {
        None
    };
    (text, fault)
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    // One stray byte in a UTF-8 file must not turn all its other accents into Windows-1252.
    let has_utf8 = || bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    match bytes {
        [0, second, ..] if *second != 0 => UTF_16BE,
        [first, 0, ..] if *first != 0 => UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() || has_utf8() => UTF_8,
        _ => WINDOWS_1252,
    }
}
