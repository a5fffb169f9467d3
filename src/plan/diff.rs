//! Compares two records field by field, as the field table directs.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::catalog::shape::{Field, Omitted, OnChange, Shape};
use crate::catalog::{EMPTY, Entry, Record, Value};
use crate::text::joined;

/// What a difference takes, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Effect {
    InPlace,
    Replace,
    Refuse,
}

#[derive(Clone, Debug, Serialize)]
pub struct FieldChange {
    pub path: String,
    pub before: Option<Value>,
    pub after: Option<Value>,
    pub effect: Effect,
    /// Completes "`path` cannot be …".
    #[serde(skip)]
    limit: &'static str,
}

impl FieldChange {
    pub fn new(path: &str, before: Option<Value>, after: Option<Value>, effect: Effect) -> Self {
        Self { path: path.to_owned(), before, after, effect, limit: "changed" }
    }

    /// The top-level field, and the rest of the path.
    pub fn split(&self) -> (&str, Option<&str>) {
        self.path.split_once('.').map_or((&self.path, None), |(field, rest)| (field, Some(rest)))
    }

    pub fn is_under(&self, field: &str) -> bool {
        self.split().0 == field
    }
}

/// The most that any of the changes takes.
pub fn effect(changes: &[FieldChange]) -> Effect {
    changes.iter().map(|change| change.effect).max().unwrap_or(Effect::InPlace)
}

/// Names the fields that cannot be edited: `unit_amount and tiers cannot be changed`.
pub fn obstacles(changes: &[FieldChange]) -> String {
    let mut by_limit: indexmap::IndexMap<&str, Vec<&str>> = indexmap::IndexMap::new();
    for change in changes.iter().filter(|change| change.effect != Effect::InPlace) {
        let paths = by_limit.entry(change.limit).or_default();
        if !paths.contains(&&*change.path) {
            paths.push(&change.path);
        }
    }
    let clauses = by_limit.iter().map(|(limit, paths)| match paths.split_last() {
        Some((last, rest @ [_, ..])) => format!("{} and {last} cannot be {limit}", rest.join(", ")),
        _ => format!("{} cannot be {limit}", paths.concat()),
    });
    joined(clauses, "; ")
}

/// The entry as it should be, given what its live object has in kept and ignored fields.
pub fn target(entry: &Entry, live: &Record, declared_only: bool) -> Record {
    let mut target = inherit(entry.kind.fields, &entry.fields, live, declared_only);
    for ignore in entry.ignores() {
        if ignore.members.is_none() {
            target.put(ignore.field, live.get(ignore.field).cloned());
            continue;
        }
        let ours =
            target.record(ignore.field).iter().filter(|(name, _)| !ignore.covers_member(name));
        let theirs =
            live.record(ignore.field).iter().filter(|(name, _)| ignore.covers_member(name));
        let merged: Record =
            ours.chain(theirs).map(|(name, value)| (name, value.clone())).collect();
        target.put(ignore.field, (!merged.is_empty()).then_some(Value::Map(merged)));
    }
    target
}

fn inherit(fields: &[Field], declared: &Record, live: &Record, declared_only: bool) -> Record {
    let member = |field: &Field| match (declared.get(field.name), live.get(field.name)) {
        (None, theirs) if declared_only || field.omitted == Omitted::Kept => theirs.cloned(),
        (Some(ours), Some(theirs)) => {
            Some(inherit_within(&field.shape, ours, theirs, declared_only))
        }
        (ours, _) => ours.cloned(),
    };
    fields.iter().filter_map(|field| Some((field.name, member(field)?))).collect()
}

fn inherit_within(shape: &Shape, declared: &Value, live: &Value, declared_only: bool) -> Value {
    let (Value::Map(ours), Value::Map(theirs)) = (declared, live) else { return declared.clone() };
    match shape {
        Shape::Object(fields) => Value::Map(inherit(fields, ours, theirs, declared_only)),
        Shape::PerCurrency { of, .. } | Shape::Dictionary { of, .. } => {
            let mut merged = if declared_only { theirs.clone() } else { Record::default() };
            for (name, value) in ours.iter() {
                let within = |live| inherit_within(of, value, live, declared_only);
                merged.set(name, theirs.get(name).map_or_else(|| value.clone(), within));
            }
            Value::Map(merged)
        }
        _ => declared.clone(),
    }
}

/// Every difference, in the table's order. An absent field equals its default.
pub fn diff(fields: &[Field], before: &Record, after: &Record) -> Vec<FieldChange> {
    let mut changes = Vec::new();
    let place = Place { path: "", effect: Effect::InPlace, limit: "changed", is_settled: false };
    place.fields(fields, Some(before), Some(after), &mut changes);
    changes
}

/// Every value of a new object that is not a default.
pub fn additions(fields: &[Field], record: &Record) -> Vec<FieldChange> {
    let mut changes = Vec::new();
    let place = Place { path: "", effect: Effect::InPlace, limit: "changed", is_settled: true };
    place.fields(fields, None, Some(record), &mut changes);
    changes
}

#[derive(Clone, Copy)]
struct Place<'a> {
    path: &'a str,
    effect: Effect,
    limit: &'static str,
    /// The enclosing value appears or disappears whole, so its members' own rules do not apply.
    is_settled: bool,
}

type Side<'a, T> = Option<&'a T>;

impl Place<'_> {
    fn below(&self, name: &str) -> String {
        if self.path.is_empty() { name.to_owned() } else { format!("{}.{name}", self.path) }
    }

    fn push(&self, before: Side<Value>, after: Side<Value>, changes: &mut Vec<FieldChange>) {
        let change = FieldChange::new(self.path, before.cloned(), after.cloned(), self.effect);
        changes.push(FieldChange { limit: self.limit, ..change });
    }

    fn fields(
        &self,
        fields: &[Field],
        before: Side<Record>,
        after: Side<Record>,
        changes: &mut Vec<FieldChange>,
    ) {
        for field in fields.iter().filter(|field| field.is_compared()) {
            let written =
                [before, after].map(|side| side.and_then(|record| record.get(field.name)));
            if written[0] == written[1] {
                continue;
            }
            let blank = (field.omitted == Omitted::Members).then(|| Value::Map(Record::default()));
            let default = field.default_value().or(blank);
            let [old, new] = written.map(|value| value.or(default.as_ref()));
            if old == new {
                continue;
            }
            let (effect, limit) = match field.on_change {
                _ if self.is_settled => (self.effect, self.limit),
                OnChange::Replace => (Effect::Replace, "changed"),
                OnChange::Refuse => (Effect::Refuse, "changed"),
                OnChange::SetOnce if old != default.as_ref() => {
                    (Effect::Replace, "changed once set")
                }
                OnChange::SetOnce | OnChange::AddOnly => (Effect::InPlace, "changed"),
                _ => (self.effect, self.limit),
            };
            let place = Place { path: &self.below(field.name), effect, limit, ..*self };
            let (old, new) = (old.filter(|_| before.is_some()), new.filter(|_| after.is_some()));
            place.value(&field.shape, field.on_change, old, new, changes);
        }
    }

    fn value(
        &self,
        shape: &Shape,
        rule: OnChange,
        before: Side<Value>,
        after: Side<Value>,
        changes: &mut Vec<FieldChange>,
    ) {
        let [old, new] = [before, after].map(|side| side.and_then(Value::as_record));
        match shape {
            Shape::Object(fields) => {
                let is_whole = old.is_none() || new.is_none();
                let found = changes.len();
                Place { is_settled: self.is_settled || is_whole, ..*self }
                    .fields(fields, old, new, changes);
                if is_whole && changes.len() == found && before != after {
                    self.push(before, after, changes);
                }
            }
            Shape::PerCurrency { of, .. } | Shape::Dictionary { of, .. } => {
                let (old, new) = (old.unwrap_or(&EMPTY), new.unwrap_or(&EMPTY));
                for name in old.names().chain(new.names()).collect::<BTreeSet<_>>() {
                    let mut place = Place { path: &self.below(name), ..*self };
                    if rule == OnChange::AddOnly && !new.has(name) && !self.is_settled {
                        (place.effect, place.limit) = (Effect::Replace, "removed");
                    }
                    place.value(of, OnChange::Inherit, old.get(name), new.get(name), changes);
                }
            }
            // Item by item, so that a change that is half made is a part of the whole one.
            Shape::Set(_) => {
                let [old, new] =
                    [before, after].map(|side| side.map(Value::items).unwrap_or_default());
                for gone in old.iter().filter(|item| !new.contains(item)) {
                    self.push(Some(gone), None, changes);
                }
                for added in new.iter().filter(|item| !old.contains(item)) {
                    self.push(None, Some(added), changes);
                }
            }
            _ if !is_same(shape, before, after) => self.push(before, after, changes),
            _ => {}
        }
    }
}

fn is_same(shape: &Shape, before: Side<Value>, after: Side<Value>) -> bool {
    let is_something = |value: &&Value| match value {
        Value::Text(text) => !text.is_empty(),
        Value::List(items) => !items.is_empty(),
        _ => true,
    };
    let spelling = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    match (shape, before.filter(is_something), after.filter(is_something)) {
        (Shape::Text(text), Some(Value::Text(old)), Some(Value::Text(new)))
            if text.ignores_case =>
        {
            old.eq_ignore_ascii_case(new)
        }
        (Shape::Scalar, Some(old), Some(new)) => spelling(old) == spelling(new),
        (_, old, new) => old == new,
    }
}
