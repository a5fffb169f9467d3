//! `pricebook drift`.

use crate::cli::context::{CatalogPath, Context};
use crate::cli::output::{self, Format};
use crate::cli::proposal::Proposal;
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
    let plan = context.plan(&*connection, &catalog).await?;
    let proposal = Proposal::read(&*connection, &catalog, plan).await?;
    let (view, plan) = (proposal.view(), &proposal.plan);
    output::stdout(&match args.format {
        Format::Text => drift::text(view),
        Format::Markdown => drift::markdown(view, usize::MAX),
        Format::Json => drift::json(view),
    })?;
    actions::publish(plan, || drift::markdown(view, actions::MAX_SUMMARY_BYTES))?;
    if let Some(github) = github {
        github.track_drift(view).await?.inspect(|done| output::say(done));
    }
    Ok(if plan.changes.is_empty() { Exit::Done } else { Exit::ChangesFound })
}
