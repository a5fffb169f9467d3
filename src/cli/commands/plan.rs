//! `pricebook plan`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use crate::catalog::{Catalog, check_name, files};
use crate::cli::context::{CatalogPath, Context};
use crate::cli::output::{self, Existing, Format};
use crate::cli::proposal::{Proposal, Revision};
use crate::cli::request::Request;
use crate::cli::{Exit, Failure, git};
use crate::forge::actions;
use crate::plan::SavedPlan;
use crate::provider::Dependents;
use crate::render::comment::{self, Subject};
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
    /// Exit 1, after any comment is posted, while a hazard has no waiver
    #[arg(long)]
    fail_on_hazard: bool,
}

pub async fn run(args: Args, context: &mut Context) -> Result<Exit, Failure> {
    let request = args.comment.then(|| Request::current(context)).transpose().map(Option::flatten);
    let planned = match &request {
        Ok(_) => make(&args, context).await,
        // The catalog's own errors matter more than where they could not be posted.
        Err(_) => {
            return context.load(args.catalog.path.as_deref()).and(request).map(|_| Exit::Done);
        }
    };
    let request = request?;
    let proposal = match (planned, &request) {
        (Err(failure), Some(request)) => {
            withdraw(request, &failure, &args, context).await.unwrap_or_else(|other| other.print());
            return Err(failure);
        }
        (planned, _) => planned?,
    };
    if let Some(request) = request {
        let path = git::in_repository(&files::resolve(args.catalog.path.as_deref())?);
        let subject = Subject::new(&proposal.plan.catalog, context.common.env.as_deref(), &path);
        let text = comment::of_plan(proposal.view(), &subject, &request.planned());
        request.post("plan", &subject, &text).await?;
    }
    let hazards = proposal.open_hazards();
    if args.fail_on_hazard && !hazards.is_empty() {
        return Err(Failure::new(format!(
            "an apply would be stopped by {}",
            hazards.join(" and ")
        ))
        .hint("if this is meant, add the plan's waiver under `allow:` in the catalog"));
    }
    let has_changes = !proposal.plan.changes.is_empty();
    // The process ends here, and freeing a large plan piece by piece takes a twentieth of the run.
    std::mem::forget(proposal);
    Ok(if args.detailed_exitcode && has_changes { Exit::ChangesFound } else { Exit::Done })
}

/// An earlier push's plan must not go on standing in the comment.
async fn withdraw(
    request: &Request,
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
        let subject = Subject::new(name, environment, &git::in_repository(&paths[0]));
        let text = comment::of_failure(&subject, &failure.message, &failure.report);
        request.post("failure", &subject, &text).await?;
    }
    Ok(())
}

/// Makes the plan and puts it out.
async fn make(args: &Args, context: &mut Context) -> Result<Proposal, Failure> {
    let path = files::resolve(args.catalog.path.as_deref())?;
    let catalog = context.load(Some(&path))?;
    args.out.as_deref().map_or(Ok(()), refuse_to_clobber)?;
    let base = args.base.as_deref().map(|revision| git::read(&path, revision)).transpose()?;
    let base = base.map(|files| Revision::compare(files, &catalog, context));
    let proposal = match args.base.as_deref().zip(base) {
        Some((name, base)) if args.offline => {
            let note =
                args.impact.then(|| "impact not checked: the account was not read".to_owned());
            let dependents =
                Dependents { notes: note.into_iter().collect(), ..Dependents::default() };
            Proposal::since(&catalog, (name, base?), None, dependents)
        }
        base => {
            let connection = context.connect_for(&catalog).await?;
            let plan = context.plan(&*connection, &catalog).await?;
            let mut dependents = connection.dependents(&catalog, &plan, args.impact).await?;
            match base {
                Some((name, Ok(base))) => {
                    Proposal::since(&catalog, (name, base), Some(plan), dependents)
                }
                Some((name, Err(_))) => {
                    let note = "drift is not set apart, and the guards are not compared: the base \
                                revision cannot be compared with this one";
                    dependents.notes.push(note.to_owned());
                    Proposal::new(&catalog, plan, dependents).naming_base(name)
                }
                None => Proposal::new(&catalog, plan, dependents),
            }
            .with_mentions(&catalog)
        }
    };
    let view = proposal.view();
    output::stdout(&match args.format {
        Format::Text => render::text::plan(view),
        Format::Markdown => render::markdown::plan(view, usize::MAX),
        Format::Json => render::json::plan(view, None),
    })?;
    if let Some(out) = &args.out {
        output::save(out, &render::json::plan(view, Some(&catalog.files)), Existing::Overwrite)?;
        output::say(&format!("Saved. Run it with: pricebook apply --plan {}", files::shown(out)));
    }
    actions::publish(view.plan, || render::markdown::plan(view, actions::MAX_SUMMARY_BYTES))?;
    Ok(proposal)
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
