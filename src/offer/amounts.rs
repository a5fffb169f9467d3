//! Two prices side by side, amount by amount and bill by bill, as a reviewer reads them.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use rust_decimal::Decimal;

use super::tariff::{Part, Scheme, Tariff};
use super::{Charge, Tax};
use crate::money::{Currency, Money};

/// One amount that appears, moves or disappears.
#[derive(Clone, Debug)]
pub struct AmountChange {
    pub part: Part,
    /// What the amount was for, if only its bounds or its package's size move.
    pub was_for: Option<Part>,
    pub before: Option<Money>,
    pub after: Option<Money>,
    /// Only where it also says how the bill moves.
    pub percent: Option<String>,
    pub tax: Option<TaxChange>,
}

/// A side is nothing where it is unspecified.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TaxChange {
    pub before: Option<Tax>,
    pub after: Option<Tax>,
}

/// The whole charge for one quantity.
#[derive(Clone, Debug)]
pub struct BillChange {
    pub quantity: Decimal,
    pub before: Money,
    pub after: Money,
    pub percent: Option<String>,
}

/// A price before and after; either side may be missing.
#[derive(Clone, Copy)]
pub struct Repricing<'a> {
    pub before: Option<&'a Charge>,
    pub after: Option<&'a Charge>,
}

fn tariffs(side: Option<&Charge>) -> &[Tariff] {
    side.map(|charge| &*charge.tariffs).unwrap_or_default()
}

impl<'a> Repricing<'a> {
    pub fn both(self) -> Option<(&'a Charge, &'a Charge)> {
        self.before.zip(self.after)
    }

    /// The side that describes the price: the new one, if there is one.
    pub fn latest(self) -> Option<&'a Charge> {
        self.after.or(self.before)
    }

    /// The tariffs of each currency that both sides sell in.
    pub fn shared(self) -> impl Iterator<Item = (&'a Tariff, &'a Tariff)> {
        let new = tariffs(self.after).iter();
        new.filter_map(move |new| Some((self.before?.tariff(new.currency)?, new)))
    }

    pub fn has_new_period(self) -> bool {
        self.both().is_some_and(|(old, new)| !old.has_period_of(new))
    }

    fn tax_change(self, currency: Currency) -> Option<TaxChange> {
        let (before, after) = (self.before?.tax(currency), self.after?.tax(currency));
        (before != after).then_some(TaxChange { before, after })
    }

    /// Whether two bills in the currency are for the same thing.
    fn is_comparable(self, currency: Currency) -> bool {
        let moves_tax = |it: TaxChange| [it.before, it.after].contains(&Some(Tax::Included));

        !self.has_new_period()
            && !self.tax_change(currency).is_some_and(moves_tax)
            && self.both().is_none_or(|(old, new)| old.has_unit_of(new))
    }

    /// Whether a quantity becomes a bill in the same way on both sides.
    pub fn is_billed_alike(self) -> bool {
        let counted = |it: &'a Charge| (it.included_units, it.min_quantity);
        self.shared().all(|(old, new)| old.scheme.is_like(&new.scheme))
            && self
                .both()
                .is_none_or(|(old, new)| old.has_unit_of(new) && counted(old) == counted(new))
    }

    /// Every amount that differs. With `all`, those that stay too.
    pub fn amounts(self, all: bool) -> Vec<AmountChange> {
        let amounts = |side| tariffs(side).iter().flat_map(Tariff::amounts);
        let is_billed_alike = self.is_billed_alike();
        let row = |part: Part, before: Option<Money>, after: Option<Money>| {
            let moved = before.zip(after).filter(|(before, after)| {
                is_billed_alike && before != after && self.is_comparable(after.currency)
            });
            let percent = moved.and_then(|(before, after)| before.percent_to(&after));
            let tax = before.and(after).and_then(|after| self.tax_change(after.currency));
            AmountChange { part, was_for: None, before, after, percent, tax }
        };
        let mut old: IndexMap<_, _> = amounts(self.before)
            .map(|(part, money)| ((part, money.currency), Some(money)))
            .collect();
        let (mut rows, mut added) = (Vec::new(), Vec::new());
        for (part, after) in amounts(self.after) {
            match old.get_mut(&(part, after.currency)).and_then(Option::take) {
                None => added.push((part, after)),
                before => rows.push(row(part, before, Some(after))),
            }
        }
        rows.retain(|it| all || it.before != it.after || it.tax.is_some() || self.has_new_period());
        let mut gone: Vec<_> =
            old.into_iter().filter_map(|((part, _), money)| Some((part, money?))).collect();
        // When only bounds or package sizes move, the amounts still answer to one another.
        let role = |(part, money): &(Part, Money)| (matches!(part, Part::Fee(_)), money.currency);
        if gone.iter().map(role).eq(added.iter().map(role)) {
            for ((was, before), (part, after)) in gone.drain(..).zip(added.drain(..)) {
                let row = row(part, Some(before), Some(after));
                rows.push(AmountChange { percent: None, was_for: Some(was), ..row });
            }
        }
        rows.extend(added.into_iter().map(|(part, after)| row(part, None, Some(after))));
        rows.extend(gone.into_iter().map(|(part, before)| row(part, Some(before), None)));
        rows
    }

    /// Bills around every tier or package boundary, in each currency whose tariff changes.
    pub fn bills(self) -> Vec<BillChange> {
        let mut bills = Vec::new();
        let Some((before, after)) = self.both() else { return bills };
        if before.is_chosen_by_customer() || after.is_chosen_by_customer() {
            return bills;
        }
        for currency in after.tariffs.iter().map(|tariff| tariff.currency) {
            let sides = before.effective_tariff(currency).zip(after.effective_tariff(currency));
            let Some((old, new)) = sides.filter(|(old, new)| old != new) else { continue };
            let mut quantities: BTreeSet<_> =
                [&old, &new].into_iter().flat_map(|it| it.boundaries()).collect();
            if quantities.is_empty() && old.scheme.is_like(&new.scheme) && old.tiers().is_empty() {
                continue;
            }
            quantities.insert(Decimal::ONE);
            let (old, new, has_percent) = (old.curve(), new.curve(), self.is_comparable(currency));
            bills.extend(quantities.into_iter().filter_map(|quantity| {
                let (before, after) = (old.total(quantity)?, new.total(quantity)?);
                let percent =
                    if has_percent && before != after { before.percent_to(&after) } else { None };
                Some(BillChange { quantity, before, after, percent })
            }));
        }
        bills
    }

    /// A currency whose amount rises while all the others stay as they are.
    pub fn lone_rise(self) -> Option<Currency> {
        let (moved, still): (Vec<_>, Vec<_>) = self.shared().partition(|(old, new)| old != new);
        match moved[..] {
            [(old, new)] if still.iter().any(|(it, _)| !it.is_free()) && new.ever_exceeds(old) => {
                Some(new.currency)
            }
            _ => None,
        }
    }

    /// Each new place where buying one more costs less in all: the quantity, its bill and the next.
    pub fn cliffs(self) -> Vec<(Decimal, Money, Money)> {
        let is_new = |tariff: &&Tariff| !tariffs(self.before).contains(tariff);
        let volume = tariffs(self.after).iter().filter(|it| matches!(it.scheme, Scheme::Volume(_)));
        let at_each_end = |tariff: &Tariff| {
            let curve = tariff.curve();
            let cliff = |end: Decimal| {
                let (fewer, more) =
                    (curve.total(end)?, curve.total(end.checked_add(Decimal::ONE)?)?);
                (more.amount < fewer.amount).then_some((end, fewer, more))
            };
            tariff.tiers().iter().filter_map(|tier| cliff(tier.up_to?)).collect::<Vec<_>>()
        };
        volume.filter(is_new).flat_map(at_each_end).collect()
    }
}
