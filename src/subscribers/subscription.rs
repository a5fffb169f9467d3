//! A subscription, as far as moving it depends on it.

use jiff::Timestamp;

use super::notice::Notice;
use crate::money::Currency;

#[derive(Clone, Debug)]
pub struct Subscription {
    pub id: String,
    pub customer: String,
    /// Only if it was asked for.
    pub email: Option<String>,
    pub metadata: Vec<(String, String)>,
    pub started: Timestamp,
    /// Renewals are counted from here.
    pub anchor: Timestamp,
    pub is_cancelling: bool,
    pub is_paused: bool,
    /// Some of its later periods have been billed already, up to this time.
    pub prebilled_until: Option<Timestamp>,
    /// It or its customer has a discount, apart from any on its items.
    pub is_discounted: bool,
    pub currency: Currency,
    pub state: SubscriptionState,
    pub billing_mode: BillingMode,
    pub items: Vec<Item>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SubscriptionState {
    Billing,
    /// Billing, but a schedule's next phase would overwrite an edit.
    Scheduled,
    /// Billing, with a change that waits for a payment.
    Changing,
    /// Its first payment has not gone through.
    Incomplete,
    Ended,
}

/// Decides what becomes of the usage already reported when a metered item changes its price.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BillingMode {
    /// That usage is never billed.
    Classic,
    /// That usage is billed at the old price, but only if the change is prorated.
    Flexible,
}

impl SubscriptionState {
    pub fn bills(self) -> bool {
        !matches!(self, Self::Incomplete | Self::Ended)
    }
}

#[derive(Clone, Debug)]
pub struct Item {
    pub id: String,
    pub price: String,
    /// Absent for metered usage.
    pub quantity: Option<u64>,
    pub discounts: Vec<String>,
    pub tax_rates: Vec<String>,
    pub notice: Option<Notice>,
    pub created: Timestamp,
    pub period_start: Timestamp,
    pub period_end: Timestamp,
}
