//! Takes a snapshot of an account, with its lists side by side.

use futures_util::future::{try_join, try_join_all};
use jiff::Timestamp;

use super::api::Api;
use super::kinds::{RESOURCES, price, product};
use super::price_reading;
use crate::catalog::Catalog;
use crate::catalog::shape::Kind;
use crate::plan::{RemoteObject, Snapshot};
use crate::provider::RemoteError;
use crate::provider::import::Selection;

#[derive(Clone, Copy)]
pub enum Scope<'a> {
    /// What planning this catalog needs.
    Catalog(&'a Catalog),
    Import(&'a Selection),
}

impl<'a> Scope<'a> {
    pub fn catalog(self) -> Option<&'a Catalog> {
        match self {
            Self::Catalog(catalog) => Some(catalog),
            Self::Import(_) => None,
        }
    }
}

pub async fn snapshot(api: &Api, scope: Scope<'_>) -> Result<Snapshot, RemoteError> {
    let wanted = RESOURCES.iter().filter(|it| scope.catalog().is_none_or(|c| c.manages(it.kind)));
    let lists = try_join_all(wanted.map(|resource| async move {
        let Kind { name, section, .. } = *resource.kind;
        // An import makes do without the kinds that the key may not read, and says so.
        let is_optional =
            scope.catalog().is_none() && ![product::KIND.name, price::KIND.name].contains(&name);
        match (resource.read)(api, scope).await {
            Err(error) if is_optional && error.is_out_of_reach() => Ok((
                Vec::new(),
                Some(format!("{section}: the key lacks `{}_read`", resource.permission)),
            )),
            objects => objects.map(|objects| (objects, None)),
        }
    }));
    let (lists, account_id) = try_join(lists, api.account_id()).await?;
    let (objects, notes): (Vec<_>, Vec<_>) = lists.into_iter().unzip();
    let objects = objects.into_iter().flatten().enumerate();
    let objects = objects.map(|(listed_at, object)| RemoteObject { listed_at, ..object });
    let mut snapshot = Snapshot::new(None, Timestamp::now(), objects.collect());
    snapshot.notes.extend(notes.into_iter().flatten());
    if let Some(catalog) = scope.catalog() {
        let (archived, plans) = (
            price_reading::archived(api, catalog, &snapshot),
            price_reading::unlisted(api, catalog, &snapshot),
        );
        let (archived, plans) = try_join(archived, plans).await?;
        snapshot.extend(archived.into_iter().chain(plans).collect());
        if account_id.is_none() {
            snapshot.notes.push("account id not checked: the key may not read it".to_owned());
        }
    }
    snapshot.account = Some(api.account(account_id));
    Ok(snapshot)
}
