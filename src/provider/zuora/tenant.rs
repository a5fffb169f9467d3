//! Reads and writes a tenant, allowing for lists that lag behind writes.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::time::Duration;

use foldhash::{HashMap, HashSet};
use futures_util::FutureExt;
use futures_util::future::{join_all, try_join_all};
use jiff::Timestamp;
use serde_json::Value as Json;

use super::api::{Api, LOOKS_MS, malformed};
use super::charge;
use super::kinds::{COLLECTIONS, Collection, PLAN, PRICE, PRICES, PRODUCT, date_at};
use super::plans::{LAST_TIME_ZONE, TODAY};
use crate::catalog::{Catalog, Mode, Record, Value};
use crate::plan::{Method, RemoteObject, Request, Snapshot};
use crate::provider::checks::{Access, Check, CheckResult};
use crate::provider::import::Selection;
use crate::provider::probe::Prober;
use crate::provider::{Connection, Remote, RemoteError, Written, wire};

/// A list may show no more than this many of a price's tiers.
const LISTED_TIERS: usize = 3;

pub struct Tenant {
    api: Api,
    /// What this run has written to, by kind and id, with the fields in the reply if one came. A
    /// list that shows anything else may be lagging, so the object is then read by its id.
    written: RefCell<BTreeMap<(&'static str, String), Option<Record>>>,
    /// Creations with an unknown outcome. There is no id to ask for, so lists get time to catch up.
    in_doubt: RefCell<Vec<Creation>>,
}

struct Creation {
    kind: &'static str,
    key: Option<String>,
    parent: Option<String>,
}

impl Tenant {
    pub fn new(api: Api) -> Self {
        Self { api, written: RefCell::default(), in_doubt: RefCell::default() }
    }

    async fn all(&self, collection: &Collection) -> Result<Vec<RemoteObject>, RemoteError> {
        let kind = collection.kind.name;
        let mut objects = Vec::new();
        for pause in LOOKS_MS {
            tokio::time::sleep(Duration::from_millis(pause)).await;
            objects = self.api.list(&collection.path(), |json| decode(collection, json)).await?;
            let is_listed = |it: &Creation| {
                objects.iter().any(|remote| remote.key == it.key && remote.parent == it.parent)
            };
            if self.in_doubt.borrow().iter().filter(|it| it.kind == kind).all(is_listed) {
                break;
            }
        }
        self.in_doubt.borrow_mut().retain(|creation| creation.kind != kind);
        let written: HashSet<_> = {
            let listed: HashMap<_, _> =
                objects.iter().map(|remote| (&remote.id, &remote.fields)).collect();
            let all = self.written.borrow();
            let doubtful = all.iter().filter(|((its_kind, id), reply)| {
                *its_kind == kind && (reply.is_none() || reply.as_ref() != listed.get(id).copied())
            });
            doubtful.map(|((_, id), _)| id.clone()).collect()
        };
        objects.retain(|remote| !written.contains(&remote.id));
        objects.extend(self.by_id(collection, written.iter()).await?);
        Ok(objects)
    }

    async fn by_id(
        &self,
        collection: &Collection,
        ids: impl Iterator<Item = &String>,
    ) -> Result<Vec<RemoteObject>, RemoteError> {
        let found = try_join_all(
            ids.map(|id| async { self.api.retrieve(&collection.path().then(id)).await }),
        )
        .await?;
        found.iter().flatten().map(|json| decode(collection, json)).collect()
    }

    /// `matters` says whether the prices under a product are needed whole.
    async fn snapshot(
        &self,
        matters: impl Fn(&RemoteObject) -> bool,
    ) -> Result<Snapshot, RemoteError> {
        let account = self.api.account().await?;
        let objects = try_join_all(COLLECTIONS.map(|collection| self.all(collection))).await?;
        let mut snapshot =
            Snapshot::new(Some(account), Timestamp::now(), objects.into_iter().flatten().collect());
        // Three tiers that end open are all there are; otherwise the list may have cut them.
        let is_cut = |price: &&RemoteObject| {
            let tiers = price.fields.list("tiers");
            let plan = price.parent.as_ref().and_then(|id| snapshot.get(&PLAN, id));
            let product = plan.and_then(|plan| snapshot.get(&PRODUCT, plan.parent.as_ref()?));
            tiers.len() == LISTED_TIERS
                && tiers.last().and_then(Value::as_record).is_some_and(|tier| tier.has("up_to"))
                && product.is_some_and(&matters)
        };
        let cut = snapshot.of(&PRICE).iter().filter(is_cut).map(|price| &price.id);
        let whole = self.by_id(&PRICES, cut).await?;
        snapshot.extend(whole);
        Ok(snapshot)
    }

    async fn send(&self, request: &Request, key: &str) -> Result<Written, RemoteError> {
        let collection = Collection::at(&request.path).expect("a step is sent to one of the kinds");
        let remember = |id: &str, reply| {
            self.written.borrow_mut().insert((collection.kind.name, id.to_owned()), reply)
        };
        request.path.below.first().and_then(Value::as_str).map(|id| remember(id, None));
        let conflicts_before = self.api.lock_conflicts.get();
        let method = match request.method {
            Method::Post => reqwest::Method::POST,
            Method::Patch => reqwest::Method::PATCH,
            Method::Delete => {
                return RemoteError::unless_gone(
                    self.api.call(reqwest::Method::DELETE, &request.path, |it| it).await,
                );
            }
        };
        let mut body = request.body.clone();
        if body.str("end_date") == Some(TODAY) {
            body.set("end_date", Value::Word(date_at(Timestamp::now(), LAST_TIME_ZONE)));
        }
        let reply = self
            .api
            .call(method, &request.path, |call| {
                call.header("idempotency-key", key).json(&wire::to_json(&body))
            })
            .await;
        let id = reply.and_then(|reply| {
            let object: Json = reply.json().map_err(|what| malformed(&what))?;
            let id = object["id"].as_str().ok_or_else(|| malformed("the reply has no id"))?;
            remember(id, decode(collection, &object).ok().map(|remote| remote.fields));
            Ok(id.to_owned())
        });
        match &id {
            Err(error) if error.may_have_run && request.method == Method::Post => {
                let member = |name: Option<&str>| body.str(name?).map(str::to_owned);
                let (key, parent) = (member(Some(collection.key)), member(collection.parent));
                self.in_doubt.borrow_mut().push(Creation {
                    kind: collection.kind.name,
                    key,
                    parent,
                });
            }
            _ => {}
        }
        let met_a_lock = self.api.lock_conflicts.get() > conflicts_before;
        id.map(|id| Written { id: Some(id), secret: None, met_a_lock })
    }
}

fn decode(collection: &Collection, json: &Json) -> Result<RemoteObject, RemoteError> {
    let kind = collection.kind;
    let unreadable = |field| malformed(&format!("a {} has an unreadable `{field}`", kind.name));
    let text = |name: &str| json[name].as_str().filter(|text| !text.is_empty()).map(str::to_owned);
    let mut read_only = Record::default();
    let unknown_model = text("charge_model").filter(|model| !charge::is_known_model(model));
    // Such a price's fields may mean something else than they seem to, so none is read.
    let mut fields = match unknown_model {
        Some(model) => {
            read_only.set(charge::UNKNOWN_MODEL, Value::Word(model));
            Record::default()
        }
        None => wire::decode(kind.fields, json).map_err(unreadable)?,
    };
    // Requests say `recurring_on`; replies may say that or `on`.
    if let Some(day) = json["recurring"]["on"].as_str()
        && !fields.record("recurring").has("recurring_on")
    {
        let recurring = fields.record("recurring").clone().with("recurring_on", Value::word(day));
        fields.set("recurring", Value::Map(recurring));
    }
    Ok(RemoteObject {
        key: text(collection.key),
        parent: collection
            .parent
            .map(|name| text(name).ok_or_else(|| unreadable(name)))
            .transpose()?,
        read_only,
        ..RemoteObject::new(kind, &text("id").ok_or_else(|| unreadable("id"))?, fields)
    })
}

impl Connection for Tenant {
    fn mode(&self) -> Option<Mode> {
        Some(self.api.mode)
    }

    fn read<'a>(&'a self, catalog: &'a Catalog) -> Remote<'a, Snapshot> {
        let is_declared = move |product: &RemoteObject| {
            product.key.as_ref().is_some_and(|sku| catalog.entries.find(&PRODUCT, sku).is_some())
        };
        async move {
            match catalog.manages(&PRODUCT) {
                true => self.snapshot(is_declared).await,
                false => {
                    Ok(Snapshot::new(Some(self.api.account().await?), Timestamp::now(), Vec::new()))
                }
            }
        }
        .boxed_local()
    }

    fn read_all<'a>(&'a self, selection: &'a Selection) -> Remote<'a, Snapshot> {
        self.snapshot(|product| selection.takes(product)).boxed_local()
    }

    fn write<'a>(&'a self, request: &'a Request, idempotency_key: &'a str) -> Remote<'a, Written> {
        self.send(request, idempotency_key).boxed_local()
    }

    fn access<'a>(&'a self, _: Option<&'a Catalog>) -> Remote<'a, Access> {
        let attempt = async |collection: &Collection| {
            let (name, path) = (format!("read-{}", collection.kind.section), collection.path());
            match self.api.get::<Json>(&path, &[("page_size", "1")]).await {
                Ok(_) => Check::new(name, CheckResult::Holds, format!("{path} can be read")),
                Err(error) => Check::new(
                    name,
                    CheckResult::Fails,
                    crate::text::joined(error.message.lines().take(2), "; "),
                ),
            }
        };
        async move {
            let account = self.api.account().await?;
            Ok(Access { account, reads: join_all(COLLECTIONS.into_iter().map(attempt)).await })
        }
        .boxed_local()
    }

    fn into_prober(self: Box<Self>) -> Box<dyn Prober> {
        Box::new(super::probes::Sandbox::new(self.api))
    }
}
