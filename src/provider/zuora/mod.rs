//! Zuora, through its Quickstart (v2) API.

mod api;
mod api_model;
mod charge;
mod import;
mod kinds;
mod offers;
mod planner;
mod plans;
mod price_fields;
mod price_rules;
mod prices;
pub mod probes;
mod refusals;
mod tenant;
mod token;

use std::sync::LazyLock;

use super::import::{Import, Selection};
use super::{Connection, Provider, Starter};
use crate::catalog::table::ProviderSchema;
use crate::catalog::{Catalog, Entry};
use crate::http::{RetrySettings, Variables};
use crate::message::Message;
use crate::plan::{Draft, Snapshot};

static SCHEMA: LazyLock<ProviderSchema> = LazyLock::new(|| ProviderSchema {
    name: "zuora",
    title: "Zuora",
    kinds: kinds::COLLECTIONS.iter().map(|collection| collection.kind).collect(),
    declared_only: true,
    hazards: crate::review::hazards::names(),
});

pub struct Zuora;

impl Provider for Zuora {
    fn schema(&self) -> &'static ProviderSchema {
        &SCHEMA
    }

    fn starter(&self) -> Starter {
        Starter {
            entries: include_str!("starter.yaml"),
            has_impact: false,
            credentials: &[
                ("ZUORA_API_BASE", "ZUORA_API_BASE"),
                ("ZUORA_CLIENT_ID", "ZUORA_ACCESS_CLIENT_ID"),
                ("ZUORA_CLIENT_SECRET", "ZUORA_ACCESS_CLIENT_SECRET"),
            ],
        }
    }

    fn connect(
        &self,
        variables: &Variables,
        retry: RetrySettings,
    ) -> Result<Box<dyn Connection>, Message> {
        Ok(Box::new(tenant::Tenant::new(api::Api::new(variables, retry)?)))
    }

    fn draft(&self, catalog: &Catalog, snapshot: &Snapshot) -> Draft {
        planner::Planner::new(catalog, snapshot).draft()
    }

    fn chosen_id<'a>(&self, _: &'a Entry) -> Option<&'a str> {
        None
    }

    fn import(&self, snapshot: &Snapshot, selection: &Selection) -> Import {
        import::import(snapshot, selection)
    }
}
