//! The workflows where merges overlap, jobs are re-run and GitHub pushes back.

use serde_json::json;

use crate::support::github::{BOT, GitHub};
use crate::support::{Project, Ran, monthly, pro};

const APPLY: &str = "apply --yes --reviewed --retry-for 3";

fn on_github(catalog: &str) -> (Project, GitHub) {
    let mut project = Project::applied(catalog);
    let github = GitHub::serve(&mut project);
    project.set("GITHUB_REF", "refs/heads/main").commit();
    (project, github)
}

fn prices([a, b, c]: [u32; 3]) -> String {
    // Far enough apart for git to merge their edits.
    monthly(&[
        &format!("a: {a} USD"),
        "x: 1 USD",
        &format!("b: {b} USD"),
        "y: 1 USD",
        &format!("c: {c} USD"),
    ])
}

/// Opens a pull request from main, and has it planned.
fn open(project: &Project, number: u64, catalog: &str) {
    project.git(&format!("switch -c pull{number} main"));
    project.write("runner/event.json", json!({"pull_request": {"number": number}}).to_string());
    project.catalog(catalog).commit();
    project.run("plan --comment --base main").exits(0);
    project.git("switch main");
}

fn merge(project: &mut Project, github: &GitHub, number: u64) -> String {
    project.git(&format!("merge --no-ff pull{number} -m merge"));
    let commit = project.git("rev-parse HEAD");
    github.repository().merge(number, &commit, "main");
    project.set("GITHUB_SHA", &commit);
    commit
}

fn amounts(project: &Project) -> [u64; 3] {
    ["a", "b", "c"].map(|key| project.price(key)["unit_amount"].as_u64().unwrap() / 100)
}

fn three_merges() -> (Project, GitHub) {
    let (mut project, github) = on_github(&prices([10, 20, 30]));
    for (number, amounts) in [(1, [11, 20, 30]), (2, [10, 22, 30]), (3, [10, 20, 33])] {
        open(&project, number, &prices(amounts));
    }
    (1..=3).for_each(|number| drop(merge(&mut project, &github, number)));
    (project, github)
}

#[test]
fn merges_that_land_together_are_applied_together_and_resume_after_a_kill() {
    for skip in 0..6 {
        let (project, _github) = three_merges();
        project.server.fault(json!({"writes": true, "skip": skip, "fault": "hang_after"}));
        project.kill_at_the_fault(APPLY);
        project.run(APPLY).exits(0);
        assert_eq!((amounts(&project), project.active("prices").len()), ([11, 22, 33], 5));
    }
}

#[test]
fn a_change_that_nobody_saw_is_named() {
    let names_only = |ran: Ran, key: &str| {
        let hint = format!("no pull request showed: {key}");
        assert!(ran.exits(1).stderr.lines().any(|line| line.ends_with(&hint)), "{hint}");
    };
    let (project, github) = three_merges();
    github.repository().comments.remove(1);
    names_only(project.run(APPLY), "price b (replace)");
    project.assert_no_writes();

    let (project, _github) = three_merges();
    project.edit("products", "pro", &[("name", "By hand")]);
    names_only(project.run(APPLY), "product pro (update)");

    // An old pull request showed this very change, but did not make it last.
    let (mut project, _github) = three_merges();
    for amounts in [[10, 22, 33], [11, 22, 33]] {
        project.catalog(&prices(amounts)).commit();
    }
    let head = project.git("rev-parse HEAD");
    names_only(project.set("GITHUB_SHA", &head).run(APPLY), "price a (replace)");
}

#[test]
fn an_old_job_that_is_run_again_after_a_revert_is_refused() {
    let named = |name: &str| pro(2900).replace("name: Pro", &format!("name: {name}"));
    let (mut project, github) = on_github(&named("Old"));
    open(&project, 1, &named("New"));
    let first = merge(&mut project, &github, 1);
    let digest = project.run("plan --format json").json()["digest"].as_str().unwrap().to_owned();
    github
        .repository()
        .changed_since
        .insert(first.clone(), vec!["README.md", "pricebook.yaml.bak"]);
    project.run(APPLY).exits(0);
    open(&project, 2, &named("Old"));
    merge(&mut project, &github, 2);
    project.run(APPLY).exits(0);

    project.git(&format!("checkout {first}"));
    github.repository().changed_since.insert(first.clone(), vec!["pricebook.yaml"]);
    for command in [APPLY.to_owned(), format!("apply --yes --expect {digest}")] {
        project.set("GITHUB_SHA", &first).run(&command).exits(1).says("has moved on");
    }
    assert_eq!(project.product("pro")["name"], "Old");
}

#[test]
fn an_old_job_moves_no_subscriber() {
    let (mut project, github) = on_github(&pro(2900));
    project.subscribe(&project.price_id("pro_monthly"), Some(1), json!({}));
    project.apply(&pro(3500)).exits(0);
    project.server.clear_requests();
    let (commit, migrate) = (project.git("rev-parse HEAD"), "migrate --price pro_monthly --yes");
    github.repository().changed_since.insert(commit.clone(), vec!["pricebook.yaml"]);
    project.set("GITHUB_SHA", &commit).run(migrate).exits(1).says("has moved on");
    project.assert_no_writes();

    github.repository().changed_since.insert(commit, vec!["README.md"]);
    project.run(migrate).exits(0);
    assert_eq!(project.server.writes().len(), 1);
}

#[test]
fn a_merge_queue_plans_and_posts_nothing() {
    let (project, github) = on_github(&pro(2900));
    project.write("runner/event.json", json!({"merge_group": {"head_sha": "abc"}}).to_string());
    project.catalog(&pro(3500)).run("plan --comment --base HEAD").exits(0).says("+20.7%");
    assert!(github.repository().writes.is_empty());
}

#[test]
fn a_failed_plan_takes_the_place_of_the_last_good_one() {
    let (mut project, github) = on_github(&pro(2900));
    github.repository().merge_commit = Some("abc".into());
    project.set("GITHUB_SHA", "abc");
    for (catalog, key, shown) in [
        (pro(3500) + "  oops: [", "sk_test_x", "pricebook.yaml, line"),
        ("provider: stripe\n".to_owned(), "sk_test_x", "`name` is missing"),
        (pro(3500), "pk_test_x", "publishable key"),
    ] {
        project
            .set("STRIPE_API_KEY", "sk_test_x")
            .catalog(&pro(3500))
            .run("plan --comment")
            .exits(0);
        project
            .set("STRIPE_API_KEY", key)
            .catalog(&catalog)
            .run("plan --comment --base HEAD")
            .exits(1);
        let comments = github.comments_by(BOT);
        assert!(
            comments.len() == 1 && comments[0].contains(shown) && !comments[0].contains("35.00"),
            "{comments:?}"
        );
        project.set("STRIPE_API_KEY", "sk_test_x").catalog(&pro(3500)).run(APPLY).exits(1);
    }
}

#[test]
fn a_secondary_rate_limit_is_waited_out_or_else_an_error() {
    let (project, github) = on_github(&pro(2900));
    github.repository().throttled = (1, Some("1"));
    project.run("plan --comment").exits(0).says("is on pull request");
    let writes = std::mem::take(&mut github.repository().writes);
    assert!(writes.len() == 2 && (writes[1] - writes[0]).as_secs() >= 1);
    for wait in [Some("120"), None] {
        github.repository().throttled = (9, wait);
        let ran = project.catalog(&pro(3500)).run("plan --comment --retry-for 30").exits(1);
        ran.says("exceeded a secondary rate limit").never_says("read-only");
        assert_eq!(std::mem::take(&mut github.repository().writes).len(), 1);
    }
}

#[test]
fn an_apps_token_keeps_one_comment_and_one_issue_and_the_issue_has_the_digest() {
    let (mut project, github) = on_github(&pro(2900));
    github.repository().app = Some("pricing[bot]");
    for cents in [3400, 3500] {
        project.catalog(&pro(cents)).run("plan --comment").exits(0);
        project.run("drift --issue").exits(2);
    }
    assert_eq!(
        (github.comments_by("pricing[bot]").len(), github.repository().issues.len()),
        (1, 1)
    );
    github.repository().merge_commit = Some("abc".into());
    project.set("GITHUB_SHA", "abc").run(APPLY).exits(0);

    project.edit("products", "pro", &[("name", "Oops")]);
    project.run("drift --issue").exits(2);
    let issue = github.repository().issues[0]["body"].as_str().unwrap().to_owned();
    project
        .run(&format!(
            "apply --yes --expect {}",
            &issue.split("the digest `").nth(1).unwrap()[..12]
        ))
        .exits(0);
    assert_eq!(project.product("pro")["name"], "Pro");
}

#[test]
fn an_edited_comment_approves_nothing_and_one_from_the_first_release_still_does() {
    let (mut project, github) = on_github(&pro(2900));
    github.repository().merge_commit = Some("abc".into());
    project.set("GITHUB_SHA", "abc");
    let digest = |cents| {
        project.catalog(&pro(cents)).run("plan --comment --format json").json()["digest"]
            .as_str()
            .unwrap()
            .to_owned()
    };
    let (dear, shown) = (digest(9900), digest(3500));
    let comment = github.comments_by(BOT).remove(0);
    let first_release = include_str!("../stored/comment-1.md");
    let stored_digest = &first_release.split("<!-- digest ").nth(1).unwrap()[..12];
    assert_eq!(stored_digest, shown);
    project.catalog(&pro(9900));
    for edited in [
        comment.replacen(&shown, &dear, 1),
        comment.replace(&shown, &dear),
        first_release.replacen(&shown, &dear, 1),
    ] {
        github.repository().comments[0]["body"] = edited.into();
        project.run(APPLY).exits(1).says("was edited");
    }
    project.assert_no_writes();
    github.repository().comments[0]["body"] = first_release.replace('\n', "\r\n").into();
    project.catalog(&pro(3500)).run(APPLY).exits(0);
}

#[test]
fn init_takes_the_branch_and_the_path_from_the_repository() {
    let project = Project::new();
    project.git("init -b trunk");
    project.write("billing/pricebook.yaml", crate::support::example("saas.yaml")).commit();
    project.run("init --workflows --action acme").exits(1).says("acme/pricebook@v0.2.0");
    let mut from_below = project.command("init --workflows --action tools/pb@abc123");
    Ran::from(from_below.current_dir(project.path("billing")).output().unwrap())
        .exits(0)
        .never_says("OWNER");
    let apply = project.read(".github/workflows/pricebook-apply.yml");
    for line in [
        "branches: [trunk]",
        "paths: [\"billing/pricebook.yaml\"]",
        "uses: tools/pb@abc123",
        "path: \"billing/pricebook.yaml\"",
    ] {
        assert!(apply.contains(line), "{line} is not in {apply}");
    }
    project.run("init --workflows gitlab --action tools/pb@abc123").exits(0);
    let pipeline = project.read(".gitlab/pricebook.yml");
    assert!(
        pipeline.contains("changes: [\"billing/pricebook.yaml\"]") && !pipeline.contains("OWNER"),
        "{pipeline}"
    );
    assert!(!project.path("pricebook.yaml").exists());
}

#[test]
fn a_review_of_the_sandbox_approves_nothing_in_live_mode() {
    let in_mode = |mode: &str, cents| {
        format!("{}environments: {{production: {{mode: {mode}}}}}\n", pro(cents))
    };
    let (mut project, github) = on_github(&pro(2900));
    project.git("switch -c pull1 main");
    project.write("runner/event.json", json!({"pull_request": {"number": 1}}).to_string());
    project.catalog(&in_mode("test", 3900)).commit();
    project.run("plan --comment --env production").exits(0);
    project.git("switch main");
    merge(&mut project, &github, 1);
    // The same commit and the same requests, so the mode is all that differs.
    project.set("STRIPE_API_KEY", "sk_live_key").catalog(&in_mode("live", 3900));
    project
        .run(&format!("{APPLY} --env production"))
        .exits(1)
        .says("no pull request showed: price pro_monthly");
    project.assert_no_writes();
}

#[test]
fn a_direct_push_does_not_bring_an_old_approval_back() {
    let renamed = pro(2900).replace("name: Pro", "name: New");
    let (mut project, github) = on_github(&pro(2900));
    open(&project, 1, &renamed);
    merge(&mut project, &github, 1);
    project.run(APPLY).exits(0);
    project.edit("products", "pro", &[("name", "Pro")]);
    project.catalog(&format!("{renamed}# A remark.\n")).commit();
    let head = project.git("rev-parse HEAD");
    project.set("GITHUB_SHA", &head).run(APPLY).exits(1).says("not approved: product pro");
    assert_eq!(project.product("pro")["name"], "Pro");
}

#[test]
fn init_writes_no_starter_beside_a_catalog_of_another_name() {
    let project = Project::new();
    project
        .write("billing/prices.yaml", format!("{}{}", crate::support::project::HEADER, pro(2900)))
        .commit();
    project.run("init --workflows").exits(1).says("billing/prices.yaml").says("--catalog PATH");
    assert!(!project.path("pricebook.yaml").exists());
    project
        .run("init --workflows --catalog billing/prices.yaml")
        .exits(0)
        .says("They apply billing/prices.yaml");
    assert!(
        project
            .read(".github/workflows/pricebook-apply.yml")
            .contains("path: \"billing/prices.yaml\"")
    );
    project
        .run("init --workflows --catalog billing/prices.yaml")
        .exits(0)
        .says("is unchanged")
        .never_says("They apply");
}
