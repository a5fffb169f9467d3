//! The comment, as someone reads it who is no engineer and unfolds nothing.

use serde_json::json;

use crate::support::{Project, at, monthly, one_price};
use crate::zuora::with_price;

fn unfolded(before: &str, after: &str) -> String {
    let project = Project::new();
    project.server.config(json!({"now": at("2026-12-19")}));
    project.apply(before).exits(0);
    let comment = project.catalog(after).run("plan --format markdown").exits(0).stdout;
    comment.split("<details>").next().unwrap().to_owned()
}

#[test]
fn discounts_have_a_table_of_their_own() {
    let coupons = |percent: u32, more: &str| {
        let launch = format!(
            "name: Launch, percent_off: {percent}, redeem_by: 2027-01-31, applies_to: \
             {{products: [pro]}}, promotion_codes: {{GO: {{}}}}"
        );
        monthly(&["m: 29 USD"]) + &format!("coupons:\n  launch: {{{launch}}}\n  {more}\n")
    };
    let comment = unfolded(
        &coupons(25, "old: {percent_off: 5, duration: forever}"),
        &coupons(100, "ten: {amount_off: 10 USD, duration: repeating, duration_in_months: 3}"),
    );
    insta::assert_snapshot!(comment);
    assert!(!comment.contains("What customers pay") && !comment.contains("\\`"));
}

#[test]
fn a_change_of_tax_is_in_the_row_and_no_percentage_hides_it() {
    let comment = unfolded(
        &monthly(&["m: 75000 JPY, tax_behavior: inclusive"]),
        &monthly(&["m: 68182 JPY, tax_behavior: exclusive"]),
    );
    assert!(
        comment.contains(
            "| Pro (m) | 75000 JPY, tax included | 68182 JPY, plus tax | **tax now comes on top** |"
        ),
        "{comment}"
    );
    let same_amount = unfolded(
        &monthly(&["m: 10 USD, tax_behavior: inclusive"]),
        &monthly(&["m: 10 USD, tax_behavior: exclusive"]),
    );
    assert!(
        same_amount.contains("tax now comes on top") && !(comment + &same_amount).contains('%')
    );
}

#[test]
fn many_currencies_share_a_row_that_names_what_stands_out() {
    let price = |usd: u32, others: &[(&str, u32)]| {
        let options: serde_json::Value =
            others.iter().map(|(code, cents)| (*code, json!({"unit_amount": cents}))).collect();
        monthly(&[&format!("m: {usd} USD, currency_options: {options}")])
    };
    let before = price(10, &[("eur", 1000), ("gbp", 1000), ("chf", 1000), ("cad", 1000)]);
    let comment =
        unfolded(&before, &price(11, &[("eur", 1100), ("gbp", 1500), ("chf", 900), ("aud", 1000)]));
    let row = "| Pro (m), 5 other currencies | 10.00 CHF, 10.00 EUR and 2 more | 9.00 CHF, \
        11.00 EUR and 2 more | **-10.0%** (CHF) to **+50.0%** (GBP); new in AUD; removed in \
        CAD | per month |";
    assert!(
        comment.contains(row) && comment.contains("| Pro (m) | 10.00 USD | 11.00 USD |"),
        "{comment}"
    );
}

#[test]
fn a_chart_draws_the_bills_with_no_outside_text() {
    let tiers = |end: u32| {
        let fields = format!(
            "recurring: {{interval: month}}, tiers_mode: volume, tiers: [{{up_to: {end}, \
             unit_amount: 3 USD}}, {{unit_amount: 2 USD}}]"
        );
        one_price(&fields).replace("name: Pro", "name: \"```\\nPro\"")
    };
    let comment = unfolded(&tiers(1), &tiers(3));
    let chart = comment.split("```").nth(1).unwrap();
    assert!(
        chart.contains("line [0, 3, 4, 6, 8, 10, 12]\n  line [0, 3, 6, 9, 8, 10, 12]")
            && !chart.contains("Pro"),
        "{comment}"
    );
    assert!(!unfolded(&monthly(&["m: 1 USD"]), &monthly(&["m: 2 USD"])).contains("mermaid"));
}

#[test]
fn charts_are_the_first_thing_dropped_to_fit() {
    let packaged = |size: u32, others: usize| {
        let others: String =
            (0..others).map(|at| format!("      p{at}: {{unit_amount: {size} USD}}\n")).collect();
        one_price(&format!(
            "unit_amount: 5 USD, transform_quantity: {{divide_by: {size}, round: up}}"
        )) + &others
    };
    for (others, has_chart) in [(1, true), (200, false)] {
        let mut project = Project::applied(&packaged(100, others));
        let github = crate::support::github::GitHub::serve(&mut project);
        project.catalog(&packaged(80, others)).run("plan --comment").exits(0);
        let comment = &github.comments_by(crate::support::github::BOT)[0];
        assert_eq!(
            (comment.contains("```mermaid"), comment.contains("left out for length")),
            (has_chart, !has_chart)
        );
    }
}

#[test]
fn no_percentage_compares_amounts_that_are_charged_differently() {
    let stripe = |terms: &str| one_price(&format!("recurring: {{interval: month}}, {terms}"));
    let tiers = |mode: &str, last: &str| {
        stripe(&format!(
            "tiers_mode: {mode}, tiers: [{{up_to: 10, unit_amount: 10 USD}}, {{unit_amount: \
             {last} USD}}]"
        ))
    };
    let packages = |amount: &str, round: &str| {
        stripe(&format!(
            "unit_amount: {amount} USD, transform_quantity: {{divide_by: 100, round: {round}}}"
        ))
    };
    let usage = |amount: &str, unit: &str| {
        with_price(&format!("unit_amounts: {{USD: {amount}}}, unit_of_measure: {unit}"))
    };
    for (before, after, warning) in [
        (
            tiers("volume", "5"),
            tiers("graduated", "4.50"),
            "in graduated tiers; no longer in volume",
        ),
        (packages("10", "down"), packages("9", "up"), "no longer for each full package"),
        (usage("1", "GB"), usage("0.90", "MB"), "of MB, no longer"),
        (with_price("amounts: {USD: 1}"), usage("0.90", "Each"), "no longer as a flat fee"),
    ] {
        let comment = unfolded(&before, &after);
        assert!(comment.contains(warning) && !comment.contains("| **-10.0%**"), "{comment}");
    }
}

#[test]
fn a_tax_rate_has_a_row_and_a_minimum_order_has_none() {
    let catalog = |percent: u32, minimum: u32| {
        let code = format!("GO: {{restrictions: {{minimum_amount: {minimum} USD}}}}");
        format!(
            "tax_rates: {{v: {{display_name: VAT, percentage: {percent}, inclusive: false}}}}
coupons: {{c: {{percent_off: 5, promotion_codes: {{{code}}}}}}}\n"
        )
    };
    let comment = unfolded(&catalog(19, 100), &catalog(21, 50));
    assert!(comment.contains("| 19%, exclusive | 21%, exclusive |"), "{comment}");
    assert!(
        comment.contains("100.00 USD → 50.00 USD") && !comment.contains("| 100.00 USD"),
        "{comment}"
    );
}
