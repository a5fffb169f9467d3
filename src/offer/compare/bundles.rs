//! Compares two bundles by what a buyer pays for all of each.

use std::collections::BTreeSet;

use foldhash::HashMap;
use indexmap::{IndexMap, IndexSet};
use rust_decimal::Decimal;

use super::effect::{Effect, Measure, Mismatch, Movement};
use super::tariffs::{is_over, is_tenfold};
use super::{Context, charges, number};
use crate::money::Currency;
use crate::offer::{Bundle, Charge, Counting, Item, Offer, Order, Period, Unit, Year};

/// Bounds the work for a plan with very many tiers.
const MAX_QUANTITIES: usize = 200;

pub fn compare(old: &Bundle, new: &Bundle, context: Context) -> Vec<Effect> {
    if !old.unknown.is_empty() || !new.unknown.is_empty() {
        return unknown(old, new);
    }
    let mut effects = whole(old, new, context);
    let reported = |item: &Item| (context.reported)(&item.offer.object);
    let successors: HashMap<_, _> =
        new.items.iter().filter_map(|it| Some((&reported(it)?.object, &it.offer))).collect();
    if successors.is_empty() {
        return effects;
    }
    let as_they_were = with_offers(new, reported);
    let as_they_will_be = with_offers(old, |item| successors.get(&item.offer.object).copied());
    let mut rest =
        [whole(old, &as_they_were, context), whole(&as_they_will_be, new, context)].concat();
    rest.retain(Effect::is_drastic);
    // Where the whole cannot be compared because of a part, the rest of it still can.
    let is_incomparable = |item: &Item| {
        let both = reported(item).and_then(|old| old.charge().zip(item.offer.charge()));
        both.is_some_and(|(old, new)| charges::periods(old, new).is_err())
    };
    if new.items.iter().any(is_incomparable) {
        return rest;
    }
    let currency = |effect: &Effect| effect.movement().and_then(|it| it.currency);
    effects
        .retain(|it| it.is_drastic() && rest.iter().any(|other| currency(other) == currency(it)));
    effects
}

fn with_offers<'a>(bundle: &Bundle, other: impl Fn(&Item) -> Option<&'a Offer>) -> Bundle {
    let item =
        |item: &Item| Item { offer: other(item).unwrap_or(&item.offer).clone(), ..item.clone() };
    Bundle { items: bundle.items.iter().map(item).collect(), ..bundle.clone() }
}

/// Nothing is known of a price that was not read, except whether it stays.
fn unknown(old: &Bundle, new: &Bundle) -> Vec<Effect> {
    let effect =
        |(id, after): &(String, Decimal)| match old.unknown.iter().find(|(its_id, _)| its_id == id)
        {
            Some((_, before)) => {
                number(Measure::Setting(format!("the quantity of {id}")), *before, *after)
            }
            None => Some(Effect::Incomparable(Mismatch::Unknown)),
        };
    new.unknown.iter().filter_map(effect).collect()
}

fn whole(old: &Bundle, new: &Bundle, context: Context) -> Vec<Effect> {
    // With no prices it was not free, but unfinished.
    if old.items.is_empty() {
        return Vec::new();
    }
    if let Some((old, new)) = single_prices(old, new) {
        return charges::compare(old, new, context);
    }
    if let Some(mismatch) = mismatch(old, new) {
        return vec![Effect::Incomparable(mismatch)];
    }
    let mut effects = Vec::new();
    let [before, after] =
        [old, new].map(|it| periods(it).map(Period::canonical).collect::<IndexSet<_>>());
    if before.len() == 1 && after.len() == 1 && before != after {
        effects.push(Effect::NewPeriod);
    }
    for currency in context.currencies.iter().copied() {
        let totals = totals(old, new, currency);
        let jump = totals.iter().find(|it| is_tenfold(it.before, it.after) && is_billed(new, it));
        let is_steep = |it: &&Movement| {
            context.max_increase.is_some_and(|most| is_over(most, it.before, it.after))
        };
        effects.extend(match jump {
            Some(jump) => Some(Effect::Tenfold(as_written(old, new, jump))),
            None => {
                totals.iter().find(is_steep).map(|it| Effect::OverLimit(as_written(old, new, it)))
            }
        });
        let has_tax = |(_, charge): (_, &Charge), other| charge.adds_tax_to(other, currency);
        let loses_tax = old.charges().next().is_some()
            && new.charges().next().is_some()
            && old.charges().all(|(_, old)| new.charges().any(|new| has_tax(new, old)));
        effects.extend(
            (loses_tax && context.max_increase.is_some()).then_some(Effect::TaxMovesOut(currency)),
        );
    }
    effects
}

/// A free allowance that grows is no jump. So a bill of zero counts only if every bill is, or if it
/// is a discount that takes it there.
fn is_billed(new: &Bundle, total: &Movement) -> bool {
    let currency = total.currency.expect("a total is money");
    let far = |(_, charge): (_, &Charge)| (charge.unit.clone(), Decimal::from(1_000_000_000));
    let Measure::Yearly(year, ref more) = total.measure else {
        unreachable!("a total is for a year")
    };
    let is_discounted_away = || {
        let items = new.charges().map(|(item, _)| item.clone()).collect();
        let order = more.iter().cloned().collect();
        Bundle { items, ..new.clone() }
            .yearly(currency, &order, year)
            .is_some_and(|it| !it.is_zero())
    };
    !total.after.is_zero()
        || is_discounted_away()
        || new
            .yearly(currency, &new.charges().map(far).collect(), year)
            .is_none_or(|it| it.is_zero())
}

/// The two prices, where each side is one price in any quantity that the buyer likes.
fn single_prices<'a>(old: &'a Bundle, new: &'a Bundle) -> Option<(&'a Charge, &'a Charge)> {
    let ([before], [after]) = (&old.items[..], &new.items[..]) else { return None };
    let is_alike = before.is_adjustable
        && after.is_adjustable
        && (before.quantity, old.trial_days) == (after.quantity, new.trial_days)
        && before.offer.charge()?.duration == after.offer.charge()?.duration;
    is_alike.then_some((before.offer.charge()?, after.offer.charge()?))
}

fn periods(bundle: &Bundle) -> impl Iterator<Item = Period> {
    bundle.charges().filter_map(|(_, charge)| charge.period)
}

fn mismatch(old: &Bundle, new: &Bundle) -> Option<Mismatch> {
    let has_prices = [old, new].iter().all(|bundle| bundle.charges().next().is_some());
    let is_unknown = |bundle: &Bundle| bundle.charges().any(|(_, it)| it.tariffs.is_empty());
    if has_prices && old.is_recurring() != new.is_recurring() {
        Some(Mismatch::Period { before: periods(old).next(), after: periods(new).next() })
    } else {
        (is_unknown(new) && !is_unknown(old)).then_some(Mismatch::Unknown)
    }
}

/// The prices whose quantity the buyer chooses, by what they count.
fn by_unit(bundle: &Bundle) -> IndexMap<&Unit, Vec<&Charge>> {
    let mut units: IndexMap<_, Vec<_>> = IndexMap::new();
    for (_, charge) in
        bundle.charges().filter(|(item, it)| item.is_adjustable && it.depends_on_quantity())
    {
        units.entry(&charge.unit).or_default().push(charge);
    }
    units
}

/// The quantities around each change of rate, with usage counted by the month.
fn boundaries(charge: &Charge, currency: Currency) -> Vec<Decimal> {
    let ends = charge.effective_tariff(currency).map(|it| it.boundaries()).unwrap_or_default();
    let period = charge.period.filter(|_| charge.unit.counting == Counting::Usage);
    let monthly = |end: Decimal| period.and_then(|period| period.monthly(end)).unwrap_or(end);
    ends.into_iter()
        .map(monthly)
        .flat_map(|it| [it.floor(), it.ceil()])
        .filter(|it| !it.is_zero())
        .collect()
}

/// What a year costs: for the least order, and then for more of each unit that both sides count.
fn totals(old: &Bundle, new: &Bundle, currency: Currency) -> Vec<Movement> {
    let (had, has) = (by_unit(old), by_unit(new));
    let shared = has.iter().filter_map(|(unit, charges)| Some((*unit, [had.get(unit)?, charges])));
    let (mut least, mut larger) = (Order::new(), Vec::new());
    for (unit, sides) in shared {
        let charges = || sides.iter().copied().flatten();
        let minimum = charges().filter_map(|it| it.min_quantity).max().filter(|it| !it.is_zero());
        least.extend(minimum.map(|quantity| (unit.clone(), quantity)));
        let mut quantities: BTreeSet<_> =
            charges().flat_map(|it| boundaries(it, currency)).collect();
        quantities
            .insert(quantities.last().map_or(Decimal::ONE, |it| *it).saturating_mul(1000.into()));
        let most = charges().filter_map(|it| it.max_quantity).filter(|it| !it.is_zero()).min();
        quantities.retain(|it| Some(*it) > minimum && most.is_none_or(|most| *it <= most));
        larger.extend(
            quantities
                .into_iter()
                .chain(most)
                .map(|it| Some((unit.clone(), it)))
                .take(MAX_QUANTITIES),
        );
    }
    // Of a unit that was not counted before, the first that costs anything.
    for (unit, charges) in has.iter().filter(|(unit, _)| !had.contains_key(*unit)) {
        let is_billed = |quantity: &Decimal| {
            charges.iter().any(|it| it.yearly(currency, *quantity).is_some_and(|it| !it.is_zero()))
        };
        let quantities =
            charges.iter().flat_map(|it| boundaries(it, currency)).chain([Decimal::ONE]);
        let first = quantities.filter(is_billed).min().filter(|first| *first > Decimal::ONE);
        least.extend(first.map(|quantity| ((*unit).clone(), quantity)));
    }
    let mut totals = Vec::new();
    for more in [None].into_iter().chain(larger) {
        let mut order = least.clone();
        order.extend(more.clone());
        for year in [Year::First, Year::Later] {
            let both = old.yearly(currency, &order, year).zip(new.yearly(currency, &order, year));
            totals.extend(both.map(|(before, after)| Movement {
                currency: Some(currency),
                ..Movement::new(Measure::Yearly(year, more.clone()), before, after)
            }));
        }
    }
    totals
}

/// A year is harder to check than the bill that a buyer sees, so it is shown only where it must be.
fn as_written(old: &Bundle, new: &Bundle, total: &Movement) -> Movement {
    let currency = total.currency.expect("a total is money");
    let only_bill = |bundle: &Bundle, yearly: Decimal| {
        let totals = bundle.totals(currency, &Order::new());
        let Some((period, bill)) = totals.first() else { return Some(Decimal::ZERO) };
        let times = period.and_then(Period::per_year).unwrap_or(Decimal::ONE);
        (totals.len() == 1 && bill.amount.saturating_mul(times).round_dp(9) == yearly)
            .then_some(bill.amount)
    };
    match only_bill(old, total.before).zip(only_bill(new, total.after)) {
        Some((before, after)) => {
            Movement { measure: Measure::Total, before, after, ..total.clone() }
        }
        None => {
            let [before, after] =
                [total.before, total.after].map(|it| it.round_dp(currency.minor_digits() + 2));
            Movement { before, after, ..total.clone() }
        }
    }
}

/// Whether every buyer pays the same for both, however that is divided among their prices.
pub fn bills_alike(old: &Bundle, new: &Bundle, currency: Currency) -> bool {
    let is_same = |total: &Movement| total.before == total.after;
    let totals = totals(old, new, currency);
    let (had, has) = (by_unit(old), by_unit(new));
    mismatch(old, new).is_none()
        && had.len() == has.len()
        && had.keys().all(|unit| has.contains_key(unit))
        && totals.iter().all(is_same)
        && totals.iter().any(|total| !total.before.is_zero())
}
