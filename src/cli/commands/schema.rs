//! `pricebook schema`.

use crate::catalog::json_schema;
use crate::catalog::table::ProviderSchema;
use crate::cli::{Exit, Failure, context, output};
use crate::{provider, render};

/// Print the catalog's JSON Schema, with which editors complete and check it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook schema > pricebook.schema.json")]
pub struct Args {
    /// stripe or zuora [default: both]
    #[arg(long, value_parser = context::schema)]
    provider: Option<&'static ProviderSchema>,
}

pub fn run(args: Args) -> Result<Exit, Failure> {
    let schemas = args.provider.map_or_else(provider::schemas, |only| vec![only]);
    output::stdout(&render::json::pretty(&json_schema::of(&schemas)))?;
    Ok(Exit::Done)
}
