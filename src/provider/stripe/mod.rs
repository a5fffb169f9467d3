//! Stripe.

mod api;
mod api_model;
mod copies;
mod currency;
mod default_price;
mod fields;
mod import;
mod kinds;
mod list;
mod planner;
mod price_directives;
mod price_reading;
mod price_rules;
mod price_settling;
mod pricing;
mod read;
mod records;
mod resource;
mod review;
mod subscriptions;

use std::sync::LazyLock;

use api::Api;
use futures_util::FutureExt;
use kinds::RESOURCES;

use super::import::{Import, Selection};
use super::{Connection, Provider, Remote, Starter, Subscribers};
use crate::catalog::shape::{Kind, ProviderSchema};
use crate::catalog::{Catalog, Entry, Mode, Record};
use crate::http::{RetrySettings, SettingError, Variables};
use crate::plan::tariff::Pricing;
use crate::plan::{Draft, Plan, Request, Snapshot};

static SCHEMA: LazyLock<ProviderSchema> = LazyLock::new(|| ProviderSchema {
    name: "stripe",
    title: "Stripe",
    kinds: RESOURCES.iter().map(|resource| resource.kind).collect(),
    declared_only: false,
});

pub struct Stripe;

impl Provider for Stripe {
    fn schema(&self) -> &'static ProviderSchema {
        &SCHEMA
    }

    fn starter(&self) -> Starter {
        Starter {
            entries: include_str!("starter.yaml"),
            has_impact: true,
            credentials: &["STRIPE_API_KEY: ${{ secrets.STRIPE_ACCESS_KEY }}"],
        }
    }

    fn connect(
        &self,
        variables: &Variables,
        retry: RetrySettings,
    ) -> Result<Box<dyn Connection>, SettingError> {
        Ok(Box::new(Api::new(variables, retry)?))
    }

    fn draft(&self, catalog: &Catalog, snapshot: &Snapshot) -> Draft {
        planner::Planner::new(catalog, snapshot).draft()
    }

    fn chosen_id<'a>(&self, entry: &'a Entry) -> Option<&'a str> {
        (kinds::of(entry.kind).chosen_id)(entry)
    }

    fn pricing(&self, kind: &Kind, fields: &Record) -> Option<Pricing> {
        (kinds::of(kind).pricing)(fields)
    }

    fn import(&self, snapshot: &Snapshot, selection: &Selection) -> Import {
        import::import(snapshot, selection)
    }
}

impl Connection for Api {
    fn mode(&self) -> Option<Mode> {
        self.key_mode
    }

    fn read<'a>(&'a self, catalog: &'a Catalog) -> Remote<'a, Snapshot> {
        read::snapshot(self, read::Scope::Catalog(catalog)).boxed_local()
    }

    fn read_all<'a>(&'a self, selection: &'a Selection) -> Remote<'a, Snapshot> {
        read::snapshot(self, read::Scope::Import(selection)).boxed_local()
    }

    fn write<'a>(
        &'a self,
        request: &'a Request,
        idempotency_key: &'a str,
    ) -> Remote<'a, Option<String>> {
        self.send_write(request, idempotency_key).boxed_local()
    }

    fn review<'a>(
        &'a self,
        catalog: &'a Catalog,
        plan: &'a mut Plan,
        with_impact: bool,
    ) -> Remote<'a, ()> {
        review::review(self, catalog, plan, with_impact).boxed_local()
    }

    fn subscribers(&self) -> Option<&dyn Subscribers> {
        Some(self)
    }
}
