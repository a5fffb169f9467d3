//! `pricebook notice`.

use std::cell::Cell;
use std::io::Read;
use std::path::{Path, PathBuf};

use super::migrate::Format;
use super::quote;
use crate::apply::Observer;
use crate::apply::migrate::Survey;
use crate::apply::notice::Sent;
use crate::catalog::files::shown;
use crate::cli::context::{CatalogPath, Context};
use crate::cli::migrations::{Migrations, has_block};
use crate::cli::progress::{self, Progress};
use crate::cli::{Exit, Failure, interrupt, output};
use crate::offer::Role;
use crate::render::notice_list;
use crate::subscribers::sent::{self, Row};
use crate::subscribers::{Migration, Options, Reach};
use crate::text::count;

const MAX_LIST_BYTES: u64 = 256 << 20;

/// List the subscribers to tell of a rise today, or record that they were told
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook notice --format csv --with-emails > notice.csv")]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// Only this price's key [default: every price with a `subscribers` block]
    #[arg(long, value_name = "KEY")]
    price: Option<String>,
    /// How to show the list
    #[arg(long, value_enum, default_value_t = Format::Text, conflicts_with = "sent")]
    format: Format,
    /// Add each customer's email address to the list
    #[arg(long, conflicts_with = "sent")]
    with_emails: bool,
    /// Record the rows of this list, which your mailer has sent; previews by default
    #[arg(long, value_name = "FILE")]
    sent: Option<PathBuf>,
    /// Write the records
    #[arg(short, long, requires = "sent")]
    yes: bool,
    /// Allow writing to a live account
    #[arg(long)]
    live: bool,
}

pub async fn run(args: Args, context: &mut Context) -> Result<Exit, Failure> {
    let catalog = context.load(args.catalog.path.as_deref())?;
    let entries = match &args.price {
        Some(key) => vec![quote::find(&catalog, key, &[Role::Price, Role::PlanPrice])?.0],
        None => catalog.entries.iter().filter(|entry| has_block(entry)).collect(),
    };
    if let Some(entry) = entries.iter().find(|entry| !has_block(entry)) {
        return Err(Failure::new(format!("{} has no `subscribers` block", entry.address))
            .hint("add `subscribers: {move_on: DATE, require_notice: true}` to it, and apply"));
    }
    let mut rows = args.sent.as_deref().map(read_list).transpose()?;
    if let Some((rows, entry)) = rows.as_mut().zip(args.price.as_ref().and(entries.first())) {
        rows.retain(|row| row.get("key").is_none_or(|key| key == entry.key));
    }
    let connection = context.connect_for(&catalog).await?;
    let account = Migrations::read(&*connection, &catalog, entries, context).await?;
    if args.yes {
        account.may_write(&catalog, args.catalog.path.as_deref(), args.live, context).await?;
    }
    let migrations = account.each(&catalog, Options::default()).await?;
    match rows {
        Some(rows) => record(&args, &account, &migrations, &rows).await?,
        None => list(&args, &account, migrations).await?,
    }
    account.refusal.map_or(Ok(Exit::Done), |why| Err(Failure::new(why)))
}

async fn list(
    args: &Args,
    account: &Migrations<'_>,
    migrations: Vec<Migration>,
) -> Result<(), Failure> {
    let (reach, mut surveys) =
        (if args.with_emails { Reach::AllWithEmails } else { Reach::All }, Vec::new());
    for migration in migrations {
        let reading = Survey::take(account.subscriptions, migration, reach);
        let mut survey = progress::during("Reading subscriptions", reading).await?;
        super::migrate::warn_of_unmatched(&survey);
        survey.all.retain(|planned| survey.migration.needs_notice(planned));
        surveys.push(survey);
    }
    let mut rows: Vec<_> = surveys
        .iter()
        .flat_map(|it| it.all.iter().map(|planned| (&it.migration, planned)))
        .collect();
    rows.sort_by_key(|(_, planned)| (planned.effective, &planned.subscription));
    output::stdout(&match args.format {
        Format::Text => notice_list::text(&rows, args.with_emails),
        Format::Csv => notice_list::csv(&rows, args.with_emails),
        Format::Json => notice_list::json(&rows, args.with_emails),
    })?;
    if args.format == Format::Text && !rows.is_empty() {
        output::say(
            "Write this list with --format csv, send it, and then record it with --sent FILE \
             --yes.",
        );
    }
    Ok(())
}

fn read_list(path: &Path) -> Result<Vec<Row>, Failure> {
    let (purpose, mut bytes) = (format!("cannot use {}", shown(path)), Vec::new());
    let read = std::fs::File::open(path)
        .and_then(|file| file.take(MAX_LIST_BYTES).read_to_end(&mut bytes));
    match read {
        Err(error) => Err(Failure::new(error.to_string()).hint("check the path")),
        Ok(length) if length as u64 == MAX_LIST_BYTES => {
            Err(Failure::new("it is too large").hint("split it"))
        }
        Ok(_) => sent::read(&bytes).map_err(Failure::new),
    }
    .map_err(|failure| failure.within(&purpose))
}

async fn record(
    args: &Args,
    account: &Migrations<'_>,
    migrations: &[Migration],
    rows: &[Row],
) -> Result<(), Failure> {
    let sent = progress::during(
        "Reading subscriptions",
        Sent::check(account.subscriptions, migrations, rows),
    )
    .await?;
    output::stdout(&notice_list::sent(&sent))?;
    if !args.yes && !sent.to_record.is_empty() {
        output::say("This was a preview; add --yes to record them.");
    } else if !sent.to_record.is_empty() {
        let (progress, is_stopping) =
            (Progress::new("Recording", sent.to_record.len()), Cell::new(false));
        let observer =
            Observer { is_stopping: &is_stopping, on_progress: &|done| progress.set(done) };
        let summary =
            interrupt::gracefully(&is_stopping, sent.record(account.subscriptions, observer))
                .await?;
        drop(progress);
        output::stdout(&notice_list::recorded(&summary))?;
        if summary.recorded < sent.to_record.len() {
            return Err(
                Failure::new("not every notice was recorded").hint("run the same command again")
            );
        }
    }
    if sent.refused.is_empty() {
        return Ok(());
    }
    Err(Failure::new(format!("{} refused", count(sent.refused.len(), "row")))
        .hint("whoever still has to be told is in the next `pricebook notice`"))
}
