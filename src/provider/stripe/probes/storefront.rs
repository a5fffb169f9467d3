//! Experiments on payment links, the portal, rates and webhook endpoints.

use serde_json::{Value as Json, json};

use super::prices::is_cleared;
use super::sandbox::{
    Form, INACTIVE, LINKS, NAME, PORTALS, PRICES, PRODUCTS, Reply, SHIPPING_RATES, Sandbox,
    TAX_RATES, WEBHOOK_ENDPOINTS, id,
};
use crate::provider::probe::{Finding, Unproven, accepted, ensure, same};

async fn link(sandbox: &Sandbox, price: &str, more: Form<'_>) -> Reply {
    let form = [("line_items[0][price]", price), ("line_items[0][quantity]", "1")];
    sandbox.create(LINKS, &[&form, more].concat()).await
}

async fn any_link(sandbox: &Sandbox, more: Form<'_>) -> Reply {
    link(sandbox, &sandbox.price(&sandbox.product().await?, "100", &[]).await?, more).await
}

pub async fn tax_rate(sandbox: &Sandbox, more: Form<'_>) -> Reply {
    let form = [("display_name", NAME), ("percentage", "10"), ("inclusive", "false")];
    sandbox.create(TAX_RATES, &[&form, more].concat()).await
}

pub async fn archiving_ends_links(sandbox: &Sandbox) -> Finding {
    for (collection, noun) in [(PRICES, "price"), (PRODUCTS, "product")] {
        let product = sandbox.product().await?;
        let price = sandbox.price(&product, "100", &[]).await?;
        let link = link(sandbox, &price, &[]).await?;
        let archived = if collection == PRICES { price } else { product };
        accepted(sandbox.update(collection, &archived, INACTIVE).await)?;
        let read = sandbox.get(LINKS, id(&link), &[]).await?;
        same(&format!("after archiving its {noun}, the link's `active`"), &read["active"], false)?;
    }
    Ok(())
}

pub async fn portal_keeps_the_price(sandbox: &Sandbox) -> Finding {
    if !sandbox
        .newest(PORTALS, &[("is_default", "true")])
        .await?
        .iter()
        .any(|it| it["is_default"] == true)
    {
        let why = "the account has no default portal configuration, and the probe's own could become that for good";
        return Err(Unproven::Skipped(why.to_owned()));
    }
    let (product, key) = (sandbox.product().await?, sandbox.unique());
    let old = sandbox.price(&product, "100", &[("lookup_key", &key)]).await?;
    let form = [
        ("features[payment_method_update][enabled]", "true"),
        ("features[subscription_update][enabled]", "true"),
        ("features[subscription_update][default_allowed_updates][0]", "price"),
        ("features[subscription_update][products][0][product]", &product),
        ("features[subscription_update][products][0][prices][0]", &old),
    ];
    let portal = sandbox.create(PORTALS, &form).await?;
    sandbox
        .price(&product, "200", &[("lookup_key", &key), ("transfer_lookup_key", "true")])
        .await?;
    let read =
        sandbox.get(PORTALS, id(&portal), &["features.subscription_update.products"]).await?;
    same(
        "the portal's list of prices",
        &read["features"]["subscription_update"]["products"][0]["prices"],
        json!([old]),
    )
}

pub async fn clearing_storefront_fields(sandbox: &Sandbox) -> Finding {
    let link = any_link(sandbox, &[("inactive_message", NAME)]).await?;
    let cleared = accepted(sandbox.update(LINKS, id(&link), &[("inactive_message", "")]).await)?;
    is_cleared(&cleared, "inactive_message")?;
    let fields = ["description", "jurisdiction"];
    let rate = tax_rate(sandbox, &fields.map(|field| (field, NAME))).await?;
    let cleared =
        accepted(sandbox.update(TAX_RATES, id(&rate), &fields.map(|field| (field, ""))).await)?;
    fields.iter().try_for_each(|field| is_cleared(&cleared, field))
}

pub async fn connect_endpoints(sandbox: &Sandbox) -> Finding {
    for connect in [false, true] {
        // An event that no experiment causes, so that nothing is sent to the address.
        let form = [
            ("url", "https://example.com/pricebook-probe"),
            ("enabled_events[0]", "payout.failed"),
            ("connect", &connect.to_string()),
        ];
        let endpoint = sandbox.create(WEBHOOK_ENDPOINTS, &form).await?;
        // The value is the account's own, so only its presence is shown.
        let has_application = Json::Bool(!endpoint["application"].is_null());
        same(
            &format!("with `connect={connect}`, whether it has an `application`"),
            &has_application,
            connect,
        )?;
    }
    Ok(())
}

pub async fn lists_show_inactive(sandbox: &Sandbox) -> Finding {
    let shipping = [
        ("display_name", NAME),
        ("type", "fixed_amount"),
        ("fixed_amount[amount]", "100"),
        ("fixed_amount[currency]", "usd"),
    ];
    let made = [
        (LINKS, any_link(sandbox, &[]).await?),
        (TAX_RATES, tax_rate(sandbox, &[]).await?),
        (SHIPPING_RATES, sandbox.create(SHIPPING_RATES, &shipping).await?),
    ];
    for (collection, object) in made {
        sandbox.update(collection, id(&object), INACTIVE).await?;
        let listed = sandbox.listed(collection, &[], id(&object)).await?;
        ensure(!listed.is_null(), &format!("{collection} leaves out what is inactive"))?;
    }
    Ok(())
}

pub async fn link_keeps_its_url(sandbox: &Sandbox) -> Finding {
    let link = any_link(sandbox, &[]).await?;
    sandbox.update(LINKS, id(&link), INACTIVE).await?;
    let restored = accepted(sandbox.update(LINKS, id(&link), &[("active", "true")]).await)?;
    ensure(
        link["url"].is_string() && restored["url"] == link["url"],
        "the link came back with another URL",
    )
}
