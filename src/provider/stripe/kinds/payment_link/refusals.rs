//! What Stripe refuses in a request for a link, given the account.

use super::rules::{ONE_TIME_ONLY, RECURRING_ONLY};
use super::{PRICES, items_in};
use crate::catalog::{Problem, Record, Value};
use crate::money::Currency;
use crate::offer::{Availability, Charge, Period};
use crate::plan::{Attempt, Rehearsal, RemoteObject};
use crate::provider::stripe::kinds::price::charge;

const OPT_OUT: &str = "write `managed_payments: {enabled: false}` to stay the merchant yourself";

fn prices<'a>(link: &'a Record, list: &str) -> impl Iterator<Item = &'a str> + use<'a> {
    items_in(link, list).filter_map(|item| item.str("price"))
}

fn charge_of(price: &RemoteObject) -> Charge {
    charge::of_price(&charge::as_price(&price.fields))
}

pub fn accepts(attempt @ Attempt { after, body, state, .. }: Attempt) -> Result<(), Problem> {
    let link = &after.fields;
    let on_sale = |id| {
        let price = attempt.active(PRICES, id)?;
        price
            .and_then(|it| it.parent.as_deref())
            .map(|id| attempt.active(&["product"], id))
            .transpose()?;
        Ok::<_, Problem>(price)
    };
    let line = |id| if after.is_active() { on_sale(id) } else { Ok(state.find_among(PRICES, id)) };
    let lines = prices(link, "line_items").map(line).collect::<Result<Vec<_>, _>>()?;
    let optional = prices(body, "optional_items").map(on_sale).collect::<Result<Vec<_>, _>>()?;
    for id in link.list("shipping_options").iter().filter_map(Value::as_str) {
        if body.has("shipping_options") {
            attempt.active(&["shipping_rate"], id)?;
        }
    }
    // What a link sells is fixed, so it can only be wrong at the start.
    let new_lines = lines.iter().filter(|_| attempt.before.is_none());
    for price in new_lines.chain(&optional).flatten() {
        let (charge, count) = (charge_of(price), lines.len() + link.list("optional_items").len());
        let currency =
            link.currency("currency").or(lines[0].and_then(|it| it.fields.currency("currency")));
        let lacks =
            |currency: Currency| !charge.tariffs.is_empty() && charge.tariff(currency).is_none();
        let why = match () {
            () if charge.is_metered() => "is metered, which a link cannot sell",
            () if charge.is_chosen_by_customer() && count > 1 => {
                "lets the buyer choose the amount, so it must be the only item"
            }
            () if currency.is_some_and(lacks) => "has no amount in the link's currency",
            () => continue,
        };
        return Err(Problem::new(format!("{} {why}", attempt.name(price)), "name another price"));
    }
    if let Some(known) = lines.iter().copied().collect::<Option<Vec<_>>>() {
        let periods: Vec<_> = known.into_iter().filter_map(|it| charge_of(it).period).collect();
        fits_its_mode(attempt, &periods, &optional)?;
    }
    let is_managed = link.record("managed_payments").flag("enabled") == Some(true);
    if is_managed { suits_managed_payments(attempt, &lines) } else { Ok(()) }
}

/// `periods` are those of the line items that recur.
fn fits_its_mode(
    attempt: Attempt,
    periods: &[Period],
    optional: &[Option<&RemoteObject>],
) -> Result<(), Problem> {
    let (barred, mode): (&[&str], _) = match periods.is_empty() {
        true => (&RECURRING_ONLY, "sells nothing that recurs"),
        false => (&ONE_TIME_ONLY, "starts a subscription"),
    };
    let is_set = |name: &&&str| {
        attempt.body.get(name).is_some_and(|it| it.as_str() != Some(""))
            && attempt.body.record(name).flag("enabled") != Some(false)
    };
    if let Some(name) = barred.iter().find(is_set) {
        return Err(Problem::new(format!("`{name}` is not for a link that {mode}"), "remove it"));
    }
    let is_odd =
        |price: &&&RemoteObject| charge_of(price).period.is_some_and(|it| !periods.contains(&it));
    optional.iter().flatten().find(is_odd).map_or(Ok(()), |price| {
        Err(Problem::new(
            format!(
                "the optional {} recurs, but no line item does so at its interval",
                attempt.name(price)
            ),
            "remove it, or sell it through a link of its own",
        ))
    })
}

fn suits_managed_payments(
    attempt: Attempt,
    lines: &[Option<&RemoteObject>],
) -> Result<(), Problem> {
    let body = attempt.body;
    let is_on = |name: &&str| body.record(name).flag("enabled") == Some(true);
    let is_set = |name: &&str| body.get(name).is_some_and(|it| it.as_str() != Some(""));
    let payment = body.record("payment_intent_data");
    let barred = ["automatic_tax", "tax_id_collection", "invoice_creation"].into_iter().find(is_on);
    let barred = barred
        .or(SET_BY_STRIPE.split(' ').find(is_set))
        .or(payment.names().find(|name| name.starts_with("statement_descriptor")))
        .or(matches!(body.str("submit_type"), Some("donate" | "book")).then_some("submit_type"));
    if let Some(name) = barred {
        let message = format!("Managed Payments does not allow this `{name}`");
        return Err(Problem::new(message, format!("remove it, or {OPT_OUT}")));
    }
    let mut products = lines.iter().flatten().filter_map(|price| attempt.state.parent(price));
    let untaxed = products.find(|it| attempt.before.is_none() && !it.fields.has("tax_code"));
    untaxed.map_or(Ok(()), |product| {
        let message = format!("Managed Payments needs a tax code on {}", attempt.name(product));
        Err(Problem::new(message, format!("give the product an eligible `tax_code`, or {OPT_OUT}")))
    })
}

const SET_BY_STRIPE: &str = "payment_method_types shipping_address_collection \
    shipping_options custom_text \
    application_fee_amount application_fee_percent on_behalf_of transfer_data";

/// Stripe deactivates a link whose price goes off sale, and no later apply could undo that.
pub fn lapse(link: &RemoteObject, rehearsal: &Rehearsal) -> Option<Problem> {
    let is_lost = |id: &&str| {
        let [was, is] = [rehearsal.before(), rehearsal.after()]
            .map(|it| it.availability(it.find_among(PRICES, id)));
        was == Availability::OnSale && is != was
    };
    let id = prices(&link.fields, "line_items").find(is_lost).filter(|_| link.is_active())?;
    Some(Problem::new(
        format!("it sells {id}, which this plan takes off sale"),
        "name a price by its key so that the link follows it, or set `active: false` on the link",
    ))
}
