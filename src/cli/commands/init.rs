//! `pricebook init`.

use std::path::PathBuf;

use crate::catalog::files::{self, shown};
use crate::catalog::table::ProviderSchema;
use crate::catalog::{Mode, json_schema, writer};
use crate::cli::context::{Context, NewCatalog};
use crate::cli::output::{self, Existing};
use crate::cli::workflows::{self, PRODUCTION, Repository, Setup, Source};
use crate::cli::{Exit, Failure, git};
use crate::forge::Service;
use crate::text::joined;
use crate::{provider, render};

const CATALOG: &str = "pricebook.yaml";
const SCHEMA: &str = "pricebook.schema.json";
const ENVIRONMENTS: &str = "\
environments:
  sandbox: {mode: test}
  production: {mode: live}
";

/// Write a commented starter catalog and its schema into this folder; overwrites nothing
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  pricebook init --name acme --workflows --action acme/pricebook@v0.2.0"
)]
pub struct Args {
    #[command(flatten)]
    identity: NewCatalog,
    /// Add GitHub's workflows or GitLab's pipeline, also beside a catalog that exists
    #[arg(long, value_name = "SERVICE", value_enum, num_args = 0..=1)]
    #[arg(default_missing_value = "github")]
    workflows: Option<Service>,
    /// The pricebook that they use
    #[arg(long, value_name = "OWNER/REPO@REF", requires = "workflows")]
    #[arg(value_parser = workflows::source)]
    action: Option<Source>,
    /// The catalog that they apply [default: the repository's only one]
    #[arg(long, value_name = "PATH", requires = "workflows")]
    catalog: Option<PathBuf>,
    /// Also add the daily job that gives notice of a rise and moves subscribers (Stripe)
    #[arg(long, requires = "workflows")]
    subscribers: bool,
}

pub fn run(args: Args, context: &Context) -> Result<Exit, Failure> {
    let mut files = Vec::new();
    let mut next = Vec::new();
    let has_workflows = args.workflows.is_some();
    let existing = files::resolve(args.catalog.as_deref())
        .ok()
        .or_else(|| has_workflows.then(git::only_catalog).flatten());
    if has_workflows && existing.is_none() {
        refuse_beside_a_catalog()?;
    }
    let catalog_path = existing.clone().unwrap_or(CATALOG.into());
    let mut environments = vec![(PRODUCTION.to_owned(), Mode::Live)];
    let schema = match existing {
        Some(existing) if !has_workflows => {
            return Err(Failure::new(format!(
                "{} exists; nothing was \
                written",
                shown(&existing)
            ))
            .hint(
                "run `pricebook plan` to use it, or `pricebook init --workflows` to add workflows",
            ));
        }
        Some(existing) => {
            let catalog = context.load(Some(&existing))?;
            if catalog.environments.is_empty() {
                next.push(format!(
                    "Add `environments: {{{PRODUCTION}: {{mode: live}}}}` to the catalog; \
                     the workflows use it."
                ));
            } else {
                environments =
                    catalog.environments.iter().map(|it| (it.name.clone(), it.mode)).collect();
            }
            catalog.schema
        }
        None => {
            let schema = args.identity.provider;
            environments.push(("sandbox".to_owned(), Mode::Test));
            files.push((
                PathBuf::from(CATALOG),
                starter(schema, &args.identity.name(), has_workflows),
            ));
            files.push(schema_file(schema));
            files.push((".pricebook/.gitignore".into(), "*\n".to_owned()));
            next.push("Try it without an account: pricebook apply --emulator".to_owned());
            schema
        }
    };
    if let Some(service) = args.workflows {
        let repository = Repository::around(&catalog_path).map_err(|why| {
            Failure::new(why + "; nothing was written")
                .hint("copy the workflows from the examples, and edit them")
        })?;
        let has_subscribers = provider::of(schema).starter().has_impact;
        if args.subscribers && !has_subscribers {
            return Err(Failure::new(format!(
                "pricebook moves no subscribers on {}",
                schema.title
            ))
            .hint("leave out --subscribers"));
        }
        let setup = Setup::new(
            (&repository, service),
            (schema, environments),
            args.action.as_ref(),
            args.subscribers,
        );
        let mut workflows = setup.files();
        next.push(match workflows.iter().any(|(path, _)| path.exists()) {
            true => "A workflow that was kept is unchanged, whatever the options say. \
                     Delete it to have it written again."
                .to_owned(),
            false => repository.describe(),
        });
        let (owner, page) = match service {
            Service::GitHub => ("In each workflow", "pull-requests"),
            Service::GitLab => {
                include(&mut workflows, &mut next);
                ("In the pipeline", "gitlab")
            }
        };
        files.extend(workflows);
        next.extend(args.action.is_none().then(|| {
            format!("{owner}, replace OWNER with the GitHub owner of the pricebook that you use.")
        }));
        next.push(format!(
            "Before you push, store {}; see docs/guides/{page}.md in the manual.",
            joined(setup.stored_names(), ", ")
        ));
        next.extend((has_subscribers && !args.subscribers).then(|| {
            "For the daily job that tells subscribers of a rise and moves them, add \
             --subscribers."
                .to_owned()
        }));
    }

    for (path, text) in files {
        let name = shown(&path);
        if path.symlink_metadata().is_err() {
            output::save(&path, &text, Existing::Keep)?;
            output::stdout(&format!("Wrote {name}.\n"))?;
        } else {
            output::stdout(&format!("Kept {name}, which exists.\n"))?;
        }
    }
    output::stdout(&format!("\n{}\n", next.join("\n")))?;
    Ok(Exit::Done)
}

/// Adds a `.gitlab-ci.yml` that includes the pipelines, or says what the one that exists lacks.
fn include(pipelines: &mut Vec<(PathBuf, String)>, next: &mut Vec<String>) {
    let main = git::root().join(".gitlab-ci.yml");
    let names = pipelines.iter().filter_map(|(path, _)| path.file_name());
    let lines: Vec<_> = names.map(|name| format!("- local: .gitlab/{}", name.display())).collect();
    match std::fs::read_to_string(&main) {
        Ok(text) => {
            let missing = lines.iter().filter(|line| !text.contains(*line));
            next.extend(
                missing.map(|line| format!("Add `{line}` under `include:` in {}.", shown(&main))),
            );
        }
        Err(_) => pipelines.push((main, format!("include:\n  {}\n", lines.join("\n  ")))),
    }
}

/// The workflows would apply the starter's made-up products to production.
fn refuse_beside_a_catalog() -> Result<(), Failure> {
    let found = git::likely_catalogs();
    if found.is_empty() {
        return Ok(());
    }
    let names = joined(found.iter().take(5), ", ");
    Err(Failure::new(format!(
        "this repository seems to have a catalog already ({names}); nothing was written"
    ))
    .hint("name the one that the workflows should apply with --catalog PATH"))
}

/// It turns on completion in editors.
pub fn schema_line() -> String {
    format!("# yaml-language-server: $schema=./{SCHEMA}\n")
}

pub fn schema_file(schema: &'static ProviderSchema) -> (PathBuf, String) {
    (SCHEMA.into(), render::json::pretty(&json_schema::of(&[schema])))
}

fn starter(schema: &ProviderSchema, name: &str, has_environments: bool) -> String {
    // A catalog with environments demands --env, which a first run can do without.
    let comment = if has_environments { "" } else { "# " };
    format!(
        "{}\
         version: 1\n\
         # Says which catalog manages what in the account. Choose it once.\n\
         name: {}\n\
         provider: {}\n\n\
         # One catalog can serve several accounts, chosen with --env.\n\
         {}\n\n\
         {}",
        schema_line(),
        writer::scalar(name),
        schema.name,
        joined(ENVIRONMENTS.lines().map(|line| format!("{comment}{line}")), "\n"),
        provider::of(schema).starter().entries,
    )
}
