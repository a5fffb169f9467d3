//! `adopt` and `keep_active` name prices by id. Neither may be passed over in silence.

use super::kinds::price;
use super::planner::Planner;
use crate::catalog::{Entry, Value};
use crate::plan::{Action, Change, Live};

pub fn spares(entry: &Entry, live: &Live) -> bool {
    entry.fields.list("keep_active").iter().any(|id| id.as_str() == Some(&live.id))
}

/// Says where a directive does not do what it seems to. An id that another account has is no error.
pub fn explain(planner: &mut Planner, entry: &Entry, candidates: &[&Live], change: &mut Change) {
    if planner.snapshot.account.is_none() {
        return;
    }
    let handle = &entry.handle;
    for id in entry.fields.list("keep_active").iter().filter_map(Value::as_str) {
        if !candidates.iter().any(|live| live.id == id && live.is_active()) {
            planner.draft.notes.push(format!(
                "`keep_active` does nothing for {id}: it is not an active price of {handle} in this account"
            ));
        }
    }
    let Some(id) = entry.fields.str("adopt").filter(|_| change.action == Action::Create) else {
        return;
    };
    match planner.entry_of(&price::KIND, id) {
        Some(other) if other.handle != *handle => planner.conflict(
            entry,
            format!("{handle} cannot adopt {id}, which is on sale as {}", other.handle),
            "apply the change that supersedes it first; then it can be adopted",
        ),
        Some(_) => change.warnings.push(format!("{id} has other terms, so it is not adopted")),
        None => change.notes.push(format!("{id} was not found, so there is nothing to adopt")),
    }
}
