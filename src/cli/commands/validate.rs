//! `pricebook validate`.

use crate::catalog::{Diagnostics, files};
use crate::cli::context::{CatalogPath, Context};
use crate::cli::proposal::Revision;
use crate::cli::{Exit, Failure, git, output};
use crate::forge::actions;
use crate::review::{self, Offers};

/// Check a catalog offline, in every environment, and report every error
#[derive(clap::Args)]
#[command(after_help = "Example:\n  pricebook validate catalogs/saas.yaml")]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// Also warn of the slips that only a comparison with this git revision shows
    #[arg(long, value_name = "REV")]
    base: Option<String>,
}

pub fn run(args: Args, context: &Context) -> Result<Exit, Failure> {
    let path = files::resolve(args.catalog.path.as_deref())?;
    let catalog = context.load(Some(&path))?;
    if let Some(revision) = &args.base {
        let since = Revision::compare(git::read(&path, revision)?, &catalog, context)?.edits;
        let mut found = Diagnostics::default();
        for touched in &Offers::of(&catalog, &since).touched {
            let entry = catalog.entries.get(&touched.address);
            if let Some((entry, slip)) = entry.zip(review::lone_rise(&catalog, &since, touched)) {
                found.report(entry.at, slip);
            }
        }
        let report = found.into_report(&catalog.files);
        output::stderr(&(report.render() + &actions::annotations(&report)));
    }
    output::stdout(&format!("{} is valid: {}.\n", catalog.name, catalog.contents()))?;
    Ok(Exit::Done)
}
