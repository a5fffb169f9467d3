//! The terms of one price: its amounts in each currency, how often, and for what.

use std::borrow::Cow;
use std::fmt;

use rust_decimal::Decimal;

use super::discount::Duration;
use super::period::Period;
use super::tariff::{Scheme, Tariff, Tier};
use crate::money::{Currency, Money};
use crate::text::joined;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Charge {
    /// The main currency first. Empty where the provider does not say what it charges.
    pub tariffs: Vec<Tariff>,
    /// What an amount is for. Absent for a one-time price.
    pub period: Option<Period>,
    /// How often it is billed, where that is not once a period.
    pub billing_period: Option<Period>,
    pub duration: Duration,
    pub unit: Unit,
    /// Its meter takes no events, so that nothing is billed.
    pub is_meter_stopped: bool,
    /// For the currencies in which it is specified.
    pub taxes: Vec<(Currency, Tax)>,
    /// Free in each period.
    pub included_units: Option<Decimal>,
    pub min_quantity: Option<Decimal>,
    pub max_quantity: Option<Decimal>,
    /// The percentage that is added at each renewal.
    pub uplift: Option<Decimal>,
}

/// What a quantity is a number of.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Unit {
    pub counting: Counting,
    /// A unit of measure or a meter, where the provider names one.
    pub name: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Counting {
    /// The quantity that was ordered.
    #[default]
    Licensed,
    /// All that was used in the period.
    Usage,
    /// The most that was used on one day of the period.
    Peak,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChargeType {
    OneTime,
    Recurring,
    Usage,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Tax {
    Included,
    OnTop,
}

impl Tax {
    pub fn behavior(self) -> &'static str {
        if self == Self::Included { "inclusive" } else { "exclusive" }
    }
}

impl fmt::Display for Tax {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Included { "tax included" } else { "plus tax" })
    }
}

impl fmt::Display for Unit {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.counting {
            Counting::Licensed => "the quantity ordered",
            Counting::Usage => "usage",
            Counting::Peak => "peak usage",
        })?;
        self.name.iter().try_for_each(|name| write!(f, " of {name}"))
    }
}

impl Charge {
    pub fn tariff(&self, currency: Currency) -> Option<&Tariff> {
        self.tariffs.iter().find(|tariff| tariff.currency == currency)
    }

    /// The tariff with the included units as a free first tier, which is how they bill.
    pub fn effective_tariff(&self, currency: Currency) -> Option<Cow<'_, Tariff>> {
        let tariff = self.tariff(currency)?;
        let Some(included) = self.included_units.filter(|units| !units.is_zero()) else {
            return Some(Cow::Borrowed(tariff));
        };
        let Scheme::PerUnit(rate) = tariff.scheme else { return Some(Cow::Borrowed(tariff)) };
        let tier = |up_to, rate| Tier { up_to, unit: Some(rate), flat: None };
        let free = tier(Some(included), Money::new(Decimal::ZERO, currency));
        Some(Cow::Owned(Tariff {
            currency,
            scheme: Scheme::Graduated(vec![free, tier(None, rate)]),
        }))
    }

    pub fn tax(&self, currency: Currency) -> Option<Tax> {
        self.taxes.iter().find(|(it, _)| *it == currency).map(|(_, tax)| *tax)
    }

    pub fn is_metered(&self) -> bool {
        self.unit.counting != Counting::Licensed
    }

    pub fn charge_type(&self) -> ChargeType {
        match self.period {
            None => ChargeType::OneTime,
            Some(_) if self.is_metered() => ChargeType::Usage,
            Some(_) => ChargeType::Recurring,
        }
    }

    pub fn is_every_months(&self, count: u8) -> bool {
        self.period.is_some_and(|period| period.is_months(count))
    }

    pub fn has_period_of(&self, other: &Self) -> bool {
        self.period.map(Period::canonical) == other.period.map(Period::canonical)
    }

    /// Whether a quantity means the same under both.
    pub fn has_unit_of(&self, other: &Self) -> bool {
        let names = self.unit.name.as_ref().zip(other.unit.name.as_ref());
        let is_counted = self.depends_on_quantity() && other.depends_on_quantity();
        self.unit.counting == other.unit.counting
            && !(is_counted && names.is_some_and(|(ours, theirs)| ours != theirs))
    }

    /// Whether usage is billed in tiers or packages.
    pub fn is_usage_in_steps(&self) -> bool {
        self.is_metered() && self.tariffs.iter().any(|it| !matches!(it.scheme, Scheme::PerUnit(_)))
    }

    /// False for a flat fee, to which a unit means nothing.
    pub fn depends_on_quantity(&self) -> bool {
        !self.tariffs.iter().any(|tariff| matches!(tariff.scheme, Scheme::Flat(_)))
    }

    pub fn is_chosen_by_customer(&self) -> bool {
        self.tariffs.iter().any(|tariff| matches!(tariff.scheme, Scheme::Chosen { .. }))
    }

    pub fn least_quantity(&self) -> Decimal {
        self.min_quantity.unwrap_or_default().max(Decimal::ONE)
    }

    /// Whether tax is no longer included in the currency, as it was in `old`.
    pub fn adds_tax_to(&self, old: &Self, currency: Currency) -> bool {
        old.tax(currency) == Some(Tax::Included) && self.tax(currency) != Some(Tax::Included)
    }

    /// Whether some bill can be higher than under `old`. Nothing if either lacks the currency.
    pub fn can_exceed(&self, old: &Self, currency: Currency) -> Option<bool> {
        let is_dearer = self.tariff(currency)?.ever_exceeds(old.tariff(currency)?);
        Some(is_dearer || self.adds_tax_to(old, currency))
    }

    /// What a whole year costs. Usage is `quantity` in each month. A period of unknown length
    /// counts once, as a one-time price does.
    pub fn yearly(&self, currency: Currency, quantity: Decimal) -> Option<Decimal> {
        let times = self.period.and_then(Period::per_year).unwrap_or(Decimal::ONE);
        let in_a_bill = match self.unit.counting {
            Counting::Usage => quantity.checked_mul(12.into())?.checked_div(times)?,
            _ => quantity,
        };
        self.effective_tariff(currency)?.total(in_a_bill)?.amount.checked_mul(times)
    }

    pub fn only_in(&self, currency: Currency) -> Self {
        Self { tariffs: self.tariff(currency).cloned().into_iter().collect(), ..self.clone() }
    }

    /// The main currency's charge in a few words: `29.00 USD per month`.
    pub fn summary(&self) -> String {
        let charge = self.tariffs.first().map_or("a variable amount".to_owned(), Tariff::summary);
        if self.period.is_some() { format!("{charge} {}", self.interval()) } else { charge }
    }

    /// `per month`, `one time`, or `per month, billed per year`.
    pub fn interval(&self) -> String {
        let billed = self.billing_period.map(|period| format!(", billed {period}"));
        Period::describe(self.period) + &billed.unwrap_or_default()
    }

    pub(super) fn fingerprint(&self) -> String {
        let tariffs = self.tariffs.iter().map(|tariff| {
            let tax = self.tax(tariff.currency).map_or("", Tax::behavior);
            format!("{} {tax}", tariff.in_full())
        });
        let figures = [self.included_units, self.min_quantity, self.uplift]
            .map(|figure| figure.unwrap_or_default().normalize().to_string());
        let period = Period::describe(self.period.map(Period::canonical));
        let rest = [period, self.unit.to_string(), self.duration.to_string()];
        joined(tariffs.chain(figures).chain(rest), "; ")
    }
}
