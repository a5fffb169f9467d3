//! When a subscription renews. All in UTC, as Stripe bills.

use jiff::civil::{Date, DateTime};
use jiff::tz::Offset;
use jiff::{Span, Timestamp};
use rust_decimal::prelude::ToPrimitive;

use crate::offer::{Interval, Period};

pub fn day_of(time: Timestamp) -> Date {
    Offset::UTC.to_datetime(time).date()
}

pub fn start_of(day: Date) -> Timestamp {
    Offset::UTC.to_timestamp(day.into()).unwrap_or(Timestamp::MAX)
}

/// The day of the first renewal on or after `day`, where `next` is the one to come.
///
/// Renewals are counted from the anchor and not from one another: an anchor on the 31st renews on
/// 28 February and then on 31 March.
pub fn first_from(day: Date, next: Timestamp, anchor: Timestamp, period: Period) -> Option<Date> {
    if day_of(next) >= day {
        return Some(day_of(next));
    }
    let (count, span) = (period.count.to_i64()?, Span::new());
    let (span, longest) = match period.interval {
        Interval::Day => (span.try_days(count), 1),
        Interval::Week => (span.try_weeks(count), 7),
        Interval::Month => (span.try_months(count), 31),
        Interval::Year => (span.try_years(count), 366),
        _ => return None,
    };
    let span = span.ok().filter(|_| count > 0)?;
    let first_of = |start: DateTime, day: Date| {
        let passed = i64::from((day - start.date()).get_days()).max(0) / (longest * count);
        let renewals =
            (passed..).map_while(|number| start.checked_add(span.checked_mul(number).ok()?).ok());
        { renewals }.find(|renewal| renewal.date() >= day)
    };
    let [next, anchor] = [next, anchor].map(|time| Offset::UTC.to_datetime(time));
    // After a trial, a short period can lead up to the anchor. An item that was added later, or a
    // changed trial, can have a rhythm of its own.
    let is_anchored = anchor > next || first_of(anchor, next.date()) == Some(next);
    let start = if is_anchored { anchor } else { next };
    first_of(start, day).map(|renewal| renewal.date())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn month_ends_leap_days_and_trials() {
        for (anchor, next, unit, count, day, expected) in [
            ("2027-01-31", "2027-02-28", "month", 1, "2027-03-01", "2027-03-31"),
            ("2027-01-31", "2027-02-28", "month", 1, "2027-02-28", "2027-02-28"),
            ("2026-10-30", "2026-12-30", "month", 1, "2028-02-01", "2028-02-29"),
            ("2024-02-29", "2027-02-28", "year", 1, "2027-03-01", "2028-02-29"),
            ("2026-08-31", "2026-11-30", "month", 3, "2027-03-01", "2027-05-31"),
            ("2027-01-20", "2027-01-20", "month", 1, "2027-02-01", "2027-02-20"),
            ("2026-01-05", "2027-01-20", "month", 1, "2027-02-01", "2027-02-20"),
            ("2027-02-01", "2027-01-15", "month", 1, "2027-01-20", "2027-02-01"),
            ("2027-02-01", "2027-01-15", "month", 1, "2027-02-02", "2027-03-01"),
            ("2027-01-01", "2027-01-15", "week", 2, "2027-02-01", "2027-02-12"),
        ] {
            let time = |day: &str| format!("{day}T23:30:00Z").parse().unwrap();
            let period = Period::new(Interval::named(unit), Some(count.into()));
            let found = first_from(day.parse().unwrap(), time(next), time(anchor), period);
            assert_eq!(found.unwrap().to_string(), expected, "{anchor} {unit}");
        }
    }
}
