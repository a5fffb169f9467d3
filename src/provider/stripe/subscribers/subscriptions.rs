//! Reads subscriptions, and writes to their items.

use std::cmp::Reverse;

use foldhash::HashMap;
use futures_util::FutureExt;
use futures_util::future::try_join_all;
use jiff::Timestamp;
use serde_json::Value as Json;

use super::sources;
use crate::catalog::{Address, Catalog, Entry, Record, Value};
use crate::money::Currency;
use crate::plan::{Ids, Method, Path, Plan, Request};
use crate::provider::stripe::client::list::{List, PAGE_SIZE};
use crate::provider::stripe::client::{Client, Query, malformed};
use crate::provider::stripe::kinds::{meter, price};
use crate::provider::stripe::planner::Reconcile;
use crate::provider::stripe::read::referrers::optional;
use crate::provider::stripe::resource::Resource;
use crate::provider::{Remote, RemoteError, Subscriptions, wire};
use crate::subscribers::notice::Notice;
use crate::subscribers::{
    BillingMode, Item, LeftBehind, Migration, Move, Options, Proration, Reach, Subscription,
    SubscriptionState, Terms, start_of,
};

/// The key in an item's metadata that holds its notice.
pub const NOTICE_MARK: &str = "pricebook_notice";
/// Subscriptions read to count those on one price: twenty requests.
pub const MAX_COUNTED: usize = 2_000;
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
        notice: json["metadata"][NOTICE_MARK].as_str().and_then(Notice::parse),
        created: time(json, "created")?,
        period_start: time(json, "current_period_start")?,
        period_end: time(json, "current_period_end")?,
    })
}

fn prebilled_until(json: &Json) -> Option<Timestamp> {
    let items = json["items"]["data"].as_array()?;
    let renewal = items.iter().filter_map(|item| item["current_period_end"].as_i64()).min()?;
    let billed =
        items.iter().filter_map(|item| item["billed_until"].as_i64()).filter(|end| *end > renewal);
    // A billing schedule can name an item by its price, so it is in the way until it is over.
    let scheduled = json["billing_schedules"]
        .as_array()
        .into_iter()
        .flatten()
        .map(|it| it["bill_until"]["computed_timestamp"].as_i64().unwrap_or(renewal));
    Timestamp::from_second(billed.chain(scheduled.filter(|end| *end >= renewal)).max()?).ok()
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
    let subscription = Subscription {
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
        prebilled_until: prebilled_until(json),
        is_discounted: json["discounts"].get(0).is_some()
            || json["customer"]["discount"].is_object(),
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

async fn whole(client: &Client, list: List<'_>) -> Result<Vec<Subscription>, RemoteError> {
    completed(client, list.all(decode).await?).await
}

/// The lists that hold what `reach` asks for.
fn lists<'a>(
    client: &'a Client,
    migration: &Migration,
    source: &Terms,
    reach: Reach,
) -> Vec<List<'a>> {
    let all = || list(client, &source.id).splittable();
    match migration.rollout.as_ref().filter(|_| reach == Reach::NearRenewal) {
        None if reach == Reach::AllWithEmails => vec![all().expanding(&["customer"])],
        None => vec![all()],
        Some(_) if source.is_excepted => Vec::new(),
        Some(rollout) if source.charge.is_metered() => {
            Vec::from_iter(rollout.has_begun().then(all))
        }
        Some(rollout) => {
            let end =
                start_of(rollout.horizon.saturating_add(jiff::Span::new().days(1))).as_second() - 1;
            // No lower bound, as the filter tests the item that renews first, which may be another.
            let near = (rollout.horizon >= rollout.move_on)
                .then(|| all().filter("current_period_end[lte]", end));
            let renewed = list(client, &source.id)
                .filter("current_period_start[gte]", start_of(rollout.move_on).as_second());
            // Whoever is excepted for their age renews at the old price by design.
            let renewed = rollout
                .started_before
                .iter()
                .fold(renewed, |list, day| list.filter("created[gte]", start_of(*day).as_second()));
            near.into_iter().chain(rollout.has_begun().then_some(renewed)).collect()
        }
    }
}

/// Stripe resets the quantity to 1 unless it is sent again.
fn move_body(item: &Item, migration: &Migration) -> Record {
    let listed = |ids: &[String], wrap: fn(Value) -> Value| {
        (!ids.is_empty()).then(|| Value::List(ids.iter().map(|id| wrap(Value::word(id))).collect()))
    };
    let behavior = match migration.proration() {
        Proration::None => "none",
        Proration::CreateProrations => "create_prorations",
        Proration::AlwaysInvoice => "always_invoice",
    };
    let mut body = Record::default()
        .with("price", Value::word(&migration.target.id))
        .with("proration_behavior", Value::word(behavior));
    body.put("quantity", item.quantity.map(|quantity| Value::Number(quantity.into())));
    body.put(
        "discounts",
        listed(&item.discounts, |id| Value::Map(Record::default().with("discount", id))),
    );
    body.put("tax_rates", listed(&item.tax_rates, |id| id));
    // After a rollback, the notice of the first rise must not stand for one that comes later.
    if item.notice.is_some() && migration.notice_of(item).is_none() {
        body.put_at(&format!("metadata.{NOTICE_MARK}"), Some(Value::text("")));
    }
    body
}

async fn update_item(
    client: &Client,
    id: &str,
    body: Record,
    key: &str,
) -> Result<(), RemoteError> {
    client
        .send_write(&Request::new(Method::Post, Path::new(ITEMS).then(id), body), key)
        .await
        .map(drop)
}

impl Subscriptions for Client {
    fn migrations<'a>(
        &'a self,
        catalog: &'a Catalog,
        plan: &'a Plan,
        entries: &'a [&'a Entry],
        options: Options,
    ) -> Remote<'a, Vec<Migration>> {
        async move {
            let prices =
                if entries.is_empty() { Vec::new() } else { sources::all(self, catalog).await? };
            let mut all = Vec::new();
            for entry in entries {
                let current = plan.kept(&entry.address).expect("the entry is applied");
                let mut migration = sources::migration(
                    catalog,
                    plan.rehearsal.before(),
                    entry,
                    current,
                    &prices,
                    options,
                );
                if let Some(id) =
                    migration.target.meter.as_ref().filter(|_| !catalog.manages(&meter::KIND))
                {
                    let json = optional(
                        true,
                        self.get::<Json>(&meter::Meters.path().then(id), &Query::new()),
                    )
                    .await?;
                    let meter = json.and_then(|json| meter::Meters.decode(&json).ok().flatten());
                    migration.target.bills_last_value =
                        meter.is_some_and(|it| sources::bills_last_value(&it));
                }
                all.push(migration);
            }
            Ok(all)
        }
        .boxed_local()
    }

    fn earlier_ids<'a>(
        &'a self,
        catalog: &'a Catalog,
        current: &'a Ids,
    ) -> Remote<'a, HashMap<Address, Vec<String>>> {
        async move {
            let entries = catalog.entries.of(&price::KIND);
            let mut earlier: HashMap<_, _> =
                entries.map(|entry| (entry.address.clone(), Vec::new())).collect();
            let mut prices =
                if earlier.is_empty() { Vec::new() } else { sources::all(self, catalog).await? };
            prices.sort_by_key(|price| Reverse(price.created));
            for price in prices {
                let entry = price.key_under(&catalog.name).map(|key| Address::new(price.kind, key));
                let entry = entry.filter(|entry| current.get(entry) != Some(&price.id));
                entry
                    .and_then(|entry| earlier.get_mut(&entry))
                    .into_iter()
                    .for_each(|ids| ids.push(price.id.clone()));
            }
            Ok(earlier)
        }
        .boxed_local()
    }

    fn moves<'a>(
        &'a self,
        migration: &'a Migration,
        source: &'a Terms,
        reach: Reach,
    ) -> Remote<'a, Vec<Move>> {
        let explained = move |error: RemoteError| match reach {
            Reach::AllWithEmails if error.is_out_of_reach() => RemoteError {
                message: error
                    .message
                    .hint("--with-emails also needs the `customer_read` permission"),
                ..error
            },
            _ => error,
        };
        async move {
            let read = try_join_all(
                lists(self, migration, source, reach).into_iter().map(|it| whole(self, it)),
            );
            Ok(read
                .await
                .map_err(explained)?
                .into_iter()
                .flatten()
                .filter_map(|it| migration.evaluate(&it))
                .collect())
        }
        .boxed_local()
    }

    fn on_price<'a>(&'a self, price: &'a str) -> Remote<'a, Vec<Subscription>> {
        whole(self, list(self, price).splittable()).boxed_local()
    }

    fn ended<'a>(&'a self, price: &'a str, since: i64) -> Remote<'a, Vec<Subscription>> {
        whole(
            self,
            list(self, price).filter("status", "canceled").filter("current_period_end[gte]", since),
        )
        .boxed_local()
    }

    fn left_behind<'a>(&'a self, migration: &'a Migration) -> Remote<'a, Vec<LeftBehind>> {
        let count = async |price: &Terms| {
            let (read, at_least) = some(self, &price.id, None, MAX_COUNTED).await?;
            let subscriptions = read.iter().filter(|it| it.state.bills()).count();
            let (key, charge) = (migration.key.clone(), price.charge.clone());
            Ok::<_, RemoteError>(LeftBehind {
                key,
                price: price.id.clone(),
                charge,
                subscriptions,
                at_least,
            })
        };
        async move {
            let all = try_join_all(migration.passed_over.iter().map(&count)).await?;
            Ok(all.into_iter().filter(|left| left.subscriptions > 0).collect())
        }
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
            Ok(completed(self, vec![decode(&json)?]).await?.remove(0))
        }
        .boxed_local()
    }

    fn move_item<'a>(
        &'a self,
        item: &'a Item,
        migration: &'a Migration,
        key: &'a str,
    ) -> Remote<'a, ()> {
        update_item(self, &item.id, move_body(item, migration), key).boxed_local()
    }

    fn record_notice<'a>(
        &'a self,
        item: &'a str,
        notice: &'a Notice,
        key: &'a str,
    ) -> Remote<'a, ()> {
        let metadata = Record::default().with(NOTICE_MARK, Value::Text(notice.recorded()));
        update_item(self, item, Record::default().with("metadata", Value::Map(metadata)), key)
            .boxed_local()
    }
}
