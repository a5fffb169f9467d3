//! Reads subscriptions, without their customers, and moves their items.

use futures_util::FutureExt;
use futures_util::future::try_join_all;
use serde_json::Value as Json;

use super::api::{Api, Query, malformed};
use super::kinds::price;
use super::list::{List, PAGE_SIZE};
use super::{price_reading, pricing};
use crate::catalog::{Catalog, Entry, Record, Value};
use crate::money::Currency;
use crate::plan::migration::{
    BillingMode, Item, Migration, Options, Proration, Subscription, SubscriptionState, Terms,
};
use crate::plan::{Method, Path, RemoteObject, Request};
use crate::provider::{Remote, RemoteError, Subscribers, wire};

const SUBSCRIPTIONS: &str = "/v1/subscriptions";
const ITEMS: &str = "/v1/subscription_items";

/// With no `status`, which leaves out the cancelled alone; `active` would miss trials and debts.
fn list<'a>(api: &'a Api, price: &str) -> List<'a> {
    List::new(api, Path::new(SUBSCRIPTIONS)).filter("price", price)
}

/// Up to about `most` subscriptions on a price, and whether there are more.
pub async fn some(
    api: &Api,
    price: &str,
    after: Option<&str>,
    most: usize,
) -> Result<(Vec<Subscription>, bool), RemoteError> {
    let (read, has_more) = list(api, price).after(after).at_most(most, decode).await?;
    Ok((completed(api, read).await?, has_more))
}

fn decode_item(json: &Json) -> Result<Item, RemoteError> {
    let ids = |name: &str| {
        json[name]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(wire::id_of)
            .map(str::to_owned)
            .collect()
    };
    let (id, price) = wire::id_of(json)
        .zip(wire::id_of(&json["price"]))
        .ok_or_else(|| malformed("a subscription item has no price"))?;
    let quantity =
        json["quantity"].as_u64().filter(|_| json["price"]["recurring"]["usage_type"] != "metered");
    Ok(Item {
        id: id.to_owned(),
        price: price.to_owned(),
        quantity,
        discounts: ids("discounts"),
        tax_rates: ids("tax_rates"),
    })
}

/// The subscription, and whether it has more items than it shows.
fn decode(json: &Json) -> Result<(Subscription, bool), RemoteError> {
    let unreadable = || malformed("a subscription has no id, currency or items");
    let standing = match json["status"].as_str() {
        Some("canceled" | "incomplete_expired") => SubscriptionState::Ended,
        Some("incomplete") => SubscriptionState::Incomplete,
        _ if !json["schedule"].is_null() => SubscriptionState::Scheduled,
        _ if !json["pending_update"].is_null() => SubscriptionState::Changing,
        _ => SubscriptionState::Billing,
    };
    let subscription = Subscription {
        id: wire::id_of(json).ok_or_else(unreadable)?.to_owned(),
        currency: json["currency"].as_str().and_then(Currency::parse).ok_or_else(unreadable)?,
        standing,
        // A mode that is not known to keep usage is taken to lose it.
        billing_mode: match json["billing_mode"]["type"].as_str() {
            Some("flexible") => BillingMode::Flexible,
            _ => BillingMode::Classic,
        },
        items: json["items"]["data"]
            .as_array()
            .ok_or_else(unreadable)?
            .iter()
            .map(decode_item)
            .collect::<Result<_, _>>()?,
    };
    Ok((subscription, json["items"]["has_more"] == true))
}

async fn completed(
    api: &Api,
    read: Vec<(Subscription, bool)>,
) -> Result<Vec<Subscription>, RemoteError> {
    try_join_all(read.into_iter().map(|(mut subscription, has_more_items)| async move {
        if has_more_items {
            subscription.items = List::new(api, Path::new(ITEMS))
                .filter("subscription", &subscription.id)
                .all(decode_item)
                .await?;
        }
        Ok(subscription)
    }))
    .await
}

fn terms(remote: &RemoteObject) -> Terms {
    let meter = remote.fields.record("recurring").str("meter").map(str::to_owned);
    let tax_behavior = pricing::by_currency(&remote.fields)
        .map(|(currency, amounts)| {
            (currency, amounts.str("tax_behavior").unwrap_or("unspecified").to_owned())
        })
        .collect();
    let product = remote.parent.clone().unwrap_or_default();
    Terms {
        id: remote.id.clone(),
        pricing: pricing::of_price(&remote.fields),
        meter,
        product,
        tax_behavior,
    }
}

impl Subscribers for Api {
    fn migration<'a>(
        &'a self,
        catalog: &'a Catalog,
        entry: &'a Entry,
        current: &'a RemoteObject,
        options: Options,
    ) -> Remote<'a, Migration> {
        async move {
            let is_superseded = |remote: &&RemoteObject| {
                remote.id != current.id
                    && remote.kind == price::KIND.name
                    && remote.fields.has("recurring")
                    && remote.key_under(&catalog.name) == Some(&entry.key)
                    && price::identify(catalog, remote)
                        .is_some_and(|it| it.address == entry.address)
            };
            let mut sources: Vec<_> = price_reading::all(self, Some(catalog))
                .await?
                .iter()
                .filter(is_superseded)
                .map(terms)
                .collect();
            sources.sort_by(|a, b| a.id.cmp(&b.id));
            Ok(Migration { target: terms(current), sources, options })
        }
        .boxed_local()
    }

    fn on_price<'a>(&'a self, price: &'a str) -> Remote<'a, Vec<Subscription>> {
        async move { completed(self, list(self, price).splittable().all(decode).await?).await }
            .boxed_local()
    }

    fn page<'a>(
        &'a self,
        price: &'a str,
        after: Option<&'a str>,
    ) -> Remote<'a, (Vec<Subscription>, bool)> {
        some(self, price, after, PAGE_SIZE).boxed_local()
    }

    fn subscription<'a>(&'a self, id: &'a str) -> Remote<'a, Subscription> {
        async move {
            let json: Json = self.get(&Path::new(SUBSCRIPTIONS).then(id), &Query::new()).await?;
            completed(self, vec![decode(&json)?])
                .await?
                .pop()
                .ok_or_else(|| malformed("no subscription came"))
        }
        .boxed_local()
    }

    /// Stripe resets the quantity to 1 unless it is sent again.
    fn move_item<'a>(
        &'a self,
        item: &'a Item,
        to: &'a str,
        proration: Proration,
        key: &'a str,
    ) -> Remote<'a, ()> {
        let listed = |ids: &[String], wrap: fn(Value) -> Value| {
            (!ids.is_empty())
                .then(|| Value::List(ids.iter().map(|id| wrap(Value::word(id))).collect()))
        };
        let behavior = match proration {
            Proration::None => "none",
            Proration::CreateProrations => "create_prorations",
            Proration::AlwaysInvoice => "always_invoice",
        };
        let mut body = Record::default()
            .with("price", Value::word(to))
            .with("proration_behavior", Value::word(behavior));
        body.put("quantity", item.quantity.map(|quantity| Value::Number(quantity.into())));
        body.put(
            "discounts",
            listed(&item.discounts, |id| Value::Map(Record::default().with("discount", id))),
        );
        body.put("tax_rates", listed(&item.tax_rates, |id| id));
        let request = Request::new(Method::Post, Path::new(ITEMS).then(&item.id), body);
        async move { self.send_write(&request, key).await.map(drop) }.boxed_local()
    }
}
