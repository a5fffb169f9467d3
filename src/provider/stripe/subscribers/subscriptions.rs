//! Reads subscriptions, and moves their items.

use std::cmp::Reverse;

use foldhash::HashMap;
use futures_util::future::try_join_all;
use jiff::Timestamp;
use serde_json::Value as Json;

use super::moves::{
    BillingMode, Item, Migration, Move, Proration, Subscription, SubscriptionState, Terms,
};
use super::renewal::start_of;
use crate::catalog::{Address, Catalog, Record, Value};
use crate::money::Currency;
use crate::plan::{Ids, Method, Path, RemoteObject, Request};
use crate::provider::stripe::client::list::{List, PAGE_SIZE};
use crate::provider::stripe::client::{Client, Query, malformed};
use crate::provider::stripe::kinds::price;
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

fn time(json: &Json, name: &str) -> Result<Timestamp, RemoteError> {
    let time = json[name].as_i64().and_then(|second| Timestamp::from_second(second).ok());
    time.ok_or_else(|| malformed(&format!("a subscription has no `{name}`")))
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
        period_start: time(json, "current_period_start")?,
        period_end: time(json, "current_period_end")?,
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
    let metadata = json["metadata"].as_object().into_iter().flatten();
    let subscription =
        Subscription {
            customer: wire::id_of(&json["customer"])
                .or(json["customer_account"].as_str())
                .unwrap_or_default()
                .to_owned(),
            email: json["customer"]["email"].as_str().map(str::to_owned),
            metadata: metadata
                .filter_map(|(key, value)| Some((key.clone(), value.as_str()?.to_owned())))
                .collect(),
            // A subscription that was brought over from elsewhere started before it was created.
            started: time(json, "start_date").or_else(|_| time(json, "created"))?,
            anchor: time(json, "billing_cycle_anchor")?,
            is_cancelling: json["cancel_at_period_end"] == true || !json["cancel_at"].is_null(),
            is_paused: json["status"] == "paused",
            is_prebilled: json["billing_schedules"].get(0).is_some()
                || json["items"]["data"].as_array().into_iter().flatten().any(|item| {
                    item["billed_until"].as_i64() > item["current_period_end"].as_i64()
                }),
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
    let (mut subscriptions, has_more_items): (Vec<_>, Vec<_>) = read.into_iter().unzip();
    let partial = subscriptions.iter_mut().zip(has_more_items).filter(|(_, has_more)| *has_more);
    try_join_all(partial.map(|(subscription, _)| async move {
        let items = List::new(client, Path::new(ITEMS)).filter("subscription", &subscription.id);
        items.all(decode_item).await.map(|items| subscription.items = items)
    }))
    .await?;
    Ok(subscriptions)
}

/// Which of a price's subscriptions to read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Under a block, only those that can be due or can have been missed.
    NearRenewal,
    All,
    AllWithEmails,
}

/// The subscriptions of one account.
#[derive(Clone, Copy)]
pub struct Subscribers<'a>(pub(in crate::provider::stripe) &'a Client);

impl Subscribers<'_> {
    /// Every price and plan that could have subscribers, in the order of their ids.
    pub async fn prices(self, catalog: &Catalog) -> Result<Vec<RemoteObject>, RemoteError> {
        let mut prices = prices::all(self.0, Some(catalog)).await?;
        prices.sort_by(|a, b| a.id.cmp(&b.id));
        Ok(prices)
    }

    /// The ids of each key's earlier prices, newest first.
    pub async fn earlier_ids(
        self,
        catalog: &Catalog,
        current: &Ids,
    ) -> Result<HashMap<Address, Vec<String>>, RemoteError> {
        let entries = catalog.entries.of(&price::KIND);
        let mut earlier: HashMap<_, _> =
            entries.map(|entry| (entry.address.clone(), Vec::new())).collect();
        let mut prices = if earlier.is_empty() { Vec::new() } else { self.prices(catalog).await? };
        prices.sort_by_key(|price| Reverse(price.created));
        for price in prices {
            let entry = price.key_under(&catalog.name).map(|key| Address::new(price.kind, key));
            let ids = entry
                .filter(|entry| current.get(entry) != Some(&price.id))
                .and_then(|entry| earlier.get_mut(&entry));
            ids.into_iter().for_each(|ids| ids.push(price.id.clone()));
        }
        Ok(earlier)
    }

    /// What the migration means for the subscriptions on one of its sources.
    pub async fn on_price(
        self,
        migration: &Migration,
        source: &Terms,
        reach: Reach,
    ) -> Result<Vec<Move>, RemoteError> {
        let all = || list(self.0, &source.id).splittable();
        let mut lists = Vec::new();
        match migration.rollout.as_ref().filter(|_| reach == Reach::NearRenewal) {
            None if reach == Reach::AllWithEmails => lists.push(all().expanding(&["customer"])),
            None => lists.push(all()),
            Some(rollout) if source.charge.is_metered() => {
                lists.extend(rollout.has_begun().then(all))
            }
            Some(rollout) => {
                let date = start_of(rollout.move_on);
                // No lower bound, as the filter tests the item that renews first, which may be another.
                lists.extend(
                    (rollout.horizon >= date).then(|| {
                        all().filter("current_period_end[lte]", rollout.horizon.as_second())
                    }),
                );
                let renewed =
                    list(self.0, &source.id).filter("current_period_start[gte]", date.as_second());
                // Whoever is excepted for their age renews at the old price by design.
                let renewed = rollout.started_before.iter().fold(renewed, |list, day| {
                    list.filter("created[gte]", start_of(*day).as_second())
                });
                lists.extend(rollout.has_begun().then_some(renewed));
            }
        }
        let read = try_join_all(lists.into_iter().map(|list| list.all(decode))).await.map_err(
            |error| match reach {
                Reach::AllWithEmails if error.is_out_of_reach() => RemoteError {
                    message: error
                        .message
                        .hint("--with-emails also needs the `customer_read` permission"),
                    ..error
                },
                _ => error,
            },
        )?;
        let whole = completed(self.0, read.into_iter().flatten().collect()).await?;
        Ok(whole.into_iter().filter_map(|subscription| migration.evaluate(&subscription)).collect())
    }

    /// One page of a price's subscriptions, and whether more follow.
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
