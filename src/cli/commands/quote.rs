//! `pricebook quote`.

use std::fmt::Display;

use rust_decimal::Decimal;

use crate::catalog::{Address, Catalog, Entry, Problem};
use crate::cli::context::{CatalogPath, Context};
use crate::cli::{Exit, Failure, output};
use crate::money::{Currency, Money};
use crate::offer::tariff::Line;
use crate::offer::{Bundle, Charge, Offer, Order, Period, Role, Terms};
use crate::plan::FORMAT_VERSION;
use crate::render::quote::{Quote, Total};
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
    /// The price's key. On Zuora PLAN/NAME, the name alone if it is unique, or a plan's number for
    /// its total
    #[arg(long, visible_alias = "plan", value_name = "KEY")]
    price: String,
    /// How many units; in a plan, of each price that counts them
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
    let (Entry { address, .. }, offer) =
        find(&catalog, &args.price, &[Role::Price, Role::PlanPrice, Role::Plan])?;
    let refusal = |why: String| Failure::new(format!("{address} {why}"));
    let (sold_in, quantity) = (offer.currencies(), args.quantity);
    let currencies = joined(&sold_in, ", ");
    let currency = match &args.currency {
        _ if sold_in.is_empty() || offer.discount().is_some() => return Err(no_bill(address)),
        Some(code) => Currency::parse(code.trim()).filter(|currency| sold_in.contains(currency)),
        None => sold_in.first().copied(),
    };
    let currency = currency.ok_or_else(|| {
        refusal("is not sold in that currency".to_owned()).hint(format!("it has {currencies}"))
    })?;
    let (lines, totals) = match &offer.terms {
        Terms::Bundle(plan) => of_plan(address, plan, currency, quantity)?,
        _ => {
            let charge = offer.charge().expect("a price that is no discount is a charge");
            let lines = lines(address, charge, currency, quantity)?;
            let total = Money::new(lines.iter().map(|line| line.amount.amount).sum(), currency);
            (lines, vec![Total { interval: charge.interval(), total, rounded: total.rounded() }])
        }
    };
    let first = totals.first().ok_or_else(|| no_bill(address))?;
    let quote = Quote {
        format_version: FORMAT_VERSION,
        address,
        quantity,
        interval: first.interval.clone(),
        lines,
        total: first.total,
        rounded: first.rounded,
        totals: if offer.role == Role::Plan { totals } else { Vec::new() },
    };
    output::stdout(&match args.format {
        Format::Text => render::quote::text(&quote),
        Format::Json => render::json::pretty(&quote),
    })?;
    if args.currency.is_none() && sold_in.len() > 1 {
        output::say(&format!("This {} has {currencies}; choose with --currency.", address.kind));
    }
    Ok(Exit::Done)
}

fn no_bill(what: &dyn Display) -> Failure {
    Failure::new(format!("what {what} charges does not follow from a quantity alone"))
        .hint("quote knows flat, per-unit, package, graduated and volume prices, and plans of them")
}

fn lines(
    what: &dyn Display,
    charge: &Charge,
    currency: Currency,
    quantity: Decimal,
) -> Result<Vec<Line>, Failure> {
    if charge.is_chosen_by_customer() || charge.tariffs.is_empty() {
        return Err(no_bill(what));
    }
    let bound = match (charge.min_quantity, charge.max_quantity) {
        _ if !charge.depends_on_quantity() => None,
        (Some(least), _) if quantity < least => Some(format!("the least is {least}")),
        (_, Some(most)) if quantity > most => Some(format!("the most is {most}")),
        _ => None,
    };
    if let Some(bound) = bound {
        return Err(Failure::new(format!("{what} cannot be bought in a quantity of {quantity}"))
            .hint(bound));
    }
    let tariff = charge.effective_tariff(currency);
    let tariff = tariff.ok_or_else(|| {
        Failure::new(format!("{what} has no amount in {currency}"))
            .hint("add one, or choose another --currency")
    })?;
    tariff.total(quantity).and(tariff.lines(quantity)).ok_or_else(|| {
        Failure::new(format!("{what} has no amount for a quantity of {quantity}"))
            .hint("try a smaller one")
    })
}

/// The recurring totals come first.
fn of_plan(
    address: &Address,
    plan: &Bundle,
    currency: Currency,
    quantity: Decimal,
) -> Result<(Vec<Line>, Vec<Total>), Failure> {
    let mut all = Vec::new();
    for (item, charge) in plan.charges() {
        let name = item.name.as_deref().unwrap_or_default();
        let lines = lines(&format!("`{name}` of {address}"), charge, currency, quantity)?;
        all.extend(lines.into_iter().map(|it| Line {
            label: format!("{name}, {} ({})", it.label, charge.interval()),
            ..it
        }));
    }
    let order: Order = plan.charges().map(|(_, charge)| (charge.unit.clone(), quantity)).collect();
    let undiscounted =
        Bundle { items: plan.charges().map(|(item, _)| item.clone()).collect(), ..plan.clone() };
    let (mut totals, listed) =
        (plan.totals(currency, &order), undiscounted.totals(currency, &order));
    totals.sort_by_cached_key(|period, _| period.is_none());
    for (period, total) in totals.iter().filter(|(period, total)| listed[*period] != **total) {
        let amount = Money::new(total.amount - listed[period].amount, currency);
        let label = format!("discounts, while they last ({})", Period::describe(*period));
        all.push(Line { label, quantity: Decimal::ONE, rate: amount, amount });
    }
    let total = |(period, total): (Option<Period>, Money)| {
        let charge = plan.charges().find(|(_, charge)| charge.period == period);
        Total {
            interval: charge.expect("a total is of charges").1.interval(),
            total,
            rounded: total.rounded(),
        }
    };
    Ok((all, totals.into_iter().map(total).collect()))
}

/// The entry that `--price` names, among those of these roles. The earlier role is preferred.
pub fn find<'a>(
    catalog: &'a Catalog,
    key: &str,
    roles: &[Role],
) -> Result<(&'a Entry, Offer), Failure> {
    let snapshot = provider::as_applied(catalog, jiff::Timestamp::now());
    let offer = |entry: &'a Entry| {
        let object = snapshot.get(entry.kind, &provider::stand_in_id(catalog, entry))?;
        let offer = provider::state(catalog, &snapshot).offer(object)?;
        Some((roles.iter().position(|role| *role == offer.role)?, entry, offer))
    };
    let named = catalog.entries.iter().filter(|entry| entry.address.key == key || entry.key == key);
    let mut found: Vec<_> = named.filter_map(offer).collect();
    let best = found.iter().map(|(rank, ..)| *rank).min();
    found.retain(|(rank, ..)| Some(*rank) == best);
    if found.len() > 1 {
        let keys = joined(found.iter().map(|(_, entry, _)| &entry.address.key), ", ");
        return Err(Failure::new(format!("several prices are called `{key}`"))
            .hint(format!("choose one of {keys}")));
    }
    found.pop().map(|(_, entry, offer)| (entry, offer)).ok_or_else(|| {
        let known: Vec<_> =
            catalog.entries.iter().filter_map(offer).map(|(_, it, _)| &*it.address.key).collect();
        Problem::unknown(format!("the catalog has no price `{key}`"), key, &known).into()
    })
}
