//! Reads a price's fields as the terms of an offer.

use std::borrow::Cow;

use rust_decimal::Decimal;

use crate::catalog::{Record, Value};
use crate::money::{Currency, Money};
use crate::offer::tariff::{Scheme, Tariff, Tier};
use crate::offer::{Availability, Charge, Counting, Interval, Period, Role, Tax, Terms, Unit};
use crate::plan::{RemoteObject, State};

/// The price itself for its main currency, then each of its currency options.
pub fn by_currency(price: &Record) -> impl Iterator<Item = (Currency, &Record)> {
    let options = price.record("currency_options").records();
    let options = options.filter_map(|(code, option)| Some((Currency::parse(code)?, option)));
    price.currency("currency").map(|currency| (currency, price)).into_iter().chain(options)
}

/// A price's fields, or a legacy plan's under the names that a price has for them.
pub fn as_price(own: &Record) -> Cow<'_, Record> {
    if !own.has("interval") {
        return Cow::Borrowed(own);
    }
    let mut fields = own.clone().with("recurring", Value::Map(own.clone()));
    fields.put("unit_amount", own.get("amount").cloned());
    fields.put("transform_quantity", own.get("transform_usage").cloned());
    Cow::Owned(fields)
}

/// A price or a legacy plan, with what its meter counts.
pub fn terms(price: &RemoteObject, state: State) -> (Role, Terms) {
    let fields = as_price(&price.fields);
    let mut charge = of_price(&fields);
    if let Some(meter) =
        fields.record("recurring").str("meter").and_then(|id| state.find_among(&["meter"], id))
    {
        let formula =
            meter.fields.record("default_aggregation").str("formula").filter(|it| *it != "sum");
        let formula = formula.map(|formula| format!(" ({formula})")).unwrap_or_default();
        charge.unit.name = meter.key.as_ref().map(|event| format!("{event}{formula}"));
        charge.is_meter_stopped =
            !meter.is_active() && state.availability(Some(price)) == Availability::OnSale;
    }
    (Role::Price, Terms::Charge(charge))
}

pub fn of_price(price: &Record) -> Charge {
    let tariff =
        |(currency, amounts)| Some(Tariff { currency, scheme: scheme(price, amounts, currency)? });
    let tax = |(currency, amounts): (_, &Record)| match amounts.str("tax_behavior")? {
        "inclusive" => Some((currency, Tax::Included)),
        "exclusive" => Some((currency, Tax::OnTop)),
        _ => None,
    };
    let recurring = price.record("recurring");
    let is_metered = recurring.str("usage_type") == Some("metered");
    let period =
        |interval| Period::new(Interval::named(interval), recurring.number("interval_count"));
    Charge {
        tariffs: by_currency(price).filter_map(tariff).collect(),
        period: recurring.str("interval").map(period),
        unit: Unit {
            counting: if is_metered { Counting::Usage } else { Counting::Licensed },
            name: recurring.get("meter").map(Value::to_string),
        },
        taxes: by_currency(price).filter_map(tax).collect(),
        ..Charge::default()
    }
}

/// `amounts` is the price itself or one of its currency options.
fn scheme(price: &Record, amounts: &Record, currency: Currency) -> Option<Scheme> {
    if price.has("custom_unit_amount") {
        let minimum = amounts.record("custom_unit_amount").money("minimum");
        return Some(Scheme::Chosen {
            minimum: minimum.unwrap_or(Money::new(Decimal::ZERO, currency)),
        });
    }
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
