//! Takes a price or a legacy plan off sale.

use crate::catalog::Address;
use crate::plan::{Action, Change, Path, RemoteObject, Step};
use crate::provider::stripe::planner::{Planner, Reconcile, deactivation};

pub fn archival(remote: &RemoteObject, path: Path) -> Step {
    deactivation(format!("archive {}", remote.id), path)
}

/// Adds the steps that take a price or a plan off sale with nothing in its place.
pub fn withdraw(
    planner: &mut Planner,
    rules: &dyn Reconcile,
    remote: &RemoteObject,
    mut change: Change,
) -> Change {
    let entry = planner.catalog.entries.get(&change.address);
    change.steps.extend(planner.repoint_parent(entry, remote, None));
    change.steps.push(archival(remote, rules.path().then(&remote.id)));
    Change { lock_key: remote.parent.clone().unwrap_or_default(), ..change }
}

pub fn remove(
    planner: &mut Planner,
    rules: &dyn Reconcile,
    address: Address,
    remote: &RemoteObject,
) -> Change {
    withdraw(planner, rules, remote, Change::removal(address, Action::Archive, &remote.id))
}
