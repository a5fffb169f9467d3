//! The attachment of a feature to a product.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::feature::Feature;
use super::product::Product;
use crate::emulator::stripe::Account;
use crate::emulator::stripe::protocol::error::{ApiError, Result};
use crate::emulator::stripe::protocol::expand::Expand;
use crate::emulator::stripe::protocol::list::Page;
use crate::emulator::stripe::protocol::params::{Field, Params};
use crate::emulator::stripe::protocol::resource::{self, Call, Kind, Resource, View, stored_in};

pub const KIND: Kind = Kind {
    permission: "product",
    routes: &[
        ("GET", "/v1/products/{parent}/features", list),
        ("POST", "/v1/products/{parent}/features", create),
        ("GET", "/v1/products/{parent}/features/{id}", retrieve),
        ("DELETE", "/v1/products/{parent}/features/{id}", delete),
    ],
    dump: Some(("product_features", resource::dump::<ProductFeature>)),
};

const BY_PRODUCT: &str = "product";
const FEATURE: &str = "entitlement_feature";

#[derive(Clone, Serialize, Deserialize)]
pub struct ProductFeature {
    id: String,
    created: i64,
    product: String,
    feature: String,
}

impl Resource for ProductFeature {
    stored_in!(product_features as "product_feature");

    fn index_entries(&self) -> Vec<(&'static str, &str)> {
        vec![(BY_PRODUCT, &self.product)]
    }

    fn render(&self, view: &View, expand: &Expand) -> Value {
        let mut attachment = json!({
            "id": self.id,
            "object": Self::OBJECT,
            FEATURE: view.link::<Feature>(&self.feature, Some(expand)),
            "livemode": view.livemode,
        });
        if expand.hides_nothing {
            attachment["product"] = self.product.as_str().into();
        }
        attachment
    }
}

pub fn detach_all(account: &mut Account, product: &str) {
    for attachment in account.product_features.copies(BY_PRODUCT, product) {
        account.product_features.remove(&attachment.id);
    }
}

fn target(call: &Call) -> Result<ProductFeature> {
    let product = call.parent::<Product>()?.id();
    let attachment = call.account.product_features.get(call.id);
    let attachment = attachment.filter(|attachment| attachment.product == product).cloned();
    attachment.ok_or_else(|| ApiError::no_such(ProductFeature::OBJECT, call.id, "id").status(404))
}

fn create(call: &mut Call, mut params: Params) -> Result<Value> {
    let product = call.parent::<Product>()?.id().to_owned();
    let feature = params.required(FEATURE, Field::string)?;
    let expand = Expand::finish::<ProductFeature>(params)?;
    if !call.referenced::<Feature>(&feature, FEATURE)?.active {
        return Err(ApiError::refused(FEATURE, "An inactive feature cannot be attached."));
    }
    let attached = call.account.product_features.copies(BY_PRODUCT, &product);
    if attached.iter().any(|attachment| attachment.feature == feature) {
        let message = "This feature is already attached to this product.";
        return Err(ApiError::refused(FEATURE, message));
    }
    let id = call.account.ids.next("prodft_", 14);
    Ok(call.save(ProductFeature { id, created: call.now, product, feature }, &expand))
}

fn retrieve(call: &mut Call, params: Params) -> Result<Value> {
    Ok(call.render(&target(call)?, &Expand::finish::<ProductFeature>(params)?))
}

fn delete(call: &mut Call, params: Params) -> Result<Value> {
    params.finish()?;
    let ProductFeature { id, .. } = target(call)?;
    call.account.product_features.remove(&id);
    Ok(resource::deleted(ProductFeature::OBJECT, &id))
}

fn list(call: &mut Call, params: Params) -> Result<Value> {
    let among = call.account.product_features.indexed(BY_PRODUCT, call.parent::<Product>()?.id());
    Page::finish::<ProductFeature>(params)?.render(call, Some(among), |_: &ProductFeature| true)
}
