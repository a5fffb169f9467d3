//! `pricebook migrate`.

use std::cell::Cell;
use std::fs::{File, OpenOptions};
use std::io::Write;
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::quote;
use crate::apply::Observer;
use crate::apply::migrate::{self, Event, Run};
use crate::catalog::files::shown;
use crate::cli::context::{CatalogPath, Context};
use crate::cli::progress::{self, Progress};
use crate::cli::{Exit, Failure, guards, interrupt, output};
use crate::message::Message;
use crate::provider::subscribers::{Move, Options, Proration};
use crate::render;

#[derive(Clone, Copy, clap::ValueEnum)]
#[value(rename_all = "snake_case")]
enum Behavior {
    None,
    #[value(alias = "create-prorations")]
    CreateProrations,
    #[value(alias = "always-invoice")]
    AlwaysInvoice,
}

/// Move subscribers from a key's earlier prices to its current one; previews by default
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook migrate --price pro_monthly --limit 10 --yes")]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// The price's key
    #[arg(long, value_name = "KEY")]
    price: String,
    /// Move them; without this nothing is written
    #[arg(short, long)]
    yes: bool,
    /// Allow writing to a live account
    #[arg(long)]
    live: bool,
    /// Move at most this many
    #[arg(long, value_name = "N")]
    limit: Option<usize>,
    /// How to bill the rest of the current period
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
    let catalog = context.load(args.catalog.path.as_deref())?;
    let (entry, _) = quote::find_price(&catalog, &args.price)?;
    let connection = context.connect_for(&catalog).await?;
    let unsupported = || {
        Failure::new(format!("migrate does not work with {}", catalog.schema.title))
            .hint("it is for Stripe catalogs")
    };
    let subscribers = connection.subscribers().ok_or_else(unsupported)?;
    let snapshot = context.read(&*connection, &catalog).await?;
    let plan = context.plan_from(&catalog, &snapshot)?;
    let current = plan.ids.get(&entry.address).and_then(|id| snapshot.get(entry.kind, id));
    let is_in_sync = plan.changes.iter().all(|change| change.address != entry.address);
    let current = current.filter(|_| is_in_sync).ok_or_else(|| {
        Failure::new(format!("{} has changes that are not applied", entry.address))
            .hint("run `pricebook apply` first")
    })?;
    if !current.is_active() {
        return Err(Failure::new(format!("{} is archived", entry.address))
            .hint("subscribers can only move to an active price"));
    }
    if let Some(account) = &plan.account
        && args.yes
    {
        guards::may_write(&catalog, account, args.live, &context.common)?;
    }

    let proration = match args.proration {
        Behavior::None => Proration::None,
        Behavior::CreateProrations => Proration::CreateProrations,
        Behavior::AlwaysInvoice => Proration::AlwaysInvoice,
    };
    let options = Options { proration, across_products: args.across_products };
    let migration = subscribers.migration(&catalog, entry, current, options).await?;
    let mut survey =
        progress::during("Reading subscriptions", migrate::survey(subscribers, &migration)).await?;
    let held_back =
        survey.moves.split_off(args.limit.unwrap_or(usize::MAX).min(survey.moves.len())).len();
    let preview = render::migration::preview(&migration, &survey, held_back);
    output::stdout(&format!("{}\n\n{preview}", render::text::heading(&plan)))?;
    if survey.moves.is_empty() {
        return Ok(Exit::Done);
    }
    if !args.yes {
        output::say("This was a preview; add --yes to move them.");
        return Ok(Exit::Done);
    }

    let unwritable = |error| {
        Message::new(format!("cannot write the record {}: {error}", shown(&args.record)))
            .hint("name another file with --record")
    };
    let file = open_record(&args.record).map_err(|error| Failure::new(unwritable(error)))?;
    let record = |event, Move { subscription, item, .. }: &Move| {
        let (time, to) = (jiff::Timestamp::now().to_string(), &migration.target.id);
        let line = RecordLine {
            time,
            event,
            key: &entry.key,
            subscription,
            item: &item.id,
            from: &item.price,
            to,
            quantity: item.quantity,
            proration,
        };
        (&file)
            .write_all(
                (serde_json::to_string(&line).expect("a record line serialises") + "\n").as_bytes(),
            )
            .map_err(unwritable)
    };
    let (progress, is_stopping) = (Progress::new("Moving", survey.moves.len()), Cell::new(false));
    let observer = Observer { is_stopping: &is_stopping, on_progress: &|done| progress.set(done) };
    let run = Run { subscribers, migration: &migration, record: &record, observer };
    let tally = interrupt::gracefully(&is_stopping, run.execute(&survey.moves)).await?;
    drop(progress);
    output::stdout(&render::migration::tally(&tally))?;
    output::say(&format!("The record is in {}.", shown(&args.record)));
    let problem = tally.halt.or(is_stopping.get().then(|| "interrupted".into()));
    match problem.or((!tally.failed.is_empty()).then(|| "some moves failed".into())) {
        Some(problem) => {
            Err(Failure::new(problem).hint("run the same command again; nothing is moved twice"))
        }
        None => Ok(Exit::Done),
    }
}

fn open_record(path: &Path) -> std::io::Result<File> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    OpenOptions::new().append(true).create(true).open(path)
}
