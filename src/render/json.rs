//! The plan for programs. These structs are format 1, as docs/formats.md describes it: members may
//! be added, but none is renamed or removed, whatever becomes of the model.

use std::fmt::Write;

use serde::Serialize;

use crate::catalog::{Location, SourceFile};
use crate::money::Money;
use crate::plan::diff::Effect;
use crate::plan::format::{self, StoredAddress, StoredRequest, StoredValue};
use crate::plan::{self as model, Account, FORMAT_VERSION, Origin};
use crate::text::is_disruptive;

/// Indented JSON that is also safe to print in a terminal or a CI log.
pub fn pretty(value: &impl Serialize) -> String {
    let pretty = serde_json::to_string_pretty(value).expect("our own structs serialise");
    let mut safe = String::with_capacity(pretty.len() + 1);
    // Such characters occur only inside strings, where an escape means the same.
    for c in pretty.chars() {
        if (c != '\n' && is_disruptive(c)) || (c == '[' && safe.ends_with("##")) {
            let _ = write!(safe, "\\u{:04x}", u32::from(c));
        } else {
            safe.push(c);
        }
    }
    safe + "\n"
}

/// With the catalog's files, this is a saved plan.
pub fn plan(plan: &model::Plan, files: Option<&[SourceFile]>) -> String {
    pretty(&Plan {
        format_version: FORMAT_VERSION,
        digest: &plan.digest,
        catalog: &plan.catalog,
        provider: plan.provider,
        environment: plan.environment.as_deref(),
        account: plan.account.as_ref(),
        emulator: plan.emulator,
        base: plan.base.as_deref(),
        changes: each(&plan.changes),
        hazards: each(&plan.hazards),
        notes: plan
            .notes
            .iter()
            .cloned()
            .chain(plan.causes.iter().map(ToString::to_string))
            .collect(),
        unmanaged: each(&plan.unmanaged),
        files,
    })
}

pub(super) fn each<'a, M, T: From<&'a M>>(items: &'a [M]) -> Vec<T> {
    items.iter().map(T::from).collect()
}

#[derive(Serialize)]
struct Plan<'a> {
    format_version: u64,
    digest: &'a str,
    catalog: &'a str,
    provider: &'a str,
    environment: Option<&'a str>,
    account: Option<&'a Account>,
    emulator: bool,
    base: Option<&'a str>,
    changes: Vec<Change<'a>>,
    hazards: Vec<Hazard<'a>>,
    notes: Vec<String>,
    unmanaged: Vec<Unmanaged<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    files: Option<&'a [SourceFile]>,
}

#[derive(Serialize)]
struct Change<'a> {
    kind: &'a str,
    key: &'a str,
    action: &'a str,
    id: Option<&'a str>,
    reason: Option<&'a str>,
    source: Option<&'a Location>,
    #[serde(skip_serializing_if = "Option::is_none")]
    origin: Option<&'a str>,
    fields: Vec<Field<'a>>,
    money: Vec<Amount<'a>>,
    bills: Vec<Bill<'a>>,
    impact: Vec<Impact<'a>>,
    notes: &'a [String],
    warnings: &'a [String],
    removes_first: bool,
    steps: Vec<Step<'a>>,
}

impl<'a> From<&'a model::Change> for Change<'a> {
    fn from(change: &'a model::Change) -> Self {
        Self {
            kind: &change.address.kind,
            key: &change.address.key,
            action: format::action(change.action),
            id: change.id.as_deref(),
            reason: change.reason.as_deref(),
            source: change.source.as_ref(),
            origin: change.origin.map(|origin| match origin {
                Origin::Catalog => "catalog",
                Origin::Drift => "drift",
                Origin::Both => "both",
            }),
            fields: each(&change.fields),
            money: each(&change.money),
            bills: each(&change.bills),
            impact: each(&change.impact),
            notes: &change.notes,
            warnings: &change.warnings,
            removes_first: change.removes_first,
            steps: each(&change.steps),
        }
    }
}

#[derive(Serialize)]
pub(super) struct Field<'a> {
    path: &'a str,
    before: Option<StoredValue<'a>>,
    after: Option<StoredValue<'a>>,
    effect: &'a str,
}

impl<'a> From<&'a model::FieldChange> for Field<'a> {
    fn from(field: &'a model::FieldChange) -> Self {
        let [before, after] =
            [&field.before, &field.after].map(|side| side.as_ref().map(StoredValue));
        let effect = match field.effect {
            Effect::InPlace => "in_place",
            Effect::Replace => "replace",
            Effect::Refuse => "refuse",
        };
        Self { path: &field.path, before, after, effect }
    }
}

#[derive(Serialize)]
struct Amount<'a> {
    label: &'a str,
    before: Option<Money>,
    after: Option<Money>,
    percent: Option<&'a str>,
    interval: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    interval_before: Option<&'a str>,
}

impl<'a> From<&'a model::MoneyChange> for Amount<'a> {
    fn from(row: &'a model::MoneyChange) -> Self {
        Self {
            label: &row.label,
            before: row.before,
            after: row.after,
            percent: row.percent.as_deref(),
            interval: row.interval.as_deref(),
            interval_before: row.interval_before.as_deref(),
        }
    }
}

#[derive(Serialize)]
struct Bill<'a> {
    quantity: String,
    before: Money,
    after: Money,
    percent: Option<&'a str>,
}

impl<'a> From<&'a model::Bill> for Bill<'a> {
    fn from(bill: &'a model::Bill) -> Self {
        let quantity = bill.quantity.normalize().to_string();
        Self { quantity, before: bill.before, after: bill.after, percent: bill.percent.as_deref() }
    }
}

#[derive(Serialize)]
struct Impact<'a> {
    price: &'a str,
    subscriptions: usize,
    units: Option<u64>,
    at_least: bool,
    revenue: Vec<Revenue>,
    #[serde(skip_serializing_if = "Option::is_none")]
    moves: Option<Moves>,
}

#[derive(Serialize)]
struct Moves {
    move_on: String,
    moving: usize,
    excepted: usize,
    cannot_move: usize,
}

#[derive(Serialize)]
struct Revenue {
    now: Money,
    if_moved: Option<Money>,
    change: Option<Money>,
}

impl<'a> From<&'a model::Impact> for Impact<'a> {
    fn from(impact: &'a model::Impact) -> Self {
        let revenue = impact.revenue.iter().map(|it| Revenue {
            now: it.now,
            if_moved: it.if_moved,
            change: it.change,
        });
        Self {
            price: &impact.price,
            subscriptions: impact.subscriptions,
            units: impact.units,
            at_least: impact.at_least,
            revenue: revenue.collect(),
            moves: impact.moves.map(|it| Moves {
                move_on: it.move_on.to_string(),
                moving: it.moving,
                excepted: it.excepted,
                cannot_move: it.cannot_move,
            }),
        }
    }
}

#[derive(Serialize)]
struct Step<'a> {
    summary: &'a str,
    request: StoredRequest<'a>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    fields: Vec<Field<'a>>,
}

impl<'a> From<&'a model::Step> for Step<'a> {
    fn from(step: &'a model::Step) -> Self {
        Self { summary: &step.summary, request: (&step.request).into(), fields: each(&step.edits) }
    }
}

#[derive(Serialize)]
struct Hazard<'a> {
    name: &'a str,
    message: &'a str,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    links: &'a [String],
    subject: &'a str,
    allowed: bool,
}

impl<'a> From<&'a model::Hazard> for Hazard<'a> {
    fn from(hazard: &'a model::Hazard) -> Self {
        Self {
            name: hazard.name.as_str(),
            message: &hazard.message,
            links: &hazard.urls,
            subject: &hazard.subject,
            allowed: hazard.allowed,
        }
    }
}

#[derive(Serialize)]
pub(super) struct Unmanaged<'a> {
    kind: &'a str,
    id: &'a str,
    parent: StoredAddress<'a>,
    summary: &'a str,
}

impl<'a> From<&'a model::Unmanaged> for Unmanaged<'a> {
    fn from(item: &'a model::Unmanaged) -> Self {
        Self {
            kind: item.kind,
            id: &item.id,
            parent: (&item.parent).into(),
            summary: &item.summary,
        }
    }
}
