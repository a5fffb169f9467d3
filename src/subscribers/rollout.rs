//! What a `subscribers:` block says about one subscription: whether it is excepted, and whether its
//! time has come.

use std::collections::BTreeSet;

use foldhash::HashSet;
use jiff::civil::Date;
use jiff::{Timestamp, ToSpan};

use super::block::Block;
use super::migration::{Move, Terms};
use super::notice::Notice;
use super::renewal::{day_of, first_from, start_of};
use super::subscription::{Item, Subscription};
use crate::catalog::Catalog;
use crate::offer::Charge;

/// How long after the day that it announced a notice still counts.
const NOTICE_LIFE_DAYS: i64 = 180;

pub struct Rollout {
    pub move_on: Date,
    pub started_before: Option<Date>,
    pub requires_notice: bool,
    metadata: Vec<(String, String)>,
    customers: HashSet<String>,
    subscriptions: HashSet<String>,
    pub today: Date,
    /// A licensed item moves once its renewal is no later than this day. It is a whole day, so that
    /// the hour at which a daily run happens to start makes no difference.
    pub horizon: Date,
    notice_days: i64,
    notice_days_max: Option<i64>,
}

/// When one item that can move does so.
pub(super) struct Timing {
    pub is_due: bool,
    pub effective: Option<Date>,
    pub rates_from: Option<Date>,
    pub missed: Option<Date>,
}

impl Rollout {
    pub fn new(block: Block, catalog: &Catalog, now: Timestamp, days_ahead: u16) -> Self {
        let ids = |list| block.excepted(list).map(str::to_owned).collect();
        let metadata =
            block.excepted_metadata().map(|(key, value)| (key.to_owned(), value.to_owned()));
        Self {
            move_on: block.move_on().expect("a catalog's block has a date"),
            started_before: block.started_before(),
            requires_notice: block.requires_notice(),
            metadata: metadata.collect(),
            customers: ids("customers"),
            subscriptions: ids("subscriptions"),
            today: day_of(now),
            horizon: day_of(now).saturating_add(i64::from(days_ahead).days()),
            notice_days: catalog.notice_days(),
            notice_days_max: catalog.notice_days_max(),
        }
    }

    /// Whether it is not too early to give notice of this day.
    pub(super) fn is_near_enough(&self, day: Date) -> bool {
        self.notice_days_max.is_none_or(|most| day <= self.today.saturating_add(most.days()))
    }

    pub(super) fn has_outlived(&self, notice: &Notice) -> bool {
        self.today.max(self.move_on) > notice.effective.saturating_add(NOTICE_LIFE_DAYS.days())
    }

    pub fn has_begun(&self) -> bool {
        self.today >= self.move_on
    }

    pub(super) fn exception(
        &self,
        subscription: &Subscription,
        price: &Terms,
    ) -> Option<&'static str> {
        let matches = [
            (price.is_excepted, "its price is listed"),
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
    ///
    /// `rise` is there if the item will cost more, and holds its record if it has one.
    pub(super) fn timing(
        &self,
        subscription: &Subscription,
        item: &Item,
        old: &Charge,
        rise: Option<Option<&Notice>>,
    ) -> Timing {
        let (is_metered, next) = (old.is_metered(), day_of(item.period_end));
        let after_notice =
            |told_on: Date| self.move_on.max(told_on.saturating_add(self.notice_days.days()));
        let rise = rise.filter(|_| self.requires_notice);
        // The first day on which the new price may apply, and that on which it may be billed.
        let (from, billed_from) = match rise {
            None => (self.move_on, self.move_on),
            Some(None) => (after_notice(self.today), self.move_on),
            Some(Some(notice)) => {
                let told = if is_metered { notice.rates_from } else { None };
                (
                    after_notice(notice.told_on).max(told.unwrap_or(notice.effective)),
                    notice.effective,
                )
            }
        };
        let is_near = if is_metered {
            self.today >= from && next >= billed_from
        } else {
            (from..=self.horizon).contains(&next)
        };
        let earliest = from.max(billed_from).max(subscription.prebilled_until.map_or(from, day_of));
        let renewal = |period| first_from(earliest, item.period_end, subscription.anchor, period);
        let started = day_of(item.period_start);
        let is_untold = rise == Some(None);
        let has_missed = !is_metered
            && !is_untold
            && started >= from
            && item.period_start > subscription.started;
        Timing {
            is_due: is_near && !is_untold,
            // Resuming starts a new period, on whatever day that happens.
            effective: if subscription.is_paused {
                Some(earliest.max(self.today))
            } else {
                old.period.and_then(renewal)
            },
            rates_from: is_metered.then(|| from.max(self.today)),
            missed: has_missed.then_some(started),
        }
    }
}

fn as_written((key, value): &(String, String)) -> String {
    format!("{key}: {value}")
}
