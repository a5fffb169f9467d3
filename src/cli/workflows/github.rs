//! The GitHub workflows. Each example has one job, which is repeated for every environment.

use std::path::PathBuf;

use super::{Access, EXAMPLE_PATHS, Setup, Stage};
use crate::catalog::files::DEFAULT_PATHS;
use crate::catalog::writer::scalar;

const PLAN: &str = include_str!("../../../examples/workflows/pricebook-plan.yml");
const APPLY: &str = include_str!("../../../examples/workflows/pricebook-apply.yml");
const DRIFT: &str = include_str!("../../../examples/workflows/pricebook-drift.yml");
const MIGRATE: &str = include_str!("../../../examples/workflows/pricebook-migrate.yml");
pub const FIRST_FILE: &str = ".github/workflows/pricebook-plan.yml";

/// Whether a workflow runs for the catalog at `path`.
pub fn is_for(workflow: &str, path: &str) -> bool {
    let named = workflow.lines().find_map(|line| line.trim().strip_prefix("path: "));
    named.map_or(DEFAULT_PATHS.contains(&path), |it| it.trim_matches('"') == path)
}

pub fn files(setup: &Setup) -> Vec<(PathBuf, String)> {
    let kinds = [
        ("plan", PLAN, Access::Read),
        ("apply", APPLY, Access::Write),
        ("drift", DRIFT, Access::Read),
        ("migrate", MIGRATE, Access::Migrate),
    ];
    let file = |(kind, example, access): (&str, &str, Access)| {
        let stages = setup.stages_with(access);
        let (head, job) = example.split_once("jobs:\n").expect("a workflow has jobs");
        let jobs: Vec<_> =
            (0..stages.len()).map(|at| fit_job(setup, (kind, job, access), &stages, at)).collect();
        let text = format!("{}jobs:\n{}", fit_head(setup, head, &stages), jobs.join("\n"));
        let name = format!(".github/workflows/{}-{kind}.yml", setup.prefix());
        (!stages.is_empty()).then(|| (setup.repository.root.join(name), text))
    };
    kinds.into_iter().filter_map(file).collect()
}

fn fit_head(setup: &Setup, head: &str, stages: &[&Stage]) -> String {
    let mut head = head
        .replace("group: pricebook-", &format!("group: {}-", setup.prefix()))
        .replace(EXAMPLE_PATHS, &setup.repository.paths("/**"))
        .replace("branches: [main]", &format!("branches: [{}]", scalar(&setup.repository.branch)));
    if let Some(slug) = &setup.slug {
        head = head.replace("name: Pricing ", &format!("name: Pricing ({slug}) "));
    }
    if stages.len() > 1 {
        let names: Vec<_> = stages.iter().map(|stage| scalar(&stage.name)).collect();
        let choice = format!(
            "    inputs:\n      environment:\n        description: The environment to \
             apply\n        \
             type: choice\n        options: [{}]\n",
            names.join(", ")
        );
        head = head.replace("    inputs:\n", &choice);
    }
    head
}

fn fit_job(
    setup: &Setup,
    (kind, job, access): (&str, &str, Access),
    stages: &[&Stage],
    at: usize,
) -> String {
    let (stage, catalog) = (stages[at], &setup.repository.catalog);
    let name = scalar(&stage.name);
    let path = match DEFAULT_PATHS.contains(&&**catalog) {
        true => String::new(),
        false => format!("          path: \"{catalog}\"\n"),
    };
    let credentials = setup.credentials(stage, access).into_iter().map(|it| {
        let store = if it.is_secret { "secrets" } else { "vars" };
        format!("          {}: ${{{{ {store}.{} }}}}\n", it.variable, it.stored_as)
    });
    let mut job = job
        .replace("\n    environment: production\n", &format!("\n    environment: {name}\n"))
        .replace(
            "          environment: production\n",
            &format!("{path}          environment: {name}\n"),
        )
        .replace(
            &format!("          STRIPE_API_KEY: ${{{{ secrets.STRIPE_{}_KEY }}}}\n", access.word()),
            &credentials.collect::<String>(),
        );
    if !setup.has_impact() {
        job = job.replace("          impact: true\n", "");
    }
    if let Some(source) = setup.source {
        job = job
            .replace(super::EXAMPLE_SOURCE, &format!("{}@{}", source.repository, source.revision));
    }
    if stages.len() == 1 {
        return job;
    }
    let mut lines = job.splitn(3, '\n').skip(1);
    let (title, rest) = lines.next().zip(lines.next()).expect("a job starts with its id and name");
    let order = if kind == "apply" { order(stages, at) } else { String::new() };
    let rest = rest.replace("name: migrations-", &format!("name: migrations-{}-", stage.id));
    format!("  {kind}-{}:\n{title} ({})\n{order}{rest}", stage.id, stage.name)
}

/// A push applies each environment once the one before it has succeeded. A run by hand applies one.
fn order(stages: &[&Stage], at: usize) -> String {
    let chosen = format!("inputs.environment == '{}'", stages[at].name);
    let Some(before) = at.checked_sub(1).map(|at| &stages[at].id) else {
        return format!("    if: github.event_name == 'push' || {chosen}\n");
    };
    format!(
        "    needs: apply-{before}\n    if: >-\n      !cancelled() && ({chosen} ||\n      \
         (github.event_name == 'push' && needs.apply-{before}.result == 'success'))\n"
    )
}
