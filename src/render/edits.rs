//! What a command has changed in a file.

use super::style::{BAD, BOLD, GOOD, PLAIN, paint};
use super::table::{Cell, align};
use super::values::NONE;
use crate::catalog::edit::{Path, Tree};
use crate::editing::amounts::Difference;
use crate::money::Money;
use crate::text::{joined, sanitize};

pub fn diff([old_name, new_name]: [&str; 2], old: &str, new: &str) -> String {
    let diff = similar::TextDiff::from_lines(old, new)
        .unified_diff()
        .header(old_name, new_name)
        .to_string();
    let line = |line: &str| {
        let style = match line.chars().next() {
            Some('+') => GOOD,
            Some('-') => BAD,
            _ => PLAIN,
        };
        paint(style, &sanitize(line)) + "\n"
    };
    diff.lines().map(line).collect()
}

pub fn by_hand(edits: &[(Path, Option<Tree>)]) -> String {
    let line = |(path, value): &(Path, Option<Tree>)| match value {
        Some(value) => format!("Set {} to {}", path.join("."), value.flow(false)),
        None => format!("Remove {}", path.join(".")),
    };
    edits.iter().map(|edit| sanitize(&line(edit)) + "\n").collect()
}

/// The price, the amount's path, its two values and the percentage.
pub(super) fn cells(Difference { place, before, after }: &Difference) -> [String; 5] {
    let shown = |side: &Option<Money>| side.map_or(NONE.to_owned(), |it| it.to_string());
    let percent = before.zip(*after).and_then(|(before, after)| before.percent_to(&after));
    [place.0.clone(), place.1.clone(), shown(before), shown(after), percent.unwrap_or_default()]
}

/// Each difference with the environment that alone has it.
pub fn repriced(differences: &[(Option<&str>, Difference)]) -> String {
    let head = ["Price", "Amount", "Before", "After"].map(|it| (BOLD, it.to_owned())).to_vec();
    let row = |(environment, difference): &(Option<&str>, Difference)| -> Vec<Cell> {
        let only = environment.map(|name| format!("in {name}"));
        cells(difference).into_iter().chain(only).map(|cell| (PLAIN, cell)).collect()
    };
    let rows: Vec<_> = [head].into_iter().chain(differences.iter().map(row)).collect();
    format!("\n{}\n", joined(align(&rows), "\n"))
}
