//! The emulator enforces Zuora's catalog rules.

use reqwest::Method;
use serde_json::{Value, json};

use crate::emulator_stripe::id;
use crate::support::emulator::Server;

const PLAN: &str = "/v2/plans/MONTHLY";

#[track_caller]
fn accept(server: &Server, method: Method, path: &str, body: Option<Value>) -> Value {
    let (status, reply) = server.zuora(method, path, body);
    assert!(status < 300, "{reply}");
    reply
}

#[track_caller]
pub fn create(server: &Server, kind: &str, body: Value) -> Value {
    accept(server, Method::POST, &format!("/v2/{kind}"), Some(body))
}

#[track_caller]
fn get(server: &Server, path: &str) -> Value {
    accept(server, Method::GET, path, None)
}

#[track_caller]
fn patch(server: &Server, path: &str, body: Value) -> Value {
    accept(server, Method::PATCH, path, Some(body))
}

/// Each body must be refused with the given words, and change nothing.
#[track_caller]
fn refuse(server: &Server, method: Method, path: &str, cases: &[(Value, &str)]) {
    let before = server.state();
    for (body, words) in cases {
        let (status, reply) = server.zuora(method.clone(), path, Some(body.clone()));
        assert!(status == 400 && reply.to_string().contains(words), "{body}: {reply}");
    }
    assert_eq!(server.state(), before);
}

/// A server with one plan, and the id of its product.
fn with_plan() -> (Server, String) {
    let server = Server::start();
    server.config(json!({"now": 1_750_000_000}));
    let pro =
        json!({"name": "Pro", "sku": "PRO", "start_date": "2024-01-01", "end_date": "2030-01-01"});
    let product = id(&create(&server, "products", pro)).to_owned();
    let plan = json!({"name": "Monthly", "plan_number": "MONTHLY", "product_id": product,
        "active_currencies": ["USD", "EUR"]});
    create(&server, "plans", plan);
    (server, product)
}

fn seats(mut terms: Value) -> Value {
    (terms["name"], terms["plan_number"]) = (json!("Seats"), json!("MONTHLY"));
    terms
}

/// The path of a new price.
fn price(server: &Server, terms: Value) -> String {
    format!("/v2/prices/{}", id(&create(server, "prices", seats(terms))))
}

fn names(page: &Value) -> Vec<&str> {
    page["data"].as_array().unwrap().iter().map(|row| row["name"].as_str().unwrap()).collect()
}

#[test]
fn products_and_plans_are_checked() {
    let (server, product) = with_plan();
    let products = [
        (json!({}), "missing_parameter"),
        (json!({"name": "A", "colour": "red"}), "unknown_parameter"),
        (json!({"name": "A", "description": null}), "null"),
        (json!({"name": "A", "sku": "PRO"}), "unique"),
        (json!({"name": "A", "end_date": "20300101"}), "a date"),
        (json!({"name": "A", "custom_fields": {"team": "a"}}), "unknown_parameter"),
    ];
    refuse(&server, Method::POST, "/v2/products", &products);
    let plans = [
        (json!({"name": "A", "product_id": "none"}), "resource_not_found"),
        (json!({"name": "Monthly", "product_id": product}), "unique"),
        (json!({"name": "A", "product_id": product, "plan_number": "MONTHLY"}), "unique"),
    ];
    refuse(&server, Method::POST, "/v2/plans", &plans);
    let patches = [
        (json!({"product_id": product}), "unknown_parameter"),
        (json!({"end_date": "2030-01-02"}), "within"),
        (json!({"active_currencies": ["GBP", "JPY", "CHF"]}), "four changes"),
    ];
    refuse(&server, Method::PATCH, PLAN, &patches);

    let plan = patch(&server, PLAN, json!({"custom_fields": {"a__c": 1}}));
    assert_eq!((&plan["end_date"], &plan["active"]), (&json!("2030-01-01"), &json!(true)));
    let plan =
        patch(&server, PLAN, json!({"custom_fields": {"b__c": "x"}, "end_date": "2025-01-01"}));
    assert_eq!(plan["custom_fields"], json!({"a__c": 1, "b__c": "x"}));
    assert_eq!(plan["active"], false);
}

#[test]
fn prices_are_checked() {
    let (server, _) = with_plan();
    let (usd, open) = (json!({"USD": 1}), json!({"amounts": {"USD": 1}}));
    price(&server, json!({"discount_percent": 10}));
    let cases = [
        (json!({}), "missing_parameter"),
        (json!({"amounts": usd, "unit_amounts": usd}), "parameters_exclusive"),
        (json!({"unit_amounts": usd}), "unit_of_measure"),
        (json!({"amounts": {"USD": "1"}}), "a number"),
        (json!({"amounts": {"USD": 1e-10}}), "9 fractional"),
        (json!({"amounts": {"usd": 1}}), "upper-case"),
        (json!({"amounts": {"GBP": 1}}), "not active"),
        (json!({"tiers": [open]}), "tiers_mode"),
        (json!({"tiers": [open, open], "tiers_mode": "volume"}), "ascend"),
        (json!({"amounts": usd, "recurring": {"on": "_1"}}), "unknown_parameter"),
        (json!({"amounts": usd, "recurring": {"usage": true, "timing": "in_arrears"}}), "usage"),
        (json!({"discount_percent": 101}), "at most 100"),
    ];
    refuse(&server, Method::POST, "/v2/prices", &cases.map(|(terms, words)| (seats(terms), words)));
}

#[test]
fn a_patch_replaces_whole_fields_and_resets_two() {
    let (server, _) = with_plan();
    let terms = json!({
        "amounts": {"USD": 1, "EUR": 1},
        "recurring": {"interval": "month", "timing": "in_arrears", "recurring_on": "_5"},
        "tax_code": "VAT",
        "price_change_option": "latest_catalog_pricing",
    });
    let path = price(&server, terms);
    assert_eq!(get(&server, &path)["taxable"], true);
    let exact: Value = r#"{"USD":1234567890123.123456789}"#.parse().unwrap();
    let patched = patch(&server, &path, json!({"amounts": exact}));
    assert_eq!(patched["amounts"].to_string(), exact.to_string());
    assert_eq!((patched.get("tax_code"), &patched["price_change_option"]), (None, &json!("none")));
    assert_eq!(patched["recurring"]["on"], "_5");
    assert_eq!([&patched["charge_type"], &patched["charge_model"]], ["recurring", "flat_fee"]);

    let cases = [
        (json!({"unit_amounts": {"USD": 1}, "unit_of_measure": "Each"}), "charge_model"),
        (json!({"recurring": {"usage": true}}), "charge_type"),
        (json!({"recurring": {"interval": "year"}}), "recurring.timing"),
    ];
    refuse(&server, Method::PATCH, &path, &cases);
}

#[test]
fn lists_cut_tiers_short() {
    let (server, _) = with_plan();
    let tiers = [1, 2, 3, 4].map(|up_to| json!({"up_to": up_to, "amounts": {"USD": 1}}));
    let path = price(&server, json!({"tiers": tiers, "tiers_mode": "graduated"}));
    assert_eq!(get(&server, &path)["tiers"], json!(tiers));
    let listed = get(&server, "/v2/prices?filter[]=charge_model.EQ:tiered");
    assert_eq!(listed["data"][0]["tiers"], json!(tiers[..3]));
}

#[test]
fn lists_page_filter_and_sort() {
    let server = Server::start();
    for name in ["b", "a", "c"] {
        create(&server, "products", json!({"name": name}));
    }
    let first = get(&server, "/v2/products?page_size=2");
    assert_eq!(names(&first), ["c", "a"]);
    let cursor = first["next_page"].as_str().unwrap();
    let encoded: String = form_urlencoded::byte_serialize(cursor.as_bytes()).collect();
    let last = get(&server, &format!("/v2/products?cursor={encoded}"));
    assert_eq!((names(&last), &last["next_page"]), (vec!["b"], &Value::Null));
    let chosen = get(&server, "/v2/products?filter[]=name.IN:[a,c]&sort[]=name.asc");
    assert_eq!(names(&chosen), ["a", "c"]);
    for query in [&format!("cursor={cursor}"), "page_size=100", "filter[]=name.EQ:a", "limit=1"] {
        assert_eq!(server.zuora(Method::GET, &format!("/v2/prices?{query}"), None).0, 400);
    }
}

#[test]
fn lists_can_lag_behind_retrieval() {
    let (server, _) = with_plan();
    server.config(json!({"zuora_list_lag": 2}));
    let shown = || names(&get(&server, "/v2/plans")).concat();
    patch(&server, PLAN, json!({"name": "Renamed"}));
    assert_eq!(get(&server, PLAN)["name"], "Renamed");
    assert_eq!(shown(), "Monthly");
    accept(&server, Method::DELETE, PLAN, None);
    assert_eq!([shown(), shown(), shown()], ["Monthly", "Renamed", ""]);
}

#[test]
fn only_what_was_never_subscribed_to_can_be_deleted() {
    let (server, product) = with_plan();
    let product = format!("/v2/products/{product}");
    let [used, unused] = [1, 2].map(|amount| price(&server, json!({"amounts": {"USD": amount}})));
    server.control("zuora/subscribe", json!({"price": get(&server, &used)["id"]}));
    for path in [&used, PLAN, &product] {
        refuse(&server, Method::DELETE, path, &[(json!({}), "in_use")]);
    }
    assert_eq!(server.zuora(Method::DELETE, &unused, None), (204, Value::Null));
    assert_eq!(server.zuora(Method::GET, &unused, None).0, 404);

    let (server, product) = with_plan();
    price(&server, json!({"amounts": {"USD": 1}}));
    accept(&server, Method::DELETE, &format!("/v2/products/{product}"), None);
    assert!(server.zuora_objects("prices").is_empty());
}
