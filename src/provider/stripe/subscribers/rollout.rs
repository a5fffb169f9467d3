//! What a `subscribers:` block says about one subscription: whether it is excepted, and whether its
//! time has come.

use std::collections::BTreeSet;

use foldhash::HashSet;
use jiff::civil::Date;
use jiff::{SignedDuration, Timestamp};

use super::moves::{Item, Move, Subscription};
use super::renewal::{day_of, start_of};
use crate::provider::stripe::kinds::price::subscribers::Block;

pub struct Rollout {
    pub move_on: Date,
    pub started_before: Option<Date>,
    metadata: Vec<(String, String)>,
    customers: HashSet<String>,
    subscriptions: HashSet<String>,
    now: Timestamp,
    /// A licensed item moves once its renewal is no later than this.
    pub horizon: Timestamp,
}

impl Rollout {
    pub(super) fn new(block: Block, now: Timestamp, days_ahead: u16) -> Self {
        let ids = |list| block.excepted(list).map(str::to_owned).collect();
        Self {
            move_on: block.move_on().expect("a catalog's block has a date"),
            started_before: block.started_before(),
            metadata: block
                .excepted_metadata()
                .map(|(key, value)| (key.to_owned(), value.to_owned()))
                .collect(),
            customers: ids("customers"),
            subscriptions: ids("subscriptions"),
            now,
            horizon: now
                .checked_add(SignedDuration::from_hours(24 * i64::from(days_ahead)))
                .unwrap_or(Timestamp::MAX),
        }
    }

    pub fn has_begun(&self) -> bool {
        day_of(self.now) >= self.move_on
    }

    pub(super) fn exception(&self, subscription: &Subscription) -> Option<&'static str> {
        let matches = [
            (self.subscriptions.contains(&subscription.id), "it is listed"),
            (self.customers.contains(&subscription.customer), "its customer is listed"),
            (
                self.metadata.iter().any(|pair| subscription.metadata.contains(pair)),
                "its metadata matches",
            ),
            (
                self.started_before.is_some_and(|day| subscription.started < start_of(day)),
                "it started before the cut-off",
            ),
        ];
        matches.into_iter().find(|(applies, _)| *applies).map(|(_, why)| why)
    }

    /// The exceptions that name a subscription, a customer or metadata, and that match this one.
    pub(super) fn matching(&self, subscription: &Subscription) -> Vec<String> {
        let ids =
            [self.subscriptions.get(&subscription.id), self.customers.get(&subscription.customer)];
        let metadata = self.metadata.iter().filter(|pair| subscription.metadata.contains(pair));
        ids.into_iter().flatten().cloned().chain(metadata.map(as_written)).collect()
    }

    /// Those that match none of these subscriptions, as a mistyped one would not.
    pub fn unmatched(&self, all: &[Move]) -> BTreeSet<String> {
        let matched: HashSet<_> = all.iter().flat_map(|planned| &planned.exceptions).collect();
        let ids = self.subscriptions.iter().chain(&self.customers).cloned();
        ids.chain(self.metadata.iter().map(as_written)).filter(|it| !matched.contains(it)).collect()
    }

    /// A licensed item is billed in advance, so it is swapped just before its first bill from the
    /// date on. Usage is billed afterwards, and none from before the date may get the new price.
    pub(super) fn is_due(&self, item: &Item, is_metered: bool) -> bool {
        if is_metered {
            self.has_begun()
        } else {
            day_of(item.period_end) >= self.move_on && item.period_end <= self.horizon
        }
    }

    /// The day on which it renewed at the old price, if that was since the date.
    pub(super) fn missed(&self, subscription: &Subscription, item: &Item) -> Option<Date> {
        let day = day_of(item.period_start);
        (day >= self.move_on && item.period_start > subscription.started).then_some(day)
    }
}

fn as_written((key, value): &(String, String)) -> String {
    format!("{key}: {value}")
}
