//! The rules that all of Stripe's kinds share: who owns what, and how edits become requests.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};

use super::fields::{KEY_STAMP, MOST_METADATA, OWNER_STAMP};
use super::kinds::{self, RESOURCES, product};
use super::records::edited;
use super::resource::Resource;
use super::{copies, price_settling};
use crate::catalog::references;
use crate::catalog::shape::{Field, Kind};
use crate::catalog::{Catalog, Entry, Handle, Problem, Record, Value};
use crate::plan::diff::{self, FieldChange};
use crate::plan::{Action, Change, Draft, Live, Path, Snapshot, Step, Unmanaged};
use crate::provider::wire;

pub struct Planner<'a> {
    pub catalog: &'a Catalog,
    pub snapshot: &'a Snapshot,
    pub draft: Draft,
    /// The entry that each live object could stand for, by kind and id.
    entries: HashMap<(&'static str, &'a str), &'a Entry>,
    candidates: HashMap<&'a Handle, Vec<&'a Live>>,
    key_holders: HashMap<&'a Handle, &'a Live>,
    /// By the child's kind and the parent's id.
    active_children: OnceCell<HashMap<(&'static str, &'a str), Vec<&'a Live>>>,
}

/// An entry beside one live object.
pub struct Comparison {
    /// The entry with what it keeps from the object.
    pub target: Record,
    pub fields: Vec<FieldChange>,
}

impl<'a> Planner<'a> {
    pub fn new(catalog: &'a Catalog, snapshot: &'a Snapshot) -> Self {
        let (mut entries, mut candidates) = (HashMap::new(), HashMap::<_, Vec<_>>::new());
        for resource in RESOURCES.iter().filter(|resource| catalog.manages(resource.kind)) {
            for live in snapshot.of(resource.kind) {
                if let Some(entry) = (resource.identify)(catalog, snapshot, live) {
                    entries.insert((live.kind, &*live.id), entry);
                    candidates.entry(&entry.handle).or_default().push(live);
                }
            }
        }
        let (draft, key_holders, active_children) = Default::default();
        let mut planner =
            Self { catalog, snapshot, draft, entries, candidates, key_holders, active_children };
        for entry in catalog.entries.iter() {
            let strangers = match entry.kind.name {
                "price" => price_settling::strangers(&planner, entry),
                "meter" => kinds::meter::strangers(entry, planner.candidates(entry)),
                _ => continue,
            };
            planner.release(entry, &strangers);
        }
        planner
    }

    /// Takes objects that only seemed to stand for the entry back to the key that they are marked with.
    fn release(&mut self, entry: &'a Entry, strangers: &[&'a Live]) {
        let ids: HashSet<_> = strangers.iter().map(|object| &object.id).collect();
        if let Some(candidates) = self.candidates.get_mut(&entry.handle) {
            candidates.retain(|object| !ids.contains(&object.id));
        }
        for object in strangers {
            self.entries.remove(&(object.kind, &*object.id));
            if object.has_key(&entry.key) {
                self.key_holders.insert(&entry.handle, object);
            }
            let marked = object.key_under(&self.catalog.name);
            if let Some(own) = marked.and_then(|key| self.catalog.entries.find(entry.kind, key)) {
                self.entries.insert((object.kind, &object.id), own);
                self.candidates.entry(&own.handle).or_default().push(object);
            }
        }
    }

    /// The object that holds the entry's key without being one of its candidates.
    pub fn stranger_with_key(&self, entry: &Entry) -> Option<&'a Live> {
        self.key_holders.get(&entry.handle).copied()
    }

    pub fn active_children(&self, kind: &Kind, parent: &'a Live) -> &[&'a Live] {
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

    pub fn is_marked_as(&self, entry: &Entry, object: &Live) -> bool {
        object.key_under(&self.catalog.name) == Some(&entry.key)
    }

    pub fn candidates(&self, entry: &Entry) -> &[&'a Live] {
        self.candidates.get(&entry.handle).map(Vec::as_slice).unwrap_or_default()
    }

    pub fn entry_of(&self, kind: &Kind, id: &str) -> Option<&'a Entry> {
        self.entries.get(&(kind.name, id)).copied()
    }

    pub fn draft(mut self) -> Draft {
        let catalog = self.catalog;
        copies::refuse(&mut self);
        for entry in catalog.entries.iter() {
            let (resource, candidates) = (kinds::of(entry.kind), self.candidates(entry).to_vec());
            let is_ours =
                |live: &Live| !resource.is_stamped() || live.key_under(&catalog.name).is_some();
            self.draft.owned +=
                usize::from(candidates.iter().any(|it| it.is_active() && is_ours(it)));
            if !self.is_owned_elsewhere(entry, &candidates) {
                let change = (resource.settle)(&mut self, entry, &candidates);
                self.draft.changes.extend(change.filter(|change| !change.steps.is_empty()));
            }
        }
        for resource in RESOURCES.iter().filter(|resource| catalog.manages(resource.kind)) {
            self.sweep(resource);
        }
        self.draft
    }

    fn is_owned_elsewhere(&mut self, entry: &Entry, candidates: &[&Live]) -> bool {
        let name = &self.catalog.name;
        let taken = candidates.iter().find_map(|live| Some((live, live.other_owner(name)?)));
        if let Some((live, owner)) = taken {
            self.conflict(
                entry,
                format!("{} is managed by the catalog `{owner}`, as {}", entry.handle, live.id),
                format!(
                    "choose another key; or, to move it here, remove it from `{owner}` and delete \
                     the `{OWNER_STAMP}` key from its metadata"
                ),
            );
        }
        taken.is_some()
    }

    /// Deals with the active objects that stand for no entry.
    fn sweep(&mut self, resource: &Resource) {
        let mut named = HashSet::new();
        for live in self.snapshot.of(resource.kind).iter().filter(|live| live.is_active()) {
            if self.entry_of(resource.kind, &live.id).is_some() {
                continue;
            }
            let Some(key) = live.key_under(&self.catalog.name) else {
                self.list_unmanaged(resource, live);
                continue;
            };
            // A leftover beside the real holder of a key goes by its id.
            let holds_key = resource.kind.parent.is_none() || live.has_key(key) || live.id == key;
            let is_free =
                !key.is_empty() && self.catalog.entries.find(resource.kind, key).is_none();
            let key = if holds_key && is_free && named.insert(key) { key } else { &live.id };
            self.draft.owned += 1;
            let change = (resource.remove)(self, Handle::new(live.kind, key), live);
            self.draft.changes.extend(change);
        }
    }

    fn list_unmanaged(&mut self, resource: &Resource, live: &Live) {
        let product = live.parent.as_ref().and_then(|id| self.entry_of(&product::KIND, id));
        let (None, Some(product)) = (&live.stamp, product) else { return };
        let Some(pricing) = (resource.pricing)(&live.fields) else { return };
        let (id, parent) = (live.id.clone(), product.handle.clone());
        self.draft.unmanaged.push(Unmanaged {
            kind: live.kind,
            id,
            parent,
            summary: pricing.summary(),
        });
    }

    pub fn conflict(&mut self, entry: &Entry, message: impl Into<String>, hint: impl Into<String>) {
        self.draft.conflicts.report(entry.at, Problem::new(message, hint));
    }

    /// Records which object the entry's references resolve to.
    pub fn bind(&mut self, entry: &Entry, live: &Live) {
        self.draft.ids.insert(entry.handle.clone(), live.id.clone());
    }

    pub fn compare(&self, entry: &Entry, live: &Live) -> Comparison {
        let target = self.target(entry, &live.fields);
        Comparison { fields: self.differences(entry.kind, live, &target), target }
    }

    /// The entry with what it keeps from an object that has these fields.
    pub fn target(&self, entry: &Entry, current: &Record) -> Record {
        self.by_key(entry.kind.fields, &diff::target(entry, current, false))
    }

    pub fn differences(&self, kind: &Kind, live: &Live, target: &Record) -> Vec<FieldChange> {
        diff::diff(kind.fields, &self.by_key(kind.fields, &live.fields), target)
    }

    /// Puts references in place of the ids of declared entries.
    fn by_key(&self, fields: &[Field], record: &Record) -> Record {
        references::by_key(fields, record, &mut |kinds, id| {
            kinds.iter().find_map(|kind| Some(self.entries.get(&(*kind, id))?.handle.clone()))
        })
    }

    fn stamps(&self, entry: &Entry) -> Record {
        let owner = Record::default().with(OWNER_STAMP, Value::text(&self.catalog.name));
        owner.with(KEY_STAMP, Value::text(&entry.key))
    }

    /// Marks the object as this entry's, unless it already is. Goes before any other write.
    pub fn adopt(&mut self, entry: &Entry, live: &Live, path: Path) -> Option<Step> {
        let name = &self.catalog.name;
        if live.key_under(name) == Some(&entry.key) || !kinds::of(entry.kind).is_stamped() {
            return None;
        }
        let summary = format!("mark {} as managed by {name}", live.id);
        self.check_room(entry, &live.fields);
        let body = Record::default().with("metadata", Value::Map(self.stamps(entry)));
        Some(Step::post(summary, path, body))
    }

    /// Validation cannot count metadata that only the account has.
    fn check_room(&mut self, entry: &Entry, fields: &Record) {
        let keys = fields.record("metadata").len();
        if keys > MOST_METADATA {
            let message =
                format!("{} would have {keys} metadata keys besides pricebook's two", entry.handle);
            self.conflict(entry, message, "Stripe allows 50 in all; remove some in the dashboard");
        }
    }

    /// The parameters that create `target`, already stamped.
    pub fn creation(&mut self, entry: &Entry, target: &Record) -> Record {
        self.check_room(entry, target);
        let mut body = wire::encode(entry.kind.fields, target);
        if kinds::of(entry.kind).is_stamped() {
            let stamps = self.stamps(entry);
            let all = target.record("metadata").iter().chain(stamps.iter());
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
        live: &Live,
        comparison: Comparison,
        sends: impl Fn(&FieldChange) -> bool,
    ) -> Change {
        let Comparison { target, fields } = comparison;
        let path = kinds::of(entry.kind).path().entry(&entry.handle);
        self.bind(entry, live);
        let adoption = self.adopt(entry, live, path.clone());
        let action = Action::of_edits(&fields, adoption.is_some());
        let mut change = Change::new(entry.handle.clone(), action, Some(&live.id));
        change.steps.extend(adoption);
        let sent: Vec<_> = fields.iter().filter(|field| sends(field)).cloned().collect();
        if !sent.is_empty() {
            let verb = if action == Action::Restore { "restore" } else { "update" };
            let body = self.edits(entry, &target, &sent);
            change.steps.push(Step::post(format!("{verb} {}", live.id), path, body));
        }
        Change { fields, ..change }
    }
}

/// The step that sets `active` to false.
pub fn deactivation(summary: impl Into<String>, path: Path) -> Step {
    Step::post(summary, path, Record::default().with("active", Value::Bool(false)))
        .stating("active")
}
