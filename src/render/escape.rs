//! Keeps text from a catalog or an account from meaning anything in GitHub's or GitLab's Markdown.

use crate::text::sanitize;

/// Invisible, and enough to stop a mention, a reference, an emoji or a link from forming.
const BREAK: &str = "&#8203;";

/// Text that shows as itself, anywhere on one line, inside a table too.
pub fn text(raw: &str) -> String {
    let chars: Vec<char> = sanitize(raw).chars().collect();
    let is_word =
        |at: Option<usize>| at.and_then(|at| chars.get(at)).is_some_and(|c| c.is_alphanumeric());
    let mut safe = String::new();
    for (at, c) in chars.iter().copied().enumerate() {
        let is_joined = chars.get(at + 1).is_some_and(|next| *next != ' ');
        let is_after_www =
            at >= 3 && chars[at - 3..at].iter().all(|c| c.eq_ignore_ascii_case(&'w'));
        match c {
            // GitLab's references to an epic, a merge request and a milestone, and its quick
            // actions.
            '&' if chars.get(at + 1).is_some_and(char::is_ascii_digit) => {
                safe.extend(["&amp;", BREAK])
            }
            '!' | '%'
                if is_word(Some(at + 1))
                    || chars.get(at + 1) == Some(&'"') && !is_word(at.checked_sub(1)) =>
            {
                safe.extend([&*c.to_string(), BREAK])
            }
            '/' if chars[..at].iter().all(|c| *c == ' ') => safe.extend([BREAK, "/"]),
            '&' => safe.push_str("&amp;"),
            '<' => safe.push_str("&lt;"),
            '>' => safe.push_str("&gt;"),
            '~' | '$' if is_joined => safe.extend(["\\", &*c.to_string(), BREAK]),
            '_' if is_word(at.checked_sub(1)) && is_word(Some(at + 1)) => safe.push(c),
            '\\' | '`' | '*' | '_' | '[' | ']' | '|' | '~' | '$' => safe.extend(['\\', c]),
            '#' => safe.extend(["\\#", BREAK]),
            '@' | ':' if is_joined => safe.extend([&*c.to_string(), BREAK]),
            '.' if is_after_www => safe.extend([BREAK, "."]),
            '-' | '+' | '=' if at == 0 && !is_word(Some(1)) => safe.extend(['\\', c]),
            _ => safe.push(c),
        }
    }
    safe
}

/// One of pricebook's own sentences, in which backticks mark code. Outside text in it may hold
/// backticks too; that only moves what is shown as code, where nothing has any effect either.
/// Not for use inside a table.
pub fn sentence(raw: &str) -> String {
    let parts: Vec<_> = raw.split('`').collect();
    let is_paired = parts.len() % 2 == 1 && !raw.contains("``");
    if !is_paired {
        return text(raw);
    }
    let shown = parts
        .iter()
        .enumerate()
        .map(|(at, part)| if at % 2 == 1 { code(part) } else { text(part) });
    crate::text::without_inline_commands(&shown.collect::<String>())
}

/// For what has to be copied exactly. Not for use inside a table.
pub fn code(raw: &str) -> String {
    let raw = sanitize(raw);
    let longest = raw.split(|c| c != '`').map(str::len).max().unwrap_or_default();
    let (ticks, space) = ("`".repeat(longest + 1), if longest > 0 { " " } else { "" });
    format!("{ticks}{space}{raw}{space}{ticks}")
}

/// A table from cells that are already escaped.
pub fn table_row<T: AsRef<str>>(cells: &[T]) -> String {
    format!("| {} |", crate::text::joined(cells.iter().map(AsRef::as_ref), " | "))
}
