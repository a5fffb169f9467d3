//! Entitlement features, and their attachment to products.

use futures_util::FutureExt;

use super::product;
use crate::catalog::shape::{Field, FieldType, Key, Kind, Literal, Text};
use crate::catalog::{Entry, Record, Value};
use crate::plan::{Action, Change, FieldChange, Item, ObjectId, RemoteObject, Role, Step};
use crate::provider::stripe::api::{Api, malformed};
use crate::provider::stripe::fields::METADATA;
use crate::provider::stripe::import::Naming;
use crate::provider::stripe::list::List;
use crate::provider::stripe::planner::{Planner, deactivation};
use crate::provider::stripe::read::Scope;
use crate::provider::stripe::resource::Resource;
use crate::provider::{Remote, RemoteError, wire};

pub static RESOURCE: Resource = Resource {
    kind: &KIND,
    path: "/v1/entitlements/features",
    permission: "feature",
    read,
    identify: |catalog, _, remote| catalog.entries.find(&KIND, remote.key.as_deref()?),
    reconcile,
    remove: |_, address, remote| {
        Some(deactivate(Change::removal(address, Action::Archive, &remote.id), remote))
    },
    chosen_id: |_| None,
    pricing: |_| None,
    name: Naming::by_key,
    annotate: |_, _| None,
};

pub static KIND: Kind = Kind {
    name: "feature",
    section: "features",
    parent: None,
    key: Key::new("the feature's lookup key", Text::max(80)),
    fields: &[
        Field::new("name", FieldType::Text(Text::max(80)), "the feature's name in the dashboard")
            .required(),
        Field::new(
            "active",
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

pub const WHEN_SUBSCRIBERS_FOLLOW: &str = "new subscriptions get these features at once. Existing subscribers gain or \
    lose them at the start of their next billing period, though some users report that they never do";

/// Maps a product's features to the ids of their attachments.
const ATTACHMENTS: &str = "attachments";
/// The same, the other way round.
const ATTACHED: &str = "attached";

/// An inactive feature can never be used again and frees its key, so it is as good as gone.
fn read<'a>(api: &'a Api, _: Scope<'a>) -> Remote<'a, Vec<RemoteObject>> {
    async move {
        let all = List::new(api, RESOURCE.path())
            .filter("archived", false)
            .all(|it| RESOURCE.decode(it))
            .await?;
        Ok(all.into_iter().filter(RemoteObject::is_active).collect())
    }
    .boxed_local()
}

fn reconcile<'a>(
    planner: &mut Planner<'a>,
    entry: &'a Entry,
    candidates: &[&'a RemoteObject],
) -> Option<Change> {
    let Some(remote) = candidates.first() else {
        let mut body =
            planner.creation(entry, &entry.fields).with("lookup_key", Value::word(&entry.key));
        body.remove("active");
        let step = Step::post("create the feature", RESOURCE.path(), body).creating();
        return entry.fields.is_active().then(|| Change::create(entry).then(step));
    };
    let comparison = planner.compare(entry, remote);
    let change = planner.update(entry, remote, comparison, |field| field.path != "active");
    Some(if change.action == Action::Archive { deactivate(change, remote) } else { change })
}

fn deactivate(change: Change, remote: &RemoteObject) -> Change {
    let step = deactivation(format!("deactivate {}", remote.id), RESOURCE.path().then(&remote.id));
    change
        .losing("a deactivated feature can never be reactivated or edited", &remote.fields)
        .then(step)
}

/// Whether an import has any attachments to look for.
pub async fn exist(api: &Api) -> Result<bool, RemoteError> {
    match List::new(api, RESOURCE.path()).filter("archived", false).at_most(1, |_| Ok(())).await {
        Err(error) if error.is_out_of_reach() => Ok(false),
        page => Ok(!page?.0.is_empty()),
    }
}

/// Adds a product's attached features to it. Stripe lists them one product at a time.
pub async fn read_attachments(api: &Api, product: &mut RemoteObject) -> Result<(), RemoteError> {
    let list =
        List::new(api, product::RESOURCE.path().then(&product.id).then("features")).all(|json| {
            let ids = wire::id_of(&json["entitlement_feature"]).zip(json["id"].as_str());
            let (feature, attachment) =
                ids.ok_or_else(|| malformed("a product's feature has no id"))?;
            Ok((feature.to_owned(), Value::word(attachment)))
        });
    let attachments: Record = list.await?.into_iter().collect();
    let features: Vec<_> = attachments.names().map(Value::word).collect();
    product.fields.put("features", (!features.is_empty()).then_some(Value::List(features)));
    let attached =
        attachments.iter().filter_map(|(feature, id)| Some((id.as_str()?, Value::word(feature))));
    product.read_only.set(ATTACHED, Value::Map(attached.collect()));
    product.read_only.set(ATTACHMENTS, Value::Map(attachments));
    Ok(())
}

/// The steps for a product's changed `features`: gains first, so that no customer has less
/// in between.
pub fn attachment_steps(
    planner: &Planner,
    product: &Entry,
    remote: Option<&RemoteObject>,
    fields: &[FieldChange],
) -> Vec<Step> {
    let path = || product::RESOURCE.path().entry(&product.address).then("features");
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
pub fn attachment_item(product: &RemoteObject, body: &Record, attachment: Option<&str>) -> Item {
    let detached = attachment.map(|id| product.read_only.record(ATTACHED).str(id).unwrap_or(id));
    let feature =
        detached.or(body.str("entitlement_feature")).expect("the step attaches or detaches");
    Item {
        field: "features",
        refers_to: ObjectId::new(KIND.name, feature),
        is_added: detached.is_none(),
    }
}
