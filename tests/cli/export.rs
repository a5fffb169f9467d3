//! Ids and amounts for application code.

use serde_json::json;

use crate::support::{Project, example, one_price, pro};

#[test]
fn every_format_holds_the_live_ids() {
    let project = Project::applied(&example("saas.yaml"));
    let id = project.price_id("pro_monthly");
    let exported = project.run("export").exits(0).json();
    let expected = json!({
        "id": id, "product": "pro", "earlier_ids": [], "currency": "USD", "amount": "29.00", "amount_minor": 2900,
        "interval": "month", "interval_count": 1,
        "other_currencies": {"EUR": {"amount": "27.00", "amount_minor": 2700}, "JPY": {"amount": "4300", "amount_minor": 4300}},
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
