//! `pricebook log`.

use foldhash::HashSet;
use jiff::civil::Date;

use super::migrate::Format;
use crate::catalog::{Catalog, Entry, files};
use crate::cli::context::{CatalogPath, Context};
use crate::cli::git::{self, history::Revisions};
use crate::cli::{Exit, Failure, output};
use crate::editing::amounts::{self, Amounts, Difference};
use crate::provider;
use crate::render::log;
use crate::text::first_few;

/// Show each change of an amount in this branch's history; reaches no account
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook log --price 'pro_*' --at 2026-03-01")]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// Only prices with this key, where * stands for any text; repeatable
    #[arg(long, value_name = "KEY")]
    price: Vec<String>,
    /// Show the amounts at the end of this day, in UTC, each with the commit that set it
    #[arg(long, value_name = "DATE")]
    at: Option<Date>,
    /// How to show it
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

pub fn run(args: Args, context: &Context) -> Result<Exit, Failure> {
    let (path, environment) =
        (files::resolve(args.catalog.path.as_deref())?, context.common.env.as_deref());
    let (mut entries, mut unreadable, mut before) = (Vec::new(), Vec::new(), Amounts::new());
    let mut knows_environment = environment.is_none();
    let is_wanted = |it: &Entry| {
        it.fields.is_active()
            && (args.price.is_empty() || args.price.iter().any(|key| amounts::is_called(it, key)))
    };
    for revision in Revisions::of(&path)? {
        let (commit, files) = revision?;
        let after = match files.map(|it| {
            (!it.is_empty()).then(|| Catalog::load(it, &provider::schemas(), environment))
        }) {
            Some(None) => Amounts::new(),
            Some(Some(Ok(catalog))) => {
                knows_environment |= catalog.environment.is_some();
                amounts::of(&catalog, is_wanted)
            }
            _ => {
                unreadable.push(format!("{:.12}", commit.id));
                continue;
            }
        };
        entries.push((commit, amounts::differences(&before, &after)));
        before = after;
    }
    if let Some(name) = environment.filter(|_| !knows_environment) {
        return Err(
            Failure::new(format!("no revision has the environment `{name}`")).hint("check --env")
        );
    }
    if !args.price.is_empty() && entries.iter().all(|(_, differences)| differences.is_empty()) {
        return Err(Failure::new("no revision has such a price").hint("check --price"));
    }
    entries.reverse();
    args.at.inspect(|day| keep_those_in_force(&mut entries, *day));
    entries.retain(|(_, differences)| !differences.is_empty());

    let mut notes = vec!["these are the dates of commits, not of applies".to_owned()];
    notes.extend(
        git::is_shallow(&path).then(|| {
            "this clone is shallow, so its first commit stands for all before it".to_owned()
        }),
    );
    notes.extend((!unreadable.is_empty()).then(|| {
        format!(
            "the catalog cannot be read at {}; its changes appear with the next commit",
            first_few(&unreadable, 10)
        )
    }));
    output::stdout(&match args.format {
        Format::Text if entries.is_empty() => "No committed price to show.\n".to_owned(),
        Format::Text if args.at.is_some() => log::text_at(&entries),
        Format::Text => log::text(&entries),
        Format::Csv => log::csv(&entries),
        Format::Json => log::json(&entries, &notes),
    })?;
    notes.iter().for_each(|note| output::say(&format!("Note: {note}.")));
    Ok(Exit::Done)
}

/// `entries` are newest first.
fn keep_those_in_force(entries: &mut Vec<log::Entry>, day: Date) {
    let later = entries.iter().take_while(|(commit, _)| commit.date > day).count();
    entries.drain(..later);
    let mut seen = HashSet::default();
    let mut is_in_force = |it: &Difference| seen.insert(it.place.clone()) && it.after.is_some();
    entries.iter_mut().for_each(|(_, differences)| differences.retain(&mut is_in_force));
}
