//! How changed values read, whatever the format.

use std::collections::BTreeSet;

use foldhash::HashMap;
use jiff::Timestamp;
use jiff::civil::Time;
use jiff::tz::Offset;

use super::view::ChangeView;
use crate::catalog::{Address, Record, Value};
use crate::offer::Tax;
use crate::offer::amounts::TaxChange;
use crate::offer::tariff::range;
use crate::plan::{Action, Change, FieldChange, Plan, Step};
use crate::text::joined;

pub const NONE: &str = "(none)";

pub fn shown(value: Option<&Value>) -> String {
    value.map_or(NONE.to_owned(), Value::to_string)
}

pub fn is_tiers(field: &FieldChange) -> bool {
    let is_list = |side: &Option<Value>| matches!(side, Some(Value::List(_)));
    field.path.rsplit('.').next() == Some("tiers")
        && (is_list(&field.before) || is_list(&field.after))
}

/// Each tier's units, and what it charges for them.
pub fn tiers(value: Option<&Value>) -> Vec<[String; 2]> {
    let mut after = None;
    let tiers = value.map(Value::items).unwrap_or_default().iter().filter_map(Value::as_record);
    let describe = |tier: &Record| {
        let units =
            range(std::mem::replace(&mut after, tier.number("up_to")), tier.number("up_to"));
        let mut charges = Vec::new();
        for (name, value) in tier.iter().filter(|(name, _)| *name != "up_to") {
            let mut amounts = Vec::new();
            value.each_leaf(&mut |amount| amounts.push(amount));
            match name.starts_with("unit") {
                true => charges.insert(0, format!("{} each", joined(amounts, " / "))),
                false => charges.push(format!("{} flat", joined(amounts, " / "))),
            }
        }
        [units, charges.join(" + ")]
    };
    tiers.map(describe).collect()
}

/// The billing interval to print beside amounts, if there is one and it stays.
pub fn interval(ChangeView { repricing, .. }: &ChangeView) -> Option<String> {
    let charge = repricing.latest().filter(|it| it.period.is_some() && !repricing.has_new_period());
    charge.map(|charge| charge.interval())
}

pub fn tax_change(TaxChange { before, after }: TaxChange) -> &'static str {
    match (before, after) {
        (_, Some(Tax::OnTop)) => "tax now comes on top",
        (_, Some(Tax::Included)) => "tax is now included",
        (Some(Tax::Included), None) => "tax is no longer said to be included",
        (_, None) => "tax is no longer said to come on top",
    }
}

/// A day alone means its first moment, which is a day earlier than most people read it.
pub fn deadline(time: Timestamp) -> String {
    let moment = Offset::UTC.to_datetime(time);
    match moment.date().yesterday() {
        Ok(last) if moment.time() == Time::midnight() => {
            format!("as {} begins in UTC, so the last day is {last}", moment.date())
        }
        _ => format!("on {} at {} UTC", moment.date(), moment.strftime("%H:%M")),
    }
}

/// What follows an amount, as in ` per month (+20.7%)`, or a deadline.
pub fn remark(change: &ChangeView, field: &FieldChange) -> String {
    if let Some(Value::Time(time)) = field.after {
        return format!(" (ends {})", deadline(time));
    }
    let [before, after] =
        [&field.before, &field.after].map(|side| side.as_ref().and_then(Value::as_money));
    let interval = after.and(interval(change)).map(|it| format!(" {it}"));
    // A percentage would mislead when the amount is for another period or package.
    let is_comparable = |row: &&super::amounts::Amount| (row.before, row.after) == (before, after);
    let percent = match after {
        Some(_) if change.goes_off_sale() => Some("off sale"),
        Some(_) => change
            .amounts
            .iter()
            .find(is_comparable)
            .and_then(|row| row.percent.as_deref().or(row.tax.map(tax_change))),
        None => None,
    };
    interval.unwrap_or_default() + &percent.map(|it| format!(" ({it})")).unwrap_or_default()
}

/// A new price's amounts already say its currency and interval.
pub fn worth_showing(view @ ChangeView { change, .. }: &ChangeView) -> Vec<FieldChange> {
    let has_amounts = change.action == Action::Create && change.fields.iter().any(has_money);
    let has_interval = has_amounts && interval(view).is_some();
    let mut fields = with_items_paired(&change.fields);
    fields.retain(|field| match field.path.trim_start_matches("recurring.") {
        "currency" => !has_amounts,
        "interval" | "interval_count" => !has_interval,
        _ => true,
    });
    for field in fields.iter_mut().filter(|it| it.before.is_some()) {
        let mut refers = false;
        field
            .after
            .iter()
            .for_each(|it| it.each_leaf(&mut |leaf| refers |= leaf.as_address().is_some()));
        field.before =
            field.before.take().map(|it| if refers { with_keys(view.view.plan, &it) } else { it });
    }
    fields
}

/// The id of an object that an entry has replaced, with that entry's key, which the other side has.
fn with_keys(plan: &Plan, value: &Value) -> Value {
    match value {
        Value::Word(id) => {
            let key = plan
                .rehearsal
                .before()
                .find_among(&["price", "plan", "shipping_rate", "tax_rate"], id)
                .and_then(|it| it.key_under(&plan.catalog));
            key.filter(|key| key != id)
                .map_or_else(|| value.clone(), |key| Value::Word(format!("{key} ({id})")))
        }
        Value::List(items) => Value::List(items.iter().map(|it| with_keys(plan, it)).collect()),
        Value::Map(record) => {
            Value::Map(record.iter().map(|(name, it)| (name, with_keys(plan, it))).collect())
        }
        _ => value.clone(),
    }
}

/// One item that enters or leaves a set, whose other items stay.
pub fn item(change: &Change, field: &FieldChange) -> Option<String> {
    let (verb, item) =
        field.after.as_ref().map_or(("removes", field.before.as_ref()), |it| ("adds", Some(it)));
    item.filter(|_| field.is_item && change.action != Action::Create)
        .map(|item| format!("{verb} {item}"))
}

/// A set changes by whole items. Where one leaves and one enters for the same entry, as a product
/// does in a portal's list, this gives only the members in which the two differ.
pub fn with_items_paired(fields: &[FieldChange]) -> Vec<FieldChange> {
    fn item<'a>(
        field: &'a FieldChange,
        side: &'a Option<Value>,
    ) -> Option<((&'a str, &'a Address), &'a Record)> {
        let members = side.as_ref().filter(|_| field.is_item)?.as_record()?;
        let entry = members.iter().find_map(|(_, value)| value.as_address())?;
        Some(((&field.path, entry), members))
    }
    let leaving: HashMap<_, _> = fields.iter().filter_map(|it| item(it, &it.before)).collect();
    let entering: HashMap<_, _> = fields.iter().filter_map(|it| item(it, &it.after)).collect();
    let mut shown = Vec::new();
    for field in fields {
        match (item(field, &field.before), item(field, &field.after)) {
            (Some((place, _)), _) if entering.contains_key(&place) => {}
            (_, Some((place @ (path, entry), new))) if let Some(old) = leaving.get(&place) => {
                let names: BTreeSet<_> = old.names().chain(new.names()).collect();
                shown.extend(names.into_iter().filter(|name| old.get(name) != new.get(name)).map(
                    |name| {
                        let path = format!("{path}.{}.{name}", entry.key);
                        FieldChange::new(
                            &path,
                            old.get(name).cloned(),
                            new.get(name).cloned(),
                            field.effect,
                        )
                    },
                ));
            }
            _ => shown.push(field.clone()),
        }
    }
    shown
}

/// One step that only does what the change's own line says needs no listing.
pub fn lists_steps(change: &Change) -> bool {
    if change.steps.iter().any(|step| step.other_object.is_some() || !step.edits.is_empty()) {
        return true;
    }
    match change.action {
        Action::Create => false,
        Action::Update if !change.fields.is_empty() => change.steps.len() > 1,
        _ => true,
    }
}

/// What a step changes besides: `on price_1, nickname: "Old" → "New"`.
pub fn step_edits(step: &Step) -> impl Iterator<Item = String> {
    let place = step.other_object.as_ref().map_or("also".to_owned(), |id| format!("on {id}"));
    step.edits.iter().map(move |edit| {
        format!(
            "{place}, {}: {} → {}",
            edit.path,
            shown(edit.before.as_ref()),
            shown(edit.after.as_ref())
        )
    })
}

fn has_money(field: &FieldChange) -> bool {
    let mut is_found = false;
    field
        .after
        .iter()
        .for_each(|value| value.each_leaf(&mut |it| is_found |= it.as_money().is_some()));
    is_found
}
