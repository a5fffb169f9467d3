//! What a price's fields add up to: its charge type, its model and its currencies.

use std::collections::BTreeSet;

use crate::catalog::{Record, Value};
use crate::plan::RemoteObject;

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

pub const ACCOUNTING_CODES: [&str; 2] =
    ["recognized_revenue_accounting_code", "deferred_revenue_accounting_code"];

pub fn has_accounting_codes(price: &Record) -> bool {
    ACCOUNTING_CODES.iter().all(|name| price.has(name))
}
