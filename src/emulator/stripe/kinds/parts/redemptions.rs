//! How long and how often a coupon or a promotion code can be redeemed.

use serde::{Deserialize, Serialize};

use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::params::{Field, Params};

const FIVE_YEARS: i64 = (5 * 365 + 1) * 24 * 60 * 60;

#[derive(Clone, Serialize, Deserialize)]
pub struct Redemptions {
    pub until: Option<i64>,
    pub max: Option<i64>,
    pub times: i64,
}

impl Redemptions {
    /// Reads `max_redemptions`, and the deadline under its given name.
    pub fn read(params: &mut Params, deadline: &str, now: i64) -> Result<Self> {
        let until = params.optional(deadline, Field::integer)?;
        if until.is_some_and(|until| until <= now || until.saturating_sub(now) > FIVE_YEARS) {
            let message = format!("`{deadline}` must be in the future, by at most five years.");
            return Err(ApiError::refused(deadline, message));
        }
        Ok(Self { until, max: params.optional("max_redemptions", Field::positive)?, times: 0 })
    }

    pub fn remain(&self, now: i64) -> bool {
        self.until.is_none_or(|until| now <= until) && self.max.is_none_or(|max| self.times < max)
    }

    pub fn count(&mut self, times: u32) {
        self.times = self.times.saturating_add(times.into());
    }
}
