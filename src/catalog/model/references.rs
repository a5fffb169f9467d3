//! The one walk over the references in a record, at any depth.

use super::table::{self, Field, FieldType};
use super::value::{Address, Record, Value};

/// Given the kinds that an id may be of, and the id, finds the entry that stands for it.
pub type Lookup<'a> = dyn FnMut(&'static [&'static str], &str) -> Option<Address> + 'a;

/// The record with a reference in place of each id that `lookup` knows.
pub fn by_key(fields: &[Field], record: &Record, lookup: &mut Lookup) -> Record {
    let mut member = |name: &str, value: &Value| match table::find(fields, name) {
        Some(field) => within(&field.field_type, value, lookup),
        None => value.clone(),
    };
    record.iter().map(|(name, value)| (name, member(name, value))).collect()
}

/// Calls `visit` with each id that the record refers to, and the kinds that it may be of.
pub fn each_id(
    fields: &[Field],
    record: &Record,
    mut visit: impl FnMut(&'static [&'static str], &str),
) {
    for field in fields.iter().filter(|field| can_refer(&field.field_type)) {
        let Some(value) = record.get(field.name) else { continue };
        within(&field.field_type, value, &mut |kinds, id| {
            visit(kinds, id);
            None
        });
    }
}

fn can_refer(field_type: &FieldType) -> bool {
    match *field_type {
        FieldType::Ref { .. } => true,
        FieldType::Object(fields) => fields.iter().any(|field| can_refer(&field.field_type)),
        FieldType::Wrapped { inner: of, .. }
        | FieldType::List { of, .. }
        | FieldType::Set(of)
        | FieldType::PerCurrency { of, .. }
        | FieldType::Dictionary { of, .. } => can_refer(of),
        _ => false,
    }
}

// No catch-all arm: a new shape has to say whether it can hold a reference.
fn within(field_type: &FieldType, value: &Value, lookup: &mut Lookup) -> Value {
    let items = |of: &FieldType, lookup: &mut Lookup| -> Vec<Value> {
        value.items().iter().map(|item| within(of, item, lookup)).collect()
    };
    match *field_type {
        FieldType::Ref { kinds, .. } => {
            let entry = value.as_str().and_then(|id| lookup(kinds, id));
            entry.map_or_else(|| value.clone(), |entry| Value::reference(&entry))
        }
        FieldType::Object(fields) => Value::Map(by_key(fields, members(value), lookup)),
        FieldType::Wrapped { inner, .. } => within(inner, value, lookup),
        FieldType::List { of, .. } => Value::List(items(of, lookup)),
        FieldType::Set(of) => {
            let mut items = items(of, lookup);
            items.sort_by_cached_key(Value::to_string);
            Value::List(items)
        }
        FieldType::PerCurrency { of, .. } | FieldType::Dictionary { of, .. } => Value::Map(
            members(value).iter().map(|(name, it)| (name, within(of, it, lookup))).collect(),
        ),
        FieldType::Bool
        | FieldType::Number(_)
        | FieldType::Text(_)
        | FieldType::Scalar
        | FieldType::Choice(_)
        | FieldType::Currency(_)
        | FieldType::Amount(_)
        | FieldType::Bound(_)
        | FieldType::Date
        | FieldType::Time => value.clone(),
    }
}

fn members(value: &Value) -> &Record {
    value.as_record().expect("a record is read through the table that describes it")
}
