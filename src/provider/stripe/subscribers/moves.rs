//! Which subscriptions can move from a key's superseded prices to its current one.

use std::collections::BTreeMap;

use foldhash::HashSet;
use jiff::Timestamp;
use jiff::civil::Date;
use serde::Serialize;

use super::renewal;
use super::rollout::Rollout;
use crate::catalog::{Catalog, Entry};
use crate::money::{Currency, Money};
use crate::offer::Charge;
use crate::plan::RemoteObject;
use crate::provider::stripe::kinds::price::charge;
use crate::provider::stripe::kinds::price::subscribers::{self, Block};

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
    /// Some of its later periods have been billed already.
    pub is_prebilled: bool,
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
    pub period_start: Timestamp,
    pub period_end: Timestamp,
}

/// A remote price, as far as moving between two depends on it.
#[derive(Clone, Debug)]
pub struct Terms {
    pub id: String,
    pub charge: Charge,
    pub meter: Option<String>,
    pub product: String,
    /// Each currency has its own.
    pub tax_behavior: BTreeMap<Currency, String>,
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
    pub target: Terms,
    pub sources: Vec<Terms>,
    /// Without one, everyone who can move is due.
    pub rollout: Option<Rollout>,
    /// The sources that the block names itself.
    named: HashSet<String>,
    options: Options,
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
    /// The item's list price, unless it is metered. There is none afterwards if it stays.
    pub before: Option<Money>,
    pub after: Option<Money>,
    /// The day of its first bill at the new price.
    pub effective: Option<Date>,
    /// The day on which it renewed at the old price, though it should have moved.
    pub missed: Option<Date>,
}

impl Terms {
    pub(super) fn of(remote: &RemoteObject) -> Self {
        let fields = charge::as_price(&remote.fields);
        let tax_behavior = charge::by_currency(&fields).map(|(currency, amounts)| {
            (currency, amounts.str("tax_behavior").unwrap_or("unspecified").to_owned())
        });
        Self {
            id: remote.id.clone(),
            charge: charge::of_price(&fields),
            meter: fields.record("recurring").str("meter").map(str::to_owned),
            product: remote.parent.clone().unwrap_or_default(),
            tax_behavior: tax_behavior.collect(),
        }
    }
}

impl Migration {
    /// The migration to `current`, from those of `prices` that the entry has superseded or names.
    pub fn among(
        prices: &[RemoteObject],
        catalog: &Catalog,
        entry: &Entry,
        current: &RemoteObject,
        options: Options,
        now: Timestamp,
    ) -> Self {
        let is_source = |price: &&RemoteObject| {
            price.id != current.id && subscribers::is_source(catalog, entry, price)
        };
        let sources: Vec<_> = prices.iter().filter(is_source).collect();
        Self::new(catalog, entry, current, &sources, options, now)
    }

    pub(super) fn new(
        catalog: &Catalog,
        entry: &Entry,
        target: &RemoteObject,
        sources: &[&RemoteObject],
        options: Options,
        now: Timestamp,
    ) -> Self {
        let block = Block::of(&entry.fields);
        let named = sources.iter().filter(|price| block.is_some_and(|it| it.names(catalog, price)));
        let recurring =
            sources.iter().map(|price| Terms::of(price)).filter(|it| it.charge.period.is_some());
        Self {
            key: entry.key.clone(),
            target: Terms::of(target),
            sources: recurring.collect(),
            rollout: block.map(|block| Rollout::new(block, now, options.days_ahead)),
            named: named.map(|price| price.id.clone()).collect(),
            options,
        }
    }

    /// Under a block only usage is prorated, which is how Stripe comes to bill it at the old price.
    pub fn proration(&self) -> Proration {
        match self.rollout {
            Some(_) if self.target.charge.is_metered() => Proration::CreateProrations,
            Some(_) => Proration::None,
            None => self.options.proration,
        }
    }

    /// What a move from `source` changes on an invoice in `currency`, besides the amounts.
    pub fn warnings(&self, source: &Terms, currency: Currency) -> Vec<String> {
        let mut warnings = Vec::from_iter(self.tax_change(source, currency));
        if self.may_restart_tiers(source) {
            warnings.push("tiers and packages could start again at the move, so this period could cost more or less than at either price".to_owned());
        }
        if source.product != self.target.product {
            warnings.push(format!(
                "the product goes from {} to {}, and with it the name on the invoice, the tax code, the features and which coupons apply",
                source.product, self.target.product
            ));
        }
        warnings
    }

    pub fn tax_change(&self, source: &Terms, currency: Currency) -> Option<String> {
        let [was, is] = [source, &self.target].map(|terms| terms.tax_behavior.get(&currency));
        let (was, is) = was.zip(is).filter(|(was, is)| was != is)?;
        Some(format!("tax_behavior goes from {was} to {is}, which changes the total"))
    }

    /// Nothing for a subscription that has ended, or is on none of the sources.
    pub fn evaluate(&self, subscription: &Subscription) -> Option<Move> {
        let (item, source) = self
            .on_sources(subscription)
            .next()
            .filter(|_| subscription.state != SubscriptionState::Ended)?;
        let [before, after] = [source, &self.target]
            .map(|terms| terms.charge.tariff(subscription.currency)?.total(item.quantity?.into()));
        let rollout = self.rollout.as_ref();
        let exception =
            rollout.and_then(|rollout| rollout.exception(subscription)).map(Status::Excepted);
        let obstacle =
            || self.obstacle(subscription, source, before.zip(after)).map(Status::Skipped);
        let is_metered = source.charge.is_metered();
        let mut planned = Move {
            subscription: subscription.id.clone(),
            customer: subscription.customer.clone(),
            email: subscription.email.clone(),
            currency: subscription.currency,
            item: item.clone(),
            status: if rollout.is_none_or(|it| it.is_due(item, is_metered)) {
                Status::Due
            } else {
                Status::Waiting
            },
            exceptions: rollout.map(|it| it.matching(subscription)).unwrap_or_default(),
            before,
            after: None,
            effective: None,
            missed: None,
        };
        if let Some(status) = exception.or_else(obstacle) {
            return Some(Move { status, ..planned });
        }
        let (from, period) = (rollout.map_or(Date::MIN, |it| it.move_on), source.charge.period);
        planned.effective = period.and_then(|period| {
            renewal::first_from(from, item.period_end, subscription.anchor, period)
        });
        planned.missed =
            rollout.filter(|_| !is_metered).and_then(|it| it.missed(subscription, item));
        Some(Move { after, ..planned })
    }

    fn on_sources<'a>(
        &'a self,
        subscription: &'a Subscription,
    ) -> impl Iterator<Item = (&'a Item, &'a Terms)> {
        let source_of = |item: &Item| self.sources.iter().find(|source| source.id == item.price);
        subscription.items.iter().filter_map(move |item| Some((item, source_of(item)?)))
    }

    /// A metered item moves in the middle of its period, and the usage on each side of the move is
    /// billed apart. That only adds up where every unit costs the same.
    fn may_restart_tiers(&self, source: &Terms) -> bool {
        [source, &self.target].iter().any(|terms| terms.charge.is_usage_in_steps())
    }

    /// Why the subscription has to stay on `source`.
    fn obstacle(
        &self,
        subscription: &Subscription,
        source: &Terms,
        charges: Option<(Money, Money)>,
    ) -> Option<&'static str> {
        let (old, new) = (&source.charge, &self.target.charge);
        let tariffs = old.tariff(subscription.currency).zip(new.tariff(subscription.currency));
        let starts_charging = tariffs.is_some_and(|(old, new)| old.is_free() && !new.is_free())
            || charges
                .is_some_and(|(before, after)| before.amount.is_zero() && !after.amount.is_zero());
        let may_cross = self.options.across_products || self.named.contains(&source.id);
        let obstacles = [
            (self.rollout.is_some() && subscription.is_cancelling, "it is set to cancel"),
            (
                self.rollout.is_some() && subscription.is_paused,
                "it is paused, so it has no next renewal",
            ),
            (
                subscription.state == SubscriptionState::Scheduled,
                "it is on a schedule, whose next phase would undo the move",
            ),
            (
                subscription.is_prebilled,
                "it is prebilled, and what a move would then bill is not known",
            ),
            (subscription.state == SubscriptionState::Changing, "it has a pending update"),
            (
                subscription.state == SubscriptionState::Incomplete,
                "its first payment is incomplete",
            ),
            (
                subscription.items.iter().any(|it| it.price == self.target.id),
                "it already has the current price as another item",
            ),
            (
                self.on_sources(subscription).count() > 1,
                "it has several items that would become the same price",
            ),
            (
                old.period != new.period,
                "the current price has another interval, so it would be billed at once",
            ),
            (old.is_metered() != new.is_metered(), "one price is licensed and the other metered"),
            (source.meter != self.target.meter, "the current price uses another meter"),
            (new.tariff(subscription.currency).is_none(), "the current price lacks its currency"),
            (
                source.product != self.target.product && !may_cross,
                "the current price is on another product, so it would lose its own product's coupons and features; --across-products moves it anyway",
            ),
            (starts_charging, "it would go from free to paid, and be billed at once"),
            (
                old.is_metered() && subscription.billing_mode == BillingMode::Classic,
                "it is metered and in classic billing mode, where a move leaves this period's usage unbilled",
            ),
            (
                old.is_metered() && self.proration() == Proration::None,
                "it is metered, and this period's usage is billed only with --proration create_prorations",
            ),
            (
                self.rollout.is_some() && self.may_restart_tiers(source),
                "its usage is billed in tiers or packages, which could start again at the move",
            ),
        ];
        obstacles.into_iter().find(|(applies, _)| *applies).map(|(_, why)| why)
    }
}
