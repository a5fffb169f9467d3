//! Checks each `subscribers:` block against the account: who it takes subscribers from, and whether
//! any of them could come to pay more without notice.

use std::collections::{HashMap, HashSet};

use jiff::ToSpan;
use jiff::civil::Date;
use jiff::tz::Offset;

use super::subscribers::{self, Block};
use super::{KIND, pricing};
use crate::catalog::{Entry, HazardName, Record};
use crate::plan::tariff::Tax;
use crate::plan::{Change, Hazard, RemoteObject, short_hash};
use crate::provider::stripe::planner::Planner;
use crate::text::count;

/// Runs last, when it is known what the plan takes off sale.
pub fn check(planner: &mut Planner) {
    let catalog = planner.catalog;
    let blocks =
        catalog.entries.of(&KIND).filter_map(|entry| Some((entry, Block::of(&entry.fields)?)));
    let blocks: Vec<_> = blocks.collect();
    if blocks.is_empty() {
        return;
    }
    let mut changes = std::mem::take(&mut planner.draft.changes);
    let retired =
        changes.iter().flat_map(|change| &change.retires).filter(|price| !price.stays_on_sale);
    let retired: HashSet<_> = retired.map(|price| price.id.clone()).collect();
    let mut by_entry: HashMap<_, _> =
        changes.iter_mut().map(|change| (change.address.clone(), change)).collect();
    for (entry, block) in blocks {
        let mut change = by_entry.get_mut(&entry.address);
        let mut named = Vec::new();
        for name in block.from() {
            let found: Vec<_> = prices(planner)
                .filter(|price| subscribers::is_called(catalog, price, name))
                .collect();
            // After a rename, the price that is adopted has the old key until the plan has run.
            let kept = planner.draft.ids.get(&entry.address);
            if let Some(price) = found.iter().find(|price| {
                Some(&price.id) != kept
                    && !retired.contains(&price.id)
                    && stays_on_sale(planner, price)
            }) {
                let message = format!(
                    "{} takes subscribers from `{name}`, but {} is still on sale",
                    entry.address, price.id
                );
                planner.conflict(
                    entry,
                    message,
                    "archive that price first, or take it out of `from`",
                );
            }
            if let Some(change) =
                change.as_mut().filter(|_| found.is_empty() && planner.snapshot.account.is_some())
            {
                change
                    .warnings
                    .push(format!("`from` names `{name}`, which is no price of this account"));
            }
            named.extend(found);
        }
        if let Some(change) = change {
            change.warnings.extend(contested(planner, entry, &named));
            change.warnings.extend(left_by_rename(planner, entry, block, change));
            let hazard = short_notice(planner, entry, block, change, named);
            change.hazards.extend(hazard);
        }
    }
    planner.draft.changes = changes;
}

/// A price that one block names in `from`, and that another covers as an earlier price of its key.
fn contested(planner: &Planner, entry: &Entry, named: &[&RemoteObject]) -> Vec<String> {
    let catalog = planner.catalog;
    let warning = |price: &&RemoteObject| {
        let owner = catalog.entries.find(&KIND, price.key_under(&catalog.name)?)?;
        Block::of(&owner.fields)?;
        let taker = &subscribers::claimant(catalog, owner, price)?.key;
        let (id, owner) = (&price.id, &owner.key);
        Some(format!(
            "`{taker}` takes the subscribers of {id}, so the date and the exceptions of `{owner}` do not apply to them"
        ))
    };
    named.iter().chain(planner.candidates(entry)).filter_map(warning).collect()
}

/// A block covers the earlier prices of its own key, and a rename leaves those under the old one.
fn left_by_rename(
    planner: &Planner,
    entry: &Entry,
    block: Block,
    change: &Change,
) -> Option<String> {
    let catalog = planner.catalog;
    let current = planner.snapshot.get(&KIND, change.id.as_ref()?)?;
    let old_key = current.key_under(&catalog.name).filter(|key| *key != entry.key)?;
    let is_left = |price: &RemoteObject| {
        price.id != current.id
            && price.key_under(&catalog.name) == Some(old_key)
            && !block.names(catalog, price)
    };
    prices(planner).any(is_left).then(|| {
        format!(
            "nobody moves from the earlier prices of `{old_key}`, unless you add that key to `from`"
        )
    })
}

/// What a block will do, for the plan that first shows it.
fn how_they_move(entry: &Entry, move_on: Date) -> String {
    let pricing = pricing::of_price(&entry.fields);
    if pricing.is_usage_in_steps() {
        "apply moves nobody, and neither will `migrate`: tiers and packages could start again at a move".to_owned()
    } else if pricing.is_metered {
        format!(
            "apply moves nobody; `migrate` moves each subscriber on {move_on} or its first run after that, in the middle of a period"
        )
    } else {
        format!(
            "apply moves nobody; `migrate` moves each subscriber at its first renewal on or after {move_on}"
        )
    }
}

fn prices<'a>(planner: &Planner<'a>) -> impl Iterator<Item = &'a RemoteObject> + use<'a> {
    let (snapshot, schema) = (planner.snapshot, planner.catalog.schema);
    snapshot.of(&KIND).iter().chain(snapshot.of(schema.kind("plan")))
}

fn stays_on_sale(planner: &Planner, price: &RemoteObject) -> bool {
    let product = price
        .parent
        .as_ref()
        .and_then(|id| planner.snapshot.get(planner.catalog.schema.kind("product"), id));
    let will_be_active = |it: &RemoteObject| {
        planner.entry_for(it).map_or(it.is_active(), |entry| entry.fields.is_active())
    };
    price.is_active() && product.is_none_or(will_be_active)
}

fn short_notice(
    planner: &Planner,
    entry: &Entry,
    block: Block,
    change: &mut Change,
    named: Vec<&RemoteObject>,
) -> Option<Hazard> {
    let (catalog, move_on) = (planner.catalog, block.move_on()?);
    let today = Offset::UTC.to_datetime(planner.snapshot.taken_at).date();
    let kept = planner.draft.ids.get(&entry.address);
    let current = change.id.as_ref().and_then(|id| planner.snapshot.get(&KIND, id));
    if change.steps.iter().any(|step| step.creates)
        || change.fields.iter().any(|it| it.is_under(subscribers::NAME))
    {
        change.notes.push(how_they_move(entry, move_on));
    }
    let old = current.and_then(|price| Block::of(&price.fields));
    // A daily run moves people some days before their renewal, and nothing moves them back.
    let has_begun =
        old.and_then(Block::move_on).is_some_and(|date| date <= today.saturating_add(7.days()));
    if has_begun && change.fields.iter().any(|it| it.is_under(subscribers::NAME)) {
        change.warnings.push("those whom `migrate` has moved already stay moved, whatever the date and the exceptions now say".to_owned());
    }
    if current.is_some_and(|price| !subscribers::is_recorded_in_full(price)) {
        change.notes.push("the account holds only checksums of the block's earlier lists; the catalog's diff shows what they lose".to_owned());
    }
    let notice_days = catalog.notice_days();
    if today.checked_add(notice_days.days()).is_ok_and(|earliest| move_on >= earliest) {
        let days = (move_on - today).get_days();
        let is_unusual =
            days < 30 && !change.fields.is_empty() && old.and_then(Block::move_on) != Some(move_on);
        change.notes.extend(is_unusual.then(|| {
            format!(
                "that is {} from today, which `policy.notice_days: {notice_days}` allows",
                count(days as usize, "day")
            )
        }));
        return None;
    }

    // The block that is applied already has told some subscribers of a date and an amount.
    let applied = current.filter(|price| {
        let date = Block::of(&price.fields).and_then(Block::move_on);
        price.is_active()
            && date.is_some_and(|date| date <= move_on.max(today))
            && block.keeps_exceptions_of(price)
    });
    let told = |source: &RemoteObject| {
        let is_covered = |price: &&RemoteObject| {
            price.id != source.id
                && (planner.is_marked_as(entry, source) || block.was_named(catalog, price, source))
        };
        applied.filter(is_covered).map(|price| &price.fields)
    };
    let target =
        current.map_or_else(|| entry.fields.clone(), |price| planner.target(entry, &price.fields));
    let sources = planner.candidates(entry).iter().copied().chain(named);
    let mut sources = sources.filter(|price| Some(&price.id) != kept);
    let is_liable = |source: &RemoteObject| {
        pays_more(&pricing::as_price(&source.fields), told(source), &target)
    };
    // Offline the earlier prices are not known, so any of them may be cheaper.
    let may_be_liable = || {
        let is_widened = |price: &RemoteObject| {
            Block::of(&price.fields)
                .is_some_and(|old| block.from().any(|it| !old.from().any(|known| known == it)))
        };
        planner.snapshot.account.is_none()
            && (current.is_some() || block.from().next().is_some())
            && applied.is_none_or(is_widened)
            && change
                .repricing
                .before
                .as_ref()
                .is_none_or(|before| Some(before) == change.repricing.after.as_ref())
    };
    (sources.any(is_liable) || may_be_liable())
        .then(|| hazard(entry, block, &target, [today, move_on], notice_days))
}

/// Whether, in some currency, a move from `source` to `target` raises the bill, and by more than a
/// move to `told` would have.
fn pays_more(source: &Record, told: Option<&Record>, target: &Record) -> bool {
    let (old, new) = (pricing::of_price(source), pricing::of_price(target));
    let told = told.filter(|told| pricing::of_price(told).period == old.period);
    let exceeds = |other: &Record, currency| {
        let other = pricing::of_price(other);
        let [had_tax, has_tax] = [&other, &new].map(|it| it.tax(currency) == Some(Tax::Included));
        Some(new.tariff(currency)?.ever_exceeds(other.tariff(currency)?) || (had_tax && !has_tax))
    };
    old.period == new.period
        && new.tariffs.iter().any(|tariff| {
            exceeds(source, tariff.currency) == Some(true)
                && told.and_then(|told| exceeds(told, tariff.currency)) != Some(false)
        })
}

fn hazard(
    entry: &Entry,
    block: Block,
    target: &Record,
    [today, move_on]: [Date; 2],
    notice_days: i64,
) -> Hazard {
    let (address, pricing) = (&entry.address, pricing::of_price(target));
    let when = match (move_on - today).get_days() {
        ..=0 => "from their next renewal".to_owned(),
        days => format!("from {move_on}, which is in {}", count(days as usize, "day")),
    };
    let earliest = today.saturating_add(notice_days.days());
    let message = format!(
        "{address}: subscribers become liable to pay more {when}. The notice is {}, so `move_on` would have to be {earliest} or later",
        count(notice_days as usize, "day")
    );
    let details = pricing.tariffs.iter().map(|tariff| tariff.in_full()).chain([block.recorded()]);
    let subject =
        format!("{address}, {} from {move_on} ({})", pricing.summary(), short_hash(details));
    Hazard::new(HazardName::ShortNotice, subject, message)
}
