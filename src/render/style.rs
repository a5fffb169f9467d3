//! Colours. The output stream strips them for a pipe, or when NO_COLOR is set.

use anstyle::{AnsiColor, Style};

use crate::plan::Action;
use crate::text::sanitize;

pub const PLAIN: Style = Style::new();
pub const BOLD: Style = Style::new().bold();
pub const FAINT: Style = Style::new().dimmed();
pub const GOOD: Style = AnsiColor::Green.on_default();
pub const BAD: Style = AnsiColor::Red.on_default();
pub const CAUTION: Style = AnsiColor::Yellow.on_default();

/// The only way that text reaches a terminal from here, so it is always sanitized.
pub fn paint(style: Style, text: &str) -> String {
    if text.is_empty() { String::new() } else { format!("{style}{}{style:#}", sanitize(text)) }
}

pub fn of_action(action: Action) -> (char, Style) {
    match action {
        Action::Create => ('+', GOOD),
        Action::Adopt => ('=', AnsiColor::Cyan.on_default()),
        Action::Update => ('~', CAUTION),
        Action::Replace => ('±', AnsiColor::Magenta.on_default()),
        Action::Restore => ('↺', GOOD),
        Action::Archive | Action::Delete => ('-', BAD),
    }
}
