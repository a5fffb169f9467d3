//! Every write is shown: whatever a request changes beyond its change's own field list is added
//! to its step, against the object that the request is sent to.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::change::Change;
use super::diff::{self, Effect, FieldChange, Undo};
use super::format::{self, StoredValue};
use super::rehearsal::{Rehearsal, Write};
use super::snapshot::RemoteObject;
use super::step::resolved;
use crate::catalog::Value;
use crate::offer::ObjectId;
use crate::text::joined;

/// A field's path and its new value, or its old one where it has no new one.
type Shown = (String, Option<String>, Option<String>);

pub fn disclose(change: &mut Change, writes: &[Write], rehearsal: &Rehearsal) {
    let shown: HashSet<_> = change.fields.iter().map(|field| shown(field, rehearsal)).collect();
    for (step, write) in change.steps.iter_mut().zip(writes) {
        let is_own_kind = write.id.kind == change.address.kind;
        // The change's field list is about the object that it names, or the one that it creates.
        let is_described = is_own_kind
            && (change.id.as_ref() == Some(&write.id.id) || rehearsal.is_created(&write.id));
        let mut edits = edits(change.id.as_deref(), write, rehearsal);
        if write.update().is_some() && !rehearsal.is_created(&write.id) {
            change.notes.extend(added_currencies(&edits, &write.id));
        }
        edits.retain(|edit| {
            let is_shown = is_described && shown.contains(&self::shown(edit, rehearsal));
            !is_shown && !step.states.contains(&&*edit.path)
        });
        let is_written = |holder: &&RemoteObject| writes.iter().any(|it| it.id.id == holder.id);
        let holder = rehearsal.loses_key(write).filter(|it| change.id.as_ref() != Some(&it.id));
        change.warnings.extend(holder.filter(|it| !is_written(it)).map(|holder| {
            let marks = holder.marks.as_ref().map(|it| {
                format!(
                    ", but stays marked as \
                `{}`",
                    it.key
                )
            });
            format!(
                "{} has been holding this lookup key{}; it loses the key, so check who \
                 bought it meanwhile",
                holder.id,
                marks.unwrap_or_default()
            )
        }));
        step.edits = edits;
        step.object = Some(write.id.clone());
        step.other_object = (!is_described).then(|| write.id.id.clone());
    }
}

fn shown(field: &FieldChange, rehearsal: &Rehearsal) -> Shown {
    let spelled = |value: &Value| {
        let by_id = resolved(value, &rehearsal.ids).unwrap_or_else(|_| value.clone());
        format::compact(&StoredValue(&with_sorted_ids(by_id)))
    };
    let after = field.after.as_ref().map(spelled);
    // A set changes item by item under one path, so a removal is told apart by what it removes.
    let before = if field.is_item { field.before.as_ref().map(spelled) } else { None };
    (field.path.clone(), before, after)
}

/// A set of references is in the order of its keys, and the same set of ids in another.
fn with_sorted_ids(value: Value) -> Value {
    match value {
        Value::List(items) => {
            let mut items: Vec<_> = items.into_iter().map(with_sorted_ids).collect();
            if items.iter().all(|item| matches!(item, Value::Word(_))) {
                items.sort_by_cached_key(Value::to_string);
            }
            Value::List(items)
        }
        Value::Map(record) => Value::Map(
            record.iter().map(|(name, it)| (name, with_sorted_ids(it.clone()))).collect(),
        ),
        leaf => leaf,
    }
}

/// `current` is the id of the object that a creation replaces.
fn edits(current: Option<&str>, write: &Write, rehearsal: &Rehearsal) -> Vec<FieldChange> {
    let kind = rehearsal.schema.kind(write.id.kind);
    if let Some(item) = &write.item {
        let id = Some(Value::word(&item.refers_to.id));
        let (before, after) = if item.is_added { (None, id) } else { (id, None) };
        let mut edit = FieldChange::new(item.field, before, after, Effect::InPlace);
        edit.is_item = true;
        return vec![edit];
    }
    let Some(after) = &write.after else { return Vec::new() };
    let Some(before) = &write.before else {
        let replaced =
            current.and_then(|id| rehearsal.before().find(&ObjectId::new(kind.name, id)));
        let mut edits = match replaced {
            Some(replaced) => diff::diff(kind.fields, &replaced.fields, &after.fields),
            None => diff::additions(kind.fields, &after.fields),
        };
        // A creation writes only what it sends.
        edits.retain(|edit| edit.after.is_some() && after.fields.has(edit.split().0));
        return edits;
    };
    let mut edits = diff::diff(kind.fields, &before.fields, &after.fields);
    // A step that transfers a key says so; what it does not say is which key that overwrites.
    let is_plain_transfer = before.key.is_none() && rehearsal.model.transfers_key(kind);
    if write.changes_key() && !is_plain_transfer {
        let [old, new] = [before, after].map(|object| object.key.as_deref().map(Value::word));
        edits.push(FieldChange::new(rehearsal.model.key_field(kind), old, new, Effect::InPlace));
    }
    edits
}

fn added_currencies(edits: &[FieldChange], object: &ObjectId) -> Option<String> {
    let added = edits.iter().filter_map(|edit| match edit.undo {
        Undo::ByReplacement(currency) => Some(currency),
        _ => None,
    });
    let added: BTreeSet<_> = added.collect();
    (!added.is_empty()).then(|| {
        format!(
            "{} can never be removed from {} again; undoing this change replaces the {}",
            joined(added, ", "),
            object.id,
            object.kind.replace('_', " ")
        )
    })
}
