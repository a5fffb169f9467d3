//! Searches two tariffs, exactly, for a quantity whose bill moves far.

use std::collections::BTreeSet;

use rust_decimal::Decimal;

use super::effect::{Measure, Movement};
use crate::money::Money;
use crate::offer::tariff::{Scheme, Tariff};

/// The quantities that can be bought on both sides.
#[derive(Clone, Copy)]
pub struct Quantities {
    pub least: Decimal,
    pub most: Option<Decimal>,
}

impl Quantities {
    pub const ALL: Self = Self { least: Decimal::ZERO, most: None };
}

/// To nothing is tenfold. From nothing is not: no multiple says how far that is.
pub fn is_tenfold(before: Decimal, after: Decimal) -> bool {
    let (old, new) = (before.abs(), after.abs());
    let reaches = |small: Decimal, large| small.saturating_mul(Decimal::TEN) <= large;
    !old.is_zero() && (reaches(old, new) || reaches(new, old))
}

pub fn is_over(percent: Decimal, before: Decimal, after: Decimal) -> bool {
    (after - before).saturating_mul(Decimal::ONE_HUNDRED) > before.abs().saturating_mul(percent)
}

/// The first bill that moves tenfold and that `counts`.
pub fn first_tenfold(
    old: &Tariff,
    new: &Tariff,
    sold: Quantities,
    counts: impl Fn(Decimal) -> bool,
) -> Option<Movement> {
    let points = turning_points(old, new, sold);
    let (curves, is_free) = ([old, new].map(Tariff::curve), new.is_free());
    let at = |quantity: Decimal| {
        let (before, after) = (curves[0].total(quantity)?, curves[1].total(quantity)?);
        // A free tier that grows is no jump, so a bill of zero counts only if every bill is.
        let is_billed = is_free || !after.amount.is_zero();
        (is_billed && is_tenfold(before.amount, after.amount) && counts(quantity))
            .then(|| Movement::of_money(Measure::Bill(quantity), before, after))
    };
    let last = points.iter().copied().max().filter(|_| sold.most.is_none());
    let beyond = || in_last_rates(old, new, last.filter(|last| counts(far(*last)))?);
    points.into_iter().find_map(at).or_else(beyond)
}

/// The first bill that rises by more than `percent` and that `counts`.
pub fn first_over(
    percent: Decimal,
    [old, new]: [&Tariff; 2],
    sold: Quantities,
    counts: impl Fn(Decimal) -> bool,
) -> Option<Movement> {
    let curves = [old, new].map(Tariff::curve);
    telling_quantities(old, new, sold).into_iter().find_map(|quantity| {
        let (before, after) = (curves[0].total(quantity)?, curves[1].total(quantity)?);
        (is_over(percent, before.amount, after.amount) && counts(quantity))
            .then(|| Movement::of_money(Measure::Bill(quantity), before, after))
    })
}

/// The turning points, and a quantity so large that the last rates decide its bill.
pub fn telling_quantities(old: &Tariff, new: &Tariff, sold: Quantities) -> Vec<Decimal> {
    let mut points = turning_points(old, new, sold);
    points.extend(points.iter().copied().max().filter(|_| sold.most.is_none()).map(far));
    points
}

fn far(last_point: Decimal) -> Decimal {
    last_point.saturating_mul(1_000_000.into())
}

/// The quantities among which the ratio of two bills has its extremes.
///
/// Between two tier bounds both bills are straight lines, so their ratio only rises or only falls,
/// and its extremes are at the ends. Past the last bound it tends to the ratio of the last rates.
/// A package's bill is a staircase whose corners lie on two such lines, so the first and last
/// stairs of each stretch are enough.
fn turning_points(old: &Tariff, new: &Tariff, sold: Quantities) -> Vec<Decimal> {
    let mut points: BTreeSet<_> = [old, new].into_iter().flat_map(Tariff::boundaries).collect();
    points.extend([Decimal::ONE, sold.least].into_iter().chain(sold.most));
    let sizes = [old, new].map(|tariff| match tariff.scheme {
        Scheme::Package { size, .. } => Some(size),
        _ => None,
    });
    for size in sizes.into_iter().flatten() {
        for point in points.clone() {
            let below = (point / size).floor();
            for stair in [below, below + Decimal::ONE, below + Decimal::TWO] {
                let edge = stair.saturating_mul(size);
                points.extend([edge - Decimal::ONE, edge, edge.saturating_add(Decimal::ONE)]);
            }
        }
    }
    // Zero goes last, as it is the least telling example.
    let points = points.into_iter().filter(|it| *it > Decimal::ZERO).chain([Decimal::ZERO]);
    points.filter(|it| *it >= sold.least && sold.most.is_none_or(|most| *it <= most)).collect()
}

/// Compares what each further unit costs, once both tariffs are in their last tier.
fn in_last_rates(old: &Tariff, new: &Tariff, last_point: Decimal) -> Option<Movement> {
    let ((old_rate, old_units), (new_rate, new_units)) = (old.last_rate()?, new.last_rate()?);
    let units =
        if old_units == new_units { old_units } else { old_units.checked_mul(new_units)? };
    let cost = |rate: Decimal, per: Decimal| {
        Some(Money::new(rate.checked_mul(units / per)?, old.currency))
    };
    let (mut before, mut after) = (cost(old_rate, old_units)?, cost(new_rate, new_units)?);
    let mut measure = Measure::LastRate(units);
    if before.amount.is_zero() {
        // A bill that had a ceiling and now keeps growing passes any multiple of it.
        before = old.total(last_point)?;
        let more = before.amount.abs().checked_mul(11.into())?.checked_div(after.amount.abs())?;
        let quantity = last_point.checked_add(more.ceil().checked_mul(units)?)?;
        (measure, after) = (Measure::Bill(quantity), new.total(quantity)?);
    }
    is_tenfold(before.amount, after.amount).then(|| Movement::of_money(measure, before, after))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::money::Currency;
    use crate::offer::tariff::Tier;

    fn usd(amount: u32) -> Money {
        Money::new(amount.into(), Currency::parse("USD").unwrap())
    }

    fn random_tariff(random: &mut fastrand::Rng) -> Tariff {
        let amount =
            |random: &mut fastrand::Rng| usd(random.choice([0, 1, 2, 3, 7, 9, 16, 40]).unwrap());
        let mut bound = 0;
        let mut tiers: Vec<_> = (0..random.usize(1..4))
            .map(|_| {
                bound += random.u32(1..15);
                let flat = random.bool().then(|| amount(random));
                Tier { up_to: Some(bound.into()), unit: Some(amount(random)), flat }
            })
            .collect();
        tiers.last_mut().unwrap().up_to = None;
        let scheme = match random.u8(0..5) {
            0 => Scheme::PerUnit(amount(random)),
            1 => Scheme::Graduated(tiers),
            2 => Scheme::Volume(tiers),
            _ => Scheme::Package {
                amount: amount(random),
                size: random.u32(2..13).into(),
                rounds_up: random.bool(),
            },
        };
        Tariff { currency: usd(0).currency, scheme }
    }

    #[test]
    fn no_quantity_jumps_unless_a_jump_is_found() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut quiet = 0;
        for _ in 0..3000 {
            let (old, new) = (random_tariff(&mut random), random_tariff(&mut random));
            if first_tenfold(&old, &new, Quantities::ALL, |_| true).is_some() {
                continue;
            }
            quiet += 1;
            let curves = [&old, &new].map(Tariff::curve);
            for quantity in (0..300).chain([1_000_003]).map(Decimal::from) {
                let [before, after] =
                    [0, 1].map(|side| curves[side].total(quantity).unwrap().amount);
                assert!(
                    after.is_zero() || !is_tenfold(before, after),
                    "{quantity}: {old:?} {new:?}"
                );
            }
        }
        assert!(quiet > 500, "{quiet}");
    }
}
