//! `pricebook plan`.

use std::path::{Path, PathBuf};

use crate::catalog::{Catalog, files};
use crate::cli::context::{CatalogPath, Context};
use crate::cli::output::{self, Existing, Format};
use crate::cli::{Exit, Failure, git};
use crate::github::{GitHub, GitHubError, actions};
use crate::plan::SavedPlan;
use crate::{provider, render};

/// Show what apply would change; reads only
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  pricebook plan --env production --base origin/main --format markdown"
)]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// How to show the plan
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Save the plan for `apply --plan`
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Exit 2 when there are changes
    #[arg(long)]
    detailed_exitcode: bool,
    /// Separate what changed since this git revision from drift
    #[arg(long, value_name = "REV")]
    base: Option<String>,
    /// Compare with --base alone; needs no key
    #[arg(long, requires = "base", conflicts_with = "out")]
    offline: bool,
    /// Keep the plan in one comment on the GitHub pull request
    #[arg(long)]
    comment: bool,
    /// Count the subscribers of each retired price, and what moving them is worth (Stripe)
    #[arg(long)]
    impact: bool,
}

pub async fn run(args: Args, context: &mut Context) -> Result<Exit, Failure> {
    let path = files::resolve(args.catalog.path.as_deref())?;
    let catalog = context.load(Some(&path))?;
    let github = args
        .comment
        .then(|| Ok::<_, Failure>((GitHub::new(context.retry())?, actions::pull_request()?)))
        .transpose()?;
    args.out.as_deref().map_or(Ok(()), refuse_to_clobber)?;
    let base = args.base.as_deref().map(|revision| git::read(&path, revision)).transpose()?;
    let is_new = base.as_ref().is_some_and(Vec::is_empty);
    let (base, since_base) = match base.map(|base| context.compare(base, &catalog)) {
        Some(Ok((base, plan))) => (base, Some(Ok(plan))),
        failed => (None, failed.and_then(Result::err).map(Err)),
    };

    let mut plan = match since_base {
        Some(since_base) if args.offline => {
            let mut plan = since_base?;
            plan.notes.append(&mut plan.abandoned);
            plan
        }
        since_base => {
            let connection = context.connect_for(&catalog).await?;
            let mut plan = context.plan(&*connection, &catalog).await?;
            connection.review(&catalog, &mut plan, args.impact).await?;
            match since_base {
                Some(Ok(since_base)) => plan.attribute(&since_base),
                Some(Err(_)) => plan.notes.push(
                    "drift is not set apart: the base revision cannot be compared with this one"
                        .to_owned(),
                ),
                None => {}
            }
            plan
        }
    };
    if let Some(base) = &base {
        plan.causes.iter_mut().for_each(|cause| cause.compare_with(base));
    }
    plan.base = args.base;
    plan.notes.extend(is_new.then(|| "the base revision has no catalog at this path".to_owned()));
    if plan.account.is_some() {
        plan.note_unused_waivers(&catalog);
    } else if args.impact {
        plan.notes.push("impact not checked: the account was not read".to_owned());
    }

    output::stdout(&match args.format {
        Format::Text => render::text::plan(&plan),
        Format::Markdown => render::markdown::plan(&plan, usize::MAX),
        Format::Json => render::json::plan(&plan, None),
    })?;
    if let Some(out) = &args.out {
        output::save(out, &render::json::plan(&plan, Some(&catalog.files)), Existing::Overwrite)?;
        output::say(&format!("Saved. Run it with: pricebook apply --plan {}", files::shown(out)));
    }
    let has_summary =
        actions::publish(&plan, || render::markdown::plan(&plan, actions::MAX_SUMMARY_BYTES))?;
    if let Some((github, pull_request)) = github {
        match github.comment(pull_request, &plan).await {
            Err(GitHubError::Forbidden(_)) => output::say(&format!(
                "No comment was posted: the token is read-only, as it is for a fork. The plan is in the job's {}.",
                if has_summary { "summary" } else { "log" }
            )),
            posted => posted
                .map(|()| output::say(&format!("The plan is on pull request {pull_request}.")))?,
        }
    }
    Ok(if args.detailed_exitcode && !plan.changes.is_empty() {
        Exit::ChangesFound
    } else {
        Exit::Done
    })
}

/// `--out` replaces an earlier plan, but a slip of the hand must not cost someone a catalog.
fn refuse_to_clobber(out: &Path) -> Result<(), Failure> {
    let is_yaml = out.extension().is_some_and(|it| it == "yaml" || it == "yml");
    let holds_other_things =
        || std::fs::read(out).is_ok_and(|it| !it.is_empty() && SavedPlan::parse(&it).is_err());
    let is_catalog =
        || files::read(out).is_ok_and(|raw| Catalog::load(raw, &provider::schemas(), None).is_ok());
    if out.is_file() && holds_other_things() && (is_yaml || is_catalog()) {
        return Err(Failure::new(format!("{} exists and is not a saved plan", files::shown(out)))
            .hint("choose another name for --out"));
    }
    Ok(())
}
