//! Shipping rates. Almost nothing of one can be edited, not even its name.

use serde_json::Value as Json;

use super::price::charge;
use crate::catalog::table::Bearing::{Cost, Nothing};
use crate::catalog::table::{Field, FieldType, Kind, Literal, OnChange, Text};
use crate::catalog::{CONVERT, Catalog, Check, Record, SILENCE, Value};
use crate::offer::{Charge, Role, Terms};
use crate::plan::{RemoteObject, State};
use crate::provider::import::slug;
use crate::provider::stripe::fields::currency::{
    CURRENCY, OPTION_CURRENCIES, WHOLE, drop_base_option, refuse_base_option,
};
use crate::provider::stripe::fields::{
    ACTIVE, ADOPT, MARKED_KEY, METADATA, POSITIVE, TAX_BEHAVIOR, tax_code,
};
use crate::provider::stripe::planner::{ByMarks, check_adopt};
use crate::provider::stripe::resource::{self, Listing, Naming, Resource};
use crate::provider::wire::Malformed;

pub struct ShippingRates;

pub static KIND: Kind = Kind {
    name: "shipping_rate",
    section: "shipping_rates",
    parent: None,
    key: MARKED_KEY,
    fields: FIELDS,
    elsewhere: &[("amount", "write `fixed_amount: {amount: 5.00 USD}`")],
    rules,
};

const AMOUNT: Field =
    Field::new("amount", Cost, FieldType::Amount(WHOLE), "the charge for one order")
        .required()
        .on_change(OnChange::Replace);
const FIXED_AMOUNT: &[Field] = &[
    Field::new("currency", Cost, CURRENCY, "optional when the amount names it")
        .on_change(OnChange::Replace),
    AMOUNT,
    Field::new(
        "currency_options",
        Cost,
        FieldType::PerCurrency {
            currencies: OPTION_CURRENCIES,
            of: &FieldType::Object(&[AMOUNT, TAX_BEHAVIOR]),
        },
        "the charge in other currencies",
    )
    .on_change(OnChange::AddOnly),
];
const DURATION: FieldType = FieldType::Object(&[
    Field::new(
        "unit",
        Nothing,
        FieldType::Choice(&["hour", "day", "business_day", "week", "month"]),
        "what is counted",
    )
    .required(),
    Field::new("value", Nothing, FieldType::Number(POSITIVE), "how many of them").required(),
]);
const FIELDS: &[Field] = &[
    Field::new(
        "display_name",
        Nothing,
        FieldType::Text(Text::max(100)),
        "the name that customers see",
    )
    .required()
    .on_change(OnChange::Replace),
    Field::new("fixed_amount", Cost, FieldType::Object(FIXED_AMOUNT), "what shipping costs")
        .required(),
    Field::new(
        "delivery_estimate",
        Nothing,
        FieldType::Object(&[
            Field::new("minimum", Nothing, DURATION, "the soonest that an order arrives"),
            Field::new("maximum", Nothing, DURATION, "the latest that it arrives"),
        ]),
        "how long delivery takes",
    )
    .on_change(OnChange::Replace),
    TAX_BEHAVIOR,
    Field::new(
        "tax_code",
        Nothing,
        FieldType::Text(Text::max(100).rule(tax_code)),
        "the id of its tax code",
    )
    .on_change(OnChange::Replace),
    Field::new(
        "type",
        Nothing,
        FieldType::Choice(&["fixed_amount"]),
        "optional, as there is only one",
    )
    .or(Literal::Word("fixed_amount"))
    .on_change(OnChange::Directive),
    ACTIVE,
    METADATA,
    ADOPT,
    CONVERT,
    SILENCE,
];

fn rules(check: &mut Check) {
    refuse_base_option(check, "fixed_amount.", check.fields.record("fixed_amount"), "currency");
    crate::provider::slips::check_figures(
        check,
        &check.fields.record("fixed_amount").amounts(),
        "fixed_amount.amount",
    );
    if check.is_empty_map("delivery_estimate") {
        check.error(
            "delivery_estimate",
            "this estimate is empty",
            "add `minimum` or `maximum`, or remove it",
        );
    }
    check_adopt(check);
}

/// A rate charges as a one-time price would.
fn charge_of(rate: &Record) -> Charge {
    let as_price = |amounts: &Record| {
        let mut price = amounts.clone();
        price.put("unit_amount", amounts.get("amount").cloned());
        price
    };
    let fixed = rate.record("fixed_amount");
    let options = fixed.record("currency_options").records();
    let options = options.map(|(code, option)| (code, Value::Map(as_price(option))));
    let mut price = as_price(fixed).with("currency_options", Value::Map(options.collect()));
    price.put("tax_behavior", rate.get("tax_behavior").cloned());
    charge::of_price(&price)
}

impl ByMarks for ShippingRates {
    const KIND: &'static Kind = &KIND;
    const COLLECTION: &'static str = "/v1/shipping_rates";

    fn adjust(body: &mut Record, remote: Option<&RemoteObject>) {
        body.put("type", remote.is_none().then(|| Value::word("fixed_amount")));
    }
}

impl Resource for ShippingRates {
    fn permission(&self) -> &'static str {
        "shipping_rate"
    }

    fn listing(&self) -> Option<Listing> {
        Some(Listing { expansions: &["fixed_amount.currency_options"], ..Listing::BY_CREATED })
    }

    fn decode(&self, json: &Json) -> Result<Option<RemoteObject>, Malformed> {
        let mut remote = resource::decode(&KIND, json)?;
        let mut amounts = remote.fields.record("fixed_amount").clone();
        drop_base_option(&mut amounts, "currency");
        remote.fields.set("fixed_amount", Value::Map(amounts));
        Ok(Some(remote))
    }

    fn terms(&self, rate: &RemoteObject, _: State) -> Option<(Role, Terms)> {
        Some((Role::Shipping, Terms::Charge(charge_of(&rate.fields))))
    }

    fn needs_retrieval(&self, catalog: &Catalog, remote: &RemoteObject) -> bool {
        let has_options = |fields: &Record| fields.record("fixed_amount").has("currency_options");
        remote.is_active()
            && !has_options(&remote.fields)
            && Self::entry_of(catalog, remote).is_some_and(|entry| has_options(&entry.fields))
    }

    fn name(&self, remote: &RemoteObject, _: &str) -> Naming {
        Naming::Free(slug(remote.fields.str("display_name").unwrap_or_default(), KIND.name))
    }
}
