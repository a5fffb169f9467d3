//! What is taken off a bill.

use std::fmt;

use jiff::Timestamp;
use rust_decimal::Decimal;

use super::charge::ChargeType;
use super::period::Period;
use crate::money::{Currency, Money};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Discount {
    pub size: Size,
    pub duration: Duration,
    pub scope: Scope,
    /// When it can no longer be redeemed.
    pub end: Option<Timestamp>,
    pub max_redemptions: Option<Decimal>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Size {
    Percent(Decimal),
    /// One for each currency.
    Amounts(Vec<Money>),
}

/// For how long a subscriber has a discount, or pays a charge.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Duration {
    /// The first invoice.
    Once,
    For(Period),
    #[default]
    Forever,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Scope {
    /// A coupon's products; empty for all.
    Products(Vec<Product>),
    /// The prices that a discount is sold with.
    Charges {
        /// Empty for all.
        types: Vec<ChargeType>,
        /// How far it reaches, in the provider's word.
        level: Option<String>,
        /// How often an amount is taken off; absent for once.
        period: Option<Period>,
        /// Its percentage is added to the others', and not taken off what they leave.
        is_stacked: bool,
    },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Product {
    pub id: String,
    /// Or its id, if it was not read.
    pub name: String,
}

impl Duration {
    /// An invoice counts as a month. Nothing for one without an end, or of unknown length.
    pub fn months(self) -> Option<Decimal> {
        match self {
            Self::Once => Some(Decimal::ONE),
            Self::For(period) => Some((Decimal::from(12) / period.per_year()?).round_dp(9)),
            Self::Forever => None,
        }
    }

    pub fn months_in_first_year(self) -> Decimal {
        self.months().unwrap_or(Decimal::MAX).min(12.into())
    }
}

impl fmt::Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Once => f.write_str("one invoice"),
            Self::For(Period { interval, count }) => {
                let plural = if *count == Decimal::ONE { "" } else { "s" };
                write!(f, "{count} {}{plural}", interval.name())
            }
            Self::Forever => f.write_str("forever"),
        }
    }
}

impl Scope {
    pub fn covers(&self, charge_type: ChargeType) -> bool {
        let Self::Charges { types, .. } = self else { return true };
        types.is_empty() || types.contains(&charge_type)
    }

    /// Whether it covers something that `other` does not.
    pub fn exceeds(&self, other: &Self) -> bool {
        let (Self::Products(ours), Self::Products(theirs)) = (self, other) else {
            let all = [ChargeType::OneTime, ChargeType::Recurring, ChargeType::Usage];
            return all.into_iter().any(|it| self.covers(it) && !other.covers(it));
        };
        // A product that gets a new key or a new name is the same product.
        let is_theirs =
            |ours: &Product| theirs.iter().any(|it| it.id == ours.id || it.name == ours.name);
        !theirs.is_empty() && (ours.is_empty() || !ours.iter().all(is_theirs))
    }

    /// What it is limited to; empty if it is not.
    pub fn names(&self) -> Vec<&str> {
        match self {
            Self::Products(products) => products.iter().map(|it| &*it.name).collect(),
            Self::Charges { types, .. } => (types.iter())
                .map(|charge_type| match charge_type {
                    ChargeType::OneTime => "one-time charges",
                    ChargeType::Recurring => "recurring charges",
                    ChargeType::Usage => "usage charges",
                })
                .collect(),
        }
    }
}

impl Discount {
    pub fn percent(&self) -> Option<Decimal> {
        if let Size::Percent(percent) = self.size { Some(percent) } else { None }
    }

    /// How often an amount is taken off, for a discount that is sold with prices.
    pub fn period(&self) -> Option<Period> {
        if let Scope::Charges { period, .. } = self.scope { period } else { None }
    }

    pub fn amounts(&self) -> &[Money] {
        if let Size::Amounts(amounts) = &self.size { amounts } else { &[] }
    }

    pub fn amount(&self, currency: Currency) -> Option<Money> {
        self.amounts().iter().copied().find(|amount| amount.currency == currency)
    }

    /// `20%`, or one amount for each currency.
    pub fn sizes(&self) -> Vec<String> {
        let percent = self.percent().map(|percent| format!("{}%", percent.normalize()));
        percent.into_iter().chain(self.amounts().iter().map(Money::to_string)).collect()
    }

    pub(super) fn fingerprint(&self) -> String {
        let mut scope = self.scope.names();
        scope.sort_unstable();
        format!("{} off {}; {}", self.sizes().join(" "), scope.join(", "), self.duration)
    }
}
