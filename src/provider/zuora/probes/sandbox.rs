//! Makes the objects that the experiments need, and deletes them all. Zuora has no metadata, so
//! the mark is the start of a product's SKU.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use futures_util::FutureExt;
use futures_util::future::{LocalBoxFuture, join_all};
use reqwest::Method;
use serde_json::{Value as Json, json};

use super::PROBES;
use crate::plan::{Account, Path};
use crate::provider::probe::{self, Prober, Report, Unproven, accepted};
use crate::provider::wire;
use crate::provider::zuora::api::{Api, malformed};
use crate::provider::zuora::charge;
use crate::provider::zuora::kinds::{COLLECTIONS, Collection, PLANS, PRICES, PRODUCTS};
use crate::provider::zuora::plans::MAX_CURRENCY_CHANGES;
use crate::provider::{Remote, RemoteError};

const MARK: &str = "PRICEBOOK-PROBE-";
pub const FAR_FUTURE: &str = "2099-12-31";
/// All have two decimal places, which the experiments' amounts need.
const USUAL_CURRENCIES: [&str; 5] = ["USD", "EUR", "GBP", "AUD", "CAD"];

pub type Reply = Result<Json, RemoteError>;

pub struct Sandbox {
    pub api: Api,
    run: String,
    names: Cell<u32>,
    /// Those that the tenant's plans sell in, which are the only ones known to be enabled.
    pub currencies: RefCell<BTreeSet<String>>,
    /// Those that every price has. The tenant's default is among them, and no price may lack that.
    shared_currencies: RefCell<Vec<String>>,
    /// Copied from one of the tenant's prices, since a tenant may demand them.
    accounting_codes: RefCell<Json>,
    /// Kept besides the marks, because lists lag behind writes.
    made: RefCell<Vec<(&'static str, String)>>,
}

pub fn id(object: &Json) -> &str {
    object["id"].as_str().expect("a reply without an id is refused")
}

fn merged(mut body: Json, more: Json) -> Json {
    for (name, value) in more.as_object().expect("fields are given as an object") {
        body[name] = value.clone();
    }
    body
}

impl Sandbox {
    pub fn new(api: Api) -> Self {
        let run = format!("{:010X}", fastrand::u64(..1 << 40));
        Self {
            api,
            run,
            names: Cell::new(0),
            currencies: RefCell::default(),
            shared_currencies: RefCell::default(),
            accounting_codes: RefCell::new(json!({})),
            made: RefCell::default(),
        }
    }

    /// Fit for a SKU, a number, a name or an idempotency key, and used by no other run.
    pub fn unique(&self) -> String {
        format!("{MARK}{}-{}", self.run, self.names.replace(self.names.get() + 1))
    }

    /// The one in which amounts are read back.
    pub fn currency(&self) -> String {
        self.sold_in().swap_remove(0)
    }

    pub fn sold_in(&self) -> Vec<String> {
        let (mut shared, enabled) =
            (self.shared_currencies.borrow().clone(), self.currencies.borrow());
        shared.sort_by_key(|code| !USUAL_CURRENCIES.contains(&&**code));
        shared.truncate(MAX_CURRENCY_CHANGES);
        if shared.is_empty() {
            let usual = USUAL_CURRENCIES.into_iter().find(|code| enabled.contains(*code));
            shared.push(
                usual
                    .or(enabled.first().map(String::as_str))
                    .unwrap_or(USUAL_CURRENCIES[0])
                    .to_owned(),
            );
        }
        shared
    }

    /// The same figure in each currency that a price needs.
    pub fn amounts(&self, figure: u32) -> Json {
        self.sold_in().into_iter().map(|code| (code, figure)).collect()
    }

    fn learn_from(&self, prices: &[Json]) {
        let prices = prices.iter().filter_map(|json| wire::decode(PRICES.kind.fields, json).ok());
        let prices: Vec<_> = prices.collect();
        let currencies = prices.iter().map(charge::currencies).filter(|codes| !codes.is_empty());
        let shared = currencies.reduce(|ours, theirs| &ours & &theirs).unwrap_or_default();
        self.shared_currencies.replace(shared.into_iter().map(str::to_owned).collect());
        if let Some(price) = prices.iter().find(|price| charge::has_accounting_codes(price)) {
            self.accounting_codes.replace(
                charge::ACCOUNTING_CODES.into_iter().map(|name| (name, price.str(name))).collect(),
            );
        }
    }

    async fn send(&self, method: Method, path: &Path, body: Json) -> Reply {
        let key = self.unique();
        let reply = self
            .api
            .call(method, path, |call| call.header("idempotency-key", &key).json(&body))
            .await?;
        let object: Json = reply.json().map_err(|what| malformed(&what))?;
        object["id"].as_str().ok_or_else(|| malformed("the reply has no id"))?;
        Ok(object)
    }

    async fn create(&self, collection: &Collection, body: Json) -> Reply {
        let made = self.send(Method::POST, &collection.path(), body).await?;
        self.made.borrow_mut().push((collection.kind.name, id(&made).to_owned()));
        Ok(made)
    }

    /// The object as it then reads by its id.
    pub async fn patch(&self, collection: &Collection, object: &Json, body: Json) -> Reply {
        self.send(Method::PATCH, &collection.path().then(id(object)), body).await?;
        self.get(collection, object).await
    }

    /// The patch under test. One that changes nothing of note goes first, so that a refusal can
    /// only be of this body.
    pub async fn edit(
        &self,
        collection: &Collection,
        object: &Json,
        body: Json,
    ) -> Result<Json, Unproven> {
        self.patch(collection, object, json!({"name": object["name"]})).await?;
        accepted(self.patch(collection, object, body).await)
    }

    pub async fn get(&self, collection: &Collection, object: &Json) -> Reply {
        let found = self.api.retrieve(&collection.path().then(id(object))).await?;
        found.ok_or_else(|| malformed("an object that was just made cannot be read"))
    }

    pub async fn list(&self, collection: &Collection) -> Result<Vec<Json>, RemoteError> {
        self.api.list(&collection.path(), |it| Ok(it.clone())).await
    }

    /// A `sku` in `more` must start with one from [`Self::unique`].
    pub async fn product(&self, more: Json) -> Reply {
        let body = json!({"name": self.unique(), "sku": self.unique(), "start_date": "2000-01-01",
            "end_date": FAR_FUTURE});
        self.create(&PRODUCTS, merged(body, more)).await
    }

    /// On a product of its own, so that no experiment sees another's writes.
    pub async fn plan(&self, more: Json) -> Reply {
        let product = self.product(json!({})).await?;
        let body = json!({"name": self.unique(), "product_id": id(&product),
            "active_currencies": self.sold_in()});
        self.create(&PLANS, merged(body, more)).await
    }

    /// A monthly price, as it reads by its id.
    pub async fn price(&self, plan: &Json, more: Json) -> Reply {
        let recurring = json!({"interval": "month", "interval_count": 1, "timing": "in_advance"});
        let body = json!({"name": self.unique(), "plan_id": id(plan), "recurring": recurring});
        let body = merged(body, self.accounting_codes.borrow().clone());
        self.get(&PRICES, &self.create(&PRICES, merged(body, more)).await?).await
    }

    /// The ids of the marked products, of their plans and of those plans' prices.
    async fn marked(&self, errors: &mut Vec<RemoteError>) -> Vec<BTreeSet<String>> {
        let mut levels: Vec<BTreeSet<String>> = Vec::new();
        for collection in COLLECTIONS {
            let listed =
                self.list(collection).await.map_err(|error| errors.push(error)).unwrap_or_default();
            let is_marked = |object: &&Json| match collection.parent.zip(levels.last()) {
                Some((member, parents)) => {
                    object[member].as_str().is_some_and(|id| parents.contains(id))
                }
                None => object[collection.key].as_str().is_some_and(|sku| sku.starts_with(MARK)),
            };
            let listed = listed
                .iter()
                .filter(is_marked)
                .filter_map(|it| it["id"].as_str().map(str::to_owned));
            let made = self
                .made
                .borrow()
                .clone()
                .into_iter()
                .filter(|(kind, _)| *kind == collection.kind.name);
            let ids = listed.chain(made.map(|(_, id)| id)).collect();
            levels.push(ids);
        }
        levels
    }
}

impl Prober for Sandbox {
    fn what_stays(&self) -> &'static str {
        "Everything is deleted afterwards, and stays only in the tenant's audit trail."
    }

    fn account(&self) -> Remote<'_, Account> {
        self.api.account().boxed_local()
    }

    fn run<'a>(&'a self, is_stopping: &'a Cell<bool>) -> LocalBoxFuture<'a, Report> {
        async {
            // If this fails, so does each experiment, which then says why.
            for plan in self.list(&PLANS).await.unwrap_or_default() {
                let codes = plan["active_currencies"].as_array().into_iter().flatten();
                self.currencies
                    .borrow_mut()
                    .extend(codes.filter_map(Json::as_str).map(str::to_owned));
            }
            self.learn_from(&self.list(&PRICES).await.unwrap_or_default());
            probe::run_all(self, PROBES, is_stopping).await
        }
        .boxed_local()
    }

    fn clear_up(&self) -> LocalBoxFuture<'_, Vec<RemoteError>> {
        async {
            let mut errors = Vec::new();
            let levels = self.marked(&mut errors).await;
            for (collection, ids) in COLLECTIONS.iter().zip(levels).rev() {
                let delete = async |id: &String| {
                    let deleted =
                        self.api.call(Method::DELETE, &collection.path().then(id), |it| it).await;
                    RemoteError::unless_gone(deleted)
                        .err()
                        .map(|error| RemoteError { message: error.message.within(id), ..error })
                };
                errors.extend(join_all(ids.iter().map(delete)).await.into_iter().flatten());
            }
            errors
        }
        .boxed_local()
    }
}
