//! Reads numbers and amounts from their written form, refusing whatever could mean two things.

use rust_decimal::Decimal;

use super::table::{Amount, Number};
use crate::catalog::source::diagnostic::Problem;
use crate::money::{Currency, Money};
use crate::text::clipped;

/// Keeps every later product of an amount and a scale inside `Decimal`.
const MAX_WHOLE_DIGITS: usize = 15;

/// Digits with an optional sign and decimal point, and nothing else.
pub fn decimal(written: &str) -> Result<Decimal, Problem> {
    let shown = clipped(written, 40);
    let digits = written.strip_prefix(['-', '+']).unwrap_or(written);
    let (whole, fraction) = digits.split_once('.').unwrap_or((digits, ""));
    let all_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    if written.contains(',') && written.contains(|c: char| c.is_ascii_digit()) {
        return Err(comma(&shown));
    }
    if !all_digits(whole) || !all_digits(fraction) || whole.len() + fraction.len() == 0 {
        let hint = if written.ends_with('%') {
            "leave out the percent sign"
        } else {
            "write digits with an optional decimal point, and no separators or exponent"
        };
        return Err(Problem::new(format!("`{shown}` is not a number"), hint));
    }
    if whole.len() > 1 && whole.starts_with('0') {
        let message = format!("`{shown}` starts with a zero, which some tools read as octal");
        return Err(Problem::new(message, "remove the leading zeros"));
    }
    (Decimal::from_str_exact(written).ok().filter(|_| whole.len() <= MAX_WHOLE_DIGITS))
        .ok_or_else(|| Problem::new(format!("`{shown}` has too many digits"), "shorten it"))
}

pub fn comma(written: &str) -> Problem {
    if let Some((comma, point)) = written.rfind(',').zip(written.rfind('.')) {
        let thousands = if comma < point { ',' } else { '.' };
        let plain = written.replace(thousands, "").replace(',', ".");
        return Problem::new(
            format!("`{written}` has a thousands separator"),
            format!("write `{plain}`"),
        );
    }
    // Thousands come in threes, so any other comma is most likely a decimal one.
    let digits = written
        .rsplit(',')
        .next()
        .unwrap_or_default()
        .chars()
        .take_while(char::is_ascii_digit)
        .count();
    let mut readings = [written.replace(',', ""), written.replace(',', ".")];
    if digits != 3 {
        readings.reverse();
    }
    let [likely, other] = readings;
    Problem::new(
        format!("the comma in `{written}` could mark thousands or decimals"),
        format!("write `{likely}` or `{other}`, whichever you mean"),
    )
}

pub fn number(written: &str, field_type: Number) -> Result<Decimal, Problem> {
    let Number { min, max, places } = field_type;
    let value = decimal(written.trim())?.normalize();
    if value.scale() > places {
        let allowed = match places {
            0 => "a whole number".to_owned(),
            _ => format!("at most {places} decimal places"),
        };
        return Err(Problem::new(format!("`{value}` is too precise"), format!("write {allowed}")));
    }
    if value < Decimal::from(min) || value > Decimal::from(max) {
        let hint = format!("write a number from {min} to {max}");
        return Err(Problem::new(format!("`{value}` is out of range"), hint));
    }
    Ok(value)
}

/// Splits `29.00 USD`, `29.00USD` or `USD 29.00` into its figure and its code.
pub fn split_code(written: &str) -> (&str, Option<Currency>) {
    let written = written.trim();
    let is_code = |c: char| c.is_ascii_alphabetic() || c == '_';
    let before_code = written.trim_end_matches(is_code);
    let after_code = written.trim_start_matches(is_code);
    let trailing = (before_code, &written[before_code.len()..]);
    let leading = (after_code, &written[..written.len() - after_code.len()]);
    [trailing, leading]
        .into_iter()
        .filter(|(figure, _)| !figure.is_empty())
        .find_map(|(figure, code)| Some((figure.trim(), Some(Currency::parse(code)?))))
        .unwrap_or((written, None))
}

/// How the field that holds an amount was spelled.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spelling {
    Plain,
    /// The `_decimal` twin, where a bare fraction is meant.
    Decimal,
}

/// Reads an amount. `expected` is the currency that its surroundings give it, if any.
pub fn amount(
    written: &str,
    field_type: Amount,
    spelling: Spelling,
    expected: Option<Currency>,
) -> Result<Money, Problem> {
    let shown = clipped(written.trim(), 40);
    let (figure, code) = split_code(written);
    let is_symbol = |c: char| "$€£¥₹₩₽₺₪¢".contains(c);
    if figure.contains(is_symbol) {
        let digits = shown.trim_matches(|c: char| !c.is_ascii_digit());
        let code = code.or(expected).map_or("USD".to_owned(), |code| code.to_string());
        let message = format!("`{shown}` has a currency symbol, and currencies share symbols");
        return Err(Problem::new(
            message,
            format!("write the code instead, as in `{digits} {code}`"),
        ));
    }
    if figure.contains(',') {
        return Err(comma(&shown));
    }
    let value = decimal(figure)?;
    let currency = match (code, expected) {
        (Some(code), Some(expected)) if code != expected => {
            let message = format!("this amount is in {code}, but the currency here is {expected}");
            return Err(Problem::new(message, "make the two agree; nothing is converted"));
        }
        (Some(currency), _) | (None, Some(currency)) => currency,
        (None, None) => {
            let hint = format!(
                "add `{}: usd` to count minor units, or write major units, as in `29.00 USD`",
                field_type.currency_field
            );
            return Err(Problem::new(format!("`{shown}` has no currency"), hint));
        }
    };
    if !field_type.in_minor_units {
        return precise_enough(Money::new(value, currency), value, field_type, &shown);
    }
    if code.is_some() && currency.has_disputed_scale() {
        let message = format!("Stripe's documentation disagrees on how to scale {currency}");
        let hint = "write the bare minor units that the API should get, with the currency beside";
        return Err(Problem::new(message, hint));
    }
    if code.is_none() && spelling == Spelling::Plain && figure.contains('.') {
        return Err(bare_fraction(&shown, Money::new(value, currency)));
    }
    let money = match code {
        Some(_) => Money::new(value, currency),
        None => Money::from_minor(value, currency),
    };
    precise_enough(money, if code.is_some() { money.minor() } else { value }, field_type, &shown)
}

fn bare_fraction(shown: &str, as_major: Money) -> Problem {
    let minor = as_major.minor();
    let hint = if minor.is_integer() {
        format!("write `{as_major}`, or `{minor}` in minor units")
    } else {
        format!("write `{as_major}`, or `{minor}` minor units in the `_decimal` field")
    };
    Problem::new(format!("`{shown}` is ambiguous: a bare number counts whole minor units"), hint)
}

fn precise_enough(
    money: Money,
    sent: Decimal,
    field_type: Amount,
    shown: &str,
) -> Result<Money, Problem> {
    if sent.normalize().scale() <= field_type.places {
        return Ok(money);
    }
    let hint = match (field_type.places, field_type.in_minor_units) {
        (0, _) => format!("this field takes whole minor units, such as `{}`", money.rounded()),
        (places, true) => format!("write at most {places} decimal places of a minor unit"),
        (places, false) => format!("write at most {places} decimal places"),
    };
    Err(Problem::new(format!("`{shown}` is too precise"), hint))
}

/// `1.999 EUR` is a valid amount, but half of Europe would read it as nearly two thousand.
pub fn thousands_lookalike(written: &str, money: Money, field_type: Amount) -> Option<Problem> {
    let (figure, code) = split_code(written);
    let (whole, fraction) = figure.split_once('.')?;
    let is_lookalike = fraction.len() == 3 && (1..=3).contains(&whole.len()) && whole != "0";
    let is_in_major_units = code.is_some() || !field_type.in_minor_units;
    (is_lookalike && is_in_major_units && money.currency.written_digits() < 3).then(|| {
        Problem::warning(
            format!("`{figure}` is read with a decimal point, as {money}"),
            format!("write `{whole}{fraction}` for thousands, or `{figure}0` to confirm"),
        )
    })
}
