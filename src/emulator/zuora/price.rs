//! Prices: their fields, their defaults, and how they belong to a plan.

use serde_json::{Value, json};

use super::error::{ApiError, Result};
use super::kind::{Kind, Write};
use super::shape::FieldType::{Boolean, Choice, Count, List, Money, Name, Nested, Number, Text};
use super::shape::Fields;
use super::{Object, fill, plan, pricing, text};

pub const KIND: Kind = Kind {
    collection: "prices",
    table: |tenant| &tenant.prices,
    table_mut: |tenant| &mut tenant.prices,
    fields: FIELDS,
    create_only: &[
        ("plan_id", Name(100)),
        ("plan_number", Name(100)),
        (pricing::RATE_FIELD, Name(100)),
        (pricing::TOTAL_FIELD, Name(100)),
    ],
    filters: &["plan_id", "charge_model", "charge_type", "recurring_on"],
    alias: None,
    children: None,
    complete,
    present,
};

const FIELDS: Fields = &[
    ("name", Name(100)),
    ("recurring", Nested(RECURRING)),
    (
        "start_event",
        Choice("contract_effective service_activation customer_acceptance specific_date"),
    ),
    ("unit_of_measure", Name(100)),
    ("quantity", Number),
    ("min_quantity", Number),
    ("max_quantity", Number),
    ("price_base_interval", Choice("billing_period month week")),
    ("amounts", Money),
    ("unit_amounts", Money),
    ("tiers", List(&Nested(TIER))),
    ("tiers_mode", Choice(TIERS_MODES)),
    ("overage", Nested(OVERAGE)),
    ("prepayment", Nested(PREPAYMENT)),
    ("drawdown", Nested(&[("conversion_rate", Number), ("unit_of_measure", Name(100))])),
    ("discount_amounts", Money),
    ("discount_percent", Number),
    ("discount_level", Choice("account subscription plan")),
    ("apply_discount_to", List(&Choice("one_time recurring usage"))),
    ("stacked_discount", Boolean),
    ("taxable", Boolean),
    ("tax_code", Name(100)),
    ("tax_inclusive", Boolean),
    ("accounting_code", Text(100)),
    ("recognized_revenue_accounting_code", Text(100)),
    ("deferred_revenue_accounting_code", Text(100)),
    ("revenue_recognition_rule", Text(100)),
    ("revenue", Nested(REVENUE)),
    ("price_change_option", Choice("none percentage latest_catalog_pricing")),
    ("price_change_percentage", Number),
    ("price_increase_option", Boolean),
];
const RECURRING: Fields = &[
    ("interval", Choice("day week month year term")),
    ("interval_count", Count),
    ("usage", Boolean),
    ("timing", Choice("in_advance in_arrears")),
    ("alignment_behavior", Choice("none subscription_start term_start term_end")),
    ("duration_interval", Choice("day week month year billing_period subscription_term")),
    ("duration_interval_count", Count),
    (
        "rating_group",
        Choice("billing_period usage_start_date usage_record usage_upload custom_group"),
    ),
    ("recurring_on", Choice(BILLING_DAYS)),
];
const TIER: Fields = &[("up_to", Number), ("amounts", Money), ("unit_amounts", Money)];
const OVERAGE: Fields = &[
    ("type", Choice("rolling_window rollover")),
    ("interval_count", Count),
    ("included_units", Number),
    ("credit_unused_units", Boolean),
    ("apply_at_end_of_smoothing_period", Boolean),
];
const PREPAYMENT: Fields = &[
    ("quantity", Number),
    ("total_quantity", Number),
    ("unit_of_measure", Name(100)),
    ("credit_option", Choice("time_based consumption_based full_credit")),
    ("validity_period", Choice("month quarter semi_annual annual subscription_term")),
];
const REVENUE: Fields = &[
    ("exclude_item_billing_from_revenue_accounting", Boolean),
    ("exclude_item_booking_from_revenue_accounting", Boolean),
];
const TIERS_MODES: &str =
    "graduated volume graduated_with_overage high_watermark_volume high_watermark_graduated";
const BILLING_DAYS: &str = "\
    _1 _2 _3 _4 _5 _6 _7 _8 _9 _10 _11 _12 _13 _14 _15 _16 _17 _18 _19 _20 _21 _22 _23 _24 _25 \
    _26 _27 _28 _29 _30 _31 monday tuesday wednesday thursday friday saturday sunday \
    account_cycle_date subscription_start_day subscription_item_start_day term_start_day \
    term_end_day";

fn present(price: &mut Object, _now: i64) {
    price.retain(|name, _| ![pricing::RATE_FIELD, pricing::TOTAL_FIELD].contains(&name.as_str()));
}

fn complete(price: &mut Object, write: &Write) -> Result<()> {
    let plan = join_plan(price, write)?;
    let charge_type = complete_recurring(price)?;
    let charge_model = pricing::complete(price, write.sent)?;
    price.insert("charge_type".into(), charge_type.into());
    price.insert("charge_model".into(), charge_model.into());
    if let Some(before) = write.before {
        check_locked_fields(price, before)?;
    }
    complete_tax(price, write)?;
    complete_drawdown(price)?;
    check_against_plan(plan, write)?;
    check_against_tenant(price, write)?;

    // A patch that leaves the option out resets it.
    let option = write.sent.get("price_change_option").cloned();
    price.insert("price_change_option".into(), option.unwrap_or_else(|| "none".into()));
    let defaults = json!({
        "start_event": "contract_effective",
        "price_base_interval": "billing_period",
        "quantity": u8::from(!pricing::is_discount(price)),
        "tax_inclusive": false,
    });
    fill(price, defaults);
    Ok(())
}

/// Finds the plan by id or number, and leaves only its id on the price.
fn join_plan<'a>(price: &mut Object, write: &Write<'a>) -> Result<&'a Object> {
    let plans = &write.tenant.plans;
    let plan = match (text(price, "plan_id"), text(price, "plan_number")) {
        ("", "") => Err(ApiError::missing("plan_id")),
        (id, "") => plans.get(id).ok_or_else(|| ApiError::no_such("plan_id", id)),
        (id, number) => plans
            .having("plan_number", number)
            .find(|plan| id.is_empty() || id == text(plan, "id"))
            .ok_or_else(|| ApiError::no_such("plan_number", number)),
    }?;
    price.shift_remove("plan_number");
    price.insert("plan_id".into(), text(plan, "id").into());
    Ok(plan)
}

/// Completes `recurring`, and gives the charge type that follows from it.
fn complete_recurring(price: &mut Object) -> Result<&'static str> {
    let Some(Value::Object(recurring)) = price.get_mut("recurring") else { return Ok("one_time") };
    let day = recurring.shift_remove("recurring_on");
    let defaults = json!({
        "on": day.unwrap_or_else(|| "account_cycle_date".into()),
        "usage": false,
        "interval": "month",
        "interval_count": 1,
        "alignment_behavior": "none",
        "duration_interval": "subscription_term",
        "duration_interval_count": 1,
    });
    fill(recurring, defaults);
    if recurring.get("interval_count").is_some_and(|count| count == 0) {
        return Err(ApiError::invalid("recurring.interval_count", "must be at least 1"));
    }
    if recurring.get("usage") != Some(&Value::Bool(true)) {
        fill(recurring, json!({"timing": "in_advance"}));
        return Ok("recurring");
    }
    if recurring.contains_key("timing") {
        return Err(ApiError::invalid("recurring.timing", "does not apply to usage"));
    }
    fill(recurring, json!({"rating_group": "billing_period"}));
    Ok("usage")
}

fn check_locked_fields(price: &Object, before: &Object) -> Result<()> {
    let timing = |price: &Object| price.get("recurring")?.get("timing").cloned();
    let changed = ["charge_type", "charge_model"]
        .into_iter()
        .find(|name| price.get(*name) != before.get(*name))
        .or((timing(price) != timing(before)).then_some("recurring.timing"));
    changed.map_or(Ok(()), |name| Err(ApiError::invalid(name, "cannot be changed")))
}

/// A patch that leaves `tax_code` out makes the price non-taxable.
fn complete_tax(price: &mut Object, write: &Write) -> Result<()> {
    let has_code = write.sent.contains_key("tax_code");
    let keeps_code = has_code && write.before.is_some_and(|before| before.contains_key("tax_code"));
    if !keeps_code && !write.sent.contains_key("taxable") {
        price.insert("taxable".into(), has_code.into());
    }
    if !has_code {
        price.shift_remove("tax_code");
        if price.get("taxable") == Some(&Value::Bool(true)) {
            return Err(ApiError::missing("tax_code"));
        }
    }
    Ok(())
}

fn complete_drawdown(price: &mut Object) -> Result<()> {
    let unit = text(price, "unit_of_measure").to_owned();
    let Some(Value::Object(drawdown)) = price.get_mut("drawdown") else { return Ok(()) };
    if drawdown.len() == 1 {
        let complaint = "takes both 'conversion_rate' and 'unit_of_measure', or neither";
        return Err(ApiError::invalid("drawdown", complaint));
    }
    fill(drawdown, json!({"conversion_rate": 1, "unit_of_measure": unit}));
    Ok(())
}

fn check_against_plan(plan: &Object, write: &Write) -> Result<()> {
    let active = plan::currencies(plan);
    let inactive = pricing::currencies(write.sent).find(|code| !active.contains(code));
    if let Some(code) = inactive.filter(|_| !active.is_empty()) {
        let message = format!("The currency {code} is not active on the plan");
        return Err(ApiError::bad_request("invalid_value", "currency", &message));
    }
    Ok(())
}

fn check_against_tenant(price: &Object, write: &Write) -> Result<()> {
    let codes = ["recognized_revenue_accounting_code", "deferred_revenue_accounting_code"];
    let blank = codes.into_iter().find(|name| text(price, name).is_empty());
    if let Some(name) = blank.filter(|_| write.config.zuora_accounting_codes) {
        return Err(ApiError::missing(name));
    }
    let priced: Vec<_> = pricing::currencies(price).collect();
    match write.config.zuora_default_currency.as_deref() {
        Some(code) if !priced.is_empty() && !priced.contains(&code) => {
            let message = format!("The price has no amount in the default currency, {code}");
            Err(ApiError::bad_request("invalid_value", "currency", &message))
        }
        _ => Ok(()),
    }
}
