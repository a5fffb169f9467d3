//! `conversions:`, which works out an entry's amounts in other currencies from rates in the
//! catalog.

use std::collections::BTreeSet;

use foldhash::HashMap;
use rust_decimal::{Decimal, RoundingStrategy};

use super::field_reader::{Extras, FieldReader};
use super::table::Bearing::Cost;
use super::table::{Amount, Currencies, Field, FieldType, Literal, Number, OnChange, Text};
use super::value::{Record, Value};
use crate::catalog::source::diagnostic::{Problem, Severity};
use crate::catalog::source::node::Node;
use crate::money::{Currency, Money};

pub const SECTION: &str = "conversions";
/// For a kind whose amounts can be converted.
pub const CONVERT: Field = Field::new(
    "convert",
    Cost,
    FieldType::Text(Text::max(200)),
    "the conversion that gives its other currencies",
)
.on_change(OnChange::Directive);

const ANY_CURRENCY: &Currencies = &Currencies { upper: true, rule: |_| Ok(()) };
const FIGURE: FieldType = FieldType::Number(Number { min: 0, max: 1_000_000_000, places: 12 });
pub const FIELDS: &[Field] = &[
    Field::new(
        "from",
        Cost,
        FieldType::Currency(ANY_CURRENCY),
        "the currency that amounts are written in",
    )
    .required(),
    Field::new(
        "to",
        Cost,
        FieldType::PerCurrency { currencies: ANY_CURRENCY, of: &FieldType::Object(RATE) },
        "each other currency",
    )
    .required(),
];
const RATE: &[Field] = &[
    Field::new("rate", Cost, FIGURE, "how many of it one unit of `from` is").required(),
    Field::new(
        "round",
        Cost,
        FieldType::Choice(&["nearest", "up", "down"]),
        "which way to a result",
    )
    .or(Literal::Word("nearest")),
    Field::new("step", Cost, FIGURE, "results are multiples of this, plus `ending`"),
    Field::new("ending", Cost, FIGURE, "what results end in, such as 0.99"),
    Field::new(
        "tax_behavior",
        Cost,
        FieldType::Choice(&["exclusive", "inclusive", "unspecified"]),
        "in place of the price's own",
    ),
];

pub type Conversions = HashMap<String, Conversion>;

#[derive(Clone)]
pub struct Conversion {
    /// Nothing if the conversion has a fault, which has been reported.
    from: Option<Currency>,
    rates: Record,
}

pub fn read(root: &Node, reader: &mut FieldReader) -> Conversions {
    let members = root.get(SECTION).and_then(|section| reader.members(section)).unwrap_or_default();
    let mut conversions = Conversions::default();
    for member in members {
        let fields = reader.record(FIELDS, &member.value, member.name_at, Extras::default());
        let mut from = fields.currency("from");
        if member.value.get("from").is_none() {
            reader.found.report_also(
                member.name_at,
                Problem::new("`from` is missing", "add it, as in `from: USD`"),
            );
        }
        for target in member.value.get("to").map(Node::members).unwrap_or_default() {
            let code = target.name.trim().to_ascii_uppercase();
            if let Some((field, problem)) =
                fault(fields.str("from") == Some(&code), fields.record("to").record(&code))
            {
                reader.found.report(
                    target.value.get(field).map_or(target.name_at, |node| node.at),
                    problem,
                );
                from = None;
            }
        }
        conversions.insert(
            member.name.to_string(),
            Conversion { from, rates: fields.record("to").clone() },
        );
    }
    conversions
}

fn fault(is_source: bool, rate: &Record) -> Option<(&'static str, Problem)> {
    let [factor, step, ending] = ["rate", "step", "ending"].map(|name| rate.number(name));
    Some(if is_source {
        ("", Problem::new("this is the currency that is converted from", "remove it from `to`"))
    } else if factor == Some(Decimal::ZERO) {
        ("rate", Problem::new("a rate of zero would make everything free", "write the real rate"))
    } else if step == Some(Decimal::ZERO) {
        (
            "step",
            Problem::new(
                "a step must be more than zero",
                "remove it to round to the smallest unit",
            ),
        )
    } else if ending.is_some_and(|ending| step.is_none_or(|step| ending >= step)) {
        (
            "ending",
            Problem::new(
                "an ending needs a `step` that is larger than it",
                "write them as in `step: 1, ending: 0.99`",
            ),
        )
    } else {
        return None;
    })
}

impl Conversion {
    pub fn rate(&self, currency: Currency) -> Option<Decimal> {
        self.rates.record(currency.code()).number("rate")
    }

    /// The most by which a result can differ from the exact amount.
    pub fn rounding(&self, currency: Currency) -> Decimal {
        let rate = self.rates.record(currency.code());
        let step = rate.number("step").unwrap_or(Decimal::new(1, currency.written_digits()));
        if rate.str("round").is_none_or(|way| way == "nearest") {
            step / Decimal::TWO
        } else {
            step
        }
    }

    /// Fills in each currency that the entry does not write itself. Returns those, and any faults.
    pub fn apply(
        &self,
        table: &[Field],
        fields: &mut Record,
    ) -> (BTreeSet<Currency>, Vec<Problem>) {
        let Some(from) = self.from else { return Default::default() };
        let mut work = Work {
            conversion: self,
            from,
            converted: BTreeSet::new(),
            problems: Vec::new(),
            has_source: false,
        };
        work.fill(table, fields);
        if !work.has_source {
            let hint = format!("write its amount in {from}, or choose another conversion");
            work.problems.push(Problem::new(
                format!("this entry has no amount in {from} as its main currency"),
                hint,
            ));
        }
        (work.converted, work.problems)
    }
}

struct Work<'a> {
    conversion: &'a Conversion,
    from: Currency,
    converted: BTreeSet<Currency>,
    problems: Vec<Problem>,
    has_source: bool,
}

impl Work<'_> {
    /// Providers keep currencies in one of two ways: a map of amounts, or a main currency with a
    /// map of options that repeat its fields.
    fn fill(&mut self, table: &[Field], record: &mut Record) {
        for field in table {
            let value = match (field.field_type, record.get(field.name).cloned()) {
                (FieldType::PerCurrency { currencies, of: FieldType::Object(members) }, _) => {
                    let own =
                        table.iter().find(|it| matches!(it.field_type, FieldType::Currency(_)));
                    let is_source = own.and_then(|it| record.currency(it.name)) == Some(self.from);
                    let source = Value::Map(record.clone());
                    is_source.then(|| {
                        self.completed(
                            record.record(field.name),
                            currencies,
                            &FieldType::Object(members),
                            &source,
                        )
                    })
                }
                (FieldType::PerCurrency { currencies, of }, Some(Value::Map(amounts))) => {
                    let source = amounts.get(&currencies.spell(self.from));
                    source.map(|source| self.completed(&amounts, currencies, of, source))
                }
                (FieldType::Object(members), Some(inner)) => Some(self.filled(members, inner)),
                (
                    FieldType::List { of: FieldType::Object(members), .. },
                    Some(Value::List(items)),
                ) => Some(Value::List(
                    items.into_iter().map(|item| self.filled(members, item)).collect(),
                )),
                _ => None,
            };
            if let Some(value) = value {
                record.set(field.name, value);
            }
        }
    }

    fn filled(&mut self, table: &[Field], mut value: Value) -> Value {
        if let Value::Map(record) = &mut value {
            self.fill(table, record);
        }
        value
    }

    fn completed(
        &mut self,
        written: &Record,
        currencies: &Currencies,
        of: &FieldType,
        source: &Value,
    ) -> Value {
        self.has_source = true;
        let mut all = written.clone();
        for (code, rate) in self.conversion.rates.records() {
            let currency = Currency::parse(code).expect("it was read as a currency");
            if all.has(&currencies.spell(currency)) {
                continue;
            }
            let supported =
                (currencies.rule)(&currency).err().filter(|it| it.severity == Severity::Error);
            match supported.map_or_else(|| self.value(of, source, currency, rate), Err) {
                Ok(value) => {
                    all.set(&currencies.spell(currency), value);
                    self.converted.insert(currency);
                }
                Err(problem) => self.problems.push(problem),
            }
        }
        Value::Map(all)
    }

    fn value(
        &mut self,
        field_type: &FieldType,
        source: &Value,
        to: Currency,
        rate: &Record,
    ) -> Result<Value, Problem> {
        Ok(match (field_type, source) {
            (FieldType::Amount(limits), Value::Money(money)) => {
                let result = convert(*money, to, rate, limits)?;
                match (limits.rule)(&result) {
                    Err(problem) if problem.severity == Severity::Error => return Err(problem),
                    verdict => self.problems.extend(verdict.err()),
                }
                Value::Money(result)
            }
            (FieldType::Object(members), Value::Map(record)) => {
                let mut result = Record::default();
                for member in *members {
                    let value = rate.get(member.name).or(record.get(member.name));
                    result.put(
                        member.name,
                        value.map(|it| self.value(&member.field_type, it, to, rate)).transpose()?,
                    );
                }
                Value::Map(result)
            }
            (FieldType::List { of, .. }, Value::List(items)) => Value::List(
                items
                    .iter()
                    .map(|item| self.value(of, item, to, rate))
                    .collect::<Result<_, _>>()?,
            ),
            _ => source.clone(),
        })
    }
}

/// `base` times the `rate`, rounded as that says.
pub fn convert(
    base: Money,
    to: Currency,
    rate: &Record,
    limits: &Amount,
) -> Result<Money, Problem> {
    if limits.in_minor_units && to.has_disputed_scale() && to != base.currency {
        let hint = "write its amount by hand, in minor units";
        return Err(Problem::new(
            format!("Stripe's documentation disagrees on how to scale {to}"),
            hint,
        ));
    }
    let too_large =
        || Problem::new(format!("{base} is too large to convert to {to}"), "check the rate");
    let exact = base
        .amount
        .abs()
        .checked_mul(rate.number("rate").unwrap_or(Decimal::ONE))
        .ok_or_else(too_large)?;
    if exact.is_zero() {
        return Ok(Money::new(exact, to));
    }
    let most_places = limits.places + if limits.in_minor_units { to.minor_digits() } else { 0 };
    let is_fractional = base != base.rounded() && to.written_digits() == to.minor_digits();
    let smallest = Decimal::new(1, if is_fractional { most_places } else { to.written_digits() });
    let (step, ending) =
        (rate.number("step").unwrap_or(smallest), rate.number("ending").unwrap_or_default());
    // By the remainder, because a quotient would itself be rounded.
    let remainder = (exact - ending).checked_rem(step).ok_or_else(too_large)?;
    let below = exact
        - if remainder.is_sign_negative() && !remainder.is_zero() {
            remainder + step
        } else {
            remainder
        };
    let goes_up = match rate.str("round") {
        _ if below == exact => false,
        Some("up") => true,
        Some("down") => false,
        _ => (exact - below) * Decimal::TWO >= step,
    };
    let rounded = if goes_up { below + step } else { below }.normalize();
    let result = Money::new(if base.amount.is_sign_negative() { -rounded } else { rounded }, to);
    if (rounded - exact).abs().saturating_mul(5.into()) > exact {
        let exact = Money::new(
            exact.round_dp_with_strategy(most_places + 2, RoundingStrategy::MidpointAwayFromZero),
            to,
        );
        let hint = format!("use a smaller `step` for {to}, or write this amount by hand");
        return Err(Problem::new(
            format!(
                "{base} becomes {exact}, and rounding that to {result} moves it by more than \
                 a fifth"
            ),
            hint,
        ));
    }
    if rounded.scale()
        > if base == base.rounded() && limits.in_minor_units {
            to.minor_digits()
        } else {
            most_places
        }
    {
        return Err(Problem::new(
            format!("{base} becomes {result}, which is too precise here"),
            format!("give {to} a `step` and an `ending` that can be charged"),
        ));
    }
    Ok(result)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::money::money;

    #[test]
    fn a_result_is_the_nearest_candidate_in_its_direction() {
        let limits = Amount {
            in_minor_units: true,
            has_decimal_field: false,
            places: 0,
            currency_field: "",
            rule: |_| Ok(()),
        };
        let (euro, mut random) = (money("1 EUR").currency, fastrand::Rng::with_seed(1));
        for _ in 0..3000 {
            // In ten-thousandths of a euro, by search.
            let (cents, percent) = (random.i64(3000..20_000), random.i64(50..200));
            let (step, round) = (
                random.choice([1, 5, 50, 100]).unwrap(),
                random.choice(["up", "down", "nearest"]).unwrap(),
            );
            let (ending, exact) = (random.i64(0..step), cents * percent);
            let near = exact / (100 * step);
            let candidates = (near - 2..near + 3).map(|k| 100 * (k * step + ending));
            let expected = match round {
                "up" => candidates.filter(|it| *it >= exact).min(),
                "down" => candidates.filter(|it| *it <= exact).max(),
                _ => candidates.min_by_key(|it| ((it - exact).abs(), -it)),
            };
            let hundredths = |n| Value::Number(Decimal::new(n, 2));
            let rate = [
                ("rate", hundredths(percent)),
                ("step", hundredths(step)),
                ("ending", hundredths(ending)),
                ("round", Value::word(round)),
            ];
            let base = Money::from_minor(cents.into(), money("1 USD").currency);
            let found = convert(base, euro, &rate.into_iter().collect(), &limits).unwrap();
            assert_eq!(found.minor(), Decimal::from(expected.unwrap() / 100));
        }
    }
}
