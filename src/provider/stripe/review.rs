//! Looks beyond the catalog for what a plan would affect: links, the portal and subscribers.
//! Each read is optional, and none changes the digest.

use std::collections::{BTreeSet, HashMap, HashSet};

use futures_util::future::{try_join_all, try_join3};

use super::client::Client;
use super::kinds::{self, plan, price, product, shipping_rate};
use super::read::referrers::{self, optional};
use super::subscribers::impact;
use crate::catalog::{Catalog, HazardName, references};
use crate::plan::{Action, Change, Hazard, Plan, Referrer, Referrers, Retired, short_hash};
use crate::provider::RemoteError;
use crate::text::count;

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
    let referrers = async {
        match &plan.referrers {
            _ if !archives && !archives_rates => {
                Ok(Referrers { links: Some(Vec::new()), portals: Some(Vec::new()) })
            }
            Some(read) => Ok(read.clone()),
            None => referrers::read(client).await,
        }
    };
    let (Referrers { links, portals }, impacts, left) = try_join3(
        referrers,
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
