//! The workflows that `init` writes, under act and gitlab-ci-local. `.ci/runners` installs those,
//! and runs these tests where there is no network but loopback.
#![cfg(target_os = "linux")]

use serde_json::{Value, json};

use crate::action::released;
use crate::support::github::{BOT, GITLAB_TOKEN, GitHub, PULL_REQUEST};
use crate::support::project::HEADER;
use crate::support::{Project, Ran, in_repository, pro, rise};

const PRODUCTION: &str = "environments: {production: {mode: live}}\n";
const BOTH: &str = "environments: {production: {mode: live}, sandbox: {mode: test}}\n";
/// What goes into the name of each account's keys, and its mode.
const SCOPES: [(&str, &str); 3] = [("", "live"), ("SANDBOX_", "test"), ("EU_", "live")];

fn repository(service: &str, environments: &str) -> (Project, GitHub) {
    let interfaces = std::fs::read_to_string("/proc/self/net/route").unwrap();
    assert!(
        interfaces.lines().count() <= 1,
        "these tests run only through .ci/runners, with no route to anywhere"
    );
    let (project, github) = released(&pro(2900));
    project.write(".gitignore", "runner/\n.gitlab-ci-local/\n*.json*\n");
    project
        .catalog(&(pro(2900) + environments))
        .run(&format!("init --workflows {service} --subscribers --action tools/pricebook@v0.2.0"))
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
    command.args(
        "--cache-server-addr 127.0.0.1 --artifact-server-addr 127.0.0.1 \
        --container-daemon-socket -"
            .split(' '),
    );
    for (action, local) in [
        ("tools/pricebook@v0.2.0", "action"),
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
        for (scope, mode) in SCOPES {
            command.args(["-s", &format!("STRIPE_{scope}{key}_KEY=rk_{mode}_{key}")]);
        }
    }
    command.output().unwrap().into()
}

#[test]
#[ignore = "needs .ci/runners"]
fn the_workflows_carry_a_rise_from_pull_request_to_subscriber() {
    let (project, github) = repository("github", PRODUCTION);
    let travel = |day: &str| project.server.config(json!({"now": crate::support::at(day)}));
    travel("2026-12-02");
    let subscription = project.subscribe(&project.price_id("pro_monthly"), Some(1), json!({}));
    project
        .catalog(&(rise(3500, "move_on: 2027-02-01, require_notice: true") + PRODUCTION))
        .commit();

    act(&project, "merge_group", "plan", json!({"merge_group": {"head_ref": "refs/heads/queue"}}))
        .exits(0);
    assert!(github.comments_by(BOT).is_empty());
    act(&project, "pull_request", "plan", json!({"pull_request": {"number": PULL_REQUEST}}))
        .exits(0);
    assert!(github.comments_by(BOT)[0].contains("1 subscriber"));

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

    // The sending step fails until it has a mailer, and nothing is recorded.
    act(&project, "schedule", "migrate", json!({})).exits(1).says("Replace this step");
    let file = ".github/workflows/pricebook-migrate.yml";
    project.write(file, project.read(file).replace(" && exit 1", ""));
    act(&project, "schedule", "migrate", json!({})).exits(0).says("Recorded 1 notice");
    travel("2027-01-31");
    act(&project, "schedule", "migrate", json!({})).exits(0).says("Keep the record");
    assert_eq!(
        *project
            .find("subscriptions", "id", &subscription)
            .pointer("/items/data/0/price/unit_amount")
            .unwrap(),
        3500
    );
}

/// Adds a second catalog, and a rise in both.
fn two_catalogs(service: &str) -> (Project, GitHub) {
    let (project, server) = repository(service, BOTH);
    let eu = |cents| {
        let entries = pro(cents).replace("pro", "eu").replace("euducts", "products");
        format!("{}{entries}{PRODUCTION}", HEADER.replace("acme", "eu"))
    };
    project.write("eu.yaml", eu(2000));
    let init =
        format!("init --workflows {service} --catalog eu.yaml --action tools/pricebook@v0.2.0");
    project.run(&init).exits(0);
    if service == "gitlab" {
        project.write(
            ".gitlab-ci.yml",
            project.read(".gitlab-ci.yml") + "  - local: .gitlab/pricebook-eu.yml\n",
        );
    }
    project.commit();
    project.git("branch before");
    project.write("eu.yaml", eu(2200)).catalog(&(pro(3500) + BOTH)).commit();
    (project, server)
}

fn outcomes(server: &GitHub) -> Vec<String> {
    let all = server.comments_by(BOT);
    let mut titles: Vec<_> = all
        .iter()
        .flat_map(|it| it.lines())
        .filter_map(|it| it.strip_prefix("### Pricing of "))
        .map(|it| it.replace('\\', ""))
        .collect();
    titles.sort();
    titles
}

#[test]
#[ignore = "needs .ci/runners"]
fn two_environments_and_two_catalogs_recover_from_a_refusal_on_github() {
    let (project, github) = two_catalogs("github");
    for workflow in ["plan", "eu-plan"] {
        act(&project, "pull_request", workflow, json!({"pull_request": {"number": PULL_REQUEST}}))
            .exits(0);
    }
    let head = project.git("rev-parse HEAD");
    github.repository().merge(PULL_REQUEST, &head, "main");
    let push = json!({"ref": "refs/heads/main", "after": head});
    act(&project, "push", "eu-apply", push.clone()).exits(0);

    // The emulator is both accounts, so the sandbox's refusal must hold production back.
    project.edit("products", "pro", &[("name", "Oops")]);
    let refusal = act(&project, "push", "apply", push)
        .exits(1)
        .says("for sandbox")
        .never_says("for production");
    let digest = &refusal.both().split("the digest `").nth(1).unwrap()[..12].to_owned();
    for inputs in
        [json!({"environment": "sandbox", "digest": digest}), json!({"environment": "production"})]
    {
        act(
            &project,
            "workflow_dispatch",
            "apply",
            json!({"ref": "refs/heads/main", "inputs": inputs}),
        )
        .exits(0);
    }
    let applied = ["acme (production)", "acme (sandbox)", "eu (production)"];
    assert_eq!(outcomes(&github), applied.map(|it| format!("{it}: applied and verified")));
    assert_eq!(project.price("eu_monthly")["unit_amount"], 2200);
}

/// The project has a key of its own under the name that pricebook reads.
fn pipeline(project: &Project, source: &str, more: &str) -> Ran {
    let mut command = project.program("gitlab-ci-local");
    let path = format!("{}:{}", project.path("runner/build").display(), project.env["PATH"]);
    command.env_clear().env("PATH", path).env("HOME", project.path("runner/home"));
    command.args(["--shell-isolation", "--force-shell-executor"]);
    let variables = format!(
        "CI_PIPELINE_SOURCE={source} STRIPE_API_BASE={} GITLAB_CI=true CI_API_V4_URL={} \
         CI_PROJECT_ID=42 \
         CI_MERGE_REQUEST_PROJECT_ID=42 CI_MERGE_REQUEST_IID=7 \
         CI_MERGE_REQUEST_TARGET_BRANCH_NAME=before \
         STRIPE_API_KEY=pk_live_wrong GIT_CONFIG_COUNT=1 GIT_CONFIG_KEY_0=url.{}.insteadOf \
         GIT_CONFIG_VALUE_0={REMOTE} {more}",
        project.env["STRIPE_API_BASE"],
        project.env["GITHUB_API_URL"].replace("v3", "v4"),
        project.path(".git").display(),
    );
    command.args(variables.split_whitespace().flat_map(|variable| ["--variable", variable]));
    command.output().unwrap().into()
}

const REMOTE: &str = "https://gitlab.example/acme/shop.git";

#[test]
#[ignore = "needs .ci/runners"]
fn two_environments_and_two_catalogs_recover_from_a_refusal_on_gitlab() {
    let (project, server) = two_catalogs("gitlab");
    // The target branch has moved on, and the plan is of the merge.
    project.git("switch before");
    project
        .write(
            "eu.yaml",
            project.read("eu.yaml") + "coupons: {later: {percent_off: 5, duration: once}}\n",
        )
        .commit();
    project.git("switch main");
    project.git(&format!("remote add origin {REMOTE}"));
    project.git("update-ref refs/remotes/origin/main main~1");
    project.git("symbolic-ref refs/remotes/origin/HEAD refs/remotes/origin/main");
    let key = |access| {
        SCOPES.map(|(scope, mode)| format!("STRIPE_{scope}{access}_KEY=rk_{mode}_x")).join(" ")
    };
    let keys =
        format!("{} GITLAB_TOKEN={GITLAB_TOKEN}", ["READ", "WRITE", "MIGRATE"].map(key).join(" "));

    pipeline(&project, "merge_request_event", "").exits(0).says("offline").says("+20.7%");
    pipeline(&project, "merge_request_event", &keys).exits(0).says("coupon later");
    assert_eq!(server.comments_by(BOT).len(), 3);
    project.assert_no_writes();

    server.repository().merge(PULL_REQUEST, &project.git("rev-parse HEAD"), "main");
    project.edit("products", "pro", &[("name", "Oops")]);
    let refusal =
        pipeline(&project, "push", &keys).exits(1).says("PRICEBOOK_JOB=pricebook-apply-sandbox");
    let digest = &refusal.both().split("PRICEBOOK_DIGEST=").nth(1).unwrap()[..12].to_owned();
    for variables in [
        format!("pricebook-apply-sandbox PRICEBOOK_DIGEST={digest}"),
        "pricebook-apply-production".into(),
    ] {
        pipeline(&project, "web", &format!("{keys} PRICEBOOK_JOB={variables}")).exits(0);
    }
    let applied = ["acme (production)", "acme (sandbox)", "eu (production)"];
    assert_eq!(outcomes(&server), applied.map(|it| format!("{it}: applied and verified")));
    assert_eq!(project.price("pro_monthly")["unit_amount"], 3500);

    project.edit("products", "pro", &[("name", "Oops")]);
    pipeline(&project, "schedule", &keys).exits(0).says("nobody moves");
    assert!(
        server.repository().issues[0]["body"]
            .as_str()
            .unwrap()
            .contains("PRICEBOOK_JOB=pricebook-apply-")
    );
}
