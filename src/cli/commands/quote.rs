//! `pricebook quote`.

use rust_decimal::Decimal;

use crate::catalog::{Catalog, Entry, Problem};
use crate::cli::context::{CatalogPath, Context};
use crate::cli::{Exit, Failure, output};
use crate::money::Currency;
use crate::plan::FORMAT_VERSION;
use crate::plan::tariff::Pricing;
use crate::render::quote::Quote;
use crate::text::joined;
use crate::{catalog, provider, render};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    Text,
    Json,
}

/// Work out what a quantity costs, tier by tier; offline
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  pricebook quote catalogs/saas.yaml --price team_seats --quantity 60"
)]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// The price's key; on Zuora PLAN/NAME, or the name alone if it is unique
    #[arg(long, value_name = "KEY")]
    price: String,
    /// How many units
    #[arg(long, value_name = "N", default_value = "1", value_parser = quantity)]
    quantity: Decimal,
    /// One of the price's currencies [default: its main one; on Zuora the first by alphabet]
    #[arg(long, value_name = "CODE")]
    currency: Option<String>,
    /// How to show the quote
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
}

fn quantity(written: &str) -> Result<Decimal, String> {
    let quantity = catalog::decimal(written.trim()).map_err(|problem| problem.hint)?;
    if quantity < Decimal::ZERO {
        Err("write zero or more".to_owned())
    } else {
        Ok(quantity.normalize())
    }
}

pub fn run(args: Args, context: &Context) -> Result<Exit, Failure> {
    let catalog = context.load(args.catalog.path.as_deref())?;
    let (Entry { address, .. }, pricing) = find_price(&catalog, &args.price)?;
    if !pricing.follows_quantity {
        return Err(Failure::new(format!(
            "what {address} charges does not follow from a quantity alone"
        ))
        .hint("quote knows flat, per-unit, package, graduated and volume prices"));
    }
    let tariff = match &args.currency {
        Some(code) => Currency::parse(code.trim()).and_then(|currency| pricing.tariff(currency)),
        None => pricing.tariffs.first(),
    };
    let currencies = joined(pricing.tariffs.iter().map(|tariff| tariff.currency), ", ");
    let tariff = tariff.ok_or_else(|| {
        Failure::new(format!("{address} is not sold in that currency"))
            .hint(format!("it has {currencies}"))
    })?;
    let (lines, total) =
        tariff.lines(args.quantity).zip(tariff.total(args.quantity)).ok_or_else(|| {
            Failure::new(format!("{address} has no amount for a quantity of {}", args.quantity))
                .hint("try a smaller one")
        })?;
    let (quantity, interval) = (args.quantity, pricing.interval());
    let quote = Quote {
        format_version: FORMAT_VERSION,
        address,
        quantity,
        interval,
        lines,
        total,
        rounded: total.rounded(),
    };
    output::stdout(&match args.format {
        Format::Text => render::quote::text(&quote),
        Format::Json => render::json::pretty(&quote),
    })?;
    if args.currency.is_none() && pricing.tariffs.len() > 1 {
        output::say(&format!("This price has {currencies}; choose with --currency."));
    }
    Ok(Exit::Done)
}

/// The entry that `--price` names.
pub fn find_price<'a>(catalog: &'a Catalog, key: &str) -> Result<(&'a Entry, Pricing), Failure> {
    let provider = provider::of(catalog.schema);
    let prices = || {
        catalog.entries.iter().filter_map(|it| Some((it, provider.pricing(it.kind, &it.fields)?)))
    };
    let mut found: Vec<_> =
        prices().filter(|(entry, _)| entry.address.key == key || entry.key == key).collect();
    if found.len() > 1 {
        let keys = joined(found.iter().map(|(entry, _)| &entry.address.key), ", ");
        return Err(Failure::new(format!("several prices are called `{key}`"))
            .hint(format!("choose one of {keys}")));
    }
    found.pop().ok_or_else(|| {
        let known: Vec<_> = prices().map(|(entry, _)| &*entry.address.key).collect();
        Problem::unknown(format!("the catalog has no price `{key}`"), key, &known).into()
    })
}
