//! What Stripe demands of a price, or of a plan, across its fields.

use rust_decimal::Decimal;

use crate::catalog::{Check, Problem, Record, Severity, Value};

const ONE_AMOUNT: &str = "a price has one of `unit_amount`, `tiers` and `custom_unit_amount`";

pub fn check(check: &mut Check) {
    let fields = check.fields;
    amounts(check, "", fields);
    scheme(check, "transform_quantity");
    check.needs("tiers", "recurring", "Stripe has tiers on recurring prices only");
    check.excludes("recurring", &["custom_unit_amount"], "customers choose one-time amounts only");
    period(check, "recurring.", fields.record("recurring"));
    for (code, option) in fields.record("currency_options").records() {
        currency_option(check, code, option);
    }
    crate::provider::stripe::fields::currency::refuse_base_option(check, "", fields, "currency");
    super::subscribers::check(check);
    crate::provider::slips::check_price(check, super::charge::of_price, "unit_amount");
    tax_behavior(check);
    check.echoes_key("lookup_key");
    if fields.flag("transfer_lookup_key") == Some(false) {
        let hint = "that is what keeps checkout working when a price is replaced; remove this line";
        check.error("transfer_lookup_key", "the lookup key is always transferred", hint);
    }
    if let Some(id) = fields.str("adopt") {
        check.claim("adopt", "price to adopt", id);
    }
    check.claim("", "price or plan key", &check.entry.key);
}

/// Each currency has its own, and none follows the main one.
fn tax_behavior(check: &mut Check) {
    let declared = |amounts: &Record| {
        amounts.str("tax_behavior").filter(|it| *it != "unspecified").map(str::to_owned)
    };
    // A conversion says its own, or else takes the main currency's.
    let entry = check.entry;
    let all = || {
        super::charge::by_currency(&entry.fields).filter(|(it, _)| !entry.converted.contains(it))
    };
    let Some((example, behavior)) =
        all().find_map(|(currency, amounts)| Some((currency, declared(amounts)?)))
    else {
        return;
    };
    if !check.entry.manages("tax_behavior") {
        return;
    }
    let lacking: Vec<_> =
        all().enumerate().filter(|(_, (_, amounts))| !amounts.has("tax_behavior")).collect();
    for (at, (currency, _)) in lacking {
        let path =
            if at == 0 { String::new() } else { format!("currency_options.{}", currency.lower()) };
        let message = format!(
            "{example} has `tax_behavior: {behavior}`, but {currency} has none and does not \
             inherit it"
        );
        check.report(
            &path,
            Problem::warning(
                message,
                "write `tax_behavior` for this currency too; `unspecified` will do",
            ),
        );
    }
}

/// The three ways to charge, for the price itself or, after `at`, for one of its currencies.
fn amounts(check: &mut Check, at: &str, fields: &Record) {
    let [unit, tiered, custom] =
        ["unit_amount", "tiers", "custom_unit_amount"].map(|name| format!("{at}{name}"));
    check.excludes(&unit, &[&tiered, &custom], ONE_AMOUNT);
    check.excludes(&tiered, &[&custom], ONE_AMOUNT);
    let is_misplaced = at.is_empty() && check.written("amount");
    if [&unit, &tiered, &custom].iter().all(|path| check.lacks(path)) && !is_misplaced {
        let hint = "add `unit_amount` (0 for free), `tiers` or `custom_unit_amount`";
        check.error(at, "this price has no amount", hint);
    }
    tiers(check, &tiered, fields.list("tiers"));
    let limits = fields.record("custom_unit_amount");
    if limits.flag("enabled") == Some(false) {
        let hint = "remove `custom_unit_amount` and write a `unit_amount`";
        check.error(&format!("{custom}.enabled"), "`enabled` can only be true", hint);
    }
    for (low, high) in [("minimum", "preset"), ("preset", "maximum"), ("minimum", "maximum")] {
        if limits.money(low).zip(limits.money(high)).is_some_and(|(a, b)| a.amount > b.amount) {
            let message = format!("`{high}` is less than `{low}`");
            check.error(&format!("{custom}.{high}"), message, "keep minimum ≤ preset ≤ maximum");
        }
    }
    let has_no_limit = limits.iter().all(|(name, _)| name == "enabled");
    if at.is_empty() && check.written(&custom) && has_no_limit {
        check.needs(&custom, "currency", "add `currency: usd`, or a `minimum` such as `5.00 USD`");
    }
}

/// `packaging` is the kind's name for billing by the package.
pub fn scheme(check: &mut Check, packaging: &str) {
    check.needs("tiers", "tiers_mode", "add `tiers_mode: graduated` or `tiers_mode: volume`");
    check.needs("tiers_mode", "tiers", "add the tiers, or remove `tiers_mode`");
    check.excludes("tiers", &[packaging], "Stripe cannot package a tiered price");
    let implied = if check.written("tiers") { "tiered" } else { "per_unit" };
    if check.fields.str("billing_scheme").is_some_and(|scheme| scheme != implied) {
        let message = format!("the other fields make this `{implied}`");
        check.error("billing_scheme", message, "remove `billing_scheme`; it follows from `tiers`");
    }
}

pub fn tiers(check: &mut Check, at: &str, tiers: &[Value]) {
    crate::provider::tiers::check_bounds(check, at, tiers, Severity::Error);
    for index in 0..tiers.len() {
        let tier = format!("{at}.{index}");
        if ["unit_amount", "flat_amount"].iter().all(|name| check.lacks(&format!("{tier}.{name}")))
        {
            check.error(
                &tier,
                "this tier has no amount",
                "add `unit_amount`, `flat_amount` or both",
            );
        }
    }
}

fn currency_option(check: &mut Check, code: &str, option: &Record) {
    let at = format!("currency_options.{code}.");
    amounts(check, &at, option);
    let ways = ["unit_amount", "tiers", "custom_unit_amount"];
    let Some(way) = ways.into_iter().find(|way| check.written(way)) else { return };
    for other in ways.into_iter().filter(|other| *other != way) {
        let path = format!("{at}{other}");
        if check.written(&path) {
            let hint = format!("every currency charges the same way; write `{way}` here too");
            check.error(&path, format!("the price has `{way}`, but `{code}` has `{other}`"), hint);
        }
    }
}

/// The billing period and metering, whose fields start with `at`.
pub fn period(check: &mut Check, at: &str, fields: &Record) {
    let longest = match fields.str("interval") {
        Some("day") => 1095,
        Some("week") => 156,
        Some("month") => 36,
        Some("year") => 3,
        _ => i64::MAX,
    };
    if fields.number("interval_count").is_some_and(|count| count > Decimal::from(longest)) {
        let message = "a billing period cannot be longer than three years";
        check.error(&format!("{at}interval_count"), message, format!("write {longest} or less"));
    }
    let (meter, usage_type) = (format!("{at}meter"), format!("{at}usage_type"));
    if fields.str("usage_type") == Some("metered") {
        if check.lacks(&meter) {
            check.error(
                &usage_type,
                "a metered price needs a meter",
                "add `meter` with a meter's key or id",
            );
        }
    } else if check.written(&meter) && (fields.has("usage_type") || check.lacks(&usage_type)) {
        check.error(&meter, "only a metered price has a meter", "add `usage_type: metered`");
    }
}
