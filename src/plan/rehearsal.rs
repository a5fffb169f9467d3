//! Plays a plan's requests against the snapshot, in memory.
//!
//! What is shown, the order of the steps and the hazards are all worked out from the result, and
//! not from what a planner says about its own steps. A planner therefore cannot send something
//! and forget to mention it.

use std::rc::Rc;

use foldhash::{HashMap, HashSet};

use super::change::Change;
use super::model::{ApiModel, Item, Prediction};
use super::snapshot::{RemoteObject, Snapshot};
use super::state::{Edited, Edits, State};
use super::step::{Ids, Request};
use crate::catalog::Address;
use crate::catalog::table::{Kind, ProviderSchema};
use crate::offer::ObjectId;

/// The object that one step is sent to, just before and just after.
pub struct Write {
    pub id: ObjectId,
    pub before: Option<Rc<RemoteObject>>,
    pub after: Option<Rc<RemoteObject>>,
    /// If present, this is all that changes, and `after` does not show it.
    pub item: Option<Item>,
}

impl Write {
    pub fn object(&self) -> &RemoteObject {
        self.after.as_ref().or(self.before.as_ref()).expect("a write has one side at least")
    }

    /// Both sides, unless the write creates or deletes.
    pub fn update(&self) -> Option<(&RemoteObject, &RemoteObject)> {
        self.before.as_deref().zip(self.after.as_deref())
    }

    pub fn changes_key(&self) -> bool {
        self.after.as_ref().is_some_and(|after| {
            after.key.as_ref() != self.before.as_ref().and_then(|before| before.key.as_ref())
        })
    }
}

pub struct Rehearsal {
    pub schema: &'static ProviderSchema,
    pub model: &'static dyn ApiModel,
    pub snapshot: Rc<Snapshot>,
    /// The object of each entry after the plan. One that is still to be created has a stand-in id.
    pub ids: Ids,
    /// For each change, one for each step.
    pub writes: Vec<Vec<Write>>,
    edits: Edits,
    /// Who had each key that the plan gives to another object.
    holders: HashMap<(&'static str, String), ObjectId>,
}

impl Rehearsal {
    pub fn new(
        schema: &'static ProviderSchema,
        model: &'static dyn ApiModel,
        snapshot: Rc<Snapshot>,
        changes: &[Change],
        ids: &Ids,
    ) -> Self {
        let (writes, edits, holders) = Default::default();
        let mut rehearsal =
            Self { schema, model, snapshot, ids: ids.clone(), writes, edits, holders };
        // A step may refer to what a later change creates, so every id is chosen first.
        for change in changes {
            if let Some(creation) = change.steps.iter().find(|step| step.creates) {
                let chosen = creation.request.body.str("id").map(str::to_owned);
                let id = chosen
                    .unwrap_or_else(|| super::format::to_be_created(&change.address.to_string()));
                rehearsal.ids.insert(change.address.clone(), id);
            }
        }
        for change in changes {
            let mut writes = Vec::with_capacity(change.steps.len());
            for step in &change.steps {
                writes.push(rehearsal.play(change, &rehearsal.resolved(&step.request)));
            }
            rehearsal.writes.push(writes);
        }
        rehearsal.holders = rehearsal.find_holders();
        rehearsal
    }

    /// The same account and ids, with nothing played yet.
    pub(super) fn again(&self) -> Self {
        let (writes, edits, holders) = Default::default();
        Self {
            snapshot: self.snapshot.clone(),
            ids: self.ids.clone(),
            writes,
            edits,
            holders,
            ..*self
        }
    }

    pub(super) fn resolved(&self, request: &Request) -> Request {
        request.resolve(&self.ids).expect("a step refers to what exists or is made")
    }

    pub(super) fn play(&mut self, change: &Change, request: &Request) -> Write {
        let state = self.after();
        let current =
            |id: &ObjectId| state.find(id).expect("a step is sent to an object that exists");
        let find = |kind: &Kind, id: &str| current(&ObjectId::new(kind.name, id));
        let copy = |id: &ObjectId| match self.edits.objects.get(id) {
            Some(edited) => edited.latest.clone(),
            None => Some(Rc::new(current(id).clone())),
        };
        let write = match self.model.predict(request, &find) {
            Prediction::Create(object) => {
                let object = RemoteObject { id: self.ids[&change.address].clone(), ..object };
                Write {
                    id: object.object_id(),
                    before: None,
                    after: Some(Rc::new(object)),
                    item: None,
                }
            }
            Prediction::Update(object) => {
                let id = object.object_id();
                Write { before: copy(&id), after: Some(Rc::new(object)), id, item: None }
            }
            Prediction::Delete(id) => Write { before: copy(&id), after: None, id, item: None },
            Prediction::Item(id, item) => {
                let object = copy(&id);
                Write { before: object.clone(), after: object, id, item: Some(item) }
            }
        };
        let is_created = write.before.is_none() || state.is_created(&write.id);
        if let (None, Some(parent)) = (&write.before, state.parent_id(write.object())) {
            self.edits.new_children.entry(parent).or_default().push(write.id.clone());
        }
        self.edits
            .objects
            .insert(write.id.clone(), Edited { latest: write.after.clone(), is_created });
        write
    }

    fn find_holders(&self) -> HashMap<(&'static str, String), ObjectId> {
        let given = self.writes.iter().flatten().filter(|write| write.changes_key());
        let given: HashSet<_> = given.map(|it| (it.id.kind, it.object().key.as_deref())).collect();
        let transferable = self.schema.kinds.iter().filter(|kind| self.model.transfers_key(kind));
        (transferable.flat_map(|kind| self.snapshot.of(kind)))
            .filter(|object| given.contains(&(object.kind, object.key.as_deref())))
            .filter_map(|object| Some(((object.kind, object.key.clone()?), object.object_id())))
            .collect()
    }

    /// The account before the first step.
    pub fn before(&self) -> State<'_> {
        State::new(self.schema, self.model, &self.snapshot)
    }

    /// The account after the last step.
    pub fn after(&self) -> State<'_> {
        State { edits: Some(&self.edits), ..self.before() }
    }

    /// The entry's object once the plan has run.
    pub fn object_of(&self, entry: &Address) -> Option<&RemoteObject> {
        let kind = self.schema.kind(&entry.kind).name;
        self.after().find(&ObjectId::new(kind, self.ids.get(entry)?))
    }

    pub fn is_created(&self, id: &ObjectId) -> bool {
        self.after().is_created(id)
    }

    /// The object that this write takes a key from.
    pub fn loses_key(&self, write: &Write) -> Option<&RemoteObject> {
        let key = write.after.as_ref().filter(|_| write.changes_key())?.key.clone()?;
        let holder = self.holders.get(&(write.id.kind, key)).filter(|it| **it != write.id)?;
        self.before().find(holder)
    }

    /// Whether the write, by itself, makes its object less available.
    pub fn withdraws(&self, write: &Write) -> bool {
        let state = self.before();
        state.own_availability(write.after.as_deref())
            < state.own_availability(write.before.as_deref())
    }

    /// What stood for the change's entry before the plan: whichever of the objects that the
    /// change names or writes to was the most available.
    pub fn predecessor(&self, change: &Change, writes: &[Write]) -> Option<&RemoteObject> {
        let kind = self.schema.kind(&change.address.kind);
        let written =
            writes.iter().filter(|write| write.id.kind == kind.name && write.before.is_some());
        let mut ids: Vec<_> = change.id.iter().chain(written.map(|write| &write.id.id)).collect();
        ids.dedup();
        let objects = ids.into_iter().filter_map(|id| self.snapshot.get(kind, id));
        objects.min_by_key(|object| std::cmp::Reverse(self.before().availability(Some(object))))
    }
}
