//! Exact amounts of money. Nothing here touches a float.

use std::fmt;

use rust_decimal::{Decimal, RoundingStrategy};
use serde::{Serialize, Serializer};

const ZERO_DECIMAL: &[&str] = &[
    "BIF", "CLP", "DJF", "GNF", "JPY", "KMF", "KRW", "MGA", "PYG", "RWF", "VND", "VUV", "XAF",
    "XOF", "XPF",
];
const THREE_DECIMAL: &[&str] = &["BHD", "JOD", "KWD", "OMR", "TND"];
/// These have no subunit in use, yet Stripe counts them in hundredths.
const COUNTED_IN_HUNDREDTHS: &[&str] = &["ISK", "UGX"];

/// A currency code, held in upper case.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Currency([u8; 8]);

impl Currency {
    /// Accepts either case. Stablecoin codes are longer than ISO's three letters.
    pub fn parse(code: &str) -> Option<Self> {
        let well_formed = (3..=8).contains(&code.len())
            && code.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'_');
        well_formed.then(|| {
            let mut bytes = [0; 8];
            bytes[..code.len()].copy_from_slice(code.as_bytes());
            bytes.make_ascii_uppercase();
            Self(bytes)
        })
    }

    pub fn code(&self) -> &str {
        std::str::from_utf8(&self.0).expect("a code is ASCII").trim_end_matches('\0')
    }

    pub fn lower(&self) -> String {
        self.code().to_ascii_lowercase()
    }

    /// How many decimal places separate Stripe's minor unit from the major one.
    pub fn minor_digits(&self) -> u32 {
        match self.code() {
            code if ZERO_DECIMAL.contains(&code) => 0,
            code if THREE_DECIMAL.contains(&code) => 3,
            _ => 2,
        }
    }

    /// How many decimal places people write.
    pub fn written_digits(&self) -> u32 {
        if COUNTED_IN_HUNDREDTHS.contains(&self.code()) { 0 } else { self.minor_digits() }
    }

    /// Stripe's documentation gives UGX two different scales, so only minor units are safe.
    pub fn has_disputed_scale(&self) -> bool {
        self.code() == "UGX"
    }
}

impl fmt::Display for Currency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.code())
    }
}

impl fmt::Debug for Currency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// An amount in major units. Displays and serialises as `29.00 USD`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Money {
    pub amount: Decimal,
    pub currency: Currency,
}

impl Money {
    pub fn new(amount: Decimal, currency: Currency) -> Self {
        Self { amount: amount.normalize(), currency }
    }

    pub fn from_minor(minor: Decimal, currency: Currency) -> Self {
        Self::new(minor / minor_per_major(currency), currency)
    }

    /// Saturates far above any amount that validation lets through.
    pub fn minor(&self) -> Decimal {
        self.amount.saturating_mul(minor_per_major(self.currency)).normalize()
    }

    /// Rounded to what can be charged, halves away from zero.
    pub fn rounded(&self) -> Self {
        let digits = self.currency.written_digits();
        let strategy = RoundingStrategy::MidpointAwayFromZero;
        Self::new(self.amount.round_dp_with_strategy(digits, strategy), self.currency)
    }

    /// The number alone, with at least the currency's usual decimal places.
    pub fn figure(&self) -> String {
        let mut amount = self.amount.normalize();
        if amount.scale() < self.currency.written_digits() {
            amount.rescale(self.currency.written_digits());
        }
        amount.to_string()
    }

    /// The move to `after`, such as `+20.7%`; nothing from zero or across currencies.
    pub fn percent_to(&self, after: &Money) -> Option<String> {
        if self.currency != after.currency {
            return None;
        }
        let ratio = after.amount.checked_sub(self.amount)?.checked_div(self.amount.abs())?;
        ratio.checked_mul(Decimal::ONE_HUNDRED).map(signed_percent)
    }

    /// `+6.00 USD`.
    pub fn signed(&self) -> String {
        format!("{}{self}", if self.amount.is_sign_negative() { "" } else { "+" })
    }
}

/// `+20.7%`.
pub fn signed_percent(percent: Decimal) -> String {
    let mut size = percent.abs().round_dp_with_strategy(1, RoundingStrategy::MidpointAwayFromZero);
    size.rescale(1);
    format!("{}{size}%", if percent < Decimal::ZERO { '-' } else { '+' })
}

fn minor_per_major(currency: Currency) -> Decimal {
    Decimal::from(10_u32.pow(currency.minor_digits()))
}

impl fmt::Display for Money {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.figure(), self.currency)
    }
}

impl Serialize for Money {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

#[cfg(test)]
pub(crate) fn money(written: &str) -> Money {
    let (amount, code) = written.split_once(' ').unwrap();
    Money::new(Decimal::from_str_exact(amount).unwrap(), Currency::parse(code).unwrap())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn minor_units_follow_the_currency() {
        for (written, minor) in [
            ("29.00 USD", "2900"),
            ("0.0005 USD", "0.05"),
            ("500 JPY", "500"),
            ("1.250 KWD", "1250"),
            ("500 ISK", "50000"),
            ("990.50 HUF", "99050"),
            ("123456.78123456789012 USD", "12345678.123456789012"),
        ] {
            let amount = money(written);
            assert_eq!(amount.minor().to_string(), minor);
            assert_eq!(Money::from_minor(amount.minor(), amount.currency).to_string(), written);
        }
    }

    #[test]
    fn percentages_need_a_base_in_the_same_currency() {
        let percent = |from, to| money(from).percent_to(&money(to));
        assert_eq!(percent("29 USD", "35 USD").as_deref(), Some("+20.7%"));
        assert_eq!(percent("20 USD", "10 USD").as_deref(), Some("-50.0%"));
        assert_eq!(percent("0 USD", "10 USD"), None);
        assert_eq!(percent("10 EUR", "10 USD"), None);
    }
}
