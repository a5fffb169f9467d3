//! How a new entry, or the edits to an existing one, become requests.

use super::{Comparison, Planner};
use crate::catalog::table::{Field, FieldType, Omitted, Sent};
use crate::catalog::{EMPTY, Entry, Record, Value};
use crate::plan::{Action, Change, FieldChange, Path, RemoteObject, Step};
use crate::provider::stripe::fields::MAX_METADATA;
use crate::provider::wire;

impl Planner<'_> {
    /// Validation cannot count metadata that only the account has.
    pub(super) fn check_room(&mut self, entry: &Entry, fields: &Record) {
        let keys = fields.record("metadata").len() + usize::from(fields.has("subscribers"));
        if keys > MAX_METADATA {
            let message = format!(
                "{} would have {keys} metadata keys besides pricebook's two",
                entry.address
            );
            self.conflict(entry, message, "Stripe allows 50 in all; remove some in the dashboard");
        }
    }

    /// The parameters that create `target`, already marked.
    pub fn creation(&mut self, entry: &Entry, target: &Record) -> Record {
        self.check_room(entry, target);
        let mut body =
            wire::without_needless(entry.kind.fields, &wire::encode(entry.kind.fields, target));
        if self.rules_of(entry.kind).has_marks() {
            let marks = self.marks(entry);
            let all = target.record("metadata").iter().chain(marks.iter());
            body.set(
                "metadata",
                Value::Map(all.map(|(key, value)| (key, value.clone())).collect()),
            );
        }
        body
    }

    /// The parameters that make these edits.
    pub fn edits(&mut self, entry: &Entry, target: &Record, changes: &[FieldChange]) -> Record {
        self.check_room(entry, target);
        parameters(entry.kind.fields, target, changes)
    }

    /// A change that adopts the object if need be, and makes the edits that `sends` accepts.
    pub fn update(
        &mut self,
        entry: &Entry,
        remote: &RemoteObject,
        comparison: Comparison,
        sends: impl Fn(&FieldChange) -> bool,
    ) -> Change {
        let Comparison { target, fields } = comparison;
        let path = self.rules_of(entry.kind).path().entry(&entry.address);
        self.bind(entry, remote);
        let adoption = self.adopt(entry, remote, path.clone());
        let action = Action::of_edits(&fields, adoption.is_some());
        let mut change = Change::new(entry.address.clone(), action, Some(&remote.id));
        change.steps.extend(adoption);
        let sent: Vec<_> = fields.iter().filter(|field| sends(field)).cloned().collect();
        if !sent.is_empty() {
            let verb = if action == Action::Restore { "restore" } else { "update" };
            let body = self.edits(entry, &target, &sent);
            change.steps.push(Step::post(format!("{verb} {}", remote.id), path, body));
        }
        Change { fields, ..change }
    }
}

/// The parameters of an update that makes these changes.
pub fn parameters(fields: &[Field], target: &Record, changes: &[FieldChange]) -> Record {
    edited(fields, target, &changes.iter().map(|change| &*change.path).collect::<Vec<_>>())
}

/// The step that sets `active` to false.
pub fn deactivation(summary: impl Into<String>, path: Path) -> Step {
    Step::post(summary, path, Record::default().with("active", Value::Bool(false)))
        .stating("active")
}

/// The update parameters that bring the fields at `paths` to `target`. Stripe merges maps, so
/// only their changed members go; an empty string clears.
fn edited(fields: &[Field], target: &Record, paths: &[&str]) -> Record {
    let parameter = |field: &Field| {
        let split = paths.iter().map(|path| path.split_once('.').unwrap_or((path, "")));
        let below: Vec<&str> =
            split.filter(|(name, _)| *name == field.name).map(|(_, rest)| rest).collect();
        if below.is_empty() && field.sent != Sent::Always {
            return None;
        }
        let blank = (field.omitted == Omitted::Members).then(|| Value::Map(Record::default()));
        let whole = target
            .get(field.name)
            .or(blank.as_ref())
            .map(|value| wire::encode_field(field, value).1);
        let members = whole.as_ref().and_then(Value::as_record).unwrap_or(&EMPTY);
        let member =
            |name: &str| (name.to_owned(), members.get(name).cloned().unwrap_or(Value::text("")));
        Some(match field.field_type {
            FieldType::Dictionary { .. } if field.sent != Sent::Whole => {
                Value::Map(below.into_iter().map(member).collect())
            }
            FieldType::PerCurrency { .. } => Value::Map(
                below.iter().filter_map(|path| path.split('.').next()).map(member).collect(),
            ),
            _ if let Some(inner) = field.merged_members()
                && whole.is_some() =>
            {
                Value::Map(edited(inner, target.record(field.name), &below))
            }
            // A form cannot hold an empty list.
            _ => whole
                .filter(|it| *it != Value::List(Vec::new()))
                .or(field.default_value())
                .unwrap_or(Value::text("")),
        })
    };
    fields.iter().filter_map(|field| Some((field.name, parameter(field)?))).collect()
}
