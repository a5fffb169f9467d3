//! What a price's fields add up to: its charge type, its model and its tariffs.

use std::collections::BTreeSet;

use rust_decimal::Decimal;

use crate::catalog::{Record, Value};
use crate::money::Currency;
use crate::plan::tariff::{Period, Pricing, Scheme, Tariff, Tier};

pub const PRE_RATED: &str = "pre_rated";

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

pub fn pricing(price: &Record) -> Pricing {
    let tiers: Vec<&Record> = price.list("tiers").iter().filter_map(Value::as_record).collect();
    let maps = tiers
        .iter()
        .copied()
        .chain([price])
        .flat_map(|it| [it.record("amounts"), it.record("unit_amounts")]);
    let codes: BTreeSet<&str> = maps.flat_map(Record::names).collect();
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
    let single = |unit: &str| Period { unit: unit.to_owned(), count: Decimal::ONE };
    Pricing {
        tariffs: codes.into_iter().filter_map(tariff).collect(),
        period: base
            .map(single)
            .or_else(|| Period::of(recurring))
            .or_else(|| unnamed().map(single)),
        is_metered: charge_type(price) == "usage",
        follows_quantity: matches!(
            model(price),
            Some("flat_fee" | "per_unit" | "graduated" | "volume")
        ),
    }
}
