//! Reads plans and prices as offers.

use rust_decimal::Decimal;

use super::charge;
use super::kinds::{PLAN, PRICE};
use crate::catalog::{Record, Value};
use crate::money::Currency;
use crate::offer::tariff::{Scheme, Tariff, Tier};
use crate::offer::{
    Bundle, Charge, ChargeType, Counting, Discount, Duration, Interval, Item, Period, Role, Scope,
    Size, Tax, Terms, Unit,
};
use crate::plan::{RemoteObject, State};

pub fn terms(object: &RemoteObject, state: State) -> Option<(Role, Terms)> {
    if object.kind == PLAN.name {
        return Some((Role::Plan, Terms::Bundle(bundle(object, state))));
    }
    if object.kind != PRICE.name {
        return None;
    }
    let active = state.parent(object).map(|plan| plan.fields.list("active_currencies"));
    let price = charge::sold_in(&object.fields, active.unwrap_or_default());
    Some((
        Role::PlanPrice,
        discount(&price).map_or_else(|| Terms::Charge(of_price(&price)), Terms::Discount),
    ))
}

/// A subscriber pays every price of a plan, in whichever currency one of them has.
fn bundle(plan: &RemoteObject, state: State) -> Bundle {
    let mut prices = state.children(plan);
    prices.sort_by_key(|price| &price.key);
    let item = |price: &RemoteObject| {
        Some(Item {
            offer: state.offer(price)?,
            name: price.key.clone(),
            quantity: Decimal::ONE,
            is_adjustable: true,
        })
    };
    let items: Vec<_> = prices.into_iter().filter_map(item).collect();
    let mut currencies: Vec<_> = items.iter().flat_map(|item| item.offer.currencies()).collect();
    currencies.sort_unstable();
    currencies.dedup();
    Bundle { items, currencies, ..Bundle::default() }
}

fn billing_period(price: &Record) -> Option<Period> {
    let recurring = price.get("recurring")?.as_record()?;
    let interval = recurring.str("interval").map_or(Interval::BillingPeriod, Interval::named);
    Some(Period::new(interval, recurring.number("interval_count")))
}

fn duration(price: &Record) -> Duration {
    let recurring = price.record("recurring");
    let count = recurring.number("duration_interval_count").filter(|count| !count.is_zero());
    match (recurring.str("duration_interval"), count, billing_period(price)) {
        (Some("billing_period"), Some(count), Some(period)) => {
            Duration::For(Period { count: period.count * count, ..period })
        }
        (None | Some("subscription_term"), ..) | (_, None, _) => Duration::Forever,
        (Some(interval), ..) => Duration::For(Period::new(Interval::named(interval), count)),
    }
}

fn discount(price: &Record) -> Option<Discount> {
    let amounts = || {
        price
            .has("discount_amounts")
            .then(|| Size::Amounts(price.record("discount_amounts").amounts()))
    };
    let charge_type = |name: &Value| match name.as_str() {
        Some("one_time") => ChargeType::OneTime,
        Some("usage") => ChargeType::Usage,
        _ => ChargeType::Recurring,
    };
    Some(Discount {
        size: price.number("discount_percent").map(Size::Percent).or_else(amounts)?,
        duration: duration(price),
        scope: Scope::Charges {
            types: price.list("apply_discount_to").iter().map(charge_type).collect(),
            level: price.str("discount_level").map(str::to_owned),
            period: billing_period(price),
            is_stacked: price.flag("stacked_discount") == Some(true),
        },
        end: None,
        max_redemptions: None,
    })
}

pub fn of_price(price: &Record) -> Charge {
    let tiers: Vec<&Record> = price.list("tiers").iter().filter_map(Value::as_record).collect();
    let model = charge::model(price).unwrap_or_default();
    let tariff = |code: &str| {
        let [flat, unit] =
            ["amounts", "unit_amounts"].map(|name| move |of: &Record| of.record(name).money(code));
        let stairs = || {
            tiers
                .iter()
                .map(|it| Tier { up_to: it.number("up_to"), unit: unit(it), flat: flat(it) })
                .collect()
        };
        let scheme = match model {
            "volume" | "high_watermark_volume" => Scheme::Volume(stairs()),
            _ if !tiers.is_empty() => Scheme::Graduated(stairs()),
            _ => unit(price).map(Scheme::PerUnit).or(flat(price).map(Scheme::Flat))?,
        };
        Some(Tariff { currency: Currency::parse(code)?, scheme })
    };
    let tariffs: Vec<_> = charge::currencies(price).into_iter().filter_map(tariff).collect();
    let billed = billing_period(price);
    let base =
        price.str("price_base_interval").filter(|it| *it != "billing_period" && billed.is_some());
    let period = base.map(|interval| Period::new(Interval::named(interval), None)).or(billed);
    let is_taxed = price.flag("taxable").unwrap_or(price.has("tax_code"));
    let tax = match price.flag("tax_inclusive") {
        Some(true) => Some(Tax::Included),
        _ => is_taxed.then_some(Tax::OnTop),
    };
    let counting = match model {
        "high_watermark_volume" | "high_watermark_graduated" => Counting::Peak,
        _ if charge::charge_type(price) == "usage" => Counting::Usage,
        _ => Counting::Licensed,
    };
    let has_uplift = price.str("price_change_option") == Some("percentage");
    Charge {
        taxes: tariffs.iter().filter_map(|tariff| Some((tariff.currency, tax?))).collect(),
        tariffs,
        period,
        billing_period: billed.filter(|it| {
            Some(it.canonical()) != period.map(Period::canonical)
                && it.interval != Interval::BillingPeriod
        }),
        duration: duration(price),
        unit: Unit { counting, name: price.str("unit_of_measure").map(str::to_owned) },
        is_meter_stopped: false,
        included_units: price.record("overage").number("included_units"),
        min_quantity: price.number("min_quantity"),
        max_quantity: price.number("max_quantity").filter(|most| !most.is_zero()),
        uplift: price.number("price_change_percentage").filter(|_| has_uplift),
    }
}
