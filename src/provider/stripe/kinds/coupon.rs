//! Coupons. One cannot be archived or hand its id on, so a replacement deletes it first.

use futures_util::FutureExt;
use jiff::SignedDuration;
use rust_decimal::Decimal;
use serde_json::Value as Json;

use super::{product, promotion_code};
use crate::catalog::shape::{Field, Key, Kind, Literal, Number, Omitted, OnChange, Shape, Text};
use crate::catalog::{Check, Entry, Handle, Record, Value};
use crate::plan::diff::{self, Effect};
use crate::plan::{Action, Change, Live, Step};
use crate::provider::stripe::api::Api;
use crate::provider::stripe::currency::{CURRENCY, OPTION_CURRENCIES, WHOLE, drop_base_option};
use crate::provider::stripe::fields::{ID, METADATA, POSITIVE};
use crate::provider::stripe::import::Naming;
use crate::provider::stripe::list::List;
use crate::provider::stripe::planner::Planner;
use crate::provider::stripe::read::Scope;
use crate::provider::stripe::resource::Resource;
use crate::provider::{Remote, RemoteError};
use crate::text::count;

pub static RESOURCE: Resource = Resource {
    kind: &KIND,
    path: "/v1/coupons",
    permission: "coupon",
    read,
    identify: |catalog, _, live| catalog.entries.find(&KIND, &live.id),
    settle,
    remove,
    chosen_id: |entry| Some(&entry.key),
    pricing: |_| None,
    name: |live, _| Naming::Fixed(live.id.clone()),
    annotate: |_, _| None,
};

pub static KIND: Kind = Kind {
    name: "coupon",
    section: "coupons",
    parent: None,
    key: Key::new("the coupon's id", ID),
    fields: FIELDS,
    elsewhere: &[("active", "a coupon cannot be archived; deactivate its codes, or remove it")],
    rules,
};

const FIXED: OnChange = OnChange::Replace;
const AMOUNT_OFF: Field =
    Field::new("amount_off", Shape::Amount(WHOLE), "the discount as an amount");
const PRODUCTS: Shape = Shape::Set(&Shape::Ref { kinds: &["product"], id_prefix: Some("prod_") });
const FIELDS: &[Field] = &[
    Field::new("name", Shape::Text(Text::max(40)), "the name that customers see"),
    Field::new(
        "percent_off",
        Shape::Number(Number { min: 0, max: 100, places: 2 }),
        "the discount in percent",
    )
    .on_change(FIXED),
    Field::new("currency", CURRENCY, "of `amount_off`; optional when that names it")
        .on_change(FIXED),
    AMOUNT_OFF.on_change(FIXED),
    Field::new(
        "currency_options",
        Shape::PerCurrency {
            currencies: OPTION_CURRENCIES,
            of: &Shape::Object(&[AMOUNT_OFF.required()]),
        },
        "the amount in other currencies",
    )
    .on_change(OnChange::AddOnly),
    Field::new(
        "duration",
        Shape::Choice(&["once", "repeating", "forever"]),
        "for how long a subscription keeps the discount",
    )
    .or(Literal::Word("once"))
    .on_change(FIXED),
    Field::new("duration_in_months", Shape::Number(POSITIVE), "how long `repeating` lasts")
        .on_change(FIXED),
    Field::new("max_redemptions", Shape::Number(POSITIVE), "how often it can be redeemed in all")
        .on_change(FIXED),
    Field::new("redeem_by", Shape::Time, "when redeeming stops; within five years")
        .on_change(FIXED),
    Field::new(
        "applies_to",
        Shape::Object(&[Field::new("products", PRODUCTS, "their keys or ids")]),
        "limits it to some products",
    )
    .omitted(Omitted::Members)
    .on_change(FIXED),
    METADATA,
    Field::echo_of_key("id"),
];

const HIDDEN: [&str; 2] = ["applies_to", "currency_options"];
const REDEMPTIONS: &str = "times_redeemed";
const FIVE_YEARS: SignedDuration = SignedDuration::from_hours(5 * 365 * 24);

fn rules(check: &mut Check) {
    let fields = check.fields;
    check.excludes(
        "percent_off",
        &["amount_off", "currency", "currency_options"],
        "a coupon takes off a percentage or an amount",
    );
    if check.lacks("percent_off") && check.lacks("amount_off") {
        check.error("", "this coupon takes nothing off", "add `percent_off` or `amount_off`");
    }
    let options = fields.record("currency_options").records();
    let amounts =
        options.map(|(code, option)| (format!("currency_options.{code}.amount_off"), option));
    let sizes = amounts
        .chain([("amount_off".to_owned(), fields)])
        .map(|(path, it)| (path, it.money("amount_off").map(|it| it.amount)));
    for (path, size) in sizes.chain([("percent_off".to_owned(), fields.number("percent_off"))]) {
        if size == Some(Decimal::ZERO) {
            check.error(
                &path,
                "a discount must be more than zero",
                "raise it, or remove the coupon",
            );
        }
    }
    crate::provider::stripe::currency::refuse_base_option(check, "", fields, "currency");
    if fields.str("duration") == Some("repeating") {
        check.needs("duration", "duration_in_months", "say for how many months it repeats");
    } else if check.written("duration_in_months")
        && (fields.has("duration") || check.lacks("duration"))
    {
        check.error(
            "duration_in_months",
            "only a repeating coupon has months",
            "add `duration: repeating`",
        );
    }
    if check.is_empty_list("applies_to.products") {
        check.error(
            "applies_to.products",
            "an empty list would discount every product",
            "name some, or remove `applies_to`",
        );
    }
    check.echoes_key("id");
}

fn decode(json: &Json) -> Result<Live, RemoteError> {
    let mut live = RESOURCE.decode(json)?;
    drop_base_option(&mut live.fields, "currency");
    // Old percent coupons read back with a currency, which means nothing on them.
    if live.fields.has("percent_off") {
        live.fields.remove("currency");
        live.fields.remove("currency_options");
    }
    live.facts.set(Live::SPENT, Value::Bool(json["valid"] == false));
    live.facts
        .set(REDEMPTIONS, Value::Number(json[REDEMPTIONS].as_u64().unwrap_or_default().into()));
    Ok(live)
}

fn read<'a>(api: &'a Api, scope: Scope<'a>) -> Remote<'a, Vec<Live>> {
    async move {
        let mut coupons =
            List::new(api, RESOURCE.path()).expanding(&HIDDEN).splittable().all(decode).await?;
        // A list that ignored an expansion must not get a coupon deleted, so ask once more.
        for live in &mut coupons {
            let entry = scope.catalog().and_then(|catalog| catalog.entries.find(&KIND, &live.id));
            if entry.is_some_and(|entry| {
                HIDDEN.iter().any(|it| entry.fields.has(it) && !live.fields.has(it))
            }) {
                let query = HIDDEN.map(|field| ("expand[]", field.to_owned())).into();
                *live = decode(&api.get(&RESOURCE.path().then(&live.id), &query).await?)?;
            }
        }
        Ok(coupons)
    }
    .boxed_local()
}

/// Stripe takes no deadline that is more than five years away.
pub fn refuse_distant(planner: &mut Planner, entry: &Entry, target: &Record, deadline: &str) {
    if target
        .time(deadline)
        .is_some_and(|it| it.duration_since(planner.snapshot.taken_at) > FIVE_YEARS)
    {
        let message = format!("{}: `{deadline}` is more than five years away", entry.handle);
        planner.conflict(
            entry,
            message,
            "Stripe refuses that; choose an earlier date or leave it out",
        );
    }
}

pub fn has_expired(planner: &Planner, fields: &Record, deadline: &str) -> bool {
    fields.time(deadline).is_some_and(|time| time <= planner.snapshot.taken_at)
}

fn settle<'a>(
    planner: &mut Planner<'a>,
    entry: &'a Entry,
    candidates: &[&'a Live],
) -> Option<Change> {
    let live = candidates.first();
    let (target, mut change) = match live.map(|live| (live, planner.compare(entry, live))) {
        None => (entry.fields.clone(), Change::create(entry)),
        Some((live, comparison)) if diff::effect(&comparison.fields) == Effect::InPlace => {
            return Some(planner.update(entry, live, comparison, |_| true));
        }
        Some((live, comparison)) => {
            (comparison.target, Change::replace(entry, &live.id, comparison.fields))
        }
    };
    if has_expired(planner, &target, "redeem_by") {
        if live.is_some_and(|live| !live.is_spent()) {
            let message = format!(
                "{} would have to be made anew, but its `redeem_by` has passed",
                entry.handle
            );
            planner.conflict(
                entry,
                message,
                "choose a later date, or remove the coupon to end it now",
            );
        } else {
            planner.draft.notes.push(format!("{} has expired, so it is not created", entry.handle));
        }
        return None;
    }
    refuse_distant(planner, entry, &target, "redeem_by");
    check_outside_products(planner, entry, &mut change);
    let body = planner.creation(entry, &target).with("id", Value::word(&entry.key));
    let creation = Step::post("create the coupon", RESOURCE.path(), body).creating();
    if let Some(live) = live {
        change.steps.extend(planner.adopt(entry, live, RESOURCE.path().then(&live.id)));
        change = delete(planner, change, live);
        change.removes_first = true;
        change.notes.push(
            "the new coupon counts its redemptions from zero, and declared codes are made anew"
                .to_owned(),
        );
    }
    Some(change.then(creation))
}

/// Stripe would refuse a mistyped id only after the old coupon is gone.
fn check_outside_products(planner: &mut Planner, entry: &Entry, change: &mut Change) {
    let ids = entry.fields.record("applies_to").list("products").iter().filter_map(Value::as_str);
    let snapshot = planner.snapshot;
    for id in
        ids.filter(|id| snapshot.account.is_some() && snapshot.get(&product::KIND, id).is_none())
    {
        if planner.catalog.manages(&product::KIND) {
            let message =
                format!("{} applies to {id}, which the account does not have", entry.handle);
            planner.conflict(entry, message, "correct the id, or declare the product");
        } else if change.action == Action::Replace {
            change.warnings.push(format!(
                "{id} was not looked up; if there is no such product, the coupon is deleted and not made again"
            ));
        }
    }
}

/// A coupon that can no longer be redeemed harms nobody, and deleting it would lose its record.
fn remove<'a>(planner: &mut Planner<'a>, handle: Handle, live: &'a Live) -> Option<Change> {
    (!live.is_spent())
        .then(|| delete(planner, Change::removal(handle, Action::Delete, &live.id), live))
}

fn delete<'a>(planner: &Planner<'a>, change: Change, live: &'a Live) -> Change {
    let codes = planner.active_children(&promotion_code::KIND, live).len();
    let redemptions = live.facts.number(REDEMPTIONS).map(|times| format!(" ({times} so far)"));
    let loss = format!(
        "deleting it ends its {} for good and loses its redemption count{}; customers who have the discount keep it",
        count(codes, "active promotion code"),
        redemptions.unwrap_or_default()
    );
    let step = Step::delete(format!("delete {}", live.id), RESOURCE.path().then(&live.id));
    change.losing(loss, &live.fields).then(step)
}
