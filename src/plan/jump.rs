//! Finds where a bill moves tenfold, exactly and in each currency on its own.

use std::collections::BTreeSet;

use rust_decimal::Decimal;

use super::tariff::{Pricing, Scheme, Tariff};
use crate::money::Money;

/// Two amounts that are tenfold apart, or of which the second is zero.
#[derive(Clone, Debug)]
pub struct Jump {
    /// What the amounts are for; empty for a plain price.
    pub label: String,
    pub before: Money,
    pub after: Money,
}

impl Jump {
    /// Nothing unless the amounts are that far apart. Free to paid is not a jump.
    pub fn between(label: &str, before: Money, after: Money) -> Option<Self> {
        (before.currency == after.currency && is_tenfold(before.amount, after.amount))
            .then(|| Self { label: label.to_owned(), before, after })
    }
}

pub fn is_tenfold(before: Decimal, after: Decimal) -> bool {
    let (old, new) = (before.abs(), after.abs());
    let reaches = |small: Decimal, large| small.saturating_mul(Decimal::TEN) <= large;
    !old.is_zero() && (reaches(old, new) || reaches(new, old))
}

/// A quantity, if there is one, whose bill moves tenfold from `old` to `new`.
///
/// Between two tier bounds both bills are straight lines, so their ratio only rises or only falls,
/// and its extremes are at the ends. Past the last bound it tends to the ratio of the last rates.
/// A package's bill is a staircase whose corners lie on two such lines, so the first and last
/// stairs of each stretch are enough.
pub fn in_bills(old: &Tariff, new: &Tariff) -> Option<Jump> {
    if new.is_free() {
        let (label, paid) = old.amounts().into_iter().find(|(_, money)| !money.amount.is_zero())?;
        return Jump::between(&label, paid, Money::new(Decimal::ZERO, new.currency));
    }
    if let (Scheme::PerUnit(before), Scheme::PerUnit(after)) = (&old.scheme, &new.scheme) {
        return Jump::between("", *before, *after);
    }
    let curves = [old, new].map(Tariff::curve);
    let at = |quantity: Decimal| {
        let (before, after) = (curves[0].total(quantity)?, curves[1].total(quantity)?);
        // A free tier that grows is no jump, so a bill of zero does not count.
        if after.amount.is_zero() {
            return None;
        }
        Jump::between(&format!("the bill for {quantity}"), before, after)
    };
    // A flat fee is not sold by the unit, so one of it is all there is to compare.
    if [old, new].iter().any(|tariff| matches!(tariff.scheme, Scheme::Flat(_))) {
        return at(Decimal::ONE);
    }
    turning_points(old, new).into_iter().find_map(at).or_else(|| in_last_rates(old, new))
}

fn turning_points(old: &Tariff, new: &Tariff) -> Vec<Decimal> {
    let mut points: BTreeSet<_> = [old, new].into_iter().flat_map(Tariff::boundaries).collect();
    points.insert(Decimal::ONE);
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
    points.into_iter().filter(|it| *it > Decimal::ZERO).chain([Decimal::ZERO]).collect()
}

/// Compares what each further unit costs, once both tariffs are in their last tier.
fn in_last_rates(old: &Tariff, new: &Tariff) -> Option<Jump> {
    let ((old_rate, old_units), (new_rate, new_units)) = (old.last_rate()?, new.last_rate()?);
    let units =
        if old_units == new_units { old_units } else { old_units.checked_mul(new_units)? };
    let cost = |rate: Decimal, per: Decimal| {
        Some(Money::new(rate.checked_mul(units / per)?, old.currency))
    };
    let (before, after) = (cost(old_rate, old_units)?, cost(new_rate, new_units)?);
    let label = match units == Decimal::ONE {
        true => "each further unit of a large quantity".to_owned(),
        false => format!("each further {units} units of a large quantity"),
    };
    if !before.amount.is_zero() {
        return Jump::between(&label, before, after);
    }
    // A bill that had a ceiling and now keeps growing passes any multiple of it.
    let last = turning_points(old, new).into_iter().max()?;
    let ceiling = old.total(last)?;
    let more = ceiling.amount.abs().checked_mul(11.into())?.checked_div(after.amount.abs())?;
    let quantity = last.checked_add(more.ceil().checked_mul(units)?)?;
    Jump::between(&format!("the bill for {quantity}"), ceiling, new.total(quantity)?)
}

/// A quantity, if there is one, whose bill rises by more than `percent`. `periods` is how many of
/// the old periods make one of the new.
pub fn rise(old: &Tariff, new: &Tariff, percent: Decimal, periods: Decimal) -> Option<Jump> {
    let factor = (Decimal::ONE + percent / Decimal::ONE_HUNDRED).checked_mul(periods)?.round_dp(12);
    let curves = [old, new].map(Tariff::curve);
    let at = |quantity: Decimal| {
        let (before, after) = (curves[0].total(quantity)?, curves[1].total(quantity)?);
        let label = if quantity == Decimal::ONE {
            String::new()
        } else {
            format!("the bill for {quantity}")
        };
        (after.amount > before.amount.saturating_mul(factor)).then_some(Jump {
            label,
            before,
            after,
        })
    };
    // Far enough out that the last rates decide.
    let points = turning_points(old, new);
    let far = points.iter().max()?.saturating_mul(1_000_000.into());
    points.into_iter().chain([far]).find_map(at)
}

/// The first such rise in a currency that both sell in, month for month.
pub fn rise_in_pricing(old: &Pricing, new: &Pricing, percent: Decimal) -> Option<Jump> {
    let monthly = |pricing: &Pricing| pricing.period.as_ref()?.monthly(Decimal::from(12));
    let periods = monthly(old)
        .zip(monthly(new))
        .and_then(|(old, new)| old.checked_div(new))
        .unwrap_or(Decimal::ONE);
    new.tariffs.iter().find_map(|new| rise(old.tariff(new.currency)?, new, percent, periods))
}

/// The jumps in the currencies that both sell in.
pub fn in_pricing(old: &Pricing, new: &Pricing) -> Vec<Jump> {
    let pairs = new.tariffs.iter().filter_map(|new| Some((old.tariff(new.currency)?, new)));
    pairs.filter(|(old, new)| old != new).filter_map(|(old, new)| in_bills(old, new)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::money::Currency;
    use crate::plan::tariff::Tier;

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
            if in_bills(&old, &new).is_some() {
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
