//! One file for each kind of Stripe object.

pub mod price;
pub mod product;

use super::resource::Resource;
use crate::catalog::shape::Kind;

/// In the order that catalogs and docs list them.
pub static RESOURCES: &[&Resource] = &[&product::RESOURCE, &price::RESOURCE];

pub fn of(kind: &Kind) -> &'static Resource {
    // Stripe's dialect is made from this list, so the search cannot miss.
    RESOURCES[RESOURCES.iter().position(|it| it.kind.name == kind.name).unwrap_or_default()]
}
