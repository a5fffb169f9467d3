//! Reads flags, choices and other single words from their written form.

use super::number;
use super::value::Value;
use crate::catalog::source::diagnostic::Problem;
use crate::text::clipped;

pub fn is_infinite(written: &str) -> bool {
    written.trim().trim_start_matches('.').eq_ignore_ascii_case("inf")
}

pub fn flag(written: &str) -> Result<bool, Problem> {
    written.trim().to_ascii_lowercase().parse().map_err(|_| {
        let message = format!("`{}` is not true or false", clipped(written, 40));
        Problem::new(message, "write `true` or `false`")
    })
}

pub fn choice(written: &str, choices: &[&'static str]) -> Result<&'static str, Problem> {
    // Zuora spells the 15th of the month `_15`.
    let is_meant = |choice: &str| choice.eq_ignore_ascii_case(written.trim());
    let chosen = choices.iter().find(|it| is_meant(it) || is_meant(it.trim_start_matches('_')));
    chosen.copied().ok_or_else(|| {
        let message = format!("`{}` is not a choice here", clipped(written, 40));
        Problem::unknown(message, written, choices)
    })
}

/// A flag or a number only where that loses nothing: `007` and `1.10` stay text.
pub fn as_written(written: &str, quoted: bool) -> Value {
    let typed = written.parse().map(Value::Bool).or(number::decimal(written).map(Value::Number));
    typed
        .ok()
        .filter(|value| !quoted && value.to_string() == written)
        .unwrap_or(Value::text(written))
}
