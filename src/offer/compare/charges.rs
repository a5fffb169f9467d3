//! Compares two prices.

use foldhash::HashMap;
use rust_decimal::Decimal;

use super::effect::{Effect, Measure, Mismatch, Movement};
use super::tariffs::{self, Quantities, is_over, is_tenfold};
use super::{Context, number};
use crate::money::{Currency, Money};
use crate::offer::tariff::{Part, Scheme, Tariff};
use crate::offer::{Charge, Counting};

pub fn compare(old: &Charge, new: &Charge, context: Context) -> Vec<Effect> {
    let mut effects = Vec::new();
    if !old.has_period_of(new) {
        effects.push(Effect::NewPeriod);
    }
    let schemes = |currency: &Currency| old.tariff(*currency).zip(new.tariff(*currency));
    if context.currencies.iter().filter_map(schemes).any(|(a, b)| !a.scheme.is_like(&b.scheme)) {
        effects.push(Effect::NewScheme);
    }
    if new.is_meter_stopped && !old.is_meter_stopped {
        effects.push(Effect::Incomparable(Mismatch::MeterStops));
    }
    let periods = match periods(old, new) {
        Ok(periods) => periods,
        Err(mismatch) => return [effects, vec![Effect::Incomparable(mismatch)]].concat(),
    };
    for currency in context.currencies.iter().copied() {
        if let Some(aligned) = Aligned::new(old, new, currency, periods) {
            effects.extend(aligned.effects(context));
        }
        if context.max_increase.is_some() && new.adds_tax_to(old, currency) {
            effects.push(Effect::TaxMovesOut(currency));
        }
    }
    effects.extend(numbers(old, new, context.max_increase));
    effects
}

/// How many of the old periods, and how many of the new, take the same time.
pub fn periods(old: &Charge, new: &Charge) -> Result<(Decimal, Decimal), Mismatch> {
    let periods = match (old.period, new.period) {
        (None, None) => Some((Decimal::ONE, Decimal::ONE)),
        (before, after) => before.zip(after).and_then(|(old, new)| old.common_length(new)),
    };
    match periods {
        None => Err(Mismatch::Period { before: old.period, after: new.period }),
        _ if !old.has_unit_of(new) => {
            Err(Mismatch::Unit { before: old.unit.clone(), after: new.unit.clone() })
        }
        _ if new.tariffs.is_empty() && !old.tariffs.is_empty() => Err(Mismatch::Unknown),
        Some(periods) => Ok(periods),
    }
}

/// What bears on later bills, or on them in a way that no tariff shows.
fn numbers(old: &Charge, new: &Charge, max_increase: Option<Decimal>) -> Vec<Effect> {
    let [before, after] = [old, new].map(|charge| charge.uplift.unwrap_or_default());
    let is_steep = after > before && max_increase.is_some_and(|most| after > most);
    let rise = || Effect::OverLimit(Movement::new(Measure::Uplift, before, after));
    let uplift = number(Measure::Uplift, before, after).or_else(|| is_steep.then(rise));

    // Under a rate for each unit, the included units are a tier.
    let has_rate = new.tariffs.iter().all(|tariff| matches!(tariff.scheme, Scheme::PerUnit(_)));
    let included = old.included_units.zip(new.included_units).filter(|_| !has_rate);
    let included = included.and_then(|(old, new)| number(Measure::IncludedUnits, old, new));
    let months = old.duration.months().zip(new.duration.months());
    let months = months.and_then(|(old, new)| number(Measure::Months, old, new));
    [uplift, included, months].into_iter().flatten().collect()
}

/// Two prices in one currency, each repeated until they cover the same time.
struct Aligned<'a> {
    old: &'a Charge,
    new: &'a Charge,
    before: Tariff,
    after: Tariff,
    periods: (Decimal, Decimal),
    sold: Quantities,
}

/// The single amounts that move tenfold.
struct Amounts {
    effects: Vec<Effect>,
    /// The new tariff, with those amounts as they were.
    as_they_were: Tariff,
    /// The old tariff, with those amounts as they will be.
    as_they_will_be: Tariff,
}

impl<'a> Aligned<'a> {
    fn new(
        old: &'a Charge,
        new: &'a Charge,
        currency: Currency,
        periods: (Decimal, Decimal),
    ) -> Option<Self> {
        let is_usage = new.unit.counting == Counting::Usage;
        let before = old.effective_tariff(currency)?.repeated(periods.0, is_usage);
        let after = new.effective_tariff(currency)?.repeated(periods.1, is_usage);
        // A period can pass with no usage, but nobody orders no seats.
        let least = old.least_quantity().max(new.least_quantity());
        let least = if new.is_metered() { Decimal::ZERO } else { least };
        let most = old.max_quantity.into_iter().chain(new.max_quantity).filter(|it| *it >= least);
        let sold = Quantities { least, most: most.filter(|it| !it.is_zero()).min() };
        Some(Self { old, new, before, after, periods, sold })
    }

    fn effects(&self, context: Context) -> Vec<Effect> {
        let Self { before, after, sold, .. } = self;
        let Amounts { mut effects, as_they_were, as_they_will_be } =
            self.amounts((context.rounding)(after.currency));
        if as_they_were != *before {
            let held = [[before, &as_they_were], [&as_they_will_be, after]]
                .map(|it| it.map(Tariff::curve));
            let is_unexplained = |test: &dyn Fn(Decimal, Decimal) -> bool, quantity| {
                let mut bills = held
                    .iter()
                    .filter_map(|[old, new]| old.total(quantity).zip(new.total(quantity)));
                effects.is_empty() || bills.any(|(old, new)| test(old.amount, new.amount))
            };
            let jump =
                tariffs::first_tenfold(before, after, *sold, |it| is_unexplained(&is_tenfold, it));
            let rise = |most| {
                let counts = |it| is_unexplained(&|old, new| is_over(most, old, new), it);
                tariffs::first_over(most, [before, after], *sold, counts)
            };
            let found = match jump {
                Some(jump) => Some(Effect::Tenfold(self.as_written(jump))),
                None => (context.max_increase.and_then(rise))
                    .map(|it| Effect::OverLimit(self.as_written(it))),
            };
            effects.extend(found);
        }
        effects.extend(self.least_order(context.max_increase));
        effects
    }

    fn amounts(&self, rounding: Decimal) -> Amounts {
        let (mut as_they_were, mut as_they_will_be) = (self.after.clone(), self.before.clone());
        let written = |charge: &Charge| {
            charge.effective_tariff(self.after.currency).expect("both have the currency").amounts()
        };
        let old = written(self.old).into_iter().zip(as_they_will_be.amounts_mut());
        let mut old: HashMap<Part, _> =
            old.map(|((part, written), aligned)| (part, (written, aligned))).collect();
        let mut effects = Vec::new();
        for ((part, is_written), is) in
            written(self.new).into_iter().zip(as_they_were.amounts_mut())
        {
            let Some((was_written, was)) = old.remove(&part) else { continue };
            // Packages of usage grow with the period, so their amounts as written are what compare.
            let is_usage_package =
                matches!(part, Part::Package(_)) && self.new.unit.counting == Counting::Usage;
            let (from, to) = if is_usage_package { (was_written, is_written) } else { (*was, *is) };
            if is_nearly_tenfold(from.amount, to.amount, rounding) {
                let movement = Movement::of_money(Measure::Amount(part), from, to);
                let (before, after) = (was_written.amount, is_written.amount);
                effects.push(Effect::Tenfold(Movement { before, after, ..movement }));
                let times =
                    if is_usage_package { self.periods } else { (Decimal::ONE, Decimal::ONE) };
                (was.amount, is.amount) =
                    (to.amount.saturating_mul(times.0), from.amount.saturating_mul(times.1));
            }
        }
        if !effects.is_empty() && self.trend().is_some_and(Trend::is_flat) {
            effects.clear();
        }
        Amounts { effects, as_they_were, as_they_will_be }
    }

    /// A higher minimum makes those who bought less pay for more. The amounts are held.
    fn least_order(&self, max_increase: Option<Decimal>) -> Option<Effect> {
        let (had, has) = (self.old.least_quantity(), self.new.least_quantity());
        let tariff = self.new.effective_tariff(self.after.currency).filter(|_| has > had)?;
        let (before, after) = (tariff.total(had)?, tariff.total(has)?);
        let movement = Movement::of_money(Measure::LeastOrder, before, after);
        if is_tenfold(before.amount, after.amount) {
            return Some(Effect::Tenfold(movement));
        }
        is_over(max_increase?, before.amount, after.amount).then_some(Effect::OverLimit(movement))
    }

    /// With each figure for its own period again. Usage stays as it is, for the time that both
    /// cover.
    fn as_written(&self, mut movement: Movement) -> Movement {
        if self.new.unit.counting != Counting::Usage {
            movement.before /= self.periods.0;
            movement.after /= self.periods.1;
        }
        let is_plain = |tariff: &Tariff| matches!(tariff.amounts()[..], [(Part::Whole, _)]);
        if movement.measure == Measure::Bill(Decimal::ONE)
            && [&self.before, &self.after].into_iter().all(is_plain)
        {
            movement.measure = Measure::Amount(Part::Whole);
        }
        movement
    }

    fn trend(&self) -> Option<Trend> {
        let curves = [&self.before, &self.after].map(Tariff::curve);
        let quantities = tariffs::telling_quantities(&self.before, &self.after, self.sold);
        let bills =
            quantities.into_iter().filter_map(|it| curves[0].total(it).zip(curves[1].total(it)));
        bills.filter_map(|(before, after)| Trend::between(before, after)).reduce(Trend::and)
    }
}

/// Whether the amounts could have been tenfold apart before they were rounded.
fn is_nearly_tenfold(before: Decimal, after: Decimal, rounding: Decimal) -> bool {
    let (small, large) = (before.abs().min(after.abs()), before.abs().max(after.abs()));
    // A conversion refuses to round by more than a fifth.
    let slack = |amount: Decimal| rounding.min(amount / Decimal::from(5));
    !before.is_zero() && is_tenfold(large + slack(large), small - slack(small))
}

/// The least and the most that a bill moves, in percent. From nothing is `Decimal::MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Trend {
    pub least: Decimal,
    pub most: Decimal,
}

impl Trend {
    /// Nothing if both are nothing.
    pub fn between(before: Money, after: Money) -> Option<Self> {
        let rise = (after.amount - before.amount).saturating_mul(Decimal::ONE_HUNDRED);
        let percent = rise.checked_div(before.amount.abs()).unwrap_or(Decimal::MAX);
        let is_billed = !before.amount.is_zero() || !after.amount.is_zero();
        is_billed.then_some(Self { least: percent, most: percent })
    }

    pub fn and(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), most: self.most.max(other.most) }
    }

    pub fn is_flat(self) -> bool {
        self.least.is_zero() && self.most.is_zero()
    }
}

/// How the bills move in one currency. Nothing if they cannot be compared, or are all nothing.
pub fn trend(old: &Charge, new: &Charge, currency: Currency) -> Option<Trend> {
    Aligned::new(old, new, currency, periods(old, new).ok()?)?.trend()
}
