//! Webhook endpoints, and their secrets.

use serde_json::json;

use crate::support::Project;
use crate::support::accounts::create;
use crate::support::project::id;

const URL: &str = "https://acme.example/stripe";
const APPLY: &str = "apply --yes --allow new-destination";

fn endpoint(more: &str) -> String {
    format!("webhook_endpoints:\n  app: {{url: \"{URL}\", enabled_events: [invoice.paid]{more}}}\n")
}

fn secret(project: &Project) -> String {
    project
        .server
        .writes()
        .iter()
        .find_map(|write| write.reply["secret"].as_str().map(str::to_owned))
        .unwrap()
}

#[test]
fn a_new_endpoint_and_a_changed_url_are_hazards_and_no_other_edit_is() {
    let project = Project::new();
    project.apply(&endpoint("")).exits(1).says("--allow new-destination").says(URL);
    project.assert_no_writes();
    project
        .run(&format!("{APPLY} --verbose"))
        .exits(0)
        .says("Workbench")
        .never_says(&secret(&project));
    let moved = endpoint("").replace("acme.example", "other.example");
    assert_eq!(project.hazards(&moved), ["new-destination"]);
    assert!(project.hazards(&endpoint(", description: D, disabled: true")).is_empty());
    assert!(project.hazards("webhook_endpoints: {}\n").contains(&"irreversible".to_owned()));
    project.force(&moved).exits(0);
    assert_eq!(project.server.objects("webhook_endpoints").len(), 1);
}

#[test]
fn an_endpoint_is_adopted_by_its_url_and_survives_a_renamed_key() {
    let project = Project::new();
    let by_hand = |more: &str| {
        create(
            &project,
            "webhook_endpoints",
            json!({"url": URL, "enabled_events": [more], "connect": more == "account.updated"}),
        )
    };
    let (_, _, wanted) =
        (by_hand("account.updated"), by_hand("charge.failed"), by_hand("invoice.paid"));
    project.apply(&endpoint("")).exits(0);
    project.apply(&endpoint("").replace("app:", "renamed:")).exits(0);
    assert_eq!(id(&project.current("webhook_endpoints", "renamed")), wanted);
    assert_eq!(
        project.server.writes().iter().filter(|write| write.body.contains("pricebook")).count(),
        2
    );
    project.assert_in_sync();
}

#[test]
fn a_change_that_would_take_a_new_secret_is_refused_with_the_way_forward() {
    let project = Project::new();
    project.force(&endpoint(", api_version: 2026-08-26.dahlia")).exits(0);
    project.server.clear_requests();
    for edit in [", api_version: 2026-03-25.dahlia", ", connect: true"] {
        project
            .force(&endpoint(edit))
            .exits(1)
            .says("cannot be changed")
            .says("second one under another key");
    }
    project.assert_no_writes();
    let second = format!(
        "  next: {{url: \"{URL}\", enabled_events: [invoice.paid], api_version: \
         2026-03-25.dahlia}}\n"
    );
    project.force(&(endpoint("") + &second)).exits(0);
    assert_eq!(project.current("webhook_endpoints", "next")["api_version"], "2026-03-25.dahlia");
}

#[test]
fn each_environment_has_its_own_url() {
    let project = Project::new();
    let environments = "environments:\n  staging:\n    mode: test\n    overrides: \
        {webhook_endpoints: {app: {url: \"https://staging.example/s\"}}}\n";
    project.catalog(&(endpoint("") + environments)).run(&format!("{APPLY} --env staging")).exits(0);
    assert_eq!(project.current("webhook_endpoints", "app")["url"], "https://staging.example/s");
}

#[cfg(unix)]
#[test]
fn the_secret_goes_to_a_private_file_and_nowhere_else() {
    use std::os::unix::fs::PermissionsExt;

    let project = Project::new();
    project.catalog(&endpoint("")).write(".env", "EARLIER=1");
    std::os::unix::fs::symlink(".env", project.path("link")).unwrap();
    for unfit in ["link", "pricebook.yaml", "no/such/folder", "."] {
        project.run(&format!("{APPLY} --secrets-out {unfit}")).exits(1).says("cannot keep secrets");
    }
    project.assert_no_writes();

    let ran = project.run(&format!("{APPLY} --secrets-out .env --verbose")).exits(0);
    ran.says("as WEBHOOK_ENDPOINT_APP_SECRET").never_says("whsec_");
    assert_eq!(
        project.read(".env"),
        format!("EARLIER=1\nWEBHOOK_ENDPOINT_APP_SECRET={}\n", secret(&project))
    );
    assert_eq!(project.path(".env").metadata().unwrap().permissions().mode() & 0o777, 0o600);
    project.run(&format!("{APPLY} --secrets-out unused")).exits(0);
    assert!(!project.path("unused").exists());
}

#[test]
fn a_secret_that_was_lost_with_its_reply_is_said_to_be() {
    let project = Project::new();
    project
        .catalog(&endpoint(""))
        .server
        .fault(json!({"writes": true, "fault": "stored_500_after"}));
    project
        .run(&format!("{APPLY} --secrets-out secrets"))
        .exits(0)
        .says("is not in secrets")
        .says("Workbench");
    assert_eq!(project.server.objects("webhook_endpoints").len(), 1);
}

#[test]
fn an_endpoint_stops_only_once_its_successor_receives_events() {
    let pair = |old: &str, new: Option<&str>| {
        let line = |key, more| {
            format!("  {key}: {{url: \"{URL}/{key}\", enabled_events: [invoice.paid]{more}}}\n")
        };
        let old = if old == "gone" { String::new() } else { line("old", old) };
        format!(
            "webhook_endpoints:\n{old}{}",
            new.map(|more| line("new", more)).unwrap_or_default()
        )
    };
    let paused = ", disabled: true";
    for (before, after, refused) in [
        (pair("", Some(paused)), pair("gone", Some("")), "disabled=false"),
        (pair("", Some(paused)), pair(paused, Some("")), "disabled=false"),
        (pair("", None), pair(paused, Some("")), "url"),
    ] {
        let project = Project::new();
        project.force(&before).exits(0);
        project.refuse(refused);
        project.force(&after).exits(1);
        assert_eq!(project.current("webhook_endpoints", "old")["status"], "enabled", "{after}");
        project.server.clear_faults();
        project.force(&after).exits(0);
    }
}
