//! Coupons. One cannot be archived or hand its id on, so a replacement deletes it first.

use std::collections::BTreeSet;

use jiff::SignedDuration;
use rust_decimal::Decimal;
use serde_json::Value as Json;

use super::product;
use crate::catalog::table::Bearing::{Availability, Cost, Nothing};
use crate::catalog::table::{
    Field, FieldType, Key, Kind, Literal, Number, Omitted, OnChange, Text,
};
use crate::catalog::{
    Address, CONVERT, Catalog, Check, Entry, Problem, Record, SILENCE, Slip, Value,
};
use crate::offer::{Discount, Duration, Interval, Period, Product, Role, Scope, Size, Terms};
use crate::plan::diff::{self, Effect};
use crate::plan::{Action, Attempt, Change, Path, RemoteObject, State, Step};
use crate::provider::slips;
use crate::provider::stripe::fields::currency::{
    CURRENCY, OPTION_CURRENCIES, WHOLE, drop_base_option,
};
use crate::provider::stripe::fields::{ID, METADATA, POSITIVE};
use crate::provider::stripe::planner::{Planner, Reconcile};
use crate::provider::stripe::resource::{self, Listing, Resource};
use crate::provider::wire::Malformed;
use crate::text::{count, joined};

pub struct Coupons;

pub static KIND: Kind = Kind {
    name: "coupon",
    section: "coupons",
    parent: None,
    key: Key::new("the coupon's id", ID),
    fields: FIELDS,
    elsewhere: &[("active", "a coupon cannot be archived; deactivate its codes, or remove it")],
    rules,
};

const AMOUNT_OFF: Field =
    Field::new("amount_off", Cost, FieldType::Amount(WHOLE), "the discount as an amount");
const PRODUCTS: FieldType =
    FieldType::Set(&FieldType::Ref { kinds: &["product"], id_prefix: Some("prod_") });
const FIELDS: &[Field] = &[
    Field::new("name", Nothing, FieldType::Text(Text::max(40)), "the name that customers see"),
    Field::new(
        "percent_off",
        Cost,
        FieldType::Number(Number { min: 0, max: 100, places: 2 }),
        "the discount in percent",
    )
    .on_change(OnChange::Replace),
    Field::new("currency", Cost, CURRENCY, "of `amount_off`; optional when that names it")
        .on_change(OnChange::Replace),
    AMOUNT_OFF.on_change(OnChange::Replace),
    Field::new(
        "currency_options",
        Cost,
        FieldType::PerCurrency {
            currencies: OPTION_CURRENCIES,
            of: &FieldType::Object(&[AMOUNT_OFF.required()]),
        },
        "the amount in other currencies",
    )
    .on_change(OnChange::AddOnly),
    Field::new(
        "duration",
        Cost,
        FieldType::Choice(&["once", "repeating", "forever"]),
        "for how long a subscription keeps the discount",
    )
    .or(Literal::Word("once"))
    .on_change(OnChange::Replace),
    Field::new(
        "duration_in_months",
        Cost,
        FieldType::Number(POSITIVE),
        "how long `repeating` lasts",
    )
    .on_change(OnChange::Replace),
    Field::new(
        "max_redemptions",
        Availability,
        FieldType::Number(POSITIVE),
        "how often it can be redeemed in all",
    )
    .on_change(OnChange::Replace),
    Field::new(
        "redeem_by",
        Availability,
        FieldType::Time,
        "when redeeming stops; within five years",
    )
    .on_change(OnChange::Replace),
    Field::new(
        "applies_to",
        Cost,
        FieldType::Object(&[Field::new("products", Cost, PRODUCTS, "their keys or ids")]),
        "limits it to some products",
    )
    .omitted(Omitted::Members)
    .on_change(OnChange::Replace),
    METADATA,
    Field::echo_of_key("id"),
    CONVERT,
    SILENCE,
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
    crate::provider::stripe::fields::currency::refuse_base_option(check, "", fields, "currency");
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
    slips::check_figures(check, &fields.amounts(), "amount_off");
    slips::check_percent(check, "percent_off");
    check_currencies(check);
}

/// Stripe refuses an amount off in a checkout of any other currency.
fn check_currencies(check: &mut Check) {
    let (own, products) =
        (check.fields.amounts(), check.fields.record("applies_to").list("products"));
    let scopes = products
        .iter()
        .filter_map(Value::as_address)
        .map(Some)
        .chain(products.is_empty().then_some(None));
    let sold: BTreeSet<_> =
        scopes.flat_map(|product| check.entries.currencies_under(product)).collect();
    let lacking = joined(
        sold.into_iter().filter(|currency| own.iter().all(|it| it.currency != *currency)),
        ", ",
    );
    if !own.is_empty() && !lacking.is_empty() {
        let message = format!(
            "this coupon has no amount in {lacking}, so it fails for customers who pay in that"
        );
        check.slip(Slip::CouponCurrency, "amount_off", message, "add it under `currency_options`");
    }
}

/// Stripe takes no deadline that is more than five years away.
pub fn refuse_distant(planner: &mut Planner, entry: &Entry, target: &Record, deadline: &str) {
    if target
        .time(deadline)
        .is_some_and(|it| it.duration_since(planner.snapshot.taken_at) > FIVE_YEARS)
    {
        let message = format!("{}: `{deadline}` is more than five years away", entry.address);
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

impl Reconcile for Coupons {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn path(&self) -> Path {
        Path::new("/v1/coupons")
    }

    fn reconcile<'a>(
        &self,
        planner: &mut Planner<'a>,
        entry: &'a Entry,
        candidates: &[&'a RemoteObject],
    ) -> Option<Change> {
        let remote = candidates.first();
        let (target, mut change) = match remote
            .map(|remote| (remote, planner.compare(entry, remote)))
        {
            None => (entry.fields.clone(), Change::create(entry)),
            Some((remote, comparison)) if diff::effect(&comparison.fields) == Effect::InPlace => {
                return Some(planner.update(entry, remote, comparison, |_| true));
            }
            Some((remote, comparison)) => (
                comparison.target,
                Change::replace(planner.catalog.schema.title, entry, &remote.id, comparison.fields),
            ),
        };
        if has_expired(planner, &target, "redeem_by") {
            if remote.is_some_and(|remote| !remote.is_used_up()) {
                let message = format!(
                    "{} would have to be recreated, but its `redeem_by` has passed",
                    entry.address
                );
                planner.conflict(
                    entry,
                    message,
                    "choose a later date, or remove the coupon to end it now",
                );
            } else {
                planner
                    .draft
                    .notes
                    .push(format!("{} has expired, so it is not created", entry.address));
            }
            return None;
        }
        refuse_distant(planner, entry, &target, "redeem_by");
        change.warnings.extend(unread_products(planner, entry).filter(|_| remote.is_some()));
        let body = planner.creation(entry, &target).with("id", Value::word(&entry.key));
        let creation = Step::post("create the coupon", Coupons.path(), body).creating();
        if let Some(remote) = remote {
            change.steps.extend(planner.adopt(entry, remote, Coupons.path().then(&remote.id)));
            change = delete(planner, change, remote);
            change.removes_first = true;
            change.notes.push(
                "the new coupon counts its redemptions from zero, and declared codes are recreated"
                    .to_owned(),
            );
        }
        Some(change.then(creation))
    }

    fn identify<'a>(&self, catalog: &'a Catalog, remote: &RemoteObject) -> Option<&'a Entry> {
        catalog.entries.find(&KIND, &remote.id)
    }

    fn chosen_id<'a>(&self, entry: &'a Entry) -> Option<&'a str> {
        Some(&entry.key)
    }

    /// A coupon that can no longer be redeemed harms nobody, and deleting it would lose its record.
    fn remove<'a>(
        &self,
        planner: &mut Planner<'a>,
        address: Address,
        remote: &'a RemoteObject,
    ) -> Option<Change> {
        (!remote.is_used_up())
            .then(|| delete(planner, Change::removal(address, Action::Delete, &remote.id), remote))
    }
}

impl Resource for Coupons {
    fn permission(&self) -> &'static str {
        "coupon"
    }

    fn listing(&self) -> Option<Listing> {
        Some(Listing { expansions: &HIDDEN, ..Listing::BY_CREATED })
    }

    fn decode(&self, json: &Json) -> Result<Option<RemoteObject>, Malformed> {
        let mut remote = resource::decode(&KIND, json)?;
        drop_base_option(&mut remote.fields, "currency");
        // Old percent coupons read back with a currency, which means nothing on them.
        if remote.fields.has("percent_off") {
            remote.fields.remove("currency");
            remote.fields.remove("currency_options");
        }
        remote.read_only.set(RemoteObject::USED_UP, Value::Bool(json["valid"] == false));
        remote
            .read_only
            .set(REDEMPTIONS, Value::Number(json[REDEMPTIONS].as_u64().unwrap_or_default().into()));
        Ok(Some(remote))
    }

    fn accepts(&self, attempt: Attempt) -> Result<(), Problem> {
        let products = attempt.body.record("applies_to").list("products").iter();
        products
            .filter_map(Value::as_str)
            .try_for_each(|id| attempt.referred(&[product::KIND.name], id).map(drop))
    }

    fn terms(&self, coupon: &RemoteObject, state: State) -> Option<(Role, Terms)> {
        Some((Role::Coupon, Terms::Discount(discount(coupon, state))))
    }

    /// A list that ignored an expansion must not get a coupon deleted.
    fn needs_retrieval(&self, catalog: &Catalog, remote: &RemoteObject) -> bool {
        self.identify(catalog, remote).is_some_and(|entry| {
            HIDDEN.iter().any(|it| entry.fields.has(it) && !remote.fields.has(it))
        })
    }
}

/// Stripe would refuse a mistyped id only after the old coupon is gone.
fn unread_products(planner: &Planner, entry: &Entry) -> Option<String> {
    let ids = entry.fields.record("applies_to").list("products").iter().filter_map(Value::as_str);
    let is_unread = planner.snapshot.account.is_some() && !planner.catalog.manages(&product::KIND);
    let ids = Some(joined(ids, ", ")).filter(|ids| is_unread && !ids.is_empty())?;
    Some(format!(
        "{ids} was not looked up; if there is no such product, the coupon is deleted and not \
         made again"
    ))
}

fn delete<'a>(planner: &Planner<'a>, change: Change, remote: &'a RemoteObject) -> Change {
    let codes = planner.active_children(remote).len();
    let redemptions =
        remote.read_only.number(REDEMPTIONS).map(|times| format!(" ({times} so far)"));
    let loss = format!(
        "deleting it ends its {} permanently and loses its redemption count{}; customers who \
         have the discount keep it",
        count(codes, "active promotion code"),
        redemptions.unwrap_or_default()
    );
    let step = Step::delete(format!("delete {}", remote.id), Coupons.path().then(&remote.id));
    change.losing(loss, &remote.fields).then(step)
}

pub fn discount(RemoteObject { fields, .. }: &RemoteObject, state: State) -> Discount {
    let product = |id: &str| {
        let name = state.find_among(&[product::KIND.name], id).and_then(RemoteObject::name);
        Product { id: id.to_owned(), name: name.unwrap_or(id).to_owned() }
    };
    let products = fields.record("applies_to").list("products").iter().filter_map(Value::as_str);
    Discount {
        size: fields
            .number("percent_off")
            .map_or_else(|| Size::Amounts(fields.amounts()), Size::Percent),
        duration: match fields.str("duration") {
            Some("forever") => Duration::Forever,
            Some("repeating") => {
                Duration::For(Period::new(Interval::Month, fields.number("duration_in_months")))
            }
            _ => Duration::Once,
        },
        scope: Scope::Products(products.map(product).collect()),
        end: fields.time("redeem_by"),
        max_redemptions: fields.number("max_redemptions"),
    }
}
