//! Rewrites of a record that Stripe's conventions call for.

use crate::catalog::shape::{self, Field, Omitted, Shape};
use crate::catalog::{EMPTY, Handle, Record, Value};
use crate::provider::wire;

/// Given the kinds that an id may be of, and the id, finds the entry that stands for it.
pub type Lookup<'a> = dyn FnMut(&[&'static str], &str) -> Option<Handle> + 'a;

/// The record with a reference in place of each id that `lookup` knows.
pub fn with_references(fields: &[Field], record: &Record, lookup: &mut Lookup) -> Record {
    let mut member = |name: &str, value: &Value| match shape::find(fields, name) {
        Some(field) => referring(&field.shape, value, lookup),
        None => value.clone(),
    };
    record.iter().map(|(name, value)| (name, member(name, value))).collect()
}

fn referring(shape: &Shape, value: &Value, lookup: &mut Lookup) -> Value {
    match (shape, value) {
        (Shape::Ref { kinds, .. }, Value::Word(id)) => {
            lookup(kinds, id).map_or_else(|| value.clone(), |handle| Value::reference(&handle))
        }
        (Shape::Object(fields), Value::Map(record)) => {
            Value::Map(with_references(fields, record, lookup))
        }
        (Shape::Set(of), Value::List(items)) => {
            let mut items: Vec<_> = items.iter().map(|item| referring(of, item, lookup)).collect();
            items.sort_by_cached_key(Value::to_string);
            Value::List(items)
        }
        _ => value.clone(),
    }
}

/// The update parameters that bring the fields at `paths` to `target`. Stripe merges maps, so
/// only their changed members go; an empty string clears.
pub fn edited(fields: &[Field], target: &Record, paths: &[&str]) -> Record {
    let parameter = |field: &Field| {
        let split = paths.iter().map(|path| path.split_once('.').unwrap_or((path, "")));
        let below: Vec<&str> =
            split.filter(|(name, _)| *name == field.name).map(|(_, rest)| rest).collect();
        below.first()?;
        let whole = target.get(field.name).map(|value| wire::encode_field(field, value).1);
        let members = whole.as_ref().and_then(Value::as_record).unwrap_or(&EMPTY);
        let member =
            |name: &str| (name.to_owned(), members.get(name).cloned().unwrap_or(Value::text("")));
        Some(match field.shape {
            Shape::Dictionary { .. } => Value::Map(below.into_iter().map(member).collect()),
            Shape::PerCurrency { .. } => Value::Map(
                below.iter().filter_map(|path| path.split('.').next()).map(member).collect(),
            ),
            Shape::Object(inner) if field.omitted == Omitted::Members => {
                Value::Map(edited(inner, target.record(field.name), &below))
            }
            _ => whole.or(field.default_value()).unwrap_or(Value::text("")),
        })
    };
    fields.iter().filter_map(|field| Some((field.name, parameter(field)?))).collect()
}
