//! Reconciles the plans of one product. A plan that is removed ends; it is never deleted.

use foldhash::{HashMap, HashSet};

use super::kinds::{PLAN, PLANS, date_at, has_ended};
use super::planner::{OPEN_DATES, Parent, Planner, changed, creation, narrows_dates, patch};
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
    let holders: HashMap<_, _> = undeclared.iter().map(|it| (it.fields.str("name"), *it)).collect();
    let is_declared = |remote: &RemoteObject| {
        remote.key.as_ref().is_some_and(|key| planner.catalog.entries.find(&PLAN, key).is_some())
    };
    undeclared.retain(|remote| !is_declared(remote));
    let today = date_at(planner.snapshot.taken_at, 0);
    // A plan that is on sale already has no start, or one that has passed.
    let first_start = declared.iter().map(|plan| plan.fields.str("start_date")).min().flatten();
    let gap = first_start.filter(|start| **start > *today).map(|start| {
        format!(
            "no plan of this product will be on sale until {start}; to avoid that, keep \
            this one with that `end_date`"
        )
    });
    let by_name: HashMap<_, _> =
        undeclared.iter().rev().map(|remote| (remote.fields.str("name"), *remote)).collect();
    let mut adopted = HashSet::default();
    for entry in declared {
        // Older plans have no number, and are known by their name until they get one.
        let namesake = by_name.get(&entry.fields.str("name")).copied();
        let remote =
            planner.find(&PLAN, &entry.key).or(namesake.filter(|remote| remote.key.is_none()));
        let name = entry.fields.str("name");
        let takes_name =
            remote.is_none_or(|it| entry.manages("name") && it.fields.str("name") != name);
        let holder = holders.get(&name).filter(|_| takes_name);
        adopted.extend(remote.map(|remote| &remote.id));
        if remote.is_some_and(|remote| {
            remote.parent.as_ref() != product.remote.map(|product| &product.id)
        }) {
            let message =
                format!("{} belongs to another product, and a plan cannot move", entry.address);
            planner.conflict(
                entry,
                message,
                "if the SKU was renamed, rename it in Zuora \
                first; otherwise give this plan a new number",
            );
        } else if let (Some(namesake), None) = (namesake, remote) {
            let message = format!(
                "the product's plan {} already has this name, and keeps it when it ends",
                namesake.id
            );
            planner.conflict(entry, message, "give the new plan a name of its own");
        } else if let Some(holder) = holder {
            let message = format!(
                "the product's plan {} has this name now, and Zuora refuses a second",
                holder.key.as_ref().unwrap_or(&holder.id)
            );
            let hint = "rename that plan in one apply, and give its name to this one in the next";
            planner.conflict(entry, message, hint);
        } else {
            let plan = reconcile(planner, product, entry, remote);
            prices::reconcile_all(planner, &plan);
        }
    }
    undeclared.retain(|remote| {
        !adopted.contains(&remote.id) && !has_ended(&remote.fields, planner.snapshot.taken_at)
    });
    for remote in undeclared {
        let mut change = end(planner, product.remote.expect("the plan is under it"), remote);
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
    let mut opening = None;
    let (mut change, target, mut currencies) = match remote {
        None => {
            let first: Vec<_> =
                entry.fields.list(CURRENCIES).iter().take(MAX_CURRENCY_CHANGES).cloned().collect();
            let mut fields = entry.fields.clone();
            fields.put(CURRENCIES, (!first.is_empty()).then(|| Value::List(first.clone())));
            let dates = dates_to_open(planner, product, entry);
            for name in ["start_date", "end_date"] {
                dates.iter().for_each(|[start, _]| fields.set(name, Value::word(start)));
            }
            let mut step = creation(&PLANS, entry, &fields, Some(product.entry));
            if let Some([start, end]) = dates {
                step.summary += &format!(", not yet on sale: it starts and ends on {start}");
                step = step.stating("start_date").stating("end_date");
                let body = Record::default().with("end_date", Value::word(&end));
                let summary = format!("once it has its prices, put it on sale until {end}");
                opening = patch(&summary, &PLANS, entry, body)
                    .map(|it| it.with_role(Role::Opens).stating("end_date"));
            }
            (Change::create(entry).then(step), entry.fields.clone(), first)
        }
        Some(remote) => {
            let (mut change, target) = update(planner, product, entry, remote);
            opening = change.steps.pop_if(|step| step.role == Role::Opens);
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
    change.steps.extend(opening);
    planner.draft.changes.push(change);
    Parent { entry, remote, target }
}

/// A plan is on sale from the moment that it exists, so a new one is made with no day of sale and
/// opened when it is whole. A rerun sees a plan that has ended, and reopens it with the same
/// request. Nothing if it has no prices to wait for, or is not to be on sale anyway.
fn dates_to_open(planner: &Planner, product: &Parent, entry: &Entry) -> Option<[String; 2]> {
    let dates = OPEN_DATES.map(|(name, open)| {
        (name, Value::word(entry.fields.str(name).or(product.target.str(name)).unwrap_or(open)))
    });
    let is_sold = !has_ended(&dates.iter().cloned().collect(), planner.snapshot.taken_at);
    let has_prices = planner.catalog.entries.children(entry).next().is_some();
    (is_sold && has_prices).then(|| dates.map(|(_, date)| date.to_string()))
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
    let was_never_sold = remote.fields.get("start_date") == remote.fields.get("end_date");
    let leaves_end_open =
        !entry.fields.has("end_date") && (entry.manages("end_date") || was_never_sold);
    if was_ended && leaves_end_open && !has_ended(&product.target, now) {
        target.put("end_date", product.target.get("end_date").cloned());
    } else if was_ended && was_never_sold && entry.fields.has("end_date") {
        target.put("end_date", entry.fields.get("end_date").cloned());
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
    let role = match change.action {
        Action::Restore => Role::Opens,
        _ if shortens => Role::Retires,
        _ => Role::Ordinary,
    };
    let step = patch("update the plan", &PLANS, entry, body)
        .map(|step| step.with_role(role).needing(Need::Ready(product.entry.address.clone())));
    change.steps.extend(step);
    (change, target)
}

fn end(planner: &Planner, product: &RemoteObject, plan: &RemoteObject) -> Change {
    let today = &*date_at(planner.snapshot.taken_at, LAST_TIME_ZONE);
    let start = plan.fields.str("start_date").unwrap_or(today);
    // A plan cannot end before it begins, nor outside its product's dates.
    let last = start.max(today).max(product.fields.str("start_date").unwrap_or(today));
    let last = last.min(product.fields.str("end_date").unwrap_or(last));
    let mut body =
        Record::default().with("end_date", Value::word(if last == today { TODAY } else { last }));
    if last < start || (last > today && last > start) {
        body.set("start_date", Value::word(last));
    }
    let edit = |(name, date): (&str, &Value)| {
        FieldChange::new(name, plan.fields.get(name).cloned(), Some(date.clone()), Effect::InPlace)
    };
    let fields = body.iter().map(edit).collect();
    let request = Request::new(Method::Patch, PLANS.path().then(&plan.id), body);
    let step =
        Step::new("end the plan; its subscriptions go on, but no new one can start", request);
    let address = Address::new(PLAN.name, plan.key.as_ref().unwrap_or(&plan.id));
    Change { fields, ..Change::removal(address, Action::Archive, &plan.id).then(step) }
}
