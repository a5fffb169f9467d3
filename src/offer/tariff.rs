//! What a price charges for a quantity, whichever provider holds it.

use std::fmt;

use rust_decimal::Decimal;
use serde::Serialize;

use crate::money::{Currency, Money};

const FLAT_FEE: &str = "flat fee";

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tariff {
    pub currency: Currency,
    pub scheme: Scheme,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Scheme {
    /// The same for any quantity.
    Flat(Money),
    PerUnit(Money),
    Package {
        amount: Money,
        size: Decimal,
        rounds_up: bool,
    },
    /// Each tier prices the units that fall in it.
    Graduated(Vec<Tier>),
    /// The tier that the quantity falls in prices every unit.
    Volume(Vec<Tier>),
    /// The customer enters the amount.
    Chosen {
        minimum: Money,
    },
}

impl Scheme {
    /// How it turns a quantity into a bill, whatever the amounts and bounds.
    pub fn manner(&self) -> &'static str {
        match self {
            Self::Flat(_) => "as a flat fee",
            Self::PerUnit(_) => "for each unit",
            Self::Package { rounds_up: true, .. } => "for each package that is begun",
            Self::Package { rounds_up: false, .. } => "for each full package",
            Self::Graduated(_) => "in graduated tiers",
            Self::Volume(_) => "in volume tiers",
            Self::Chosen { .. } => "as the customer chooses",
        }
    }

    /// Whether the two turn a quantity into a bill in one way, whatever the amounts and bounds.
    pub fn is_like(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Package { rounds_up, .. }, Self::Package { rounds_up: theirs, .. }) => {
                rounds_up == theirs
            }
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }
}

/// What one of a tariff's amounts is charged for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Part {
    /// It is the only amount.
    Whole,
    Minimum,
    Package(Decimal),
    Rate(Bounds),
    Fee(Bounds),
}

/// Where the tier before ends, and where this one does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Bounds {
    pub after: Option<Decimal>,
    pub up_to: Option<Decimal>,
}

/// Empty for a whole price.
impl fmt::Display for Part {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Whole => Ok(()),
            Self::Minimum => f.write_str("at least"),
            Self::Package(size) => write!(f, "per {size} units"),
            Self::Rate(units) => write!(f, "units {}, each", range(units.after, units.up_to)),
            Self::Fee(units) => write!(f, "units {}, {FLAT_FEE}", range(units.after, units.up_to)),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tier {
    pub up_to: Option<Decimal>,
    pub unit: Option<Money>,
    pub flat: Option<Money>,
}

/// One part of a charge.
#[derive(Clone, Debug, Serialize)]
pub struct Line {
    pub label: String,
    #[serde(serialize_with = "as_text")]
    pub quantity: Decimal,
    pub rate: Money,
    pub amount: Money,
}

pub fn as_text<S: serde::Serializer>(number: &Decimal, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&number.normalize())
}

/// The units that a tier covers, given where the one before it ended: `11 to 20`, `21 and up`.
pub fn range(after: Option<Decimal>, up_to: Option<Decimal>) -> String {
    let after = after.unwrap_or_default().normalize();
    let is_whole = after.is_integer() && up_to.is_none_or(|end| end.is_integer());
    let first = after.saturating_add(Decimal::ONE);
    match (up_to.map(|end| end.normalize()), is_whole) {
        (Some(end), true) if end == first => end.to_string(),
        (Some(end), true) => format!("{first} to {end}"),
        (None, true) => format!("{first} and up"),
        (Some(end), false) => format!("over {after} to {end}"),
        (None, false) => format!("over {after}"),
    }
}

impl Tariff {
    pub fn tiers(&self) -> &[Tier] {
        match &self.scheme {
            Scheme::Graduated(tiers) | Scheme::Volume(tiers) => tiers,
            _ => &[],
        }
    }

    pub fn summary(&self) -> String {
        match &self.scheme {
            Scheme::Flat(amount) | Scheme::PerUnit(amount) => amount.to_string(),
            Scheme::Package { amount, size, .. } => format!("{amount} per {size} units"),
            Scheme::Graduated(_) => format!("graduated {} rates", self.currency),
            Scheme::Volume(_) => format!("volume {} rates", self.currency),
            Scheme::Chosen { minimum } => format!("a chosen amount from {minimum}"),
        }
    }

    /// Nothing where there are tiers, or the customer chooses.
    pub fn single_amount(&self) -> Option<Money> {
        match self.scheme {
            Scheme::Flat(amount) | Scheme::PerUnit(amount) | Scheme::Package { amount, .. } => {
                Some(amount)
            }
            _ => None,
        }
    }

    /// Everything that a bill depends on, in one line.
    pub fn in_full(&self) -> String {
        match self.scheme {
            Scheme::Flat(_) | Scheme::Chosen { .. } => self.summary(),
            Scheme::PerUnit(amount) => format!("{amount} per unit"),
            Scheme::Package { rounds_up, .. } => {
                format!("{}, rounded {}", self.summary(), if rounds_up { "up" } else { "down" })
            }
            Scheme::Graduated(_) | Scheme::Volume(_) => {
                let amounts =
                    self.amounts().into_iter().map(|(label, amount)| format!("{label} {amount}"));
                format!("{}: {}", self.summary(), crate::text::joined(amounts, "; "))
            }
        }
    }

    /// Each tier with the end of the one before it.
    fn stairs(&self) -> impl Iterator<Item = (Option<Decimal>, &Tier)> {
        let ends = std::iter::once(None).chain(self.tiers().iter().map(|tier| tier.up_to));
        ends.zip(self.tiers())
    }

    /// Every amount in the tariff, with what it is charged for.
    pub fn amounts(&self) -> Vec<(Part, Money)> {
        match self.scheme {
            Scheme::Flat(amount) | Scheme::PerUnit(amount) => vec![(Part::Whole, amount)],
            Scheme::Chosen { minimum } => vec![(Part::Minimum, minimum)],
            Scheme::Package { amount, size, .. } => vec![(Part::Package(size), amount)],
            _ => (self.stairs())
                .flat_map(|(after, tier)| {
                    let units = Bounds { after, up_to: tier.up_to };
                    let rate = tier.unit.map(|amount| (Part::Rate(units), amount));
                    rate.into_iter().chain(tier.flat.map(|amount| (Part::Fee(units), amount)))
                })
                .collect(),
        }
    }

    /// In the same order as [`Self::amounts`].
    pub(super) fn amounts_mut(&mut self) -> Vec<&mut Money> {
        match &mut self.scheme {
            Scheme::Flat(amount)
            | Scheme::PerUnit(amount)
            | Scheme::Package { amount, .. }
            | Scheme::Chosen { minimum: amount } => vec![amount],
            Scheme::Graduated(tiers) | Scheme::Volume(tiers) => tiers
                .iter_mut()
                .flat_map(|tier| tier.unit.iter_mut().chain(&mut tier.flat))
                .collect(),
        }
    }

    /// The tariff for `times` periods as one. A quantity of usage is then spread over all of them,
    /// so its tiers widen, where a quantity of seats is paid for again in each.
    pub(super) fn repeated(&self, times: Decimal, is_usage: bool) -> Self {
        let mut tariff = self.clone();
        let multiply = |number: &mut Decimal| *number = number.saturating_mul(times);
        match &mut tariff.scheme {
            Scheme::PerUnit(_) if is_usage => {}
            Scheme::Package { amount, size, .. } if is_usage => {
                [&mut amount.amount, size].into_iter().for_each(multiply);
            }
            Scheme::Graduated(tiers) | Scheme::Volume(tiers) if is_usage => {
                for Tier { up_to, flat, .. } in tiers {
                    up_to
                        .iter_mut()
                        .chain(flat.as_mut().map(|it| &mut it.amount))
                        .for_each(multiply);
                }
            }
            _ => tariff.amounts_mut().into_iter().for_each(|it| multiply(&mut it.amount)),
        }
        tariff
    }

    pub fn is_free(&self) -> bool {
        self.amounts().iter().all(|(_, money)| money.amount.is_zero())
    }

    /// The quantities on both sides of each point where the rate changes.
    pub fn boundaries(&self) -> Vec<Decimal> {
        let ends: Vec<Decimal> = match self.scheme {
            Scheme::Package { size, rounds_up: true, .. } => vec![size],
            Scheme::Package { size, .. } => vec![size - Decimal::ONE],
            _ => self.tiers().iter().filter_map(|tier| tier.up_to).collect(),
        };
        ends.into_iter().flat_map(|end| [end, end.saturating_add(Decimal::ONE)]).collect()
    }

    /// The exact charge, part by part. Nothing if it overflows or no tier covers the quantity.
    pub fn lines(&self, quantity: Decimal) -> Option<Vec<Line>> {
        let line = |label: String, quantity: Decimal, rate: Money| {
            let amount = Money::new(rate.amount.checked_mul(quantity)?, self.currency);
            Some(Line { label, quantity, rate, amount })
        };
        let is_graduated = match self.scheme {
            Scheme::Flat(amount) => {
                return Some(vec![line(FLAT_FEE.into(), Decimal::ONE, amount)?]);
            }
            Scheme::PerUnit(amount) | Scheme::Chosen { minimum: amount } => {
                return Some(vec![line("units".into(), quantity, amount)?]);
            }
            Scheme::Package { amount, size, rounds_up } => {
                let packages = quantity.checked_div(size)?;
                let packages = if rounds_up { packages.ceil() } else { packages.floor() };
                return Some(vec![line(format!("packages of {size}"), packages, amount)?]);
            }
            Scheme::Graduated(_) => true,
            Scheme::Volume(_) => false,
        };
        let mut lines = Vec::new();
        for (after, tier) in self.stairs() {
            let is_last = tier.up_to.is_none_or(|end| quantity <= end);
            if is_graduated || is_last {
                let reached = tier.up_to.map_or(quantity, |end| end.min(quantity));
                let units =
                    if is_graduated { reached - after.unwrap_or_default() } else { reached };
                let label = format!("tier {}", range(after, tier.up_to));
                if let Some(rate) = tier.unit {
                    lines.push(line(label.clone(), units, rate)?);
                }
                if let Some(fee) = tier.flat {
                    lines.push(line(format!("{label}, {FLAT_FEE}"), Decimal::ONE, fee)?);
                }
            }
            if is_last {
                return Some(lines);
            }
        }
        None
    }

    pub fn total(&self, quantity: Decimal) -> Option<Money> {
        if let Scheme::PerUnit(amount) = self.scheme {
            return Some(Money::new(amount.amount.checked_mul(quantity)?, self.currency));
        }
        let add = |sum: Decimal, line: &Line| sum.checked_add(line.amount.amount);
        Some(Money::new(self.lines(quantity)?.iter().try_fold(Decimal::ZERO, add)?, self.currency))
    }

    /// What further units cost in the end, and for how many. Nothing if the last tier is closed.
    pub fn last_rate(&self) -> Option<(Decimal, Decimal)> {
        Some(match &self.scheme {
            Scheme::Flat(_) => (Decimal::ZERO, Decimal::ONE),
            Scheme::PerUnit(amount) | Scheme::Chosen { minimum: amount } => {
                (amount.amount, Decimal::ONE)
            }
            Scheme::Package { amount, size, .. } => (amount.amount, *size),
            Scheme::Graduated(tiers) | Scheme::Volume(tiers) => {
                let last = tiers.last().filter(|tier| tier.up_to.is_none())?;
                (last.unit.map_or(Decimal::ZERO, |rate| rate.amount), Decimal::ONE)
            }
        })
    }

    /// Whether some quantity costs more than under `other`.
    pub fn ever_exceeds(&self, other: &Self) -> bool {
        // Between two boundaries both are straight lines. Packages have steps without end, of
        // which the first hundred stand for the rest, together with the rate in the long run.
        let steps = |tariff: &Self| {
            let size =
                if let Scheme::Package { size, .. } = tariff.scheme { Some(size) } else { None };
            let ends = size
                .into_iter()
                .flat_map(|size| (1..=100).map(move |n| size.saturating_mul(n.into())));
            ends.flat_map(|end| [end - Decimal::ONE, end, end.saturating_add(Decimal::ONE)])
                .chain(tariff.boundaries())
        };
        let (ours, theirs) = (self.curve(), other.curve());
        let is_more = |quantity| {
            ours.total(quantity)
                .zip(theirs.total(quantity))
                .is_none_or(|(a, b)| a.amount > b.amount)
        };
        let rises_faster = self.last_rate().zip(other.last_rate()).is_none_or(
            |((ours, per), (theirs, their_per))| {
                ours.saturating_mul(their_per) > theirs.saturating_mul(per)
            },
        );
        rises_faster
            || [Decimal::ZERO, Decimal::ONE]
                .into_iter()
                .chain(steps(self))
                .chain(steps(other))
                .any(is_more)
    }

    pub fn curve(&self) -> Curve<'_> {
        let mut below = vec![Decimal::ZERO];
        for (after, tier) in self.stairs() {
            let units = tier.up_to.map(|end| end - after.unwrap_or_default());
            let sum = units.and_then(|units| tier.cost(units)?.checked_add(*below.last()?));
            let Some(sum) = sum else { break };
            below.push(sum);
        }
        Curve { tariff: self, below }
    }
}

impl Tier {
    fn cost(&self, units: Decimal) -> Option<Decimal> {
        let [unit, flat] =
            [self.unit, self.flat].map(|it| it.map_or(Decimal::ZERO, |it| it.amount));
        unit.checked_mul(units)?.checked_add(flat)
    }
}

/// A tariff made ready to price many quantities, each without a pass over all the tiers.
pub struct Curve<'a> {
    tariff: &'a Tariff,
    /// For each tier, what the graduated tiers before it cost when full.
    below: Vec<Decimal>,
}

impl Curve<'_> {
    pub fn total(&self, quantity: Decimal) -> Option<Money> {
        let tiers = self.tariff.tiers();
        let at = tiers.partition_point(|tier| tier.up_to.is_some_and(|end| end < quantity));
        let amount = match self.tariff.scheme {
            Scheme::Volume(_) => tiers.get(at)?.cost(quantity)?,
            Scheme::Graduated(_) => {
                let start = tiers[..at].last().and_then(|tier| tier.up_to).unwrap_or_default();
                tiers.get(at)?.cost(quantity - start)?.checked_add(*self.below.get(at)?)?
            }
            _ => return self.tariff.total(quantity),
        };
        Some(Money::new(amount, self.tariff.currency))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::money::money;

    fn totals(scheme: Scheme, quantities: &[i64]) -> Vec<String> {
        let tariff = Tariff { currency: money("0 USD").currency, scheme };
        let total = |quantity: &i64| {
            let total = tariff.total((*quantity).into());
            assert_eq!(tariff.curve().total((*quantity).into()), total);
            total.unwrap().figure()
        };
        quantities.iter().map(total).collect()
    }

    fn tier(up_to: Option<i64>, unit: &str, flat: Option<&str>) -> Tier {
        Tier { up_to: up_to.map(Decimal::from), unit: Some(money(unit)), flat: flat.map(money) }
    }

    // The figures of the next two tests are the worked examples at
    // https://docs.stripe.com/subscriptions/pricing-models/tiered-pricing
    #[test]
    fn tiers_match_stripes_worked_example() {
        let tiers = vec![
            tier(Some(5), "7 USD", None),
            tier(Some(10), "6.5 USD", None),
            tier(None, "6 USD", None),
        ];
        let quantities = [1, 5, 6, 20, 25];
        let volume = totals(Scheme::Volume(tiers.clone()), &quantities);
        assert_eq!(volume, ["7.00", "35.00", "39.00", "120.00", "150.00"]);
        let graduated = totals(Scheme::Graduated(tiers), &quantities);
        assert_eq!(graduated, ["7.00", "35.00", "41.50", "127.50", "157.50"]);
    }

    #[test]
    fn flat_fees_match_stripes_worked_example() {
        let tiers = vec![
            tier(Some(5), "5 USD", Some("10 USD")),
            tier(Some(10), "4 USD", Some("20 USD")),
            tier(Some(15), "3 USD", Some("30 USD")),
            tier(Some(20), "2 USD", Some("40 USD")),
            tier(None, "1 USD", Some("50 USD")),
        ];
        assert_eq!(totals(Scheme::Volume(tiers.clone()), &[12, 0]), ["66.00", "10.00"]);
        assert_eq!(totals(Scheme::Graduated(tiers), &[12, 0]), ["111.00", "10.00"]);
    }

    #[test]
    fn packages_round_as_told() {
        let package =
            |rounds_up| Scheme::Package { amount: money("10 USD"), size: 5.into(), rounds_up };
        assert_eq!(totals(package(true), &[0, 1, 5, 6]), ["0.00", "10.00", "10.00", "20.00"]);
        assert_eq!(totals(package(false), &[4, 5, 9]), ["0.00", "10.00", "10.00"]);
    }
}
