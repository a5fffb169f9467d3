//! Reads what holds a price by its id: payment links and portal configurations, managed or not.

use futures_util::future::{try_join, try_join_all};
use serde_json::Value as Json;

use crate::plan::{Referrer, Referrers};
use crate::provider::stripe::client::Client;
use crate::provider::stripe::client::list::List;
use crate::provider::stripe::kinds::payment_link::{self, PaymentLinks};
use crate::provider::stripe::kinds::portal::{self, Portals};
use crate::provider::stripe::planner::Reconcile;
use crate::provider::{RemoteError, wire};

pub async fn read(client: &Client) -> Result<Referrers, RemoteError> {
    let (links, portals) =
        try_join(optional(true, links(client)), optional(true, portals(client))).await?;
    Ok(Referrers { links, portals })
}

/// Empty when not wanted, and nothing when the key may not read it.
pub async fn optional<T: Default>(
    is_wanted: bool,
    read: impl Future<Output = Result<T, RemoteError>>,
) -> Result<Option<T>, RemoteError> {
    if !is_wanted {
        return Ok(Some(T::default()));
    }
    match read.await {
        Err(error) if error.is_out_of_reach() => Ok(None),
        found => found.map(Some),
    }
}

fn ids<'a>(objects: impl Iterator<Item = &'a Json>) -> Vec<String> {
    objects.filter_map(wire::id_of).map(str::to_owned).collect()
}

async fn links(client: &Client) -> Result<Vec<Referrer>, RemoteError> {
    let list = List::new(client, PaymentLinks.path())
        .filter("active", true)
        .expanding(payment_link::EXPANSIONS);
    try_join_all(list.all(|link| Ok(link.clone())).await?.into_iter().map(|link| async move {
        let id = link["id"].as_str().unwrap_or_default();
        let items = match link["line_items"]["data"]
            .as_array()
            .filter(|_| link["line_items"]["has_more"] != true)
        {
            Some(items) => items.clone(),
            None => {
                List::new(client, PaymentLinks.path().then(id).then("line_items"))
                    .all(|it| Ok(it.clone()))
                    .await?
            }
        };
        let prices = || items.iter().map(|item| &item["price"]);
        let optional =
            link["optional_items"].as_array().into_iter().flatten().map(|item| &item["price"]);
        let name = link["url"].as_str().unwrap_or(id).to_owned();
        let shipping = link["shipping_options"].as_array().into_iter().flatten();
        Ok(Referrer {
            id: id.to_owned(),
            name,
            is_default: false,
            shipping_rates: ids(shipping.map(|option| &option["shipping_rate"])),
            prices: ids(prices().chain(optional)),
            products: ids(prices().map(|price| &price["product"])),
        })
    }))
    .await
}

async fn portals(client: &Client) -> Result<Vec<Referrer>, RemoteError> {
    let list =
        List::new(client, Portals.path()).filter("active", true).expanding(&[portal::PRODUCTS]);
    list.all(|portal| {
        let switching = &portal["features"]["subscription_update"];
        // Even with switching off, an archived price in the list makes every later save fail.
        let products = switching["products"].as_array().into_iter().flatten();
        let prices = ids(products.filter_map(|product| product["prices"].as_array()).flatten());
        let id = portal["id"].as_str().unwrap_or_default().to_owned();
        Ok(Referrer {
            name: id.clone(),
            is_default: portal["is_default"] == true,
            id,
            shipping_rates: Vec::new(),
            prices,
            products: Vec::new(),
        })
    })
    .await
}
