//! Turns edits into the parameters of an update.

use crate::catalog::shape::{Field, FieldType, Omitted};
use crate::catalog::{EMPTY, Record, Value};
use crate::provider::wire;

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
        Some(match field.field_type {
            FieldType::Dictionary { .. } => Value::Map(below.into_iter().map(member).collect()),
            FieldType::PerCurrency { .. } => Value::Map(
                below.iter().filter_map(|path| path.split('.').next()).map(member).collect(),
            ),
            FieldType::Object(inner) if field.omitted == Omitted::Members => {
                Value::Map(edited(inner, target.record(field.name), &below))
            }
            _ => whole.or(field.default_value()).unwrap_or(Value::text("")),
        })
    };
    fields.iter().filter_map(|field| Some((field.name, parameter(field)?))).collect()
}
