//! What Zuora demands of a price across its fields.

use rust_decimal::Decimal;

use super::charge;
use super::kinds::PRICE;
use crate::catalog::{Check, Problem, Record, Severity, Value};
use crate::provider::tiers;
use crate::text::{closest, joined};

/// Each of these gives the price its charge model.
const MODELS: [&str; 7] = [
    "amounts",
    "unit_amounts",
    "tiers",
    "discount_percent",
    "discount_amounts",
    "custom_field_per_unit_rate",
    "custom_field_total_amount",
];

pub fn check(check: &mut Check) {
    let fields = check.fields;
    let main = if fields.has("unit_amounts") { "unit_amounts" } else { "amounts" };
    crate::provider::slips::check_percent(check, "discount_percent");
    crate::provider::slips::check_price(check, super::offers::of_price, main);
    for (at, model) in MODELS.iter().enumerate() {
        check.excludes(
            model,
            &MODELS[at + 1..],
            "a price charges in one way; add another price to the plan",
        );
    }
    if MODELS.iter().all(|model| check.lacks(model)) {
        let hint =
            "add `amounts`, `unit_amounts`, `tiers` or a discount, unless Zuora holds the amount";
        check.report("", Problem::warning("this price has no amount", hint));
    }
    check.needs(
        "unit_amounts",
        "unit_of_measure",
        "name what is counted, as in `unit_of_measure: Each`",
    );
    check.needs("tiers", "tiers_mode", "add `tiers_mode: graduated` or another mode");
    check.needs("tiers_mode", "tiers", "add the tiers, or remove `tiers_mode`");
    check.needs("drawdown.conversion_rate", "drawdown.unit_of_measure", "write both or neither");
    check.needs("drawdown.unit_of_measure", "drawdown.conversion_rate", "write both or neither");
    if fields.str("price_change_option") == Some("percentage") {
        check.needs("price_change_option", "price_change_percentage", "say by how many percent");
    }
    if fields.record("recurring").flag("usage") == Some(true) {
        check.excludes(
            "recurring.usage",
            &["recurring.timing"],
            "usage is always billed afterwards",
        );
    }
    if fields.flag("taxable") == Some(false)
        && fields.str("tax_code").is_some_and(|code| !code.is_empty())
    {
        check.error("taxable", "a tax code makes a price taxable", "remove one of the two");
    }
    if fields
        .number("min_quantity")
        .zip(fields.number("max_quantity"))
        .is_some_and(|(min, max)| min > max)
    {
        check.error(
            "max_quantity",
            "`max_quantity` is less than `min_quantity`",
            "swap or correct them",
        );
    }
    if fields.number("discount_percent") == Some(-Decimal::ONE_HUNDRED) {
        let message = "Zuora's documentation rules out a discount of -100";
        check.report(
            "discount_percent",
            Problem::warning(message, "write a little more, unless the tenant has it so"),
        );
    }
    tiers_rules(check, fields.list("tiers"));
    currencies(check, "", fields);
    in_its_plan(check);
    check.echoes_key("name");
}

fn tiers_rules(check: &mut Check, tiers: &[Value]) {
    // Zuora may well take a last tier that ends, but then nothing prices a larger quantity.
    tiers::check_bounds(check, "tiers", tiers, Severity::Warning);
    let first =
        tiers.first().and_then(Value::as_record).map(charge::currencies).unwrap_or_default();
    for (index, tier) in tiers.iter().filter_map(Value::as_record).enumerate() {
        let (at, codes) = (format!("tiers.{index}."), charge::currencies(tier));
        let [flat, unit] = ["amounts", "unit_amounts"].map(|name| format!("{at}{name}"));
        check.excludes(&flat, &[&unit], "a tier has a fee or a rate");
        if check.lacks(&flat) && check.lacks(&unit) {
            check.error(&at, "this tier has no amount", "add `unit_amounts` or `amounts`");
        } else if codes != first && !codes.is_empty() && !first.is_empty() {
            check.error(
                &at,
                "this tier's currencies differ from the first tier's",
                "give every tier the same ones",
            );
        }
        currencies(check, &at, tier);
    }
}

fn currencies(check: &mut Check, at: &str, fields: &Record) {
    let active =
        check.parent().map(|plan| plan.fields.list("active_currencies")).unwrap_or_default();
    for name in charge::MONEY_FIELDS {
        if check.is_empty_map(&format!("{at}{name}")) {
            check.error(
                &format!("{at}{name}"),
                "there is no amount here",
                "write it as in `{USD: 10}`",
            );
        }
        for code in fields.record(name).names().filter(|code| !charge::is_sold(code, active)) {
            let message = format!("the plan does not sell in {code}");
            let hint = match closest(code, active.iter().filter_map(Value::as_str)) {
                Some(near) => format!(
                    "did you mean `{near}`? If not, add it to the plan's `active_currencies`"
                ),
                None => "add it to the plan's `active_currencies`".to_owned(),
            };
            check.error(&format!("{at}{name}.{code}"), message, hint);
        }
    }
}

fn in_its_plan(check: &mut Check) {
    let Some(plan) = check.parent() else { return };
    let priced = charge::currencies(check.fields);
    let active = plan.fields.list("active_currencies").iter().filter_map(Value::as_str);
    let unpriced = joined(active.filter(|code| !priced.contains(code)), ", ");
    if !priced.is_empty() && !unpriced.is_empty() {
        let message = format!("the plan sells in {unpriced}, but this price has no such amount");
        check.report("", Problem::warning(message, "add it, unless Zuora holds it"));
    }
    let Some(earlier) = check.fields.str("renamed_from") else { return };
    let key = format!("{}/{earlier}", plan.key);
    if check.entries.find(&PRICE, &key).is_some() {
        check.error(
            "renamed_from",
            format!("the plan still declares `{earlier}`"),
            "remove that entry or this line",
        );
    }
    check.claim("renamed_from", "earlier name", &key);
}
