//! The parts of a plan that are stored, and that the digest is made from.
//!
//! These structs are format 1: their member names, their order and the spelling of every value are
//! fixed. The model that they are built from can be renamed freely.

use serde::ser::{Error, SerializeMap};
use serde::{Serialize, Serializer};

use super::change::Action;
use super::step::{Method, Request};
use crate::catalog::{Address, Record, Value};

/// Compact, which is how values are compared and hashed.
pub fn compact(value: &impl Serialize) -> String {
    serde_json::to_string(value).expect("these structs serialise")
}

pub fn action(action: Action) -> &'static str {
    match action {
        Action::Create => "create",
        Action::Adopt => "adopt",
        Action::Update => "update",
        Action::Replace => "replace",
        Action::Restore => "restore",
        Action::Archive => "archive",
        Action::Delete => "delete",
    }
}

/// How a field's value names an object that the plan is yet to create.
pub fn to_be_created(name: &str) -> String {
    format!("the new {name}")
}

/// Ends the key of a removed object whose id is also the key of another change.
pub const SUPERSEDED: &str = " (superseded)";

/// The key as digests and parts have it.
pub fn hashed_key(key: &str, removes: bool) -> &str {
    key.strip_suffix(SUPERSEDED).filter(|_| removes).unwrap_or(key)
}

/// The ways in which an earlier plan can have written this value for the same object: as it is, or
/// as one that was still to be created.
pub fn spellings(value: Option<&Value>) -> impl Iterator<Item = Option<Value>> {
    let planned =
        if let Some(Value::Word(id)) = value { Some(Value::Word(to_be_created(id))) } else { None };
    [value.cloned()].into_iter().chain(planned.map(Some))
}

#[derive(Serialize)]
pub struct StoredAddress<'a> {
    kind: &'a str,
    key: &'a str,
}

impl<'a> From<&'a Address> for StoredAddress<'a> {
    fn from(address: &'a Address) -> Self {
        Self { kind: &address.kind, key: &address.key }
    }
}

pub struct StoredValue<'a>(pub &'a Value);

impl Serialize for StoredValue<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Value::Bool(flag) => flag.serialize(serializer),
            // Through its digits, because a JSON number made from a float would not be exact.
            Value::Number(number) => {
                let digits = number.normalize().to_string();
                digits
                    .parse::<serde_json::Number>()
                    .map_err(S::Error::custom)?
                    .serialize(serializer)
            }
            Value::Text(text) | Value::Word(text) => text.serialize(serializer),
            Value::Money(money) => serializer.collect_str(money),
            Value::Time(time) => serializer.collect_str(time),
            Value::Ref(address) => StoredAddress::from(&**address).serialize(serializer),
            Value::List(items) => serializer.collect_seq(items.iter().map(StoredValue)),
            Value::Map(record) => StoredRecord(record).serialize(serializer),
        }
    }
}

pub struct StoredRecord<'a>(pub &'a Record);

impl Serialize for StoredRecord<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        self.0
            .iter()
            .try_for_each(|(name, value)| map.serialize_entry(name, &StoredValue(value)))?;
        map.end()
    }
}

#[derive(Serialize)]
pub struct StoredRequest<'a> {
    method: &'static str,
    path: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    body: Option<StoredRecord<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    unless_holding: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    url_of: Option<StoredValue<'a>>,
}

impl<'a> From<&'a Request> for StoredRequest<'a> {
    fn from(request: &'a Request) -> Self {
        Self {
            method: match request.method {
                Method::Post => "POST",
                Method::Patch => "PATCH",
                Method::Delete => "DELETE",
            },
            path: request.path.to_string(),
            body: (!request.body.is_empty()).then_some(StoredRecord(&request.body)),
            unless_holding: request.unless_holding.as_deref(),
            url_of: request.url_of.as_ref().map(StoredValue),
        }
    }
}

/// Two requests with one fingerprint are the same write.
pub fn fingerprint(request: &Request) -> String {
    compact(&StoredRequest::from(request))
}
