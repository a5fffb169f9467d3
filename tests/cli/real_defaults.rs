//! Accounts as a provider sets them up: Managed Payments on, accounting codes mandatory, and a
//! country or a default currency of their own.

use reqwest::Method;
use serde_json::json;

use crate::support::accounts::create;
use crate::support::{Project, example, one_price};
use crate::zuora::{only, with_plan, with_price};

const CODES: &str =
    "recognized_revenue_accounting_code: Sales, deferred_revenue_accounting_code: Later";

fn new_account() -> Project {
    let project = Project::new();
    project.server.config(json!({"managed_payments": true, "country": "DE"}));
    project
}

fn with_link(fields: &str) -> String {
    one_price("unit_amount: 10 USD")
        + &format!("payment_links: {{buy: {{line_items: [{{price: p}}], {fields}}}}}\n")
}

#[test]
fn every_stripe_example_applies_to_a_new_account() {
    for name in ["saas.yaml", "storefront.yaml", "usage.yaml"] {
        let project = new_account();
        project.force(&example(name)).exits(0).never_says("merchant of record");
        project.assert_in_sync();
    }
}

#[test]
fn the_plan_says_who_decides_the_merchant_and_apply_says_what_was_chosen() {
    let project = new_account();
    project.catalog(&with_link("")).run("plan").says("the account's default decides");
    project
        .run("apply --yes")
        .exits(1)
        .says("`tax_code`")
        .says("managed_payments: {enabled: false}");
    let taxed = with_link("").replace("name: Pro", "name: Pro\n    tax_code: txcd_10103001");
    project.apply(&taxed).exits(0).says("has Stripe as its merchant of record");

    // The successor inherits that choice, and so what it rules out is known.
    project.server.clear_requests();
    let dearer = with_link("replaceable: true").replace("10 USD", "12 USD");
    project.apply(&dearer).exits(1).says("Managed Payments needs a tax code on product pro");
    project.assert_no_writes();
}

#[test]
fn an_import_keeps_an_opt_out() {
    let project = new_account();
    project.apply(&one_price("unit_amount: 10 USD")).exits(0);
    let items = json!([{"price": project.price_id("p"), "quantity": 1}]);
    create(
        &project,
        "payment_links",
        json!({"line_items": items, "managed_payments": {"enabled": false}}),
    );
    let imported = project.run("import --name acme").exits(0).stdout;
    let other = new_account();
    other.apply(&imported).exits(0);
    assert_eq!(other.active("payment_links")[0]["managed_payments"]["enabled"], false);
}

#[test]
fn a_link_is_created_with_no_member_that_nobody_wrote() {
    let fields =
        "managed_payments: {enabled: false}, consent_collection: {terms_of_service: required}";
    new_account().apply(&with_link(fields)).exits(0);
}

#[test]
fn a_price_is_not_deleted_for_one_that_lacks_the_tenants_accounting_codes() {
    let project = Project::new();
    project.server.config(json!({"zuora_accounting_codes": true}));
    project.apply(&with_price("amounts: {USD: 10}")).exits(1).says("demands accounting codes");
    assert_eq!(only(&project, "plans")["active"], false);
    project.apply(&with_price(&format!("amounts: {{USD: 10}}, {CODES}"))).exits(0);
    project.server.clear_requests();
    project
        .force(&with_price("amounts: {USD: 10}, recurring: {interval: month}"))
        .exits(1)
        .says("no accounting codes");
    project.assert_no_writes();
}

#[test]
fn probes_copy_what_a_tenant_demands_and_skip_what_they_cannot_set_up() {
    let project = Project::new();
    project.server.config(json!({"zuora_accounting_codes": true, "zuora_default_currency": "GBP"}));
    let probe = || {
        project
            .run("doctor --provider zuora --probe --yes --format json")
            .never_says("\"differs\"")
            .json()
    };
    let result = |report: &serde_json::Value| {
        let checks = report["checks"].as_array().unwrap();
        checks.iter().find(|it| it["name"] == "major-units").unwrap()["result"].clone()
    };
    assert_eq!(result(&probe()), "skipped");
    let prices = format!("prices: {{Fee: {{amounts: {{USD: 12, GBP: 10}}, {CODES}}}}}");
    project.apply(&with_plan(&prices)).exits(0);
    assert_eq!(result(&probe()), "holds");
    assert_eq!(
        project.server.zuora(Method::GET, "/v2/prices", None).1["data"].as_array().unwrap().len(),
        1
    );
}

#[test]
fn probes_hold_on_a_new_account_and_a_refusal_without_its_control_proves_nothing() {
    let project = new_account();
    let probe = || {
        let report = project.run("doctor --probe --yes --format json").json();
        let checks = report["checks"].as_array().unwrap().clone();
        assert!(checks.iter().all(|it| it["result"] != "differs"), "{report}");
        checks.iter().find(|it| it["name"] == "links-refuse-metered").unwrap()["result"].clone()
    };
    assert_eq!(probe(), "holds");
    // Whatever is refused, no probe may take that for an answer to its own question.
    for path in ["/v1/payment_links", "/v1/subscription_items/", "/v1/prices/", "/v1/coupons/"] {
        project
            .server
            .fault(json!({"method": "POST", "path": path, "fault": "refuse", "times": 9999}));
    }
    assert_eq!(probe(), "skipped");
}
