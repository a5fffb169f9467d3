//! Ids and amounts for application code.

use serde_json::json;

use crate::support::{Project, example, one_price, pro};

#[test]
fn every_format_holds_the_live_ids() {
    let project = Project::applied(&example("saas.yaml"));
    let id = project.price_id("pro_monthly");
    let exported = project.run("export").exits(0).json();
    let expected = json!({
        "id": id, "product": "pro", "earlier_ids": [], "position": 1, "tax_behavior": "exclusive",
            "currency": "USD", "amount": "29.00", "amount_minor": 2900,
        "interval": "month", "interval_count": 1,
        "other_currencies": {"EUR": {"amount": "27.00", "amount_minor": 2700,
            "tax_behavior": "inclusive"}, "JPY": {"amount": "4300", "amount_minor": 4300,
                "tax_behavior": "inclusive"}},
    });
    assert_eq!(exported["prices"]["pro_monthly"], expected);
    assert_eq!(
        exported["prices"]["team_seats"]["tiers"][1],
        json!({"up_to": 50, "unit_amount": "14.00"})
    );

    let lines = format!(
        "PRICE_PRO_MONTHLY={id}\nPRICE_PRO_MONTHLY_AMOUNT=29.00\nPRICE_PRO_MONTHLY_CURRENCY=USD\n"
    );
    project.run("export --format env").exits(0).says(&lines);
    let code = project
        .run("export --format typescript")
        .exits(0)
        .says("export type PriceKey = keyof typeof pricebook.prices;");
    let literal = code.stdout.split_once(" = ").unwrap().1.split_once(" as const;").unwrap().0;
    assert_eq!(serde_json::from_str::<serde_json::Value>(literal).unwrap(), exported);
    project.assert_no_writes();
}

#[test]
fn it_reports_the_account_not_the_wish() {
    let project = Project::new();
    project.catalog(&pro(1000)).run("export").exits(1).says("run `pricebook apply` first");
    project.run("apply --yes").exits(0);
    let ran = project.catalog(&pro(2000)).run("export").exits(0).says("1 change not yet applied");
    assert_eq!(ran.json()["prices"]["pro_monthly"]["amount"], "10.00");
}

#[test]
fn keys_stay_data_in_generated_code() {
    let keys = ["a-b", "a_b", "__proto__", "'\"$(x)`\n*/"]
        .map(|key| format!("      {}: {{unit_amount: 1 USD}}\n", json!(key)));
    let project = Project::applied(&(one_price("unit_amount: 1 USD") + &keys.concat()));
    project.run("export --format env").exits(1).says("would both be PRICE_A_B");
    project
        .run("export --format ts")
        .exits(0)
        .says("[\"__proto__\"]: {")
        .says(r#""'\"$(x)`\n*/": {"#);
}

#[test]
fn the_example_page_is_current_and_offline_lacks_only_the_ids() {
    let folder = crate::support::in_repository("examples/pricing-page");
    let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap();
    let mut project = Project::applied(&read("pricebook.yaml"));
    let mut online = project.run("export").exits(0).json();
    project.set("STRIPE_API_KEY", "").write("prices.json", read("prices.json"));
    project.run("export --offline --out prices.json --check").exits(0);
    let offline = project.run("export --offline").exits(0).json();
    for section in ["products", "prices", "features"] {
        for entry in online[section].as_object_mut().unwrap().values_mut() {
            entry.as_object_mut().unwrap().retain(|name, _| name != "id" && name != "earlier_ids");
        }
    }
    assert_eq!(online, offline);
    let (product, yearly) = (&offline["products"]["business"], &offline["prices"]["pro_yearly"]);
    assert_eq!(
        json!([product["position"], product["name"], product["features"]]),
        json!([2, "Business", ["sso"]])
    );
    let saving = json!({"against": "pro_monthly", "amount": "58.00", "percent": "16.6"});
    assert_eq!(json!([yearly["monthly_equivalent"], yearly["saving"]]), json!(["24.17", saving]));
}

#[test]
fn check_writes_nothing_and_shows_what_is_stale() {
    let project = Project::new();
    project
        .catalog(&crate::support::pro(2900))
        .run("export --offline --out site/prices.json --check")
        .exits(2);
    assert!(!project.path("site").exists());
    project.run("export --offline --out site/prices.json").exits(0);
    let written = project.read("site/prices.json");
    let stale = project
        .catalog(&crate::support::pro(3500))
        .run("export --offline --out site/prices.json --check");
    stale.exits(2).says("-      \"amount\": \"29.00\"").says("+      \"amount\": \"35.00\"");
    assert_eq!(project.read("site/prices.json"), written);
    project.run("export --offline --out pricebook.yaml").exits(1).says("could be a catalog");
}

#[test]
fn the_price_list_has_a_row_for_each_currency_and_tier() {
    let project = Project::new();
    project.catalog(
        &crate::support::example("saas.yaml").replace("name: Team", "name: \"=1+1, ok;@x\""),
    );
    insta::assert_snapshot!(
        project.run("export --offline --format csv").exits(0).stdout.replace('\r', "")
    );
}
