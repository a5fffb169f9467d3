//! The experiments on a Zuora tenant.

use std::time::Duration;

use jiff::Timestamp;
use rust_decimal::Decimal;
use serde_json::{Value as Json, json};

use super::sandbox::{FAR_FUTURE, Reply, Sandbox, id};
use crate::catalog::{Record, Value};
use crate::money::Currency;
use crate::provider::probe::{Finding, Unproven, accepted, ensure, refused, same};
use crate::provider::wire::{decode, encode, exact, to_json};
use crate::provider::zuora::api::{LOOKS_MS, malformed};
use crate::provider::zuora::kinds::{PLANS, PRICES, PRODUCTS, date_at};
use crate::provider::zuora::plans::{LAST_TIME_ZONE, MAX_CURRENCY_CHANGES};

/// The same amount, however many zeros follow it.
fn same_amount(what: &str, seen: &Json, expected: Decimal) -> Finding {
    ensure(exact(seen) == Some(expected), &format!("{what} is {seen}, not {expected}"))
}

async fn any_plan(sandbox: &Sandbox) -> Reply {
    sandbox.plan(json!({})).await
}

fn flat(sandbox: &Sandbox) -> Json {
    json!({"amounts": sandbox.amounts(10)})
}

fn flat_every(sandbox: &Sandbox, recurring: Json) -> Json {
    let mut fields = flat(sandbox);
    fields["recurring"] = recurring;
    fields
}

/// Five tiers, of which the last is open and costs `last` a unit.
fn tiers(sandbox: &Sandbox, last: u32) -> Json {
    let closed =
        (1..5).map(|at| json!({"up_to": at * 10, "unit_amounts": sandbox.amounts(10 - at)}));
    closed.chain([json!({"unit_amounts": sandbox.amounts(last)})]).collect()
}

async fn tiered_price(sandbox: &Sandbox) -> Reply {
    let fields =
        json!({"tiers_mode": "graduated", "unit_of_measure": "Each", "tiers": tiers(sandbox, 5)});
    sandbox.price(&any_plan(sandbox).await?, fields).await
}

/// Minor units would be whole numbers, so a fraction that survives is in major ones.
pub async fn major_units(sandbox: &Sandbox) -> Finding {
    let (plan, amount) = (any_plan(sandbox).await?, Decimal::new(1234, 2));
    let currency = Currency::parse(&sandbox.currency()).filter(|it| it.written_digits() >= 2);
    currency.ok_or(Unproven::Skipped("the tenant's currency has no fractions".to_owned()))?;
    sandbox.price(&plan, flat(sandbox)).await?;
    let mut amounts = sandbox.amounts(12);
    amounts[sandbox.currency()] =
        to_json(&Record::default().with("it", Value::Number(amount)))["it"].take();
    let price = accepted(sandbox.price(&plan, json!({"amounts": amounts})).await)?;
    same_amount("the amount", &price["amounts"][sandbox.currency()], amount)
}

pub async fn type_is_fixed(sandbox: &Sandbox) -> Finding {
    let price = sandbox.price(&any_plan(sandbox).await?, flat(sandbox)).await?;
    same("`charge_type`", &price["charge_type"], "recurring")?;
    same("`charge_model`", &price["charge_model"], "flat_fee")?;
    let billed =
        |timing| json!({"recurring": {"interval": "month", "interval_count": 1, "timing": timing}});
    sandbox.patch(&PRICES, &price, billed("in_advance")).await?;
    match sandbox.patch(&PRICES, &price, billed("in_arrears")).await {
        Ok(patched) => same("the patched timing", &patched["recurring"]["timing"], "in_advance"),
        failed => refused(failed, "a patch of the timing"),
    }
}

pub async fn whole_values(sandbox: &Sandbox) -> Finding {
    let price = tiered_price(sandbox).await?;
    let mut recurring = price["recurring"].clone();
    recurring["interval_count"] = 3.into();
    // As `apply` sends it: read through the table of fields, and with what has to go along.
    let whole = json!({"tiers": tiers(sandbox, 2), "tiers_mode": "graduated",
        "recurring": recurring, "price_change_option": "none"});
    let whole = decode(PRICES.kind.fields, &whole).map_err(malformed)?;
    let whole = to_json(&encode(PRICES.kind.fields, &whole));
    let patched = sandbox.edit(&PRICES, &price, whole).await?;
    same("`interval_count`", &patched["recurring"]["interval_count"], 3)?;
    same_amount(
        "the last tier's amount",
        &patched["tiers"][4]["unit_amounts"][sandbox.currency()],
        Decimal::TWO,
    )
}

pub async fn billing_day(sandbox: &Sandbox) -> Finding {
    const DAY: &str = "subscription_start_day";
    let recurring = json!({"interval": "month", "interval_count": 1, "timing": "in_advance",
        "recurring_on": DAY});
    let plan = any_plan(sandbox).await?;
    sandbox.price(&plan, flat(sandbox)).await?;
    let price = accepted(sandbox.price(&plan, flat_every(sandbox, recurring)).await)?;
    let read = &price["recurring"];
    same("the billing day", read.get("recurring_on").unwrap_or(&read["on"]), DAY)
}

pub async fn values_as_written(sandbox: &Sandbox) -> Finding {
    let recurring = json!({"interval": "month", "interval_count": 12, "timing": "in_advance"});
    let price = sandbox.price(&any_plan(sandbox).await?, flat_every(sandbox, recurring)).await?;
    let read = &price["recurring"];
    same("the period", &json!([read["interval_count"], read["interval"]]), json!([12, "month"]))
}

pub async fn full_discount(sandbox: &Sandbox) -> Finding {
    let plan = any_plan(sandbox).await?;
    let discount = |percent: u8| {
        json!({"discount_percent": percent,
        "apply_discount_to": ["recurring"], "discount_level": "plan"})
    };
    // A tenant may have discounts switched off altogether.
    sandbox.price(&plan, discount(50)).await?;
    let price = accepted(sandbox.price(&any_plan(sandbox).await?, discount(100)).await)?;
    same_amount("`discount_percent`", &price["discount_percent"], Decimal::ONE_HUNDRED)
}

pub async fn clearing_text(sandbox: &Sandbox) -> Finding {
    let product = sandbox.product(json!({"description": "to be cleared"})).await?;
    let patched = sandbox.edit(&PRODUCTS, &product, json!({"description": ""})).await?;
    ensure(patched["description"].as_str().is_none_or(str::is_empty), "the description stayed")
}

pub async fn four_currencies(sandbox: &Sandbox) -> Finding {
    let mut wanted = sandbox.currencies.borrow().clone();
    let own = sandbox.sold_in();
    wanted.retain(|code| !own.contains(code));
    if wanted.len() < MAX_CURRENCY_CHANGES {
        return Err(Unproven::Skipped(
            "the tenant's plans show fewer than five currencies to be enabled".to_owned(),
        ));
    }
    let wanted: Vec<_> = wanted
        .iter()
        .map(String::as_str)
        .take(MAX_CURRENCY_CHANGES)
        .chain(own.iter().map(String::as_str))
        .collect();
    let plan = any_plan(sandbox).await?;
    let patched = sandbox.edit(&PLANS, &plan, json!({"active_currencies": wanted})).await?;
    same(
        "the number of currencies",
        &json!(patched["active_currencies"].as_array().map(Vec::len)),
        wanted.len(),
    )
}

fn ending_today() -> Json {
    json!({"end_date": date_at(Timestamp::now(), LAST_TIME_ZONE)})
}

pub async fn end_date(sandbox: &Sandbox) -> Finding {
    let plan = any_plan(sandbox).await?;
    let ended = sandbox.edit(&PLANS, &plan, ending_today()).await?;
    same("the ended plan's `active`", &ended["active"], false)
}

pub async fn reopening(sandbox: &Sandbox) -> Finding {
    let plan = sandbox.plan(json!({"plan_number": sandbox.unique()})).await?;
    sandbox.patch(&PLANS, &plan, ending_today()).await?;
    let reopened = sandbox.edit(&PLANS, &plan, json!({"end_date": FAR_FUTURE})).await?;
    same("the reopened plan's `active`", &reopened["active"], true)?;
    ["name", "plan_number"]
        .iter()
        .try_for_each(|field| same(field, &reopened[field], plan[field].clone()))
}

pub async fn unopened_plans(sandbox: &Sandbox) -> Finding {
    sandbox.price(&any_plan(sandbox).await?, flat(sandbox)).await?;
    let plan = accepted(
        sandbox.plan(json!({"start_date": "2000-01-01", "end_date": "2000-01-01"})).await,
    )?;
    same("the unopened plan's `active`", &sandbox.get(&PLANS, &plan).await?["active"], false)?;
    accepted(sandbox.price(&plan, flat(sandbox)).await)?;
    let opened = sandbox.edit(&PLANS, &plan, json!({"end_date": FAR_FUTURE})).await?;
    same("the opened plan's `active`", &opened["active"], true)
}

pub async fn numbering_a_plan(sandbox: &Sandbox) -> Finding {
    let (plan, number) = (any_plan(sandbox).await?, sandbox.unique());
    let patched = sandbox.edit(&PLANS, &plan, json!({"plan_number": number})).await?;
    same("`plan_number`", &patched["plan_number"], number)
}

pub async fn tiers_by_id(sandbox: &Sandbox) -> Finding {
    let price = tiered_price(sandbox).await?;
    same("the number of tiers", &json!(price["tiers"].as_array().map(Vec::len)), 5)
}

/// Looks as often, and for as long, as `apply` does after a lost reply.
pub async fn list_lag(sandbox: &Sandbox) -> Finding {
    let product = sandbox.product(json!({})).await?;
    for pause in LOOKS_MS {
        tokio::time::sleep(Duration::from_millis(pause)).await;
        if sandbox.list(&PRODUCTS).await?.iter().any(|it| it["id"] == id(&product)) {
            return Ok(());
        }
    }
    Err(Unproven::Differs("a new product was still not listed after four seconds".to_owned()))
}

pub async fn token_names_the_tenant(sandbox: &Sandbox) -> Finding {
    ensure(sandbox.api.account().await?.id.is_some(), "the scope names no tenant")
}

pub async fn case_sensitive_keys(sandbox: &Sandbox) -> Finding {
    // A tenant that takes no product or plan at all would otherwise seem to differ.
    any_plan(sandbox).await?;
    let stem = sandbox.unique();
    for key in [format!("{stem}-A"), format!("{stem}-a")] {
        same("`sku`", &accepted(sandbox.product(json!({"sku": key})).await)?["sku"], &*key)?;
        same(
            "`plan_number`",
            &accepted(sandbox.plan(json!({"plan_number": key})).await)?["plan_number"],
            key,
        )?;
    }
    Ok(())
}
