//! Who is on a key's earlier prices, and what moving them would be worth.

use std::collections::BTreeMap;

use jiff::civil::Date;
use rust_decimal::Decimal;

use super::tariff::Pricing;
use crate::money::{Currency, Money};
use crate::text::count;

/// One subscription's use of a price.
pub struct Holding {
    pub currency: Currency,
    pub quantity: u64,
    pub fate: Fate,
}

/// Without a block, the question is what a move of all of them would bring.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fate {
    Moves,
    Excepted,
    CannotMove,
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
    pub moves: Option<Moves>,
}

#[derive(Clone, Debug)]
pub struct Revenue {
    pub now: Money,
    /// Absent when there is no new price that these subscriptions could be billed on.
    pub if_moved: Option<Money>,
    pub change: Option<Money>,
}

/// What a `subscribers` block does to the subscriptions on one price.
#[derive(Clone, Copy, Debug)]
pub struct Moves {
    pub move_on: Date,
    pub moving: usize,
    pub excepted: usize,
    pub cannot_move: usize,
}

impl Impact {
    pub fn new(
        price: String,
        old: &Pricing,
        new: Option<&Pricing>,
        holdings: &[Holding],
        move_on: Option<Date>,
        at_least: bool,
    ) -> Self {
        let mut by_currency: BTreeMap<Currency, Vec<&Holding>> = BTreeMap::new();
        for holding in holdings {
            by_currency.entry(holding.currency).or_default().push(holding);
        }
        let revenue = by_currency.iter().filter_map(|(currency, holdings)| {
            let now = monthly(*currency, holdings, |_| Some(old))?;
            let if_moved = monthly(*currency, holdings, |holding| {
                if holding.fate == Fate::Moves { new } else { Some(old) }
            });
            let change = if_moved.map(|moved| Money::new(moved.amount - now.amount, *currency));
            Some(Revenue { now, if_moved, change })
        });
        let units = holdings.iter().fold(0, |sum: u64, it| sum.saturating_add(it.quantity));
        let [moving, excepted, cannot_move] = [Fate::Moves, Fate::Excepted, Fate::CannotMove]
            .map(|fate| holdings.iter().filter(|holding| holding.fate == fate).count());
        Self {
            price,
            subscriptions: holdings.len(),
            units: (!old.is_metered).then_some(units),
            at_least,
            revenue: revenue.collect(),
            moves: move_on.map(|move_on| Moves { move_on, moving, excepted, cannot_move }),
        }
    }

    /// The impact in sentences, the same for every format.
    pub fn sentences(&self) -> Vec<String> {
        if self.subscriptions == 0 && !self.at_least {
            return vec![format!("no subscription is on {}", self.price)];
        }
        let floor = if self.at_least { "at least " } else { "" };
        let units = self.units.map(|units| format!(" ({floor}{})", count(units as usize, "unit")));
        let fates = self.moves.map_or("each keeps its current amount".to_owned(), |it| {
            format!(
                "from {}: {} to move, {} excepted, {} that cannot move",
                it.move_on, it.moving, it.excepted, it.cannot_move
            )
        });
        let when = if self.moves.is_some() { "after the moves" } else { "if moved" };
        let mut sentences = vec![format!(
            "{floor}{}{} on {}; {fates}",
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
                format!(" → {moved} {when} ({sign}{change})")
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
fn monthly<'a>(
    currency: Currency,
    holdings: &[&Holding],
    pricing_of: impl Fn(&Holding) -> Option<&'a Pricing>,
) -> Option<Money> {
    let add = |sum: Decimal, holding: &&Holding| {
        let pricing = pricing_of(holding).filter(|pricing| !pricing.is_metered)?;
        let bill = pricing.tariff(currency)?.total(holding.quantity.into())?.rounded();
        sum.checked_add(pricing.period.as_ref()?.monthly(bill.amount)?)
    };
    // Twelfths do not add up exactly, and a sum just short of a half would round the wrong way.
    Some(Money::new(holdings.iter().try_fold(Decimal::ZERO, add)?.round_dp(12), currency).rounded())
}
