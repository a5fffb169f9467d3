//! `pricebook drift`.

use crate::catalog::files;
use crate::cli::context::{CatalogPath, Context};
use crate::cli::output::{self, Format};
use crate::cli::proposal::Proposal;
use crate::cli::{Exit, Failure, git};
use crate::forge::{self, Job, actions, posts};
use crate::render::comment::{self, Subject};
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
    /// Keep one GitHub or GitLab issue open for as long as there is drift
    #[arg(long)]
    issue: bool,
}

pub async fn run(args: Args, context: &mut Context) -> Result<Exit, Failure> {
    let catalog = context.load(args.catalog.path.as_deref())?;
    let job = Job::current();
    let forge = args.issue.then(|| forge::connect(job.service, context.retry())).transpose()?;
    let connection = context.connect_for(&catalog).await?;
    let plan = context.plan(&*connection, &catalog).await?;
    let proposal = Proposal::read(&*connection, &catalog, plan).await?;
    let (view, plan) = (proposal.view(), &proposal.plan);
    let undo = job.run_by_hand(plan.environment.as_deref(), &plan.digest, &proposal.open_hazards());
    output::stdout(&match args.format {
        Format::Text => drift::text(view),
        Format::Markdown => drift::markdown(view, usize::MAX, &undo),
        Format::Json => drift::json(view),
    })?;
    actions::publish(plan, || drift::markdown(view, actions::MAX_SUMMARY_BYTES, &undo))?;
    if let Some(forge) = forge {
        let path = git::in_repository(&files::resolve(args.catalog.path.as_deref())?);
        let subject = Subject::new(&plan.catalog, plan.environment.as_deref(), &path);
        let title = format!("Pricing drift: {}", subject.title());
        let text = (!plan.changes.is_empty()).then(|| comment::of_drift(view, &subject, &undo));
        let done = posts::track_drift(&*forge, &subject, &title, text.as_deref()).await?;
        done.inspect(|done| output::say(done));
    }
    Ok(if plan.changes.is_empty() { Exit::Done } else { Exit::ChangesFound })
}
