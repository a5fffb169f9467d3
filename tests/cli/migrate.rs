//! Moving subscribers to a key's current price.

use insta::assert_snapshot;
use serde_json::{Value, json};

use crate::support::emulator::PASSING_FAULTS;
use crate::support::project::id;
use crate::support::{Project, monthly, one_price, pro};

const MIGRATE: &str = "migrate --price pro_monthly --yes";

/// `count` subscriptions of three seats on a price that has since been replaced.
fn superseded(project: &Project, count: usize) -> String {
    project.apply(&pro(1000)).exits(0);
    let old = project.price_id("pro_monthly");
    project.subscribe(&old, Some(3), json!({"count": count}));
    project.apply(&pro(1200)).exits(0);
    project.server.clear_requests();
    old
}

fn moves(project: &Project) -> Vec<Value> {
    let subscriptions = project.server.objects("subscriptions");
    subscriptions.iter().flat_map(|it| it["history"].as_array().unwrap().clone()).collect()
}

#[track_caller]
fn assert_each_moved_once(project: &Project) {
    let current = project.price("pro_monthly")["id"].clone();
    for subscription in project.server.objects("subscriptions") {
        let item = &subscription["items"]["data"][0];
        assert_eq!(
            json!([
                item["price"]["id"],
                item["quantity"],
                subscription["history"].as_array().unwrap().len()
            ]),
            json!([current, 3, 1])
        );
    }
}

fn recorded(project: &Project, event: &str) -> Vec<Value> {
    let lines = project.read(".pricebook/migrations.jsonl");
    lines
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap())
        .filter(|line| line["event"] == event)
        .collect()
}

#[test]
fn it_previews_then_moves_keeping_quantity_discounts_and_taxes() {
    let mut project = Project::new();
    let old = superseded(&project, 1);
    let item = json!({"price": old, "quantity": 3, "discounts": ["di_1"], "tax_rates": ["txr_1"]});
    let discounted = project.subscribe(&old, None, json!({"items": [item], "status": "past_due"}));
    project.run("apply --yes").exits(0);
    assert_snapshot!(project.run("migrate --price pro_monthly").exits(0).both());
    project.set("STRIPE_API_KEY", "sk_live_x").run(MIGRATE).exits(1).says("add --live");
    project.assert_no_writes();

    project
        .run(&format!("{MIGRATE} --live"))
        .exits(0)
        .says("Moved 2 subscriptions")
        .never_says("cus_");
    assert_each_moved_once(&project);
    let item = project.find("subscriptions", "id", &discounted)["items"]["data"][0].clone();
    assert_eq!(json!([item["discounts"], item["tax_rates"][0]["id"]]), json!([["di_1"], "txr_1"]));
    assert!(
        moves(&project)
            .iter()
            .all(|it| it["proration_behavior"] == "none" && it["billed_now"] == false)
    );
    let record = recorded(&project, "moved");
    assert_eq!(
        (record.len(), &record[0]["from"], &record[0]["quantity"]),
        (2, &json!(old), &json!(3))
    );
}

#[test]
fn batches_cover_every_page_and_every_superseded_price() {
    let project = Project::new();
    let oldest = superseded(&project, 130);
    project.subscribe(&project.price_id("pro_monthly"), Some(3), json!({"count": 20}));
    project.apply(&pro(1300)).exits(0);
    project.subscribe(&oldest, Some(3), json!({"count": 120, "schedule": true}));
    project
        .run(&format!("{MIGRATE} --limit 30 --proration create_prorations"))
        .exits(0)
        .says("120 left for a later batch");
    assert!(
        moves(&project)
            .iter()
            .map(|it| &it["proration_behavior"])
            .eq([&json!("create_prorations"); 30])
    );
    project.run(MIGRATE).exits(0).says("Moved 120");
    project.run(MIGRATE).exits(0).says("0 to move, 120 skipped");
    assert_eq!(moves(&project).len(), 150);
}

#[test]
fn a_move_that_would_bill_or_break_is_skipped() {
    let meters = "meters: {a: &m {display_name: M, default_aggregation: {formula: sum}}, b: *m}\n";
    let monthly = |amount| format!("unit_amount: {amount} USD, recurring: {{interval: month}}");
    let metered = |meter| {
        format!(
            "unit_amount: 1 USD, recurring: {{interval: month, usage_type: metered, meter: \
             {meter}}}"
        )
    };
    let euros = format!("{}, currency_options: {{eur: {{unit_amount: 900}}}}", monthly(10));
    for (before, after, seed, why) in [
        (monthly(10), monthly(12), json!({"schedule": true}), "on a schedule"),
        (monthly(10), monthly(12), json!({"pending_update": true}), "pending update"),
        (monthly(10), monthly(12), json!({"status": "incomplete"}), "incomplete"),
        (monthly(10), monthly(12).replace("month", "year"), json!({}), "another interval"),
        (euros, monthly(12), json!({"currency": "eur"}), "lacks its currency"),
        (monthly(0), monthly(12), json!({}), "free to paid"),
        (monthly(1), metered("a"), json!({}), "licensed and the other metered"),
        (metered("a"), monthly(1), json!({}), "licensed and the other metered"),
        (metered("a"), metered("b"), json!({}), "another meter"),
    ] {
        let project = Project::applied(&(one_price(&before) + meters));
        let subscription = project.subscribe(&project.price_id("p"), None, seed);
        project.force(&(one_price(&after) + meters)).exits(0);
        project.run("migrate --price p --yes").exits(0).says(why).says(&subscription);
        assert!(moves(&project).is_empty(), "{why}");
    }
}

#[test]
fn a_metered_item_moves_only_where_its_usage_is_still_billed() {
    let catalog = |rate| crate::support::example("usage.yaml").replace("0.0005", rate);
    let project = Project::applied(&catalog("0.0005"));
    let [classic, flexible] = ["classic", "flexible"].map(|mode| {
        project.subscribe(&project.price_id("api_calls"), None, json!({"billing_mode": mode}))
    });
    project.apply(&catalog("0.0006")).exits(0);
    let unprorated = project.run("migrate --price api_calls --yes").exits(0);
    unprorated.says("classic billing mode").says("only with --proration create_prorations");
    assert!(moves(&project).is_empty());

    project.run("migrate --price api_calls --yes --proration create_prorations").says(&classic);
    let history = &project.find("subscriptions", "id", &flexible)["history"];
    assert_eq!(json!(moves(&project)), *history);
    assert_eq!(history[0]["to"], project.price("api_calls")["id"]);
    assert_eq!(history[0]["usage_forfeited"], false);

    let item = id(&project.find("subscriptions", "id", &classic)["items"]["data"][0]);
    project.edit("subscription_items", &item, &[("price", &project.price_id("api_calls"))]);
    assert_eq!(moves(&project)[0]["usage_forfeited"], true, "the emulator shows the loss");
}

#[test]
fn the_target_is_found_even_among_items_that_a_list_hides() {
    let project = Project::new();
    let old = superseded(&project, 1);
    let others = (0..10).map(|_| project.hand_made_price("pro", "1", &[]));
    let prices = [old.clone()].into_iter().chain(others).chain([project.price_id("pro_monthly")]);
    project.subscribe(
        &old,
        None,
        json!({"items": prices.map(|price| json!({"price": price})).collect::<Value>()}),
    );
    project
        .run(MIGRATE)
        .exits(0)
        .says("already has the current price")
        .says("Moved 1 subscription.");
}

#[test]
fn it_waits_for_a_pending_change_to_be_applied() {
    let project = Project::new();
    superseded(&project, 1);
    project.catalog(&pro(1500)).run(MIGRATE).exits(1).says("run `pricebook apply` first");
    project.assert_no_writes();
}

#[test]
fn a_quantity_changed_while_it_runs_is_kept() {
    let project = Project::new();
    superseded(&project, 101);
    project.server.fault(json!({"writes": true, "fault": "hold"}));
    let child = project.spawn(MIGRATE);
    project.await_fault();
    let last_in_line = project.server.objects("subscriptions").remove(0);
    project.edit(
        "subscription_items",
        &id(&last_in_line["items"]["data"][0]),
        &[("quantity", "9")],
    );
    project.released(child).exits(0).says("Moved 101");
    assert_eq!(project.server.objects("subscriptions")[0]["items"]["data"][0]["quantity"], 9);
}

#[test]
fn a_fault_at_any_write_moves_nothing_twice() {
    for fault in PASSING_FAULTS.into_iter().chain(["refuse"]) {
        for skip in 0..3 {
            let project = Project::new();
            superseded(&project, 3);
            project.server.fault(json!({"writes": true, "skip": skip, "fault": fault}));
            match fault {
                "hang_after" => project.kill_at_the_fault(MIGRATE),
                "refuse" => {
                    drop(project.run(MIGRATE).exits(1).says("Moved 2").says("Failed: sub_"))
                }
                _ => {}
            }
            project.run(MIGRATE).exits(0);
            assert_each_moved_once(&project);
            let started: std::collections::BTreeSet<_> =
                recorded(&project, "started").iter().map(|it| it["item"].to_string()).collect();
            assert_eq!(started.len(), 3, "{fault}");
        }
    }
}

#[test]
fn a_move_to_another_product_has_to_be_asked_for() {
    let project = Project::applied(&pro(1000));
    project.subscribe(&project.price_id("pro_monthly"), Some(3), json!({}));
    project.force(&pro(1000).replace("  pro:", "  plus:")).exits(0);
    project.run(MIGRATE).exits(0).says("on another product").says("--across-products");
    assert!(moves(&project).is_empty());
    project.run(&format!("{MIGRATE} --across-products")).says("the product goes from pro to plus");
    assert_each_moved_once(&project);
}

#[test]
fn the_preview_is_in_the_subscribers_own_currency() {
    let catalog = |rate: &str, tax: &str| {
        let metered =
            "recurring: {interval: month, usage_type: metered, meter: m}, tax_behavior: inclusive";
        let euros =
            format!("currency_options: {{eur: {{unit_amount: {rate} EUR, tax_behavior: {tax}}}}}");
        one_price(&format!("unit_amount: 0.02 USD, {metered}, {euros}"))
            + "meters: {m: {display_name: M, default_aggregation: {formula: sum}}}\n"
    };
    let project = Project::applied(&catalog("0.02", "inclusive"));
    project.subscribe(&project.price_id("p"), None, json!({"billing_mode": "flexible"}));
    let preview = "migrate --price p --proration create_prorations";
    let old = project.price_id("p");
    project.apply(&catalog("0.09", "exclusive")).exits(0);
    project.run(preview).exits(0).says("1 to move").never_says("tax_behavior");

    project.subscribe(&old, None, json!({"billing_mode": "flexible", "currency": "eur"}));
    let ran = project.run(preview).says("tax_behavior goes from inclusive to exclusive");
    ran.says("from 0.02 EUR per unit").says("to   0.09 EUR per unit");
}

#[test]
fn a_migration_warns_when_tax_moves_on_top() {
    let project = Project::applied(&monthly(&["m: 10 USD, tax_behavior: inclusive"]));
    project.subscribe(&project.price_id("m"), Some(1), json!({}));
    project.apply(&monthly(&["m: 10 USD, tax_behavior: exclusive"])).exits(0);
    project.run("migrate --price m").says("tax_behavior goes from inclusive to exclusive");
}
