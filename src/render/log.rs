//! The history of a catalog's amounts.

use jiff::civil::Date;
use serde_json::{Map, json};

use super::style::{BOLD, PLAIN, paint};
use super::table::align;
use crate::editing::amounts::Difference;
use crate::money::Money;
use crate::text::{joined, sanitize};

const COLUMNS: [&str; 9] =
    ["date", "commit", "author", "subject", "price", "field", "currency", "before", "after"];

pub struct Commit {
    /// The day on which it was committed, in UTC.
    pub date: Date,
    pub id: String,
    pub author: String,
    pub subject: String,
}

pub type Entry = (Commit, Vec<Difference>);

pub fn text(entries: &[Entry]) -> String {
    let entry = |(Commit { date, id, author, subject }, differences): &Entry| {
        let row = |it: &Difference| {
            let [price, field, before, after, percent] = super::edits::cells(it);
            [price, field, format!("{before} → {after}"), percent]
                .map(|cell| (PLAIN, cell))
                .to_vec()
        };
        let title = sanitize(&format!("{date}  {id:.12}  {author}  {subject}"));
        super::indented(
            &paint(BOLD, &title),
            align(&differences.iter().map(row).collect::<Vec<_>>()),
        ) + "\n"
    };
    joined(entries.iter().map(entry), "\n")
}

/// The amounts on one day, each with the commit that set it.
pub fn text_at(entries: &[Entry]) -> String {
    let row = |(commit, difference): (&Commit, &Difference)| {
        let [price, field, _, amount, _] = super::edits::cells(difference);
        let since = format!("since {}  {:.12}  {}", commit.date, commit.id, commit.subject);
        [price, field, amount, since].map(|cell| (PLAIN, cell)).to_vec()
    };
    let mut rows: Vec<_> = each(entries).collect();
    rows.sort_by_key(|(_, it)| &it.place.0);
    align(&rows.into_iter().map(row).collect::<Vec<_>>())
        .into_iter()
        .map(|line| line + "\n")
        .collect()
}

fn each(entries: &[Entry]) -> impl Iterator<Item = (&Commit, &Difference)> {
    entries.iter().flat_map(|(commit, differences)| differences.iter().map(move |it| (commit, it)))
}

fn cells(
    (commit, Difference { place, before, after }): (&Commit, &Difference),
) -> [Option<String>; COLUMNS.len()] {
    let currency = after.or(*before).map(|it| it.currency);
    // The rare amount that changes its currency has to name the old one.
    let figure =
        |it: Money| if Some(it.currency) == currency { it.figure() } else { it.to_string() };
    [
        Some(commit.date.to_string()),
        Some(commit.id.clone()),
        Some(commit.author.clone()),
        Some(commit.subject.clone()),
        Some(place.0.clone()),
        Some(place.1.clone()),
        currency.map(|it| it.to_string()),
        before.map(figure),
        after.map(figure),
    ]
}

pub fn csv(entries: &[Entry]) -> String {
    super::spreadsheet::csv(
        &COLUMNS,
        each(entries).map(|it| cells(it).map(Option::unwrap_or_default).to_vec()),
    )
}

pub fn json(entries: &[Entry], notes: &[String]) -> String {
    let row = |it| {
        COLUMNS
            .iter()
            .zip(cells(it))
            .map(|(name, cell)| ((*name).to_owned(), json!(cell)))
            .collect()
    };
    let changes: Vec<Map<_, _>> = each(entries).map(row).collect();
    super::json::pretty(
        &json!({"format_version": crate::plan::FORMAT_VERSION, "changes": changes, "notes": notes}),
    )
}
