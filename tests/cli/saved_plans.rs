//! What was reviewed is what runs.

use serde_json::json;

use crate::support::{Project, pro};

const APPLY: &str = "apply --plan plan.json --yes";

fn with_other(cents: u64) -> String {
    format!("{}  other:\n    name: Other\n", pro(cents))
}

/// A saved reprice from 10.00 to 20.00, with no catalog file left beside it.
fn saved() -> Project {
    let project = Project::applied(&with_other(1000));
    project.catalog(&with_other(2000)).run("plan --out plan.json").exits(0);
    std::fs::remove_file(project.path("pricebook.yaml")).unwrap();
    project
}

#[test]
fn a_saved_plan_runs_alone_and_only_once() {
    let project = saved();
    project.run(APPLY).exits(0);
    assert_eq!(project.price("pro_monthly")["unit_amount"], 2000);
    project.server.clear_requests();
    project.run(APPLY).exits(0).says("No changes");
    project.assert_no_writes();
}

#[test]
fn a_reprice_in_the_dashboard_makes_it_stale() {
    let project = saved();
    let old = project.price_id("pro_monthly");
    let new = project.hand_made_price(
        "pro",
        "1500",
        &[("lookup_key", "pro_monthly"), ("transfer_lookup_key", "true")],
    );
    project.server.clear_requests();
    let ran = project.run(APPLY).exits(1).says("price pro_monthly has changed");
    ran.says(&format!("it was {old} and is now {new}"))
        .says(r#"was "10.00 USD" and is now "15.00 USD""#);
    project.assert_no_writes();
}

#[test]
fn a_change_to_what_it_depends_on_makes_it_stale() {
    for (kind, field, value, expected) in [
        ("products", "active", "false", "product pro has changed"),
        ("prices", "nickname", "Edited", r#"nickname was not set and is now "Edited""#),
        ("prices", "tax_behavior", "inclusive", "price pro_monthly has changed"),
    ] {
        let project = saved();
        let id = if kind == "prices" { project.price_id("pro_monthly") } else { "pro".to_owned() };
        project.edit(kind, &id, &[(field, value)]);
        project.server.clear_requests();
        project.run(APPLY).exits(1).says(expected);
        project.assert_no_writes();
    }
}

#[test]
fn a_creation_is_stale_once_someone_else_has_made_the_object() {
    let project = Project::new();
    project.catalog(&pro(1000)).run("plan --out plan.json").exits(0);
    project.apply(&pro(1000).replace("name: Pro", "name: Theirs")).exits(0);
    project.server.clear_requests();
    project.run(APPLY).exits(1).says(r#"is now "Theirs""#);
    project.assert_no_writes();
}

#[test]
fn unrelated_edits_neither_stop_it_nor_get_undone() {
    let project = saved();
    project.edit("products", "other", &[("name", "Edited")]);
    project
        .run(APPLY)
        .exits(0)
        .says("left alone, as the saved plan does not cover them: product other");
    assert_eq!(project.product("other")["name"], "Edited");
    assert_eq!(project.price("pro_monthly")["unit_amount"], 2000);
}

#[test]
fn it_is_bound_to_its_account_and_mode() {
    let mut project = saved();
    project.run(&format!("{APPLY} --emulator")).exits(1).says("but this is the emulator");
    project.server.config(json!({"account_id": "acct_other"}));
    project.run(APPLY).exits(1).says("made for acct_emulator in test mode, but this is acct_other");
    project.server.config(json!({"account_id": "acct_emulator"}));
    project
        .set("STRIPE_API_KEY", "sk_live_x")
        .run(&format!("{APPLY} --live"))
        .exits(1)
        .says("in live mode");
    project.assert_no_writes();
}

#[test]
fn a_damaged_edited_or_newer_plan_is_refused_and_left_intact() {
    let project = saved();
    let good = project.read("plan.json");
    for (bad, expected) in [
        (good[..good.len() / 2].to_owned(), "not a whole saved plan"),
        (good.replace("\"format_version\": 1", "\"format_version\": 2"), "format version 2"),
        (good.replace("\"unit_amount\": 2000", "\"unit_amount\": 2500"), "do not match its digest"),
        (good.replace("unit_amount: 2000", "unit_amount: 2500"), "the plan is stale"),
    ] {
        project.write("plan.json", &bad).run(APPLY).exits(1).says(expected);
        assert_eq!(project.read("plan.json"), bad);
    }
    project.assert_no_writes();
}

#[test]
fn out_does_not_overwrite_the_catalog() {
    let project = Project::new();
    project.catalog(&pro(1)).run("plan --out pricebook.yaml").exits(1);
    project.run("validate").exits(0);
}

#[test]
fn expect_runs_only_the_plan_with_that_digest() {
    let project = Project::applied(&pro(1000));
    let digest = |catalog: &str| {
        project.catalog(catalog).run("plan --format json").json()["digest"]
            .as_str()
            .unwrap()
            .to_owned()
    };
    let reviewed = digest(&pro(2000));
    assert_eq!(digest(&format!("# moved down a line\n{}", pro(2000))), reviewed);
    assert_ne!(digest(&pro(2001)), reviewed);

    project.run(&format!("apply --yes --expect {reviewed}")).exits(1).says("nothing was written");
    project.assert_no_writes();
    project.catalog(&pro(2000)).run(&format!("apply --yes --expect {reviewed}")).exits(0);
    assert_eq!(project.price("pro_monthly")["unit_amount"], 2000);
}
