//! `pricebook drift`.

use crate::cli::context::{CatalogPath, Context};
use crate::cli::output::{self, Format};
use crate::cli::{Exit, Failure};
use crate::github::{GitHub, actions};
use crate::render::drift;

/// Say how the account departs from the catalog; reads only, and exits 2 if it does
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook drift --env production --issue")]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// How to show the report
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Keep one GitHub issue open for as long as there is drift
    #[arg(long)]
    issue: bool,
}

pub async fn run(args: Args, context: &mut Context) -> Result<Exit, Failure> {
    let catalog = context.load(args.catalog.path.as_deref())?;
    let github = args.issue.then(|| GitHub::new(context.retry())).transpose()?;
    let connection = context.connect_for(&catalog).await?;
    let plan = context.plan_from(&catalog, &context.read(&*connection, &catalog).await?)?;
    output::stdout(&match args.format {
        Format::Text => drift::text(&plan),
        Format::Markdown => drift::markdown(&plan, usize::MAX),
        Format::Json => drift::json(&plan),
    })?;
    actions::publish(&plan, || drift::markdown(&plan, actions::MAX_SUMMARY_BYTES))?;
    if let Some(github) = github {
        github.track_drift(&plan).await?.inspect(|done| output::say(done));
    }
    Ok(if plan.changes.is_empty() { Exit::Done } else { Exit::ChangesFound })
}
