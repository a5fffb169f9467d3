//! The rules that all of Stripe's kinds share: who owns what, and how edits become requests.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};

use super::fields::{KEY_MARK, MAX_METADATA, OWNER_MARK};
use super::kinds::{self, RESOURCES, product};
use super::records::edited;
use super::resource::Resource;
use super::{copies, price_settling};
use crate::catalog::references;
use crate::catalog::shape::{Field, Kind};
use crate::catalog::{Address, Catalog, Entry, Problem, Record, Value};
use crate::plan::diff::{self, FieldChange};
use crate::plan::{Action, Change, Draft, Path, RemoteObject, Snapshot, Step, Unmanaged};
use crate::provider::wire;

pub struct Planner<'a> {
    pub catalog: &'a Catalog,
    pub snapshot: &'a Snapshot,
    pub draft: Draft,
    /// The entry that each remote object could stand for, by kind and id.
    entries: HashMap<(&'static str, &'a str), &'a Entry>,
    candidates: HashMap<&'a Address, Vec<&'a RemoteObject>>,
    key_holders: HashMap<&'a Address, &'a RemoteObject>,
    /// By the child's kind and the parent's id.
    active_children: OnceCell<HashMap<(&'static str, &'a str), Vec<&'a RemoteObject>>>,
}

/// An entry beside one remote object.
pub struct Comparison {
    /// The entry with what it keeps from the object.
    pub target: Record,
    pub fields: Vec<FieldChange>,
}

impl<'a> Planner<'a> {
    pub fn new(catalog: &'a Catalog, snapshot: &'a Snapshot) -> Self {
        let (mut entries, mut candidates) = (HashMap::new(), HashMap::<_, Vec<_>>::new());
        for resource in RESOURCES.iter().filter(|resource| catalog.manages(resource.kind)) {
            for remote in snapshot.of(resource.kind) {
                if let Some(entry) = (resource.identify)(catalog, snapshot, remote) {
                    entries.insert((remote.kind, &*remote.id), entry);
                    candidates.entry(&entry.address).or_default().push(remote);
                }
            }
        }
        let (draft, key_holders, active_children) = Default::default();
        let mut planner =
            Self { catalog, snapshot, draft, entries, candidates, key_holders, active_children };
        for entry in catalog.entries.iter() {
            let unrelated = match entry.kind.name {
                "price" => price_settling::unrelated(&planner, entry),
                "meter" => kinds::meter::unrelated(entry, planner.candidates(entry)),
                _ => continue,
            };
            planner.release(entry, &unrelated);
        }
        planner
    }

    /// Takes objects that only seemed to stand for the entry back to the key that they are marked with.
    fn release(&mut self, entry: &'a Entry, unrelated: &[&'a RemoteObject]) {
        let ids: HashSet<_> = unrelated.iter().map(|object| &object.id).collect();
        if let Some(candidates) = self.candidates.get_mut(&entry.address) {
            candidates.retain(|object| !ids.contains(&object.id));
        }
        for object in unrelated {
            self.entries.remove(&(object.kind, &*object.id));
            if object.has_key(&entry.key) {
                self.key_holders.insert(&entry.address, object);
            }
            let marked = object.key_under(&self.catalog.name);
            if let Some(own) = marked.and_then(|key| self.catalog.entries.find(entry.kind, key)) {
                self.entries.insert((object.kind, &object.id), own);
                self.candidates.entry(&own.address).or_default().push(object);
            }
        }
    }

    /// The object that holds the entry's key without being one of its candidates.
    pub fn unrelated_key_holder(&self, entry: &Entry) -> Option<&'a RemoteObject> {
        self.key_holders.get(&entry.address).copied()
    }

    pub fn active_children(&self, kind: &Kind, parent: &'a RemoteObject) -> &[&'a RemoteObject] {
        let index = self.active_children.get_or_init(|| {
            let mut index: HashMap<_, Vec<_>> = HashMap::new();
            for child in RESOURCES.iter().flat_map(|resource| self.snapshot.of(resource.kind)) {
                if let Some(parent) = child.parent.as_deref().filter(|_| child.is_active()) {
                    index.entry((child.kind, parent)).or_default().push(child);
                }
            }
            index
        });
        index.get(&(kind.name, &*parent.id)).map(Vec::as_slice).unwrap_or_default()
    }

    pub fn is_marked_as(&self, entry: &Entry, object: &RemoteObject) -> bool {
        object.key_under(&self.catalog.name) == Some(&entry.key)
    }

    pub fn candidates(&self, entry: &Entry) -> &[&'a RemoteObject] {
        self.candidates.get(&entry.address).map(Vec::as_slice).unwrap_or_default()
    }

    pub fn entry_of(&self, kind: &Kind, id: &str) -> Option<&'a Entry> {
        self.entries.get(&(kind.name, id)).copied()
    }

    pub fn draft(mut self) -> Draft {
        let catalog = self.catalog;
        copies::refuse(&mut self);
        for entry in catalog.entries.iter() {
            let (resource, candidates) = (kinds::of(entry.kind), self.candidates(entry).to_vec());
            let is_ours = |remote: &RemoteObject| {
                !resource.has_marks() || remote.key_under(&catalog.name).is_some()
            };
            self.draft.owned +=
                usize::from(candidates.iter().any(|it| it.is_active() && is_ours(it)));
            if !self.is_owned_elsewhere(entry, &candidates) {
                let change = (resource.reconcile)(&mut self, entry, &candidates);
                self.draft.changes.extend(change.filter(|change| !change.steps.is_empty()));
            }
        }
        for resource in RESOURCES.iter().filter(|resource| catalog.manages(resource.kind)) {
            self.remove_undeclared(resource);
        }
        self.draft
    }

    fn is_owned_elsewhere(&mut self, entry: &Entry, candidates: &[&RemoteObject]) -> bool {
        let name = &self.catalog.name;
        let taken = candidates.iter().find_map(|remote| Some((remote, remote.other_owner(name)?)));
        if let Some((remote, owner)) = taken {
            self.conflict(
                entry,
                format!("{} is managed by the catalog `{owner}`, as {}", entry.address, remote.id),
                format!(
                    "choose another key; or, to move it here, remove it from `{owner}` and delete \
                     the `{OWNER_MARK}` key from its metadata"
                ),
            );
        }
        taken.is_some()
    }

    /// Deals with the active objects that stand for no entry.
    fn remove_undeclared(&mut self, resource: &Resource) {
        let mut named = HashSet::new();
        for remote in self.snapshot.of(resource.kind).iter().filter(|remote| remote.is_active()) {
            if self.entry_of(resource.kind, &remote.id).is_some() {
                continue;
            }
            let Some(key) = remote.key_under(&self.catalog.name) else {
                self.list_unmanaged(resource, remote);
                continue;
            };
            // A leftover beside the real holder of a key goes by its id.
            let holds_key =
                resource.kind.parent.is_none() || remote.has_key(key) || remote.id == key;
            let is_free =
                !key.is_empty() && self.catalog.entries.find(resource.kind, key).is_none();
            let key = if holds_key && is_free && named.insert(key) { key } else { &remote.id };
            self.draft.owned += 1;
            let change = (resource.remove)(self, Address::new(remote.kind, key), remote);
            self.draft.changes.extend(change);
        }
    }

    fn list_unmanaged(&mut self, resource: &Resource, remote: &RemoteObject) {
        let product = remote.parent.as_ref().and_then(|id| self.entry_of(&product::KIND, id));
        let (None, Some(product)) = (&remote.marks, product) else { return };
        let Some(pricing) = (resource.pricing)(&remote.fields) else { return };
        let (id, parent) = (remote.id.clone(), product.address.clone());
        self.draft.unmanaged.push(Unmanaged {
            kind: remote.kind,
            id,
            parent,
            summary: pricing.summary(),
        });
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

    /// Puts references in place of the ids of declared entries.
    fn by_key(&self, fields: &[Field], record: &Record) -> Record {
        references::by_key(fields, record, &mut |kinds, id| {
            kinds.iter().find_map(|kind| Some(self.entries.get(&(*kind, id))?.address.clone()))
        })
    }

    fn marks(&self, entry: &Entry) -> Record {
        let owner = Record::default().with(OWNER_MARK, Value::text(&self.catalog.name));
        owner.with(KEY_MARK, Value::text(&entry.key))
    }

    /// Marks the object as this entry's, unless it already is. Goes before any other write.
    pub fn adopt(&mut self, entry: &Entry, remote: &RemoteObject, path: Path) -> Option<Step> {
        let name = &self.catalog.name;
        if remote.key_under(name) == Some(&entry.key) || !kinds::of(entry.kind).has_marks() {
            return None;
        }
        let summary = format!("mark {} as managed by {name}", remote.id);
        self.check_room(entry, &remote.fields);
        let body = Record::default().with("metadata", Value::Map(self.marks(entry)));
        Some(Step::post(summary, path, body))
    }

    /// Validation cannot count metadata that only the account has.
    fn check_room(&mut self, entry: &Entry, fields: &Record) {
        let keys = fields.record("metadata").len();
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
        let mut body = wire::encode(entry.kind.fields, target);
        if kinds::of(entry.kind).has_marks() {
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
        let paths: Vec<&str> = changes.iter().map(|change| &*change.path).collect();
        edited(entry.kind.fields, target, &paths)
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
        let path = kinds::of(entry.kind).path().entry(&entry.address);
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

/// The step that sets `active` to false.
pub fn deactivation(summary: impl Into<String>, path: Path) -> Step {
    Step::post(summary, path, Record::default().with("active", Value::Bool(false)))
        .stating("active")
}
