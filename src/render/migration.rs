//! What `migrate` would do, and what it did.

use std::collections::BTreeMap;

use foldhash::HashMap;
use indexmap::IndexMap;

use super::markdown::Page;
use super::style::{BAD, BOLD, CAUTION, GOOD, PLAIN, paint};
use super::table::align;
use super::{escape, impact, indented};
use crate::apply::migrate::{Summary, Survey};
use crate::money::Currency;
use crate::subscribers::{Migration, Move, Progress, Proration, Reach, Status, Terms};
use crate::text::{count, joined, sanitize};

/// Moves listed one by one; the record has them all.
const MAX_LISTED: usize = 20;

pub fn preview(survey: &Survey) -> String {
    let (migration, target) = (&survey.migration, &survey.migration.target);
    let current = sanitize(&format!("{}, {}", target.id, target.charge.summary()));
    let mut blocks = vec![match &migration.rollout {
        Some(rollout) => format!(
            "{} to {current}",
            paint(BOLD, &format!("{} moves from {}", migration.key, rollout.move_on))
        ),
        None => format!("Current price: {current}"),
    }];
    let mut groups: BTreeMap<_, Vec<&Move>> = BTreeMap::new();
    for planned in survey.moves() {
        groups.entry((&planned.item.price, planned.currency)).or_default().push(planned);
    }
    let sources: HashMap<_, _> = migration.sources.iter().map(|it| (&it.id, it)).collect();
    for ((price, currency), moves) in groups {
        blocks.push(group(migration, sources[price], currency, &moves));
    }
    blocks.extend(skipped(&survey.all));
    blocks.extend(missed(survey));
    blocks.extend(untold(survey));
    blocks.extend(
        survey.left_behind.iter().map(|it| paint(CAUTION, &sanitize(&impact::left_behind(it)))),
    );
    blocks.extend(survey.progress.as_ref().map(|progress| {
        let rows =
            counts(progress).map(|(what, number)| vec![(PLAIN, what.to_owned()), (PLAIN, number)]);
        indented(
            &paint(BOLD, &format!("Progress: {}", standing(survey, progress))),
            align(&rows.collect::<Vec<_>>()),
        )
    }));
    let billing = match migration.proration() {
        _ if survey.batch == 0 => "",
        Proration::None => "No proration: the new amount starts with each next invoice.",
        Proration::CreateProrations if migration.rollout.is_some() => {
            "Usage up to the move is billed at the old price."
        }
        Proration::CreateProrations => {
            "The rest of each current period is prorated on the next invoice."
        }
        Proration::AlwaysInvoice => {
            "The rest of each current period is prorated and invoiced at once."
        }
    };
    blocks.push(
        format!("{} {billing}", paint(BOLD, &format!("Migration: {}.", totals(survey))))
            .trim_end()
            .to_owned(),
    );
    blocks.join("\n\n") + "\n"
}

fn totals(survey: &Survey) -> String {
    let number = |is_counted: fn(&Status) -> bool| {
        survey.all.iter().filter(|it| is_counted(&it.status)).count()
    };
    let mut parts = vec![format!("{} to move", survey.batch)];
    if survey.migration.rollout.is_some() && survey.reach != Reach::NearRenewal {
        parts.push(format!("{} waiting", number(|it| *it == Status::Waiting)));
        parts.push(format!("{} excepted", number(|it| matches!(it, Status::Excepted(_)))));
    }
    parts.push(format!("{} skipped", number(|it| matches!(it, Status::Skipped(_)))));
    let held_back = survey.due().count() - survey.batch;
    parts.extend((held_back > 0).then(|| format!("{held_back} left for a later batch")));
    parts.join(", ")
}

fn counts(progress: &Progress) -> impl Iterator<Item = (&'static str, String)> {
    let numbers = [
        ("not yet told", progress.untold),
        ("told and waiting", progress.told),
        ("waiting, with no notice needed", progress.needing_no_notice),
        ("moved", progress.moved),
        ("excepted", progress.excepted),
        ("cancelled since they were told", progress.cancelled_since_told),
        ("left to do by hand", progress.by_hand),
    ];
    let gained = joined(progress.gained.iter().map(|money| money.signed()), ", ");
    let gained = if gained.is_empty() { "none known".to_owned() } else { gained };
    numbers
        .into_iter()
        .map(|(what, number)| (what, number.to_string()))
        .chain([("monthly revenue gained so far", gained)])
}

fn standing(survey: &Survey, progress: &Progress) -> &'static str {
    match (progress.waiting(), progress.by_hand + survey.left_behind.len()) {
        (0, 0) => "complete.",
        (0, _) => "unfinished; nobody is waiting, but some were skipped or left behind.",
        _ if progress.untold > 0 && !survey.migration.requires_notice() => {
            "under way. This block also moves those who are not recorded as told."
        }
        _ => "under way.",
    }
}

/// Those who would be due, had they been told.
fn untold(survey: &Survey) -> Option<String> {
    let rollout = survey.migration.rollout.as_ref().filter(|it| it.requires_notice)?;
    let is_held = |it: &&Move| {
        let renewal = crate::subscribers::day_of(it.item.period_end);
        let is_near = if it.rates_from.is_some() {
            rollout.has_begun()
        } else {
            (rollout.move_on..=rollout.horizon).contains(&renewal)
        };
        it.status == Status::Waiting && it.is_dearer && !it.is_told && is_near
    };
    let ids: Vec<_> = survey.all.iter().filter(is_held).map(|it| &*it.subscription).collect();
    let title = format!(
        "Not yet told ({}): they stay until `pricebook notice --sent` has recorded that they were",
        ids.len()
    );
    (!ids.is_empty()).then(|| {
        indented(&paint(CAUTION, &title), ids.chunks(3).map(|ids| sanitize(&ids.join("  "))))
    })
}

fn missed(survey: &Survey) -> Option<String> {
    let line = |planned: &Move| {
        let next = planned.effective.map(|day| format!("; first bill at the new price on {day}"));
        Some(sanitize(&format!(
            "{}  on {}{}",
            planned.subscription,
            planned.missed?,
            next.unwrap_or_default()
        )))
    };
    let lines: Vec<_> = survey.all.iter().filter_map(line).collect();
    let title = format!("Renewed at the old price since the date ({}):", lines.len());
    (!lines.is_empty()).then(|| indented(&paint(CAUTION, &title), lines))
}

/// For a workflow's summary: counts, and nothing about a customer.
/// `afterwards` are the surveys that were measured last.
pub fn summary(
    heading: &str,
    surveys: &[Survey],
    tally: Option<&Summary>,
    afterwards: &[Survey],
) -> String {
    let mut page = Page::new(usize::MAX);
    page.block(&format!("### Subscriber moves: {}", escape::text(heading)));
    let line = |survey: &Survey| {
        let missed = survey.all.iter().filter(|planned| planned.missed.is_some()).count();
        let missed = if missed > 0 {
            format!("; **{missed} renewed at the old price since the date**")
        } else {
            String::new()
        };
        format!("- **{}**: {}{missed}", escape::text(&survey.migration.key), totals(survey))
    };
    page.list("", surveys.iter().map(line).collect(), "price");
    page.block(&match tally {
        Some(tally) => {
            format!("Moved {}; {} failed.", count(tally.moved, "subscription"), tally.failed.len())
        }
        None => "Nothing was moved.".to_owned(),
    });
    for (survey, progress) in afterwards.iter().filter_map(|it| Some((it, it.progress.as_ref()?))) {
        let head = format!(
            "**{}**: {}\n\n| Subscribers | |\n|---|--:|\n",
            escape::text(&survey.migration.key),
            standing(survey, progress)
        );
        page.list(
            &head,
            counts(progress).map(|(what, number)| format!("| {what} | {number} |")).collect(),
            "count",
        );
        survey
            .left_behind
            .iter()
            .for_each(|it| page.block(&escape::sentence(&impact::left_behind(it))));
    }
    page.finish()
}

/// The moves from one price in one currency, with all that changes for them.
fn group(migration: &Migration, source: &Terms, currency: Currency, moves: &[&Move]) -> String {
    let [old, new] = [source, &migration.target].map(|terms| terms.charge.only_in(currency));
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
    if old.is_metered() || moves.len() > MAX_LISTED {
        for (label, charge) in [("from", old), ("to  ", new)] {
            lines.extend(
                charge.tariffs.iter().map(|tariff| format!("{label} {}", tariff.in_full())),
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
    let charges = planned
        .before
        .zip(planned.after)
        .map(|(before, after)| format!("{before} → {after}"))
        .unwrap_or_default();
    [planned.subscription.clone(), quantity, charges].map(|text| (PLAIN, text)).into()
}

fn skipped(all: &[Move]) -> Vec<String> {
    let mut by_reason: IndexMap<&str, Vec<&str>> = IndexMap::new();
    for planned in all {
        if let Status::Skipped(why) = planned.status {
            by_reason.entry(why).or_default().push(&planned.subscription);
        }
    }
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
