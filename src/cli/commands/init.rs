//! `pricebook init`.

use std::path::Path;

use crate::catalog::files::{self, shown};
use crate::catalog::table::ProviderSchema;
use crate::catalog::{json_schema, writer};
use crate::cli::context::{Context, NewCatalog};
use crate::cli::output::{self, Existing};
use crate::cli::{Exit, Failure};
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
const WORKFLOWS: [(&str, &str); 3] = [
    ("plan", include_str!("../../../examples/workflows/pricebook-plan.yml")),
    ("apply", include_str!("../../../examples/workflows/pricebook-apply.yml")),
    ("drift", include_str!("../../../examples/workflows/pricebook-drift.yml")),
];

const WORKFLOW_STEPS: [&str; 3] = [
    "The workflows take this folder for the repository's root, and main for its default branch.",
    "In each, replace OWNER with the GitHub owner of the pricebook that you use.",
    "Create the secrets that they name before you push; see docs/pull-requests.md in the manual.",
];

/// Write a commented starter catalog and its schema into this folder; overwrites nothing
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook init --name acme --workflows")]
pub struct Args {
    #[command(flatten)]
    identity: NewCatalog,
    /// Add the three GitHub workflows, also beside a catalog that exists
    #[arg(long)]
    workflows: bool,
}

pub fn run(args: Args, context: &Context) -> Result<Exit, Failure> {
    let mut files = Vec::new();
    let mut next = Vec::new();
    let existing = files::resolve(None).ok();
    let file = existing.as_deref().filter(|path| path.is_file()).map_or(CATALOG.to_owned(), shown);
    let schema = match existing {
        Some(existing) if !args.workflows => {
            return Err(Failure::new(format!("{} exists; nothing was written", shown(&existing))).hint("run `pricebook plan` to use it, or `pricebook init --workflows` to add workflows"));
        }
        Some(existing) => {
            let catalog = context.load(Some(&existing))?;
            if !catalog.environment_names.iter().any(|name| name == PRODUCTION) {
                next.push(format!(
                    "Add `environments: {{{PRODUCTION}: {{mode: live}}}}` to the catalog; the workflows use it."
                ));
            }
            catalog.schema
        }
        None => {
            let schema = args.identity.provider;
            files
                .push((CATALOG.to_owned(), starter(schema, &args.identity.name(), args.workflows)));
            files.push((SCHEMA.to_owned(), render::json::pretty(&json_schema::of(&[schema]))));
            files.push((".pricebook/.gitignore".to_owned(), "*\n".to_owned()));
            next.push("Try it without an account: pricebook apply --emulator".to_owned());
            schema
        }
    };
    if args.workflows {
        files.extend(WORKFLOWS.map(|(name, text)| {
            (
                format!(".github/workflows/pricebook-{name}.yml"),
                workflow(text, schema).replace(CATALOG, &file),
            )
        }));
        next.extend(WORKFLOW_STEPS.map(str::to_owned));
    }
    for (name, text) in files {
        if Path::new(&name).symlink_metadata().is_ok() {
            output::stdout(&format!("Kept {name}, which exists.\n"))?;
        } else {
            output::save(Path::new(&name), &text, Existing::Keep)?;
            output::stdout(&format!("Wrote {name}.\n"))?;
        }
    }
    output::stdout(&format!("\n{}\n", next.join("\n")))?;
    Ok(Exit::Done)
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

/// The example with the provider's own variables in its `env:` block, which comes last.
fn workflow(example: &str, schema: &ProviderSchema) -> String {
    let starter = provider::of(schema).starter();
    let start = example.rfind("        env:").expect("an example ends with its credentials");
    let (heading, secrets) = example[start..].split_once('\n').expect("the block has members");
    let access = if secrets.contains("WRITE") { "WRITE" } else { "READ" };
    let variables = starter
        .credentials
        .iter()
        .map(|line| format!("          {}\n", line.replace("ACCESS", access)));
    let lines = example[..start]
        .lines()
        .chain([heading])
        .filter(|line| starter.has_impact || line.trim() != "impact: true");
    lines.map(|line| format!("{line}\n")).chain(variables).collect()
}
