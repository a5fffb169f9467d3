//! Which currencies Stripe takes, and what amounts in them.

use rust_decimal::Decimal;

use crate::catalog::table::{Amount, Currencies, FieldType};
use crate::catalog::{Check, Problem, Record, Value};
use crate::money::{Currency, Money};

const SUPPORTED: &str = "\
    AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP \
    BYN BZD CAD CDF CHF CLP CNY COP CRC CVE CZK DJF DKK DOP DZD EEK EGP ETB EUR FJD FKP GBP GEL \
    GHS GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR ISK JMD JOD JPY KES KGS KHR KMF KRW \
    KWD KYD KZT LAK LBP LKR LRD LSL LTL LVL MAD MDL MGA MKD MMK MNT MOP MRO MUR MVR MWK MXN MYR \
    MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR \
    SEK SGD SHP SLE SLL SOS SRD STD SVC SZL THB TJS TND TOP TRY TTD TWD TZS UAH UGX USD USDC UYU \
    UZS VEF VND VUV WST XAF XCD XCG XOF XPF YER ZAR ZMW";
const OPTIONS_ONLY: [&str; 3] = ["EURC", "USDT", "OPEN_USD"];

pub const CURRENCY: FieldType = FieldType::Currency(&Currencies { upper: false, rule: supported });
pub const OPTION_CURRENCIES: &Currencies = &Currencies { upper: false, rule: supported_as_option };

/// An amount in whole minor units.
pub const WHOLE: Amount = Amount {
    in_minor_units: true,
    has_decimal_field: false,
    places: 0,
    currency_field: "currency",
    rule: chargeable,
};
/// An amount that may hold a fraction of a minor unit.
pub const FRACTIONAL: Amount = Amount { has_decimal_field: true, places: 12, ..WHOLE };

fn supported(currency: &Currency) -> Result<(), Problem> {
    // The commonest come last in the list, and a large catalog asks once for every price.
    if SUPPORTED.rsplit(' ').any(|code| code == currency.code()) {
        return Ok(());
    }
    let likely = ["USD", "EUR", "GBP"].into_iter().chain(SUPPORTED.split(' '));
    let hint = match crate::text::closest(currency.code(), likely) {
        Some(near) => format!("did you mean `{near}`?"),
        None => "write an ISO code such as USD or EUR".to_owned(),
    };
    Err(Problem::new(format!("Stripe does not take the currency `{currency}`"), hint))
}

fn supported_as_option(currency: &Currency) -> Result<(), Problem> {
    if OPTIONS_ONLY.contains(&currency.code()) { Ok(()) } else { supported(currency) }
}

fn chargeable(money: &Money) -> Result<(), Problem> {
    let (minor, currency) = (money.minor(), money.currency);
    // Cards take twelve digits. Other payment methods take fewer, which is no reason to refuse.
    let usual_digits = match currency.code() {
        "IDR" => 12,
        "COP" => 10,
        "INR" => 9,
        _ => 8,
    };
    let [ceiling, usual] = [12, usual_digits].map(|digits| Decimal::from(10_i64.pow(digits) - 1));
    let is_multiple_of = |step: i64| !minor.is_integer() || (minor % Decimal::from(step)).is_zero();
    if minor < Decimal::ZERO {
        Err(Problem::new("an amount cannot be negative", "write 0 for free, or use a coupon"))
    } else if minor > ceiling {
        let hint = format!("the most is {}", Money::from_minor(ceiling, currency));
        Err(Problem::new(format!("{money} is more than Stripe can charge"), hint))
    } else if currency.code() == "ISK" && !is_multiple_of(100) {
        let hint = "write whole krónur, as in `500 ISK`, which is 50000 in Stripe's minor units";
        Err(Problem::new(format!("{money} cannot be charged: ISK has no fractions"), hint))
    } else if minor > usual {
        let message = format!("{money} is more than some payment methods can charge");
        let hint = format!(
            "most cards can; for the others the most is {}",
            Money::from_minor(usual, currency)
        );
        Err(Problem::warning(message, hint))
    } else if currency.minor_digits() == 3 && !is_multiple_of(10) {
        let message =
            format!("Stripe takes {currency} payments in steps of 0.010, and this is {money}");
        Err(Problem::warning(message, "end the amount in 0, unless it is only billed in multiples"))
    } else {
        Ok(())
    }
}

/// Stripe repeats an object's own currency among its options, though it refuses it there.
pub fn drop_base_option(fields: &mut Record, currency_field: &str) {
    let mut options = fields.record("currency_options").clone();
    options.remove(fields.str(currency_field).unwrap_or_default());
    fields.put("currency_options", (!options.is_empty()).then_some(Value::Map(options)));
}

/// `fields` is the object whose path starts with `at`.
pub fn refuse_base_option(check: &mut Check, at: &str, fields: &Record, currency_field: &str) {
    if let Some(code) =
        fields.str(currency_field).filter(|code| fields.record("currency_options").has(code))
    {
        let message = format!("`{code}` is the main currency already");
        check.error(
            &format!("{at}currency_options.{code}"),
            message,
            "list only the other currencies here",
        );
    }
}
