//! The one rule that reconciles a price.
//!
//! Among the candidates, keep one that edits can turn into the declared price, or else create
//! one. Then make it active and give it the lookup key in a single call, move the product's
//! default, and archive the rest. The same rule finishes whatever a crash or a race left behind.

use std::cmp::Reverse;

use super::default_price::move_default_price;
use super::kinds::{meter, price, product};
use super::planner::{Planner, deactivation};
use super::resource::Resource;
use super::{price_directives, pricing};
use crate::catalog::{Address, Entry, Record, Value};
use crate::plan::diff::{self, Effect, FieldChange};
use crate::plan::{Action, Change, Need, Path, RemoteObject, Repricing, Retired, Step};

/// The candidates of one entry, sorted out.
struct Candidates<'a> {
    /// Holder of the lookup key first, then active before archived, then newest first.
    all: Vec<&'a RemoteObject>,
    /// What the key stands for today.
    current: Option<&'a RemoteObject>,
    /// What it will stand for, unless a new price is needed.
    reusable: Option<&'a RemoteObject>,
    target: Record,
}

impl<'a> Candidates<'a> {
    fn new(planner: &Planner<'a>, entry: &Entry, candidates: &[&'a RemoteObject]) -> Self {
        let mut all = candidates.to_vec();
        all.sort_by_key(|remote| {
            (!remote.has_key(&entry.key), !remote.is_active(), Reverse(remote.created))
        });
        let standing =
            all.first().copied().filter(|remote| remote.has_key(&entry.key) || remote.is_active());
        // Undeclared values come from the price that we were selling, never from another price that
        // has taken the key. A price of ours that is still on sale keeps its own.
        let ours = || all.iter().copied().filter(|remote| planner.is_marked_as(entry, remote));
        let ours_in_use = ours().find(|remote| remote.has_key(&entry.key) || remote.is_active());
        let target_for = |remote: &RemoteObject| {
            let keeps_its_own = remote.is_active() && planner.is_marked_as(entry, remote);
            target(
                planner,
                entry,
                if keeps_its_own { remote } else { ours_in_use.unwrap_or(remote) },
            )
        };
        let fits = |remote: &&RemoteObject| {
            diff::effect(&differences(planner, entry, remote, &target_for(remote)))
                == Effect::InPlace
        };
        let reusable = all.iter().copied().find(fits);
        let target = match (reusable, standing) {
            (Some(reusable), _) => target_for(reusable),
            (None, Some(standing)) => target(planner, entry, ours().next().unwrap_or(standing)),
            (None, None) => entry.fields.clone(),
        };
        Self { current: standing.or(reusable), reusable, target, all }
    }
}

/// The entry with what it keeps from `source`. Tax behaviour is kept currency by currency, whichever
/// of them is the main one.
fn target(planner: &Planner, entry: &Entry, source: &RemoteObject) -> Record {
    let mut target = planner.target(entry, &source.fields);
    let (old_main, new_main) = (source.fields.str("currency"), entry.fields.str("currency"));
    let Some((old_main, new_main)) = old_main.zip(new_main).filter(|(old, new)| old != new) else {
        return target;
    };
    let old_options = source.fields.record("currency_options");
    if !entry.fields.has("tax_behavior") || !entry.manages("tax_behavior") {
        target.put("tax_behavior", old_options.record(new_main).get("tax_behavior").cloned());
    }
    let mut options = target.record("currency_options").clone();
    // Ignored options may hold what has now become the main currency.
    options.remove(new_main);
    if options.has(old_main) && !options.record(old_main).has("tax_behavior") {
        let mut option = options.record(old_main).clone();
        option.put("tax_behavior", source.fields.get("tax_behavior").cloned());
        options.set(old_main, Value::Map(option));
    }
    target.put("currency_options", (!options.is_empty()).then_some(Value::Map(options)));
    target
}

/// How the price departs from the entry, judged with its own undeclared values.
pub fn differences_from(
    planner: &Planner,
    entry: &Entry,
    remote: &RemoteObject,
) -> Vec<FieldChange> {
    differences(planner, entry, remote, &target(planner, entry, remote))
}

/// Whether it charges what the entry declares, on whichever product.
pub fn has_terms_of(planner: &Planner, entry: &Entry, remote: &RemoteObject) -> bool {
    diff::effect(&planner.differences(entry.kind, remote, &target(planner, entry, remote)))
        == Effect::InPlace
}

/// Candidates that must not become earlier prices of this key, because `migrate` would then move
/// their subscribers to a price that they never had.
pub fn unrelated<'a>(planner: &Planner<'a>, entry: &Entry) -> Vec<&'a RemoteObject> {
    let all = planner.candidates(entry);
    let has_holder = all.iter().any(|remote| remote.has_key(&entry.key));
    let has_own =
        all.iter().any(|remote| remote.is_active() && planner.is_marked_as(entry, remote));
    let fits = |remote: &RemoteObject| {
        diff::effect(&differences_from(planner, entry, remote)) == Effect::InPlace
    };
    let is_unrelated = |remote: &&RemoteObject| {
        if planner.is_marked_as(entry, remote)
            || remote.other_owner(&planner.catalog.name).is_some()
        {
            return false;
        }
        if entry.fields.str("adopt") == Some(&remote.id) {
            // With no other price for the key, it is what the entry sells today.
            return has_holder && !remote.has_key(&entry.key) && !fits(remote);
        }
        // It got the key by hand. That is a rename only if nothing else about it differs.
        let was_another_entry =
            remote.key_under(&planner.catalog.name).is_some_and(|key| !key.is_empty());
        was_another_entry && (has_own || !fits(remote))
    };
    all.iter().copied().filter(is_unrelated).collect()
}

/// The field differences, and the product, which a price cannot change either.
fn differences(
    planner: &Planner,
    entry: &Entry,
    remote: &RemoteObject,
    target: &Record,
) -> Vec<FieldChange> {
    let mut fields = planner.differences(entry.kind, remote, target);
    fields.extend(product_move(planner, entry, remote, Effect::Replace));
    fields
}

pub fn product_move(
    planner: &Planner,
    entry: &Entry,
    remote: &RemoteObject,
    effect: Effect,
) -> Option<FieldChange> {
    let (before, after) =
        (remote.parent.as_deref(), planner.catalog.entries.parent_of(entry).map(product::id));
    (before != after).then(|| {
        FieldChange::new("product", before.map(Value::word), after.map(Value::word), effect)
    })
}

/// Whether the lookup key is on a price that will do, so that no archived one could matter.
pub fn is_in_sync(planner: &Planner, entry: &Entry) -> bool {
    let holder = planner.candidates(entry).iter().find(|remote| remote.has_key(&entry.key));
    holder.is_some_and(|holder| Candidates::new(planner, entry, &[holder]).reusable.is_some())
}

pub fn reconcile<'a>(
    planner: &mut Planner<'a>,
    entry: &'a Entry,
    candidates: &[&'a RemoteObject],
) -> Option<Change> {
    let product = planner.catalog.entries.parent_of(entry)?;
    let found = Candidates::new(planner, entry, candidates);
    let is_reusable =
        |remote: &RemoteObject| found.reusable.is_some_and(|reusable| reusable.id == remote.id);
    let is_kept_active = |remote: &RemoteObject| price_directives::keeps_active(entry, remote);
    let path_of = |remote: &RemoteObject| match is_reusable(remote) {
        true => price::RESOURCE.path().entry(&entry.address),
        false => price::RESOURCE.path().then(&remote.id),
    };

    let mut steps = Vec::new();
    for remote in
        found.all.iter().filter(|it| is_reusable(it) || it.is_active() || it.has_key(&entry.key))
    {
        steps.extend(planner.adopt(entry, remote, path_of(remote)));
    }
    let adopts = !steps.is_empty();
    let mut change = describe(planner, entry, &found, adopts);
    change.steps = steps;

    // A keeper that is going off sale gives up the default before that write, not after.
    let leaving =
        found.reusable.filter(|reusable| reusable.is_active() && !found.target.is_active());
    change.steps.extend(
        leaving.and_then(|reusable| move_default_price(planner, Some(entry), reusable, None)),
    );
    let on_product = |step: Step| step.needing(Need::Ready(product.address.clone()));
    change.steps.extend(assign_lookup_key(planner, entry, &found).map(on_product));
    change
        .retires
        .extend(leaving.map(|reusable| retired(&price::RESOURCE, reusable)).into_iter().flatten());

    let mut archivals = Vec::new();
    for remote in found.all.iter().filter(|remote| !is_reusable(remote) && remote.is_active()) {
        let can_succeed =
            found.target.is_active() && remote.parent.as_deref() == Some(product::id(product));
        if is_kept_active(remote) && !can_succeed {
            continue;
        }
        change.steps.extend(move_default_price(
            planner,
            Some(entry),
            remote,
            can_succeed.then_some(&entry.address),
        ));
        if !is_kept_active(remote) {
            change.warnings.extend(possible_copy(planner, entry, &found, remote));
            let mut step = archival(&price::RESOURCE, remote, path_of(remote));
            step.request.unless_holding = Some(entry.key.clone());
            archivals.push(step);
            change.retires.extend(retired(&price::RESOURCE, remote));
        }
    }
    change.steps.append(&mut archivals);
    if change.action == Action::Update && change.fields.is_empty() {
        change.reason = Some("a superseded price is still in use".to_owned());
    }
    if let Some(kept_active) =
        found.current.filter(|remote| !is_reusable(remote) && is_kept_active(remote))
    {
        change.retires.extend(
            retired(&price::RESOURCE, kept_active).map(|it| Retired { stays_on_sale: true, ..it }),
        );
        change.notes.push(format!(
            "{} stays on sale without the key, as `keep_active` asks",
            kept_active.id
        ));
    }
    change.warnings.extend(planner.unrelated_key_holder(entry).map(|holder| {
        format!(
            "{} has been holding this lookup key, but stays marked as `{}`; check who bought it meanwhile",
            holder.id,
            holder.key_under(&planner.catalog.name).unwrap_or_default()
        )
    }));
    price_directives::explain(planner, entry, candidates, &mut change);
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
        && !has_terms_of(planner, entry, remote);
    is_suspect.then(|| {
        format!(
            "{} carries this key's marks, but is newer than {}. If it is a copy, delete the marks from \
             its metadata first, or it is archived and `migrate` would move its subscribers",
            remote.id, holder.id
        )
    })
}

/// The change as a reviewer sees it: from what the key sells today to the declared price.
fn describe(planner: &mut Planner, entry: &Entry, found: &Candidates, adopts: bool) -> Change {
    let after = Some(pricing::of_price(&found.target));
    let Some(current) = found.current else {
        return Change { repricing: Repricing { before: None, after }, ..Change::create(entry) };
    };
    let mut fields = differences(planner, entry, current, &found.target);
    let borrowed_from =
        price::sold_as(planner.catalog, current).filter(|it| it.address != entry.address);
    if !current.has_key(&entry.key) {
        // Another entry's key leaves in the course of the plan, which must not make this stale.
        let held = current.key.as_deref().filter(|_| borrowed_from.is_none());
        let (before, after) = (held.map(Value::word), Some(Value::word(&entry.key)));
        fields.push(FieldChange::new("lookup_key", before, after, Effect::InPlace));
    }
    let mut change = Change::replace(entry, &current.id, fields);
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
    change.repricing = Repricing { before: Some(pricing::of_price(&current.fields)), after };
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
        return Some(Step::post(summary, price::RESOURCE.path(), body).creating());
    };
    planner.bind(entry, reusable);
    let edits = planner.differences(entry.kind, reusable, &found.target);
    let mut body = planner.edits(entry, &found.target, &edits);
    let mut summary = match (reusable.is_active(), found.target.is_active()) {
        (false, true) => format!("put {} back on sale", reusable.id),
        (true, false) => archival(&price::RESOURCE, reusable, price::RESOURCE.path()).summary,
        _ if body.is_empty() => format!("keep {}", reusable.id),
        _ => format!("update {}", reusable.id),
    };
    if !reusable.has_key(&entry.key) {
        body = with_key(body).with("active", Value::Bool(found.target.is_active()));
        summary += " and give it the lookup key";
    }
    let step = (!body.is_empty())
        .then(|| Step::post(summary, price::RESOURCE.path().entry(&entry.address), body))?;
    Some(step.stating("active"))
}

/// The parameters that create a price or a plan on its product.
pub fn creation(planner: &mut Planner, entry: &Entry, target: &Record) -> Record {
    meter::refuse_if_inactive(
        planner,
        entry,
        target.record("recurring").get("meter").or(target.get("meter")),
    );
    let mut body = planner.creation(entry, target);
    body.put(
        "product",
        planner.catalog.entries.parent_of(entry).map(|it| Value::word(product::id(it))),
    );
    body.put("billing_scheme", target.has("tiers").then(|| Value::word("tiered")));
    body
}

fn retired(resource: &Resource, remote: &RemoteObject) -> Option<Retired> {
    Some(Retired {
        id: remote.id.clone(),
        pricing: (resource.pricing)(&remote.fields)?,
        stays_on_sale: false,
    })
}

fn archival(resource: &Resource, remote: &RemoteObject, path: Path) -> Step {
    let pricing = (resource.pricing)(&remote.fields).filter(|pricing| pricing.period.is_some());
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
    resource: &Resource,
    remote: &RemoteObject,
    mut change: Change,
) -> Change {
    change.steps.extend(move_default_price(
        planner,
        planner.catalog.entries.get(&change.address),
        remote,
        None,
    ));
    change.steps.push(archival(resource, remote, resource.path().then(&remote.id)));
    change.retires.extend(retired(resource, remote));
    Change { lock_key: remote.parent.clone().unwrap_or_default(), ..change }
}

pub fn remove(
    planner: &mut Planner,
    resource: &Resource,
    address: Address,
    remote: &RemoteObject,
) -> Option<Change> {
    let mut change = Change::removal(address, Action::Archive, &remote.id);
    change.repricing.before = (resource.pricing)(&remote.fields);
    Some(withdraw(planner, resource, remote, change))
}
