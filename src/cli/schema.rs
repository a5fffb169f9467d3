//! `pricebook schema`.

use super::{Exit, Failure, context, output};
use crate::catalog::schema;
use crate::catalog::shape::Dialect;
use crate::{provider, render};

/// Print the catalog's JSON Schema, with which editors complete and check it
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook schema > pricebook.schema.json")]
pub struct Args {
    /// stripe or zuora [default: both]
    #[arg(long, value_parser = context::dialect)]
    provider: Option<&'static Dialect>,
}

pub fn run(args: Args) -> Result<Exit, Failure> {
    let dialects = args.provider.map_or_else(provider::dialects, |only| vec![only]);
    output::result(&render::json(&schema::of(&dialects)))?;
    Ok(Exit::Done)
}
