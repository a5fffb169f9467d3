//! What moving to a key's current price means for each subscription on its earlier prices.

use std::collections::BTreeMap;

use jiff::civil::Date;
use serde::Serialize;

use super::notice::Notice;
use super::rollout::Rollout;
use super::subscription::{Item, Subscription, SubscriptionState};
use super::{obstacle, renewal};
use crate::money::{Currency, Money};
use crate::offer::Charge;

/// A price, as far as moving between two depends on it.
#[derive(Clone, Debug)]
pub struct Terms {
    pub id: String,
    pub created: i64,
    pub charge: Charge,
    pub meter: Option<String>,
    /// Its meter takes a period's last value, and not the sum.
    pub bills_last_value: bool,
    pub product: String,
    /// Each currency has its own.
    pub tax_behavior: BTreeMap<Currency, String>,
    /// The block names it under `from`.
    pub is_named: bool,
    /// The block names it under `except`.
    pub is_excepted: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Proration {
    None,
    CreateProrations,
    AlwaysInvoice,
}

pub struct Migration {
    pub key: String,
    /// What customers know the target's product as.
    pub product_name: String,
    pub target: Terms,
    pub sources: Vec<Terms>,
    /// Archived prices of the same product and period, from which no block takes subscribers.
    pub passed_over: Vec<Terms>,
    /// Without one, everyone who can move is due.
    pub rollout: Option<Rollout>,
    pub options: Options,
}

/// What the person who runs a migration has chosen.
#[derive(Clone, Copy)]
pub struct Options {
    pub proration: Proration,
    pub across_products: bool,
    pub days_ahead: u16,
}

impl Default for Options {
    fn default() -> Self {
        Self { proration: Proration::None, across_products: false, days_ahead: 3 }
    }
}

/// Which of a price's subscriptions to read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Under a block, only those that can be due or can have been missed.
    NearRenewal,
    All,
    AllWithEmails,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Due,
    /// It will move, but not yet.
    Waiting,
    Excepted(&'static str),
    Skipped(&'static str),
}

/// What a migration means for one subscription.
#[derive(Clone, Debug)]
pub struct Move {
    pub subscription: String,
    pub customer: String,
    pub email: Option<String>,
    pub currency: Currency,
    pub item: Item,
    pub status: Status,
    /// The block's ids and metadata that it matches.
    pub exceptions: Vec<String>,
    /// The item's list price, unless it is metered. There is none afterwards if it is sure to stay.
    pub before: Option<Money>,
    pub after: Option<Money>,
    pub is_dearer: bool,
    pub is_discounted: bool,
    pub is_cancelling: bool,
    /// Its item records that its customer was told of the target.
    pub is_told: bool,
    /// The day of its first bill at the new price. Where that waits for a notice or for the end of
    /// an obstacle, it is the earliest that the day can be.
    pub effective: Option<Date>,
    /// For usage, the day from which it is charged at the new rates.
    pub rates_from: Option<Date>,
    /// The day on which it renewed at the old price, though it should have moved.
    pub missed: Option<Date>,
}

impl Migration {
    /// Under a block only usage is prorated, which is how it comes to be billed at the old price.
    pub fn proration(&self) -> Proration {
        match self.rollout {
            Some(_) if self.target.charge.is_metered() => Proration::CreateProrations,
            Some(_) => Proration::None,
            None => self.options.proration,
        }
    }

    pub fn requires_notice(&self) -> bool {
        self.rollout.as_ref().is_some_and(|rollout| rollout.requires_notice)
    }

    pub fn source(&self, id: &str) -> Option<&Terms> {
        self.sources.iter().find(|source| source.id == id)
    }

    /// What a move from `source` changes on an invoice in `currency`, besides the amounts.
    pub fn warnings(&self, source: &Terms, currency: Currency) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.tax_change(source, currency));
        if self.may_restart_tiers(source) {
            let warning = "tiers and packages could start again at the move, so this period \
                could cost \
                           more or less than at either price";
            warnings.push(warning.to_owned());
        }
        warnings.extend(self.product_change(source));
        warnings
    }

    pub fn product_change(&self, source: &Terms) -> Option<String> {
        (source.product != self.target.product).then(|| {
            format!(
                "the product goes from {} to {}, and with it the name on the invoice, the \
                 tax code, the \
                 features and which coupons apply",
                source.product, self.target.product
            )
        })
    }

    pub fn tax_change(&self, source: &Terms, currency: Currency) -> Option<String> {
        let [was, is] = [source, &self.target].map(|terms| terms.tax_behavior.get(&currency));
        let (was, is) = was.zip(is).filter(|(was, is)| was != is)?;
        Some(format!("tax_behavior goes from {was} to {is}, which changes the total"))
    }

    /// The record on the item, if it is of this migration's target.
    pub fn notice_of<'a>(&self, item: &'a Item) -> Option<&'a Notice> {
        item.notice.as_ref().filter(|notice| notice.to == self.target.id)
    }

    /// A notice lapses long after its day, as when a rise is called off and comes back. And with
    /// tiers, another quantity can mean a steeper rise than the customer was told of.
    fn still_holds(
        &self,
        notice: &Notice,
        item: &Item,
        source: &Terms,
        currency: Currency,
    ) -> bool {
        let bills = |quantity: Option<u64>| {
            let bill =
                |it: &Terms| Some(it.charge.tariff(currency)?.total(quantity?.into())?.amount);
            bill(source).zip(bill(&self.target))
        };
        let is_steeper = bills(notice.quantity)
            .zip(bills(item.quantity))
            .is_some_and(|(told, now)| now.1.saturating_mul(told.0) > told.1.saturating_mul(now.0));
        !is_steeper && self.rollout.as_ref().is_none_or(|it| !it.has_outlived(notice))
    }

    /// Whether its customer is to be told today.
    pub fn needs_notice(&self, planned: &Move) -> bool {
        let Some(rollout) = &self.rollout else { return false };
        let first = planned.rates_from.or(planned.effective);
        // Where notice is required, one that is skipped can be told when that has passed.
        let is_held = rollout.requires_notice && matches!(planned.status, Status::Skipped(_));
        planned.is_dearer
            && !planned.is_told
            && !is_held
            && first.is_some_and(|day| rollout.is_near_enough(day))
    }

    /// Nothing for a subscription that has ended, or is on none of the sources.
    pub fn evaluate(&self, subscription: &Subscription) -> Option<Move> {
        let is_running = subscription.state != SubscriptionState::Ended;
        let (item, source) = self.on_sources(subscription).next().filter(|_| is_running)?;
        let (currency, rollout) = (subscription.currency, self.rollout.as_ref());
        let [before, after] = [source, &self.target]
            .map(|terms| terms.charge.tariff(currency)?.total(item.quantity?.into()));
        let (old, new) = (&source.charge, &self.target.charge);
        let notice = self.notice_of(item).filter(|it| self.still_holds(it, item, source, currency));
        let is_discounted = subscription.is_discounted || !item.discounts.is_empty();
        let is_dearer = match before.zip(after) {
            Some((before, after)) => after.amount > before.amount || new.adds_tax_to(old, currency),
            None => new.can_exceed(old, currency) == Some(true),
        };
        // Where it was unspecified, the account's default may have included the tax.
        let is_taxed_on_top =
            self.target.tax_behavior.get(&currency).is_some_and(|it| it == "exclusive");
        let is_dearer =
            is_dearer || (is_taxed_on_top && self.tax_change(source, currency).is_some());
        // A coupon may be for the old product alone.
        let is_dearer = is_dearer || (is_discounted && source.product != self.target.product);
        let planned = Move {
            subscription: subscription.id.clone(),
            customer: subscription.customer.clone(),
            email: subscription.email.clone(),
            currency,
            item: item.clone(),
            status: Status::Due,
            exceptions: rollout.map(|it| it.matching(subscription)).unwrap_or_default(),
            before,
            after: None,
            is_dearer,
            is_discounted,
            is_cancelling: subscription.is_cancelling,
            is_told: notice.is_some(),
            effective: None,
            rates_from: None,
            missed: None,
        };
        if let Some(why) = rollout.and_then(|it| it.exception(subscription, source)) {
            return Some(Move { status: Status::Excepted(why), ..planned });
        }
        let passing = obstacle::passing(self, subscription);
        if let Some(why) = obstacle::lasting(self, subscription, source, before.zip(after)) {
            return Some(Move { status: Status::Skipped(passing.unwrap_or(why)), ..planned });
        }
        let Some(rollout) = rollout else {
            let effective =
                Some(renewal::day_of(subscription.prebilled_until.unwrap_or(item.period_end)));
            return Some(Move {
                status: passing.map_or(Status::Due, Status::Skipped),
                after,
                effective,
                ..planned
            });
        };
        let timing = rollout.timing(subscription, item, old, is_dearer.then_some(notice));
        let status = passing
            .map_or(if timing.is_due { Status::Due } else { Status::Waiting }, Status::Skipped);
        let missed = timing.missed.filter(|_| passing.is_none());
        Some(Move {
            status,
            after,
            effective: timing.effective,
            rates_from: timing.rates_from,
            missed,
            ..planned
        })
    }

    pub(super) fn on_sources<'a>(
        &'a self,
        subscription: &'a Subscription,
    ) -> impl Iterator<Item = (&'a Item, &'a Terms)> {
        subscription.items.iter().filter_map(|item| Some((item, self.source(&item.price)?)))
    }

    /// A metered item moves in the middle of its period, and the usage on each side of the move is
    /// billed apart. That only adds up where every unit costs the same.
    pub(super) fn may_restart_tiers(&self, source: &Terms) -> bool {
        [source, &self.target].iter().any(|terms| terms.charge.is_usage_in_steps())
    }
}
