//! Offers: the ways in which a customer comes to pay, whichever provider holds them. Pure.
//!
//! Two offers are first paired (`pairing`) and then compared (`compare`). Everything that says
//! what customers pay, from a hazard to an export, reads these types.

pub mod amounts;
mod bundle;
mod charge;
pub mod compare;
mod days;
mod discount;
pub mod pairing;
mod period;
pub mod tariff;

pub use bundle::{Bundle, Item, Order, Year};
pub use charge::{Charge, ChargeType, Counting, Tax, Unit};
pub use days::{Availability, Days};
pub use discount::{Discount, Duration, Product, Scope, Size};
pub use period::{Interval, Period};
use rust_decimal::Decimal;

use crate::catalog::Value;
use crate::money::Currency;
use crate::text::joined;

/// Ids are unique only within a kind.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId {
    pub kind: &'static str,
    pub id: String,
}

impl ObjectId {
    pub fn new(kind: &'static str, id: &str) -> Self {
        Self { kind, id: id.to_owned() }
    }
}

#[derive(Clone, Debug)]
pub struct Offer {
    pub object: ObjectId,
    pub days: Days,
    pub role: Role,
    pub terms: Terms,
    /// The fields that bear on cost in a way that cannot be worked out, by their paths.
    pub settings: Vec<(String, Value)>,
}

/// What an offer is to a customer. Only offers of one role take one another's place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Role {
    /// A price that is bought on its own.
    Price,
    /// Prices that are bought only together.
    Plan,
    /// One of those prices.
    PlanPrice,
    DefaultPrice,
    Link,
    Shipping,
    Coupon,
    Code,
    TaxRate,
}

#[derive(Clone, Debug)]
pub enum Terms {
    Charge(Charge),
    Bundle(Bundle),
    Discount(Discount),
    TaxRate(TaxRate),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TaxRate {
    pub percent: Decimal,
    pub tax: Tax,
    /// Where it applies. A rate for one place does not succeed a rate for another.
    pub place: String,
}

impl Offer {
    pub fn charge(&self) -> Option<&Charge> {
        if let Terms::Charge(charge) = &self.terms { Some(charge) } else { None }
    }

    pub fn bundle(&self) -> Option<&Bundle> {
        if let Terms::Bundle(bundle) = &self.terms { Some(bundle) } else { None }
    }

    pub fn discount(&self) -> Option<&Discount> {
        if let Terms::Discount(discount) = &self.terms { Some(discount) } else { None }
    }

    /// The charge, if this is what a catalog calls a price.
    pub fn price(&self) -> Option<&Charge> {
        self.charge().filter(|_| matches!(self.role, Role::Price | Role::PlanPrice))
    }

    /// The main one first. Empty for a percentage, and where the amounts are not known.
    pub fn currencies(&self) -> Vec<Currency> {
        match &self.terms {
            Terms::Charge(charge) => charge.tariffs.iter().map(|it| it.currency).collect(),
            Terms::Bundle(bundle) => bundle.currencies.clone(),
            Terms::Discount(discount) => discount.amounts().iter().map(|it| it.currency).collect(),
            Terms::TaxRate(_) => Vec::new(),
        }
    }

    /// Everything that a bill depends on, with no id, so that it reads the same in every account.
    /// Waivers hold a hash of it, which makes its wording a stored format.
    pub fn fingerprint(&self) -> String {
        let terms = match &self.terms {
            Terms::Charge(charge) => charge.fingerprint(),
            Terms::Bundle(bundle) => bundle.fingerprint(),
            Terms::Discount(discount) => discount.fingerprint(),
            Terms::TaxRate(rate) => format!("{} {}", rate.percent.normalize(), rate.tax.behavior()),
        };
        let settings = self.settings.iter().map(|(path, value)| format!("{path} {value}"));
        joined([terms].into_iter().chain(settings), "; ")
    }
}
