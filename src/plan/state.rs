//! An account at one moment: as it was read, or as a plan leaves it. Both give their offers through
//! the same function.

use std::rc::Rc;

use foldhash::HashMap;
use jiff::civil::Date;

use super::model::ApiModel;
use super::snapshot::{RemoteObject, Snapshot};
use crate::catalog::table::{self, Bearing, Kind, ProviderSchema};
use crate::offer::{Availability, Days, ObjectId, Offer};

#[derive(Clone, Copy)]
pub struct State<'a> {
    pub schema: &'static ProviderSchema,
    pub model: &'static dyn ApiModel,
    pub snapshot: &'a Snapshot,
    pub(super) edits: Option<&'a Edits>,
}

/// What a plan's requests have done to a snapshot.
#[derive(Default)]
pub(super) struct Edits {
    pub objects: HashMap<ObjectId, Edited>,
    /// The objects that are created under each parent.
    pub new_children: HashMap<ObjectId, Vec<ObjectId>>,
}

pub(super) struct Edited {
    /// Nothing once it is deleted.
    pub latest: Option<Rc<RemoteObject>>,
    pub is_created: bool,
}

/// Somewhere outside the account that customers' data or money go to.
#[derive(PartialEq, Eq)]
pub struct Destination {
    /// What the object does, as in `pays out to`.
    pub action: &'static str,
    pub target: String,
}

impl<'a> State<'a> {
    pub fn new(
        schema: &'static ProviderSchema,
        model: &'static dyn ApiModel,
        snapshot: &'a Snapshot,
    ) -> Self {
        Self { schema, model, snapshot, edits: None }
    }

    pub fn today(self) -> Date {
        self.snapshot.today()
    }

    fn edited(self, id: &ObjectId) -> Option<&'a Edited> {
        self.edits?.objects.get(id)
    }

    pub fn find(self, id: &ObjectId) -> Option<&'a RemoteObject> {
        match self.edited(id) {
            Some(edited) => edited.latest.as_deref(),
            None => self.snapshot.get(self.schema.kind(id.kind), &id.id),
        }
    }

    /// The object with this id, of the first of these kinds that has one.
    pub fn find_among(self, kinds: &[&'static str], id: &str) -> Option<&'a RemoteObject> {
        kinds.iter().find_map(|kind| self.find(&ObjectId::new(kind, id)))
    }

    pub fn is_created(self, id: &ObjectId) -> bool {
        self.edited(id).is_some_and(|edited| edited.is_created)
    }

    pub fn kind(self, object: &RemoteObject) -> &'static Kind {
        self.schema.kind(object.kind)
    }

    pub fn parent_id(self, object: &RemoteObject) -> Option<ObjectId> {
        let id = object.parent.as_ref()?;
        Some(ObjectId::new(self.kind(object).parent?, id))
    }

    pub fn parent(self, object: &RemoteObject) -> Option<&'a RemoteObject> {
        self.find(&self.parent_id(object)?)
    }

    /// Nearest first.
    pub fn ancestors(
        self,
        object: &RemoteObject,
    ) -> impl Iterator<Item = &'a RemoteObject> + use<'a> {
        std::iter::successors(self.parent(object), move |object| self.parent(object))
    }

    /// The product or coupon that it is under, or else itself.
    pub fn top(self, object: &'a RemoteObject) -> &'a RemoteObject {
        self.ancestors(object).last().unwrap_or(object)
    }

    pub fn children(self, parent: &RemoteObject) -> Vec<&'a RemoteObject> {
        let id = parent.object_id();
        // A new parent under the same id does not take over the children of the one that is
        // deleted.
        let read = self.snapshot.children(&parent.id).filter(|_| !self.is_created(&id));
        let read = read.filter(|child| self.kind(child).parent == Some(parent.kind));
        let created =
            self.edits.and_then(|edits| edits.new_children.get(&id)).into_iter().flatten();
        let ids = read.map(RemoteObject::object_id).chain(created.cloned());
        ids.filter_map(|id| self.find(&id)).collect()
    }

    pub fn count(self, kind: &Kind) -> usize {
        let edited = self
            .edits
            .iter()
            .flat_map(|edits| &edits.objects)
            .filter(|(id, _)| id.kind == kind.name);
        edited.fold(self.snapshot.of(kind).len(), |count, (id, edited)| {
            count + usize::from(edited.latest.is_some())
                - usize::from(self.snapshot.get(kind, &id.id).is_some())
        })
    }

    /// An object is on sale only while whatever it belongs to is.
    pub fn days(self, object: &RemoteObject) -> Days {
        let own = self.model.days(object, self.snapshot.taken_at);
        let Some(parent) = self.parent_id(object) else { return own };
        let is_gone = |it: &Edited| it.latest.is_none() || it.is_created;
        if self.edited(&parent).is_some_and(is_gone) && !self.is_created(&object.object_id()) {
            return Days::NEVER;
        }
        self.find(&parent).map_or(own, |parent| own.and(self.days(parent)))
    }

    /// What does not exist is off sale.
    pub fn availability(self, object: Option<&RemoteObject>) -> Availability {
        object.map_or(Days::NEVER, |object| self.days(object)).availability(self.today())
    }

    /// The same by its own fields, whatever its parent's.
    pub fn own_availability(self, object: Option<&RemoteObject>) -> Availability {
        let days = object.map(|object| self.model.days(object, self.snapshot.taken_at));
        days.unwrap_or(Days::NEVER).availability(self.today())
    }

    pub fn offer(self, object: &RemoteObject) -> Option<Offer> {
        let (role, terms) = self.model.terms(object, self)?;
        let mut settings = Vec::new();
        table::each_with_bearing(
            self.kind(object).fields,
            &object.fields,
            &mut |path, bearing, value| {
                if bearing == Bearing::UnknownCost {
                    settings.push((path.join("."), value.clone()));
                }
            },
        );
        Some(Offer { object: object.object_id(), days: self.days(object), role, terms, settings })
    }

    pub fn offer_of(self, id: &ObjectId) -> Option<Offer> {
        self.offer(self.find(id)?)
    }

    pub fn destinations(self, object: &RemoteObject) -> Vec<Destination> {
        let mut found = Vec::new();
        table::each_with_bearing(
            self.kind(object).fields,
            &object.fields,
            &mut |_, bearing, value| {
                if let (Bearing::Destination(action), Some(target)) = (bearing, value.as_str()) {
                    found.push(Destination { action, target: target.to_owned() });
                }
            },
        );
        found
    }
}
