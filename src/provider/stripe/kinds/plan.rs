//! Legacy plans. A plan is a price underneath, so it is read with the prices and counted once.

use serde_json::{Value as Json, json};

use super::price::{self, archive, charge, reconcile, rules};
use super::product;
use crate::catalog::table::Bearing::{Cost, UnknownCost};
use crate::catalog::table::{Field, FieldType, Key, Kind, Literal, Number, OnChange};
use crate::catalog::{Address, Catalog, Check, Entry, Problem, Record, Value};
use crate::offer::{Charge, Role, Terms};
use crate::plan::diff::{self, Effect};
use crate::plan::{Action, Attempt, Change, Need, Path, RemoteObject, State, Step};
use crate::provider::stripe::fields::currency::{CURRENCY, FRACTIONAL};
use crate::provider::stripe::fields::{
    ACTIVE, BILLING_SCHEME, ID, INTERVAL, INTERVAL_COUNT, METADATA, METER, NICKNAME, PACKAGE,
    TIERS, TIERS_MODE, USAGE_TYPE, id_characters,
};
use crate::provider::stripe::planner::{Planner, Reconcile};
use crate::provider::stripe::resource::{self, Listing, Naming, Resource};
use crate::provider::wire::Malformed;

pub struct Plans;

pub static KIND: Kind = Kind {
    name: "plan",
    section: "plans",
    parent: Some("product"),
    key: Key::new("the plan's id", ID),
    fields: FIELDS,
    elsewhere: &[
        ("subscribers", "declare a price with this block, and name the plan's id in its `from`"),
        ("product", "a plan belongs to the product that it is written under"),
        ("unit_amount", "a plan's field is `amount`"),
        ("recurring", "a plan has `interval` and `interval_count` as fields of its own"),
    ],
    rules,
};

const FIELDS: &[Field] = &[
    Field::new("currency", Cost, CURRENCY, "optional when an amount names it")
        .on_change(OnChange::Refuse),
    Field::new("amount", Cost, FieldType::Amount(FRACTIONAL), "the charge for one unit")
        .on_change(OnChange::Refuse),
    INTERVAL.on_change(OnChange::Refuse),
    INTERVAL_COUNT.on_change(OnChange::Refuse),
    USAGE_TYPE.on_change(OnChange::Refuse),
    METER.on_change(OnChange::Refuse),
    BILLING_SCHEME,
    TIERS_MODE.on_change(OnChange::Refuse),
    TIERS.on_change(OnChange::Refuse),
    Field::new("transform_usage", Cost, PACKAGE, "bills by the package")
        .on_change(OnChange::Refuse),
    Field::new(
        "trial_period_days",
        UnknownCost,
        FieldType::Number(Number::whole(0, 730)),
        "the trial for subscriptions that ask for the plan's",
    )
    .or(Literal::Number(0)),
    NICKNAME,
    ACTIVE,
    METADATA,
    Field::echo_of_key("id"),
    crate::catalog::SILENCE,
];

fn rules(check: &mut Check) {
    check.excludes("amount", &["tiers"], "a plan has either `amount` or `tiers`");
    if check.lacks("amount") && check.lacks("tiers") && !check.written("unit_amount") {
        check.error("", "this plan has no amount", "add `amount` (0 for free) or `tiers`");
    }
    rules::tiers(check, "tiers", check.fields.list("tiers"));
    rules::scheme(check, "transform_usage");
    rules::period(check, "", check.fields);
    crate::provider::slips::check_price(check, charge_of, "amount");
    check.echoes_key("id");
    check.claim("", "price or plan key", &check.entry.key);
}

fn charge_of(plan: &Record) -> Charge {
    charge::of_price(&charge::as_price(plan))
}

/// Whether a price is better seen as a plan: the catalog declares it, or once declared it, as
/// one. With no catalog, its id tells, unless it has something that only a price can say.
pub fn is_plan(catalog: Option<&Catalog>, price: &RemoteObject) -> bool {
    let Some(catalog) = catalog else {
        let has_price_fields = price.key.is_some()
            || price.fields.has("currency_options")
            || price.fields.str("tax_behavior").is_some_and(|it| it != "unspecified");
        let has_plan_id = !price.id.starts_with("price_") && id_characters(&price.id).is_ok();
        return has_plan_id && price.fields.has("recurring") && !has_price_fields;
    };
    catalog.entries.find(&KIND, &price.id).is_some()
        || (price.key_under(&catalog.name) == Some(&price.id)
            && price::identify(catalog, price).is_none())
}

/// Reads a plan from its view as a price.
pub fn decode(price: &Json) -> Result<RemoteObject, Malformed> {
    let mut plan = price.as_object().cloned().unwrap_or_default();
    plan.extend(price["recurring"].as_object().cloned().unwrap_or_default());
    for (ours, theirs) in [
        ("amount", "unit_amount"),
        ("amount_decimal", "unit_amount_decimal"),
        ("transform_usage", "transform_quantity"),
    ] {
        plan.insert(ours.to_owned(), price[theirs].clone());
    }
    resource::decode(&KIND, &json!(plan))
}

impl Reconcile for Plans {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn path(&self) -> Path {
        Path::new("/v1/plans")
    }

    fn reconcile<'a>(
        &self,
        planner: &mut Planner<'a>,
        entry: &'a Entry,
        candidates: &[&'a RemoteObject],
    ) -> Option<Change> {
        let parent = planner.parent_of(entry);
        let (lock_key, product_ready) =
            (product::id(parent).to_owned(), Need::Ready(parent.address.clone()));
        let Some(remote) = candidates.first() else {
            let body = reconcile::creation(planner, entry, &entry.fields)
                .with("id", Value::word(&entry.key));
            let step = Step::post("create the plan", Plans.path(), body);
            let change = Change::create(entry).then(step.creating().needing(product_ready));
            return Some(Change { lock_key, ..change });
        };
        let mut comparison = planner.compare(entry, remote);
        // Stripe moves a plan only until something has used it, which cannot be seen from here.
        comparison.fields.extend(planner.parent_change(
            entry,
            remote,
            product::id(parent),
            Effect::Refuse,
        ));
        if diff::effect(&comparison.fields) == Effect::Refuse {
            let message = format!("{}: {}", entry.address, diff::why_refused(&comparison.fields));
            let hint = "a plan's id cannot pass to another plan. Give the new terms a new \
                id, or declare \
                    them under `prices`, where a key survives a change; subscribers keep this plan";
            planner.conflict(entry, message, hint);
            return None;
        }
        let is_active = comparison.target.is_active();
        let change =
            planner.update(entry, remote, comparison, |field| field.path != "active" || is_active);
        Some(match change.action {
            Action::Archive => archive::withdraw(planner, self, remote, change),
            _ => Change { lock_key, ..change },
        })
    }

    fn identify<'a>(&self, catalog: &'a Catalog, remote: &RemoteObject) -> Option<&'a Entry> {
        catalog.entries.find(&KIND, &remote.id)
    }

    fn chosen_id<'a>(&self, entry: &'a Entry) -> Option<&'a str> {
        Some(&entry.key)
    }

    fn remove<'a>(
        &self,
        planner: &mut Planner<'a>,
        address: Address,
        remote: &'a RemoteObject,
    ) -> Option<Change> {
        Some(archive::remove(planner, self, address, remote))
    }
}

impl Resource for Plans {
    fn permission(&self) -> &'static str {
        "plan"
    }

    fn listing(&self) -> Option<Listing> {
        None
    }

    fn accepts(&self, attempt: Attempt) -> Result<(), Problem> {
        super::meter::accepts_price(attempt)
    }

    fn terms(&self, plan: &RemoteObject, state: State) -> Option<(Role, Terms)> {
        Some(charge::terms(plan, state))
    }

    fn name(&self, remote: &RemoteObject, _: &str) -> Naming {
        Naming::Fixed(remote.id.clone())
    }
}
