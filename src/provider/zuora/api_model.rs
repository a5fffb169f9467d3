//! What Zuora does with a request, so that a plan can be rehearsed without sending any.

use jiff::Timestamp;

use super::kinds::{COLLECTIONS, Collection, PRICE, date_at, has_ended};
use super::plans::TODAY;
use super::{Zuora, charge};
use crate::catalog::table::Kind;
use crate::catalog::{Record, Value};
use crate::plan::tariff::Pricing;
use crate::plan::{
    ApiModel, Availability, Find, Method, ObjectId, Prediction, RemoteObject, Request,
};
use crate::provider::wire;

impl ApiModel for Zuora {
    fn predict(&self, request: &Request, find: &Find) -> Prediction {
        let collection = Collection::at(&request.path).expect("a step is sent to one of the kinds");
        let (kind, body) = (collection.kind, &request.body);
        let json = wire::to_json(body);
        let sent =
            wire::decode(kind.fields, &json).expect("the body is encoded from the same table");
        let key = body.str(collection.key).map(str::to_owned);
        let Some(id) = request.path.below.first().and_then(Value::as_str) else {
            let parent = collection.parent.and_then(|name| body.str(name)).map(str::to_owned);
            return Prediction::Create(RemoteObject {
                key,
                parent,
                ..RemoteObject::new(kind, "", sent)
            });
        };
        if request.method == Method::Delete {
            return Prediction::Delete(ObjectId::new(kind.name, id));
        }
        let mut object = find(kind, id).clone();
        object.key = key.or(object.key);
        for field in kind.fields.iter().filter(|field| body.has(field.name)) {
            object.fields.put(field.name, sent.get(field.name).cloned());
        }
        if kind.name == PRICE.name {
            follow_tax_code(&mut object.fields, body);
        }
        Prediction::Update(object)
    }

    fn availability(&self, object: &RemoteObject, now: Timestamp) -> Availability {
        if object.fields.str("end_date") == Some(TODAY) || has_ended(&object.fields, now) {
            Availability::OffSale
        } else if object.fields.str("start_date").is_some_and(|start| *start > *date_at(now, 0)) {
            Availability::Upcoming
        } else {
            Availability::OnSale
        }
    }

    fn offer(&self, object: &RemoteObject, plan: Option<&RemoteObject>) -> Option<Pricing> {
        let active = plan.map(|plan| plan.fields.list("active_currencies")).unwrap_or_default();
        (object.kind == PRICE.name)
            .then(|| charge::pricing(&charge::sold_in(&object.fields, active)))
    }

    fn discount(&self, object: &RemoteObject) -> Option<crate::plan::Discount> {
        let percent = object.fields.number("discount_percent").map(|percent| format!("{percent}%"));
        let amounts = object.fields.record("discount_amounts").amounts();
        let sizes: Vec<_> =
            percent.into_iter().chain(amounts.iter().map(ToString::to_string)).collect();
        let recurring = object.fields.record("recurring");
        let span =
            recurring.number("duration_interval_count").zip(recurring.str("duration_interval"));
        let duration = span.map_or("with the subscription".to_owned(), |(count, unit)| {
            format!("{count} × {}", unit.replace('_', " "))
        });
        let reach = object
            .fields
            .str("discount_level")
            .map_or("as the tenant sets it".to_owned(), |level| format!("the whole {level}"));
        (!sizes.is_empty()).then(|| crate::plan::Discount {
            sizes,
            duration,
            products: vec![reach],
            ..Default::default()
        })
    }

    fn key_field(&self, kind: &Kind) -> &'static str {
        let collection = COLLECTIONS.iter().find(|it| it.kind.name == kind.name);
        collection.expect("every kind has a collection").key
    }
}

/// A patch without a tax code clears it, and `taxable` follows the code unless it is sent too.
fn follow_tax_code(price: &mut Record, body: &Record) {
    if !body.has("tax_code") {
        price.remove("tax_code");
    }
    let is_taxable = price.has("tax_code");
    if !body.has("taxable") && price.flag("taxable") == Some(!is_taxable) {
        price.set("taxable", Value::Bool(is_taxable));
    }
}
