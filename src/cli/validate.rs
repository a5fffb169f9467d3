//! `pricebook validate`.

use super::context::{CatalogPath, Context};
use super::{Exit, Failure, output};
use crate::text::count;

/// Check a catalog offline, in every environment, and report every error
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook validate catalogs/saas.yaml")]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
}

pub fn run(args: Args, context: &Context) -> Result<Exit, Failure> {
    let catalog = context.load(args.catalog.path.as_deref())?;
    let tallies =
        catalog.dialect.kinds.iter().map(|kind| (catalog.entries.of(kind).count(), kind.name));
    let parts: Vec<_> = tallies
        .filter(|(n, _)| *n > 0)
        .map(|(n, kind)| count(n, &kind.replace('_', " ")))
        .collect();
    let contents = if parts.is_empty() { "no entries".to_owned() } else { parts.join(", ") };
    output::result(&format!("{} is valid: {contents}.\n", catalog.name))?;
    Ok(Exit::Done)
}
