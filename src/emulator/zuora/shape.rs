//! The shapes of request bodies. No property is nullable, and none may be unknown.

use jiff::civil::Date;
use rust_decimal::Decimal;
use serde_json::Value;

use super::Object;
use super::error::{ApiError, Result};

const MAX_INTEGER_PART: i64 = 9_999_999_999_999;
const MAX_PLACES: u32 = 9;

pub type Fields = &'static [(&'static str, FieldType)];

pub enum FieldType {
    /// Up to this many characters.
    Text(usize),
    /// Like `Text`, but not blank.
    Name(usize),
    /// One of these space-separated words.
    Choice(&'static str),
    Boolean,
    Count,
    Number,
    Day,
    Currency,
    /// Currency code to number.
    Money,
    CustomFields,
    List(&'static FieldType),
    Nested(Fields),
}

/// Checks an object whose properties may come from any of `groups`.
pub fn check_fields(object: &Object, groups: &[Fields], prefix: &str) -> Result<()> {
    object.iter().try_for_each(|(name, value)| {
        let path = format!("{prefix}{name}");
        let field = groups.iter().copied().flatten().find(|(known, _)| known == name);
        let (_, shape) = field.ok_or_else(|| ApiError::unknown(&path))?;
        shape.check(value, &path)
    })
}

pub fn decimal(value: &Value) -> Option<Decimal> {
    let digits = value.as_number()?.to_string();
    Decimal::from_str_exact(&digits).or_else(|_| Decimal::from_scientific(&digits)).ok()
}

impl FieldType {
    fn check(&self, value: &Value, path: &str) -> Result<()> {
        match (self, value) {
            (_, Value::Null) => Err(ApiError::invalid(path, "must not be null")),
            (Self::Nested(fields), Value::Object(object)) => {
                check_fields(object, &[fields], &format!("{path}."))
            }
            (Self::List(shape), Value::Array(items)) => {
                let mut items = items.iter().enumerate();
                items.try_for_each(|(at, item)| shape.check(item, &format!("{path}[{at}]")))
            }
            (Self::Money, Value::Object(amounts)) if !amounts.is_empty() => {
                amounts.iter().try_for_each(|(code, amount)| {
                    let path = format!("{path}.{code}");
                    Self::Currency.check(&code.as_str().into(), &path)?;
                    Self::Number.check(amount, &path)
                })
            }
            (Self::CustomFields, Value::Object(fields)) => {
                fields.iter().try_for_each(|(name, value)| check_custom_field(name, value))
            }
            _ if self.fits_scalar(value) => Ok(()),
            _ => Err(ApiError::invalid(path, &format!("must be {}", self.expectation()))),
        }
    }

    fn fits_scalar(&self, value: &Value) -> bool {
        match (self, value) {
            (Self::Text(max), Value::String(text)) => text.chars().count() <= *max,
            (Self::Name(max), Value::String(text)) => {
                !text.trim().is_empty() && text.chars().count() <= *max
            }
            (Self::Choice(words), Value::String(text)) => words.split(' ').any(|word| word == text),
            (Self::Boolean, Value::Bool(_)) => true,
            (Self::Count, _) => value.as_u64().is_some(),
            (Self::Number, _) => decimal(value).is_some_and(|number| {
                number.normalize().scale() <= MAX_PLACES
                    && number.abs().trunc() <= MAX_INTEGER_PART.into()
            }),
            (Self::Day, Value::String(text)) => {
                text.parse::<Date>().is_ok_and(|date| date.year() >= 0 && date.to_string() == *text)
            }
            (Self::Currency, Value::String(code)) => {
                code.len() == 3 && code.bytes().all(|byte| byte.is_ascii_uppercase())
            }
            _ => false,
        }
    }

    fn expectation(&self) -> String {
        match self {
            Self::Text(max) => format!("a string of at most {max} characters"),
            Self::Name(max) => format!("a string of 1 to {max} characters"),
            Self::Choice(words) => format!("one of: {words}"),
            Self::Boolean => "a boolean".into(),
            Self::Count => "a whole number".into(),
            Self::Number => "a number with at most 13 integer and 9 fractional digits".into(),
            Self::Day => "a date such as 2024-01-31".into(),
            Self::Currency => "an upper-case currency code".into(),
            Self::Money => "an object with an amount in at least one currency".into(),
            Self::List(_) => "an array".into(),
            Self::CustomFields | Self::Nested(_) => "an object".into(),
        }
    }
}

fn check_custom_field(name: &str, value: &Value) -> Result<()> {
    let path = format!("custom_fields.{name}");
    match value {
        _ if !name.ends_with("__c") => Err(ApiError::unknown(&path)),
        Value::String(_) | Value::Number(_) | Value::Bool(_) => Ok(()),
        _ => Err(ApiError::invalid(&path, "must be a string, a number or a boolean")),
    }
}
