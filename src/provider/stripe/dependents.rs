//! Looks beyond the catalog for what a plan would affect: links, the portal and subscribers.
//! Each read is optional.

use futures_util::future::try_join3;

use super::client::Client;
use super::kinds::{plan, price, product, shipping_rate};
use super::read::referrers::{self, optional};
use super::subscribers::impact;
use crate::catalog::Catalog;
use crate::plan::{Action, Plan, Referrers};
use crate::provider::{Dependents, RemoteError};

pub async fn read(
    client: &Client,
    catalog: &Catalog,
    plan: &Plan,
    with_impact: bool,
) -> Result<Dependents, RemoteError> {
    let referrers = async {
        match &plan.snapshot().referrers {
            _ if !retires_something(plan) => {
                Ok(Referrers { links: Some(Vec::new()), portals: Some(Vec::new()) })
            }
            Some(read) => Ok(read.clone()),
            None => referrers::read(client).await,
        }
    };
    let (referrers, impact, left) = try_join3(
        referrers,
        optional(with_impact, impact::of(client, catalog, plan)),
        optional(true, impact::left_by_reverts(client, catalog, plan)),
    )
    .await?;
    let checks = [
        (referrers.links.is_none(), "payment links", "payment_links"),
        (referrers.portals.is_none(), "customer portal", "customer_portal"),
        (impact.is_none(), "impact", "subscription"),
        (left.is_none(), "subscribers of the dearer price", "subscription"),
    ];
    let unchecked = checks.into_iter().filter(|(is_unchecked, ..)| *is_unchecked);
    let (impact, left_behind) = impact.unwrap_or_default();
    Ok(Dependents {
        notes: unchecked
            .map(|(_, what, permission)| {
                format!("{what} not checked: the key needs `{permission}_read`")
            })
            .collect(),
        referrers,
        impact,
        left_behind,
        left_on_dearer: left.unwrap_or_default(),
    })
}

/// Whether the plan archives or supersedes something that a link or a portal can hold.
fn retires_something(plan: &Plan) -> bool {
    let held =
        [&product::KIND, &price::KIND, &plan::KIND, &shipping_rate::KIND].map(|kind| kind.name);
    let mut changes = plan.changes.iter().zip(&plan.rehearsal.writes);
    changes.any(|(change, writes)| {
        let is_superseded = change.action == Action::Replace
            || (change.action == Action::Restore
                && change.id.as_ref() != plan.ids.get(&change.address));
        held.contains(&&*change.address.kind)
            && (is_superseded || writes.iter().any(|it| plan.rehearsal.withdraws(it)))
    })
}
