//! Experiments on prices, plans and coupons.

use serde_json::{Value as Json, json};

use super::sandbox::{
    COUPONS, INACTIVE, NAME, PLANS, PRICES, PRODUCTS, PROMOTION_CODES, Reply, Sandbox, id,
};
use crate::provider::probe::{Finding, Unproven, accepted, ensure, refused, same};

pub async fn key_transfer(sandbox: &Sandbox) -> Finding {
    let (product, key) = (sandbox.product().await?, sandbox.unique());
    let old = sandbox.price(&product, "100", &[("lookup_key", &key)]).await?;
    let transfer = [("lookup_key", &*key), ("transfer_lookup_key", "true")];
    let new = accepted(sandbox.price(&product, "200", &transfer).await)?;
    let holders = sandbox.newest(PRICES, &[("lookup_keys[]", &key), ("active", "true")]).await?;
    // Not shown, because a server that ignores the filter would put the account's prices here.
    ensure(
        holders.iter().map(|it| &it["id"]).eq([&new]),
        "the key does not lead to the new price alone",
    )?;
    same("the old price's `active`", &sandbox.get(PRICES, &old, &[]).await?["active"], true)
}

pub async fn key_is_unique(sandbox: &Sandbox) -> Finding {
    let (product, key) = (sandbox.product().await?, sandbox.unique());
    sandbox.price(&product, "100", &[("lookup_key", &key)]).await?;
    sandbox.price(&product, "200", &[("lookup_key", &sandbox.unique())]).await?;
    refused(
        sandbox.price(&product, "200", &[("lookup_key", &key)]).await,
        "a second price with the key",
    )
}

pub async fn default_price(sandbox: &Sandbox) -> Finding {
    let product = sandbox.product().await?;
    let old = sandbox.price(&product, "100", &[]).await?;
    let new = sandbox.price(&product, "200", &[]).await?;
    sandbox.update(PRODUCTS, &product, &[("default_price", &old)]).await?;
    sandbox.update(PRICES, &sandbox.price(&product, "300", &[]).await?, INACTIVE).await?;
    refused(sandbox.update(PRICES, &old, INACTIVE).await, "archiving the default price")?;
    let moved = sandbox.edit(PRODUCTS, &product, &[("default_price", &new)]).await?;
    same("`default_price`", &moved["default_price"], new)?;
    sandbox.edit(PRICES, &old, INACTIVE).await.map(drop)
}

pub async fn currency_options(sandbox: &Sandbox) -> Finding {
    let product = sandbox.product().await?;
    let price =
        sandbox.price(&product, "100", &[("currency_options[eur][unit_amount]", "90")]).await?;
    sandbox.edit(PRICES, &price, &[("currency_options[gbp][unit_amount]", "80")]).await?;
    let read = accepted(sandbox.get(PRICES, &price, &["currency_options"]).await)?;
    let amounts = ["eur", "gbp"].map(|code| &read["currency_options"][code]["unit_amount"]);
    same("the pair of amounts in EUR and GBP", &json!(amounts), json!([90, 80]))
}

pub async fn idempotent_replay(sandbox: &Sandbox) -> Finding {
    let (form, key) = ([("name", NAME)], sandbox.unique());
    let first = sandbox.create_with_key(PRODUCTS, &form, &key).await?;
    let second = accepted(sandbox.create_with_key(PRODUCTS, &form, &key).await)?;
    ensure(id(&first) == id(&second), "the repeated request made a second product")
}

async fn plan(sandbox: &Sandbox, product: &str) -> Reply {
    let form =
        [("product", product), ("currency", "usd"), ("amount", "100"), ("interval", "month")];
    sandbox.create(PLANS, &form).await
}

pub async fn plans_are_listed(sandbox: &Sandbox) -> Finding {
    let product = sandbox.product().await?;
    let plan = plan(sandbox, &product).await?;
    let listed =
        sandbox.listed(PRICES, &[("product", &product), ("active", "true")], id(&plan)).await?;
    ensure(!listed.is_null(), "the list of prices lacks the plan")
}

pub async fn key_on_a_plan(sandbox: &Sandbox) -> Finding {
    let (plan, key) = (plan(sandbox, &sandbox.product().await?).await?, sandbox.unique());
    let price = sandbox.edit(PRICES, id(&plan), &[("lookup_key", &key)]).await?;
    same("`lookup_key`", &price["lookup_key"], key)
}

/// Null and the empty text both read as unset.
pub fn is_cleared(object: &Json, field: &str) -> Finding {
    if object[field] == "" {
        Ok(())
    } else {
        same(&format!("`{field}`"), &object[field], Json::Null)
    }
}

pub async fn clearing_names(sandbox: &Sandbox) -> Finding {
    let price = sandbox.price(&sandbox.product().await?, "100", &[("nickname", NAME)]).await?;
    is_cleared(&sandbox.edit(PRICES, &price, &[("nickname", "")]).await?, "nickname")?;
    let coupon = sandbox.create(COUPONS, &[("percent_off", "10"), ("name", NAME)]).await?;
    is_cleared(&sandbox.edit(COUPONS, id(&coupon), &[("name", "")]).await?, "name")
}

pub async fn clearing_the_default_price(sandbox: &Sandbox) -> Finding {
    let product = sandbox.product().await?;
    let price = sandbox.price(&product, "100", &[]).await?;
    sandbox.update(PRODUCTS, &product, &[("default_price", &price)]).await?;
    is_cleared(&sandbox.edit(PRODUCTS, &product, &[("default_price", "")]).await?, "default_price")
}

pub async fn discount_currency_options(sandbox: &Sandbox) -> Finding {
    const OFF: &str = "currency_options[eur][amount_off]";
    const MINIMUM: &str = "restrictions[currency_options][eur][minimum_amount]";
    let coupon =
        sandbox.create(COUPONS, &[("amount_off", "100"), ("currency", "usd"), (OFF, "90")]).await?;
    let edit = [(OFF, "80"), ("expand[]", "currency_options")];
    let edited = sandbox.edit(COUPONS, id(&coupon), &edit).await?;
    same("the coupon's amount in EUR", &edited["currency_options"]["eur"]["amount_off"], 80)?;
    let form = [
        ("promotion[type]", "coupon"),
        ("promotion[coupon]", id(&coupon)),
        ("restrictions[minimum_amount]", "1000"),
        ("restrictions[minimum_amount_currency]", "usd"),
        (MINIMUM, "900"),
    ];
    let code = sandbox.create(PROMOTION_CODES, &form).await?;
    let edit = [(MINIMUM, "800"), ("expand[]", "restrictions.currency_options")];
    let edited = sandbox.edit(PROMOTION_CODES, id(&code), &edit).await?;
    same(
        "the code's minimum in EUR",
        &edited["restrictions"]["currency_options"]["eur"]["minimum_amount"],
        800,
    )
}

pub async fn coupon_products(sandbox: &Sandbox) -> Finding {
    let product = sandbox.product().await?;
    let form = [("percent_off", "10"), ("applies_to[products][0]", &*product)];
    let coupon = sandbox.create(COUPONS, &form).await?;
    sandbox.listed(COUPONS, &[], id(&coupon)).await?;
    let listed =
        accepted(sandbox.listed(COUPONS, &[("expand[]", "data.applies_to")], id(&coupon)).await)?;
    same("`applies_to.products`", &listed["applies_to"]["products"], json!([product]))
}

pub async fn twelve_digits(sandbox: &Sandbox) -> Finding {
    let product = sandbox.product().await?;
    // Otherwise the refusal below could have any cause.
    sandbox.price(&product, "100", &[]).await?;
    refused(sandbox.price(&product, "1000000000000", &[]).await, "an amount of thirteen digits")
}

pub async fn refusal_names_the_account(sandbox: &Sandbox) -> Finding {
    let path = crate::plan::Path::new("/v1/account");
    match sandbox.client.get::<Json>(&path, &Vec::new()).await {
        Ok(_) => Err(Unproven::Skipped(
            "this key may read the account; try a restricted one that may not".to_owned(),
        )),
        Err(error) if error.is_out_of_reach() && !error.is_missing() => {
            ensure(sandbox.client.account_id().await?.is_some(), "the refusal holds no account id")
        }
        Err(error) => Err(error.into()),
    }
}
