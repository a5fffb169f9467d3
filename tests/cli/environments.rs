//! One catalog for several accounts.

use serde_json::json;

use crate::support::{Project, pro};

fn catalog(production: &str) -> String {
    format!(
        "{}      pro_test: {{unit_amount: 1 USD, nickname: Test}}
environments:
  sandbox: {{mode: test}}
  production:
    mode: live
    account: acct_emulator
{production}",
        pro(1000)
    )
}

const OVERRIDES: &str = "    omit: [products.pro.prices.pro_test]
    overrides:
      products: {pro: {default_price: null, prices: {pro_monthly: {unit_amount: 3500}}}}
";

#[test]
fn an_environment_overrides_omits_and_stands_in_for_live() {
    let mut project = Project::new();
    project.set("STRIPE_API_KEY", "sk_live_x").catalog(&catalog(OVERRIDES));
    project.run("apply --yes --env production").exits(0).says("acme (production) → Stripe");
    assert_eq!(project.active("prices"), [project.price("pro_monthly")]);
    assert_eq!(project.price("pro_monthly")["unit_amount"], 3500);
    assert_eq!(project.product("pro")["default_price"], json!(null));
}

#[test]
fn a_key_of_the_wrong_mode_or_account_is_refused() {
    let mut project = Project::new();
    project
        .catalog(&catalog(""))
        .run("apply --yes --env production")
        .exits(1)
        .says("credentials are for test mode");
    project
        .set("STRIPE_API_KEY", "sk_live_x")
        .run("apply --yes --live --env sandbox")
        .exits(1)
        .says("for live mode");
    project.server.config(json!({"account_id": "acct_other"}));
    project.run("apply --yes --env production").exits(1).says("credentials are for acct_other");
    project.assert_no_writes();
}

#[test]
fn a_missing_or_unknown_name_lists_the_known_ones() {
    let project = Project::new();
    project.catalog(&catalog("")).run("plan").exits(1).says("sandbox, production");
    project.run("validate --env prod").exits(1).says("the catalog has sandbox, production");
}

#[test]
fn errors_in_any_environment_point_at_their_own_line() {
    let project = Project::new();
    for (from, to, expected) in [
        ("3500", "35.00", "pricebook.yaml:18:81"),
        ("{pro_monthly", "{pro_montly", "did you mean `pro_monthly`?"),
        ("prices.pro_test", "prices.pro_tset", "pricebook.yaml:16:12"),
        ("{unit_amount: 3500}", "null", "this override is empty"),
    ] {
        project
            .catalog(&catalog(&OVERRIDES.replace(from, to)))
            .run("validate")
            .exits(1)
            .says(expected);
    }
}

#[test]
fn a_saved_plan_remembers_its_environment() {
    let mut project = Project::new();
    project.set("STRIPE_API_KEY", "sk_live_x").catalog(&catalog(OVERRIDES));
    project.run("plan --env production --out plan.json").exits(0);
    project.run("apply --yes --plan plan.json --env sandbox").exits(1).says("made for production");
    project.run("apply --yes --plan plan.json").exits(0);
    assert_eq!(project.price("pro_monthly")["unit_amount"], 3500);
}
