//! How often a price bills, and for what usage.

use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan, ZonedDateTime};
use serde::{Deserialize, Serialize};

use crate::emulator::stripe::kinds::meter::Meter;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::list::passes;
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::Call;

const MAX_TRIAL_DAYS: i64 = 730;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Interval {
    Day,
    Week,
    Month,
    Year,
}

impl Interval {
    fn in_three_years(self) -> i64 {
        match self {
            Self::Day => 1095,
            Self::Week => 156,
            Self::Month => 36,
            Self::Year => 3,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum UsageType {
    Licensed,
    Metered,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Recurring {
    interval: Interval,
    interval_count: i64,
    meter: Option<String>,
    trial_period_days: Option<i64>,
    usage_type: UsageType,
}

impl Recurring {
    /// Reads the period alone, which is all that `default_price_data` takes.
    pub fn read_period(params: &mut Params) -> Result<Self> {
        let interval: Interval = params.required("interval", Field::choice)?;
        let count = |field: Field| field.integer_between(1, interval.in_three_years());
        Ok(Self {
            interval,
            interval_count: params.optional("interval_count", count)?.unwrap_or(1),
            meter: None,
            trial_period_days: None,
            usage_type: UsageType::Licensed,
        })
    }

    pub fn read(params: &mut Params) -> Result<Self> {
        let mut recurring =
            Self { meter: params.optional("meter", Field::string)?, ..Self::read_period(params)? };
        params.assign("usage_type", &mut recurring.usage_type, Field::choice)?;
        recurring.apply_trial(params)?;
        Ok(recurring)
    }

    pub fn apply_trial(&mut self, params: &mut Params) -> Result<()> {
        params.assign("trial_period_days", &mut self.trial_period_days, |field| {
            field.integer_between(0, MAX_TRIAL_DAYS).map(Some)
        })
    }

    pub fn is_metered(&self) -> bool {
        self.usage_type == UsageType::Metered
    }

    pub fn period(&self) -> (Interval, i64) {
        (self.interval, self.interval_count)
    }

    /// The start and end of the period that holds `time`, which is not before the anchor. Each is
    /// counted from the anchor, so that a short month does not move the day for good.
    pub fn period_at(&self, anchor: i64, time: i64) -> (i64, i64) {
        let (span, longest_days) = match self.interval {
            Interval::Day => (1.day(), 1),
            Interval::Week => (7.days(), 7),
            Interval::Month => (1.month(), 31),
            Interval::Year => (1.year(), 366),
        };
        let start = |periods: i64| {
            let later = || {
                Timestamp::from_second(anchor)?
                    .to_zoned_datetime(TimeZone::UTC)
                    .checked_add(span.checked_mul(periods * self.interval_count)?)
            };
            later().map_or(i64::MAX, |time: ZonedDateTime| time.timestamp().as_second())
        };
        let mut periods =
            time.saturating_sub(anchor) / (longest_days * self.interval_count * 24 * 60 * 60);
        while start(periods + 1) <= time.min(i64::MAX - 1) {
            periods += 1;
        }
        (start(periods), start(periods + 1))
    }

    pub fn check_meter(&self, call: &Call, param: &str) -> Result<()> {
        let message = match (self.usage_type, &self.meter) {
            (UsageType::Licensed, None) => return Ok(()),
            (UsageType::Licensed, Some(_)) => "Only a metered price can have a meter.",
            (UsageType::Metered, None) => "Metered prices must be backed by meters.",
            (UsageType::Metered, Some(id)) => {
                if call.referenced::<Meter>(id, param)?.is_active() {
                    return Ok(());
                }
                "An inactive meter cannot be attached to a price."
            }
        };
        Err(ApiError::refused(param, message))
    }
}

/// The `recurring` filter of the price list.
pub struct RecurringFilter {
    interval: Option<Interval>,
    meter: Option<String>,
    usage_type: Option<UsageType>,
}

impl RecurringFilter {
    pub fn read(params: &mut Params) -> Result<Self> {
        Ok(Self {
            interval: params.optional("interval", Field::choice)?,
            meter: params.optional("meter", Field::string)?,
            usage_type: params.optional("usage_type", Field::choice)?,
        })
    }

    pub fn accepts(&self, recurring: Option<&Recurring>) -> bool {
        recurring.is_some_and(|recurring| {
            passes(&self.interval, Some(&recurring.interval))
                && passes(&self.meter, recurring.meter.as_ref())
                && passes(&self.usage_type, Some(&recurring.usage_type))
        })
    }
}
