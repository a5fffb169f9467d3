//! What a comparison finds.

use std::cmp::Ordering;

use rust_decimal::Decimal;

use crate::money::{Currency, Money};
use crate::offer::tariff::Part;
use crate::offer::{Period, Unit, Year};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Effect {
    /// It rises or falls tenfold or more, or falls to nothing.
    Tenfold(Movement),
    /// It rises by more than the catalog's limit.
    OverLimit(Movement),
    /// Tax comes on top of an amount that held it, by a rate that is not known here.
    TaxMovesOut(Currency),
    Incomparable(Mismatch),
    /// The amounts are for another length of time.
    NewPeriod,
    /// A quantity becomes a bill in another way, so a smaller amount can be a larger bill.
    NewScheme,
}

impl Effect {
    /// Whether it can make a bill very different from what it was.
    pub fn is_drastic(&self) -> bool {
        !matches!(self, Self::NewPeriod | Self::NewScheme)
    }

    pub fn movement(&self) -> Option<&Movement> {
        if let Self::Tenfold(it) | Self::OverLimit(it) = self { Some(it) } else { None }
    }
}

/// Two figures, each for its own side's period.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Movement {
    pub measure: Measure,
    pub before: Decimal,
    pub after: Decimal,
    /// Absent where the figures are not money.
    pub currency: Option<Currency>,
    /// For the same length of time, which the figures alone do not show.
    pub direction: Direction,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    Up,
    Down,
    ToNothing,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Measure {
    Amount(Part),
    /// The bill for this quantity.
    Bill(Decimal),
    /// What this many more units cost in the last tier.
    LastRate(Decimal),
    /// The bill for the least that can be bought.
    LeastOrder,
    /// What a buyer pays for a bundle in each bill, where all its prices have one period.
    Total,
    /// What a buyer pays for a bundle in a year, with this much of one unit if that matters.
    Yearly(Year, Option<(Unit, Decimal)>),
    /// The direction is that of what is left to pay.
    PercentOff,
    /// The same, on a bill that only one of the two discounts lasts for or applies to.
    PercentOffElsewhere,
    AmountOff,
    /// The amount off, times the months that it lasts in the first year.
    YearlyAmountOff,
    TaxPercent,
    /// The percentage that is added at each renewal.
    Uplift,
    IncludedUnits,
    /// For how many months a charge is billed.
    Months,
    /// A field, by its path, or the quantity of a price that was not read, by its id.
    Setting(String),
}

/// Why no two figures say how a bill moves.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Mismatch {
    /// One side is paid once, or for a time of unknown length.
    Period {
        before: Option<Period>,
        after: Option<Period>,
    },
    Unit {
        before: Unit,
        after: Unit,
    },
    MeterStops,
    /// One discount is a percentage, and the other an amount.
    DiscountType,
    /// What the new side charges is not known.
    Unknown,
    /// A field that is no number, by its path.
    Setting {
        path: String,
        before: String,
        after: String,
    },
}

impl Movement {
    pub fn new(measure: Measure, before: Decimal, after: Decimal) -> Self {
        let direction = match after.cmp(&before) {
            _ if after.is_zero() => Direction::ToNothing,
            Ordering::Greater => Direction::Up,
            _ => Direction::Down,
        };
        let (before, after) = (before.normalize(), after.normalize());
        Self { measure, before, after, currency: None, direction }
    }

    pub fn of_money(measure: Measure, before: Money, after: Money) -> Self {
        Self { currency: Some(after.currency), ..Self::new(measure, before.amount, after.amount) }
    }

    /// `29.00 USD`, or a bare number.
    pub fn figures(&self) -> [String; 2] {
        [self.before, self.after].map(|figure| match self.currency {
            Some(currency) => Money::new(figure, currency).to_string(),
            None => figure.normalize().to_string(),
        })
    }
}
