//! `pricebook export`.

use crate::cli::context::{CatalogPath, Context};
use crate::cli::{Exit, Failure, output};
use crate::plan::Action;
use crate::provider;
use crate::render::export::{self, Exported};
use crate::text::count;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Json,
    #[value(alias = "dotenv")]
    Env,
    #[value(alias = "ts")]
    Typescript,
}

/// Print each key with its current id and amount, for application code; reads only
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook export --format typescript > src/prices.ts")]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// The form to print
    #[arg(long, value_enum, default_value_t = Format::Json)]
    format: Format,
}

pub async fn run(args: Args, context: &mut Context) -> Result<Exit, Failure> {
    let catalog = context.load(args.catalog.path.as_deref())?;
    let connection = context.connect_for(&catalog).await?;
    let snapshot = context.read(&*connection, &catalog).await?;
    let plan = context.plan_from(&catalog, &snapshot)?;
    if let Some(missing) = plan.changes.iter().find(|change| change.action == Action::Create) {
        let provider = catalog.schema.title;
        return Err(Failure::new(format!("{} is not in {provider} yet", missing.address))
            .hint("run `pricebook apply` first"));
    }
    // What stands for a key today, which a pending change has not touched yet.
    let mut ids = plan.ids.clone();
    ids.extend(
        plan.changes.iter().filter_map(|change| Some((change.address.clone(), change.id.clone()?))),
    );
    let earlier = match connection.subscribers() {
        Some(subscribers) => subscribers.earlier_ids(&catalog, &ids).await?,
        None => Default::default(),
    };
    let exported = catalog.entries.iter().filter_map(|entry| {
        let remote = snapshot.get(entry.kind, ids.get(&entry.address)?)?;
        let pricing_of = |fields| provider::of(catalog.schema).pricing(entry.kind, fields);
        let (mut pricing, declared) = (pricing_of(&remote.fields), pricing_of(&entry.fields));
        // An amount can linger in a currency that is no longer sold, and must not come first.
        if let Some((pricing, declared)) = pricing.as_mut().zip(declared) {
            pricing.tariffs.sort_by_key(|tariff| declared.tariff(tariff.currency).is_none());
        }
        let url = provider::of(catalog.schema).published_url(remote);
        Some(Exported {
            entry,
            parent: catalog.entries.parent_of(entry),
            remote,
            pricing,
            url,
            earlier_ids: earlier.get(&entry.address),
        })
    });
    let exported: Vec<_> = exported.collect();
    output::stdout(&match args.format {
        Format::Json => export::json(&catalog, &exported),
        Format::Env => export::dotenv(&exported).map_err(Failure::new)?,
        Format::Typescript => export::typescript(&catalog, &exported),
    })?;
    if !plan.changes.is_empty() {
        let pending = count(plan.changes.len(), "change");
        output::say(&format!(
            "Warning: these are the account's values, and the catalog has {pending} not yet applied."
        ));
    }
    Ok(Exit::Done)
}
