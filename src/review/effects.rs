//! Compares every pair: first the offers that have terms of their own, then those made of them.

use foldhash::{HashMap, HashSet};
use rust_decimal::Decimal;

use super::{Basis, Offers, Pair};
use crate::catalog::Catalog;
use crate::money::Currency;
use crate::offer::compare::{self, Context, Effect, Mismatch};
use crate::offer::{ObjectId, Offer, Role};

type Reported<'a> = HashMap<&'a ObjectId, &'a Offer>;

/// The effects of each pair, under a limit on rises.
pub fn of(catalog: &Catalog, offers: &Offers, max_increase: Option<Decimal>) -> Vec<Vec<Effect>> {
    let compared = |pair: &Pair, reported: &Reported| {
        let touched = &offers.touched[pair.to];
        let rounding = |currency| {
            let entry = catalog.entries.get(&touched.address);
            entry.map_or(Decimal::ZERO, |entry| catalog.rounding(entry, currency))
        };
        let context = Context {
            currencies: &pair.currencies,
            max_increase,
            rounding: &rounding,
            reported: &|id| reported.get(id).copied(),
        };
        // A code has the terms of its coupon.
        let coupon = touched.after.as_ref().and_then(|side| side.parent.as_ref());
        let coupon =
            coupon.filter(|_| pair.after.role == Role::Code).and_then(|id| reported.get(id));
        compare::compare(&pair.before, coupon.copied().unwrap_or(&pair.after), context)
    };
    let is_composite = |pair: &Pair| pair.after.bundle().is_some() || pair.after.role == Role::Code;
    let (rebalanced, none) = (rebalanced(&offers.pairs), Reported::default());
    let own = |pair: &Pair| {
        let mut effects = if is_composite(pair) { Vec::new() } else { compared(pair, &none) };
        // In a plan either kind of discount can be worked out, so its total is what is compared.
        if pair.after.role == Role::PlanPrice {
            effects.retain(|effect| *effect != Effect::Incomparable(Mismatch::DiscountType));
        }
        let currency = |effect: &Effect| effect.movement()?.currency;
        effects.retain(|it| {
            currency(it).is_none_or(|it| !rebalanced.contains(&(&pair.after.object, it)))
        });
        effects
    };
    let own: Vec<_> = offers.pairs.iter().map(own).collect();
    let reported: Reported = (offers.pairs.iter().zip(&own))
        .filter(|(pair, _)| matches!(pair.basis, Basis::Key | Basis::Successor(_)))
        .filter(|(_, effects)| effects.iter().any(Effect::is_drastic))
        .map(|(pair, _)| (&pair.after.object, &*pair.before))
        .collect();
    let all = offers.pairs.iter().zip(own);
    all.map(|(pair, own)| if is_composite(pair) { compared(pair, &reported) } else { own })
        .collect()
}

/// The prices of the plans that cost what they did, in each currency in which they do. How such a
/// plan is divided among its prices is nothing to a subscriber.
fn rebalanced(pairs: &[Pair]) -> HashSet<(&ObjectId, Currency)> {
    let mut prices = HashSet::default();
    for pair in pairs.iter().filter(|pair| pair.after.role == Role::Plan) {
        let Some((old, new)) = pair.before.bundle().zip(pair.after.bundle()) else { continue };
        for currency in pair.currencies.iter().copied() {
            if old.items.len().max(new.items.len()) > 1 && compare::bills_alike(old, new, currency)
            {
                prices.extend(new.items.iter().map(|item| (&item.offer.object, currency)));
            }
        }
    }
    prices
}
