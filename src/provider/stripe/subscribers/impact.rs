//! Counts the subscribers whom a plan's changes concern.

use futures_util::future::try_join_all;

use super::sources;
use super::subscriptions::{self, MAX_COUNTED};
use crate::catalog::{Catalog, Entry};
use crate::offer::Charge;
use crate::plan::{Action, Change, Plan, RemoteObject};
use crate::provider::stripe::client::Client;
use crate::provider::stripe::kinds::price::subscribers::Block;
use crate::provider::stripe::kinds::price::{self, subscribers};
use crate::provider::{RemoteError, Subscriptions};
use crate::review::retired;
use crate::subscribers::{
    Holding, Impact, LeftBehind, LeftOnDearer, Migration, Options, Outlook, Status, Subscription,
};

type Found = (Vec<Impact>, Vec<LeftBehind>);

/// The impact on each price that a change retires, and on each earlier price of its key.
pub async fn of(client: &Client, catalog: &Catalog, plan: &Plan) -> Result<Found, RemoteError> {
    let has_block = |change: &Change| {
        catalog.entries.get(&change.address).is_some_and(|it| it.fields.has(subscribers::NAME))
    };
    let is_of_a_key = |at: usize| {
        let change = &plan.changes[at];
        let is_cosmetic =
            change.fields.iter().all(|it| it.is_under("nickname") || it.is_under("metadata"));
        let edits_block = change.fields.iter().any(|field| field.is_under(subscribers::NAME));
        change.address.kind == price::KIND.name
            && (!retired(plan, at).is_empty() || edits_block || (has_block(change) && !is_cosmetic))
    };
    let prices = match (0..plan.changes.len()).any(is_of_a_key) {
        true => sources::all(client, catalog).await?,
        false => Vec::new(),
    };
    let each = (0..plan.changes.len()).map(|at| {
        let earlier = if is_of_a_key(at) { &prices[..] } else { &[] };
        of_change(client, catalog, plan, at, earlier)
    });
    let (impact, left): (Vec<_>, Vec<_>) = try_join_all(each).await?.into_iter().unzip();
    Ok((impact.into_iter().flatten().collect(), left.into_iter().flatten().collect()))
}

async fn of_change(
    client: &Client,
    catalog: &Catalog,
    plan: &Plan,
    at: usize,
    prices: &[RemoteObject],
) -> Result<Found, RemoteError> {
    let (change, retired) = (&plan.changes[at], retired(plan, at));
    let (entry, kept) = (catalog.entries.get(&change.address), plan.ids.get(&change.address));
    let is_retired = |id: &str| retired.iter().any(|price| price.id == id);
    let is_concerned = |price: &&RemoteObject| match entry {
        _ if is_retired(&price.id) => true,
        Some(entry) => Some(&price.id) != kept && subscribers::is_source(catalog, entry, price),
        None => price.key_under(&catalog.name) == Some(&change.address.key),
    };
    let sources: Vec<_> = prices.iter().filter(is_concerned).collect();
    let target = plan.rehearsal.object_of(&change.address).filter(|_| !change.action.removes());
    let migration = entry.filter(|entry| entry.fields.has(subscribers::NAME)).zip(target).map(
        |(entry, target)| {
            sources::migration(
                catalog,
                plan.rehearsal.after(),
                entry,
                target,
                prices,
                Options::default(),
            )
        },
    );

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
    let (before, after) = (plan.rehearsal.before(), plan.rehearsal.after());
    let earlier = sources.iter().filter(|price| !is_retired(&price.id));
    let earlier =
        earlier.filter_map(|it| Some((it.id.clone(), before.offer(it)?.charge()?.clone())));
    let all = retired.iter().map(|price| (price.id.clone(), price.charge.clone())).chain(earlier);
    let successor = target.and_then(|target| after.offer(target)?.charge().cloned());
    let of_price = async |(id, charge): (String, Charge)| {
        let (read, at_least) = subscriptions::some(client, &id, None, MAX_COUNTED).await?;
        let holdings = holdings(&read, &id, migration.as_ref());
        let move_on =
            migration.as_ref().and_then(|it| it.rollout.as_ref()).map(|rollout| rollout.move_on);
        let is_worth_saying = is_retired(&id) || !holdings.is_empty();
        let impact = || Impact {
            at_least,
            ..Impact::new(at, id, charge, successor.as_ref(), &holdings, move_on)
        };
        Ok::<_, RemoteError>(is_worth_saying.then(impact))
    };
    let concerned = all.filter(|(id, charge)| charge.period.is_some() && !is_taken(id));
    let impact = try_join_all(concerned.map(of_price)).await?.into_iter().flatten().collect();
    Ok((
        impact,
        if let Some(migration) = &migration {
            client.left_behind(migration).await?
        } else {
            Vec::new()
        },
    ))
}

fn holdings(
    subscriptions: &[Subscription],
    price: &str,
    migration: Option<&Migration>,
) -> Vec<Holding> {
    let holding = |subscription: &Subscription| {
        let item = subscription.items.iter().find(|item| item.price == price)?;
        let outlook =
            match migration.map(|it| it.evaluate(subscription).map(|planned| planned.status)) {
                None | Some(Some(Status::Due | Status::Waiting)) => Outlook::Moves,
                Some(Some(Status::Excepted(_))) => Outlook::Excepted,
                Some(_) => Outlook::CannotMove,
            };
        Some(Holding {
            currency: subscription.currency,
            quantity: item.quantity.unwrap_or_default(),
            outlook,
        })
    };
    subscriptions
        .iter()
        .filter(|subscription| subscription.state.bills())
        .filter_map(holding)
        .collect()
}

/// Those on a dearer price that a revert retires. Going back in git does not move them.
pub async fn left_by_reverts(
    client: &Client,
    catalog: &Catalog,
    plan: &Plan,
) -> Result<Vec<LeftOnDearer>, RemoteError> {
    let mut dearer = Vec::new();
    for (at, change) in
        plan.changes.iter().enumerate().filter(|(_, it)| it.action == Action::Restore)
    {
        let restored = plan
            .rehearsal
            .object_of(&change.address)
            .and_then(|it| plan.rehearsal.after().offer(it));
        let Some(restored) = restored.as_ref().and_then(|offer| offer.charge()) else { continue };
        let is_dearer = |old: &Charge| {
            let mut currencies = old.tariffs.iter().map(|tariff| tariff.currency);
            old.period.is_some() && currencies.any(|it| old.can_exceed(restored, it) == Some(true))
        };
        dearer.extend(
            retired(plan, at).into_iter().filter(|it| is_dearer(&it.charge)).map(|it| (at, it.id)),
        );
    }
    let left = dearer.into_iter().map(async |(change, price)| {
        let (read, at_least) = subscriptions::some(client, &price, None, MAX_COUNTED).await?;
        let entry = catalog.entries.get(&plan.changes[change].address);
        let has_block = entry.is_some_and(|it| it.fields.has(subscribers::NAME));
        let subscriptions = holdings(&read, &price, None).len();
        Ok::<_, RemoteError>(LeftOnDearer { change, price, subscriptions, at_least, has_block })
    });
    Ok(try_join_all(left).await?.into_iter().filter(|left| left.subscriptions > 0).collect())
}
