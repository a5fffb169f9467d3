//! What counts as approved, and what a merged request is told, on GitHub and GitLab alike.

use serde_json::json;

use crate::support::project::HEADER;
use crate::support::team::Team;
use crate::support::{Project, many, monthly, pro};

const COUPON: &str = "coupons: {most: {percent_off: 90, duration: once}}\n";

fn cents(team: &Team) -> u64 {
    team.project.price("pro_monthly")["unit_amount"].as_u64().unwrap()
}

#[test]
fn an_approval_is_spent_once_applied_with_or_without_permission_to_comment() {
    for (is_gitlab, may_comment) in [(true, true), (false, true), (false, false)] {
        let mut team = Team::new(&pro(2900), is_gitlab);
        team.open(1, &(pro(2900) + COUPON)).exits(0);
        let first = team.merge(1);
        team.forge.repository().is_read_only = !may_comment;
        let ran = team.apply(&first).exits(0);
        assert_eq!(ran.stderr.contains("`pull-requests: write`"), !may_comment);
        team.forge.repository().is_read_only = false;

        team.open(2, &(pro(3500) + COUPON)).exits(0);
        let id = team.project.current("coupons", "most")["id"].as_str().unwrap().to_owned();
        team.project.server.delete(&format!("/v1/coupons/{id}"));
        let second = team.merge(2);
        let refusal = team.apply(&second).exits(1).says("coupon most").says("is spent");
        assert_eq!(cents(&team), 2900);
        assert!(team.comment(2, "outcome").unwrap().contains("refused"));
        team.follow(&refusal.stderr).unwrap().exits(0);
        assert!(team.comment(2, "outcome").unwrap().contains("applied and verified"));
    }
}

#[test]
fn a_change_that_was_shown_as_pending_is_spent_by_its_own_apply() {
    for mut team in Team::on_both(&pro(2900)) {
        team.open(1, &(pro(2900) + COUPON)).exits(0);
        let first = team.merge(1);
        team.open(2, &(pro(3500) + COUPON)).exits(0).says("coupon most");
        team.apply(&first).exits(0);
        team.project.server.delete("/v1/coupons/most");
        let second = team.merge(2);
        team.apply(&second).exits(1).says("not approved: coupon most (create)\n");
    }
}

#[test]
fn a_plan_that_comes_after_the_merge_changes_no_comment_and_approves_nothing() {
    for mut team in Team::on_both(&pro(2900)) {
        team.open(1, &pro(3500)).exits(0);
        team.project.git("switch request1");
        team.project.catalog(&pro(5300)).commit();
        team.project.git("switch main");
        let commit = team.merge(1);
        team.plan(1, "").exits(0).says("is merged already");
        team.apply(&commit).exits(1);

        // As a job does that found the request still open.
        let merge = team.forge.repository().merges.remove(&1).unwrap();
        team.plan(1, "").exits(0);
        team.forge.repository().merges.insert(1, merge);
        team.apply(&commit).exits(1).says("was changed after the merge");
        assert_eq!(cents(&team), 2900);
    }
}

#[test]
fn a_merge_into_another_branch_approves_nothing() {
    for mut team in Team::on_both(&pro(2900)) {
        team.open(1, &pro(3500)).exits(0);
        let commit = team.merge_into(1, "staging");
        team.apply(&commit).exits(1).says("was merged into another branch");
        team.project.assert_no_writes();
    }
}

#[test]
fn a_half_done_apply_says_so_and_its_rerun_is_still_approved() {
    let with_link = |cents| {
        pro(cents)
            + "payment_links: {buy: {line_items: [{price: pro_monthly, quantity: 1}], \
                replaceable: true}}\n"
    };
    for mut team in Team::on_both(&with_link(2900)) {
        team.open(1, &with_link(3500)).exits(0);
        let commit = team.merge(1);
        team.project.refuse("line_items");
        team.forge.repository().lagging = 2;
        team.apply(&commit).exits(1);
        assert!(team.comment(1, "outcome").unwrap().contains("half done"));
        team.project.server.clear_faults();
        team.apply(&commit).exits(0);
        let (outcome, link) =
            (team.comment(1, "outcome").unwrap(), team.project.current("payment_links", "buy"));
        assert!(
            outcome.contains("applied and verified")
                && outcome.contains(link["url"].as_str().unwrap())
        );
        assert!(
            team.is_gitlab || team.project.read("runner/summary").contains("applied and verified")
        );
    }
}

#[test]
fn a_refusal_takes_a_few_dozen_requests_however_long_the_history() {
    let mut team = Team::new(&pro(2900), false);
    for number in 1..=40 {
        team.project.catalog(&format!("{}# {number}\n", pro(2900))).commit();
        let commit = team.project.git("rev-parse HEAD");
        team.forge.repository().merge(number, &commit, "main");
    }
    team.project.edit("products", "pro", &[("name", "By hand")]);
    team.apply(&team.project.git("rev-parse HEAD")).exits(1).says("product pro");
    assert!(team.forge.repository().requests <= 40);
}

#[test]
fn a_hazard_fails_the_check_after_its_comment_is_posted() {
    for mut team in Team::on_both(&pro(2900)) {
        team.open(1, &pro(290)).exits(0);
        team.forge.repository().comments.clear();
        team.plan(1, "--fail-on-hazard").exits(1).says("price-jump");
        assert!(team.comment(1, "plan").unwrap().contains("price-jump"));
        let commit = team.merge(1);
        let refusal = team.apply(&commit).exits(1);
        team.follow(&refusal.stderr).unwrap().exits(0);
        assert_eq!(cents(&team), 290);
    }
}

#[test]
fn a_comment_that_cannot_be_posted_fails_the_check_except_for_dependabot() {
    let mut team = Team::new(&pro(2900), false);
    team.forge.repository().is_read_only = true;
    team.open(1, &pro(3500)).exits(1).says("could not be posted").says("`permissions`");
    team.project.set("GITHUB_ACTOR", "dependabot[bot]");
    team.plan(1, "").exits(0).says("read-only");
}

#[test]
fn a_long_comment_keeps_the_largest_change_and_links_to_the_rest() {
    let catalog = |factor: u32, last: u32| {
        let lines: Vec<_> = (0..650)
            .map(|at| {
                format!(
                    "a_price_with_a_rather_long_key_to_fill_the_comment_sooner_{at}: {} USD",
                    if at == 649 { last } else { factor }
                )
            })
            .collect();
        monthly(&lines.iter().map(String::as_str).collect::<Vec<_>>())
    };
    let mut team = Team::new(&catalog(100, 100), false);
    team.project.set("GITHUB_SERVER_URL", "https://github.example").set("GITHUB_RUN_ID", "5");
    team.open(1, &(catalog(101, 800) + COUPON)).exits(0);
    let (comment, commit) =
        (team.comment(1, "plan").unwrap(), team.project.git("rev-parse request1"));
    for shown in [
        "left out for length",
        "| 800.00 USD",
        "90%",
        "(https://github.example/acme/shop/actions/runs/5)",
        &commit[..12],
    ] {
        assert!(comment.contains(shown), "{shown}");
    }
    assert!(!team.project.read("runner/summary").contains("left out for length"));
}

#[test]
fn two_catalogs_of_one_name_keep_their_own_comments_and_issues() {
    for team in Team::on_both(&pro(2900)) {
        let mut project = team.project;
        project.set("CI_MERGE_REQUEST_IID", "7");
        project.write("eu.yaml", format!("{HEADER}{}", pro(3100))).catalog(&pro(3500));
        for path in ["pricebook.yaml", "eu.yaml"].repeat(2) {
            project.run(&format!("plan {path} --comment")).exits(0);
            project.run(&format!("drift {path} --issue")).exits(2).says("ssue");
        }
        project.catalog(&pro(2900)).run("drift --issue").exits(0).says("Closed issue");
        let repository = team.forge.repository();
        let states: Vec<_> = repository.issues.iter().map(|it| &it["state"]).collect();
        assert_eq!((repository.comments.len(), json!(states)), (2, json!(["closed", "open"])));
        assert!(
            repository.issues[1]["body"].as_str().unwrap().contains("merged and not yet applied")
        );
    }
}

#[test]
fn on_gitlab_a_saved_plan_is_refused_after_its_revert() {
    let mut team = Team::new(&pro(2900), true);
    let rise = team.push(&pro(3500));
    team.job(&rise, "plan --out runner/plan.json").exits(0);
    team.push(&pro(2900));
    team.job(&rise, "apply --yes --plan runner/plan.json").exits(1).says("has moved on");
    assert_eq!(cents(&team), 2900);
}

#[test]
fn a_second_catalog_gets_workflows_and_secrets_of_its_own() {
    let project = Project::new();
    let environments = "environments: {live: {mode: live}, test: {mode: test}}\n";
    project
        .catalog(&many(1, 1))
        .write("eu/pricebook.yaml", format!("{HEADER}{}{environments}", pro(1)))
        .commit();
    for service in ["github", "gitlab"] {
        project.run(&format!("init --workflows {service}")).exits(0);
        let second = format!("init --workflows {service} --catalog eu/pricebook.yaml");
        project.run(&second).exits(0).never_says("Kept").says("STRIPE_EU_TEST_WRITE_KEY");
        project.run(&second).exits(0).never_says("Wrote");
    }
    let apply = project.read(".github/workflows/pricebook-eu-apply.yml");
    for line in ["group: pricebook-eu-apply", "options: [test, live]", "needs: apply-test"] {
        assert!(apply.contains(line), "{line} is not in {apply}");
    }
}
