//! A fault at every write of a repricing that has a link, a portal, rates and an endpoint.

use serde_json::json;

use crate::support::emulator::PASSING_FAULTS;
use crate::support::{Project, example};

const APPLY: &str = "--yes --allow new-destination";
const WRITES: usize = 12;

fn before() -> String {
    example("storefront.yaml")
}

fn after() -> String {
    let endpoint = "webhook_endpoints:\n  app: {url: https://acme.example/stripe, \
        enabled_events: [invoice.paid], disabled: true}\n";
    before()
        .replace("29.00", "35.00")
        .replace("percentage: 19", "percentage: 20")
        .replace("5.00 USD}\n    delivery", "6.00 USD}\n    delivery")
        + endpoint
}

#[track_caller]
fn assert_converged(project: &Project) {
    for write in project.server.writes() {
        write.assert_sells_through("buy_studio");
        write.assert_sells_through("buy_handbook");
    }
    let made = [
        "prices",
        "payment_links",
        "tax_rates",
        "shipping_rates",
        "portal_configurations",
        "webhook_endpoints",
    ];
    assert_eq!(
        made.map(|kind| project.server.objects(kind).len()),
        [4, 3, 2, 2, 1, 1],
        "something was made twice"
    );
    let (link, price) =
        (project.current("payment_links", "buy_studio"), project.price("studio_monthly"));
    assert_eq!(
        (&link["line_items"]["data"][0]["price"]["id"], &price["unit_amount"]),
        (&price["id"], &json!(3500))
    );
    let old = project
        .server
        .objects("payment_links")
        .into_iter()
        .find(|it| it["active"] == false)
        .unwrap();
    assert_eq!(
        old["inactive_message"],
        format!("This link has moved to {}", link["url"].as_str().unwrap())
    );
    let portal = project.current("portal_configurations", "main");
    let offered = &portal["features"]["subscription_update"]["products"][0];
    assert!(offered["prices"].as_array().unwrap().contains(&price["id"]));
    assert_eq!(project.current("tax_rates", "vat_de")["percentage"], 20);
    assert_eq!(
        project.current("payment_links", "buy_handbook")["shipping_options"][0]["shipping_amount"],
        600
    );
    assert_eq!(project.current("webhook_endpoints", "app")["status"], "disabled");
    assert_eq!((project.active("prices").len(), project.active("shipping_rates").len()), (3, 1));
}

fn at_every_write(fault: &str, survive: impl Fn(&Project)) {
    let project = Project::new();
    for skip in 0..=WRITES {
        project.server.reset();
        project.apply(&before()).exits(0);
        project.catalog(&after()).server.clear_requests();
        if skip == WRITES {
            project.run(&format!("apply {APPLY}")).exits(0);
            return assert_eq!(project.server.writes().len(), WRITES);
        }
        project.server.fault(json!({"writes": true, "skip": skip, "fault": fault}));
        survive(&project);
        assert_converged(&project);
    }
}

#[test]
fn the_same_run_converges_and_prints_the_new_url() {
    for fault in PASSING_FAULTS.into_iter().filter(|fault| *fault != "hang_after") {
        at_every_write(fault, |project| {
            let ran = project.run(&format!("apply {APPLY}")).exits(0).never_says("whsec_");
            ran.says(project.current("payment_links", "buy_studio")["url"].as_str().unwrap());
        });
    }
}

#[test]
fn a_rerun_converges_after_a_refusal() {
    at_every_write("refuse", |project| {
        project.run(&format!("apply {APPLY}")).exits(1);
        project.run(&format!("apply {APPLY}")).exits(0);
    });
}

#[test]
fn a_saved_plan_resumes_after_a_kill() {
    at_every_write("hang_after", |project| {
        project.run("plan --out plan.json").exits(0);
        project.kill_at_the_fault(&format!("apply --plan plan.json {APPLY}"));
        project.run(&format!("apply --plan plan.json {APPLY}")).exits(0);
    });
}

#[test]
fn of_twins_the_older_link_stays() {
    let project = Project::applied(&before());
    let first = project.current("payment_links", "buy_studio");
    let fields = json!({
        "line_items": [{"price": project.price_id("studio_monthly"), "quantity": 1}],
        "allow_promotion_codes": true,
        "metadata": first["metadata"],
    });
    let twin = crate::support::accounts::create(&project, "payment_links", fields);
    project.apply(&before()).exits(0).says(&format!("deactivate {twin}"));
    assert_eq!(project.current("payment_links", "buy_studio")["id"], first["id"]);
}
