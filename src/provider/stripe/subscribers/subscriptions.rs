//! Reads subscriptions, without their customers, and moves their items.

use futures_util::future::try_join_all;
use serde_json::Value as Json;

use super::moves::{
    BillingMode, Item, Migration, Options, Proration, Subscription, SubscriptionState, Terms,
};
use crate::catalog::{Catalog, Entry, Record, Value};
use crate::money::Currency;
use crate::plan::{Method, Path, RemoteObject, Request};
use crate::provider::stripe::client::list::{List, PAGE_SIZE};
use crate::provider::stripe::client::{Client, Query, malformed};
use crate::provider::stripe::kinds::price::{self, pricing};
use crate::provider::stripe::read::prices;
use crate::provider::{RemoteError, wire};

const SUBSCRIPTIONS: &str = "/v1/subscriptions";
const ITEMS: &str = "/v1/subscription_items";

/// With no `status`, which leaves out the cancelled alone; `active` would miss trials and debts.
fn list<'a>(client: &'a Client, price: &str) -> List<'a> {
    List::new(client, Path::new(SUBSCRIPTIONS)).filter("price", price)
}

/// Up to about `most` subscriptions on a price, and whether there are more.
pub async fn some(
    client: &Client,
    price: &str,
    after: Option<&str>,
    most: usize,
) -> Result<(Vec<Subscription>, bool), RemoteError> {
    let (read, has_more) = list(client, price).after(after).at_most(most, decode).await?;
    Ok((completed(client, read).await?, has_more))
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
    let is_metered = json["price"]["recurring"]["usage_type"] == "metered";
    let quantity = if is_metered { None } else { json["quantity"].as_u64() };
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
    let state = match json["status"].as_str() {
        Some("canceled" | "incomplete_expired") => SubscriptionState::Ended,
        Some("incomplete") => SubscriptionState::Incomplete,
        _ if !json["schedule"].is_null() => SubscriptionState::Scheduled,
        _ if !json["pending_update"].is_null() => SubscriptionState::Changing,
        _ => SubscriptionState::Billing,
    };
    let subscription = Subscription {
        id: wire::id_of(json).ok_or_else(unreadable)?.to_owned(),
        currency: json["currency"].as_str().and_then(Currency::parse).ok_or_else(unreadable)?,
        state,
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
    client: &Client,
    read: Vec<(Subscription, bool)>,
) -> Result<Vec<Subscription>, RemoteError> {
    try_join_all(read.into_iter().map(|(mut subscription, has_more_items)| async move {
        if has_more_items {
            subscription.items = List::new(client, Path::new(ITEMS))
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

/// The subscriptions of one account.
#[derive(Clone, Copy)]
pub struct Subscribers<'a>(pub(in crate::provider::stripe) &'a Client);

impl Subscribers<'_> {
    /// Finds the prices that `current` has superseded as `entry`.
    pub async fn migration(
        self,
        catalog: &Catalog,
        entry: &Entry,
        current: &RemoteObject,
        options: Options,
    ) -> Result<Migration, RemoteError> {
        let is_superseded = |remote: &&RemoteObject| {
            remote.id != current.id
                && remote.kind == price::KIND.name
                && remote.fields.has("recurring")
                && remote.key_under(&catalog.name) == Some(&entry.key)
                && price::identify(catalog, remote).is_some_and(|it| it.address == entry.address)
        };
        let mut sources: Vec<_> = prices::all(self.0, Some(catalog))
            .await?
            .iter()
            .filter(is_superseded)
            .map(terms)
            .collect();
        sources.sort_by(|a, b| a.id.cmp(&b.id));
        Ok(Migration { target: terms(current), sources, options })
    }

    pub async fn on_price(self, price: &str) -> Result<Vec<Subscription>, RemoteError> {
        completed(self.0, list(self.0, price).splittable().all(decode).await?).await
    }

    /// One page of those, and whether more follow.
    pub async fn page(
        self,
        price: &str,
        after: Option<&str>,
    ) -> Result<(Vec<Subscription>, bool), RemoteError> {
        some(self.0, price, after, PAGE_SIZE).await
    }

    pub async fn subscription(self, id: &str) -> Result<Subscription, RemoteError> {
        let json: Json = self.0.get(&Path::new(SUBSCRIPTIONS).then(id), &Query::new()).await?;
        completed(self.0, vec![decode(&json)?])
            .await?
            .pop()
            .ok_or_else(|| malformed("no subscription came"))
    }

    /// Stripe resets the quantity to 1 unless it is sent again.
    pub async fn move_item(
        self,
        item: &Item,
        to: &str,
        proration: Proration,
        key: &str,
    ) -> Result<(), RemoteError> {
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
        self.0.send_write(&request, key).await.map(drop)
    }
}
