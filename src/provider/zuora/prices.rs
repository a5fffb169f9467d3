//! Reconciles the prices of one plan. A subscriber pays every price in a plan, so none is created
//! or edited beside one that it replaces or that is being removed.

use indexmap::IndexMap;

use super::charge::{self, MONEY_FIELDS, PRE_RATED};
use super::kinds::{PRICE, PRICES};
use super::planner::{Parent, Planner, changed, creation, patch, whole};
use crate::catalog::table::{self, Bearing};
use crate::catalog::{Address, Entry, Record, Value};
use crate::plan::diff::{self, Effect};
use crate::plan::{Action, Advice, Change, FieldChange, Need, RemoteObject, Step, Unmanaged};
use crate::text::joined;

const IN_USE: Advice = Advice {
    code: "in_use",
    text: "a price that has ever been subscribed cannot be deleted, so no price was created \
        or edited beside it. \
           Undo this change, declare a successor plan with a new number, a new name and the prices \
           you want, and remove this plan: it ends, and its subscribers keep their prices",
};
const LOSS: &str =
    "a deleted price cannot be brought back, and Zuora refuses if it was ever subscribed";

pub fn reconcile_all<'a>(planner: &mut Planner<'a>, plan: &Parent<'a>) {
    let (declared, mut unclaimed) = planner.children(plan);
    let unreadable: Vec<_> =
        unclaimed.extract_if(.., |remote| charge::unknown_model(remote).is_some()).collect();
    let unreadable: IndexMap<_, _> =
        unreadable.into_iter().map(|remote| (name_of(remote), remote)).collect();
    planner.draft.unmanaged.extend(unreadable.values().map(|remote| Unmanaged {
        object: remote.object_id(),
        parent: plan.entry.address.clone(),
        obstacle: Some(charge::describe_unknown(remote)),
    }));
    planner.draft.notes.extend(unreadable.values().map(|remote| {
        format!(
            "price {} of {} is left alone: {}",
            remote.id,
            plan.entry.address,
            charge::describe_unknown(remote)
        )
    }));
    unclaimed.sort_by_key(|remote| &remote.key);
    let duplicates: Vec<_> =
        unclaimed.chunk_by(|a, b| a.key == b.key).filter(|same| same.len() > 1).collect();
    for same in &duplicates {
        let (name, ids) = (
            same[0].key.as_deref().unwrap_or_default(),
            joined(same.iter().map(|it| &it.id), " and "),
        );
        let message = format!("{} has several prices called `{name}`: {ids}", plan.entry.address);
        planner.conflict(
            plan.entry,
            message,
            "a price is known by its name; rename or delete one in Zuora",
        );
    }
    if !duplicates.is_empty() {
        return;
    }
    let (mut has_new_price, mut creations) = (false, Vec::new());
    let mut unclaimed: IndexMap<_, _> =
        unclaimed.into_iter().map(|remote| (name_of(remote), Some(remote))).collect();
    for entry in declared {
        let names = [Some(&*entry.key), entry.fields.str("renamed_from")].into_iter().flatten();
        if names.clone().any(|name| unreadable.contains_key(name)) {
            planner
                .draft
                .notes
                .push(format!("{} is not applied, since that price is left alone", entry.address));
            continue;
        }
        let remote = names.into_iter().find_map(|name| unclaimed.get_mut(name)?.take());
        has_new_price |= remote.is_none();
        let change = match remote {
            Some(remote) => reconcile(planner, plan, entry, remote),
            None => create(plan, entry, Change::create(entry)),
        };
        creations.extend(
            change.steps.iter().any(|step| step.creates).then_some((entry, change.removes_first)),
        );
        planner.draft.changes.push(change);
    }
    let deletes = unclaimed.values().any(Option::is_some);
    creations
        .into_iter()
        .for_each(|(entry, replaces)| check_codes(planner, entry, replaces || deletes));
    for remote in unclaimed.into_values().flatten() {
        let name = name_of(remote);
        let address = Address::new(PRICE.name, &format!("{}/{name}", plan.entry.key));
        let mut change = delete(plan, remote, Change::removal(address, Action::Delete, &remote.id));
        if has_new_price {
            change.notes.push(format!(
                "if it was only renamed, write `renamed_from: {name}` on the new entry"
            ));
        }
        planner.draft.changes.push(change);
    }
}

fn bears_on_cost(field: &str) -> bool {
    table::find(PRICE.fields, field)
        .is_some_and(|it| matches!(it.bearing, Bearing::Cost | Bearing::UnknownCost))
}

fn name_of(price: &RemoteObject) -> &str {
    price.key.as_ref().unwrap_or(&price.id)
}

/// No request shows whether a tenant demands accounting codes. Where its prices suggest so, the
/// risk is not taken after a deletion, which would leave the plan on sale without the charge.
fn check_codes(planner: &mut Planner, entry: &Entry, follows_deletion: bool) {
    if !planner.has_codes_throughout || charge::has_accounting_codes(&entry.fields) {
        return;
    }
    if follows_deletion {
        let message = format!(
            "{} has no accounting codes, though every price in this tenant has them",
            entry.address
        );
        let hint = format!(
            "write `{}`; a new price inherits nothing",
            charge::ACCOUNTING_CODES.join("` and `")
        );
        planner.conflict(entry, message, &hint);
    } else {
        let words = "has no accounting codes, though every price in this tenant has them; \
            Zuora demands \
                     them unless the tenant allows blanks";
        planner.draft.note(&entry.address, words);
    }
}

/// A replacement's creation follows its deletion whatever happens to other prices. Only a price
/// that is new to the plan waits for them.
fn create(plan: &Parent, entry: &Entry, change: Change) -> Change {
    let mut step = creation(&PRICES, entry, &entry.fields, Some(plan.entry));
    if !change.removes_first {
        step.needs.extend([Action::Delete, Action::Replace].map(Need::Siblings));
    }
    change.then(step)
}

fn delete(plan: &Parent, remote: &RemoteObject, change: Change) -> Change {
    let step = Step::delete(format!("delete {}", remote.id), PRICES.path().then(&remote.id));
    let mut step =
        Step { advice: Some(IN_USE), ..step }.needing(Need::Ready(plan.entry.address.clone()));
    step.needs.extend(change.removes_first.then_some(Need::Siblings(Action::Delete)));
    change.losing(LOSS, &remote.fields).then(step)
}

/// The differences in type and model, which follow from several fields at once.
fn reclassification(entry: &Entry, remote: &RemoteObject) -> Vec<FieldChange> {
    let mut declared = entry.fields.clone();
    for name in entry.kind.fields.iter().map(|it| it.name).filter(|name| !entry.manages(name)) {
        declared.put(name, diff::target(entry, &remote.fields, true).get(name).cloned());
    }
    let remote_model = charge::model(&remote.fields).unwrap_or(PRE_RATED);
    // Whether a rate has an allowance is left to Zuora unless the catalog says.
    let is_undeclared = |model: &&str| {
        remote_model == "overage"
            && matches!(*model, "per_unit" | "flat_fee")
            && remote.fields.has(if *model == "per_unit" { "unit_amounts" } else { "amounts" })
    };
    let model =
        charge::model(&declared).filter(|model| !is_undeclared(model)).unwrap_or(remote_model);
    let pairs = [
        ("charge_type", charge::charge_type(&remote.fields), charge::charge_type(&declared)),
        ("charge_model", remote_model, model),
    ];
    let differing = pairs.into_iter().filter(|(_, before, after)| before != after);
    differing
        .map(|(path, old, new)| {
            FieldChange::new(path, Some(Value::word(old)), Some(Value::word(new)), Effect::Replace)
        })
        .collect()
}

/// Three months that become a year are one year, though the count is not declared.
fn restart_counts(entry: &Entry, remote: &Record, target: &mut Record) {
    let (declared, remote) = (entry.fields.record("recurring"), remote.record("recurring"));
    for (unit, count) in
        [("interval", "interval_count"), ("duration_interval", "duration_interval_count")]
    {
        let is_new_unit = declared.has(unit) && declared.get(unit) != remote.get(unit);
        if is_new_unit && !declared.has(count) && remote.has(count) {
            let recurring = target.record("recurring").clone().with(count, Value::Number(1.into()));
            target.set("recurring", Value::Map(recurring));
        }
    }
}

fn reconcile(planner: &mut Planner, plan: &Parent, entry: &Entry, remote: &RemoteObject) -> Change {
    let is_declared = plan.entry.fields.has("active_currencies");
    let active = if is_declared { plan.target.list("active_currencies") } else { &[] };
    let current =
        RemoteObject { fields: charge::sold_in(&remote.fields, active), ..remote.clone() };
    let mut target = diff::target(entry, &current.fields, true);
    restart_counts(entry, &current.fields, &mut target);
    let mut fields = reclassification(entry, remote);
    fields.extend(diff::diff(PRICE.fields, &current.fields, &target));
    if diff::effect(&fields) == Effect::Replace {
        let mut ignored = entry.ignores().map(|ignore| ignore.field);
        if let Some(name) =
            ignored.find(|it| !entry.fields.has(it) && remote.fields.has(it) && bears_on_cost(it))
        {
            let message = format!(
                "{} has to be replaced, and would lose its ignored `{name}`",
                entry.address
            );
            planner.conflict(entry, message, "write that field; a replacement inherits nothing");
        }
        return replace(plan, entry, remote);
    }
    // Leaving the code out of a patch is how a price stops being taxable.
    if target.flag("taxable") == Some(false) && entry.fields.has("taxable")
        || target.str("tax_code") == Some("")
    {
        target.remove("tax_code");
    }
    let mut change = planner.update(entry, &current, &target);
    let mut body = changed(entry, &target, &change.fields);
    if !remote.has_key(&entry.key) {
        let name = Value::text(&entry.key);
        change.fields.push(FieldChange::new(
            "name",
            remote.key.as_deref().map(Value::text),
            Some(name.clone()),
            Effect::InPlace,
        ));
        body.set("name", name);
    }
    if change.fields.is_empty() {
        return change;
    }
    // A patch resets these unless they are sent again, and takes the others only in pairs.
    let mut companions = vec!["tax_code", "price_change_option"];
    companions.extend(body.has("tiers").then_some("tiers_mode"));
    companions.extend(
        (target.str("price_change_option") == Some("percentage"))
            .then_some("price_change_percentage"),
    );
    whole(entry, &target, companions)
        .iter()
        .for_each(|(name, value)| body.set(name, value.clone()));
    if body.is_empty() {
        body.set("taxable", Value::Bool(false));
    }
    // An amount that the plan does not sell in is no difference, but a patch of its field erases
    // it.
    let sold = plan.remote.map(|it| it.fields.list("active_currencies")).unwrap_or_default();
    let erased = diff::diff(
        PRICE.fields,
        &remote.fields,
        &charge::sold_in(&remote.fields, &[sold, active].concat()),
    );
    change.fields.extend(
        erased
            .into_iter()
            .filter(|it| is_declared && it.erases_an_amount() && body.has(it.split().0)),
    );
    if change.fields.iter().any(|field| field.split().0.ends_with("accounting_code")) {
        let warning =
            "accounting codes also apply to the future invoices of existing subscriptions";
        change.warnings.push(warning.to_owned());
    }
    if let Some(mut step) = patch("update the price in place", &PRICES, entry, body) {
        // Zuora often refuses a deletion, and the new amount may be meant for the plan without it.
        step.needs.extend([Action::Delete, Action::Replace].map(Need::Siblings));
        change.steps.push(step.needing(Need::Ready(plan.entry.address.clone())));
    }
    change
}

/// The new price gets the declared fields alone. It could not inherit the others safely: a
/// crash after the deletion would lose them.
fn replace(plan: &Parent, entry: &Entry, remote: &RemoteObject) -> Change {
    let mut fields = reclassification(entry, remote);
    let is_reclassified = !fields.is_empty();
    let is_money =
        |field: &FieldChange| MONEY_FIELDS.contains(&field.split().0) || field.is_under("tiers");
    let shown = diff::diff(PRICE.fields, &remote.fields, &entry.fields)
        .into_iter()
        .filter(|it| it.after.is_some() || is_money(it));
    fields.extend(shown.map(|it| {
        if is_reclassified {
            FieldChange::new(&it.path, it.before, it.after, Effect::InPlace)
        } else {
            it
        }
    }));
    let mut change = Change {
        removes_first: true,
        ..Change::replace(super::SCHEMA.title, entry, &remote.id, fields)
    };
    let is_lost = |name: &&str| {
        !entry.fields.has(name)
            && remote.fields.flag(name) != Some(false)
            && !change.fields.iter().any(|it| it.is_under(name))
    };
    let mut lost: Vec<_> = remote.fields.names().filter(is_lost).map(str::to_owned).collect();
    for (name, declared) in entry.fields.records().filter(|(name, _)| !MONEY_FIELDS.contains(name))
    {
        let theirs = remote.fields.record(name);
        let members =
            theirs.names().filter(|it| !declared.has(it) && theirs.flag(it) != Some(false));
        lost.extend(members.map(|member| format!("{name}.{member}")));
    }
    if !lost.is_empty() {
        change.warnings.push(format!(
            "the new price gets Zuora's defaults for what is not declared: {}",
            lost.join(", ")
        ));
    }
    create(plan, entry, delete(plan, remote, change))
}
