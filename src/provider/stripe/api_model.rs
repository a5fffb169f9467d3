//! What Stripe does with a request, so that a plan can be rehearsed without sending any.

use jiff::Timestamp;
use serde_json::Value as Json;

use super::kinds::{self, price};
use super::resource::{self, Resource};
use super::{Stripe, fields};
use crate::catalog::table::{Field, FieldType, Kind, Sent};
use crate::catalog::{Catalog, Problem, Record, Value};
use crate::offer::{Days, ObjectId, Role, Terms};
use crate::plan::{
    ApiModel, Attempt, Find, Method, Prediction, Rehearsal, RemoteObject, Request, Rollout, State,
};

impl ApiModel for Stripe {
    fn predict(&self, request: &Request, find: &Find) -> Prediction {
        let resource =
            kinds::at(request.path.collection).expect("a step is sent to one of the kinds");
        let below: Vec<_> = request.path.below.iter().filter_map(Value::as_str).collect();
        match below[..] {
            [] => Prediction::Create(as_object(resource, &request.body)),
            [id] if request.method == Method::Delete => {
                Prediction::Delete(ObjectId::new(resource.kind().name, id))
            }
            [id] => {
                let before = find(resource.kind(), id);
                Prediction::Update(
                    resource.predict_update(before, updated(resource, before, &request.body)),
                )
            }
            [id, ref action @ ..] => {
                resource.predict_action(find(resource.kind(), id), action, &request.body)
            }
        }
    }

    fn accepts(&self, attempt: Attempt) -> Result<(), Problem> {
        kinds::named(attempt.after.kind).accepts(attempt)
    }

    fn lapse(&self, object: &RemoteObject, rehearsal: &Rehearsal) -> Option<Problem> {
        kinds::named(object.kind).lapse(object, rehearsal)
    }

    fn days(&self, object: &RemoteObject, _: Timestamp) -> Days {
        if object.is_active() && !object.is_used_up() { Days::ALWAYS } else { Days::NEVER }
    }

    fn terms(&self, object: &RemoteObject, state: State) -> Option<(Role, Terms)> {
        kinds::named(object.kind).terms(object, state)
    }

    fn key_field(&self, _: &Kind) -> &'static str {
        "lookup_key"
    }

    fn published_url(&self, object: &RemoteObject) -> Option<String> {
        kinds::named(object.kind).published_url(object)
    }

    fn rollouts(&self, catalog: &Catalog, rehearsal: &Rehearsal) -> Vec<Rollout> {
        price::rollouts::after(catalog, rehearsal)
    }

    fn is_paused(&self, object: &RemoteObject) -> bool {
        kinds::named(object.kind).is_paused(&object.fields)
    }

    fn transfers_key(&self, kind: &Kind) -> bool {
        kind.name == price::KIND.name
    }
}

/// Reads parameters as a reply is read, since Stripe's replies repeat their names.
fn as_object(resource: &dyn Resource, body: &Record) -> RemoteObject {
    let mut json = crate::provider::wire::to_json(body);
    json["id"] = Json::from("new");
    let mut object = resource::decode(resource.kind(), &json)
        .expect("parameters are encoded from the same table");
    price::subscribers::read_record(&mut object);
    object.key = object.key.or(body.str("code").map(str::to_owned));
    object.parent = object.parent.or(body.record("promotion").str("coupon").map(str::to_owned));
    object
}

fn updated(resource: &dyn Resource, object: &RemoteObject, body: &Record) -> RemoteObject {
    // An amount can be read only beside its currency, which an update does not repeat.
    let mut readable = body.clone();
    readable.put("currency", object.fields.get("currency").cloned());
    let sent = as_object(resource, &readable);
    let sets_marks = body.record("metadata").has(fields::OWNER_MARK);
    let mut fields = merged(resource.kind().fields, &object.fields, body, &sent.fields);
    if body.record("metadata").has(fields::SUBSCRIBERS_MARK) {
        fields.put(price::subscribers::NAME, sent.fields.get(price::subscribers::NAME).cloned());
    }
    RemoteObject {
        key: sent.key.or_else(|| object.key.clone()),
        marks: if sets_marks { sent.marks } else { object.marks.clone() },
        fields,
        ..object.clone()
    }
}

/// Stripe merges maps member by member, and an empty string clears. `sent` is `body` decoded.
fn merged(table: &[Field], current: &Record, body: &Record, sent: &Record) -> Record {
    let mut result = current.clone();
    for field in table.iter().filter(|field| body.has(field.name)) {
        let is_cleared = body.str(field.name) == Some("");
        let [current, body, members] =
            [current, body, sent].map(|record| record.record(field.name));
        let value = match field.field_type {
            _ if is_cleared || field.sent == Sent::Whole => sent.get(field.name).cloned(),
            FieldType::Dictionary { .. } | FieldType::PerCurrency { .. } => {
                let mut map = current.clone();
                for name in body.names().filter(|name| !fields::is_mark(name)) {
                    map.put(name, members.get(name).cloned());
                }
                (!map.is_empty()).then_some(Value::Map(map))
            }
            _ if let Some(inner) = field.merged_members() => {
                Some(Value::Map(merged(inner, current, body, members)))
            }
            _ => sent.get(field.name).cloned(),
        };
        result.put(field.name, value);
    }
    result
}
