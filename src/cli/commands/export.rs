//! `pricebook export`.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::catalog::files::{self, shown};
use crate::catalog::{Address, Catalog, Entry, Record, references};
use crate::cli::context::{CatalogPath, Context};
use crate::cli::output::Existing;
use crate::cli::{Exit, Failure, output};
use crate::plan::{Action, Ids, Snapshot};
use crate::provider::{self, slips};
use crate::render::export::{self, Exported};
use crate::text::{count, sanitize};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Json,
    #[value(alias = "dotenv")]
    Env,
    #[value(alias = "ts")]
    Typescript,
    Csv,
}

/// Print each key with its current id and amount, for application code or a pricing page; reads only
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook export --format typescript --out src/prices.ts")]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// The form to print; csv is a price list
    #[arg(long, value_enum, default_value_t = Format::Json)]
    format: Format,
    /// Export the catalog alone, with no ids; needs no key
    #[arg(long)]
    offline: bool,
    /// Write to this file, whole or not at all [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Write nothing; show a diff and exit 2 if the file is out of date
    #[arg(long, requires = "out")]
    check: bool,
}

/// What stands for each entry in the account today.
struct Account {
    snapshot: Snapshot,
    ids: Ids,
    earlier_ids: HashMap<Address, Vec<String>>,
    pending: usize,
}

pub async fn run(args: Args, context: &mut Context) -> Result<Exit, Failure> {
    let path = files::resolve(args.catalog.path.as_deref())?;
    if let Some(out) = args.out.as_ref().filter(|out| could_be_catalog(out, &path)) {
        return Err(Failure::new(format!(
            "{} could be a catalog, or be read as part of one",
            shown(out)
        ))
        .hint("choose another name or folder for --out"));
    }
    let catalog = context.load(Some(&path))?;
    let account = if args.offline { None } else { Some(read(&catalog, context).await?) };
    let exported = exported(&catalog, account.as_ref());
    let text = match args.format {
        Format::Json => export::json(&catalog, &exported),
        Format::Env => export::dotenv(&exported).map_err(Failure::new)?,
        Format::Typescript => export::typescript(&catalog, &exported),
        Format::Csv => export::csv(&catalog, &exported),
    };
    let exit = match &args.out {
        Some(out) if args.check => check(out, &text)?,
        Some(out) => output::save(out, &text, Existing::Overwrite).map(|()| Exit::Done)?,
        None => output::stdout(&text).map(|()| Exit::Done)?,
    };
    if let Some(account) = account.as_ref().filter(|account| account.pending > 0) {
        let pending = count(account.pending, "change");
        output::say(&format!(
            "Warning: these are the account's values, and the catalog has {pending} not yet applied."
        ));
    }
    Ok(exit)
}

fn could_be_catalog(out: &Path, catalog: &Path) -> bool {
    let is_yaml = out
        .extension()
        .is_some_and(|it| it.eq_ignore_ascii_case("yaml") || it.eq_ignore_ascii_case("yml"));
    let inside = || {
        Some(
            std::path::absolute(out)
                .ok()?
                .strip_prefix(std::path::absolute(catalog).ok()?)
                .ok()?
                .to_owned(),
        )
    };
    is_yaml || inside().is_some_and(|rest| rest.as_os_str().is_empty() || files::belongs(&rest))
}

async fn read(catalog: &Catalog, context: &mut Context) -> Result<Account, Failure> {
    let connection = context.connect_for(catalog).await?;
    let snapshot = context.read(&*connection, catalog).await?;
    let plan = context.plan_from(catalog, &snapshot)?;
    if let Some(missing) = plan.changes.iter().find(|change| change.action == Action::Create) {
        let provider = catalog.schema.title;
        return Err(Failure::new(format!("{} is not in {provider} yet", missing.address))
            .hint("run `pricebook apply` first"));
    }
    // A pending change has not touched the object that it names yet.
    let mut ids = plan.ids;
    ids.extend(
        plan.changes.iter().filter_map(|change| Some((change.address.clone(), change.id.clone()?))),
    );
    let earlier_ids = match connection.subscribers() {
        Some(subscribers) => subscribers.earlier_ids(catalog, &ids).await?,
        None => HashMap::new(),
    };
    Ok(Account { snapshot, ids, earlier_ids, pending: plan.changes.len() })
}

fn exported<'a>(catalog: &'a Catalog, account: Option<&'a Account>) -> Vec<Exported<'a>> {
    let provider = provider::of(catalog.schema);
    let remote = |entry: &Entry| {
        account.and_then(|it| it.snapshot.get(entry.kind, it.ids.get(&entry.address)?))
    };
    let keys: HashMap<_, _> = account
        .iter()
        .flat_map(|it| &it.ids)
        .map(|(entry, id)| ((&*entry.kind, &**id), entry))
        .collect();
    let fields = |entry: &Entry| match account {
        None => Some(entry.fields.clone()),
        Some(_) => {
            Some(references::by_key(entry.kind.fields, &remote(entry)?.fields, &mut |kinds, id| {
                kinds.iter().find_map(|kind| keys.get(&(*kind, id))).map(|entry| (*entry).clone())
            }))
        }
    };
    let mut counts: HashMap<_, usize> = HashMap::new();
    let export = |entry: &'a Entry| {
        let (own, pricing_of) =
            (fields(entry)?, |fields: &Record| provider.pricing(entry.kind, fields));
        let (mut pricing, mut monthly) = (pricing_of(&own), None);
        if let Some((pricing, declared)) = pricing.as_mut().zip(pricing_of(&entry.fields)) {
            // An amount can linger in a currency that is no longer sold, and must not come first.
            pricing.tariffs.sort_by_key(|tariff| declared.tariff(tariff.currency).is_none());
            let of_sibling =
                |fields: &Record| pricing_of(fields).expect("siblings are of one kind");
            if let [(sibling, _)] =
                slips::monthly_siblings(&catalog.entries, entry, &declared, &of_sibling)[..]
            {
                monthly =
                    fields(sibling).map(|fields| (&*sibling.address.key, of_sibling(&fields)));
            }
        }
        Some(Exported {
            entry,
            parent: catalog.entries.parent_of(entry),
            id: remote(entry).map(|remote| &*remote.id),
            fields: own,
            pricing,
            url: remote(entry).and_then(|remote| provider.published_url(remote)),
            earlier_ids: account.and_then(|it| it.earlier_ids.get(&entry.address)),
            monthly,
            position: *counts.entry(entry.kind.name).and_modify(|count| *count += 1).or_default(),
        })
    };
    catalog.entries.iter().filter_map(export).collect()
}

fn check(file: &Path, fresh: &str) -> Result<Exit, Failure> {
    let name = shown(file);
    let stored = match std::fs::read(file) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Vec::new(),
        read => read.map_err(|error| {
            Failure::new(format!("cannot read {name}: {error}"))
                .hint("check the path and its permissions")
        })?,
    };
    // Git may have changed the line ends on checkout.
    let [stored, fresh] =
        [&String::from_utf8_lossy(&stored), fresh].map(|text| text.replace("\r\n", "\n"));
    if stored == fresh {
        output::say(&format!("{name} is up to date."));
        return Ok(Exit::Done);
    }
    let diff = similar::TextDiff::from_lines(&stored, &fresh)
        .unified_diff()
        .header(&name, "the export")
        .to_string();
    output::stdout(&diff.lines().map(|line| sanitize(line) + "\n").collect::<String>())?;
    output::say(&format!("{name} is out of date; run the same command without --check."));
    Ok(Exit::ChangesFound)
}
