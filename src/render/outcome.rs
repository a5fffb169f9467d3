//! What an apply did, did not do, and why.

use std::collections::BTreeSet;

use super::style::{BAD, BOLD, CAUTION, FAINT, GOOD, paint};
use crate::apply::{Status, Task};
use crate::catalog::Address;
use crate::catalog::table::ProviderSchema;
use crate::message::Message;
use crate::plan::Stale;
use crate::text::{count, sanitize};

pub fn success(tasks: &[Task], provider: &str) -> String {
    let writes = count(tasks.len(), "write");
    paint(
        GOOD.bold(),
        &format!("Applied and verified: {provider} now matches the plan ({writes})."),
    ) + "\n"
}

pub fn urls(urls: &[(Address, String)]) -> String {
    urls.iter()
        .map(|(entry, url)| sanitize(&format!("The URL of {entry} is now {url}")) + "\n")
        .collect()
}

pub fn reports(reports: &[(Address, &str)]) -> String {
    reports.iter().map(|(entry, words)| sanitize(&format!("The {entry} {words}.")) + "\n").collect()
}

/// Every step, under what became of it.
pub fn account(tasks: &[Task], schema: &ProviderSchema) -> String {
    let mut groups =
        [("Done", GOOD), ("Failed", BAD), ("Outcome unknown", CAUTION), ("Skipped", FAINT)]
            .map(|(title, style)| (title, style, Vec::new()));
    for task in tasks {
        let (group, why) = match &task.status {
            Status::Done => (0, None),
            Status::Failed(why) => (1, Some(why)),
            Status::Unknown(why) => (2, Some(why)),
            Status::Skipped => (3, None),
        };
        let place = why.and(task.source.as_ref()).map(|at| format!(" ({at})"));
        let line =
            sanitize(&format!("  {}{}: {}", task.address, place.unwrap_or_default(), task.summary));
        groups[group].2.push(
            why.into_iter()
                .flat_map(Message::lines)
                .fold(line, |text, line| format!("{text}\n      {}", sanitize(line))),
        );
    }
    let filled = groups.into_iter().filter(|(.., lines)| !lines.is_empty());
    let block = |(title, style, lines): (&str, anstyle::Style, Vec<String>)| {
        format!(
            "{}\n{}\n\n",
            paint(style.bold(), &format!("{title} ({}):", lines.len())),
            lines.join("\n")
        )
    };
    let gap = |creation: &Task| {
        let removal = tasks.get(creation.follows_removal?)?;
        let gap = match (&removal.address, &creation.address) {
            (old, new) if old == new => format!(
                "{new} was removed and has not been made again. Customers are without it \
                 until then."
            ),
            (old, new) => format!(
                "{old} was removed and {new} has not been made. Until it is, neither is \
                 charged or used."
            ),
        };
        let is_open = removal.status == Status::Done && creation.status != Status::Done;
        is_open.then(|| paint(BAD.bold(), &sanitize(&gap)) + "\n\n")
    };
    let gaps = tasks.iter().filter_map(gap);
    filled.map(block).chain(gaps).chain(half_changed(tasks, schema)).collect()
}

/// A plan's prices are paid together, and no request edits two of them.
fn half_changed(tasks: &[Task], schema: &ProviderSchema) -> Vec<String> {
    let plans = |is_done: bool| -> BTreeSet<_> {
        let is_part = |it: &&Task| {
            schema.kind(&it.address.kind).key.scoped && (it.status == Status::Done) == is_done
        };
        tasks
            .iter()
            .filter(is_part)
            .filter_map(|it| Some(it.address.key.split_once('/')?.0))
            .collect()
    };
    let warning = |plan: &&str| {
        let words = format!(
            "plan {plan} has only some of its new prices. If it is on sale, its total is \
             neither the old one nor the new; finish or revert now."
        );
        paint(BAD.bold(), &sanitize(&words)) + "\n\n"
    };
    plans(true).intersection(&plans(false)).map(warning).collect()
}

pub fn stale(stale: &[Stale]) -> String {
    let block = |Stale { address, reasons }: &Stale| {
        let title = paint(BOLD, &format!("{address} has changed since the plan was made:"));
        super::indented(&title, reasons.iter().map(|line| sanitize(line))) + "\n\n"
    };
    stale.iter().map(block).collect()
}
