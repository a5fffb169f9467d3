//! The workflows that `init` writes, under act and gitlab-ci-local. `.ci/runners` installs those, and
//! runs these tests where there is no network but loopback.
#![cfg(target_os = "linux")]

use serde_json::{Value, json};

use crate::action::released;
use crate::support::github::{BOT, GITLAB_TOKEN, GitHub, PULL_REQUEST};
use crate::support::{Project, Ran, in_repository, pro, rise};

const PRODUCTION: &str = "environments: {production: {mode: live}}\n";

fn repository(service: &str) -> (Project, GitHub) {
    let interfaces = std::fs::read_to_string("/proc/self/net/route").unwrap();
    assert!(
        interfaces.lines().count() <= 1,
        "these tests run only through .ci/runners, with no route to anywhere"
    );
    let (project, github) = released(&pro(2900));
    project.write(".gitignore", "runner/\n.gitlab-ci-local/\n*.json*\n");
    project
        .catalog(&(pro(2900) + PRODUCTION))
        .run(&format!("init --workflows {service} --action tools/pricebook@v0.1.0"))
        .exits(0);
    project.commit();
    (project, github)
}

fn act(project: &Project, event: &str, workflow: &str, payload: Value) -> Ran {
    project.write("runner/payload.json", payload.to_string());
    // Only a real runner has a cache or keeps artifacts.
    project.write(
        "runner/nothing/action.yml",
        "name: Nothing\nruns: {using: composite, steps: [{run: 'true', shell: sh}]}\n",
    );
    for part in
        ["action.yml", "Cargo.toml", "action/install.sh", "action/build.sh", "action/run.sh"]
    {
        project
            .write(&format!("runner/action/{part}"), std::fs::read(in_repository(part)).unwrap());
    }
    let folder = |name: &str| project.path("runner").join(name).display().to_string();
    let mut command = project.program("act");
    command.env_clear().env("PATH", &project.env["PATH"]).env("HOME", folder("home"));
    command
        .env("ACT_DISABLE_VERSION_CHECK", "1")
        .env("DOCKER_HOST", format!("unix://{}", folder("none.sock")));
    command.args([
        event,
        "-W",
        &format!(".github/workflows/pricebook-{workflow}.yml"),
        "-e",
        "runner/payload.json",
    ]);
    command.args(
        "-P ubuntu-latest=-self-hosted --action-offline-mode --pull=false --no-cache-server"
            .split(' '),
    );
    command.args("--cache-server-addr 127.0.0.1 --artifact-server-addr 127.0.0.1 --container-daemon-socket -".split(' '));
    for (action, local) in [
        ("tools/pricebook@v0.1.0", "action"),
        ("actions/cache@0057852bfaa89a56745cba8c7296529d2fc39830", "nothing"),
        ("actions/upload-artifact@ea165f8d65b6e75b540449e92b4886f43607fa02", "nothing"),
    ] {
        for server in [&*project.env["GITHUB_SERVER_URL"], "https://github.com"] {
            command.args(["--local-repository", &format!("{server}/{action}={}", folder(local))]);
        }
    }
    for name in ["GITHUB_REPOSITORY", "GITHUB_SERVER_URL", "GITHUB_API_URL", "STRIPE_API_BASE"] {
        command.args(["--env", &format!("{name}={}", project.env[name])]);
    }
    command.args(["-s", &format!("GITHUB_TOKEN={}", project.env["GITHUB_TOKEN"])]);
    for key in ["READ", "WRITE", "MIGRATE"] {
        command.args(["-s", &format!("STRIPE_{key}_KEY=rk_live_{key}")]);
    }
    command.output().unwrap().into()
}

#[test]
#[ignore = "needs .ci/runners"]
fn the_workflows_carry_a_rise_from_pull_request_to_subscriber() {
    let (project, github) = repository("github");
    let migrate =
        std::fs::read_to_string(in_repository("examples/workflows/pricebook-migrate.yml")).unwrap();
    project.write(".github/workflows/pricebook-migrate.yml", migrate.replace("OWNER", "tools"));
    let travel = |day: &str| project.server.config(json!({"now": crate::support::at(day)}));
    travel("2026-12-02");
    let subscription = project.subscribe(&project.price_id("pro_monthly"), Some(1), json!({}));
    project.catalog(&(rise(3500, "move_on: 2027-02-01") + PRODUCTION)).commit();

    act(&project, "merge_group", "plan", json!({"merge_group": {"head_ref": "refs/heads/queue"}}))
        .exits(0);
    assert!(github.comments_by(BOT).is_empty());
    act(&project, "pull_request", "plan", json!({"pull_request": {"number": PULL_REQUEST}}))
        .exits(0);
    assert!(github.comments_by(BOT)[0].contains("1 to move"));

    let head = project.git("rev-parse HEAD");
    let push = json!({"ref": "refs/heads/main", "after": head});
    act(&project, "push", "apply", push.clone()).exits(1).says("no pull request showed");
    github.repository().merge_commit = Some(head);
    act(&project, "push", "apply", push).exits(0);
    assert_eq!(project.price("pro_monthly")["unit_amount"], 3500);

    project.edit("products", "pro", &[("name", "Oops")]);
    act(&project, "schedule", "drift", json!({})).exits(0);
    let issue = github.repository().issues[0]["body"].as_str().unwrap().to_owned();
    let digest = &issue.split("the digest `").nth(1).unwrap()[..12];
    act(
        &project,
        "workflow_dispatch",
        "apply",
        json!({"ref": "refs/heads/main", "inputs": {"digest": digest}}),
    )
    .exits(0);
    assert_eq!(project.product("pro")["name"], "Pro");

    travel("2027-01-31");
    act(&project, "schedule", "migrate", json!({})).exits(0).says("Keep the record");
    assert_eq!(
        project.find("subscriptions", "id", &subscription)["items"]["data"][0]["price"]["unit_amount"],
        3500
    );
}

#[test]
#[ignore = "needs .ci/runners"]
fn the_pipeline_plans_with_and_without_a_key_applies_and_finds_drift() {
    let (project, server) = repository("gitlab");
    let base = project.git("rev-parse HEAD");
    project.catalog(&(pro(3500) + PRODUCTION)).commit();
    project.git("remote add origin https://gitlab.example/acme/shop.git");
    project.git(&format!("update-ref refs/remotes/origin/main {base}"));
    project.git("symbolic-ref refs/remotes/origin/HEAD refs/remotes/origin/main");
    let pipeline = |source: &str, more: &str| -> Ran {
        let mut command = project.program("gitlab-ci-local");
        let path = format!("{}:{}", project.path("runner/build").display(), project.env["PATH"]);
        command
            .env_clear()
            .env("PATH", path)
            .env("HOME", project.path("runner/home"))
            .arg("--shell-isolation")
            .arg("--force-shell-executor");
        let variables = format!(
            "CI_PIPELINE_SOURCE={source} STRIPE_API_BASE={} GITLAB_CI=true CI_API_V4_URL={} CI_MERGE_REQUEST_PROJECT_ID=42 \
             CI_MERGE_REQUEST_IID=3 CI_MERGE_REQUEST_DIFF_BASE_SHA={base} {more}",
            project.env["STRIPE_API_BASE"],
            project.env["GITHUB_API_URL"].replace("v3", "v4"),
        );
        command.args(variables.split_whitespace().flat_map(|variable| ["--variable", variable]));
        command.args(["--manual", "pricebook-apply"]).output().unwrap().into()
    };
    let keys =
        format!("STRIPE_READ_KEY=rk_live_r STRIPE_WRITE_KEY=rk_live_w GITLAB_TOKEN={GITLAB_TOKEN}");
    pipeline("merge_request_event", "").exits(0).says("offline").says("+20.7%");
    pipeline("merge_request_event", &keys).exits(0);
    assert!(server.repository().notes[0]["body"].as_str().unwrap().contains("+20.7%"));
    project.assert_no_writes();

    pipeline("push", &keys).exits(0);
    assert_eq!(project.price("pro_monthly")["unit_amount"], 3500);
    pipeline("schedule", &keys).exits(0);
    project.edit("products", "pro", &[("name", "Oops")]);
    pipeline("schedule", &keys).exits(1).says("Oops");
}
