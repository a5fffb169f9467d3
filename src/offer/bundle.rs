//! Offers that are paid for together: a plan's prices, a link's items, a product's default price.

use indexmap::IndexMap;
use rust_decimal::Decimal;

use super::charge::{Charge, ChargeType};
use super::discount::{Discount, Scope, Size};
use super::period::Period;
use super::{Offer, Unit};
use crate::money::{Currency, Money};
use crate::text::joined;

#[derive(Clone, Debug, Default)]
pub struct Bundle {
    pub items: Vec<Item>,
    /// The id and the quantity of each price that was not read.
    pub unknown: Vec<(String, Decimal)>,
    /// The main one first.
    pub currencies: Vec<Currency>,
    /// Free days before the first recurring bill.
    pub trial_days: Decimal,
}

#[derive(Clone, Debug)]
pub struct Item {
    pub offer: Offer,
    /// Its name in a plan.
    pub name: Option<String>,
    pub quantity: Decimal,
    /// The buyer can choose another quantity.
    pub is_adjustable: bool,
}

/// Which year of a subscription is billed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Year {
    First,
    /// When the trial, the one-time charges and all that runs out are behind it.
    Later,
}

/// The quantities that a buyer has chosen. An item whose unit is not listed has its own quantity.
pub type Order = IndexMap<Unit, Decimal>;

impl Bundle {
    /// Sold in the currencies that all its prices have.
    pub fn of(items: Vec<Item>) -> Self {
        let mut charges = items.iter().filter(|item| item.offer.charge().is_some());
        let mut currencies = charges.next().map(|it| it.offer.currencies()).unwrap_or_default();
        for item in charges {
            let its_own = item.offer.currencies();
            currencies.retain(|currency| its_own.contains(currency));
        }
        Self { items, currencies, ..Self::default() }
    }

    pub fn charges(&self) -> impl Iterator<Item = (&Item, &Charge)> {
        self.items.iter().filter_map(|item| Some((item, item.offer.charge()?)))
    }

    pub fn discounts(&self) -> impl Iterator<Item = &Discount> {
        self.items.iter().filter_map(|item| item.offer.discount())
    }

    pub fn is_recurring(&self) -> bool {
        self.charges().any(|(_, charge)| charge.period.is_some())
    }

    /// What is paid in a year, after discounts. Nothing if a quantity has no amount.
    pub fn yearly(&self, currency: Currency, order: &Order, year: Year) -> Option<Decimal> {
        let twelve = Decimal::from(12);
        let months = |duration: super::Duration| match year {
            Year::First => duration.months_in_first_year(),
            Year::Later if duration.months().is_some() => Decimal::ZERO,
            Year::Later => twelve,
        };
        let paid_days = Decimal::from(365) - self.trial_days.min(365.into());
        let discounts: Vec<_> = self.discounts().collect();
        let (mut total, mut bills) = (Decimal::ZERO, Vec::new());
        for (item, charge) in self.charges().filter(|(_, it)| it.tariff(currency).is_some()) {
            let whole = charge.yearly(currency, item.quantity_in(order))?;
            let bill = match (charge.period, year) {
                (None, Year::First) => whole,
                (None, Year::Later) => Decimal::ZERO,
                (Some(_), Year::First) => whole.checked_mul(paid_days)? / Decimal::from(365),
                (Some(_), Year::Later) => whole,
            };
            let share = |duration| if charge.period.is_some() { months(duration) } else { twelve };
            let bill = bill.checked_mul(share(charge.duration))? / twelve;
            let left = Self::share_left(&discounts, charge.charge_type(), |it| {
                share(it.duration) / twelve
            });
            bills.push((charge.charge_type(), bill.checked_mul(left)?));
            total = total.checked_add(bill * left)?;
        }
        for discount in self.discounts() {
            let Some(amount) = discount.amount(currency) else { continue };
            let times = match discount.period().and_then(Period::per_year) {
                Some(times) => times * months(discount.duration) / twelve,
                None => u8::from(year == Year::First).into(),
            };
            let covered = bills.iter().filter(|(it, _)| discount.scope.covers(*it));
            let covered: Decimal = covered.map(|(_, bill)| bill).sum();
            total -= amount.amount.checked_mul(times)?.min(covered).min(total).max(Decimal::ZERO);
        }
        // Twelfths are not exact, and two equal bills have to compare as equal.
        Some(total.round_dp(9))
    }

    /// What each bill comes to at the start, for each period, after the percentages that are taken
    /// off. One-time charges are under no period.
    pub fn totals(&self, currency: Currency, order: &Order) -> IndexMap<Option<Period>, Money> {
        let discounts: Vec<_> = self.discounts().collect();
        let mut totals: IndexMap<_, Decimal> = IndexMap::new();
        for (item, charge) in self.charges() {
            let tariff = charge.effective_tariff(currency);
            let Some(bill) = tariff.and_then(|it| it.total(item.quantity_in(order))) else {
                continue;
            };
            let left = Self::share_left(&discounts, charge.charge_type(), |_| Decimal::ONE);
            let same_length = |it: &&Option<Period>| {
                it.map(Period::canonical) == charge.period.map(Period::canonical)
            };
            let period = totals.keys().find(same_length).copied().unwrap_or(charge.period);
            let total = totals.entry(period).or_default();
            *total = total.saturating_add(bill.amount.saturating_mul(left));
        }
        for discount in self.discounts() {
            let period = discount.period().map(Period::canonical);
            let total = totals.iter_mut().find(|(it, _)| it.map(Period::canonical) == period);
            if let Some(((_, total), amount)) = total.zip(discount.amount(currency)) {
                *total -= amount.amount.min(*total).max(Decimal::ZERO);
            }
        }
        totals.into_iter().map(|(period, total)| (period, Money::new(total, currency))).collect()
    }

    /// What the percentages leave of a charge. `weight` is the part of it that a discount lasts
    /// for.
    fn share_left(
        discounts: &[&Discount],
        charge_type: ChargeType,
        weight: impl Fn(&Discount) -> Decimal,
    ) -> Decimal {
        let (mut stacked, mut left) = (Decimal::ZERO, Decimal::ONE);
        for discount in discounts.iter().filter(|discount| discount.scope.covers(charge_type)) {
            let Size::Percent(percent) = discount.size else { continue };
            let share = percent / Decimal::ONE_HUNDRED * weight(discount);
            match discount.scope {
                Scope::Charges { is_stacked: true, .. } => stacked += share,
                _ => left = left.saturating_mul(Decimal::ONE - share),
            }
        }
        left.saturating_mul(Decimal::ONE - stacked).max(Decimal::ZERO)
    }

    pub(super) fn fingerprint(&self) -> String {
        let known = (self.items.iter())
            .map(|item| format!("{} × {}", item.quantity.normalize(), item.offer.fingerprint()));
        let unknown = self.unknown.iter().map(|(id, quantity)| format!("{quantity} × {id}"));
        let mut items: Vec<_> = known.chain(unknown).collect();
        items.sort_unstable();
        format!("{} after {} days", joined(items, " + "), self.trial_days.normalize())
    }
}

impl Item {
    pub fn quantity_in(&self, order: &Order) -> Decimal {
        let charge = self.offer.charge().filter(|_| self.is_adjustable);
        let chosen = charge.and_then(|charge| order.get(&charge.unit));
        let least = charge.and_then(|charge| charge.min_quantity).unwrap_or_default();
        chosen.copied().unwrap_or(self.quantity).max(least)
    }
}
