//! Edits on Stripe whose effect on customers is easy to miss.

use serde_json::json;

use crate::support::{Project, monthly, one_price};

#[test]
fn a_key_moved_by_hand_onto_another_declared_price_goes_home_first() {
    let project = Project::applied(&monthly(&["big: 50 USD", "small: 10 USD"]));
    let (big, small) = (project.price_id("big"), project.price_id("small"));
    project.subscribe(&big, Some(1), json!({}));
    project.move_key("small", &big);
    project.server.clear_requests();
    project.server.fault(json!({"writes": true, "fault": "stored_500_after"}));
    project.run("apply --yes").exits(0).says("has been holding the lookup key of price small");
    assert_eq!((project.price_id("big"), project.price_id("small")), (big, small));
    assert_eq!(project.server.objects("prices").len(), 2);
    for write in project.server.writes().into_iter().filter(|write| write.executed) {
        assert!(write.on_sale.unwrap().contains(&"small".to_owned()));
    }
    project.run("migrate --price small").exits(0).says("0 to move");
}

#[test]
fn keys_swapped_by_hand_are_swapped_back() {
    let project = Project::applied(&monthly(&["big: 50 USD", "small: 10 USD"]));
    let (big, small) = (project.price_id("big"), project.price_id("small"));
    project.move_key("small", &big);
    project.move_key("big", &small);
    project.run("apply --yes").exits(0);
    assert_eq!((project.price_id("big"), project.price_id("small")), (big, small));
}

#[test]
fn a_superseded_price_can_be_adopted_to_keep_its_subscribers_from_migrating() {
    let project = Project::applied(&monthly(&["m: 10 USD"]));
    let old = project.price_id("m");
    project.subscribe(&old, Some(1), json!({}));
    let both = monthly(&["m: 12 USD", &format!("legacy: 10 USD, adopt: {old}")]);
    project.server.clear_requests();
    project.apply(&both).exits(1).says("which is on sale as price m");
    project.assert_no_writes();
    project.apply(&monthly(&["m: 12 USD"])).exits(0);
    project.catalog(&both.replace("10 USD", "9 USD")).run("plan").says("has other terms");
    project.apply(&both).exits(0);
    assert_eq!(project.price_id("legacy"), old);
    project.run("migrate --price m").exits(0).says("0 to move");
}

#[test]
fn adopt_renames_a_key_in_place() {
    let project = Project::applied(&monthly(&["m: 10 USD"]));
    let id = project.price_id("m");
    project.apply(&monthly(&[&format!("monthly: 10 USD, adopt: {id}")])).exits(0);
    assert_eq!(project.price_id("monthly"), id);
}

#[test]
fn a_directive_that_does_nothing_says_so() {
    let project = Project::applied(&monthly(&["m: 10 USD"]));
    project.catalog(&monthly(&[
        "m: 12 USD, keep_active: [price_typo]",
        "n: 1 USD, adopt: price_gone",
    ]));
    project.run("plan").says("does nothing for price_typo").says("price_gone was not found");
}

#[test]
fn a_renamed_key_stays_on_sale_if_its_successor_is_refused() {
    let project = Project::applied(&monthly(&["m: 10 USD"]));
    project.server.fault(json!({"body": "lookup_key=monthly", "fault": "refuse"}));
    project.apply(&monthly(&["monthly: 10 USD"])).exits(1);
    assert_eq!(project.price("m")["active"], true);
}

#[test]
fn a_new_interval_or_a_lost_currency_is_a_warning() {
    let yearly = "unit_amount: 120 USD, recurring: {interval: year}";
    let project = Project::applied(&one_price(&format!(
        "{yearly}, currency_options: {{eur: {{unit_amount: 1 EUR}}}}"
    )));
    let plan = project.catalog(&one_price(&yearly.replace("year", "month"))).run("plan");
    plan.says("billed per month, no longer per year; a month goes from 10.00 USD to 120.00 USD")
        .says("warning: it will no longer be sold in EUR");
}

#[test]
fn a_waiver_does_not_cover_the_same_amounts_at_another_interval() {
    let project = Project::applied(&monthly(&["m: 10 USD"]));
    let allowed =
        monthly(&["m: 100 USD"]) + "allow:\n  - price-jump: price m, 10.00 USD to 100.00 USD\n";
    project.apply(&allowed.replace("month", "day")).exits(1).says("to 100.00 USD per day");
    project.assert_no_writes();
    project.apply(&allowed).exits(0);
}

#[test]
fn a_migration_warns_when_tax_moves_on_top() {
    let project = Project::applied(&monthly(&["m: 10 USD, tax_behavior: inclusive"]));
    project.subscribe(&project.price_id("m"), Some(1), json!({}));
    project.apply(&monthly(&["m: 10 USD, tax_behavior: exclusive"])).exits(0);
    project.run("migrate --price m").says("tax_behavior goes from inclusive to exclusive");
}

#[test]
fn a_mistyped_product_does_not_cost_a_coupon() {
    let coupon = |more: &str| format!("coupons:\n  c: {{percent_off: 20, {more}}}\n");
    let project = Project::applied(&coupon(""));
    let mistyped = coupon("applies_to: {products: [prod_typo]}");
    project.catalog(&mistyped).run("plan").says("prod_typo was not looked up");
    project
        .force(&format!("products: {{}}\n{mistyped}"))
        .exits(1)
        .says("the account does not have");
    project.assert_no_writes();
}

#[test]
fn restoring_a_code_shows_the_coupon_that_it_returns_to() {
    let coupons = |large: &str, small: &str| {
        format!(
            "coupons:\n  large: {{percent_off: 90, {large}}}\n  small: {{percent_off: 10, {small}}}\n"
        )
    };
    let code = "promotion_codes: {SAVE: {}}";
    let project = Project::applied(&coupons(code, ""));
    project.apply(&coupons("", code)).exits(0);
    project.server.fault(json!({"body": "active=true", "fault": "stored_500_before"}));
    project.apply(&coupons(code, "")).exits(0).says("small → large");
    assert_eq!(project.active("promotion_codes")[0]["promotion"]["coupon"], "large");
}

#[test]
fn a_used_up_code_that_is_recreated_is_a_warning() {
    let coupon = "coupons:\n  c: {percent_off: 5, promotion_codes: {ONCE: {max_redemptions: 1}}}\n";
    let project = Project::applied(coupon);
    let code = project.find("promotion_codes", "code", "ONCE");
    project.server.control("redeem", json!({"promotion_code": code["id"], "times": 1}));
    project.catalog(&coupon.replace(": 5", ": 6")).run("plan").says("can now be redeemed again");
}
