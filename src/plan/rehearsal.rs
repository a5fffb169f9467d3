//! Plays a plan's requests against the snapshot, in memory.
//!
//! What is shown, the order of the steps and the hazards are all worked out from the result, and
//! not from what a planner says about its own steps. A planner therefore cannot send something
//! and forget to mention it.

use std::collections::{HashMap, HashSet};
use std::rc::Rc;

use jiff::Timestamp;

use super::change::Change;
use super::snapshot::{ObjectId, RemoteObject, Snapshot};
use super::step::{Ids, Request};
use super::tariff::Pricing;
use crate::catalog::Address;
use crate::catalog::table::{Kind, ProviderSchema};

/// From least to most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Availability {
    OffSale,
    /// On sale from a later date.
    Upcoming,
    OnSale,
}

/// What a provider does with a request.
pub enum Prediction {
    /// The id is empty where the provider chooses it.
    Create(RemoteObject),
    Update(RemoteObject),
    Delete(ObjectId),
    /// One reference enters or leaves a set that can be long, and is not copied for each.
    Item(ObjectId, Item),
}

pub struct Item {
    pub field: &'static str,
    pub refers_to: ObjectId,
    pub is_added: bool,
}

#[derive(PartialEq, Eq)]
pub struct Destination {
    /// What the object does, as in `pays out to`.
    pub action: &'static str,
    pub target: String,
}

/// Finds an object as the requests so far have left it.
pub type Find<'a> = dyn Fn(&Kind, &str) -> &'a RemoteObject + 'a;

/// How a provider's API behaves, as far as planning needs to know.
pub trait ApiModel {
    /// `request` has ids in place of references.
    fn predict(&self, request: &Request, find: &Find) -> Prediction;

    /// By the object's own fields, whatever its parent's.
    fn availability(&self, object: &RemoteObject, now: Timestamp) -> Availability;

    /// What a customer would be charged for the object, if it is a price.
    fn offer(&self, object: &RemoteObject, parent: Option<&RemoteObject>) -> Option<Pricing>;

    /// The API's name for what an entry's key stands for.
    fn key_field(&self, kind: &Kind) -> &'static str;

    /// The URL through which customers buy from the object, if it has one.
    fn published_url(&self, _: &RemoteObject) -> Option<String> {
        None
    }

    /// Its terms, if the object takes something off a bill.
    fn discount(&self, object: &RemoteObject) -> Option<super::Discount>;

    /// Where the object sends customers' data or money, outside the account.
    fn destinations(&self, _: &RemoteObject) -> Vec<Destination> {
        Vec::new()
    }

    /// Whether the object does nothing for now, though it sells nothing and so is not off sale.
    fn is_paused(&self, _: &RemoteObject) -> bool {
        false
    }

    /// Whether giving a key to one object of this kind takes it from the one that had it.
    fn transfers_key(&self, _: &Kind) -> bool {
        false
    }
}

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

/// Before the first step, or after the last.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Moment {
    Before,
    After,
}

pub struct Rehearsal<'a> {
    pub schema: &'a ProviderSchema,
    pub model: &'a dyn ApiModel,
    pub snapshot: &'a Snapshot,
    /// The object of each entry after the plan. One that is still to be created has a stand-in id.
    pub ids: Ids,
    /// For each change, one for each step.
    pub writes: Vec<Vec<Write>>,
    written: HashMap<ObjectId, Option<Rc<RemoteObject>>>,
    created: HashSet<ObjectId>,
    /// Who has each key that can be transferred, before the plan.
    holders: HashMap<(&'static str, &'a str), &'a RemoteObject>,
}

impl<'a> Rehearsal<'a> {
    pub fn new(
        schema: &'a ProviderSchema,
        model: &'a dyn ApiModel,
        snapshot: &'a Snapshot,
        changes: &[Change],
        ids: &Ids,
    ) -> Self {
        let transferable = schema.kinds.iter().filter(|kind| model.transfers_key(kind));
        let holders = transferable
            .flat_map(|kind| snapshot.of(kind))
            .filter_map(|object| Some(((object.kind, object.key.as_deref()?), object)))
            .collect();
        let (writes, written, created) = Default::default();
        let mut rehearsal =
            Self { schema, model, snapshot, ids: ids.clone(), writes, written, created, holders };
        // A step may refer to what a later change creates, so every id is chosen first.
        for change in changes {
            if let Some(creation) = change.steps.iter().find(|step| step.creates) {
                let chosen = creation.request.body.str("id").map(str::to_owned);
                let id = chosen.unwrap_or_else(|| format!("the new {}", change.address));
                rehearsal.ids.insert(change.address.clone(), id);
            }
        }
        for change in changes {
            let writes = change.steps.iter().map(|step| rehearsal.play(change, &step.request));
            let writes = writes.collect();
            rehearsal.writes.push(writes);
        }
        rehearsal
    }

    fn play(&mut self, change: &Change, request: &Request) -> Write {
        let request = request.resolve(&self.ids).expect("a step refers to what exists or is made");
        let current = |id: &ObjectId| {
            self.find(Moment::After, id).expect("a step is sent to an object that exists")
        };
        let find = |kind: &Kind, id: &str| current(&ObjectId::new(kind.name, id));
        let copy = |id: &ObjectId| {
            self.written.get(id).cloned().unwrap_or_else(|| Some(Rc::new(current(id).clone())))
        };
        let write = match self.model.predict(&request, &find) {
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
        if write.before.is_none() {
            self.created.insert(write.id.clone());
        }
        self.written.insert(write.id.clone(), write.after.clone());
        write
    }

    pub fn find(&self, moment: Moment, id: &ObjectId) -> Option<&RemoteObject> {
        match self.written.get(id) {
            Some(latest) if moment == Moment::After => latest.as_deref(),
            _ => self.snapshot.get(self.schema.kind(id.kind), &id.id),
        }
    }

    /// The entry's object once the plan has run.
    pub fn object_of(&self, entry: &Address) -> Option<&RemoteObject> {
        let kind = self.schema.kind(&entry.kind).name;
        self.find(Moment::After, &ObjectId::new(kind, self.ids.get(entry)?))
    }

    pub fn is_created(&self, id: &ObjectId) -> bool {
        self.created.contains(id)
    }

    /// The object that this write takes a key from.
    pub fn loses_key(&self, write: &Write) -> Option<&'a RemoteObject> {
        let key = write.after.as_ref()?.key.as_deref()?;
        let holder = *self.holders.get(&(write.id.kind, key))?;
        (write.changes_key() && holder.id != write.id.id).then_some(holder)
    }

    pub fn parent_id(&self, object: &RemoteObject) -> Option<ObjectId> {
        Some(ObjectId::new(self.schema.kind(object.kind).parent?, object.parent.as_ref()?))
    }

    /// Nearest first.
    pub fn ancestors(&self, moment: Moment, object: &RemoteObject) -> Vec<&RemoteObject> {
        let parent = |object: &RemoteObject| self.find(moment, &self.parent_id(object)?);
        std::iter::successors(parent(object), |object| parent(object)).collect()
    }

    /// By the object's own fields; a deleted object is off sale.
    pub fn own_availability(&self, object: Option<&RemoteObject>) -> Availability {
        object.map_or(Availability::OffSale, |object| {
            self.model.availability(object, self.snapshot.taken_at)
        })
    }

    /// An object is no more on sale than whatever it belongs to.
    pub fn availability(&self, moment: Moment, object: &RemoteObject) -> Availability {
        if moment == Moment::After && self.is_orphaned(object) {
            return Availability::OffSale;
        }
        let ancestors = self.ancestors(moment, object).into_iter();
        let above = ancestors.map(|ancestor| self.own_availability(Some(ancestor)));
        above.fold(self.own_availability(Some(object)), Ord::min)
    }

    /// Its parent is deleted. A new parent under the same id does not take it over.
    fn is_orphaned(&self, object: &RemoteObject) -> bool {
        let Some(parent) = self.parent_id(object) else { return false };
        let is_gone = matches!(self.written.get(&parent), Some(None)) || self.is_created(&parent);
        is_gone && !self.is_created(&object.object_id())
    }

    pub fn offer(&self, moment: Moment, object: &RemoteObject) -> Option<Pricing> {
        let parent = self.parent_id(object).and_then(|id| self.find(moment, &id));
        self.model.offer(object, parent)
    }

    /// Whether the write, by itself, makes its object less available.
    pub fn withdraws(&self, write: &Write) -> bool {
        self.own_availability(write.after.as_deref())
            < self.own_availability(write.before.as_deref())
    }

    /// What stood for the change's entry before the plan: whichever of the objects that the
    /// change names or writes to was the most available.
    pub fn predecessor(&self, change: &Change, writes: &[Write]) -> Option<&'a RemoteObject> {
        let kind = self.schema.kind(&change.address.kind);
        let written = writes.iter().filter(|write| write.id.kind == kind.name);
        let ids = change.id.iter().chain(written.map(|write| &write.id.id));
        ids.filter_map(|id| self.snapshot.get(kind, id))
            .min_by_key(|object| std::cmp::Reverse(self.availability(Moment::Before, object)))
    }
}
