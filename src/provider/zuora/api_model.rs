//! What Zuora does with a request, so that a plan can be rehearsed without sending any.

use jiff::Timestamp;

use super::kinds::{COLLECTIONS, Collection, OPEN_END, PRICE};
use super::plans::TODAY;
use super::{Zuora, offers};
use crate::catalog::table::Kind;
use crate::catalog::{Problem, Record, Value};
use crate::offer::{Days, ObjectId, Role, Terms};
use crate::plan::{
    ApiModel, Attempt, Find, Method, Prediction, RemoteObject, Request, State, WhoPays,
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

    fn accepts(&self, attempt: Attempt) -> Result<(), Problem> {
        super::refusals::accepts(attempt)
    }

    fn days(&self, RemoteObject { fields, .. }: &RemoteObject, _: Timestamp) -> Days {
        let date = |text: Option<&str>| text?.parse().ok();
        match fields.str("end_date") {
            Some(TODAY) => Days::NEVER,
            end => {
                Days::new(date(fields.str("start_date")), date(end.filter(|end| *end < OPEN_END)))
            }
        }
    }

    fn terms(&self, object: &RemoteObject, state: State) -> Option<(Role, Terms)> {
        offers::terms(object, state)
    }

    fn who_pays(&self) -> Option<WhoPays> {
        Some(WhoPays {
            new_amount: "new subscriptions pay this at once. Existing ones should keep their \
                amount, \
                         except termed ones that renew with `latest_catalog_pricing`, which \
                         take it \
                         at renewal",
            new_price: "every new subscription to this plan has this price too, beside the plan's \
                        others. Existing subscriptions should not get it",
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
