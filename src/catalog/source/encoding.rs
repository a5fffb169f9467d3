//! Bytes to text, however an editor saved them.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::diagnostic::Problem;

/// The text with line feeds only, and the offset of anything that deserves a diagnostic.
pub fn decode(bytes: &[u8]) -> (String, Option<(usize, Problem)>) {
    let encoding = guess(bytes);
    let (text, damaged) = encoding.decode_without_bom_handling(bytes);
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

/// A file's text with its own line endings, and what it takes to save it as it was saved.
pub struct Encoded {
    pub text: String,
    encoding: &'static Encoding,
    /// Byte-order marks, and Ctrl-Z.
    before: String,
    after: String,
}

impl Encoded {
    pub fn read(bytes: &[u8]) -> Self {
        let encoding = guess(bytes);
        let (whole, _) = encoding.decode_without_bom_handling(bytes);
        let (before, rest) =
            whole.split_at(whole.len() - whole.trim_start_matches('\u{feff}').len());
        let (text, after) = rest.split_at(rest.trim_end_matches('\u{1a}').len());
        Self { text: text.to_owned(), encoding, before: before.to_owned(), after: after.to_owned() }
    }

    /// Nothing if the encoding lacks one of its characters.
    pub fn with_text(&self, text: &str) -> Option<Vec<u8>> {
        let whole = format!("{}{text}{}", self.before, self.after);
        if self.encoding == UTF_16LE {
            return Some(whole.encode_utf16().flat_map(u16::to_le_bytes).collect());
        }
        if self.encoding == UTF_16BE {
            return Some(whole.encode_utf16().flat_map(u16::to_be_bytes).collect());
        }
        let (bytes, _, is_damaged) = self.encoding.encode(&whole);
        (!is_damaged).then(|| bytes.into_owned())
    }
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return encoding;
    }
    // One stray byte in a UTF-8 file must not turn all its other accents into Windows-1252.
    let has_utf8 = || bytes.utf8_chunks().any(|chunk| !chunk.valid().is_ascii());
    match bytes {
        [0, second, ..] if *second != 0 => UTF_16BE,
        [first, 0, ..] if *first != 0 => UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() || has_utf8() => UTF_8,
        _ => WINDOWS_1252,
    }
}
