//! Whether a change puts something on sale or takes something off, which decides the order of
//! steps.

use super::change::Change;
use super::rehearsal::{Rehearsal, Write};
use super::snapshot::RemoteObject;
use crate::offer::{Availability, Charge, Offer};

/// The objects that stand for a change's entry on either side of the plan.
pub struct Transition<'a> {
    pub before: Option<&'a RemoteObject>,
    pub after: Option<&'a RemoteObject>,
    /// Customers can buy something through it that they could not before.
    pub arrives: bool,
    /// Customers can no longer buy something through it.
    pub leaves: bool,
}

impl<'a> Transition<'a> {
    pub fn new(change: &Change, writes: &[Write], rehearsal: &'a Rehearsal) -> Self {
        let (before, after) =
            (rehearsal.predecessor(change, writes), rehearsal.object_of(&change.address));
        let (was, is) =
            (rehearsal.before().availability(before), rehearsal.after().availability(after));
        let (mut arrives, mut leaves) = (is > was, is < was);
        if let Some((old, new)) = before.zip(after)
            && is > Availability::OffSale
        {
            let (had, has) = (rehearsal.before().offer(old), rehearsal.after().offer(new));
            let [had, has] = [&had, &has].map(|offer| offer.as_ref().and_then(Offer::charge));
            let lacks_a_currency = |ours: Option<&Charge>, theirs: Option<&Charge>| {
                ours.zip(theirs).is_some_and(|(ours, theirs)| {
                    theirs.tariffs.iter().any(|tariff| ours.tariff(tariff.currency).is_none())
                })
            };
            let is_replaced = old.id != new.id;
            // An earlier run may have put it on sale and stopped short of its amounts.
            let is_repriced_in_place = !is_replaced && had != has;
            arrives |=
                old.parent != new.parent || lacks_a_currency(had, has) || is_repriced_in_place;
            leaves |= is_replaced && lacks_a_currency(has, had);
            let [was_paused, is_paused] = [old, new].map(|it| rehearsal.model.is_paused(it));
            arrives |= was_paused && !is_paused;
            leaves |= is_paused && !was_paused;
        }
        Self { before, after, arrives, leaves }
    }
}
