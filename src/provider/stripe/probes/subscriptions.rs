//! Experiments on subscriptions. Every price here is zero, so nothing is ever owed.

use serde_json::{Value as Json, json};

use super::sandbox::{
    COUPONS, CUSTOMERS, EMAIL, Form, INACTIVE, PRICES, SUBSCRIPTIONS, Sandbox, TAX_RATES, id,
};
use super::storefront::tax_rate;
use crate::provider::RemoteError;
use crate::provider::probe::{Finding, Unproven, accepted, same};
use crate::provider::stripe::client::malformed;
use crate::provider::stripe::subscribers::NOTICE_MARK;
use crate::provider::wire::id_of;

const ITEMS: &str = "/v1/subscription_items";

/// Three seats on one price, and another price to move them to.
struct Subscriber {
    subscription: String,
    item: Json,
    old: String,
    new: String,
}

impl Subscriber {
    async fn new(sandbox: &Sandbox, more: Form<'_>) -> Result<Self, RemoteError> {
        let customer = sandbox.create(CUSTOMERS, &[("email", EMAIL)]).await?;
        let product = sandbox.product().await?;
        let (old, new) =
            (sandbox.price(&product, "0", &[]).await?, sandbox.price(&product, "0", &[]).await?);
        let form = [
            ("customer", id(&customer)),
            ("items[0][price]", &old),
            ("items[0][quantity]", "3"),
            // The customer has no payment method.
            ("collection_method", "send_invoice"),
            ("days_until_due", "30"),
        ];
        let subscription = sandbox.create(SUBSCRIPTIONS, &[&form, more].concat()).await?;
        let item = subscription["items"]["data"][0].clone();
        item["id"].as_str().ok_or_else(|| malformed("the subscription has no item"))?;
        Ok(Self { subscription: id(&subscription).to_owned(), item, old, new })
    }

    /// As `migrate` does it, after a write that shows that the item takes writes at all.
    async fn move_item(&self, sandbox: &Sandbox, more: Form<'_>) -> Result<Json, Unproven> {
        let form = [("price", &*self.new), ("proration_behavior", "none"), ("quantity", "3")];
        sandbox.edit(ITEMS, id(&self.item), &[&form, more].concat()).await
    }
}

pub async fn quantity_on_a_move(sandbox: &Sandbox) -> Finding {
    let subscriber = Subscriber::new(sandbox, &[]).await?;
    let moved = subscriber.move_item(sandbox, &[]).await?;
    same("the item's price", &moved["price"]["id"], &*subscriber.new)?;
    same("the quantity", &moved["quantity"], 3)?;
    same(
        "the renewal's time",
        &moved["current_period_end"],
        subscriber.item["current_period_end"].clone(),
    )
}

pub async fn archiving_keeps_subscribers(sandbox: &Sandbox) -> Finding {
    let Subscriber { subscription, old, .. } = Subscriber::new(sandbox, &[]).await?;
    let before = sandbox.listed(SUBSCRIPTIONS, &[("price", &old)], &subscription).await?;
    if before.is_null() {
        return Err(Unproven::Skipped("the subscription was not listed to begin with".to_owned()));
    }
    sandbox.edit(PRICES, &old, INACTIVE).await?;
    let listed = sandbox.listed(SUBSCRIPTIONS, &[("price", &old)], &subscription).await?;
    same("the subscription's status", &listed["status"], before["status"].clone())
}

pub async fn discounts_on_a_move(sandbox: &Sandbox) -> Finding {
    let coupon = sandbox.create(COUPONS, &[("percent_off", "10"), ("duration", "forever")]).await?;
    let rate = tax_rate(sandbox, &[]).await?;
    let extras =
        [("items[0][discounts][0][coupon]", id(&coupon)), ("items[0][tax_rates][0]", id(&rate))];
    let subscriber = Subscriber::new(sandbox, &extras).await?;
    let discount = id_of(&subscriber.item["discounts"][0])
        .ok_or_else(|| malformed("the item has no discount"))?;
    let resent = [("discounts[0][discount]", discount), ("tax_rates[0]", id(&rate))];
    let moved = subscriber.move_item(sandbox, &resent).await?;
    same("the item's discount", &json!(id_of(&moved["discounts"][0])), discount)?;
    same("the item's tax rate", &json!(id_of(&moved["tax_rates"][0])), id(&rate))
}

pub async fn archived_tax_rate(sandbox: &Sandbox) -> Finding {
    let rate = tax_rate(sandbox, &[]).await?;
    let resent = [("tax_rates[0]", id(&rate))];
    let taxed = [("items[0][tax_rates][0]", id(&rate))];
    let (control, subscriber) =
        (Subscriber::new(sandbox, &taxed).await?, Subscriber::new(sandbox, &taxed).await?);
    control.move_item(sandbox, &resent).await.map_err(Unproven::in_set_up)?;
    sandbox.update(TAX_RATES, id(&rate), INACTIVE).await?;
    let moved = subscriber.move_item(sandbox, &resent).await?;
    same("the item's tax rate", &json!(id_of(&moved["tax_rates"][0])), id(&rate))
}

pub async fn notice_record(sandbox: &Sandbox) -> Finding {
    let Subscriber { item, .. } = Subscriber::new(sandbox, &[]).await?;
    let (name, record) = (format!("metadata[{NOTICE_MARK}]"), r#"{"v":1}"#);
    sandbox.update(ITEMS, id(&item), &[("quantity", "3"), ("proration_behavior", "none")]).await?;
    let written = accepted(sandbox.update(ITEMS, id(&item), &[(&name, record)]).await)?;
    same("the record", &written["metadata"][NOTICE_MARK], record)?;
    same("the item's price", &written["price"]["id"], item["price"]["id"].clone())?;
    ["quantity", "current_period_end"]
        .iter()
        .try_for_each(|it| same(&format!("`{it}`"), &written[it], item[it].clone()))
}
