//! Zuora, through its Quickstart (v2) API.

mod api;
mod api_model;
mod charge;
mod import;
mod kinds;
mod plan_settling;
mod planner;
mod price_fields;
mod price_rules;
mod price_settling;
mod tenant;
mod token;

use std::sync::LazyLock;

use super::import::{Selection, Sketches};
use super::{Connection, Provider, Starter};
use crate::catalog::shape::{Dialect, Kind};
use crate::catalog::{Catalog, Entry, Record};
use crate::http::{Patience, SettingError, Variables};
use crate::plan::tariff::Pricing;
use crate::plan::{Draft, Snapshot};

static DIALECT: LazyLock<Dialect> = LazyLock::new(|| Dialect {
    name: "zuora",
    title: "Zuora",
    kinds: kinds::COLLECTIONS.iter().map(|collection| collection.kind).collect(),
    declared_only: true,
});

pub struct Zuora;

impl Provider for Zuora {
    fn dialect(&self) -> &'static Dialect {
        &DIALECT
    }

    fn starter(&self) -> Starter {
        Starter {
            entries: include_str!("starter.yaml"),
            has_impact: false,
            credentials: &[
                "ZUORA_API_BASE: ${{ vars.ZUORA_API_BASE }}",
                "ZUORA_CLIENT_ID: ${{ secrets.ZUORA_ACCESS_CLIENT_ID }}",
                "ZUORA_CLIENT_SECRET: ${{ secrets.ZUORA_ACCESS_CLIENT_SECRET }}",
            ],
        }
    }

    fn connect(
        &self,
        variables: &Variables,
        patience: Patience,
    ) -> Result<Box<dyn Connection>, SettingError> {
        Ok(Box::new(tenant::Tenant::new(api::Api::new(variables, patience)?)))
    }

    fn draft(&self, catalog: &Catalog, snapshot: &Snapshot) -> Draft {
        planner::Planner::new(catalog, snapshot).draft()
    }

    fn chosen_id<'a>(&self, _: &'a Entry) -> Option<&'a str> {
        None
    }

    fn pricing(&self, kind: &Kind, fields: &Record) -> Option<Pricing> {
        (kind.name == kinds::PRICE.name).then(|| charge::pricing(fields))
    }

    fn sketch(&self, snapshot: &Snapshot, selection: &Selection) -> Sketches {
        import::sketch(snapshot, selection)
    }
}
