//! `adopt` and `keep_active` name prices by id. Neither may be skipped in silence.

use foldhash::HashSet;

use crate::catalog::{Entry, Value};
use crate::plan::{Change, RemoteObject, diff};
use crate::provider::stripe::kinds::price;
use crate::provider::stripe::planner::Planner;

pub fn keeps_active(entry: &Entry, remote: &RemoteObject) -> bool {
    // A set is kept sorted by how its items are written.
    let wanted = Value::text(&remote.id).to_string();
    entry.fields.list("keep_active").binary_search_by(|id| id.to_string().cmp(&wanted)).is_ok()
}

/// Whether either directive names the price.
pub fn names(entry: &Entry, remote: &RemoteObject) -> bool {
    keeps_active(entry, remote) || entry.fields.str("adopt") == Some(&remote.id)
}

/// Says where a directive does not do what it seems to. An id that another account has is no error.
pub fn explain(
    planner: &mut Planner,
    entry: &Entry,
    candidates: &[&RemoteObject],
    change: &mut Change,
) {
    if planner.snapshot.account.is_none() {
        return;
    }
    let active: HashSet<_> =
        candidates.iter().filter(|it| it.is_active()).map(|it| &*it.id).collect();
    for id in entry.fields.list("keep_active").iter().filter_map(Value::as_str) {
        if !active.contains(id) {
            planner.draft.notes.push(format!(
                "`keep_active` does nothing for {id}: it is not an active price of {} in \
                 this account",
                entry.address
            ));
        }
    }
    let Some(why) =
        entry.fields.str("adopt").and_then(|id| why_not_adopted(planner, entry, id, change))
    else {
        return;
    };
    // A change without steps is not shown, so its warning would not be either.
    if change.steps.is_empty() {
        planner.draft.notes.push(format!("{}: {why}", entry.address));
    } else {
        change.warnings.push(why);
    }
}

fn why_not_adopted(
    planner: &mut Planner,
    entry: &Entry,
    id: &str,
    change: &Change,
) -> Option<String> {
    let address = &entry.address;
    let kept = planner.draft.ids.get(address).cloned();
    let Some(named) = planner.snapshot.get(&price::KIND, id) else {
        // One catalog can serve several accounts, of which only one has the id.
        let is_expected = change.steps.is_empty() && planner.catalog.environments.len() > 1;
        return (!is_expected).then(|| format!("{id} was not found, so there is nothing to adopt"));
    };
    // The line may stay in the catalog long after it has done its work.
    if kept.as_deref() == Some(id) || named.key_under(&planner.catalog.name) == Some(&entry.key) {
        return None;
    }
    if let Some(other) = price::sold_as(planner.catalog, named).filter(|it| it.address != *address)
    {
        if change.id.is_none() {
            planner.conflict(
                entry,
                format!("{address} cannot adopt {id}, which is on sale as {}", other.address),
                "apply the change that supersedes it first; then it can be adopted",
            );
        }
        return Some(format!("{id} is not adopted: it is on sale as {}", other.address));
    }
    let differences = super::candidates::differences_from(planner, entry, named);
    let mut why = match kept {
        Some(kept) if diff::effect(&differences) == diff::Effect::InPlace => {
            format!("{id} is not adopted: {kept} already has the key and these terms")
        }
        _ => format!(
            "{id} has other terms, so it is not adopted: {}",
            diff::fixed_differences(&differences)
        ),
    };
    if named.is_active()
        && planner.entry_of(&price::KIND, id).is_some_and(|it| it.address == *address)
    {
        why += ". It becomes an earlier price of this key, whose subscribers `migrate` would move";
    }
    Some(why)
}
