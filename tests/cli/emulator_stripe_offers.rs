//! The emulator enforces Stripe's rules for plans, features, coupons and promotion codes.

use reqwest::Method;
use serde_json::{Value, json};

use crate::emulator_stripe::{accept, column, id, price, refuse, with_product};
use crate::support::emulator::{Server, send};

const PLAN: &str = "product=pro&currency=usd&interval=month";
const CODES: &str = "/v1/promotion_codes";
const ON_SALE: &str = "promotion[type]=coupon&promotion[coupon]=sale";

fn with_coupon(terms: &str) -> Server {
    let server = with_product();
    server.config(json!({"now": 1000}));
    accept(&server, "/v1/coupons", &format!("id=sale&{terms}"));
    server
}

/// The path of a new code.
fn code(server: &Server, rest: &str) -> String {
    format!("{CODES}/{}", id(&accept(server, CODES, &format!("{ON_SALE}&{rest}"))))
}

#[test]
fn a_plan_and_its_price_are_one_record() {
    let server = with_product();
    let gold = format!("{PLAN}&id=gold&amount=1200&trial_period_days=14");
    assert_eq!(accept(&server, "/v1/plans", &gold)["amount"], 1200);
    accept(&server, "/v1/plans/gold", "trial_period_days=7");
    let view = accept(&server, "/v1/prices/gold", "lookup_key=gold");
    assert_eq!(view["recurring"]["trial_period_days"], 7);
    price(&server, "unit_amount=1");
    price(&server, "unit_amount=2&recurring[interval]=day");
    assert_eq!(column(&server, "/v1/plans?product=pro", "amount"), json!([2, 1200]));

    let cases = [
        (gold.clone(), "resource_already_exists"),
        (format!("{PLAN}&unit_amount=1"), "parameter_missing"),
        (format!("{PLAN}&amount=1&lookup_key=a"), "parameter_unknown"),
        (format!("{PLAN}&amount=1&usage_type=metered"), "backed by meters"),
        (format!("{PLAN}&amount=1&expand[]=currency_options"), "cannot be expanded"),
    ];
    refuse(&server, "/v1/plans", &cases);
    refuse(&server, "/v1/plans/gold", &[("amount=1", "parameter_unknown")]);
    server.delete("/v1/plans/gold");
    assert_eq!(send(server.api(Method::GET, "/v1/prices/gold")).0, 404);
    accept(&server, "/v1/plans", &gold);
}

#[test]
fn a_tiered_plan_can_bring_its_product() {
    let server = with_product();
    let body = "product[name]=New&currency=usd&interval=year&billing_scheme=tiered\
        &tiers_mode=volume&tiers[0][up_to]=inf&tiers[0][unit_amount]=5";
    assert_eq!(accept(&server, "/v1/plans", body).get("tiers"), None);
    let plans = server.get("/v1/plans?expand[]=data.tiers&expand[]=data.product");
    assert_eq!(plans["data"][0]["tiers"][0]["unit_amount"], 5);
    assert_eq!(plans["data"][0]["product"]["name"], "New");
}

#[test]
fn features_attach_once_and_archive_for_good() {
    let (server, features) = (with_product(), "/v1/entitlements/features");
    let (sso, attachments) = ("lookup_key=sso&name=SSO", "/v1/products/pro/features");
    let feature = accept(&server, features, sso);
    refuse(&server, features, &[(sso, "already uses")]);
    let attach = format!("entitlement_feature={}", id(&feature));
    let attachment = accept(&server, attachments, &attach);
    refuse(&server, attachments, &[(&attach, "already attached")]);
    assert_eq!(column(&server, attachments, "entitlement_feature"), json!([feature]));
    assert_eq!(server.objects("product_features")[0]["product"], "pro");
    server.delete(&format!("{attachments}/{}", id(&attachment)));

    let path = format!("{features}/{}", id(&feature));
    accept(&server, &path, "active=false");
    refuse(&server, &path, &[("active=true", "cannot be updated")]);
    refuse(&server, attachments, &[(&attach, "inactive feature")]);
    accept(&server, features, sso);
    assert_eq!(column(&server, features, "active"), json!([true, false]));
    assert_eq!(column(&server, &format!("{features}?archived=false"), "active"), json!([true]));
}

#[test]
fn coupons_are_checked_and_hide_their_details() {
    let server = with_coupon("amount_off=500&currency=usd&applies_to[products][]=pro");
    let cases = [
        ("id=sale&percent_off=1", "resource_already_exists"),
        ("percent_off=101", "between"),
        ("amount_off=1", "currency"),
        ("percent_off=1&amount_off=1&currency=usd", "only specify one"),
        ("percent_off=1&currency_options[eur][amount_off]=1", "requires"),
        ("percent_off=1&duration=repeating", "duration_in_months"),
        ("percent_off=1&redeem_by=1000", "future"),
        ("percent_off=1&applies_to[products][]=none", "resource_missing"),
    ];
    refuse(&server, "/v1/coupons", &cases);

    let path = "/v1/coupons/sale";
    accept(&server, path, "currency_options[eur][amount_off]=1");
    let plain = accept(&server, path, "currency_options[eur][amount_off]=450");
    assert_eq!((plain.get("applies_to"), plain.get("currency_options")), (None, None));
    refuse(&server, path, &[("currency_options[eur]=", "unset"), ("amount_off=1", "unknown")]);
    let full = server.get(&format!("{path}?expand[]=applies_to&expand[]=currency_options"));
    assert_eq!(full["applies_to"]["products"], json!(["pro"]));
    let options = json!({"eur": {"amount_off": 450}, "usd": {"amount_off": 500}});
    assert_eq!(full["currency_options"], options);
}

#[test]
fn active_codes_are_unique_and_within_their_coupon() {
    let server = with_coupon("percent_off=12.5&redeem_by=5000&max_redemptions=9");
    let first = code(&server, "code=LAUNCH");
    assert_eq!(server.get(&first)["expires_at"], 5000);
    let cases =
        [("code=launch", "exists"), ("expires_at=5001", "limit"), ("max_redemptions=10", "limit")];
    refuse(&server, CODES, &cases.map(|(rest, words)| (format!("{ON_SALE}&{rest}"), words)));
    accept(&server, &first, "active=false");
    code(&server, "code=launch&customer=cus_a");
    code(&server, "code=launch&customer=cus_b");
    refuse(&server, &first, &[("active=true", "exists")]);
}

#[test]
fn a_spent_code_cannot_be_reactivated() {
    let server = with_coupon("percent_off=20");
    let paths = ["expires_at=2000", "max_redemptions=2", ""].map(|limit| code(&server, limit));
    server.config(json!({"now": 2001}));
    server.control("redeem", json!({"promotion_code": server.get(&paths[1])["id"], "times": 2}));
    assert_eq!(server.get("/v1/coupons/sale")["times_redeemed"], 2);
    assert_eq!(column(&server, CODES, "active"), json!([true, false, false]));

    server.delete("/v1/coupons/sale");
    accept(&server, "/v1/coupons", "id=sale&percent_off=30&max_redemptions=1");
    for path in &paths {
        refuse(&server, path, &[("active=true", "cannot be reactivated")]);
        let code = accept(&server, path, "active=false&metadata[a]=b");
        assert_eq!(code["promotion"]["coupon"], Value::Null);
    }
    server.control("redeem", json!({"coupon": "sale"}));
    refuse(&server, CODES, &[(ON_SALE, "coupon_expired")]);
}
