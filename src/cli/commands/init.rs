//! `pricebook init`.

use std::path::PathBuf;

use crate::catalog::files::{self, shown};
use crate::catalog::table::ProviderSchema;
use crate::catalog::{json_schema, writer};
use crate::cli::context::{Context, NewCatalog};
use crate::cli::output::{self, Existing};
use crate::cli::workflows::{self, Repository, Source};
use crate::cli::{Exit, Failure, git};
use crate::text::joined;
use crate::{provider, render};

const CATALOG: &str = "pricebook.yaml";
const SCHEMA: &str = "pricebook.schema.json";
/// The environment that the workflows plan and apply.
const PRODUCTION: &str = "production";
const ENVIRONMENTS: &str = "\
environments:
  sandbox: {mode: test}
  production: {mode: live}
";

#[derive(Clone, Copy, clap::ValueEnum)]
enum Service {
    Github,
    Gitlab,
}

/// Write a commented starter catalog and its schema into this folder; overwrites nothing
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  pricebook init --name acme --workflows --action acme/pricebook@v0.1.0"
)]
pub struct Args {
    #[command(flatten)]
    identity: NewCatalog,
    /// Add GitHub's three workflows or GitLab's pipeline, also beside a catalog that exists
    #[arg(long, value_name = "SERVICE", value_enum, num_args = 0..=1, default_missing_value = "github")]
    workflows: Option<Service>,
    /// The pricebook that they use
    #[arg(long, value_name = "OWNER/REPO@REF", requires = "workflows", value_parser = workflows::source)]
    action: Option<Source>,
    /// The catalog that they apply [default: the repository's only one]
    #[arg(long, value_name = "PATH", requires = "workflows")]
    catalog: Option<PathBuf>,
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
    let schema = match existing {
        Some(existing) if !has_workflows => {
            return Err(Failure::new(format!("{} exists; nothing was written", shown(&existing))).hint("run `pricebook plan` to use it, or `pricebook init --workflows` to add workflows"));
        }
        Some(existing) => {
            let catalog = context.load(Some(&existing))?;
            if !catalog.environment_names().contains(&PRODUCTION) {
                next.push(format!(
                    "Add `environments: {{{PRODUCTION}: {{mode: live}}}}` to the catalog; the workflows use it."
                ));
            }
            catalog.schema
        }
        None => {
            let schema = args.identity.provider;
            files.push((
                PathBuf::from(CATALOG),
                starter(schema, &args.identity.name(), has_workflows),
            ));
            files.push((SCHEMA.into(), render::json::pretty(&json_schema::of(&[schema]))));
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
        let source = args.action.as_ref();
        let (workflows, owner, page) = match service {
            Service::Github => {
                (repository.github(schema, source), "In each workflow", "pull-requests")
            }
            Service::Gitlab => (repository.gitlab(schema, source), "In the pipeline", "gitlab"),
        };
        let is_kept =
            |(path, _): &(PathBuf, String)| path.exists() && !path.ends_with(".gitlab-ci.yml");
        next.push(match workflows.iter().any(is_kept) {
true => "A workflow that was kept is unchanged, whatever the options say. Delete it to have it written again.".to_owned(),
false => repository.describe(),
});
        files.extend(workflows);
        next.extend(args.action.is_none().then(|| {
            format!("{owner}, replace OWNER with the GitHub owner of the pricebook that you use.")
        }));
        next.push(format!(
            "Create the secrets that they name before you push; see docs/{page}.md in the manual."
        ));
    }
    for (path, text) in files {
        let name = shown(&path);
        if path.symlink_metadata().is_err() {
            output::save(&path, &text, Existing::Keep)?;
            output::stdout(&format!("Wrote {name}.\n"))?;
        } else if path.ends_with(".gitlab-ci.yml") {
            next.push(format!("Add `- local: .gitlab/pricebook.yml` under `include:` in {name}."));
        } else {
            output::stdout(&format!("Kept {name}, which exists.\n"))?;
        }
    }
    output::stdout(&format!("\n{}\n", next.join("\n")))?;
    Ok(Exit::Done)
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

fn starter(schema: &ProviderSchema, name: &str, has_environments: bool) -> String {
    // A catalog with environments demands --env, which a first run can do without.
    let comment = if has_environments { "" } else { "# " };
    format!(
        "# yaml-language-server: $schema=./{SCHEMA}\n\
         version: 1\n\
         # Says which catalog manages what in the account. Choose it once.\n\
         name: {}\n\
         provider: {}\n\n\
         # One catalog can serve several accounts, chosen with --env.\n\
         {}\n\n\
         {}",
        writer::scalar(name),
        schema.name,
        joined(ENVIRONMENTS.lines().map(|line| format!("{comment}{line}")), "\n"),
        provider::of(schema).starter().entries,
    )
}
