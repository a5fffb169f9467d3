//! Checks each `subscribers:` block against the account.

use foldhash::{HashMap, HashSet};
use jiff::ToSpan;

use super::KIND;
use super::subscribers::{self, Block};
use crate::catalog::{Entry, Value};
use crate::plan::{Change, RemoteObject, Step};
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
    let steps = changes.iter().flat_map(|change| &change.steps);
    let retired: HashSet<_> = steps.filter_map(|step| archived_id(planner, step)).collect();
    let mut by_entry: HashMap<_, _> =
        changes.iter_mut().map(|change| (change.address.clone(), change)).collect();
    let mut takers: HashMap<&str, &Entry> = HashMap::default();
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
            for price in &found {
                if let Some(other) =
                    takers.insert(&price.id, entry).filter(|it| it.address != entry.address)
                {
                    let message = format!(
                        "{} and {} both take the subscribers of {}",
                        other.address, entry.address, price.id
                    );
                    planner.conflict(entry, message, "name that price in one `from` only");
                }
            }
            named.extend(found);
        }
        if let Some(change) = change {
            let is_unknown = |name: &&str| {
                planner.snapshot.account.is_some()
                    && !prices(planner).any(|it| subscribers::is_called(catalog, it, name))
            };
            let unknown = block.excepted("prices").filter(is_unknown);
            change.warnings.extend(unknown.map(|name| {
                format!("`except.prices` names `{name}`, which is no price of this account")
            }));
            change.warnings.extend(contested(planner, entry, &named));
            change.warnings.extend(left_by_rename(planner, entry, block, change));
            explain(planner, block, change);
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
            "`{taker}` takes the subscribers of {id}, so the date and the exceptions of \
             `{owner}` do not apply to them"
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

fn archived_id(planner: &Planner, step: &Step) -> Option<String> {
    let is_archival = step.request.body.flag("active") == Some(false);
    match step.request.path.below.first().filter(|_| is_archival)? {
        Value::Ref(entry) => planner.draft.ids.get(entry).cloned(),
        id => id.as_str().map(str::to_owned),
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

fn explain(planner: &Planner, block: Block, change: &mut Change) {
    let (today, notice_days) = (planner.snapshot.today(), planner.catalog.notice_days());
    let current = change.id.as_ref().and_then(|id| planner.snapshot.get(&KIND, id));
    let applied = current.and_then(|price| Block::of(&price.fields)?.move_on());
    // A daily run moves people some days before their renewal, and nothing moves them back.
    let has_begun = applied.is_some_and(|date| date <= today.saturating_add(7.days()));
    if has_begun && change.fields.iter().any(|it| it.is_under(subscribers::NAME)) {
        let warning = "those whom `migrate` has moved already stay moved, whatever the date \
            and the \
                       exceptions now say";
        change.warnings.push(warning.to_owned());
    }
    if current.is_some_and(|price| !subscribers::is_recorded_in_full(price)) {
        let note = "the account holds only checksums of the block's earlier lists; the catalog's \
                    diff shows what they lose";
        change.notes.push(note.to_owned());
    }
    let days =
        block.move_on().filter(|date| applied != Some(*date)).map(|date| (date - today).get_days());
    if let Some(days) = days.filter(|days| (notice_days..30).contains(&i64::from(*days))) {
        change.notes.push(format!(
            "`move_on` is {} from today, which `policy.notice_days: {notice_days}` allows",
            count(days as usize, "day")
        ));
    }
}
