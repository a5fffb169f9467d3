//! All that the rest of the provider knows about one kind of Stripe object.
//!
//! [`Reconcile`] says how the kind is planned. [`Resource`] adds how it is read and imported. A
//! kind only describes its requests; `read/` sends them.

use serde_json::Value as Json;

use super::fields::{KEY_MARK, OWNER_MARK, SUBSCRIBERS_MARK};
use super::planner::{IsDead, Reconcile};
use crate::catalog::table::Kind;
use crate::catalog::{Catalog, Problem, Record, Value};
use crate::offer::{Role, Terms};
use crate::plan::{Attempt, Marks, Prediction, Rehearsal, RemoteObject, Snapshot, State};
use crate::provider::import::Selection;
use crate::provider::wire::{self, Malformed};

pub trait Resource: Reconcile {
    /// A restricted key's permission, less its `_read` or `_write`.
    fn permission(&self) -> &'static str;

    /// How to list the kind. Nothing for prices and plans, which have a reader of their own.
    fn listing(&self) -> Option<Listing> {
        Some(Listing::PLAIN)
    }

    /// Reads one object from a reply. Nothing if it is of no use to any plan.
    fn decode(&self, json: &Json) -> Result<Option<RemoteObject>, Malformed> {
        decode(self.kind(), json).map(Some)
    }

    /// Whether the list may have ignored an expansion that matters, so that the object has to be
    /// asked for on its own.
    fn needs_retrieval(&self, _: &Catalog, _: &RemoteObject) -> bool {
        false
    }

    /// The path below the object of a list that completes it, if that list is needed.
    fn sublist(&self, _: Scope, _: &Snapshot, _: &RemoteObject) -> Option<&'static str> {
        None
    }

    fn add_sublist(&self, _: &mut RemoteObject, _items: &[Json]) -> Result<(), Malformed> {
        unreachable!("a kind that names a sublist also reads it")
    }

    /// What a request to a path below the object does.
    fn predict_action(&self, _: &RemoteObject, path: &[&str], _body: &Record) -> Prediction {
        unreachable!("no step of a {} is sent to {path:?}", self.kind().name)
    }

    /// Corrects `merged`, which is the object with an update's parameters merged into its fields.
    fn predict_update(&self, _before: &RemoteObject, merged: RemoteObject) -> RemoteObject {
        merged
    }

    /// Fails with what Stripe is known to refuse, beyond what validation can see.
    fn accepts(&self, _: Attempt) -> Result<(), Problem> {
        Ok(())
    }

    /// See [`crate::plan::ApiModel::lapse`].
    fn lapse(&self, _: &RemoteObject, _: &Rehearsal) -> Option<Problem> {
        None
    }

    /// The fields less the references that Stripe would no longer take, where the object can do
    /// without them.
    fn without(&self, fields: &Record, _is_dead: IsDead) -> Record {
        fields.clone()
    }

    /// The URL through which customers buy from the object.
    fn published_url(&self, _: &RemoteObject) -> Option<String> {
        None
    }

    /// How a customer comes to pay through the object, if they do.
    fn terms(&self, _: &RemoteObject, _: State) -> Option<(Role, Terms)> {
        None
    }

    fn is_paused(&self, _: &Record) -> bool {
        false
    }

    /// The key that `import` gives the object.
    fn name(&self, remote: &RemoteObject, _parent_key: &str) -> Naming {
        Naming::Fixed(remote.key.clone().unwrap_or_else(|| remote.id.clone()))
    }

    /// Adjusts an imported entry's fields, and says what they cannot express.
    fn annotate(&self, _: &mut Record, _: Imported) -> Option<String> {
        None
    }
}

#[derive(Clone, Copy)]
pub struct Listing {
    pub filters: &'static [(&'static str, &'static str)],
    /// Fields that are absent unless asked for.
    pub expansions: &'static [&'static str],
    /// Whether the list can be filtered by `created`, and so be read in parallel.
    pub by_created: bool,
}

impl Listing {
    pub const PLAIN: Self = Self { filters: &[], expansions: &[], by_created: false };
    pub const BY_CREATED: Self = Self { by_created: true, ..Self::PLAIN };
}

/// What a read is for.
#[derive(Clone, Copy)]
pub enum Scope<'a> {
    /// Planning this catalog.
    Catalog(&'a Catalog),
    /// Planning it, and then reviewing the plan.
    Review(&'a Catalog),
    Import(&'a Selection),
}

impl<'a> Scope<'a> {
    pub fn catalog(self) -> Option<&'a Catalog> {
        match self {
            Self::Catalog(catalog) | Self::Review(catalog) => Some(catalog),
            Self::Import(_) => None,
        }
    }
}

/// The key that an imported object gets.
pub enum Naming {
    /// Stripe already knows it by this key.
    Fixed(String),
    /// Ours to choose; a number is added if this one is taken.
    Free(String),
}

/// What a kind may need to know about an imported entry.
pub struct Imported<'a> {
    pub remote: &'a RemoteObject,
    pub key: &'a str,
    pub snapshot: &'a Snapshot,
    /// Other objects that have a claim to the same key.
    pub namesakes: &'a [&'a RemoteObject],
}

/// Reads the parts that every kind has. The marks are lifted out of the metadata.
pub fn decode(kind: &Kind, json: &Json) -> Result<RemoteObject, Malformed> {
    let id = json["id"].as_str().filter(|id| !id.is_empty()).ok_or("id")?;
    let mut fields = wire::decode(kind.fields, json)?;
    let mut metadata = fields.record("metadata").clone();
    let [owner, key] = [OWNER_MARK, KEY_MARK]
        .map(|name| metadata.remove(name).and_then(|value| value.as_str().map(str::to_owned)));
    let mut read_only = Record::default();
    read_only.put(SUBSCRIBERS_MARK, metadata.remove(SUBSCRIBERS_MARK));
    fields.put("metadata", (!metadata.is_empty()).then_some(Value::Map(metadata)));
    Ok(RemoteObject {
        key: json["lookup_key"].as_str().filter(|key| !key.is_empty()).map(str::to_owned),
        parent: wire::id_of(&json["product"]).map(str::to_owned),
        marks: owner.map(|owner| Marks { owner, key: key.unwrap_or_default() }),
        created: json["created"].as_i64().unwrap_or_default(),
        read_only,
        ..RemoteObject::new(kind, id, fields)
    })
}
