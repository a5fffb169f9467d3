//! What the provider is known to refuse stops the plan, or is planned around.

use serde_json::{Value, json};

use crate::support::accounts::create;
use crate::support::project::id;
use crate::support::{Project, monthly, one_price};

#[test]
fn a_link_for_a_one_time_price_can_be_repriced() {
    let link = "payment_links: {buy: {line_items: [{price: p}], replaceable: true}}\n";
    let made = Project::applied(&(one_price("unit_amount: 10 USD") + link));
    let imported = Project::applied(&one_price("unit_amount: 10 USD"));
    let items = json!([{"price": imported.price_id("p"), "quantity": 1}]);
    create(&imported, "payment_links", json!({"line_items": items}));
    imported.run("import --name acme --out pricebook.yaml --force").exits(0).never_says("Left out");
    imported.run("apply --yes").exits(0);
    for project in [made, imported] {
        let dearer = project.read("pricebook.yaml").replace("amount: 10", "amount: 12");
        project
            .write("pricebook.yaml", dearer)
            .run("apply --yes --allow breaks-payment-link")
            .exits(0);
        let [link] = &project.active("payment_links")[..] else { panic!("one link is active") };
        assert_eq!(link["line_items"]["data"][0]["price"]["unit_amount"], 1200);
        assert_eq!(link["payment_method_collection"], "if_required");
    }
}

fn stops(project: &Project, catalog: &str, words: &str) {
    project.server.clear_requests();
    project.force(catalog).exits(1).says(words).says("pricebook.yaml:");
    project.assert_no_writes();
}

fn link(fields: &str) -> String {
    format!("payment_links: {{buy: {{replaceable: true, line_items: [{{price: m}}], {fields}}}}}\n")
}

fn with_link(dollars: u32, fields: &str) -> String {
    monthly(&[&format!("m: {dollars} USD")]) + &link(fields)
}

/// The amount of each link that is active.
fn selling(project: &Project) -> Vec<Value> {
    let amount = |link: &Value| link["line_items"]["data"][0]["price"]["unit_amount"].clone();
    project.active("payment_links").iter().map(amount).collect()
}

#[test]
fn what_is_named_by_id_is_checked_against_the_account() {
    let prices = monthly(&["m: 10 USD"]);
    let project = Project::applied(&prices);
    let (once, archived) = (
        create(&project, "prices", json!({"product": "pro", "currency": "usd", "unit_amount": 5})),
        project.hand_made_price("pro", "6", &[("active", "false")]),
    );
    let portal = |id: &str| {
        format!(
            "portal_configurations: {{p: {{features: {{subscription_update: {{products: \
             [{{product: pro, prices: [{id}]}}]}}}}}}}}\n"
        )
    };
    for (more, words) in [
        (
            link("").replace("price: m", "price: price_typo"),
            "price_typo, which the account does not have",
        ),
        (link("").replace("price: m", &format!("price: {archived}")), "which is not active"),
        (
            link("subscription_data: {trial_period_days: 3}")
                .replace("price: m", &format!("price: {once}")),
            "sells nothing that recurs",
        ),
        (portal(&once), "does not recur"),
        (portal("price_typo"), "price_typo"),
    ] {
        stops(&project, &(prices.clone() + &more), words);
    }
    let metered = prices.replace("month", "month, usage_type: metered, meter: mtr_typo");
    stops(&project, &(metered + "meters: {}\n"), "mtr_typo");
    stops(
        &project,
        &(prices.replace("name: Pro", "name: Pro\n    features: [feat_typo]") + "features: {}\n"),
        "feat_typo",
    );

    let by_id = link("").replace("price: m", &format!("price: {}", project.price_id("m")));
    project.apply(&(prices + &by_id)).exits(0);
    stops(&project, &(monthly(&["m: 12 USD"]) + &by_id), "would stop working");
}

#[test]
fn a_product_stays_on_sale_until_its_links_have_moved() {
    let team =
        "  team: {name: Team, prices: {t: {unit_amount: 12 USD, recurring: {interval: month}}}}\n";
    let products = monthly(&["m: 10 USD"]) + team;
    let project = Project::applied(&(products.clone() + &link("")));
    project.refuse("line_items");
    let moved = products.replace("name: Pro", "name: Pro\n    active: false")
        + &link("").replace("price: m", "price: t");
    project.force(&moved).exits(1);
    assert_eq!(selling(&project), [1000]);
}

#[test]
fn a_dead_id_is_dropped_when_its_holder_has_to_be_written() {
    let project = Project::applied(
        &(one_price("unit_amount: 10 USD")
            + "      m: {unit_amount: 5 USD, recurring: {interval: month}}\n"),
    );
    let yearly = create(
        &project,
        "prices",
        json!({"product": "pro", "currency": "usd", "unit_amount": 90,
            "recurring": {"interval": "year"}}),
    );
    let rate = create(
        &project,
        "shipping_rates",
        json!({"display_name": "Post", "fixed_amount": {"amount": 500, "currency": "usd"}}),
    );
    let items = json!([{"price": project.price_id("p"), "quantity": 1}]);
    create(
        &project,
        "payment_links",
        json!({"line_items": items, "shipping_options": [{"shipping_rate": rate}]}),
    );
    for prices in [json!([project.price_id("m"), yearly]), json!([yearly])] {
        let switching =
            json!({"enabled": true, "products": [{"product": "pro", "prices": prices}]});
        let features =
            json!({"subscription_update": switching, "payment_method_update": {"enabled": true}});
        create(&project, "billing_portal/configurations", json!({"features": features}));
    }
    project.edit("prices", &yearly, &[("active", "false")]);
    project.edit("shipping_rates", &rate, &[("active", "false")]);
    project
        .run("import --name acme --out pricebook.yaml --force")
        .exits(0)
        .says(&yearly)
        .says(&rate);
    let imported = project.read("pricebook.yaml");
    project.apply(&imported).exits(0);
    project.force(&imported.replace(".00 USD", ".50 USD")).exits(0);
    assert_eq!(selling(&project), [1050]);

    // Removing a portal is a save too.
    let monthly = project.price_id("m");
    project.edit("prices", &monthly, &[("active", "false")]);
    project.force("products: {}\nportal_configurations: {}\npayment_links: {}\n").exits(0);
    project.assert_in_sync();
}

#[test]
fn a_seventeenth_webhook_stops_the_plan_unless_one_makes_room() {
    let hook = |key: &str| {
        format!(
            "webhook_endpoints: {{{key}: {{url: 'https://example.com/{key}', enabled_events: \
             ['*']}}}}\n"
        )
    };
    let project = Project::new();
    project.force(&hook("a")).exits(0);
    for at in 0..15 {
        create(
            &project,
            "webhook_endpoints",
            json!({"url": format!("https://example.com/{at}"), "enabled_events": ["*"]}),
        );
    }
    let both =
        hook("a").replace("}}\n", "}, b: {url: 'https://example.com/b', enabled_events: ['*']}}\n");
    stops(&project, &both, "at most 16");
    project.force(&hook("b")).exits(0).says("cannot have both at once");
}

#[test]
fn a_webhook_is_found_by_the_entry_that_can_be_it_in_any_order() {
    let entry = |key: &str, more: &str| {
        format!("  {key}: {{url: 'https://example.com/h', enabled_events: ['*'], {more}}}\n")
    };
    let (app, next) = (entry("app", ""), entry("app_v2", "api_version: 2026-08-26.dahlia"));
    for entries in [[&app, &next], [&next, &app]] {
        let project = Project::new();
        let fields = json!({"url": "https://example.com/h", "enabled_events": ["*"],
            "api_version": "2020-08-27"});
        let made = [(); 2].map(|()| create(&project, "webhook_endpoints", fields.clone()));
        let ran =
            project.force(&format!("webhook_endpoints:\n{}{}", entries[0], entries[1])).exits(0);
        let adopted = id(&project.marked("webhook_endpoints", "app")[0]);
        let spare = made.iter().find(|it| **it != adopted).unwrap();
        ran.says(&format!("{spare} is left alone"));
        assert_eq!(project.server.objects("webhook_endpoints").len(), 3);
    }
}

#[test]
fn sold_out_and_paused_are_states_of_the_link_that_fits() {
    let limited = |dollars, limit: u32, more: &str| {
        with_link(
            dollars,
            &format!("restrictions: {{completed_sessions: {{limit: {limit}}}}}, {more}"),
        )
    };
    let sell = |project: &Project, times: u32| {
        project.server.control(
            "redeem",
            json!({"payment_link": id(&project.active("payment_links")[0]), "times": times}),
        );
    };
    let project = Project::applied(&limited(10, 100, ""));
    sell(&project, 60);
    for more in ["", "active: false", ""] {
        project.force(&limited(12, 40, more)).exits(0);
    }
    assert_eq!(selling(&project), [1200]);
    let current = id(&project.active("payment_links")[0]);
    sell(&project, 40);
    project.run("plan").says("No changes").says("has reached its limit");
    project.apply(&limited(12, 40, "inactive_message: Sold out")).exits(0);
    assert_eq!(project.find("payment_links", "id", &current)["inactive_message"], "Sold out");
    assert_eq!(selling(&project), [0; 0]);
}

#[test]
fn a_paused_link_follows_its_price_and_stays_paused() {
    for fields in ["active: false", "ignore: [active]"] {
        let project = Project::applied(&with_link(10, ""));
        project.edit(
            "payment_links",
            &id(&project.active("payment_links")[0]),
            &[("active", "false")],
        );
        project.apply(&with_link(12, fields)).exits(0);
        project.assert_in_sync();
        let links = project.server.objects("payment_links");
        assert_eq!(selling(&project), [0; 0]);
        project.edit("payment_links", &id(&links[1]), &[("active", "true")]);
        assert_eq!(selling(&project), [1200]);
    }
}

#[test]
fn a_product_with_a_new_id_stays_until_its_successor_sells() {
    let project = Project::applied(&monthly(&["m: 10 USD"]));
    let kept = format!("m: 10 USD, keep_active: [{}]", project.price_id("m"));
    project.catalog(&monthly(&[&kept]).replace("name: Pro", "name: Pro\n    id: pro2"));
    let plan = project.run("plan --format json").json();
    let keys: Vec<_> = plan["changes"].as_array().unwrap().iter().map(|it| &it["key"]).collect();
    assert_eq!(keys, ["pro", "m", "pro (superseded)"]);
    project.refuse("unit_amount");
    project.run("apply --yes --allow mass-archive").exits(1);
    assert_eq!(project.product("pro")["active"], true);
}

#[test]
fn a_saved_plan_resumes_once_the_coupon_of_a_code_exists() {
    let coupon = |key: &str, codes: &str| {
        format!("  {key}: {{percent_off: 5, promotion_codes: {{{codes}}}}}\n")
    };
    let project = Project::applied(&format!("coupons:\n{}", coupon("five", "GO: {}")));
    project.catalog(&format!("coupons:\n{}{}", coupon("five", ""), coupon("ten", "GO: {}")));
    project.run("plan --out plan.json").exits(0);
    project.refuse("active=false");
    project.run("apply --plan plan.json --yes").exits(1);
    project.server.clear_faults();
    project.run("apply --plan plan.json --yes").exits(0);
    assert_eq!(project.active("promotion_codes")[0]["promotion"]["coupon"], "ten");
}

#[test]
fn a_key_that_is_taken_from_another_entrys_price_is_shown() {
    let project = Project::applied(&monthly(&["old: 10 USD"]));
    let holder = project.price_id("old");
    project.move_key("m", &holder);
    project.catalog(&monthly(&["old: 10 USD", "m: 12 USD"]));
    let plan = project.run("plan --format json").json();
    let change = plan["changes"].as_array().unwrap().iter().find(|it| it["key"] == "m").unwrap();
    assert!(change["warnings"].to_string().contains(&holder), "{change}");
}

#[test]
fn allowing_quantities_has_the_same_result_in_any_account() {
    let catalog = |updates: &str| {
        monthly(&["m: 10 USD"])
            + &format!(
                "portal_configurations: {{p: {{features: {{payment_method_update: {{enabled: \
                 true}}, subscription_update: {{enabled: true, default_allowed_updates: \
                 [{updates}], products: [{{product: pro, prices: [m]}}]}}}}}}}}\n"
            )
    };
    let project = Project::applied(&catalog("price"));
    for (updates, is_adjustable) in [("price, quantity", true), ("price", false)] {
        project.apply(&catalog(updates)).exits(0);
        let switching =
            &project.active("portal_configurations")[0]["features"]["subscription_update"];
        assert_eq!(switching["products"][0]["adjustable_quantity"]["enabled"], is_adjustable);
    }
}

#[test]
fn validation_knows_more_of_what_a_link_or_a_portal_cannot_hold() {
    let project = Project::new();
    let prices = monthly(&["m: 10 USD, tax_behavior: inclusive"])
        + "      y: {unit_amount: 90 USD, recurring: {interval: year}, tax_behavior: exclusive}\n";
    let field = "{key: a, type: text, label: {custom: A}}";
    for (fields, words) in [
        ("shipping_address_collection: {allowed_countries: [UK]}".to_owned(), "write `GB`"),
        (format!("custom_fields: [{field}, {field}]"), "two fields have the key `a`"),
        ("optional_items: [{price: y}]".to_owned(), "no line item does so at its interval"),
    ] {
        project.catalog(&(prices.clone() + &link(&fields))).run("validate").exits(1).says(words);
    }
    let portal = |at| {
        format!(
            "  p{at}: {{features: {{subscription_update: {{products: [{{product: pro, \
             prices: [m, y]}}]}}}}}}\n"
        )
    };
    let portals: String = (0..9).map(portal).collect();
    let ran = project
        .catalog(&format!("{prices}portal_configurations:\n{portals}"))
        .run("validate")
        .exits(0);
    assert_eq!(ran.says("8 more like it").both().matches("cannot switch between them").count(), 1);
}

#[test]
fn one_subscription_that_is_busy_or_prebilled_stops_no_other() {
    for fault in ["lock_timeout", "resource_limit"] {
        let project = Project::applied(&monthly(&["m: 10 USD"]));
        let old = project.price_id("m");
        project.subscribe(&old, Some(1), json!({"count": 40}));
        project.subscribe(&old, Some(1), json!({"billed_until": 4_000_000_000_u64}));
        project.apply(&monthly(&["m: 12 USD"])).exits(0);
        let item = |subscription: &Value| subscription["items"]["data"][0].clone();
        let busy = id(&item(&project.server.objects("subscriptions")[39]));
        project.server.fault(json!({"path": busy, "fault": fault, "times": 999}));
        project
            .run("migrate --price m --yes --retry-for 0")
            .exits(1)
            .says("Moved 39")
            .says("it is prebilled");
        let left = project
            .server
            .objects("subscriptions")
            .into_iter()
            .filter(|it| item(it)["price"]["id"] == *old);
        assert_eq!(left.count(), 2);
    }
}
