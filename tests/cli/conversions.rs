//! Amounts that follow from a rate.

use serde_json::json;

use crate::support::{Project, monthly, one_price};

const WORLD: &str = "conversions:
  world:
    from: USD
    to:
      EUR: {rate: 0.92, round: up, step: 1, ending: 0.99, tax_behavior: inclusive}
      JPY: {rate: 151, step: 100}
      GBP: {rate: 0.79, round: down, step: 0.50}
  exact: {from: USD, to: {EUR: {rate: 0.92}, JPY: {rate: 151}}}
";

#[test]
fn stripe_gets_each_converted_amount_and_a_written_one_wins() {
    let prices = monthly(&[
        "pro: 29.00 USD, convert: world",
        "free: 0 USD, convert: world",
        "own: 29.00 USD, convert: world, currency_options: {jpy: {unit_amount: 3980}}",
        "tiny: 0.0005 USD, convert: exact",
        "whole: 10.01 USD, convert: exact, tax_behavior: exclusive",
    ]);
    let tiered = "      seats: {recurring: {interval: month}, tiers_mode: volume, convert: \
        exact, tiers: [{up_to: 5, flat_amount: 75 USD}, {unit_amount: 14 USD}]}\n";
    let others = "coupons: {ten: {amount_off: 10 USD, convert: world}}
shipping_rates: {post: {display_name: Post, fixed_amount: {amount: 5 USD}, convert: exact}}\n";
    let project = Project::new();
    project.apply(&format!("{prices}{tiered}{others}{WORLD}")).exits(0).never_says("warning");
    project.assert_in_sync();
    let amounts = |key: &str| {
        json!(["eur", "jpy", "gbp"].map(|code| {
            project.price(key)["currency_options"][code]["unit_amount_decimal"].clone()
        }))
    };
    assert_eq!(amounts("pro"), json!(["2699", "4400", "2250"]));
    assert_eq!(amounts("free"), json!(["0", "0", "0"]));
    assert_eq!(amounts("own"), json!(["2699", "3980", "2250"]));
    assert_eq!(amounts("tiny"), json!(["0.046", "0.0755", null]));
    assert_eq!(amounts("whole"), json!(["921", "1512", null]));
    let tax = |key: &str| project.price(key)["currency_options"]["eur"]["tax_behavior"].clone();
    assert_eq!([tax("pro"), tax("whole")], ["inclusive", "exclusive"]);
    let tiers = &project.price("seats")["currency_options"]["eur"]["tiers"];
    assert_eq!(
        json!([tiers[0]["flat_amount"], tiers[0]["up_to"], tiers[1]["unit_amount"]]),
        json!([6900, 5, 1288])
    );
    assert_eq!(project.find("coupons", "id", "ten")["currency_options"]["eur"]["amount_off"], 999);
    assert_eq!(
        *project
            .current("shipping_rates", "post")
            .pointer("/fixed_amount/currency_options/jpy/amount")
            .unwrap(),
        755
    );
    for command in ["export", "export --offline"] {
        let others = &project.run(command).json()["shipping_rates"]["post"]["other_currencies"];
        assert_eq!(
            json!([others["JPY"]["amount"], others["EUR"]["amount"]]),
            json!(["755", "4.60"])
        );
    }
}

#[test]
fn zuoras_currency_maps_are_filled() {
    let project = Project::new();
    let prices = "Fee: {amounts: {USD: 29, GBP: 20}, convert: world}, Use: {unit_of_measure: \
        Each, tiers_mode: volume, convert: exact, \
        tiers: [{up_to: 5, unit_amounts: {USD: 2}}, {unit_amounts: {USD: 0.015}}]}";
    let header = "version: 1\nname: acme\nprovider: zuora\n";
    project
        .apply(&format!(
            "{header}products: {{P: {{name: P, plans: {{A: {{name: A, prices: \
        {{{prices}}}}}}}}}}}\n{WORLD}"
        ))
        .exits(0);
    project.assert_in_sync();
    let find = |name: &str| {
        project.server.zuora_objects("prices").into_iter().find(|it| it["name"] == name).unwrap()
    };
    let amounts = ["EUR", "JPY", "GBP"].map(|code| find("Fee")["amounts"][code].to_string());
    assert_eq!(amounts, ["26.99", "4400", "20"]);
    assert_eq!(find("Use")["tiers"][1]["unit_amounts"]["EUR"].to_string(), "0.0138");
}

#[test]
fn a_changed_rate_is_the_reason_once() {
    let catalog = monthly(&[
        "a: 29 USD, convert: world",
        "b: 59 USD, convert: world",
        "c: 99 USD, convert: world",
    ]) + WORLD;
    let project = Project::applied(&catalog);
    project.commit();
    project.catalog(
        &catalog.replace("rate: 0.92, round", "rate: 0.99, round").replace("99 USD", "109 USD"),
    );
    for flags in ["", "--offline", "--format markdown", "--format json"] {
        let plan = project
            .run(&format!("plan --base HEAD {flags}"))
            .exits(0)
            .never_says("stay as they are");
        assert_eq!(
            plan.stdout.matches("goes from 0.92 to 0.99, which replaces 2 prices").count(),
            1,
            "{}",
            plan.stdout
        );
    }
    project.run("plan").says("at a rate of 0.99, which replaces 2 prices");
}

#[test]
fn a_conversion_that_cannot_be_right_is_an_error_on_its_line() {
    let project = Project::new();
    let with = |rate: &str| {
        one_price("unit_amount: 29 USD, convert: c")
            + &format!("conversions: {{c: {{from: USD, to: {{{rate}}}}}}}\n")
    };
    for (catalog, expected) in [
        (
            one_price("unit_amount: 0.10 USD, convert: world") + WORLD,
            "price p: 0.10 USD becomes 0.092 EUR, and rounding that to 0.99 EUR moves it by \
             more than a fifth",
        ),
        (one_price("unit_amount: 29 USD, convert: wrold") + WORLD, "did you mean `world`?"),
        (one_price("unit_amount: 29 CHF, convert: world") + WORLD, "no amount in USD"),
        (with("EUR: {rate: 0}"), "a rate of zero"),
        (with("EUR: {rate: 1, step: 0}"), "more than zero"),
        (with("EUR: {rate: 1, ending: 0.99}"), "needs a `step`"),
        (with("USD: {rate: 1}"), "converted from"),
        (with("JPY: {rate: 151, step: 1, ending: 0.99}"), "too precise"),
        (with("XYZ: {rate: 1}"), "does not take the currency"),
        (with("UGX: {rate: 3700}"), "disagrees"),
        (with("EUR: {rate: 1000000000}"), "more than Stripe can charge"),
        (with("EUR: {round: up}"), "`rate` is missing"),
    ] {
        project.catalog(&catalog).run("validate").exits(1).says(expected).says("pricebook.yaml:");
    }
}
