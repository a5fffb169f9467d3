//! The one comparison, which turns a pair of offers into effects: for the same quantity, the same
//! length of time, and each currency on its own.
//!
//! One cause gives one effect. Where a part moves drastically (a tier's rate, a plan's price), the
//! whole is compared with that part held still, at its old terms and at its new. So the part is not
//! reported twice, and it hides nothing that moves beside it.

mod bundles;
mod charges;
mod discounts;
mod effect;
pub mod tariffs;

pub use bundles::bills_alike;
pub use charges::{Trend, trend};
pub use effect::{Direction, Effect, Measure, Mismatch, Movement};
use rust_decimal::Decimal;
use tariffs::{is_over, is_tenfold};

use super::{ObjectId, Offer, Tax, TaxRate, Terms};
use crate::catalog::Value;
use crate::money::Currency;

/// What a comparison needs to know besides the two offers.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    /// The currencies in which the two are paired.
    pub currencies: &'a [Currency],
    pub max_increase: Option<Decimal>,
    /// How far rounding can have moved an amount that was converted to this currency.
    pub rounding: &'a dyn Fn(Currency) -> Decimal,
    /// What a bundle's item took the place of, if that pair has drastic effects of its own.
    pub reported: &'a dyn Fn(&ObjectId) -> Option<&'a Offer>,
}

pub fn compare(old: &Offer, new: &Offer, context: Context) -> Vec<Effect> {
    let mut effects = match (&old.terms, &new.terms) {
        (Terms::Charge(old), Terms::Charge(new)) => charges::compare(old, new, context),
        (Terms::Bundle(old), Terms::Bundle(new)) => bundles::compare(old, new, context),
        (Terms::Discount(old), Terms::Discount(new)) => discounts::compare(old, new, context),
        (Terms::TaxRate(old), Terms::TaxRate(new)) => tax_rates(old, new, context),
        _ => vec![Effect::Incomparable(Mismatch::Unknown)],
    };
    for (path, after) in &new.settings {
        let before = old.settings.iter().find(|(its_path, _)| its_path == path);
        effects.extend(before.and_then(|(_, before)| setting(path, before, after)));
    }
    effects
}

fn tenfold(measure: Measure, before: Decimal, after: Decimal) -> Option<Effect> {
    is_tenfold(before, after).then(|| Effect::Tenfold(Movement::new(measure, before, after)))
}

/// A number that falls to nothing is a setting that is turned off, not a price that becomes free.
fn number(measure: Measure, before: Decimal, after: Decimal) -> Option<Effect> {
    if after.is_zero() { None } else { tenfold(measure, before, after) }
}

fn setting(path: &str, before: &Value, after: &Value) -> Option<Effect> {
    let measure = Measure::Setting(path.to_owned());
    match (before, after) {
        (Value::Number(before), Value::Number(after)) => number(measure, *before, *after),
        (Value::Money(before), Value::Money(after)) => {
            let is_jump =
                before.currency == after.currency && is_tenfold(before.amount, after.amount);
            is_jump.then(|| Effect::Tenfold(Movement::of_money(measure, *before, *after)))
        }
        _ if before == after => None,
        _ => {
            let (path, before, after) = (path.to_owned(), before.to_string(), after.to_string());
            Some(Effect::Incomparable(Mismatch::Setting { path, before, after }))
        }
    }
}

/// The limit is on the bill with its tax.
fn tax_rates(old: &TaxRate, new: &TaxRate, context: Context) -> Vec<Effect> {
    let bill = |rate: &TaxRate| match rate.tax {
        Tax::Included => Decimal::ONE_HUNDRED,
        Tax::OnTop => Decimal::ONE_HUNDRED + rate.percent,
    };
    let is_steep = context.max_increase.is_some_and(|most| is_over(most, bill(old), bill(new)));
    let rise = || Effect::OverLimit(Movement::new(Measure::TaxPercent, old.percent, new.percent));
    let jump = tenfold(Measure::TaxPercent, old.percent, new.percent);
    jump.into_iter().chain(is_steep.then(rise)).collect()
}
