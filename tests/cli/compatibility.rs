//! What users have stored keeps working. The files under `tests/stored` were written by the
//! release that introduced their format, and are never regenerated.

use serde::Deserialize;

use crate::support::github::{BOT, GitHub};
use crate::support::{Project, in_repository};

const STATE: &str = ".pricebook/emulator.json";

/// The folders of `tests/stored` that hold an account, one for each release.
const RELEASES: [&str; 2] = ["1", "4352c74"];

fn restored(release: &str) -> Project {
    let project = Project::new();
    let folder = in_repository("tests/stored").join(release);
    let stored = |name| std::fs::read(folder.join(name)).unwrap();
    for name in ["stripe.yaml", "zuora.yaml", "plan.json"] {
        project.write(name, stored(name));
    }
    project.write(STATE, stored("emulator.json"));
    project
}

#[test]
fn catalogs_stamps_and_emulator_state_of_format_1_still_agree() {
    for project in RELEASES.map(restored) {
        for catalog in ["stripe.yaml", "zuora.yaml"] {
            project.run(&format!("plan {catalog} --emulator --detailed-exitcode")).exits(0);
        }
    }
}

#[test]
fn a_saved_plan_of_format_1_still_runs() {
    let project = restored("1");
    project.run("apply --plan plan.json --emulator --yes").exits(0).says("(4 writes)");
    let state: serde_json::Value = serde_json::from_str(&project.read(STATE)).unwrap();
    assert_eq!(state["stripe"]["products"][0]["name"], "The API");
}

#[test]
fn damaged_or_newer_emulator_state_is_refused_and_left_intact() {
    let project = restored("1");
    let whole = project.read(STATE);
    let newer = whole.replace("\"format_version\":1", "\"format_version\":2");
    for (state, cause) in [(&whole[..500], "is damaged"), (&newer, "has format 2")] {
        project.write(STATE, state).run("apply stripe.yaml --emulator --yes").exits(1).says(cause);
        assert_eq!(project.read(STATE), state);
    }
}

#[test]
fn a_default_price_that_moves_to_an_earlier_product_keeps_its_digest() {
    let a = "a: {unit_amount: 10 USD}";
    let project = Project::applied(&format!(
        "products:\n  p: {{name: P}}\n  q: {{name: Q, default_price: a, prices: {{{a}}}}}\n"
    ));
    project.catalog(&format!(
        "products:\n  p: {{name: P, prices: {{{a}}}}}
  q: {{name: Q, default_price: b, prices: {{b: {{unit_amount: 20 USD}}}}}}\n"
    ));
    // As 0.1.0 prints it.
    project.run("plan").exits(0).says("Digest 498c4cbda14a");
}

#[test]
fn a_plan_saved_by_the_second_release_still_runs() {
    let project = restored("4352c74");
    project.run("apply --plan plan.json --emulator --yes").exits(0).says("(3 writes)");
    assert!(project.read(STATE).contains("Smaller"));
}

#[test]
fn a_comment_with_a_checksum_and_parts_still_approves() {
    let mut project = restored("4352c74");
    let github = GitHub::serve(&mut project);
    github.repository().add_comment(BOT, include_str!("../stored/4352c74/comment.md"));
    github.repository().merge_commit = Some("abc".into());
    project.set("GITHUB_SHA", "abc");
    // Half of what it showed has another digest, so only its parts can approve that.
    let catalog = project.read("stripe.yaml").replace("name: Small", "name: Smaller");
    let apply = "apply --emulator --yes --reviewed";
    project.catalog(&catalog.replace("29 USD", "36 USD")).run(apply).exits(1);
    project.catalog(&catalog).run(apply).exits(0);
}

#[test]
fn every_waiver_that_a_release_printed_still_covers_its_change() {
    #[derive(Deserialize)]
    struct Case {
        about: String,
        catalog: String,
        edits: Vec<(String, String)>,
        waivers: Vec<String>,
    }
    let project = restored("4352c74");
    let cases: Vec<Case> =
        serde_json::from_str(include_str!("../stored/4352c74/waivers.json")).unwrap();
    let mut stopped = Vec::new();
    for Case { about, catalog, edits, waivers } in cases {
        let edit = |text: String, (old, new): &(String, String)| {
            assert!(text.contains(old), "{about}: {old}");
            text.replacen(old, new, 1)
        };
        let edited = edits.iter().fold(project.read(&catalog), edit);
        project.catalog(&format!("{edited}allow:\n  {}\n", waivers.join("\n  ")));
        let plan = project.run("plan --emulator --format json").exits(0).json();
        let hazards = plan["hazards"].as_array().unwrap();
        assert!(!hazards.is_empty(), "{about}");
        let open = hazards.iter().filter(|hazard| hazard["allowed"] == false);
        stopped.extend(open.map(|hazard| format!("{about}: {}", hazard["subject"])));
    }
    assert!(stopped.is_empty(), "{stopped:#?}");
}
