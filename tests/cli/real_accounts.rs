//! What real accounts hold, and real servers answer, that the documentation does not lead one to
//! expect.

use serde_json::json;

use crate::support::accounts::create;
use crate::support::project::id;
use crate::support::{Project, pro};
use crate::zuora::{only, with_plan, with_price};

/// Imports the account, and checks that nothing is left out and that only marks are then written.
#[track_caller]
fn assert_imported_whole(project: &Project) -> String {
    let catalog = project.run("import --name acme").exits(0).never_says("Left out").stdout;
    project.catalog(&catalog);
    assert!(project.changes().iter().all(|change| change.ends_with("adopt")), "{catalog}");
    project.run("apply --yes").exits(0);
    project.assert_in_sync();
    catalog
}

#[test]
fn large_amounts_in_small_currencies_are_imported() {
    let project = Project::new();
    create(&project, "products", json!({"id": "pro", "name": "Pro"}));
    for currency in ["vnd", "huf"] {
        create(
            &project,
            "prices",
            json!({"product": "pro", "currency": currency, "unit_amount": 120_000_000}),
        );
    }
    let catalog = assert_imported_whole(&project);
    assert!(catalog.contains("120000000 VND") && catalog.contains("1200000.00 HUF"), "{catalog}");
}

#[test]
fn a_percent_coupon_with_a_currency_and_a_code_for_an_account_are_stable() {
    let project = Project::new();
    project.server.config(json!({"percent_coupon_currency": "usd"}));
    create(&project, "coupons", json!({"id": "old", "percent_off": 10}));
    let promotion = json!({"type": "coupon", "coupon": "old"});
    create(
        &project,
        "promotion_codes",
        json!({"code": "VIP", "customer_account": "acct_1", "promotion": promotion}),
    );
    assert_eq!(project.server.objects("coupons")[0]["currency"], "usd");
    assert!(project.server.objects("promotion_codes")[0]["customer"].is_string());
    assert!(assert_imported_whole(&project).contains("customer_account: acct_1"));
    assert_eq!(project.server.objects("promotion_codes").len(), 1);
}

#[test]
fn a_product_that_stripe_made_is_explained() {
    let project = Project::new();
    create(&project, "products", json!({"id": "pro", "name": "Pro"}));
    project.server.config(json!({"automatic": ["pro"]}));
    project
        .apply(&pro(1000))
        .exits(1)
        .says("Stripe made this object itself")
        .says("Take it out of the catalog");
}

#[test]
fn an_organisation_key_names_its_mode() {
    let mut project = Project::new();
    project.set("STRIPE_CONTEXT", "acct_1").catalog(&pro(1000));
    project.set("STRIPE_API_KEY", "sk_org_live_x").run("apply --yes").exits(1).says("add --live");
    project.set("STRIPE_API_KEY", "sk_org_test_x").run("apply --yes").exits(0).says("(test mode)");
}

#[test]
fn a_rate_limit_is_retried_whatever_the_reply_advises() {
    let project = Project::new();
    project.server.fault(json!({"fault": "resource_limit"}));
    project.server.fault(json!({"writes": true, "fault": "resource_limit"}));
    project.apply(&pro(1000)).exits(0);
    assert_eq!(project.server.requests().iter().filter(|it| it.status == Some(429)).count(), 2);
}

#[test]
fn zuora_takes_two_discounts_a_whole_one_and_a_long_plan_name() {
    let name = "N".repeat(120);
    let catalog =
        with_plan("prices: {Free: {discount_percent: 100}, Less: {discount_amounts: {USD: 5}}}");
    let project = Project::applied(&catalog.replace("Plan,", &format!("{name},")));
    let imported = project.run("import --provider zuora").exits(0).never_says("Left out");
    imported.says(&name).says("discount_percent: 100").says("2 prices").says("already matches");
}

#[test]
fn an_unknown_charge_model_is_left_alone_and_listed() {
    let project = Project::applied(&with_price("unit_of_measure: Each, unit_amounts: {USD: 3}"));
    let price = id(&only(&project, "prices"));
    project
        .server
        .control("zuora/charge_model", json!({"price": price, "charge_model": "delivery"}));
    for catalog in [with_plan(""), with_price("amounts: {USD: 4}")] {
        project.force(&catalog).exits(0).says(&price).says("`delivery`");
    }
    project.run("drift").exits(0).says("On sale but not managed");
    project.assert_no_writes();
    let imported =
        project.run("import --provider zuora").exits(0).says("Left out").says("`delivery`");
    imported.never_says("unit_amounts").never_says("matches");
}
