//! Who a change affects, and what still points at the old price.

use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::hazards::with_offered_waiver;
use crate::support::accounts::create;
use crate::support::{Project, example, one_price, pro};

fn impact(project: &Project) -> Value {
    project.run("plan --impact --format json").exits(0).json()["changes"][0]["impact"][0].clone()
}

#[test]
fn every_billing_status_counts_and_currencies_stay_apart() {
    let yearly = |usd, eur| {
        one_price(&format!(
            "unit_amount: {usd} USD, recurring: {{interval: year}}, currency_options: {{eur: \
             {{unit_amount: {eur} EUR}}}}"
        ))
    };
    let project = Project::applied(&yearly(120, 100));
    let price = project.price_id("p");
    for status in
        ["active", "trialing", "past_due", "unpaid", "paused", "canceled", "incomplete_expired"]
    {
        project.subscribe(&price, Some(2), json!({"status": status}));
    }
    project.subscribe(&price, Some(1), json!({"currency": "eur"}));
    project.catalog(&yearly(180, 90));
    let revenue = json!([
        {"now": "8.33 EUR", "if_moved": "7.50 EUR", "change": "-0.83 EUR"},
        {"now": "100.00 USD", "if_moved": "150.00 USD", "change": "50.00 USD"},
    ]);
    assert_eq!(
        impact(&project),
        json!({"price": price, "subscriptions": 6, "units": 11, "at_least": false,
            "paying_more": 5, "revenue": revenue})
    );
    assert_snapshot!(project.run("plan --impact").stdout);
    for format in ["text", "markdown", "json"] {
        project
            .run(&format!("plan --impact -v --format {format}"))
            .says("50.00 USD")
            .never_says("cus_");
    }
    let digest = |flag| project.run(&format!("plan --format json {flag}")).json()["digest"].clone();
    assert_eq!(digest("--impact"), digest(""));
}

#[test]
fn tiers_are_priced_for_each_subscription_and_only_changed_prices_are_read() {
    let project = Project::applied(&example("saas.yaml"));
    for seats in [3, 60] {
        project.subscribe(&project.price_id("team_seats"), Some(seats), json!({}));
    }
    project
        .catalog(&example("saas.yaml").replace("14.00 USD", "15.00 USD"))
        .server
        .clear_requests();
    // 75 for the first; 75 + 45 × 14 + 10 × 11 for the second.
    assert_eq!(
        impact(&project)["revenue"],
        json!([{"now": "890.00 USD", "if_moved": "935.00 USD", "change": "45.00 USD"}])
    );
    assert_eq!(
        project.server.requests().iter().filter(|it| it.path == "/v1/subscriptions").count(),
        1
    );
}

#[test]
fn metered_usage_gets_no_estimate_and_a_long_list_is_capped() {
    let project = Project::applied(&example("usage.yaml"));
    project.server.config(json!({"record": false}));
    project.subscribe(&project.price_id("api_calls"), None, json!({"count": 2001}));
    let ran = project
        .catalog(&example("usage.yaml").replace("0.0005", "0.0006"))
        .run("plan --impact")
        .exits(0);
    ran.says("at least 2000 subscriptions on")
        .says("no revenue estimate")
        .never_says("recurring revenue");
}

fn link(project: &Project, prices: &[String]) -> Value {
    let items: Vec<_> = prices.iter().map(|price| json!({"price": price, "quantity": 1})).collect();
    project.server.get(&format!(
        "/v1/payment_links/{}",
        create(project, "payment_links", json!({"line_items": items}))
    ))
}

#[test]
fn a_payment_link_stops_the_archival_unless_the_price_is_kept() {
    let project = Project::applied(&pro(1000));
    let old = project.price_id("pro_monthly");
    let crowd = (0..12).map(|_| project.hand_made_price("pro", "1", &[])).chain([old.clone()]);
    let links =
        [link(&project, std::slice::from_ref(&old)), link(&project, &crowd.collect::<Vec<_>>())];
    project.server.clear_requests();
    for link in &links {
        project
            .apply(&pro(1200))
            .exits(1)
            .says("--allow breaks-payment-link")
            .says(link["url"].as_str().unwrap());
        project.run("plan --format markdown").says(link["url"].as_str().unwrap());
    }
    project.assert_no_writes();

    project
        .apply(&pro(1200).replace("{currency", &format!("{{keep_active: [{old}], currency")))
        .exits(0);
    project.run("drift").exits(0);
    assert_eq!(
        (project.active("payment_links").len(), &project.find("prices", "id", &old)["active"]),
        (2, &json!(true))
    );
    assert_eq!(project.product("pro")["default_price"], project.price("pro_monthly")["id"]);

    let allow = with_offered_waiver(&project, &pro(1200));
    project.apply(&(pro(1200) + &allow)).exits(0);
    assert!(project.active("payment_links").is_empty());
}

#[test]
fn archiving_a_product_breaks_its_links_too() {
    let project = Project::applied(&pro(1000));
    link(&project, &[project.price_id("pro_monthly")]);
    project
        .apply(&pro(1000).replace("name: Pro", "name: Pro\n    active: false"))
        .exits(1)
        .says("product pro: archiving it deactivates 1 payment link");
}

#[test]
fn the_portal_gets_a_warning_and_a_missing_permission_a_note() {
    let project = Project::applied(&pro(1000));
    let offered = json!([{"product": "pro", "prices": [project.price_id("pro_monthly")]}]);
    let portal = create(
        &project,
        "billing_portal/configurations",
        json!({"features": {"payment_method_update": {"enabled": true},
            "subscription_update": {"enabled": true, "products": offered}}}),
    );
    project
        .catalog(&pro(1200))
        .run("plan")
        .says(&format!("warning: the customer portal configuration {portal} offers"));

    project.server.config(
        json!({"denied": ["payment_links_read", "customer_portal_read", "subscription_read"]}),
    );
    project
        .run("plan --impact")
        .exits(0)
        .says("payment links not checked")
        .says("customer portal not checked")
        .says("impact not checked");
    project.run("apply --yes").exits(0);
}
