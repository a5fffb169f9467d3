//! What `migrate` would do, and what it did.

use indexmap::IndexMap;

use super::style::{BAD, BOLD, CAUTION, GOOD, PLAIN, paint};
use super::table::align;
use crate::apply::migrate::{Skipped, Survey, Tally};
use crate::plan::migration::{Migration, Move, Proration};
use crate::text::{count, inert};

/// Moves listed one by one; the record has them all.
const MOST_LISTED: usize = 20;

/// `survey.moves` is the batch, and `held_back` how many more could move.
pub fn preview(migration: &Migration, survey: &Survey, held_back: usize) -> String {
    let target = &migration.target;
    let mut blocks = vec![format!(
        "Current price: {}",
        inert(&format!("{}, {}", target.id, target.pricing.summary()))
    )];
    for source in &migration.sources {
        let moves: Vec<_> = survey.moves.iter().filter(|it| it.item.price == source.id).collect();
        if moves.is_empty() {
            continue;
        }
        let title = format!(
            "{} to move from {}, {}:",
            count(moves.len(), "subscription"),
            source.id,
            source.pricing.summary()
        );
        let mut lines =
            align(&moves.iter().take(MOST_LISTED).map(|it| row(it)).collect::<Vec<_>>());
        lines.extend(
            (moves.len() > MOST_LISTED).then(|| format!("and {} more", moves.len() - MOST_LISTED)),
        );
        let (was, is) = (&source.tax_behavior, &target.tax_behavior);
        lines.extend((was != is).then(|| {
            paint(
                CAUTION,
                &format!("warning: tax_behavior goes from {was} to {is}, which changes the total"),
            )
        }));
        blocks.push(
            lines.iter().fold(paint(BOLD, &title), |block, line| format!("{block}\n    {line}")),
        );
    }
    blocks.extend(skipped(&survey.skipped));
    let billing = match migration.proration {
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
        ids.chunks(3).fold(title, |block, ids| format!("{block}\n    {}", inert(&ids.join("  "))))
    };
    by_reason.iter().map(block).collect()
}

pub fn tally(tally: &Tally) -> String {
    let mut blocks = skipped(&tally.skipped);
    for (id, why) in &tally.failed {
        blocks.push(why.lines().fold(paint(BAD, &format!("Failed: {id}")), |block, line| {
            format!("{block}\n    {}", inert(line))
        }));
    }
    let style = if tally.failed.is_empty() && tally.halt.is_none() { GOOD.bold() } else { BOLD };
    blocks.push(paint(style, &format!("Moved {}.", count(tally.moved, "subscription"))));
    format!("\n{}\n", blocks.join("\n\n"))
}
