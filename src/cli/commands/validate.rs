//! `pricebook validate`.

use crate::cli::context::{CatalogPath, Context};
use crate::cli::{Exit, Failure, output};

/// Check a catalog offline, in every environment, and report every error
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook validate catalogs/saas.yaml")]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
}

pub fn run(args: Args, context: &Context) -> Result<Exit, Failure> {
    let catalog = context.load(args.catalog.path.as_deref())?;
    output::stdout(&format!("{} is valid: {}.\n", catalog.name, catalog.contents()))?;
    Ok(Exit::Done)
}
