//! How often a price bills, and for what usage.

use serde::{Deserialize, Serialize};

use crate::emulator::stripe::kinds::meter::Meter;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::list::passes;
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::Call;

const MAX_TRIAL_DAYS: i64 = 730;
const THREE_YEARS_SECONDS: i64 = 1095 * 24 * 60 * 60;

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

    /// The length of a period, as if all months were equal.
    pub fn rough_seconds(&self) -> i64 {
        (THREE_YEARS_SECONDS / self.interval.in_three_years()).saturating_mul(self.interval_count)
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
