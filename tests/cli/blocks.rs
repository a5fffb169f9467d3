//! A block is judged by its pairs of source and target, and a notice list tells the truth about
//! each.

use serde_json::{Value, json};

use crate::support::{Project, at, pro, rise};

const BLOCK: &str = "move_on: 2027-02-01";

fn travel(project: &Project, to: &str) {
    project.server.config(json!({"now": at(to)}));
}

/// On 19 December 2026.
fn applied(catalog: &str) -> Project {
    let project = Project::new();
    travel(&project, "2026-12-19");
    project.apply(catalog).exits(0);
    project
}

/// Monthly prices of one product: each key with its dollars and its other fields.
fn prices(each: &[(&str, u32, &str)]) -> String {
    let line = |(key, dollars, more): &(&str, u32, &str)| {
        format!(
            "      {key}: {{unit_amount: {dollars} USD, recurring: {{interval: month}}, {more}}}\n"
        )
    };
    format!(
        "products:\n  pro:\n    name: Pro\n    prices:\n{}",
        each.iter().map(line).collect::<String>()
    )
}

fn block(more: &str) -> String {
    format!("subscribers: {{{BLOCK}, {more}}}")
}

fn first_row(project: &Project) -> Value {
    project.run("migrate --format json").exits(0).json()["subscriptions"][0].clone()
}

/// The row of one subscriber, who is seeded with `more`, after a rise from 29.00 to 35.00.
fn row_of(more: Value) -> Value {
    let project = applied(&pro(2900));
    project.subscribe(&project.price_id("pro_monthly"), Some(1), more);
    project.apply(&rise(3500, BLOCK)).exits(0);
    first_row(&project)
}

#[track_caller]
fn assert_short_notice(project: &Project, catalog: &str) {
    let hazards = project.hazards(catalog);
    assert!(hazards.iter().any(|it| it.contains("short-notice")), "{hazards:?}");
}

#[test]
fn a_row_has_its_amount_and_day_wherever_the_obstacle_can_pass() {
    for obstacle in ["schedule", "pending_update", "cancel_at_period_end"] {
        let row = row_of(json!({"started_at": at("2026-03-05"), obstacle: true}));
        let shown = ["status", "amount_after", "effective"].map(|name| &row[name]);
        assert_eq!(json!(shown), json!(["skipped", "35.00", "2027-02-05"]));
    }
}

#[test]
fn renewals_return_to_the_anchor_after_a_trial() {
    let row =
        row_of(json!({"trial_end": at("2027-01-15"), "billing_cycle_anchor": at("2027-02-01")}));
    assert_eq!(row["effective"], "2027-02-01");
}

#[test]
fn a_source_that_stays_on_sale_gets_a_warning() {
    let project = applied(&prices(&[("m", 29, "")]));
    let kept = format!("keep_active: [{}], {}", project.price_id("m"), block(""));
    project
        .catalog(&prices(&[("m", 35, &kept)]))
        .run("plan")
        .says("stays on sale, and whoever joins");
}

#[test]
fn deleting_one_block_can_hand_its_source_to_another_at_short_notice() {
    let project = applied(&prices(&[("m", 19, "")]));
    let (takes, own) = (block(&format!("from: [{}]", project.price_id("m"))), block(""));
    project.apply(&prices(&[("m", 35, &own), ("loyal", 22, &takes)])).exits(0);
    travel(&project, "2027-03-01");
    assert_short_notice(&project, &prices(&[("m", 35, &own), ("loyal", 22, "")]));
}

#[test]
fn two_blocks_cannot_name_one_price() {
    let project = applied(&prices(&[("old", 19, "")]));
    let (by_key, by_id) =
        (block("from: [old]"), block(&format!("from: [{}]", project.price_id("old"))));
    project
        .catalog(&prices(&[("a", 25, &by_key), ("b", 99, &by_id)]))
        .run("plan")
        .exits(1)
        .says("conflict");
}

#[test]
fn usage_has_both_rates_and_a_last_value_is_not_moved() {
    for (formula, status) in [("sum", "waiting"), ("last", "skipped")] {
        let catalog = |cents: u8, block: &str| {
            format!(
                "meters: {{calls: {{display_name: Calls, default_aggregation: {{formula: \
                 {formula}}}}}}}
products: {{pro: {{name: Pro, prices: {{m: {{currency: usd, unit_amount: {cents},
  recurring: {{interval: month, usage_type: metered, meter: calls}}, {block}}}}}}}}}"
            )
        };
        let project = applied(&catalog(2, ""));
        project.subscribe(&project.price_id("m"), None, json!({"billing_mode": "flexible"}));
        project.apply(&catalog(3, &block(""))).exits(0);
        let row = first_row(&project);
        assert_eq!(row["status"], status);
        if formula == "sum" {
            let shown = ["rate_before", "rate_after", "rates_from"].map(|name| &row[name]);
            assert_eq!(json!(shown), json!(["0.02", "0.03", "2027-02-01"]));
        }
    }
}

#[test]
fn a_move_to_another_product_says_that_a_coupon_may_end() {
    let project = applied(&prices(&[("old", 29, "")]));
    project.subscribe(&project.price_id("old"), Some(1), json!({}));
    let moved = prices(&[("new", 29, &block("from: [old]"))]).replace("pro:", "plus:");
    project.force(&moved).exits(0).says("a coupon for the old product alone");
    assert!(first_row(&project)["reason"].as_str().unwrap().contains("which coupons apply"));
}

#[test]
fn exceptions_that_end_with_their_block_are_shown() {
    let project = applied(&prices(&[("m", 19, "")]));
    project.apply(&prices(&[("m", 29, &block("except: {customers: [cus_1]}"))])).exits(0);
    let next = prices(&[("m2", 29, &block("from: [m]"))]);
    project.catalog(&next).run("plan").says("the exceptions in the block of `m` end");
}

#[test]
fn adding_a_currency_lets_its_subscribers_move() {
    let euros = |amount: u8| format!("currency_options: {{eur: {{unit_amount: {amount} EUR}}}}, ");
    let project = applied(&prices(&[("m", 29, &euros(27))]));
    project.subscribe(&project.price_id("m"), Some(1), json!({"currency": "eur"}));
    project.force(&prices(&[("m", 35, &block(""))])).exits(0);
    travel(&project, "2027-03-01");
    assert_short_notice(&project, &prices(&[("m", 35, &(euros(33) + &block("")))]));
    project.run("plan --impact").says("27.00 EUR");
}

#[test]
fn subscribers_on_an_unmarked_price_are_counted_as_left_behind() {
    let project = applied(&pro(2900));
    let stray = project.hand_made_price("pro", "1900", &[("recurring[interval]", "month")]);
    project.subscribe(&stray, Some(1), json!({"count": 3}));
    project.edit("prices", &stray, &[("active", "false")]);
    let line = format!("from: [{stray}]");
    project.catalog(&rise(3500, BLOCK)).run("plan --impact").says(&line);
    project.run("apply --yes").exits(0);
    project.run("migrate").says(&line).says("unfinished");
}

#[test]
fn a_rollback_is_short_notice_for_an_older_price_unless_that_is_excepted() {
    let project = applied(&pro(1900));
    let oldest = project.price_id("pro_monthly");
    project.apply(&pro(2900)).exits(0);
    project.apply(&rise(3500, BLOCK)).exits(0);
    travel(&project, "2027-01-10");
    assert_short_notice(&project, &rise(2900, "move_on: 2027-01-10"));
    let spared = rise(2900, &format!("move_on: 2027-01-10, except: {{prices: [{oldest}]}}"));
    project.subscribe(&oldest, Some(1), json!({}));
    project.apply(&spared).exits(0);
    assert_eq!(first_row(&project)["status"], "excepted");
}

#[test]
fn a_limit_takes_the_soonest_renewal_and_a_copied_coupon_stops_nothing() {
    let coupon = "coupons: {half: {percent_off: 50, duration: once}}\n";
    let project = applied(&(pro(2900) + coupon));
    let old = project.price_id("pro_monthly");
    let [_, soonest, _] = ["2026-03-03", "2026-04-01", "2026-05-02"]
        .map(|day| project.subscribe(&old, Some(1), json!({"started_at": at(day)})));
    project.apply(&(rise(3500, BLOCK) + coupon)).exits(0);
    let marks = project.current("coupons", "half")["metadata"].clone();
    let mark = |name| marks[name].as_str().unwrap();
    let copy = [
        ("percent_off", "40"),
        ("metadata[pricebook]", mark("pricebook")),
        ("metadata[pricebook_key]", mark("pricebook_key")),
    ];
    project.server.post("/v1/coupons", &copy);
    travel(&project, "2027-01-31");
    project.run("migrate --yes --limit 1").exits(0).says("Moved 1");
    let moved = project.find("subscriptions", "id", &soonest);
    assert_eq!(moved["items"]["data"][0]["price"]["unit_amount"], 3500);
}

#[test]
fn a_partial_count_does_not_claim_that_nobody_is_excepted() {
    let project = applied(&pro(2900));
    let old = project.price_id("pro_monthly");
    project.subscribe(&old, Some(1), json!({"count": 300, "started_at": at("2023-01-01")}));
    project.subscribe(&old, Some(1), json!({"count": 2100}));
    project.catalog(&rise(3500, &format!("{BLOCK}, except: {{started_before: 2024-01-01}}")));
    project.run("plan --impact").never_says(" 0 excepted").says("not counted");
}
