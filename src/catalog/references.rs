//! The one walk over the references in a record, at any depth.

use super::shape::{self, Field, Shape};
use super::value::{Handle, Record, Value};

/// Given the kinds that an id may be of, and the id, finds the entry that stands for it.
pub type Lookup<'a> = dyn FnMut(&'static [&'static str], &str) -> Option<Handle> + 'a;

/// The record with a reference in place of each id that `lookup` knows.
pub fn by_key(fields: &[Field], record: &Record, lookup: &mut Lookup) -> Record {
    let mut member = |name: &str, value: &Value| match shape::find(fields, name) {
        Some(field) => within(&field.shape, value, lookup),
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
    by_key(fields, record, &mut |kinds, id| {
        visit(kinds, id);
        None
    });
}

// No catch-all arm: a new shape has to say whether it can hold a reference.
fn within(shape: &Shape, value: &Value, lookup: &mut Lookup) -> Value {
    let items = |of: &Shape, lookup: &mut Lookup| -> Vec<Value> {
        value.items().iter().map(|item| within(of, item, lookup)).collect()
    };
    match *shape {
        Shape::Ref { kinds, .. } => {
            let entry = value.as_str().and_then(|id| lookup(kinds, id));
            entry.map_or_else(|| value.clone(), |entry| Value::reference(&entry))
        }
        Shape::Object(fields) => Value::Map(by_key(fields, members(value), lookup)),
        Shape::Wrapped { inner, .. } => within(inner, value, lookup),
        Shape::List { of, .. } => Value::List(items(of, lookup)),
        Shape::Set(of) => {
            let mut items = items(of, lookup);
            items.sort_by_cached_key(Value::to_string);
            Value::List(items)
        }
        Shape::PerCurrency { of, .. } | Shape::Dictionary { of, .. } => Value::Map(
            members(value).iter().map(|(name, it)| (name, within(of, it, lookup))).collect(),
        ),
        Shape::Bool
        | Shape::Number(_)
        | Shape::Text(_)
        | Shape::Scalar
        | Shape::Choice(_)
        | Shape::Currency(_)
        | Shape::Amount(_)
        | Shape::Bound(_)
        | Shape::Date
        | Shape::Time => value.clone(),
    }
}

fn members(value: &Value) -> &Record {
    value.as_record().expect("a record is read through the table that describes it")
}
