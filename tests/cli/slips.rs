//! Mistakes that leave a catalog valid, and the policy on rises.

use serde_json::{Value, json};

use crate::support::{Project, in_repository, monthly, one_price, pro};

fn yearly(key: &str, fields: &str) -> String {
    format!("      {key}: {{recurring: {{interval: year}}, unit_amount: {fields}}}\n")
}

#[test]
fn each_slip_is_a_warning_in_validate_and_the_comment_until_it_is_silenced() {
    let project = Project::new();
    let euros = "m: 9 USD, currency_options: {eur: {unit_amount: 9 EUR}}";
    let crowd: Vec<_> = (1..=150).map(|n| format!("p{n}_monthly: 9 USD")).collect();
    for (catalog, words, name) in [
        (
            monthly(&["pro_annual: 9 USD, HERE"]),
            "says `annual`, but the price bills per month",
            "interval-name",
        ),
        (
            monthly(&[]) + &yearly("y", "90 USD, nickname: Pro Monthly, HERE"),
            "nickname says `monthly`",
            "interval-name",
        ),
        (
            monthly(&["m: 9 USD"]) + &yearly("y", "109 USD, HERE"),
            "more than twelve months of `m`",
            "dear-year",
        ),
        (
            monthly(&["a_monthly: 9 USD", "b_monthly: 90 USD"])
                + &yearly("a_yearly", "109 USD, HERE"),
            "`a_monthly`",
            "dear-year",
        ),
        (
            monthly(&Vec::from_iter(crowd.iter().map(String::as_str)))
                + &yearly("p150_annual", "109 USD, HERE"),
            "`p150_monthly`",
            "dear-year",
        ),
        (
            monthly(&["m: 35 USD, currency_options: {jpy: {unit_amount: 35 JPY}}, HERE"]),
            "35 JPY is worth",
            "same-figure",
        ),
        (
            monthly(&[euros]) + "coupons: {c: {amount_off: 5 USD, HERE}}\n",
            "no amount in EUR",
            "coupon-currency",
        ),
    ] {
        project.catalog(&catalog.replace(", HERE", ""));
        project
            .run("validate")
            .exits(0)
            .says(words)
            .says(&format!("silence: [{name}]"))
            .says("pricebook.yaml:");
        assert!(project.run("plan --format markdown").stdout.contains(words));
        project
            .catalog(&catalog.replace("HERE", &format!("silence: [{name}]")))
            .run("validate")
            .exits(0)
            .never_says("warning");
    }
}

#[test]
fn one_currency_raised_alone_is_a_warning() {
    let price = |usd: u32, eur: u32, more: &str| {
        monthly(&[&format!(
            "m: {usd} USD, currency_options: {{eur: {{unit_amount: {eur} EUR}}}}{more}"
        )])
    };
    let project = Project::applied(&price(10, 9, ""));
    project.commit();
    for (catalog, is_slip) in [
        (price(12, 9, ""), true),
        (price(12, 11, ""), false),
        (price(8, 9, ""), false),
        (price(12, 9, ", silence: [lone-currency]"), false),
    ] {
        for command in ["plan --format markdown", "validate --base HEAD"] {
            assert_eq!(
                project.catalog(&catalog).run(command).exits(0).both().contains("USD rises, while"),
                is_slip,
                "{catalog}"
            );
        }
    }
}

#[test]
fn sound_catalogs_get_no_warning() {
    let project = Project::new();
    let names = monthly(&["annual_billed_monthly: 9 USD"])
        + &yearly("y", "90 USD, nickname: First month free");
    project.catalog(&names).run("validate").exits(0).never_says("warning");
    for example in std::fs::read_dir(in_repository("catalogs")).unwrap() {
        project
            .run(&format!("validate {}", example.unwrap().path().display()))
            .exits(0)
            .never_says("warning");
    }
    // Public starter kits, where they are at hand.
    let folder =
        crate::support::openapi::folder().and_then(|it| std::fs::read_dir(it.join("real")).ok());
    for file in folder.into_iter().flatten() {
        let fixtures: Value =
            serde_json::from_slice(&std::fs::read(file.unwrap().path()).unwrap()).unwrap();
        let mut products = json!({});
        for price in
            fixtures["fixtures"].as_array().unwrap().iter().filter(|it| it["path"] == "/v1/prices")
        {
            let (params, key) = (&price["params"], price["name"].as_str().unwrap());
            let product = &mut products
                [params["product"].as_str().unwrap().replace(['$', '{', '}', ':', '.'], "")];
            product["name"] = "Any".into();
            product["prices"][key] = ["currency", "unit_amount", "recurring", "nickname"]
                .map(|it| (it, params[it].clone()))
                .into_iter()
                .collect();
            product["prices"][key]["recurring"]
                .as_object_mut()
                .map(|it| it.remove("trial_period_days"));
        }
        project
            .catalog(&format!("products: {products}\n"))
            .run("validate")
            .exits(0)
            .says("prices")
            .never_says("warning");
    }
}

#[test]
fn a_decimal_comma_is_offered_as_a_point_first() {
    let project = Project::new();
    project
        .catalog(&one_price("unit_amount: \"178,20 EUR\""))
        .run("validate")
        .exits(1)
        .says("write `178.20 EUR` or");
    project
        .catalog(&one_price("unit_amount: \"1,999 EUR\""))
        .run("validate")
        .exits(1)
        .says("write `1999 EUR` or");
}

#[test]
fn the_policy_makes_any_steeper_rise_a_price_jump() {
    const POLICY: &str = "policy: {max_increase_percent: 20}\n";
    let tiers = |last: u32| {
        one_price(&format!(
            "recurring: {{interval: month}}, tiers_mode: graduated, tiers: [{{up_to: 900, \
             unit_amount: 5 USD}}, {{unit_amount: {last} USD}}]"
        ))
    };
    let shipping = |amount: u32| {
        format!(
            "shipping_rates: {{s: {{display_name: S, fixed_amount: {{amount: {amount} USD}}}}}}\n"
        )
    };
    for (before, after, is_jump) in [
        (pro(1000), pro(1200), false),
        (pro(1000), pro(1201), true),
        (pro(1000), pro(500), false),
        (pro(0), pro(100), true),
        (pro(1000), pro(1300).replace("pro_monthly", "renamed"), true),
        (pro(1000), pro(1000).replace("interval: month", "interval: week"), true),
        (pro(1000), pro(9900).replace("interval: month", "interval: year"), false),
        (tiers(2), tiers(3), true),
        (
            monthly(&["m: 10 USD, tax_behavior: inclusive"]),
            monthly(&["m: 11 USD, tax_behavior: exclusive"]),
            true,
        ),
        (shipping(5), shipping(7), true),
        (
            "coupons: {c: {amount_off: 5 USD}}\n".to_owned(),
            "coupons: {c: {amount_off: 9 USD}}\n".to_owned(),
            false,
        ),
    ] {
        let project = Project::applied(&before);
        assert_eq!(
            project.hazards(&(after.clone() + POLICY)).contains(&"price-jump".to_owned()),
            is_jump,
            "{after}"
        );
        assert!(!project.hazards(&after).contains(&"price-jump".to_owned()));
    }
}
