//! Compares what comes on sale with what it takes the place of, where the two are different entries.

use std::collections::HashMap;

use rust_decimal::Decimal;

use super::change::Change;
use super::jump::{Jump, in_bills, in_pricing, rise, rise_in_pricing};
use super::rehearsal::{Availability, Moment, Rehearsal};
use super::sale::Transition;
use super::snapshot::RemoteObject;
use super::tariff::{Pricing, Scheme, Tariff};
use crate::money::Currency;

/// Prices that go off sale and are alike in product, interval and currency.
#[derive(Default)]
struct Removed {
    /// With one amount for each unit, sorted by it, so that only the nearest two need a look.
    plain: Vec<(Tariff, String)>,
    others: Vec<(Tariff, String)>,
}

impl Removed {
    fn rise_to(&self, new: &Tariff, percent: Decimal) -> Option<Jump> {
        let (dearest, name) = self
            .plain
            .last()
            .into_iter()
            .chain(&self.others)
            .max_by_key(|(old, _)| unit_amount(old))?;
        rise(dearest, new, percent, Decimal::ONE)
            .map(|jump| Jump { label: format!("in place of {name}"), ..jump })
    }

    /// The jump from one of them, if `new` is a jump from every one.
    fn jump_to(&self, new: &Tariff) -> Option<Jump> {
        let nearest = match new.scheme {
            Scheme::PerUnit(amount) | Scheme::Flat(amount) => {
                let above = self.plain.partition_point(|(old, _)| unit_amount(old) < amount.amount);
                let around = &self.plain[above.saturating_sub(1)..self.plain.len().min(above + 1)];
                // The cheapest may be free, and nothing is a jump from that.
                around.iter().chain(self.plain.first()).collect()
            }
            _ => Vec::from_iter(&self.plain),
        };
        let mut jumps = nearest.into_iter().chain(&self.others).map(|(old, name)| {
            let jump = in_bills(old, new)?;
            let label = format!(
                "{}{}in place of {name}",
                jump.label,
                if jump.label.is_empty() { "" } else { ", " }
            );
            Some(Jump { label, ..jump })
        });
        let first = jumps.next()??;
        jumps.all(|jump| jump.is_some()).then_some(first)
    }
}

fn unit_amount(tariff: &Tariff) -> Decimal {
    tariff.total(Decimal::ONE).map_or(Decimal::ZERO, |money| money.amount)
}

/// Prices can take one another's place only within a group.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Group {
    /// Absent for a product that is itself going off sale, or coming on sale.
    product: Option<String>,
    interval: String,
    currency: Currency,
    /// Narrows the group to the prices of one name, where names repeat from plan to plan.
    name: Option<String>,
}

/// The groups that a price is in, in one of its currencies.
fn groups(
    rehearsal: &Rehearsal,
    moment: Moment,
    price: &RemoteObject,
    pricing: &Pricing,
    currency: Currency,
) -> impl Iterator<Item = Group> + use<> {
    let other = if moment == Moment::Before { Moment::After } else { Moment::Before };
    let product = match rehearsal.ancestors(moment, price).last() {
        // What belongs to no product, such as a shipping rate, is compared with all of its kind.
        None => Some(price.kind.to_owned()),
        Some(product) => {
            let then = rehearsal.find(other, &product.object_id());
            (rehearsal.own_availability(then) > Availability::OffSale).then(|| product.id.clone())
        }
    };
    let group = Group { product, interval: pricing.interval(), currency, name: None };
    let name = price.key.clone().filter(|_| rehearsal.schema.kind(price.kind).key.scoped);
    name.map(|name| Group { name: Some(name), ..group.clone() }).into_iter().chain([group])
}

fn removed_by(changes: &[Change], rehearsal: &Rehearsal) -> HashMap<Group, Removed> {
    let mut removed: HashMap<Group, Removed> = HashMap::new();
    for lost in changes.iter().flat_map(|change| &change.off_sale) {
        let old = rehearsal.find(Moment::Before, &lost.id).expect("it was on sale");
        let Some(pricing) = rehearsal.offer(Moment::Before, old) else { continue };
        // An earlier price that was kept on sale is not what its key sells.
        let has_keys = rehearsal.model.transfers_key(rehearsal.schema.kind(old.kind));
        if has_keys && old.key.is_none() && old.marks.is_some() {
            continue;
        }
        for tariff in pricing.tariffs.iter().filter(|it| lost.currencies.contains(&it.currency)) {
            for group in groups(rehearsal, Moment::Before, old, &pricing, tariff.currency) {
                let group = removed.entry(group).or_default();
                let is_plain = matches!(tariff.scheme, Scheme::PerUnit(_));
                let list = if is_plain { &mut group.plain } else { &mut group.others };
                list.push((tariff.clone(), lost.name.to_string()));
            }
        }
    }
    for group in removed.values_mut() {
        group.plain.sort_by_cached_key(|(tariff, name)| (unit_amount(tariff), name.clone()));
    }
    removed
}

/// Gives each change the jumps that comparing its own two sides would miss: from the price that
/// held its key, and, for a price that comes on sale, from the prices that go off sale beside it.
pub fn across_entries(
    changes: &mut [Change],
    transitions: &[Transition],
    rehearsal: &Rehearsal,
    max_increase: Option<Decimal>,
) {
    let removed = removed_by(changes, rehearsal);
    for ((change, transition), writes) in changes.iter_mut().zip(transitions).zip(&rehearsal.writes)
    {
        let back = change.carried.iter().filter(|price| price.comes_back);
        let mut arrivals: Vec<_> = back
            .map(|it| {
                (rehearsal.find(Moment::After, &it.id).expect("it is on sale"), it.pricing.clone())
            })
            .collect();
        let own = (transition.after)
            .filter(|new| rehearsal.availability(Moment::After, new) > Availability::OffSale)
            .and_then(|new| Some((new, rehearsal.offer(Moment::After, new)?)));
        if let Some((_, pricing)) = &own {
            let holder = writes.iter().find_map(|write| rehearsal.loses_key(write));
            let holder = holder.filter(|holder| Some(&holder.id) != change.id.as_ref());
            if let Some(old) = holder.and_then(|holder| rehearsal.offer(Moment::Before, holder)) {
                change.jumps.extend(in_pricing(&old, pricing));
                change
                    .rises
                    .extend(max_increase.and_then(|most| rise_in_pricing(&old, pricing, most)));
            }
        }
        arrivals.extend(own.filter(|_| !transition.was_on_sale(rehearsal)));
        for (new, pricing) in &arrivals {
            for tariff in &pricing.tariffs {
                // Its namesakes are the better match, so the whole group counts only if it has none.
                let mut groups = groups(rehearsal, Moment::After, new, pricing, tariff.currency);
                let Some(group) = groups.find_map(|group| removed.get(&group)) else { continue };
                change.jumps.extend(group.jump_to(tariff));
                change.rises.extend(max_increase.and_then(|most| group.rise_to(tariff, most)));
            }
        }
    }
}

/// Customers hold a code, not its coupon, so a code that moves to another coupon is compared through
/// the two.
pub fn across_coupons(changes: &mut [Change], transitions: &[Transition], rehearsal: &Rehearsal) {
    for (change, transition) in changes.iter_mut().zip(transitions) {
        let coupon = |moment, code: Option<&RemoteObject>| {
            let code =
                code.filter(|it| rehearsal.availability(moment, it) > Availability::OffSale)?;
            let coupon = rehearsal.find(moment, &rehearsal.parent_id(code)?)?;
            Some((coupon, rehearsal.model.discount(coupon)?))
        };
        let sides =
            coupon(Moment::Before, transition.before).zip(coupon(Moment::After, transition.after));
        let Some(((old, was), (new, is))) = sides.filter(|((old, _), (new, _))| old.id != new.id)
        else {
            continue;
        };
        let [was, is] = [was, is].map(|it| format!("{} ({})", it.sizes.join(" or "), it.duration));
        if was != is {
            change.warnings.push(format!("this code will take off {is}, no longer {was}"));
        }
        let afterwards = new.fields.amounts();
        for before in old.fields.amounts() {
            let jumps =
                afterwards.iter().map(|after| Jump::between("its discount", before, *after));
            change.jumps.extend(jumps.flatten());
        }
    }
}
