//! The report of `doctor`.

use anstyle::Style;
use serde_json::json;

use super::escape;
use super::style::{BAD, BOLD, CAUTION, FAINT, GOOD, PLAIN, paint};
use crate::provider::checks::{Check, CheckResult};
use crate::text::joined;

const FORMAT_VERSION: u32 = 1;
const RESULTS: [(CheckResult, &str, Style); 5] = [
    (CheckResult::Holds, "holds", GOOD),
    (CheckResult::Differs, "differs", BAD),
    (CheckResult::Fails, "fails", BAD),
    (CheckResult::Warning, "warning", CAUTION),
    (CheckResult::Skipped, "skipped", FAINT),
];

fn word_and_style(check: &Check) -> (&'static str, Style) {
    let (_, word, style) =
        RESULTS.into_iter().find(|it| it.0 == check.result).expect("every result is listed");
    (word, style)
}

fn totals(checks: &[Check]) -> String {
    let total = |(result, word, _): (CheckResult, &str, Style)| {
        let number = checks.iter().filter(|check| check.result == result).count();
        (number > 0).then(|| format!("{word}: {number}"))
    };
    joined(RESULTS.into_iter().filter_map(total), ", ")
}

pub fn text(heading: &str, checks: &[Check]) -> String {
    let width = checks.iter().map(|check| check.name.len()).max().unwrap_or_default();
    let line = |check: &Check| {
        let (word, style) = word_and_style(check);
        let rest = format!("{:width$}  {}", check.name, check.detail);
        format!("  {}  {}\n", paint(style, &format!("{word:7}")), paint(PLAIN, &rest))
    };
    let lines: String = checks.iter().map(line).collect();
    format!("{}\n\n{lines}\n{}\n", paint(BOLD, heading), totals(checks))
}

pub fn markdown(heading: &str, checks: &[Check]) -> String {
    let row = |check: &Check| {
        let cells = [
            escape::text(&check.name),
            word_and_style(check).0.to_owned(),
            escape::text(&check.detail),
        ];
        escape::table_row(&cells).trim_end().to_owned()
    };
    format!(
        "### {}\n\npricebook {}; {}\n\n| Check | Result | Detail |\n|---|---|---|\n{}\n",
        escape::text(heading),
        env!("CARGO_PKG_VERSION"),
        totals(checks),
        joined(checks.iter().map(row), "\n"),
    )
}

pub fn json(checks: &[Check]) -> String {
    super::json::pretty(&json!({"format_version": FORMAT_VERSION, "checks": checks}))
}
