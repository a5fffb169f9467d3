//! `pricebook export`.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use foldhash::HashMap;

use crate::catalog::files::{self, shown};
use crate::catalog::{Address, Catalog, Entry, Record, references};
use crate::cli::context::{CatalogPath, Context};
use crate::cli::output::Existing;
use crate::cli::{Exit, Failure, output};
use crate::offer::{Availability, Charge, Offer, Scope, Terms};
use crate::plan::{Action, Ids, Snapshot};
use crate::provider::{self, slips};
use crate::render::export::{self, Exported, existing};
use crate::render::price_list;
use crate::text::count;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    Json,
    #[value(alias = "dotenv")]
    Env,
    #[value(alias = "ts")]
    Typescript,
    #[value(alias = "py")]
    Python,
    Csv,
}

impl Format {
    fn of(file: &Path) -> Self {
        let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
        match name.rsplit('.').next() {
            Some("ts" | "mts" | "cts") => Self::Typescript,
            Some("py") => Self::Python,
            Some("csv") => Self::Csv,
            Some("json") => Self::Json,
            _ if name.split('.').skip(1).any(|part| part == "env") => Self::Env,
            _ => Self::Json,
        }
    }
}

/// Print each key with its current id and amount, for application code or a pricing page; reads
/// only
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook export --out src/prices.ts")]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// The form to print; csv is a price list [default: by the extension of --out, or else json]
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Add each entry's `metadata`; mind that exports often get published
    #[arg(long)]
    with_metadata: bool,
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
    snapshot: Rc<Snapshot>,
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
    let account = if args.offline { offline(&catalog) } else { read(&catalog, context).await? };
    let exported = exported(&catalog, &account, args.with_metadata);
    let format = args.format.or(args.out.as_deref().map(Format::of)).unwrap_or(Format::Json);
    let text = match format {
        Format::Json => export::json(&catalog, &exported),
        Format::Env => export::dotenv(&exported).map_err(Failure::new)?,
        Format::Typescript => export::typescript(&catalog, &exported),
        Format::Python => export::python(&catalog, &exported),
        Format::Csv => price_list::csv(&catalog, &exported),
    };
    let exit = match &args.out {
        Some(out) => {
            let stored = stored(out)?;
            let is_ours = existing::is_replaceable(&stored, catalog.schema);
            let shared =
                (!is_ours && format == Format::Env).then(|| existing::shared(&stored, &text));
            match (args.check, shared) {
                // The rest of a shared file holds secrets, which a diff would show.
                (true, Some(shared)) => check(out, &shared.earlier, &text)?,
                (_, None) if !is_ours => {
                    return Err(Failure::new(format!(
                        "{} holds something that `export` did not write",
                        shown(out)
                    ))
                    .hint("choose another name for --out, or delete the file"));
                }
                (true, None) => check(out, &stored, &text)?,
                (false, shared) => {
                    output::save(out, &shared.map_or(text, |it| it.merged), Existing::Overwrite)?;
                    Exit::Done
                }
            }
        }
        None => output::stdout(&text).map(|()| Exit::Done)?,
    };
    if account.pending > 0 {
        let pending = count(account.pending, "change");
        output::say(&format!(
            "Warning: these are the account's values, and the catalog has {pending} not yet \
             applied."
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
    let snapshot = Rc::new(context.read(&*connection, catalog).await?);
    let plan = context.plan_from(catalog, snapshot.clone())?;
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
    let earlier_ids = match connection.subscriptions() {
        Some(subscribers) => subscribers.earlier_ids(catalog, &ids).await?,
        None => HashMap::default(),
    };
    Ok(Account { snapshot, ids, earlier_ids, pending: plan.changes.len() })
}

/// The catalog's own values, as if it had been applied.
fn offline(catalog: &Catalog) -> Account {
    let snapshot = Rc::new(provider::as_applied(catalog, jiff::Timestamp::now()));
    let ids =
        catalog.entries.iter().map(|it| (it.address.clone(), provider::stand_in_id(catalog, it)));
    Account { snapshot, ids: ids.collect(), earlier_ids: HashMap::default(), pending: 0 }
}

fn exported<'a>(
    catalog: &'a Catalog,
    account: &'a Account,
    with_metadata: bool,
) -> Vec<Exported<'a>> {
    let state = provider::state(catalog, &account.snapshot);
    let is_read = account.snapshot.account.is_some();
    let object = |entry: &Entry| account.snapshot.get(entry.kind, account.ids.get(&entry.address)?);
    let keys: HashMap<_, _> =
        account.ids.iter().map(|(entry, id)| ((&*entry.kind, &**id), entry)).collect();
    let entry_of = |kinds: &[&str], id: &str| {
        kinds.iter().find_map(|kind| keys.get(&(*kind, id))).map(|it| (*it).clone())
    };
    let charge_on_sale = |entry: &Entry| {
        let offer = state.offer(object(entry)?)?;
        offer
            .charge()
            .filter(|_| offer.days.availability(state.today()) == Availability::OnSale)
            .cloned()
    };
    let mut counts: HashMap<_, usize> = HashMap::default();
    let export = |entry: &'a Entry| {
        let remote = object(entry)?;
        let mut offer = state.offer(remote);
        let is_on_sale = state.availability(Some(remote)) == Availability::OnSale;
        let mut monthly = None;
        if let Some(Offer { terms: Terms::Charge(charge), .. }) = &mut offer {
            declared_first(charge, &entry.fields);
            if let [(sibling, by_month)] =
                &slips::monthly_siblings(&catalog.entries, entry, charge, &charge_on_sale)[..]
            {
                monthly = is_on_sale.then(|| (&*sibling.address.key, by_month.clone()));
            }
        }
        let products = match offer.as_ref().and_then(Offer::discount).map(|it| &it.scope) {
            Some(Scope::Products(products)) if entry.kind.parent.is_none() => &products[..],
            _ => &[],
        };
        let products = products
            .iter()
            .map(|it| entry_of(&["product"], &it.id).map_or(it.id.clone(), |it| it.key));
        Some(Exported {
            entry,
            parent: catalog.entries.parent_of(entry),
            id: is_read.then_some(&remote.id),
            fields: references::by_key(entry.kind.fields, &remote.fields, &mut |kinds, id| {
                entry_of(kinds, id)
            }),
            products: products.collect(),
            offer,
            is_on_sale,
            url: state.model.published_url(remote).filter(|_| is_read),
            earlier_ids: account.earlier_ids.get(&entry.address),
            monthly,
            // What the catalog ignores there belongs to other programs.
            metadata: with_metadata.then(|| {
                let is_declared = |(name, _): &(&str, _)| entry.fields.record("metadata").has(name);
                remote
                    .fields
                    .record("metadata")
                    .iter()
                    .filter(is_declared)
                    .map(|(name, it)| (name, it.clone()))
                    .collect()
            }),
            position: *counts.entry(entry.kind.name).and_modify(|count| *count += 1).or_default(),
        })
    };
    catalog.entries.iter().filter_map(export).collect()
}

/// An amount can linger in a currency that the catalog has dropped, and must not come first.
fn declared_first(charge: &mut Charge, declared: &Record) {
    let amounts = declared.amounts();
    charge.tariffs.sort_by_key(|tariff| amounts.iter().all(|it| it.currency != tariff.currency));
}

/// Empty if there is no such file, or it is a device or a pipe.
fn stored(file: &Path) -> Result<String, Failure> {
    let read = if file.is_file() { std::fs::read_to_string(file) } else { Ok(String::new()) };
    read.map_err(|error| {
        Failure::new(format!("cannot read {}: {error}", shown(file)))
            .hint("check that it is saved as UTF-8, and can be read")
    })
}

fn check(file: &Path, stored: &str, fresh: &str) -> Result<Exit, Failure> {
    let name = shown(file);
    // Git may have changed the line ends on checkout.
    let [stored, fresh] = [stored, fresh].map(|text| text.replace("\r\n", "\n"));
    if stored == fresh {
        output::say(&format!("{name} is up to date."));
        return Ok(Exit::Done);
    }
    output::stdout(&crate::render::edits::diff([&name, "the export"], &stored, &fresh))?;
    output::say(&format!("{name} is out of date; run the same command without --check."));
    Ok(Exit::ChangesFound)
}
