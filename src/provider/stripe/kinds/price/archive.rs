//! Takes a price or a legacy plan off sale.

use crate::catalog::Address;
use crate::plan::{Action, Change, Path, RemoteObject, Retired, Step};
use crate::provider::stripe::planner::{Planner, Reconcile, deactivation};

pub fn retired(rules: &dyn Reconcile, remote: &RemoteObject) -> Option<Retired> {
    Some(Retired {
        id: remote.id.clone(),
        pricing: rules.pricing(&remote.fields)?,
        stays_on_sale: false,
    })
}

pub fn archival(rules: &dyn Reconcile, remote: &RemoteObject, path: Path) -> Step {
    let pricing = rules.pricing(&remote.fields).filter(|pricing| pricing.period.is_some());
    let subscriber_note = pricing.and_then(|pricing| match &*pricing.tariffs {
        [] => None,
        [main, ..] if !main.tiers().is_empty() => Some("the old rates".to_owned()),
        [only] => Some(only.summary()),
        [main, ..] => Some(format!("{} or their currency's amount", main.summary())),
    });
    let subscriber_note =
        subscriber_note.map(|amount| format!("; its subscribers keep paying {amount}"));
    deactivation(format!("archive {}{}", remote.id, subscriber_note.unwrap_or_default()), path)
}

/// Adds the steps that take a price or a plan off sale with nothing in its place.
pub fn withdraw(
    planner: &mut Planner,
    rules: &dyn Reconcile,
    remote: &RemoteObject,
    mut change: Change,
) -> Change {
    change.steps.extend(planner.repoint_parent(
        planner.catalog.entries.get(&change.address),
        remote,
        None,
    ));
    change.steps.push(archival(rules, remote, rules.path().then(&remote.id)));
    change.retires.extend(retired(rules, remote));
    Change { lock_key: remote.parent.clone().unwrap_or_default(), ..change }
}

pub fn remove(
    planner: &mut Planner,
    rules: &dyn Reconcile,
    address: Address,
    remote: &RemoteObject,
) -> Change {
    let mut change = Change::removal(address, Action::Archive, &remote.id);
    change.repricing.before = rules.pricing(&remote.fields);
    withdraw(planner, rules, remote, change)
}
