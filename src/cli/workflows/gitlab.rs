//! The GitLab pipeline. Each job of the example is repeated for every environment.

use std::path::PathBuf;

use super::{Access, EXAMPLE_PATHS, Setup, Stage};

const EXAMPLE: &str = include_str!("../../../examples/gitlab/pricebook.yml");
const SUBSCRIBERS: &str = include_str!("../../../examples/gitlab/pricebook-migrate.yml");
pub const FIRST_FILE: &str = ".gitlab/pricebook.yml";

/// Whether a pipeline runs for the catalog at `path`.
pub fn is_for(pipeline: &str, path: &str) -> bool {
    let named = pipeline.lines().find_map(|line| line.trim().strip_prefix("PRICEBOOK_PATH: "));
    named.is_none_or(|it| it.trim_matches('"') == path)
}

/// The files to include. The daily job has its own, so that it can be added later.
pub fn files(setup: &Setup) -> Vec<(PathBuf, String)> {
    let file = |(example, suffix): (&str, &str)| {
        let mut blocks = example.split("\npricebook-");
        let head = fit_head(setup, blocks.next().expect("a split has a first part"));
        let jobs: String = blocks.map(|job| fit_jobs(setup, job)).collect();
        let name = format!(".gitlab/{}{suffix}.yml", setup.prefix());
        (!jobs.is_empty()).then(|| (setup.repository.root.join(name), head + &jobs))
    };
    [(EXAMPLE, ""), (SUBSCRIBERS, "-migrate")].into_iter().filter_map(file).collect()
}

fn fit_head(setup: &Setup, head: &str) -> String {
    let path = format!("PRICEBOOK_PATH: \"{}\"", setup.repository.catalog);
    let head = head
        .replace("\n.pricebook:", &format!("\n.{}:", setup.prefix()))
        .replace("PRICEBOOK_PATH: \"pricebook.yaml\"", &path);
    let (repository, revision) = super::EXAMPLE_SOURCE.split_once('@').expect("it names a ref");
    match setup.source {
        Some(source) => head
            .replace(repository, &source.repository)
            .replace(&format!("\"{revision}\""), &format!("\"{}\"", source.revision)),
        None => head,
    }
}

fn fit_jobs(setup: &Setup, example: &str) -> String {
    let (kind, body) = example.split_once(":\n").expect("a job starts with its name");
    let access = match kind {
        "apply" => Access::Write,
        "migrate" => Access::Migrate,
        _ => Access::Read,
    };
    let (stages, prefix) = (setup.stages_with(access), setup.prefix());
    let name = |stage: &Stage| match stages.len() {
        1 => format!("{prefix}-{kind}"),
        _ => format!("{prefix}-{kind}-{}", stage.id),
    };
    let job = |(at, stage): (usize, &&Stage)| {
        let exports = setup.credentials(stage, access).into_iter();
        let exports =
            exports.map(|it| format!("    - export {}=\"${{{}:-}}\"\n", it.variable, it.stored_as));
        let mut body = body
            .replace("production", &stage.name)
            .replace("extends: .pricebook", &format!("extends: .{prefix}"))
            .replace(": pricebook/", &format!(": {prefix}/"))
            .replace("\"pricebook-apply\"", &format!("\"{}\"", name(stage)))
            .replace(&EXAMPLE_PATHS.replace("/**", "/**/*"), &setup.repository.paths("/**/*"))
            .replace(
                &format!("    - export STRIPE_API_KEY=\"${{STRIPE_{}_KEY:-}}\"\n", access.word()),
                &exports.collect::<String>(),
            );
        if !setup.has_impact() {
            body = body.replace(" --impact", "");
        }
        // Optional, as a run by hand has one job alone.
        let before = at.checked_sub(1).filter(|_| kind == "apply");
        let needs =
            before.map(|at| format!("  needs: [{{job: {}, optional: true}}]\n", name(stages[at])));
        format!("\n{}:\n{}{body}", name(stage), needs.unwrap_or_default())
    };
    stages.iter().enumerate().map(job).collect()
}
