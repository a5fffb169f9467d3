//! One rule for everything that refers to an entry: when the entry gets a new object, whatever
//! still refers to the old one is changed too. The old object is retired only after that, which
//! `plan::order` sees to.
//!
//! The rule holds for three kinds of reference:
//!
//! - A field, at any depth. An id stops counting as its entry once it is outgoing, so the field
//!   differs, and the field table says whether that is an edit or a replacement.
//! - The link to a parent, such as a code's coupon, which is compared in the same way.
//! - A parent's field that points back at a child, such as a product's default price. It has to
//!   follow even when the catalog leaves it out, so its step is part of the child's change.

use super::Planner;
use crate::catalog::table::{Field, FieldType};
use crate::catalog::{Address, Entry, Problem, Record, Value, references};
use crate::plan::diff::Effect;
use crate::plan::{FieldChange, Need, RemoteObject, Step};

/// Given the kinds that a reference may be of, says whether its object is off sale.
pub type IsDead<'a> = &'a dyn Fn(&[&'static str], &Value) -> bool;

impl Planner<'_> {
    /// Whether what a reference names is off sale, and not to be restored. `declared` are the
    /// entry's own fields: an id in those that was not found may be mistyped, and is left for the
    /// rehearsal to refuse. Any other was read from the account, so it exists and is archived.
    pub fn is_dead(&self, declared: &Record, kinds: &[&'static str], reference: &Value) -> bool {
        let (entries, schema) = (&self.catalog.entries, self.catalog.schema);
        if let Some(entry) = reference.as_address().and_then(|address| entries.get(address)) {
            return [Some(entry), entries.parent_of(entry)]
                .iter()
                .flatten()
                .any(|it| !it.fields.is_active());
        }
        let is_read =
            self.snapshot.account.is_some() && self.catalog.manages(schema.kind(kinds[0]));
        let Some(id) = reference.as_str().filter(|_| is_read) else { return false };
        let Some(object) = kinds.iter().find_map(|kind| self.snapshot.get(schema.kind(kind), id))
        else {
            let mut is_declared = false;
            declared
                .iter()
                .for_each(|(_, it)| it.each_leaf(&mut |leaf| is_declared |= leaf == reference));
            return !is_declared;
        };
        let parent = schema.kind(object.kind).parent.zip(object.parent.as_ref());
        let parent = parent.and_then(|(kind, id)| self.snapshot.get(schema.kind(kind), id));
        let stays_off = |it: &RemoteObject| {
            !it.is_active() && self.entry_for(it).is_none_or(|entry| !entry.fields.is_active())
        };
        !object.is_active() || parent.is_some_and(stays_off)
    }

    /// Whether the entry has been given another object than the one with this id.
    fn is_outgoing(&self, entry: &Entry, id: &str) -> bool {
        self.reconciled.contains(&entry.address)
            && self.draft.ids.get(&entry.address).is_none_or(|kept| kept != id)
    }

    /// Puts references in place of the ids that will stand for declared entries.
    pub fn by_key(&self, fields: &[Field], record: &Record) -> Record {
        references::by_key(fields, record, &mut |kinds, id| {
            let entry = kinds.iter().find_map(|kind| self.entries.get(&(*kind, id)))?;
            (!self.is_outgoing(entry, id)).then(|| entry.address.clone())
        })
    }

    /// The difference, if the object does not belong to what will stand for the entry's parent.
    /// `new_parent` is how a plan names that.
    pub fn parent_change(
        &self,
        entry: &Entry,
        remote: &RemoteObject,
        new_parent: &str,
        effect: Effect,
    ) -> Option<FieldChange> {
        let parent = self.parent_of(entry);
        let current = remote.parent.as_deref();
        let is_same = current.is_some_and(|id| !self.is_outgoing(parent, id) && id == new_parent);
        (!is_same).then(|| {
            FieldChange::new(
                parent.kind.name,
                current.map(Value::word),
                Some(Value::word(new_parent)),
                effect,
            )
        })
    }

    /// The step that points the parent away from `outgoing`, if it points at it: to the new object
    /// of `successor`, or else to nothing. A conflict is reported at `entry`.
    pub fn repoint_parent(
        &mut self,
        entry: Option<&Entry>,
        outgoing: &RemoteObject,
        successor: Option<&Address>,
    ) -> Option<Step> {
        let rules = self.rules_named(self.rules_named(outgoing.kind).kind().parent?);
        let parent = self.snapshot.get(rules.kind(), outgoing.parent.as_ref()?)?;
        let field = rules.kind().fields.iter().find(|field| {
            matches!(field.field_type, FieldType::Ref { .. })
                && parent.fields.str(field.name) == Some(&outgoing.id)
        })?;
        let declared = self.entry_for(parent);
        let managed = declared.filter(|parent| parent.manages(field.name));
        let wanted = managed.and_then(|parent| parent.fields.get(field.name)?.as_address());
        if wanted.is_some() && wanted != successor {
            // The catalog names another entry there, so the parent's own change moves it.
            return None;
        }
        let role = field.name.replace('_', " ");
        if declared.is_none() && parent.key_under(&self.catalog.name).is_none() {
            let (id, kind, parent) = (&outgoing.id, parent.kind, &parent.id);
            let problem = Problem::new(
                format!(
                    "{id} must be archived, but it is the {role} of {parent}, which this \
                     catalog does not manage"
                ),
                format!(
                    "declare that {kind} with `id: {parent}`, or change its {role} in the dashboard"
                ),
            );
            self.draft
                .conflicts
                .report_also(entry.map(|entry| entry.at).unwrap_or_default(), problem);
            return None;
        }
        let name = declared.map_or(&parent.id, |parent| &parent.key);
        let (summary, value) = match successor {
            Some(address) => (format!("make it the {role} of {name}"), Value::reference(address)),
            None => (format!("clear the {role} of {name}"), Value::text("")),
        };
        let body = Record::default().with(field.name, value);
        let mut step = Step::post(summary, rules.path().then(&parent.id), body).stating(field.name);
        step.needs.extend(declared.map(|parent| Need::Ready(parent.address.clone())));
        Some(step)
    }
}
