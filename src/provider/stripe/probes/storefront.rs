//! Experiments on payment links, the portal, rates and webhook endpoints.

use serde_json::{Value as Json, json};

use super::prices::is_cleared;
use super::sandbox::{
    Form, INACTIVE, LINKS, NAME, PORTALS, PRICES, PRODUCTS, Reply, SHIPPING_RATES, Sandbox,
    TAX_RATES, WEBHOOK_ENDPOINTS, id,
};
use crate::provider::RemoteError;
use crate::provider::probe::{Finding, Unproven, ensure, refused, same};

/// It opts out of Managed Payments, under which most of these links could not be made.
async fn link(sandbox: &Sandbox, price: &str, more: Form<'_>) -> Reply {
    let form = [
        ("line_items[0][price]", price),
        ("line_items[0][quantity]", "1"),
        ("managed_payments[enabled]", "false"),
    ];
    sandbox.create(LINKS, &[&form, more].concat()).await
}

async fn any_link(sandbox: &Sandbox, more: Form<'_>) -> Reply {
    link(sandbox, &sandbox.price(&sandbox.product().await?, "100", &[]).await?, more).await
}

pub async fn tax_rate(sandbox: &Sandbox, more: Form<'_>) -> Reply {
    let form = [("display_name", NAME), ("percentage", "10"), ("inclusive", "false")];
    sandbox.create(TAX_RATES, &[&form, more].concat()).await
}

async fn shipping_rate(sandbox: &Sandbox) -> Reply {
    let form = [
        ("display_name", NAME),
        ("type", "fixed_amount"),
        ("fixed_amount[amount]", "100"),
        ("fixed_amount[currency]", "usd"),
    ];
    sandbox.create(SHIPPING_RATES, &form).await
}

async fn one_time_price(sandbox: &Sandbox, product: &str) -> Result<String, RemoteError> {
    let form = [("product", product), ("currency", "usd"), ("unit_amount", "100")];
    Ok(id(&sandbox.create(PRICES, &form).await?).to_owned())
}

pub async fn archiving_ends_links(sandbox: &Sandbox) -> Finding {
    for (collection, noun) in [(PRICES, "price"), (PRODUCTS, "product")] {
        let product = sandbox.product().await?;
        let price = sandbox.price(&product, "100", &[]).await?;
        let link = link(sandbox, &price, &[]).await?;
        let archived = if collection == PRICES { price } else { product };
        sandbox.edit(collection, &archived, INACTIVE).await?;
        let read = sandbox.get(LINKS, id(&link), &[]).await?;
        same(&format!("after archiving its {noun}, the link's `active`"), &read["active"], false)?;
    }
    Ok(())
}

pub async fn other_links_survive(sandbox: &Sandbox) -> Finding {
    let product = sandbox.product().await?;
    let old = sandbox.price(&product, "100", &[]).await?;
    let new = sandbox.price(&product, "200", &[]).await?;
    // As in a replacement, where each price has a link.
    let retired = link(sandbox, &old, &[]).await?;
    let kept = link(sandbox, &new, &[]).await?;
    sandbox.update(LINKS, id(&retired), INACTIVE).await?;
    sandbox.update(PRICES, &old, INACTIVE).await?;
    same("the other link's `active`", &sandbox.get(LINKS, id(&kept), &[]).await?["active"], true)
}

pub async fn links_outlive_their_rates(sandbox: &Sandbox) -> Finding {
    let price = one_time_price(sandbox, &sandbox.product().await?).await?;
    let rate = shipping_rate(sandbox).await?;
    let link = link(sandbox, &price, &[("shipping_options[0][shipping_rate]", id(&rate))]).await?;
    sandbox.edit(SHIPPING_RATES, id(&rate), INACTIVE).await?;
    same("the link's `active`", &sandbox.get(LINKS, id(&link), &[]).await?["active"], true)
}

pub async fn links_refuse_metered(sandbox: &Sandbox) -> Finding {
    any_link(sandbox, &[]).await?;
    let price = sandbox.metered_price(&sandbox.product().await?).await?;
    refused(link(sandbox, &price, &[]).await, "a link to a metered price")
}

pub async fn one_time_links(sandbox: &Sandbox) -> Finding {
    let price = one_time_price(sandbox, &sandbox.product().await?).await?;
    link(sandbox, &price, &[]).await?;
    let form = [("payment_method_collection", "if_required")];
    any_link(sandbox, &form).await?;
    refused(
        link(sandbox, &price, &form).await,
        "`payment_method_collection` without a recurring price",
    )
}

/// Skips the experiment in an account whose default the probe's own configuration would become.
async fn require_default_portal(sandbox: &Sandbox) -> Finding {
    let defaults = sandbox.newest(PORTALS, &[("is_default", "true")]).await?;
    if defaults.iter().any(|it| it["is_default"] == true) {
        return Ok(());
    }
    let why = "the account has no default portal configuration, and the probe's own could \
        become that for good";
    Err(Unproven::Skipped(why.to_owned()))
}

async fn portal_offering(sandbox: &Sandbox, product: &str, prices: &[&str]) -> Reply {
    let mut form = vec![
        ("features[payment_method_update][enabled]", "true"),
        ("features[subscription_update][enabled]", "true"),
        ("features[subscription_update][default_allowed_updates][0]", "price"),
        ("features[subscription_update][products][0][product]", product),
        ("features[subscription_update][products][0][adjustable_quantity][enabled]", "false"),
    ];
    let name = |at| format!("features[subscription_update][products][0][prices][{at}]");
    let names: Vec<_> = (0..prices.len()).map(name).collect();
    form.extend(names.iter().map(String::as_str).zip(prices.iter().copied()));
    sandbox.create(PORTALS, &form).await
}

pub async fn portal_refuses_prices(sandbox: &Sandbox) -> Finding {
    require_default_portal(sandbox).await?;
    let product = sandbox.product().await?;
    let first = sandbox.price(&product, "100", &[]).await?;
    let second = sandbox.price(&product, "200", &[]).await?;
    let one_time = one_time_price(sandbox, &product).await?;
    // Otherwise a refusal for any other reason would pass.
    portal_offering(sandbox, &product, &[&first]).await?;
    refused(
        portal_offering(sandbox, &product, &[&first, &second]).await,
        "a second monthly price",
    )?;
    refused(portal_offering(sandbox, &product, &[&first, &one_time]).await, "a one-time price")?;
    let metered = sandbox.metered_price(&product).await?;
    refused(portal_offering(sandbox, &product, &[&metered]).await, "a metered price")
}

pub async fn portal_keeps_the_price(sandbox: &Sandbox) -> Finding {
    require_default_portal(sandbox).await?;
    let (product, key) = (sandbox.product().await?, sandbox.unique());
    let old = sandbox.price(&product, "100", &[("lookup_key", &key)]).await?;
    let portal = portal_offering(sandbox, &product, &[&old]).await?;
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
    let set = [
        ("inactive_message", NAME),
        ("custom_text[submit][message]", NAME),
        ("name_collection[individual][enabled]", "true"),
        ("payment_method_types[0]", "card"),
        ("restrictions[completed_sessions][limit]", "5"),
        ("shipping_address_collection[allowed_countries][0]", "US"),
    ];
    let link = any_link(sandbox, &set).await?;
    for (name, _) in set {
        let field = name.split('[').next().expect("a name has a start");
        let parameter = if field == "custom_text" { "custom_text[submit]" } else { field };
        let cleared = sandbox.edit(LINKS, id(&link), &[(parameter, "")]).await?;
        match field {
            "custom_text" => is_cleared(&cleared[field], "submit")?,
            _ => is_cleared(&cleared, field)?,
        }
    }
    let fields = ["description", "jurisdiction"];
    let rate = tax_rate(sandbox, &fields.map(|field| (field, NAME))).await?;
    let cleared = sandbox.edit(TAX_RATES, id(&rate), &fields.map(|field| (field, ""))).await?;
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
    let made = [
        (LINKS, any_link(sandbox, &[]).await?),
        (TAX_RATES, tax_rate(sandbox, &[]).await?),
        (SHIPPING_RATES, shipping_rate(sandbox).await?),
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
    let restored = sandbox.edit(LINKS, id(&link), &[("active", "true")]).await?;
    ensure(
        link["url"].is_string() && restored["url"] == link["url"],
        "the link came back with another URL",
    )
}
