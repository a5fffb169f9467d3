//! The portal, payment links and rates.

use serde_json::{Value, json};

use crate::support::accounts::create;
use crate::support::project::id;
use crate::support::{Project, example, monthly, pro};

const PORTALS: &str = "billing_portal/configurations";
const LINK: &str = "payment_links:\n  buy: {line_items: [{price: pro_monthly}]}\n";

fn url(link: &Value) -> &str {
    link["url"].as_str().unwrap()
}

/// A default portal that offers these prices of `pro`.
fn portal(prices: &str) -> String {
    format!(
        "portal_configurations:
  main:
    is_default: true
    features:
      payment_method_update: {{enabled: true}}
      subscription_update: {{enabled: true, products: [{{product: pro, prices: [{prices}]}}]}}
"
    )
}

fn dashboard_portal(project: &Project, price: &str) -> String {
    let products = json!([{"product": "pro", "prices": [price],
        "adjustable_quantity": {"enabled": true, "maximum": 7}}]);
    let features = json!({
        "invoice_history": {"enabled": true},
        "payment_method_update": {"enabled": true},
        "subscription_update": {"enabled": true, "products": products},
    });
    create(project, PORTALS, json!({"features": features, "name": "By hand"}))
}

#[test]
fn one_edited_amount_carries_through_and_the_plan_says_how() {
    let catalog = example("storefront.yaml");
    let project = Project::applied(&catalog);
    let edited = catalog.replace("29.00", "35.00").replace("percentage: 19", "percentage: 20");
    let shown = project.masked(&project.apply(&edited).exits(0).both());
    insta::assert_snapshot!(shown);
}

#[test]
fn a_link_that_is_not_replaceable_raises_a_hazard_and_a_revert_brings_its_url_back() {
    let project = Project::applied(&(pro(1000) + LINK));
    let first = project.current("payment_links", "buy");
    project
        .apply(&(pro(1200) + LINK))
        .exits(1)
        .says("--allow breaks-payment-link")
        .says(url(&first))
        .says("successor is a new payment link buy");
    project.assert_no_writes();
    assert_eq!(project.hazards(&(pro(1200) + LINK)), ["breaks-payment-link"]);

    project.force(&(pro(1200) + LINK)).exits(0);
    let second = project.current("payment_links", "buy");
    assert_eq!(project.run("export").json()["payment_links"]["buy"]["url"], second["url"]);
    project.run("export --format env").says(&format!("PAYMENT_LINK_BUY_URL={}", url(&second)));

    project.run("import --name acme --archived").exits(0).never_says("adopt:");
    project.catalog(&(pro(1000) + LINK)).run("plan").says(&format!("successor is {}", url(&first)));
    project.force(&(pro(1000) + LINK)).exits(0).says(&format!("is now {}", url(&first)));
    assert_eq!(project.current("payment_links", "buy"), first);
    assert!(
        project.find("payment_links", "id", &id(&second))["inactive_message"]
            .as_str()
            .unwrap()
            .ends_with(url(&first))
    );
}

#[test]
fn every_end_of_a_url_is_a_hazard_and_an_edit_in_place_is_none() {
    let link = |fields: &str| {
        pro(1000)
            + &format!("payment_links:\n  buy: {{line_items: [{{price: pro_monthly{fields}}}\n")
    };
    let project = Project::applied(&link("}]"));
    let first = project.current("payment_links", "buy");
    for (edited, expected) in [
        (link("}], active: false, replaceable: true"), "breaks-payment-link"),
        (link("}], submit_type: donate"), "breaks-payment-link"),
        (link("}], subscription_data: {description: New}"), "breaks-payment-link"),
        (pro(1000) + "payment_links: {}\n", "breaks-payment-link"),
        (link("}], transfer_data: {destination: acct_other}"), "new-destination"),
        (link("}], on_behalf_of: acct_other"), "new-destination"),
        (link("}], submit_type: donate, replaceable: true"), ""),
        (link(", quantity: 3}], allow_promotion_codes: true"), ""),
    ] {
        assert_eq!(project.hazards(&edited).concat(), expected, "{edited}");
    }
    project.run("apply --yes").exits(0).never_says("The URL of");
    let edited = project.current("payment_links", "buy");
    assert_eq!(
        (&edited["url"], &edited["line_items"]["data"][0]["quantity"]),
        (&first["url"], &json!(3))
    );
}

#[test]
fn an_unmanaged_link_beside_a_managed_one_keeps_its_check() {
    let link = LINK.replace("]}", "], replaceable: true}");
    let project = Project::applied(&(pro(1000) + &link));
    let managed = project.current("payment_links", "buy");
    let items = json!([{"price": project.price_id("pro_monthly"), "quantity": 1}]);
    let other = create(&project, "payment_links", json!({"line_items": items}));
    let plan = project.catalog(&(pro(1200) + &link)).run("plan --format json").json();
    assert_eq!(plan["hazards"].as_array().unwrap().len(), 1);
    let hazard = plan["hazards"][0].to_string();
    assert!(hazard.contains(&other) && !hazard.contains(url(&managed)), "{hazard}");
}

#[test]
fn a_link_of_more_than_ten_items_is_read_whole() {
    let keys: Vec<_> = (0..12).map(|at| format!("p0_{at}")).collect();
    let items: Vec<_> = keys.iter().map(|key| json!({"price": key})).collect();
    let project = Project::applied(
        &(crate::support::many(1, 12)
            + &format!("payment_links: {{all: {{line_items: {}}}}}\n", json!(items))),
    );
    project.assert_in_sync();
    assert_eq!(project.server.objects("payment_links").len(), 1);
}

#[test]
fn a_link_that_has_sold_out_stays_so_until_its_limit_is_raised() {
    let limited = |cents, limit: u32| {
        pro(cents)
            + &LINK.replace(
                "]}",
                &format!("], restrictions: {{completed_sessions: {{limit: {limit}}}}}}}"),
            )
    };
    let project = Project::applied(&limited(1000, 2));
    project.server.control(
        "redeem",
        json!({"payment_link": id(&project.current("payment_links", "buy")), "times": 2}),
    );
    project.run("drift").exits(0);
    project.apply(&limited(1200, 2)).exits(0).says("has reached its limit");
    assert!(project.active("payment_links").is_empty());
    project.apply(&limited(1200, 3)).exits(0);
    assert_eq!(project.active("payment_links").len(), 1);
}

#[test]
fn the_default_portal_is_adopted_keeps_what_is_not_declared_and_is_only_let_go() {
    let project = Project::applied(&pro(1000));
    let made = dashboard_portal(&project, &project.price_id("pro_monthly"));
    project.apply(&(pro(1200) + &portal("pro_monthly"))).exits(0).never_says("by id");
    let adopted = project.current("portal_configurations", "main");
    let offer = &adopted["features"]["subscription_update"]["products"][0];
    assert_eq!((id(&adopted), &adopted["name"]), (made.clone(), &json!("By hand")));
    assert_eq!(
        (&offer["prices"], &offer["adjustable_quantity"]["maximum"]),
        (&json!([project.price_id("pro_monthly")]), &json!(7))
    );

    project.edit(PORTALS, &made, &[("business_profile[headline]", "Undeclared")]);
    project.run("drift").exits(0);
    project.edit(PORTALS, &made, &[("features[subscription_update][enabled]", "false")]);
    project.run("drift").exits(2).says("features.subscription_update.enabled");

    let mut before = project.current("portal_configurations", "main");
    project.apply(&(pro(1300) + "portal_configurations: {}\n")).exits(0).says("offers price_");
    before["metadata"] = json!({});
    assert_eq!(project.server.objects("portal_configurations"), [before]);
}

#[test]
fn a_portal_that_lists_an_archived_price_is_repaired_by_its_adoption() {
    let project = Project::applied(&pro(1000));
    dashboard_portal(&project, &project.price_id("pro_monthly"));
    project.apply(&pro(1200)).exits(0);
    project.apply(&(pro(1200) + &portal("pro_monthly"))).exits(0);
    assert_eq!(
        project.server.writes().last().unwrap().storefront["archived_in_portals"],
        json!([])
    );
}

#[test]
fn the_entry_that_asks_to_be_the_default_is_created_first() {
    let catalog =
        "portal_configurations:\n  a: {name: A}\n  b: {name: B}\n  z: {is_default: true}\n";
    let project = Project::new();
    project.apply(catalog).exits(0).says("becomes its default");
    assert_eq!(project.current("portal_configurations", "z")["is_default"], true);
    project
        .apply("portal_configurations:\n  z: {active: false}\n")
        .exits(1)
        .says("cannot deactivate");
}

#[test]
fn a_price_that_the_portal_does_not_offer_gets_a_warning() {
    let project = Project::applied(&(pro(1000) + &portal("pro_monthly")));
    let more = |price: &str| {
        format!(
            "{}      more: {{unit_amount: 90 USD{price}}}\n{}",
            pro(1000),
            portal("pro_monthly")
        )
    };
    let warning = "portal configuration main offers product pro but not this price";
    project.catalog(&more(", recurring: {interval: year}")).run("plan").exits(0).says(warning);
    project.catalog(&more("")).run("plan").exits(0).never_says(warning);
}

#[test]
fn validate_catches_what_stripe_would_refuse() {
    let project = Project::new();
    let prices = monthly(&["a: 1 USD", "b: 2 USD", "off: 3 USD, active: false"])
        + "      euros: {unit_amount: 1 EUR}\n      once: {unit_amount: 1 USD}\n      used: \
            {unit_amount: 1 USD, recurring: {interval: year, usage_type: metered, meter: mtr_1}}\n";
    let eleven: Vec<_> = (0..11)
        .map(|at| json!({"product": format!("prod_{at}"), "prices": [format!("price_{at}")]}))
        .collect();
    let link = |fields: &str| format!("payment_links:\n  l: {{{fields}}}\n");
    for (section, expected) in [
        (portal("a, b"), "bill at the same interval"),
        (portal("used"), "`used` is metered"),
        (portal("once"), "`once` is one-time"),
        (portal("off"), "`off` is not on sale"),
        (portal("nope"), "no price or plan `nope`"),
        (
            portal("a").replace(
                "[{product: pro, prices: \
            [a]}]",
                &json!(eleven).to_string(),
            ),
            "11 products",
        ),
        (
            portal("a").replace("update: {enabled: true}", "update: {enabled: false}"),
            "change \
            how they pay",
        ),
        (portal("a") + "  second: {is_default: true}\n", "`main` is the default already"),
        (
            "portal_configurations: {p: {features: {subscription_cancel: {proration_behavior: \
            always_invoice}}}}"
                .to_owned(),
            "immediate",
        ),
        (link("line_items: [{price: used}]"), "is metered"),
        (link("line_items: [{price: off}]"), "is not on sale"),
        (link("line_items: [{price: a}, {price: a}]"), "twice"),
        (link("line_items: [{price: a}], currency: eur"), "no amount in the link's currency"),
        (
            link("line_items: [{price: once}], subscription_data: {trial_period_days: 3}"),
            "no \
            recurring price",
        ),
        (link("line_items: [{price: a}], application_fee_amount: 1 USD"), "one-time payments"),
        (
            link("line_items: [{price: a}], after_completion: {type: redirect}"),
            "needs \
            `after_completion.redirect`",
        ),
        (link("line_items: []"), "`line_items` is empty"),
        (link("line_items: [{price: a}, {price: euros}]"), "no amount in the link's currency"),
        (
            "tax_rates: {t: {display_name: T, percentage: 8, inclusive: false, country: \
            US}}"
                .to_owned(),
            "needs `state`",
        ),
        (
            "tax_rates: {t: {display_name: T, percentage: 8.12345, inclusive: \
            false}}"
                .to_owned(),
            "decimal",
        ),
        (
            "shipping_rates: {s: {display_name: S, fixed_amount: {amount: \
            500}}}"
                .to_owned(),
            "currency",
        ),
        (
            "webhook_endpoints: {w: {url: \"http://localhost:3000\", enabled_events: \
            [\"*\"]}}"
                .to_owned(),
            "cannot reach",
        ),
    ] {
        project.catalog(&(prices.clone() + &section)).run("validate").exits(1).says(expected);
    }
}

#[test]
fn import_takes_all_five_with_keys_in_place_of_ids() {
    let project = Project::new();
    create(&project, "products", json!({"id": "pro", "name": "Pro"}));
    let price = project.hand_made_price("pro", "1000", &[("nickname", "Founders' deal")]);
    dashboard_portal(&project, &price);
    create(&project, "payment_links", json!({"line_items": [{"price": price, "quantity": 1}]}));
    create(
        &project,
        "tax_rates",
        json!({"display_name": "VAT", "percentage": "7.7", "inclusive": true, "country": "CH"}),
    );
    create(
        &project,
        "shipping_rates",
        json!({"display_name": "Post", "fixed_amount": {"amount": 500, "currency": "usd"}}),
    );
    create(
        &project,
        "webhook_endpoints",
        json!({"url": "https://acme.example/s", "enabled_events": ["*"], "connect": true}),
    );
    let imported = project.run("import --name acme").exits(0).says("only adoptions");
    insta::assert_snapshot!(imported.both());

    project.server.clear_requests();
    project.apply(&imported.stdout).exits(0);
    let is_adoption = |body: &str| body.contains("pricebook_key") || body.contains("lookup_key");
    assert!(project.server.writes().iter().all(|write| is_adoption(&write.body)));
    for kind in crate::support::storefront::SECTIONS {
        assert_eq!(project.server.objects(kind).len(), 1, "{kind}");
    }
}

#[test]
fn each_declared_kind_costs_one_request_and_an_absent_one_none() {
    let reads = |catalog: &str| {
        let project = Project::new();
        project.force(catalog).exits(0);
        project.server.clear_requests();
        project.assert_in_sync();
        project.server.requests().len()
    };
    let whole = example("storefront.yaml") + "webhook_endpoints: {}\n";
    assert_eq!(reads(&whole), reads(whole.split("portal_configurations").next().unwrap()) + 5);
}

#[test]
fn an_offline_plan_shows_the_same_changes() {
    let catalog = example("storefront.yaml");
    let project = Project::applied(&catalog);
    project.commit();
    project.catalog(&catalog.replace("29.00", "35.00").replace("24.00", "25.00"));
    let [online, offline] = ["", "--offline"].map(|flag| {
        let plan = project.run(&format!("plan --base HEAD --format json {flag}")).exits(0).json();
        let changes =
            plan["changes"].as_array().unwrap().iter().map(|it| json!([it["key"], it["action"]]));
        (changes.collect::<Vec<_>>(), plan["hazards"][0]["name"].clone())
    });
    assert_eq!((online.0.len(), &online), (5, &offline));
}

/// `m` in dollars and euros, with a replaceable link that has these further fields.
fn linked(amount: &str, link: &str) -> String {
    let price = format!("m: {amount}, currency_options: {{eur: {{unit_amount: 27 EUR}}}}");
    let link = format!("{{line_items: [{{price: m}}], replaceable: true{link}}}");
    format!("{}payment_links: {{buy: {link}}}\n", monthly(&[&price]))
}

#[test]
fn a_links_currency_is_kept_or_else_its_change_is_shown() {
    let project = Project::applied(&linked("29 USD", ""));
    let currency = || project.current("payment_links", "buy")["currency"].clone();
    project.apply(&linked("30 USD", ", currency: eur")).exits(0);
    project.apply(&linked("31 USD", "")).exits(0);
    assert_eq!(currency(), "eur");

    project.apply(&linked("29 USD", "")).exits(0).says("eur → usd");
    assert_eq!(currency(), "usd");
    project.force(&linked("25 GBP", "")).exits(0).says("usd → gbp");
    assert_eq!(currency(), "gbp");
}

#[test]
fn what_a_revert_restores_takes_the_ignored_fields_of_the_object_in_use() {
    let catalog = |amount: &str, limit: &str| {
        let code = format!("X: {{ignore: [active]{limit}}}");
        linked(amount, ", ignore: [active, transfer_data]")
            + &format!("coupons: {{c: {{percent_off: 5, promotion_codes: {{{code}}}}}}}\n")
    };
    let project = Project::applied(&catalog("24 USD", ""));
    let in_use =
        || [project.current("payment_links", "buy"), project.current("promotion_codes", "X")];
    let first = in_use();
    project.apply(&catalog("25 USD", ", max_redemptions: 5")).exits(0);
    project.edit("payment_links", &id(&in_use()[0]), &[("transfer_data[destination]", "acct_2")]);
    project.apply(&catalog("24 USD", "")).exits(0);
    let restored = in_use();
    assert_eq!(restored.each_ref().map(id), first.each_ref().map(id));
    assert_eq!(restored[0]["transfer_data"]["destination"], "acct_2");
}

#[test]
fn pausing_a_link_does_not_hide_a_new_destination() {
    for setting in ["transfer_data: {destination: acct_1}", "on_behalf_of: acct_1"] {
        let project = Project::applied(&linked("29 USD", ""));
        project.force(&linked("29 USD", &format!(", active: false, {setting}"))).exits(0);
        assert_eq!(
            project.hazards(&linked("29 USD", &format!(", {setting}"))),
            ["new-destination"]
        );
    }
}

#[test]
fn an_error_that_only_one_environment_has_names_it() {
    let environment = "environments: {eu: {mode: test, omit: [products.pro.prices.m]}}\n";
    let project = Project::new();
    project.catalog(&(linked("29 USD", "") + environment));
    project.run("validate").exits(1).says("(in the environment `eu`)");
}
