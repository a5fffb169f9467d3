//! All that the rest of the provider knows about one kind of Stripe object.

use serde_json::Value as Json;

use super::api::{Api, garbled};
use super::fields::{KEY_STAMP, OWNER_STAMP};
use super::import::{Imported, Naming};
use super::planner::Planner;
use super::read::Scope;
use crate::catalog::shape::{self, Kind};
use crate::catalog::{Catalog, Entry, Handle, Record, Value};
use crate::plan::tariff::Pricing;
use crate::plan::{Change, Live, Path, Snapshot, Stamp};
use crate::provider::{Remote, RemoteError, wire};

pub struct Resource {
    pub kind: &'static Kind,
    pub path: &'static str,
    /// A restricted key's permission, less its `_read` or `_write`.
    pub permission: &'static str,
    pub read: for<'a> fn(&'a Api, Scope<'a>) -> Remote<'a, Vec<Live>>,
    /// The declared entry that a live object could stand for.
    pub identify: for<'a> fn(&'a Catalog, &Snapshot, &Live) -> Option<&'a Entry>,
    /// Makes the account match one entry, given the objects that could stand for it.
    pub settle: for<'a> fn(&mut Planner<'a>, &'a Entry, &[&'a Live]) -> Option<Change>,
    /// Retires an active object that the catalog owns and no longer declares.
    pub remove: for<'a> fn(&mut Planner<'a>, Handle, &'a Live) -> Option<Change>,
    pub chosen_id: fn(&Entry) -> Option<&str>,
    pub pricing: fn(&Record) -> Option<Pricing>,
    /// The key for an imported object, given its parent's.
    pub name: fn(&Live, &str) -> Naming,
    /// Adds directives to an imported entry's fields, and says what they cannot express.
    pub annotate: fn(&mut Record, Imported) -> Option<String>,
}

impl Resource {
    pub fn path(&self) -> Path {
        Path::new(self.path)
    }

    pub fn is_stamped(&self) -> bool {
        shape::find(self.kind.fields, "metadata").is_some()
    }

    /// The parts that every kind has. The stamps are lifted out of the metadata.
    pub fn decode(&self, json: &Json) -> Result<Live, RemoteError> {
        let malformed =
            |field| garbled(&format!("a {} has an unreadable `{field}`", self.kind.name));
        let id = json["id"].as_str().filter(|id| !id.is_empty()).ok_or_else(|| malformed("id"))?;
        let mut fields = wire::decode(self.kind.fields, json).map_err(malformed)?;
        let mut metadata = fields.record("metadata").clone();
        let [owner, key] = [OWNER_STAMP, KEY_STAMP]
            .map(|name| metadata.remove(name).and_then(|value| value.as_str().map(str::to_owned)));
        fields.put("metadata", (!metadata.is_empty()).then_some(Value::Map(metadata)));
        Ok(Live {
            key: json["lookup_key"].as_str().filter(|key| !key.is_empty()).map(str::to_owned),
            parent: wire::id_of(&json["product"]).map(str::to_owned),
            stamp: owner.map(|owner| Stamp { owner, key: key.unwrap_or_default() }),
            created: json["created"].as_i64().unwrap_or_default(),
            ..Live::new(self.kind, id, fields)
        })
    }
}
