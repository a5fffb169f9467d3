//! `pricebook migrate`.

use std::cell::Cell;
use std::fs::{File, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde::Serialize;

use super::quote;
use crate::apply::Observer;
use crate::apply::migrate::{Event, Run, Summary, Survey};
use crate::catalog::files::shown;
use crate::catalog::{Catalog, Entry, Mode};
use crate::cli::context::{CatalogPath, Context};
use crate::cli::progress::{self, Progress};
use crate::cli::{Exit, Failure, guards, interrupt, output};
use crate::github::actions;
use crate::message::Message;
use crate::offer::Role;
use crate::plan::{Plan, RemoteObject};
use crate::provider::subscribers::{Migration, Move, Options, Proration, Reach, Subscribers};
use crate::render;
use crate::text::{first_few, joined};

#[derive(Clone, Copy, clap::ValueEnum)]
#[value(rename_all = "snake_case")]
enum Behavior {
    None,
    #[value(alias = "create-prorations")]
    CreateProrations,
    #[value(alias = "always-invoice")]
    AlwaysInvoice,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Text,
    Csv,
    Json,
}

/// Move subscribers from a key's earlier prices to its current one; previews by default
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook migrate --format csv --with-emails > notice.csv")]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// Only this price's key [default: every price with a `subscribers` block]
    #[arg(long, value_name = "KEY")]
    price: Option<String>,
    /// Under a block, move a subscription this many days before its renewal at most
    #[arg(long, value_name = "DAYS", default_value_t = Options::default().days_ahead, value_parser = clap::value_parser!(u16).range(1..))]
    ahead: u16,
    /// csv and json list every subscription, for sending notice
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    /// Add each customer's email address to that list
    #[arg(long)]
    with_emails: bool,
    /// Move them; without this nothing is written
    #[arg(short, long)]
    yes: bool,
    /// Allow writing to a live account
    #[arg(long)]
    live: bool,
    /// Move at most this many
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// Without a block, how to bill the rest of the current period
    #[arg(long, alias = "proration-behavior", value_enum, default_value_t = Behavior::None)]
    proration: Behavior,
    /// Also move subscribers whose price is on another product than the current one
    #[arg(long)]
    across_products: bool,
    /// Append a line of JSON for each move to this file
    #[arg(long, value_name = "FILE", default_value = ".pricebook/migrations.jsonl")]
    record: PathBuf,
}

#[derive(Serialize)]
struct RecordLine<'a> {
    time: String,
    event: Event,
    key: &'a str,
    subscription: &'a str,
    item: &'a str,
    from: &'a str,
    to: &'a str,
    quantity: Option<u64>,
    proration: Proration,
}

pub async fn run(args: Args, context: &mut Context) -> Result<Exit, Failure> {
    if args.with_emails && args.format == Format::Text {
        return Err(Failure::new("--with-emails is for the list of subscriptions")
            .hint("add --format csv or --format json"));
    }
    let catalog = context.load(args.catalog.path.as_deref())?;
    let entries = chosen(&args, &catalog)?;
    let connection = context.connect_for(&catalog).await?;
    let unsupported = || {
        Failure::new(format!("migrate does not work with {}", catalog.schema.title))
            .hint("it is for Stripe catalogs")
    };
    let subscribers = connection.subscribers().ok_or_else(unsupported)?;
    let plan = context.plan_from(&catalog, context.read(&*connection, &catalog).await?)?;
    // One price that is not applied must not make the others' subscribers miss their renewals.
    let (mut ready, mut refusal) = (Vec::new(), None);
    for entry in entries {
        match applied_price(entry, &plan) {
            Ok(current) => ready.push((entry, current)),
            Err(why) if args.price.is_some() => return Err(Failure::new(why)),
            Err(why) => refusal
                .replace(why)
                .into_iter()
                .for_each(|other| output::say(&format!("Warning: {}.", other.text))),
        }
    }
    if let Some(account) = plan.account.as_ref().filter(|_| args.yes) {
        guards::may_write(&catalog, account, args.live, &context.common)?;
        let path = crate::catalog::files::resolve(args.catalog.path.as_deref())?;
        crate::cli::reviewed::refuse_if_superseded(&path, context).await?;
    }

    let reading = survey(&args, subscribers, &catalog, &ready, plan.snapshot().taken_at);
    let surveys = progress::during("Reading subscriptions", reading).await?;
    show(&args, &plan, &surveys)?;
    let is_anyone_due = surveys.iter().any(|survey| survey.batch > 0);
    let tally = if is_anyone_due && args.yes {
        Some(execute(&args, subscribers, &surveys).await?)
    } else {
        None
    };
    if is_anyone_due && !args.yes {
        output::say("This was a preview; add --yes to move them.");
    }
    actions::summarize(|| {
        render::migration::summary(&render::heading(&plan, None), &surveys, tally.as_ref())
    })?;
    let problem = tally.and_then(|tally| {
        tally.halt.or((!tally.failed.is_empty()).then(|| "some moves failed".into()))
    });
    match (problem, refusal) {
        (Some(problem), _) => {
            Err(Failure::new(problem).hint("run the same command again; nothing is moved twice"))
        }
        (None, Some(refusal)) => Err(Failure::new(refusal)),
        (None, None) => Ok(Exit::Done),
    }
}

/// The price that was asked for, or else every price with a block.
fn chosen<'a>(args: &Args, catalog: &'a Catalog) -> Result<Vec<&'a Entry>, Failure> {
    let has_block = |entry: &&Entry| entry.fields.has("subscribers");
    let entries: Vec<_> = match &args.price {
        Some(key) => vec![quote::find(catalog, key, &[Role::Price, Role::PlanPrice])?.0],
        None => catalog.entries.iter().filter(has_block).collect(),
    };
    match entries.iter().copied().find(has_block) {
        Some(entry) if !matches!(args.proration, Behavior::None) => {
            let message = format!(
                "{} has a `subscribers` block, under which nobody is prorated",
                entry.address
            );
            Err(Failure::new(message).hint("leave out --proration"))
        }
        _ => Ok(entries),
    }
}

/// The entry's price, if the account has it exactly as it was reviewed.
fn applied_price<'a>(entry: &Entry, plan: &'a Plan) -> Result<&'a RemoteObject, Message> {
    let current = plan.kept(&entry.address);
    let is_in_sync = plan.changes.iter().all(|change| change.address != entry.address);
    match current.filter(|_| is_in_sync) {
        None => Err(Message::new(format!("{} has changes that are not applied", entry.address))
            .hint("run `pricebook apply` first")),
        Some(current) if current.is_active() => Ok(current),
        Some(_) => Err(Message::new(format!("{} is archived", entry.address))
            .hint("subscribers can only move to an active price")),
    }
}

async fn survey(
    args: &Args,
    subscribers: Subscribers<'_>,
    catalog: &Catalog,
    ready: &[(&Entry, &RemoteObject)],
    now: Timestamp,
) -> Result<Vec<Survey>, Failure> {
    let proration = match args.proration {
        Behavior::None => Proration::None,
        Behavior::CreateProrations => Proration::CreateProrations,
        Behavior::AlwaysInvoice => Proration::AlwaysInvoice,
    };
    let options =
        Options { proration, across_products: args.across_products, days_ahead: args.ahead };
    let reach = match args.format {
        Format::Text if args.yes => Reach::NearRenewal,
        _ if args.with_emails => Reach::AllWithEmails,
        _ => Reach::All,
    };
    let prices = if ready.is_empty() { Vec::new() } else { subscribers.prices(catalog).await? };
    let (mut surveys, mut room) = (Vec::new(), args.limit.unwrap_or(usize::MAX));
    for (entry, current) in ready {
        let migration = Migration::among(&prices, catalog, entry, current, options, now);
        let mut survey = Survey::take(subscribers, migration, reach).await?;
        survey.batch = survey.batch.min(room);
        room -= survey.batch;
        surveys.push(survey);
    }
    Ok(surveys)
}

fn show(args: &Args, plan: &Plan, surveys: &[Survey]) -> Result<(), Failure> {
    output::stdout(&match args.format {
        Format::Csv => render::notice_list::csv(surveys, args.with_emails),
        Format::Json => render::notice_list::json(surveys, args.with_emails),
        Format::Text if surveys.is_empty() => format!(
            "{}\n\nThe catalog has no `subscribers` block that is applied, so nobody moves.\n",
            render::text::heading(plan)
        ),
        Format::Text => format!(
            "{}\n\n{}",
            render::text::heading(plan),
            joined(surveys.iter().map(render::migration::preview), "\n")
        ),
    })?;
    for survey in surveys {
        let unmatched = survey.unmatched_exceptions();
        if !unmatched.is_empty() {
            output::say(&format!(
                "Warning: these exceptions of {} match nobody on an earlier price: {}. Check them for typing mistakes.",
                survey.migration.key,
                first_few(unmatched, 20)
            ));
        }
    }
    if !args.yes && plan.account.as_ref().is_some_and(|account| account.mode == Mode::Test) {
        output::say("Note: subscriptions on a test clock are not seen.");
    }
    Ok(())
}

async fn execute(
    args: &Args,
    subscribers: Subscribers<'_>,
    surveys: &[Survey],
) -> Result<Summary, Failure> {
    let unwritable = |error| {
        Message::new(format!("cannot write the record {}: {error}", shown(&args.record)))
            .hint("name another file with --record")
    };
    let file = open_record(&args.record).map_err(|error| Failure::new(unwritable(error)))?;
    let record = |event, migration: &Migration, Move { subscription, item, .. }: &Move| {
        let line = RecordLine {
            time: Timestamp::now().to_string(),
            event,
            key: &migration.key,
            subscription,
            item: &item.id,
            from: &item.price,
            to: &migration.target.id,
            quantity: item.quantity,
            proration: migration.proration(),
        };
        let line = serde_json::to_string(&line).expect("a record line serialises") + "\n";
        (&file).write_all(line.as_bytes()).map_err(unwritable)
    };
    let total = surveys.iter().map(|survey| survey.batch).sum();
    let (progress, is_stopping) = (Progress::new("Moving", total), Cell::new(false));
    let observer = Observer { is_stopping: &is_stopping, on_progress: &|done| progress.set(done) };
    let run = Run { subscribers, record: &record, observer };
    let mut tally = interrupt::gracefully(&is_stopping, run.execute(surveys)).await?;
    drop(progress);
    match args.format {
        Format::Text => output::stdout(&render::migration::tally(&tally))?,
        _ => output::stderr(&render::migration::tally(&tally)),
    }
    output::say(&format!("The record is in {}.", shown(&args.record)));
    tally.halt = tally.halt.or(is_stopping.get().then(|| "interrupted".into()));
    Ok(tally)
}

fn open_record(path: &Path) -> std::io::Result<File> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    OpenOptions::new().append(true).create(true).open(path)
}
