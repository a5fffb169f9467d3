//! `pricebook apply`.

use std::cell::Cell;
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::apply::{self, Ending, Observer, Outcome};
use crate::catalog::files::{self, shown};
use crate::catalog::{self, Address, Catalog};
use crate::cli::context::{CatalogPath, Context};
use crate::cli::delivery::Delivery;
use crate::cli::progress::Progress;
use crate::cli::proposal::Proposal;
use crate::cli::secrets::Secrets;
use crate::cli::{Exit, Failure, guards, interrupt, output, reviewed};
use crate::forge::{Job, Service, actions};
use crate::plan::{Approval, Plan, SavedPlan};
use crate::render;
use crate::review::hazards;
use crate::text::{count, first_few, joined};

/// A plan that creates 50,000 prices takes about 100 MiB.
const MAX_SAVED_PLAN_BYTES: u64 = 256 << 20;
const RERUN: &str = "run apply again; it goes on from where the account now stands";

/// Show the plan, ask, make the account match, and verify
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook apply catalogs/saas.yaml --emulator --yes")]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// Do not ask
    #[arg(short, long)]
    yes: bool,
    /// Run a plan saved by `plan --out`, unless what it depends on has changed
    #[arg(long, value_name = "FILE", conflicts_with = "path")]
    plan: Option<PathBuf>,
    /// Run only if the plan has this digest
    #[arg(long, value_name = "DIGEST")]
    expect: Option<String>,
    /// Run only if each change was in the comment on a pull request or merge request before its
    /// merge
    #[arg(long, conflicts_with_all = ["expect", "plan"])]
    reviewed: bool,
    #[arg(long, value_name = "HAZARD", value_delimiter = ',', value_parser = hazard_name)]
    #[arg(help = format!("Allow a hazard: \
        {}", hazards::names().join(", ")), long_help = hazard_help())]
    allow: Vec<&'static str>,
    /// Allow writing to a live account
    #[arg(long)]
    live: bool,
    /// Append the signing secrets of new webhook endpoints to this file, which only you can read
    #[arg(long, value_name = "FILE")]
    secrets_out: Option<PathBuf>,
}

fn hazard_help() -> String {
    let each = hazards::RULES.iter().map(|rule| format!("{}: {}", rule.name, rule.help));
    format!("Allow every hazard of this name, for one run\n\n{}", joined(each, "\n\n"))
}

fn hazard_name(written: &str) -> Result<&'static str, String> {
    catalog::hazard_name(written.trim(), &hazards::names()).map_err(|problem| problem.hint)
}

pub async fn run(args: Args, context: &mut Context) -> Result<Exit, Failure> {
    let mut saved = args.plan.as_deref().map(read_saved).transpose()?;
    let catalog = match &mut saved {
        Some(saved) => saved_catalog(saved, context)?,
        None => context.load(args.catalog.path.as_deref())?,
    };
    let mut delivery = match args.reviewed || (args.expect.is_some() && saved.is_none()) {
        true => {
            let path = files::resolve(args.catalog.path.as_deref())?;
            Some(Delivery::new(&catalog, path, args.reviewed, context))
        }
        false => None,
    };
    let result = attempt(&args, &catalog, saved, delivery.as_mut(), context).await;
    if let Some(delivery) = delivery {
        delivery.report(result.as_ref().err(), context).await;
    }
    result.map(|()| Exit::Done)
}

async fn attempt(
    args: &Args,
    catalog: &Catalog,
    saved: Option<SavedPlan>,
    mut delivery: Option<&mut Delivery>,
    context: &mut Context,
) -> Result<(), Failure> {
    let connection = context.connect_for(catalog).await?;
    let plan = context.plan(&*connection, catalog).await?;
    if let Some(account) = &plan.account {
        saved
            .as_ref()
            .map_or(Ok(()), |saved| guards::saved_plan(saved, account, &context.common))?;
        guards::may_write(catalog, account, args.live, &context.common)?;
    }
    let is_saved = saved.is_some();
    let (plan, approval) = match saved {
        Some(saved) => resume(saved, plan)?,
        None => {
            let approval = plan.approval();
            (plan, approval)
        }
    };
    let mut proposal = Proposal::read(&*connection, catalog, plan).await?.with_mentions(catalog);
    let view = proposal.view();
    output::stdout(&render::text::plan(view))?;
    actions::publish(view.plan, || render::markdown::plan(view, actions::MAX_SUMMARY_BYTES))?;
    let by_hand = delivery.as_ref().and_then(|it| it.next_step(&proposal));
    check_digest(args, view.plan, by_hand.clone())?;
    if view.plan.changes.is_empty() {
        return Ok(());
    }
    match &mut delivery {
        Some(delivery) => delivery.admit(&proposal, context).await?,
        // On GitLab, a job that runs a saved plan can be started long after its commit was
        // reverted.
        None if is_saved && Job::current().service == Service::GitLab => {
            let paths: Vec<_> =
                catalog.files.iter().map(|file| PathBuf::from(&*file.name)).collect();
            reviewed::refuse_if_superseded(&paths, context).await?;
        }
        None => {}
    }
    check_hazards(&proposal, &args.allow, by_hand)?;
    if !args.yes {
        confirm(&proposal.plan)?;
        // The question may have stood for any length of time.
        let (plan, _) = restricted(context.plan(&*connection, catalog).await?, &approval)?;
        proposal = Proposal::read(&*connection, catalog, plan).await?;
        check_hazards(&proposal, &args.allow, None)?;
    }

    let plan = proposal.plan;
    let has_secrets =
        plan.changes.iter().flat_map(|change| &change.steps).any(|step| step.secret_at.is_some());
    let secrets = Secrets::open(args.secrets_out.as_deref().filter(|_| has_secrets))?;
    let progress =
        Progress::new("Writing", plan.changes.iter().map(|change| change.steps.len()).sum());
    let is_stopping = Cell::new(false);
    let observer = Observer { is_stopping: &is_stopping, on_progress: &|done| progress.set(done) };
    let outcome = interrupt::gracefully(
        &is_stopping,
        apply::run(&*connection, catalog, plan, &approval, observer, &|entry, secret| {
            secrets.keep(entry, secret)
        }),
    )
    .await;
    drop(progress);
    let outcome = outcome?;
    if let Some(delivery) = &mut delivery {
        (delivery.has_written, delivery.urls) = (true, outcome.urls.clone());
    }
    let news = render::outcome::urls(&outcome.urls)
        + &render::outcome::reports(&outcome.reports)
        + &secrets.report(&outcome.tasks);
    output::stdout(&if news.is_empty() { news } else { format!("\n{news}") })?;
    let Err(failure) = conclude(outcome, catalog, is_saved) else { return Ok(()) };
    // What is left has another digest, so running a job that names one again would be refused.
    let mut next_step = None;
    if let Some(delivery) = delivery.filter(|_| args.expect.is_some() && !is_stopping.get())
        && let Ok(rest) = context.plan(&*connection, catalog).await
        && let Ok((rest, unrelated)) = rest.restricted_to(&approval)
        && unrelated.is_empty()
    {
        next_step = delivery.next_step(&Proposal::unchecked(catalog, rest));
    }
    Err(failure.hint(next_step.unwrap_or(RERUN.to_owned())))
}

fn read_saved(path: &Path) -> Result<SavedPlan, Failure> {
    let purpose = format!("cannot use {}", shown(path));
    let fault = |what: String| Failure::new(what).within(&purpose);
    // Growing as it reads would take twice the limit for a stream that never ends.
    let mut bytes =
        Vec::with_capacity(if path.is_file() { 0 } else { MAX_SAVED_PLAN_BYTES as usize + 1 });
    let file = std::fs::File::open(path);
    file.and_then(|file| file.take(MAX_SAVED_PLAN_BYTES + 1).read_to_end(&mut bytes)).map_err(
        |error| fault(error.to_string()).hint("save a plan with `pricebook plan --out FILE`"),
    )?;
    if bytes.len() as u64 > MAX_SAVED_PLAN_BYTES {
        return Err(fault(format!("it is larger than {} MiB", MAX_SAVED_PLAN_BYTES >> 20))
            .hint("check that it is a saved plan"));
    }
    SavedPlan::parse(&bytes).map_err(|error| Failure::new(error).within(&purpose))
}

fn saved_catalog(saved: &mut SavedPlan, context: &mut Context) -> Result<Catalog, Failure> {
    if context.common.env.is_some() && context.common.env != saved.environment {
        let made_for = saved.environment.as_deref().unwrap_or("no environment");
        return Err(Failure::new(format!("the plan was made for {made_for}"))
            .hint("leave out --env, or make a new plan"));
    }
    context.common.env = saved.environment.clone();
    let catalog = context.load_files(saved.take_files())?;
    if catalog.name != saved.catalog || catalog.schema.name != saved.provider {
        return Err(Failure::new("the saved plan holds another catalog than it was made from")
            .hint("save it again"));
    }
    Ok(catalog)
}

/// Narrows a fresh plan to what is left of the saved one.
fn resume(saved: SavedPlan, fresh: Plan) -> Result<(Plan, Approval), Failure> {
    let digest = saved.digest.clone();
    let approval = saved.into_approval();
    let (mut plan, unrelated) = restricted(fresh, &approval)?;
    plan.digest = digest;
    plan.is_partial = !unrelated.is_empty();
    if plan.is_partial {
        plan.notes.push(format!(
            "left alone, as the saved plan does not cover them: {}",
            first_few(&unrelated, 10)
        ));
    }
    Ok((plan, approval))
}

fn restricted(plan: Plan, approval: &Approval) -> Result<(Plan, Vec<Address>), Failure> {
    plan.restricted_to(approval).map_err(|stale| {
        output::stderr(&render::outcome::stale(&stale));
        Failure::new("the plan is stale; nothing was written").hint("make a new plan and review it")
    })
}

fn check_digest(args: &Args, plan: &Plan, by_hand: Option<String>) -> Result<(), Failure> {
    let digest = &plan.digest;
    match args.expect.as_ref().filter(|it| !it.trim().eq_ignore_ascii_case(digest)) {
        Some(expected) => {
            let step =
                by_hand.unwrap_or(format!("review the plan above, then pass --expect {digest}"));
            Err(Failure::new(format!(
                "the plan's digest is {digest}, not {expected}; nothing was written"
            ))
            .hint(format!("the catalog or the account has changed; {step}")))
        }
        None => Ok(()),
    }
}

fn check_hazards(
    proposal: &Proposal,
    allowed: &[&str],
    by_hand: Option<String>,
) -> Result<(), Failure> {
    let needed = proposal.open_hazards();
    let open = joined(needed.iter().filter(|name| !allowed.contains(name)), " and ");
    if open.is_empty() {
        return Ok(());
    }
    let flags = joined(needed.iter().map(|name| format!("--allow {name}")), " ");
    let step = by_hand.unwrap_or(format!("run again with {flags}"));
    Err(Failure::new(format!("stopped by {open}; nothing was written"))
        .hint(format!("if this is meant, {step}")))
}

fn confirm(plan: &Plan) -> Result<(), Failure> {
    let is_live = plan.account.as_ref().is_some_and(|it| it.mode == crate::catalog::Mode::Live);
    let place = if is_live { " in LIVE mode" } else { "" };
    let question = format!("Apply {}{place}?", count(plan.changes.len(), "change"));
    crate::cli::prompt::confirm(&question, "add --yes to apply without asking")
}

fn conclude(
    Outcome { tasks, ending, .. }: Outcome,
    catalog: &Catalog,
    is_saved: bool,
) -> Result<(), Failure> {
    let provider = catalog.schema.title;
    let (details, failure) = match ending {
        Ending::Verified { unrelated } if unrelated.is_empty() || is_saved => {
            output::stdout(&format!("\n{}", render::outcome::success(&tasks, provider)))?;
            return Ok(());
        }
        Ending::Verified { unrelated } => (
            String::new(),
            Failure::new(format!(
                "{provider} changed meanwhile and differs in {}",
                first_few(&unrelated, 10)
            )),
        ),
        Ending::Incomplete => (
            String::new(),
            Failure::new("the plan was not applied in full").hint("fix what failed above"),
        ),
        Ending::Interrupted => {
            (String::new(), Failure::new("interrupted; what was skipped above remains"))
        }
        Ending::Diverged(due) => (
            render::text::changes(Proposal::unchecked(catalog, *due).view()),
            Failure::new(format!(
                "{provider} accepted every write, but reads back with the differences above"
            )),
        ),
        Ending::ChangedMeanwhile(stale) => (
            render::outcome::stale(&stale),
            Failure::new(format!(
                "{provider} does not match the plan; something else may be writing to it"
            )),
        ),
        Ending::Unverified(error) => {
            (String::new(), Failure::from(error).within("the result could not be verified"))
        }
    };
    output::stderr(&format!("\n{}{details}", render::outcome::account(&tasks, catalog.schema)));
    Err(failure)
}
