//! Counts the subscribers of the prices that a change retires.

use futures_util::future::try_join_all;

use super::subscriptions;
use crate::plan::{Change, Holding, Impact, Retired};
use crate::provider::RemoteError;
use crate::provider::stripe::client::Client;

/// Subscriptions read for one price: twenty requests.
const MAX_SUBSCRIPTIONS: usize = 2_000;

pub async fn of(client: &Client, change: &Change) -> Result<Vec<Impact>, RemoteError> {
    let successor = if change.action.removes() { None } else { change.repricing.after.as_ref() };
    let of_price = async |price: &Retired| {
        let (subscriptions, at_least) =
            subscriptions::some(client, &price.id, None, MAX_SUBSCRIPTIONS).await?;
        let billing = subscriptions.iter().filter(|subscription| subscription.state.bills());
        let holdings = billing.filter_map(|subscription| {
            let item = subscription.items.iter().find(|item| item.price == price.id)?;
            Some(Holding {
                currency: subscription.currency,
                quantity: item.quantity.unwrap_or_default(),
            })
        });
        Ok(Impact::new(price, successor, &holdings.collect::<Vec<_>>(), at_least))
    };
    try_join_all(change.retires.iter().filter(|price| price.pricing.period.is_some()).map(of_price))
        .await
}
