//! Stripe.

mod api_model;
mod client;
mod dependents;
mod doctor;
mod fields;
mod import;
mod kinds;
mod planner;
pub mod probes;
mod read;
mod resource;
mod subscribers;

use client::{Client, Query};
use futures_util::FutureExt;
use kinds::SCHEMA;
use resource::Scope;
use serde_json::Value as Json;

use super::checks::{Access, Check};
use super::import::{Import, Selection};
use super::probe::Prober;
use super::{
    Connection, Dependents, Provider, Remote, RemoteError, Starter, Subscriptions, Written,
};
use crate::catalog::table::ProviderSchema;
use crate::catalog::{Catalog, Entry, Mode, Value};
use crate::http::{RetrySettings, Variables};
use crate::message::Message;
use crate::plan::{Draft, Path, Plan, Request, Snapshot};

/// Permissions for what lies outside the catalog's own kinds.
const OTHER_PERMISSIONS: &[(&str, &str)] =
    &[("/v1/subscriptions", "subscription"), ("/v1/subscription_items", "subscription")];

pub struct Stripe;

impl Provider for Stripe {
    fn schema(&self) -> &'static ProviderSchema {
        &SCHEMA
    }

    fn starter(&self) -> Starter {
        Starter {
            entries: include_str!("starter.yaml"),
            has_impact: true,
            credentials: &[("STRIPE_API_KEY", "STRIPE_ACCESS_KEY")],
        }
    }

    fn connect(
        &self,
        variables: &Variables,
        retry: RetrySettings,
    ) -> Result<Box<dyn Connection>, Message> {
        Ok(Box::new(Client::new(variables, retry, permission)?))
    }

    fn draft(&self, catalog: &Catalog, snapshot: &Snapshot) -> Draft {
        kinds::planner(catalog, snapshot).draft()
    }

    fn chosen_id<'a>(&self, entry: &'a Entry) -> Option<&'a str> {
        kinds::named(entry.kind.name).chosen_id(entry)
    }

    fn import(&self, snapshot: &Snapshot, selection: &Selection) -> Import {
        import::import(snapshot, selection)
    }
}

impl Connection for Client {
    fn mode(&self) -> Option<Mode> {
        self.key_mode
    }

    fn read<'a>(&'a self, catalog: &'a Catalog) -> Remote<'a, Snapshot> {
        read::snapshot(self, Scope::Catalog(catalog)).boxed_local()
    }

    fn read_for_review<'a>(&'a self, catalog: &'a Catalog) -> Remote<'a, Snapshot> {
        read::snapshot(self, Scope::Review(catalog)).boxed_local()
    }

    fn key_holders<'a>(&'a self, keys: &'a [String]) -> Remote<'a, Vec<String>> {
        read::prices::key_holders(self, keys).boxed_local()
    }

    fn read_all<'a>(&'a self, selection: &'a Selection) -> Remote<'a, Snapshot> {
        read::snapshot(self, Scope::Import(selection)).boxed_local()
    }

    fn write<'a>(&'a self, request: &'a Request, idempotency_key: &'a str) -> Remote<'a, Written> {
        write(self, request, idempotency_key).boxed_local()
    }

    fn dependents<'a>(
        &'a self,
        catalog: &'a Catalog,
        plan: &'a Plan,
        with_impact: bool,
    ) -> Remote<'a, Dependents> {
        dependents::read(self, catalog, plan, with_impact).boxed_local()
    }

    fn subscriptions(&self) -> Option<&dyn Subscriptions> {
        Some(self)
    }

    fn access<'a>(&'a self, catalog: Option<&'a Catalog>) -> Remote<'a, Access> {
        doctor::access(self, catalog).boxed_local()
    }

    fn risks<'a>(
        &'a self,
        catalog: Option<&'a Catalog>,
        snapshot: &'a Snapshot,
    ) -> Remote<'a, Vec<Check>> {
        doctor::risks(self, catalog, snapshot).boxed_local()
    }

    fn into_prober(self: Box<Self>) -> Box<dyn Prober> {
        Box::new(probes::Sandbox::new(*self))
    }
}

fn permission(collection: &str) -> Option<&'static str> {
    let other =
        || OTHER_PERMISSIONS.iter().find(|(path, _)| *path == collection).map(|(_, name)| *name);
    kinds::at(collection).map(|resource| resource.permission()).or_else(other)
}

/// Sends the request, with the URL that it asks for filled in.
async fn write(
    client: &Client,
    request: &Request,
    idempotency_key: &str,
) -> Result<Written, RemoteError> {
    let Some(successor) = request.url_of.as_ref().and_then(Value::as_str) else {
        return client.send_write(request, idempotency_key).await;
    };
    let unsent = |error| RemoteError { may_have_run: false, ..error };
    let successor: Json = client
        .get(&Path::new(request.path.collection).then(successor), &Query::new())
        .await
        .map_err(unsent)?;
    let url = successor["url"].as_str().filter(|_| successor["active"] == true);
    let url = url.ok_or_else(|| {
        RemoteError::refused(
            Message::new("left active: its successor no longer is")
                .hint("another apply may be running; plan again"),
        )
    })?;
    let body = request.body.iter().map(|(name, value)| match value {
        Value::Text(text) => (name, Value::Text(text.replace(Request::URL, url))),
        other => (name, other.clone()),
    });
    client.send_write(&Request { body: body.collect(), ..request.clone() }, idempotency_key).await
}
