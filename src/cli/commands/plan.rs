//! `pricebook plan`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::catalog::{Catalog, check_name, files};
use crate::cli::context::{CatalogPath, Context};
use crate::cli::forge::Forge;
use crate::cli::output::{self, Existing, Format};
use crate::cli::{Exit, Failure, git};
use crate::github::actions;
use crate::plan::{Plan, SavedPlan};
use crate::render::comment;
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
    /// Keep the plan in one comment on the GitHub pull request or GitLab merge request
    #[arg(long)]
    comment: bool,
    /// Count the subscribers of each retired price, and what moving them is worth (Stripe)
    #[arg(long)]
    impact: bool,
}

pub async fn run(args: Args, context: &mut Context) -> Result<Exit, Failure> {
    let forge = args.comment.then(|| Forge::new(context)).transpose().map(Option::flatten);
    let planned = match &forge {
        Ok(_) => make(&args, context).await,
        // The catalog's own errors matter more than where they could not be posted.
        Err(_) => return context.load(args.catalog.path.as_deref()).and(forge).map(|_| Exit::Done),
    };
    let forge = forge?;
    let (plan, has_summary) = match (planned, &forge) {
        (Err(failure), Some(forge)) => {
            withdraw(forge, &failure, &args, context).await.unwrap_or_else(|other| other.print());
            return Err(failure);
        }
        (planned, _) => planned?,
    };
    if let Some(forge) = forge {
        forge.post("plan", &comment::of_plan(&plan), has_summary).await?;
    }
    Ok(if args.detailed_exitcode && !plan.changes.is_empty() {
        Exit::ChangesFound
    } else {
        Exit::Done
    })
}

/// An earlier push's plan must not go on standing in the comment.
async fn withdraw(
    forge: &Forge,
    failure: &Failure,
    args: &Args,
    context: &Context,
) -> Result<(), Failure> {
    let paths = match &args.catalog.path {
        Some(path) => vec![path.clone()],
        None => files::DEFAULT_PATHS.iter().map(PathBuf::from).collect(),
    };
    // The push may have broken the name, or deleted the catalog.
    let current = paths.iter().filter_map(|path| files::read(path).ok());
    let at_base = paths.iter().filter_map(|path| git::read(path, args.base.as_ref()?).ok());
    let names: BTreeSet<_> =
        current.chain(at_base).filter_map(|raw| files::written_name(&raw)).collect();
    let environment = context.common.env.as_deref();
    for name in names
        .iter()
        .filter(|name| [&***name].iter().chain(&environment).all(|it| check_name(it).is_ok()))
    {
        let text = comment::of_failure(
            &comment::marker("plan", name, environment),
            &failure.message,
            &failure.report,
        );
        forge.post("failure", &text, false).await?;
    }
    Ok(())
}

/// Makes the plan and puts it out. Also returns whether the job has a summary.
async fn make(args: &Args, context: &mut Context) -> Result<(Plan, bool), Failure> {
    let path = files::resolve(args.catalog.path.as_deref())?;
    let catalog = context.load(Some(&path))?;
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
    plan.base = args.base.clone();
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
    Ok((plan, has_summary))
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
