//! Makes the objects that the experiments need, marks each, and clears them all up.

use std::cell::{Cell, RefCell};
use std::collections::BTreeSet;

use futures_util::FutureExt;
use futures_util::future::{LocalBoxFuture, join_all};
use serde_json::Value as Json;

use super::PROBES;
use crate::plan::{Account, Method, Path, Request};
use crate::provider::probe::{self, Prober, Report, Unproven, accepted};
use crate::provider::stripe::client::list::List;
use crate::provider::stripe::client::{Client, Query};
use crate::provider::{Remote, RemoteError};

pub const COUPONS: &str = "/v1/coupons";
pub const CUSTOMERS: &str = "/v1/customers";
pub const LINKS: &str = "/v1/payment_links";
const METERS: &str = "/v1/billing/meters";
pub const PLANS: &str = "/v1/plans";
pub const PORTALS: &str = "/v1/billing_portal/configurations";
pub const PRICES: &str = "/v1/prices";
pub const PRODUCTS: &str = "/v1/products";
pub const PROMOTION_CODES: &str = "/v1/promotion_codes";
pub const SHIPPING_RATES: &str = "/v1/shipping_rates";
pub const SUBSCRIPTIONS: &str = "/v1/subscriptions";
pub const TAX_RATES: &str = "/v1/tax_rates";
pub const WEBHOOK_ENDPOINTS: &str = "/v1/webhook_endpoints";

/// The metadata key on everything that a probe makes. A meter has no metadata, so its event name
/// starts with this.
const MARK: &str = "pricebook_probe";
pub const NAME: &str = "pricebook probe";
pub const EMAIL: &str = "pricebook-probe@example.com";
pub const INACTIVE: Form<'static> = &[("active", "false")];
const ACTIVE: Form<'static> = &[("active", "true")];

pub type Form<'a> = &'a [(&'a str, &'a str)];
pub type Reply = Result<Json, RemoteError>;

/// How one collection is cleared up.
struct Disposal {
    collection: &'static str,
    /// Narrows the list to what may be left over.
    filter: Form<'static>,
    removal: Removal,
}

#[derive(Clone, Copy)]
enum Removal {
    Archive,
    Deactivate,
    Delete,
}

const fn archive(collection: &'static str) -> Disposal {
    Disposal { collection, filter: ACTIVE, removal: Removal::Archive }
}

const fn delete(collection: &'static str, filter: Form<'static>) -> Disposal {
    Disposal { collection, filter, removal: Removal::Delete }
}

/// In waves, so that whatever holds an object lets go before that object's turn.
const DISPOSALS: [&[Disposal]; 4] = [
    &[
        delete(SUBSCRIPTIONS, &[]),
        delete(WEBHOOK_ENDPOINTS, &[]),
        archive(LINKS),
        archive(PORTALS),
        archive(PROMOTION_CODES),
        archive(SHIPPING_RATES),
    ],
    &[
        delete(CUSTOMERS, &[("email", EMAIL)]),
        delete(COUPONS, &[]),
        archive(TAX_RATES),
        archive(PRODUCTS),
    ],
    &[archive(PRICES)],
    // Last, because the list of plans shows recurring prices too, and prices hold meters.
    &[
        archive(PLANS),
        Disposal {
            collection: METERS,
            filter: &[("status", "active")],
            removal: Removal::Deactivate,
        },
    ],
];

pub struct Sandbox {
    pub client: Client,
    run: String,
    names: Cell<u32>,
    /// Kept besides the marks, because whether a list shows an object is itself under test.
    made: RefCell<Vec<(&'static str, String)>>,
}

pub fn id(object: &Json) -> &str {
    object["id"].as_str().expect("the client refuses a reply without an id")
}

impl Sandbox {
    pub fn new(client: Client) -> Self {
        let run = format!("{:012x}", fastrand::u64(..1 << 48));
        Self { client, run, names: Cell::new(0), made: RefCell::default() }
    }

    /// Fit for a lookup key or an idempotency key, and used by no other run.
    pub fn unique(&self) -> String {
        format!("{MARK}_{}_{}", self.run, self.names.replace(self.names.get() + 1))
    }

    pub async fn create(&self, collection: &'static str, form: Form<'_>) -> Reply {
        self.create_with_key(collection, form, &self.unique()).await
    }

    pub async fn create_with_key(
        &self,
        collection: &'static str,
        form: Form<'_>,
        key: &str,
    ) -> Reply {
        let mark = format!("metadata[{MARK}]");
        self.create_unmarked(collection, &[form, &[(&*mark, &*self.run)]].concat(), key).await
    }

    async fn create_unmarked(&self, collection: &'static str, form: Form<'_>, key: &str) -> Reply {
        let made = self.client.post_form(&Path::new(collection), form, key).await?;
        self.made.borrow_mut().push((collection, id(&made).to_owned()));
        Ok(made)
    }

    pub async fn update(&self, collection: &'static str, id: &str, form: Form<'_>) -> Reply {
        self.client.post_form(&Path::new(collection).then(id), form, &self.unique()).await
    }

    /// The update under test. One that changes nothing of note goes first, so that a refusal can
    /// only be of this form.
    pub async fn edit(
        &self,
        collection: &'static str,
        id: &str,
        form: Form<'_>,
    ) -> Result<Json, Unproven> {
        self.update(collection, id, &[(&format!("metadata[{MARK}]"), &self.run)]).await?;
        accepted(self.update(collection, id, form).await)
    }

    pub async fn get(&self, collection: &'static str, id: &str, expansions: &[&str]) -> Reply {
        let query: Query = expansions.iter().map(|it| ("expand[]", (*it).to_owned())).collect();
        self.client.get(&Path::new(collection).then(id), &query).await
    }

    /// The newest objects, which is where those just made are.
    pub async fn newest(
        &self,
        collection: &'static str,
        filter: &[(&'static str, &str)],
    ) -> Result<Vec<Json>, RemoteError> {
        Ok(self.list(collection, filter).at_most(1, |it| Ok(it.clone())).await?.0)
    }

    /// The object as a list shows it, or null.
    pub async fn listed(
        &self,
        collection: &'static str,
        filter: &[(&'static str, &str)],
        id: &str,
    ) -> Reply {
        let found = self.newest(collection, filter).await?.into_iter().find(|it| it["id"] == id);
        Ok(found.unwrap_or_default())
    }

    fn list(&self, collection: &'static str, filter: &[(&'static str, &str)]) -> List<'_> {
        let list = List::new(&self.client, Path::new(collection));
        filter.iter().fold(list, |list, (name, value)| list.filter(name, value))
    }

    /// Each experiment has its own, so that none sees another's writes.
    pub async fn product(&self) -> Result<String, RemoteError> {
        Ok(id(&self.create(PRODUCTS, &[("name", NAME)]).await?).to_owned())
    }

    /// A monthly price in dollars.
    pub async fn price(
        &self,
        product: &str,
        cents: &str,
        more: Form<'_>,
    ) -> Result<String, RemoteError> {
        let form = [
            ("product", product),
            ("currency", "usd"),
            ("unit_amount", cents),
            ("recurring[interval]", "month"),
        ];
        Ok(id(&self.create(PRICES, &[&form, more].concat()).await?).to_owned())
    }

    /// A monthly price on a meter of its own.
    pub async fn metered_price(&self, product: &str) -> Result<String, RemoteError> {
        let name = self.unique();
        let form = [
            ("display_name", NAME),
            ("event_name", &name),
            ("default_aggregation[formula]", "count"),
        ];
        let meter = self.create_unmarked(METERS, &form, &name).await?;
        let usage = [("recurring[usage_type]", "metered"), ("recurring[meter]", id(&meter))];
        self.price(product, "100", &usage).await
    }

    async fn archive(&self, collection: &'static str, id: &str) -> Result<(), RemoteError> {
        let Err(error) = self.update(collection, id, INACTIVE).await else { return Ok(()) };
        if collection != PRICES {
            return Err(error);
        }
        // It may be its product's default, which stays so when the product is archived.
        let product = self.get(PRICES, id, &["product"]).await?["product"].take();
        if product["default_price"] != id || !product["metadata"][MARK].is_string() {
            return Err(error);
        }
        let Some(product) = product["id"].as_str() else { return Err(error) };
        self.update(PRODUCTS, product, &[("default_price", "")]).await?;
        self.update(PRICES, id, INACTIVE).await.map(drop)
    }

    async fn dispose(&self, disposal: &Disposal) -> Vec<RemoteError> {
        let Disposal { collection, filter, removal } = *disposal;
        let made = self.made.borrow().clone();
        let mut ids: BTreeSet<_> =
            made.into_iter().filter(|(at, _)| *at == collection).map(|(_, id)| id).collect();
        let marked = |it: &Json| {
            let is_ours = it["metadata"][MARK].is_string()
                || it["event_name"].as_str().is_some_and(|name| name.starts_with(MARK));
            Ok(it["id"].as_str().filter(|_| is_ours).map(str::to_owned))
        };
        let mut errors = Vec::new();
        match self.list(collection, filter).all(marked).await {
            Ok(listed) => ids.extend(listed.into_iter().flatten()),
            // A key that may not read a kind has made none of it.
            Err(error) if error.is_out_of_reach() => {}
            Err(error) => errors.push(error),
        }
        let dispose_of = async |id: &String| {
            let outcome = match removal {
                Removal::Archive => self.archive(collection, id).await,
                Removal::Deactivate => {
                    let path = Path::new(collection).then(id).then("deactivate");
                    self.client.post_form(&path, &[], &self.unique()).await.map(drop)
                }
                Removal::Delete => {
                    let request = Request::new(
                        Method::Delete,
                        Path::new(collection).then(id),
                        Default::default(),
                    );
                    self.client.send_write(&request, "").await.map(drop)
                }
            };
            outcome.err().map(|error| RemoteError { message: error.message.within(id), ..error })
        };
        errors.extend(join_all(ids.iter().map(dispose_of)).await.into_iter().flatten());
        errors
    }
}

impl Prober for Sandbox {
    fn what_stays(&self) -> &'static str {
        "Stripe cannot delete everything, so these stay for good: archived products, prices, \
         plans, meters, promotion codes, \
         payment links, rates and portal configurations, and cancelled subscriptions with \
         invoices for nothing. \
         The sandbox's webhook endpoints receive the events of all this."
    }

    fn account(&self) -> Remote<'_, Account> {
        async {
            match self.newest(PRODUCTS, &[]).await {
                Err(error) if !error.is_out_of_reach() => Err(error),
                _ => Ok(self.client.account(self.client.account_id().await?)),
            }
        }
        .boxed_local()
    }

    fn run<'a>(&'a self, is_stopping: &'a Cell<bool>) -> LocalBoxFuture<'a, Report> {
        probe::run_all(self, PROBES, is_stopping).boxed_local()
    }

    fn clear_up(&self) -> LocalBoxFuture<'_, Vec<RemoteError>> {
        async {
            let mut errors = Vec::new();
            for wave in DISPOSALS {
                errors.extend(
                    join_all(wave.iter().map(|it| self.dispose(it))).await.into_iter().flatten(),
                );
            }
            errors
        }
        .boxed_local()
    }
}
