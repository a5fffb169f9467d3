//! The sentences that open the comment: enough to approve from, without reading the catalog.

use std::collections::{BTreeMap, BTreeSet};

use indexmap::IndexMap;
use jiff::civil::Date;
use rust_decimal::Decimal;

use super::amounts::Succeeded;
use crate::money::{Currency, Money, signed_percent};
use crate::offer::compare::{Effect, Trend, trend};
use crate::offer::{Availability, Role, Terms};
use crate::render::amounts;
use crate::render::view::View;
use crate::review::{Basis, Pair};
use crate::subscribers::Impact;
use crate::text::count;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Event {
    Rises,
    Falls,
    RisesAndFalls,
    OtherTerms,
    GoesOffSale,
    GoesOnSale,
    NewUrl,
}

/// How many offers something happens to, and how far their bills move.
#[derive(Default)]
struct Tally {
    number: usize,
    trend: Option<Trend>,
}

pub fn sentences(view: View, succeeded: &Succeeded) -> String {
    let clauses: Vec<_> = tallies(view, succeeded)
        .into_iter()
        .map(|((event, role), tally)| clause(event, role, &tally))
        .collect();
    let prices =
        if clauses.is_empty() { "No price changes.".to_owned() } else { listed(&clauses) + "." };
    [format!("**{prices}**")].into_iter().chain(subscribers(view)).collect::<Vec<_>>().join(" ")
}

fn listed(items: &[String]) -> String {
    match items.split_last() {
        Some((last, rest @ [_, ..])) => format!("{} and {last}", rest.join(", ")),
        _ => items.concat(),
    }
}

fn tallies(view: View, succeeded: &Succeeded) -> BTreeMap<(Event, Role), Tally> {
    let (offers, today) = (&view.review.offers, view.plan.snapshot().today());
    let mut tallies: BTreeMap<_, Tally> = BTreeMap::new();
    let mut add = |event, role, trend: Option<Trend>| {
        let tally = tallies
            .entry((event, if role == Role::PlanPrice { Role::Price } else { role }))
            .or_default();
        tally.number += 1;
        tally.trend = tally.trend.into_iter().chain(trend).reduce(Trend::and);
    };
    let mut has_predecessor = vec![false; offers.touched.len()];
    for (pair, effects) in offers.pairs.iter().zip(&view.review.effects) {
        has_predecessor[pair.to] |= matches!(pair.basis, Basis::Successor(_));
        let is_sold = pair.after.days.availability(today) > Availability::OffSale;
        if is_sold && !pair.only_follows && matches!(pair.basis, Basis::Key | Basis::Successor(_)) {
            event(pair, effects)
                .into_iter()
                .for_each(|(event, trend)| add(event, pair.after.role, trend));
        }
    }
    for (at, entry) in offers.touched.iter().enumerate() {
        let Some(role) =
            entry.role().filter(|role| !matches!(role, Role::Plan | Role::DefaultPrice))
        else {
            continue;
        };
        let was_sold = entry.old_days().availability(today) > Availability::OffSale;
        if entry.leaves(today) && !succeeded.has(at) {
            add(Event::GoesOffSale, role, None);
        } else if entry.arrives(today) && !was_sold && !has_predecessor[at] {
            add(Event::GoesOnSale, role, None);
        }
    }
    for url in view.review.remarks.iter().filter_map(|remarks| remarks.url.as_ref()) {
        if url.is_new && !url.ended.is_empty() {
            add(Event::NewUrl, Role::Link, None);
        }
    }
    tallies
}

fn event(pair: &Pair, effects: &[Effect]) -> Option<(Event, Option<Trend>)> {
    let (mut is_other, mut moved) =
        (effects.iter().any(|it| matches!(it, Effect::Incomparable(_))), Vec::new());
    match (&pair.before.terms, &pair.after.terms) {
        (Terms::Charge(old), Terms::Charge(new)) => {
            is_other |= pair.currencies.iter().any(|it| old.tax(*it) != new.tax(*it));
            moved.extend(pair.currencies.iter().filter_map(|currency| trend(old, new, *currency)));
        }
        (Terms::Bundle(_), Terms::Bundle(_)) => {
            for row in amounts::of_pair(pair) {
                let both = row.before.zip(row.after).filter(|_| row.interval_before.is_none());
                is_other |= both.is_none();
                moved.extend(both.and_then(|(before, after)| Trend::between(before, after)));
            }
        }
        // A code that stays on its coupon is counted with that.
        _ if pair.after.role == Role::Code && effects.is_empty() => return None,
        _ => {}
    }
    // Currencies that stay as they are say nothing of how far the others move.
    match moved.into_iter().filter(|trend| !trend.is_flat()).reduce(Trend::and) {
        _ if is_other => Some((Event::OtherTerms, None)),
        Some(trend) if trend.least >= Decimal::ZERO => Some((Event::Rises, Some(trend))),
        Some(trend) if trend.most <= Decimal::ZERO => Some((Event::Falls, Some(trend))),
        Some(trend) => Some((Event::RisesAndFalls, Some(trend))),
        None => {
            let is_priced = pair.after.charge().is_some() || pair.after.bundle().is_some();
            let differs = if is_priced {
                !effects.is_empty()
            } else {
                pair.before.fingerprint() != pair.after.fingerprint()
            };
            differs.then_some((Event::OtherTerms, None))
        }
    }
}

fn clause(event: Event, role: Role, Tally { number, trend }: &Tally) -> String {
    let noun = match role {
        Role::Price | Role::PlanPrice => "price",
        Role::Plan => "plan total",
        Role::DefaultPrice => "default price",
        Role::Link => "payment link",
        Role::Shipping => "shipping rate",
        Role::Coupon => "coupon",
        Role::Code => "promotion code",
        Role::TaxRate => "tax rate",
    };
    let is_sold = !matches!(role, Role::Coupon | Role::Code | Role::TaxRate);
    let [one, many] = match event {
        Event::Rises => ["rises", "rise"],
        Event::Falls => ["falls", "fall"],
        Event::RisesAndFalls => {
            ["rises for some and falls for others", "rise for some and fall for others"]
        }
        Event::OtherTerms => ["gets other terms", "get other terms"],
        Event::GoesOffSale if is_sold => ["goes off sale", "go off sale"],
        Event::GoesOffSale => ["ends", "end"],
        Event::GoesOnSale if is_sold => ["goes on sale", "go on sale"],
        Event::GoesOnSale => ["starts", "start"],
        Event::NewUrl => ["gets a new URL", "get new URLs"],
    };
    let size = trend.map(|trend| size(event, trend)).unwrap_or_default();
    format!("{} {}{size}", count(*number, noun), if *number == 1 { one } else { many })
}

fn size(event: Event, Trend { least, most }: Trend) -> String {
    let percent = |it: Decimal| {
        if it == Decimal::MAX { "more than any percentage".to_owned() } else { signed_percent(it) }
    };
    if event == Event::RisesAndFalls {
        return format!(" ({} to {})", percent(least), percent(most));
    }
    if least == Decimal::MAX {
        return " from nothing".to_owned();
    }
    let (small, large) = if event == Event::Falls { (most, least) } else { (least, most) };
    let [small_words, large_words] = [small, large].map(|it| signed_percent(it.abs()).split_off(1));
    match () {
        () if large == Decimal::MAX => format!(" by {small_words} or more, in part from nothing"),
        () if small_words == large_words => format!(" by {large_words}"),
        () if small.is_zero() => format!(" by up to {large_words}"),
        () => format!(" by {small_words} to {large_words}"),
    }
}

/// The change in monthly revenue, for each currency in which there is one.
pub fn revenue<'a>(impacts: impl Iterator<Item = &'a Impact>) -> Vec<String> {
    let mut totals: IndexMap<Currency, Decimal> = IndexMap::new();
    for change in impacts.flat_map(|impact| &impact.revenue).filter_map(|revenue| revenue.change) {
        let total = totals.entry(change.currency).or_default();
        *total = total.saturating_add(change.amount);
    }
    totals.sort_by(|_, a, _, b| b.abs().cmp(&a.abs()));
    let moved = totals.into_iter().filter(|(_, total)| !total.is_zero());
    moved.map(|(currency, total)| Money::new(total, currency).signed()).collect()
}

fn subscribers(view: View) -> Vec<String> {
    let (impacts, rollouts) = (&view.dependents.impact, &view.review.offers.rollouts);
    let (moving, staying): (Vec<&Impact>, Vec<_>) =
        impacts.iter().filter(|it| it.subscriptions > 0).partition(|it| it.moves.is_some());
    let floor =
        |impacts: &[&Impact]| if impacts.iter().any(|it| it.at_least) { "At least " } else { "" };
    let mut sentences = Vec::new();
    if !moving.is_empty() {
        let dearer: usize = moving.iter().map(|it| it.paying_more).sum();
        let all: usize = moving.iter().filter_map(|it| it.moves).map(|it| it.moving).sum();
        let dates =
            moving.iter().filter(|it| dearer == 0 || it.paying_more > 0).filter_map(|it| it.moves);
        let when = from(dates.map(|it| it.move_on));
        let who = match (dearer, all) {
            (0, 0) => "No subscriber will move".to_owned(),
            (0, _) => format!(
                "{}{} will move {when}, and none will pay more",
                floor(&moving),
                count(all, "subscriber")
            ),
            _ => format!("{}{} will pay more {when}", floor(&moving), count(dearer, "subscriber")),
        };
        let change = listed(&revenue(moving.iter().copied()));
        let change = if change.is_empty() {
            change
        } else {
            format!(", which changes monthly revenue by {change}")
        };
        sentences.push(format!("**{who}{change}.**"));
    }
    if !staying.is_empty() {
        let number: usize = staying.iter().map(|it| it.subscriptions).sum();
        let keep = if number == 1 { "keeps its price" } else { "keep their prices" };
        let change = listed(&revenue(staying.iter().copied()));
        let change = if change.is_empty() {
            change
        } else {
            format!("; if moved, monthly revenue would change by {change}")
        };
        sentences.push(format!(
            "{}{} {keep}{change}.",
            floor(&staying),
            count(number, "subscriber")
        ));
    }
    let is_retiring =
        view.review.remarks.iter().flat_map(|it| &it.retired).any(|it| it.charge.period.is_some());
    let mut edited = rollouts.iter().filter(|it| it.is_edited && !it.sources.is_empty()).peekable();
    match sentences.is_empty() {
        true if !impacts.is_empty() => sentences.push("No subscriber is affected.".to_owned()),
        true if edited.peek().is_some() => {
            let when = from(edited.map(|it| it.move_on));
            sentences
                .push(format!("**Existing subscribers will move {when}**; they were not counted."));
        }
        true if is_retiring => sentences.push("Existing subscribers keep their prices.".to_owned()),
        _ => {}
    }
    sentences
}

fn from(dates: impl Iterator<Item = Date>) -> String {
    let dates: BTreeSet<_> = dates.collect();
    match (dates.first(), dates.last()) {
        (Some(first), Some(last)) if first != last => {
            format!("from dates between {first} and {last}")
        }
        (first, _) => first.map(|first| format!("from {first}")).unwrap_or_default(),
    }
}
