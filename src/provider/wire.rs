//! Translates between records and what travels on the wire, guided by a table of fields.

use jiff::Timestamp;
use rust_decimal::Decimal;
use serde_json::Value as Json;

use crate::catalog::table::{self, Field, FieldType, OnChange, Sent};
use crate::catalog::{Record, Value};
use crate::money::{Currency, Money};
use crate::plan::format::StoredRecord;

/// The name of a field that did not have the expected type.
pub type Malformed = &'static str;

/// Reads the fields in the table and skips any other. Null and empty both mean absent.
pub fn decode(fields: &[Field], json: &Json) -> Result<Record, Malformed> {
    decode_object(fields, json, None)
}

fn decode_object(
    fields: &[Field],
    json: &Json,
    around: Option<Currency>,
) -> Result<Record, Malformed> {
    let own = fields.iter().find(|field| matches!(field.field_type, FieldType::Currency(_)));
    let currency = own.and_then(|field| Currency::parse(json[field.name].as_str()?)).or(around);
    let member = |field: &Field| {
        // The decimal spelling is the exact one; the integer is null beside a fraction.
        let twin = field.decimal_field().map(|name| &json[name]).filter(|twin| !twin.is_null());
        let value = decode_value(&field.field_type, twin.unwrap_or(&json[field.name]), currency);
        value.map_err(|()| field.name).map(|value| Some((field.name, value?))).transpose()
    };
    fields.iter().filter(|field| field.is_compared()).filter_map(member).collect()
}

fn decode_value(
    field_type: &FieldType,
    json: &Json,
    currency: Option<Currency>,
) -> Result<Option<Value>, ()> {
    let is_blank = match json {
        Json::Null => true,
        Json::String(text) => {
            text.is_empty() || (text == "inf" && matches!(field_type, FieldType::Bound(_)))
        }
        Json::Array(items) => items.is_empty(),
        Json::Object(members) => members.is_empty(),
        _ => false,
    };
    if is_blank {
        return Ok(None);
    }
    let text = || json.as_str().ok_or(());
    Ok(Some(match *field_type {
        FieldType::Bool => Value::Bool(json.as_bool().ok_or(())?),
        FieldType::Number(_) | FieldType::Bound(_) => Value::Number(exact(json).ok_or(())?),
        FieldType::Text(rule) => Value::text(if rule.trimmed { text()?.trim() } else { text()? }),
        FieldType::Scalar => match json {
            Json::Bool(flag) => Value::Bool(*flag),
            Json::String(text) => Value::text(text),
            other => exact(other).map_or_else(|| Value::Text(other.to_string()), Value::Number),
        },
        FieldType::Choice(_) | FieldType::Date => Value::word(text()?),
        FieldType::Currency(spelling) => {
            Value::Word(spelling.spell(Currency::parse(text()?).ok_or(())?))
        }
        FieldType::Amount(amount) => {
            let make = if amount.in_minor_units { Money::from_minor } else { Money::new };
            Value::Money(make(exact(json).ok_or(())?, currency.ok_or(())?))
        }
        FieldType::Time => {
            Value::Time(Timestamp::from_second(json.as_i64().ok_or(())?).map_err(drop)?)
        }
        FieldType::Ref { .. } => Value::word(id_of(json).ok_or(())?),
        FieldType::Wrapped { member, inner } => {
            return decode_value(inner, &json[member], currency);
        }
        FieldType::List { of, .. } | FieldType::Set(of) => {
            let items = json.as_array().ok_or(())?.iter();
            let items = items.filter_map(|item| decode_value(of, item, currency).transpose());
            let items = items.map(|item| item.map(|item| table::without_defaults(of, item)));
            let mut items: Vec<_> = items.collect::<Result<_, _>>()?;
            if matches!(field_type, FieldType::Set(_)) {
                items.sort_by_cached_key(Value::to_string);
            }
            Value::List(items)
        }
        FieldType::Object(fields) if json.is_object() => {
            Value::Map(decode_object(fields, json, currency).map_err(drop)?)
        }
        FieldType::Object(_) => return Err(()),
        FieldType::PerCurrency { of, .. } | FieldType::Dictionary { of, .. } => {
            let mut record = Record::default();
            for (name, member) in json.as_object().ok_or(())? {
                record.put(name, decode_value(of, member, Currency::parse(name))?);
            }
            Value::Map(record)
        }
    }))
}

/// A number, or a string that holds one, read from its digits.
pub fn exact(json: &Json) -> Option<Decimal> {
    let digits = json.as_str().or_else(|| json.as_number().map(serde_json::Number::as_str))?;
    let number = Decimal::from_str_exact(digits).or_else(|_| Decimal::from_scientific(digits));
    number.ok().map(|number| number.normalize())
}

/// The id of a related object, whether or not it was expanded.
pub fn id_of(json: &Json) -> Option<&str> {
    json.as_str().or_else(|| json["id"].as_str())
}

/// The record as request parameters. References stay, to be resolved when the request is sent.
pub fn encode(fields: &[Field], record: &Record) -> Record {
    let sent = fields.iter().filter(|field| field.on_change != OnChange::Directive);
    sent.filter_map(|field| Some(encode_field(field, record.get(field.name)?))).collect()
}

/// The parameters of a creation, less the defaults that the provider does not ask for.
pub fn without_needless(fields: &[Field], body: &Record) -> Record {
    fn within(field_type: &FieldType, value: &Value) -> Value {
        match (field_type, value) {
            (FieldType::Object(fields), Value::Map(record)) => {
                Value::Map(without_needless(fields, record))
            }
            (FieldType::List { of, .. }, Value::List(items)) => {
                Value::List(items.iter().map(|item| within(of, item)).collect())
            }
            _ => value.clone(),
        }
    }
    let member = |name: &str, value: &Value| match table::find(fields, name) {
        Some(field)
            if field.sent == Sent::UnlessDefault
                && field.default_value().as_ref() == Some(value) =>
        {
            None
        }
        Some(field) => Some(within(&field.field_type, value)),
        None => Some(value.clone()),
    };
    body.iter().filter_map(|(name, value)| Some((name, member(name, value)?))).collect()
}

/// Parameters as JSON, with their references already resolved.
pub fn to_json(parameters: &Record) -> Json {
    serde_json::to_value(StoredRecord(parameters)).expect("a record serialises")
}

/// One parameter, under the name that its value calls for.
pub fn encode_field(field: &Field, value: &Value) -> (String, Value) {
    let is_fraction = value.as_money().is_some_and(|money| !money.minor().is_integer());
    match field.decimal_field().filter(|_| is_fraction).zip(value.as_money()) {
        Some((twin, money)) => (twin, Value::Text(money.minor().to_string())),
        None => (field.name.to_owned(), encode_value(&field.field_type, value)),
    }
}

fn encode_value(field_type: &FieldType, value: &Value) -> Value {
    match (field_type, value) {
        (FieldType::Amount(amount), Value::Money(money)) => {
            Value::Number(if amount.in_minor_units { money.minor() } else { money.amount })
        }
        (_, Value::Time(time)) => Value::Number(time.as_second().into()),
        (FieldType::Wrapped { member, inner }, _) => {
            Value::Map(Record::default().with(member, encode_value(inner, value)))
        }
        (FieldType::List { of, .. } | FieldType::Set(of), Value::List(items)) => {
            Value::List(items.iter().map(|item| encode_value(of, item)).collect())
        }
        // Inside an object the API may require what a catalog can leave to its default.
        (FieldType::Object(fields), Value::Map(record)) => {
            let mut whole = record.clone();
            for field in fields.iter().filter(|field| !record.has(field.name)) {
                whole.put(field.name, field.default_value());
            }
            Value::Map(encode(fields, &whole))
        }
        (FieldType::PerCurrency { of, .. }, Value::Map(record)) => {
            Value::Map(record.iter().map(|(code, value)| (code, encode_value(of, value))).collect())
        }
        _ => value.clone(),
    }
}
