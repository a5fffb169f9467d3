//! Pull request comments, drift issues and `--base`.

use serde_json::json;

use crate::support::github::{BOT, GitHub};
use crate::support::{Project, many, pro};

fn on_github(catalog: &str) -> (Project, GitHub) {
    let mut project = Project::applied(catalog);
    let github = GitHub::serve(&mut project);
    project.commit();
    (project, github)
}

#[test]
fn a_price_change_from_branch_to_closed_drift_issue() {
    let (mut project, github) = on_github(&pro(2900));
    project.git("switch -c raise");
    for (cents, shown) in [
        (3900, "| 29.00 USD | 39.00 USD |"),
        (3500, "| 29.00 USD | 35.00 USD | **+20.7%** | per month |"),
    ] {
        project.catalog(&pro(cents)).commit();
        project.run("plan --comment --base main").exits(0);
        let comments = github.comments_by(BOT);
        assert!(comments.len() == 1 && comments[0].contains(shown), "{comments:?}");
    }
    assert_eq!(github.repository().comments[0]["id"], 1, "edited in place");
    project.assert_no_writes();

    project.git("switch main");
    project.git("merge --no-ff raise -m merge");
    let merge = project.git("rev-parse HEAD");
    project
        .set("GITHUB_SHA", &merge)
        .run("apply --yes --reviewed --retry-for 1")
        .exits(1)
        .says("no pull request showed");
    github.repository().merge_commit = Some(merge);
    project.run("apply --yes --reviewed").exits(0);
    assert_eq!(project.price("pro_monthly")["unit_amount"], 3500);
    project.run("drift --issue").exits(0);
    assert!(github.repository().issues.is_empty());

    for name in ["Oops", "Oops again"] {
        project.edit("products", "pro", &[("name", name)]);
        project.run("drift --issue").exits(2);
        let issues = github.repository().issues.clone();
        assert!(
            issues.len() == 1
                && issues[0]["body"].as_str().unwrap().contains(&format!("\"{name}\" in Stripe"))
        );
    }
    project.run("apply --yes --reviewed").exits(1).says("was not approved").says("with the digest");
    project.run("apply --yes").exits(0);
    project.run("drift --issue").exits(0).says("Closed issue");
    assert_eq!(github.repository().issues[0]["state"], "closed");
}

#[test]
fn a_marker_in_someone_elses_post_is_not_trusted() {
    let (mut project, github) = on_github(&pro(2900));
    let digest = project.catalog(&pro(3500)).run("plan --format json").json()["digest"].clone();
    let forged = format!(
        "<!-- pricebook plan catalog=acme -->\n<!-- digest {} -->",
        digest.as_str().unwrap()
    );
    github.repository().add_comment("someone", &forged);
    github.repository().add_issue(
        "someone",
        &json!("Mine"),
        "<!-- pricebook drift catalog=acme -->",
    );
    github.repository().merge_commit = Some("abc".into());

    project.set("GITHUB_SHA", "abc").run("apply --yes --reviewed").exits(1);
    project.run("plan --comment").exits(0);
    project.run("drift --issue").exits(2);
    assert_eq!((github.comments_by("someone"), github.comments_by(BOT).len()), (vec![forged], 1));
    assert_eq!(github.repository().issues.len(), 2);
}

#[test]
fn each_catalog_and_environment_keeps_exactly_one_comment() {
    let (project, github) = on_github(&pro(2900));
    (0..230).for_each(|_| drop(github.repository().add_comment("someone", "LGTM")));
    project
        .catalog(&format!("{}environments: {{a: {{mode: test}}, ab: {{mode: test}}}}", pro(3500)));
    github.repository().fumbles_a_post = true;
    project.run("plan --comment --env ab").exits(0);
    github
        .repository()
        .add_comment(BOT, "<!-- pricebook plan catalog=acme env=ab -->\nfrom a race");
    for environment in ["a", "ab", "a"] {
        project.run(&format!("plan --comment --env {environment}")).exits(0);
    }
    assert_eq!(github.comments_by(BOT).len(), 2);
}

#[test]
fn a_long_comment_keeps_its_totals_hazards_and_digest() {
    let (project, github) = on_github(&pro(2900));
    let catalog = pro(29000) + &many(20, 100).replace("products:\n", "");
    let plan = project.catalog(&catalog).run("plan --comment --format json").exits(0).json();
    let comment = github.comments_by(BOT).remove(0);
    for kept in [
        "2020 to create, 1 to replace",
        "price-jump",
        "left out for length",
        "</details>",
        plan["digest"].as_str().unwrap(),
    ] {
        assert!(comment.contains(kept), "{kept}");
    }
}

#[test]
fn a_fork_gets_an_offline_diff_in_the_summary() {
    let (mut project, github) = on_github(&pro(2900));
    github.repository().is_read_only = true;
    project.env.remove("STRIPE_API_KEY");
    let ran = project.catalog(&pro(3500)).run("plan --comment --base main --offline").exits(0);
    ran.says("29.00 USD → 35.00 USD").says("No comment was posted").says("summary");
    assert!(project.read("runner/summary").contains("| 29.00 USD | 35.00 USD |"));
    assert!(project.read("runner/output").starts_with("changes=true\ndigest="));
    assert!(project.server.requests().is_empty());
}

#[test]
fn validation_errors_are_annotated_on_their_lines() {
    let (project, _github) = on_github(&pro(2900));
    let ran = project.catalog(&pro(2900).replace("2900", "'100%'")).run("validate").exits(1);
    assert!(
        ran.stdout
            .starts_with("::error file=pricebook.yaml,line=9,col=49::`100%25` is not a number%0A"),
        "{ran:?}"
    );
}

#[test]
fn base_sets_drift_apart_and_leaves_the_digest_alone() {
    let catalog = |cents, name| format!("{}  a: {{name: A}}\n  b: {{name: {name}}}\n", pro(cents));
    let (project, _github) = on_github(&catalog(2900, "B"));
    project.edit("products", "a", &[("name", "By hand")]);
    project.edit("products", "b", &[("description", "By hand")]);
    let plan = project.catalog(&catalog(3500, "Bee")).run("plan --base HEAD --format json").json();
    let origins: Vec<_> = plan["changes"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| json!([it["key"], it["origin"]]))
        .collect();
    assert_eq!(json!(origins), json!([["pro_monthly", "catalog"], ["a", "drift"], ["b", "both"]]));
    assert_eq!(plan["digest"], project.run("plan --format json").json()["digest"]);
    project.run("plan --base HEAD").says("applying would also do this:\n\n~ product a");
}

#[test]
fn base_reads_folders_and_copes_with_a_missing_or_broken_past() {
    let (project, _github) = on_github(&pro(2900));
    project.write("billing/a.yaml", project.read("pricebook.yaml"));
    project.run("plan billing --base HEAD --offline").exits(0).says("2 to create");
    project.catalog("products: [").commit();
    project
        .write("billing/b.yaml", "products: {b: {name: B}}")
        .run("plan billing --base HEAD --offline")
        .says("1 to create");
    project.catalog(&pro(2900)).run("plan --base HEAD").exits(0).says("drift is not set apart");
    project.run("plan --base HEAD --offline").exits(1).says("HEAD:pricebook.yaml:");
    project.run("plan --base=--output=x --offline").exits(1).says("cannot read the revision");
}
