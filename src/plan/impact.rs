//! Who is on a price that is being retired, and what moving them would be worth.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::change::Retired;
use super::tariff::Pricing;
use crate::money::{Currency, Money};
use crate::text::count;

/// One subscription's use of a price.
pub struct Holding {
    pub currency: Currency,
    pub quantity: u64,
}

#[derive(Clone, Debug)]
pub struct Impact {
    pub price: String,
    pub subscriptions: usize,
    /// Absent for metered usage.
    pub units: Option<u64>,
    /// Reading stopped at the cap, so every figure covers only what was read.
    pub at_least: bool,
    /// Monthly recurring revenue at list price, before discounts and tax.
    pub revenue: Vec<Revenue>,
}

#[derive(Clone, Debug)]
pub struct Revenue {
    pub now: Money,
    /// Absent when there is no new price that these subscriptions could be billed on.
    pub if_moved: Option<Money>,
    pub change: Option<Money>,
}

impl Impact {
    pub fn new(old: &Retired, new: Option<&Pricing>, holdings: &[Holding], at_least: bool) -> Self {
        let mut by_currency: BTreeMap<Currency, Vec<u64>> = BTreeMap::new();
        for holding in holdings {
            by_currency.entry(holding.currency).or_default().push(holding.quantity);
        }
        let revenue = by_currency.iter().filter_map(|(currency, quantities)| {
            let now = monthly(&old.pricing, *currency, quantities)?;
            let if_moved = new.and_then(|new| monthly(new, *currency, quantities));
            let change = if_moved.map(|moved| Money::new(moved.amount - now.amount, *currency));
            Some(Revenue { now, if_moved, change })
        });
        let units = holdings.iter().fold(0, |sum: u64, it| sum.saturating_add(it.quantity));
        Self {
            price: old.id.clone(),
            subscriptions: holdings.len(),
            units: (!old.pricing.is_metered).then_some(units),
            at_least,
            revenue: revenue.collect(),
        }
    }

    /// The impact in sentences, the same for every format.
    pub fn sentences(&self) -> Vec<String> {
        if self.subscriptions == 0 && !self.at_least {
            return vec![format!("no subscription is on {}", self.price)];
        }
        let floor = if self.at_least { "at least " } else { "" };
        let units = self.units.map(|units| format!(" ({floor}{})", count(units as usize, "unit")));
        let mut sentences = vec![format!(
            "{floor}{}{} on {}; each keeps its current amount",
            count(self.subscriptions, "subscription"),
            units.unwrap_or_default(),
            self.price
        )];
        if self.units.is_none() {
            sentences.push("metered usage: no revenue estimate".to_owned());
        }
        let scope = if self.at_least { " of those read" } else { "" };
        for Revenue { now, if_moved, change } in &self.revenue {
            let outlook = if_moved.zip(*change).map_or(String::new(), |(moved, change)| {
                let sign = if change.amount.is_sign_negative() { "" } else { "+" };
                format!(" → {moved} if moved ({sign}{change})")
            });
            sentences.push(format!("monthly recurring revenue{scope} {now}{outlook}"));
        }
        if !self.revenue.is_empty() {
            sentences.push("revenue is at list price, before discounts and tax".to_owned());
        }
        sentences
    }
}

/// Each quantity is priced alone, because tiers and packages do not add up.
fn monthly(pricing: &Pricing, currency: Currency, quantities: &[u64]) -> Option<Money> {
    if pricing.is_metered {
        return None;
    }
    let tariff = pricing.tariff(currency)?;
    let add = |sum: Decimal, quantity: &u64| {
        sum.checked_add(tariff.total((*quantity).into())?.rounded().amount)
    };
    let per_period = quantities.iter().try_fold(Decimal::ZERO, add)?;
    Some(Money::new(pricing.period.as_ref()?.monthly(per_period)?, currency).rounded())
}
