//! Counts the subscribers whom a plan's changes concern.

use futures_util::future::try_join_all;

use super::moves::{Migration, Options, Status, Subscription, Terms};
use super::subscriptions::{self, Subscribers};
use crate::catalog::{Catalog, Entry};
use crate::plan::tariff::Pricing;
use crate::plan::{Action, Change, Fate, Holding, Impact, Plan, RemoteObject, resolved_record};
use crate::provider::RemoteError;
use crate::provider::stripe::client::Client;
use crate::provider::stripe::kinds::price::subscribers::Block;
use crate::provider::stripe::kinds::price::{self, subscribers};
use crate::provider::stripe::kinds::product;
use crate::text::count;

/// Subscriptions read for one price: twenty requests.
const MAX_SUBSCRIPTIONS: usize = 2_000;

/// For each change, the impact on each price that it retires and on each earlier price of its key.
pub async fn of(
    client: &Client,
    catalog: &Catalog,
    plan: &Plan,
) -> Result<Vec<Vec<Impact>>, RemoteError> {
    let is_of_a_key = |change: &Change| {
        let has_rollout = || change.fields.iter().any(|field| field.is_under(subscribers::NAME));
        change.address.kind == price::KIND.name && (!change.retires.is_empty() || has_rollout())
    };
    let prices = match plan.changes.iter().any(is_of_a_key) {
        true => Subscribers(client).prices(catalog).await?,
        false => Vec::new(),
    };
    let each = plan.changes.iter().map(|change| {
        let earlier = if is_of_a_key(change) { &prices[..] } else { &[] };
        of_change(client, catalog, plan, change, earlier)
    });
    try_join_all(each).await
}

async fn of_change(
    client: &Client,
    catalog: &Catalog,
    plan: &Plan,
    change: &Change,
    prices: &[RemoteObject],
) -> Result<Vec<Impact>, RemoteError> {
    let (entry, kept) = (catalog.entries.get(&change.address), plan.ids.get(&change.address));
    let is_retired = |id: &str| change.retires.iter().any(|price| price.id == id);
    let is_concerned = |price: &&RemoteObject| match entry {
        _ if is_retired(&price.id) => true,
        Some(entry) => Some(&price.id) != kept && subscribers::is_source(catalog, entry, price),
        None => price.key_under(&catalog.name) == Some(&change.address.key),
    };
    let sources: Vec<_> = prices.iter().filter(is_concerned).collect();
    let migration = entry.filter(|entry| entry.fields.has(subscribers::NAME)).map(|entry| {
        let fields =
            resolved_record(&entry.fields, &plan.ids).unwrap_or_else(|_| entry.fields.clone());
        let parent = catalog.entries.parent_of(entry).map(|it| product::id(it).to_owned());
        let target = RemoteObject {
            parent,
            ..RemoteObject::new(entry.kind, kept.map_or("", |id| id), fields)
        };
        Migration::new(catalog, entry, &target, &sources, Options::default(), client.now())
    });

    // Another entry's block takes those subscribers, and counts them.
    let is_taken = |id: &str| {
        let takes = |other: &Entry| {
            other.address != change.address
                && Block::of(&other.fields).is_some_and(|block| {
                    sources.iter().any(|it| it.id == id && block.names(catalog, it))
                })
        };
        catalog.entries.of(&price::KIND).any(takes)
    };
    let retired = change.retires.iter().map(|price| (price.id.clone(), price.pricing.clone()));
    let earlier =
        sources.iter().filter(|price| !is_retired(&price.id)).map(|price| Terms::of(price));
    let all = retired.chain(earlier.map(|terms| (terms.id, terms.pricing)));
    let successor = if change.action.removes() { None } else { change.repricing.after.as_ref() };
    let of_price = async |(id, pricing): (String, Pricing)| {
        let (read, at_least) = subscriptions::some(client, &id, None, MAX_SUBSCRIPTIONS).await?;
        let holdings = holdings(&read, &id, migration.as_ref());
        let move_on =
            migration.as_ref().and_then(|it| it.rollout.as_ref()).map(|rollout| rollout.move_on);
        let is_worth_saying = is_retired(&id) || !holdings.is_empty();
        Ok::<_, RemoteError>(
            is_worth_saying
                .then(|| Impact::new(id, &pricing, successor, &holdings, move_on, at_least)),
        )
    };
    let impacts = try_join_all(
        all.filter(|(id, pricing)| pricing.period.is_some() && !is_taken(id)).map(of_price),
    )
    .await?;
    Ok(impacts.into_iter().flatten().collect())
}

fn holdings(
    subscriptions: &[Subscription],
    price: &str,
    migration: Option<&Migration>,
) -> Vec<Holding> {
    let holding = |subscription: &Subscription| {
        let item = subscription.items.iter().find(|item| item.price == price)?;
        let fate = match migration.map(|it| it.evaluate(subscription).map(|planned| planned.status))
        {
            None | Some(Some(Status::Due | Status::Waiting)) => Fate::Moves,
            Some(Some(Status::Excepted(_))) => Fate::Excepted,
            Some(_) => Fate::CannotMove,
        };
        Some(Holding {
            currency: subscription.currency,
            quantity: item.quantity.unwrap_or_default(),
            fate,
        })
    };
    subscriptions
        .iter()
        .filter(|subscription| subscription.state.bills())
        .filter_map(holding)
        .collect()
}

/// The dearer prices that a revert retires. Going back in git does not move their subscribers.
pub fn dearer_prices(change: &Change) -> impl Iterator<Item = &str> {
    let restored = change.repricing.after.as_ref().filter(|_| change.action == Action::Restore);
    let is_dearer = move |old: &Pricing| {
        let mut pairs = old
            .tariffs
            .iter()
            .filter_map(|tariff| Some((tariff, restored?.tariff(tariff.currency)?)));
        old.period.is_some() && pairs.any(|(old, new)| old.ever_exceeds(new))
    };
    change.retires.iter().filter(move |price| is_dearer(&price.pricing)).map(|price| &*price.id)
}

/// A warning for each of those prices that has subscribers.
pub async fn left_by_revert(
    client: &Client,
    catalog: &Catalog,
    change: &Change,
) -> Result<Vec<String>, RemoteError> {
    let has_rollout =
        catalog.entries.get(&change.address).is_some_and(|it| it.fields.has(subscribers::NAME));
    let way = match has_rollout {
        true => "they stay there until `migrate` moves them under the `subscribers` block",
        false => "they stay there unless a `subscribers` block moves them back",
    };
    let mut warnings = Vec::new();
    for id in dearer_prices(change) {
        let (read, at_least) = subscriptions::some(client, id, None, MAX_SUBSCRIPTIONS).await?;
        let number = holdings(&read, id, None).len();
        let floor = if at_least { "at least " } else { "" };
        warnings.extend((number > 0).then(|| {
            format!(
                "this leaves {floor}{} on the dearer price {id}; {way}",
                count(number, "subscription")
            )
        }));
    }
    Ok(warnings)
}
