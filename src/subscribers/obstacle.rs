//! Why a subscription has to stay on its price.

use super::migration::{Migration, Proration, Terms};
use super::subscription::{BillingMode, Subscription, SubscriptionState};
use crate::money::Money;

/// What only a change to the catalog, the command or the subscription's items would remove.
pub(super) fn lasting(
    migration: &Migration,
    subscription: &Subscription,
    source: &Terms,
    bills: Option<(Money, Money)>,
) -> Option<&'static str> {
    let (target, has_block) = (&migration.target, migration.rollout.is_some());
    let (old, new) = (&source.charge, &target.charge);
    let tariffs = old.tariff(subscription.currency).zip(new.tariff(subscription.currency));
    let starts_charging = tariffs.is_some_and(|(old, new)| old.is_free() && !new.is_free())
        || bills.is_some_and(|(before, after)| before.amount.is_zero() && !after.amount.is_zero());
    let may_cross = migration.options.across_products || source.is_named;
    first([
        (
            subscription.items.iter().any(|it| it.price == target.id),
            "it already has the current price as another item",
        ),
        (
            migration.on_sources(subscription).count() > 1,
            "it has several items that would become the same price",
        ),
        (
            old.period != new.period,
            "the current price has another interval, so it would be billed at once",
        ),
        (old.is_metered() != new.is_metered(), "one price is licensed and the other metered"),
        (source.meter != target.meter, "the current price uses another meter"),
        (new.tariff(subscription.currency).is_none(), "the current price lacks its currency"),
        (
            source.product != target.product && !may_cross,
            "the current price is on another product, so it would lose its own product's \
             coupons and \
             features; --across-products moves it anyway",
        ),
        (starts_charging, "it would go from free to paid, and be billed at once"),
        (
            old.is_metered() && subscription.billing_mode == BillingMode::Classic,
            "it is metered and in classic billing mode, where a move leaves this period's \
             usage unbilled",
        ),
        (
            old.is_metered() && migration.proration() == Proration::None,
            "it is metered, and this period's usage is billed only with --proration \
             create_prorations",
        ),
        (
            has_block && migration.may_restart_tiers(source),
            "its usage is billed in tiers or packages, which could start again at the move",
        ),
        (
            target.bills_last_value,
            "its meter bills the last value reported, which could be billed on both sides of \
             a move",
        ),
    ])
}

/// What can end by itself, after which the subscription moves like any other.
pub(super) fn passing(migration: &Migration, subscription: &Subscription) -> Option<&'static str> {
    let (has_block, is) = (migration.rollout.is_some(), |state| subscription.state == state);
    first([
        (has_block && subscription.is_cancelling, "it is set to cancel"),
        (has_block && subscription.is_paused, "it is paused, so it has no next renewal"),
        (
            is(SubscriptionState::Scheduled),
            "it is on a schedule, whose next phase would undo the move",
        ),
        (
            subscription.prebilled_until.is_some(),
            "it is prebilled, and what a move would then bill is not known",
        ),
        (is(SubscriptionState::Changing), "it has a pending update"),
        (is(SubscriptionState::Incomplete), "its first payment is incomplete"),
    ])
}

fn first<const N: usize>(reasons: [(bool, &'static str); N]) -> Option<&'static str> {
    reasons.into_iter().find(|(applies, _)| *applies).map(|(_, why)| why)
}
