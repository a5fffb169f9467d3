//! Creating, replacing and removing Stripe prices.

use serde_json::json;

use crate::support::project::id;
use crate::support::{Project, example, in_repository, one_price, pro};

const MONTHLY: &str = "currency: usd, recurring: {interval: month}";

#[test]
fn a_new_amount_takes_over_the_key_and_the_default() {
    let project = Project::applied(&pro(1000));
    let old = project.price_id("pro_monthly");
    project.apply(&pro(2000)).exits(0);

    let new = project.price("pro_monthly");
    assert_eq!((&new["unit_amount"], &new["active"]), (&json!(2000), &json!(true)));
    assert_eq!(project.product("pro")["default_price"], new["id"]);
    assert_eq!(project.find("prices", "id", &old)["active"], false);
    assert_eq!(project.active("prices").len(), 1);
}

#[test]
fn a_default_set_by_hand_is_cleared_before_removal() {
    let project = Project::applied(&one_price("unit_amount: 10 USD"));
    project.edit("products", "pro", &[("default_price", &project.price_id("p"))]);
    project.force("products: {}").exits(0);

    assert_eq!(project.product("pro")["default_price"], json!(null));
    assert!(project.active("prices").is_empty() && project.active("products").is_empty());
}

#[test]
fn a_default_set_by_hand_follows_its_price() {
    let project = Project::applied(&one_price("unit_amount: 10 USD"));
    project.edit("products", "pro", &[("default_price", &project.price_id("p"))]);
    project.assert_in_sync();
    project.apply(&one_price("unit_amount: 12 USD")).exits(0);
    assert_eq!(project.product("pro")["default_price"], project.price("p")["id"]);
}

#[test]
fn a_refused_creation_leaves_the_old_price_on_sale() {
    let project = Project::applied(&pro(1000));
    let before = project.server.state();
    project
        .server
        .fault(json!({"method": "POST", "path": "/prices", "fault": "refuse", "message": "No."}));
    let ran = project.apply(&pro(2000)).exits(1);
    ran.says("price pro_monthly (pricebook.yaml:9:7)").says("400: No. (request req_");
    assert_eq!(project.server.state(), before);
}

#[test]
fn a_refused_archival_is_no_success() {
    let project = Project::applied(&pro(1000));
    project.server.fault(json!({"body": "active=false", "writes": true, "fault": "refuse"}));
    project.apply(&pro(2000)).exits(1).says("Failed (1)").never_says("Applied");
    project.apply(&pro(2000)).exits(0);
    assert_eq!(project.active("prices").len(), 1);
}

#[test]
fn a_moved_tier_bound_is_a_replacement() {
    let tiered = |bound| {
        let tiers =
            format!("[{{up_to: {bound}, unit_amount: 500}}, {{up_to: inf, unit_amount: 400}}]");
        one_price(&format!("{MONTHLY}, tiers_mode: volume, tiers: {tiers}"))
    };
    let project = Project::applied(&tiered(2));
    assert_eq!(project.catalog(&tiered(5)).changes(), ["price p replace"]);
    project.run("apply --yes").exits(0);
    assert_eq!(project.price("p")["tiers"][0]["up_to"], 5);
}

#[test]
fn a_renamed_metadata_key_is_gone() {
    let project = Project::applied(&one_price("unit_amount: 1 USD, metadata: {foo: bar}"));
    project.apply(&one_price("unit_amount: 1 USD, metadata: {bar: foo}")).exits(0);
    let expected = json!({"bar": "foo", "pricebook": "acme", "pricebook_key": "p"});
    assert_eq!(project.price("p")["metadata"], expected);
    project.assert_in_sync();
}

#[test]
fn server_defaults_and_normalisation_are_no_changes() {
    let project = Project::applied(
        "products:
  pro:
    name: '  Pro '
    description: ''
    statement_descriptor: Acme pro
    package_dimensions: {height: 1.50, length: 2.0, width: 3, weight: 4}
    prices:
      whole: {currency: USD, unit_amount: 10, nickname: ' n ', billing_scheme: per_unit}
      decimal: {currency: usd, unit_amount_decimal: '10.500', recurring: {interval: Month, \
      interval_count: 1}}
      chosen: {currency: usd, custom_unit_amount: {enabled: true}, tax_behavior: unspecified}
",
    );
    project.edit("products", "pro", &[("statement_descriptor", "ACME PRO"), ("url", "")]);
    project.server.clear_requests();
    project.run("apply --yes").exits(0).says("No changes");
    project.assert_no_writes();
}

#[test]
fn zero_is_sent_not_left_out() {
    let project = Project::applied(&one_price("unit_amount: 0 USD"));
    assert_eq!(project.price("p")["unit_amount"], 0);
    project.assert_in_sync();
}

#[test]
fn fractions_are_exact_on_the_wire() {
    let project = Project::new();
    let tiers = "[{up_to: 5, flat_amount: 1000, unit_amount_decimal: 0.1}, \
                  {up_to: inf, unit_amount_decimal: 12345678.123456789012}]";
    project
        .apply(&one_price(&format!("{MONTHLY}, tiers_mode: graduated, tiers: {tiers}")))
        .exits(0);
    let body = project.server.writes().pop().unwrap().body;
    let mut sent: Vec<_> = form_urlencoded::parse(body.as_bytes()).into_owned().collect();
    sent.retain(|(name, _)| name.starts_with("tiers["));
    let sent: Vec<_> = sent.iter().map(|(name, value)| format!("{name}={value}")).collect();
    let expected = [
        "tiers[0][flat_amount]=1000",
        "tiers[0][unit_amount_decimal]=0.1",
        "tiers[0][up_to]=5",
        "tiers[1][unit_amount_decimal]=12345678.123456789012",
        "tiers[1][up_to]=inf",
    ];
    assert_eq!(sent, expected);
}

#[test]
fn plan_and_drift_only_read_and_never_search() {
    let project = Project::applied(&pro(1000));
    project.catalog(&pro(2000)).run("plan --detailed-exitcode").exits(2);
    project.run("drift").exits(2);
    for request in project.server.requests() {
        assert!(request.method == "GET" && !request.path.contains("search"), "{request:?}");
        assert_eq!(request.headers["stripe-version"], "2026-08-26.dahlia");
    }
}

#[test]
fn going_back_and_forth_reuses_both_prices() {
    let project = Project::applied(&pro(1000));
    let first = project.price_id("pro_monthly");
    for cents in [2000, 1000, 2000, 1000] {
        project.apply(&pro(cents)).exits(0);
        assert_eq!(project.active("prices"), [project.price("pro_monthly")]);
        assert_eq!(project.price("pro_monthly")["unit_amount"], cents);
    }
    assert_eq!(
        (project.price_id("pro_monthly"), project.server.objects("prices").len()),
        (first, 2)
    );
}

#[test]
fn a_price_archived_twice_by_hand_is_restored_twice() {
    let project = Project::applied(&one_price("unit_amount: 5 USD"));
    let price = project.price_id("p");
    for _ in 0..2 {
        project.edit("prices", &price, &[("active", "false")]);
        project.run("drift").exits(2).says("archived in Stripe; the catalog has it on sale");
        project.run("apply --yes").exits(0);
        assert_eq!(project.active("prices").iter().map(id).collect::<Vec<_>>(), [price.as_str()]);
    }
}

#[test]
fn a_currency_added_by_hand_is_drift() {
    let project = Project::applied(&pro(1000));
    project.edit(
        "prices",
        &project.price_id("pro_monthly"),
        &[("currency_options[eur][unit_amount]", "900")],
    );
    project.run("drift").exits(2).says("9.00 EUR in Stripe; not in the catalog");
}

#[test]
fn one_way_fields_move_in_place_and_come_back_by_replacement() {
    let project = Project::applied(&one_price("unit_amount: 5 USD"));
    let first = project.price_id("p");
    let eur = "currency_options: {eur: {unit_amount: 4 EUR}}";
    project
        .force(&one_price(&format!("unit_amount: 5 USD, tax_behavior: inclusive, {eur}")))
        .exits(0);
    assert_eq!(project.price_id("p"), first);
    assert_eq!(project.price("p")["currency_options"]["eur"]["unit_amount"], 400);

    project.catalog(&one_price(&format!("unit_amount: 5 USD, {eur}"))).assert_in_sync();
    let exclusive = one_price(&format!("unit_amount: 5 USD, tax_behavior: exclusive, {eur}"));
    project
        .catalog(&exclusive)
        .run("plan")
        .says("new price: Stripe cannot edit tax_behavior once set");
    project
        .apply(&one_price("unit_amount: 5 USD"))
        .exits(0)
        .says("cannot remove currency_options.eur.unit_amount");
    assert_ne!(project.price_id("p"), first);
    assert_eq!(
        project.price("p")["tax_behavior"],
        "inclusive",
        "a replacement inherits what was kept"
    );
}

#[test]
fn amounts_follow_their_currency() {
    let options = "jpy: {unit_amount: 500 JPY}, kwd: {unit_amount: 1.250 KWD}, isk: \
        {unit_amount: 700 ISK}, \
                   huf: {unit_amount: 990 HUF}, ugx: {unit_amount: 3000}";
    let project = Project::applied(&one_price(&format!(
        "unit_amount: 0.0005 USD, currency_options: {{{options}}}"
    )));
    let price = project.price("p");
    assert_eq!(price["unit_amount_decimal"], "0.05");
    let minor = ["jpy", "kwd", "isk", "huf", "ugx"]
        .map(|code| price["currency_options"][code]["unit_amount"].clone());
    assert_eq!(minor, [500, 1250, 70000, 99000, 3000].map(|amount| json!(amount)));
}

#[test]
fn a_metered_price_can_name_a_meter_by_id() {
    let project = Project::new();
    let form = [
        ("event_name", "calls"),
        ("display_name", "Calls"),
        ("default_aggregation[formula]", "sum"),
    ];
    let meter = id(&project.server.post("/v1/billing/meters", &form));
    let recurring = format!("{{interval: month, usage_type: metered, meter: {meter}}}");
    project.apply(&one_price(&format!("unit_amount: 0.01 USD, recurring: {recurring}"))).exits(0);
    assert_eq!(project.price("p")["recurring"]["meter"], meter);
}

#[test]
fn every_example_applies_once_with_no_account() {
    for entry in std::fs::read_dir(in_repository("catalogs")).unwrap() {
        let mut project = Project::new();
        project.env.retain(|name, _| name == "PATH");
        let path = entry.unwrap().path();
        let apply = || {
            crate::support::Ran::from(
                project.command("apply --emulator --yes").arg(&path).output().unwrap(),
            )
        };
        apply().exits(0).says("emulator").says("Applied and verified");
        let state = project.read(".pricebook/emulator.json");
        apply().exits(0).says("No changes");
        assert_eq!(project.read(".pricebook/emulator.json"), state);
    }
}

#[test]
fn the_saas_example_reaches_the_server_as_written() {
    let project = Project::applied(&example("saas.yaml"));
    assert_eq!(project.product("pro")["marketing_features"][2]["name"], "Support by email");
    assert_eq!(project.price("pro_monthly")["currency_options"]["jpy"]["unit_amount"], 4300);
    assert_eq!(project.price("team_seats")["tiers"][0]["flat_amount"], 7500);
    assert_eq!(
        project.price("storage_100gb")["transform_quantity"],
        json!({"divide_by": 100, "round": "up"})
    );
}
