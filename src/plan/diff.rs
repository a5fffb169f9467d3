//! Compares two records field by field, as the field table directs.

use std::collections::BTreeSet;

use foldhash::HashSet;
use indexmap::{IndexMap, IndexSet};

use crate::catalog::table::{Field, FieldType, Omitted, OnChange};
use crate::catalog::{EMPTY, Entry, Record, Value};
use crate::money::Currency;
use crate::text::{clipped, joined};

/// What a difference takes, from least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Effect {
    InPlace,
    Replace,
    Refuse,
}

/// Whether an edit in place can be taken back.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Undo {
    InPlace,
    /// It adds this currency, which only a new object can be without.
    ByReplacement(Currency),
    Never,
}

#[derive(Clone, Debug)]
pub struct FieldChange {
    pub path: String,
    pub before: Option<Value>,
    pub after: Option<Value>,
    pub effect: Effect,
    pub undo: Undo,
    /// One item that enters or leaves a set.
    pub is_item: bool,
    limit: Limit,
}

/// What the provider cannot do to a field, where its effect is not in place.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Limit {
    Edit,
    SecondEdit,
    Removal,
}

impl FieldChange {
    pub fn new(path: &str, before: Option<Value>, after: Option<Value>, effect: Effect) -> Self {
        let (undo, is_item, limit) = (Undo::InPlace, false, Limit::Edit);
        Self { path: path.to_owned(), before, after, effect, undo, is_item, limit }
    }

    /// The top-level field, and the rest of the path.
    pub fn split(&self) -> (&str, Option<&str>) {
        self.path.split_once('.').map_or((&self.path, None), |(field, rest)| (field, Some(rest)))
    }

    /// Itself, and itself as a plan had it before the object that it refers to was created.
    pub fn spellings(&self) -> impl Iterator<Item = Self> {
        super::format::spellings(self.after.as_ref()).map(|after| Self { after, ..self.clone() })
    }

    pub fn erases_an_amount(&self) -> bool {
        self.after.is_none() && matches!(self.before, Some(Value::Money(_)))
    }

    pub fn is_under(&self, field: &str) -> bool {
        self.split().0 == field
    }
}

/// The most that any of the changes takes.
pub fn effect(changes: &[FieldChange]) -> Effect {
    changes.iter().map(|change| change.effect).max().unwrap_or(Effect::InPlace)
}

/// The paths that cannot be edited, as `a, b and c`, by what it is that cannot be done to them.
fn fixed_paths(changes: &[FieldChange]) -> impl Iterator<Item = (Limit, String)> {
    let mut by_limit: IndexMap<Limit, IndexSet<&str>> = IndexMap::new();
    for change in changes.iter().filter(|change| change.effect != Effect::InPlace) {
        by_limit.entry(change.limit).or_default().insert(&change.path);
    }
    by_limit.into_iter().map(|(limit, paths)| {
        let paths = Vec::from_iter(paths);
        match paths.split_last() {
            Some((last, rest @ [_, ..])) => (limit, format!("{} and {last}", rest.join(", "))),
            _ => (limit, paths.concat()),
        }
    })
}

/// Why an object is replaced: `Stripe cannot edit unit_amount and tiers`.
pub fn why_replaced(provider: &str, changes: &[FieldChange]) -> String {
    let clauses = fixed_paths(changes).map(|(limit, paths)| match limit {
        Limit::Edit => format!("edit {paths}"),
        Limit::SecondEdit => format!("edit {paths} once set"),
        Limit::Removal => format!("remove {paths}"),
    });
    format!("{provider} cannot {}", joined(clauses, ", or "))
}

/// Why a change is refused: `amount and interval cannot be changed`.
pub fn why_refused(changes: &[FieldChange]) -> String {
    joined(fixed_paths(changes).map(|(_, paths)| format!("{paths} cannot be changed")), "; ")
}

/// The differences that no edit removes, from the object's side: `unit_amount is 9.00 USD, not
/// 10.00 USD`.
pub fn fixed_differences(changes: &[FieldChange]) -> String {
    let value = |side: &Option<Value>| {
        side.as_ref().map_or("unset".to_owned(), |it| clipped(&it.to_string(), 100))
    };
    let fixed = changes.iter().filter(|change| change.effect != Effect::InPlace);
    joined(
        fixed.map(|it| format!("{} is {}, not {}", it.path, value(&it.before), value(&it.after))),
        "; ",
    )
}

/// The entry as it should be, given what its remote object has in kept and ignored fields.
pub fn target(entry: &Entry, remote: &Record, declared_only: bool) -> Record {
    let mut target = inherit(entry.kind.fields, &entry.fields, remote, declared_only);
    for ignore in entry.ignores() {
        if ignore.members.is_none() {
            target.put(ignore.field, remote.get(ignore.field).cloned());
            continue;
        }
        let ours =
            target.record(ignore.field).iter().filter(|(name, _)| !ignore.covers_member(name));
        let theirs =
            remote.record(ignore.field).iter().filter(|(name, _)| ignore.covers_member(name));
        let merged: Record =
            ours.chain(theirs).map(|(name, value)| (name, value.clone())).collect();
        target.put(ignore.field, (!merged.is_empty()).then_some(Value::Map(merged)));
    }
    target
}

fn inherit(fields: &[Field], declared: &Record, remote: &Record, declared_only: bool) -> Record {
    let member = |field: &Field| match (declared.get(field.name), remote.get(field.name)) {
        (None, theirs) if declared_only || field.omitted == Omitted::Kept => theirs.cloned(),
        // A group that is left out still has its kept members.
        (None, Some(theirs)) if field.omitted == Omitted::Members => {
            let kept = inherit_within(
                &field.field_type,
                &Value::Map(Record::default()),
                theirs,
                declared_only,
            );
            kept.as_record().is_some_and(|members| !members.is_empty()).then_some(kept)
        }
        (Some(ours), Some(theirs)) => {
            Some(inherit_within(&field.field_type, ours, theirs, declared_only))
        }
        (ours, _) => ours.cloned(),
    };
    fields.iter().filter_map(|field| Some((field.name, member(field)?))).collect()
}

fn inherit_within(
    field_type: &FieldType,
    declared: &Value,
    remote: &Value,
    declared_only: bool,
) -> Value {
    let (Value::Map(ours), Value::Map(theirs)) = (declared, remote) else {
        return declared.clone();
    };
    match field_type {
        FieldType::Object(fields) => Value::Map(inherit(fields, ours, theirs, declared_only)),
        FieldType::PerCurrency { of, .. } | FieldType::Dictionary { of, .. } => {
            let mut merged = if declared_only { theirs.clone() } else { Record::default() };
            for (name, value) in ours.iter() {
                let within = |remote| inherit_within(of, value, remote, declared_only);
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
    TOP.fields(fields, Some(before), Some(after), &mut changes);
    changes
}

/// Every value of a new object that is not a default.
pub fn additions(fields: &[Field], record: &Record) -> Vec<FieldChange> {
    let mut changes = Vec::new();
    Place { changes_whole: true, ..TOP }.fields(fields, None, Some(record), &mut changes);
    changes
}

#[derive(Clone, Copy)]
struct Place<'a> {
    path: &'a str,
    effect: Effect,
    undo: Undo,
    limit: Limit,
    /// The enclosing value appears or disappears whole, so its members' own rules do not apply.
    changes_whole: bool,
}

const TOP: Place = Place {
    path: "",
    effect: Effect::InPlace,
    undo: Undo::InPlace,
    limit: Limit::Edit,
    changes_whole: false,
};

type Side<'a, T> = Option<&'a T>;

impl Place<'_> {
    fn below(&self, name: &str) -> String {
        if self.path.is_empty() { name.to_owned() } else { format!("{}.{name}", self.path) }
    }

    fn change(&self, before: Side<Value>, after: Side<Value>) -> FieldChange {
        let change = FieldChange::new(self.path, before.cloned(), after.cloned(), self.effect);
        FieldChange { limit: self.limit, undo: self.undo, ..change }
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
                _ if self.changes_whole => (self.effect, self.limit),
                OnChange::Replace => (Effect::Replace, Limit::Edit),
                OnChange::Refuse => (Effect::Refuse, Limit::Edit),
                OnChange::SetOnce if old != default.as_ref() => {
                    (Effect::Replace, Limit::SecondEdit)
                }
                OnChange::SetOnce | OnChange::AddOnly => (Effect::InPlace, Limit::Edit),
                _ => (self.effect, self.limit),
            };
            let is_set_now = field.on_change == OnChange::SetOnce && !self.changes_whole;
            let undo = if is_set_now { Undo::Never } else { self.undo };
            let place = Place { path: &self.below(field.name), effect, undo, limit, ..*self };
            let (old, new) = (before.and(old), after.and(new));
            place.value(&field.field_type, field.on_change, old, new, changes);
        }
    }

    fn value(
        &self,
        field_type: &FieldType,
        rule: OnChange,
        before: Side<Value>,
        after: Side<Value>,
        changes: &mut Vec<FieldChange>,
    ) {
        let [old, new] = [before, after].map(|side| side.and_then(Value::as_record));
        match field_type {
            FieldType::Object(fields) => {
                let is_whole = old.is_none() || new.is_none();
                let found = changes.len();
                Place { changes_whole: self.changes_whole || is_whole, ..*self }
                    .fields(fields, old, new, changes);
                if is_whole && changes.len() == found && before != after {
                    changes.push(self.change(before, after));
                }
            }
            FieldType::PerCurrency { of, .. } | FieldType::Dictionary { of, .. } => {
                let (old, new) = (old.unwrap_or(&EMPTY), new.unwrap_or(&EMPTY));
                for name in old.names().chain(new.names()).collect::<BTreeSet<_>>() {
                    let mut place = Place { path: &self.below(name), ..*self };
                    if rule == OnChange::AddOnly && !new.has(name) && !self.changes_whole {
                        (place.effect, place.limit) = (Effect::Replace, Limit::Removal);
                    }
                    if rule == OnChange::AddOnly && !old.has(name) {
                        place.undo = Currency::parse(name).map_or(self.undo, Undo::ByReplacement);
                    }
                    place.value(of, OnChange::Inherit, old.get(name), new.get(name), changes);
                }
            }
            // Item by item, so that a change that is half made is a part of the whole one.
            FieldType::Set(_) => {
                let [old, new] =
                    [before, after].map(|side| side.map(Value::items).unwrap_or_default());
                let [had, has] = [old, new].map(HashSet::<&Value>::from_iter);
                let gone =
                    old.iter().filter(|it| !has.contains(it)).map(|it| self.change(Some(it), None));
                let added =
                    new.iter().filter(|it| !had.contains(it)).map(|it| self.change(None, Some(it)));
                changes.extend(
                    gone.chain(added).map(|change| FieldChange { is_item: true, ..change }),
                );
            }
            _ if !is_same(field_type, before, after) => changes.push(self.change(before, after)),
            _ => {}
        }
    }
}

fn is_same(field_type: &FieldType, before: Side<Value>, after: Side<Value>) -> bool {
    let is_something = |value: &&Value| match value {
        Value::Text(text) => !text.is_empty(),
        Value::List(items) => !items.is_empty(),
        _ => true,
    };
    let spelling = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    match (field_type, before.filter(is_something), after.filter(is_something)) {
        (FieldType::Text(text), Some(Value::Text(old)), Some(Value::Text(new)))
            if text.ignores_case =>
        {
            old.eq_ignore_ascii_case(new)
        }
        (FieldType::Scalar, Some(old), Some(new)) => spelling(old) == spelling(new),
        (_, old, new) => old == new,
    }
}

#[cfg(test)]
mod tests;
