//! The days on which something is on sale. Nothing else defines "on sale".

use jiff::civil::Date;

/// From `first` up to, but not including, `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Days {
    first: Date,
    end: Date,
}

/// From least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Availability {
    OffSale,
    /// On sale from a later date.
    Upcoming,
    OnSale,
}

impl Days {
    pub const ALWAYS: Self = Self { first: Date::MIN, end: Date::MAX };
    pub const NEVER: Self = Self { first: Date::MAX, end: Date::MIN };

    pub fn new(first: Option<Date>, end: Option<Date>) -> Self {
        let days = Self { first: first.unwrap_or(Date::MIN), end: end.unwrap_or(Date::MAX) };
        days.and(Self::ALWAYS)
    }

    /// The days that are in both.
    pub fn and(self, other: Self) -> Self {
        let (first, end) = (self.first.max(other.first), self.end.min(other.end));
        if first < end { Self { first, end } } else { Self::NEVER }
    }

    pub fn availability(self, today: Date) -> Availability {
        if self.end <= today {
            Availability::OffSale
        } else if self.first > today {
            Availability::Upcoming
        } else {
            Availability::OnSale
        }
    }

    /// The first day of sale, if that is still to come.
    pub fn start(self, today: Date) -> Option<Date> {
        (self.availability(today) == Availability::Upcoming).then_some(self.first)
    }

    /// The day on which sales stop, if there is one still to come.
    pub fn end(self, today: Date) -> Option<Date> {
        (today < self.end && self.end < Date::MAX).then_some(self.end)
    }

    /// Whether these have a day, from today on, that `other` lacks.
    pub fn exceed(self, other: Self, today: Date) -> bool {
        let ahead = self.and(Self { first: today, end: Date::MAX });
        ahead.and(other) != ahead
    }
}

#[cfg(test)]
mod tests {
    use jiff::civil::date;

    use super::*;

    #[test]
    fn only_days_from_today_on_count() {
        let today = date(2027, 1, 15);
        let days = |first, end| Days::new(Some(date(first, 1, 1)), Some(date(end, 1, 1)));
        assert!(!days(2020, 2030).exceed(days(2021, 2030), today));
        assert!(days(2020, 2030).exceed(days(2028, 2030), today));
        assert!(days(2020, 2030).exceed(days(2020, 2029), today));
        assert!(!days(2020, 2027).exceed(Days::NEVER, today));
        assert_eq!(days(2028, 2028).availability(today), Availability::OffSale);
        assert_eq!(days(2028, 2029).start(today), Some(date(2028, 1, 1)));
    }
}
