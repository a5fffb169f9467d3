//! Looks beyond the catalog for what a plan would affect: links, the portal and subscribers.
//! Each read is optional, and none changes the digest.

use std::collections::{BTreeSet, HashMap, HashSet};

use futures_util::future::{try_join_all, try_join4};
use serde_json::Value as Json;

use super::client::Client;
use super::client::list::List;
use super::kinds::payment_link::{self, PaymentLinks};
use super::kinds::portal::{self, Portals};
use super::kinds::{self, plan, price, product, shipping_rate};
use super::planner::Reconcile;
use super::subscribers::impact;
use crate::catalog::{Catalog, HazardName, references};
use crate::plan::{Action, Change, Hazard, Plan, Retired, short_hash};
use crate::provider::{RemoteError, wire};
use crate::text::count;

/// A payment link's address or a portal configuration's id, with what it offers.
struct Referrer {
    id: String,
    name: String,
    prices: Vec<String>,
    products: Vec<String>,
    shipping_rates: Vec<String>,
}

pub async fn review(
    client: &Client,
    catalog: &Catalog,
    plan: &mut Plan,
    with_impact: bool,
) -> Result<(), RemoteError> {
    let archives =
        plan.changes.iter().any(|it| !it.retires.is_empty() || archived_product(it).is_some());
    let archives_rates = plan.changes.iter().any(|it| archived_shipping_rates(it).next().is_some());
    let is_revert =
        plan.changes.iter().any(|change| impact::dearer_prices(change).next().is_some());
    let (links, portals, impacts, left) = try_join4(
        optional(archives || archives_rates, links(client)),
        optional(archives, portals(client)),
        optional(with_impact, impact::of(client, catalog, plan)),
        optional(
            is_revert,
            try_join_all(
                plan.changes.iter().map(|change| impact::left_by_revert(client, catalog, change)),
            ),
        ),
    )
    .await?;
    let checks = [
        (links.is_none(), "payment links", "payment_links"),
        (portals.is_none(), "customer portal", "customer_portal"),
        (impacts.is_none(), "impact", "subscription"),
        (left.is_none(), "subscribers of the dearer price", "subscription"),
    ];
    for (_, what, permission) in checks.into_iter().filter(|(is_unchecked, ..)| *is_unchecked) {
        plan.notes.push(format!("{what} not checked: the key needs `{permission}_read`"));
    }
    let [links, portals] =
        [links, portals].map(|found| left_behind(plan, found.unwrap_or_default()));
    review_links(catalog, plan, &links);
    review_portals(plan, &portals);
    plan.changes
        .iter_mut()
        .zip(impacts.unwrap_or_default())
        .for_each(|(change, impact)| change.impact = impact);
    plan.changes
        .iter_mut()
        .zip(left.unwrap_or_default())
        .for_each(|(change, left)| change.warnings.extend(left));
    Ok(())
}

/// The referrers as the plan leaves them. One that the catalog manages has by then been
/// deactivated, or has let go of what the plan retires.
fn left_behind(plan: &Plan, mut referrers: Vec<Referrer>) -> Vec<Referrer> {
    let edited = plan.changes.iter().flat_map(|change| &change.edited);
    let edited: HashMap<_, _> = edited.map(|object| (&object.id, object)).collect();
    referrers.retain_mut(|referrer| {
        let Some(object) = edited.get(&referrer.id) else { return true };
        let mut held = HashSet::new();
        references::each_id(kinds::named(object.kind).kind().fields, &object.fields, |_, id| {
            held.insert(id.to_owned());
        });
        referrer.prices.retain(|id| held.contains(id));
        referrer.shipping_rates.retain(|id| held.contains(id));
        object.is_active()
    });
    referrers
}

/// The referrers that hold each id.
fn index(referrers: &[Referrer], ids: fn(&Referrer) -> &[String]) -> HashMap<&str, Vec<&Referrer>> {
    let mut index: HashMap<_, Vec<_>> = HashMap::new();
    for referrer in referrers {
        for id in ids(referrer).iter().collect::<HashSet<_>>() {
            index.entry(&**id).or_default().push(referrer);
        }
    }
    index
}

fn review_links(catalog: &Catalog, plan: &mut Plan, links: &[Referrer]) {
    let (by_price, by_product) =
        (index(links, |link| &link.prices), index(links, |link| &link.products));
    let by_rate = index(links, |link| &link.shipping_rates);
    let all_archived: HashSet<_> = plan.changes.iter().flat_map(archived_prices).cloned().collect();
    let mut hazards = Vec::new();
    for change in &mut plan.changes {
        let selling = |id: &String| by_price.get(&**id).into_iter().flatten();
        let mut broken: Vec<_> = archived_prices(change).flat_map(selling).collect();
        if let Some(product) = archived_product(change) {
            // An optional item names only its price, so the product's prices are looked up too.
            let own = lost_prices(change).flat_map(selling);
            let through_product = by_product.get(&**product).into_iter().flatten().chain(own);
            // A link that one of the archived prices accounts for is not reported twice.
            broken.extend(
                through_product
                    .filter(|link| !link.prices.iter().any(|id| all_archived.contains(id))),
            );
        }
        let broken: BTreeSet<_> = broken.into_iter().map(|link| link.name.clone()).collect();
        hazards.extend(broken_links(change, broken.into_iter().collect()));
        let mut warnings = Vec::new();
        for id in archived_shipping_rates(change) {
            warnings.extend(by_rate.get(id).into_iter().flatten().map(|link| {
                format!(
                    "the payment link {} offers {id} by id; put another rate in its place",
                    link.name
                )
            }));
        }
        change.warnings.extend(warnings);
        for kept_active in change.retires.iter().filter(|price| price.stays_on_sale) {
            change.warnings.extend(selling(&kept_active.id).map(|link| {
                format!(
                    "the payment link {} goes on selling {} at its old amount",
                    link.name, kept_active.id
                )
            }));
        }
    }
    hazards.into_iter().for_each(|hazard| plan.add_hazard(catalog, hazard));
}

/// Nothing when no link breaks. `urls` are sorted.
fn broken_links(change: &Change, urls: Vec<String>) -> Option<Hazard> {
    if urls.is_empty() {
        return None;
    }
    let (address, number) = (&change.address, count(urls.len(), "payment link"));
    let message = match change.retires.first() {
        Some(Retired { id, .. }) if !change.action.removes() => format!(
            "{address}: archiving {id} deactivates {number}. To keep it on sale for them, add `keep_active: [{id}]` to the price"
        ),
        _ => format!("{address}: archiving it deactivates {number}"),
    };
    let subject = format!("{address}, {number} ({})", short_hash(urls.clone()));
    Some(Hazard { urls, ..Hazard::new(HazardName::BreaksPaymentLink, subject, message) })
}

/// The portal holds a price by id, so it is left behind whether or not that price stays on sale.
fn review_portals(plan: &mut Plan, portals: &[Referrer]) {
    let by_price = index(portals, |portal| &portal.prices);
    let retired: HashSet<_> =
        plan.changes.iter().flat_map(|it| &it.retires).map(|it| it.id.clone()).collect();
    for change in &mut plan.changes {
        let fix = match change.action.removes() || change.goes_off_sale() {
            true => "remove it there",
            false => "put the new price in its place after applying",
        };
        let with_product = lost_prices(change).filter(|id| !retired.contains(*id));
        let mut warnings = Vec::new();
        for id in change.retires.iter().map(|price| &price.id).chain(with_product) {
            warnings.extend(by_price.get(&**id).into_iter().flatten().map(|portal| {
                format!(
                    "the customer portal configuration {} offers {id} by id; {fix}",
                    portal.name
                )
            }));
        }
        change.warnings.extend(warnings);
    }
}

/// The prices and plans that can no longer be bought after this change, archived or not.
fn lost_prices(change: &Change) -> impl Iterator<Item = &String> {
    let is_price = |kind| [price::KIND.name, plan::KIND.name].contains(&kind);
    change
        .off_sale
        .iter()
        .filter(move |lost| lost.is_whole && is_price(lost.id.kind))
        .map(|lost| &lost.id.id)
}

fn archived_prices(change: &Change) -> impl Iterator<Item = &String> {
    change.retires.iter().filter(|price| !price.stays_on_sale).map(|price| &price.id)
}

fn archived_shipping_rates(change: &Change) -> impl Iterator<Item = &str> {
    let rates = change.edited.iter().filter(|object| object.kind == shipping_rate::KIND.name);
    rates.filter(|rate| !rate.is_active()).map(|rate| &*rate.id)
}

fn archived_product(change: &Change) -> Option<&String> {
    let is_archived = change.address.kind == product::KIND.name && change.action == Action::Archive;
    if is_archived { change.id.as_ref() } else { None }
}

/// Empty when not wanted, and nothing when the key may not read it.
async fn optional<T: Default>(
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
            id,
            shipping_rates: Vec::new(),
            prices,
            products: Vec::new(),
        })
    })
    .await
}
