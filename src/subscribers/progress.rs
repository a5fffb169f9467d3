//! How far a block has got.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::migration::{Migration, Move, Status};
use super::subscription::{Item, Subscription, SubscriptionState};
use crate::money::{Currency, Money};

#[derive(Default)]
pub struct Progress {
    pub untold: usize,
    pub told: usize,
    /// Their move is no dearer.
    pub needing_no_notice: usize,
    pub moved: usize,
    pub excepted: usize,
    pub cancelled_since_told: usize,
    pub by_hand: usize,
    /// Monthly and at list price, from those who have moved and whose earlier price is known.
    pub gained: Vec<Money>,
}

impl Progress {
    /// `others` are the subscriptions on the target, and those that have ended on any of the
    /// prices.
    pub fn new(migration: &Migration, moves: &[Move], others: &[Subscription]) -> Self {
        let mut progress = Self::default();
        for planned in moves {
            *match planned.status {
                _ if planned.is_cancelling && planned.is_told => &mut progress.cancelled_since_told,
                Status::Excepted(_) => &mut progress.excepted,
                Status::Skipped(_) => &mut progress.by_hand,
                _ if planned.is_told => &mut progress.told,
                _ if planned.is_dearer => &mut progress.untold,
                _ => &mut progress.needing_no_notice,
            } += 1;
        }
        let (target, mut gained) = (&migration.target, BTreeMap::<Currency, Decimal>::new());
        for subscription in others {
            let is_told = |item: &Item| migration.notice_of(item).is_some();
            if subscription.state == SubscriptionState::Ended {
                progress.cancelled_since_told +=
                    usize::from(subscription.items.iter().any(is_told));
                continue;
            }
            // An item that is older than its price has been on another.
            let has_moved = |it: &&Item| {
                it.price == target.id && (is_told(it) || it.created.as_second() < target.created)
            };
            let Some(item) = subscription.items.iter().find(has_moved) else { continue };
            progress.moved += 1;
            if let Some(gain) = gain(migration, item, subscription.currency) {
                let total = gained.entry(subscription.currency).or_default();
                *total = total.saturating_add(gain);
            }
        }
        let money = |(currency, total): (Currency, Decimal)| {
            Money::new(total.round_dp(12), currency).rounded()
        };
        Self { gained: gained.into_iter().map(money).collect(), ..progress }
    }

    pub fn waiting(&self) -> usize {
        self.untold + self.told + self.needing_no_notice
    }
}

fn gain(migration: &Migration, item: &Item, currency: Currency) -> Option<Decimal> {
    let source = match (migration.notice_of(item), &migration.sources[..]) {
        (Some(notice), _) => migration.source(&notice.from)?,
        (None, [only]) => only,
        _ => return None,
    };
    let [old, new] = [source, &migration.target].map(|terms| {
        let bill = terms.charge.tariff(currency)?.total(item.quantity?.into())?;
        terms.charge.period?.monthly(bill.rounded().amount)
    });
    Some(new? - old?)
}
