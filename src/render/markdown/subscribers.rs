//! The table of who is affected.

use super::{Page, lead};
use crate::render::escape::{table_row, text};
use crate::render::impact::LIST_PRICE;
use crate::render::view::{ChangeView, View};
use crate::subscribers::{Impact, Revenue};
use crate::text::joined;

const HEAD: &str = "#### Who is affected\n\n\
    | Price | Paying now | Subscribers | Outlook | Monthly revenue now | Will change by | If \
    moved |\n\
    |---|--:|--:|---|--:|--:|--:|\n";

pub fn table(page: &mut Page, view: View, changes: &[ChangeView]) {
    let all =
        changes.iter().flat_map(|shown| shown.impact().iter().map(move |impact| (shown, impact)));
    let mut all: Vec<_> = all.filter(|(_, impact)| impact.subscriptions > 0).collect();
    all.sort_by_key(|(_, impact)| impact.moves.is_none());
    let mut rows: Vec<_> = all.iter().map(|(shown, impact)| row(shown, impact)).collect();
    let impacts = || view.dependents.impact.iter().filter(|impact| impact.subscriptions > 0);
    if rows.len() > 1 {
        let number: usize = impacts().map(|impact| impact.subscriptions).sum();
        let [will, would] = [true, false]
            .map(|moves| cell(lead::revenue(impacts().filter(|it| it.moves.is_some() == moves))));
        let [number, will, would] = [number.to_string(), will, would].map(|it| format!("**{it}**"));
        rows.push(table_row(&["**In all**", "", &number, "", "", &will, &would]));
    }
    page.list(HEAD, rows, "price");
    let caveats = [
        (impacts().any(|it| !it.revenue.is_empty()), LIST_PRICE),
        (impacts().any(|it| it.units.is_none()), "metered usage has no revenue estimate"),
        (
            impacts().any(|it| it.at_least),
            "where it says \"at least\", reading stopped there, and the other subscribers, \
             excepted or not, are not counted",
        ),
    ];
    let caveats =
        joined(caveats.iter().filter(|(applies, _)| *applies).map(|(_, words)| words), "; ");
    if let Some((first, rest)) = caveats.split_at_checked(1) {
        page.block(&format!("_{}{rest}._", first.to_uppercase()));
    }
}

fn cell(lines: Vec<String>) -> String {
    if lines.is_empty() { "–".to_owned() } else { lines.join("<br>") }
}

fn row(shown: &ChangeView, impact: &Impact) -> String {
    let outlook = impact.moves.map_or("stay as they are".to_owned(), |it| {
        if impact.at_least {
            return format!(
                "**at least {} will move** from {}; exceptions not counted",
                it.moving, it.move_on
            );
        }
        let others = [(it.excepted, "excepted"), (it.cannot_move, "cannot move")];
        let others = others
            .iter()
            .filter(|(number, _)| *number > 0)
            .map(|(number, what)| format!("; {number} {what}"));
        format!("**{} will move** from {}{}", it.moving, it.move_on, joined(others, ""))
    });
    // Line by line beside the revenue that it changes.
    let none = "–".to_owned();
    let change = |it: &Revenue| it.change.map_or(none.clone(), |change| change.signed());
    let change = cell(impact.revenue.iter().map(change).collect());
    let [will, would] = if impact.moves.is_some() { [change, none] } else { [none, change] };
    table_row(&[
        super::item(shown),
        text(&impact.charge.summary()),
        format!("{}{}", if impact.at_least { "at least " } else { "" }, impact.subscriptions),
        outlook,
        cell(impact.revenue.iter().map(|it| it.now.to_string()).collect()),
        will,
        would,
    ])
}
