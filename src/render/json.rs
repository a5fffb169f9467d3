//! The plan for programs. These structs are format 1, as docs/reference/formats.md describes it:
//! members may be added, but none is renamed or removed, whatever becomes of the model.

use std::fmt::Write;

use serde::Serialize;

use super::view::{self, ChangeView, View};
use super::{amounts, guards};
use crate::catalog::{Location, SourceFile};
use crate::money::Money;
use crate::offer::amounts::BillChange;
use crate::plan::diff::Effect;
use crate::plan::format::{self, StoredAddress, StoredRequest, StoredValue};
use crate::plan::{self as model, Account, FORMAT_VERSION};
use crate::review::{self, Basis, Origin, Pair, field_amounts};
use crate::subscribers;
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
pub fn plan(view @ View { plan, review, .. }: View, files: Option<&[SourceFile]>) -> String {
    let base = review.since_base.as_ref();
    pretty(&Plan {
        format_version: FORMAT_VERSION,
        digest: &plan.digest,
        catalog: &plan.catalog,
        provider: plan.provider,
        environment: plan.environment.as_deref(),
        account: plan.account.as_ref(),
        emulator: plan.emulator,
        base: view.base(),
        changes: view.changes().map(Change::from).collect(),
        hazards: each(&review.hazards),
        notes: view
            .notes()
            .into_iter()
            .chain(review.causes.iter().map(ToString::to_string))
            .collect(),
        unmanaged: view.unmanaged().map(Unmanaged::from).collect(),
        guards: base.map(|base| each(&base.guards)),
        let_through: base.map(|base| each(&base.let_through)),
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
    guards: Option<Vec<Guard<'a>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    let_through: Option<Vec<Hazard<'a>>>,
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
    money: Vec<Amount>,
    bills: Vec<Bill>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    compared: Vec<Comparison<'a>>,
    impact: Vec<Impact<'a>>,
    notes: Vec<String>,
    warnings: Vec<String>,
    removes_first: bool,
    steps: Vec<Step<'a>>,
}

impl<'a> From<ChangeView<'a>> for Change<'a> {
    fn from(shown: ChangeView<'a>) -> Self {
        let change = shown.change;
        let step = |(at, step): (usize, &'a model::Step)| Step {
            summary: shown.step_summary(at),
            request: (&step.request).into(),
            fields: each(&step.edits),
        };
        Self {
            kind: &change.address.kind,
            key: &change.address.key,
            action: format::action(change.action),
            id: change.id.as_deref(),
            reason: change.reason.as_deref(),
            source: change.source.as_ref(),
            origin: shown.origin().map(|origin| match origin {
                Origin::Catalog => "catalog",
                Origin::Drift => "drift",
                Origin::Both => "both",
            }),
            fields: each(&change.fields),
            money: money(&shown),
            bills: each(&shown.bills),
            compared: shown
                .other_pairs()
                .filter_map(|pair| Comparison::new(shown.view, pair))
                .collect(),
            impact: each(shown.impact()),
            notes: shown.notes(),
            warnings: shown.warnings(),
            removes_first: change.removes_first,
            steps: change.steps.iter().enumerate().map(step).collect(),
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
struct Amount {
    label: String,
    before: Option<Money>,
    after: Option<Money>,
    percent: Option<String>,
    interval: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    interval_before: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    billed: Option<String>,
}

impl From<&amounts::Amount> for Amount {
    fn from(row: &amounts::Amount) -> Self {
        Self {
            label: row.label.clone(),
            before: row.before,
            after: row.after,
            percent: row.percent.clone(),
            interval: Some(row.interval.clone()),
            interval_before: row.interval_before.clone(),
            billed: row.billed.map(|period| period.to_string()),
        }
    }
}

/// What has no fixed amounts, such as a coupon, lists the amounts among its fields.
fn money(shown: &ChangeView) -> Vec<Amount> {
    let sides = [shown.repricing.before, shown.repricing.after].into_iter().flatten();
    if { sides }.any(|charge| !charge.tariffs.is_empty() && !charge.is_chosen_by_customer()) {
        return each(&shown.amounts);
    }
    let amount =
        |(field, before, after): (&model::FieldChange, Option<Money>, Option<Money>)| Amount {
            label: field.path.clone(),
            percent: before
                .zip(after)
                .filter(|_| !shown.goes_off_sale())
                .and_then(|(old, new)| old.percent_to(&new)),
            before,
            after,
            interval: shown.repricing.latest().map(|charge| charge.interval()),
            interval_before: None,
            billed: None,
        };
    field_amounts(shown.change).map(amount).collect()
}

#[derive(Serialize)]
struct Comparison<'a> {
    offer: StoredAddress<'a>,
    basis: &'a str,
    /// The key, or else the id, of what it is compared with.
    with: &'a str,
    money: Vec<Amount>,
}

impl<'a> Comparison<'a> {
    fn new(view: View<'a>, pair: &'a Pair) -> Option<Self> {
        let touched = &view.review.offers.touched;
        let (basis, with) = match &pair.basis {
            Basis::Key => ("key", &touched[pair.to].address.key),
            Basis::FormerKey => ("key", &pair.before.object.id),
            Basis::Successor(from) => ("successor", &touched[*from].address.key),
            Basis::Move { source, .. } => ("move", source),
        };
        let money: Vec<_> = each(&amounts::of_pair(pair));
        (!money.is_empty()).then(|| Self {
            offer: (&touched[pair.to].address).into(),
            basis,
            with,
            money,
        })
    }
}

#[derive(Serialize)]
struct Guard<'a> {
    guard: String,
    before: Option<&'a str>,
    after: Option<&'a str>,
    looser: bool,
}

impl<'a> From<&'a review::guards::GuardEdit> for Guard<'a> {
    fn from(edit: &'a review::guards::GuardEdit) -> Self {
        let (before, after) = (edit.before.as_deref(), edit.after.as_deref());
        Self { guard: guards::name(edit), before, after, looser: edit.is_looser }
    }
}

#[derive(Serialize)]
struct Bill {
    quantity: String,
    before: Money,
    after: Money,
    percent: Option<String>,
}

impl From<&BillChange> for Bill {
    fn from(bill: &BillChange) -> Self {
        let quantity = bill.quantity.normalize().to_string();
        Self { quantity, before: bill.before, after: bill.after, percent: bill.percent.clone() }
    }
}

#[derive(Serialize)]
struct Impact<'a> {
    price: &'a str,
    subscriptions: usize,
    units: Option<u64>,
    at_least: bool,
    paying_more: usize,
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

impl<'a> From<&'a subscribers::Impact> for Impact<'a> {
    fn from(impact: &'a subscribers::Impact) -> Self {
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
            paying_more: impact.paying_more,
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
    summary: String,
    request: StoredRequest<'a>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    fields: Vec<Field<'a>>,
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

impl<'a> From<&'a review::Hazard> for Hazard<'a> {
    fn from(hazard: &'a review::Hazard) -> Self {
        Self {
            name: hazard.name,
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
    summary: String,
}

impl<'a> From<view::Unmanaged<'a>> for Unmanaged<'a> {
    fn from(view::Unmanaged { item, summary }: view::Unmanaged<'a>) -> Self {
        Self { kind: item.object.kind, id: &item.object.id, parent: (&item.parent).into(), summary }
    }
}
