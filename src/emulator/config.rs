//! The settings that tests choose, and the clock and rate limit that follow from them.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::contrary::Contrary;
use super::wire::Request;

#[derive(Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    latency_ms: u32,
    jitter_ms: u32,
    rate_limit: u32,
    now: Option<i64>,
    tick_ms: u32,
    pub account_id: Option<String>,
    denied: Vec<String>,
    pub lists_ignore_currency_options: bool,
    pub percent_coupon_currency: Option<String>,
    /// Ids of products and prices that count as made by Stripe itself.
    pub automatic: Vec<String>,
    /// A write meets a lock timeout while the reply to another is on its way.
    writes_collide: bool,
    #[serde(skip)]
    locked_until: Option<Instant>,
    pub contrary: Option<Contrary>,
    pub record: bool,
    pub zuora_list_lag: u32,
    pub zuora_token_seconds: Option<u32>,
    pub zuora_entities: u8,
    /// A link that does not opt out has Stripe as its merchant, as on a new account.
    pub managed_payments: bool,
    pub country: Option<String>,
    /// Blank accounting codes are not allowed, as in a new tenant.
    pub zuora_accounting_codes: bool,
    /// Every price needs an amount in this currency.
    pub zuora_default_currency: Option<String>,
    #[serde(skip)]
    ticked_ms: i64,
    #[serde(skip)]
    bucket: Option<Bucket>,
}

#[derive(Clone, Copy)]
struct Bucket {
    tokens: f64,
    counted_at: Instant,
}

impl Config {
    /// Overwrites the settings that `patch` names, or none if any is invalid.
    pub fn merge(&mut self, patch: Map<String, Value>) -> serde_json::Result<()> {
        let ticked_ms = if patch.contains_key("now") { 0 } else { self.ticked_ms };
        let bucket = self.bucket.filter(|_| !patch.contains_key("rate_limit"));
        let mut settings = serde_json::to_value(&self)?;
        for (name, value) in patch {
            settings[name] = value;
        }
        *self = Self { ticked_ms, bucket, ..serde_json::from_value(settings)? };
        Ok(())
    }

    /// The permission that a request needs, if it is denied.
    pub fn denial(&self, permission: &str, request: &Request) -> Option<String> {
        let needed = format!("{permission}_{}", if request.is_write() { "write" } else { "read" });
        // Write implies read, so whoever may not read may not write either.
        let read = format!("{permission}_read");
        (self.denied.contains(&needed) || self.denied.contains(&read)).then_some(needed)
    }

    pub fn denies(&self, permission: &str) -> bool {
        self.denied.iter().any(|denied| denied == permission)
    }

    pub fn latency(&self) -> Duration {
        Duration::from_millis(self.latency_ms.into())
    }

    /// How long a request is on its way, so that requests sent together arrive in any order.
    pub fn jitter(&self) -> Duration {
        Duration::from_millis(fastrand::u32(..=self.jitter_ms).into())
    }

    /// Unix seconds.
    pub fn now(&self) -> i64 {
        match self.now {
            Some(pinned) => pinned.saturating_add(self.ticked_ms / 1000),
            None => jiff::Timestamp::now().as_second(),
        }
    }

    pub fn is_locked(&self) -> bool {
        self.locked_until.is_some_and(|until| Instant::now() < until)
    }

    /// Called after each executed write.
    pub fn tick(&mut self) {
        self.locked_until = self.writes_collide.then(|| Instant::now() + self.latency());
        self.ticked_ms = self.ticked_ms.saturating_add(self.tick_ms.into());
    }

    /// Takes a token from a bucket that holds one second of requests.
    pub fn admit(&mut self) -> bool {
        if self.rate_limit == 0 {
            return true;
        }
        let (rate, now) = (f64::from(self.rate_limit), Instant::now());
        let tokens = self.bucket.map_or(rate, |bucket| {
            rate.min(bucket.tokens + (now - bucket.counted_at).as_secs_f64() * rate)
        });
        let admitted = tokens >= 1.0;
        self.bucket = Some(Bucket { tokens: tokens - f64::from(admitted), counted_at: now });
        admitted
    }
}
