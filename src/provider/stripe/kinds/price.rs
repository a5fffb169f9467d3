//! Prices: their fields, and which live price belongs to which entry.

use crate::catalog::shape::{Field, Key, Kind, Literal, Omitted, OnChange, Shape, Text};
use crate::catalog::{Catalog, Entry, Record, Value};
use crate::plan::Live;
use crate::provider::stripe::currency::{CURRENCY, FRACTIONAL, OPTION_CURRENCIES, WHOLE};
use crate::provider::stripe::fields::{
    ACTIVE, BILLING_SCHEME, INTERVAL, INTERVAL_COUNT, METADATA, METER, NICKNAME, PACKAGE, TIERS,
    TIERS_MODE, USAGE_TYPE,
};
use crate::provider::stripe::import::{Imported, Naming};
use crate::provider::stripe::resource::Resource;
use crate::provider::stripe::{price_reading, price_rules, price_settling, pricing};

pub static RESOURCE: Resource = Resource {
    kind: &KIND,
    path: "/v1/prices",
    permission: "plan",
    read: price_reading::read,
    identify: |catalog, _, live| identify(catalog, live),
    settle: price_settling::settle,
    remove: |planner, handle, live| price_settling::remove(planner, &RESOURCE, handle, live),
    chosen_id: |_| None,
    pricing: |fields| Some(pricing::of_price(fields)),
    name,
    annotate,
};

pub static KIND: Kind = Kind {
    name: "price",
    section: "prices",
    parent: Some("product"),
    key: Key::new("the price's lookup key", Text::max(200)),
    fields: FIELDS,
    elsewhere: &[
        ("product", "a price belongs to the product that it is written under"),
        ("product_data", "write these fields on the product that the price is under"),
        ("type", "a price with `recurring` recurs; any other is one-time"),
        ("id", "Stripe chooses a price's id; `adopt` takes over an existing price"),
        ("amount", "a price's field is `unit_amount`"),
        ("interval", "write `recurring: {interval: month}`"),
    ],
    rules: price_rules::check,
};

/// A plan is a price too, and its id may be older than the rules for ids.
const ANY_ID: Shape = Shape::Text(Text::max(255));
const UNIT_AMOUNT: Field =
    Field::new("unit_amount", Shape::Amount(FRACTIONAL), "the charge for one unit")
        .on_change(OnChange::Replace);
const CUSTOM_UNIT_AMOUNT: Field = Field::new(
    "custom_unit_amount",
    Shape::Object(&[
        Field::new("enabled", Shape::Bool, "optional, and always true").or(Literal::Bool(true)),
        Field::new("minimum", Shape::Amount(WHOLE), "the least that a customer may enter"),
        Field::new("preset", Shape::Amount(WHOLE), "the amount suggested"),
        Field::new("maximum", Shape::Amount(WHOLE), "the most that a customer may enter"),
    ]),
    "lets the customer choose the amount",
)
.on_change(OnChange::Replace);
const TAX_BEHAVIOR: Field = Field::new(
    "tax_behavior",
    Shape::Choice(&["exclusive", "inclusive", "unspecified"]),
    "whether tax comes on top of the amount or is part of it",
)
.or(Literal::Word("unspecified"))
.omitted(Omitted::Kept)
.on_change(OnChange::SetOnce);

const FIELDS: &[Field] = &[
    Field::new("currency", CURRENCY, "optional when an amount names it")
        .on_change(OnChange::Replace),
    UNIT_AMOUNT,
    CUSTOM_UNIT_AMOUNT,
    Field::new(
        "recurring",
        Shape::Object(&[INTERVAL, INTERVAL_COUNT, USAGE_TYPE, METER]),
        "how often it bills; leave out for a one-time price",
    )
    .on_change(OnChange::Replace),
    BILLING_SCHEME,
    TIERS_MODE.on_change(OnChange::Replace),
    TIERS.on_change(OnChange::Replace),
    Field::new("transform_quantity", PACKAGE, "bills by the package").on_change(OnChange::Replace),
    Field::new(
        "currency_options",
        Shape::PerCurrency {
            currencies: OPTION_CURRENCIES,
            of: &Shape::Object(&[
                UNIT_AMOUNT,
                CUSTOM_UNIT_AMOUNT,
                TIERS.on_change(OnChange::Replace),
                TAX_BEHAVIOR,
            ]),
        },
        "the same price in other currencies",
    )
    .on_change(OnChange::AddOnly),
    TAX_BEHAVIOR,
    NICKNAME,
    ACTIVE,
    METADATA,
    Field::echo_of_key("lookup_key"),
    Field::new("transfer_lookup_key", Shape::Bool, "optional, and always true")
        .on_change(OnChange::Directive),
    Field::new("adopt", ANY_ID, "the id of an existing price to take over, if the account has it")
        .on_change(OnChange::Directive),
    Field::new("keep_active", Shape::Set(&ANY_ID), "ids of superseded prices to leave on sale")
        .on_change(OnChange::Directive),
];

/// Our stamp outranks a lookup key that was moved by hand, because subscribers go by the stamp.
/// `adopt` outranks the stamp, but never takes a price that a declared key is selling.
pub fn identify<'a>(catalog: &'a Catalog, live: &Live) -> Option<&'a Entry> {
    let stamped = live.key_under(&catalog.name).and_then(|key| catalog.entries.find(&KIND, key));
    match sold_as(catalog, live) {
        Some(holder) => stamped.or(Some(holder)),
        None => catalog.entries.with_directive(&KIND, "adopt", &live.id).or(stamped),
    }
}

/// The entry whose lookup key the price holds.
pub fn sold_as<'a>(catalog: &'a Catalog, live: &Live) -> Option<&'a Entry> {
    catalog.entries.find(&KIND, live.key.as_deref()?)
}

/// A price with no lookup key is named for its product and period: `pro_monthly`.
fn name(live: &Live, product: &str) -> Naming {
    if let Some(key) = &live.key {
        return Naming::Fixed(key.clone());
    }
    let period = match pricing::of_price(&live.fields).period {
        None => "one_time".to_owned(),
        Some(period) if period.count != rust_decimal::Decimal::ONE => {
            format!("{}_{}s", period.count, period.unit)
        }
        Some(period) if period.unit == "day" => "daily".to_owned(),
        Some(period) => format!("{}ly", period.unit),
    };
    Naming::Free(format!("{}_{period}", product.chars().take(150).collect::<String>()))
}

fn annotate(fields: &mut Record, Imported { live, namesakes, .. }: Imported) -> Option<String> {
    fields
        .put("adopt", (live.key.is_none() && live.stamp.is_none()).then(|| Value::word(&live.id)));
    let on_sale: Vec<_> =
        namesakes.iter().filter(|it| it.is_active()).map(|it| Value::word(&it.id)).collect();
    fields.put("keep_active", (!on_sale.is_empty()).then_some(Value::List(on_sale)));
    let trial = live.facts.number("trial_period_days")?;
    Some(format!("the {trial} default trial days"))
}
