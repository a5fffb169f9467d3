//! `price-jump`.

use indexmap::IndexMap;

use super::{Facts, Finding, Rule, released};
use crate::offer::compare::{Direction, Effect, Measure, Mismatch, Movement};
use crate::offer::tariff::Part;
use crate::offer::{Charge, Offer, Order, Period, Year};
use crate::review::{Basis, Pair};
use crate::text::{first_few, joined, short_hash};

pub const RULE: Rule = Rule {
    name: "price-jump",
    help: "What an offer costs rises or falls tenfold or more, falls to nothing, or cannot be \
           compared with what it cost. Also a rise above `policy.max_increase_percent`",
    find,
};

fn find(facts: Facts) -> Vec<Finding> {
    let (mut findings, released) = (Vec::new(), released::Jumps::new(facts));
    for (pair, effects) in facts.offers.pairs.iter().zip(facts.effects) {
        // The same thing in several currencies is one finding, whose subject holds them all.
        let mut groups: IndexMap<_, Vec<&Effect>> = IndexMap::new();
        for (at, effect) in effects.iter().enumerate().filter(|(_, effect)| effect.is_drastic()) {
            let what = effect.movement().map(|it| (&it.measure, it.direction));
            let alone = matches!(effect, Effect::Incomparable(_)).then_some(at);
            groups.entry((std::mem::discriminant(effect), what, alone)).or_default().push(effect);
        }
        findings.extend(groups.values().map(|group| Finding {
            released_subjects: released.covering(pair, effects, group),
            ..finding(facts, pair, group)
        }));
    }
    findings
}

fn finding(facts: Facts, pair: &Pair, group: &[&Effect]) -> Finding {
    let address = &facts.offers.touched[pair.to].address;
    let (lead, context) = match &pair.basis {
        Basis::Key => (format!("{address}, "), None),
        Basis::FormerKey => (
            format!("{address}, "),
            Some(format!("against {}, which had its key", pair.before.object.id)),
        ),
        Basis::Successor(from) => (
            format!("{address}, "),
            Some(format!("in place of {}", facts.offers.touched[*from].address)),
        ),
        Basis::Move { source, .. } => (
            format!("{address}, subscribers from "),
            Some(format!("for subscribers who move from an earlier price of {source}")),
        ),
    };
    let whole = || short_hash([&pair.before, &pair.after].map(|offer| offer.fingerprint()));
    let name = |label: Option<String>| match joined(label.into_iter().chain(context.clone()), ", ")
    {
        none if none.is_empty() => address.to_string(),
        some => format!("{address} ({some})"),
    };
    let (subject, message) = match group[0] {
        Effect::Incomparable(mismatch) => (
            format!("{lead}other terms ({})", whole()),
            format!("{} {}", name(None), describe(mismatch)),
        ),
        Effect::TaxMovesOut(_) => {
            let currencies = group
                .iter()
                .filter_map(|it| if let Effect::TaxMovesOut(it) = it { Some(it) } else { None });
            let currencies = joined(currencies, " ");
            let message = format!(
                "{}: tax is no longer included in {currencies}, and the policy cannot tell \
                 how much that adds",
                name(None)
            );
            (format!("{lead}tax on top in {currencies}"), message)
        }
        effect => {
            let movements: Vec<_> = group.iter().filter_map(|effect| effect.movement()).collect();
            let (first, others) =
                movements.split_first().expect("a drastic effect that is neither has figures");
            let verdict = match (effect, first.direction) {
                (Effect::OverLimit(_), _) => {
                    let most =
                        facts.guards.max_increase_percent().expect("a rise is over this limit");
                    format!("the policy allows a rise of {most}% at most")
                }
                (_, Direction::Up) => "tenfold or more".to_owned(),
                (_, Direction::Down) => "a tenth or less".to_owned(),
                (_, Direction::ToNothing) => "it becomes free".to_owned(),
            };
            let likewise = match first_few(others.iter().filter_map(|it| it.currency), 8) {
                none if none.is_empty() => none,
                some => format!(", and likewise in {some}"),
            };
            let message = format!(
                "{} {}{likewise}",
                name(label(&first.measure)),
                words(pair, first, &verdict)
            );
            (lead + &subject(pair, &movements, whole), message)
        }
    };
    Finding { subject, message, ..Finding::default() }
}

/// The periods that two figures are for, if those differ.
fn periods(pair: &Pair, movement: &Movement) -> Option<[String; 2]> {
    let period = |offer: &Offer| match offer.bundle() {
        Some(bundle) => {
            bundle.totals(movement.currency?, &Order::new()).first().map(|(period, _)| *period)
        }
        None => offer.charge().map(|charge| charge.period),
    };
    let is_for_a_period = matches!(
        movement.measure,
        Measure::Amount(_) | Measure::Bill(_) | Measure::LastRate(_) | Measure::Total
    );
    let sides = [period(&pair.before)?, period(&pair.after)?];
    (is_for_a_period && sides[0].map(Period::canonical) != sides[1].map(Period::canonical))
        .then(|| sides.map(Period::describe))
}

/// Where two figures say all that there is to say, they are the subject. Otherwise a hash follows.
fn subject(pair: &Pair, movements: &[&Movement], whole: impl Fn() -> String) -> String {
    let (first, [before, after]) = (movements[0], movements[0].figures());
    let period = periods(pair, first).map(|[_, is]| format!(" {is}")).unwrap_or_default();
    let figures = || movements.iter().map(|it| it.figures().join(" "));
    let scheme = |charge: &Charge| Some(charge.tariff(first.currency?)?.scheme.manner());
    let schemes = [&pair.before, &pair.after].map(|offer| offer.charge().and_then(scheme));
    let is_plain = match first.measure {
        Measure::Amount(Part::Whole) => schemes[0] == schemes[1],
        Measure::AmountOff => true,
        _ => false,
    };
    let hash = match &first.measure {
        Measure::PercentOff => return format!("{before} to {after} percent off"),
        _ if is_plain && movements.len() == 1 => return format!("{before} to {after}{period}"),
        _ if is_plain => short_hash(figures()),
        Measure::Amount(part) if pair.after.charge().is_some() => {
            short_hash(figures().chain([format!("{part} {}", schemes[1].unwrap_or_default())]))
        }
        _ => whole(),
    };
    format!("{before} to {after}{period} ({hash})")
}

fn label(measure: &Measure) -> Option<String> {
    Some(match measure {
        Measure::Amount(Part::Whole)
        | Measure::Total
        | Measure::PercentOff
        | Measure::TaxPercent => return None,
        Measure::Amount(part) => part.to_string(),
        Measure::Bill(quantity) => format!("the bill for {quantity}"),
        Measure::LastRate(units) if *units == 1.into() => {
            "each further unit of a large quantity".to_owned()
        }
        Measure::LastRate(units) => format!("each further {units} units of a large quantity"),
        Measure::LeastOrder => "the least that can be bought".to_owned(),
        Measure::Yearly(year, more) => {
            let year = if *year == Year::First { "the first year" } else { "a later year" };
            let more = more.as_ref().map(|(unit, quantity)| {
                format!(", for {quantity} {}", unit.name.as_deref().unwrap_or("units"))
            });
            format!("all that is paid in {year}{}", more.unwrap_or_default())
        }
        Measure::PercentOffElsewhere => {
            "on bills that only one of the two lasts for or applies to".to_owned()
        }
        Measure::AmountOff => "the amount off".to_owned(),
        Measure::YearlyAmountOff => "all that is taken off in a year".to_owned(),
        Measure::Uplift => "the percentage added at each renewal".to_owned(),
        Measure::IncludedUnits => "the included units".to_owned(),
        Measure::Months => "the months that it is billed for".to_owned(),
        Measure::Setting(path) => path.clone(),
    })
}

fn words(pair: &Pair, movement: &Movement, verdict: &str) -> String {
    let [before, after] = movement.figures();
    match (&movement.measure, periods(pair, movement)) {
        (Measure::PercentOff | Measure::PercentOffElsewhere, _) => {
            let [paid, pays] =
                [movement.before, movement.after].map(|it| rust_decimal::Decimal::ONE_HUNDRED - it);
            format!(
                "goes from {before}% to {after}% off: customers pay {pays}% of the price, \
                 not {paid}%"
            )
        }
        (Measure::TaxPercent, _) => {
            let tax = |offer: &Offer| {
                if let crate::offer::Terms::TaxRate(it) = &offer.terms {
                    it.tax.behavior()
                } else {
                    ""
                }
            };
            format!(
                "goes from {before}% {} to {after}% {}: {verdict}",
                tax(&pair.before),
                tax(&pair.after)
            )
        }
        (_, Some([was, is])) => format!("goes from {before} {was} to {after} {is}: {verdict}"),
        _ => format!("goes from {before} to {after}: {verdict}"),
    }
}

fn describe(mismatch: &Mismatch) -> String {
    let what = match mismatch {
        Mismatch::Period { before, after } => {
            format!(
                "is billed {}, no longer {}",
                Period::describe(*after),
                Period::describe(*before)
            )
        }
        Mismatch::Unit { before, after } => format!("charges for {after}, no longer for {before}"),
        Mismatch::MeterStops => {
            return "stays on sale while its meter is inactive: its usage goes unbilled".to_owned();
        }
        Mismatch::DiscountType => "changes between a percentage and an amount".to_owned(),
        Mismatch::Unknown => "charges an amount that pricebook cannot see".to_owned(),
        Mismatch::Setting { path, before, after } => {
            format!("has `{path}: {after}`, no longer `{before}`")
        }
    };
    format!("{what}: the two cannot be compared")
}
