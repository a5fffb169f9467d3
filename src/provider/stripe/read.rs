//! Takes a snapshot of an account, with its lists side by side.

use futures_util::future::{try_join, try_join_all};
use jiff::Timestamp;

use super::api::Api;
use super::kinds::RESOURCES;
use super::price_reading;
use crate::catalog::Catalog;
use crate::plan::Snapshot;
use crate::provider::RemoteError;

#[derive(Clone, Copy)]
pub enum Scope<'a> {
    /// What planning this catalog needs.
    Catalog(&'a Catalog),
}

impl<'a> Scope<'a> {
    pub fn catalog(self) -> Option<&'a Catalog> {
        match self {
            Self::Catalog(catalog) => Some(catalog),
        }
    }
}

pub async fn snapshot(api: &Api, scope: Scope<'_>) -> Result<Snapshot, RemoteError> {
    let wanted = RESOURCES.iter().filter(|it| scope.catalog().is_none_or(|c| c.manages(it.kind)));
    let lists = try_join_all(wanted.map(|resource| (resource.read)(api, scope)));
    let (lists, account_id) = try_join(lists, api.account_id()).await?;
    let objects = lists.into_iter().flatten().collect();
    let mut snapshot = Snapshot::new(None, Timestamp::now(), objects);
    if let Some(catalog) = scope.catalog() {
        let archived = price_reading::archived(api, catalog, &snapshot).await?;
        snapshot.extend(archived);
    }
    if account_id.is_none() {
        snapshot.notes.push("account id not checked: the key may not read it".to_owned());
    }
    snapshot.account = Some(api.account(account_id));
    Ok(snapshot)
}
