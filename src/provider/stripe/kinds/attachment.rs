//! The features that a product grants. A catalog lists them on the product, but to Stripe each is
//! an object of its own below that product.

use serde_json::Value as Json;

use super::feature;
use crate::catalog::{Record, Value};
use crate::offer::ObjectId;
use crate::plan::{FieldChange, Item, Path, RemoteObject, Role, Step};
use crate::provider::stripe::planner::Planner;
use crate::provider::wire::{self, Malformed};

pub const WHEN_SUBSCRIBERS_FOLLOW: &str = "new subscriptions get these features at once. \
    Existing subscribers gain or \
    lose them at the start of their next billing period, though some users report that they \
    never do";

/// Maps a product's features to the ids of their attachments.
const ATTACHMENTS: &str = "attachments";
/// The same, the other way round.
const ATTACHED: &str = "attached";

/// Adds the reply to `/v1/products/{id}/features` to the product.
pub fn add_to(product: &mut RemoteObject, items: &[Json]) -> Result<(), Malformed> {
    let pairs: Vec<(&str, &str)> = items
        .iter()
        .map(|json| wire::id_of(&json["entitlement_feature"]).zip(json["id"].as_str()))
        .collect::<Option<_>>()
        .ok_or("features")?;
    let attachments: Record =
        pairs.iter().map(|(feature, id)| (feature, Value::word(id))).collect();
    let attached = pairs.iter().map(|(feature, id)| (id, Value::word(feature))).collect();
    let features: Vec<_> = attachments.names().map(Value::word).collect();
    product.fields.put("features", (!features.is_empty()).then_some(Value::List(features)));
    product.read_only.set(ATTACHED, Value::Map(attached));
    product.read_only.set(ATTACHMENTS, Value::Map(attachments));
    Ok(())
}

/// The steps for a product's changed `features`: gains first, so that no customer has less
/// in between.
pub fn steps(
    planner: &Planner,
    product: &Path,
    remote: Option<&RemoteObject>,
    fields: &[FieldChange],
) -> Vec<Step> {
    let path = || product.clone().then("features");
    let changed = || fields.iter().filter(|field| field.path == "features");
    let attach = |feature: &Value| {
        Step::post(
            format!("attach {feature}"),
            path(),
            Record::default().with("entitlement_feature", feature.clone()),
        )
        .with_role(Role::Enables)
    };
    let detach = |feature: &Value| {
        let declared =
            feature.as_address().and_then(|address| planner.catalog.entries.get(address));
        let id = feature.as_str().or_else(|| Some(&planner.candidates(declared?).first()?.id))?;
        let attachment = remote?.read_only.record(ATTACHMENTS).str(id).unwrap_or(id);
        Some(Step::delete(format!("detach {feature}"), path().then(attachment)))
    };
    let gains = changed().filter_map(|field| field.after.as_ref()).map(attach);
    gains.chain(changed().filter_map(|field| detach(field.before.as_ref()?))).collect()
}

/// The feature that `body` attaches, or that the attachment with this id holds.
pub fn item(product: &RemoteObject, body: &Record, attachment: Option<&str>) -> Item {
    let detached = attachment.map(|id| product.read_only.record(ATTACHED).str(id).unwrap_or(id));
    let feature =
        detached.or(body.str("entitlement_feature")).expect("the step attaches or detaches");
    Item {
        field: "features",
        refers_to: ObjectId::new(feature::KIND.name, feature),
        is_added: detached.is_none(),
    }
}
