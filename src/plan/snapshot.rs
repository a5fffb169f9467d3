//! What an account held when it was read.

use std::cell::OnceCell;

use foldhash::HashMap;
use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::Offset;
use serde::{Deserialize, Serialize};

use crate::catalog::table::Kind;
use crate::catalog::{Mode, Record};
use crate::offer::ObjectId;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Account {
    /// Absent when the key may not read it.
    pub id: Option<String>,
    pub mode: Mode,
}

/// Who manages an object, and as which entry.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Marks {
    pub owner: String,
    pub key: String,
}

/// One object in the account.
#[derive(Clone, Debug)]
pub struct RemoteObject {
    pub kind: &'static str,
    pub id: String,
    /// What the provider knows it by besides its id: a lookup key, an event name, a SKU.
    pub key: Option<String>,
    /// The id of the object that it belongs to.
    pub parent: Option<String>,
    pub marks: Option<Marks>,
    /// Unix seconds.
    pub created: i64,
    /// Its place in a list that came newest first, which orders objects made in one second.
    pub listed_at: usize,
    /// In the same form as an entry's fields.
    pub fields: Record,
    /// What the provider reports but a catalog cannot set, such as a redemption count.
    pub read_only: Record,
}

impl RemoteObject {
    /// The fact that an object has expired or is used up, without anyone having archived it.
    pub const USED_UP: &str = "spent";

    pub fn new(kind: &Kind, id: &str, fields: Record) -> Self {
        let (key, parent, marks, created, listed_at, read_only) = Default::default();
        Self {
            kind: kind.name,
            id: id.to_owned(),
            key,
            parent,
            marks,
            created,
            listed_at,
            fields,
            read_only,
        }
    }

    pub fn object_id(&self) -> ObjectId {
        ObjectId::new(self.kind, &self.id)
    }

    /// The name that customers see.
    pub fn name(&self) -> Option<&str> {
        self.fields.str("name").or(self.fields.str("display_name"))
    }

    pub fn is_newer_than(&self, other: &Self) -> bool {
        (self.created, other.listed_at) > (other.created, self.listed_at)
    }

    pub fn is_used_up(&self) -> bool {
        self.read_only.flag(Self::USED_UP) == Some(true)
    }

    pub fn is_active(&self) -> bool {
        self.fields.is_active()
    }

    pub fn has_key(&self, key: &str) -> bool {
        self.key.as_deref() == Some(key)
    }

    /// The entry's key, if the catalog called `owner` manages this object.
    pub fn key_under(&self, owner: &str) -> Option<&str> {
        self.marks.as_ref().filter(|marks| marks.owner == owner).map(|marks| &*marks.key)
    }

    /// The name of the catalog that manages this object, if that is not `owner`.
    pub fn other_owner(&self, owner: &str) -> Option<&str> {
        self.marks.as_ref().map(|marks| &*marks.owner).filter(|name| *name != owner)
    }
}

/// A payment link or a portal configuration, with the ids that it holds.
#[derive(Clone, Debug)]
pub struct Referrer {
    pub id: String,
    /// A link's URL, or else the id.
    pub name: String,
    /// The portal configuration that serves sessions which name none.
    pub is_default: bool,
    pub prices: Vec<String>,
    pub products: Vec<String>,
    pub shipping_rates: Vec<String>,
}

/// Each is nothing if the key may not read it.
#[derive(Clone, Debug, Default)]
pub struct Referrers {
    pub links: Option<Vec<Referrer>>,
    pub portals: Option<Vec<Referrer>>,
}

#[derive(Clone, Debug)]
pub struct Snapshot {
    /// Absent when the objects come from another revision of the catalog.
    pub account: Option<Account>,
    /// The planner's only clock.
    pub taken_at: Timestamp,
    /// Optional reads that were not possible.
    pub notes: Vec<String>,
    /// Read ahead for the review, where the first reads showed that it would need them.
    pub referrers: Option<Referrers>,
    objects: Vec<RemoteObject>,
    /// The positions of the objects that name each id as their parent.
    children: OnceCell<HashMap<String, Vec<usize>>>,
}

impl Snapshot {
    pub fn new(account: Option<Account>, taken_at: Timestamp, objects: Vec<RemoteObject>) -> Self {
        let mut snapshot = Self {
            account,
            taken_at,
            notes: Vec::new(),
            referrers: None,
            objects: Vec::new(),
            children: OnceCell::new(),
        };
        snapshot.extend(objects);
        snapshot
    }

    /// Adds objects; one that was read twice keeps its later reading.
    pub fn extend(&mut self, mut objects: Vec<RemoteObject>) {
        objects.reverse();
        objects.append(&mut self.objects);
        objects.sort_by(|a, b| (a.kind, &a.id).cmp(&(b.kind, &b.id)));
        objects.dedup_by(|a, b| a.kind == b.kind && a.id == b.id);
        (self.objects, self.children) = (objects, OnceCell::new());
    }

    /// In UTC.
    pub fn today(&self) -> Date {
        Offset::UTC.to_datetime(self.taken_at).date()
    }

    pub fn objects(&self) -> &[RemoteObject] {
        &self.objects
    }

    /// The objects whose parent has this id, whatever its kind.
    pub(super) fn children(&self, parent: &str) -> impl Iterator<Item = &RemoteObject> {
        let index = self.children.get_or_init(|| {
            let mut index: HashMap<_, Vec<_>> = HashMap::default();
            for (at, object) in self.objects.iter().enumerate() {
                object.parent.iter().for_each(|it| index.entry(it.clone()).or_default().push(at));
            }
            index
        });
        index.get(parent).into_iter().flatten().map(|at| &self.objects[*at])
    }

    /// In the order of their ids, so that a plan does not depend on how pages arrived.
    pub fn of(&self, kind: &Kind) -> &[RemoteObject] {
        let start = self.objects.partition_point(|remote| remote.kind < kind.name);
        let end = self.objects.partition_point(|remote| remote.kind <= kind.name);
        &self.objects[start..end]
    }

    pub fn get(&self, kind: &Kind, id: &str) -> Option<&RemoteObject> {
        let found = self.objects.binary_search_by(|it| (it.kind, &*it.id).cmp(&(kind.name, id)));
        found.ok().map(|at| &self.objects[at])
    }
}
