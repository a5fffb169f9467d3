//! What customers would do to an account, done through the control API instead.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::Account;
use super::kinds::subscription::{BillingMode, Status, Subscription};
use super::kinds::subscription_item::{BY_SUBSCRIPTION, NewItem, SubscriptionItem};
use super::protocol::resource::Call;
use crate::emulator::config::Config;

const MAX_SEEDED: u32 = 1_000_000;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Redeem {
    coupon: Option<String>,
    promotion_code: Option<String>,
    payment_link: Option<String>,
    times: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Seed {
    items: Vec<NewItem>,
    count: Option<u32>,
    #[serde(default)]
    status: Status,
    #[serde(default)]
    billing_mode: BillingMode,
    currency: Option<String>,
    schedule: Option<Schedule>,
    #[serde(default)]
    pending_update: bool,
    started_at: Option<i64>,
    trial_end: Option<i64>,
    billing_cycle_anchor: Option<i64>,
    billed_until: Option<i64>,
    #[serde(default)]
    cancel_at_period_end: bool,
    #[serde(default)]
    metadata: BTreeMap<String, String>,
    customer: Option<String>,
    email: Option<String>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Schedule {
    Named(String),
    Generated(bool),
}

/// What happens to a subscription after it has started.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Alteration {
    id: String,
    status: Option<Status>,
    schedule: Option<bool>,
    cancel_at_period_end: Option<bool>,
}

impl Account {
    pub fn seed_ids(&mut self, seed: u32) {
        self.ids.seed(seed);
    }

    /// One that is resumed starts a new period, and is billed for it at once.
    pub fn alter(&mut self, change: Alteration, now: i64) -> Result<(), &'static str> {
        let mut subscription =
            self.subscriptions.get(&change.id).cloned().ok_or("no such subscription")?;
        if subscription.status == Status::Paused && change.status == Some(Status::Active) {
            subscription.billing_cycle_anchor = now;
            for item in self.subscription_items.copies(BY_SUBSCRIPTION, &change.id) {
                self.subscription_items.put(SubscriptionItem { period: Some((now, now)), ..item });
            }
            self.next_renewal = now;
        }
        subscription.status = change.status.unwrap_or(subscription.status);
        subscription.cancel_at_period_end =
            change.cancel_at_period_end.unwrap_or(subscription.cancel_at_period_end);
        if let Some(is_scheduled) = change.schedule {
            subscription.schedule = is_scheduled.then(|| self.ids.next("sub_sched_1", 23));
        }
        self.subscriptions.put(subscription);
        Ok(())
    }

    /// Starts alike subscriptions, by default each for a new customer, and gives their ids.
    /// Archived prices are allowed, since subscribers outlast them.
    pub fn seed(&mut self, config: &Config, seed: Seed) -> Result<Vec<String>, String> {
        let count = seed.count.unwrap_or(1);
        if count > MAX_SEEDED {
            return Err(format!("`count` is at most {MAX_SEEDED}"));
        }
        let (account, now) = (self, config.now());
        let mut call =
            Call { account, config, livemode: false, now, path: "", parent_id: "", id: "" };
        let currency = Subscription::check_items(&call, &seed.items, seed.currency)
            .map_err(|error| error.message)?;
        let start = |_| {
            let subscription = Subscription {
                created: seed.started_at.unwrap_or(now),
                trial_end: seed.trial_end,
                billing_cycle_anchor: seed.billing_cycle_anchor.unwrap_or_default(),
                billed_until: seed.billed_until,
                cancel_at_period_end: seed.cancel_at_period_end,
                metadata: seed.metadata.clone(),
                email: seed.email.clone(),
                customer: seed
                    .customer
                    .clone()
                    .unwrap_or_else(|| call.account.ids.next("cus_", 14)),
                currency: currency.clone(),
                status: if seed.trial_end.is_some_and(|end| end > now) {
                    Status::Trialing
                } else {
                    seed.status
                },
                billing_mode: seed.billing_mode,
                schedule: match &seed.schedule {
                    Some(Schedule::Named(id)) => Some(id.clone()),
                    Some(Schedule::Generated(true)) => {
                        Some(call.account.ids.next("sub_sched_1", 23))
                    }
                    _ => None,
                },
                has_pending_update: seed.pending_update,
                ..Subscription::default()
            };
            Ok(subscription.start(&mut call, &seed.items).map_err(|error| error.message)?.id)
        };
        (0..count).map(start).collect()
    }

    /// Redeeming a code also redeems its coupon.
    pub fn redeem(&mut self, order: Redeem) -> Result<(), &'static str> {
        let times = order.times.unwrap_or(1);
        if let Some(id) = order.payment_link {
            let mut link = self.payment_links.get(&id).cloned().ok_or("no such payment link")?;
            link.complete_sessions(times);
            self.payment_links.put(link);
            return Ok(());
        }
        let (coupon, code) = match (order.coupon, order.promotion_code) {
            (Some(coupon), None) => (Some(coupon), None),
            (None, Some(id)) => {
                let code = self.promotion_codes.get(&id).ok_or("no such promotion code")?;
                (code.coupon.clone(), Some(code.clone()))
            }
            _ => return Err("name one of `coupon`, `promotion_code` and `payment_link`"),
        };
        let mut coupon =
            coupon.and_then(|id| self.coupons.get(&id).cloned()).ok_or("no such coupon")?;
        coupon.redemptions.count(times);
        self.coupons.put(coupon);
        if let Some(mut code) = code {
            code.redemptions.count(times);
            self.promotion_codes.put(code);
        }
        Ok(())
    }
}
