//! Reconciles the plans of one product. A plan that is removed ends; it is never deleted.

use foldhash::{HashMap, HashSet};

use super::kinds::{PLAN, PLANS, date_at, has_ended};
use super::planner::{Parent, Planner, changed, creation, narrows_dates, patch};
use super::prices;
use crate::catalog::{Address, Entry, Record, Value};
use crate::plan::diff::{self, Effect};
use crate::plan::{Action, Change, FieldChange, Method, Need, RemoteObject, Request, Role, Step};
use crate::text::joined;

const CURRENCIES: &str = "active_currencies";
pub const MAX_CURRENCY_CHANGES: usize = 4;
/// Stands in a request for the day on which it is sent, so that a plan does not age overnight.
pub const TODAY: &str = "today";
/// The last time zone to reach a date: a day that has begun there has begun for every tenant.
pub const LAST_TIME_ZONE: i8 = -12;

pub fn reconcile_all<'a>(planner: &mut Planner<'a>, product: &Parent<'a>) {
    let (declared, mut undeclared) = planner.children(product);
    let is_declared = |remote: &RemoteObject| {
        remote.key.as_ref().is_some_and(|key| planner.catalog.entries.find(&PLAN, key).is_some())
    };
    undeclared.retain(|remote| !is_declared(remote));
    let today = date_at(planner.snapshot.taken_at, 0);
    // A plan that is on sale already has no start, or one that has passed.
    let first_start = declared.iter().map(|plan| plan.fields.str("start_date")).min().flatten();
    let gap = first_start.filter(|start| **start > *today).map(|start| {
        format!("no plan of this product will be on sale until {start}; to avoid that, keep this one with that `end_date`")
    });
    let by_name: HashMap<_, _> =
        undeclared.iter().rev().map(|remote| (remote.fields.str("name"), *remote)).collect();
    let mut adopted = HashSet::default();
    for entry in declared {
        // Older plans have no number, and are known by their name until they get one.
        let namesake = by_name.get(&entry.fields.str("name")).copied();
        let remote =
            planner.find(&PLAN, &entry.key).or(namesake.filter(|remote| remote.key.is_none()));
        adopted.extend(remote.map(|remote| &remote.id));
        if remote.is_some_and(|remote| {
            remote.parent.as_ref() != product.remote.map(|product| &product.id)
        }) {
            let message =
                format!("{} belongs to another product, and a plan cannot move", entry.address);
            planner.conflict(entry, message, "if the SKU was renamed, rename it in Zuora first; otherwise give this plan a new number");
        } else if let (Some(namesake), None) = (namesake, remote) {
            let message = format!(
                "the product's plan {} already has this name, and keeps it when it ends",
                namesake.id
            );
            planner.conflict(entry, message, "give the new plan a name of its own");
        } else {
            let plan = reconcile(planner, product, entry, remote);
            prices::reconcile_all(planner, &plan);
        }
    }
    undeclared.retain(|remote| {
        !adopted.contains(&remote.id) && !has_ended(&remote.fields, planner.snapshot.taken_at)
    });
    for remote in undeclared {
        let mut change = end(planner, remote);
        change.warnings.extend(gap.clone());
        planner.draft.changes.push(change);
    }
}

fn reconcile<'a>(
    planner: &mut Planner<'a>,
    product: &Parent,
    entry: &'a Entry,
    remote: Option<&'a RemoteObject>,
) -> Parent<'a> {
    let (mut change, target, mut currencies) = match remote {
        None => {
            let first: Vec<_> =
                entry.fields.list(CURRENCIES).iter().take(MAX_CURRENCY_CHANGES).cloned().collect();
            let mut fields = entry.fields.clone();
            fields.put(CURRENCIES, (!first.is_empty()).then(|| Value::List(first.clone())));
            let step = creation(&PLANS, entry, &fields, Some(product.entry));
            (Change::create(entry).then(step), entry.fields.clone(), first)
        }
        Some(remote) => {
            let (change, target) = update(planner, product, entry, remote);
            (change, target, remote.fields.list(CURRENCIES).to_vec())
        }
    };
    // Prices can use a new currency only once it is there, and must let go of an old one first.
    let wanted = target.list(CURRENCIES);
    let added: Vec<_> = wanted.iter().filter(|code| !currencies.contains(code)).cloned().collect();
    let dropped: Vec<_> =
        currencies.iter().filter(|code| !wanted.contains(code)).cloned().collect();
    let batches = added.chunks(MAX_CURRENCY_CHANGES).map(|it| (true, it));
    for (adds, batch) in batches.chain(dropped.chunks(MAX_CURRENCY_CHANGES).map(|it| (false, it))) {
        currencies.retain(|code| !batch.contains(code));
        if adds {
            currencies.extend_from_slice(batch);
        }
        currencies.sort_by_cached_key(Value::to_string);
        let summary =
            format!("{} selling in {}", if adds { "start" } else { "stop" }, joined(batch, ", "));
        let step = patch(
            &summary,
            &PLANS,
            entry,
            Record::default().with(CURRENCIES, Value::List(currencies.clone())),
        );
        change.steps.extend(step.map(|it| {
            if adds {
                it.with_role(Role::Enables)
            } else {
                it.with_role(Role::Retires).needing(Need::ChildrenUpdated)
            }
        }));
    }
    planner.draft.changes.push(change);
    Parent { entry, remote, target }
}

fn update(
    planner: &mut Planner,
    product: &Parent,
    entry: &Entry,
    remote: &RemoteObject,
) -> (Change, Record) {
    let now = planner.snapshot.taken_at;
    let mut target = diff::target(entry, &remote.fields, true);
    let was_ended = has_ended(&remote.fields, now);
    // Declaring a plan means selling it, or `git revert` could not undo a removal.
    let leaves_end_open = !entry.fields.has("end_date") && entry.manages("end_date");
    if was_ended && leaves_end_open && !has_ended(&product.target, now) {
        target.put("end_date", product.target.get("end_date").cloned());
    }
    let mut change = planner.update(entry, remote, &target);
    let mut body =
        changed(entry, &target, change.fields.iter().filter(|field| field.path != CURRENCIES));
    if remote.key.is_none() {
        change.action = Action::Adopt;
        change.reason = Some("it has no plan number yet".to_owned());
        body.set(PLANS.key, Value::text(&entry.key));
    }
    match (was_ended, has_ended(&target, now)) {
        (true, false) => change.action = Action::Restore,
        (false, true) => change.action = Action::Archive,
        _ => {}
    }
    let shortens = change.action != Action::Restore && change.fields.iter().any(narrows_dates);
    let role = if shortens { Role::Retires } else { Role::Ordinary };
    let step = patch("update the plan", &PLANS, entry, body)
        .map(|step| step.with_role(role).needing(Need::Ready(product.entry.address.clone())));
    change.steps.extend(step);
    (change, target)
}

fn end(planner: &Planner, remote: &RemoteObject) -> Change {
    let today = date_at(planner.snapshot.taken_at, LAST_TIME_ZONE);
    // A plan that has not begun cannot end before it does.
    let date = Value::word(
        remote.fields.str("start_date").filter(|start| **start > *today).unwrap_or(TODAY),
    );
    let request = Request::new(
        Method::Patch,
        PLANS.path().then(&remote.id),
        Record::default().with("end_date", date.clone()),
    );
    let step =
        Step::new("end the plan; its subscriptions go on, but no new one can start", request);
    let address = Address::new(PLAN.name, remote.key.as_ref().unwrap_or(&remote.id));
    let fields = vec![FieldChange::new(
        "end_date",
        remote.fields.get("end_date").cloned(),
        Some(date),
        Effect::InPlace,
    )];
    Change { fields, ..Change::removal(address, Action::Archive, &remote.id).then(step) }
}
