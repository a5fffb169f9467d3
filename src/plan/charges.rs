//! How a change moves what customers pay.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use rust_decimal::Decimal;

use super::diff::FieldChange;
use super::tariff::{FLAT_FEE, Pricing, Scheme, Tariff, Tax};
use crate::catalog::Value;
use crate::money::{Currency, Money};
use crate::text::joined;

/// One amount that appears, moves or disappears.
#[derive(Clone, Debug)]
pub struct MoneyChange {
    /// What the amount is for; empty for a plain price.
    pub label: String,
    pub before: Option<Money>,
    pub after: Option<Money>,
    pub percent: Option<String>,
    pub interval: Option<String>,
    /// Only when the interval changes too.
    pub interval_before: Option<String>,
    /// Before and after, only when it changes. A side is nothing where it is unspecified.
    pub tax: Option<[Option<Tax>; 2]>,
}

/// The whole charge for one quantity, before and after.
#[derive(Clone, Debug)]
pub struct Bill {
    pub quantity: Decimal,
    pub before: Money,
    pub after: Money,
    pub percent: Option<String>,
}

/// A price before and after a change; either side may be missing.
#[derive(Clone, Debug, Default)]
pub struct Repricing {
    pub before: Option<Pricing>,
    pub after: Option<Pricing>,
}

impl Repricing {
    fn tariffs(side: &Option<Pricing>) -> &[Tariff] {
        side.as_ref().map(|pricing| &*pricing.tariffs).unwrap_or_default()
    }

    /// The tariffs of each currency that both sides sell in.
    pub fn pairs(&self) -> impl Iterator<Item = (&Tariff, &Tariff)> {
        Self::tariffs(&self.after)
            .iter()
            .filter_map(|new| Some((self.before.as_ref()?.tariff(new.currency)?, new)))
    }

    /// The interval that the amounts are for, unless it changes.
    pub fn steady_interval(&self) -> Option<String> {
        let [old, new] =
            [&self.before, &self.after].map(|side| side.as_ref().map(Pricing::interval));
        if old.is_some() && new.is_some() && old != new { None } else { new.or(old) }
    }

    fn tax_change(&self, currency: Currency) -> Option<[Option<Tax>; 2]> {
        let sides =
            [self.before.as_ref()?, self.after.as_ref()?].map(|pricing| pricing.tax(currency));
        (sides[0] != sides[1]).then_some(sides)
    }

    /// Whether a percentage between two amounts in the currency would say how the bill moves.
    fn is_comparable(&self, currency: Currency) -> bool {
        self.tax_change(currency).is_none_or(|sides| !sides.contains(&Some(Tax::Included)))
    }

    /// How the amounts become a bill, before and after, if that changes. A smaller amount can then
    /// be a larger bill.
    fn new_manner(&self) -> Option<[String; 2]> {
        let (old, new) = self.pairs().next()?;
        let words = |pricing: &Pricing, tariff: &Tariff| {
            let measure = pricing.measure.iter().map(String::as_str);
            joined([tariff.scheme.manner()].into_iter().chain(measure), ", ")
        };
        let sides = [words(self.before.as_ref()?, old), words(self.after.as_ref()?, new)];
        (sides[0] != sides[1]).then_some(sides)
    }

    /// A currency whose amount rises while all the others stay as they are.
    pub fn lone_rise(&self) -> Option<Currency> {
        let (moved, still): (Vec<_>, Vec<_>) = self.pairs().partition(|(old, new)| old != new);
        match moved[..] {
            [(old, new)] if still.iter().any(|(it, _)| !it.is_free()) && new.ever_exceeds(old) => {
                Some(new.currency)
            }
            _ => None,
        }
    }

    /// Falls back on the changed fields where there is no tariff, as with a coupon.
    pub fn money(&self, fields: &[FieldChange]) -> Vec<MoneyChange> {
        let amounts =
            |side| Self::tariffs(side).iter().flat_map(Tariff::amounts).collect::<Vec<_>>();
        let (old, new) = (amounts(&self.before), amounts(&self.after));
        let steady = self.steady_interval();
        let interval = self.after.as_ref().or(self.before.as_ref()).map(Pricing::interval);
        let interval_before =
            if steady.is_none() { self.before.as_ref().map(Pricing::interval) } else { None };
        let is_billed_alike = interval_before.is_none() && self.new_manner().is_none();
        let row = |label: String, before: Option<Money>, after: Option<Money>| MoneyChange {
            percent: match (before, after) {
                (Some(before), Some(after))
                    if is_billed_alike && before != after && self.is_comparable(after.currency) =>
                {
                    before.percent_to(&after)
                }
                _ => None,
            },
            label,
            before,
            after,
            interval: interval.clone(),
            interval_before: interval_before.clone(),
            tax: before.and(after).and_then(|after| self.tax_change(after.currency)),
        };
        let mut rows = Vec::new();
        if old.is_empty() && new.is_empty() {
            for field in fields {
                let [before, after] = [&field.before, &field.after]
                    .map(|side| side.as_ref().and_then(Value::as_money));
                rows.extend(before.or(after).map(|_| row(field.path.clone(), before, after)));
            }
        }
        let mut unmatched = Vec::new();
        let mut old: IndexMap<_, _> =
            old.into_iter().map(|(label, money)| ((label, money.currency), Some(money))).collect();
        for (label, after) in new {
            match old.get_mut(&(label.clone(), after.currency)).and_then(Option::take) {
                Some(before)
                    if before == after
                        && interval_before.is_none()
                        && self.tax_change(after.currency).is_none() => {}
                Some(before) => rows.push(row(label, Some(before), Some(after))),
                None => unmatched.push((label, after)),
            }
        }
        let mut old: Vec<_> =
            old.into_iter().filter_map(|((label, _), money)| Some((label, money?))).collect();
        // When only bounds or package sizes move, the amounts still answer to one another.
        let role = |(label, money): &(String, Money)| (label.ends_with(FLAT_FEE), money.currency);
        if old.iter().map(role).eq(unmatched.iter().map(role)) {
            for ((was, before), (label, after)) in old.drain(..).zip(unmatched.drain(..)) {
                let [was, label] =
                    [was, label].map(|it| if it.is_empty() { "per unit".to_owned() } else { it });
                rows.push(MoneyChange {
                    percent: None,
                    ..row(format!("{label} (was {was})"), Some(before), Some(after))
                });
            }
        }
        rows.extend(unmatched.into_iter().map(|(label, after)| row(label, None, Some(after))));
        rows.extend(old.into_iter().map(|(label, before)| row(label, Some(before), None)));
        rows
    }

    /// Bills around every tier or package boundary, in each currency whose tariff changes.
    pub fn bills(&self) -> Vec<Bill> {
        let mut bills = Vec::new();
        if [&self.before, &self.after].into_iter().flatten().any(|it| !it.follows_quantity) {
            return bills;
        }
        for (old, new) in self.pairs().filter(|(old, new)| old != new) {
            let mut quantities: BTreeSet<_> =
                [old, new].into_iter().flat_map(Tariff::boundaries).collect();
            let is_same_scheme =
                std::mem::discriminant(&old.scheme) == std::mem::discriminant(&new.scheme);
            if quantities.is_empty() && is_same_scheme && old.tiers().is_empty() {
                continue;
            }
            quantities.insert(Decimal::ONE);
            let has_percent = self.steady_interval().is_some() && self.is_comparable(new.currency);
            let (old, new) = (old.curve(), new.curve());
            bills.extend(quantities.into_iter().filter_map(|quantity| {
                let (before, after) = (old.total(quantity)?, new.total(quantity)?);
                let percent =
                    if has_percent && before != after { before.percent_to(&after) } else { None };
                Some(Bill { quantity, before, after, percent })
            }));
        }
        bills
    }

    /// What the amounts alone do not show.
    pub fn warnings(&self) -> Vec<String> {
        let manner = self.new_manner().map(|[was, is]| format!("charged {is}; no longer {was}"));
        self.new_pace()
            .into_iter()
            .chain(manner)
            .chain(self.lost_currencies())
            .chain(self.cliffs())
            .collect()
    }

    /// The same amount at another interval is another price.
    fn new_pace(&self) -> Option<String> {
        let (before, after) = self.before.as_ref().zip(self.after.as_ref())?;
        let (was, is) = (before.interval(), after.interval());
        if was == is {
            return None;
        }
        let monthly = |pricing: &Pricing, tariff: &Tariff| {
            let amount = pricing.period.as_ref()?.monthly(tariff.total(Decimal::ONE)?.amount)?;
            (!pricing.is_metered).then(|| Money::new(amount, tariff.currency).rounded())
        };
        let worth = self.pairs().next().and_then(|(old, new)| {
            let (old, new) = (monthly(before, old)?, monthly(after, new)?);
            Some(format!("; a month goes from {old} to {new} ({})", old.percent_to(&new)?))
        });
        Some(format!("billed {is}, no longer {was}{}", worth.unwrap_or_default()))
    }

    fn lost_currencies(&self) -> Option<String> {
        let after = self.after.as_ref().filter(|after| !after.tariffs.is_empty())?;
        let had = Self::tariffs(&self.before).iter().map(|tariff| tariff.currency);
        let lost = joined(had.filter(|currency| after.tariff(*currency).is_none()), ", ");
        (!lost.is_empty()).then(|| format!("it will no longer be sold in {lost}"))
    }

    /// Each new place where buying one more costs less in all.
    fn cliffs(&self) -> Vec<String> {
        let is_new = |tariff: &&Tariff| !Self::tariffs(&self.before).contains(tariff);
        let changed = Self::tariffs(&self.after).iter().filter(is_new);
        let volume = changed.filter(|tariff| matches!(tariff.scheme, Scheme::Volume(_)));
        let at_each_end = |tariff: &Tariff| {
            let curve = tariff.curve();
            let cliff = |end: Decimal| {
                let next = end.checked_add(Decimal::ONE)?;
                let (fewer, more) = (curve.total(end)?, curve.total(next)?);
                (more.amount < fewer.amount).then(|| {
                    format!(
                        "buying more costs less: {end} units cost {fewer}, but {next} cost {more}"
                    )
                })
            };
            tariff.tiers().iter().filter_map(|tier| cliff(tier.up_to?)).collect::<Vec<_>>()
        };
        volume.flat_map(at_each_end).collect()
    }
}
