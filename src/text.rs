//! Small helpers for words that people read.

use std::fmt::Display;

use sha2::{Digest, Sha256};

/// Whether a character could move the cursor, end the line or reorder what a reader sees.
pub fn is_disruptive(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{feff}')
}

/// Makes text harmless on one line of a terminal or a CI log.
pub fn sanitize(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if is_disruptive(c) {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    // GitHub's runner obeys `::command` at the start of a line and `##[command]` anywhere in it.
    if safe.trim_start().starts_with("::") {
        safe = safe.replacen("::", ":\\:", 1);
    }
    without_inline_commands(&safe)
}

/// For text joined from sanitized parts, which could spell `##[command]` between them.
pub fn without_inline_commands(text: &str) -> String {
    text.replace("##[", "##\\[")
}

/// The first `most` characters, with an ellipsis when more follow.
pub fn clipped(text: &str, most: usize) -> String {
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}

/// `1 price`, `2 prices`.
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

pub fn joined<T: Display>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

/// `a, b and 3 more`, for five items of which at most two are shown.
pub fn first_few<T: Display>(items: impl IntoIterator<Item = T>, most: usize) -> String {
    let mut items = items.into_iter();
    let shown = joined(items.by_ref().take(most), ", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// The candidate that `written` is most likely a slip for.
pub fn closest<'a>(written: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let written = clipped(written, 200).to_lowercase();
    let tolerance = (written.chars().count() / 3).max(1);
    known
        .into_iter()
        .map(|name| (strsim::osa_distance(&written, &name.to_lowercase()), name))
        .filter(|(distance, _)| *distance <= tolerance)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, name)| name)
}

/// SHA-256, in hex, of parts that cannot run into one another.
pub fn sha256<T: AsRef<[u8]>>(parts: impl IntoIterator<Item = T>) -> String {
    let mut hasher = Sha256::new();
    for part in parts {
        hasher.update((part.as_ref().len() as u64).to_be_bytes());
        hasher.update(part);
    }
    let digits = hasher.finalize().into_iter().flat_map(|byte| [byte >> 4, byte & 15]);
    digits.map(|digit| char::from(b"0123456789abcdef"[usize::from(digit)])).collect()
}

/// A hash that ties a waiver, or a comment, to details too long to repeat.
pub fn short_hash<T: AsRef<[u8]>>(details: impl IntoIterator<Item = T>) -> String {
    sha256(details)[..8].to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sanitized_text_cannot_start_a_line_or_a_command() {
        assert_eq!(sanitize("a\n::error::b\u{1b}[2J\u{202e}"), "a\\n::error::b\\u{1b}[2J\\u{202e}");
        assert_eq!(
            sanitize("  ::stop-commands::x ##[error]"),
            "  :\\:stop-commands::x ##\\[error]"
        );
        assert_eq!(sanitize("Café – 日本"), "Café – 日本");
    }

    #[test]
    fn a_long_list_says_how_many_are_left_out() {
        assert_eq!(first_few(1..=2, 2), "1, 2");
        assert_eq!(first_few(1..=5, 2), "1, 2 and 3 more");
    }

    #[test]
    fn suggests_only_near_misses() {
        assert_eq!(closest("unit_ammount", ["unit_amount", "nickname"]), Some("unit_amount"));
        assert_eq!(closest("colour", ["unit_amount", "nickname"]), None);
    }
}
