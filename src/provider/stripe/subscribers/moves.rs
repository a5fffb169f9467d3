//! Which subscriptions can move from a key's superseded prices to its current one.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::money::{Currency, Money};
use crate::plan::tariff::Pricing;

/// Holds nothing about the customer.
#[derive(Clone, Debug)]
pub struct Subscription {
    pub id: String,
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
}

/// A remote price, as far as moving between two depends on it.
#[derive(Clone, Debug)]
pub struct Terms {
    pub id: String,
    pub pricing: Pricing,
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
    pub target: Terms,
    pub sources: Vec<Terms>,
    pub options: Options,
}

/// What the person who runs a migration has chosen.
#[derive(Clone, Copy)]
pub struct Options {
    pub proration: Proration,
    pub across_products: bool,
}

#[derive(Clone, Debug)]
pub struct Move {
    pub subscription: String,
    pub currency: Currency,
    pub item: Item,
    /// The list price of the item before and after, unless it is metered.
    pub charges: Option<(Money, Money)>,
}

impl Migration {
    /// What a move from `source` changes on an invoice in `currency`, besides the amounts.
    pub fn warnings(&self, source: &Terms, currency: Currency) -> Vec<String> {
        let mut warnings = Vec::new();
        let [was, is] = [source, &self.target].map(|terms| terms.tax_behavior.get(&currency));
        if let Some((was, is)) = was.zip(is).filter(|(was, is)| was != is) {
            warnings.push(format!("tax_behavior goes from {was} to {is}, which changes the total"));
        }
        if source.product != self.target.product {
            warnings.push(format!(
                "the product goes from {} to {}, and with it the name on the invoice, the tax code, the features and which coupons apply",
                source.product, self.target.product
            ));
        }
        warnings
    }
    /// The move for a subscription that is on a superseded price, or why it has to stay.
    pub fn evaluate(&self, subscription: &Subscription) -> Option<Result<Move, &'static str>> {
        let source_of = |item: &Item| self.sources.iter().find(|source| source.id == item.price);
        let mut on_old =
            subscription.items.iter().filter_map(|item| Some((item, source_of(item)?)));
        if subscription.state == SubscriptionState::Ended {
            return None;
        }
        let (item, source) = on_old.next()?;
        let (old, new) = (&source.pricing, &self.target.pricing);
        let tariffs = old.tariff(subscription.currency).zip(new.tariff(subscription.currency));
        let charges = tariffs
            .zip(item.quantity)
            .and_then(|((old, new), n)| old.total(n.into()).zip(new.total(n.into())));
        let starts_charging = tariffs.is_some_and(|(old, new)| old.is_free() && !new.is_free())
            || charges
                .is_some_and(|(before, after)| before.amount.is_zero() && !after.amount.is_zero());
        let obstacles = [
            (
                subscription.state == SubscriptionState::Scheduled,
                "it is on a schedule, whose next phase would undo the move",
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
            (on_old.next().is_some(), "it has several items that would become the same price"),
            (
                old.period != new.period,
                "the current price has another interval, so it would be billed at once",
            ),
            (old.is_metered != new.is_metered, "one price is licensed and the other metered"),
            (source.meter != self.target.meter, "the current price uses another meter"),
            (new.tariff(subscription.currency).is_none(), "the current price lacks its currency"),
            (
                source.product != self.target.product && !self.options.across_products,
                "the current price is on another product, so it would lose its own product's coupons and features; --across-products moves it anyway",
            ),
            (starts_charging, "it would go from free to paid, and be billed at once"),
            (
                old.is_metered && subscription.billing_mode == BillingMode::Classic,
                "it is metered and in classic billing mode, where a move leaves this period's usage unbilled",
            ),
            (
                old.is_metered && self.options.proration == Proration::None,
                "it is metered, and this period's usage is billed only with --proration create_prorations",
            ),
        ];
        Some(match obstacles.into_iter().find(|(applies, _)| *applies) {
            Some((_, why)) => Err(why),
            None => Ok(Move {
                subscription: subscription.id.clone(),
                currency: subscription.currency,
                item: item.clone(),
                charges,
            }),
        })
    }
}
