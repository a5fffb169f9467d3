//! Where Zuora is not Stripe.

use insta::assert_snapshot;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::project::id;
use crate::support::{Project, example};
use crate::validation::assert_refused;

const HEADER: &str = "version: 1\nname: acme\nprovider: zuora\n";
const MONTHLY: &str = "recurring: {interval: month, timing: in_advance}";

pub fn with_plan(fields: &str) -> String {
    format!(
        "{HEADER}products:\n  PRO:\n    name: Pro\n    plans:\n      P: {{name: Plan, {fields}}}\n"
    )
}

pub fn with_price(fields: &str) -> String {
    with_plan(&format!("prices: {{Fee: {{{fields}}}}}"))
}

pub fn only(project: &Project, kind: &str) -> Value {
    let mut all = project.server.zuora_objects(kind);
    assert_eq!(all.len(), 1, "{all:#?}");
    all.remove(0)
}

fn by_hand(project: &Project, method: Method, path: &str, body: Value) -> String {
    let (status, reply) = project.server.zuora(method, path, Some(body));
    assert!(status < 300, "{reply}");
    id(&reply)
}

fn bodies(project: &Project) -> Vec<Value> {
    project
        .server
        .writes()
        .iter()
        .map(|write| serde_json::from_str(&write.body).unwrap_or_default())
        .collect()
}

#[test]
fn every_request_field_reaches_the_tenant_and_comes_back() {
    let usage = "recurring: {interval: month, usage: true, rating_group: usage_record}, \
        unit_of_measure: Each";
    let tiers = "tiers: [{up_to: 1.5, amounts: {USD: 5}}, {up_to: 5, unit_amounts: {USD: \
        4}}, {up_to: 9, unit_amounts: {USD: 3}}, {unit_amounts: {USD: 2}}]";
    let modes = [
        "graduated",
        "volume",
        "graduated_with_overage",
        "high_watermark_volume",
        "high_watermark_graduated",
    ];
    let mut prices: Vec<String> = modes
        .iter()
        .map(|mode| format!("{mode}: {{{usage}, tiers_mode: {mode}, {tiers}}}"))
        .collect();
    prices.extend([
        "Flat: {amounts: {USD: 1234567890123.123456789}, description: D, start_event: \
         service_activation, custom_fields: {a__c: 007, b__c: 5, c__c: true}}"
            .into(),
        "Seats: {unit_amounts: {USD: 0.1}, unit_of_measure: Each, quantity: 2, min_quantity: \
         1, max_quantity: 9, price_base_interval: month, \
         recurring: {interval: year, interval_count: 1, timing: in_arrears, recurring_on: \
         _15, alignment_behavior: term_start, duration_interval: year, \
         duration_interval_count: 2}, \
         taxable: true, tax_code: T, tax_inclusive: true, accounting_code: A, \
         recognized_revenue_accounting_code: R, deferred_revenue_accounting_code: D, \
         revenue_recognition_rule: Daily, revenue: \
         {exclude_item_billing_from_revenue_accounting: true, \
         exclude_item_booking_from_revenue_accounting: true}, \
         price_change_option: percentage, price_change_percentage: 2.5, \
         price_increase_option: true}"
            .into(),
        format!(
            "Over: {{{usage}, unit_amounts: {{USD: 1}}, overage: {{type: rollover, \
            interval_count: 3, included_units: 10, credit_unused_units: true, \
            apply_at_end_of_smoothing_period: true}}}}"
        ),
        format!(
            "Prepaid: {{{MONTHLY}, amounts: {{USD: 50}}, prepayment: {{quantity: 100, \
            total_quantity: 100, unit_of_measure: Each, credit_option: full_credit, \
            validity_period: month}}}}"
        ),
        format!(
            "Draw: {{{usage}, unit_amounts: {{USD: 1}}, drawdown: {{conversion_rate: 2, \
            unit_of_measure: Each}}}}"
        ),
        format!(
            "Off: {{{MONTHLY}, discount_amounts: {{USD: 5}}, discount_level: plan, \
            apply_discount_to: [usage, one_time], stacked_discount: false}}"
        ),
        format!("Rated: {{{usage}, custom_field_per_unit_rate: rate__c}}"),
        format!("Totalled: {{{usage}, custom_field_total_amount: total__c}}"),
    ]);
    let project = Project::applied(&with_plan(&format!("prices: {{{}}}", prices.join(", "))));
    project.assert_in_sync();
    let named = |name: &str| {
        project
            .server
            .zuora_objects("prices")
            .into_iter()
            .find(|price| price["name"] == name)
            .unwrap()
    };
    assert_eq!(named("Flat")["amounts"]["USD"].to_string(), "1234567890123.123456789");
    assert_eq!(named("Flat")["custom_fields"], json!({"a__c": "007", "b__c": 5, "c__c": true}));
    assert_eq!(
        (&named("Seats")["recurring"]["on"], named("volume")["tiers"].as_array().unwrap().len()),
        (&json!("_15"), 4)
    );

    let imported = project
        .run("import --name acme --provider zuora")
        .exits(0)
        .says("13 prices")
        .says("which Zuora does not report")
        .says("What was imported needs no change")
        .stdout;
    project.catalog(&imported).assert_in_sync();
}

#[test]
fn the_plan_says_what_an_edit_and_a_replacement_mean() {
    let project = Project::applied(&example("zuora.yaml"));
    let edits = [
        ("USD: 10, EUR", "USD: 12, EUR"),
        (
            "amounts: {USD: 99, EUR: 89}",
            "unit_amounts: {USD: 9, EUR: 8}\n            unit_of_measure: Each",
        ),
    ];
    let catalog =
        edits.iter().fold(example("zuora.yaml"), |text, (from, to)| text.replace(from, to));
    let plan =
        project.catalog(catalog.split("      PRO-YEARLY").next().unwrap()).run("plan").exits(0);
    assert_snapshot!(project.masked(&plan.stdout));
}

#[test]
fn a_patch_keeps_what_is_not_declared() {
    let project = Project::applied(&with_price(&format!("amounts: {{USD: 10}}, {MONTHLY}")));
    let price = id(&only(&project, "prices"));
    let theirs = json!({
        "tax_code": "Avalara", "price_change_option": "latest_catalog_pricing",
            "amounts": {"USD": 10, "EUR": 9},
        "recurring": {"interval": "month", "timing": "in_advance", "recurring_on": "_5"},
    });
    by_hand(&project, Method::PATCH, &format!("/v2/prices/{price}"), theirs);
    project.assert_in_sync();

    project
        .apply(&with_price("amounts: {USD: 12}, recurring: {interval: month, interval_count: 3}"))
        .exits(0);
    let after = only(&project, "prices");
    assert_eq!((id(&after), &after["amounts"]), (price, &json!({"EUR": 9, "USD": 12})));
    let kept = json!([
        after["tax_code"],
        after["price_change_option"],
        after["recurring"]["on"],
        after["recurring"]["interval_count"]
    ]);
    assert_eq!(kept, json!(["Avalara", "latest_catalog_pricing", "_5", 3]));

    project
        .apply(&with_price("amounts: {USD: 12}, recurring: {interval: month}, taxable: false"))
        .exits(0);
    assert_eq!(only(&project, "prices")["tax_code"], json!(null));
}

#[test]
fn a_change_of_type_model_or_timing_deletes_first() {
    for after in [
        "amounts: {USD: 10}",
        "amounts: {USD: 10}, recurring: {interval: month, timing: in_arrears}",
        &format!("unit_amounts: {{USD: 10}}, unit_of_measure: Each, {MONTHLY}"),
    ] {
        let project = Project::applied(&with_price(&format!("amounts: {{USD: 10}}, {MONTHLY}")));
        project.apply(&with_price(after)).exits(1).says("--allow irreversible");
        project.server.fault(json!({"method": "DELETE", "fault": "stored_500_after"}));
        project.run("apply --yes --allow irreversible --allow price-jump").exits(0);
        let methods: Vec<_> = project
            .server
            .writes()
            .into_iter()
            .filter(|it| it.executed)
            .map(|it| it.method)
            .collect();
        assert_eq!(
            (methods.first().unwrap().as_str(), methods.last().unwrap().as_str()),
            ("DELETE", "POST")
        );
        only(&project, "prices");
    }
}

#[test]
fn nothing_is_created_beside_a_price_that_is_in_use() {
    let project = Project::applied(&with_price("amounts: {USD: 10}"));
    let before = only(&project, "prices");
    project.server.control("zuora/subscribe", json!({"price": before["id"]}));
    for catalog in [
        with_price(&format!("amounts: {{USD: 10}}, {MONTHLY}")),
        with_plan("prices: {Other: {amounts: {USD: 10}}}"),
    ] {
        project.force(&catalog).exits(1).says("in_use").says("(request ").says("successor plan");
        assert_eq!(only(&project, "prices"), before);
    }
    project.run("plan").says("write `renamed_from: Fee`");
    project.apply(&with_plan("prices: {Other: {amounts: {USD: 10}, renamed_from: Fee}}")).exits(0);
    assert_eq!(
        (&only(&project, "prices")["id"], &only(&project, "prices")["name"]),
        (&before["id"], &json!("Other"))
    );
}

#[test]
fn an_old_plan_ends_only_once_its_successor_is_whole() {
    let project = Project::applied(&with_price("amounts: {USD: 10}"));
    let successor = with_price("amounts: {USD: 12}").replace("P: {name: Plan", "Q: {name: Plan");
    project.force(&successor).exits(1).says("a name of its own");
    project.server.fault(json!({"method": "POST", "path": "/prices", "fault": "refuse"}));
    project.force(&successor.replace("name: Plan", "name: Next")).exits(1);
    let on_sale = || {
        project
            .server
            .zuora_objects("plans")
            .iter()
            .map(|plan| plan["active"].clone())
            .collect::<Value>()
    };
    assert_eq!(on_sale(), json!([true, false]));
    project.run("apply --yes").exits(0);
    assert_eq!(
        (on_sale(), project.server.zuora_objects("prices").len()),
        (json!([false, true]), 2)
    );
}

#[test]
fn an_undeclared_product_is_never_touched() {
    let project = Project::applied(&with_price("amounts: {USD: 10}"));
    project.apply(&format!("{HEADER}products: {{}}")).exits(0).says("No changes");
    project.assert_no_writes();
}

#[test]
fn two_prices_of_one_name_are_an_error_with_both_ids() {
    let project = Project::applied(&with_price("amounts: {USD: 10}"));
    let first = only(&project, "prices");
    let second = by_hand(
        &project,
        Method::POST,
        "/v2/prices",
        json!({"name": "Fee", "plan_id": first["plan_id"], "amounts": {"USD": 1}}),
    );
    project
        .run("plan")
        .exits(1)
        .says("several prices called `Fee`")
        .says(&id(&first))
        .says(&second);
    project
        .run("import --name acme --provider zuora")
        .exits(0)
        .says("Left out: the product that holds price");
}

#[test]
fn currencies_change_four_at_a_time() {
    let catalog = |codes: &str| {
        let amounts =
            codes.split(", ").map(|code| format!("{code}: 10")).collect::<Vec<_>>().join(", ");
        with_plan(&format!(
            "active_currencies: [{codes}], prices: {{Fee: {{amounts: {{{amounts}}}}}}}"
        ))
    };
    let project = Project::new();
    project.server.fault(json!({"method": "PATCH", "fault": "stored_500_after"}));
    for codes in ["AUD, CAD, CHF, DKK, EUR, GBP, JPY, NOK, SEK, USD", "BRL, USD"] {
        project.apply(&catalog(codes)).exits(0);
        assert_eq!(
            only(&project, "plans")["active_currencies"],
            json!(codes.split(", ").collect::<Vec<_>>())
        );
    }
    assert!(
        bodies(&project).iter().filter(|body| body["active_currencies"].is_array()).count() >= 7
    );
}

#[test]
fn a_products_dates_make_room_for_its_plans() {
    let catalog = |year: u32| {
        let dates = format!("start_date: {year}-01-01, end_date: {}-01-01", year + 50);
        format!("{HEADER}products: {{A: {{name: A, {dates}, plans: {{P: {{name: P, {dates}}}}}}}}}")
    };
    let project = Project::applied(&catalog(2020));
    project.apply(&catalog(2021)).exits(0);
    let (end, start) = (json!({"end_date": "2071-01-01"}), json!({"start_date": "2021-01-01"}));
    assert_eq!(
        bodies(&project),
        [end, json!({"end_date": "2071-01-01", "start_date": "2021-01-01"}), start]
    );
}

#[test]
fn lagging_lists_cause_neither_a_false_alarm_nor_a_duplicate() {
    let project = Project::new();
    project.server.config(json!({"zuora_list_lag": 2}));
    project.server.fault(json!({"method": "POST", "path": "/prices", "fault": "stored_500_after"}));
    project.apply(&with_price("amounts: {USD: 10}")).exits(0);
    only(&project, "prices");
}

#[test]
fn a_plan_without_changes_costs_the_token_and_one_request_a_page() {
    let prices =
        (0..200).map(|n| format!("F{n}: {{amounts: {{USD: 1}}}}")).collect::<Vec<_>>().join(", ");
    let mut project = Project::applied(&with_plan(&format!("prices: {{{prices}}}")));
    project.server.config(json!({"zuora_entities": 2}));
    project.run("plan").exits(1).says("ZUORA_ENTITY_ID");
    project.server.clear_requests();
    project
        .set("ZUORA_ENTITY_ID", "e1")
        .run("plan -v --detailed-exitcode")
        .exits(0)
        .says("Zuora 12345/e1 (test mode)")
        .never_says("VerySecret");
    let requests = project.server.requests();
    assert_eq!(requests.len(), 1 + 1 + 1 + 3);
    assert!(requests.iter().all(|it| it.headers["zuora-track-id"].starts_with("pricebook-")
        && it.headers["accept-encoding"].contains("gzip")));
}

#[test]
fn a_token_is_renewed_when_it_expires_or_is_refused() {
    let tokens = |project: &Project| {
        project.server.requests().iter().filter(|it| it.path == "/oauth/token").count()
    };
    for expires_by_itself in [true, false] {
        let mut project = Project::new();
        project
            .server
            .config(json!({"zuora_token_seconds": if expires_by_itself { 1 } else { 3600 }}));
        project.server.fault(json!({"writes": true, "fault": "hold"}));
        let child = project.catalog(&with_price("amounts: {USD: 10}")).spawn("apply --yes");
        project.await_fault();
        if expires_by_itself {
            project.server.config(json!({"now": jiff::Timestamp::now().as_second() + 60}));
        } else {
            project.server.control("zuora/expire_tokens", json!({}));
        }
        project.released(child).exits(0);
        assert!(tokens(&project) >= 2);
        project
            .set("ZUORA_CLIENT_SECRET", "wrong")
            .run("plan")
            .exits(1)
            .says("check ZUORA_CLIENT_ID and ZUORA_CLIENT_SECRET");
    }
}

#[test]
fn rules() {
    assert_refused(
        with_price,
        "amounts: {USD: 1}, unit_amounts: {USD: 1} => cannot be used with `amounts`
        unit_amounts: {USD: 1} => needs `unit_of_measure`
        amounts: {} => there is no amount here
        amounts: {USD: 1,999} => could mark thousands or decimals
        amounts: {USD: 10 EUR} => this amount is in EUR
        amounts: {USD: 0.0000000001} => at most 9 decimal places
        amounts: {USD: 12345678901234} => more than Zuora can store
        amounts: {DOLLAR: 1} => not a currency code
        discount_percent: 101 => out of range
        tiers: [{unit_amounts: {USD: 1}}] => needs `tiers_mode`
        tiers_mode: volume, tiers: [{up_to: 1, amounts: {USD: 1}}, {amounts: {EUR: 1}}] => \
        currencies differ
        amounts: {USD: 1}, recurring: {usage: true, timing: in_advance} => always billed afterwards
        amounts: {USD: 1}, drawdown: {conversion_rate: 1} => write both or neither
        amounts: {USD: 1}, custom_fields: {tier: a} => write `tier__c`
        amounts: {USD: 1}, plan_id: x => the plan that it is written under",
    );
    assert_refused(
        with_plan,
        "active_currencies: [USD], prices: {A: {amounts: {EUR: 1}}} => does not sell in EUR
        start_date: 2030-01-01, end_date: 2029-01-01 => is before `start_date`
        prices: {A: {amounts: {USD: 1}}, B: {amounts: {USD: 1}, renamed_from: A}} => still \
        declares `A`",
    );
}
