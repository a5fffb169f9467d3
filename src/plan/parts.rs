//! A change as short hashes of its requests and its edits. A comment has room for those, where it
//! has none for the change itself, and they still tell whether a later change holds anything new.

use foldhash::HashSet;

use super::change::{Action, Change};
use super::format::{StoredValue, compact, fingerprint, hashed_key};
use super::{FieldChange, Plan};
use crate::text::short_hash;

fn part(change: &Change, what: &str) -> String {
    let key = hashed_key(&change.address.key, change.action.removes());
    short_hash([change.address.kind.clone(), key.to_owned(), what.to_owned()])
}

fn requests(change: &Change) -> impl Iterator<Item = String> {
    change.steps.iter().map(|step| part(change, &fingerprint(&step.request)))
}

/// A creation's fields are all in its requests. Any other edit also has a value that it starts
/// from.
fn edits(change: &Change) -> impl Iterator<Item = &FieldChange> {
    change.fields.iter().filter(|_| change.action != Action::Create)
}

fn edit(change: &Change, field: &FieldChange) -> String {
    let sides = [&field.before, &field.after].map(|side| side.as_ref().map(StoredValue));
    part(change, &compact(&(&field.path, sides)))
}

/// What was shown for a sandbox approves nothing in live mode.
fn mode_part(plan: &Plan) -> String {
    short_hash(plan.account.iter().map(|account| account.mode.to_string()).collect::<Vec<_>>())
}

pub fn parts_of(plan: &Plan) -> Vec<String> {
    plan.changes.iter().flat_map(parts_of_change).chain([mode_part(plan)]).collect()
}

fn parts_of_change(change: &Change) -> Vec<String> {
    let creation = (change.action == Action::Create).then(|| part(change, "create"));
    requests(change).chain(edits(change).map(|field| edit(change, field))).chain(creation).collect()
}

pub fn is_among(plan: &Plan, change: &Change, parts: &HashSet<String>) -> bool {
    // What is left of a creation edits an object that did not exist when it was shown.
    let has_edits = parts.contains(&part(change, "create"))
        || edits(change)
            .all(|field| field.spellings().any(|it| parts.contains(&edit(change, &it))));
    parts.contains(&mode_part(plan))
        && has_edits
        && requests(change).all(|request| parts.contains(&request))
}
