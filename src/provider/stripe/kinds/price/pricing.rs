//! Reads a price's fields as a tariff.

use rust_decimal::Decimal;

use crate::catalog::{Record, Value};
use crate::money::Currency;
use crate::plan::tariff::{Period, Pricing, Scheme, Tariff, Tax, Tier};

/// The price itself for its main currency, then each of its currency options.
pub fn by_currency(price: &Record) -> impl Iterator<Item = (Currency, &Record)> {
    let options = price.record("currency_options").records();
    let options = options.filter_map(|(code, option)| Some((Currency::parse(code)?, option)));
    price.currency("currency").map(|currency| (currency, price)).into_iter().chain(options)
}

/// A price's fields, or a legacy plan's under the names that a price has for them.
pub fn as_price(own: &Record) -> Record {
    let mut fields = own.clone();
    if own.has("interval") {
        fields.set("recurring", Value::Map(own.clone()));
        fields.put("unit_amount", own.get("amount").cloned());
        fields.put("transform_quantity", own.get("transform_usage").cloned());
    }
    fields
}

pub fn of_price(price: &Record) -> Pricing {
    let tariff = |(currency, amounts)| Some(Tariff { currency, scheme: scheme(price, amounts)? });
    let tax = |(currency, amounts): (_, &Record)| match amounts.str("tax_behavior")? {
        "inclusive" => Some((currency, Tax::Included)),
        "exclusive" => Some((currency, Tax::OnTop)),
        _ => None,
    };
    let recurring = price.record("recurring");
    Pricing {
        tariffs: by_currency(price).filter_map(tariff).collect(),
        period: Period::of(recurring),
        is_metered: recurring.str("usage_type") == Some("metered"),
        follows_quantity: !price.has("custom_unit_amount"),
        percent_off: None,
        measure: Vec::new(),
        taxes: by_currency(price).filter_map(tax).collect(),
    }
}

/// `amounts` is the price itself or one of its currency options.
fn scheme(price: &Record, amounts: &Record) -> Option<Scheme> {
    let tiers = amounts.list("tiers").iter().filter_map(Value::as_record).map(|tier| Tier {
        up_to: tier.number("up_to"),
        unit: tier.money("unit_amount"),
        flat: tier.money("flat_amount"),
    });
    let package = price.record("transform_quantity");
    Some(
        match (price.str("tiers_mode"), package.number("divide_by").filter(|it| *it > Decimal::ONE))
        {
            (Some("volume"), _) => Scheme::Volume(tiers.collect()),
            (Some(_), _) => Scheme::Graduated(tiers.collect()),
            (None, None) => Scheme::PerUnit(amounts.money("unit_amount")?),
            (None, Some(size)) => Scheme::Package {
                amount: amounts.money("unit_amount")?,
                size,
                rounds_up: package.str("round") == Some("up"),
            },
        },
    )
}
