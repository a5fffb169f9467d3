//! All that the rest of the provider knows about one kind of Stripe object.

use serde_json::Value as Json;

use super::api::{Api, malformed};
use super::fields::{KEY_MARK, OWNER_MARK};
use super::import::{Imported, Naming};
use super::planner::Planner;
use super::read::Scope;
use crate::catalog::shape::{self, Kind};
use crate::catalog::{Address, Catalog, Entry, Record, Value};
use crate::plan::tariff::Pricing;
use crate::plan::{Change, Marks, Path, RemoteObject, Snapshot};
use crate::provider::{Remote, RemoteError, wire};

pub struct Resource {
    pub kind: &'static Kind,
    pub path: &'static str,
    /// A restricted key's permission, less its `_read` or `_write`.
    pub permission: &'static str,
    pub read: for<'a> fn(&'a Api, Scope<'a>) -> Remote<'a, Vec<RemoteObject>>,
    /// The declared entry that a remote object could stand for.
    pub identify: for<'a> fn(&'a Catalog, &Snapshot, &RemoteObject) -> Option<&'a Entry>,
    /// Makes the account match one entry, given the objects that could stand for it.
    pub reconcile: for<'a> fn(&mut Planner<'a>, &'a Entry, &[&'a RemoteObject]) -> Option<Change>,
    /// Retires an active object that the catalog owns and no longer declares.
    pub remove: for<'a> fn(&mut Planner<'a>, Address, &'a RemoteObject) -> Option<Change>,
    pub chosen_id: fn(&Entry) -> Option<&str>,
    pub pricing: fn(&Record) -> Option<Pricing>,
    /// The key for an imported object, given its parent's.
    pub name: fn(&RemoteObject, &str) -> Naming,
    /// Adds directives to an imported entry's fields, and says what they cannot express.
    pub annotate: fn(&mut Record, Imported) -> Option<String>,
}

impl Resource {
    pub fn path(&self) -> Path {
        Path::new(self.path)
    }

    pub fn has_marks(&self) -> bool {
        shape::find(self.kind.fields, "metadata").is_some()
    }

    /// The parts that every kind has. The marks are lifted out of the metadata.
    pub fn decode(&self, json: &Json) -> Result<RemoteObject, RemoteError> {
        let unreadable =
            |field| malformed(&format!("a {} has an unreadable `{field}`", self.kind.name));
        let id = json["id"].as_str().filter(|id| !id.is_empty()).ok_or_else(|| unreadable("id"))?;
        let mut fields = wire::decode(self.kind.fields, json).map_err(unreadable)?;
        let mut metadata = fields.record("metadata").clone();
        let [owner, key] = [OWNER_MARK, KEY_MARK]
            .map(|name| metadata.remove(name).and_then(|value| value.as_str().map(str::to_owned)));
        fields.put("metadata", (!metadata.is_empty()).then_some(Value::Map(metadata)));
        Ok(RemoteObject {
            key: json["lookup_key"].as_str().filter(|key| !key.is_empty()).map(str::to_owned),
            parent: wire::id_of(&json["product"]).map(str::to_owned),
            marks: owner.map(|owner| Marks { owner, key: key.unwrap_or_default() }),
            created: json["created"].as_i64().unwrap_or_default(),
            ..RemoteObject::new(self.kind, id, fields)
        })
    }
}
