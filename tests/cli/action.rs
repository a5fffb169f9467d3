//! The Action's own steps, run as the runner would run them, from a locally packed release.
#![cfg(unix)]

use std::collections::BTreeMap;
use std::os::unix::fs::PermissionsExt;

use std::process::{Command, Stdio};

use serde::Deserialize;

use crate::support::github::{BOT, GitHub};
use crate::support::{Project, Ran, in_repository, pro};

#[derive(Deserialize)]
struct Action {
    inputs: BTreeMap<String, Input>,
    runs: Runs,
}

#[derive(Deserialize)]
struct Input {
    default: Option<String>,
}

#[derive(Deserialize)]
struct Runs {
    steps: Vec<Step>,
}

#[derive(Deserialize)]
struct Step {
    /// Nothing for the cache, which only a runner has.
    run: Option<String>,
    #[serde(default)]
    env: BTreeMap<String, String>,
}

pub fn released(catalog: &str) -> (Project, GitHub) {
    let mut project = Project::applied(catalog);
    let github = GitHub::serve(&mut project);
    project.commit();
    // A script that starts the binary packs in no time, where the debug binary would not.
    project.write(
        "runner/build/pricebook",
        format!("#!/bin/sh\nexec '{}' \"$@\"\n", env!("CARGO_BIN_EXE_pricebook")),
    );
    std::fs::set_permissions(
        project.path("runner/build/pricebook"),
        PermissionsExt::from_mode(0o755),
    )
    .unwrap();
    let tag = concat!("v", env!("CARGO_PKG_VERSION"));
    let mut package = project.program("python3");
    package.arg(in_repository("packaging/package.py"));
    package.args([
        "runner/build/pricebook",
        "x86_64-unknown-linux-gnu",
        &format!("runner/server/tools/pricebook/releases/download/{tag}"),
    ]);
    Ran::from(package.output().unwrap()).exits(0);

    let runner = project.path("runner").display().to_string();
    project.set("RUNNER_OS", "Linux").set("RUNNER_ARCH", "X64").set("RUNNER_TEMP", &runner);
    project.set("GITHUB_SERVER_URL", &format!("file://{runner}/server"));
    project.set("GITHUB_ACTION_PATH", env!("CARGO_MANIFEST_DIR"));
    (project, github)
}

/// Each step as a runner starts it: a shell on a file.
fn steps(project: &Project, with: &[(&str, &str)]) -> Vec<Command> {
    let action: Action = serde_saphyr::from_str(include_str!("../../action.yml")).unwrap();
    let evaluate = |text: &str| match text
        .strip_prefix("${{ ")
        .and_then(|it| it.strip_suffix(" }}"))
    {
        Some("github.action_repository") => "tools/pricebook".to_owned(),
        Some("github.action_ref") => project
            .env
            .get("REF")
            .map_or(concat!("v", env!("CARGO_PKG_VERSION")), |it| it)
            .to_owned(),
        Some(fork) if fork.contains("repo.fork") => project.env.contains_key("FORK").to_string(),
        Some("inputs.github-token") => project.env["GITHUB_TOKEN"].clone(),
        expression => {
            let name = expression.and_then(|it| it.strip_prefix("inputs.")).unwrap();
            let given =
                with.iter().find(|(input, _)| *input == name).map(|(_, value)| value.to_string());
            given.or(action.inputs[name].default.clone()).unwrap()
        }
    };
    let command = |(at, step): (usize, &Step)| {
        let file = format!("runner/step-{at}.sh");
        let mut shell = project.write(&file, step.run.as_ref()?).program("bash");
        shell.args(["-eo", "pipefail", &file]).env_remove("GITHUB_TOKEN");
        shell.envs(step.env.iter().map(|(name, value)| (name, evaluate(value))));
        Some(shell)
    };
    action.runs.steps.iter().enumerate().filter_map(command).collect()
}

/// Runs the steps until one fails, and returns the last.
fn run_action(project: &Project, with: &[(&str, &str)]) -> Ran {
    let mut last = None;
    for mut step in steps(project, with) {
        let ran = Ran::from(step.output().unwrap());
        if last.insert(ran).code != Some(0) {
            break;
        }
    }
    last.unwrap()
}

#[test]
fn it_plans_applies_and_tracks_drift() {
    let (mut project, github) = released(&pro(2900));
    project.catalog(&pro(3500)).commit();
    run_action(&project, &[("command", "plan"), ("path", "pricebook.yaml")]).exits(0);
    assert!(github.comments_by(BOT)[0].contains("+20.7%"));

    github.repository().merge_commit = Some("abc".into());
    project.set("GITHUB_SHA", "abc");
    run_action(&project, &[("command", "apply"), ("digest", "x; touch owned")])
        .exits(1)
        .says("nothing was written");
    assert!(!project.path("owned").exists());
    run_action(&project, &[("command", "apply")]).exits(0);
    assert_eq!(project.price("pro_monthly")["unit_amount"], 3500);

    project.edit("products", "pro", &[("name", "Oops")]);
    run_action(&project, &[("command", "drift")]).exits(0);
    assert_eq!(github.repository().issues.len(), 1);
    run_action(&project, &[("command", "drift"), ("environment", "nowhere")]).exits(1);
}

#[test]
fn it_migrates_with_a_summary_and_a_record() {
    let (mut project, _github) = released(&pro(2900));
    let started_at = jiff::Timestamp::now().as_second() - 27 * 24 * 60 * 60;
    project.subscribe(
        &project.price_id("pro_monthly"),
        Some(1),
        serde_json::json!({"started_at": started_at, "trial_end": started_at + 28 * 24 * 60 * 60}),
    );
    project
        .force(&pro(3500).replace("{currency", "{subscribers: {move_on: 2020-01-01}, currency"))
        .exits(0);
    project.set("GITHUB_STEP_SUMMARY", "summary.md");
    run_action(&project, &[("command", "migrate")]).exits(0);
    let summary = project.read("summary.md");
    assert!(summary.contains("Moved 1 subscription") && !summary.contains("sub_"), "{summary}");
    assert_eq!(project.read("pricebook-migrations.jsonl").lines().count(), 2);
}

#[test]
fn without_secrets_it_plans_offline() {
    let (mut project, _github) = released(&pro(2900));
    project.set("STRIPE_API_KEY", "").set("ZUORA_CLIENT_SECRET", "").catalog(&pro(3500)).commit();
    run_action(&project, &[("command", "plan"), ("impact", "true")])
        .exits(0)
        .says("::warning::")
        .says("+20.7%");
    run_action(project.set("FORK", "1"), &[("command", "plan")]).exits(0).never_says("::warning::");
}

#[test]
fn an_archive_with_the_wrong_checksum_is_not_installed() {
    let (project, _github) = released(&pro(2900));
    run_action(&project, &[("command", "drift"), ("sha256", &"0".repeat(64))])
        .exits(1)
        .says("nothing was installed");
    let archive = concat!(
        "releases/download/v",
        env!("CARGO_PKG_VERSION"),
        "/pricebook-x86_64-unknown-linux-gnu.tar.gz"
    );
    project.write(&format!("runner/server/tools/pricebook/{archive}"), "tampered");
    run_action(&project, &[("command", "drift")]).exits(1).says("nothing was installed");
    assert!(!project.path("runner/pricebook/pricebook").exists());
}

#[test]
fn a_release_that_cannot_start_here_gives_way_to_a_build() {
    let (project, _github) = released(&pro(2900));
    let folder =
        concat!("runner/server/tools/pricebook/releases/download/v", env!("CARGO_PKG_VERSION"));
    let mut package = project
        .write("runner/broken", "#!/bin/sh\necho no such glibc >&2; exit 1")
        .program("python3");
    package.arg(in_repository("packaging/package.py")).args([
        "runner/broken",
        "x86_64-unknown-linux-gnu",
        folder,
    ]);
    Ran::from(package.output().unwrap()).exits(0);
    let install = steps(&project, &[("command", "drift")]).remove(0).output().unwrap();
    Ran::from(install).exits(0).says("does not start on this runner: no such glibc");
    assert!(!project.path("runner/pricebook/pricebook").exists());
}

#[test]
fn a_cancelled_job_stops_writing() {
    let (project, _github) = released(&pro(2900));
    let digest =
        project.catalog(&crate::support::many(30, 9)).run("plan --format json").json()["digest"]
            .clone();
    let mut steps = steps(
        &project,
        &[("command", "apply"), ("digest", digest.as_str().unwrap()), ("allow", "mass-archive")],
    );
    let mut apply = steps.pop().unwrap();
    steps.iter_mut().for_each(|step| drop(Ran::from(step.output().unwrap()).exits(0)));
    project
        .server
        .fault(serde_json::json!({"writes": true, "skip": 9, "times": 1000, "fault": "hold"}));
    let mut child = apply.stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    project.await_fault();
    crate::support::project::interrupt(&mut child, "-INT");
    project.released(child).exits(1).says("interrupted");
    assert!(project.server.writes().len() < 100);
}

#[test]
fn with_no_release_to_be_had_it_builds_its_own_source() {
    for (name, value) in
        [("REF", "main"), ("GITHUB_SERVER_URL", "file:///nowhere"), ("RUNNER_ARCH", "RISCV")]
    {
        let (mut project, _github) = released(&pro(2900));
        // It stands in for a build of several minutes, and checks what that would be given.
        let cargo = r#"#!/bin/sh
[ "$1" = build ] || exec echo cargo 1.99.0
[ -f action.yml ] && [ -z "$STRIPE_API_KEY" ] || exit 9
mkdir -p "$5/release" && cp "$RUNNER_TEMP/build/pricebook" "$5/release"
"#;
        project.write("runner/bin/cargo", cargo);
        std::fs::set_permissions(
            project.path("runner/bin/cargo"),
            PermissionsExt::from_mode(0o755),
        )
        .unwrap();
        let path = format!("{}:{}", project.path("runner/bin").display(), project.env["PATH"]);
        project.set("PATH", &path).set(name, value);
        run_action(&project, &[("command", "drift")]).exits(0).says("No drift");
        assert!(project.read("runner/output").starts_with("build=pricebook-Linux-"));
        run_action(&project, &[("command", "drift"), ("version", "9.9.9")])
            .exits(1)
            .says("not 9.9.9");
        run_action(&project, &[("command", "drift"), ("sha256", &"0".repeat(64))])
            .exits(1)
            .says("could not be checked against the sha256 input");
    }
}
