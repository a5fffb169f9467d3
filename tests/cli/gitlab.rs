//! The note on a merge request.

use crate::support::github::GitHub;
use crate::support::{Project, pro};

fn on_gitlab() -> (Project, GitHub) {
    let mut project = Project::applied(&pro(2900));
    let server = GitHub::serve_gitlab(&mut project);
    project
        .set("CI_PROJECT_ID", "1")
        .set("CI_MERGE_REQUEST_PROJECT_ID", "42")
        .set("CI_MERGE_REQUEST_IID", "7");
    (project, server)
}

#[test]
fn a_merge_request_keeps_one_note_with_the_latest_plan_or_failure() {
    let (mut project, server) = on_gitlab();
    let forged = server.repository().add_comment("someone", "<!-- pricebook plan catalog=acme -->");
    for (catalog, code, shown) in [
        (pro(3900), 0, "39.00 USD"),
        (pro(3500), 0, "35.00 USD"),
        (pro(1) + "x: 1", 1, "approves nothing"),
    ] {
        project.catalog(&catalog).run("plan --comment").exits(code).says("on merge request 7");
        let mut repository = server.repository();
        let ours: Vec<_> =
            repository.comments.iter().filter(|note| note["author"]["id"] == 9).collect();
        assert!(
            ours.len() == 1
                && ours[0]["body"].as_str().unwrap().contains(shown)
                && repository.comments[0] == forged
        );
        (0..120).for_each(|_| drop(repository.add_comment("someone", "LGTM")));
    }
    project
        .set("GITLAB_TOKEN", "glpat-Wrong")
        .catalog(&pro(1))
        .run("plan --comment")
        .exits(1)
        .says("`api` scope")
        .never_says("glpat");
}

#[test]
fn a_catalogs_text_is_no_quick_action_and_no_reference() {
    let (project, server) = on_gitlab();
    let hostile = r#""/merge\n/approve !12 %v1 ~bug &3 $4 @all #5""#;
    let catalog = pro(3500)
        .replace("name: Pro", &format!("name: {hostile}"))
        .replace("{currency", "{transform_quantity: {divide_by: 5, round: up}, currency");
    project.catalog(&catalog).run("plan --comment").exits(0);
    let note = server.repository().comments[0]["body"].as_str().unwrap().to_owned();
    assert!(
        note.contains("merge") && note.lines().all(|line| !line.trim_start().starts_with('/')),
        "{note}"
    );
    for live in ["!12", "%v1", "~bug", "&amp;3", "$4", "@all", "#5"] {
        assert!(!note.contains(live), "{live} in {note}");
    }
}
