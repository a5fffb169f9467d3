//! Who is on a key's earlier prices, and what moving them would be worth.

use std::collections::BTreeMap;

use jiff::civil::Date;
use rust_decimal::Decimal;

use crate::money::{Currency, Money};
use crate::offer::Charge;

/// One subscription's use of a price.
pub struct Holding {
    pub currency: Currency,
    pub quantity: u64,
    pub outlook: Outlook,
}

/// Without a block, the question is what a move of all of them would bring.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outlook {
    Moves,
    Excepted,
    CannotMove,
}

#[derive(Clone, Debug)]
pub struct Impact {
    /// The position of the change that it is shown with.
    pub change: usize,
    pub price: String,
    pub charge: Charge,
    pub subscriptions: usize,
    /// Absent for metered usage.
    pub units: Option<u64>,
    /// Reading stopped at the cap, so every figure covers only what was read.
    pub at_least: bool,
    /// Monthly recurring revenue at list price, before discounts and tax.
    pub revenue: Vec<Revenue>,
    /// How many of those who move, or could be moved, would have a higher bill.
    pub paying_more: usize,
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

/// Subscribers on an archived price that is like a block's own, and that no block names.
pub struct LeftBehind {
    /// The key whose block could take them.
    pub key: String,
    pub price: String,
    pub charge: Charge,
    pub subscriptions: usize,
    pub at_least: bool,
}

/// Subscribers whom a revert leaves on the dearer price.
pub struct LeftOnDearer {
    /// The position of the revert among the changes.
    pub change: usize,
    pub price: String,
    pub subscriptions: usize,
    pub at_least: bool,
    pub has_block: bool,
}

impl Impact {
    pub fn new(
        change: usize,
        price: String,
        charge: Charge,
        new: Option<&Charge>,
        holdings: &[Holding],
        move_on: Option<Date>,
    ) -> Self {
        let old = &charge;
        let mut by_currency: BTreeMap<Currency, Vec<&Holding>> = BTreeMap::new();
        for holding in holdings {
            by_currency.entry(holding.currency).or_default().push(holding);
        }
        let revenue = by_currency.iter().filter_map(|(currency, holdings)| {
            let now = monthly(*currency, holdings, |_| Some(old))?;
            let if_moved = monthly(*currency, holdings, |holding| {
                if holding.outlook == Outlook::Moves { new } else { Some(old) }
            });
            let change = if_moved.map(|moved| Money::new(moved.amount - now.amount, *currency));
            Some(Revenue { now, if_moved, change })
        });
        let units = holdings.iter().fold(0, |sum: u64, it| sum.saturating_add(it.quantity));
        let [moving, excepted, cannot_move] =
            [Outlook::Moves, Outlook::Excepted, Outlook::CannotMove].map(|outlook| {
                holdings.iter().filter(|holding| holding.outlook == outlook).count()
            });
        let pays_more = |holding: &&Holding| {
            let Some(new) = new.filter(|_| holding.outlook == Outlook::Moves) else { return false };
            let bill = |charge: &Charge| charge.yearly(holding.currency, holding.quantity.into());
            match old.is_metered() {
                true => new.can_exceed(old, holding.currency) == Some(true),
                false => bill(old).zip(bill(new)).is_some_and(|(was, is)| {
                    is.round_dp(9) > was.round_dp(9) || new.adds_tax_to(old, holding.currency)
                }),
            }
        };
        Self {
            change,
            price,
            paying_more: holdings.iter().filter(pays_more).count(),
            subscriptions: holdings.len(),
            units: (!old.is_metered()).then_some(units),
            at_least: false,
            revenue: revenue.collect(),
            moves: move_on.map(|move_on| Moves { move_on, moving, excepted, cannot_move }),
            charge,
        }
    }
}

/// Each quantity is priced alone, because tiers and packages do not add up.
fn monthly<'a>(
    currency: Currency,
    holdings: &[&Holding],
    charge_of: impl Fn(&Holding) -> Option<&'a Charge>,
) -> Option<Money> {
    let add = |sum: Decimal, holding: &&Holding| {
        let charge = charge_of(holding).filter(|charge| !charge.is_metered())?;
        let bill = charge.tariff(currency)?.total(holding.quantity.into())?.rounded();
        sum.checked_add(charge.period?.monthly(bill.amount)?)
    };
    // Twelfths do not add up exactly, and a sum just short of a half would round the wrong way.
    Some(Money::new(holdings.iter().try_fold(Decimal::ZERO, add)?.round_dp(12), currency).rounded())
}
