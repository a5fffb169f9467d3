//! Compares two discounts. The limit on rises is for prices, so only a tenfold move counts.

use rust_decimal::Decimal;

use super::Context;
use super::effect::{Effect, Measure, Mismatch, Movement};
use super::tariffs::is_tenfold;
use crate::money::Money;
use crate::offer::{Discount, Size};

pub fn compare(old: &Discount, new: &Discount, context: Context) -> Vec<Effect> {
    match (&old.size, &new.size) {
        (Size::Percent(before), Size::Percent(after)) => percentages(old, new, *before, *after),
        (Size::Amounts(_), Size::Amounts(_)) => {
            let both =
                context.currencies.iter().filter_map(|it| old.amount(*it).zip(new.amount(*it)));
            both.filter_map(|(before, after)| amounts(old, new, before, after)).collect()
        }
        _ => vec![Effect::Incomparable(Mismatch::DiscountType)],
    }
}

/// A percentage moves a bill by the share that is left to pay.
fn percentages(old: &Discount, new: &Discount, before: Decimal, after: Decimal) -> Vec<Effect> {
    let jump = |measure, before: Decimal, after: Decimal| {
        let [paid, pays] = [before, after].map(|percent| Decimal::ONE_HUNDRED - percent);
        let movement = Movement { before, after, ..Movement::new(measure, paid, pays) };
        is_tenfold(paid, pays).then_some(Effect::Tenfold(movement))
    };
    let goes_further = |ours: &Discount, theirs: &Discount| {
        let [months, their_months] =
            [ours, theirs].map(|it| it.duration.months().unwrap_or(Decimal::MAX));
        months > their_months || ours.scope.exceeds(&theirs.scope)
    };
    let mut effects = Vec::from_iter(jump(Measure::PercentOff, before, after));
    if goes_further(new, old) {
        effects.extend(jump(Measure::PercentOffElsewhere, Decimal::ZERO, after));
    }
    if goes_further(old, new) {
        effects.extend(jump(Measure::PercentOffElsewhere, before, Decimal::ZERO));
    }
    effects
}

fn amounts(old: &Discount, new: &Discount, before: Money, after: Money) -> Option<Effect> {
    let yearly = |discount: &Discount, amount: Money| {
        let months = discount.duration.months_in_first_year();
        Money::new(amount.amount.saturating_mul(months), amount.currency)
    };
    let mut figures = vec![(Measure::AmountOff, before, after)];
    if old.duration != new.duration {
        // First, as it says more: a waiver for the amount does not cover a longer time too.
        figures.insert(0, (Measure::YearlyAmountOff, yearly(old, before), yearly(new, after)));
    }
    let mut jumps = figures.into_iter().filter(|(_, old, new)| is_tenfold(old.amount, new.amount));
    jumps.next().map(|(measure, old, new)| Effect::Tenfold(Movement::of_money(measure, old, new)))
}
