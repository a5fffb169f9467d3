//! `pricebook reprice`.

use jiff::civil::Date;
use rust_decimal::Decimal;

use crate::catalog::files::RawFile;
use crate::catalog::{Catalog, Record, Value, decimal, split_code};
use crate::cli::context::{CatalogPath, Context};
use crate::cli::editing::Editing;
use crate::cli::{Exit, Failure, output};
use crate::editing::amounts::{self, Difference};
use crate::editing::reprice::{Repricing, Target};
use crate::money::{Currency, Money};
use crate::{provider, render};

/// Change amounts in the catalog's files; reaches no account
#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  pricebook reprice --by 10% --step 1 --ending 0.99 --price 'pro_*'"
)]
#[command(group = clap::ArgGroup::new("target").required(true))]
pub struct Args {
    #[command(flatten)]
    catalog: CatalogPath,
    /// Move every amount by this much, as in 10% or -5%
    #[arg(long, group = "target", value_name = "PERCENT", allow_hyphen_values = true)]
    #[arg(value_parser = factor)]
    by: Option<Decimal>,
    /// Set the amount in one currency, as in "35.00 USD"
    #[arg(long, group = "target", value_name = "AMOUNT", value_parser = money)]
    to: Option<Money>,
    /// Only prices with this key, where * stands for any text; repeatable
    #[arg(long, value_name = "KEY")]
    price: Vec<String>,
    /// Only this product's prices, by its key or name; repeatable
    #[arg(long, value_name = "PRODUCT")]
    product: Vec<String>,
    /// Only amounts in this currency; repeatable
    #[arg(long, value_name = "CODE", value_parser = currency)]
    currency: Vec<Currency>,
    /// Round to multiples of this, plus --ending [default: the smallest unit]
    #[arg(long, value_name = "N", conflicts_with = "to", value_parser = positive)]
    step: Option<Decimal>,
    /// What results end in, such as 0.99
    #[arg(long, value_name = "N", requires = "step", value_parser = positive)]
    ending: Option<Decimal>,
    /// Which way to round
    #[arg(long, value_name = "WAY", default_value = "nearest")]
    #[arg(value_parser = ["nearest", "up", "down"])]
    round: String,
    /// Also move each price's subscribers from this day, once they have been told (Stripe)
    #[arg(long, value_name = "DATE")]
    move_on: Option<Date>,
    /// Show the edits, and write nothing
    #[arg(long)]
    dry_run: bool,
}

fn positive(written: &str) -> Result<Decimal, String> {
    let number = decimal(written.trim()).map_err(|problem| problem.hint)?;
    if number > Decimal::ZERO { Ok(number) } else { Err("it must be more than zero".to_owned()) }
}

/// Without its sign, `0.1` could be meant as a tenth.
fn factor(written: &str) -> Result<Decimal, String> {
    let figure =
        written.trim().strip_suffix('%').ok_or("write it with a percent sign, as in 10%")?;
    let factor = Decimal::ONE
        + decimal(figure.trim()).map_err(|problem| problem.hint)? / Decimal::ONE_HUNDRED;
    if factor > Decimal::ZERO { Ok(factor) } else { Err("a cut must be less than 100%".to_owned()) }
}

fn money(written: &str) -> Result<Money, String> {
    let (figure, code) = split_code(written);
    let currency = code.ok_or("write it with its currency, as in \"35.00 USD\"")?;
    Ok(Money::new(decimal(figure).map_err(|problem| problem.hint)?, currency))
}

fn currency(written: &str) -> Result<Currency, String> {
    Currency::parse(written.trim()).ok_or("write an ISO code such as USD".to_owned())
}

pub fn run(args: Args, context: &Context) -> Result<Exit, Failure> {
    if context.common.env.is_some() {
        return Err(
            Failure::new("reprice edits the catalog for every environment").hint("leave out --env")
        );
    }
    if args.ending.is_some() && args.ending >= args.step {
        return Err(Failure::new("--ending must be less than --step")
            .hint("write them as in --step 1 --ending 0.99"));
    }
    let numbers = [("rate", args.by), ("step", args.step), ("ending", args.ending)];
    let rate: Record =
        numbers.into_iter().filter_map(|(name, it)| Some((name, Value::Number(it?)))).collect();
    let repricing = Repricing {
        target: args
            .to
            .map_or(Target::Scaled(rate.with("round", Value::word(&args.round))), Target::Fixed),
        prices: args.price,
        products: args.product,
        currencies: args.currency,
        move_on: args.move_on,
    };
    let mut editing = Editing::open(args.catalog.path.as_deref(), context)?;
    let before = amounts::of(&editing.catalog, |_| true);
    let (notes, _) = editing.edit(|catalog, editor| {
        repricing.edit(catalog, editor).inspect_err(|_| editor.edits.clear())
    })?;
    notes?.iter().for_each(|note| output::say(&format!("Note: {note}.")));
    if !editing.finish(args.dry_run)? {
        output::say("No amount changes.");
        return Ok(Exit::Done);
    }
    output::stdout(&render::edits::repriced(&differences(&editing, &before)))?;
    Ok(Exit::Done)
}

fn differences<'a>(
    editing: &'a Editing,
    before: &amounts::Amounts,
) -> Vec<(Option<&'a str>, Difference)> {
    let after = amounts::of(&editing.catalog, |_| true);
    let mut all: Vec<_> =
        amounts::differences(before, &after).into_iter().map(|it| (None, it)).collect();
    for name in editing.catalog.environment_names() {
        let seen = |files: &[RawFile]| {
            let catalog = Catalog::load(files.to_vec(), &provider::schemas(), Some(name));
            amounts::of(&catalog.expect("it has loaded in every environment"), |_| true)
        };
        let is_own = |it: &Difference| {
            (it.before.as_ref(), it.after.as_ref()) != (before.get(&it.place), after.get(&it.place))
        };
        let differences = amounts::differences(&seen(editing.original()), &seen(&editing.files));
        all.extend(differences.into_iter().filter(is_own).map(|it| (Some(name), it)));
    }
    all
}
