//! One file for each kind of Stripe object, or a folder for a large one. Nothing here does I/O.
//!
//! To add a kind, write a file with its field table that implements `Reconcile` and `Resource`, and
//! list it below. One that has no key of its own implements `ByMarks` in place of `Reconcile`.
//! Then give the emulator the kind too.

mod attachment;
pub mod coupon;
pub mod feature;
pub mod meter;
pub mod payment_link;
pub mod plan;
pub mod portal;
pub mod price;
pub mod price_ref;
pub mod product;
pub mod promotion_code;
pub mod shipping_rate;
pub mod tax_rate;
pub mod webhook_endpoint;

use std::sync::LazyLock;

use super::planner::{Planner, Reconcile};
use super::resource::Resource;
use crate::catalog::Catalog;
use crate::catalog::table::ProviderSchema;
use crate::plan::Snapshot;

/// In the order that they are planned and listed. A parent comes before its children, and a kind
/// whose objects can be replaced before the kinds that refer to it.
pub static RESOURCES: &[&dyn Resource] = &[
    &product::Products,
    &price::Prices,
    &plan::Plans,
    &meter::Meters,
    &feature::Features,
    &coupon::Coupons,
    &promotion_code::PromotionCodes,
    &tax_rate::TaxRates,
    &shipping_rate::ShippingRates,
    &payment_link::PaymentLinks,
    &portal::Portals,
    &webhook_endpoint::WebhookEndpoints,
];

pub static SCHEMA: LazyLock<ProviderSchema> = LazyLock::new(|| ProviderSchema {
    name: "stripe",
    title: "Stripe",
    kinds: RESOURCES.iter().map(|resource| resource.kind()).collect(),
    declared_only: false,
    hazards: crate::review::hazards::names(),
});

pub fn named(kind: &str) -> &'static dyn Resource {
    *RESOURCES
        .iter()
        .find(|resource| resource.kind().name == kind)
        .expect("the kind is one of Stripe's")
}

/// The kind whose objects are in this collection.
pub fn at(collection: &str) -> Option<&'static dyn Resource> {
    RESOURCES.iter().copied().find(|resource| resource.path().collection == collection)
}

pub fn planner<'a>(catalog: &'a Catalog, snapshot: &'a Snapshot) -> Planner<'a> {
    let kinds = RESOURCES.iter().map(|resource| *resource as &dyn Reconcile).collect();
    Planner::new(kinds, catalog, snapshot)
}
