//! What a price's fields add up to: its charge type, its model and its tariffs.

use std::collections::BTreeSet;

use rust_decimal::Decimal;

use crate::catalog::{Record, Value};
use crate::money::Currency;
use crate::plan::RemoteObject;
use crate::plan::tariff::{Period, Pricing, Scheme, Tariff, Tax, Tier};

pub const PRE_RATED: &str = "pre_rated";

/// The fact that holds Zuora's name for a charge model that pricebook cannot read.
pub const UNKNOWN_MODEL: &str = "unknown_model";

/// Some names are documented. Of the others, which Zuora's fields can express, only a word is sure.
pub fn is_known_model(name: &str) -> bool {
    let name = name.to_ascii_lowercase().replace(['_', ' ', '-'], "");
    ["flatfee", "perunit", "tiered", "volume"].contains(&&*name)
        || ["discount", "overage", "watermark", "prerated"].iter().any(|word| name.contains(word))
}

pub fn unknown_model(price: &RemoteObject) -> Option<&str> {
    price.read_only.str(UNKNOWN_MODEL)
}

pub fn describe_unknown(price: &RemoteObject) -> String {
    let [name, model] = [price.key.as_deref(), unknown_model(price)].map(Option::unwrap_or_default);
    format!("`{name}` has the charge model `{model}`, which pricebook cannot read or write")
}

pub fn charge_type(price: &Record) -> &'static str {
    match price.record("recurring").flag("usage") {
        Some(true) => "usage",
        _ if price.has("recurring") => "recurring",
        _ => "one_time",
    }
}

/// Derived alike on both sides, since some of Zuora's own names for models are undocumented.
pub fn model(price: &Record) -> Option<&str> {
    let by_field = [
        ("discount_percent", "discount_percentage"),
        ("discount_amounts", "discount_amount"),
        ("overage", "overage"),
        ("unit_amounts", "per_unit"),
        ("amounts", "flat_fee"),
        ("custom_field_per_unit_rate", PRE_RATED),
        ("custom_field_total_amount", PRE_RATED),
    ];
    let tiered = price.str("tiers_mode").filter(|_| price.has("tiers"));
    tiered.or_else(|| {
        by_field.into_iter().find(|(field, _)| price.has(field)).map(|(_, model)| model)
    })
}

pub const MONEY_FIELDS: [&str; 3] = ["amounts", "unit_amounts", "discount_amounts"];

/// Those that it has an amount in, itself or in a tier.
pub fn currencies(price: &Record) -> BTreeSet<&str> {
    let holders = price.list("tiers").iter().filter_map(Value::as_record).chain([price]);
    holders
        .flat_map(|it| MONEY_FIELDS.map(|name| it.record(name)))
        .flat_map(Record::names)
        .collect()
}

/// A plan that lists no active currencies rules none out.
pub fn is_sold(code: &str, active: &[Value]) -> bool {
    active.is_empty() || active.contains(&Value::word(code))
}

/// The price without its amounts in currencies that its plan does not sell in.
pub fn sold_in(price: &Record, active: &[Value]) -> Record {
    let member = |(name, value): (&str, &Value)| match value {
        Value::Map(amounts) if MONEY_FIELDS.contains(&name) => {
            let sold = amounts.iter().filter(|(code, _)| is_sold(code, active));
            Value::Map(sold.map(|(code, amount)| (code, amount.clone())).collect())
        }
        Value::List(tiers) if name == "tiers" => {
            let tiers = tiers.iter().filter_map(Value::as_record);
            Value::List(tiers.map(|tier| Value::Map(sold_in(tier, active))).collect())
        }
        other => other.clone(),
    };
    price.iter().map(|pair| (pair.0, member(pair))).collect()
}

pub fn pricing(price: &Record) -> Pricing {
    let tiers: Vec<&Record> = price.list("tiers").iter().filter_map(Value::as_record).collect();
    let tariff = |code: &str| {
        let [flat, unit] =
            ["amounts", "unit_amounts"].map(|name| move |of: &Record| of.record(name).money(code));
        let stairs = || {
            tiers
                .iter()
                .map(|it| Tier { up_to: it.number("up_to"), unit: unit(it), flat: flat(it) })
                .collect()
        };
        let scheme = match model(price)? {
            "volume" | "high_watermark_volume" => Scheme::Volume(stairs()),
            _ if !tiers.is_empty() => Scheme::Graduated(stairs()),
            _ => unit(price).map(Scheme::PerUnit).or(flat(price).map(Scheme::Flat))?,
        };
        Some(Tariff { currency: Currency::parse(code)?, scheme })
    };
    let recurring = price.record("recurring");
    let base = price
        .str("price_base_interval")
        .filter(|it| *it != "billing_period" && price.has("recurring"));
    let unnamed = || price.has("recurring").then_some("billing period");
    let is_taxed = price.flag("taxable").unwrap_or(price.has("tax_code"));
    let tax = match price.flag("tax_inclusive") {
        Some(true) => Some(Tax::Included),
        _ => is_taxed.then_some(Tax::OnTop),
    };
    let single = |unit: &str| Period { unit: unit.to_owned(), count: Decimal::ONE };
    Pricing {
        tariffs: currencies(price).into_iter().filter_map(tariff).collect(),
        period: base
            .map(single)
            .or_else(|| Period::of(recurring))
            .or_else(|| unnamed().map(single)),
        percent_off: price.number("discount_percent"),
        measure: measure(price),
        taxes: currencies(price)
            .into_iter()
            .filter_map(|code| Currency::parse(code).zip(tax))
            .collect(),
        is_metered: charge_type(price) == "usage",
        follows_quantity: matches!(
            model(price),
            Some("flat_fee" | "per_unit" | "graduated" | "volume")
        ),
    }
}

fn measure(price: &Record) -> Vec<String> {
    let included = price.record("overage").number("included_units");
    let parts = [
        price.str("unit_of_measure").map(|unit| format!("counted in {unit}")),
        included.map(|units| format!("{units} included")),
        price.number("min_quantity").map(|units| format!("at least {units}")),
    ];
    parts.into_iter().flatten().collect()
}
