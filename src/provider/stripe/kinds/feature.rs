//! Entitlement features.

use serde_json::Value as Json;

use crate::catalog::table::Bearing::{Availability, Nothing};
use crate::catalog::table::{Field, FieldType, Key, Kind, Literal, Text};
use crate::catalog::{Address, Entry, Value};
use crate::plan::{Action, Change, Path, RemoteObject, Step};
use crate::provider::stripe::fields::METADATA;
use crate::provider::stripe::planner::{Planner, Reconcile, deactivation};
use crate::provider::stripe::resource::{self, Listing, Resource};
use crate::provider::wire::Malformed;

pub struct Features;

pub static KIND: Kind = Kind {
    name: "feature",
    section: "features",
    parent: None,
    key: Key::new("the feature's lookup key", Text::max(80)),
    fields: &[
        Field::new(
            "name",
            Nothing,
            FieldType::Text(Text::max(80)),
            "the feature's name in the dashboard",
        )
        .required(),
        Field::new(
            "active",
            Availability,
            FieldType::Bool,
            "false deactivates it permanently, as leaving it out does",
        )
        .or(Literal::Bool(true)),
        METADATA,
        Field::echo_of_key("lookup_key"),
    ],
    elsewhere: &[],
    rules: |check| check.echoes_key("lookup_key"),
};

impl Reconcile for Features {
    fn kind(&self) -> &'static Kind {
        &KIND
    }

    fn path(&self) -> Path {
        Path::new("/v1/entitlements/features")
    }

    fn reconcile<'a>(
        &self,
        planner: &mut Planner<'a>,
        entry: &'a Entry,
        candidates: &[&'a RemoteObject],
    ) -> Option<Change> {
        let Some(remote) = candidates.first() else {
            let mut body =
                planner.creation(entry, &entry.fields).with("lookup_key", Value::word(&entry.key));
            body.remove("active");
            let step = Step::post("create the feature", Features.path(), body).creating();
            return entry.fields.is_active().then(|| Change::create(entry).then(step));
        };
        let comparison = planner.compare(entry, remote);
        let change = planner.update(entry, remote, comparison, |field| field.path != "active");
        Some(if change.action == Action::Archive { deactivate(change, remote) } else { change })
    }

    fn remove<'a>(
        &self,
        _: &mut Planner<'a>,
        address: Address,
        remote: &'a RemoteObject,
    ) -> Option<Change> {
        Some(deactivate(Change::removal(address, Action::Archive, &remote.id), remote))
    }
}

impl Resource for Features {
    fn permission(&self) -> &'static str {
        "feature"
    }

    fn listing(&self) -> Option<Listing> {
        Some(Listing { filters: &[("archived", "false")], ..Listing::PLAIN })
    }

    /// An inactive feature can never be used again and frees its key, so it is as good as gone.
    fn decode(&self, json: &Json) -> Result<Option<RemoteObject>, Malformed> {
        Ok(Some(resource::decode(&KIND, json)?).filter(RemoteObject::is_active))
    }
}

fn deactivate(change: Change, remote: &RemoteObject) -> Change {
    let step = deactivation(format!("deactivate {}", remote.id), Features.path().then(&remote.id));
    change
        .losing("a deactivated feature can never be reactivated or edited", &remote.fields)
        .then(step)
}
