//! The length of time that an amount is for.

use std::fmt;

use rust_decimal::Decimal;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Interval {
    Day,
    Week,
    Month,
    Year,
    /// As long as each subscription's term.
    Term,
    /// As long as the provider's default, which it did not report.
    BillingPeriod,
}

impl Interval {
    const NAMES: [(Self, &str); 6] = [
        (Self::Day, "day"),
        (Self::Week, "week"),
        (Self::Month, "month"),
        (Self::Year, "year"),
        (Self::Term, "term"),
        (Self::BillingPeriod, "billing period"),
    ];

    /// One that is not known here has no known length either.
    pub fn named(name: &str) -> Self {
        Self::NAMES.iter().find(|it| it.1 == name).map_or(Self::BillingPeriod, |it| it.0)
    }

    pub fn name(self) -> &'static str {
        Self::NAMES.iter().find(|it| it.0 == self).expect("every interval is listed").1
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Period {
    pub interval: Interval,
    pub count: Decimal,
}

impl Period {
    pub fn new(interval: Interval, count: Option<Decimal>) -> Self {
        Self { interval, count: count.filter(|it| !it.is_zero()).unwrap_or(Decimal::ONE) }
    }

    /// One spelling for each length: twelve months are a year, and seven days a week.
    pub fn canonical(self) -> Self {
        let (interval, factor) = match self.interval {
            Interval::Week => (Interval::Day, 7),
            Interval::Year => (Interval::Month, 12),
            other => (other, 1),
        };
        Self { interval, count: self.count.saturating_mul(factor.into()) }
    }

    pub fn is_months(self, count: u8) -> bool {
        self.canonical() == Self { interval: Interval::Month, count: count.into() }
    }

    /// So many periods in so many years, where a year has 12 months, 52 weeks or 365 days.
    fn frequency(self) -> Option<(Decimal, Decimal)> {
        let Self { interval, count } = self.canonical();
        let week = Decimal::from(7);
        match interval {
            Interval::Day if (count % week).is_zero() => Some((52.into(), count / week)),
            Interval::Day => Some((365.into(), count)),
            Interval::Month => Some((12.into(), count)),
            _ => None,
        }
    }

    pub fn per_year(self) -> Option<Decimal> {
        self.frequency().map(|(periods, years)| periods / years)
    }

    /// An amount for this period as an amount for a month.
    pub fn monthly(self, amount: Decimal) -> Option<Decimal> {
        let (periods, years) = self.frequency()?;
        amount.checked_mul(periods)?.checked_div(years.checked_mul(12.into())?)
    }

    /// How many of this period, and how many of `other`, take the same time. Both are whole, so
    /// that a comparison stays exact.
    pub fn common_length(self, other: Self) -> Option<(Decimal, Decimal)> {
        let (ours, theirs) = (self.canonical(), other.canonical());
        let (ours, theirs) = if ours.interval == theirs.interval {
            (theirs.count, ours.count)
        } else {
            let ((ours, our_years), (theirs, their_years)) =
                ours.frequency().zip(theirs.frequency())?;
            (ours.checked_mul(their_years)?, theirs.checked_mul(our_years)?)
        };
        let (mut divisor, mut rest) = (ours, theirs);
        while !rest.is_zero() {
            (divisor, rest) = (rest, divisor % rest);
        }
        Some((ours / divisor, theirs / divisor))
    }

    /// `per month`, `every 3 months`, or with no period `one time`.
    pub fn describe(period: Option<Self>) -> String {
        period.map_or("one time".to_owned(), |period| period.to_string())
    }
}

impl fmt::Display for Period {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.count == Decimal::ONE {
            write!(f, "per {}", self.interval.name())
        } else {
            write!(f, "every {} {}s", self.count, self.interval.name())
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn period(count: u8, interval: &str) -> Period {
        Period::new(Interval::named(interval), Some(count.into()))
    }

    #[test]
    fn periods_become_months() {
        let all = [(1, "year"), (3, "month"), (1, "week"), (7, "day"), (1, "day")]
            .map(|(count, interval)| period(count, interval).monthly(120.into()).unwrap());
        assert_eq!(all, [10, 40, 520, 520, 3650].map(Decimal::from));
    }

    #[test]
    fn two_periods_meet_in_whole_numbers() {
        for (ours, theirs, expected) in [
            (period(1, "year"), period(12, "month"), Some((1, 1))),
            (period(3, "month"), period(2, "month"), Some((2, 3))),
            (period(1, "day"), period(1, "week"), Some((7, 1))),
            (period(1, "week"), period(1, "month"), Some((13, 3))),
            (period(1, "term"), period(1, "term"), Some((1, 1))),
            (period(1, "term"), period(1, "month"), None),
        ] {
            let expected = expected.map(|(a, b)| (Decimal::from(a), Decimal::from(b)));
            assert_eq!(ours.common_length(theirs), expected, "{ours} {theirs}");
        }
    }
}
