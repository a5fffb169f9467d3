//! Bills a simulated customer for a year, unit by unit, from the fields as a catalog writes them.
//! It shares no code with `offer/`.

use rust_decimal::Decimal;
use serde_json::{Value, json};

use super::generator::{POSTAGE, Subject, Thing, shelf};

pub struct Year {
    /// What is paid, for each currency and quantity that is tried.
    pub bills: Vec<Decimal>,
    /// The same without a plan's own discount.
    pub undiscounted: Vec<Decimal>,
    /// Two bills can be compared only if this is the same.
    pub what_is_bought: Value,
    /// What else can change a bill, beyond this year or this customer.
    pub small_print: Value,
}

const QUANTITIES: [u32; 12] = [1, 2, 5, 6, 10, 20, 21, 40, 99, 101, 1001, 100_000];

fn number(value: &Value) -> Decimal {
    value.as_u64().unwrap_or(0).into()
}

fn bills_a_year(recurring: &Value) -> Decimal {
    let times = match recurring["interval"].as_str() {
        None => return Decimal::ONE,
        Some("week") => 52,
        Some("month") => 12,
        Some(_) => 1,
    };
    Decimal::from(times) / number(&recurring["interval_count"]).max(Decimal::ONE)
}

/// `charges` gives a tier's rate and fee.
fn tiered(
    price: &Value,
    tiers: &Value,
    units: Decimal,
    charges: impl Fn(&Value) -> [Decimal; 2],
) -> Decimal {
    let (mut below, mut sum) = (Decimal::ZERO, Decimal::ZERO);
    for tier in tiers.as_array().unwrap() {
        let [rate, fee] = charges(tier);
        let end = tier["up_to"].as_u64().map_or(units, Decimal::from).min(units);
        sum += (end - below) * rate + fee;
        if end == units {
            return if price["tiers_mode"] == "volume" { units * rate + fee } else { sum };
        }
        below = end;
    }
    unreachable!("the last tier is open")
}

fn units_in_a_bill(quantity: u32, usage_a_year: Option<u32>, recurring: &Value) -> Decimal {
    usage_a_year
        .map_or(quantity.into(), |times| Decimal::from(quantity * times) / bills_a_year(recurring))
}

/// How many times a year the bills of two prices fall on the same day.
fn common_bills(ours: &Value, theirs: &Value) -> u32 {
    let divides = |times: &u32| {
        [ours, theirs]
            .iter()
            .all(|it| (bills_a_year(&it["recurring"]) % Decimal::from(*times)).is_zero())
    };
    (1..=52).rfind(divides).unwrap()
}

/// Usage is `quantity`, spread evenly, `times` times a year.
fn stripe(price: &Value, currency: &str, quantity: u32, times: u32) -> Decimal {
    let amounts = if currency == "usd" { price } else { &price["currency_options"][currency] };
    let recurring = &price["recurring"];
    let units = units_in_a_bill(
        quantity,
        (recurring["usage_type"] == "metered").then_some(times),
        recurring,
    );
    let package = &price["transform_quantity"];
    let bill = if amounts.get("tiers").is_some() {
        let charges = |tier: &Value| ["unit_amount", "flat_amount"].map(|it| number(&tier[it]));
        tiered(price, &amounts["tiers"], units, charges)
    } else if let Some(chosen) = amounts.get("custom_unit_amount") {
        number(&chosen["minimum"]) * units
    } else if package.is_object() {
        let packages = units / number(&package["divide_by"]);
        let packages = if package["round"] == "up" { packages.ceil() } else { packages.floor() };
        packages * number(&amounts["unit_amount"])
    } else {
        units * number(&amounts["unit_amount"])
    };
    bill * bills_a_year(recurring)
}

fn zuora(price: &Value, currency: &str, quantity: u32) -> Decimal {
    let recurring = &price["recurring"];
    let units = units_in_a_bill(quantity, (recurring["usage"] == true).then_some(12), recurring);
    let units = (units - number(&price["overage"]["included_units"])).max(Decimal::ZERO);
    let charges = |of: &Value| ["unit_amounts", "amounts"].map(|it| number(&of[it][currency]));
    let bill = match price.get("tiers") {
        Some(tiers) => tiered(price, tiers, units, charges),
        None => charges(price)[0] * units + charges(price)[1],
    };
    bill * if price["price_base_interval"] == "month" { 12.into() } else { bills_a_year(recurring) }
}

fn zuora_plan(prices: &Value, currency: &str, quantity: &dyn Fn(&Value) -> u32) -> Decimal {
    let off = &prices["Off"];
    let share_of_year = (number(&off["recurring"]["duration_interval_count"]) / Decimal::from(12))
        .min(Decimal::ONE);
    let (mut reduced, mut whole) = (Decimal::ZERO, Decimal::ZERO);
    let mut percent_off = Decimal::ZERO;
    for price in ["Main", "Second"].iter().filter_map(|name| prices.get(name)) {
        let sort = match &price["recurring"] {
            Value::Null => "one_time",
            recurring if recurring["usage"] == true => "usage",
            _ => "recurring",
        };
        let bill = zuora(price, currency, quantity(price));
        whole += bill;
        if off["apply_discount_to"].as_array().is_some_and(|it| it.contains(&json!(sort))) {
            let bill = if sort == "one_time" { bill } else { bill * share_of_year };
            reduced += bill;
            percent_off += bill * number(&off["discount_percent"]) / Decimal::ONE_HUNDRED;
        }
    }
    let amount_off = number(&off["discount_amounts"][currency]) * Decimal::from(12) * share_of_year;
    whole - percent_off - amount_off.min(reduced)
}

/// What is left to pay of 100, or else what is taken off, month by month and product by product.
fn discounted(coupon: &Value) -> Vec<Decimal> {
    let months = match coupon["duration"].as_str() {
        Some("once") => 1,
        Some("forever") => 12,
        _ => 3,
    };
    if coupon.get("amount_off").is_some() {
        let sizes =
            [coupon, &coupon["currency_options"]["eur"]].map(|it| number(&it["amount_off"]));
        return sizes.iter().flat_map(|size| [*size, size * Decimal::from(months)]).collect();
    }
    let left = |applies: bool| {
        Decimal::ONE_HUNDRED - if applies { number(&coupon["percent_off"]) } else { Decimal::ZERO }
    };
    let of_month =
        |month| [true, coupon.get("applies_to").is_none()].map(|it| left(it && month < months));
    (0..12).flat_map(of_month).collect()
}

fn each_order(currencies: &[&str], bill: impl Fn(&str, u32) -> Decimal) -> Vec<Decimal> {
    currencies
        .iter()
        .flat_map(|currency| QUANTITIES.map(|it| bill(currency, it).round_dp(9)))
        .collect()
}

/// How much of a price's unit is bought: the same on both sides where both count that unit, and
/// otherwise the least.
fn bought_of(price: &Value, plans: [&Value; 2], quantity: u32) -> u32 {
    let unit =
        |price: &Value| json!([price["unit_of_measure"], price["recurring"]["usage"] == true]);
    let least = |price: &Value| price["min_quantity"].as_u64().unwrap_or(1) as u32;
    let leasts = plans.map(|plan| {
        plan.as_object().unwrap().values().filter(|it| unit(it) == unit(price)).map(least).max()
    });
    match leasts {
        [Some(ours), Some(theirs)] => quantity.max(ours).max(theirs),
        _ => least(price),
    }
}

/// `other` is what it is compared with, since both have to be bought alike.
pub fn year(thing: &Thing, other: &Thing) -> Year {
    let (fields, shelf) = (thing.fields(), shelf());
    let bought =
        |price: &Value| json!([price["recurring"].is_object(), price["recurring"]["meter"]]);
    let mut undiscounted = None;
    let (bills, what_is_bought, small_print) = match thing.subject {
        Subject::Price | Subject::LegacyPlan | Subject::Move => {
            let currencies = &["usd", "eur"][..if thing.subject == Subject::Price { 2 } else { 1 }];
            let bills = each_order(currencies, |currency, it| {
                stripe(&fields, currency, it, common_bills(&fields, &other.fields()))
            });
            (bills, bought(&fields), fields["tax_behavior"].clone())
        }
        Subject::ShippingRate => {
            let fixed = &fields["fixed_amount"];
            let bills = [fixed, &fixed["currency_options"]["eur"]].map(|it| number(&it["amount"]));
            (bills.into(), Value::Null, fields["tax_behavior"].clone())
        }
        Subject::DefaultPrice => {
            let price = &shelf[fields["default_price"].as_str().unwrap()];
            (vec![stripe(price, "usd", 1, 1)], bought(price), Value::Null)
        }
        Subject::Link => {
            let item = &fields["line_items"][0];
            let price = &shelf[item["price"].as_str().unwrap()];
            let postage = POSTAGE.iter().find(|(key, _)| fields["shipping_options"][0] == *key);
            let bill = stripe(price, "usd", 1, 1) * number(&item["quantity"])
                + Decimal::from(postage.map_or(0, |(_, cents)| *cents));
            (vec![bill], bought(price), fields["subscription_data"].clone())
        }
        Subject::Coupon | Subject::Code => {
            (discounted(&fields), json!(fields.get("amount_off").is_some()), Value::Null)
        }
        Subject::TaxRate => {
            (vec![number(&fields["percentage"])], Value::Null, fields["inclusive"].clone())
        }
        Subject::ZuoraPlan => {
            let (is_alone, other) = (fields.as_object().unwrap().len() == 1, other.fields());
            let bills = |prices: &Value| {
                each_order(&["USD", "EUR"], |currency: &str, quantity| {
                    zuora_plan(prices, currency, &|price| {
                        bought_of(price, [&fields, &other], quantity)
                    })
                })
            };
            let mut plain = fields.clone();
            plain["Off"] = Value::Null;
            undiscounted = Some(bills(&plain));
            let main = &fields["Main"];
            let settings =
                ["tax_inclusive", "price_change_percentage", "quantity", "prepayment", "drawdown"];
            let shapes = fields.as_object().unwrap().iter().map(|(name, it)| {
                let counted =
                    [&it["recurring"]["usage"], &it["unit_of_measure"], &it["min_quantity"]];
                let is_known =
                    is_alone && other["Main"]["unit_of_measure"] == it["unit_of_measure"];
                json!([name, counted, if is_known { &Value::Null } else { it }])
            });
            let small_print = json!([settings.map(|name| &main[name]), shapes.collect::<Value>()]);
            (bills(&fields), Value::Null, small_print)
        }
    };
    Year { undiscounted: undiscounted.unwrap_or(bills.clone()), bills, what_is_bought, small_print }
}
