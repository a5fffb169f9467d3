//! Every write is shown, against the object that it is sent to.

use std::collections::BTreeMap;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::{collection, option};
use serde_json::{Value, json};

use crate::support::accounts::extras;
use crate::support::generated::check;
use crate::support::{Project, monthly, one_price};
use crate::zuora::{only, with_plan};

const TAKE_KEY: [(&str, &str); 2] = [("lookup_key", "m"), ("transfer_lookup_key", "true")];

#[test]
fn an_edit_to_a_restored_price_is_shown_and_a_permanent_one_is_a_hazard() {
    let project = Project::applied(&monthly(&["m: 10 USD, nickname: First"]));
    let old = project.price_id("m");
    project.apply(&monthly(&["m: 20 USD, tax_behavior: exclusive, nickname: Second"])).exits(0);
    project.server.clear_requests();
    let reverted = project.apply(&monthly(&["m: 10 USD, nickname: Second"])).exits(1);
    reverted
        .says(&format!("on {old}, tax_behavior: unspecified → exclusive"))
        .says(&format!("on {old}, nickname: \"First\" → \"Second\""))
        .says("--allow irreversible");
    project.run("plan --format markdown").says("tax_behavior: unspecified → exclusive");
    project.assert_no_writes();
}

#[test]
fn nothing_undeclared_is_taken_from_a_price_made_by_hand() {
    for (theirs, archives_ours, declared) in
        [("1500", false, "10"), ("1500", true, "10"), ("1000", false, "10"), ("1500", true, "12")]
    {
        let catalog = |amount| monthly(&[&format!("m: {amount} USD, ignore: [nickname]")]);
        let project = Project::applied(&catalog("10"));
        let ours = project.price_id("m");
        let more = [("tax_behavior", "inclusive"), ("nickname", "Theirs")];
        project.hand_made_price("pro", theirs, &[TAKE_KEY, more].concat());
        if archives_ours {
            project.edit("prices", &ours, &[("active", "false")]);
        }
        project.apply(&catalog(declared)).exits(0);
        let price = project.price("m");
        assert_eq!(json!([price["tax_behavior"], price["nickname"]]), json!(["unspecified", null]));
        assert_eq!(price["id"] == ours, declared == "10");
    }
}

#[test]
fn tax_behavior_is_kept_currency_by_currency() {
    let project = Project::applied(&one_price(
        "unit_amount: 10 USD, tax_behavior: exclusive, currency_options: {eur: {unit_amount: \
         9 EUR, tax_behavior: inclusive}}",
    ));
    project
        .apply(&one_price("unit_amount: 9 EUR, currency_options: {usd: {unit_amount: 10 USD}}"))
        .exits(0);
    let tax = |code: &str| project.price("p")["currency_options"][code]["tax_behavior"].clone();
    assert_eq!([tax("eur"), tax("usd")], ["inclusive", "exclusive"]);
    project.apply(&one_price("unit_amount: 8 GBP")).exits(0);
    assert_eq!(tax("gbp"), "unspecified");
}

#[test]
fn a_currency_without_the_others_tax_behavior_is_a_warning() {
    let price = |more| {
        one_price(&format!(
            "unit_amount: 10 USD, tax_behavior: exclusive, currency_options: {{eur: \
             {{unit_amount: 9 EUR{more}}}}}"
        ))
    };
    let project = Project::new();
    project
        .catalog(&price(""))
        .run("validate")
        .exits(0)
        .says("EUR has none and does not inherit it");
    project.catalog(&price(", tax_behavior: unspecified")).run("validate").never_says("warning");
}

#[test]
fn what_an_edit_only_stops_managing_is_said() {
    let coupons = "coupons:\n  launch: {percent_off: 5, promotion_codes: {GO: {}}}\n";
    let meters = "meters: {m: {display_name: M, default_aggregation: {formula: sum}}}\n";
    let plain = monthly(&["m: 10 USD"]);
    let zuora = with_plan("description: Sold");
    for (base, edited, expected) in [
        (
            plain.clone() + coupons,
            plain.clone(),
            "coupon launch, promotion code GO. The `coupons` section is gone; write `coupons: {}`",
        ),
        (
            plain.clone() + meters,
            plain.clone() + "meters: {}\n",
            "still working in Stripe: meter m",
        ),
        (
            monthly(&["m: 10 USD, tax_behavior: exclusive"]),
            plain.clone(),
            "price m no longer manages `tax_behavior`",
        ),
        (zuora.clone(), with_plan(""), "plan P no longer manages `description`"),
        (
            zuora.clone(),
            zuora.split("\n  PRO").next().unwrap().to_owned(),
            "still working in Zuora: product PRO, plan P",
        ),
    ] {
        let project = Project::applied(&base);
        project.commit();
        project.catalog(&edited);
        for flags in ["", "--offline"] {
            project.run(&format!("plan --base HEAD {flags}")).exits(0).says(expected);
        }
        project.run("plan --base HEAD --format markdown").says("no longer manage");
    }
}

#[test]
fn a_changed_feature_says_when_subscribers_follow() {
    let catalog = |features| {
        format!(
            "features: {{sso: {{name: SSO}}}}\nproducts: {{pro: {{name: Pro, features: \
             {features}}}}}\n"
        )
    };
    let project = Project::applied(&catalog("[]"));
    project.apply(&catalog("[sso]")).exits(0).says("start of their next billing period");
    project.apply(&catalog("[]")).exits(0).says("start of their next billing period");
}

#[test]
fn an_override_finds_a_currency_in_either_case_and_says_when_it_removes_nothing() {
    let catalog = |fields: &str| {
        one_price(
            "unit_amount: 10 USD, metadata: {a: b}, currency_options: {eur: {unit_amount: 9 \
             EUR}, GBP: {unit_amount: 8 GBP}}",
        ) + &format!(
            "environments: {{e: {{mode: test, overrides: {{products: {{pro: {{prices: {{p: \
             {{{fields}}}}}}}}}}}}}}}\n"
        )
    };
    let project = Project::new();
    project.catalog(&catalog("currency_options: {EUR: null, gbp: {unit_amount: 7 GBP}}"));
    project.run("apply --yes --env e").exits(0).never_says("warning");
    let options = &project.price("p")["currency_options"];
    assert_eq!(json!([options["eur"], options["gbp"]["unit_amount"]]), json!([null, 700]));
    for idle in ["currency_options: {chf: null}", "metadata: {A: null}", "nickname: null"] {
        project
            .catalog(&catalog(idle))
            .run("validate")
            .exits(0)
            .says("this override removes nothing");
    }
}

#[test]
fn a_long_list_is_shown_to_its_end() {
    let catalog = |last: &str| {
        let points: Vec<_> = (0..14).map(|at| format!("{at}{}", "x".repeat(70))).collect();
        format!(
            "products: {{pro: {{name: Pro, marketing_features: [{}, {last}]}}}}\n",
            points.join(", ")
        )
    };
    let project = Project::applied(&catalog("Refunds"));
    project.catalog(&catalog("No refunds")).run("plan --format markdown").says("No refunds");
}

#[test]
fn an_amount_that_a_zuora_patch_drops_is_shown() {
    let plan = |currencies, amounts| {
        with_plan(&format!(
            "active_currencies: [{currencies}], prices: {{Fee: {{amounts: {{{amounts}}}}}}}"
        ))
    };
    let project = Project::applied(&plan("USD, EUR", "USD: 10, EUR: 9"));
    project.apply(&plan("USD", "USD: 10")).exits(0);
    project.apply(&plan("USD", "USD: 11")).exits(0).says("amounts.EUR   9.00 EUR → (none)");
    assert_eq!(only(&project, "prices")["amounts"], json!({"USD": 11}));
}

/// Every object of both providers, by kind and id.
fn objects(project: &Project) -> BTreeMap<(String, String), Value> {
    let state = project.server.state();
    let mut all = BTreeMap::new();
    for (kind, objects) in ["stripe", "zuora"].iter().flat_map(|it| state[it].as_object().unwrap())
    {
        for object in objects.as_array().unwrap() {
            all.insert((kind.clone(), object["id"].as_str().unwrap().to_owned()), object.clone());
        }
    }
    all
}

fn leaves(path: &str, value: &Value, found: &mut BTreeMap<String, Value>) {
    match value.as_object() {
        Some(members) => {
            members.iter().for_each(|(name, it)| leaves(&format!("{path}.{name}"), it, found))
        }
        None if value.is_null() || value == "" => {}
        None => drop(found.insert(path[1..].to_owned(), value.clone())),
    }
}

/// The ways in which a plan may put one difference; all the words of one way must be on one line.
fn wordings(path: &str, after: Option<&Value>) -> Vec<Vec<String>> {
    let words = |ways: &[&str]| ways.iter().map(|it| vec![it.to_string()]).collect();
    // Replies repeat the main currency among the options, and that is always dollars here.
    let repeats_base = path.starts_with("currency_options.usd.");
    let is_derived =
        ["updated", "updated_time", "valid"].contains(&path) || path.ends_with("_decimal");
    let is_default = after.is_some_and(|it| it == "unspecified" || it == 0);
    if repeats_base || is_derived || is_default || path.starts_with("metadata.pricebook") {
        return vec![Vec::new()];
    }
    let name = path.strip_prefix("recurring.").unwrap_or(path).to_owned();
    match (path, after) {
        ("active", Some(active)) if active == true => words(&["restore", "back on sale"]),
        ("active", _) => words(&["archive", "deactivate", "stop being on sale"]),
        // The coupon's deletion, which is looked for on the coupon.
        ("promotion.coupon", None) => vec![Vec::new()],
        ("lookup_key", _) => words(&["lookup key", "lookup_key"]),
        ("default_price", _) => words(&["default price", "default_price"]),
        ("end_date" | "active_currencies", _) => vec![vec![name]],
        (_, Some(Value::String(text))) => vec![vec![name, text.clone()]],
        (_, Some(Value::Number(amount)))
            if path.ends_with("amount") || path.ends_with("amount_off") =>
        {
            let cents = amount.as_u64().unwrap();
            vec![vec![name, format!("{}.{:02}", cents / 100, cents % 100)]]
        }
        (_, Some(Value::Number(number))) => vec![vec![name, number.to_string()]],
        _ => vec![vec![name]],
    }
}

/// Applies `catalog`, and looks for each difference in the part of each plan that names its object.
fn assert_shown(project: &Project, catalog: &str) {
    let text = project.catalog(catalog).run("plan").exits(0).stdout;
    let markdown =
        project.run("plan --format markdown").stdout.replace(['\\'], "").replace("&#8203;", "");
    let details = markdown.split("<summary>").nth(1).unwrap_or_default();
    let plans = [text.split("\n\n").collect::<Vec<_>>(), details.split("\n**").collect()];
    let before = objects(project);
    project.force(catalog).exits(0);
    let after = objects(project);
    for key in before.keys().chain(after.keys()).filter(|key| before.get(key) != after.get(key)) {
        let object = after.get(key).or(before.get(key)).unwrap();
        let names = [
            "/id",
            "/metadata/pricebook_key",
            "/event_name",
            "/plan_number",
            "/sku",
            "/entitlement_feature/lookup_key",
        ];
        let mut names: Vec<_> =
            names.iter().filter_map(|at| object.pointer(at)?.as_str()).collect();
        names.extend(object["name"].as_str().filter(|_| object.get("plan_id").is_some()));
        let mut differences = vec![(String::new(), vec![Vec::new()])];
        if let Some((old, new)) =
            before.get(key).zip(after.get(key)).filter(|_| key.0 != "product_features")
        {
            let [old, new] = [old, new].map(|side| {
                let mut found = BTreeMap::new();
                leaves("", side, &mut found);
                found
            });
            let paths =
                old.keys().chain(new.keys()).filter(|path| old.get(*path) != new.get(*path));
            differences = paths.map(|path| (path.clone(), wordings(path, new.get(path)))).collect();
        }
        // A coupon that is made again is a new object under the old id.
        differences.retain(|(path, _)| key.0 != "coupons" || path != "created");
        for blocks in &plans {
            let is_about = |block: &&&str| {
                block
                    .split(|c: char| !c.is_alphanumeric() && c != '_')
                    .any(|word| names.contains(&word))
            };
            let lines: Vec<_> =
                blocks.iter().filter(is_about).flat_map(|block| block.lines()).collect();
            for (path, ways) in &differences {
                let says = |line: &&str| {
                    ways.iter().any(|words| words.iter().all(|word| line.contains(word)))
                };
                let is_free = ways[0].is_empty() && !path.is_empty();
                assert!(
                    is_free || lines.iter().any(says),
                    "{key:?} {path} is not in:\n{}",
                    blocks.join("\n")
                );
            }
        }
    }
}

fn stripe_catalog() -> impl Strategy<Value = String> {
    let tax = || option::weighted(0.4, select(&["inclusive", "exclusive"][..]));
    let labels = (option::of(select(&["Old", "New"][..])), option::of(select(&["one", "two"][..])));
    let price =
        (select(&[1000, 2000][..]), tax(), option::of(tax()), labels, prop::bool::weighted(0.9));
    let price = price.prop_map(|(amount, tax, euros, (nickname, note), active)| {
        json!({
            "currency": "usd", "unit_amount": amount, "tax_behavior": tax, "nickname": nickname,
                "active": active,
            "metadata": note.map(|note| json!({"note": note})),
            "currency_options": euros.map(|tax| json!({"eur": {"unit_amount": 900,
                "tax_behavior": tax}})),
        })
    });
    let prices = collection::btree_map(select(&["small", "large"][..]), price, 1..=2);
    (prices, select(&["Pro", "Plus"][..]), prop::bool::weighted(0.9)).prop_map(
        |(prices, name, active)| {
            format!(
                "products: {}\n",
                json!({"pro": {"name": name, "active": active, "prices": prices}})
            )
        },
    )
}

fn zuora_catalog() -> impl Strategy<Value = String> {
    let price = (select(&[10, 12][..]), option::of(select(&["VAT", "GST"][..])));
    let prices = collection::btree_map(select(&["Fee", "Setup"][..]), price, 1..=2);
    collection::btree_map(select(&["OLD", "NEW"][..]), (any::<bool>(), prices), 1..=2).prop_map(
        |plans| {
            let plan = |(number, (has_euros, prices)): (&&str, &(bool, BTreeMap<_, _>))| {
                let currencies = &["USD", "EUR"][..1 + usize::from(*has_euros)];
                let price = |(name, (amount, tax)): (&&str, &(u32, Option<&str>))| {
                    let amounts: Value = currencies.iter().map(|code| (*code, *amount)).collect();
                    (name.to_string(), json!({"amounts": amounts, "tax_code": tax}))
                };
                let prices: Value = prices.iter().map(price).collect();
                (
                    number.to_string(),
                    json!({"name": number, "active_currencies": currencies, "prices": prices}),
                )
            };
            let products =
                json!({"PRO": {"name": "Pro", "plans": plans.iter().map(plan).collect::<Value>()}});
            format!("version: 1\nname: acme\nprovider: zuora\nproducts: {products}\n")
        },
    )
}

#[test]
fn every_difference_in_prices_is_in_both_plans() {
    let project = Project::new();
    check(16, collection::vec((stripe_catalog(), prop::bool::weighted(0.2)), 4), |history| {
        project.server.reset();
        for (catalog, is_repriced_by_hand) in history {
            assert_shown(&project, &catalog);
            if is_repriced_by_hand {
                let more = [("lookup_key", "small"), TAKE_KEY[1], ("tax_behavior", "inclusive")];
                project.hand_made_price("pro", "1500", &more);
            }
        }
    });
}

#[test]
fn every_difference_in_the_other_kinds_is_in_both_plans() {
    let project = Project::new();
    check(8, collection::vec(extras(), 3), |history| {
        project.server.reset();
        history.iter().for_each(|catalog| assert_shown(&project, &catalog.yaml()));
    });
}

#[test]
fn every_difference_in_zuora_is_in_both_plans() {
    let project = Project::new();
    check(12, collection::vec(zuora_catalog(), 4), |history| {
        project.server.reset();
        history.iter().for_each(|catalog| assert_shown(&project, catalog));
    });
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
fn restoring_a_code_shows_the_coupon_that_it_returns_to() {
    let coupons = |large: &str, small: &str| {
        format!(
            "coupons:\n  large: {{percent_off: 90, {large}}}\n  small: {{percent_off: 10, \
             {small}}}\n"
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
