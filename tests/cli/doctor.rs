//! `doctor`, and the proof that each of its probes can fail.

use std::collections::BTreeMap;

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::project::{KEY, finished, id};
use crate::support::{Project, Ran, pro};

const PROBE: &str = "doctor --probe --yes --rate 5000 --format json";
const ACCOUNT: &str = "acct_1TheirOwnAccount";

fn results(ran: &Ran) -> BTreeMap<String, String> {
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    let report = ran.json();
    assert_eq!(report["format_version"], 1);
    report["checks"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| (text(&it["name"]), text(&it["result"])))
        .collect()
}

fn named(ran: &Ran, result: &str) -> Vec<String> {
    results(ran).into_iter().filter(|(_, its)| its == result).map(|(name, _)| name).collect()
}

/// The probes that the manual says can run.
fn documented(page: &str) -> Vec<String> {
    let text = std::fs::read_to_string(crate::support::in_repository(page)).unwrap();
    let table = text.split("| Probe |").nth(1).unwrap();
    let name = |row: &str| Some(row.strip_suffix("` |")?.rsplit_once("| `")?.1.to_owned());
    let mut names: Vec<_> = table.lines().filter_map(name).collect();
    names.sort();
    names
}

/// An account in which no experiment has to be skipped.
fn arrange_stripe(project: &Project) {
    project.server.config(json!({"account_id": ACCOUNT, "denied": ["accounts_kyc_basic_read"]}));
    project.server.post(
        "/v1/billing_portal/configurations",
        &[("features[invoice_history][enabled]", "true")],
    );
}

fn arrange_zuora(project: &Project) {
    let create = |path, body| project.server.zuora(Method::POST, path, Some(body)).1;
    let product = create(
        "/v2/products",
        json!({"name": "Theirs", "start_date": "2000-01-01", "end_date": "2099-01-01"}),
    );
    let plan = create(
        "/v2/plans",
        json!({"name": "Theirs", "product_id": id(&product), "active_currencies": ["USD", "EUR"]}),
    );
    let currencies = json!({"active_currencies": ["USD", "EUR", "GBP", "AUD", "CAD"]});
    assert_eq!(
        project
            .server
            .zuora(Method::PATCH, &format!("/v2/plans/{}", id(&plan)), Some(currencies))
            .0,
        200
    );
}

/// The Stripe objects that a probe made and that are still in use, and all the others.
fn leftovers_and_others(project: &Project) -> (Vec<Value>, Vec<Value>) {
    let state = project.server.state();
    let kinds = state["stripe"].as_object().unwrap().iter();
    let whole =
        kinds.filter(|(kind, _)| !["subscription_items", "line_items"].contains(&kind.as_str()));
    let objects = whole.filter_map(|(_, objects)| objects.as_array()).flatten().cloned();
    let (mut made, others): (Vec<_>, Vec<_>) = objects.partition(|it| {
        it["metadata"]["pricebook_probe"].is_string()
            || it["event_name"].as_str().is_some_and(|name| name.starts_with("pricebook_probe"))
    });
    made.retain(|it| {
        it["active"] != false && it["status"] != "canceled" && it["status"] != "inactive"
    });
    (made, others)
}

#[test]
fn every_missing_permission_is_named_in_one_run() {
    let project = Project::applied(&format!("{}coupons: {{}}\n", pro(2900)));
    project.run("doctor").exits(0).says("in test mode").says("with 0 changes");
    project.server.config(json!({"denied": ["subscription_read", "payment_links_read"]}));
    let ran = project.run("doctor --format json").exits(0);
    assert_eq!(named(&ran, "warning"), ["read-payment-links", "read-subscriptions"]);

    project.server.config(json!({"denied": ["plan_read", "coupon_read", "billing_meter_read"]}));
    let ran = project.run("doctor").exits(1).says("set Prices to Read (`plan_read`)");
    ran.says("set Coupons to Read").never_says("Meters").never_says("`pricebook doctor`");
    project.run("plan").exits(1).says("`pricebook doctor`");
    project.assert_no_writes();
}

#[test]
fn errors_about_credentials_point_to_doctor() {
    for (provider, variable) in [("stripe", "STRIPE_API_KEY"), ("zuora", "ZUORA_CLIENT_SECRET")] {
        let mut project = Project::new();
        project
            .set(variable, "")
            .run(&format!("import --provider {provider}"))
            .exits(1)
            .says("`pricebook doctor`");
        project.run(&format!("doctor --provider {provider}")).exits(1).says(variable);
    }
}

#[test]
fn a_refused_key_still_gives_a_report() {
    let mut project = Project::new();
    project.set("STRIPE_API_KEY", "not_a_key_at_all");
    let ran = project.run("doctor --format json").exits(1).never_says("not_a_key_at_all");
    assert_eq!(named(&ran, "fails"), ["account"]);
}

#[test]
fn without_a_catalog_it_checks_what_import_needs() {
    let project = Project::new();
    project.server.config(json!({"denied": ["coupon_read", "zuora_prices_read"]}));
    project.run("doctor").exits(0).says("`import` leaves these out");
    let ran = project.run("doctor --provider zuora --format json").exits(1);
    assert_eq!(named(&ran, "fails"), ["import", "read-prices"]);
    project.server.config(json!({"denied": ["product_read"]}));
    project.run("doctor").exits(1).says("`import` would not work");
}

#[test]
fn what_would_bite_later_is_listed() {
    let project = Project::applied(&pro(2900));
    assert_eq!(named(&project.run("doctor --format json"), "warning"), [""; 0]);
    project.subscribe(&project.price_id("pro_monthly"), Some(1), json!({}));
    project.apply(&pro(3900));
    let price = project.price_id("pro_monthly");
    project.subscribe(&price, Some(1), json!({}));
    let item = [("line_items[0][price]", &*price), ("line_items[0][quantity]", "1")];
    let link = project.server.post("/v1/payment_links", &item);
    let offer = [
        ("features[subscription_update][enabled]", "false"),
        ("features[subscription_update][products][0][product]", "pro"),
        ("features[subscription_update][products][0][prices][0]", &price),
    ];
    let portal = project.server.post("/v1/billing_portal/configurations", &offer);
    let marks = [
        ("name", "Theirs"),
        ("metadata[pricebook]", "rival"),
        ("metadata[pricebook_key]", "theirs"),
    ];
    let keyless =
        project.hand_made_price(&id(&project.server.post("/v1/products", &marks)), "100", &[]);
    project.server.clear_requests();
    let ran =
        project.run("doctor").exits(0).says("pro_monthly (1 subscription)").says("catalogs: rival");
    ran.says(link["url"].as_str().unwrap()).says(&id(&portal)).says(&keyless);
    project.assert_no_writes();
}

#[test]
fn the_probe_asks_first_and_never_runs_live() {
    let mut project = Project::new();
    project.run("doctor --probe").exits(1).says("stay for good").says("add --yes");
    for key in ["sk_live_key", "rk_live_key", "a_key_that_does_not_say"] {
        project.set("STRIPE_API_KEY", key).run(PROBE).exits(1).says("plainly a sandbox's");
    }
    project.assert_no_writes();
}

#[test]
fn the_probe_keeps_to_the_environments_account() {
    let project = Project::new();
    project.run("doctor --env sandbox").exits(1).says("pricebook.yaml");
    project.catalog(&format!(
        "{}environments: {{sandbox: {{mode: test, account: acct_other}}}}\n",
        pro(2900)
    ));
    project.run(&format!("{PROBE} --env sandbox")).exits(1).says("acct_other");
    project.assert_no_writes();
}

#[test]
fn a_default_price_that_was_left_on_an_archived_product_is_cleared_up() {
    let (project, mark) = (Project::new(), ("metadata[pricebook_probe]", "earlier"));
    let product = id(&project.server.post("/v1/products", &[("name", "P"), mark]));
    let price = project.hand_made_price(&product, "100", &[mark]);
    project.edit("products", &product, &[("default_price", &price), ("active", "false")]);
    project.run(PROBE).exits(0);
    assert_eq!(leftovers_and_others(&project).0, Vec::<Value>::new());
}

#[test]
fn the_stripe_probes_hold_and_touch_nothing_else() {
    let project = Project::applied(&pro(2900));
    let ran = project.run(PROBE).exits(0);
    assert_eq!(results(&ran)["portal-keeps-the-price"], "skipped");
    assert_eq!(project.server.objects("portal_configurations").len(), 0);

    arrange_stripe(&project);
    let before = leftovers_and_others(&project);
    assert_eq!(
        named(&project.run(PROBE).exits(0), "holds"),
        documented("docs/reference/limits.md")
    );
    assert_eq!(before.0.len(), 0);
    assert_eq!(leftovers_and_others(&project), before);
}

#[test]
fn the_zuora_probes_hold_and_touch_nothing_else() {
    let project = Project::new();
    arrange_zuora(&project);
    let before = project.server.state();
    let ran = project.run(&format!("{PROBE} --provider zuora")).exits(0);
    assert_eq!(named(&ran, "holds"), documented("docs/reference/zuora.md"));
    assert_eq!(project.server.state(), before);
}

fn assert_each_can_differ(page: &str, provider: &str, arrange: fn(&Project)) {
    let project = Project::new();
    for name in documented(page) {
        project.server.reset();
        arrange(&project);
        project.server.config(match &*name {
            "list-lag" => json!({"zuora_list_lag": 20}),
            // Unrecorded, since a contrary reply need not fit the specification.
            _ => json!({"contrary": name, "record": false}),
        });
        let ran = project.run(&format!("{PROBE} --provider {provider}")).exits(2).says("Distrust");
        let differing = named(&ran, "differs");
        assert!(differing.contains(&name) && differing.len() <= 2, "{name}: {differing:?}");
    }
}

#[test]
fn each_stripe_probe_differs_when_the_server_behaves_the_other_way() {
    assert_each_can_differ("docs/reference/limits.md", "stripe", arrange_stripe);
}

#[test]
fn each_zuora_probe_differs_when_the_server_behaves_the_other_way() {
    assert_each_can_differ("docs/reference/zuora.md", "zuora", arrange_zuora);
}

#[test]
fn a_report_holds_neither_a_secret_nor_the_accounts_id() {
    let project = Project::applied(&pro(2900));
    project.server.config(
        json!({"account_id": ACCOUNT, "denied": ["coupon_write", "accounts_kyc_basic_read"]}),
    );
    for format in ["json", "markdown"] {
        let ran = project
            .run(&PROBE.replace("json", format))
            .exits(0)
            .says("coupon_write")
            .says("could not run here");
        assert!(!ran.stdout.contains("TheirOwnAccount"));
        ran.never_says(KEY).never_says("whsec").never_says("monthly");
    }
}

#[test]
fn a_later_probe_clears_up_after_a_killed_one() {
    let project = Project::new();
    project.server.fault(json!({"writes": true, "skip": 60, "fault": "hang_after"}));
    project.kill_at_the_fault(PROBE);
    assert!(leftovers_and_others(&project).0.len() > 20);
    project.run(PROBE).exits(0);
    assert_eq!(leftovers_and_others(&project).0, Vec::<Value>::new());

    let zuora = format!("{PROBE} --provider zuora");
    project.server.clear_requests();
    project.server.fault(json!({"writes": true, "skip": 20, "fault": "hang_after"}));
    project.kill_at_the_fault(&zuora);
    assert!(!project.server.zuora_objects("products").is_empty());
    project.run(&zuora).exits(0);
    assert!(
        ["products", "plans", "prices"]
            .iter()
            .all(|kind| project.server.zuora_objects(kind).is_empty())
    );
}

#[cfg(unix)]
#[test]
fn an_interrupted_probe_clears_up() {
    let project = Project::new();
    project.server.fault(json!({"writes": true, "skip": 5, "fault": "hang_after"}));
    let child = project.spawn(&format!("{PROBE} --timeout 3"));
    project.await_fault();
    std::process::Command::new("kill").args(["-INT", &child.id().to_string()]).status().unwrap();
    finished(child).exits(1).says("Interrupted").says("is cleared up");
    assert_eq!(leftovers_and_others(&project).0, Vec::<Value>::new());
}

#[cfg(unix)]
#[test]
fn the_nightly_script_applies_the_examples_or_says_that_it_did_not() {
    let mut project = Project::new();
    let run = |project: &Project, provider: &str| {
        let mut script = project.program("bash");
        script
            .arg(crate::support::in_repository(".ci/sandbox"))
            .args([provider, env!("CARGO_BIN_EXE_pricebook")]);
        let output = script.output().unwrap();
        (output.status.code(), String::from_utf8([output.stdout, output.stderr].concat()).unwrap())
    };
    for (provider, examples) in [("stripe", 4), ("zuora", 1)] {
        let (code, said) = run(&project, provider);
        assert_eq!((code, said.matches("shows no drift").count()), (Some(0), examples), "{said}");
    }
    project.server.clear_requests();
    assert_eq!(run(project.set("STRIPE_API_KEY", "sk_live_key"), "stripe").0, Some(1));
    assert!(
        run(project.set("STRIPE_API_KEY", ""), "stripe")
            .1
            .contains("Nothing was run against a real stripe sandbox")
    );
    project.assert_no_writes();
}
