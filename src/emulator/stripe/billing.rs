//! Renews subscriptions as the clock passes the ends of their periods, and records what each is
//! billed. Amounts are at list price: no discount or tax is applied, and no proration is computed.

use rust_decimal::Decimal;
use serde::{Deserialize, Serialize};

use super::Account;
use super::kinds::subscription::{Status, Subscription};
use super::kinds::subscription_item::SubscriptionItem;

const DAY: i64 = 24 * 60 * 60;
/// Bounds the work when the clock jumps by centuries.
const MAX_RENEWALS_AT_ONCE: usize = 5_000;

/// One line of an invoice.
#[derive(Clone, Serialize, Deserialize)]
pub struct Bill {
    at: i64,
    reason: Reason,
    item: String,
    price: String,
    quantity: i64,
    /// In minor units.
    amount: Option<Decimal>,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reason {
    /// A licensed item, in advance.
    Period,
    /// A metered item, in arrears.
    Usage,
    Proration,
    /// Usage that is never billed.
    Forfeited,
}

impl SubscriptionItem {
    /// For a metered item, this also starts the count of its usage again.
    pub fn bill(&mut self, account: &Account, currency: &str, reason: Reason, at: i64) -> Bill {
        let quantity = self.quantity.unwrap_or_else(|| {
            let since = self.usage_since.replace(at).unwrap_or(self.created);
            (at / DAY - since / DAY).saturating_mul(self.daily_usage)
        });
        let price =
            self.price.get(account).filter(|_| [Reason::Period, Reason::Usage].contains(&reason));
        let amount = price.and_then(|price| price.total(currency, quantity));
        Bill { at, reason, item: self.id.clone(), price: self.price.id().into(), quantity, amount }
    }

    /// The start and end of the period that holds `time`. Before the anchor, that is the trial.
    pub fn period_at(
        &self,
        account: &Account,
        subscription: &Subscription,
        time: i64,
    ) -> (i64, i64) {
        let anchor = subscription.billing_cycle_anchor;
        match self.price.get(account).and_then(|price| price.recurring.as_ref()) {
            Some(recurring) if time >= anchor => recurring.period_at(anchor, time),
            // A trial can end before the anchor, and a short period then leads up to that.
            _ => match subscription.trial_end.filter(|end| *end < anchor) {
                Some(end) if time < end => (subscription.created, end),
                end => (end.unwrap_or(subscription.created), anchor),
            },
        }
    }
}

impl Account {
    /// Called before anything looks at the account.
    pub fn renew_until(&mut self, now: i64) {
        if now < self.next_renewal {
            return;
        }
        let is_due = |item: &&SubscriptionItem| item.period.is_none_or(|(_, end)| end <= now);
        let due: Vec<_> = self.subscription_items.iter().filter(is_due).cloned().collect();
        due.into_iter().for_each(|item| self.renew(item, now));
        let ends = self.subscription_items.iter().filter_map(|item| Some(item.period?.1));
        self.next_renewal = ends.filter(|end| *end > now).min().unwrap_or(i64::MAX);
    }

    fn renew(&mut self, mut item: SubscriptionItem, now: i64) {
        let Some(mut subscription) = self.subscriptions.get(&item.subscription).cloned() else {
            return;
        };
        // The first release stored no period.
        let mut period = item.period.unwrap_or_else(|| item.period_at(self, &subscription, now));
        for _ in 0..MAX_RENEWALS_AT_ONCE {
            let (_, end) = period;
            if end > now
                || subscription.has_ended()
                || matches!(subscription.status, Status::Incomplete | Status::Paused)
            {
                break;
            }
            if subscription.cancel_at_period_end {
                subscription.status = Status::Canceled;
                break;
            }
            if subscription.status == Status::Trialing {
                subscription.status = Status::Active;
            }
            let reason = if item.quantity.is_some() { Reason::Period } else { Reason::Usage };
            subscription.bills.push(item.bill(self, &subscription.currency, reason, end));
            period = (end, item.period_at(self, &subscription, end).1);
        }
        self.subscription_items.put(SubscriptionItem { period: Some(period), ..item });
        self.subscriptions.put(subscription);
    }
}
