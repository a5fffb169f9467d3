//! The one rule that settles a price.
//!
//! Among the candidates, keep one that edits can turn into the declared price, or else create
//! one. Then make it active and give it the lookup key in a single call, move the product's
//! default, and archive the rest. The same rule finishes whatever a crash or a race left behind.

use std::cmp::Reverse;
use std::collections::HashSet;

use super::default_price::vacate;
use super::kinds::{meter, price, product};
use super::planner::{Planner, deactivation};
use super::resource::Resource;
use super::{price_directives, pricing};
use crate::catalog::{Entry, Handle, Record, Value};
use crate::plan::diff::{self, Effect, FieldChange};
use crate::plan::{Action, Change, Live, Milestone, Path, Repricing, Retired, Step};

/// The candidates of one entry, sorted out.
struct Candidates<'a> {
    /// Holder of the lookup key first, then active before archived, then newest first.
    all: Vec<&'a Live>,
    /// What the key stands for today.
    current: Option<&'a Live>,
    /// What it will stand for, unless a new price is needed.
    keeper: Option<&'a Live>,
    target: Record,
}

impl<'a> Candidates<'a> {
    fn new(planner: &Planner<'a>, entry: &Entry, candidates: &[&'a Live]) -> Self {
        let mut all = candidates.to_vec();
        all.sort_by_key(|live| {
            (!live.has_key(&entry.key), !live.is_active(), Reverse(live.created))
        });
        let standing =
            all.first().copied().filter(|live| live.has_key(&entry.key) || live.is_active());
        let target_from = |live: &Live| planner.compare(entry, live).target;
        let inherited = standing.map(target_from);
        let fits = |live: &&Live| {
            let target = inherited.clone().unwrap_or_else(|| target_from(live));
            diff::effect(&differences(planner, entry, live, &target)) == Effect::InPlace
        };
        let keeper = all.iter().copied().find(fits);
        let target = inherited.or(keeper.map(target_from)).unwrap_or_else(|| entry.fields.clone());
        Self { current: standing.or(keeper), keeper, target, all }
    }
}

/// The field differences, and the product, which a price cannot change either.
fn differences(planner: &Planner, entry: &Entry, live: &Live, target: &Record) -> Vec<FieldChange> {
    let mut fields = planner.differences(entry.kind, live, target);
    fields.extend(product_move(planner, entry, live, Effect::Replace));
    fields
}

pub fn product_move(
    planner: &Planner,
    entry: &Entry,
    live: &Live,
    effect: Effect,
) -> Option<FieldChange> {
    let (before, after) =
        (live.parent.as_deref(), planner.catalog.entries.parent_of(entry).map(product::id));
    (before != after).then(|| {
        FieldChange::new("product", before.map(Value::word), after.map(Value::word), effect)
    })
}

/// Whether the lookup key is on a price that will do, so that no archived one could matter.
pub fn is_settled(planner: &Planner, entry: &Entry) -> bool {
    let holder = planner.candidates(entry).iter().find(|live| live.has_key(&entry.key));
    holder.is_some_and(|holder| Candidates::new(planner, entry, &[holder]).keeper.is_some())
}

pub fn settle<'a>(
    planner: &mut Planner<'a>,
    entry: &'a Entry,
    candidates: &[&'a Live],
) -> Option<Change> {
    let product = planner.catalog.entries.parent_of(entry)?;
    let found = Candidates::new(planner, entry, candidates);
    let is_keeper = |live: &Live| found.keeper.is_some_and(|keeper| keeper.id == live.id);
    let is_spared = |live: &Live| price_directives::spares(entry, live);
    let path_of = |live: &Live| match is_keeper(live) {
        true => price::RESOURCE.path().entry(&entry.handle),
        false => price::RESOURCE.path().then(&live.id),
    };

    let mut steps = Vec::new();
    for live in
        found.all.iter().filter(|it| is_keeper(it) || it.is_active() || it.has_key(&entry.key))
    {
        steps.extend(planner.adopt(entry, live, path_of(live)));
    }
    let adopts = !steps.is_empty();
    let mut change = describe(planner, entry, &found, adopts);
    change.steps = steps;

    // A keeper that is going off sale gives up the default before that write, not after.
    let leaving = found.keeper.filter(|keeper| keeper.is_active() && !found.target.is_active());
    let vacating =
        leaving.map(|keeper| vacate(planner, Some(entry), keeper, None)).unwrap_or_default();
    change.steps.extend(vacating.step);
    if let Some(mut step) = establish(planner, entry, &found) {
        step.needs.extend(vacating.wait);
        step.provides.extend(found.current.is_none().then(|| stocked(product::id(product))));
        change.steps.push(step.needing(Milestone::Ready(product.handle.clone())));
    }
    change
        .retires
        .extend(leaving.map(|keeper| retired(&price::RESOURCE, keeper)).into_iter().flatten());

    let mut archivals = Vec::new();
    for live in found.all.iter().filter(|live| !is_keeper(live) && live.is_active()) {
        let can_succeed =
            found.target.is_active() && live.parent.as_deref() == Some(product::id(product));
        if is_spared(live) && !can_succeed {
            continue;
        }
        let vacating = vacate(planner, Some(entry), live, can_succeed.then_some(&entry.handle));
        change.steps.extend(vacating.step);
        if !is_spared(live) {
            let mut step = archival(&price::RESOURCE, live, path_of(live));
            step.needs.extend(vacating.wait);
            step.request.unless_holding = Some(entry.key.clone());
            archivals.push(step);
            change.retires.extend(retired(&price::RESOURCE, live));
        }
    }
    change.steps.append(&mut archivals);
    if change.action == Action::Update && change.fields.is_empty() {
        change.reason = Some("a superseded price is still in use".to_owned());
    }
    if let Some(spared) = found.current.filter(|live| !is_keeper(live) && is_spared(live)) {
        change.retires.extend(
            retired(&price::RESOURCE, spared).map(|it| Retired { stays_on_sale: true, ..it }),
        );
        change
            .notes
            .push(format!("{} stays on sale without the key, as `keep_active` asks", spared.id));
    }
    if let Some(first) = change.steps.first_mut() {
        first.needs.extend(keys_given_back(planner, entry));
    }
    price_directives::explain(planner, entry, candidates, &mut change);
    Some(Change { lane: product::id(product).to_owned(), ..change })
}

fn stocked(product_id: &str) -> Milestone {
    Milestone::Stocked(product::by_id(product_id))
}

/// A key that was moved by hand onto one of this entry's prices has to go home first, or a write
/// here would leave it on nothing. Entries that hold each other's keys cannot all wait.
fn keys_given_back(planner: &Planner, entry: &Entry) -> Vec<Milestone> {
    let owners = |entry: &Entry| -> Vec<&Entry> {
        let held = planner.candidates(entry).iter().filter(|live| !live.has_key(&entry.key));
        held.filter_map(|live| price::sold_as(planner.catalog, live)).collect()
    };
    let direct = owners(entry);
    let (mut ahead, mut seen) = (direct.clone(), HashSet::new());
    while let Some(next) = ahead.pop() {
        if seen.insert(&next.handle) {
            ahead.extend(owners(next));
        }
    }
    let awaited = direct.into_iter().filter(|_| !seen.contains(&entry.handle));
    awaited.map(|owner| Milestone::Ready(owner.handle.clone())).collect()
}

/// The change as a reviewer sees it: from what the key sells today to the declared price.
fn describe(planner: &mut Planner, entry: &Entry, found: &Candidates, adopts: bool) -> Change {
    let after = Some(pricing::of_price(&found.target));
    let Some(current) = found.current else {
        return Change { repricing: Repricing { before: None, after }, ..Change::create(entry) };
    };
    let mut fields = differences(planner, entry, current, &found.target);
    let borrowed_from =
        price::sold_as(planner.catalog, current).filter(|it| it.handle != entry.handle);
    if !current.has_key(&entry.key) {
        // Another entry's key leaves in the course of the plan, which must not make this stale.
        let held = current.key.as_deref().filter(|_| borrowed_from.is_none());
        let (before, after) = (held.map(Value::word), Some(Value::word(&entry.key)));
        fields.push(FieldChange::new("lookup_key", before, after, Effect::InPlace));
    }
    let mut change = Change::replace(entry, &current.id, fields);
    match found.keeper {
        Some(keeper) if keeper.id == current.id => {
            (change.action, change.reason) = (Action::of_edits(&change.fields, adopts), None);
        }
        Some(keeper) => {
            change.action = Action::Restore;
            change.reason = Some(format!("{} already has these terms", keeper.id));
        }
        None if current.facts.has("trial_period_days") => change.warnings.push(format!(
            "{} has default trial days, which a new price cannot have; set the trial at checkout",
            current.id
        )),
        None => {}
    }
    change.warnings.extend(borrowed_from.map(|other| {
        format!(
            "{} has been holding the lookup key of {}; check who bought it meanwhile",
            current.id, other.handle
        )
    }));
    change.repricing = Repricing { before: Some(pricing::of_price(&current.fields)), after };
    change
}

/// The one write that puts the lookup key on the declared price.
fn establish(planner: &mut Planner, entry: &Entry, found: &Candidates) -> Option<Step> {
    let with_key = |body: Record| {
        body.with("lookup_key", Value::word(&entry.key))
            .with("transfer_lookup_key", Value::Bool(true))
    };
    let Some(keeper) = found.keeper else {
        let is_held = found.all.iter().any(|live| live.has_key(&entry.key));
        let summary = if is_held {
            "create the new price and transfer the lookup key"
        } else {
            "create the price"
        };
        let body = with_key(creation(planner, entry, &found.target));
        return Some(
            on_meter(Step::post(summary, price::RESOURCE.path(), body)).creating(&entry.handle),
        );
    };
    planner.bind(entry, keeper);
    let edits = planner.differences(entry.kind, keeper, &found.target);
    let mut body = planner.edits(entry, &found.target, &edits);
    let mut summary = match (keeper.is_active(), found.target.is_active()) {
        (false, true) => format!("put {} back on sale", keeper.id),
        (true, false) => archival(&price::RESOURCE, keeper, price::RESOURCE.path()).summary,
        _ if body.is_empty() => format!("keep {}", keeper.id),
        _ => format!("update {}", keeper.id),
    };
    if !keeper.has_key(&entry.key) {
        body = with_key(body).with("active", Value::Bool(found.target.is_active()));
        summary += " and give it the lookup key";
    }
    let step = (!body.is_empty())
        .then(|| Step::post(summary, price::RESOURCE.path().entry(&entry.handle), body))?;
    Some(step.providing(Milestone::Ready(entry.handle.clone())))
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

/// A meter takes no new price once it is deactivated, so that waits for this step.
pub fn on_meter(mut step: Step) -> Step {
    let released = step.needs.iter().filter_map(|need| match need {
        Milestone::Ready(meter) => Some(Milestone::Released(meter.clone())),
        _ => None,
    });
    step.provides = released.collect();
    step
}

fn retired(resource: &Resource, live: &Live) -> Option<Retired> {
    Some(Retired {
        id: live.id.clone(),
        pricing: (resource.pricing)(&live.fields)?,
        stays_on_sale: false,
    })
}

fn archival(resource: &Resource, live: &Live, path: Path) -> Step {
    let pricing = (resource.pricing)(&live.fields).filter(|pricing| pricing.period.is_some());
    let comfort = pricing.and_then(|pricing| match &*pricing.tariffs {
        [] => None,
        [main, ..] if !main.tiers().is_empty() => Some("the old rates".to_owned()),
        [only] => Some(only.summary()),
        [main, ..] => Some(format!("{} or their currency's amount", main.summary())),
    });
    let comfort = comfort.map(|amount| format!("; its subscribers keep paying {amount}"));
    let mut step =
        deactivation(format!("archive {}{}", live.id, comfort.unwrap_or_default()), path);
    step.provides.extend(live.parent.as_deref().map(|id| Milestone::Released(product::by_id(id))));
    step
}

/// Adds the steps that take a price or a plan off sale with nothing in its place.
pub fn withdraw(
    planner: &mut Planner,
    resource: &Resource,
    live: &Live,
    mut change: Change,
) -> Change {
    let vacating = vacate(planner, planner.catalog.entries.get(&change.handle), live, None);
    let mut step = archival(resource, live, resource.path().then(&live.id));
    step.needs.extend(vacating.wait);
    change.steps.extend(vacating.step.into_iter().chain([step]));
    change.retires.extend(retired(resource, live));
    Change { lane: live.parent.clone().unwrap_or_default(), ..change }
}

pub fn remove(
    planner: &mut Planner,
    resource: &Resource,
    handle: Handle,
    live: &Live,
) -> Option<Change> {
    let mut change = Change::removal(handle, Action::Archive, &live.id);
    change.repricing.before = (resource.pricing)(&live.fields);
    let mut change = withdraw(planner, resource, live, change);
    // A renamed key is a creation and a removal, and must not end as the removal alone.
    change.steps.first_mut()?.needs.extend(live.parent.as_deref().map(stocked));
    Some(change)
}
