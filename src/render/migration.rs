//! What `migrate` would do, and what it did.

use std::collections::{BTreeMap, HashMap};

use indexmap::IndexMap;

use super::indented;
use super::style::{BAD, BOLD, CAUTION, GOOD, PLAIN, paint};
use super::table::align;
use crate::apply::migrate::{Preview, Skipped, Summary};
use crate::money::Currency;
use crate::provider::subscribers::{Migration, Move, Proration, Terms};
use crate::text::{count, sanitize};

/// Moves listed one by one; the record has them all.
const MAX_LISTED: usize = 20;

/// `survey.moves` is the batch, and `held_back` how many more could move.
pub fn preview(migration: &Migration, survey: &Preview, held_back: usize) -> String {
    let target = &migration.target;
    let mut blocks = vec![format!(
        "Current price: {}",
        sanitize(&format!("{}, {}", target.id, target.pricing.summary()))
    )];
    let mut groups: BTreeMap<_, Vec<&Move>> = BTreeMap::new();
    for planned in &survey.moves {
        groups.entry((&planned.item.price, planned.currency)).or_default().push(planned);
    }
    let sources: HashMap<_, _> = migration.sources.iter().map(|it| (&it.id, it)).collect();
    for ((price, currency), moves) in groups {
        blocks.push(group(migration, sources[price], currency, &moves));
    }
    blocks.extend(skipped(&survey.skipped));
    let billing = match migration.options.proration {
        Proration::None => "No proration: the new amount starts with each next invoice.",
        Proration::CreateProrations => {
            "The rest of each current period is prorated on the next invoice."
        }
        Proration::AlwaysInvoice => {
            "The rest of each current period is prorated and invoiced at once."
        }
    };
    let later =
        if held_back > 0 { format!(", {held_back} left for a later batch") } else { String::new() };
    let totals = format!(
        "Migration: {} to move, {} skipped{later}.",
        survey.moves.len(),
        survey.skipped.len()
    );
    blocks.push(
        format!("{} {}", paint(BOLD, &totals), if survey.moves.is_empty() { "" } else { billing })
            .trim_end()
            .to_owned(),
    );
    blocks.join("\n\n") + "\n"
}

/// The moves from one price in one currency, with all that changes for them.
fn group(migration: &Migration, source: &Terms, currency: Currency, moves: &[&Move]) -> String {
    let [old, new] = [source, &migration.target].map(|terms| terms.pricing.only_in(currency));
    let title = format!(
        "{} to move from {}, {}:",
        count(moves.len(), "subscription"),
        source.id,
        old.summary()
    );
    let mut lines = align(&moves.iter().take(MAX_LISTED).map(|it| row(it)).collect::<Vec<_>>());
    if moves.len() > MAX_LISTED {
        lines.push(format!("and {} more", moves.len() - MAX_LISTED));
    }
    // The rows give no amount for usage, and none at all for those that are not listed.
    if old.is_metered || moves.len() > MAX_LISTED {
        for (label, pricing) in [("from", old), ("to  ", new)] {
            lines.extend(
                pricing.tariffs.iter().map(|tariff| format!("{label} {}", tariff.in_full())),
            );
        }
    }
    let warnings = migration.warnings(source, currency).into_iter();
    lines.extend(warnings.map(|warning| paint(CAUTION, &format!("warning: {warning}"))));
    indented(&paint(BOLD, &title), lines)
}

fn row(planned: &Move) -> Vec<super::table::Cell> {
    let quantity =
        planned.item.quantity.map_or("metered".to_owned(), |quantity| format!("× {quantity}"));
    let charges =
        planned.charges.map(|(before, after)| format!("{before} → {after}")).unwrap_or_default();
    [planned.subscription.clone(), quantity, charges].map(|text| (PLAIN, text)).into()
}

fn skipped(skipped: &[Skipped]) -> Vec<String> {
    let mut by_reason: IndexMap<&str, Vec<&str>> = IndexMap::new();
    skipped.iter().for_each(|(id, why)| by_reason.entry(why).or_default().push(id));
    let block = |(why, ids): (&&str, &Vec<&str>)| {
        let title = paint(CAUTION, &format!("Skipped ({}): {why}", ids.len()));
        indented(&title, ids.chunks(3).map(|ids| sanitize(&ids.join("  "))))
    };
    by_reason.iter().map(block).collect()
}

pub fn tally(tally: &Summary) -> String {
    let mut blocks = skipped(&tally.skipped);
    for (id, why) in &tally.failed {
        blocks.push(indented(&paint(BAD, &format!("Failed: {id}")), why.lines().map(sanitize)));
    }
    let style = if tally.failed.is_empty() && tally.halt.is_none() { GOOD.bold() } else { BOLD };
    blocks.push(paint(style, &format!("Moved {}.", count(tally.moved, "subscription"))));
    format!("\n{}\n", blocks.join("\n\n"))
}
