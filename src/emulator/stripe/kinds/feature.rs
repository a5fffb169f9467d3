//! Entitlement features. Archiving one is permanent, and frees its lookup key.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::parts::metadata::{self, Metadata};
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::list::{Page, passes};
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};

pub const KIND: Kind = Kind {
    permission: "feature",
    routes: &[
        ("GET", "/v1/entitlements/features", list),
        ("POST", "/v1/entitlements/features", create),
        ("GET", "/v1/entitlements/features/{id}", resource::retrieve::<Feature>),
        ("POST", "/v1/entitlements/features/{id}", update),
    ],
    dump: Some(("features", resource::dump::<Feature>)),
};

const BY_ACTIVE_LOOKUP_KEY: &str = "active_lookup_key";
const MAX_LABEL_LENGTH: usize = 80;

#[derive(Clone, Serialize, Deserialize)]
pub struct Feature {
    id: String,
    created: i64,
    pub active: bool,
    lookup_key: String,
    name: String,
    metadata: Metadata,
}

impl Resource for Feature {
    stored_in!(features as "entitlements.feature");

    fn index_entries(&self) -> Vec<(&'static str, &str)> {
        Vec::from_iter(self.active.then_some((BY_ACTIVE_LOOKUP_KEY, self.lookup_key.as_str())))
    }

    fn render(&self, view: &View, _: &Expand) -> Value {
        json!({
            "id": self.id,
            "object": Self::OBJECT,
            "active": self.active,
            "livemode": view.livemode,
            "lookup_key": self.lookup_key,
            "metadata": self.metadata,
            "name": self.name,
        })
    }
}

fn read_label(field: Field) -> Result<String> {
    field.text(MAX_LABEL_LENGTH)
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let lookup_key = params.required("lookup_key", read_label)?;
    let name = params.required("name", read_label)?;
    let metadata = metadata::read(&mut params)?;
    let expand = Expand::finish::<Feature>(params)?;
    if !call.account.features.indexed(BY_ACTIVE_LOOKUP_KEY, &lookup_key).is_empty() {
        let message = format!("An active feature already uses the lookup key '{lookup_key}'.");
        return Err(ApiError::refused("lookup_key", message));
    }
    let id = call.account.ids.next("feat_", 32);
    let feature = Feature { id, created: call.now, active: true, lookup_key, name, metadata };
    Ok(call.save(feature, &expand))
}

fn update(call: &mut Call, mut params: Params) -> Result<Value> {
    let mut feature: Feature = call.target()?;
    let was_active = feature.active;
    params.assign("active", &mut feature.active, Field::boolean)?;
    params.assign("name", &mut feature.name, read_label)?;
    metadata::merge(&mut params, &mut feature.metadata)?;
    let expand = Expand::finish::<Feature>(params)?;
    if !was_active {
        return Err(ApiError::new(400, "An inactive feature cannot be updated."));
    }
    Ok(call.save(feature, &expand))
}

fn list(call: &mut Call, mut params: Params) -> Result<Value> {
    let archived = params.optional("archived", Field::boolean)?;
    let lookup_key = params.optional("lookup_key", Field::string)?;
    Page::finish::<Feature>(params)?.render(call, None, |feature: &Feature| {
        passes(&archived, Some(&!feature.active)) && passes(&lookup_key, Some(&feature.lookup_key))
    })
}
