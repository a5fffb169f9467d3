//! What all of Stripe's kinds share when they plan. Knows no particular kind, and does no I/O.

mod by_marks;
mod copies;
mod edits;
mod ownership;
mod reconcile;
mod references;

use std::cell::OnceCell;

pub use by_marks::{ByMarks, check_adopt, identify_by_marks};
pub use edits::{deactivation, parameters};
pub use reconcile::Reconcile;
pub use references::IsDead;

use foldhash::{HashMap, HashSet};

use crate::catalog::table::Kind;
use crate::catalog::{Address, Catalog, Entry, Problem, Record};
use crate::plan::diff::{self, Effect, FieldChange};
use crate::plan::{Draft, RemoteObject, Snapshot};

pub struct Planner<'a> {
    pub catalog: &'a Catalog,
    pub snapshot: &'a Snapshot,
    pub draft: Draft,
    kinds: Vec<&'static dyn Reconcile>,
    /// The entry that each remote object could stand for, by kind and id.
    entries: HashMap<(&'static str, &'a str), &'a Entry>,
    candidates: HashMap<&'a Address, Vec<&'a RemoteObject>>,
    /// The entries whose turn has passed, so that it is known which object each keeps.
    reconciled: HashSet<&'a Address>,
    key_holders: HashMap<&'a Address, &'a RemoteObject>,
    /// Of the kinds that are known by their marks, those of which the plan creates one.
    created_kinds: HashSet<&'static str>,
    /// By the parent's kind and id.
    active_children: OnceCell<HashMap<(&'static str, &'a str), Vec<&'a RemoteObject>>>,
}

/// An entry beside one remote object.
pub struct Comparison {
    /// The entry with what it keeps from the object.
    pub target: Record,
    pub fields: Vec<FieldChange>,
}

impl<'a> Planner<'a> {
    /// Sorts the account's objects by the entry that each could stand for.
    pub fn new(
        kinds: Vec<&'static dyn Reconcile>,
        catalog: &'a Catalog,
        snapshot: &'a Snapshot,
    ) -> Self {
        let (mut entries, mut candidates) = (HashMap::default(), HashMap::<_, Vec<_>>::default());
        for rules in kinds.iter().filter(|rules| catalog.manages(rules.kind())) {
            for remote in snapshot.of(rules.kind()) {
                if let Some(entry) = rules.identify(catalog, remote) {
                    entries.insert((remote.kind, &*remote.id), entry);
                    candidates.entry(&entry.address).or_default().push(remote);
                }
            }
        }
        let (draft, reconciled, key_holders, active_children) = Default::default();
        let mut planner = Self {
            catalog,
            snapshot,
            draft,
            kinds,
            entries,
            candidates,
            reconciled,
            key_holders,
            created_kinds: HashSet::default(),
            active_children,
        };
        for entry in catalog.entries.iter() {
            let unrelated = planner.rules_of(entry.kind).unrelated(&planner, entry);
            planner.release(entry, &unrelated);
        }
        planner
    }

    pub fn draft(mut self) -> Draft {
        let catalog = self.catalog;
        let mut managed = self.kinds.clone();
        managed.retain(|rules| catalog.manages(rules.kind()));
        managed.iter().for_each(|rules| self.refuse_copies(*rules));
        for entry in catalog.entries.iter() {
            let (rules, candidates) = (self.rules_of(entry.kind), self.candidates(entry).to_vec());
            if !self.is_owned_elsewhere(entry, &candidates) {
                let change = rules.reconcile(&mut self, entry, &candidates);
                self.draft.changes.extend(change.filter(|change| !change.steps.is_empty()));
                self.reconciled.insert(&entry.address);
            }
        }
        managed.iter().for_each(|rules| self.remove_undeclared(*rules));
        managed.iter().for_each(|rules| rules.conclude(&mut self));
        self.draft
    }

    fn rules_of(&self, kind: &Kind) -> &'static dyn Reconcile {
        self.rules_named(kind.name)
    }

    fn rules_named(&self, kind: &str) -> &'static dyn Reconcile {
        *self
            .kinds
            .iter()
            .find(|rules| rules.kind().name == kind)
            .expect("the kind is one of Stripe's")
    }

    pub fn parent_of(&self, entry: &Entry) -> &'a Entry {
        self.catalog.entries.parent_of(entry).expect("this kind is written under another")
    }

    /// Of every kind.
    pub fn active_children(&self, parent: &'a RemoteObject) -> &[&'a RemoteObject] {
        let index = self.active_children.get_or_init(|| {
            let mut index: HashMap<_, Vec<_>> = HashMap::default();
            for kind in self.kinds.iter().map(|rules| rules.kind()) {
                for child in self.snapshot.of(kind).iter().filter(|child| child.is_active()) {
                    if let Some(parent) = kind.parent.zip(child.parent.as_deref()) {
                        index.entry(parent).or_default().push(child);
                    }
                }
            }
            index
        });
        index.get(&(parent.kind, &*parent.id)).map(Vec::as_slice).unwrap_or_default()
    }

    /// The entry that the object could stand for, whatever its kind.
    pub fn entry_for(&self, remote: &RemoteObject) -> Option<&'a Entry> {
        self.entries.get(&(remote.kind, &*remote.id)).copied()
    }

    /// Whether edits in place would give the object the entry's own fields.
    pub fn has_terms_of(&self, entry: &Entry, remote: &RemoteObject) -> bool {
        diff::effect(&self.compare(entry, remote).fields) == Effect::InPlace
    }

    pub fn candidates(&self, entry: &Entry) -> &[&'a RemoteObject] {
        self.candidates.get(&entry.address).map(Vec::as_slice).unwrap_or_default()
    }

    pub fn entry_of(&self, kind: &Kind, id: &str) -> Option<&'a Entry> {
        self.entries.get(&(kind.name, id)).copied()
    }

    pub fn conflict(&mut self, entry: &Entry, message: impl Into<String>, hint: impl Into<String>) {
        self.draft.conflicts.report(entry.at, Problem::new(message, hint));
    }

    /// Records which object the entry's references resolve to.
    pub fn bind(&mut self, entry: &Entry, remote: &RemoteObject) {
        self.draft.ids.insert(entry.address.clone(), remote.id.clone());
    }

    pub fn compare(&self, entry: &Entry, remote: &RemoteObject) -> Comparison {
        let target = self.target(entry, &remote.fields);
        Comparison { fields: self.differences(entry.kind, remote, &target), target }
    }

    /// An object that is brought back takes the ignored fields of the one in use, as a new one
    /// would.
    pub fn keeping_ignored(
        &self,
        entry: &Entry,
        retired: &RemoteObject,
        mut comparison: Comparison,
    ) -> Comparison {
        let is_in_use = |it: &&&RemoteObject| it.is_active() && self.is_marked_as(entry, it);
        let in_use = self.candidates(entry).iter().find(is_in_use);
        let Some(in_use) = in_use.filter(|_| !retired.is_active()) else { return comparison };
        let inherited = self.target(entry, &in_use.fields);
        for ignore in entry.ignores() {
            comparison.target.put(ignore.field, inherited.get(ignore.field).cloned());
        }
        let is_ignored = |it: &FieldChange| entry.ignores().any(|ignore| it.is_under(ignore.field));
        comparison.fields.retain(|it| !is_ignored(it));
        let all = self.differences(entry.kind, retired, &comparison.target);
        comparison.fields.extend(all.into_iter().filter(is_ignored));
        comparison
    }

    /// The entry with what it keeps from an object that has these fields.
    pub fn target(&self, entry: &Entry, current: &Record) -> Record {
        self.by_key(entry.kind.fields, &diff::target(entry, current, false))
    }

    pub fn differences(
        &self,
        kind: &Kind,
        remote: &RemoteObject,
        target: &Record,
    ) -> Vec<FieldChange> {
        diff::diff(kind.fields, &self.by_key(kind.fields, &remote.fields), target)
    }
}
