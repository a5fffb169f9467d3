//! One file for each kind of Stripe object.

pub mod coupon;
pub mod feature;
pub mod meter;
pub mod plan;
pub mod price;
pub mod product;
pub mod promotion_code;

use super::resource::Resource;
use crate::catalog::shape::Kind;

/// In the order that catalogs and docs list them, each parent before its children.
pub static RESOURCES: &[&Resource] = &[
    &product::RESOURCE,
    &price::RESOURCE,
    &plan::RESOURCE,
    &meter::RESOURCE,
    &feature::RESOURCE,
    &coupon::RESOURCE,
    &promotion_code::RESOURCE,
];

pub fn of(kind: &Kind) -> &'static Resource {
    // Stripe's schema is made from this list, so the search cannot miss.
    RESOURCES[RESOURCES.iter().position(|it| it.kind.name == kind.name).unwrap_or_default()]
}
