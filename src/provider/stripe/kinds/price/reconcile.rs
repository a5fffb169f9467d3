//! The one rule that reconciles a price.
//!
//! Among the candidates, keep one that edits can turn into the declared price, or else create
//! one. Then make it active and give it the lookup key in a single call, move the product's
//! default, and archive the rest. The same rule finishes whatever a crash or a race left behind.

use super::archive::archival;
use super::candidates::{Candidates, differences};
use super::{Prices, directives, subscribers};
use crate::catalog::{Entry, Record, Value};
use crate::plan::diff::{Effect, FieldChange};
use crate::plan::{Action, Change, Need, RemoteObject, Step};
use crate::provider::stripe::kinds::{price, product};
use crate::provider::stripe::planner::{Planner, Reconcile};

pub fn reconcile<'a>(
    planner: &mut Planner<'a>,
    entry: &'a Entry,
    candidates: &[&'a RemoteObject],
) -> Option<Change> {
    let product = planner.parent_of(entry);
    let found = Candidates::new(planner, entry, candidates);
    let is_reusable =
        |remote: &RemoteObject| found.reusable.is_some_and(|reusable| reusable.id == remote.id);
    let is_kept_active = |remote: &RemoteObject| directives::keeps_active(entry, remote);
    let path_of = |remote: &RemoteObject| match is_reusable(remote) {
        true => Prices.path().entry(&entry.address),
        false => Prices.path().then(&remote.id),
    };

    // Every price that is about to be written to is marked first. An old price loses its key in
    // the next step, and after a crash only its marks would lead a rerun back to it.
    let mut steps = Vec::new();
    for remote in &found.all {
        if is_reusable(remote) || remote.is_active() || remote.has_key(&entry.key) {
            steps.extend(planner.adopt(entry, remote, path_of(remote)));
        }
    }
    let adopts = !steps.is_empty();
    let mut change = describe(planner, entry, &found, adopts);
    change.steps = steps;

    // Stripe refuses to archive a default price. If the price that is kept is itself going off
    // sale, the default is therefore cleared before that write, not after.
    let leaving =
        found.reusable.filter(|reusable| reusable.is_active() && !found.target.is_active());
    change
        .steps
        .extend(leaving.and_then(|reusable| planner.repoint_parent(Some(entry), reusable, None)));
    let on_product = |step: Step| step.needing(Need::Ready(product.address.clone()));
    change.steps.extend(assign_lookup_key(planner, entry, &found).map(on_product));

    let mut archivals = Vec::new();
    for remote in found.all.iter().filter(|remote| !is_reusable(remote) && remote.is_active()) {
        // A default has to be an active price of the same product.
        let can_succeed =
            found.target.is_active() && remote.parent.as_deref() == Some(product::id(product));
        // It stays on sale, so with nothing to take over it may as well stay the default.
        if is_kept_active(remote) && !can_succeed {
            continue;
        }
        change.steps.extend(planner.repoint_parent(
            Some(entry),
            remote,
            can_succeed.then_some(&entry.address),
        ));
        if !is_kept_active(remote) {
            change.warnings.extend(possible_copy(planner, entry, &found, remote));
            let mut step = archival(remote, path_of(remote));
            step.request.unless_holding = Some(entry.key.clone());
            archivals.push(step);
        }
    }
    // Last, when nothing points at them any longer.
    change.steps.append(&mut archivals);
    if change.action == Action::Update && change.fields.is_empty() {
        change.reason = Some("an earlier price is still on sale".to_owned());
    }
    if let Some(kept_active) =
        found.current.filter(|remote| !is_reusable(remote) && is_kept_active(remote))
    {
        change.notes.push(format!(
            "{} stays on sale without the key, as `keep_active` asks",
            kept_active.id
        ));
    }
    let had_exceptions =
        found.current.is_some_and(|it| !it.fields.record_at("subscribers.except").is_empty());
    if had_exceptions && !found.target.has(subscribers::NAME) {
        change.warnings.push(
            "the exceptions go with the block; `migrate --price` would then \
            move those subscribers too"
                .to_owned(),
        );
    }
    directives::explain(planner, entry, candidates, &mut change);
    Some(Change { lock_key: product::id(product).to_owned(), ..change })
}

/// A price that is newer than the key's holder and has other terms. An interrupted revert leaves
/// one, and so does copying a price with its metadata; the account does not show which.
fn possible_copy(
    planner: &Planner,
    entry: &Entry,
    found: &Candidates,
    remote: &RemoteObject,
) -> Option<String> {
    let holder = found.current.filter(|it| it.has_key(&entry.key) && it.id != remote.id)?;
    let is_suspect = planner.is_marked_as(entry, remote)
        && remote.is_newer_than(holder)
        && !planner.has_terms_of(entry, remote);
    is_suspect.then(|| {
        format!(
            "{} carries this key's marks, but is newer than {}. If it is a copy, delete the \
             marks from \
             its metadata first, or it is archived and `migrate` would move its subscribers",
            remote.id, holder.id
        )
    })
}

/// The change as a reviewer sees it: from what the key sells today to the declared price.
fn describe(planner: &mut Planner, entry: &Entry, found: &Candidates, adopts: bool) -> Change {
    let Some(current) = found.current else {
        return Change::create(entry);
    };
    let mut fields = match found.reusable.is_some_and(|reusable| reusable.id == current.id) {
        true => found.edits.clone(),
        false => differences(planner, entry, current, &found.target),
    };
    let borrowed_from =
        price::sold_as(planner.catalog, current).filter(|it| it.address != entry.address);
    if !current.has_key(&entry.key) {
        // Another entry's key leaves in the course of the plan, which must not make this stale.
        let held = if borrowed_from.is_some() { None } else { current.key.as_deref() };
        let (before, after) = (held.map(Value::word), Some(Value::word(&entry.key)));
        fields.push(FieldChange::new("lookup_key", before, after, Effect::InPlace));
    }
    let mut change = Change::replace(planner.catalog.schema.title, entry, &current.id, fields);
    match found.reusable {
        Some(reusable) if reusable.id == current.id => {
            (change.action, change.reason) = (Action::of_edits(&change.fields, adopts), None);
        }
        Some(reusable) => {
            change.action = Action::Restore;
            change.reason = Some(format!("{} already has these terms", reusable.id));
        }
        None if current.read_only.has("trial_period_days") => change.warnings.push(format!(
            "{} has default trial days, which a new price cannot have; set the trial at checkout",
            current.id
        )),
        None => {}
    }
    change.warnings.extend(borrowed_from.map(|other| {
        format!(
            "{} has been holding the lookup key of {}; check who bought it meanwhile",
            current.id, other.address
        )
    }));
    change
}

/// The one write that puts the lookup key on the declared price.
fn assign_lookup_key(planner: &mut Planner, entry: &Entry, found: &Candidates) -> Option<Step> {
    let with_key = |body: Record| {
        body.with("lookup_key", Value::word(&entry.key))
            .with("transfer_lookup_key", Value::Bool(true))
    };
    let Some(reusable) = found.reusable else {
        let is_held = found.all.iter().any(|remote| remote.has_key(&entry.key))
            || planner.unrelated_key_holder(entry).is_some();
        let summary = if is_held {
            "create the new price and transfer the lookup key"
        } else {
            "create the price"
        };
        let body = with_key(creation(planner, entry, &found.target));
        return Some(Step::post(summary, Prices.path(), body).creating());
    };
    planner.bind(entry, reusable);
    let mut body = planner.edits(entry, &found.target, &found.edits);
    subscribers::into_metadata(&mut body, &found.target);
    let mut summary = match (reusable.is_active(), found.target.is_active()) {
        (false, true) => format!("put {} back on sale", reusable.id),
        (true, false) => format!("archive {}", reusable.id),
        _ if body.is_empty() => format!("keep {}", reusable.id),
        _ => format!("update {}", reusable.id),
    };
    if !reusable.has_key(&entry.key) {
        body = with_key(body).with("active", Value::Bool(found.target.is_active()));
        summary += " and give it the lookup key";
    }
    let step = (!body.is_empty())
        .then(|| Step::post(summary, Prices.path().entry(&entry.address), body))?;
    Some(step.stating("active"))
}

/// The parameters that create a price or a plan on its product.
pub fn creation(planner: &mut Planner, entry: &Entry, target: &Record) -> Record {
    let mut body = planner.creation(entry, target);
    subscribers::into_metadata(&mut body, target);
    body.put(
        "product",
        planner.catalog.entries.parent_of(entry).map(|it| Value::word(product::id(it))),
    );
    body.put("billing_scheme", target.has("tiers").then(|| Value::word("tiered")));
    body
}
