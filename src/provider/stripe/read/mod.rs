//! Takes a snapshot of an account in two waves of requests: first every list, side by side, and
//! then whatever those show to be missing.

pub mod prices;
pub mod referrers;

use futures_util::future::{try_join, try_join_all, try_join3};
use serde_json::Value as Json;

use super::client::list::List;
use super::client::{Client, Query, malformed};
use super::kinds::{RESOURCES, product};
use super::resource::{Listing, Resource, Scope};
use crate::catalog::table::Kind;
use crate::plan::{RemoteObject, Snapshot};
use crate::provider::RemoteError;
use crate::provider::wire::Malformed;

pub async fn snapshot(client: &Client, scope: Scope<'_>) -> Result<Snapshot, RemoteError> {
    let is_wanted = |kind| scope.catalog().is_none_or(|catalog| catalog.manages(kind));
    let wanted = RESOURCES.iter().filter(|resource| is_wanted(resource.kind()));
    let lists = try_join_all(wanted.map(|resource| list_or_note(client, *resource, scope)));
    let prices = async {
        if is_wanted(&product::KIND) {
            prices::first_wave(client, scope).await
        } else {
            Ok(Vec::new())
        }
    };
    let (lists, prices, account_id) = try_join3(lists, prices, client.account_id()).await?;
    let (objects, notes): (Vec<_>, Vec<_>) = lists.into_iter().unzip();
    let objects = objects.into_iter().flatten().chain(prices).enumerate();
    let objects = objects.map(|(listed_at, object)| RemoteObject { listed_at, ..object });
    let mut snapshot = Snapshot::new(None, client.now(), objects.collect());
    snapshot.notes.extend(notes.into_iter().flatten());

    let all = RESOURCES
        .iter()
        .flat_map(|resource| snapshot.of(resource.kind()).iter().map(|it| (*resource, it)));
    let completions =
        all.filter_map(|(resource, remote)| complete(client, resource, scope, &snapshot, remote));
    let (completed, (prices, referrers)) =
        try_join(try_join_all(completions), prices::second_wave(client, scope, &snapshot)).await?;
    snapshot.referrers = referrers;
    snapshot.extend(completed.into_iter().chain(prices).collect());
    if scope.catalog().is_some() && account_id.is_none() {
        snapshot.notes.push("account id not checked: the key may not read it".to_owned());
    }
    snapshot.account = Some(client.account(account_id));
    Ok(snapshot)
}

fn unreadable(kind: &Kind, field: Malformed) -> RemoteError {
    malformed(&format!("a {} has an unreadable `{field}`", kind.name))
}

/// An import makes do without the kinds that the key may not read, and says so.
async fn list_or_note(
    client: &Client,
    resource: &dyn Resource,
    scope: Scope<'_>,
) -> Result<(Vec<RemoteObject>, Option<String>), RemoteError> {
    let Some(Listing { filters, expansions, by_created }) = resource.listing() else {
        return Ok((Vec::new(), None));
    };
    let mut list = List::new(client, resource.path()).expanding(expansions);
    list = filters.iter().fold(list, |list, (name, value)| list.filter(name, value));
    if by_created {
        list = list.splittable();
    }
    let kind = resource.kind();
    let is_optional = scope.catalog().is_none() && kind.name != product::KIND.name;
    match list.all(|json| resource.decode(json).map_err(|field| unreadable(kind, field))).await {
        Err(error) if is_optional && error.is_out_of_reach() => Ok((
            Vec::new(),
            Some(format!("{}: the key lacks `{}_read`", kind.section, resource.permission())),
        )),
        objects => Ok((objects?.into_iter().flatten().collect(), None)),
    }
}

/// Reads what the object's list left out, if anything.
fn complete<'a>(
    client: &'a Client,
    resource: &'a dyn Resource,
    scope: Scope,
    snapshot: &Snapshot,
    remote: &'a RemoteObject,
) -> Option<impl Future<Output = Result<RemoteObject, RemoteError>> + use<'a>> {
    let is_doubtful =
        scope.catalog().is_some_and(|catalog| resource.needs_retrieval(catalog, remote));
    let sublist = resource.sublist(scope, snapshot, remote);
    let unreadable = |field| unreadable(resource.kind(), field);
    (is_doubtful || sublist.is_some()).then_some(async move {
        let (path, mut whole) = (resource.path().then(&remote.id), remote.clone());
        if is_doubtful {
            let expansions =
                resource.listing().map(|listing| listing.expansions).unwrap_or_default();
            let query: Query =
                expansions.iter().map(|field| ("expand[]", (*field).to_owned())).collect();
            let json: Json = client.get(&path, &query).await?;
            if let Some(retrieved) = resource.decode(&json).map_err(unreadable)? {
                whole = RemoteObject { listed_at: remote.listed_at, ..retrieved };
            }
        }
        if let Some(below) = sublist {
            let items = List::new(client, path.then(below)).all(|item| Ok(item.clone())).await?;
            resource.add_sublist(&mut whole, &items).map_err(unreadable)?;
        }
        Ok(whole)
    })
}
