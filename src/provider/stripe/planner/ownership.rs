//! Which objects are the catalog's, and what becomes of those that it does not declare.

use foldhash::HashSet;

use super::{Planner, Reconcile};
use crate::catalog::{Address, Entry, Record, Value};
use crate::plan::{Path, RemoteObject, Step, Unmanaged};
use crate::provider::stripe::fields::{KEY_MARK, OWNER_MARK};

impl<'a> Planner<'a> {
    /// Takes objects that only seemed to stand for the entry back to the key that they are marked
    /// with.
    pub(super) fn release(&mut self, entry: &'a Entry, unrelated: &[&'a RemoteObject]) {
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

    pub fn is_marked_as(&self, entry: &Entry, object: &RemoteObject) -> bool {
        object.key_under(&self.catalog.name) == Some(&entry.key)
    }

    pub(super) fn is_owned_elsewhere(
        &mut self,
        entry: &Entry,
        candidates: &[&RemoteObject],
    ) -> bool {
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
    pub(super) fn remove_undeclared(&mut self, rules: &dyn Reconcile) {
        let mut named = HashSet::default();
        for remote in self.snapshot.of(rules.kind()).iter().filter(|remote| remote.is_active()) {
            if self.entry_of(rules.kind(), &remote.id).is_some() {
                continue;
            }
            let Some(key) = remote.key_under(&self.catalog.name) else {
                self.list_unmanaged(rules, remote);
                continue;
            };
            // A leftover beside the real holder of a key goes by its id.
            let holds_key =
                rules.kind().parent.is_none() || remote.has_key(key) || remote.id == key;
            let is_free = !key.is_empty() && self.catalog.entries.find(rules.kind(), key).is_none();
            let key = if holds_key && is_free && named.insert(key) { key } else { &remote.id };
            let change = rules.remove(self, Address::new(remote.kind, key), remote);
            self.draft.changes.extend(change);
        }
    }

    fn list_unmanaged(&mut self, rules: &dyn Reconcile, remote: &RemoteObject) {
        let parent = rules.kind().parent.zip(remote.parent.as_deref());
        let parent = parent.and_then(|key| self.entries.get(&key));
        let (None, Some(parent)) = (&remote.marks, parent) else { return };
        let (object, parent) = (remote.object_id(), parent.address.clone());
        self.draft.unmanaged.push(Unmanaged { object, parent, obstacle: None });
    }

    pub(super) fn marks(&self, entry: &Entry) -> Record {
        let owner = Record::default().with(OWNER_MARK, Value::text(&self.catalog.name));
        owner.with(KEY_MARK, Value::text(&entry.key))
    }

    /// Marks the object as this entry's, unless it already is. Goes before any other write.
    pub fn adopt(&mut self, entry: &Entry, remote: &RemoteObject, path: Path) -> Option<Step> {
        let name = &self.catalog.name;
        if remote.key_under(name) == Some(&entry.key) || !self.rules_of(entry.kind).has_marks() {
            return None;
        }
        let summary = format!("mark {} as managed by {name}", remote.id);
        self.check_room(entry, &remote.fields);
        let body = Record::default().with("metadata", Value::Map(self.marks(entry)));
        Some(Step::post(summary, path, body))
    }
}
