//! How a price charges, and the charge model that follows from it.

use rust_decimal::Decimal;
use serde_json::Value;

use super::error::{ApiError, Result};
use super::shape::decimal;
use super::{Object, elements, text};

pub const RATE_FIELD: &str = "custom_field_per_unit_rate";
pub const TOTAL_FIELD: &str = "custom_field_total_amount";
const MONEY_FIELDS: [&str; 3] = ["amounts", "unit_amounts", "discount_amounts"];

/// The fields of which a price has exactly one, each with its usual charge model.
const MODELS: [(&str, &str); 7] = [
    ("amounts", "flat_fee"),
    ("unit_amounts", "per_unit"),
    ("tiers", "tiered"),
    ("discount_percent", "discount_percentage"),
    ("discount_amounts", "discount_fixed_amount"),
    (RATE_FIELD, "prerated_per_unit"),
    (TOTAL_FIELD, "prerated_pricing"),
];

/// Checks the price's amounts, and gives its charge model.
pub fn complete(price: &Object, sent: &Object) -> Result<&'static str> {
    let present = |object: &Object| {
        Vec::from_iter(MODELS.into_iter().filter(|(field, _)| object.contains_key(*field)))
    };
    // What a patch sends decides, so that a change of model is refused as such.
    let deciding = if present(sent).is_empty() { price } else { sent };
    let (field, model) = match present(deciding)[..] {
        [] => return Err(ApiError::missing("amounts")),
        [only] => only,
        [(first, _), (second, _), ..] => {
            let message = format!("'{first}' and '{second}' exclude one another");
            return Err(ApiError::bad_request("parameters_exclusive", second, &message));
        }
    };
    match field {
        "tiers" => check_tiers(elements(price, field)).and(tiered_model(price)),
        _ if sent.contains_key("tiers_mode") => Err(ApiError::missing("tiers")),
        "unit_amounts" if !price.contains_key("unit_of_measure") => {
            Err(ApiError::missing("unit_of_measure"))
        }
        "unit_amounts" if price.contains_key("overage") => Ok("overage"),
        "discount_percent" => match price.get(field).and_then(decimal) {
            Some(percent)
                if percent.abs() < Decimal::ONE_HUNDRED || percent == Decimal::ONE_HUNDRED =>
            {
                Ok(model)
            }
            _ => Err(ApiError::invalid(field, "must be above -100 and at most 100")),
        },
        _ => Ok(model),
    }
}

pub fn is_discount(price: &Object) -> bool {
    text(price, "charge_model").starts_with("discount")
}

/// Every currency in which a price or its tiers name an amount.
pub fn currencies(price: &Object) -> impl Iterator<Item = &str> {
    let holders = elements(price, "tiers").iter().filter_map(Value::as_object).chain([price]);
    let amounts =
        holders.flat_map(|holder| MONEY_FIELDS.map(|field| holder.get(field)?.as_object()));
    amounts.flatten().flat_map(Object::keys).map(String::as_str)
}

fn tiered_model(price: &Object) -> Result<&'static str> {
    match text(price, "tiers_mode") {
        "graduated" => Ok("tiered"),
        "volume" => Ok("volume"),
        "graduated_with_overage" => Ok("tiered_overage"),
        "high_watermark_graduated" => Ok("highwatermark_tiered"),
        "high_watermark_volume" => Ok("highwatermark_volume"),
        _ => Err(ApiError::missing("tiers_mode")),
    }
}

fn check_tiers(tiers: &[Value]) -> Result<()> {
    let bound = |tier: &Value| decimal(&tier["up_to"]).unwrap_or(Decimal::MAX);
    let is_priced = |tier: &Value| MONEY_FIELDS.iter().any(|field| tier.get(field).is_some());
    if tiers.is_empty() || !tiers.iter().all(is_priced) {
        return Err(ApiError::invalid("tiers", "must each have 'amounts' or 'unit_amounts'"));
    }
    if !tiers.iter().map(bound).is_sorted_by(|lower, upper| lower < upper) {
        return Err(ApiError::invalid(
            "tiers",
            "must ascend by 'up_to'; only the last may omit it",
        ));
    }
    Ok(())
}
