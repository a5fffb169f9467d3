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
use crate::cli::migrations::{Migrations, has_block};
use crate::cli::progress::{self, Progress};
use crate::cli::{Exit, Failure, interrupt, output};
use crate::forge::actions;
use crate::message::Message;
use crate::offer::Role;
use crate::plan::Plan;
use crate::provider::Subscriptions;
use crate::render;
use crate::subscribers::{Migration, Move, Options, Proration, Reach};
use crate::text::{first_few, joined};

/// From this many days ahead, people are on the new price for weeks before their first bill at it.
const FAR_AHEAD: u16 = 14;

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
pub enum Format {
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
    #[arg(long, value_name = "DAYS", default_value_t = Options::default().days_ahead)]
    #[arg(value_parser = clap::value_parser!(u16).range(1..))]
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
    if args.ahead >= FAR_AHEAD && entries.iter().any(|entry| has_block(entry)) {
        output::say(&format!(
            "Warning: with --ahead {0}, people can be on the new price {0} days before the \
             date. They see it, \
             and any change that they make meanwhile is prorated at it.",
            args.ahead
        ));
    }
    let account = Migrations::read(&*connection, &catalog, entries, context).await?;
    let (subscribers, plan) = (account.subscriptions, &account.plan);
    if args.yes {
        account.may_write(&catalog, args.catalog.path.as_deref(), args.live, context).await?;
    }
    let reach = match args.format {
        Format::Text if args.yes => Reach::NearRenewal,
        _ if args.with_emails => Reach::AllWithEmails,
        _ => Reach::All,
    };
    let is_preview = args.format == Format::Text && !args.yes;
    let surveys = survey(&args, &account, &catalog, reach, is_preview).await?;
    show(&args, plan, &surveys)?;

    let is_anyone_due = surveys.iter().any(|survey| survey.batch > 0);
    let tally = if is_anyone_due && args.yes {
        Some(execute(&args, subscribers, &surveys).await?)
    } else {
        None
    };
    if is_anyone_due && !args.yes {
        output::say("This was a preview; add --yes to move them.");
    }
    if actions::has_summary() {
        // A daily run reads few subscriptions, so the whole picture takes a reading of its own.
        let afterwards = if is_preview {
            None
        } else {
            Some(survey(&args, &account, &catalog, Reach::All, true).await?)
        };
        let (heading, measured) =
            (render::heading(plan, None), afterwards.as_deref().unwrap_or(&surveys));
        actions::summarize(|| {
            render::migration::summary(&heading, &surveys, tally.as_ref(), measured)
        })?;
    }
    let problem = tally.and_then(|tally| {
        tally.halt.or((!tally.failed.is_empty()).then(|| "some moves failed".into()))
    });
    match (problem, account.refusal) {
        (Some(problem), _) => {
            Err(Failure::new(problem).hint("run the same command again; nothing is moved twice"))
        }
        (None, Some(refusal)) => Err(Failure::new(refusal)),
        (None, None) => Ok(Exit::Done),
    }
}

/// The price that was asked for, or else every price with a block.
fn chosen<'a>(args: &Args, catalog: &'a Catalog) -> Result<Vec<&'a Entry>, Failure> {
    let has_block = |entry: &&Entry| has_block(entry);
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

async fn survey(
    args: &Args,
    account: &Migrations<'_>,
    catalog: &Catalog,
    reach: Reach,
    with_progress: bool,
) -> Result<Vec<Survey>, Failure> {
    let proration = match args.proration {
        Behavior::None => Proration::None,
        Behavior::CreateProrations => Proration::CreateProrations,
        Behavior::AlwaysInvoice => Proration::AlwaysInvoice,
    };
    let options =
        Options { proration, across_products: args.across_products, days_ahead: args.ahead };
    let reading = async {
        let mut surveys = Vec::new();
        for migration in account.each(catalog, options).await? {
            let mut survey = Survey::take(account.subscriptions, migration, reach).await?;
            if with_progress {
                survey.measure(account.subscriptions).await?;
            }
            surveys.push(survey);
        }
        args.limit.into_iter().for_each(|most| Survey::limit(&mut surveys, most));
        Ok(surveys)
    };
    progress::during("Reading subscriptions", reading).await
}

pub fn warn_of_unmatched(survey: &Survey) {
    let unmatched = survey.unmatched_exceptions();
    if !unmatched.is_empty() {
        output::say(&format!(
            "Warning: these exceptions of {} match nobody on an earlier price: {}. Check \
             them for typing mistakes.",
            survey.migration.key,
            first_few(unmatched, 20)
        ));
    }
}

fn show(args: &Args, plan: &Plan, surveys: &[Survey]) -> Result<(), Failure> {
    let rows: Vec<_> = surveys
        .iter()
        .flat_map(|it| it.all.iter().map(|planned| (&it.migration, planned)))
        .collect();
    output::stdout(&match args.format {
        Format::Csv => render::notice_list::csv(&rows, args.with_emails),
        Format::Json => render::notice_list::json(&rows, args.with_emails),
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
    surveys.iter().for_each(warn_of_unmatched);
    if !args.yes && plan.account.as_ref().is_some_and(|account| account.mode == Mode::Test) {
        output::say("Note: subscriptions on a test clock are not seen.");
    }
    Ok(())
}

async fn execute(
    args: &Args,
    subscribers: &dyn Subscriptions,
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
